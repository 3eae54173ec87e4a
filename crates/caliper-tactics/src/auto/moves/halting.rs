//! The search on claims about a model's `halts`.

use super::certificate::about_model;
use crate::auto::driver::{Found, Mode, Move, Search, Subject, Turn};
use crate::engine::emit;
use crate::engine::syntax::{model_halts, program_halts};
use crate::tactics::refine;

/// Proves a bound on a model's `halts` by a certificate, or that a program halts as often by a refinement.
pub const HALTING: Move = Move { subject: Subject::Assertion, attempt: about_halting };

fn about_halting(search: &mut Search, turn: &mut Turn) -> Option<Found> {
    let (open, trail, conclusion) = (turn.open, turn.trail, emit::planned_conclusion(turn.open));
    let claim = conclusion.as_pure().filter(|_| search.mode == Mode::Search)?;
    let halts = model_halts(claim)?;
    Some(match program_halts(claim) {
        Some(_) => search.play(
            open,
            trail,
            |_| "refine".into(),
            |prover, open| refine::refine_tactic(prover, open, None),
        ),
        None => about_model(search, open, trail, claim, &halts),
    })
}
