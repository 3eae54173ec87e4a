//! Moves on an assertion that are made in the hope that they help.

use caliper_elab::error::Error;
use caliper_logic::eval::construction;
use caliper_logic::{HypId, Op, Recursion, Side, Term, Var};
use caliper_syntax::tactic::Use;

use crate::auto::driver::{Found, Mode, Search};
use crate::auto::script::{argument, name_of};
use crate::auto::trail::{Event, Memory, Trail};
use crate::engine::explain::Missing;
use crate::engine::open::Open;
use crate::engine::resources::{holds_inside, may_supply};
use crate::engine::syntax::{
    blocker, definition_of, find_subterm, has_unknowns, op_of, principal_argument, undecided,
};
use crate::engine::{emit, forward};
use crate::tactics::induction::structural_induction;
use crate::tactics::{connectives, modalities, patterns};

const MAX_GUESSES: u32 = 4;

/// How many have been made since the program last moved.
#[derive(Clone, Default)]
struct Guesses(u32);

impl Memory for Guesses {
    fn after(&self, event: Event) -> Option<Guesses> {
        (event == Event::Ran).then_some(Guesses(0))
    }
}

/// The trail after one more guess, unless there have been enough.
pub fn guessing(trail: &Trail) -> Option<Trail> {
    (trail.get::<Guesses>().0 < MAX_GUESSES).then(|| trail.with(|made: &mut Guesses| made.0 += 1))
}

/// A move that may bring a goal nearer to being framed.
enum Guess {
    Split(Term),
    TakeApart(HypId),
    /// Meets the premises of a wand.
    Forward(HypId),
    Persist(HypId),
    Distinct(HypId, HypId),
    Allocate(caliper_logic::Name, Term),
    Choose(Side),
    Induction(Var),
}

fn guesses(open: &Open, missing: &Missing) -> Vec<Guess> {
    let hypotheses = || open.goal.hypotheses().map(|(id, hypothesis)| (id, &hypothesis.assertion));
    let (conclusion, mut found) = (emit::planned_conclusion(open), Vec::new());
    for wanted in &missing.0 {
        match wanted.view() {
            Some((Op::ReadOnly, [cell, _])) => found.extend(
                hypotheses()
                    .find(|(_, h)| {
                        op_of(h) == Some(&Op::PointsTo) && (has_unknowns(cell) || h.children()[0] == *cell)
                    })
                    .map(|(id, _)| Guess::Persist(id)),
            ),
            Some((Op::Inv(name), [body])) if !has_unknowns(body) => {
                found.push(Guess::Allocate(name.clone(), body.clone()))
            }
            _ => {}
        }
    }
    let is_wand = |assertion: &Term| {
        holds_inside(assertion, &|part| matches!(op_of(part), Some(Op::Wand | Op::Implies)), 0)
            || op_of(assertion) == Some(&Op::Forall)
    };
    let is_useful = |id: HypId| open.goal.spatial().contains(&id) || !open.goal.spatial().is_empty();
    found.extend(
        hypotheses()
            .filter(|(id, assertion)| is_wand(assertion) && is_useful(*id))
            .map(|(id, _)| Guess::Forward(id)),
    );
    let is_related = |assertion: &Term| {
        missing.0.iter().any(|wanted| {
            may_supply(assertion, wanted) || wanted.free_variables().iter().any(|var| assertion.mentions(var))
        })
    };
    for (id, assertion) in hypotheses().filter(|(_, assertion)| is_related(assertion)) {
        let is_unrolling =
            definition_of(assertion).is_some_and(|definition| definition.recursion() == Recursion::Least);
        match assertion.as_pure() {
            Some(fact) if matches!(op_of(fact), Some(Op::Or)) => found.push(Guess::TakeApart(id)),
            Some(_) => {}
            None if is_unrolling
                || (definition_of(assertion).is_some()
                    && blocker(assertion).is_none_or(|stuck| construction(&stuck).is_some())) =>
            {
                found.push(Guess::TakeApart(id))
            }
            None => found.extend(undecided(assertion).map(Guess::Split)),
        }
    }
    found.extend(
        missing.0.iter().filter(|wanted| wanted.as_pure().is_none()).find_map(undecided).map(Guess::Split),
    );
    let cells: Vec<_> = hypotheses()
        .filter(|(_, h)| matches!(op_of(h), Some(Op::PointsTo | Op::ReadOnly | Op::Tape | Op::Spec(_))))
        .collect();
    let is_asked = |a: &Term, b: &Term| match (a.children().first(), b.children().first()) {
        _ if matches!((op_of(a), op_of(b)), (Some(Op::Spec(_)), Some(Op::Spec(_)))) => true,
        (Some(x), Some(y)) if x.sort() == y.sort() && !x.sort().is_numeric() => {
            x == y
                || missing
                    .0
                    .iter()
                    .any(|wanted| wanted.as_pure().is_some() && wanted.contains(x) && wanted.contains(y))
        }
        _ => false,
    };
    found.extend(cells.iter().enumerate().flat_map(|(i, (a, x))| {
        cells[..i].iter().filter(|(_, y)| is_asked(x, y)).map(|(b, _)| Guess::Distinct(*b, *a))
    }));
    if op_of(&conclusion) == Some(&Op::Or) {
        found.extend([Guess::Choose(Side::Left), Guess::Choose(Side::Right)]);
    }
    found
}

pub fn guess(search: &mut Search, open: &Open, trail: &Trail, missing: &Missing) -> Option<Found> {
    let trail = guessing(trail)?;
    // Induction is for a lemma as it stands, not for the leftovers of a longer search.
    let is_lemma = search.mode == Mode::Search && trail.get::<Guesses>().0 == 1 && !trail.has_run;
    let subject = open
        .conclusion()
        .as_pure()
        .filter(|_| is_lemma)
        .and_then(|claim| find_subterm(claim, &mut |part| principal_argument(part)?.as_var().cloned()));
    let all = guesses(open, missing).into_iter().chain(subject.map(Guess::Induction));
    search.any(all, |search, guess| match guess {
        Guess::Induction(var) => search.play(
            open,
            &trail,
            |prover| format!("induction {}", argument(prover, open, &var.term())),
            |prover, open| structural_induction(prover, open, &var, &[], &[]),
        ),
        Guess::Split(term) => search.split_on(open, &trail, &term),
        Guess::TakeApart(id) => search.take_apart(open, &trail, id),
        Guess::Forward(id) => search.play(
            open,
            &trail,
            |_| format!("cases {}", name_of(open, id).node),
            |prover, open| {
                let (after, result, goals) = forward::forward(prover, &open, &Use::of(name_of(&open, id)))?;
                if result == id || !goals.is_empty() || after.assertion(result)?.as_rwp().is_some() {
                    Err(Error::tactic(""))
                } else {
                    patterns::take_apart(prover, after, result)
                }
            },
        ),
        Guess::Persist(id) => search.play(
            open,
            &trail,
            |_| format!("persist {}", name_of(open, id).node),
            |prover, open| modalities::persist(prover, &open, &name_of(&open, id)).map(|open| vec![open]),
        ),
        Guess::Distinct(a, b) => {
            let (first, second) = (name_of(open, a), name_of(open, b));
            search.play(
                open,
                &trail,
                |_| format!("distinct {} {}", first.node, second.node),
                |prover, open| modalities::distinct(prover, &open, &first, &second, None),
            )
        }
        Guess::Allocate(name, body) => search.play(
            open,
            &trail,
            |prover| format!("inv-alloc \"{name}\" {}", argument(prover, open, &body)),
            |prover, open| modalities::allocate_invariant(prover, &open, &name, &body, None),
        ),
        Guess::Choose(side) => search.play(
            open,
            &trail,
            |_| if side == Side::Left { "left" } else { "right" }.into(),
            |prover, open| connectives::choose(prover, open, side).map(|open| vec![open]),
        ),
    })
}
