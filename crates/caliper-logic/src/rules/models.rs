//! The rules that step the model, and those that connect it to probabilities.

use super::programs::{Running, draw, tape};
use crate::coupling::Coupling;
use crate::error::ensure;
use crate::model::{Chain, always, mass};
use crate::shape::strip_later;
use crate::termination::Termination;
use crate::{Error, Goal, Hint, HypId, Mask, Op, Result, Sort, Term};

/// What every model step shares.
pub(super) struct ModelStep {
    spec: HypId,
    chain: Chain,
    pub step: Term,
    /// The goal after the step, with one `▷` gone from each hypothesis.
    pub after: Goal,
}

impl ModelStep {
    /// Needs a hypothesis `spec M m`, and a goal `rwp e` where `e` is not a value.
    pub fn begin(goal: &Goal, spec: HypId) -> Result<ModelStep> {
        let (_, expr, _) = goal.conclusion().as_rwp().ok_or(Error::GoalShape("an `rwp`"))?;
        ensure(expr.as_value().is_none(), Error::ProgramIsValue)?;
        let (chain, state) =
            Chain::of(&goal.hypothesis(spec)?.assertion).ok_or(Error::HypothesisShape("`spec`"))?;
        let mut after = goal.clone();
        after.map_hypotheses(strip_later)?;
        Ok(ModelStep { spec, step: chain.step(&state), chain, after })
    }

    /// Moves to a new state variable that `relation` holds of.
    pub fn advance(&mut self, relation: &Term) -> Result<()> {
        let next = self.after.fresh(Hint("m".into()), self.chain.state_sort());
        self.after.add(relation.apply(&next).pure(), true)?;
        self.after.set(self.spec, self.chain.spec(&next), false)
    }

    /// Advances. The first side condition is that the model can step; the second is all the rest.
    fn finish(mut self, goal: &Goal, relation: &Term, conditions: &[Term]) -> Result<Vec<Goal>> {
        self.advance(relation)?;
        goal.provided(self.after, [mass(&self.step, |mass| Term::int(0).below(mass))?, Term::all(conditions)])
    }
}

/// rwp-spec-det: from `spec M m', Δ ⊢ rwp e`, `spec M m, ▷ Δ ⊢ rwp e`, where `m` steps to `m'` for certain.
pub fn spec_det(goal: &Goal, spec: HypId, next: &Term) -> Result<Vec<Goal>> {
    let ModelStep { chain, step, mut after, .. } = ModelStep::begin(goal, spec)?;
    after.set(spec, chain.spec(next), false)?;
    goal.provided(
        after,
        [mass(&step, |mass| mass.equals(&Term::int(1)))?, always(&step, &|state| state.equals(next))?],
    )
}

/// rwp-spec-step: the model takes any step, and `relation` holds of every state that it may reach.
pub fn spec_step(goal: &Goal, spec: HypId, relation: &Term) -> Result<Vec<Goal>> {
    goal.check(relation, None)?;
    let model = ModelStep::begin(goal, spec)?;
    let covered = always(&model.step, &|state| relation.apply(state))?;
    model.finish(goal, relation, &[covered])
}

/// rwp-coupl-rand: the model steps to `m'` as the redex `rand N` gives `k ≤ N`, with `R k m'`.
pub fn couple_rand(goal: &Goal, spec: HypId, coupling: &Coupling) -> Result<Vec<Goal>> {
    coupling.terms().into_iter().try_for_each(|term| goal.check(term, None))?;
    let (mut model, running) = (ModelStep::begin(goal, spec)?, Running::of(goal)?);
    let bound = running.rand_bound()?;
    let mut conditions = coupling.conditions(&model.step, std::slice::from_ref(&bound))?;
    conditions.push(Term::int(0).at_most(&bound));
    let (after, k) = running.sample(model.after, &bound)?;
    model.after = after;
    model.finish(goal, &coupling.relation.apply(&k), &conditions)
}

/// rwp-coupl-tape: the model steps to `m'` as one presample joins the end of each listed tape, with
/// `R k₁ … kₙ m'`. A tape may be listed more than once.
pub fn couple_tapes(goal: &Goal, spec: HypId, tapes: &[HypId], coupling: &Coupling) -> Result<Vec<Goal>> {
    coupling.terms().into_iter().try_for_each(|term| goal.check(term, None))?;
    let mut model = ModelStep::begin(goal, spec)?;
    let (mut relation, mut bounds) = (coupling.relation.clone(), Vec::new());
    for &id in tapes {
        // The tape is needed before the step, so one that is still under `▷` will not do.
        tape(goal, id)?;
        let [label, bound, entries] = tape(&model.after, id)?;
        let k = draw(&mut model.after, &bound)?;
        model.after.set(
            id,
            Term::op(Op::Tape, [label, bound.clone(), entries.append(&k.cons(&Term::nil()))]),
            false,
        )?;
        relation = relation.apply(&k);
        bounds.push(bound);
    }
    let conditions = coupling.conditions(&model.step, &bounds)?;
    model.finish(goal, &relation, &conditions)
}

/// The soundness theorem: `halts[M from m] ≤ halts[e]`, from `⊢ spec M m -∗ rwp e {true}` and the facts alone.
/// For `halts[{P} e {v, Q}]` it is from `⊢ spec M m ∗ P -∗ rwp e {v, Q}`.
pub fn refine(mut goal: Goal) -> Result<Goal> {
    let wrong = Error::GoalShape("`halts[M from m] ≤ halts[e]`");
    let Some((Op::Le, [model, program])) = goal.conclusion().as_pure().and_then(Term::view) else {
        return Err(wrong);
    };
    let conclusion = match (Chain::of(model).map(|(chain, state)| chain.spec(&state)), program.view()) {
        (Some(spec), Some((Op::Halts, [expr]))) => {
            spec.wand(&Term::rwp(expr, &Mask::top(), &Term::postcondition("_", |_| Term::bool(true).pure())))
        }
        (Some(spec), Some((Op::CallHalts, [pre, expr, post]))) => {
            spec.sep(pre).wand(&Term::rwp(expr, &Mask::top(), post))
        }
        _ => return Err(wrong),
    };
    goal.retain(|hypothesis| hypothesis.assertion.as_pure().is_some());
    goal.proving(conclusion)
}

/// `finite`, `ranking` and `variant`.
pub fn terminates(goal: &Goal, halts: &Term, certificate: &Termination) -> Result<Vec<Goal>> {
    goal.check(halts, Some(&Sort::Real))?;
    certificate.terms().into_iter().try_for_each(|term| goal.check(term, None))?;
    let (chain, start) = Chain::of(halts).ok_or(Error::IllSorted)?;
    let (fact, conditions) = certificate.check(&chain, &start)?;
    let mut main = goal.clone();
    main.add(fact.pure(), true)?;
    goal.provided(main, conditions)
}
