//! Moves of the model that no sample goes with.

use caliper_logic::Op;

use crate::auto::driver::{Found, Mode, Move, Search, Subject, Turn};
use crate::auto::trail::{Event, Memory, Trail};
use crate::engine::open::Open;
use crate::engine::syntax::{op_of, undecided};
use crate::tactics::model_step::{self, holds_spec};

/// Splits on what the model's state depends on: an `if` in it, or a disjunction about it.
pub const SPLIT_STATE: Move = Move { subject: Subject::Program, attempt: split_state };

/// Lets the program go first; if that fails, the model takes its certain step.
pub const CERTAIN_STEP: Move = Move { subject: Subject::Program, attempt: certain_step };

const MAX_LONE_STEPS: u32 = 12;

#[derive(Clone, Default)]
struct Alone {
    /// How often the model has stepped since it was last coupled.
    steps: u32,
    /// The search has decided not to step the model from its present state.
    rests: bool,
}

impl Memory for Alone {
    fn after(&self, event: Event) -> Option<Alone> {
        match event {
            Event::Ran => None,
            Event::Split | Event::Called => Some(Alone { rests: false, ..*self }),
            Event::Coupled => Some(Alone::default()),
        }
    }
}

fn split_state(search: &mut Search, turn: &mut Turn) -> Option<Found> {
    let (open, trail) = (turn.open, turn.trail);

    let (_, spec) = open
        .goal
        .hypotheses()
        .find(|(_, hypothesis)| matches!(op_of(&hypothesis.assertion), Some(Op::Spec(_))))?;
    let state = spec.assertion.children().last()?;
    if let Some(test) = undecided(state) {
        return Some(search.split_on(open, trail, &test));
    }
    let (id, _) = open.goal.facts().find(|(_, fact)| {
        op_of(fact) == Some(&Op::Or) && state.as_var().is_some_and(|var| fact.mentions(var))
    })?;
    Some(search.take_apart(open, trail, id))
}

fn certain_step(search: &mut Search, turn: &mut Turn) -> Option<Found> {
    if search.mode != Mode::Search || turn.trail.get::<Alone>().rests {
        return None;
    }
    let resting = turn.trail.with(|alone: &mut Alone| alone.rests = true);
    Some(search.either(
        |search| search.pass_on(turn, &resting),
        |search| step_alone(search, turn.open, turn.trail, true),
    ))
}

/// Steps the model with no sample: by its certain step, or unless `certainly` by any.
pub fn step_alone(search: &mut Search, open: &Open, trail: &Trail, certainly: bool) -> Option<Found> {
    let situation = (trail.get::<Alone>().steps < MAX_LONE_STEPS && holds_spec(open))
        .then(|| search.prover.rehearse(|prover| model_step::situation(prover, open.clone()).ok()))??;
    let trail = trail.with(|alone: &mut Alone| *alone = Alone { steps: alone.steps + 1, rests: false });
    match situation.undecided() {
        Some(unknown) if !certainly && unknown.is_within(open.goal.scope()) => {
            Some(search.split_on(open, &trail, &unknown))
        }
        Some(_) => None,
        None if situation.certain().is_some() => Some(search.play(
            open,
            &trail,
            |_| "rwp-spec-det".into(),
            |prover, open| model_step::spec_det(prover, open).map(|open| vec![open]),
        )),
        None if certainly || situation.is_final() => None,
        None => Some(search.play(
            open,
            &trail,
            |_| "rwp-spec-step".into(),
            |prover, open| model_step::spec_step(prover, open, &[]),
        )),
    }
}
