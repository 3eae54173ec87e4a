//! Introduction and elimination of `∀ ∃ ∧ ∨ → ∗ -∗`. Each sees through `⌜ ⌝`.

use crate::error::ensure;
use crate::shape::{is_persistent, lift};
use crate::{Error, Goal, HypId, Kind, Op, Result, Side, Term};

/// `∀` gives a new variable, `-∗` a spatial hypothesis. So does `→`, if its premise is persistent or nothing
/// spatial is held: only then is `Δ ∧ P` the same as `Δ ∗ P`.
pub fn intro(mut goal: Goal) -> Result<Goal> {
    let conclusion = lift(goal.conclusion());
    let rest = match conclusion.view() {
        Some((Op::Forall, [binder])) => goal.enter(binder)?,
        Some((op @ (Op::Wand | Op::Implies), [premise, rest])) => {
            ensure(
                *op == Op::Wand || is_persistent(premise) || goal.spatial().is_empty(),
                Error::SpatialContext,
            )?;
            goal.add(premise.clone(), false)?;
            rest.clone()
        }
        _ => return Err(Error::GoalShape("`∀`, `-∗` or `→`")),
    };
    goal.proving(rest)
}

/// A new variable for each of the first `count` quantifiers, in one pass over what lies under them.
pub fn intro_variables(mut goal: Goal, count: usize) -> Result<Goal> {
    let conclusion = goal.conclusion().clone();
    let (mut body, mut vars) = (conclusion.as_pure().unwrap_or(&conclusion), Vec::new());
    while vars.len() < count {
        let Some((Op::Forall, [binder])) = body.view() else { return Err(Error::GoalShape("`∀`")) };
        let Kind::Lambda(hint, sort, inner) = binder.kind() else { return Err(Error::IllSorted) };
        vars.push(goal.fresh(hint.clone(), sort.clone()));
        body = inner;
    }
    let body = body.instantiate(&vars, 0);
    goal.proving(if conclusion.as_pure().is_some() { body.pure() } else { body })
}

/// From `Δ₁ ⊢ P` and `Δ₂ ⊢ Q`, `Δ₁, Δ₂ ⊢ P ∗ Q`.
pub fn split(mut goal: Goal, ids: &[HypId]) -> Result<Vec<Goal>> {
    let conclusion = goal.conclusion().clone();
    let Some((Op::Sep, [left, right])) = conclusion.view() else { return Err(Error::GoalShape("`∗`")) };
    Ok(vec![goal.split_off(ids)?.proving(left.clone())?, goal.proving(right.clone())?])
}

/// From `Δ ⊢ P` and `Δ ⊢ Q`, `Δ ⊢ P ∧ Q`; and `Δ ⊢ P ∗ Q` too, if one of them is persistent.
pub fn both(goal: Goal) -> Result<Vec<Goal>> {
    let conclusion = lift(goal.conclusion());
    let Some((op @ (Op::And | Op::Sep), parts)) = conclusion.view() else {
        return Err(Error::GoalShape("`∧` or `∗`"));
    };
    ensure(*op == Op::And || parts.iter().any(is_persistent), Error::NotPersistent)?;
    parts.iter().map(|part| goal.clone().proving(part.clone())).collect()
}

pub fn choose(goal: Goal, side: Side) -> Result<Goal> {
    match lift(goal.conclusion()).view() {
        Some((Op::Or, [left, right])) => goal.proving(side.of(left, right).clone()),
        _ => Err(Error::GoalShape("`∨`")),
    }
}

pub fn witness(goal: Goal, term: &Term) -> Result<Goal> {
    goal.check(term, None)?;
    match lift(goal.conclusion()).view() {
        Some((Op::Exists, [binder])) => goal.proving(binder.apply(term)),
        _ => Err(Error::GoalShape("`∃`")),
    }
}

/// Replaces a hypothesis by its parts. A spatial `P ∧ Q` gives both only if one of them is persistent.
pub fn destruct(mut goal: Goal, id: HypId) -> Result<Vec<Goal>> {
    let hypothesis = goal.remove(id)?;
    let persistent = hypothesis.persistent;
    match lift(&hypothesis.assertion).view() {
        Some((op @ (Op::Sep | Op::And), parts)) => {
            ensure(*op == Op::Sep || persistent || parts.iter().any(is_persistent), Error::NotPersistent)?;
            parts.iter().try_for_each(|part| goal.add(part.clone(), persistent))?;
        }
        Some((Op::Or, parts)) => {
            let case = |part: &Term| {
                let mut case = goal.clone();
                case.add(part.clone(), persistent).map(|()| case)
            };
            return parts.iter().map(case).collect();
        }
        Some((Op::Exists, [binder])) => {
            let body = goal.enter(binder)?;
            goal.add(body, persistent)?;
        }
        _ => return Err(Error::HypothesisShape("`∗`, `∧`, `∨` or `∃`")),
    }
    Ok(vec![goal])
}

/// Uses `P ∧ Q` for one of its sides.
pub fn project(mut goal: Goal, id: HypId, side: Side) -> Result<Goal> {
    let hypothesis = goal.spend(id)?;
    match lift(&hypothesis.assertion).view() {
        Some((Op::And, [left, right])) => {
            goal.add(side.of(left, right).clone(), hypothesis.persistent).map(|()| goal)
        }
        _ => Err(Error::HypothesisShape("`∧`")),
    }
}

/// Uses `∀ x, P` for `P[t/x]`.
pub fn specialise(mut goal: Goal, id: HypId, term: &Term) -> Result<Goal> {
    goal.check(term, None)?;
    let hypothesis = goal.spend(id)?;
    match lift(&hypothesis.assertion).view() {
        Some((Op::Forall, [binder])) => goal.add(binder.apply(term), hypothesis.persistent).map(|()| goal),
        _ => Err(Error::HypothesisShape("`∀`")),
    }
}

/// From `Δ₁ ⊢ P` and `Δ₂, Q ⊢ R`, `Δ₁, Δ₂, P -∗ Q ⊢ R`, and the same for `→`. `Q` is persistent if nothing
/// spatial went into it.
pub fn apply(mut goal: Goal, id: HypId, ids: &[HypId]) -> Result<Vec<Goal>> {
    let hypothesis = goal.spend(id)?;
    let function = lift(&hypothesis.assertion);
    let Some((Op::Wand | Op::Implies, [premise, result])) = function.view() else {
        return Err(Error::HypothesisShape("`-∗` or `→`"));
    };
    let first = goal.split_off(ids)?.proving(premise.clone())?;
    goal.add(result.clone(), hypothesis.persistent && first.spatial().is_empty())?;
    Ok(vec![first, goal])
}
