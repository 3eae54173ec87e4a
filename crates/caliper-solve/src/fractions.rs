//! Polynomials whose atoms include inverses `1 / b`, and how to be rid of those.

use caliper_logic::poly::Poly;
use caliper_logic::{Number, Op, Term};

fn inverted(atom: &Term) -> Option<&Term> {
    match atom.view()? {
        (Op::Divide, [one, divisor]) if one.as_number() == Some(&Number::ONE) => Some(divisor),
        _ => None,
    }
}

/// Takes one occurrence of an item out of a list, and says whether there was one.
fn take_one(list: &mut Vec<Term>, item: &Term) -> bool {
    list.iter().position(|other| other == item).map(|position| list.remove(position)).is_some()
}

/// The fewest divisors, with repeats, whose product clears all the polynomials of inverses.
pub fn denominators<'p>(polys: impl IntoIterator<Item = &'p Poly>) -> Vec<Term> {
    let mut all = Vec::new();
    for (monomial, _) in polys.into_iter().flat_map(Poly::monomials) {
        let mut unused = all.clone();
        all.extend(monomial.iter().filter_map(inverted).filter(|b| !take_one(&mut unused, b)).cloned());
    }
    all
}

/// The polynomial times the product of the divisors, none of which may be 0.
pub fn cleared(poly: &Poly, divisors: &[Term]) -> Option<Poly> {
    if divisors.is_empty() {
        return Some(poly.clone());
    }
    let mut sum = Poly::default();
    for (monomial, coefficient) in poly.monomials().chain([(&Vec::new(), &poly.constant_part())]) {
        let mut left = divisors.to_vec();
        let kept = monomial.iter().filter(|atom| !inverted(atom).is_some_and(|b| take_one(&mut left, b)));
        let kept = Poly::monomial(kept.cloned().collect(), Number::ONE);
        sum = sum.plus(coefficient, &left.iter().try_fold(kept, |product, b| product.times(&Poly::of(b)))?);
    }
    Some(sum)
}

pub fn degree(poly: &Poly) -> usize {
    poly.monomials().map(|(monomial, _)| monomial.len()).max().unwrap_or(0)
}
