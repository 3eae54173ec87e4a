//! Answers the search's questions of arithmetic, out of one budget. No answer is trusted, so those about linear
//! constraints come straight from the simplex method, without a certificate.

use std::rc::Rc;

use caliper_logic::arith::{Constraint, Factor, Facts, numeric_equation};
use caliper_logic::poly::{Monomial, Poly};
use caliper_logic::{Number, Op, Sort, Term};
use rustc_hash::FxHashMap;

use super::problem::products;
use crate::arith::refute;
use crate::simplex::{self, Answer, Linear, Row, Sign};

/// Variables that a refutation introduces are numbered from here.
const SCOPE: u64 = u64::MAX / 2;
const QUERY_BUDGET: u64 = 12_000;
/// How many coefficients of the simplex method count as one step.
const COEFFICIENTS_PER_STEP: u64 = 16;
/// A form that can be this far below 0 counts as unbounded.
const FAR: i64 = 1 << 24;

/// What a proposition says as constraints on monomials.
pub struct Reading {
    pub constraints: Vec<Constraint>,
    /// The constraints are linear, and say all that the proposition does.
    is_whole: bool,
}

/// Whether the polynomial is linear in atoms that have no meaning of their own.
pub fn is_plain(poly: &Poly) -> bool {
    let is_free = |atom: &Term| matches!(atom.view(), None | Some((Op::Length | Op::Apply, _)));
    poly.monomials().all(|(monomial, _)| matches!(&monomial[..], [atom] if is_free(atom)))
}

fn read(proposition: &Term) -> Reading {
    let facts = Facts::new(SCOPE, [proposition]);
    let mut reading = Reading { constraints: Vec::new(), is_whole: true };
    for (index, fact) in facts.items().iter().enumerate() {
        let factors = match fact.view() {
            Some((Op::Le | Op::Lt, _)) => vec![Factor::Inequality(index)],
            _ if numeric_equation(fact).is_some() => {
                [1, -1].map(|sign| Factor::Equation(index, Term::int(sign))).into()
            }
            _ => Vec::new(),
        };
        match fact.as_bool() {
            Some(_) => reading.constraints.push(Constraint { poly: Poly::default(), strict: true }),
            None => reading.is_whole &= !factors.is_empty(),
        }
        reading.constraints.extend(factors.into_iter().filter_map(|factor| facts.product(&[factor]).ok()));
    }
    reading.is_whole &= reading.constraints.iter().all(|constraint| is_plain(&constraint.poly));
    reading
}

/// Constraints as rows, with each monomial an unknown of its own.
#[derive(Clone, Default)]
pub struct System {
    unknowns: FxHashMap<Monomial, usize>,
    rows: Vec<Row>,
}

impl System {
    fn linear(&mut self, poly: &Poly) -> Linear {
        let mut linear = Linear::new();
        for (monomial, coefficient) in poly.monomials() {
            let unknown = self.unknowns.get(monomial).copied().unwrap_or_else(|| {
                let unknown = self.unknowns.len();
                self.unknowns.insert(monomial.clone(), unknown);
                let is_square = matches!(&monomial[..], [a, b] if a == b);
                if is_square || monomial.iter().all(|atom| *atom.sort() == Sort::Nat) {
                    let linear = vec![(unknown, Number::ONE)];
                    self.rows.push(Row { linear, constant: Number::ZERO, sign: Sign::NonNegative });
                }
                unknown
            });
            linear.push((unknown, coefficient.clone()));
        }
        linear.sort_by_key(|(unknown, _)| *unknown);
        linear
    }

    pub fn add(&mut self, poly: &Poly, strict: bool) {
        let (linear, sign) = (self.linear(poly), if strict { Sign::Positive } else { Sign::NonNegative });
        self.rows.push(Row { linear, constant: poly.constant_part(), sign });
    }
}

pub struct Oracle<'a> {
    pub budget: u64,
    may_go_on: &'a dyn Fn() -> bool,
    readings: FxHashMap<Term, Rc<Reading>>,
    answers: FxHashMap<Vec<Term>, bool>,
}

/// Every method answers nothing once the budget is gone.
impl<'a> Oracle<'a> {
    pub fn new(budget: u64, may_go_on: &'a dyn Fn() -> bool) -> Oracle<'a> {
        Oracle { budget, may_go_on, readings: FxHashMap::default(), answers: FxHashMap::default() }
    }

    pub fn spend(&mut self, steps: usize) -> Option<()> {
        self.budget = if (self.may_go_on)() { self.budget.saturating_sub(steps as u64) } else { 0 };
        (self.budget > 0).then_some(())
    }

    /// Sets aside all but `allowed` steps, and returns what is set aside.
    pub fn hold_back(&mut self, allowed: u64) -> u64 {
        let held = self.budget.saturating_sub(allowed);
        self.budget -= held;
        held
    }

    /// Runs some work on no more than `allowed` steps.
    pub fn within<T>(&mut self, allowed: u64, work: impl FnOnce(&mut Self) -> T) -> T {
        let held = self.hold_back(allowed);
        let result = work(self);
        self.budget += held;
        result
    }

    pub fn reading(&mut self, proposition: &Term) -> Rc<Reading> {
        let known = self.readings.entry(proposition.clone()).or_insert_with(|| {
            self.budget = self.budget.saturating_sub(20 + 3 * u64::from(proposition.size()));
            Rc::new(read(proposition))
        });
        known.clone()
    }

    pub fn is_linear(&mut self, propositions: &[Term]) -> bool {
        propositions.iter().all(|proposition| self.reading(proposition).is_whole)
    }

    pub fn system(&mut self, propositions: &[Term]) -> System {
        let mut system = System::default();
        for proposition in propositions {
            self.reading(proposition).constraints.iter().for_each(|c| system.add(&c.poly, c.strict));
        }
        system
    }

    /// [`simplex::solve`], charged to the budget.
    pub fn simplex(&mut self, free: usize, count: usize, rows: &[Row]) -> Option<Answer> {
        let allowed = self.budget.saturating_mul(COEFFICIENTS_PER_STEP);
        let mut left = allowed;
        let answer = simplex::solve(free, count, rows, &mut left);
        let used = if answer.is_some() { allowed - left } else { allowed };
        self.spend((used / COEFFICIENTS_PER_STEP) as usize + 3 * rows.len() + 1).and(answer)
    }

    pub fn is_feasible(&mut self, system: &System) -> Option<bool> {
        let count = system.unknowns.len();
        Some(matches!(self.simplex(count, count, &system.rows)?, Answer::Feasible(_)))
    }

    /// A lower bound of `form` on a feasible system, if it has one: the greatest, or one that is at least `enough`.
    pub fn infimum(
        &mut self,
        system: &mut System,
        form: &Poly,
        enough: Option<&Number>,
    ) -> Option<Option<Number>> {
        let linear = system.linear(&form.scale(&Number::from(-1)));
        let (count, last) = (system.unknowns.len(), system.rows.len());
        let (mut best, mut tried) = (None, Number::from(-FAR));
        loop {
            let constant = &tried - &form.constant_part();
            system.rows.push(Row { linear: linear.clone(), constant, sign: Sign::NonNegative });
            let answer = self.simplex(count, count, &system.rows);
            // The multipliers that refute `form ≤ tried` add up to a better bound.
            let gain = match &answer {
                Some(Answer::Infeasible(multipliers)) => {
                    let sum: Number =
                        multipliers.iter().map(|(row, m)| m * &system.rows[*row].constant).sum();
                    multipliers.iter().find(|(row, _)| *row == last).map(|(_, own)| &-&sum / own)
                }
                _ => None,
            };
            system.rows.pop();
            answer?;
            let Some(gain) = gain.filter(Number::is_positive) else { return Some(best) };
            tried = &tried + &gain;
            best = Some(tried.clone());
            if enough.is_some_and(|enough| tried >= *enough) {
                return Some(best);
            }
        }
    }

    /// Whether the propositions may hold together.
    pub fn consistent(&mut self, propositions: &[Term]) -> Option<bool> {
        if let Some(known) = self.answers.get(propositions).copied() {
            return self.spend(propositions.len()).map(|()| known);
        }
        let mut system = self.system(propositions);
        let mut answer = self.is_feasible(&system)?;
        if answer && !self.is_linear(propositions) {
            let constraints: Vec<_> =
                propositions.iter().flat_map(|fact| self.reading(fact).constraints.clone()).collect();
            let known = constraints.into_iter().map(|constraint| constraint.poly).collect();
            let curved = products(&known, Default::default(), self)?;
            curved.iter().for_each(|product| system.add(product, false));
            let allowed = if curved.is_empty() { QUERY_BUDGET } else { QUERY_BUDGET / 4 };
            let mut left = allowed;
            answer = (curved.is_empty() || self.is_feasible(&system)?)
                && refute(Facts::new(SCOPE, propositions), &mut left).is_err();
            self.spend((allowed - left) as usize)?;
        }
        self.answers.insert(propositions.to_vec(), answer);
        Some(answer)
    }

    pub fn entails(&mut self, propositions: &[Term], claim: &Term) -> Option<bool> {
        self.consistent(&[propositions, &[claim.not()]].concat()).map(|consistent| !consistent)
    }
}
