//! Loops with no recursive function in them, such as one through the store: there the same sample comes round again.

use caliper_elab::error::Error;
use caliper_logic::Term;
use caliper_logic::program::Form;
use im::Vector;

use super::induction::{by_lob, may_pass_later};
use super::sample::sample;
use super::site::{Loops, skeleton};
use crate::auto::driver::{Found, Mode, Move, Search, Subject, Turn, stuck};
use crate::auto::trail::{Event, Memory, Trail};
use crate::engine::open::Open;
use crate::engine::redex::{Next, next};

/// Goes past a sample, by Löb if it has been met before.
pub const SAMPLE: Move = Move { subject: Subject::Program, attempt: at_rand };

const MAX_VISITS: usize = 2;

#[derive(Clone, Default)]
struct Samples {
    /// The shape of the program at each sample, with the number of recursive calls entered before it.
    met: Vector<(Term, usize)>,
    /// The samples at which an induction is under way.
    knots: Vec<Term>,
}

impl Memory for Samples {}

fn at_rand(search: &mut Search, turn: &mut Turn) -> Option<Found> {
    (next(turn.open) == Next::Effect(Form::Rand))
        .then(|| at_sample(search, turn.open, &turn.trail.after(Event::Ran), Form::Rand))
}

pub fn at_sample(search: &mut Search, open: &Open, trail: &Trail, form: Form) -> Found {
    let shape = skeleton(&open.conclusion().children()[0]);
    let (point, samples) = ((shape.clone(), trail.get::<Loops>().entered.len()), trail.get::<Samples>());
    let visits = samples.met.iter().filter(|earlier| **earlier == point).count();
    let after = trail.with(|samples: &mut Samples| samples.met.push_back(point));
    if samples.knots.contains(&shape) && visits > MAX_VISITS {
        let error =
            Error::tactic("the program comes back to this sample, and no induction hypothesis fits it");
        return Err(stuck(open, error.help("use `löb` here, or state a lemma that covers every round")));
    }
    if visits != 1 || search.mode != Mode::Search || !may_pass_later(open) {
        return sample(search, open, &after, form);
    }
    let inside = after.with(|samples: &mut Samples| samples.knots.push(shape));
    search.either(|search| by_lob(search, open, &inside), |search| Some(sample(search, open, &after, form)))
}
