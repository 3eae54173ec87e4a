//! Looks for one ranking function or variant on a group of locations.

use std::collections::{BTreeMap, BTreeSet};

use caliper_logic::eval::eval;
use caliper_logic::poly::Poly;
use caliper_logic::{Number, Sort, Term};

use super::locations::{Layout, Successor};
use super::oracle::Oracle;
use super::problem::{Problem, Sum};
use super::template::{Template, excess};
use crate::fractions::{cleared, denominators};

/// What may be spent on trying a different outcome in each location.
const CHOICES_BUDGET: u64 = 80_000;
/// A ratio is to fall by one in this many.
const RATIO_SCALE: i64 = 1_000;

/// Functions, by location, that show some cells to be visited only finitely often.
#[derive(Default)]
pub struct Progress {
    /// It does not rise on average. Without a variant, it falls by 1 in the cells that are due.
    pub potential: BTreeMap<usize, Term>,
    pub variant: BTreeMap<usize, Term>,
    /// Locations, each with the position of a cell.
    pub due: BTreeSet<(usize, usize)>,
}

impl Progress {
    pub fn extend(&mut self, other: Progress) {
        self.potential.extend(other.potential);
        self.variant.extend(other.variant);
        self.due.extend(other.due);
    }
}

fn all_cells(layout: &Layout, location: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..layout.locations[location].cells.len()).map(move |cell| (location, cell))
}

/// A ranking function that falls in as many cells as it can, or with `everywhere` in all.
pub fn ranking(
    layout: &Layout,
    group: &[usize],
    degree: usize,
    everywhere: bool,
    oracle: &mut Oracle,
) -> Option<Progress> {
    let mut problem = Problem::default();
    let rank = Template::new(layout, group, degree, &mut problem, oracle)?;
    let mut margins = BTreeMap::new();
    for &index in group {
        let location = &layout.locations[index];
        let shared = layout.is_indivisible(location).then(|| problem.unknown());
        for (position, cell) in location.cells.iter().enumerate() {
            let margin = (!everywhere).then(|| shared.unwrap_or_else(|| problem.unknown()));
            let lower = rank.here(index).minus(&margin.map_or(Sum::constant(1), Sum::unknown));
            let fall = excess(location, cell, &lower, &|successor| rank.after(successor))?;
            problem.demand(&location.known(&cell.conditions), fall, oracle)?;
            margins.insert((index, position), margin);
        }
    }
    let values = match everywhere {
        true => problem.solve(oracle)??,
        false => problem
            .widest(&Vec::from_iter(margins.values().flatten().copied().collect::<BTreeSet<_>>()), oracle)?,
    };
    let fall = |margin: &Option<usize>| margin.map_or(Number::ONE, |margin| values[margin].clone());
    margins.retain(|_, margin| fall(margin).is_positive());
    let least = margins.values().map(fall).min()?;
    let values: Vec<_> = values.iter().map(|value| value / &least).collect();
    Some(Progress {
        potential: rank.terms(&values),
        variant: BTreeMap::new(),
        due: margins.into_keys().collect(),
    })
}

/// The search for an outcome at which the variant falls, in each location.
struct Choices<'a> {
    layout: &'a Layout,
    potential: Template,
    variant: Template,
    /// By how much it is to fall.
    stride: Sum,
    everywhere: bool,
}

impl Choices<'_> {
    /// Demands that the variant fall at an outcome; or, with none, that it rise at no outcome.
    fn demand(
        &self,
        problem: &mut Problem,
        index: usize,
        outcome: Option<usize>,
        oracle: &mut Oracle,
    ) -> Option<()> {
        let location = &self.layout.locations[index];
        for cell in &location.cells {
            let (here, successors) = match outcome {
                Some(outcome) => {
                    (self.variant.here(index).minus(&self.stride), cell.successors.get(outcome..=outcome)?)
                }
                None => (self.variant.here(index), &cell.successors[..]),
            };
            for successor in successors {
                let fall = here.clone().minus(&self.variant.after(successor));
                problem.demand(&location.known(&cell.conditions), fall, oracle)?;
            }
        }
        // Where the potential is bounded, the outcome must not be too unlikely.
        for number in outcome.iter().flat_map(|&outcome| location.outcomes[outcome].rarity.iter().flatten()) {
            problem.demand(
                &location.known(&[]),
                self.potential.here(index).minus(&Sum::known(Poly::of(number))),
                oracle,
            )?;
        }
        Some(())
    }

    /// The outcomes of a location that are not too unlikely to rest on.
    fn options(&self, index: usize) -> Vec<usize> {
        let outcomes = &self.layout.locations[index].outcomes;
        (0..outcomes.len()).filter(|&outcome| outcomes[outcome].rarity.is_some()).collect()
    }

    fn progress(&self, values: &[Number], falling: &[usize]) -> Progress {
        let unit = values.iter().fold(Number::ONE, |unit, value| unit.gcd(value));
        let values: Vec<_> = values.iter().map(|value| value / &unit).collect();
        let due = falling.iter().flat_map(|&index| all_cells(self.layout, index)).collect();
        Progress { potential: self.potential.terms(&values), variant: self.variant.terms(&values), due }
    }

    /// Tries the first outcome in all the locations, then the second in all, and so on.
    fn alike(&self, problem: &Problem, open: &[usize], oracle: &mut Oracle) -> Option<Progress> {
        let options: Vec<_> = open.iter().map(|&index| self.options(index)).collect();
        (0..options.iter().map(Vec::len).max()?).find_map(|position| {
            let mut narrower = problem.clone();
            for (&index, options) in open.iter().zip(&options) {
                self.demand(&mut narrower, index, Some(*options.get(position).or(options.last())?), oracle)?;
            }
            Some(self.progress(&narrower.solve(oracle)??, open))
        })
    }

    /// Tries each choice for the `open` locations; the variant already falls in some.
    fn search(
        &self,
        problem: &Problem,
        open: &[usize],
        falling: &[usize],
        oracle: &mut Oracle,
    ) -> Option<Progress> {
        let (&index, rest) = open.split_first()?;
        self.options(index).into_iter().map(Some).chain((!self.everywhere).then_some(None)).find_map(
            |outcome| {
                let (mut narrower, falling) =
                    (problem.clone(), [falling, outcome.map(|_| index).as_slice()].concat());
                self.demand(&mut narrower, index, outcome, oracle)?;
                let values = narrower.solve(oracle)??;
                match rest.is_empty() {
                    true => (!falling.is_empty()).then(|| self.progress(&values, &falling)),
                    false => self.search(&narrower, rest, &falling, oracle),
                }
            },
        )
    }
}

/// The positive reals that the facts give, by any of which a variant may fall.
fn strides(facts: &[Term], oracle: &mut Oracle) -> Vec<Poly> {
    let constraints = facts.iter().flat_map(|fact| oracle.reading(fact).constraints.clone());
    constraints.filter(|c| c.strict && !c.poly.atoms_fit(&Sort::Int)).map(|c| c.poly).collect()
}

/// A potential, and a variant below it that may fall in some locations, or with `everywhere` in all, and never rises
/// in the others.
pub fn variant(
    layout: &Layout,
    group: &[usize],
    degree: usize,
    everywhere: bool,
    oracle: &mut Oracle,
) -> Option<Progress> {
    let mut problem = Problem::default();
    let potential = Template::new(layout, group, degree, &mut problem, oracle)?;
    let variant = Template::new(layout, group, 1, &mut problem, oracle)?;
    for &index in group {
        let (location, here) = (&layout.locations[index], potential.here(index));
        for cell in &location.cells {
            let fall = excess(location, cell, &here, &|successor| potential.after(successor))?;
            problem.demand(&location.known(&cell.conditions), fall, oracle)?;
        }
        problem.demand(&location.conditions, here.minus(&variant.here(index)), oracle)?;
    }
    // The stride is an average of 1 and the positive reals.
    let (mut stride, mut share_of_one) = (Sum::default(), Sum::constant(1));
    for poly in strides(&layout.facts, oracle) {
        let share = Sum::unknown(problem.unknown());
        (stride, share_of_one) = (stride.plus(share.times(&poly)?), share_of_one.minus(&share));
        problem.demand(&[], share, oracle)?;
    }
    problem.demand(&[], share_of_one.clone(), oracle)?;
    let stride = stride.plus(share_of_one);
    let choices = Choices { layout, potential, variant, stride, everywhere };
    // Where there is nothing to choose, it is enough that the variant does not rise: a later phase can see to the rest.
    let (open, forced): (Vec<_>, Vec<_>) =
        group.iter().partition(|&&index| everywhere || layout.locations[index].outcomes.len() > 1);
    forced.into_iter().try_for_each(|index| choices.demand(&mut problem, index, None, oracle))?;
    choices.alike(&problem, &open, oracle).or_else(|| {
        (open.len() > 1)
            .then(|| oracle.within(CHOICES_BUDGET, |oracle| choices.search(&problem, &open, &[], oracle)))?
    })
}

/// A ranking function that is the ratio of two numbers, for a loop in which one outgrows the other.
pub fn ratio(layout: &Layout, group: &[usize], oracle: &mut Oracle) -> Option<Progress> {
    let mode = layout.locations[*group.first()?].mode;
    let (zero, numbers) = (Term::int(0), &layout.modes.all[mode].numbers);
    let mut pairs = numbers.iter().flat_map(|a| numbers.iter().filter(move |b| a != *b).map(move |b| (a, b)));
    pairs.find_map(|(a, b)| {
        let rank = eval(&Term::int(RATIO_SCALE).times(a).over(b));
        for location in group.iter().map(|&index| &layout.locations[index]) {
            let mut follows = |further: &[Term], claim: Term| {
                oracle.entails(&location.known(further), &claim)?.then_some(())
            };
            (location.mode == mode)
                .then(|| follows(&[], zero.below(b)).and_then(|()| follows(&[], b.at_most(a))))??;
            for cell in &location.cells {
                let after = |successor: &Successor| match successor.location.filter(|to| group.contains(to)) {
                    Some(_) => Sum::known(Poly::of(&successor.place.value_of(&rank))),
                    None => Sum::default(),
                };
                let fall =
                    excess(location, cell, &Sum::known(Poly::of(&rank)).minus(&Sum::constant(1)), &after)?;
                let fall = fall.at(&[]);
                let divisors = denominators([&fall]);
                let signs = divisors.iter().map(|divisor| zero.below(divisor));
                for claim in signs.chain([zero.at_most(&cleared(&fall, &divisors)?.to_term())]) {
                    follows(&cell.conditions, claim)?;
                }
            }
        }
        Some(Progress {
            potential: group.iter().map(|&index| (index, rank.clone())).collect(),
            variant: BTreeMap::new(),
            due: group.iter().flat_map(|&index| all_cells(layout, index)).collect(),
        })
    })
}
