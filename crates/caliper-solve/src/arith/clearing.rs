//! Multiplies inequalities by their denominators, one at a time, until only polynomials are left.

use caliper_logic::arith::{Factor, Facts, Inference};
use caliper_logic::eval::eval;
use caliper_logic::poly::Poly;
use caliper_logic::{Number, Op, Term};

use super::linear::{Relaxation, Solution};
use super::valuation::Valuation;
use super::{Failure, PRODUCT_COST, Tried};
use crate::fractions::{cleared, denominators};

const MAX_CLEARINGS: usize = 8;

#[derive(Clone, Default)]
pub struct Progress {
    /// The facts that have been multiplied, each with its divisor.
    done: Vec<(Term, Term)>,
    /// The last product has been split on, and the branch on which it fails is yet to be closed.
    is_pending: bool,
    has_tried_rest: bool,
}

impl Progress {
    pub fn is_under_way(&self) -> bool {
        !self.done.is_empty() && !self.has_tried_rest
    }
}

fn slack(fact: &Term) -> Option<Poly> {
    match fact.view()? {
        (Op::Le | Op::Lt | Op::Eq, [a, b]) if a.sort().is_numeric() => Some(Poly::difference(b, a)),
        _ => None,
    }
}

fn position(facts: &Facts, fact: &Term) -> Option<usize> {
    let fact = eval(fact);
    facts.items().iter().position(|other| *other == fact)
}

/// A factor of which a positive divisor is a multiple, give or take a positive constant; and the equation that defines
/// its inverse.
fn support(facts: &Facts, divisor: &Term) -> Option<(Factor, usize)> {
    let equation = position(facts, &divisor.times(&Term::int(1).over(divisor)).equals(&Term::int(1)))?;
    let factor = match Poly::of(divisor).evident_minimum().filter(Number::is_positive) {
        Some(least) => Factor::Natural(eval(&divisor.minus(&Term::number(least)))),
        None => Factor::Inequality(position(facts, &Term::int(0).below(divisor))?),
    };
    Some((factor, equation))
}

fn refutation(relaxation: &Relaxation, budget: &mut u64) -> Result<Option<Inference>, Failure> {
    *budget = budget.checked_sub(relaxation.size() as u64 * PRODUCT_COST).ok_or(Failure::OutOfBudget)?;
    Ok(if let Solution::Absurd(farkas) = relaxation.solve(budget)? { Some(farkas) } else { None })
}

/// Closes the branch on which the product that was last proposed fails.
pub fn confirm(facts: &Facts, tried: &mut Tried, budget: &mut u64) -> Result<Option<Inference>, Failure> {
    let products = || {
        let (fact, divisor) = tried.clearing.done.last()?;
        let (index, (factor, equation)) = (position(facts, fact)?, support(facts, divisor)?);
        // What the inverse is multiplied by in the fact.
        let (slack, inverse) = (slack(fact)?, Term::int(1).over(divisor));
        let multiplier = slack.monomials().fold(Poly::default(), |sum, (monomial, coefficient)| {
            let Some(found) = monomial.iter().position(|atom| *atom == inverse) else { return sum };
            sum.plus(
                coefficient,
                &Poly::monomial([&monomial[..found], &monomial[found + 1..]].concat(), Number::ONE),
            )
        });
        let multiple = |sign: i64| vec![Factor::Equation(equation, multiplier.scale(&sign.into()).to_term())];
        Some([vec![Factor::Inequality(index), factor], multiple(1), multiple(-1)])
    };
    let Some(products) = tried.clearing.is_pending.then(products).flatten() else { return Ok(None) };
    tried.clearing.is_pending = false;
    let mut relaxation = Relaxation::of(facts);
    products.into_iter().for_each(|factors| relaxation.add(facts, factors));
    refutation(&relaxation, budget)
}

/// A split on an inequality times one of its denominators; or, when none is left, a refutation of the polynomials.
pub fn propose(
    facts: &Facts,
    values: &Valuation,
    tried: &mut Tried,
    budget: &mut u64,
) -> Result<Option<Inference>, Failure> {
    let progress = &mut tried.clearing;
    if values.respects_products() && progress.done.is_empty() {
        return Ok(None);
    }
    let next = facts.items().iter().rev().find_map(|fact| {
        let (op @ (Op::Le | Op::Lt), _) = fact.view()? else { return None };
        // That an inverse is positive says nothing new once it is cleared.
        let slack =
            slack(fact).filter(|slack| slack.monomials().count() > 1 || !slack.constant_part().is_zero())?;
        progress.done.iter().all(|(old, _)| old != fact).then_some(())?;
        let divisor = denominators([&slack]).into_iter().find(|divisor| support(facts, divisor).is_some())?;
        let product = cleared(&slack, std::slice::from_ref(&divisor))?.to_term();
        Some((fact.clone(), divisor, Term::op(op.clone(), [Term::int(0), product])))
    });
    if let Some((fact, divisor, product)) = next.filter(|_| progress.done.len() < MAX_CLEARINGS) {
        progress.done.push((fact, divisor));
        progress.is_pending = true;
        return Ok(Some(Inference::Split(product)));
    }
    if progress.done.is_empty() || std::mem::replace(&mut progress.has_tried_rest, true) {
        return Ok(None);
    }
    let is_polynomial = |fact: &Term| slack(fact).is_some_and(|slack| denominators([&slack]).is_empty());
    let mut curved = Relaxation::of_some(facts, is_polynomial);
    curved.add_products(facts, 0);
    curved.prune();
    refutation(&curved, budget)
}
