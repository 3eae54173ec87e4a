//! A model's step as its author would write it. Nothing here goes into a derivation.

use caliper_logic::model::{Chain, Step, outcomes};
use caliper_logic::{Op, Sort, Term, Var};

use super::model_step::prettified;
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::syntax::operands;

/// A larger step is shown as it is, since every test in it would cost a call of arithmetic.
const MAX_SIZE: u32 = 600;
const MAX_LISTED_OUTCOMES: usize = 8;

impl Prover<'_> {
    /// The model's step from a state, for showing.
    pub fn readable_step(&mut self, open: &Open, chain: &Chain, state: &Term) -> Term {
        let (step, _) = self.decided_step(open, chain, state);
        let listed = outcomes(&step).ok().filter(|all| (2..=MAX_LISTED_OUTCOMES).contains(&all.len()));
        let step = listed.map_or(step, |all| {
            let options = all.into_iter().flat_map(|(weight, state)| [weight, Step::Goto.of([state])]);
            Step::Choice.of(options.collect::<Vec<_>>())
        });
        prettified(&if step.size() <= MAX_SIZE { self.pruned(open, &Term::bool(true), &step) } else { step })
    }

    /// Leaves out the tests and truncations that compiling the model's patterns has added, where the facts and
    /// the tests on the way, `known`, settle them.
    fn pruned(&mut self, open: &Open, known: &Term, term: &Term) -> Term {
        let pruned = match term.view() {
            Some((Op::If, [test, yes, no])) if matches!(term.sort(), Sort::Step(_)) => {
                let mut unsettled = operands(test, &Op::And);
                unsettled.retain(|part| !self.follows(open, known, part));
                if unsettled.is_empty() {
                    self.pruned(open, known, yes)
                } else if self.follows(open, known, &test.not()) {
                    self.pruned(open, known, no)
                } else {
                    Term::ite(
                        &self.pruned(open, known, &Term::all(&unsettled)),
                        &self.pruned(open, &known.and(test), yes),
                        &self.pruned(open, &known.and(&test.not()), no),
                    )
                }
            }
            Some((Op::Nat, [exact])) if self.follows(open, known, &Term::int(0).at_most(exact)) => {
                self.pruned(open, known, exact)
            }
            _ => term.map_children(|part| self.pruned(open, known, part)),
        };
        if pruned.is_sorted() { pruned } else { term.clone() }
    }

    fn follows(&mut self, open: &Open, known: &Term, claim: &Term) -> bool {
        let claim = known.implies(claim);
        let bound: Vec<_> =
            claim.free_variables().into_iter().filter(|var| var.id >= Var::FIRST_FRESH).collect();
        self.holds(open, &Term::forall_many(&bound, &claim))
    }
}
