//! What `done` and `steps` do in place of a search.

use caliper_elab::error::Error;

use crate::auto::driver::{Found, Mode, Move, Search, Subject, Turn, stuck};
use crate::auto::trail::Trail;
use crate::engine::execute;
use crate::engine::open::Open;
use crate::tactics::connectives;

/// For `done`: frames the `rwp`, or takes pure steps.
pub const PURE_STEPS: Move = Move { subject: Subject::Program, attempt: pure_steps };

/// For `steps`: an assertion is proved as by `done`, or left.
pub const AS_DONE: Move = Move { subject: Subject::Assertion, attempt: as_done };

fn pure_steps(search: &mut Search, turn: &mut Turn) -> Option<Found> {
    (search.mode == Mode::Done).then(|| finish_program(search, turn.open, turn.trail))
}

fn as_done(search: &mut Search, turn: &mut Turn) -> Option<Found> {
    if search.mode != Mode::Steps {
        return None;
    }
    search.mode = Mode::Done;
    let found = search.either(|search| search.pass_on(turn, turn.trail), |_| None);
    search.mode = Mode::Steps;
    Some(found.or_else(|failure| search.stop(turn.open, |_| failure.error)))
}

fn finish_program(search: &mut Search, open: &Open, trail: &Trail) -> Found {
    let framed = search.act(open, |prover, open| {
        connectives::frame_fully(prover, &open, true)?
            .ok()
            .filter(Vec::is_empty)
            .ok_or_else(|| Error::tactic(""))
    });
    if framed.is_ok() {
        return search.then(|_| "done".into(), Vec::new(), trail);
    }
    match search.act(open, |prover, open| {
        execute::program_goal(prover, open, "a step")
            .and_then(|open| execute::pures(prover, open))
            .map(|open| vec![open])
    }) {
        Ok(goals) if goals[0].conclusion() != open.conclusion() => {
            search.then(|_| "rwp-pures".into(), goals, trail)
        }
        Ok(_) => search.give_up(open, trail),
        Err(error) => Err(stuck(open, error)),
    }
}
