//! Goes past a call by what is known of it.

use caliper_elab::error::Error;
use caliper_logic::shape::strip_later;
use caliper_logic::{HypId, Op, Term};
use caliper_syntax::tactic::Use;

use crate::auto::driver::{Found, Move, Search, Subject, Turn};
use crate::auto::script::name_of;
use crate::auto::trail::Event;
use crate::engine::clause::{self, Clause};
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::syntax::{mentions_call, op_of};
use crate::engine::{context, execute};
use crate::tactics::specification::{self, Reach, apply_specification};

/// Applies a hypothesis, or a lemma after `using`, that is about what runs next.
pub const SPECIFICATION: Move = Move { subject: Subject::Program, attempt: specification };

fn specification(search: &mut Search, turn: &mut Turn) -> Option<Found> {
    let (usage, goals) = applied(search, turn.open).map_err(|refusal| turn.refusal = refusal).ok()?;
    Some(search.then(
        |_| format!("rwp-apply {}", usage.text),
        goals,
        &turn.trail.after(Event::Ran).after(Event::Called),
    ))
}

/// Goes past the next subexpression by a specification. If none applies, the error is that of the first
/// one that is about it.
pub fn applied(search: &mut Search, open: &Open) -> Result<(Use, Vec<Open>), Option<Error>> {
    let held =
        open.goal.hypotheses().rev().filter(|(_, hypothesis)| is_about_programs(&hypothesis.assertion)).map(
            |(id, hypothesis)| (Use::of(name_of(open, id)), Some(Clause::whole(id, &hypothesis.assertion))),
        );
    let known: Vec<_> = held.chain(search.specifications.iter().map(|usage| (usage.clone(), None))).collect();
    let ready = |prover: &mut Prover| {
        execute::program_goal(prover, open.clone(), "a call")
            .and_then(|open| execute::past_names(prover, open))
            .ok()
    };
    let seen = (!known.is_empty()).then(|| search.prover.rehearse(ready)).flatten().ok_or(None)?;
    let mut refusal = None;
    for (usage, clause) in known {
        let fits = |prover: &mut Prover, open: &Open, start: &Clause| {
            !specification::fits(prover, open, start, &[]).is_empty()
        };
        let is_about_next = search.prover.rehearse(|prover| match &clause {
            Some(start) => fits(prover, &seen, start),
            None => clause::using(prover, &seen, &usage, |prover, open, start, _| {
                fits(prover, &open, &start).then_some(()).ok_or_else(|| Error::tactic(""))
            })
            .is_ok(),
        });
        if !is_about_next {
            continue;
        }
        match search.act(open, |prover, open| apply_specification(prover, &open, &usage, &[], Reach::Surely))
        {
            Ok(goals) => return Ok((usage, goals)),
            Err(error) => drop(refusal.get_or_insert(error)),
        }
    }
    Err(refusal)
}

/// A hypothesis about what runs next that is still under `▷`.
pub fn guarded_specification(search: &mut Search, open: &Open) -> Option<HypId> {
    let open = search
        .prover
        .rehearse(|prover| {
            context::reveal_laters(prover, open).and_then(|open| execute::past_names(prover, open))
        })
        .ok()?;
    let mut stripped = open
        .goal
        .hypotheses()
        .map(|(id, hypothesis)| (id, strip_later(&hypothesis.assertion), &hypothesis.assertion));
    stripped
        .rfind(|(id, inner, outer)| {
            inner != *outer
                && !specification::fits(search.prover, &open, &Clause::whole(*id, inner), &[]).is_empty()
        })
        .map(|(id, _, _)| id)
}

/// Whether a hypothesis may end in an `rwp`.
fn is_about_programs(assertion: &Term) -> bool {
    if let Some(fact) = assertion.as_pure() {
        return mentions_call(fact);
    }
    matches!(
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
