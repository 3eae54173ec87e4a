//! Says why `auto` has no bound on `halts[M from m]`, and looks for a proof that there is none.

use std::collections::BTreeMap;

use caliper_elab::error::Error;
use caliper_logic::eval::eval;
use caliper_logic::model::Chain;
use caliper_logic::{Rule, Sort, Term, Var};
use caliper_solve::chain::Exploration;
use caliper_solve::synthesis::{Accept, Defeat, Synthesis};

use super::certificate::synthesised;
use crate::auto::driver::Search;
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::syntax::inhabitant;
use crate::engine::tidy::prettified;
use crate::tactics::finite;
use crate::tactics::wanted::Limit;

/// The values that are tried for each number, how many choices of them all, and how far each is explored.
const SMALL: [i64; 7] = [1, 0, 2, 3, -1, 5, 10];
const MAX_CHOICES: usize = 400;
const MAX_INSTANCES: usize = 12;
const MAX_STATES: usize = 120;
const STATE_COST: u64 = 100;
const MAX_SHOWN: usize = 4;

pub struct Failure {
    pub error: Error,
    /// The claim is false, so no further search can help.
    pub is_certain: bool,
}

/// Small values for the variables of `halts` and of the facts, at which all the facts hold.
fn instances(open: &Open, halts: &Term) -> impl Iterator<Item = BTreeMap<Var, Term>> {
    let facts = Term::all(&open.goal.facts().map(|(_, fact)| fact.clone()).collect::<Vec<_>>());
    let vars: Vec<_> = halts.free_variables().into_iter().chain(facts.free_variables()).collect();
    let choice = move |number: usize| {
        let (mut values, mut rest) = (BTreeMap::new(), number);
        for var in &vars {
            let options: Vec<_> = match var.sort {
                Sort::Bool => [true, false].map(Term::bool).into(),
                _ if var.sort.is_numeric() => {
                    SMALL.map(Term::int).into_iter().filter(|n| n.sort().fits(&var.sort)).collect()
                }
                _ => vec![inhabitant(&var.sort)?],
            };
            values.entry(var.clone()).or_insert_with(|| {
                let index = rest % options.len();
                rest /= options.len();
                options[index].clone()
            });
        }
        let holds =
            rest == 0 && eval(&facts.substitute(0, &|var| values.get(var).cloned())).as_bool() == Some(true);
        holds.then_some(values)
    };
    (0..MAX_CHOICES).filter_map(choice).take(MAX_INSTANCES)
}

/// `halts` at some values of its variables, and the words for those.
fn instance(prover: &Prover, open: &Open, halts: &Term, values: &BTreeMap<Var, Term>) -> (Term, String) {
    let shown = values.iter().filter(|(var, _)| halts.mentions(var));
    let shown: Vec<_> = shown.map(|(var, value)| prover.show(open, &var.term().equals(value))).collect();
    let when = if shown.is_empty() { String::new() } else { format!(" when {}", shown.join(", ")) };
    (eval(&halts.substitute(0, &|var| values.get(var).cloned())), when)
}

/// Values of the variables and a path, along which the model may never halt.
fn counterexample(prover: &mut Prover, open: &Open, halts: &Term) -> Option<Error> {
    instances(open, halts).find_map(|values| {
        let (halts, when) = instance(prover, open, halts, &values);
        let (chain, start) = Chain::of(&halts)?;
        let mut exploration = Exploration::new(&chain, &start).within(25 * MAX_STATES);
        exploration.extend(MAX_STATES).ok()?;
        prover.spend(STATE_COST * exploration.states.len() as u64).ok()?;
        let path = finite::trap(prover, open, &exploration)?;
        Some(Error::tactic(format!("the model may not halt{when}")).label(path))
    })
}

/// An upper bound that contradicts a limit, at the first small values of the variables.
fn escape(search: &mut Search, open: &Open, halts: &Term, limit: Option<&Limit>) -> Option<(String, String)> {
    let values = instances(open, halts).next()?;
    let opposite = limit.map_or(halts.below(&Term::int(1)), |limit| limit.admits(halts).not());
    let opposite = eval(&opposite.substitute(0, &|var| values.get(var).cloned()));
    let (halts, when) = instance(search.prover, open, halts, &values);
    let target = Limit::of(&opposite, &halts, true)?.target();
    Some((
        when,
        rival(search, open, &halts, &opposite, |synthesis, accept| synthesis.at_most(&target, accept))?,
    ))
}

/// The tactic that proves another claim about the same model, if the search finds one.
fn rival<T>(
    search: &mut Search,
    open: &Open,
    halts: &Term,
    claim: &Term,
    work: impl FnOnce(&mut Synthesis, Accept) -> T,
) -> Option<String> {
    let (mark, explain) = (search.prover.mark(), std::mem::replace(&mut search.explain, true));
    let goals = search.prover.split(open, Rule::AssertPersistent(claim.pure())).ok();
    let found = goals.and_then(|goals| synthesised(search, goals.first()?, halts, work).0);
    search.prover.rewind(mark);
    search.explain = explain;
    found.filter(|(_, goals)| goals.is_empty()).map(|(text, _)| text)
}

fn shown_states(prover: &Prover, open: &Open, state: &Term, conditions: &[Term]) -> String {
    let shown = |term: &Term| format!("`{}`", prover.show(open, &prettified(term)));
    match conditions.iter().cloned().reduce(|all, condition| all.and(&condition)) {
        Some(all) => format!("{} with {}", shown(state), shown(&all)),
        None => shown(state),
    }
}

/// For a claim that needs a lower bound.
pub fn of_lower(
    search: &mut Search,
    open: &Open,
    halts: &Term,
    limit: Option<&Limit>,
    defeat: Option<Defeat>,
) -> Failure {
    let needs_one = limit.is_none_or(|limit| limit.target() == Term::int(1));
    if let Some(error) = needs_one.then(|| counterexample(search.prover, open, halts)).flatten() {
        return Failure { error, is_certain: true };
    }
    if let Some((when, tactic)) = escape(search, open, halts, limit) {
        let message =
            if needs_one { "the model may not halt" } else { "the model halts less often than that" };
        return Failure {
            error: Error::tactic(format!("{message}{when}"))
                .label(format!("the opposite is proved by `{tactic}`")),
            is_certain: true,
        };
    }
    let error = match needs_one {
        true => Error::tactic("`auto` found no certificate that the model halts")
            .help("the model may not halt with probability 1; if it does, give the functions with `ranking`, `variant` or `phases`"),
        false => Error::tactic("`auto` found no lower bound that is high enough")
            .help("the bound may be too high; if it is not, give a function with `lower`"),
    };
    let why = defeat.map(|defeat| match defeat {
        Defeat::Unread => {
            "its search reads only steps that test and compute numbers, in states with few shapes".into()
        }
        Defeat::OutOfBudget => "its search ran out of steps".into(),
        Defeat::Refused => "arithmetic did not confirm the functions that it found".into(),
        Defeat::LostMass(state, conditions) => {
            format!(
                "the weights may sum to less than 1 in {}",
                shown_states(search.prover, open, &state, &conditions)
            )
        }
        Defeat::Loop(states) => {
            let shown =
                states.iter().map(|(state, conditions)| shown_states(search.prover, open, state, conditions));
            let more = (states.len() > MAX_SHOWN).then(|| "…".to_string());
            format!(
                "nothing was found that falls in the loop through {}",
                Vec::from_iter(shown.take(MAX_SHOWN).chain(more)).join("; ")
            )
        }
    });
    Failure { error: why.into_iter().fold(error, Error::label), is_certain: false }
}

/// For a claim that needs an upper bound.
pub fn of_upper(search: &mut Search, open: &Open, halts: &Term) -> Failure {
    let is_certain = halts.equals(&Term::int(1));
    match rival(search, open, halts, &is_certain, |synthesis, accept| synthesis.almost_surely(accept)) {
        Some(_) => Failure {
            error: Error::tactic("the model halts with probability 1, which does not give the goal"),
            is_certain: true,
        },
        None => Failure {
            error: Error::tactic("`auto` found no upper bound that is low enough")
                .note("it looks for a function that is linear on each case of the model, or a fraction to a linear power")
                .help("the bound may be too low; if it is not, give a function with `upper`"),
            is_certain: false,
        },
    }
}
