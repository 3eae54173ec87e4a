//! Shows, phase by phase, that each cell is visited only finitely often.
//!
//! Cells that are likely to leave their loop go first, by the graph alone. Then each outermost loop gets a ranking
//! function or a variant, which takes some more away and so opens the loops within it. Where that is stuck, the
//! locations are cut finer.

use std::collections::{BTreeMap, BTreeSet};

use caliper_logic::bounds::{Descent, Phase};
use caliper_logic::{Number, Term};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

use super::cuts::Cut;
use super::descent::{self, Progress};
use super::locations::{Cell, Layout, Location};
use super::oracle::Oracle;

const MAX_PHASES: usize = 40;
/// One variant for the whole model is tried if it has no more locations than this.
const FEW_LOCATIONS: usize = 3;

#[derive(Clone, Copy)]
enum Remedy {
    Cut(Cut),
    Squares,
    Ratio,
}

/// What to try on a loop that is stuck: each plan in turn, and of a plan one remedy each time that it is stuck again.
const PLANS: &[&[Remedy]] = {
    use Cut::*;
    use Remedy::{Cut as By, Ratio, Squares};
    &[
        &[By(Factors)],
        &[By(Late)],
        &[Ratio],
        &[By(Shared)],
        &[By(Successors), By(Successors), By(Successors)],
        &[By(Drift), By(Drift), By(Drift)],
        &[Squares],
        &[By(Edges)],
        &[By(Shared), By(Successors)],
        &[By(Late), Squares],
    ]
};

#[derive(Clone)]
pub struct Argument {
    pub layout: Layout,
    pub phases: Vec<Phase>,
}

/// For each location, the number of its strongly connected part. A part leads only to those with smaller numbers.
fn components(layout: &Layout, is_gone: &dyn Fn(usize, usize) -> bool) -> Vec<usize> {
    let mut graph = DiGraph::<(), (), usize>::default();
    let nodes: Vec<_> = layout.locations.iter().map(|_| graph.add_node(())).collect();
    for (from, location) in layout.locations.iter().enumerate() {
        let cells = location.cells.iter().enumerate().filter(|(position, _)| !is_gone(from, *position));
        let targets: BTreeSet<_> =
            cells.flat_map(|(_, cell)| &cell.successors).filter_map(|to| to.location).collect();
        graph.extend_with_edges(targets.into_iter().map(|to| (nodes[from], nodes[to])));
    }
    let mut numbers = vec![0; nodes.len()];
    for (number, component) in kosaraju_scc(&graph).into_iter().enumerate() {
        component.into_iter().for_each(|node| numbers[node.index()] = number);
    }
    numbers
}

/// The cells from which a likely outcome leads out of their loop, again and again as loops fall apart. The variant
/// is a location's place in the order of the loops.
fn exits(layout: &Layout) -> Progress {
    let (mut due, mut keys) = (BTreeSet::new(), vec![Vec::new(); layout.locations.len()]);
    loop {
        let (parts, before) =
            (components(layout, &|location, cell| due.contains(&(location, cell))), due.len());
        for (index, location) in layout.locations.iter().enumerate() {
            keys[index].push(parts[index]);
            let leaves = |cell: &Cell| {
                let mut moves = location.outcomes.iter().zip(&cell.successors);
                moves.any(|(outcome, to)| {
                    outcome.is_steady() && to.location.is_none_or(|to| parts[to] != parts[index])
                })
            };
            if location.cells.iter().all(leaves) || !layout.is_indivisible(location) {
                let leaving = location.cells.iter().enumerate().filter(|(_, cell)| leaves(cell));
                due.extend(leaving.map(|(position, _)| (index, position)));
            }
        }
        if due.len() == before {
            break;
        }
    }
    let live = || (0..keys.len()).filter(|&index| layout.locations[index].is_live());
    let order: BTreeSet<_> = live().map(|index| &keys[index]).collect();
    let place =
        |index: usize| Term::number(Number::count(order.range::<&Vec<usize>, _>(..=&keys[index]).count()));
    Progress { potential: BTreeMap::new(), variant: live().map(|index| (index, place(index))).collect(), due }
}

impl Argument {
    pub fn new(layout: Layout) -> Argument {
        Argument { layout, phases: Vec::new() }
    }

    fn live(&self) -> Vec<usize> {
        (0..self.layout.locations.len()).filter(|&index| self.layout.locations[index].is_live()).collect()
    }

    /// The loops that no other live location leads to.
    fn outermost(&self) -> Vec<Vec<usize>> {
        let (parts, mut groups) =
            (components(&self.layout, &|_, _| false), BTreeMap::<usize, Vec<usize>>::new());
        self.live().into_iter().for_each(|index| groups.entry(parts[index]).or_default().push(index));
        for (from, location) in self.layout.locations.iter().enumerate() {
            let targets =
                location.cells.iter().flat_map(|cell| &cell.successors).filter_map(|to| to.location);
            targets.filter(|&to| parts[to] != parts[from]).for_each(|to| drop(groups.remove(&parts[to])));
        }
        groups.into_values().collect()
    }

    /// Takes away the cells, and forgets the locations that have none left.
    pub fn remove(&mut self, is_gone: impl Fn(usize, usize) -> bool) {
        for (index, location) in self.layout.locations.iter_mut().enumerate() {
            let mut positions = 0..;
            location.cells.retain(|_| positions.next().is_some_and(|position| !is_gone(index, position)));
        }
        let is_live: Vec<_> = self.layout.locations.iter().map(Location::is_live).collect();
        let cells = self.layout.locations.iter_mut().flat_map(|location| &mut location.cells);
        cells
            .flat_map(|cell| &mut cell.successors)
            .for_each(|to| to.location = to.location.filter(|&to| is_live[to]));
    }

    /// Makes a phase of some progress, unless there is none.
    fn record(&mut self, Progress { potential, variant, due }: Progress) {
        if due.is_empty() {
            return;
        }
        let layout = &self.layout;
        let function = |values: &BTreeMap<usize, Term>| {
            layout.function(
                &|index| Some(values.get(&index).cloned().unwrap_or(Term::int(0))),
                None,
                Term::int(0),
            )
        };
        let is_due = |index: usize| {
            let cells = layout.locations[index].cells.iter().enumerate();
            let (yes, no): (Vec<_>, Vec<_>) =
                cells.partition(|(position, _)| due.contains(&(index, *position)));
            let any = |cells: &[(usize, &Cell)]| {
                Term::any(&Vec::from_iter(cells.iter().map(|(_, cell)| Term::all(&cell.conditions))))
            };
            match (yes.len(), no.len()) {
                (0, 0) => None,
                (_, 0) => Some(Term::bool(true)),
                (few, many) if few <= many => Some(any(&yes)),
                _ => Some(any(&no).not()),
            }
        };
        let descent = match variant.is_empty() {
            true => Descent::Ranking { rank: function(&potential), decrease: Term::int(1) },
            false => Descent::Variant { potential: function(&potential), variant: function(&variant) },
        };
        self.phases.push(Phase { descent, within: layout.function(&is_due, None, Term::bool(true)) });
        self.remove(|location, cell| due.contains(&(location, cell)));
    }

    /// Tries one function for all the locations, which must have whole cells.
    pub fn at_once(&mut self, oracle: &mut Oracle) {
        let (layout, all) = (&self.layout, self.live());
        let found = descent::ranking(layout, &all, 1, true, oracle).or_else(|| {
            (all.len() <= FEW_LOCATIONS).then(|| descent::variant(layout, &all, 1, true, oracle))?
        });
        self.record(found.unwrap_or_default());
    }

    /// Goes on with the locations that come from `origins` for as long as there is progress, and returns a loop among
    /// them that is left.
    fn advance(
        &mut self,
        origins: Option<&[usize]>,
        degree: usize,
        oracle: &mut Oracle,
    ) -> Option<Vec<usize>> {
        loop {
            self.record(exits(&self.layout));
            let mut groups = self.outermost();
            groups.retain(|group| {
                origins.is_none_or(|origins| origins.contains(&self.layout.locations[group[0]].origin))
            });
            let (mut ranked, mut varied) = (Progress::default(), Progress::default());
            for group in groups.iter().filter(|_| self.phases.len() < MAX_PHASES) {
                // A ranking function under weights that are fractions of variables is hard on arithmetic.
                let is_numeric =
                    group.iter().all(|&index| self.layout.locations[index].has_numeric_weights());
                let searches = if is_numeric {
                    [descent::ranking, descent::variant]
                } else {
                    [descent::variant, descent::ranking]
                };
                let found =
                    searches.iter().find_map(|search| search(&self.layout, group, degree, false, oracle));
                let found = found.unwrap_or_default();
                if found.variant.is_empty() { ranked.extend(found) } else { varied.extend(found) }
            }
            if ranked.due.is_empty() && varied.due.is_empty() {
                return groups.into_iter().next();
            }
            self.record(ranked);
            self.record(varied);
        }
    }

    /// Cuts the locations of a loop, unless there is nothing to cut by.
    fn cut(&mut self, group: &[usize], cut: Cut, oracle: &mut Oracle) -> Option<()> {
        let layout = &mut self.layout;
        let tests: Vec<_> =
            group.iter().map(|&index| cut.of(layout, group, &layout.locations[index], oracle)).collect();
        tests.iter().flatten().next()?;
        for (&index, tests) in group.iter().zip(tests) {
            let first_new = layout.locations.len();
            for test in tests {
                for part in [index].into_iter().chain(first_new..layout.locations.len()) {
                    if layout.locations[part].is_live() {
                        layout.cut(part, &test, oracle)?;
                    }
                }
            }
        }
        layout.recut(false, oracle)
    }

    /// Does away with a whole loop by one plan.
    fn follow(&mut self, plan: &[Remedy], group: &[usize], oracle: &mut Oracle) -> Option<()> {
        self.layout.locations.iter_mut().enumerate().for_each(|(index, location)| location.origin = index);
        let (mut stuck, mut degree) = (group.to_vec(), 1);
        for remedy in plan {
            match remedy {
                Remedy::Cut(cut) => self.cut(&stuck, *cut, oracle)?,
                Remedy::Squares => degree = 2,
                Remedy::Ratio => self.record(descent::ratio(&self.layout, &stuck, oracle)?),
            }
            match self.advance(Some(group), degree, oracle) {
                Some(left) => stuck = left,
                None => return Some(()),
            }
        }
        None
    }

    /// Goes on until no cell is left, or returns a loop that defeats it. Only `with_remedies` are locations cut.
    pub fn pursue(&mut self, with_remedies: bool, oracle: &mut Oracle) -> Option<Vec<usize>> {
        while let Some(group) = self.advance(None, 1, oracle) {
            let mended = PLANS.iter().filter(|_| with_remedies).find_map(|plan| {
                oracle.spend(20 * self.layout.locations.len())?;
                let mut attempt = self.clone();
                oracle
                    .within(oracle.budget / 3, |oracle| attempt.follow(plan, &group, oracle))
                    .map(|()| attempt)
            });
            match mended {
                Some(attempt) => *self = attempt,
                None => return Some(group),
            }
        }
        None
    }
}
