//! Synthesis of certificates about `halts[M from m]`.
//!
//! The states are cut into locations, on each of which the model's step is one polynomial map. Each location
//! gets a polynomial with unknown coefficients, and Farkas' lemma turns the conditions into a linear program.
//! `docs/certificates.md` says what is found.

mod chances;
mod cuts;
mod descent;
mod guards;
mod invariant;
mod locations;
mod modes;
mod oracle;
mod outcomes;
mod passing;
mod phases;
mod problem;
mod template;
mod transport;

use std::rc::Rc;

use caliper_logic::arith::Facts;
use caliper_logic::bounds::{Descent, FEW_OUTCOMES, Lower, Phase, Upper};
use caliper_logic::model::{Averaging, Chain, Step};
use caliper_logic::poly::Poly;
use caliper_logic::termination::Termination;
use caliper_logic::{Number, Op, Term, Var};

use crate::fractions::degree;
use chances::{Distance, Side};
use locations::Layout;
use modes::Modes;
use oracle::Oracle;
use phases::Argument;

/// A model with more outcomes than this in some location gets no attempt at one function for all its states.
const MANY_OUTCOMES: usize = 16;

/// Takes a certificate, or leaves it so that the search goes on.
pub type Accept<'a> = &'a mut dyn FnMut(Termination) -> bool;

/// Why no certificate was found that a model halts. Each state comes with the conditions on its numbers.
#[derive(Clone, Debug)]
pub enum Defeat {
    /// The states or the step have a form that the search does not read.
    Unread,
    OutOfBudget,
    /// The weights were not shown to sum to 1 here.
    LostMass(Term, Vec<Term>),
    /// Nothing was found that makes progress in these states, which form a loop.
    Loop(Vec<(Term, Vec<Term>)>),
    /// A certificate was found, but not taken.
    Refused,
}

impl Defeat {
    /// Why the states could not be laid out.
    fn after(oracle: &Oracle) -> Defeat {
        if oracle.budget == 0 { Defeat::OutOfBudget } else { Defeat::Unread }
    }
}

/// The searches about one chain and start, out of one budget.
pub struct Synthesis<'a> {
    chain: &'a Chain,
    start: &'a Term,
    facts: Vec<Term>,
    oracle: Oracle<'a>,
    /// The layout with invariants, in which each step is one of the model's.
    exact: Option<Layout>,
}

/// The function of the states that has one value.
pub fn everywhere(chain: &Chain, value: Term) -> Term {
    Term::lambda(&Var::fresh("_", chain.state_sort()), &value)
}

/// The bounds of a model's `unif`s whose outcomes are many, or not known in number.
pub fn wide_bounds(chain: &Chain) -> Vec<Term> {
    fn collect(term: &Term, found: &mut Vec<Term>) {
        if let Some((Op::Step(Step::Uniform), [bound, _])) = term.view() {
            let is_wide = bound.as_number().is_none_or(|bound| *bound >= Number::count(FEW_OUTCOMES));
            found.extend(is_wide.then(|| bound.clone()));
        }
        term.children().iter().for_each(|part| collect(part, found));
    }
    let mut found = Vec::new();
    collect(&chain.step(&Var::fresh("s", chain.state_sort()).term()), &mut found);
    found
}

impl<'a> Synthesis<'a> {
    /// `facts` are what is known of the variables in the start and the parameters. The search stops when its steps
    /// are used up, or `may_go_on` says no.
    pub fn new(
        chain: &'a Chain,
        start: &'a Term,
        facts: &[Term],
        budget: u64,
        may_go_on: &'a dyn Fn() -> bool,
    ) -> Self {
        let mut facts = Facts::new(Var::FIRST_FRESH / 2, facts).items().to_vec();
        facts.retain(|fact| !matches!(fact.view(), Some((Op::Forall, _))));
        Synthesis { chain, start, facts, oracle: Oracle::new(budget, may_go_on), exact: None }
    }

    /// How many steps are left.
    pub fn budget(&self) -> u64 {
        self.oracle.budget
    }

    /// Runs some work on one of so many equal shares of the budget.
    fn sharing<T>(&mut self, shares: u64, work: impl FnOnce(&mut Self) -> T) -> T {
        let held = self.oracle.hold_back(self.oracle.budget / shares);
        let result = work(self);
        self.oracle.budget += held;
        result
    }

    fn layout(&mut self, modes: Rc<Modes>, passing: Option<Term>) -> Option<Layout> {
        let passing = passing.unwrap_or_else(|| everywhere(self.chain, Term::bool(false)));
        Layout::of(self.chain, self.start, &self.facts, modes, passing, &mut self.oracle)
    }

    fn plain(&mut self) -> Option<Layout> {
        self.layout(Rc::new(Modes::of(self.chain.state_sort(), false)?), None)
    }

    fn narrowed(&mut self, mut layout: Layout) -> Option<Layout> {
        layout.restrict(invariant::infer(&layout, &mut self.oracle)?);
        Some(layout)
    }

    fn exact(&mut self) -> Option<Layout> {
        if self.exact.is_none() {
            self.exact = self.plain().and_then(|plain| self.narrowed(plain));
        }
        self.exact.clone()
    }

    fn lower(&self, Argument { layout, mut phases }: Argument, bound: Term, region: Term) -> Lower {
        // A script has at least one phase, even if no state needs it.
        if phases.is_empty() {
            let descent =
                Descent::Ranking { rank: everywhere(self.chain, Term::int(1)), decrease: Term::int(1) };
            phases.push(Phase { descent, within: everywhere(self.chain, Term::bool(true)) });
        }
        Lower {
            bound,
            region,
            invariant: layout.invariant(),
            phases,
            passing: layout.passing,
            averaging: Averaging::Pairs,
        }
    }

    fn attempt(&mut self, mut layout: Layout, with_remedies: bool, accept: Accept) -> Result<(), Defeat> {
        let oracle = &mut self.oracle;
        let shown = |layout: &Layout, index: usize| {
            let location = &layout.locations[index];
            let is_test =
                |test: &&Term| !layout.invariants[location.mode].iter().flatten().any(|fact| fact == *test);
            let tests = location.conditions[layout.facts.len()..].iter().filter(is_test).cloned().collect();
            (layout.modes.all[location.mode].state.clone(), tests)
        };
        let is_simple = layout.locations.iter().all(|location| {
            let mut values = location.arrivals.iter().flatten().flat_map(|to| to.place.values.values());
            location.outcomes.len() <= MANY_OUTCOMES
                && location.has_numeric_weights()
                && oracle.is_linear(&location.conditions)
                && values.all(|value| degree(&Poly::of(value)) < 2)
        });
        let is_whole = is_simple && layout.revive(true, oracle).is_some();
        if !is_whole {
            layout.revive(false, oracle).ok_or_else(|| Defeat::after(oracle))?;
        }
        if let Some(index) =
            layout.locations.iter().position(|location| location.is_live() && location.loses_mass)
        {
            let (state, conditions) = shown(&layout, index);
            return Err(Defeat::LostMass(state, conditions));
        }
        let mut argument = Argument::new(layout);
        if is_whole {
            argument.at_once(oracle);
        }
        if let Some(group) = argument.pursue(with_remedies, oracle) {
            return Err(Defeat::Loop(
                group.into_iter().map(|index| shown(&argument.layout, index)).collect(),
            ));
        }
        let [bound, region] = [Term::int(1), Term::bool(true)].map(|value| everywhere(self.chain, value));
        let lower = self.lower(argument, bound, region);
        let certificate = match &lower.phases[..] {
            [Phase { descent: Descent::Ranking { rank, decrease }, .. }]
                if lower.passing == everywhere(self.chain, Term::bool(false))
                    && wide_bounds(self.chain).is_empty() =>
            {
                Termination::Ranking {
                    rank: rank.clone(),
                    decrease: decrease.clone(),
                    invariant: lower.invariant,
                }
            }
            _ => Termination::Lower(lower),
        };
        if accept(certificate) { Ok(()) } else { Err(Defeat::Refused) }
    }

    /// Without invariants, which is cheap and gives short certificates; and then with them, and all remedies.
    fn both_ways(&mut self, layout: Layout, accept: Accept) -> Result<(), Defeat> {
        self.sharing(6, |this| this.attempt(layout.clone(), false, accept)).or_else(|_| {
            let narrowed = self.narrowed(layout).ok_or(Defeat::OutOfBudget)?;
            self.attempt(narrowed, true, accept)
        })
    }

    /// Offers certificates for `halts[chain from start] = 1`, simplest first, until one is taken.
    pub fn almost_surely(&mut self, accept: Accept) -> Result<(), Defeat> {
        let plain = self.plain().ok_or_else(|| Defeat::after(&self.oracle))?;
        // Counts of a list's entries cannot be written in a script, so its length alone has a quick try first.
        let counting = Modes::of(self.chain.state_sort(), true).filter(Modes::has_counters);
        if let Some(counting) = counting.and_then(|modes| self.layout(Rc::new(modes), None)) {
            return self
                .sharing(8, |this| this.attempt(plain, false, accept))
                .or_else(|_| self.both_ways(counting, accept));
        }
        let longer =
            passing::choose(&plain).and_then(|passing| self.layout(plain.modes.clone(), Some(passing)));
        match longer.map(|longer| self.sharing(2, |this| this.both_ways(longer, accept))) {
            Some(Ok(())) => Ok(()),
            Some(Err(first @ Defeat::Loop(_))) => self.both_ways(plain, accept).map_err(|_| first),
            _ => self.both_ways(plain, accept),
        }
    }

    /// A lower bound that gives up on the loops which are not shown to end.
    fn despite_loops(&mut self, wanted: &Term) -> Option<Lower> {
        let mut argument = Argument::new(self.exact()?);
        let (oracle, mut hopeless) = (&mut self.oracle, Vec::new());
        argument.layout.revive(false, oracle)?;
        while let Some(group) = oracle.within(oracle.budget / 2, |oracle| argument.pursue(true, oracle)) {
            argument.remove(|location, _| group.contains(&location));
            hopeless.extend(group);
        }
        let layout = &mut argument.layout;
        layout.revive(true, oracle)?;
        let bound = chances::polynomial(layout, &hopeless, Side::Below, wanted, oracle)?;
        let region =
            layout.function(&|index| Some(Term::bool(!hopeless.contains(&index))), None, Term::bool(true));
        Some(self.lower(argument, bound, region))
    }

    /// A lower bound that fades as the chain drifts away.
    fn fading(&mut self) -> Option<Lower> {
        let mut layout = self.exact()?;
        layout.revive(false, &mut self.oracle)?;
        let distance = Distance::of(&layout, &mut self.oracle)?;
        let bound = distance.power(&layout, Side::Below, &mut self.oracle)?;
        let [potential, all] = [Term::int(0), Term::bool(true)].map(|value| everywhere(self.chain, value));
        let phase = Phase {
            descent: Descent::Variant { potential, variant: distance.function(&layout) },
            within: all.clone(),
        };
        Some(self.lower(Argument { layout, phases: vec![phase] }, bound, all))
    }

    /// Offers lower bounds that may be as good as `wanted`, and says whether one was taken.
    pub fn at_least(&mut self, wanted: &Term, accept: Accept) -> bool {
        self.fading().is_some_and(|lower| accept(Termination::Lower(lower)))
            || self.despite_loops(wanted).is_some_and(|lower| accept(Termination::Lower(lower)))
    }

    /// Offers upper bounds, which may be as good as `wanted` or become so with a table, and says whether one was taken.
    pub fn at_most(&mut self, wanted: &Term, accept: Accept) -> bool {
        let Some(mut layout) = self.exact() else { return false };
        let (oracle, invariant) = (&mut self.oracle, layout.invariant());
        let mut offer = |bound: Option<Term>| {
            let upper = |bound| Upper {
                bound,
                invariant: invariant.clone(),
                table: Vec::new(),
                averaging: Averaging::Pairs,
            };
            bound.is_some_and(|bound| accept(Termination::Upper(upper(bound))))
        };
        let is_whole = layout.revive(true, oracle).is_some();
        (is_whole && offer(chances::polynomial(&layout, &[], Side::Above, wanted, oracle)))
            || offer(
                Distance::of(&layout, oracle)
                    .and_then(|distance| distance.power(&layout, Side::Above, oracle)),
            )
    }
}

/// Offers certificates for `halts[chain from start] = 1` to `accept`, simplest first, until it takes one.
/// `facts` are what is known of the variables in the start and the parameters.
pub fn synthesise(chain: &Chain, start: &Term, facts: &[Term], budget: &mut u64, accept: Accept) -> bool {
    let mut synthesis = Synthesis::new(chain, start, facts, *budget, &|| true);
    let is_found = synthesis.almost_surely(accept).is_ok();
    *budget = synthesis.budget();
    is_found
}
