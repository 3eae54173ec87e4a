//! Recursion that is no loop: by induction on a measure, by a model that follows the arguments of the one call that
//! each call makes, or by a model that counts the calls still to be made.

use caliper_elab::error::{Error, Result};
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
use crate::auto::driver::{Found, Search, stuck};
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
        let caution = head.is_blind.then_some("it assumes the worst of a value that it cannot follow");
        Plan {
            guide: Guide { model, arrivals: Arrivals::Calls(callee.function.clone()), enters: false },
            claim: Some(claim),
            caution,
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
        let caution = Some("it counts the calls that may still be made, and ignores their arguments");
        Plan {
            guide: Guide { model, arrivals: Arrivals::Calls(callee.function.clone()), enters: false },
            claim: Some(claim),
            caution,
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
    (measure, goal): (Option<Term>, Goal),
    left: &mut Option<Open>,
) -> Found {
    let size = Var::fresh(unused_name("size", |name| open.variables().contains_key(name)), Sort::Nat);
    let claim = match &measure {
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
    let trail = &trail.with(|recursion: &mut Recursion| recursion.goal = goal);
    let proof = match measure {
        Some(_) => search.play(
            &first,
            trail,
            |_| format!("induction {}", subject.node),
            |prover, open| induction::induction(prover, open, &subject, &[], &[]),
        ),
        None => search.solve(&first, trail),
    }?;
    Ok(vec![statement, Line::Block(proof)])
}

/// Proves a `halts` triple of a function in the first of these ways that works, and then the goal with its help.
pub fn by_lemma(search: &mut Search, open: &Open, trail: &Trail, callee: &Callee, ways: &[Goal]) -> Found {
    let trail = &trail.with(|recursion: &mut Recursion| recursion.lemmas += 1);
    let each = |goal: &Goal| match goal {
        Goal::Step | Goal::Descent => {
            measures(callee).into_iter().map(|measure| (Some(measure), *goal)).collect()
        }
        _ => vec![(None, *goal)],
    };
    let (mut left, mut last) = (None, None);
    let found = search.any(ways.iter().flat_map(each), |search, way| {
        lemma(search, open, trail, callee, way, &mut left)
            .inspect_err(|failure| last = Some(stuck(&failure.open, failure.error.clone())))
    });
    let (Some(Ok(mut script)), Some(rest)) = (found, left) else {
        return Err(last.unwrap_or_else(|| stuck(open, unknown_recursion())));
    };
    script.extend(search.solve(&rest, trail)?);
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
    /// The step of an induction, whose hypothesis must cover all calls but those of loops.
    Step,
    /// The same, with no loop left.
    Descent,
}

impl Memory for Recursion {}

pub fn unknown_recursion() -> Error {
    Error::tactic("`auto` found no measure that this recursion lowers, and no model of its calls")
        .help("prove a `halts` triple of the function, and name it after `using`")
}
