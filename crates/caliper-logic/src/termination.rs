//! Certificates of how likely a model is to halt.

use rustc_hash::FxHashMap;

use crate::bounds::{Lower, Upper};
use crate::error::ensure;
use crate::eval::eval;
use crate::model::{Chain, Step, always, mass, on_average, outcomes};
use crate::{Error, Number, Result, Sort, Term, Var};

#[derive(Clone, Debug)]
pub enum Termination {
    /// Evaluated states with lower bounds on their probability of halting. Each state that is not final has
    /// a successor earlier in the list, which gives it a path to a final state.
    Finite(Vec<(Term, Number)>),
    /// A ranking supermartingale, its least expected decrease, and an invariant.
    Ranking {
        rank: Term,
        decrease: Term,
        invariant: Term,
    },
    /// A supermartingale, a variant, and an invariant.
    Variant {
        potential: Term,
        variant: Term,
        invariant: Term,
    },
    Lower(Lower),
    Upper(Upper),
}

impl Termination {
    /// The terms that the certificate brings with it.
    pub fn terms(&self) -> Vec<&Term> {
        match self {
            Termination::Finite(values) => values.iter().map(|(state, _)| state).collect(),
            Termination::Ranking { rank: a, decrease: b, invariant }
            | Termination::Variant { potential: a, variant: b, invariant } => vec![a, b, invariant],
            Termination::Lower(lower) => lower.terms(),
            Termination::Upper(upper) => upper.terms(),
        }
    }

    /// What the certificate shows of `halts[chain from start]`, and the propositions that it needs.
    pub fn check(&self, chain: &Chain, start: &Term) -> Result<(Term, Vec<Term>)> {
        let halts = chain.halts(start);
        let conditions = match self {
            Termination::Finite(values) => {
                return Ok((Term::number(finite(chain, start, values)?).at_most(&halts), vec![]));
            }
            Termination::Lower(lower) => return lower.check(chain, start),
            Termination::Upper(upper) => return upper.check(chain, start),
            Termination::Ranking { rank, decrease, invariant } => {
                let region = Region::new(chain, invariant, rank)?;
                let mut conditions = region.supermartingale(start, rank, decrease)?;
                conditions.push(Term::int(0).below(decrease));
                conditions
            }
            Termination::Variant { potential, variant, invariant } => {
                let region = Region::new(chain, invariant, potential)?;
                let mut conditions = region.supermartingale(start, potential, &Term::int(0))?;
                conditions.push(region.progress(potential, variant)?);
                conditions
            }
        };
        Ok((halts.equals(&Term::int(1)), conditions))
    }
}

fn finite(chain: &Chain, start: &Term, values: &[(Term, Number)]) -> Result<Number> {
    let position: FxHashMap<&Term, usize> =
        values.iter().enumerate().map(|(i, (state, _))| (state, i)).collect();
    ensure(position.len() == values.len(), Error::Chain("a state is listed twice"))?;
    for (index, (state, value)) in values.iter().enumerate() {
        ensure(state.sort().fits(&chain.state_sort()), Error::IllSorted)?;
        ensure(!value.is_negative() && *value <= Number::ONE, Error::Chain("a value is not in [0, 1]"))?;
        let step = chain.step(state);
        if step == Step::Final.of([]) {
            continue;
        }
        let (mut expected, mut has_path) = (Number::ZERO, false);
        for (weight, next) in outcomes(&step)? {
            let weight = weight.as_number().ok_or(Error::UnknownStep)?;
            if let Some(&found) = position.get(&next) {
                expected = &expected + &(weight * &values[found].1);
                has_path |= found < index && weight.is_positive();
            }
        }
        ensure(*value <= expected, Error::Chain("a value exceeds the expected next value"))?;
        ensure(has_path, Error::Chain("a state has no path to a final state"))?;
    }
    Ok(position.get(&eval(start)).map_or(Number::ZERO, |&found| values[found].1.clone()))
}

/// The states of a chain that satisfy an invariant and are not final.
pub(crate) struct Region<'a> {
    chain: &'a Chain,
    invariant: &'a Term,
    pub state: Var,
    pub step: Term,
}

impl<'a> Region<'a> {
    /// The state is called as `function` calls it.
    pub fn new(chain: &'a Chain, invariant: &'a Term, function: &Term) -> Result<Region<'a>> {
        let hint = function.open().map(|(var, _)| var.hint.0).filter(|hint| &**hint != "_");
        let state = Var::fresh(hint.unwrap_or_else(|| "s".into()), chain.state_sort());
        let region = Region { chain, invariant, step: chain.step(&state.term()), state };
        region.at_state(invariant, &Sort::Bool)?;
        Ok(region)
    }

    pub fn at_state(&self, function: &Term, result: &Sort) -> Result<Term> {
        let value = function.apply(&self.state.term());
        ensure(value.sort().fits(result), Error::IllSorted).map(|()| value)
    }

    pub fn everywhere(&self, claim: &Term) -> Result<Term> {
        let state = self.state.term();
        let inside = self.invariant.apply(&state).and(&self.chain.is_final(&state)?.not());
        Ok(Term::forall(&self.state, &inside.implies(claim)))
    }

    /// In order: the invariant holds at the start; it is kept; no mass is lost; the function is not negative;
    /// it falls by `decrease` on average.
    fn supermartingale(&self, start: &Term, function: &Term, decrease: &Term) -> Result<Vec<Term>> {
        let (zero, here) = (Term::int(0), self.at_state(function, &Sort::Real)?);
        let next = |s: &Term| Ok(Term::ite(&self.chain.is_final(s)?, &zero, &function.apply(s)));
        Ok(vec![
            self.invariant.apply(start),
            self.everywhere(&always(&self.step, &|s| self.invariant.apply(s))?)?,
            self.everywhere(&mass(&self.step, |mass| mass.equals(&Term::int(1)))?)?,
            self.everywhere(&zero.at_most(&here))?,
            self.everywhere(&on_average(&self.step, &next, |mean| mean.plus(decrease).at_most(&here))?)?,
        ])
    }

    /// `∀ r, ∃ B ε, 0 < ε ∧ ∀ s, V s ≤ r → U s ≤ B ∧ ε ≤ P(the next state is final or has a smaller U)`.
    fn progress(&self, potential: &Term, variant: &Term) -> Result<Term> {
        let here = self.at_state(variant, &Sort::Nat)?;
        let (r, bound, chance) =
            (Var::fresh("r", Sort::Nat), Var::fresh("B", Sort::Real), Var::fresh("ε", Sort::Real));
        let falls = |s: &Term| {
            Ok(Term::ite(
                &self.chain.is_final(s)?.or(&variant.apply(s).below(&here)),
                &Term::int(1),
                &Term::int(0),
            ))
        };
        let likely = on_average(&self.step, &falls, |probability| chance.term().at_most(probability))?;
        let low = self.at_state(potential, &Sort::Real)?.at_most(&r.term());
        let claim = self.everywhere(&low.implies(&here.at_most(&bound.term()).and(&likely)))?;
        let witnessed = Term::exists(&chance, &Term::int(0).below(&chance.term()).and(&claim));
        Ok(Term::forall(&r, &Term::exists(&bound, &witnessed)))
    }
}
