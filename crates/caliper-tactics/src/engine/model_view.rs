//! A model's step as its author would write it. Nothing here goes into a derivation.

use caliper_logic::model::{Chain, Step, outcomes};
use caliper_logic::{Op, Sort, Term};
use rustc_hash::FxHashMap;

use super::open::Open;
use super::prover::Prover;
use super::pure;
use super::syntax::operands;
use super::tidy::prettified;

/// A larger step is shown as it is, since every test in it would cost a call of arithmetic.
const MAX_SIZE: u32 = 600;
const MAX_LISTED_OUTCOMES: usize = 8;

/// The model's step from a state, for showing.
pub fn readable_step(prover: &mut Prover, open: &Open, chain: &Chain, state: &Term) -> Term {
    let (step, _) = decided_step(prover, open, chain, state);
    let listed = outcomes(&step).ok().filter(|all| (2..=MAX_LISTED_OUTCOMES).contains(&all.len()));
    let step = listed.map_or(step, |all| {
        let options = all.into_iter().flat_map(|(weight, state)| [weight, Step::Goto.of([state])]);
        Step::Choice.of(options.collect::<Vec<_>>())
    });
    prettified(&if step.size() <= MAX_SIZE { pruned(prover, open, &Term::bool(true), &step) } else { step })
}

/// Leaves out the tests and truncations that compiling the model's patterns has added, where the facts and
/// the tests on the way, `known`, settle them.
fn pruned(prover: &mut Prover, open: &Open, known: &Term, term: &Term) -> Term {
    let pruned = match term.view() {
        Some((Op::If, [test, yes, no])) if matches!(term.sort(), Sort::Step(_)) => {
            let mut unsettled = operands(test, &Op::And);
            unsettled.retain(|part| !follows(prover, open, known, part));
            if unsettled.is_empty() {
                pruned(prover, open, known, yes)
            } else if follows(prover, open, known, &test.not()) {
                pruned(prover, open, known, no)
            } else {
                Term::ite(
                    &pruned(prover, open, known, &Term::all(&unsettled)),
                    &pruned(prover, open, &known.and(test), yes),
                    &pruned(prover, open, &known.and(&test.not()), no),
                )
            }
        }
        Some((Op::Nat, [exact])) if follows(prover, open, known, &Term::int(0).at_most(exact)) => {
            pruned(prover, open, known, exact)
        }
        _ => term.map_children(|part| pruned(prover, open, known, part)),
    };
    if pruned.is_sorted() { pruned } else { term.clone() }
}

fn follows(prover: &mut Prover, open: &Open, known: &Term, claim: &Term) -> bool {
    pure::holds_always(prover, open, &known.implies(claim))
}

/// The step from each `spec M m` that has been looked at.
#[derive(Default)]
struct Steps(FxHashMap<Term, Term>);

pub fn decided_step(prover: &mut Prover, open: &Open, chain: &Chain, state: &Term) -> (Term, Vec<bool>) {
    let known =
        |steps: &mut Steps| steps.0.entry(chain.spec(state)).or_insert_with(|| chain.step(state)).clone();
    let (mut step, mut branches) = (prover.memo(known), Vec::new());
    while let Some((Op::If, [test, yes, no])) = step.view() {
        let Some(taken) = pure::decide(prover, open, test) else { break };
        branches.push(taken);
        step = if taken { yes } else { no }.clone();
    }
    (step, branches)
}
