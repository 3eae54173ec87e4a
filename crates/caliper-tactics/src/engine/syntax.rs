//! Small questions about the shape of terms.

use caliper_logic::eval::{construction, reduce, unfold};
use caliper_logic::shape::lift;
use caliper_logic::{Constructor, Declared, Definition, Kind, Number, Op, Recursion, Sort, Term, Var};

use super::recall::recall;

pub fn op_of(term: &Term) -> Option<&Op> {
    term.view().map(|(op, _)| op)
}

/// The definition that a term applies.
pub fn definition_of(term: &Term) -> Option<&Declared<Definition>> {
    match term.view()? {
        (Op::Apply, [function, _]) => definition_of(function),
        (Op::Const(definition, _), _) => Some(definition),
        _ => None,
    }
}

/// The argument on which a structurally recursive call branches.
pub fn principal_argument(term: &Term) -> Option<Term> {
    let Recursion::Structural(index) = definition_of(term)?.recursion() else { return None };
    term.spine().1.get(index).cloned()
}

/// The term whose constructor or truth must be known before `term` can compute.
pub fn blocker(term: &Term) -> Option<Term> {
    match term.view()? {
        (Op::If | Op::Match(_), [scrutinee, ..]) => Some(scrutinee.clone()),
        _ => principal_argument(term),
    }
}

/// The body of a call, with the `match` that it starts with resolved if it can be.
pub fn unfolded(term: &Term) -> Option<Term> {
    definition_of(term)?;
    recall(term, || std::iter::successors(unfold(term), reduce).last())
}

/// Whether an assertion may come, by unfolding and taking branches, to a connective that is `wanted`. It reads
/// definitions as they are written, which is much cheaper than unfolding them.
pub fn may_unfold_to(term: &Term, wanted: &impl Fn(&Op) -> bool) -> bool {
    starts_with(definition_of(term).map_or(term, |definition| definition.body()), wanted)
}

fn starts_with(body: &Term, wanted: &impl Fn(&Op) -> bool) -> bool {
    match body.kind() {
        Kind::Lambda(_, _, inner) => starts_with(inner, wanted),
        Kind::Op(Op::If | Op::Match(_), parts) => parts.iter().skip(1).any(|part| starts_with(part, wanted)),
        Kind::Op(Op::Apply | Op::Const(..), _) | Kind::Var(_) | Kind::Bound(..) => true,
        Kind::Op(op, _) => wanted(op),
    }
}

pub fn is_construction(term: &Term) -> bool {
    matches!(op_of(term), Some(Op::Construct(_) | Op::Number(_)))
}

/// Whether the term has a variable that no goal has: an unknown, or the variable of an opened binder.
pub fn has_unknowns(term: &Term) -> bool {
    !term.is_within(Var::FIRST_FRESH)
}

/// The operands of a tree of one binary operator.
pub fn operands(term: &Term, op: &Op) -> Vec<Term> {
    match term.view() {
        Some((found, parts)) if found == op => parts.iter().flat_map(|part| operands(part, op)).collect(),
        _ => vec![term.clone()],
    }
}

/// Joins terms by an operator, nested to the right.
pub fn joined(terms: &[Term], op: &Op) -> Option<Term> {
    terms.iter().rev().cloned().reduce(|rest, term| Term::op(op.clone(), [term, rest]))
}

/// Visits the subterms that lie under no binder, outermost first, until `visit` has an answer.
pub fn find_subterm<T>(term: &Term, visit: &mut impl FnMut(&Term) -> Option<T>) -> Option<T> {
    visit(term).or_else(|| term.view()?.1.iter().find_map(|part| find_subterm(part, visit)))
}

/// The same, under binders too. A subterm may then mention the variable of an opened binder.
pub fn find_anywhere<T>(term: &Term, visit: &mut impl FnMut(&Term) -> Option<T>) -> Option<T> {
    visit(term).or_else(|| match term.open() {
        Some((_, body)) => find_anywhere(&body, visit),
        None => term.children().iter().find_map(|part| find_anywhere(part, visit)),
    })
}

/// Some closed term of a sort, if it has one.
pub fn inhabitant(sort: &Sort) -> Option<Term> {
    match sort {
        Sort::Nat | Sort::Int | Sort::Real => Some(Term::int(0)),
        Sort::Val => Some(Term::unit()),
        Sort::IProp => Some(Term::bool(true).pure()),
        Sort::Fun(arrow) => Some(Term::lambda(&Var::fresh("_", arrow.from.clone()), &inhabitant(&arrow.to)?)),
        _ => {
            let is_base = |constructor: &Constructor| {
                constructor
                    .schema()
                    .iter()
                    .all(|field| field.map(&|leaf| (*leaf == Sort::Recursive).then_some(Sort::Ill)) == *field)
            };
            sort.family()?.constructors().into_iter().filter(is_base).find_map(|constructor| {
                let fields: Option<Vec<_>> = constructor.fields(sort).iter().map(inhabitant).collect();
                Some(Term::construct(constructor, fields?))
            })
        }
    }
}

pub fn model_halts(claim: &Term) -> Option<Term> {
    find_subterm(claim, &mut |part| matches!(op_of(part), Some(Op::ModelHalts(_))).then(|| part.clone()))
}

/// Each `halts[e]` and `halts[{P} e {Q}]` of a claim, but for those in the parameters of a model.
pub fn programs_halting(claim: &Term) -> Vec<Term> {
    match claim.view() {
        Some((Op::Halts | Op::CallHalts, _)) => vec![claim.clone()],
        Some((Op::ModelHalts(_), _)) | None => Vec::new(),
        Some((_, parts)) => parts.iter().flat_map(programs_halting).collect(),
    }
}

pub fn program_halts(claim: &Term) -> Option<Term> {
    programs_halting(claim).into_iter().next()
}

/// What a proposition says that some `halts[{P} e {Q}]` is at least. Where it only exceeds a number, the bound is
/// the term itself.
pub fn call_bound(claim: &Term) -> Option<(&Term, &Term)> {
    let is_call = |term: &Term| term.as_call_halts().is_some();
    match claim.view()? {
        (Op::Eq | Op::Ge, [call, bound]) | (Op::Eq | Op::Le, [bound, call]) if is_call(call) => {
            Some((call, bound))
        }
        (Op::Gt, [call, _]) | (Op::Lt, [_, call]) if is_call(call) => Some((call, call)),
        _ => None,
    }
}

/// The `halts[{P} e {Q}]` that an assertion says is 1.
pub fn sure_call(assertion: &Term) -> Option<&Term> {
    call_bound(assertion.as_pure()?)
        .filter(|(_, bound)| bound.as_number() == Some(&Number::ONE))
        .map(|(call, _)| call)
}

/// The test of an `if` or `match` in `term`, or the argument that a recursive assertion waits for.
pub fn undecided(term: &Term) -> Option<Term> {
    find_subterm(term, &mut |part| {
        blocker(part).filter(|stuck| {
            (part.sort().is_logical() || definition_of(part).is_none())
                && !has_unknowns(stuck)
                && construction(stuck).is_none()
        })
    })
}

/// Whether an assertion, as it and its definitions are written, plainly holds a cell, a tape or `spec`. This
/// builds no term.
pub fn owns_something(assertion: &Term, unfoldings: u32) -> bool {
    let inside = |part: &Term| owns_something(part, unfoldings);
    match assertion.head().kind() {
        Kind::Lambda(_, _, body) => inside(body),
        Kind::Op(Op::PointsTo | Op::Tape | Op::Spec(_), _) => true,
        Kind::Op(Op::Sep | Op::Exists | Op::Or, parts) => parts.iter().any(inside),
        Kind::Op(Op::Const(definition, _), _) if unfoldings > 0 => {
            let mut body = definition.body();
            while let Kind::Lambda(_, _, inner) = body.kind() {
                body = inner;
            }
            // The kernel judges a recursive definition at arbitrary arguments, so by all its branches.
            match (definition.recursion(), body.view()) {
                (Recursion::Structural(_), Some((Op::Match(_), [scrutinee, branches @ ..])))
                    if scrutinee.view().is_none() =>
                {
                    branches.iter().any(|branch| owns_something(branch, unfoldings - 1))
                }
                _ => owns_something(body, unfoldings - 1),
            }
        }
        _ => false,
    }
}

pub fn mentions_call(claim: &Term) -> bool {
    fn has_call(term: &Term) -> bool {
        term.as_call_halts().is_some() || term.children().iter().any(has_call)
    }
    // A contract may have been given a name.
    let fact = claim.as_pure().unwrap_or(claim);
    let is_named = *fact.sort() == Sort::Bool && definition_of(fact).is_some();
    has_call(claim) || (is_named && unfold(fact).is_some_and(|body| has_call(&body)))
}

/// The variables of the first `count` universal quantifiers, and what stands under them.
pub fn under_foralls(claim: &Term, count: usize) -> (Vec<Var>, Term) {
    let (mut vars, mut body) = (Vec::new(), claim.clone());
    while let Some((Op::Forall, [binder])) = lift(&body).view().filter(|_| vars.len() < count)
        && let Some((var, inner)) = binder.open()
    {
        vars.push(var);
        body = inner;
    }
    (vars, body)
}
