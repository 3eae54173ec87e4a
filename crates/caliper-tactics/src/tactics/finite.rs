//! `finite`: explores a model's states, and solves for their probabilities.

use caliper_elab::error::{Error, Kind, Result};
use caliper_logic::{Number, Rule, Sort, Term, Var};
use caliper_solve::chain::Exploration;

use super::termination::about_model;
use crate::engine::context::{self, Eliminate};
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::pure;
use crate::engine::syntax::model_halts;
use crate::engine::tidy::prettified;

/// How many states `finite` explores.
pub const MAX_STATES: usize = 40_000;

const FIRST_CUT: usize = 32;

const MOVES_PER_STATE: usize = 25;

const STATE_COST: u64 = 200;

const MAX_ENUMERATED: i64 = 100;

/// A longer fraction is shown by its first digits.
const MAX_SHOWN_BITS: u64 = 400;
/// How the message ends if the model is known to halt too rarely.
pub const TOO_UNLIKELY: &str = ", which does not give the goal";

/// One goal for each value of a variable, if it has few.
fn enumerate(prover: &mut Prover, open: &Open, var: &Var) -> Result<Option<Vec<Open>>> {
    let is_finite = var
        .sort
        .family()
        .is_some_and(|family| family.constructors().iter().all(|c| !c.schema().contains(&Sort::Recursive)));
    if is_finite
        || (var.sort == Sort::Nat
            && pure::holds(prover, open, &var.term().at_most(&Term::int(MAX_ENUMERATED))))
    {
        return Ok(Some(
            context::cases(prover, open, &var.term())?.into_iter().map(|(case, _, _)| case).collect(),
        ));
    }
    Ok(None)
}

pub fn finite(prover: &mut Prover, open: Open, limit: usize) -> Result<()> {
    let (open, ..) = about_model(prover, open)?;
    let open = context::unpack_all(prover, open, Eliminate::Any)?;
    if pure::absurd(prover, &open)? || model_halts(open.conclusion()).is_none() {
        return if model_halts(open.conclusion()).is_none() { pure::arith(prover, &open) } else { Ok(()) };
    }
    let (open, halts, chain, start) = about_model(prover, open)?;
    for var in halts.free_variables() {
        if let Some(cases) = enumerate(prover, &open, &var)? {
            return cases.into_iter().try_for_each(|case| finite(prover, case, limit));
        }
    }
    let claim = open.conclusion().children()[0].clone();
    let suffices = |prover: &mut Prover, value: &Number| {
        pure::holds(prover, &open, &Term::number(value.clone()).at_most(&halts).implies(&claim))
    };
    let needs_all = !suffices(prover, &(&Number::ONE - &(&Number::ONE / &Number::from(i64::MAX))));
    let (mut exploration, mut cut) =
        (Exploration::new(&chain, &start).within(limit * MOVES_PER_STATE), FIRST_CUT);
    let mut best = Number::ZERO;
    loop {
        exploration.extend(cut).map_err(|state| {
            let error = Error::tactic(format!(
                "`finite` needs concrete states, and cannot work out the step from `{}`",
                prover.show(&open, &prettified(&state))
            ));
            error.help("for a family of states or models, use `ranking`, `variant` or `auto`")
        })?;
        prover.spend(STATE_COST * exploration.states.len() as u64)?;
        let (is_complete, is_last) =
            (exploration.graph.is_complete(), cut >= limit || exploration.is_out_of_moves());
        if is_complete || !needs_all {
            let interrupt = prover.interrupt.clone();
            let mut may_go_on = || !interrupt.is_raised();
            let mut estimate = exploration.graph.estimate(&mut may_go_on);
            if is_complete
                && !estimate.is_exact()
                && !suffices(prover, &estimate.lower[0])
                && suffices(prover, &estimate.upper)
            {
                estimate = exploration.graph.solve(&mut may_go_on);
            }
            prover.spend(0)?;
            if suffices(prover, &estimate.lower[0]) {
                let [known] = prover
                    .exactly(&open, Rule::Terminates(halts, exploration.certificate(&estimate.lower)))?;
                return pure::arith(prover, &known);
            }
            best = best.max(estimate.lower[0].clone());
            if is_complete || is_last {
                let upper = (is_complete && !suffices(prover, &estimate.upper)).then_some(&estimate.upper);
                return Err(too_unlikely(prover, &open, &exploration, &best, upper));
            }
        } else if is_last {
            let error = Error::new(
                Kind::Limit,
                match exploration.is_out_of_moves() {
                    true => {
                        format!("there are more than {} moves between states", limit * MOVES_PER_STATE)
                    }
                    false => format!("more than {limit} states can be reached"),
                },
            );
            return Err(error.help("cutting a chain off gives only lower bounds; to show `= 1`, use `ranking`, `variant` or `auto`"));
        }
        cut = (cut * 4).min(limit);
    }
}

fn too_unlikely(
    prover: &Prover,
    open: &Open,
    exploration: &Exploration,
    value: &Number,
    upper: Option<&Number>,
) -> Error {
    let rounded = decimal(value, false);
    let mut error = match upper {
 Some(upper) => {
  let amount = match upper == value && value.bits() <= MAX_SHOWN_BITS {
    true => format!("exactly {value}"),
    false => format!("between {rounded} and {}", decimal(upper, true)),
  };
  Error::tactic(format!("the model halts with probability {amount}{TOO_UNLIKELY}")).help("`finite` proves lower bounds")
 }
 None => Error::new(
            Kind::Limit,
            format!(
                "the first {} states show a probability of only {rounded} or more",
                exploration.states.len()
            ),
        )
        .help("the bound may be too high; cutting a chain off only ever comes close to its probability from below"),
    };
    if let Some(path) = exploration.graph.path_into_trap() {
        let mut states: Vec<_> =
            path.iter().map(|&state| prover.show(open, &exploration.states[state])).collect();
        if states.len() > 12 {
            states.splice(6..states.len() - 5, ["…".to_string()]);
        }
        let (path, mass) =
            (states.join(" → "), path.last().map_or(Number::ZERO, |&last| exploration.graph.mass(last)));
        error = error.label(match mass {
 _ if mass.is_zero() => format!("this path leads to a state that is stuck: {path}"),
 _ if mass < Number::ONE => format!("the weights sum to less than 1, only {mass}, at the end of this path, and the rest never halts: {path}"),
 _ => format!("this path leads into a trap, where it may never halt: {path}"),
});
    }
    error
}

/// A probability to six places, rounded up or down.
fn decimal(value: &Number, upwards: bool) -> String {
    let scaled = value * &Number::from(1_000_000);
    let millionths = if upwards { -&(-&scaled).floor() } else { scaled.floor() }.to_usize().unwrap_or(0);
    format!("{}.{:06}", millionths / 1_000_000, millionths % 1_000_000)
}
