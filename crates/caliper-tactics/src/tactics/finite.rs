//! `finite`: explores a model's states, and solves for their probabilities.

use caliper_elab::error::{Error, Kind, Result};
use caliper_logic::bounds::Upper;
use caliper_logic::model::{Averaging, Chain};
use caliper_logic::termination::Termination;
use caliper_logic::{Number, Rule, Sort, Term, Var};
use caliper_solve::chain::{Estimate, Exploration};
use caliper_solve::synthesis::everywhere;

use super::conditions::{Undecided, establish};
use super::termination::about_model;
use super::wanted::{Limit, is_lower_bound};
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
/// How the message ends if the model is known to halt too rarely, or too often.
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
    let mut exploration = Exploration::new(&chain, &start).within(limit * MOVES_PER_STATE);
    let needs_upper = !is_lower_bound(prover, &open, &halts, &claim);
    let follows = |prover: &mut Prover, low: &Number, high: &Number, claim: &Term| {
        let [low, high] = [low, high].map(|bound| Term::number(bound.clone()));
        let known =
            if needs_upper { low.at_most(&halts).and(&halts.at_most(&high)) } else { low.at_most(&halts) };
        pure::holds(prover, &open, &known.implies(claim))
    };
    let suffices = |prover: &mut Prover, low: &Number, high: &Number| follows(prover, low, high, &claim);
    let needs_all = !needs_upper
        && !suffices(prover, &(&Number::ONE - &(&Number::ONE / &Number::from(i64::MAX))), &Number::ONE);
    let (mut cut, mut best) = (FIRST_CUT, Number::ZERO);
    loop {
        exploration.extend(cut).map_err(|state| {
            let error = Error::tactic(format!(
                "`finite` needs concrete states, and cannot work out the step from `{}`",
                prover.show(&open, &prettified(&state))
            ));
            let others = if needs_upper { "`upper`" } else { "`ranking`, `variant`" };
            error.help(format!("for a family of states or models, use {others} or `auto`"))
        })?;
        prover.spend(STATE_COST * exploration.states.len() as u64)?;
        let (is_complete, is_last) =
            (exploration.graph.is_complete(), cut >= limit || exploration.is_out_of_moves());
        if is_complete || !needs_all {
            let interrupt = prover.interrupt.clone();
            let mut may_go_on = || !interrupt.is_raised();
            let mut estimate = exploration.graph.estimate(&mut may_go_on);
            let is_close = |prover: &mut Prover, Estimate { lower, upper }: &Estimate| match needs_upper {
                true => !follows(prover, &lower[0], upper, &claim.not()),
                false => suffices(prover, upper, upper),
            };
            if is_complete
                && !estimate.is_exact()
                && !suffices(prover, &estimate.lower[0], &estimate.upper)
                && is_close(prover, &estimate)
            {
                estimate = exploration.graph.solve(&mut may_go_on);
            }
            let table =
                needs_upper.then(|| exploration.ceilings(&estimate, &|_| Number::ONE, &mut may_go_on));
            let high = table.iter().flatten().next().map_or(Number::ONE, |(_, value)| value.clone());
            prover.spend(0)?;
            if suffices(prover, &estimate.lower[0], &high) {
                let mut known = prover
                    .step(&open, Rule::Terminates(halts.clone(), exploration.certificate(&estimate.lower)))?;
                if let Some(table) = table {
                    let [bound, invariant] =
                        [Term::int(1), Term::bool(true)].map(|value| everywhere(&chain, value));
                    let upper =
                        Termination::Upper(Upper { bound, invariant, table, averaging: Averaging::Pairs });
                    known = establish(prover, &known, &halts, upper, Undecided::Fail)?.0;
                }
                return pure::arith(prover, &known);
            }
            best = best.max(estimate.lower[0].clone());
            let is_false = match needs_upper {
                true => is_complete || follows(prover, &best, &high, &claim.not()),
                false => is_complete && !suffices(prover, &estimate.upper, &estimate.upper),
            };
            if is_false || is_complete || is_last {
                let error = match (is_false, needs_upper) {
                    (true, _) => wrong_probability(&best, if needs_upper { &high } else { &estimate.upper }),
                    (false, true) => Error::new(
                        Kind::Limit,
                        format!(
                            "the first {} states show only that the probability is {}",
                            exploration.states.len(),
                            amount(&best, &high)
                        ),
                    )
                    .help("for a chain that drifts away, use `upper` or `auto`"),
                    (false, false) => too_few(&exploration, &best),
                };
                let trap = trap(prover, &open, &exploration).filter(|_| !needs_upper);
                return Err(trap.into_iter().fold(error, Error::label));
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

/// Gives an upper bound a table of the states near the start, and says whether that brings it within a limit.
pub fn tabulate(
    prover: &mut Prover,
    open: &Open,
    chain: &Chain,
    start: &Term,
    upper: &mut Upper,
    limit: &Limit,
    states: usize,
) -> Result<bool> {
    let (mut exploration, mut cut) =
        (Exploration::new(chain, start).within(states * MOVES_PER_STATE), FIRST_CUT);
    while cut <= states && exploration.extend(cut).is_ok() {
        prover.spend(2 * STATE_COST * exploration.states.len() as u64)?;
        let interrupt = prover.interrupt.clone();
        let mut may_go_on = || !interrupt.is_raised();
        let estimate = exploration.graph.estimate(&mut may_go_on);
        let mut admits =
            |value: &Number| pure::holds(prover, open, &limit.admits(&Term::number(value.clone())));
        if !admits(&estimate.lower[0]) {
            break;
        }
        let table = exploration.ceilings(&estimate, &|state| upper.beyond(state), &mut may_go_on);
        if table.first().is_some_and(|(_, value)| admits(value)) {
            upper.table = table;
            return Ok(true);
        }
        cut *= 4;
    }
    Ok(false)
}

fn amount(low: &Number, high: &Number) -> String {
    match low == high && low.bits() <= MAX_SHOWN_BITS {
        true => format!("exactly {low}"),
        false => format!("between {} and {}", decimal(low, false), decimal(high, true)),
    }
}

fn wrong_probability(low: &Number, high: &Number) -> Error {
    Error::tactic(format!("the model halts with probability {}{TOO_UNLIKELY}", amount(low, high)))
}

fn too_few(exploration: &Exploration, value: &Number) -> Error {
    let (count, value) = (exploration.states.len(), decimal(value, false));
    Error::new(Kind::Limit, format!("the first {count} states show a probability of only {value} or more"))
        .help("the bound may be too high; cutting a chain off only ever comes close to its probability from below")
}

/// A path along which an explored model may never halt, in words.
pub fn trap(prover: &Prover, open: &Open, exploration: &Exploration) -> Option<String> {
    let path = exploration.graph.path_into_trap()?;
    let mut states: Vec<_> =
        path.iter().map(|&state| prover.show(open, &exploration.states[state])).collect();
    if states.len() > 12 {
        states.splice(6..states.len() - 5, ["…".to_string()]);
    }
    let (path, mass) = (states.join(" → "), exploration.graph.mass(*path.last()?));
    Some(match mass {
        _ if mass.is_zero() => format!("this path leads to a state that is stuck: {path}"),
        _ if mass < Number::ONE => format!(
            "the weights sum to less than 1, only {mass}, at the end of this path, and the rest never halts: {path}"
        ),
        _ => format!("this path leads into a trap, where it may never halt: {path}"),
    })
}

/// A probability to six places, rounded up or down.
fn decimal(value: &Number, upwards: bool) -> String {
    let scaled = value * &Number::from(1_000_000);
    let millionths = if upwards { -&(-&scaled).floor() } else { scaled.floor() }.to_usize().unwrap_or(0);
    format!("{}.{:06}", millionths / 1_000_000, millionths % 1_000_000)
}
