//! The search on claims about `halts[M from m]`: it solves the chain, or finds a certificate.

use caliper_elab::error::{Error, Kind, Result};
use caliper_logic::bounds::{Descent, Lower, Phase, Upper};
use caliper_logic::model::Chain;
use caliper_logic::termination::Termination;
use caliper_logic::{Op, Sort, Term};
use caliper_solve::arith::Strength;
use caliper_solve::synthesis::{Accept, Synthesis};

use super::defeat;
use super::guess::guessing;
use super::unfolding::by_paths;
use crate::auto::driver::{Found, Search, stuck};
use crate::auto::script::argument;
use crate::auto::trail::Trail;
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::pure;
use crate::engine::syntax::{find_anywhere, find_subterm, model_halts, program_halts};
use crate::engine::tidy::prettified;
use crate::tactics::conditions::{self, Undecided};
use crate::tactics::wanted::{Limit, is_lower_bound};
use crate::tactics::{bounds, finite, termination};

/// How many states are explored before a simple certificate is sought, before any is, and if none is found.
const FIRST_STATES: usize = 32;
const FEW_STATES: usize = 500;
const MANY_STATES: usize = 12_000;
const FIRST_SYNTHESIS: u64 = 300_000;
const SYNTHESIS_BUDGET: u64 = 2_000_000;

/// The tactic that gives a certificate.
fn text(prover: &Prover, open: &Open, chain: &Chain, certificate: &Termination) -> String {
    let shown = |term: &Term| argument(prover, open, &prettified(term));
    let is = |function: &Term, value: Term| function.children() == [value];
    let clause = |word: &str, predicate: &Term| match is(predicate, Term::bool(true)) {
        true => String::new(),
        false => format!(" {word} {}", shown(predicate)),
    };
    let (text, invariant) = match certificate {
        Termination::Finite(_) => return "finite".into(),
        Termination::Ranking { rank, decrease, invariant } => {
            (format!("ranking {}, {}", shown(rank), shown(decrease)), invariant)
        }
        Termination::Variant { potential, variant, invariant } => {
            (format!("variant {}, {}", shown(potential), shown(variant)), invariant)
        }
        Termination::Upper(Upper { bound, invariant, .. }) => (format!("upper {}", shown(bound)), invariant),
        Termination::Lower(Lower { bound, region, invariant, phases, passing, .. }) => {
            let phase = |Phase { descent, within }: &Phase| {
                let name = if matches!(descent, Descent::Ranking { .. }) { "ranking" } else { "variant" };
                format!("{name} {}{}", descent.terms().map(shown).join(", "), clause("in", within))
            };
            let through = (!is(passing, Term::bool(false))).then(|| format!("through {}", shown(passing)));
            let steps =
                through.into_iter().chain(phases.iter().map(phase)).collect::<Vec<_>>().join(" then ");
            match is(bound, Term::int(1)) && is(region, Term::bool(true)) {
                true => (format!("phases {steps}"), invariant),
                false => (format!("lower {}{} with {steps}", shown(bound), clause("in", region)), invariant),
            }
        }
    };
    // A function that the search has defined has no name that a script could use.
    let mut is_new = |part: &Term| {
        matches!(part.view()?, (Op::Const(definition, _), _) if definition.serial() > chain.model.serial())
            .then_some(())
    };
    match certificate.terms().into_iter().find_map(|term| find_anywhere(term, &mut is_new)) {
        Some(()) => "auto".into(),
        None => text + &clause("where", invariant),
    }
}

/// The same, by way of `phases` where `ranking` or `variant` would leave a condition.
fn script(
    prover: &mut Prover,
    open: &Open,
    halts: &Term,
    chain: &Chain,
    certificate: &Termination,
) -> String {
    let (text, budget) = (text(prover, open, chain, certificate), prover.budget);
    let fixed = |prover: &mut Prover| applied(prover, open.clone(), halts, certificate.clone()).is_ok();
    let is_enough = !matches!(certificate, Termination::Ranking { .. } | Termination::Variant { .. })
        || text == "auto"
        || prover.rehearse(|prover| prover.with_arithmetic(Strength::Fixed, fixed));
    prover.budget = budget;
    if is_enough { text } else { format!("phases {text}") }
}

/// The goals that a certificate leaves, if arithmetic proves all its conditions.
fn applied(prover: &mut Prover, open: Open, halts: &Term, certificate: Termination) -> Result<Vec<Open>> {
    let (open, ..) = termination::about_model(prover, open)?;
    match certificate {
        Termination::Upper(upper) => bounds::by_upper(prover, &open, halts, upper, Undecided::Fail),
        Termination::Lower(_) => conditions::close(prover, &open, halts, certificate).map(|()| Vec::new()),
        _ => termination::terminates(prover, &open, halts, certificate.clone()).and_then(|left| {
            if left.is_empty() { Ok(left) } else { Err(Error::tactic("a condition is left")) }
        }),
    }
}

/// The tactic that has applied a certificate, and the goals that it has left.
pub type Applied = (String, Vec<Open>);

/// Runs a synthesis on the goal's facts, and applies the first certificate that holds.
pub fn synthesised<T>(
    search: &mut Search,
    open: &Open,
    halts: &Term,
    work: impl FnOnce(&mut Synthesis, Accept) -> T,
) -> (Option<Applied>, Option<T>) {
    let Some((chain, start)) = Chain::of(halts) else { return (None, None) };
    let is_plain = |fact: &&Term| model_halts(fact).is_none() && program_halts(fact).is_none();
    let facts: Vec<_> = open.goal.facts().map(|(_, fact)| fact).filter(is_plain).cloned().collect();
    let (allowed, interrupt) =
        ((search.prover.budget / 2).min(SYNTHESIS_BUDGET), search.prover.interrupt.clone());
    let may_go_on = || !interrupt.is_raised();
    let (mut synthesis, mut found) = (Synthesis::new(&chain, &start, &facts, allowed, &may_go_on), None);
    let answer = work(&mut synthesis, &mut |certificate| {
        let text = if search.explain {
            script(search.prover, open, halts, &chain, &certificate)
        } else {
            String::new()
        };
        let goals = search.act(open, |prover, open| applied(prover, open, halts, certificate));
        found = goals.ok().map(|goals| (text, goals));
        found.is_some()
    });
    search.prover.budget = search.prover.budget.saturating_sub(allowed - synthesis.budget());
    (found, Some(answer))
}

pub fn about_model(search: &mut Search, open: &Open, trail: &Trail, claim: &Term, halts: &Term) -> Found {
    let finite = |search: &mut Search, limit| {
        search.play(
            open,
            trail,
            |_| "finite".into(),
            |prover, open| finite::finite(prover, open, limit).map(|()| Vec::new()),
        )
    };
    let is_too_large = |explored: &Found| {
        explored.as_ref().is_err_and(|failure| {
            failure.error.kind == Kind::Limit && !failure.error.message.ends_with(finite::TOO_UNLIKELY)
        })
    };
    let is_certain = *claim == halts.equals(&Term::int(1));
    let mut explored =
        search.either(|search| finite(search, if is_certain { FIRST_STATES } else { FEW_STATES }), |_| None);
    if is_certain && is_too_large(&explored) {
        let certain = |search: &mut Search| {
            let (text, goals) =
                synthesised(search, open, halts, |synthesis, accept| synthesis.almost_surely(accept)).0?;
            Some(search.then(|_| text, goals, trail))
        };
        if let Some(script) = search.briefly(FIRST_SYNTHESIS, certain) {
            return Ok(script);
        }
        explored = search.either(|search| finite(search, FEW_STATES), |_| None);
    }
    let is_infinite = match &explored {
        Err(failure) if !failure.error.message.ends_with(finite::TOO_UNLIKELY) => {
            failure.error.kind == Kind::Limit
        }
        _ => return explored,
    };
    let (is_lower, budget) = (is_lower_bound(search.prover, open, halts, claim), search.prover.budget);
    let (limit, one) = (Limit::of(claim, halts, !is_lower), Term::int(1));
    let may_be_certain = is_lower && !pure::holds(search.prover, open, &halts.below(&one));
    let is_acyclic = |(chain, start): &(Chain, Term)| {
        is_lower
            && !is_certain
            && !halts.free_variables().is_empty()
            && by_paths(chain, start, &mut |_| None).is_some()
    };
    let paths = Chain::of(halts).filter(is_acyclic).and_then(|(chain, start)| {
        by_paths(&chain, &start, &mut |test| pure::decide(search.prover, open, test))
    });
    let (found, defeat) = synthesised(search, open, halts, |synthesis, accept| {
        if paths.is_some_and(&mut *accept) {
            return None;
        }
        let defeat = may_be_certain.then(|| synthesis.almost_surely(accept));
        match limit.as_ref().map(Limit::target).filter(|_| !matches!(defeat, Some(Ok(())))) {
            Some(target) if !is_lower => synthesis.at_most(&target, accept),
            Some(target) => target != one && synthesis.at_least(&target, accept),
            None => false,
        };
        defeat?.err()
    });
    if let Some((text, goals)) = found {
        return search.then(|_| text, goals, trail);
    }
    // Invariants are inferred from one shape of start state.
    let shaped = find_subterm(halts.children().last().unwrap_or(halts), &mut |part| {
        part.as_var().filter(|var| var.sort != Sort::Nat && var.sort.family().is_some()).map(|var| var.term())
    });
    // A large finite chain keeps the steps that the search for a certificate has used up.
    let left = search.prover.budget;
    if is_infinite && shaped.is_none() && left > 0 {
        search.prover.budget = budget;
        let solved = search.either(|search| finite(search, MANY_STATES), |_| None);
        search.prover.budget = left.min(search.prover.budget).max(left / 2);
        if solved.as_ref().err().is_none_or(|failure| failure.error.message.ends_with(finite::TOO_UNLIKELY)) {
            return solved;
        }
    }
    let failure = match is_lower {
        true => defeat::of_lower(search, open, halts, limit.as_ref(), defeat.flatten()),
        false => defeat::of_upper(search, open, halts),
    };
    let split = shaped.zip(guessing(trail)).filter(|_| !failure.is_certain);
    search.either(
        |_| Err(stuck(open, failure.error)),
        |search| split.map(|(var, trail)| search.split_on(open, &trail, &var)),
    )
}
