//! What a claim asks of `halts[M from m]`.

use caliper_logic::arith::Facts;
use caliper_logic::eval::eval;
use caliper_logic::poly::Poly;
use caliper_logic::{Number, Op, Term, Var};

use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::pure;

/// A search for a strict bound aims this many halvings of 1 beyond it.
const MARGIN_BITS: u32 = 24;

/// A number on one side of a probability.
#[derive(Clone)]
pub struct Limit {
    pub value: Term,
    is_strict: bool,
    is_upper: bool,
}

impl Limit {
    /// The limit that a claim sets on one side of `halts`, if it is a comparison or a conjunction of such.
    pub fn of(claim: &Term, halts: &Term, is_upper: bool) -> Option<Limit> {
        let atom = eval(halts);
        Facts::new(Var::FIRST_FRESH, [claim]).items().iter().find_map(|fact| {
            let (denied, fact) = match fact.view()? {
                (Op::Not, [inner]) => (true, inner),
                _ => (false, fact),
            };
            let (op @ (Op::Le | Op::Lt | Op::Eq), [a, b]) = fact.view()? else { return None };
            let slack = Poly::difference(b, a);
            let slope = slack.monomials().find(|(monomial, _)| monomial[..] == [atom.clone()])?.1.clone();
            let value = Poly::of(&atom).plus(&(&Number::from(-1) / &slope), &slack).to_term();
            // Only at an end of the unit interval does an inequation have a side.
            let fits = match op {
                Op::Eq => !denied || value == Term::int(is_upper.into()),
                _ => slope.is_negative() == is_upper,
            };
            (fits && !value.contains(&atom)).then_some(Limit {
                value,
                is_strict: denied || *op == Op::Lt,
                is_upper,
            })
        })
    }

    /// The proposition that a number is on the right side.
    pub fn admits(&self, number: &Term) -> Term {
        let (low, high) = if self.is_upper { (number, &self.value) } else { (&self.value, number) };
        if self.is_strict { low.below(high) } else { low.at_most(high) }
    }

    /// A number that it admits, for a search to aim at.
    pub fn target(&self) -> Term {
        let margin = Term::int(self.is_strict.into()).over(&Term::int(1 << MARGIN_BITS));
        eval(&if self.is_upper { self.value.minus(&margin) } else { self.value.plus(&margin) })
    }
}

/// Whether a claim would follow if the model were to halt almost surely, so that a lower bound is all that it needs.
pub fn is_lower_bound(prover: &mut Prover, open: &Open, halts: &Term, claim: &Term) -> bool {
    let is_certain = halts.equals(&Term::int(1));
    *claim == is_certain || pure::holds(prover, open, &is_certain.implies(claim))
}
