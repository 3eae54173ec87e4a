//! Steps of the program that need no choice.

use caliper_logic::program::Form;

use crate::auto::driver::{Found, Move, Search, Subject, Turn};
use crate::auto::trail::Event;
use crate::engine::execute;
use crate::engine::redex::{Next, next};
use crate::tactics::program;

/// Takes pure steps and heap steps, unless a specification is waiting for its precondition.
pub const RUN: Move = Move { subject: Subject::Program, attempt: run };

/// Stops at an operation whose specification did not apply.
pub const REFUSED: Move = Move { subject: Subject::Program, attempt: refused };

/// Splits on the test of an `if`.
pub const BRANCH: Move = Move { subject: Subject::Program, attempt: branch };

/// Allocates a tape.
pub const NEW_TAPE: Move = Move { subject: Subject::Program, attempt: new_tape };

fn run(search: &mut Search, turn: &mut Turn) -> Option<Found> {
    let (open, trail) = (turn.open, turn.trail);
    let ran = search.act(open, |prover, open| {
        execute::program_goal(prover, open, "a step")
            .and_then(|open| execute::run_steps(prover, open))
            .map(|open| vec![open])
    });
    match ran {
        Ok(goals) if turn.refusal.is_none() && goals[0].conclusion() != open.conclusion() => {
            // Steps that only lead up to a first call still leave that call to be entered.
            let mut running = trail.after(Event::Ran);
            running.has_run = trail.has_run;
            Some(search.then(|_| "rwp-steps".into(), goals, &running))
        }
        Ok(_) => None,
        Err(error) => Some(search.stop(open, |_| error)),
    }
}

fn refused(search: &mut Search, turn: &mut Turn) -> Option<Found> {
    let refusal = turn.refusal.take()?;
    Some(search.stop(turn.open, |_| refusal))
}

fn branch(search: &mut Search, turn: &mut Turn) -> Option<Found> {
    let Next::Branch(test) = next(turn.open) else { return None };
    Some(search.split_on(turn.open, &turn.trail.after(Event::Ran), &test))
}

fn new_tape(search: &mut Search, turn: &mut Turn) -> Option<Found> {
    (next(turn.open) == Next::Effect(Form::AllocTape)).then(|| {
        search.play(
            turn.open,
            &turn.trail.after(Event::Ran),
            |_| "rwp-tape-alloc".into(),
            |prover, open| program::allocate(prover, open, Form::AllocTape, &[]),
        )
    })
}
