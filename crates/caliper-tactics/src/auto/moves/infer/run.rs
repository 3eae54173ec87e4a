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
#[derive(Clone)]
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
    /// The function under study calls itself with these arguments, and goes on afterwards.
    Recurse(Vec<Term>, Box<Run>),
}

#[derive(Clone)]
pub struct Sample {
    /// The shape of the program there.
    pub site: Term,
    /// Of sort `bool` for a `flip`.
    pub var: Var,
    pub bound: Term,
    pub rest: Run,
    /// If some outcome may fail: one that may not, and what follows it.
    pub lucky: Option<(Term, Run)>,
}

/// A call of which `halts` triples are known, not all of them of probability 1.
#[derive(Clone)]
pub struct Call {
    pub site: Term,
    /// What follows any result, if the call surely returns.
    pub sure: Option<(Use, Run)>,
    pub events: Vec<Event>,
}

/// Some results of a call, which are known to have at least this weight.
#[derive(Clone)]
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
            Run::Recurse(_, rest) => rest.failure(),
        }
    }

    /// The most calls of the function under study on a path, if every path returns.
    pub fn most_calls(&self) -> Option<i64> {
        match self {
            Run::Exit => Some(0),
            Run::Fail(_) | Run::Jump(..) => None,
            Run::Test(_, yes, no) => Some(yes.most_calls()?.max(no.most_calls()?)),
            Run::Any(runs) => runs.iter().try_fold(0, |most, run| Some(run.most_calls()?.max(most))),
            Run::Sample(sample) => sample.rest.most_calls(),
            Run::Call(call) => call.sure.as_ref()?.1.most_calls(),
            Run::Recurse(_, rest) => Some(rest.most_calls()? + 1),
        }
    }

    /// The run with each of its continuations changed.
    pub fn try_map(&self, change: &dyn Fn(&Run) -> Option<Run>) -> Option<Run> {
        let mut changed = self.clone();
        let parts: Vec<&mut Run> = match &mut changed {
            Run::Exit | Run::Fail(_) | Run::Jump(..) => Vec::new(),
            Run::Test(_, yes, no) => vec![yes, no],
            Run::Any(runs) => runs.iter_mut().collect(),
            Run::Sample(sample) => {
                sample.lucky.iter_mut().map(|(_, run)| run).chain([&mut sample.rest]).collect()
            }
            Run::Call(call) => call
                .sure
                .iter_mut()
                .map(|(_, run)| run)
                .chain(call.events.iter_mut().map(|event| &mut event.rest))
                .collect(),
            Run::Recurse(_, rest) => vec![rest],
        };
        for part in parts {
            *part = change(part)?;
        }
        Some(changed)
    }
}
