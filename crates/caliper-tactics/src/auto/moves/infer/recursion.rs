//! Recursion that is no loop: by induction on a measure, or by a model that counts the calls still to be made.

use caliper_elab::print::unused_name;
use caliper_logic::eval::construction;
use caliper_logic::program::Form;
use caliper_logic::{Constructor, Mask, Op, Sort, Term, Var};
use caliper_syntax::ast::Ident;

use super::chain::{Inferred, Point};
use super::explore::{Explorer, Loops};
use super::follow::{Arrivals, Guide};
use super::head::parameter_of;
use super::prove::{by_model, have};
use super::slice::Slicer;
use super::step::Step;
use crate::auto::driver::{Found, Search, stuck};
use crate::auto::moves::site::call_at;
use crate::auto::script::Line;
use crate::auto::trail::{Memory, Trail};
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::pure;
use crate::tactics::induction;

/// How much is assumed of the arguments of a call.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Arguments {
    /// Integers and booleans stay such, and what is not negative stays so.
    Signed,
    Sorted,
    Any,
}

/// The call with a variable for each argument that is no function.
fn generalised(
    prover: &mut Prover,
    open: &Open,
    call: &Term,
    arguments: Arguments,
    vars: &mut Vec<Var>,
) -> Term {
    let Some((Op::Program(Form::Call), [function, argument])) = call.view() else { return call.clone() };
    let function = generalised(prover, open, function, arguments, vars);
    let (constructor, sort) = match argument.as_value().and_then(construction) {
        Some((Constructor::Closure | Constructor::Unit, _)) => {
            return Form::Call.of([function, argument.clone()]);
        }
        _ if arguments == Arguments::Any => (None, Sort::Val),
        Some((Constructor::Int, number))
            if arguments == Arguments::Signed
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

/// The calls that are tried in place of `call`, with their variables and postconditions, the most telling first.
fn candidates(
    prover: &mut Prover,
    open: &Open,
    call: &Term,
    post: Option<&Term>,
) -> Vec<(Vec<Var>, Term, Term)> {
    let of_kind = |constructor: Constructor, sort: Sort| {
        let data = Var::fresh("r", sort);
        Term::postcondition("v", |v| Term::exists(&data, &v.equals(&data.term().wrap(constructor))).pure())
    };
    let anything = Term::postcondition("_", |_| Term::bool(true).pure());
    let results =
        [of_kind(Constructor::Bool, Sort::Bool), of_kind(Constructor::Int, Sort::Int), anything.clone()];
    let results = post.filter(|post| **post != anything).map_or(results.to_vec(), |post| vec![post.clone()]);
    let mut found: Vec<(Vec<Var>, Term, Term)> = Vec::new();
    for arguments in [Arguments::Signed, Arguments::Sorted, Arguments::Any] {
        let mut vars = Vec::new();
        let general = generalised(prover, open, call, arguments, &mut vars);
        let sorts = |vars: &[Var]| vars.iter().map(|var| var.sort.clone()).collect::<Vec<_>>();
        if !found.iter().any(|(known, ..)| sorts(known) == sorts(&vars)) {
            found.extend(results.iter().map(|post| (vars.clone(), general.clone(), post.clone())));
        }
    }
    found
}

/// The model of one call, if the function's body meets `post` when its own calls do.
fn counting(search: &mut Search, root: &Open, vars: &[Var], call: &Term, post: &Term) -> Option<(Var, Step)> {
    let specification = Term::forall_many(vars, &Term::rwp(call, &Mask::top(), post));
    let mark = search.prover.mark();
    let program =
        Explorer::new(search, root, Loops::Counted(specification.clone()), false).program(&specification);
    search.prover.rewind(mark);
    let program = program.ok().filter(|program| program.start.failure().is_none())?;
    let pending = Var::fresh("calls", Sort::Int);
    let (step, _) = Slicer::new(root.goal.scope(), Some(pending.term())).program(&program);
    (!step.may_fail()).then_some((pending, step))
}

/// Proves the goal, whose program comes down to `call`, by the model that counts calls.
pub fn by_counting(search: &mut Search, open: &Open, root: &Open, at: &Open, post: &Term) -> Option<Found> {
    let call = call_at(search, at).filter(|call| call.expr == at.conclusion().children()[0])?.expr;
    let (vars, call, post, (pending, step)) = candidates(search.prover, at, &call, Some(post))
        .into_iter()
        .filter(|(vars, call, _)| {
            Term::forall_many(vars, &Term::rwp(call, &Mask::top(), post)).is_within(root.goal.scope())
        })
        .find_map(|(vars, call, post)| {
            counting(search, root, &vars, &call, &post).map(|model| (vars, call, post, model))
        })?;
    // A call that returns before the model has stepped leaves it where it is.
    let step = Step::test(&Term::int(0).below(&pending.term()), step, Step::Exit);
    let point = Point { name: "calls".into(), fields: vec![pending], step };
    let model = match Inferred::new(search.prover, root, &Step::Jump(0, vec![Term::int(1)]), vec![point], &[])
    {
        Ok(model) => model,
        Err(error) => return Some(Err(stuck(open, error))),
    };
    let [others, left] = ["n", "m"].map(|name| Var::fresh(name, Sort::Int));
    let spec = |count: Term| model.chain.spec(&model.state(&Step::Jump(0, vec![count])));
    let end = Term::exists(&left, &spec(left.term()).sep(&others.term().at_most(&left.term()).pure()));
    let rwp = Term::rwp(&call, &Mask::top(), &Term::postcondition("v", |v| post.apply(v).sep(&end)));
    let claim = Term::int(0)
        .at_most(&others.term())
        .pure()
        .implies(&spec(others.term().plus(&Term::int(1))).wand(&rwp));
    let claim = Term::forall_many(&[vars, vec![others]].concat(), &claim);
    Some(by_model(search, open, Guide { model, arrivals: Arrivals::Calls }, Some(claim), &[]))
}

/// Proves a `halts` triple of the function that is called at `at`, and then the goal with its help.
pub fn by_lemma(search: &mut Search, open: &Open, trail: &Trail, root: &Open, at: &Open) -> Option<Found> {
    let call = call_at(search, at)?.expr;
    let all = candidates(search.prover, at, &call, None);
    let is_closed = |(vars, call, post): &(Vec<Var>, Term, Term)| {
        Term::forall_many(vars, &Term::rwp(call, &Mask::top(), post)).is_within(root.goal.scope())
    };
    let (vars, call, post) = all
        .into_iter()
        .filter(is_closed)
        .find(|(vars, call, post)| counting(search, root, vars, call, post).is_some())?;
    let triple = Term::call_halts(&Term::bool(true).pure(), &call, &post).equals(&Term::int(1));
    let numbers: Vec<_> = vars.iter().filter(|var| var.sort.is_numeric()).map(Var::term).collect();
    let differences =
        numbers.iter().flat_map(|a| numbers.iter().filter(move |b| a != *b).map(move |b| a.minus(b)));
    let measures = numbers
        .iter()
        .cloned()
        .chain(differences)
        .map(|measure| Some(if *measure.sort() == Sort::Nat { measure } else { measure.to_nat() }));
    let name = unused_name("Hcall", |name| open.find(name).is_some());
    let (statement, proof, rest) = {
        let mut proved = None;
        let found = search.any(measures.chain([None]), |search, measure| {
            let size = Var::fresh(unused_name("size", |name| open.variables().contains_key(name)), Sort::Nat);
            let claim = match &measure {
                Some(measure) => Term::forall(
                    &size,
                    &Term::forall_many(&vars, &measure.below(&size.term()).implies(&triple)),
                ),
                None => Term::forall_many(&vars, &triple),
            };
            let (statement, [first, rest]) = have(search, open, &name, &claim.pure())?;
            proved = Some((statement, rest));
            let subject = Ident { node: size.hint.0.clone(), span: Default::default() };
            match measure {
                Some(_) => search.play(
                    &first,
                    &trail.with(|plan: &mut Recursion| *plan = Recursion::Assumed),
                    |_| format!("induction {}", subject.node),
                    |prover, open| induction::induction(prover, open, &subject, &[], &[]),
                ),
                None => search.solve(&first, &trail.with(|plan: &mut Recursion| *plan = Recursion::Counted)),
            }
        })?;
        match (found, proved) {
            (Ok(proof), Some((statement, rest))) => (statement, proof, rest),
            (found, _) => return Some(found),
        }
    };
    let again = trail.with(|plan: &mut Recursion| *plan = Recursion::Free { lemmas: plan.lemmas() + 1 });
    Some(
        search
            .solve(&rest, &again)
            .map(|lines| [statement, Line::Block(proof)].into_iter().chain(lines).collect()),
    )
}

/// What may be done about a recursion.
#[derive(Clone, Copy)]
pub enum Recursion {
    /// Anything, and this many lemmas have been proved on the way.
    Free { lemmas: u32 },
    /// The goal is a step of an induction, whose hypothesis must cover the calls.
    Assumed,
    /// The goal is the lemma that is to be proved by counting.
    Counted,
}

impl Recursion {
    pub fn lemmas(self) -> u32 {
        if let Recursion::Free { lemmas } = self { lemmas } else { 0 }
    }
}

impl Default for Recursion {
    fn default() -> Recursion {
        Recursion::Free { lemmas: 0 }
    }
}

impl Memory for Recursion {}
