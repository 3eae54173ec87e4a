//! Calls: enters one, or picks the way to deal with its loop.

use caliper_elab::error::Error;

use super::generalise::by_generalising;
use super::induction::{by_induction, by_lob, may_pass_later};
use super::model::step_alone;
use super::site::{Loops, Revisits, call_at, enter};
use super::specification::guarded_specification;
use crate::auto::driver::{Found, Mode, Move, Search, Subject, Turn, stuck};
use crate::auto::trail::Trail;
use crate::engine::explain;
use crate::engine::open::Open;
use crate::engine::redex::{Next, next};
use crate::tactics::model_step::{self, holds_spec};

/// Goes on from a call that no specification has passed.
pub const CALL: Move = Move { subject: Subject::Program, attempt: at_call };

const MAX_UNROLLINGS: usize = 200;

/// The ways to deal with a loop, in the order in which they are tried.
enum Strategy {
    Lob,
    Generalise,
    Unroll,
    Induction,
}

fn at_call(search: &mut Search, turn: &mut Turn) -> Option<Found> {
    matches!(next(turn.open), Next::Call | Next::Name)
        .then(|| call(search, turn.open, turn.trail, turn.refusal.take()))
}

/// `refusal` says why a specification of this call did not apply.
fn call(search: &mut Search, open: &Open, trail: &Trail, refusal: Option<Error>) -> Found {
    let call = call_at(search, open);
    let guarded = guarded_specification(search, open);
    let refused = refusal.or_else(|| guarded.map(|id| explain::still_guarded(search.prover, open, id)));
    let is_recursive = call.as_ref().is_some_and(|call| call.is_recursive);
    if search.mode == Mode::Steps {
        let is_sure = if is_recursive || guarded.is_some() { !trail.has_run } else { refused.is_none() };
        return if is_sure { enter(search, open, trail, call.as_ref()) } else { search.give_up(open, trail) };
    }
    let Some(call) = call.filter(|call| call.is_recursive) else {
        return match refused.filter(|_| trail.has_run) {
            Some(error) => search.either(
                |_| Err(stuck(open, error)),
                |search| guarded.and_then(|_| step_alone(search, open, trail, false)),
            ),
            None => enter(search, open, trail, None),
        };
    };
    let loops = trail.get::<Loops>();
    let entries: Vec<u32> = loops
        .entered
        .iter()
        .filter(|(callee, _)| *callee == call.site.0)
        .map(|(_, splits)| *splits)
        .collect();
    if loops.unrolled.iter().any(|(callee, _)| *callee == call.site.0)
        && entries.last() == Some(&trail.splits)
        && entries.len() < MAX_UNROLLINGS
    {
        return enter(search, open, trail, Some(&call));
    }
    let is_spoken_of = refused.is_some()
        || open.goal.hypotheses().any(|(_, hypothesis)| hypothesis.assertion.contains(&call.site.0));
    if entries.is_empty() && ((is_spoken_of && !trail.has_run) || loops.inductions.contains(&call.site)) {
        return search.either(
            |search| enter(search, open, trail, Some(&call)),
            |search| guarded.and_then(|_| step_alone(search, open, trail, false)),
        );
    }
    let under_way = loops
        .inductions
        .iter()
        .chain(&loops.unrolled)
        .rfind(|(callee, around)| *callee == call.site.0 && *around <= call.site.1);
    if let Some(site) = under_way.filter(|_| !entries.is_empty()) {
        search.prover.memo(|revisits: &mut Revisits| revisits.0.push((site.clone(), open.clone())));
    }
    if refused.is_some() || under_way.is_some() {
        let error = refused.unwrap_or_else(|| {
            let error = Error::tactic(format!(
                "no induction hypothesis fits the call `{}`",
                search.prover.show(open, &call.expr)
            ));
            error.help("state a lemma that is general enough to cover every call, and prove that")
        });
        return search.either(
            |_| Err(stuck(open, error)),
            |search| {
                if guarded.is_some() {
                    step_alone(search, open, trail, false)
                } else if !loops.is_last_round && model_has_ended(search, open) {
                    // The loop may need one more test to see that it is over.
                    Some(enter(
                        search,
                        open,
                        &trail.with(|loops: &mut Loops| loops.is_last_round = true),
                        Some(&call),
                    ))
                } else {
                    Some(search.give_up(open, trail))
                }
            },
        );
    }
    let unroll = |search: &mut Search| {
        enter(
            search,
            open,
            &trail.with(|loops: &mut Loops| loops.unrolled.push(call.site.clone())),
            Some(&call),
        )
    };
    let inside = trail.with(|loops: &mut Loops| {
        loops.inductions.push(call.site.clone());
        loops.entered.retain(|(callee, _)| *callee != call.site.0);
    });
    let strategies = [Strategy::Lob, Strategy::Generalise, Strategy::Unroll, Strategy::Induction];
    let useless = if may_pass_later(open) { 0 } else { 2 };
    let found = search.any(strategies.into_iter().skip(useless), |search, strategy| {
        let found = match strategy {
            Strategy::Lob => Some(by_lob(search, open, &inside)),
            Strategy::Generalise => by_generalising(search, open, &inside, &call, 1),
            Strategy::Unroll => Some(unroll(search)),
            Strategy::Induction => by_induction(search, open, &inside, &call),
        };
        found.unwrap_or_else(|| search.give_up(open, trail))
    });
    found.unwrap_or_else(|| search.give_up(open, trail))
}

fn model_has_ended(search: &mut Search, open: &Open) -> bool {
    holds_spec(open)
        && search
            .prover
            .rehearse(|prover| model_step::situation(prover, open.clone()).is_ok_and(|at| at.is_final()))
}
