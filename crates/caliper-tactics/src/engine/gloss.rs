//! What is shown with a goal besides the goal itself. Nothing here goes into a derivation.

use std::sync::Arc;

use caliper_logic::model::Chain;
use caliper_logic::shape::lift;
use caliper_logic::{Goal, Op, Rule, Term};

use super::syntax::op_of;

#[derive(Clone, Debug)]
pub struct Gloss {
    /// Shown as a comment under the conclusion.
    pub note: String,
    pub condition: Option<Condition>,
}

/// A conclusion that speaks of every state of a model, as it was before it was evaluated.
#[derive(Clone, Debug)]
pub struct Condition {
    pub chain: Chain,
    pub claim: Term,
    /// The state, once it has been introduced.
    pub state: Option<Term>,
}

impl Condition {
    /// Whether the claim starts with the quantifier over the states that are not final.
    pub fn starts_with_state(&self, claim: &Term) -> bool {
        let Some((Op::Forall, [binder])) = claim.view().filter(|_| self.state.is_none()) else {
            return false;
        };
        binder.open().is_some_and(|(var, body)| {
            var.sort == self.chain.state_sort() && op_of(&body) == Some(&Op::Implies)
        })
    }
}

impl Gloss {
    pub fn note(note: impl Into<String>) -> Option<Arc<Gloss>> {
        Some(Arc::new(Gloss { note: note.into(), condition: None }))
    }

    /// The gloss of a subgoal. It lasts while the conclusion is only being introduced.
    pub fn after(self: &Arc<Gloss>, rule: &Rule, before: &Goal, after: &Goal) -> Option<Arc<Gloss>> {
        if before.conclusion() == after.conclusion() && !matches!(rule, Rule::Substitute(..)) {
            return Some(self.clone());
        }
        let old =
            self.condition.as_ref().filter(|old| op_of(&lift(before.conclusion())) == op_of(&old.claim))?;
        let (claim, state) = match (rule, old.claim.view()?) {
            (Rule::Intro, (Op::Implies, [_, rest])) => (rest.clone(), None),
            (Rule::Witness(witness), (Op::Exists, [binder])) => (binder.apply(witness), None),
            (Rule::Intro, (Op::Forall, [binder])) => {
                let var = after.variables().last()?.term();
                (binder.apply(&var), old.starts_with_state(&old.claim).then_some(var))
            }
            _ => return None,
        };
        let condition = Condition { chain: old.chain.clone(), claim, state: state.or(old.state.clone()) };
        Some(Arc::new(Gloss { note: self.note.clone(), condition: Some(condition) }))
    }
}
