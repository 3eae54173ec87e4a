//! What the model does between two loop heads.

use std::cell::RefCell;
use std::collections::BTreeSet;

use caliper_logic::eval::eval;
use caliper_logic::{Op, Term, Var};

use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::pure;
use crate::engine::syntax::{joined, operands};
use crate::engine::tidy::tidy;

/// Terms are over the theorem's variables, the head's fields and the samples so far.
#[derive(Clone, PartialEq, Eq)]
pub enum Step {
    /// The program returns.
    Exit,
    /// No proof goes on from here, so the model must not come here.
    Fail,
    /// The program never comes here, so the model may do anything.
    Unreached,
    /// The facts rule this out, and the model's weights are no probabilities here.
    Stuck,
    /// To the point with this number.
    Jump(usize, Vec<Term>),
    If(Term, Box<Step>, Box<Step>),
    Draw(Box<Draw>),
}

/// A step of the model that goes with a sample or a call of the program.
#[derive(Clone, PartialEq, Eq)]
pub struct Draw {
    /// The shape of the program there.
    pub site: Term,
    /// The sample, or the call's result.
    pub var: Var,
    /// For a call, the facts about it, as they are written.
    pub facts: Vec<String>,
    /// What makes the weights probabilities.
    pub guard: Vec<Term>,
    pub law: Law,
}

#[derive(Clone, PartialEq, Eq)]
pub enum Law {
    /// `unif N`. What follows may mention the sample.
    Uniform(Term, Step),
    /// With `covers`, every value of the sample belongs to an outcome.
    Weighted { outcomes: Vec<Outcome>, covers: bool },
}

#[derive(Clone, PartialEq, Eq)]
pub struct Outcome {
    pub weight: Term,
    /// The proposition that the sample or result belongs to this outcome.
    pub holds: Term,
    pub rest: Step,
}

impl Law {
    /// What follows each outcome.
    pub fn rests(&self) -> Vec<&Step> {
        match self {
            Law::Uniform(_, rest) => vec![rest],
            Law::Weighted { outcomes, .. } => outcomes.iter().map(|outcome| &outcome.rest).collect(),
        }
    }
}

impl Step {
    /// A test, unless it is decided or makes no difference.
    pub fn test(test: &Term, yes: Step, no: Step) -> Step {
        match (eval(test).as_bool(), yes, no) {
            (Some(true), step, _)
            | (Some(false), _, step)
            | (_, step, Step::Unreached)
            | (_, Step::Unreached, step) => step,
            (_, yes, no) if yes == no => yes,
            (_, yes, no) => Step::If(test.clone(), Box::new(yes), Box::new(no)),
        }
    }

    /// Whether it may fail before the next random choice.
    pub fn may_fail(&self) -> bool {
        match self {
            Step::If(_, yes, no) => yes.may_fail() || no.may_fail(),
            _ => *self == Step::Fail,
        }
    }

    /// How many tests come before its next random choices.
    pub fn tests(&self) -> usize {
        match self {
            Step::If(_, yes, no) => 1 + yes.tests() + no.tests(),
            _ => 0,
        }
    }

    /// How many parts it has, as a tree.
    pub fn size(&self) -> u64 {
        1 + match self {
            Step::If(_, yes, no) => yes.size() + no.size(),
            Step::Draw(draw) => draw.law.rests().into_iter().map(Step::size).sum(),
            _ => 0,
        }
    }

    /// Changes each term, and each step that follows a random choice.
    pub fn map(&self, term: &impl Fn(&Term) -> Term, after: &mut dyn FnMut(&Step) -> Step) -> Step {
        match self {
            Step::Jump(point, values) => Step::Jump(*point, values.iter().map(term).collect()),
            Step::If(test, yes, no) => Step::test(&term(test), yes.map(term, after), no.map(term, after)),
            Step::Draw(draw) => {
                let law = match &draw.law {
                    Law::Uniform(bound, rest) => Law::Uniform(term(bound), after(rest)),
                    Law::Weighted { outcomes, covers } => {
                        let outcome = |old: &Outcome| Outcome {
                            weight: term(&old.weight),
                            holds: term(&old.holds),
                            rest: after(&old.rest),
                        };
                        Law::Weighted { outcomes: outcomes.iter().map(outcome).collect(), covers: *covers }
                    }
                };
                Step::Draw(Box::new(Draw {
                    law,
                    site: draw.site.clone(),
                    var: draw.var.clone(),
                    facts: draw.facts.clone(),
                    guard: draw.guard.iter().map(term).collect(),
                }))
            }
            _ => self.clone(),
        }
    }

    /// Changes each term, at any depth.
    pub fn rewritten(&self, term: &impl Fn(&Term) -> Term) -> Step {
        self.map(term, &mut |rest| rest.rewritten(term))
    }

    /// The step where a proposition is known to be true, or false.
    pub fn given(&self, test: &Term, truth: bool) -> Step {
        self.rewritten(&|term| {
            let instance = term.replace(test, &Term::bool(truth));
            if instance == *term { instance } else { tidy(&instance) }
        })
    }

    /// Its terms, at any depth.
    pub fn terms(&self) -> Vec<Term> {
        let found = RefCell::new(Vec::new());
        self.rewritten(&|term| {
            found.borrow_mut().push(term.clone());
            term.clone()
        });
        found.into_inner()
    }

    /// The step without the branches that the facts of `root` and `known` rule out.
    pub fn pruned(&self, prover: &mut Prover, root: &Open, known: &Term) -> Step {
        let Step::If(test, yes, no) = self else {
            return self.map(&Term::clone, &mut |rest| rest.pruned(prover, root, known));
        };
        let mut follows = |holds: &Term| {
            let claim = known.implies(holds);
            let own: Vec<_> =
                claim.free_variables().into_iter().filter(|var| var.id >= root.goal.scope()).collect();
            pure::holds(prover, root, &Term::forall_many(&own, &claim))
        };
        let sides = [(test.clone(), yes), (test.not(), no)];
        match sides.iter().find(|(holds, _)| follows(holds)) {
            Some((_, side)) => side.pruned(prover, root, known),
            None => {
                let [yes, no] = sides.map(|(holds, side)| side.pruned(prover, root, &known.and(&holds)));
                Step::test(test, yes, no)
            }
        }
    }

    /// The step with a test before each first random choice, for what its guard needs beyond the tests `known`.
    pub fn guarded(&self, known: &[Term]) -> Step {
        match self {
            Step::If(test, yes, no) => {
                Step::test(test, yes.guarded(&[known, &operands(test, &Op::And)].concat()), no.guarded(known))
            }
            Step::Draw(draw) => {
                let is_open = |part: &&Term| !known.contains(part) && eval(part).as_bool() != Some(true);
                let open: Vec<_> = draw.guard.iter().filter(is_open).cloned().collect();
                joined(&open, &Op::And)
                    .map_or(self.clone(), |guard| Step::test(&guard, self.clone(), Step::Stuck))
            }
            _ => self.clone(),
        }
    }

    /// The step with values for some variables.
    pub fn at(&self, vars: &[Var], values: &[Term]) -> Step {
        self.rewritten(&|term| {
            let instance =
                term.substitute(0, &|var| Some(values[vars.iter().position(|own| own == var)?].clone()));
            if instance == *term { instance } else { tidy(&instance) }
        })
    }

    /// The variables that it mentions and does not draw itself.
    pub fn variables(&self) -> BTreeSet<Var> {
        match self {
            Step::Jump(_, values) => values.iter().flat_map(Term::free_variables).collect(),
            Step::If(test, yes, no) => {
                [test.free_variables(), yes.variables(), no.variables()].into_iter().flatten().collect()
            }
            Step::Draw(draw) => {
                let mut found: BTreeSet<Var> = match &draw.law {
                    Law::Uniform(bound, rest) => {
                        bound.free_variables().into_iter().chain(rest.variables()).collect()
                    }
                    Law::Weighted { outcomes, .. } => outcomes
                        .iter()
                        .flat_map(|outcome| {
                            [
                                outcome.weight.free_variables(),
                                outcome.holds.free_variables(),
                                outcome.rest.variables(),
                            ]
                        })
                        .flatten()
                        .collect(),
                };
                found.extend(draw.guard.iter().flat_map(Term::free_variables));
                found.remove(&draw.var);
                found
            }
            _ => BTreeSet::new(),
        }
    }

    /// Whether it goes with a sample or call at this place.
    pub fn draws_at(&self, site: &Term) -> bool {
        self.has_draw(&|draw| draw.site == *site)
    }

    /// Whether it goes with this sample.
    pub fn draws(&self, var: &Var) -> bool {
        self.has_draw(&|draw| draw.var == *var)
    }

    fn has_draw(&self, is_wanted: &dyn Fn(&Draw) -> bool) -> bool {
        match self {
            Step::If(_, yes, no) => yes.has_draw(is_wanted) || no.has_draw(is_wanted),
            Step::Draw(draw) => is_wanted(draw),
            _ => false,
        }
    }
}
