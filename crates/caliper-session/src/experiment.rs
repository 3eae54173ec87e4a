//! Runs the semantics: samples, exact bounds and the plain refinement.

mod picture;

use std::collections::HashMap;
use std::sync::Arc;

use caliper_logic::arith::Facts;
use caliper_logic::eval::eval;
use caliper_logic::{Sort, Term, Var};
use caliper_solve::arith::refute;
use caliper_solve::chain::{Exploration, Graph, Node};
use caliper_solve::flow::Bottleneck;
use caliper_solve::machine::{Configuration, Event, Expr};
use caliper_solve::outcome::{self, Ending, Explorable, ProgramChain, Sampler};
use caliper_solve::refinement::{self, Break};
use caliper_syntax::ast::TermKind;
use caliper_syntax::lex::{Token, lex};
use caliper_syntax::{Span, parse_expr, parse_term};
use caliper_tactics::elab::Elaborator;
use caliper_tactics::env::Env;
use caliper_tactics::error::{Error, Kind};
use caliper_tactics::print::Printer;

use crate::{Diagnostic, Document, Source, with_stack};

pub use caliper_logic::Number;
pub use caliper_solve::outcome::Progress;
pub use picture::{Diagram, StateKind};

pub const DEFAULT_STEPS: u64 = 1_000_000;
pub const DEFAULT_STATES: usize = 50_000;
const CONDITION_BUDGET: u64 = 10_000;
const MAX_PAIRS: usize = 4_000_000;
type Answer<T> = Result<T, Box<Diagnostic>>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fate {
    Value,
    Stuck,
    Unfinished,
}

/// One way in which some runs ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tally {
    pub fate: Fate,
    pub text: String,
    pub runs: u64,
    /// The steps of all these runs together.
    pub steps: u64,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Bounds {
    pub lower: Number,
    pub upper: Number,
    pub states: usize,
    /// The number of steps that the lower bound covers, where steps are counted.
    pub steps: Option<u64>,
    /// The first state that was not explored.
    pub stopped_at: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Refinement {
    pub holds: bool,
    pub model_states: usize,
    pub program_states: usize,
    /// Where it breaks.
    pub reasons: Vec<String>,
}

/// The declarations with which to experiment.
pub struct Laboratory {
    env: Arc<Env>,
}

impl Document {
    pub fn laboratory(&self) -> Laboratory {
        Laboratory { env: self.env.clone() }
    }
}

fn complaint(text: &str, error: &Error) -> Box<Diagnostic> {
    Box::new(Diagnostic::of(error, &Source::new("<argument>", text), Span { start: 0, end: text.len() }))
}

fn names_model(text: &str) -> bool {
    lex(text, 0).any(|lexeme| lexeme.token == Token::Symbol("from"))
}

/// Whether a closed proposition holds, if computation or arithmetic can tell.
fn truth_of(claim: &Term) -> Option<bool> {
    let is_absurd = |claim: &Term| refute(Facts::new(0, [claim]), &mut { CONDITION_BUDGET }).is_ok();
    let decided = || is_absurd(&claim.not()).then_some(true).or_else(|| is_absurd(claim).then_some(false));
    eval(claim).as_bool().or_else(decided)
}

impl Laboratory {
    pub(crate) fn new(env: &Env) -> Laboratory {
        Laboratory { env: Arc::new(env.clone()) }
    }

    fn show(&self, term: &Term) -> String {
        Printer::new(&self.env).brief(term)
    }

    fn program_term(&self, text: &str) -> Answer<Term> {
        let term = parse_expr(text)
            .map_err(Error::from)
            .and_then(|expr| Elaborator::new(&self.env).elaborate_program(&expr));
        term.map_err(|error| complaint(text, &error))
    }

    fn runnable(&self, text: &str, program: &Term) -> Answer<Expr> {
        Expr::of(program).map_err(|part| {
            let message = format!("`{}` does not compute to a value that can be run", self.show(&part));
            complaint(text, &Error::new(Kind::Sort, message))
        })
    }

    fn program(&self, text: &str) -> Answer<Expr> {
        self.runnable(text, &self.program_term(text)?)
    }

    /// The chain of `e`, or of `e {v, φ}`.
    fn conditioned(&self, text: &str, counts_steps: bool) -> Answer<ProgramChain> {
        let chain = |program: Expr| ProgramChain::new(&Configuration::new(&program), counts_steps);
        if !lex(text, 0).any(|lexeme| lexeme.token == Token::Symbol("{")) {
            return self.program(text).map(chain);
        }
        let wrapped = format!("halts[{text}]");
        let term = parse_term(&wrapped)
            .map_err(Error::from)
            .and_then(|term| Elaborator::new(&self.env).elaborate(&term, None));
        let term = term.map_err(|error| complaint(&wrapped, &error))?;
        let result = Var::fresh("v", Sort::Val);
        let parts = term.as_call_halts().filter(|(pre, ..)| **pre == Term::bool(true).pure());
        let Some((program, claim)) = parts
            .and_then(|(_, program, post)| Some((program, post.apply(&result.term()).as_pure()?.clone())))
        else {
            let error = Error::new(
                Kind::Sort,
                "an experiment starts with no heap, and its condition is about the result alone",
            );
            return Err(complaint(text, &error.help("write `e {v, φ}`, with a proposition `φ`")));
        };
        let condition = Term::lambda(&result, &claim);
        Ok(chain(self.runnable(text, program)?)
            .ending_in(move |value| truth_of(&condition.apply(value.term().as_value()?))))
    }

    fn model(&self, text: &str) -> Answer<Exploration> {
        let wrapped = format!("halts[{text}]");
        let (chain, start) = match parse_term(&wrapped).map(|term| term.node) {
            Ok(TermKind::ModelHalts(model, state)) => Elaborator::new(&self.env)
                .model_state(&model, &state)
                .map_err(|error| complaint(&wrapped, &error))?,
            _ => {
                return Err(complaint(
                    text,
                    &Error::new(Kind::Syntax, "expected a model and a state").help("write `M from m`"),
                ));
            }
        };
        let mut exploration = Exploration::new(&chain, &start);
        let vague = |state: Term| {
            complaint(
                text,
                &Error::new(
                    Kind::Limit,
                    format!("the step from `{}` does not compute to a few numbers", self.show(&state)),
                ),
            )
        };
        exploration.extend(1).map_err(vague).map(|()| exploration)
    }

    /// Runs a program `samples` times from one seed. The most frequent ending comes first.
    pub fn run(
        &self,
        program: &str,
        seed: u64,
        samples: u64,
        steps: u64,
        progress: Progress,
    ) -> Answer<Vec<Tally>> {
        with_stack(|| {
            let (program, mut sampler) = (self.program(program)?, Sampler::new(seed));
            let mut endings: HashMap<Ending, (u64, u64)> = HashMap::new();
            for sample in (0..samples).map(|sample| sample as usize) {
                if !progress(sample) {
                    break;
                }
                let (ending, taken) = sampler.run(&program, steps, &mut |_| progress(sample));
                let (runs, total) = endings.entry(ending).or_default();
                (*runs, *total) = (*runs + 1, *total + taken);
            }
            let tally = |(ending, (runs, total)): (Ending, (u64, u64))| {
                let (fate, text) = match ending {
                    Ending::Value(value) => (Fate::Value, Printer::new(&self.env).term(&value.term())),
                    Ending::Stuck(redex, reason) => {
                        (Fate::Stuck, format!("stuck at `{}`: {reason}", self.show(&redex.term())))
                    }
                    Ending::Unfinished => {
                        (Fate::Unfinished, format!("still running after {} steps", total / runs))
                    }
                    Ending::Overflowed => {
                        (Fate::Unfinished, "stopped: an integer has grown past a million bits, or the run has outgrown its memory".into())
                    }
                };
                Tally { fate, text, runs, steps: total }
            };
            let mut tallies: Vec<_> = endings.into_iter().map(tally).collect();
            tallies.sort_by(|a, b| {
                (b.runs, a.fate, a.text.len(), &a.text).cmp(&(a.runs, b.fate, b.text.len(), &b.text))
            });
            Ok(tallies)
        })
    }

    /// Bounds on `halts[target]`, for a program, `e {v, φ}` or `M from m`.
    pub fn halts(
        &self,
        target: &str,
        steps: Option<u64>,
        states: usize,
        progress: Progress,
    ) -> Answer<Bounds> {
        let mut measure = |chain: &mut dyn Explorable| match steps {
            Some(steps) => outcome::within_steps(chain, steps, states.saturating_mul(20), progress),
            None => outcome::halting(chain, states, progress),
        };
        with_stack(|| {
            let (bounds, states, stopped_at) = if names_model(target) {
                let mut chain = self.model(target)?;
                let bounds = measure(&mut chain);
                (
                    bounds.clone(),
                    chain.states.len(),
                    bounds.stopped_at.map(|state| chain.states[state].clone()),
                )
            } else {
                let mut chain = self.conditioned(target, steps.is_some())?;
                let bounds = measure(&mut chain);
                (
                    bounds.clone(),
                    chain.states.len(),
                    bounds.stopped_at.map(|state| chain.states[state].program().term()),
                )
            };
            Ok(Bounds {
                lower: bounds.lower,
                upper: bounds.upper,
                states,
                steps: bounds.steps,
                stopped_at: stopped_at.map(|state| self.show(&state)),
            })
        })
    }

    /// Decides the plain guarded refinement, if both sides have finitely many states.
    pub fn refines(
        &self,
        model: &str,
        program: &str,
        states: usize,
        progress: Progress,
    ) -> Answer<Refinement> {
        with_stack(|| {
            let (mut left, mut right) =
                (self.model(model)?, ProgramChain::new(&Configuration::new(&self.program(program)?), false));
            let limit = |text: &str, message: String| {
                complaint(
                    text,
                    &Error::new(Kind::Limit, message)
                        .help("`refines` decides finite instances only; a proof covers the rest"),
                )
            };
            for (chain, text) in [(&mut left as &mut dyn Explorable, model), (&mut right, program)] {
                outcome::explore(chain, states, progress);
                if !chain.graph().is_complete() {
                    return Err(limit(
                        text,
                        format!("exploration stopped after {} states", chain.graph().nodes.len()),
                    ));
                }
            }
            let (model_states, program_states) = (left.states.len(), right.states.len());
            if model_states * program_states > MAX_PAIRS {
                return Err(limit(program, format!("there are more than {MAX_PAIRS} pairs of states")));
            }
            let reasons = match refinement::decide(&left.graph, &right.graph, progress) {
                refinement::Verdict::Refines => None,
                refinement::Verdict::Breaks(found) => Some(self.reasons(&left, &right, found, progress)),
                refinement::Verdict::Interrupted if progress(0) => {
                    return Err(limit(program, "comparing the two chains takes too many steps".into()));
                }
                refinement::Verdict::Interrupted => {
                    return Err(complaint(program, &Error::new(Kind::Limit, "interrupted")));
                }
            };
            Ok(Refinement {
                holds: reasons.is_none(),
                model_states,
                program_states,
                reasons: reasons.unwrap_or_default(),
            })
        })
    }

    fn reasons(
        &self,
        model: &Exploration,
        program: &ProgramChain,
        found: Break,
        progress: Progress,
    ) -> Vec<String> {
        let pair = |(state, configuration): (usize, usize)| {
            (self.show(&model.states[state]), self.show(&program.states[configuration].program().term()))
        };
        let draw = found.draw.map(|(at, bottleneck)| {
            let state =
                |&i: &usize| format!("`{}`", self.show(&model.states[model.graph.successors(at.0)[i].0]));
            let states = bottleneck.sources.iter().map(state).collect::<Vec<_>>().join(", ");
            let ((state, expr), Bottleneck { supply, capacity, .. }) = (pair(at), bottleneck);
            format!(
                "with the model at `{state}` and the program at `{expr}`, the model puts {supply} on \
                 {states}, and the matching outcomes have {capacity}"
            )
        });
        let dead_end = found.dead_end.map(|at| {
            let (state, expr) = pair(at);
            let stuck = |graph: &Graph| graph.nodes.iter().position(|node| *node == Node::Moves(Vec::new()));
            let mut from_here = ProgramChain::new(&program.states[at.1], false);
            outcome::explore(&mut from_here, program.states.len(), progress);
            let fault = match stuck(&from_here.graph)
                .map(|state| (from_here.states[state].clone().step(), from_here.states[state].focus()))
            {
                Some((Event::Stuck(reason), redex)) => {
                    format!("can get stuck at `{}`: {reason}", self.show(&redex.term()))
                }
                _ => "can run for ever".into(),
            };
            format!(
                "the model can come to `{state}`, where it has no step, while the program is at `{expr}` \
                 and {fault}"
            )
        });
        draw.into_iter().chain(dead_end).collect()
    }
}
