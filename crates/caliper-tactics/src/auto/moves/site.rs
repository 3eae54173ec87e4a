//! Recognises a call, and remembers which loops the search is inside.

use caliper_elab::sugar::uses_variable;
use caliper_logic::program::{Focus, Form, payload};
use caliper_logic::{Constructor, Op, Term};

use crate::auto::driver::{Found, Search};
use crate::auto::trail::{Event, Memory, Trail};
use crate::engine::execute;
use crate::engine::open::Open;
use crate::engine::redex::focus_of;
use crate::engine::syntax::{definition_of, op_of};
use crate::tactics::program;

/// A loop or recursive call: the function, and the size of the program round the call.
pub type Site = (Term, u32);

#[derive(Clone, Default)]
pub struct Loops {
    /// The recursive functions entered, each with the number of case splits made before it.
    pub entered: Vec<(Term, u32)>,
    /// The loops for which an induction is under way.
    pub inductions: Vec<Site>,
    /// The loops that are being run as they stand.
    pub unrolled: Vec<Site>,
    /// A loop has been entered again after the model ended.
    pub is_last_round: bool,
}

impl Memory for Loops {}

/// The goals at which a loop came round and its induction hypothesis did not apply.
#[derive(Default)]
pub struct Revisits(pub Vec<(Site, Open)>);

/// A call with all its arguments.
pub struct Call {
    pub site: Site,
    pub expr: Term,
    /// It runs the body of a recursive function.
    pub is_recursive: bool,
}

fn call_of(focus: &Focus, program: &Term) -> Option<Call> {
    let callee = focus.operation()?.1.into_iter().next()?;
    let code = payload(&callee, Constructor::Closure)?;
    let body = code.children().first()?;
    let arity = std::iter::successors(Some(body), |body| {
        body.children().first().filter(|_| matches!(op_of(body), Some(Op::Program(Form::Function(..)))))
    })
    .count();
    let applied: Vec<_> = focus
        .frames()
        .iter()
        .rev()
        .take_while(|(outer, hole)| *hole == 0 && op_of(outer) == Some(&Op::Program(Form::Call)))
        .take(arity - 1)
        .collect();
    let expr = applied.last().map_or(focus.expr(), |(outer, _)| outer).clone();
    // A loop is the same loop whatever values it has captured.
    let function = if definition_of(&callee).is_some() { callee.clone() } else { skeleton(body) };
    Some(Call {
        site: (function, skeleton(program).size() - skeleton(&expr).size()),
        expr,
        is_recursive: uses_variable(body, 1) && applied.len() + 1 == arity,
    })
}

/// A program with `()` for each value.
pub fn skeleton(expr: &Term) -> Term {
    if expr.as_value().is_some() { Term::unit().expr() } else { expr.map_children(skeleton) }
}

pub fn call_at(search: &mut Search, open: &Open) -> Option<Call> {
    let seen = search.prover.rehearse(|prover| execute::past_names(prover, open.clone())).ok()?;
    call_of(&focus_of(&seen)?, seen.conclusion().as_rwp()?.1)
}

pub fn enter(search: &mut Search, open: &Open, trail: &Trail, call: Option<&Call>) -> Found {
    let entry = call.filter(|call| call.is_recursive).map(|call| (call.site.0.clone(), trail.splits));
    let trail = trail.after(Event::Ran).with(|loops: &mut Loops| loops.entered.extend(entry));
    search.play(
        open,
        &trail,
        |_| "rwp-call".into(),
        |prover, open| program::call(prover, open).map(|open| vec![open]),
    )
}
