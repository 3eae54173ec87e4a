//! A lower bound for a chain that has few paths and no cycle, whatever its weights are: the sum over its paths.

use caliper_logic::bounds::{Descent, Lower, Phase};
use caliper_logic::eval::eval;
use caliper_logic::model::{Averaging, Chain, Step, outcomes};
use caliper_logic::termination::Termination;
use caliper_logic::{Number, Op, Term, Var};
use caliper_solve::synthesis::everywhere;

use crate::engine::syntax::joined;
use crate::engine::tidy::tidy;

const MAX_STATES: usize = 24;

struct Paths<'c> {
    chain: &'c Chain,
    /// The truth of a test, if the facts settle it.
    decide: &'c mut dyn FnMut(&Term) -> Option<bool>,
    /// Each state with its probability of halting, after all the states that it leads to.
    solved: Vec<(Term, Term)>,
    /// How many states have been entered.
    entered: usize,
}

impl Paths<'_> {
    fn at_state(&mut self, state: &Term) -> Option<Term> {
        if let Some((Op::If, [test, yes, no])) = state.view() {
            return self.branch(test, [yes, no], Paths::at_state);
        }
        if let Some((_, value)) = self.solved.iter().find(|(known, _)| known == state) {
            return Some(value.clone());
        }
        self.entered = Some(self.entered + 1).filter(|entered| *entered <= MAX_STATES)?;
        let value = tidy(&self.after(&self.chain.step(state))?);
        self.solved.push((state.clone(), value.clone()));
        Some(value)
    }

    fn branch(
        &mut self,
        test: &Term,
        [yes, no]: [&Term; 2],
        value: fn(&mut Self, &Term) -> Option<Term>,
    ) -> Option<Term> {
        match (self.decide)(test) {
            Some(truth) => value(self, if truth { yes } else { no }),
            None => Some(Term::ite(test, &value(self, yes)?, &value(self, no)?)),
        }
    }

    fn after(&mut self, step: &Term) -> Option<Term> {
        match step.view()? {
            (Op::If, [test, yes, no]) => self.branch(test, [yes, no], Paths::after),
            (Op::Step(Step::Final), _) => Some(Term::int(1)),
            _ => {
                let share = |(weight, next): &(Term, Term)| Some(weight.times(&self.at_state(next)?));
                Some(Term::sum(&outcomes(step).ok()?.iter().map(share).collect::<Option<Vec<_>>>()?))
            }
        }
    }
}

pub fn by_paths(
    chain: &Chain,
    start: &Term,
    decide: &mut dyn FnMut(&Term) -> Option<bool>,
) -> Option<Termination> {
    let mut paths = Paths { chain, decide, solved: Vec::new(), entered: 0 };
    paths.at_state(&eval(start))?;
    let state = Var::fresh("s", chain.state_sort());
    let table = |value: &dyn Fn(usize, &Term) -> Term| {
        let rows = paths.solved.iter().enumerate().rev();
        let case = |rest: Term, (index, (known, halts)): (usize, &(Term, Term))| {
            Term::ite(&state.term().equals(known), &value(index, halts), &rest)
        };
        Term::lambda(&state, &rows.fold(Term::int(0), case))
    };
    let listed: Vec<_> = paths.solved.iter().map(|(known, _)| state.term().equals(known)).collect();
    let (all, rank) =
        (everywhere(chain, Term::bool(true)), table(&|index, _| Term::number(Number::count(index + 1))));
    Some(Termination::Lower(Lower {
        bound: table(&|_, halts| halts.clone()),
        region: all.clone(),
        invariant: Term::lambda(&state, &joined(&listed, &Op::Or)?),
        phases: vec![Phase { descent: Descent::Ranking { rank, decrease: Term::int(1) }, within: all }],
        passing: everywhere(chain, Term::bool(false)),
        averaging: Averaging::Pairs,
    }))
}
