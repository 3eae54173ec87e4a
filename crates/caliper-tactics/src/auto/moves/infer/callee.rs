//! Guesses a specification for a recursive function: general enough for its own calls, and kept by its body.

use caliper_logic::eval::construction;
use caliper_logic::program::Form;
use caliper_logic::{Constructor, Mask, Op, Sort, Term, Var};

use super::explore::{Explorer, Loops, Obstacle};
use super::head::parameter_of;
use super::run::Run;
use crate::auto::driver::Search;
use crate::auto::moves::site::{Call, call_at};
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::pure;
use crate::engine::syntax::joined;

/// How much is assumed of the arguments of a call.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Arguments {
    /// Integers and booleans stay such, and what is not negative stays so.
    Signed,
    Sorted,
    Any,
}

/// `∀ vars, {pre} call {post}`.
#[derive(Clone)]
pub struct Callee {
    /// Those for the arguments, for what the cells hold, and for what the function has captured.
    pub vars: Vec<Var>,
    /// What they are at the call that was met.
    pub values: Vec<Term>,
    pub cells: usize,
    pub function: Term,
    pub pre: Option<Term>,
    pub call: Term,
    pub post: Term,
}

/// What the body of a function does, if its own calls meet its specification.
pub struct Body {
    /// These stand for the specification's variables.
    pub fields: Vec<Var>,
    pub run: Run,
}

/// Whether an argument is the same in every call, as far as the guess goes.
fn is_fixed(argument: &Term) -> bool {
    let kind = argument.as_value().and_then(construction).map(|(constructor, _)| constructor);
    matches!(kind, Some(Constructor::Closure | Constructor::Unit | Constructor::Loc | Constructor::Label))
}

/// The arguments of a call that may change.
pub fn arguments(call: &Term) -> Vec<Term> {
    let Some((Op::Program(Form::Call), [function, argument])) = call.view() else { return Vec::new() };
    let own = argument.as_value().filter(|_| !is_fixed(argument));
    arguments(function).into_iter().chain(own.cloned()).collect()
}

/// An argument as a value of a variable's sort.
pub fn unwrapped(argument: &Term, sort: &Sort) -> Term {
    match construction(argument) {
        Some((Constructor::Int, number)) if *sort == Sort::Nat && *number[0].sort() != Sort::Nat => {
            number[0].to_nat()
        }
        Some((Constructor::Int | Constructor::Bool, data)) if *sort != Sort::Val => data[0].clone(),
        _ => argument.clone(),
    }
}

/// The call with a variable for each argument that may change.
fn generalised(
    prover: &mut Prover,
    open: &Open,
    call: &Term,
    assumed: Arguments,
    vars: &mut Vec<Var>,
) -> Term {
    let Some((Op::Program(Form::Call), [function, argument])) = call.view() else { return call.clone() };
    let function = generalised(prover, open, function, assumed, vars);
    let (constructor, sort) = match argument.as_value().and_then(construction) {
        _ if is_fixed(argument) || argument.as_value().is_none() => {
            return Form::Call.of([function, argument.clone()]);
        }
        _ if assumed == Arguments::Any => (None, Sort::Val),
        Some((Constructor::Int, number))
            if assumed == Arguments::Signed
                && pure::holds(prover, open, &Term::int(0).at_most(&number[0])) =>
        {
            (Some(Constructor::Int), Sort::Nat)
        }
        Some((Constructor::Int, _)) => (Some(Constructor::Int), Sort::Int),
        Some((Constructor::Bool, _)) => (Some(Constructor::Bool), Sort::Bool),
        _ => (None, Sort::Val),
    };
    vars.push(Var::fresh(parameter_of(&function).unwrap_or_else(|| "x".into()), sort));
    let value = vars[vars.len() - 1].term();
    Form::Call.of([function, constructor.map_or(value.clone(), |constructor| value.wrap(constructor)).expr()])
}

/// A cell that a call mentions.
struct Cell {
    /// What it holds, with its present value.
    content: Option<(Var, Term)>,
    before: Term,
    after: Term,
}

/// Whether an expression only ever reads a cell.
fn only_reads(expr: &Term, cell: &Var) -> bool {
    match expr.view() {
        Some((Op::Program(Form::Load), [address])) if address.as_value().is_some() => true,
        _ => expr.as_var() != Some(cell) && expr.children().iter().all(|part| only_reads(part, cell)),
    }
}

/// The cells that the call mentions. Each goes on holding a value of the kind that it holds now.
fn cells(open: &Open, call: &Term) -> Vec<Cell> {
    let cell = |assertion: &Term| {
        let (Op::PointsTo, [address, value]) = assertion.view()? else { return None };
        let cell = address.as_var().filter(|cell| call.mentions(cell))?;
        let (wrapper, sort) = match construction(value) {
            Some((Constructor::Closure, _)) => {
                return Some(Cell { content: None, before: assertion.clone(), after: assertion.clone() });
            }
            Some((Constructor::Int, _)) => (Some(Constructor::Int), Sort::Int),
            Some((Constructor::Bool, _)) => (Some(Constructor::Bool), Sort::Bool),
            _ => (None, Sort::Val),
        };
        let held = Var::fresh(format!("{}0", open.variable_name(cell).unwrap_or(&cell.hint.0)), sort);
        let before = Term::op(
            Op::PointsTo,
            [address.clone(), wrapper.map_or(held.term(), |wrapper| held.term().wrap(wrapper))],
        );
        let after = if only_reads(call, cell) { before.clone() } else { Term::exists(&held, &before) };
        Some(Cell { content: Some((held.clone(), unwrapped(value, &held.sort))), before, after })
    };
    open.goal.hypotheses().filter_map(|(_, held)| cell(&held.assertion)).collect()
}

/// Postconditions that say which kind of value comes back, the most telling first.
fn results() -> [Term; 4] {
    let of_kind = |constructor: Constructor, sort: Sort| {
        let data = Var::fresh("r", sort);
        Term::postcondition("v", |v| Term::exists(&data, &v.equals(&data.term().wrap(constructor))).pure())
    };
    [
        of_kind(Constructor::Bool, Sort::Bool),
        of_kind(Constructor::Int, Sort::Nat),
        of_kind(Constructor::Int, Sort::Int),
        anything(),
    ]
}

pub fn anything() -> Term {
    Term::postcondition("_", |_| Term::bool(true).pure())
}

impl Callee {
    /// The specification, with what else the function is given and gives back.
    pub fn specification(&self, given: Option<Term>, back: Option<Term>) -> Term {
        let post = back
            .map_or(self.post.clone(), |back| Term::postcondition("v", |v| self.post.apply(v).sep(&back)));
        let rwp = Term::rwp(&self.call, &Mask::top(), &post);
        given.iter().chain(&self.pre).rev().fold(rwp, |rest, premise| premise.wand(&rest))
    }

    /// The same, as the claim that it surely halts.
    pub fn triple(&self) -> Term {
        let pre = self.pre.clone().unwrap_or_else(|| Term::bool(true).pure());
        Term::call_halts(&pre, &self.call, &self.post).equals(&Term::int(1))
    }

    /// With a variable for each of the goal's that the theorem does not have.
    fn closed(mut self, open: &Open, scope: u64) -> Callee {
        let own = open.variables_since(scope);
        let whole = self.specification(None, None);
        for var in own.iter().filter(|var| whole.mentions(var)) {
            let fresh = Var::fresh(open.variable_name(var).unwrap_or(&var.hint.0).clone(), var.sort.clone());
            for part in [&mut self.call, &mut self.post].into_iter().chain(&mut self.pre) {
                *part = part.replace(&var.term(), &fresh.term());
            }
            self.vars.push(fresh);
            self.values.push(var.term());
        }
        self
    }

    /// The specifications to try for the call at `open`. `wanted` is the postcondition, if there is no choice.
    fn candidates(search: &mut Search, root: &Open, open: &Open, wanted: Option<&Term>) -> Vec<Callee> {
        let Some(Call { expr: met, site: (function, _), .. }) = call_at(search, open) else {
            return Vec::new();
        };
        let cells = cells(open, &met);
        let all = |part: fn(&Cell) -> Term| joined(&cells.iter().map(part).collect::<Vec<_>>(), &Op::Sep);
        let (pre, kept) = (all(|cell| cell.before.clone()), all(|cell| cell.after.clone()));
        let contents: Vec<_> = cells.iter().filter_map(|cell| cell.content.clone()).collect();
        let keeping = |post: Term| match &kept {
            Some(kept) if post == anything() => Term::postcondition("_", |_| kept.clone()),
            Some(kept) => Term::postcondition("v", |v| post.apply(v).sep(kept)),
            None => post,
        };
        let posts = wanted.map_or_else(|| results().map(keeping).to_vec(), |post| vec![post.clone()]);
        let (mut found, mut tried) = (Vec::new(), Vec::new());
        for assumed in [Arguments::Signed, Arguments::Sorted, Arguments::Any] {
            let mut vars = Vec::new();
            let call = generalised(search.prover, open, &met, assumed, &mut vars);
            let sorts: Vec<_> = vars.iter().map(|var| var.sort.clone()).collect();
            let mut values: Vec<_> =
                arguments(&met).iter().zip(&sorts).map(|(value, sort)| unwrapped(value, sort)).collect();
            vars.extend(contents.iter().map(|(var, _)| var.clone()));
            values.extend(contents.iter().map(|(_, value)| value.clone()));
            if !tried.contains(&sorts) {
                let (function, pre, cells) = (function.clone(), pre.clone(), contents.len());
                let general = Callee { vars, values, cells, function, pre, call, post: anything() };
                found.extend(posts.iter().map(|post| {
                    Callee { post: post.clone(), ..general.clone() }.closed(open, root.goal.scope())
                }));
                tried.push(sorts);
            }
        }
        found
    }

    /// The first specification for the call at `open` that the function's body keeps. It fails with the goal at a
    /// call of another recursive function, if the body makes one of which nothing is known.
    pub fn guess(
        search: &mut Search,
        root: &Open,
        open: &Open,
        wanted: Option<&Term>,
    ) -> Result<(Callee, Body), Option<Box<Open>>> {
        for callee in Callee::candidates(search, root, open, wanted) {
            let claim = Term::forall_many(&callee.vars, &callee.specification(None, None));
            let mark = search.prover.mark();
            let loops = Loops::Assumed { function: callee.function.clone(), specification: claim.clone() };
            let body = Explorer::new(search, root, loops, false).start_from(&claim, false);
            search.prover.rewind(mark);
            match body {
                Ok((mut fields, run)) if run.failure().is_none() => {
                    fields.truncate(callee.vars.len());
                    return Ok((callee, Body { fields, run }));
                }
                Err(Obstacle::Recursion(other)) => return Err(Some(other)),
                _ => {}
            }
        }
        Err(None)
    }
}
