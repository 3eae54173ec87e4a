//! Assertions that framing does not prove.

use caliper_logic::Op;
use caliper_logic::shape::{is_persistent, lift};

use super::guess::guess;
use crate::auto::driver::{Found, Move, Search, Subject, Turn, stuck};
use crate::engine::{context, emit, explain};
use crate::tactics::{connectives, modalities};

/// Goes under the outermost connective, or else guesses.
pub const CONNECTIVE: Move =
    Move { subject: Subject::Assertion, attempt: |search, turn| Some(connective(search, turn)) };

fn connective(search: &mut Search, turn: &Turn) -> Found {
    let (open, trail, missing) = (turn.open, turn.trail, &turn.missing);
    let conclusion = emit::planned_conclusion(open);
    let exposed = std::iter::successors(Some(conclusion.clone()), |term| {
        context::exposure(search.prover, open, term).map(|step| step.to)
    })
    .take(8)
    .last()
    .unwrap_or(conclusion);
    match lift(&exposed).view() {
        Some((Op::Later, _)) => search.either(
            |search| {
                search.play(
                    open,
                    trail,
                    |_| "next".into(),
                    |prover, open| modalities::next(prover, open).map(|open| vec![open]),
                )
            },
            |search| guess(search, open, trail, missing),
        ),
        Some((Op::And, _)) if exposed.as_pure().is_none() => search.play(
            open,
            trail,
            |_| "split".into(),
            |prover, open| connectives::split_tactic(prover, open, None),
        ),
        Some((Op::Sep, parts)) if missing.0.is_empty() && parts.iter().any(is_persistent) => search.play(
            open,
            trail,
            |_| "split".into(),
            |prover, open| connectives::split_tactic(prover, open, None),
        ),
        Some((Op::Update(..), _)) => search.play(
            open,
            trail,
            |_| "modintro".into(),
            |prover, open| modalities::modintro(prover, open).map(|open| vec![open]),
        ),
        Some((Op::Rwp(_), _)) => search.solve_as(Subject::Program, open, trail),
        _ => search.either(
            |search| {
                Err(stuck(
                    open,
                    explain::shortfall(
                        search.prover,
                        open,
                        "the goal was not shown to follow from the hypotheses",
                        missing,
                    ),
                ))
            },
            |search| guess(search, open, trail, missing),
        ),
    }
}
