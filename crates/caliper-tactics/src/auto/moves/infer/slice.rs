//! From what a program does to what its model does. The model keeps only the values that control depends on, and
//! where it cannot know what the program does, it assumes the worst.

use std::collections::BTreeSet;

use caliper_logic::eval::eval;
use caliper_logic::{Number, Op, Sort, Term, Var};

use super::law::{at_sample, copies};
use super::run::{Call, Run, Sample};
use super::step::{Draw, Law, Outcome, Step};
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::syntax::operands;
use crate::engine::tidy::{prettified, tidy};

/// The most combinations of outcomes that are taken one by one.
const MAX_CASES: usize = 256;
/// What making or copying one part of a step costs.
const PART_COST: u64 = 10;

/// A head as the model has it.
pub struct Sliced {
    /// The positions of the head's fields that are kept.
    pub kept: Vec<usize>,
    pub fields: Vec<Var>,
    pub step: Step,
    /// Control depends on a field that the model cannot follow.
    pub is_blind: bool,
}

pub struct Slicer<'a, 'e> {
    prover: &'a mut Prover<'e>,
    /// The theorem's variables and facts.
    root: &'a Open,
    /// The tests that the model has made since the last head.
    tests: Vec<Term>,
    /// The samples whose outcomes are being taken one by one, and how many cases that makes.
    drawn: Vec<(Var, Term)>,
    cases: usize,
    /// The variables whose values the model has.
    visible: Vec<Var>,

    /// For each head, the positions of the fields that control depends on.
    wanted: Vec<BTreeSet<usize>>,
    /// And of those that the model cannot follow.
    lost: BTreeSet<(usize, usize)>,
    /// In a model that counts calls, the number of calls that are pending.
    pending: Option<Term>,
    /// The head whose step is being made.
    head: Option<usize>,
}

fn is_followed(var: &Var) -> bool {
    var.sort.is_numeric() || var.sort == Sort::Bool
}

/// A step of the model that goes with a sample or call, whatever comes of it.
fn certain(site: &Term, var: &Var, facts: Vec<String>, rest: Step) -> Step {
    let outcomes = vec![Outcome { weight: Term::int(1), holds: Term::bool(true), rest }];
    let law = Law::Weighted { outcomes, covers: true };
    Step::Draw(Box::new(Draw { site: site.clone(), var: var.clone(), facts, guard: Vec::new(), law }))
}

impl<'a, 'e> Slicer<'a, 'e> {
    pub fn new(prover: &'a mut Prover<'e>, root: &'a Open, pending: Option<Term>) -> Self {
        Slicer {
            prover,
            root,
            tests: Vec::new(),
            drawn: Vec::new(),
            cases: 1,
            visible: Vec::new(),
            wanted: Vec::new(),
            lost: BTreeSet::new(),
            pending,
            head: None,
        }
    }

    /// The step from the start, and from each head.
    pub fn program(mut self, start: &Run, heads: &[(&[Var], &Run)]) -> (Step, Vec<Sliced>) {
        self.wanted = vec![BTreeSet::new(); heads.len()];
        // Each round wants or loses one more field, or is the last.
        loop {
            let (wanted, lost) = (self.wanted.clone(), self.lost.len());
            self.visible.clear();
            self.head = None;
            let start = self.step(start, false);
            let mut sliced = Vec::new();
            for (index, (fields, run)) in heads.iter().enumerate() {
                let followed = |(position, field): &(usize, &Var)| {
                    is_followed(field) && !self.lost.contains(&(index, *position))
                };
                self.visible =
                    fields.iter().enumerate().filter(followed).map(|(_, field)| field.clone()).collect();
                self.head = Some(index);
                let step = self.step(run, false);
                let kept: Vec<_> = wanted[index].iter().copied().collect();
                sliced.push(Sliced {
                    fields: kept.iter().map(|position| fields[*position].clone()).collect(),
                    kept,
                    step,
                    is_blind: self.lost.iter().any(|(head, _)| *head == index),
                });
            }
            for ((wanted, head), (fields, _)) in self.wanted.iter_mut().zip(&sliced).zip(heads) {
                let mentioned = head.step.variables();
                wanted.extend((0..fields.len()).filter(|position| mentioned.contains(&fields[*position])));
            }
            if self.lost.len() > lost {
                self.wanted.iter_mut().for_each(BTreeSet::clear);
            } else if self.wanted == wanted {
                return (start, sliced);
            }
        }
    }

    fn can_see(&self, term: &Term) -> bool {
        let is_given = |var: &Var| var.id < self.root.goal.scope();
        let is_seen = |var: &Var| (is_given(var) && is_followed(var)) || self.visible.contains(var);
        match term.view() {
            _ if term.free_variables().iter().all(is_seen) => true,
            // The length of a list of the theorem is a number like any other.
            Some((Op::Length, [list])) => list.as_var().is_some_and(is_given),
            Some((_, parts)) => parts.iter().all(|part| self.can_see(part)),
            None => false,
        }
    }

    fn instance(&self, term: &Term) -> Term {
        let instance = term.substitute(0, &|var| {
            self.drawn.iter().find(|(own, _)| own == var).map(|(_, value)| value.clone())
        });
        if instance == *term { instance } else { tidy(&instance) }
    }

    /// What follows a sample that has few outcomes, one outcome at a time. That tells which later outcomes fail.
    fn by_outcomes(&mut self, sample: &Sample) -> Option<Step> {
        let bound = sample.bound.as_number()?.to_usize().filter(|_| sample.var.sort == Sort::Nat)?;
        let (cases, more) =
            (self.cases, self.cases.checked_mul(bound + 1).filter(|more| *more <= MAX_CASES)?);
        sample.rest.failure()?;
        self.cases = more;
        let step = (0..=bound).fold(Step::Unreached, |others, outcome| {
            let value = Term::number(Number::count(outcome));
            self.drawn.push((sample.var.clone(), value.clone()));
            let step = self.step(&sample.rest, true);
            self.drawn.pop();
            Step::test(&sample.var.term().equals(&value), step, others)
        });
        self.cases = cases;
        Some(step)
    }

    /// The step without the failures that the facts and the tests so far rule out.
    fn possible(&mut self, step: Step) -> Step {
        if !step.may_fail() || step == Step::Fail {
            return step;
        }
        step.pruned(self.prover, self.root, &Term::all(&self.tests))
    }

    /// With `has_stepped`, the model has moved since the last head.
    fn step(&mut self, run: &Run, has_stepped: bool) -> Step {
        match run {
            _ if self.prover.spend(PART_COST).is_err() => Step::Fail,
            Run::Exit | Run::Recurse(..) if self.pending.is_some() => self.counted(run, has_stepped),
            Run::Exit => Step::Exit,
            Run::Fail(_) | Run::Recurse(..) => Step::Fail,
            Run::Jump(head, values) => {
                let wanted: Vec<_> = self.wanted[*head].iter().copied().collect();
                let unseen: Vec<_> =
                    wanted.iter().filter(|position| !self.can_see(&values[**position])).collect();
                self.lost.extend(unseen.into_iter().map(|position| (*head, *position)));
                Step::Jump(
                    *head,
                    wanted
                        .iter()
                        .map(|position| prettified(&eval(&self.instance(&values[*position]))))
                        .collect(),
                )
            }
            Run::Test(test, yes, no) => {
                let test = &self.instance(test);
                if let Some(truth) = test.as_bool() {
                    return self.step(if truth { yes } else { no }, has_stepped);
                }
                let [yes, no] = [(test.clone(), yes), (test.not(), no)].map(|(holds, side)| {
                    self.tests.push(holds);
                    let step = self.step(side, has_stepped);
                    self.tests.pop();
                    step
                });
                if self.can_see(test) { Step::test(test, yes, no) } else { self.worse_under(test, yes, no) }
            }
            Run::Any(runs) => runs.iter().fold(Step::Unreached, |worst, run| {
                let step = self.step(run, has_stepped);
                self.worse(worst, step)
            }),
            Run::Sample(sample) if self.can_see(&sample.bound) => {
                let lucky = sample.lucky.as_ref().map(|(_, run)| self.step(run, true));
                self.visible.push(sample.var.clone());
                let rest = self.by_outcomes(sample).unwrap_or_else(|| self.step(&sample.rest, true));
                self.visible.pop();
                if self.prover.spend(PART_COST * rest.size() * copies(sample, &rest)).is_err() {
                    return Step::Fail;
                }
                let step = at_sample(sample, rest, lucky);
                match self.possible(step) {
                    // The proof would take this sample for the next one at the same place, so it needs a step too.
                    step if step.draws_at(&sample.site) && !step.may_fail() && !step.draws(&sample.var) => {
                        certain(&sample.site, &sample.var, Vec::new(), step)
                    }
                    step => step,
                }
            }
            Run::Sample(sample) => self.step(&sample.rest, has_stepped),
            Run::Call(call) => self.call(call, has_stepped),
        }
    }

    /// In a recursion, the model goes on with as many pending calls as the rest of the body may make.
    fn counted(&self, run: &Run, has_stepped: bool) -> Step {
        match (run.most_calls(), &self.pending) {
            (Some(0), _) if !has_stepped => Step::Exit,
            (Some(calls), Some(pending)) => {
                Step::Jump(0, vec![prettified(&eval(&pending.plus(&Term::int(calls - 1))))])
            }
            _ => Step::Fail,
        }
    }

    /// The worse side of a test that the model cannot make, but for the conjuncts that it can.
    fn worse_under(&mut self, test: &Term, yes: Step, no: Step) -> Step {
        let seen: Vec<_> = operands(test, &Op::And).into_iter().filter(|part| self.can_see(part)).collect();
        let worse = self.worse(yes, no.clone());
        Step::test(&Term::all(&seen), worse, no)
    }

    /// A step with which the proof goes on whichever of the two the program follows.
    fn worse(&mut self, a: Step, b: Step) -> Step {
        match (a, b) {
            _ if self.prover.spend(PART_COST).is_err() => Step::Fail,
            (a, b) if a == b => a,
            (Step::Fail, _) | (_, Step::Fail) => Step::Fail,
            (Step::Unreached | Step::Stuck, other)
            | (other, Step::Unreached | Step::Stuck)
            | (Step::Exit, other)
            | (other, Step::Exit) => other,
            (Step::If(test, yes, no), other) | (other, Step::If(test, yes, no)) => {
                let given = |truth: bool| other.given(&test, truth);
                Step::test(&test, self.worse(*yes, given(true)), self.worse(*no, given(false)))
            }

            (Step::Draw(draw), other) | (other, Step::Draw(draw)) => {
                let forced = self.forced(&draw);
                self.worse(forced, other)
            }
            (Step::Jump(head, xs), Step::Jump(other, ys)) if head == other => {
                if self.pending.is_some() {
                    return Step::Jump(
                        head,
                        if eval(&xs[0].at_most(&ys[0])).as_bool() == Some(true) { ys } else { xs },
                    );
                }
                let differing = self.wanted[head].iter().zip(xs.iter().zip(&ys)).filter(|(_, (x, y))| x != y);
                self.lost.extend(differing.map(|(position, _)| (head, *position)));
                Step::Jump(head, xs)
            }
            (Step::Jump(..), Step::Jump(..)) => Step::Fail,
        }
    }

    /// The worst that can come of a random choice, for when the model does not go with it.
    fn forced(&mut self, draw: &Draw) -> Step {
        match &draw.law {
            Law::Weighted { outcomes, covers: true } => outcomes
                .iter()
                .fold(Step::Unreached, |worst, outcome| self.worse(worst, outcome.rest.clone())),
            Law::Weighted { .. } => Step::Fail,
            Law::Uniform(_, rest) => self.blind(rest, &draw.var),
        }
    }

    /// The step, for a model that does not know `var`.
    fn blind(&mut self, step: &Step, var: &Var) -> Step {
        match step {
            Step::If(test, yes, no) => {
                let (yes, no) = (self.blind(yes, var), self.blind(no, var));
                if test.mentions(var) { self.worse(yes, no) } else { Step::test(test, yes, no) }
            }
            Step::Jump(head, values) => {
                let unknown = self
                    .wanted
                    .get(*head)
                    .into_iter()
                    .flatten()
                    .zip(values)
                    .filter(|(_, value)| value.mentions(var));
                self.lost.extend(unknown.map(|(position, _)| (*head, *position)));
                step.clone()
            }
            Step::Draw(draw) if step.variables().contains(var) => {
                let forced = self.forced(draw);
                self.blind(&forced, var)
            }
            _ => step.clone(),
        }
    }

    /// A guess at how far the end is, at best: the rounds to go, and the random choices before them.
    fn distance(&self, step: &Step) -> (u8, usize) {
        match step {
            Step::Exit | Step::Unreached => (0, 0),
            Step::Jump(head, _) if self.head.is_none_or(|own| own < *head) => (1, 0),
            Step::Jump(..) => (2, 0),
            Step::Fail | Step::Stuck => (3, 0),
            Step::If(_, yes, no) => self.distance(yes).min(self.distance(no)),
            Step::Draw(draw) => {
                let (rounds, choices) =
                    draw.law.rests().into_iter().map(|rest| self.distance(rest)).min().unwrap_or((3, 0));
                (rounds, choices + 1)
            }
        }
    }

    /// An event that is better than the worst takes its weight, and the worst takes the rest.
    fn call(&mut self, call: &Call, has_stepped: bool) -> Step {
        let result = Var::fresh("v", Sort::Val);
        let mut useful = Vec::new();
        // A weight that is itself a `halts` triple becomes a parameter of the model.
        for event in &call.events {
            if self.can_see(&event.weight)
                || (event.weight.as_call_halts().is_some() && event.weight.is_within(self.root.goal.scope()))
            {
                let outcome = Outcome {
                    weight: event.weight.clone(),
                    holds: event.holds.apply(&result.term()),
                    rest: self.step(&event.rest, true),
                };
                useful.extend((!outcome.rest.may_fail()).then_some((event.usage.text.clone(), outcome)));
            }
        }
        let draw = |facts: Vec<String>, outcomes: Vec<Outcome>, covers: bool| {
            let weight = &outcomes[0].weight;
            let guard = vec![Term::int(0).at_most(weight), weight.at_most(&Term::int(1))];
            let law = Law::Weighted { outcomes, covers };
            Step::Draw(Box::new(Draw { site: call.site.clone(), var: result.clone(), facts, guard, law }))
        };
        if let Some((sure, run)) = &call.sure {
            let worst = self.step(run, true);
            let facts = |events: &[&String]| {
                [&sure.text].into_iter().chain(events.iter().copied()).cloned().collect()
            };
            if !worst.may_fail() {
                let Some((usage, event)) = useful
                    .iter()
                    .filter(|(_, event)| event.rest != worst)
                    .min_by_key(|(_, event)| self.distance(&event.rest))
                else {
                    let step = self.step(run, has_stepped);
                    return if step.draws_at(&call.site) && !step.may_fail() {
                        certain(&call.site, &result, facts(&[]), step)
                    } else {
                        step
                    };
                };
                let weight = tidy(&Term::int(1).minus(&event.weight));
                return draw(
                    facts(&[usage]),
                    vec![event.clone(), Outcome { weight, holds: Term::bool(true), rest: worst }],
                    true,
                );
            }
            if let [(first, a), (second, b)] = &useful[..]
                && eval(&a.weight.plus(&b.weight)) == Term::int(1)
            {
                return draw(facts(&[first, second]), vec![a.clone(), b.clone()], true);
            }
        }
        useful
            .into_iter()
            .min_by_key(|(_, event)| self.distance(&event.rest))
            .map_or(Step::Fail, |(usage, event)| {
                draw(vec![usage], vec![Outcome { holds: Term::bool(true), ..event }], false)
            })
    }
}
