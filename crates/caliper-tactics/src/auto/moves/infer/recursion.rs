//! Recursion that is no loop: by induction on a measure, by a model that follows the arguments of the one call that
//! each call makes, or by a model that counts the calls still to be made.

use caliper_elab::error::Result;
use caliper_elab::print::unused_name;
use caliper_logic::{Sort, Term, Var};
use caliper_syntax::ast::Ident;

use super::callee::{Body, Callee, unwrapped};
use super::chain::{Inferred, Point};
use super::follow::{Arrivals, Guide};
use super::prove::Plan;
use super::run::Run;
use super::slice::Slicer;
use super::step::Step;
use crate::auto::driver::{Found, Search};
use crate::auto::moves::lemma::have;
use crate::auto::script::Line;
use crate::auto::trail::{Memory, Trail};
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::tactics::induction;

/// The run with a jump for each call, if no path makes two.
fn as_loop(run: &Run, callee: &Callee, fields: &[Var]) -> Option<Run> {
    let Run::Recurse(arguments, rest) = run else {
        return run.try_map(&|inner| as_loop(inner, callee, fields));
    };
    let value = |(position, field): (usize, &Var)| match arguments.get(position) {
        Some(argument) => unwrapped(argument, &field.sort),
        // The model does not follow what the cells hold.
        None if position < arguments.len() + callee.cells => Var::fresh("c", field.sort.clone()).term(),
        None => field.term(),
    };
    (rest.most_calls()? == 0).then(|| Run::Jump(0, fields.iter().enumerate().map(value).collect()))
}

/// The model whose state is the arguments of the deepest call.
fn following(prover: &mut Prover, root: &Open, callee: &Callee, body: &Body) -> Option<Result<Plan>> {
    let run = as_loop(&body.run, callee, &body.fields)?;
    let (start, mut sliced) = Slicer::new(prover, root, None)
        .program(&Run::Jump(0, callee.values.clone()), &[(&body.fields, &run)]);
    let head = sliced.pop().filter(|head| !head.step.may_fail())?;
    let named = |(field, position): (&Var, &usize)| Var {
        hint: callee.vars[*position].hint.clone(),
        ..field.clone()
    };
    let point = Point {
        name: "call".into(),
        fields: head.fields.iter().zip(&head.kept).map(named).collect(),
        step: head.step,
    };
    Some(Inferred::new(prover, root, &start, vec![point]).map(|model| {
        let state = model
            .state(&Step::Jump(0, head.kept.iter().map(|position| callee.vars[*position].term()).collect()));
        let claim =
            Term::forall_many(&callee.vars, &callee.specification(Some(model.chain.spec(&state)), None));
        Plan {
            guide: Guide { model, arrivals: Arrivals::Calls(callee.function.clone()) },
            claim: Some(claim),
        }
    }))
}

/// The model whose state is the number of calls that have not returned.
fn counting(prover: &mut Prover, root: &Open, callee: &Callee, body: &Body) -> Option<Result<Plan>> {
    let pending = Var::fresh("calls", Sort::Int);
    let (step, _) = Slicer::new(prover, root, Some(pending.term())).program(&body.run, &[]);
    // A call that returns before the model has stepped leaves it where it is.
    let step = Step::test(
        &Term::int(0).below(&pending.term()),
        Some(step).filter(|step| !step.may_fail())?,
        Step::Exit,
    );
    let point = Point { name: "calls".into(), fields: vec![pending], step };
    Some(Inferred::new(prover, root, &Step::Jump(0, vec![Term::int(1)]), vec![point]).map(|model| {
        let [others, left] = ["n", "m"].map(|name| Var::fresh(name, Sort::Int));
        let spec = |count: Term| model.chain.spec(&model.state(&Step::Jump(0, vec![count])));
        let end = Term::exists(&left, &spec(left.term()).sep(&others.term().at_most(&left.term()).pure()));
        let triple = callee.specification(Some(spec(others.term().plus(&Term::int(1)))), Some(end));
        let claim = Term::int(0).at_most(&others.term()).pure().implies(&triple);
        let claim = Term::forall_many(&[&callee.vars[..], &[others]].concat(), &claim);
        Plan {
            guide: Guide { model, arrivals: Arrivals::Calls(callee.function.clone()) },
            claim: Some(claim),
        }
    }))
}

/// A model for a program that comes down to one call.
pub fn plan(prover: &mut Prover, root: &Open, callee: &Callee, body: &Body) -> Option<Result<Plan>> {
    following(prover, root, callee, body).or_else(|| counting(prover, root, callee, body))
}

/// The numbers that each call may lower: an argument, or the difference of two.
fn measures(callee: &Callee) -> Vec<Term> {
    let numbers: Vec<_> = callee.vars.iter().filter(|var| var.sort.is_numeric()).map(Var::term).collect();
    let differences =
        numbers.iter().flat_map(|a| numbers.iter().filter(move |b| a != *b).map(move |b| a.minus(b)));
    let natural = |measure: Term| if *measure.sort() == Sort::Nat { measure } else { measure.to_nat() };
    numbers.iter().cloned().chain(differences).map(natural).collect()
}

/// States that the function surely halts and proves it, by induction on a measure or else by a model. The rest of
/// the proof is left.
fn lemma(
    search: &mut Search,
    open: &Open,
    trail: &Trail,
    callee: &Callee,
    measure: Option<&Term>,
    left: &mut Option<Open>,
) -> Found {
    let size = Var::fresh(unused_name("size", |name| open.variables().contains_key(name)), Sort::Nat);
    let claim = match measure {
        Some(measure) => Term::forall(
            &size,
            &Term::forall_many(&callee.vars, &measure.below(&size.term()).implies(&callee.triple())),
        ),
        None => Term::forall_many(&callee.vars, &callee.triple()),
    };
    let name = unused_name("Hcall", |name| open.find(name).is_some());
    let (statement, [first, rest]) = have(search, open, &name, &claim.pure())?;
    *left = Some(rest);
    let subject = Ident { node: size.hint.0.clone(), span: Default::default() };
    let proof = match measure {
        Some(_) => search.play(
            &first,
            &trail.with(|recursion: &mut Recursion| recursion.goal = Goal::Step),
            |_| format!("induction {}", subject.node),
            |prover, open| induction::induction(prover, open, &subject, &[], &[]),
        ),
        None => search.solve(&first, &trail.with(|recursion: &mut Recursion| recursion.goal = Goal::Lemma)),
    }?;
    Ok(vec![statement, Line::Block(proof)])
}

/// Proves a `halts` triple of a function, and then the goal with its help.
pub fn by_lemma(search: &mut Search, open: &Open, trail: &Trail, callee: &Callee, is_loop: bool) -> Found {
    let trail = &trail.with(|recursion: &mut Recursion| recursion.lemmas += 1);
    let mut left = None;
    let by_measure = search.any(measures(callee).into_iter().filter(|_| !is_loop), |search, measure| {
        lemma(search, open, trail, callee, Some(&measure), &mut left)
    });
    let mut script = match by_measure {
        Some(Ok(script)) => script,
        _ => lemma(search, open, trail, callee, None, &mut left)?,
    };
    for rest in left.iter() {
        script.extend(search.solve(rest, trail)?);
    }
    Ok(script)
}

/// How far the search is with the recursive functions.
#[derive(Clone, Copy, Default)]
pub struct Recursion {
    /// How many lemmas have been stated on the way.
    pub lemmas: u32,
    pub goal: Goal,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Goal {
    #[default]
    Theorem,
    /// A lemma about one call, which needs a model.
    Lemma,
    /// The step of an induction, whose hypothesis must cover the calls.
    Step,
}

impl Memory for Recursion {}
