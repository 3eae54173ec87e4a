//! Synthesis of `ranking` and `variant` certificates.
//!
//! The states are cut into locations, on each of which the model's step is one polynomial map. Each location
//! gets a polynomial with unknown coefficients, and Farkas' lemma turns the conditions into a linear program.

mod invariant;
mod locations;
mod template;

use caliper_logic::arith::Facts;
use caliper_logic::model::Chain;
use caliper_logic::termination::Termination;
use caliper_logic::{Number, Term};

use crate::arith::refute;
use locations::Layout;
use template::{Problem, Template};

const QUERY_BUDGET: u64 = 20_000;
/// From this value on, a counter that only grows gets a template of its own.
const LATE: i64 = 1_000;
/// How many choices of a falling outcome for each location are tried.
const MAX_CHOICES: u32 = 200;

/// Answers questions of arithmetic, out of one budget.
struct Oracle<'b> {
    budget: &'b mut u64,
}

impl Oracle<'_> {
    /// Whether the propositions may hold together; none if the budget is gone.
    fn consistent(&mut self, propositions: &[Term]) -> Option<bool> {
        let mut left = QUERY_BUDGET;
        let is_refuted = refute(Facts::new(u64::MAX / 2, propositions), &mut left).is_ok();
        *self.budget = self.budget.checked_sub(QUERY_BUDGET - left)?;
        Some(!is_refuted)
    }

    fn entails(&mut self, propositions: &[Term], claim: &Term) -> Option<bool> {
        self.consistent(&[propositions, &[claim.not()]].concat()).map(|consistent| !consistent)
    }
}

/// Offers certificates for `halts[chain from start] = 1` to `accept`, simplest first, until it takes one.
/// `facts` are what is known of the variables in the start and the parameters.
pub fn synthesise(
    chain: &Chain,
    start: &Term,
    facts: &[Term],
    budget: &mut u64,
    accept: &mut dyn FnMut(Termination) -> bool,
) -> bool {
    let mut oracle = Oracle { budget };
    let mut search = || {
        let plain = Layout::of(chain, facts, None, &mut oracle)?;
        if attempt(&plain, 1, &mut oracle, accept)? {
            return Some(true);
        }
        let invariants = invariant::infer(&plain, start, facts, &mut oracle)?;
        let narrowed = Layout::of(chain, facts, Some((&plain, &invariants, &[])), &mut oracle)?;
        if attempt(&narrowed, 1, &mut oracle, accept)? {
            return Some(true);
        }
        // What is true of a counter's later values may be false of its first few.
        let late: Vec<_> =
            invariant::clocks(&plain).iter().map(|clock| Term::int(LATE).at_most(clock)).collect();
        if !late.is_empty()
            && attempt(
                &Layout::of(chain, facts, Some((&plain, &invariants, &late)), &mut oracle)?,
                1,
                &mut oracle,
                accept,
            )?
        {
            return Some(true);
        }
        attempt(&narrowed, 2, &mut oracle, accept)
    };
    search().unwrap_or(false)
}

fn attempt(
    layout: &Layout,
    degree: usize,
    oracle: &mut Oracle,
    accept: &mut dyn FnMut(Termination) -> bool,
) -> Option<bool> {
    if layout.loses_mass {
        return Some(false);
    }
    let mut problem = Problem::default();
    let rank = Template::new(layout, degree, &mut problem);
    let mut ranking = problem.clone();
    rank.falls_on_average(&mut ranking, &Number::ONE);
    if let Some(values) = ranking.solve(oracle.budget)?
        && accept(Termination::Ranking {
            rank: rank.term(&values, false),
            decrease: Term::int(1),
            invariant: layout.invariant(),
        })
    {
        return Some(true);
    }

    let (potential, variant) = (rank, Template::new(layout, 1, &mut problem));
    potential.falls_on_average(&mut problem, &Number::ZERO);
    variant.is_below(&potential, &mut problem);
    let mut tries = MAX_CHOICES;
    let Some(values) = choose_falls(&potential, &variant, problem, 0, &mut tries, oracle)? else {
        return Some(false);
    };
    // A variant counts in whole steps, so both functions are scaled to integer coefficients.
    let unit = values.iter().fold(Number::ONE, |unit, value| unit.gcd(value));
    let values: Vec<_> = values.iter().map(|value| value / &unit).collect();
    let (potential, variant) = (potential.term(&values, false), variant.term(&values, true));
    Some(accept(Termination::Variant { potential, variant, invariant: layout.invariant() }))
}

/// Picks, for each location from `location` on, an outcome at which the variant falls.
fn choose_falls(
    potential: &Template,
    variant: &Template,
    problem: Problem,
    location: usize,
    tries: &mut u32,
    oracle: &mut Oracle,
) -> Option<Option<Vec<Number>>> {
    let Some(values) = problem.solve(oracle.budget)? else { return Some(None) };
    let Some(place) = variant.layout.locations.get(location) else { return Some(Some(values)) };
    for outcome in 0..place.outcomes.len() {
        *tries = tries.checked_sub(1)?;
        let mut narrower = problem.clone();
        variant.falls_at(&mut narrower, location, outcome);
        potential.bounds_denominators(&mut narrower, location, outcome);
        if let Some(values) = choose_falls(potential, variant, narrower, location + 1, tries, oracle)? {
            return Some(Some(values));
        }
    }
    Some(None)
}
