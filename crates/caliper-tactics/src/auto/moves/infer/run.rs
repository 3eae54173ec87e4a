//! What a program does from one loop head to the next, as exploration finds it.

use std::rc::Rc;

use caliper_elab::error::Error;
use caliper_logic::{Term, Var};
use caliper_syntax::tactic::Use;

use crate::engine::open::Open;

/// A goal at which a path cannot go on, and why.
pub struct Failure {
    pub error: Error,
    pub open: Open,
}

/// Terms are over the variables of the goal at that place.
pub enum Run {
    /// The program returns, and its postcondition holds.
    Exit,
    Fail(Rc<Failure>),
    /// It comes to the head with this number, with these values for its fields.
    Jump(usize, Vec<Term>),
    Test(Term, Box<Run>, Box<Run>),
    /// One of these happens, for reasons that no model follows. There are none if the facts are contradictory.
    Any(Vec<Run>),
    Sample(Box<Sample>),
    Call(Box<Call>),
    /// The function under study calls itself, and goes on afterwards.
    Recurse(Box<Run>),
}

pub struct Sample {
    /// The shape of the program there.
    pub site: Term,
    /// Of sort `bool` for a `flip`.
    pub var: Var,
    pub bound: Term,
    pub rest: Run,
    /// What follows the outcome 0, if some other outcome may fail.
    pub at_zero: Option<Run>,
}

/// A call of which `halts` triples are known, not all of them of probability 1.
pub struct Call {
    pub site: Term,
    /// What follows any result, if the call surely returns.
    pub sure: Option<(Use, Run)>,
    pub events: Vec<Event>,
}

/// Some results of a call, which are known to have at least this weight.
pub struct Event {
    pub usage: Use,
    pub weight: Term,
    /// A proposition about the result.
    pub holds: Term,
    pub rest: Run,
}

impl Run {
    /// The first place at which a path fails.
    pub fn failure(&self) -> Option<&Rc<Failure>> {
        match self {
            Run::Exit | Run::Jump(..) => None,
            Run::Fail(failure) => Some(failure),
            Run::Test(_, yes, no) => yes.failure().or_else(|| no.failure()),
            Run::Any(runs) => runs.iter().find_map(Run::failure),
            Run::Sample(sample) => sample.rest.failure(),
            Run::Call(call) => call
                .sure
                .iter()
                .map(|(_, run)| run)
                .chain(call.events.iter().map(|event| &event.rest))
                .find_map(Run::failure),
            Run::Recurse(rest) => rest.failure(),
        }
    }
}
