//! Looks inside the hypotheses for what the next step waits for.

use caliper_logic::program::Form;
use caliper_logic::{Constructor, Op, Term};

use super::knot::at_sample;
use super::model::step_alone;
use super::specification::guarded_specification;
use crate::auto::driver::{Found, Mode, Move, Search, Subject, Turn, stuck};
use crate::auto::script::name_of;
use crate::auto::trail::{Event, Trail};
use crate::engine::open::Open;
use crate::engine::redex::{Next, next, operand, pattern_for};
use crate::engine::resources::{holds_inside, may_supply};
use crate::engine::syntax::{blocker, is_construction, op_of, operands};
use crate::engine::{context, execute, explain};
use crate::tactics::modalities;

/// Finds the cell or tape of an operation, or the kind of a value.
pub const RESOURCE: Move = Move { subject: Subject::Program, attempt: resource };

fn resource(search: &mut Search, turn: &mut Turn) -> Option<Found> {
    let (open, trail) = (turn.open, &turn.trail.after(Event::Ran));
    match next(open) {
        Next::Effect(form) => Some(find_resource(search, open, trail, form)),
        Next::Unknown(value) => Some(find_out(search, open, trail, &value)),
        _ => None,
    }
}

/// Opens the hypothesis that may hold `wanted`, splitting on its argument if it must.
fn open_towards(search: &mut Search, open: &Open, trail: &Trail, wanted: &Term) -> Option<Found> {
    let (id, hypothesis) = open.goal.hypotheses().find(|(_, hypothesis)| {
        hypothesis.assertion.as_pure().is_none() && may_supply(&hypothesis.assertion, wanted)
    })?;
    Some(
        match blocker(&hypothesis.assertion).filter(|stuck| {
            !is_construction(stuck) && context::exposure(search.prover, open, &hypothesis.assertion).is_none()
        }) {
            Some(stuck) => search.split_on(open, trail, &stuck),
            None => search.take_apart(open, trail, id),
        },
    )
}

fn find_out(search: &mut Search, open: &Open, trail: &Trail, value: &Term) -> Found {
    if let Some(stuck) = blocker(value) {
        return search.split_on(open, trail, &stuck);
    }
    if let Some(id) = guarded_specification(search, open).filter(|_| search.mode == Mode::Search) {
        return search.either(
            |search| Err(stuck(open, explain::still_guarded(search.prover, open, id))),
            |search| step_alone(search, open, trail, false),
        );
    }
    let about = open
        .goal
        .facts()
        .find(|(_, fact)| matches!(op_of(fact), Some(Op::Or | Op::Exists)) && fact.contains(value));
    let found = about
        .map(|(id, _)| search.take_apart(open, trail, id))
        .or_else(|| open_towards(search, open, trail, &value.equals(value).pure()));
    found.unwrap_or_else(|| search.give_up(open, trail))
}

fn find_resource(search: &mut Search, open: &Open, trail: &Trail, form: Form) -> Found {
    let (kind, op) = if form == Form::TapeRand {
        (Constructor::Label, Op::Tape)
    } else {
        (Constructor::Loc, Op::PointsTo)
    };
    if let Some(Ok((taped, id, is_empty))) =
        (form == Form::TapeRand).then(|| search.prover.rehearse(|prover| execute::tape(prover, open)))
    {
        let entries = taped.assertion(id).map_err(|error| stuck(open, error))?.children()[2].clone();
        let first = operands(&entries, &Op::Append).swap_remove(0);
        return match is_empty {
            Some(_) => at_sample(search, open, trail, form),
            None if first.is_within(open.goal.scope()) => search.split_on(open, trail, &first),
            None => open_towards(
                search,
                open,
                trail,
                &pattern_for(&op, &taped.assertion(id).map_err(|error| stuck(open, error))?.children()[0]),
            )
            .unwrap_or_else(|| search.give_up(open, trail)),
        };
    }
    let key = operand(open, 0, kind).map_err(|error| stuck(open, error))?;
    let holds_key = |part: &Term| {
        matches!(op_of(part), Some(Op::PointsTo | Op::ReadOnly | Op::Tape)) && part.children()[0] == key
    };
    let is_closed = |name: &caliper_logic::Name| {
        open.conclusion().as_rwp().is_some_and(|(mask, _, _)| mask.contains(name))
    };
    let is_guardian = |part: &Term| matches!(part.view(), Some((Op::Inv(name), [body])) if is_closed(name) && holds_inside(body, &holds_key, 4));
    if let Some((id, _)) =
        open.goal.hypotheses().find(|(_, hypothesis)| holds_inside(&hypothesis.assertion, &is_guardian, 2))
    {
        return search.play(
            open,
            trail,
            |_| format!("inv-open {}", name_of(open, id).node),
            |prover, open| modalities::inv_open(prover, open, id, None),
        );
    }
    open_towards(search, open, trail, &pattern_for(&op, &key)).unwrap_or_else(|| search.give_up(open, trail))
}
