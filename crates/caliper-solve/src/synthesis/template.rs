//! Functions of the states that are a polynomial with unknown coefficients at each of some locations.

use std::collections::BTreeMap;

use caliper_logic::poly::Poly;
use caliper_logic::{Number, Term};

use super::locations::{Cell, Layout, Location, Successor};
use super::oracle::{Oracle, is_plain};
use super::problem::{Problem, Sum};
use crate::fractions::{cleared, denominators};

/// The function is not negative. It is 0 at the other locations.
pub struct Template {
    /// For each location, some terms with their unknown coefficients.
    parts: BTreeMap<usize, Vec<(usize, Term)>>,
}

/// The terms up to a degree over a location's numbers. Whatever the model tests counts as linear.
fn basis(
    layout: &Layout,
    group: &[usize],
    location: &Location,
    degree: usize,
    oracle: &mut Oracle,
) -> Vec<Term> {
    let places = || group.iter().map(|&other| &layout.locations[other]);
    let tests = || places().flat_map(|other| &other.conditions[layout.facts.len()..]);
    let is_used = |parameter: &&Term| {
        let moves = places().flat_map(|other| other.outcomes.iter().map(|outcome| &outcome.next));
        tests().chain(moves).any(|term| term.contains(parameter))
    };
    let variables =
        layout.modes.all[location.mode].numbers.iter().chain(layout.parameters.iter().filter(is_used));
    let variables: Vec<_> = variables.filter(|_| degree > 0).cloned().collect();
    let mut basis = [&[Term::int(1)], &variables[..]].concat();
    for (index, a) in variables.iter().enumerate().filter(|_| degree > 1) {
        basis.extend(variables[..=index].iter().map(|b| b.times(a)));
    }
    for test in tests().filter(|test| degree > 0 && layout.is_own(location.mode, test)) {
        for constraint in
            oracle.reading(test).constraints.iter().filter(|constraint| !is_plain(&constraint.poly))
        {
            let slack = constraint.poly.to_term();
            if !basis.contains(&slack) {
                basis.push(slack);
            }
        }
    }
    basis
}

impl Template {
    pub fn new(
        layout: &Layout,
        group: &[usize],
        degree: usize,
        problem: &mut Problem,
        oracle: &mut Oracle,
    ) -> Option<Template> {
        let mut template = Template { parts: BTreeMap::new() };
        for &index in group {
            let location = &layout.locations[index];
            let basis = basis(layout, group, location, degree, oracle);
            template.parts.insert(index, basis.into_iter().map(|term| (problem.unknown(), term)).collect());
            problem.demand(&location.conditions, template.here(index), oracle)?;
        }
        Some(template)
    }

    fn sum(&self, location: Option<usize>, value: impl Fn(&Term) -> Term) -> Sum {
        let parts = location.and_then(|location| self.parts.get(&location)).into_iter().flatten();
        Sum(parts.map(|(unknown, term)| (Some(*unknown), Poly::of(&value(term)))).collect())
    }

    pub fn here(&self, location: usize) -> Sum {
        self.sum(Some(location), Term::clone)
    }

    pub fn after(&self, successor: &Successor) -> Sum {
        self.sum(successor.location, |term| successor.place.value_of(term))
    }

    /// The function at each of its locations, for the given coefficients.
    pub fn terms(&self, values: &[Number]) -> BTreeMap<usize, Term> {
        self.parts.keys().map(|&location| (location, self.here(location).at(values).to_term())).collect()
    }
}

/// A positive multiple of `here` less the expected value of `after`; none if the cell lacks a successor.
pub fn excess(
    location: &Location,
    cell: &Cell,
    here: &Sum,
    after: &dyn Fn(&Successor) -> Sum,
) -> Option<Sum> {
    (cell.successors.len() == location.outcomes.len()).then_some(())?;
    let divisors = denominators(location.outcomes.iter().map(|outcome| &outcome.weight));
    let mut sum = here.times(&cleared(&Poly::constant(Number::ONE), &divisors)?)?;
    for (outcome, successor) in location.outcomes.iter().zip(&cell.successors) {
        sum = sum.minus(&after(successor).times(&cleared(&outcome.weight, &divisors)?)?);
    }
    Some(sum)
}
