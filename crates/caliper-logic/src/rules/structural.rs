//! Rules about the context, equality and pure facts. `Γ` is the persistent context, `Δ` the spatial one.

use crate::arith::{Facts, Inference};
use crate::error::ensure;
use crate::shape::is_persistent;
use crate::{Error, Goal, HypId, Op, Place, Result, Side, Sort, Term, Theorem, Var, convertible};

/// `P ⊢ P`; other hypotheses are dropped, since the logic is affine.
pub fn assumption(goal: &Goal, id: HypId) -> Result<Vec<Goal>> {
    ensure(goal.hypothesis(id)?.assertion == *goal.conclusion(), Error::Mismatch).map(|()| vec![])
}

/// From `Δ₁ ⊢ P` and `Δ₂, P ⊢ Q`, `Δ₁, Δ₂ ⊢ Q`.
pub fn assert(mut goal: Goal, assertion: &Term, ids: &[HypId]) -> Result<Vec<Goal>> {
    let first = goal.split_off(ids)?.proving(assertion.clone())?;
    goal.add(assertion.clone(), false)?;
    Ok(vec![first, goal])
}

/// From `Δ ⊢ P` and `□ P, Δ ⊢ Q`, `Δ ⊢ Q`, for persistent `P`.
pub fn assert_persistent(mut goal: Goal, assertion: &Term) -> Result<Vec<Goal>> {
    let first = goal.clone().proving(assertion.clone())?;
    ensure(is_persistent(assertion), Error::NotPersistent)?;
    goal.add(assertion.clone(), true)?;
    Ok(vec![first, goal])
}

/// A theorem holds without resources, so it joins `Γ`.
pub fn use_theorem(mut goal: Goal, theorem: &Theorem, sorts: &[Sort]) -> Result<Goal> {
    goal.add(theorem.instance(sorts)?, true).map(|()| goal)
}

pub fn clear(mut goal: Goal, id: HypId) -> Result<Goal> {
    goal.remove(id).map(|_| goal)
}

/// From `⊢ P -∗ Q`, `P ⊢ Q`. A persistent hypothesis goes back under its `□`, and a fact becomes `φ → Q`.
pub fn revert(mut goal: Goal, id: HypId) -> Result<Goal> {
    let hypothesis = goal.remove(id)?;
    let (premise, rest) = (&hypothesis.assertion, goal.conclusion());
    let conclusion = match (premise.as_pure(), rest.as_pure()) {
        (Some(fact), Some(claim)) => fact.implies(claim).pure(),
        (Some(_), None) => premise.implies(rest),
        _ if hypothesis.persistent => premise.always().wand(rest),
        _ => premise.wand(rest),
    };
    goal.proving(conclusion)
}

/// From `⊢ ∀ x, Q`, `⊢ Q`. Hypotheses go on speaking of the old `x`.
pub fn generalise(goal: Goal, var: &Var) -> Result<Goal> {
    let conclusion = match goal.conclusion().as_pure() {
        Some(claim) if !var.sort.is_logical() => Term::forall(var, claim).pure(),
        _ => Term::forall(var, goal.conclusion()),
    };
    goal.proving(conclusion)
}

/// Replaces an assertion by one that is the same up to computation and the equations, which become goals.
pub fn convert(goal: &Goal, place: Place, to: &Term, equations: &[(Term, Term)]) -> Result<Vec<Goal>> {
    let conditions: Vec<_> = equations.iter().map(|(a, b)| a.equals(b)).collect();
    conditions.iter().try_for_each(|condition| goal.check(condition, None))?;
    let (from, main) = match place {
        Place::Conclusion => (goal.conclusion(), goal.clone().proving(to.clone())?),
        Place::Hypothesis(id) => {
            let (old, mut main) = (goal.hypothesis(id)?, goal.clone());
            main.set(id, to.clone(), old.persistent)?;
            (&old.assertion, main)
        }
    };
    ensure(convertible(from, to, equations), Error::Mismatch)?;
    goal.provided(main, conditions)
}

/// Uses up a fact `x = t` to put `t` for `x` everywhere. The sort of `t` fits that of `x`.
pub fn substitute(mut goal: Goal, id: HypId, variable: Side) -> Result<Goal> {
    let fact = goal.remove(id)?.assertion;
    let Some((Op::Eq, [a, b])) = fact.as_pure().and_then(Term::view) else {
        return Err(Error::HypothesisShape("an equation"));
    };
    let (old, new) = (variable.of(a, b), variable.of(b, a));
    ensure(old.as_var().is_some(), Error::HypothesisShape("an equation for a variable"))?;
    ensure(new.sort().fits(old.sort()), Error::IllSorted)?;
    goal.map_hypotheses(|assertion| assertion.replace(old, new))?;
    let conclusion = goal.conclusion().replace(old, new);
    goal.proving(conclusion)
}

/// `⊢ ⌜φ⌝`, from a refutation of `¬ φ` together with the listed facts.
pub fn arith(goal: &Goal, ids: &[HypId], certificate: &[Inference]) -> Result<Vec<Goal>> {
    let mut propositions = vec![goal.conclusion().as_pure().ok_or(Error::GoalShape("pure"))?.not()];
    for &id in ids {
        propositions
            .push(goal.hypothesis(id)?.assertion.as_pure().ok_or(Error::HypothesisShape("pure"))?.clone());
    }
    Facts::new(goal.scope(), &propositions).refute(certificate).map(|()| vec![])
}
