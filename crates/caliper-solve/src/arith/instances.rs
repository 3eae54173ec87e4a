//! Which terms to try for universally quantified facts.

use caliper_logic::arith::Inference;
use caliper_logic::eval::eval;
use caliper_logic::poly::Poly;
use caliper_logic::{Number, Op, Sort, Term, Var};

const MAX_PER_FACT: usize = 6;

/// Instances of the `∀` facts that are wanted. `is_new` weeds out those that the branch already has.
pub fn propose(
    items: &[Term],
    atoms: &[Term],
    is_full: bool,
    is_wanted: impl Fn(&Term) -> bool,
    mut is_new: impl FnMut(&Term) -> bool,
) -> Vec<Inference> {
    let variables: Vec<Term> = items.iter().flat_map(Term::free_variables).map(|var| var.term()).collect();
    let mut instances = Vec::new();
    for (index, fact) in items.iter().enumerate() {
        let Some((Op::Forall, [binder])) = fact.view().filter(|_| is_wanted(fact)) else { continue };
        let Some((var, body)) = binder.open() else { continue };
        let (mut matched, mut solved) = (Vec::new(), Vec::new());
        collect(&body, &var, atoms, &mut matched, &mut solved);
        if matched.is_empty() {
            matched = solved;
            matched.extend(variables.iter().cloned().chain([
                Term::int(0),
                Term::bool(true),
                Term::bool(false),
            ]));
        } else if is_full && !var.sort.is_numeric() {
            // An equation may give the value outright, though no application has it yet.
            matched.extend(solved);
        }
        let closed = matched.into_iter().filter(|term| term.is_within(var.id) && term.is_locally_closed());
        let fitting = closed
            .filter_map(|term| fitted(eval(&term), &var.sort))
            .filter(|term| is_new(&binder.apply(term)));
        instances.extend(fitting.take(MAX_PER_FACT).map(|term| Inference::Instantiate(index, term)));
    }
    instances
}

pub fn fitted(term: Term, sort: &Sort) -> Option<Term> {
    let term = if *sort == Sort::Nat && *term.sort() == Sort::Int { term.to_nat() } else { term };
    term.sort().fits(sort).then_some(term)
}

/// Values for `var` that make an application in `term` one of `atoms`, and values on a boundary of a
/// comparison in `term`.
fn collect(term: &Term, var: &Var, atoms: &[Term], matched: &mut Vec<Term>, solved: &mut Vec<Term>) {
    if !term.mentions(var) {
        return;
    }
    if let Some((_, body)) = term.open() {
        return collect(&body, var, atoms, matched, solved);
    }
    match term.view() {
        Some((Op::Apply | Op::Length | Op::Halts | Op::CallHalts | Op::ModelHalts(_), _))
            if term.sort().is_data() =>
        {
            let alike = atoms
                .iter()
                .filter(|atom| atom.spine().0.view().map(|v| v.0) == term.spine().0.view().map(|v| v.0));
            matched.extend(
                alike
                    .filter(|atom| term.spine().0.as_var() == atom.spine().0.as_var())
                    .filter_map(|atom| counterpart(term, atom, var)),
            );
        }
        Some((Op::Eq, [a, b])) => solved.extend(counterpart(a, b, var).or_else(|| counterpart(b, a, var))),
        Some((Op::Le | Op::Lt, [a, b])) => {
            solved.extend(counterpart(a, b, var).into_iter().flat_map(|t| [t.minus(&Term::int(1)), t]));
            solved.extend(counterpart(b, a, var).into_iter().flat_map(|t| [t.plus(&Term::int(1)), t]));
        }
        _ => {}
    }
    term.children().iter().for_each(|child| collect(child, var, atoms, matched, solved));
}

/// The value of `var` at which `pattern` may become `term`.
pub fn counterpart(pattern: &Term, term: &Term, var: &Var) -> Option<Term> {
    if pattern.as_var() == Some(var) {
        return Some(term.clone());
    }
    let ((op, parts), true) = (pattern.view()?, pattern.mentions(var)) else { return None };
    if matches!(op, Op::Add | Op::Mul) && term.sort().is_numeric() {
        let (poly, unknown) = (Poly::difference(term, pattern), vec![var.term()]);
        let slope = -poly.monomials().find(|(monomial, _)| **monomial == unknown)?.1;
        let rest = poly.clone().plus(&slope, &Poly::monomial(unknown, Number::ONE));
        let exact = rest.scale(&(&Number::ONE / &slope)).to_term();
        return Some(if exact.sort().fits(&Sort::Int) || var.sort == Sort::Real {
            exact
        } else {
            Term::op(Op::Div, [rest.to_term(), Term::number(slope)])
        });
    }
    let (_, others) = term.view().filter(|(other, _)| *other == op)?;
    parts.iter().zip(others).find_map(|(part, other)| counterpart(part, other, var))
}
