//! Pays for an assertion from the hypotheses.

use caliper_elab::error::Error;
use caliper_logic::{HypId, Op, Sort, Term, Var};

use super::guess::guess;
use crate::auto::driver::{Found, Mode, Move, Search, Subject, Turn, stuck};
use crate::auto::script::using_text;
use crate::auto::trail::{Event, Memory};
use crate::engine::explain::Missing;
use crate::engine::open::Open;
use crate::engine::syntax::op_of;
use crate::engine::{emit, forward, pure};
use crate::tactics::connectives;

/// Splits on a fact that says which shape a structure has.
pub const SHAPE: Move = Move { subject: Subject::Assertion, attempt: shape };

/// Frames all of the goal but the parts that need a proof of their own.
pub const FRAME: Move = Move { subject: Subject::Assertion, attempt: frame };

/// Closes a goal whose facts contradict each other.
pub const ABSURD: Move = Move { subject: Subject::Assertion, attempt: absurd };

const MAX_FRAMINGS: u32 = 8;

/// How often framing has left a goal since the program last moved.
#[derive(Clone, Default)]
struct Framings(u32);

impl Memory for Framings {
    fn after(&self, event: Event) -> Option<Framings> {
        (event == Event::Ran).then_some(Framings(0))
    }
}

/// A disjunctive fact about a list or other structure that the spatial conclusion speaks of. Splitting it loses
/// nothing, and framing without it tries every way of folding the structure in vain.
fn open_shape(open: &Open, conclusion: &Term) -> Option<HypId> {
    let is_shared = |var: &Var| !var.sort.is_numeric() && var.sort != Sort::Bool && conclusion.mentions(var);
    let mut disjunctions = open.goal.facts().filter(|(_, fact)| op_of(fact) == Some(&Op::Or));
    let (id, _) = disjunctions.find(|(_, fact)| fact.free_variables().iter().any(is_shared))?;
    conclusion.as_pure().is_none().then_some(id)
}

fn shape(search: &mut Search, turn: &mut Turn) -> Option<Found> {
    let id = open_shape(turn.open, &emit::planned_conclusion(turn.open))
        .filter(|_| search.mode == Mode::Search)?;
    Some(search.take_apart(turn.open, turn.trail, id))
}

fn frame(search: &mut Search, turn: &mut Turn) -> Option<Found> {
    let (open, trail) = (turn.open, turn.trail);
    let (lemmas, using) = (search.lemmas.clone(), using_text(&search.lemmas));
    let framed = search.act(open, |prover, open| {
        let open = forward::borrow_lemmas(prover, open, &lemmas)?;
        connectives::frame_fully(prover, &open, true)?.map_err(|missing| {
            turn.missing = missing;
            Error::tactic("")
        })
    });
    match framed {
        Ok(goals) if !goals.is_empty() && trail.get::<Framings>().0 >= MAX_FRAMINGS => {
            Some(Err(stuck(open, Error::tactic("framing keeps leaving goals of the same kind"))))
        }
        Ok(goals) => {
            let trail = &trail.with(|framings: &mut Framings| framings.0 += 1);
            let name = if goals.is_empty() { "done" } else { "frame" };
            Some(search.either(
                |search| search.then(|_| format!("{name}{using}"), goals, trail),
                |search| guess(search, open, trail, &Missing::default()),
            ))
        }
        Err(error) => (!error.message.is_empty()).then(|| Err(stuck(open, error))),
    }
}

fn absurd(search: &mut Search, turn: &mut Turn) -> Option<Found> {
    match pure::absurd(search.prover, turn.open) {
        Ok(is_closed) => is_closed.then(|| search.then(|_| "arith".into(), Vec::new(), turn.trail)),
        Err(error) => Some(Err(stuck(turn.open, error))),
    }
}
