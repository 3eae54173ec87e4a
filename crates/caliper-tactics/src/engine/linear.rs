//! Solves linear equations between terms.

use caliper_logic::poly::Poly;
use caliper_logic::{Number, Op, Sort, Term, Var};

use super::syntax::find_anywhere;
use super::tidy::readable;

/// The value of `var` at which two numeric terms are equal, if they are linear in it.
pub fn solve_linear(a: &Term, b: &Term, var: &Var) -> Option<Term> {
    let (difference, unknown) = (Poly::difference(a, b), vec![var.term()]);
    let slope = difference.monomials().find(|(monomial, _)| **monomial == unknown)?.1.clone();
    let rest = difference.plus(&-&slope, &Poly::monomial(unknown, Number::ONE));
    let exact = readable(&rest.scale(&(&Number::from(-1) / &slope)));
    let rounded = || {
        let numerator = readable(&rest.scale(&Number::from(if slope.is_negative() { 1 } else { -1 })));
        Term::op(Op::Div, [numerator, Term::number(slope.abs())])
    };
    Some(if var.sort == Sort::Real || exact.sort().fits(&Sort::Int) { exact } else { rounded() })
        .filter(|value| value.is_sorted() && !value.mentions(var))
}

/// The values of `var` at which some comparison in `term` changes its truth.
pub fn boundaries(term: &Term, var: &Var) -> Vec<Term> {
    let mut found = Vec::new();
    find_anywhere::<()>(term, &mut |part| {
        if let (Op::Eq | Op::Le | Op::Lt | Op::Ge | Op::Gt, [a, b]) = part.view()? {
            found.extend(
                a.sort()
                    .is_numeric()
                    .then(|| solve_linear(a, b, var))
                    .flatten()
                    .filter(|value| !found.contains(value)),
            );
        }
        None
    });
    found
}
