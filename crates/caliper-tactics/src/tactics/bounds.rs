//! `phases`, `lower` and `upper`: bounds on `halts[M from m]` by functions of the states.

use caliper_elab::error::{Error, Result};
use caliper_logic::bounds::{Descent, Lower, Phase, Upper};
use caliper_logic::model::{Averaging, Chain};
use caliper_logic::termination::Termination;
use caliper_logic::{Sort, Term};
use caliper_solve::synthesis::everywhere;
use caliper_syntax::ast;
use caliper_syntax::tactic::Phases;

use super::conditions::{Undecided, establish};
use super::finite;
use super::termination::{about_model, state_function};
use super::wanted::Limit;
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::pure;

/// How many states `upper` explores to improve on its function.
const MAX_STATES: usize = 2_000;

/// That the model halts almost surely, by one ranking function or variant.
pub fn one_phase(chain: &Chain, descent: Descent, invariant: Term) -> Lower {
    let [bound, region, passing] =
        [Term::int(1), Term::bool(true), Term::bool(false)].map(|value| everywhere(chain, value));
    let phases = vec![Phase { descent, within: region.clone() }];
    Lower { bound, region, invariant, phases, passing, averaging: Averaging::Pairs }
}

fn certificate(
    prover: &Prover,
    open: &Open,
    chain: &Chain,
    bound: Term,
    region: Option<&ast::Term>,
    written: &Phases,
) -> Result<Termination> {
    let predicate = |written: Option<&ast::Term>| state_function(prover, open, chain, written, Sort::Bool);
    let function = |written: &ast::Term| state_function(prover, open, chain, Some(written), Sort::Real);
    let mut phases = Vec::new();
    for phase in &written.phases {
        let [first, second] = &phase.terms;
        let descent = match phase.is_variant {
            true => Descent::Variant { potential: function(first)?, variant: function(second)? },
            false => Descent::Ranking {
                rank: function(first)?,
                decrease: prover.elaborate(open, second, Some(&Sort::Real))?,
            },
        };
        phases.push(Phase { descent, within: predicate(phase.within.as_ref())? });
    }
    let passing = match &written.passing {
        Some(passing) => predicate(Some(passing))?,
        None => everywhere(chain, Term::bool(false)),
    };
    let (region, invariant) = (predicate(region)?, predicate(written.invariant.as_ref())?);
    Ok(Termination::Lower(Lower { bound, region, invariant, phases, passing, averaging: Averaging::Pairs }))
}

/// The open conditions; and before them the goal, with its new fact, unless that gives it.
fn concluded(prover: &mut Prover, (known, left): (Open, Vec<Open>)) -> Result<Vec<Open>> {
    let rest = pure::try_arith(prover, &known)?.is_err().then_some(known);
    Ok(rest.into_iter().chain(left).collect())
}

pub fn phases(prover: &mut Prover, open: Open, written: &Phases) -> Result<Vec<Open>> {
    let (open, halts, chain, _) = about_model(prover, open)?;
    let certificate = certificate(prover, &open, &chain, everywhere(&chain, Term::int(1)), None, written)?;
    let (known, left) = establish(prover, &open, &halts, certificate, Undecided::Leave)?;
    pure::arith(prover, &known).map(|()| left)
}

pub fn lower(
    prover: &mut Prover,
    open: Open,
    bound: &ast::Term,
    region: Option<&ast::Term>,
    written: &Phases,
) -> Result<Vec<Open>> {
    let (open, halts, chain, _) = about_model(prover, open)?;
    let bound = state_function(prover, &open, &chain, Some(bound), Sort::Real)?;
    let certificate = certificate(prover, &open, &chain, bound, region, written)?;
    establish(prover, &open, &halts, certificate, Undecided::Leave).and_then(|goals| concluded(prover, goals))
}

pub fn upper(
    prover: &mut Prover,
    open: Open,
    bound: &ast::Term,
    invariant: Option<&ast::Term>,
) -> Result<Vec<Open>> {
    let (open, halts, chain, _) = about_model(prover, open)?;
    let bound = state_function(prover, &open, &chain, Some(bound), Sort::Real)?;
    let invariant = state_function(prover, &open, &chain, invariant, Sort::Bool)?;
    let upper = Upper { bound, invariant, table: Vec::new(), averaging: Averaging::Pairs };
    by_upper(prover, &open, &halts, upper, Undecided::Leave)
}

/// Applies an upper bound. If that is too high at the start, it is used only far from there, and the states between
/// are solved for. Unless goals may be left, the result must be as low as the goal asks.
pub fn by_upper(
    prover: &mut Prover,
    open: &Open,
    halts: &Term,
    mut upper: Upper,
    undecided: Undecided,
) -> Result<Vec<Open>> {
    let limit = open.conclusion().as_pure().and_then(|claim| Limit::of(claim, halts, true));
    let is_enough = match limit.zip(Chain::of(halts)) {
        Some((limit, (chain, start))) => {
            pure::holds(prover, open, &limit.admits(&upper.bound.apply(&start)))
                || finite::tabulate(prover, open, &chain, &start, &mut upper, &limit, MAX_STATES)?
        }
        None => false,
    };
    if !is_enough && undecided == Undecided::Fail {
        return Err(Error::tactic("the bound is too high"));
    }
    establish(prover, open, halts, Termination::Upper(upper), undecided)
        .and_then(|goals| concluded(prover, goals))
}
