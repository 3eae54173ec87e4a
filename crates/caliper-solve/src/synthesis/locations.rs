//! Cuts a model's modes into locations, and each location into cells.
//!
//! A location is a region of a mode in which every test of the step is decided. A cell is a region of a location in
//! which the location of every successor is decided too. A cell lives until it is known to be visited only finitely
//! often, and a location as long as it has a cell.

use std::rc::Rc;

use caliper_logic::bounds::through;
use caliper_logic::eval::eval;
use caliper_logic::model::Chain;
use caliper_logic::poly::Poly;
use caliper_logic::{Number, Sort, Term, Var};

use super::guards::{first_atom, given, narrowed, next_test, sides, spelt_out, unsigned};
use super::modes::{Modes, Place, applied, fresh_fields};
use super::oracle::Oracle;
use super::outcomes::{Branch, Next, Outcome, advance, targets};
use crate::fractions::{cleared, denominators};

const MAX_LOCATIONS: usize = 300;
const MAX_CELLS: usize = 200;

/// A tree of tests on the numbers of a mode.
#[derive(Clone)]
enum Tests {
    Unreached,
    Final,
    Location(usize),
    Test(Term, Box<Tests>, Box<Tests>),
}

impl Tests {
    /// The tree with these branches, of which the last is taken when no other is.
    fn of(mut branches: Vec<(Option<Term>, Tests)>) -> Tests {
        let last = branches.pop().map_or(Tests::Unreached, |(_, tests)| tests);
        branches.into_iter().rev().fold(last, |rest, (condition, tests)| match condition {
            Some(condition) => Tests::Test(condition, Box::new(tests), Box::new(rest)),
            None => tests,
        })
    }

    fn any(&self, wanted: &dyn Fn(usize) -> bool) -> bool {
        match self {
            Tests::Location(location) => wanted(*location),
            Tests::Test(_, yes, no) => yes.any(wanted) || no.any(wanted),
            _ => false,
        }
    }

    fn graft(&mut self, location: usize, tree: &Tests) {
        match self {
            Tests::Location(found) if *found == location => *self = tree.clone(),
            Tests::Test(_, yes, no) => [yes, no].into_iter().for_each(|side| side.graft(location, tree)),
            _ => {}
        }
    }
}

/// A place at which a state may lie, and the further conditions under which it does.
#[derive(Clone)]
pub struct Arrival {
    pub conditions: Vec<Term>,
    pub place: Rc<Place>,
}

#[derive(Clone)]
pub struct Successor {
    pub place: Rc<Place>,
    /// None if the state is final, or known to be outside all live locations.
    pub location: Option<usize>,
}

#[derive(Clone, Default)]
pub struct Cell {
    /// Those beyond its location's.
    pub conditions: Vec<Term>,
    /// One for each outcome; or, if the cell is sure to be left, for those up to one that leaves it.
    pub successors: Vec<Successor>,
}

#[derive(Clone)]
pub struct Location {
    pub mode: usize,
    /// The facts, the tests and the invariant.
    pub conditions: Vec<Term>,
    /// What is known of the samples in the outcomes.
    pub samples: Vec<Term>,
    pub outcomes: Rc<[Outcome]>,
    /// Where each outcome may lead.
    pub arrivals: Rc<[Vec<Arrival>]>,
    pub cells: Vec<Cell>,
    pub loses_mass: bool,
    /// The location that this one was cut from, if it has been cut since this was last set.
    pub origin: usize,
}

impl Location {
    pub fn is_live(&self) -> bool {
        !self.cells.is_empty()
    }

    pub fn has_numeric_weights(&self) -> bool {
        self.outcomes.iter().all(|outcome| outcome.weight.as_constant().is_some())
    }

    /// All that is known under some further conditions.
    pub fn known(&self, further: &[Term]) -> Vec<Term> {
        [&self.conditions[..], &self.samples, further].concat()
    }
}

#[derive(Clone)]
pub struct Layout {
    pub modes: Rc<Modes>,
    trees: Vec<Tests>,
    /// For each mode, what holds in it; none if it is never reached.
    pub invariants: Vec<Option<Vec<Term>>>,
    /// The modes that are reached, nearest first.
    pub reached: Vec<usize>,
    /// The modes and conditions of the final states.
    pub finals: Vec<(usize, Vec<Term>)>,
    pub locations: Vec<Location>,
    pub facts: Vec<Term>,
    pub start: Vec<Arrival>,
    /// The numeric variables in the model's parameters and the start.
    pub parameters: Vec<Term>,
    pub passing: Term,
    /// The values that a sample may have to hit.
    targets: Vec<Term>,
}

impl Layout {
    /// The modes that can be reached from `start`, with their locations. There are no cells yet.
    pub fn of(
        chain: &Chain,
        start: &Term,
        facts: &[Term],
        modes: Rc<Modes>,
        passing: Term,
        oracle: &mut Oracle,
    ) -> Option<Layout> {
        let state = Var::fresh("s", chain.state_sort()).term();
        let step = spelt_out(&through(chain, &passing, &chain.step(&state)).ok()?);
        let variables = chain.halts(start).free_variables();
        let mut layout = Layout {
            trees: vec![Tests::Unreached; modes.all.len()],
            invariants: vec![None; modes.all.len()],
            reached: Vec::new(),
            finals: Vec::new(),
            locations: Vec::new(),
            facts: facts.to_vec(),
            start: Vec::new(),
            parameters: variables.iter().filter(|var| var.sort.is_numeric()).map(Var::term).collect(),
            modes,
            passing,
            targets: Vec::new(),
        };
        targets(&step, &mut layout.targets);
        layout.start = layout.arrivals(&eval(&spelt_out(start)), facts, oracle)?;
        let mut done = 0;
        while let Some(&mode) = layout.reached.get(done) {
            oracle.spend(step.size() as usize)?;
            let branch = Branch::of(eval(&step.replace(&state, &layout.modes.all[mode].state)));
            layout.trees[mode] = layout.split(mode, vec![branch], facts.to_vec(), oracle)?;
            done += 1;
        }
        Some(layout)
    }

    /// Whether a term speaks only of a mode's state and the goal's variables.
    pub fn is_own(&self, mode: usize, term: &Term) -> bool {
        let state = &self.modes.all[mode].state;
        term.free_variables().iter().all(|var| var.id < Var::FIRST_FRESH || state.mentions(var))
    }

    /// Decides the tests of a mode's step.
    fn split(
        &mut self,
        mode: usize,
        mut branches: Vec<Branch>,
        conditions: Vec<Term>,
        oracle: &mut Oracle,
    ) -> Option<Tests> {
        let (outcomes, samples) = match advance(
            &mut branches,
            &conditions,
            &|test| self.is_own(mode, test),
            &self.targets,
            oracle,
        )? {
            Next::Moves(outcomes, samples) => (outcomes, samples),
            Next::Final => {
                self.finals.push((mode, conditions));
                return Some(Tests::Final);
            }
            Next::Decide(test, written) => {
                let mut cases = Vec::new();
                for (truth, more) in sides(&test, &conditions, oracle)? {
                    let branches = branches.iter().map(|branch| branch.given(&written, truth)).collect();
                    let tests = self.split(mode, branches, narrowed(&conditions, &more), oracle)?;
                    cases.push((more, tests));
                }
                return Some(Tests::of(cases));
            }
        };
        let known = [&conditions[..], &samples].concat();
        let lost = outcomes
            .iter()
            .fold(Poly::constant(Number::from(-1)), |sum, o| sum.plus(&Number::ONE, &o.weight));
        let is_whole = eval(&Term::int(0).at_most(&cleared(&lost, &denominators([&lost]))?.to_term()));
        let loses_mass = !is_whole.as_bool().or_else(|| oracle.entails(&known, &is_whole))?;
        let arrivals = outcomes.iter().map(|outcome| self.arrivals(&outcome.next, &known, oracle));
        let (arrivals, origin) = (arrivals.collect::<Option<_>>()?, self.locations.len());
        let (outcomes, cells) = (outcomes.into(), Vec::new());
        self.locations.push(Location {
            mode,
            conditions,
            samples,
            outcomes,
            arrivals,
            cells,
            loses_mass,
            origin,
        });
        (origin < MAX_LOCATIONS).then_some(Tests::Location(origin))
    }

    /// The places at which a state may lie. Their modes are now reached.
    fn arrivals(&mut self, state: &Term, known: &[Term], oracle: &mut Oracle) -> Option<Vec<Arrival>> {
        // Each comes with its conditions, and with what the variables that were taken apart have become.
        let mut pending = vec![(state.clone(), Vec::new(), Vec::<(Term, Term)>::new())];
        let mut found = Vec::new();
        while let Some((state, mut conditions, parts)) = pending.pop() {
            oracle.spend(10 + 2 * state.size() as usize)?;
            let all = [known, &conditions].concat();
            let written = match next_test(&state, &|_| true).map_or_else(|| Ok(self.modes.place(&state)), Err)
            {
                Err(test) => test,
                Ok(Err(part)) if *part.sort() == Sort::Bool && part.as_var().is_none() => first_atom(&part),
                Ok(Err(part)) => {
                    part.as_var()?;
                    for constructor in part.sort().family()?.constructors() {
                        let value = applied(&constructor, &fresh_fields(&constructor, part.sort(), 0));
                        let parts = parts.iter().map(|(var, old)| (var.clone(), old.replace(&part, &value)));
                        let parts = parts.chain([(part.clone(), value.clone())]).collect();
                        pending.push((eval(&state.replace(&part, &value)), conditions.clone(), parts));
                    }
                    continue;
                }
                Ok(Ok(mut place)) => {
                    let mut sign = None;
                    for value in place.values.values_mut().filter(|value| value.sort().is_numeric()) {
                        match unsigned(value, &all, oracle)? {
                            Ok(simpler) => *value = simpler,
                            Err(test) => sign = Some(test),
                        }
                    }
                    let Some(sign) = sign else {
                        for (var, value) in &parts {
                            let measures = self.modes.measures(var);
                            conditions
                                .extend(measures.iter().map(|m| eval(&m.equals(&m.replace(var, value)))));
                        }
                        if self.invariants[place.mode].replace(Vec::new()).is_none() {
                            self.reached.push(place.mode);
                        }
                        found.push(Arrival { conditions, place: Rc::new(place) });
                        continue;
                    };
                    sign
                }
            };
            let (test, written) = match unsigned(&written, &all, oracle)? {
                Ok(test) => (test, written),
                Err(sign) => (sign.clone(), sign),
            };
            for (truth, more) in sides(&test, &all, oracle)? {
                pending.push((given(&state, &written, truth), narrowed(&conditions, &more), parts.clone()));
            }
        }
        Some(found)
    }

    /// Narrows each mode by an invariant.
    pub fn restrict(&mut self, invariants: Vec<Option<Vec<Term>>>) {
        let places = self.locations.iter_mut().map(|location| (location.mode, &mut location.conditions));
        for (mode, conditions) in
            places.chain(self.finals.iter_mut().map(|(mode, conditions)| (*mode, conditions)))
        {
            conditions.extend(invariants[mode].clone().unwrap_or_else(|| vec![Term::bool(false)]));
        }
        self.invariants = invariants;
    }

    /// Makes every location that has a state live, and cuts it into cells; see [`Layout::recut`].
    pub fn revive(&mut self, whole: bool, oracle: &mut Oracle) -> Option<()> {
        for location in &mut self.locations {
            location.cells = vec![Cell::default(); oracle.consistent(&location.conditions)?.into()];
        }
        self.recut(whole, oracle)
    }

    /// Cuts the live cells until each knows the locations of its successors. Unless `whole`, that stops at an outcome
    /// that is likely and leaves the live locations.
    pub fn recut(&mut self, whole: bool, oracle: &mut Oracle) -> Option<()> {
        let mut all = Vec::new();
        for location in &self.locations {
            let unplaced = |cell: &Cell| Cell { conditions: cell.conditions.clone(), successors: Vec::new() };
            // Cells that speak of samples live and die together, so they are cut afresh.
            let mut open: Vec<_> = match self.is_indivisible(location) {
                true => vec![Cell::default()],
                false => location.cells.iter().map(unplaced).collect(),
            };
            let mut cells = Vec::new();
            for (outcome, arrivals) in location.outcomes.iter().zip(location.arrivals.iter()) {
                for cell in std::mem::take(&mut open) {
                    for (conditions, successor) in
                        self.locate(arrivals, &location.known(&cell.conditions), oracle)?
                    {
                        let is_left = !whole && successor.location.is_none() && outcome.is_steady();
                        let finer = Cell {
                            conditions: [&cell.conditions[..], &conditions].concat(),
                            successors: [&cell.successors[..], &[successor]].concat(),
                        };
                        if is_left { cells.push(finer) } else { open.push(finer) }
                    }
                }
                (open.len() + cells.len() <= MAX_CELLS).then_some(())?;
            }
            all.push([cells, open].concat());
        }
        self.locations.iter_mut().zip(all).for_each(|(location, cells)| location.cells = cells);
        Some(())
    }

    /// Whether a location's cells differ by something other than the state.
    pub fn is_indivisible(&self, location: &Location) -> bool {
        location.cells.iter().flat_map(|cell| &cell.conditions).any(|test| !self.is_own(location.mode, test))
    }

    /// The locations in which a state may lie, each with the further conditions under which it does.
    pub fn locate(
        &self,
        arrivals: &[Arrival],
        known: &[Term],
        oracle: &mut Oracle,
    ) -> Option<Vec<(Vec<Term>, Successor)>> {
        let mut found = Vec::new();
        for Arrival { conditions, place } in arrivals {
            if !conditions.is_empty() && !oracle.consistent(&[known, conditions].concat())? {
                continue;
            }
            let mut pending = vec![(&self.trees[place.mode], conditions.clone())];
            while let Some((tests, conditions)) = pending.pop() {
                let live =
                    Some(tests).filter(|tests| tests.any(&|location| self.locations[location].is_live()));
                if let Some(Tests::Test(test, yes, no)) = live {
                    oracle.spend(10 + 2 * test.size() as usize)?;
                    for (truth, more) in sides(&place.value_of(test), &[known, &conditions].concat(), oracle)?
                    {
                        pending.push((if truth { yes } else { no }, narrowed(&conditions, &more)));
                    }
                } else {
                    let location =
                        if let Some(Tests::Location(location)) = live { Some(*location) } else { None };
                    found.push((conditions, Successor { place: place.clone(), location }));
                }
            }
        }
        Some(found)
    }

    /// Cuts a live location in two by a test, and says whether that goes both ways. The cells must be recut.
    pub fn cut(&mut self, index: usize, test: &Term, oracle: &mut Oracle) -> Option<bool> {
        let old = self.locations[index].clone();
        let sides = sides(test, &old.conditions, oracle)?;
        if sides.len() < 2 {
            return Some(false);
        }
        let mut cases = Vec::new();
        for (_, more) in sides {
            let mut part =
                Location { conditions: narrowed(&old.conditions, &more), cells: Vec::new(), ..old.clone() };
            for cell in &old.cells {
                if oracle.consistent(&part.known(&cell.conditions))? {
                    part.cells.push(cell.clone());
                }
            }
            let number = if cases.is_empty() { index } else { self.locations.len() };
            self.locations.splice(number..(number + 1).min(self.locations.len()), [part]);
            cases.push((more, Tests::Location(number)));
        }
        self.trees[old.mode].graft(index, &Tests::of(cases));
        (self.locations.len() <= MAX_LOCATIONS).then_some(true)
    }

    /// The function of states that is `value` at each location and `at_end` in final states, where those are given.
    pub fn function(
        &self,
        value: &dyn Fn(usize) -> Option<Term>,
        at_end: Option<Term>,
        otherwise: Term,
    ) -> Term {
        fn build(
            tests: &Tests,
            value: &dyn Fn(usize) -> Option<Term>,
            at_end: &Option<Term>,
        ) -> Option<Term> {
            match tests {
                Tests::Unreached => None,
                Tests::Final => at_end.clone(),
                Tests::Location(location) => value(*location),
                Tests::Test(test, yes, no) => match (build(yes, value, at_end), build(no, value, at_end)) {
                    (Some(yes), Some(no)) if yes != no => Some(match (yes.as_bool(), no.as_bool()) {
                        (Some(true), _) => eval(&test.or(&no)),
                        (Some(false), _) => eval(&test.not().and(&no)),
                        (_, Some(false)) => test.and(&yes),
                        _ => Term::ite(test, &yes, &no),
                    }),
                    (yes, no) => yes.or(no),
                },
            }
        }
        let in_mode = |mode: usize| {
            self.invariants[mode].as_ref().and_then(|_| build(&self.trees[mode], value, &at_end))
        };
        self.modes.function(&in_mode, otherwise)
    }

    pub fn invariant(&self) -> Term {
        let in_mode = |mode: usize| self.invariants[mode].as_deref().map_or(Term::bool(false), Term::all);
        self.modes.function(&|mode| Some(in_mode(mode)), Term::bool(true))
    }
}
