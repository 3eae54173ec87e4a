//! The search on claims about a model's `halts`.

use caliper_logic::Term;

use super::certificate::about_model;
use super::infer::draws_twice;
use super::lemma::establish;
use crate::auto::driver::{Found, Mode, Move, Search, Subject, Turn};
use crate::auto::trail::Trail;
use crate::engine::open::Open;
use crate::engine::syntax::{model_halts, program_halts};
use crate::engine::{emit, pure};
use crate::tactics::refine;

/// Proves a bound on a model's `halts` by a certificate, or that a program halts as often by a refinement.
pub const HALTING: Move = Move { subject: Subject::Assertion, attempt: about_halting };

fn about_halting(search: &mut Search, turn: &mut Turn) -> Option<Found> {
    let (open, trail, conclusion) = (turn.open, turn.trail, emit::planned_conclusion(turn.open));
    let claim = conclusion.as_pure().filter(|_| search.mode == Mode::Search)?;
    let halts = model_halts(claim)?;
    let Some(program) = program_halts(claim) else {
        return Some(about_model(search, open, trail, claim, &halts));
    };
    let refined = |search: &mut Search| {
        search.play(
            open,
            trail,
            |_| "refine".into(),
            |prover, open| refine::refine_tactic(prover, open, None),
        )
    };
    // No coupling has one step of a model go with several samples that the program binds in turn.
    let sure = program.equals(&Term::int(1));
    Some(
        search.either(refined, |search| {
            draws_twice(search, open, &sure).then(|| by_way_of(search, open, &sure))
        }),
    )
}

/// A program that surely halts does so as often as any model.
fn by_way_of(search: &mut Search, open: &Open, sure: &Term) -> Found {
    let (script, _, rest) = establish(search, open, "Hsure", sure)?;
    let end = search.play(
        &rest,
        &Trail::default(),
        |_| "arith".into(),
        |prover, open| pure::arith(prover, &open).map(|()| Vec::new()),
    )?;
    Ok(script.into_iter().chain(end).collect())
}
