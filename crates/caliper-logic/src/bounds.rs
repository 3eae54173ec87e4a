//! Certificates that bound `halts[M from m]` by a function of the states, from above and from below.

use rustc_hash::FxHashMap;

use crate::error::ensure;
use crate::eval::eval;
use crate::model::{Averaging, Chain, Step, always, by_cases, for_each_draw, options, outcomes};
use crate::termination::Region;
use crate::{Error, Number, Op, Result, Sort, Term, Var};

/// A `unif` with at most this many outcomes is an ordinary choice between them.
pub const FEW_OUTCOMES: usize = 32;
const MAX_PASSED: usize = 400;

/// `halts ≤ bound`, for a bound that does not rise on average.
#[derive(Clone, Debug)]
pub struct Upper {
    pub bound: Term,
    pub invariant: Term,
    /// Evaluated states with better bounds of their own, which do not rise on average either.
    pub table: Vec<(Term, Number)>,
    pub averaging: Averaging,
}

/// `bound ≤ halts`, for a bound that does not fall on average within a region that the chain almost surely leaves.
#[derive(Clone, Debug)]
pub struct Lower {
    pub bound: Term,
    pub region: Term,
    pub invariant: Term,
    /// Each shows that some of the states that earlier ones have left over are visited only finitely often.
    pub phases: Vec<Phase>,
    /// The states at which one step runs on into the next.
    pub passing: Term,
    pub averaging: Averaging,
}

#[derive(Clone, Debug)]
pub struct Phase {
    pub descent: Descent,
    /// The states in which it makes progress.
    pub within: Term,
}

#[derive(Clone, Debug)]
pub enum Descent {
    Ranking { rank: Term, decrease: Term },
    Variant { potential: Term, variant: Term },
}

impl Upper {
    pub(crate) fn terms(&self) -> Vec<&Term> {
        self.table.iter().map(|(state, _)| state).chain([&self.bound, &self.invariant]).collect()
    }

    /// What bounds a state that is not in the table: the function, where it and the invariant compute.
    pub fn beyond(&self, state: &Term) -> Number {
        let is_covered = eval(&self.invariant.apply(state)).as_bool() == Some(true);
        let value = is_covered.then(|| eval(&self.bound.apply(state)).as_number().cloned()).flatten();
        value.map_or(Number::ONE, |value| value.min(Number::ONE))
    }

    /// In order: the invariant holds at the start; it is kept; the bound is at least 0, and 1 in final states; it
    /// does not rise on average.
    pub(crate) fn check(&self, chain: &Chain, start: &Term) -> Result<(Term, Vec<Term>)> {
        let Upper { bound, invariant, table, averaging } = self;
        let values: FxHashMap<&Term, &Number> = table.iter().map(|(state, value)| (state, value)).collect();
        for (state, value) in table {
            ensure(state.sort().fits(&chain.state_sort()), Error::IllSorted)?;
            let step = chain.step(state);
            let mut expected = Number::from(i64::from(step == Step::Final.of([])));
            for (weight, next) in outcomes(&step)? {
                let after = values.get(&next).map_or_else(|| self.beyond(&next), |value| (*value).clone());
                expected = &expected + &(weight.as_number().ok_or(Error::UnknownStep)? * &after);
            }
            let is_enough = expected <= *value && !value.is_negative();
            ensure(is_enough, Error::Chain("a value is below the expected next value"))?;
        }
        let region = Region::new(chain, invariant, bound)?;
        let (state, here) = (region.state.term(), region.at_state(bound, &Sort::Real)?);
        let least = Term::ite(&chain.is_final(&state)?, &Term::int(1), &Term::int(0));
        let conditions = vec![
            invariant.apply(start),
            region.everywhere(&always(&region.step, &|s| invariant.apply(s))?)?,
            Term::forall(&region.state, &invariant.apply(&state).implies(&least.at_most(&here))),
            region.everywhere(
                &averaging.bounds(&region.step, &|s| Ok(bound.apply(s)), |e| e.at_most(&here))?,
            )?,
        ];
        let listed = values.get(&eval(start)).map(|value| Term::number((*value).clone()));
        Ok((chain.halts(start).at_most(&listed.unwrap_or_else(|| bound.apply(start))), conditions))
    }
}

impl Descent {
    pub fn terms(&self) -> [&Term; 2] {
        let (Descent::Ranking { rank: a, decrease: b } | Descent::Variant { potential: a, variant: b }) =
            self;
        [a, b]
    }
}

impl Lower {
    pub(crate) fn terms(&self) -> Vec<&Term> {
        let phases =
            self.phases.iter().flat_map(|phase| phase.descent.terms().into_iter().chain([&phase.within]));
        phases.chain([&self.bound, &self.region, &self.invariant, &self.passing]).collect()
    }

    /// In order: the invariant holds at the start; it is kept; the bound is at most 1; it is right outside the
    /// region; it does not fall on average. Then for each phase: its function is not negative; it does not rise, or
    /// falls, on average; there is progress. Last, that no state is left over.
    pub(crate) fn check(&self, chain: &Chain, start: &Term) -> Result<(Term, Vec<Term>)> {
        let Lower { bound, region, invariant, phases, passing, averaging } = self;
        let all =
            Region::new(chain, invariant, phases.first().map_or(bound, |phase| phase.descent.terms()[0]))?;
        let (zero, state) = (Term::int(0), all.state.term());
        let (here, inside) = (all.at_state(bound, &Sort::Real)?, all.at_state(region, &Sort::Bool)?);
        let step = eval(&through(chain, passing, &all.step)?);
        let among = |states: &Term, claim: &Term| all.everywhere(&states.implies(claim));
        let has_left = |s: &Term| Ok(chain.is_final(s)?.or(&region.apply(s).not()));
        let mut conditions = vec![
            invariant.apply(start),
            among(&inside, &always(&step, &|s| invariant.apply(s))?)?,
            Term::forall(&all.state, &invariant.apply(&state).implies(&here.at_most(&Term::int(1)))),
            among(&inside.not(), &here.at_most(&chain.halts(&state)))?,
            among(&inside, &averaging.bounds(&step, &|s| Ok(bound.apply(s)), |e| here.at_most(e))?)?,
        ];
        let mut left = inside.clone();
        for Phase { descent, within } in phases {
            let [function, second] = descent.terms();
            let (height, is_due) = (all.at_state(function, &Sort::Real)?, all.at_state(within, &Sort::Bool)?);
            let (fall, progress) = match descent {
                Descent::Ranking { .. } => (Term::ite(&is_due, second, &zero), zero.below(second)),
                Descent::Variant { .. } => {
                    let [r, most, least] = [("r", Sort::Nat), ("B", Sort::Real), ("ε", Sort::Real)]
                        .map(|(name, sort)| Var::fresh(name, sort));
                    let size = all.at_state(second, &Sort::Real)?;
                    let falls =
                        |s: &Term, by: &Term| Ok(has_left(s)?.or(&second.apply(s).plus(by).at_most(&size)));
                    let may_fall =
                        possibly(&step, &|s| falls(s, &least.term()), &least.term(), &most.term())?;
                    let next = Var::fresh("s", chain.state_sort());
                    let steady = Term::lambda(&next, &falls(&next.term(), &zero)?);
                    let moves = Term::ite(&is_due, &may_fall, &always(&step, &|s| steady.apply(s))?);
                    let matters =
                        height.at_most(&r.term()).and(&Term::int(1).at_most(&r.term().times(&here)));
                    let claim = Term::all(&[zero.at_most(&size), size.at_most(&most.term()), moves]);
                    let claim = zero.below(&least.term()).and(&among(&left.and(&matters), &claim)?);
                    (zero.clone(), Term::forall(&r, &Term::exists(&most, &Term::exists(&least, &claim))))
                }
            };
            let next = |s: &Term| Ok(Term::ite(&has_left(s)?, &zero, &function.apply(s)));
            let drift = averaging.bounds(&step, &next, |e| e.plus(&fall).at_most(&height))?;
            conditions.extend([among(&inside, &zero.at_most(&height))?, among(&left, &drift)?, progress]);
            left = left.and(&is_due.not());
        }
        conditions.push(all.everywhere(&left.not())?);
        Ok((bound.apply(start).at_most(&chain.halts(start)), conditions))
    }
}

/// The step, run on through each next state for which `passing` computes to `true`.
pub fn through(chain: &Chain, passing: &Term, step: &Term) -> Result<Term> {
    fn run(chain: &Chain, passing: &Term, step: &Term, at: Option<&Term>, left: &mut usize) -> Result<Term> {
        let goto = |state: &Term| Step::Goto.of([state.clone()]);
        by_cases(step, &mut |step, args| match (step, args, args.first().and_then(Term::view)) {
            (Step::Final, ..) => Ok(at.map_or_else(|| Step::Final.of([]), goto)),
            (Step::Goto, _, Some((Op::If, [test, yes, no]))) => {
                run(chain, passing, &Term::ite(test, &goto(yes), &goto(no)), at, left)
            }
            (Step::Goto, [state], _) if eval(&passing.apply(state)).as_bool() == Some(true) => {
                *left = left
                    .checked_sub(1)
                    .ok_or(Error::Limit("the number of states that a step runs through"))?;
                run(chain, passing, &chain.step(state), Some(state), left)
            }
            _ => {
                let operand = |arg: &Term| match arg.sort().is_data() {
                    true => Ok(arg.clone()),
                    false => run(chain, passing, arg, at, left),
                };
                Ok(step.clone().of(args.iter().map(operand).collect::<Result<Vec<_>>>()?))
            }
        })
    }
    run(chain, passing, step, None, &mut { MAX_PASSED })
}

/// A proposition under which `claim` holds of the next state with a probability that `least` and `most` keep away
/// from 0: on the way there, each weight is at least `least`, and each `unif` has few outcomes, or a bound of at
/// most `most`, or one good outcome in each opposite pair.
fn possibly(step: &Term, claim: &dyn Fn(&Term) -> Result<Term>, least: &Term, most: &Term) -> Result<Term> {
    let then = |rest: &Term| possibly(rest, claim, least, most);
    by_cases(step, &mut |step, args| match (step, args) {
        (Step::Goto, [state]) => claim(state),
        (Step::Uniform, [bound, binder])
            if bound.as_number().and_then(Number::to_usize).is_none_or(|bound| bound >= FEW_OUTCOMES) =>
        {
            let k = Var::fresh("k", Sort::Nat);
            let good = Term::lambda(&k, &then(&binder.apply(&k.term()))?);
            let some = Term::exists(&k, &k.term().at_most(bound).and(&good.apply(&k.term())));
            let one = Term::any(&[good.apply(&Term::int(0)), good.apply(bound), some]);
            let either = good.apply(&k.term()).or(&good.apply(&bound.minus(&k.term()).to_nat()));
            let half = for_each_draw(bound, &Term::lambda(&k, &either), |claim| Ok(claim.clone()))?;
            Ok(bound.at_most(most).and(&one).or(&half))
        }
        _ => {
            let option = |(weight, rest): &(Term, Term)| Ok(least.at_most(weight).and(&then(rest)?));
            Ok(Term::any(&options(step, args)?.iter().map(option).collect::<Result<Vec<_>>>()?))
        }
    })
}
