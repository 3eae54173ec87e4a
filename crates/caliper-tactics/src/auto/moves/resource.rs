//! Looks inside the hypotheses for what the next step waits for.

use caliper_logic::eval::{eval, unfold};
use caliper_logic::program::Form;
use caliper_logic::{Constructor, HypId, Op, Sort, Term};

use super::kind::{kind_of, with_kind};
use super::knot::at_sample;
use super::model::step_alone;
use super::specification::guarded_specification;
use crate::auto::driver::{Found, Mode, Move, Search, Subject, Turn, stuck};
use crate::auto::script::name_of;
use crate::auto::trail::Event;
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::redex::{Next, next, operand, pattern_for};
use crate::engine::resources::{holds_inside, may_supply};
use crate::engine::syntax::{blocker, is_construction, op_of, operands, undecided};
use crate::engine::{context, execute, explain};
use crate::tactics::modalities;

/// Finds the cell or tape of an operation, or the kind of a value.
pub const RESOURCE: Move = Move { subject: Subject::Program, attempt: resource };

/// What may bring out the cell, the tape or the kind of value that a program waits for.
pub enum Opening {
    Split(Term),
    TakeApart(HypId),
    /// A fact that gives the kind of a value, and follows from the others.
    Kind(Term),
    Invariant(HypId),
    /// Nothing: it samples from a tape that is empty.
    Sample,
}

fn resource(search: &mut Search, turn: &mut Turn) -> Option<Found> {
    let (open, trail) = (turn.open, &turn.trail.after(Event::Ran));
    let is_unknown = matches!(next(open), Next::Unknown(value) if blocker(&value).is_none());
    if is_unknown
        && search.mode == Mode::Search
        && let Some(id) = guarded_specification(search, open)
    {
        return Some(search.either(
            |search| Err(stuck(open, explain::still_guarded(search.prover, open, id))),
            |search| step_alone(search, open, trail, false),
        ));
    }
    Some(match opening_for(search.prover, open)? {
        Opening::Split(term) => search.split_on(open, trail, &term),
        Opening::TakeApart(id) => search.take_apart(open, trail, id),
        Opening::Kind(claim) => with_kind(search, open, trail, &claim),
        Opening::Invariant(id) => search.play(
            open,
            trail,
            |_| format!("inv-open {}", name_of(open, id).node),
            |prover, open| modalities::inv_open(prover, open, id, None),
        ),
        Opening::Sample => at_sample(search, open, trail, Form::TapeRand),
    })
}

pub fn opening_for(prover: &mut Prover, open: &Open) -> Option<Opening> {
    match next(open) {
        Next::Effect(form) => for_resource(prover, open, form),
        Next::Unknown(value) => for_value(prover, open, &value),
        _ => None,
    }
}

fn for_value(prover: &mut Prover, open: &Open, value: &Term) -> Option<Opening> {
    if let Some(claim) = kind_of(prover, open, value) {
        return Some(Opening::Kind(claim));
    }
    if let Some(stuck) = blocker(value) {
        // A pattern may look deeper than the constructor that is known.
        let is_known = prover.is_unfixed() && is_construction(&stuck);
        let inner = is_known.then(|| undecided(&eval(&unfold(value)?))).flatten();
        return Some(Opening::Split(inner.unwrap_or(stuck)));
    }
    let has_cases = |fact: &Term| matches!(op_of(fact), Some(Op::Or | Op::Exists));
    if let Some((id, _)) = open.goal.facts().find(|(_, fact)| has_cases(fact) && fact.contains(value)) {
        return Some(Opening::TakeApart(id));
    }
    towards(prover, open, &value.equals(value).pure()).or_else(|| {
        // Where the cases are behind a name, arithmetic rules out the other kinds of value.
        let is_named =
            |(_, fact): (_, &Term)| fact.contains(value) && unfold(fact).as_ref().is_some_and(has_cases);
        let may_split = prover.is_unfixed() && *value.sort() == Sort::Val;
        (may_split && open.goal.facts().any(is_named)).then(|| Opening::Split(value.clone()))
    })
}

/// Opens the hypothesis that may hold `wanted`, splitting on its argument if it must.
fn towards(prover: &mut Prover, open: &Open, wanted: &Term) -> Option<Opening> {
    let (id, hypothesis) = open.goal.hypotheses().find(|(_, hypothesis)| {
        hypothesis.assertion.as_pure().is_none() && may_supply(&hypothesis.assertion, wanted)
    })?;
    let stuck = blocker(&hypothesis.assertion).filter(|stuck| {
        !is_construction(stuck) && context::exposure(prover, open, &hypothesis.assertion).is_none()
    });
    Some(stuck.map_or(Opening::TakeApart(id), Opening::Split))
}

fn for_resource(prover: &mut Prover, open: &Open, form: Form) -> Option<Opening> {
    let (kind, op) = if form == Form::TapeRand {
        (Constructor::Label, Op::Tape)
    } else {
        (Constructor::Loc, Op::PointsTo)
    };
    if let Some(Ok((taped, id, is_empty))) =
        (form == Form::TapeRand).then(|| prover.rehearse(|prover| execute::tape(prover, open)))
    {
        let tape = taped.assertion(id).ok()?;
        let first = operands(&tape.children()[2], &Op::Append).swap_remove(0);
        return match is_empty {
            Some(_) => Some(Opening::Sample),
            None if first.is_within(open.goal.scope()) => Some(Opening::Split(first)),
            None => towards(prover, open, &pattern_for(&op, &tape.children()[0])),
        };
    }
    let key = operand(open, 0, kind).ok()?;
    let holds_key = |part: &Term| {
        matches!(op_of(part), Some(Op::PointsTo | Op::ReadOnly | Op::Tape)) && part.children()[0] == key
    };
    let is_closed = |name: &caliper_logic::Name| {
        open.conclusion().as_rwp().is_some_and(|(mask, _, _)| mask.contains(name))
    };
    let is_guardian = |part: &Term| matches!(part.view(), Some((Op::Inv(name), [body])) if is_closed(name) && holds_inside(body, &holds_key, 4));
    let guardian =
        open.goal.hypotheses().find(|(_, hypothesis)| holds_inside(&hypothesis.assertion, &is_guardian, 2));
    guardian.map(|(id, _)| Opening::Invariant(id)).or_else(|| towards(prover, open, &pattern_for(&op, &key)))
}
