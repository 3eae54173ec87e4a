//! What to say about `pow`, beyond its defining fact.

use caliper_logic::arith::Inference;
use caliper_logic::eval::eval;
use caliper_logic::{Op, Term};

use super::Tried;
use super::valuation::Valuation;

/// How many times one branch compares a power with that of a numeral.
const MAX_COMPARISONS: u32 = 6;

fn untruncated(term: &Term) -> Term {
    match term.view() {
        Some((Op::Nat, [inner])) => untruncated(inner),
        Some((Op::Add | Op::Mul, _)) => term.map_children(untruncated),
        _ => term.clone(),
    }
}

/// Relates a power to the one without `nat(…)` in its exponent, or else to that of the exponent's present value.
pub fn propose(atoms: &[Term], values: &Valuation, tried: &mut Tried) -> Option<Vec<Inference>> {
    let powers = atoms.iter().filter_map(|atom| match atom.view()? {
        (Op::Pow, [base, exponent]) => Some((atom, base, exponent)),
        _ => None,
    });
    let power = |base: &Term, exponent: Term| Term::op(Op::Pow, [base.clone(), exponent]);
    let plainer = powers.clone().map(|(atom, base, exponent)| (atom, power(base, untruncated(exponent))));
    let laws: Vec<_> = plainer
        .filter(|(atom, plain)| *atom != plain && tried.first_time(&atom.equals(plain)))
        .map(|(atom, plain)| Inference::Congruence(atom.clone(), plain))
        .collect();
    if !laws.is_empty() {
        return Some(laws);
    }
    let shifted = powers.filter(|_| tried.powers < MAX_COMPARISONS).filter_map(|(atom, base, exponent)| {
        let point = Term::number(values.of(exponent)?.floor());
        let is_right = eval(&power(base, point.clone())).as_number()? == &values.of(atom)?;
        (!is_right).then(|| power(base, exponent.minus(&point)))
    });
    let shifted = shifted.collect::<Vec<_>>().into_iter().find(|term| tried.first_time(term))?;
    tried.powers += 1;
    Some(vec![Inference::Define(shifted)])
}
