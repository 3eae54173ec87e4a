//! Functions with unknown coefficients, and the linear program that finds them.

use std::collections::{BTreeMap, BTreeSet};

use caliper_logic::arith::{Factor, Facts, numeric_equation};
use caliper_logic::eval::eval;
use caliper_logic::poly::{Monomial, Poly};
use caliper_logic::{Number, Op, Sort, Term};

use super::locations::{Layout, Successor};
use crate::simplex::{self, Answer, Row, Sign};

const MAX_GENERATORS: usize = 150;

/// A sum of polynomials, each times an unknown coefficient or (with none) as it stands.
type Sum = Vec<(Option<usize>, Poly)>;

/// Demands that sums be non-negative wherever some conditions hold.
#[derive(Clone, Default)]
pub struct Problem {
    unknowns: usize,
    /// The demands: the polynomials that are known to be non-negative, and the sum.
    demands: Vec<(Vec<Poly>, Sum)>,
}

fn atoms_of<'p>(polys: impl Iterator<Item = &'p Poly>) -> BTreeSet<Term> {
    polys.flat_map(|poly| poly.monomials().flat_map(|(monomial, _)| monomial.iter().cloned())).collect()
}

fn degree(poly: &Poly) -> usize {
    poly.monomials().map(|(monomial, _)| monomial.len()).max().unwrap_or(0)
}

/// Polynomials that the conditions make non-negative, enough of them to combine into `sum`.
fn generators(conditions: &[Term], sum: &Sum) -> Vec<Poly> {
    let (zero, minus_one) = (Term::int(0), Number::from(-1));
    let mut known: Vec<Term> = conditions.to_vec();
    let (mut explained, mut inequalities, mut equations) = (BTreeSet::new(), Vec::new(), Vec::new());
    loop {
        let facts = Facts::new(u64::MAX / 2, &known);
        inequalities.clear();
        equations.clear();
        for (index, fact) in facts.items().iter().enumerate() {
            inequalities
                .extend(facts.product(&[Factor::Inequality(index)]).map(|constraint| constraint.poly));
            equations.extend(numeric_equation(fact).map(|(a, b)| Poly::difference(a, b)));
        }
        let atoms = atoms_of(inequalities.iter().chain(&equations).chain(sum.iter().map(|(_, poly)| poly)));
        let before = known.len();
        for atom in atoms.into_iter().filter(|atom| explained.insert(atom.clone())) {
            let is_positive = |term: &Term| {
                !super::Oracle { budget: &mut u64::MAX.clone() }
                    .consistent(&[conditions, &[term.below(&zero)]].concat())
                    .unwrap_or(true)
            };
            match atom.view() {
                Some((Op::Div | Op::Mod, _)) => known.extend(caliper_logic::arith::meaning(&atom)),
                Some((Op::Divide, [_, divisor])) if is_positive(divisor) => {
                    known.extend([divisor.times(&atom).equals(&Term::int(1)), zero.at_most(&atom)])
                }
                Some((Op::Nat | Op::Abs, [inner])) if is_positive(inner) => known.push(atom.equals(inner)),
                Some((Op::Nat, [inner])) if is_positive(&zero.minus(inner)) => known.push(atom.equals(&zero)),
                Some((Op::Abs, [inner])) if is_positive(&zero.minus(inner)) => {
                    known.push(atom.equals(&zero.minus(inner)))
                }
                _ => {}
            }
        }
        if known.len() == before {
            break;
        }
    }
    inequalities.extend(explained.iter().filter(|atom| *atom.sort() == Sort::Nat).map(Poly::of));
    let mut distinct = BTreeSet::new();
    inequalities.retain(|poly| degree(poly) > 0 && distinct.insert(poly.clone()));
    let limit = sum.iter().map(|(_, poly)| degree(poly)).max().unwrap_or(0);
    let atoms: Vec<_> = explained.iter().map(Poly::of).collect();
    let products = |polys: &[Poly], factors: &[Poly]| -> Vec<Poly> {
        let all = polys.iter().flat_map(|poly| factors.iter().filter_map(|factor| poly.times(factor)));
        all.filter(|product| degree(product) <= limit).collect::<BTreeSet<_>>().into_iter().collect()
    };
    let (mut multiples, mut positives) = (equations.clone(), inequalities.clone());
    let mut all: Vec<_> = atoms.iter().filter_map(|atom| atom.times(atom)).filter(|_| limit > 1).collect();
    for _ in 0..limit.max(1) {
        all.extend(
            multiples
                .iter()
                .flat_map(|poly| [poly.clone(), poly.scale(&minus_one)])
                .chain(positives.iter().cloned()),
        );
        (multiples, positives) = (products(&multiples, &atoms), products(&positives, &inequalities));
    }
    all.truncate(MAX_GENERATORS);
    all
}

impl Problem {
    fn demand(&mut self, conditions: &[Term], sum: Sum) {
        self.demands.push((generators(conditions, &sum), sum));
    }

    /// Values for the unknowns, if there are any; none if the budget runs out. By Farkas' lemma, each sum is
    /// to be a non-negative combination of its generators and 1.
    pub fn solve(&self, budget: &mut u64) -> Option<Option<Vec<Number>>> {
        let (mut rows, mut count) = (Vec::new(), self.unknowns);
        for (generators, sum) in &self.demands {
            let mut by_monomial: BTreeMap<Monomial, (BTreeMap<usize, Number>, Number)> = BTreeMap::new();
            let subtracted = generators
                .iter()
                .enumerate()
                .map(|(i, poly)| (Some(count + i), poly.scale(&Number::from(-1))));
            for (unknown, poly) in sum.iter().cloned().chain(subtracted) {
                let parts = poly
                    .monomials()
                    .map(|(monomial, c)| (monomial.clone(), c.clone()))
                    .chain([(Vec::new(), poly.constant_part())]);
                for (monomial, coefficient) in parts {
                    let (linear, constant) =
                        by_monomial.entry(monomial).or_insert((BTreeMap::new(), Number::ZERO));
                    let slot =
                        unknown.map_or(constant, |unknown| linear.entry(unknown).or_insert(Number::ZERO));
                    *slot = &*slot + &coefficient;
                }
            }
            count += generators.len();
            rows.extend(by_monomial.into_iter().map(|(monomial, (linear, constant))| Row {
                linear: linear.into_iter().filter(|(_, coefficient)| !coefficient.is_zero()).collect(),
                constant,
                sign: if monomial.is_empty() { Sign::NonNegative } else { Sign::Zero },
            }));
        }
        let mut fine_budget = budget.saturating_mul(16);
        let answer = simplex::solve(self.unknowns, count, &rows, &mut fine_budget);
        *budget = (fine_budget / 16).saturating_sub(10 * rows.len() as u64);
        match answer? {
            Answer::Feasible(mut values) => Some(Some(values.drain(..self.unknowns).collect())),
            Answer::Infeasible(_) => Some(None),
        }
    }
}

/// A function of states that is a non-negative polynomial at each location.
pub struct Template<'l> {
    pub layout: &'l Layout,
    /// For each location, its monomials with their unknown coefficients.
    parts: Vec<Vec<(usize, Term)>>,
}

impl<'l> Template<'l> {
    pub fn new(layout: &'l Layout, degree: usize, problem: &mut Problem) -> Template<'l> {
        let mut template = Template { layout, parts: Vec::new() };
        for (index, location) in layout.locations.iter().enumerate() {
            let variables: Vec<_> = layout.modes[location.mode]
                .numbers
                .iter()
                .chain(&layout.parameters)
                .map(|var| var.term())
                .collect();
            let squares = variables
                .iter()
                .enumerate()
                .flat_map(|(i, a)| variables[..=i].iter().map(move |b| b.times(a)))
                .filter(|_| degree > 1);
            let basis = [Term::int(1)].into_iter().chain(variables.iter().cloned()).chain(squares);
            template
                .parts
                .push(basis.enumerate().map(|(i, monomial)| (problem.unknowns + i, monomial)).collect());
            problem.unknowns += template.parts[index].len();
            problem.demand(&location.conditions, template.here(index, 1));
        }
        template
    }

    fn here(&self, location: usize, sign: i64) -> Sum {
        self.parts[location]
            .iter()
            .map(|(unknown, monomial)| (Some(*unknown), Poly::of(monomial).scale(&sign.into())))
            .collect()
    }

    /// Minus `weight` times the value at a successor.
    fn less(&self, weight: &Term, successor: &Successor) -> Sum {
        let parts = successor.location.iter().flat_map(|location| &self.parts[*location]);
        parts
            .map(|(unknown, monomial)| {
                (
                    Some(*unknown),
                    Poly::of(&eval(&weight.times(&successor.before(monomial)))).scale(&Number::from(-1)),
                )
            })
            .collect()
    }

    pub fn falls_on_average(&self, problem: &mut Problem, decrease: &Number) {
        for (index, location) in self.layout.locations.iter().enumerate() {
            for cell in &location.cells {
                let next = location
                    .outcomes
                    .iter()
                    .zip(&cell.successors)
                    .flat_map(|((weight, _), successor)| self.less(weight, successor));
                problem.demand(
                    &cell.conditions,
                    self.here(index, 1)
                        .into_iter()
                        .chain(next)
                        .chain([(None, Poly::constant(-decrease))])
                        .collect(),
                );
            }
        }
    }

    /// The outcome leads to a final state, or lowers the function by at least 1.
    pub fn falls_at(&self, problem: &mut Problem, location: usize, outcome: usize) {
        for cell in self.layout.locations[location]
            .cells
            .iter()
            .filter(|cell| cell.successors[outcome].location.is_some())
        {
            let sum = [
                self.here(location, 1),
                self.less(&Term::int(1), &cell.successors[outcome]),
                vec![(None, Poly::constant(Number::from(-1)))],
            ];
            problem.demand(&cell.conditions, sum.concat());
        }
    }

    /// Where the function is bounded, the outcome's weight must stay away from 0: so the function is to
    /// exceed the weight's denominators.
    pub fn bounds_denominators(&self, problem: &mut Problem, location: usize, outcome: usize) {
        let place = &self.layout.locations[location];
        for atom in atoms_of([Poly::of(&place.outcomes[outcome].0)].iter()) {
            if let Some((Op::Divide, [_, denominator])) = atom.view() {
                problem.demand(
                    &place.conditions,
                    [self.here(location, 1), vec![(None, Poly::of(denominator).scale(&Number::from(-1)))]]
                        .concat(),
                );
            }
        }
    }

    pub fn is_below(&self, other: &Template, problem: &mut Problem) {
        for (index, location) in self.layout.locations.iter().enumerate() {
            problem.demand(&location.conditions, [other.here(index, 1), self.here(index, -1)].concat());
        }
    }

    /// The function at the given coefficients; with `natural`, of sort `nat`.
    pub fn term(&self, values: &[Number], natural: bool) -> Term {
        self.layout.by_locations(&|location| {
            let poly = self.parts[location].iter().fold(Poly::default(), |sum, (unknown, monomial)| {
                sum.plus(&values[*unknown], &Poly::of(monomial))
            });
            let value = poly.to_term();
            if natural && *value.sort() != Sort::Nat { value.to_nat() } else { value }
        })
    }
}
