//! Functions of the states that bound the probability of halting: polynomials, and powers of a fraction.

use std::collections::BTreeMap;

use caliper_logic::poly::Poly;
use caliper_logic::{Number, Op, Sort, Term};

use super::locations::{Layout, Successor};
use super::modes::Place;
use super::oracle::Oracle;
use super::problem::{Problem, Sum};
use super::template::{Template, excess};

/// The largest denominator of a base, and the largest change of an exponent in one step.
const MAX_DENOMINATOR: i64 = 2_000;
const MAX_JUMP: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Below,
    Above,
}

/// A function that is a polynomial at each live location but the `hopeless` ones, where it is 0. It lies on one side
/// of the probability of halting, if the chain leaves those locations, and at the start is as good as `wanted`.
pub fn polynomial(
    layout: &Layout,
    hopeless: &[usize],
    side: Side,
    wanted: &Term,
    oracle: &mut Oracle,
) -> Option<Term> {
    let is_open = |index: &usize| layout.locations[*index].is_live() && !hopeless.contains(index);
    let group: Vec<_> = (0..layout.locations.len()).filter(is_open).collect();
    let oriented = |sum: Sum| if side == Side::Above { sum } else { Sum::default().minus(&sum) };
    (0..=1).find_map(|degree| {
        let mut problem = Problem::default();
        let bound = Template::new(layout, &group, degree, &mut problem, oracle)?;
        let after = |to: &Successor| if to.location.is_some() { bound.after(to) } else { Sum::constant(1) };
        for &index in &group {
            let (location, here) = (&layout.locations[index], bound.here(index));
            for cell in &location.cells {
                problem.demand(
                    &location.known(&cell.conditions),
                    oriented(excess(location, cell, &here, &after)?),
                    oracle,
                )?;
            }
            if side == Side::Below {
                problem.demand(&location.conditions, Sum::constant(1).minus(&here), oracle)?;
            }
        }
        for (conditions, start) in layout.locate(&layout.start, &layout.facts, oracle)? {
            let margin = oriented(Sum::known(Poly::of(wanted)).minus(&after(&start)));
            problem.demand(&[&layout.facts[..], &conditions].concat(), margin, oracle)?;
        }
        let values = bound.terms(&problem.solve(oracle)??);
        let at =
            |index: usize| values.get(&index).cloned().or(hopeless.contains(&index).then(|| Term::int(0)));
        Some(layout.function(&at, Some(Term::int(1)), Term::int(0)))
    })
}

/// An integer function of the states that is at most 0 in final ones, and drifts up. So the chain halts from far
/// away about as often as some fraction to that power.
pub struct Distance {
    by_mode: BTreeMap<usize, Term>,
    /// For each location, the weight of each outcome and how far it moves.
    jumps: Vec<Vec<(Number, Number)>>,
}

impl Distance {
    pub fn of(layout: &Layout, oracle: &mut Oracle) -> Option<Distance> {
        let (mut problem, mut parts) = (Problem::default(), BTreeMap::new());
        let live: Vec<_> = layout.locations.iter().filter(|location| location.is_live()).collect();
        for location in &live {
            let numbers = layout.modes.all[location.mode].numbers.iter().chain(&layout.parameters);
            let basis =
                numbers.filter(|number| number.sort().fits(&Sort::Int)).cloned().chain([Term::int(1)]);
            parts
                .entry(location.mode)
                .or_insert_with(|| Vec::from_iter(basis.map(|term| (problem.unknown(), term))));
        }
        let at = |place: &Place| {
            let terms = parts.get(&place.mode).into_iter().flatten();
            Sum(terms.map(|(unknown, term)| (Some(*unknown), Poly::of(&place.value_of(term)))).collect())
        };
        let within = |mode: usize| at(&Place { mode, values: BTreeMap::new() });
        for (mode, conditions) in &layout.finals {
            if oracle.consistent(conditions)? {
                problem.demand(conditions, Sum::default().minus(&within(*mode)), oracle)?;
            }
        }
        let (mut margins, mut jumps) = (Vec::new(), Vec::new());
        for location in &live {
            let (margin, mut moves) = (problem.unknown(), Vec::new());
            let mut drift = Sum::default().minus(&Sum::unknown(margin));
            for (outcome, arrivals) in location.outcomes.iter().zip(location.arrivals.iter()) {
                let jump = problem.unknown();
                for to in arrivals {
                    let (known, gain) =
                        (location.known(&to.conditions), at(&to.place).minus(&within(location.mode)));
                    // Two powers can be compared only if their exponents differ by a numeral, or one is 0.
                    if parts.contains_key(&to.place.mode) {
                        problem.demand(&known, Sum::unknown(jump).minus(&gain), oracle)?;
                    }
                    problem.demand(&known, gain.minus(&Sum::unknown(jump)), oracle)?;
                }
                drift = drift.plus(Sum::unknown(jump).times(&outcome.weight)?);
                moves.push((outcome.weight.as_constant()?, jump));
            }
            // Lost mass makes up for any drift, if the base is near enough to 1.
            if !location.loses_mass {
                problem.demand(&[], drift, oracle)?;
            }
            margins.push(margin);
            jumps.push(moves);
        }
        // Where there can be no drift, there must be no step down either.
        let first = problem.widest(&margins, oracle)?;
        for (_, moves) in margins.iter().zip(&jumps).filter(|(margin, _)| first[**margin].is_zero()) {
            moves.iter().try_for_each(|(_, jump)| problem.demand(&[], Sum::unknown(*jump), oracle))?;
        }
        let values = problem.widest(&margins, oracle)?;
        let unknowns = parts
            .values()
            .flatten()
            .map(|(unknown, _)| unknown)
            .chain(jumps.iter().flatten().map(|(_, jump)| jump));
        let unit = unknowns.fold(Number::ZERO, |unit, unknown| unit.gcd(&values[*unknown]));
        let values: Vec<_> = values.iter().map(|value| value / &unit).collect();
        let known = |moves: &Vec<(Number, usize)>| {
            moves.iter().map(|(weight, jump)| (weight.clone(), values[*jump].clone())).collect()
        };
        let by_mode: BTreeMap<_, _> =
            parts.keys().map(|&mode| (mode, within(mode).at(&values).to_term())).collect();
        let is_near = |exponent: &Term| exponent.as_number().is_some_and(|number| !number.is_positive());
        (!by_mode.values().all(is_near))
            .then(|| Distance { by_mode, jumps: jumps.iter().map(known).collect() })
    }

    /// The expected factor by which a power of `base` changes, at each location.
    fn factors(&self, base: &Number) -> Option<Vec<Number>> {
        let power = |exponent: &Number| {
            let step = if exponent.is_negative() { &Number::ONE / base } else { base.clone() };
            let count = exponent.abs().to_usize().filter(|count| *count <= MAX_JUMP)?;
            Some((0..count).fold(Number::ONE, |product, _| &product * &step))
        };
        self.jumps
            .iter()
            .map(|moves| moves.iter().map(|(weight, jump)| Some(weight * &power(jump)?)).sum())
            .collect()
    }

    /// The simple fraction below 1 whose powers come closest to the probability of halting from one side.
    fn base(&self, side: Side, oracle: &mut Oracle) -> Option<Number> {
        // The search goes down the Stern–Brocot tree, so it finds a simple root exactly.
        let (mut low, mut high) = ((0, 1), (1, 1));
        let value = |(above, below): (i64, i64)| &Number::from(above) / &Number::from(below);
        while low.1 + high.1 <= MAX_DENOMINATOR {
            let middle = (low.0 + high.0, low.1 + high.1);
            oracle.spend(
                self.jumps.iter().flatten().map(|(_, jump)| 5 + 5 * jump.abs().to_usize().unwrap_or(0)).sum(),
            )?;
            let factors = self.factors(&value(middle))?;
            let is_low = match side {
                Side::Above => factors.iter().any(|factor| *factor > Number::ONE),
                Side::Below => factors.iter().all(|factor| *factor >= Number::ONE),
            };
            *(if is_low { &mut low } else { &mut high }) = middle;
            if factors.iter().all(|factor| *factor == Number::ONE) {
                return Some(value(middle));
            }
        }
        Some(value(if side == Side::Above { high } else { low }))
            .filter(|base| base.is_positive() && *base < Number::ONE)
    }

    pub fn function(&self, layout: &Layout) -> Term {
        layout
            .modes
            .function(&|mode| Some(self.by_mode.get(&mode).cloned().unwrap_or(Term::int(0))), Term::int(0))
    }

    /// A power that lies on one side of the probability of halting.
    pub fn power(&self, layout: &Layout, side: Side, oracle: &mut Oracle) -> Option<Term> {
        let base = Term::number(self.base(side, oracle)?);
        let power = |exponent: &Term| Term::op(Op::Pow, [base.clone(), exponent.clone()]);
        let in_mode = |mode: usize| {
            layout.invariants[mode].as_ref().map(|_| self.by_mode.get(&mode).map_or(Term::int(1), power))
        };
        Some(layout.modes.function(&in_mode, Term::int(1)))
    }
}
