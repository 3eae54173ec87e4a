//! The search at a sample: which state of the model should go with which outcome.

use caliper_elab::print::unused_name;
use caliper_logic::eval::eval;
use caliper_logic::model::{Step, outcomes};
use caliper_logic::program::Form;
use caliper_logic::{Number, Op, Sort, Term, Var};
use caliper_solve::flow;
use rustc_hash::FxHashMap;

use super::relation::{relating, relation_text};
use crate::auto::driver::{Found, Search, Stuck, stuck};
use crate::auto::trail::{Event, Trail};
use crate::engine::open::Open;
use crate::engine::redex::{Next, is_flip, next};
use crate::engine::syntax::{find_subterm, op_of};
use crate::engine::tidy::tidy;
use crate::engine::{execute, pure};
use crate::tactics::coupling::{Related, couple_sample, impossible, reach_sample};
use crate::tactics::model_step::{self, Situation};
use crate::tactics::{patterns, program};

/// Up to this many outcomes are told apart one by one, if the program's own tests do not suffice.
const MAX_SINGLES: usize = 32;
const MAX_TESTS: usize = 5;
const MAX_COUNTED: usize = 100_000;

/// The probability of each class of outcomes met so far, by its predicate and the sample's bound.
#[derive(Default)]
struct Shares(FxHashMap<(Term, Term), Option<Number>>);

/// A sample that is about to be coupled.
struct Draw<'a> {
    open: &'a Open,
    situation: Situation,
    bound: Term,
    sample: Var,
}

impl Draw<'_> {
    /// The outcomes, if there are at most `most`.
    fn values(&self, most: usize) -> Option<Vec<Term>> {
        let size = eval(&self.bound).as_number()?.to_usize().filter(|bound| *bound < most)? + 1;
        Some(
            (0..size)
                .map(|k| {
                    if self.sample.sort == Sort::Bool {
                        Term::bool(k == 1)
                    } else {
                        Term::number(Number::count(k))
                    }
                })
                .collect(),
        )
    }

    fn related(&self, edges: &[(Term, Term)], is_total: bool) -> Related {
        relating(self.open, &self.sample, self.situation.chain.state_sort(), edges, is_total)
    }
}

pub fn coupled(search: &mut Search, open: &Open, trail: &Trail) -> Found {
    let (situation, bound) = reach_sample(search.prover, open.clone()).map_err(|error| stuck(open, error))?;
    let (stem, sort) = if is_flip(open) { ("b", Sort::Bool) } else { ("k", Sort::Nat) };
    let sample = Var::fresh(unused_name(stem, |name| open.variables().contains_key(name)), sort);
    let (draw, trail) = (Draw { open, situation, bound, sample }, trail.after(Event::Coupled));
    let mut diagonals = Vec::new();
    if let Some((Op::Step(Step::Uniform), [size, binder])) =
        draw.situation.step.view().filter(|_| draw.sample.sort == Sort::Nat)
        && pure::holds(search.prover, open, &size.equals(&draw.bound))
    {
        let next = outcomes(&eval(&binder.apply(&draw.sample.term()))).ok().filter(|all| all.len() == 1);
        diagonals.extend(next.map(|all| {
            draw.related(&[(Term::bool(true), model_step::simplified(search.prover, open, &all[0].1))], true)
        }));
    }
    let by_classes = |search: &mut Search| {
        let classes = classes(search, &draw);
        let singles = draw.values(MAX_SINGLES).filter(|values| values.len() > classes.len());
        let singles =
            singles.map(|values| values.iter().map(|value| draw.sample.term().equals(value)).collect());
        search.any([classes].into_iter().chain(singles), |search, classes| {
            by_flow(search, &draw, &trail, &classes)
        })
    };
    match diagonals.pop() {
        Some(diagonal) => search.either(|search| couple(search, &draw, &trail, &diagonal), by_classes),
        None => by_classes(search).unwrap_or_else(|| search.give_up(open, &trail)),
    }
}

fn couple(search: &mut Search, draw: &Draw, trail: &Trail, related: &Related) -> Found {
    search.play(
        draw.open,
        trail,
        |prover| format!("rwp-coupl-rand {}", relation_text(prover, draw.open, related)),
        |prover, _| {
            couple_sample(prover, draw.situation.clone(), &draw.bound, related, true).map(|open| vec![open])
        },
    )
}

/// Propositions that divide the outcomes as the program's own tests do.
fn classes(search: &mut Search, draw: &Draw) -> Vec<Term> {
    let sample = draw.sample.term();
    if draw.sample.sort == Sort::Bool {
        return vec![sample.clone(), sample.not()];
    }
    let tests = search.prover.rehearse(|prover| {
        let form = if next(draw.open) == Next::Effect(Form::Rand) { Form::Rand } else { Form::TapeRand };
        let (mut pending, mut tests) =
            (program::sample(prover, draw.open.clone(), form, &[]).unwrap_or_default(), Vec::new());
        let drawn = pending.first().and_then(|open| open.newest_variable().ok());
        while let Some((open, drawn)) = pending.pop().zip(drawn.as_ref()).filter(|_| tests.len() < MAX_TESTS)
        {
            let Ok(open) = execute::run_steps(prover, open) else { continue };
            let is_test = |part: &Term| {
                matches!(op_of(part), Some(Op::Eq | Op::Le | Op::Lt | Op::Ge | Op::Gt))
                    && part.mentions(drawn)
                    && part.is_within(drawn.id + 1)
            };
            let places = open
                .goal
                .spatial()
                .into_iter()
                .filter_map(|id| open.assertion(id).ok())
                .chain(open.conclusion().children().first().cloned());
            let Some(test) = places
                .rev()
                .find_map(|place| find_subterm(&place, &mut |part| is_test(part).then(|| part.clone())))
            else {
                continue;
            };
            pending.extend(patterns::cases_on_term(prover, &open, &test, &[]).unwrap_or_default());
            let test = test.replace(&drawn.term(), &sample);
            tests.extend((!tests.contains(&test)).then_some(test));
        }
        tests
    });
    let (mut classes, in_range) = (vec![Term::bool(true)], sample.at_most(&draw.bound));
    for test in tests {
        let mut finer = Vec::new();
        for class in classes {
            let sides = [test.clone(), test.not()].map(|side| tidy(&class.and(&side)));
            let is_divided = sides.iter().all(|side| {
                !pure::holds(search.prover, draw.open, &Term::forall(&draw.sample, &in_range.and(side).not()))
            });
            finer.extend(if is_divided { sides.to_vec() } else { vec![class] });
        }
        classes = finer;
    }
    classes
}

/// The probability of a class of outcomes, if they can be counted.
fn share(search: &mut Search, draw: &Draw, class: &Term) -> Option<Number> {
    let key = (Term::lambda(&draw.sample, class), draw.bound.clone());
    let count = |(is_member, _): &(Term, Term)| {
        let members: Option<Vec<bool>> =
            draw.values(MAX_COUNTED)?.iter().map(|value| eval(&is_member.apply(value)).as_bool()).collect();
        let members = members?;
        Some(
            &Number::count(members.iter().filter(|is_member| **is_member).count())
                / &Number::count(members.len()),
        )
    };
    search.prover.memo(|shares: &mut Shares| shares.0.entry(key).or_insert_with_key(count).clone())
}

/// Tries each class of outcomes with each next state, and couples along the pairs that lead to a proof.
fn by_flow(search: &mut Search, draw: &Draw, trail: &Trail, classes: &[Term]) -> Found {
    let open = draw.open;
    let mut states: Vec<(Term, Term)> = Vec::new();
    for (weight, state) in outcomes(&draw.situation.step).map_err(|error| stuck(open, error.into()))? {
        let state = model_step::simplified(search.prover, open, &state);
        match states.iter_mut().find(|(_, known)| *known == state) {
            Some((sum, _)) => *sum = eval(&sum.plus(&weight)),
            None => states.push((weight, state)),
        }
    }
    let (mut edges, mut failure): (_, Option<Box<Stuck>>) = (vec![Vec::new(); states.len()], None);
    for (index, class) in classes.iter().enumerate() {
        for (outcome, (_, state)) in states.iter().enumerate() {
            let related = draw.related(&[(class.clone(), state.clone())], false);
            let found = search.trial(|search| {
                search.play(
                    open,
                    trail,
                    |_| String::new(),
                    |prover, _| {
                        couple_sample(prover, draw.situation.clone(), &draw.bound, &related, false)
                            .map(|open| vec![open])
                    },
                )
            });
            match found {
                Ok(_) => edges[outcome].push(index),
                Err(stuck) if search.prover.spend(1).is_err() => return Err(stuck),
                Err(stuck) => drop(failure.get_or_insert(stuck)),
            }
        }
    }
    // If nothing works with any state, the fault lies after the sample.
    if let Some(failure) = failure.filter(|_| edges.iter().all(Vec::is_empty)) {
        return Err(failure);
    }
    let mut pairs: Vec<(usize, usize)> = edges
        .iter()
        .enumerate()
        .flat_map(|(outcome, classes)| classes.iter().map(move |class| (*class, outcome)))
        .collect();
    let shares: Option<Vec<_>> = classes.iter().map(|class| share(search, draw, class)).collect();
    if let (Some(shares), Some(weights)) =
        (shares, states.iter().map(|(weight, _)| weight.as_number().cloned()).collect::<Option<Vec<_>>>())
    {
        let flow = flow::couple(&weights, &shares, &edges).map_err(|bottleneck| {
            let printer = search.prover.printer(open);
            let error = impossible(
                search.prover,
                open,
                &bottleneck,
                &states,
                bottleneck.sinks.iter().map(|&class| printer.brief(&classes[class])).collect(),
                "`auto` found no coupling",
            );
            stuck(open, error.note("an outcome matches a state if `auto` can finish the proof from the two"))
        })?;
        pairs = flow.into_iter().map(|(outcome, class, _)| (class, outcome)).collect();
    }
    pairs.sort_unstable();
    let is_total = pairs.iter().map(|(class, _)| *class).eq(0..classes.len());
    let edges: Vec<_> =
        pairs.iter().map(|&(class, outcome)| (classes[class].clone(), states[outcome].1.clone())).collect();
    let related = draw.related(&edges, is_total);
    if search.is_trial {
        // Each pair has been followed to its end already.
        let coupled = couple_sample(search.prover, draw.situation.clone(), &draw.bound, &related, true);
        return coupled.map(|_| Vec::new()).map_err(|error| stuck(open, error));
    }
    couple(search, draw, trail, &related)
}
