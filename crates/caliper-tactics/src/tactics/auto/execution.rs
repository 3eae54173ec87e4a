//! The search on `rwp` goals: specifications, branches, the heap and calls.

use caliper_elab::error::Error;
use caliper_logic::program::Form;
use caliper_logic::shape::strip_later;
use caliper_logic::{Constructor, HypId, Op, Term};
use caliper_syntax::tactic::Use;

use super::assertion::undecided;
use super::{Found, Mode, Search, Trail, name_of, stuck};
use crate::engine::clause::Clause;
use crate::engine::execute::{Next, next, operand, pattern_for};
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::resources::{holds_inside, may_supply};
use crate::engine::syntax::{blocker, is_construction, op_of};
use crate::tactics::model_step::holds_spec;
use crate::tactics::specification::Reach;

const MAX_LONE_STEPS: u32 = 12;

impl Search<'_, '_> {
    pub(super) fn program(&mut self, open: &Open, trail: &Trail) -> Found {
        if self.mode == Mode::Done {
            return self.finish_program(open, trail);
        }
        if let Some(found) = self.split_model(open, trail) {
            return found;
        }
        if self.mode == Mode::Search && !trail.model_rests {
            let resting = Trail { model_rests: true, ..trail.clone() };
            return self
                .either(|this| this.program(open, &resting), |this| this.step_alone(open, trail, true));
        }
        let refusal = match self.use_specification(open, trail) {
            Ok(found) => return found,
            Err(refusal) => refusal,
        };
        let running = &trail.after_step();
        match self.act(open, |prover, open| {
            prover.program_goal(open, "a step").and_then(|open| prover.run_steps(open)).map(|open| vec![open])
        }) {
            Ok(goals) if refusal.is_none() && goals[0].conclusion() != open.conclusion() => {
                // Steps that only lead up to a first call still leave that call to be entered.
                return self.then(
                    |_| "rwp-steps".into(),
                    goals,
                    &Trail { has_run: trail.has_run, ..running.clone() },
                );
            }
            Err(error) => return self.stop(open, |_| error),
            Ok(_) => {}
        }
        match next(open) {
            Next::Call | Next::Name => self.call(open, trail, refusal),
            _ if refusal.is_some() => self.stop(open, |_| refusal.unwrap_or_else(|| Error::tactic(""))),
            Next::Branch(test) => self.split_on(open, running, &test),
            Next::Effect(Form::AllocTape) => self.play(
                open,
                running,
                |_| "rwp-tape-alloc".into(),
                |prover, open| prover.allocate(open, Form::AllocTape, &[]),
            ),
            Next::Effect(Form::Rand) => self.at_sample(open, running, Form::Rand),
            Next::Effect(form) => self.find_resource(open, running, form),
            Next::Unknown(value) => self.find_out(open, running, &value),
            _ => self.give_up(open, running),
        }
    }

    fn finish_program(&mut self, open: &Open, trail: &Trail) -> Found {
        let framed = self.act(open, |prover, open| {
            prover.frame_fully(&open, true)?.ok().filter(Vec::is_empty).ok_or_else(|| Error::tactic(""))
        });
        if framed.is_ok() {
            return self.then(|_| "done".into(), Vec::new(), trail);
        }
        match self.act(open, |prover, open| {
            prover.program_goal(open, "a step").and_then(|open| prover.pures(open)).map(|open| vec![open])
        }) {
            Ok(goals) if goals[0].conclusion() != open.conclusion() => {
                self.then(|_| "rwp-pures".into(), goals, trail)
            }
            Ok(_) => self.give_up(open, trail),
            Err(error) => Err(stuck(open, error)),
        }
    }

    /// The last resort: the facts may be contradictory.
    pub(super) fn give_up(&mut self, open: &Open, trail: &Trail) -> Found {
        if self.prover.absurd(open).map_err(|error| stuck(open, error))? {
            return self.then(|_| "arith".into(), Vec::new(), trail);
        }
        self.stop(open, |prover| {
            match next(open) {
                Next::Effect(Form::Load | Form::Store | Form::TapeRand) => {
                    prover.rehearse(|prover| prover.heap_step(open).err())
                }
                _ => None,
            }
            .unwrap_or_else(|| prover.obstacle(open, "the end of the program"))
        })
    }

    /// Splits on what the model's state depends on: an `if` in it, or a disjunction about it.
    fn split_model(&mut self, open: &Open, trail: &Trail) -> Option<Found> {
        let (_, spec) = open
            .goal
            .hypotheses()
            .find(|(_, hypothesis)| matches!(op_of(&hypothesis.assertion), Some(Op::Spec(_))))?;
        let state = spec.assertion.children().last()?;
        if let Some(test) = undecided(state) {
            return Some(self.split_on(open, trail, &test));
        }
        let (id, _) = open.goal.facts().find(|(_, fact)| {
            op_of(fact) == Some(&Op::Or) && state.as_var().is_some_and(|var| fact.mentions(var))
        })?;
        Some(self.take_apart(open, trail, id))
    }

    /// Steps the model with no sample: by its certain step, or unless `certainly` by any.
    pub(super) fn step_alone(&mut self, open: &Open, trail: &Trail, certainly: bool) -> Option<Found> {
        let situation = (trail.lone_steps < MAX_LONE_STEPS && holds_spec(open))
            .then(|| self.prover.rehearse(|prover| prover.situation(open.clone()).ok()))??;
        let trail = Trail { lone_steps: trail.lone_steps + 1, model_rests: false, ..trail.clone() };
        match situation.undecided() {
            Some(unknown) if !certainly && unknown.is_within(open.goal.scope()) => {
                Some(self.split_on(open, &trail, &unknown))
            }
            Some(_) => None,
            None if situation.certain().is_some() => Some(self.play(
                open,
                &trail,
                |_| "rwp-spec-det".into(),
                |prover, open| prover.spec_det(open).map(|open| vec![open]),
            )),
            None if certainly || situation.is_final() => None,
            None => Some(self.play(
                open,
                &trail,
                |_| "rwp-spec-step".into(),
                |prover, open| prover.spec_step(open, &[]),
            )),
        }
    }

    /// Goes past the next subexpression by a specification. If none applies, the error is that of the first
    /// one that is about it.
    fn use_specification(&mut self, open: &Open, trail: &Trail) -> Result<Found, Option<Error>> {
        let held = open
            .goal
            .hypotheses()
            .rev()
            .filter(|(_, hypothesis)| is_about_programs(&hypothesis.assertion))
            .map(|(id, _)| Use::of(name_of(open, id)));
        let mut refusal = None;
        for usage in held.chain(self.specifications.clone()).collect::<Vec<_>>() {
            let is_about_next = |prover: &mut Prover, open: Open, start: Clause, _: &_| {
                let open = prover.program_goal(open, "a call").and_then(|open| prover.past_names(open))?;
                Ok(!prover.fits(&open, &start, &[]).is_empty())
                    .and_then(|fits| if fits { Ok(()) } else { Err(Error::tactic("")) })
            };
            if self.prover.rehearse(|prover| prover.using(open, &usage, is_about_next)).is_err() {
                continue;
            }
            match self.act(open, |prover, open| prover.apply_specification(&open, &usage, &[], Reach::Surely))
            {
                Ok(goals) => {
                    return Ok(self.then(
                        |_| format!("rwp-apply {}", usage.text),
                        goals,
                        &Trail { model_rests: false, ..trail.after_step() },
                    ));
                }
                Err(error) => drop(refusal.get_or_insert(error)),
            }
        }
        Err(refusal)
    }

    /// A hypothesis about what runs next that is still under `▷`.
    pub(super) fn guarded_specification(&mut self, open: &Open) -> Option<HypId> {
        let open = self
            .prover
            .rehearse(|prover| prover.reveal_laters(open).and_then(|open| prover.past_names(open)))
            .ok()?;
        let mut stripped = open
            .goal
            .hypotheses()
            .map(|(id, hypothesis)| (id, strip_later(&hypothesis.assertion), &hypothesis.assertion));
        stripped
            .rfind(|(id, inner, outer)| {
                inner != *outer && !self.prover.fits(&open, &Clause::whole(*id, inner), &[]).is_empty()
            })
            .map(|(id, _, _)| id)
    }

    /// Opens the hypothesis that may hold `wanted`, splitting on its argument if it must.
    fn open_towards(&mut self, open: &Open, trail: &Trail, wanted: &Term) -> Option<Found> {
        let (id, hypothesis) = open.goal.hypotheses().find(|(_, hypothesis)| {
            hypothesis.assertion.as_pure().is_none() && may_supply(&hypothesis.assertion, wanted)
        })?;
        Some(
            match blocker(&hypothesis.assertion).filter(|stuck| {
                !is_construction(stuck) && self.prover.exposure(open, &hypothesis.assertion).is_none()
            }) {
                Some(stuck) => self.split_on(open, trail, &stuck),
                None => self.take_apart(open, trail, id),
            },
        )
    }

    fn find_out(&mut self, open: &Open, trail: &Trail, value: &Term) -> Found {
        if let Some(stuck) = blocker(value) {
            return self.split_on(open, trail, &stuck);
        }
        if let Some(id) = self.guarded_specification(open).filter(|_| self.mode == Mode::Search) {
            return self.either(
                |this| Err(stuck(open, this.prover.still_guarded(open, id))),
                |this| this.step_alone(open, trail, false),
            );
        }
        let about = open
            .goal
            .facts()
            .find(|(_, fact)| matches!(op_of(fact), Some(Op::Or | Op::Exists)) && fact.contains(value));
        let found = about
            .map(|(id, _)| self.take_apart(open, trail, id))
            .or_else(|| self.open_towards(open, trail, &value.equals(value).pure()));
        found.unwrap_or_else(|| self.give_up(open, trail))
    }

    fn find_resource(&mut self, open: &Open, trail: &Trail, form: Form) -> Found {
        let (kind, op) = if form == Form::TapeRand {
            (Constructor::Label, Op::Tape)
        } else {
            (Constructor::Loc, Op::PointsTo)
        };
        if let Some(Ok((taped, id, is_empty))) =
            (form == Form::TapeRand).then(|| self.prover.rehearse(|prover| prover.tape(open)))
        {
            let entries = taped.assertion(id).map_err(|error| stuck(open, error))?.children()[2].clone();
            let first = crate::engine::syntax::operands(&entries, &Op::Append).swap_remove(0);
            return match is_empty {
                Some(_) => self.at_sample(open, trail, form),
                None if first.is_within(open.goal.scope()) => self.split_on(open, trail, &first),
                None => self
                    .open_towards(
                        open,
                        trail,
                        &pattern_for(
                            &op,
                            &taped.assertion(id).map_err(|error| stuck(open, error))?.children()[0],
                        ),
                    )
                    .unwrap_or_else(|| self.give_up(open, trail)),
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
        if let Some((id, _)) = open
            .goal
            .hypotheses()
            .find(|(_, hypothesis)| holds_inside(&hypothesis.assertion, &is_guardian, 2))
        {
            return self.play(
                open,
                trail,
                |_| format!("inv-open {}", name_of(open, id).node),
                |prover, open| prover.inv_open(open, id, None),
            );
        }
        self.open_towards(open, trail, &pattern_for(&op, &key)).unwrap_or_else(|| self.give_up(open, trail))
    }
}

/// Whether a hypothesis may end in an `rwp`.
fn is_about_programs(assertion: &Term) -> bool {
    assertion.as_pure().is_none()
        && matches!(
            op_of(assertion),
            Some(
                Op::Rwp(_)
                    | Op::Forall
                    | Op::Wand
                    | Op::Implies
                    | Op::Always
                    | Op::And
                    | Op::Apply
                    | Op::Const(..)
            )
        )
}
