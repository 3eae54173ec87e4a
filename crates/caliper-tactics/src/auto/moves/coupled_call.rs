//! Couples a call with the model's step, where its triples say how likely some results are.

use caliper_elab::print::unused_name;
use caliper_logic::model::outcomes;
use caliper_logic::{Op, Sort, Term, Var};
use caliper_syntax::tactic::Use;

use super::relation::{relating, relation_text};
use crate::auto::driver::{Found, Mode, Move, Search, Subject, Turn};
use crate::auto::script::name_of;
use crate::auto::trail::{Event, Trail};
use crate::engine::open::Open;
use crate::engine::syntax::mentions_call;
use crate::engine::tidy::tidy;
use crate::tactics::calls::{self, Bound, bounds_calls};
use crate::tactics::model_step::{self, holds_spec};

/// Tries the ways of giving the known events to the model's outcomes, and then the call by itself.
pub const COUPLED_CALL: Move = Move { subject: Subject::Program, attempt: coupled_call };

const MAX_OUTCOMES: usize = 4;
const MAX_RELATIONS: usize = 24;

/// The bounds that the facts and the lemmas after `using` give on what runs next, and a goal that has them.
pub fn known_bounds(search: &mut Search, open: &Open) -> (Open, Vec<Bound>) {
    let facts =
        open.goal.facts().filter(|(_, fact)| mentions_call(fact)).map(|(id, _)| Use::of(name_of(open, id)));
    let lemmas = search.specifications.iter().filter(|usage| bounds_calls(search.prover, usage)).cloned();
    let (mut current, mut bounds) = (open.clone(), Vec::new());
    for usage in facts.chain(lemmas).collect::<Vec<_>>() {
        if let Ok((next, more)) = search.prover.attempt(|prover| calls::bounds_from(prover, &current, &usage))
        {
            current = next;
            bounds.extend(more);
        }
    }
    (current, bounds)
}

/// What a postcondition says of the result, without its heap.
pub fn pure_part(assertion: &Term) -> Term {
    match assertion.view() {
        Some((Op::Pure, [claim])) => claim.clone(),
        Some((Op::Sep | Op::And, [a, b])) => tidy(&pure_part(a).and(&pure_part(b))),
        Some((Op::Or, [a, b])) => tidy(&pure_part(a).or(&pure_part(b))),
        Some((Op::Exists, [binder])) => binder.open().map_or(Term::bool(true), |(var, body)| {
            let body = pure_part(&body);
            if body.mentions(&var) { Term::exists(&var, &body) } else { body }
        }),
        _ => Term::bool(true),
    }
}

/// Couples the call that `usages` are about: the model goes to a state whose proposition holds of `result`.
pub fn couple_call(
    search: &mut Search,
    open: &Open,
    trail: &Trail,
    usages: &[Use],
    result: &Var,
    edges: &[(Term, Term)],
    sort: Sort,
) -> Found {
    let is_total = matches!(edges, [(only, _)] if only.as_bool() == Some(true));
    let related = relating(open, result, sort, edges, is_total);
    let names = usages.iter().map(|usage| usage.text.as_str()).collect::<Vec<_>>().join(" ");
    search.play(
        open,
        &trail.after(Event::Ran).after(Event::Coupled),
        |prover| format!("rwp-coupl-call {names} {}", relation_text(prover, open, &related)),
        |prover, open| calls::couple_call(prover, open, usages, |_, _| Ok(related.clone())),
    )
}

/// Each hypothesis or lemma once.
pub fn usages_of<'b>(bounds: impl IntoIterator<Item = &'b Bound>) -> Vec<Use> {
    let mut usages: Vec<Use> = bounds.into_iter().map(|bound| bound.usage.clone()).collect();
    usages.dedup_by(|a, b| a.text == b.text);
    usages
}

fn coupled_call(search: &mut Search, turn: &mut Turn) -> Option<Found> {
    let (open, trail) = (turn.open, turn.trail);
    let has_bounds = search.specifications.iter().any(|usage| bounds_calls(search.prover, usage))
        || open.goal.facts().any(|(_, fact)| mentions_call(fact));
    if search.mode != Mode::Search || !has_bounds || !holds_spec(open) {
        return None;
    }
    let mark = search.prover.mark();
    let (_, bounds) = known_bounds(search, open);
    let situation =
        (!bounds.is_empty()).then(|| model_step::situation(search.prover, open.clone()).ok()).flatten();
    search.prover.rewind(mark);
    let situation = situation.filter(|situation| !situation.is_final())?;

    let coupled = |search: &mut Search| {
        if let Some(unknown) = situation.undecided().filter(|unknown| unknown.is_within(open.goal.scope())) {
            return Some(search.split_on(open, trail, &unknown));
        }
        let all = outcomes(&situation.step).ok().filter(|all| (1..=MAX_OUTCOMES).contains(&all.len()))?;
        let states: Vec<_> =
            all.iter().map(|(_, state)| model_step::simplified(search.prover, open, state)).collect();
        let (result, sort) = (
            Var::fresh(unused_name("v", |name| open.variables().contains_key(name)), Sort::Val),
            situation.chain.state_sort(),
        );
        if let [state] = &states[..] {
            let edges = [(Term::bool(true), state.clone())];
            return search.any(&bounds, |search, bound| {
                couple_call(search, open, trail, &usages_of([bound]), &result, &edges, sort.clone())
            });
        }
        let events = bounds
            .iter()
            .filter(|bound| !bound.is_sure())
            .map(|bound| pure_part(&bound.parts()[2].apply(&result.term())));
        let events: Vec<_> = events.chain([Term::bool(true)]).collect();
        let choices = (0..events.len().saturating_pow(states.len() as u32)).take(MAX_RELATIONS);
        search.any(choices, |search, choice| {
            let edge = |(place, state): (usize, &Term)| {
                (events[choice / events.len().pow(place as u32) % events.len()].clone(), state.clone())
            };
            couple_call(
                search,
                open,
                trail,
                &usages_of(&bounds),
                &result,
                &states.iter().enumerate().map(edge).collect::<Vec<_>>(),
                sort.clone(),
            )
        })
    };
    // A call that surely returns needs no step of the model.
    let plainly = |search: &mut Search| search.pass_on(turn, trail);
    Some(match bounds.iter().all(Bound::is_sure) {
        true => search.either(plainly, coupled),
        false => search.either(
            |search| coupled(search).unwrap_or_else(|| search.give_up(open, trail)),
            |search| Some(plainly(search)),
        ),
    })
}
