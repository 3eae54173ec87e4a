//! Further tests by which to cut a location, when no one polynomial will do for it.

use caliper_logic::eval::eval;
use caliper_logic::poly::Poly;
use caliper_logic::{Number, Sort, Term};

use super::locations::{Layout, Location, Successor};
use super::oracle::{Oracle, is_plain};
use super::problem::Sum;
use super::template::excess;
use crate::fractions::degree;

/// From this value on, a counter that only grows is cut off from its first values.
const LATE: i64 = 1_000;
const MAX_CUTS: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cut {
    /// By where its successors lie.
    Successors,
    /// By whether a counter is large: what is true of its later values may be false of the first few.
    Late,
    /// By whether what the location tests falls on average.
    Drift,
    /// By what the rest of its loop tests.
    Shared,
    /// By the signs of the factors of a product that it tests.
    Factors,
    /// By whether a number is at the edge of its invariant.
    Edges,
}

fn tests<'l>(layout: &Layout, location: &'l Location) -> &'l [Term] {
    &location.conditions[layout.facts.len()..]
}

/// How a term about a location's mode differs at a successor.
fn change(layout: &Layout, location: &Location, term: &Term, successor: &Successor) -> Option<Poly> {
    let after = layout.transported(term, location.mode, successor.place.mode)?;
    Some(Poly::difference(&successor.place.value_of(&after), term))
}

/// Whether the steps of a group raise a number by constants, and never lower it.
fn is_clock(layout: &Layout, group: &[usize], mode: usize, number: &Term) -> Option<bool> {
    let mut rises = false;
    for location in group.iter().map(|&index| &layout.locations[index]) {
        let own = layout.transported(number, mode, location.mode)?;
        for successor in location.cells.iter().flat_map(|cell| &cell.successors) {
            let stride = change(layout, location, &own, successor)?
                .as_constant()
                .filter(|stride| !stride.is_negative())?;
            rises |= stride.is_positive();
        }
    }
    Some(rises)
}

impl Cut {
    pub fn of(self, layout: &Layout, group: &[usize], location: &Location, oracle: &mut Oracle) -> Vec<Term> {
        let mut slacks = || -> Vec<Poly> {
            let constraints =
                tests(layout, location).iter().flat_map(|test| oracle.reading(test).constraints.clone());
            constraints.map(|constraint| constraint.poly).collect()
        };
        let found: Vec<Term> = match self {
            Cut::Successors => location.cells.iter().flat_map(|cell| cell.conditions.clone()).collect(),
            Cut::Late => {
                let numbers = layout.modes.all[location.mode].numbers.iter();
                let clocks =
                    numbers.filter(|number| is_clock(layout, group, location.mode, number) == Some(true));
                clocks.map(|clock| Term::int(LATE).at_most(clock)).collect()
            }
            Cut::Drift => {
                let drift = |slack: &Poly| {
                    let (slack, cell) = (slack.to_term(), location.cells.first()?);
                    let after = |successor: &Successor| {
                        Sum::known(change(layout, location, &slack, successor).unwrap_or_default())
                    };
                    Some(excess(location, cell, &Sum::default(), &after)?.at(&[]))
                        .filter(|fall| degree(fall) > 0)
                };
                slacks().iter().filter_map(drift).map(|fall| Term::int(0).below(&fall.to_term())).collect()
            }
            Cut::Shared => {
                let others = layout.locations.iter().filter(|other| other.mode != location.mode);
                let others = others
                    .filter(|other| group.iter().any(|&index| layout.locations[index].mode == other.mode));
                let carried = |other: &Location| -> Vec<Term> {
                    let own = tests(layout, other).iter().filter(|test| {
                        !layout.invariants[other.mode].iter().flatten().any(|fact| fact == *test)
                    });
                    own.filter_map(|test| layout.transported(test, other.mode, location.mode)).collect()
                };
                others.flat_map(carried).collect()
            }
            Cut::Edges => {
                let facts = layout.invariants[location.mode].iter().flatten();
                let bounds = facts.flat_map(|fact| oracle.reading(fact).constraints.clone());
                let edges = bounds.filter(|bound| bound.poly.monomials().count() == 1);
                edges.map(|bound| bound.poly.to_term().at_most(&Term::int(0))).collect()
            }
            Cut::Factors => {
                let curved: Vec<_> = slacks().into_iter().filter(|slack| !is_plain(slack)).collect();
                let products =
                    curved.iter().flat_map(Poly::monomials).filter(|(monomial, _)| monomial.len() > 1);
                let factors =
                    products.flat_map(|(monomial, _)| monomial).filter(|atom| atom.sort().fits(&Sort::Int));
                factors.map(|factor| factor.equals(&Term::number(Number::ZERO))).collect()
            }
        };
        let mut distinct = Vec::new();
        for test in found.iter().map(eval).filter(|test| layout.is_own(location.mode, test)) {
            let is_open = [test.not(), test.clone()]
                .iter()
                .all(|side| oracle.entails(&location.conditions, side) == Some(false));
            let is_known = |old: &Term| {
                *old == test
                    || oracle.consistent(&[old.not(), test.not()]) == Some(false)
                        && oracle.consistent(&[old.clone(), test.clone()]) == Some(false)
            };
            if distinct.len() < MAX_CUTS && is_open && !distinct.iter().any(is_known) {
                distinct.push(test);
            }
        }
        distinct
    }
}
