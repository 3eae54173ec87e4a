//! The rules that use `halts[{P} e {v, Q}]`, and so treat a proved call as a primitive.

use super::models::ModelStep;
use crate::coupling::follow;
use crate::error::ensure;
use crate::model::outcomes;
use crate::{Error, Goal, Hint, HypId, Mask, Result, Sort, Term, Var};

/// Hall's condition is asked of every set of outcomes, so they must be few.
const MAX_OUTCOMES: usize = 8;

fn triple<'t>(goal: &Goal, call: &'t Term) -> Result<(&'t Term, &'t Term, &'t Term)> {
    goal.check(call, None)?;
    call.as_call_halts().ok_or(Error::IllSorted)
}

/// rwp-call: if `halts[{P} e {v, Q}] = 1`, then `P -∗ rwp e @ ∅ {v, Q}` joins `Γ`. No `▷` is stripped.
pub fn call(goal: &Goal, call: &Term) -> Result<Vec<Goal>> {
    let (pre, expr, post) = triple(goal, call)?;
    let mut main = goal.clone();
    main.add(pre.wand(&Term::rwp(expr, &Mask::Empty, post)), true)?;
    goal.provided(main, [call.equals(&Term::int(1))])
}

/// rwp-coupl-call: the model steps to `m'` as the whole program `e` returns `v`, with `R v m'` and `Q v`.
///
/// The subgoals are `P`; the rest of the proof; the pure side conditions; and, for each event that is given, that
/// its postcondition makes the result a related one. So what an event says of the heap counts for nothing.
pub fn couple_call(
    goal: &Goal,
    spec: HypId,
    paying: &[HypId],
    call: &Term,
    relation: &Term,
    branches: &[bool],
    events: &[Option<Term>],
) -> Result<Vec<Goal>> {
    let (pre, expr, post) = triple(goal, call)?;
    goal.check(relation, None)?;
    let (mask, running, wanted) = goal.conclusion().as_rwp().ok_or(Error::GoalShape("an `rwp`"))?;
    ensure(running == expr, Error::Mismatch)?;
    let mut rest = goal.clone();
    let paid = rest.split_off(paying)?.proving(pre.clone())?;
    let mut model = ModelStep::begin(&rest, spec)?;

    let (mut conditions, step) = follow(&model.step, branches)?;
    let (outcomes, result) = (outcomes(step)?, Var::fresh("v", Sort::Val));
    ensure(outcomes.len() <= MAX_OUTCOMES, Error::Limit("the number of outcomes of a coupled call"))?;
    let (weights, related): (Vec<_>, Vec<_>) = outcomes
        .into_iter()
        .map(|(weight, state)| (weight, relation.apply_all(&[result.term(), state])))
        .unzip();
    let sets = if weights.len() == 1 { 0 } else { (1 << weights.len()) - 1 };
    ensure(events.len() == sets, Error::Coupling("each set of outcomes needs one event"))?;
    conditions.push(Term::int(0).below(&Term::sum(&weights)));
    match (&weights[..], &related[..]) {
        ([weight], [related]) => conditions.extend([weight.at_most(call), Term::forall(&result, related)]),
        _ => conditions.push(call.equals(&Term::int(1))),
    }
    let mut entailments = Vec::new();
    for (set, event) in (1usize..).zip(events) {
        let members = |all: &[Term]| -> Vec<Term> {
            all.iter().enumerate().filter(|(i, _)| set >> i & 1 == 1).map(|(_, term)| term.clone()).collect()
        };
        let related = Term::any(&members(&related));
        let Some(event) = event else {
            conditions.push(Term::forall(&result, &related));
            continue;
        };
        let (needs, same, gives) = triple(goal, event)?;
        ensure(same == expr && (needs == pre || *needs == Term::bool(true).pure()), Error::Mismatch)?;
        conditions.push(Term::sum(&members(&weights)).at_most(event));
        let mut facts = goal.clone();
        facts.retain(|hypothesis| hypothesis.assertion.as_pure().is_some());
        entailments
            .push(facts.proving(Term::forall(&result, &gives.apply(&result.term()).wand(&related.pure())))?);
    }

    let value = model.after.fresh(Hint("v".into()), Sort::Val);
    model.advance(&relation.apply(&value))?;
    model.after.add(post.apply(&value), false)?;
    let after = model.after.proving(wanted.apply(&value).update(mask))?;
    Ok([vec![paid], goal.provided(after, conditions)?, entailments].concat())
}
