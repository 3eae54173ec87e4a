//! `□`, `▷`, updates and invariants.

use super::programs::Running;
use crate::error::ensure;
use crate::program::Form;
use crate::shape::{is_persistent, is_timeless, strip_later};
use crate::{Error, Goal, HypId, Mask, Name, Op, Result, Term};

/// From `Γ ⊢ P`, `Γ, Δ ⊢ □ P`.
pub fn always_intro(mut goal: Goal) -> Result<Goal> {
    let conclusion = goal.conclusion().clone();
    let Some((Op::Always, [inner])) = conclusion.view() else { return Err(Error::GoalShape("`□`")) };
    goal.retain(|hypothesis| hypothesis.persistent);
    goal.proving(inner.clone())
}

/// Moves a persistent assertion to `Γ`, where it needs no `□` in front.
pub fn persistent(mut goal: Goal, id: HypId) -> Result<Goal> {
    let assertion = goal.hypothesis(id)?.assertion.clone();
    ensure(is_persistent(&assertion), Error::NotPersistent)?;
    let inner = if let Some((Op::Always, [inner])) = assertion.view() { inner } else { &assertion };
    goal.set(id, inner.clone(), true).map(|()| goal)
}

/// later-intro: from `Δ ⊢ P`, `Δ ⊢ ▷ P`.
pub fn later_intro(goal: Goal) -> Result<Goal> {
    match goal.conclusion().clone().view() {
        Some((Op::Later, [inner])) => goal.proving(inner.clone()),
        _ => Err(Error::GoalShape("`▷`")),
    }
}

/// later-mono: from `Δ ⊢ P`, `▷ Δ ⊢ ▷ P`.
pub fn next(goal: Goal) -> Result<Goal> {
    let mut goal = later_intro(goal)?;
    goal.map_hypotheses(strip_later).map(|()| goal)
}

/// later-and, later-sep and their kin: `▷` moves inside `∗ ∧ ∨ ∃ ∀ □`. For `∃`, the sort is inhabited.
pub fn distribute_later(mut goal: Goal, id: HypId) -> Result<Goal> {
    let hypothesis = goal.hypothesis(id)?.clone();
    let Some((Op::Later, [inner])) = hypothesis.assertion.view() else {
        return Err(Error::HypothesisShape("`▷`"));
    };
    let commutes =
        matches!(inner.view(), Some((Op::Sep | Op::And | Op::Or | Op::Exists | Op::Forall | Op::Always, _)));
    ensure(commutes, Error::HypothesisShape("`▷` of a connective that commutes with it"))?;
    let delay =
        |part: &Term| part.open().map_or_else(|| part.later(), |(x, body)| Term::lambda(&x, &body.later()));
    goal.set(id, inner.map_children(delay), hypothesis.persistent).map(|()| goal)
}

/// From `Γ, □ ▷ P ⊢ P`, `Γ ⊢ P`. Nothing spatial is held: it must first be reverted into `P`.
pub fn lob(mut goal: Goal) -> Result<Goal> {
    ensure(goal.spatial().is_empty(), Error::SpatialContext)?;
    goal.add(goal.conclusion().later(), true).map(|()| goal)
}

/// The mask at which a goal absorbs an update.
fn open_mask(goal: &Goal) -> Result<Mask> {
    match goal.conclusion().view() {
        Some((Op::Rwp(mask) | Op::Update(mask, _), _)) => Ok(mask.clone()),
        _ => Err(Error::GoalShape("an `rwp` or an update")),
    }
}

/// `▷ P` gives `P`, if `P` is timeless and the goal is an `rwp` or an update.
pub fn timeless(mut goal: Goal, id: HypId) -> Result<Goal> {
    let hypothesis = goal.hypothesis(id)?.clone();
    let Some((Op::Later, [inner])) = hypothesis.assertion.view() else {
        return Err(Error::HypothesisShape("`▷`"));
    };
    ensure(is_timeless(inner), Error::NotTimeless)?;
    open_mask(&goal)?;
    goal.set(id, inner.clone(), hypothesis.persistent).map(|()| goal)
}

/// From `Δ ⊢ P`, `Δ ⊢ |={E}=> P`. For `|={E₁,E₂}=> P` with `E₂ ⊂ E₁`, `P` may use `|={E₂,E₁}=> true`.
pub fn update_intro(mut goal: Goal) -> Result<Goal> {
    let conclusion = goal.conclusion().clone();
    let Some((Op::Update(from, to), [inner])) = conclusion.view() else {
        return Err(Error::GoalShape("an update"));
    };
    ensure(to.is_subset(from), Error::Mask)?;
    if from != to {
        goal.add(Term::op(Op::Update(to.clone(), from.clone()), [Term::bool(true).pure()]), false)?;
    }
    goal.proving(inner.clone())
}

/// Runs an update. One that keeps its mask runs at any larger mask; one that changes it needs a goal that is
/// an update from the same mask.
pub fn update_elim(mut goal: Goal, id: HypId) -> Result<Goal> {
    let hypothesis = goal.spend(id)?;
    let Some((Op::Update(from, to), [inner])) = hypothesis.assertion.view() else {
        return Err(Error::HypothesisShape("an update"));
    };
    let mask = open_mask(&goal)?;
    goal.add(inner.clone(), false)?;
    match goal.conclusion().clone().view() {
        _ if from == to && from.is_subset(&mask) => Ok(goal),
        Some((Op::Update(_, last), rest)) if *from == mask => {
            goal.proving(Term::op(Op::Update(to.clone(), last.clone()), rest))
        }
        _ => Err(Error::Mask),
    }
}

/// `l ↦ v ⊢ |={E}=> l ↦□ v`.
pub fn freeze(mut goal: Goal, id: HypId) -> Result<Goal> {
    let assertion = goal.hypothesis(id)?.assertion.clone();
    let Some((Op::PointsTo, cell)) = assertion.view() else { return Err(Error::HypothesisShape("`↦`")) };
    open_mask(&goal)?;
    goal.set(id, Term::op(Op::ReadOnly, cell), true).map(|()| goal)
}

/// `▷ P ⊢ |={E}=> inv N P`.
pub fn inv_alloc(mut goal: Goal, name: &Name, id: HypId) -> Result<Goal> {
    let assertion = goal.spend(id)?.assertion;
    let Some((Op::Later, body)) = assertion.view() else { return Err(Error::HypothesisShape("`▷`")) };
    open_mask(&goal)?;
    goal.add(Term::op(Op::Inv(name.clone()), body), true).map(|()| goal)
}

/// `inv N P` with `N` in the mask lends `▷ P`, without `N`, for one update or one atomic step.
pub fn inv_open(mut goal: Goal, id: HypId) -> Result<Goal> {
    let invariant = goal.hypothesis(id)?.assertion.clone();
    let Some((Op::Inv(name), [body])) = invariant.view() else {
        return Err(Error::HypothesisShape("an invariant"));
    };
    let mask = open_mask(&goal)?;
    ensure(mask.contains(name), Error::Mask)?;
    let (inner, owed) = (mask.without(name), body.later());
    let conclusion = if goal.conclusion().as_rwp().is_some() {
        let running = Running::of(&goal)?;
        let atomic = matches!(
            running.focus.operation(),
            Some((Form::Alloc | Form::Load | Form::Store | Form::Rand | Form::TapeRand | Form::AllocTape, _))
        );
        ensure(atomic, Error::Redex("atomic"))?;
        Term::rwp(
            running.focus.expr(),
            &inner,
            &Term::postcondition("v", |v| owed.sep(&running.resume(&v.expr()))),
        )
    } else {
        owed.sep(goal.conclusion()).update(&inner)
    };
    goal.add(owed, false)?;
    goal.proving(conclusion)
}
