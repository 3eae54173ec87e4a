//! Moves that lose nothing.

use caliper_logic::Op;

use crate::auto::driver::{Found, Move, Search, Subject, Turn, stuck};
use crate::engine::syntax::op_of;
use crate::tactics::patterns;

/// Introduces all that can be, and takes the hypotheses apart.
pub const INTRO: Move = Move { subject: Subject::Any, attempt: intro };

/// Splits on a spatial disjunction.
pub const DISJUNCTION: Move = Move { subject: Subject::Any, attempt: disjunction };

fn intro(search: &mut Search, turn: &mut Turn) -> Option<Found> {
    match search.act(turn.open, patterns::intro_all) {
        Ok(goals) if goals.len() == 1 && goals[0].node == turn.open.node => None,
        Ok(goals) => Some(search.then(|_| "intro".into(), goals, turn.trail)),
        Err(error) => Some(Err(stuck(turn.open, error))),
    }
}

fn disjunction(search: &mut Search, turn: &mut Turn) -> Option<Found> {
    let (id, _) = turn.open.goal.hypotheses().find(|(_, hypothesis)| {
        op_of(&hypothesis.assertion) == Some(&Op::Or) && hypothesis.assertion != *turn.open.shown_conclusion()
    })?;
    Some(search.take_apart(turn.open, turn.trail, id))
}
