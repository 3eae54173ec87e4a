//! Decides whether the model steps with a sample.

use caliper_elab::error::Error;
use caliper_logic::program::{Form, payload};
use caliper_logic::{Constructor, Op, Term};

use super::coupling::coupled;
use crate::auto::driver::{Found, Mode, Search, stuck};
use crate::auto::trail::Trail;
use crate::engine::open::Open;
use crate::engine::resources::holds_inside;
use crate::engine::syntax::{find_subterm, op_of};
use crate::tactics::model_step::{self, Situation, holds_spec};
use crate::tactics::program;

/// A boolean variable that the program is about to compare: the coupling may depend on its value.
fn compared_truth(open: &Open) -> Option<Term> {
    find_subterm(open.conclusion().as_rwp()?.1, &mut |part| {
        let (Op::Program(Form::Binary(_)), operands) = part.view()? else { return None };
        let mut truths =
            operands.iter().filter_map(|operand| payload(operand.as_value()?, Constructor::Bool));
        truths.find(|truth| truth.as_var().is_some())
    })
}

/// Whether a step of the model would take a `▷` off the assertion.
fn has_later_on_top(assertion: &Term) -> bool {
    match op_of(assertion) {
        Some(Op::Later) => true,
        None | Some(Op::Sep | Op::And | Op::Or | Op::Exists | Op::Forall | Op::Always) => {
            assertion.children().iter().any(has_later_on_top)
        }
        _ => false,
    }
}

pub fn sample(search: &mut Search, open: &Open, trail: &Trail, form: Form) -> Found {
    let name = if form == Form::Rand { "rwp-rand" } else { "rwp-tape-empty" };
    let alone = |search: &mut Search| {
        search.play(
            open,
            trail,
            |_| name.into(),
            |prover, open| program::sample(prover, open, form.clone(), &[]),
        )
    };
    let situation = holds_spec(open)
        .then(|| search.prover.rehearse(|prover| model_step::situation(prover, open.clone()).ok()))
        .flatten();
    let Some(situation) = situation.filter(|situation| !situation.is_final()) else { return alone(search) };
    if search.mode == Mode::Steps {
        return search.give_up(open, trail);
    }
    // Where nothing waits for a step of the model, the sample most likely has no part in it.
    let is_awaited = open
        .goal
        .hypotheses()
        .any(|(_, hypothesis)| holds_inside(&hypothesis.assertion, &has_later_on_top, 2))
        || holds_inside(
            &open.conclusion().children()[1],
            &|part| matches!(op_of(part), Some(Op::Spec(_))),
            0,
        );
    match is_awaited {
        true => {
            search.either(|search| with_model(search, open, trail, &situation), |search| Some(alone(search)))
        }
        false => search.either(alone, |search| Some(with_model(search, open, trail, &situation))),
    }
}

fn with_model(search: &mut Search, open: &Open, trail: &Trail, situation: &Situation) -> Found {
    if situation.open.goal.scope() != open.goal.scope()
        && !open.goal.hypotheses().any(|(_, h)| matches!(op_of(&h.assertion), Some(Op::Spec(_))))
    {
        let holder = open.goal.spatial().into_iter().find(|id| !situation.open.has(*id));
        return holder.map_or_else(
            || Err(stuck(open, Error::tactic("`spec` is out of reach"))),
            |id| search.take_apart(open, trail, id),
        );
    }
    match situation.undecided().filter(|unknown| unknown.is_within(open.goal.scope())) {
        Some(unknown) => search.split_on(open, trail, &unknown),
        None => search.either(
            |search| coupled(search, open, trail),
            |search| compared_truth(open).map(|truth| search.split_on(open, trail, &truth)),
        ),
    }
}
