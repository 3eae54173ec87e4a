//! A proof in progress. Copies share their contents, so keeping every state costs little.

use std::sync::Arc;

use caliper_elab::elab::declaration::Statement;
use caliper_elab::env::{Env, Status};
use caliper_elab::error::{Error, Kind, Result, count};
use caliper_logic::{Goal, Name, Rule, Term, Theorem};
use caliper_syntax::Spanned;
use caliper_syntax::tactic::Sentence;
use im::{OrdSet, Vector};

use crate::advice::advised;
use crate::agenda::{self, Agenda};
use crate::engine::open::Open;
use crate::engine::prover::{Interrupt, Prover, Step};
use crate::hint;
use crate::settled::Settled;
use crate::unfold::{Unfolding, unfolding};
use crate::view::{GoalView, Hint, ModelView, Style};

#[derive(Clone)]
pub struct Proof {
    statement: Term,
    agenda: Agenda,
    /// The rules of each sentence so far.
    steps: Vector<Arc<[Step]>>,
    nodes: usize,
    status: Status,
    unproved: OrdSet<Name>,
    remarks: Vec<String>,
    warnings: Vec<Error>,
}

impl Proof {
    /// The state after `proof`: the lemma's parameters are variables of the goal.
    pub fn start(env: &Env, statement: &Statement) -> Result<Proof> {
        let (mut prover, mut open) =
            (Prover::new(env, 1, &Interrupt::default()), Open::new(Goal::new(&statement.assertion)?));
        open = prover.step(&open, Rule::IntroVariables(statement.parameters.len()))?;
        open.variables_since(0)
            .iter()
            .zip(&statement.parameters)
            .for_each(|(var, name)| open.name_variable(var, name));
        let (agenda, steps) = (Agenda::of(prover.present(open)?), Vector::unit(prover.steps.into()));
        Ok(Proof {
            statement: statement.assertion.clone(),
            agenda,
            steps,
            nodes: prover.nodes,
            status: Status::Proved,
            unproved: OrdSet::new(),
            remarks: Vec::new(),
            warnings: Vec::new(),
        })
    }

    /// The state after one sentence. This state is left as it is, whatever happens.
    pub fn run(&self, env: &Env, sentence: &Spanned<Sentence>, interrupt: &Interrupt) -> Result<Proof> {
        let mut prover = Prover::new(env, self.nodes, interrupt);
        let agenda =
            agenda::sentence(&mut prover, self.agenda.clone(), sentence).map_err(|error| {
                match self.agenda.goals.front() {
                    Some(open) => advised(&mut prover, open, sentence, error),
                    None => error,
                }
            })?;
        for error in std::mem::take(&mut prover.unknown_names).into_values().flatten() {
            prover.findings.warn(error.label("so this tactic never runs, and `try` or `repeat` hides that"));
        }
        let mut steps = self.steps.clone();
        steps.push_back(prover.steps.into());
        let (statement, status) = (self.statement.clone(), self.status.max(prover.status));
        Ok(Proof {
            statement,
            agenda,
            steps,
            nodes: prover.nodes,
            status,
            unproved: self.unproved.clone().union(prover.unproved.into()),
            remarks: prover.remarks,
            warnings: prover.findings.take_warnings(),
        })
    }

    /// What the last sentence had to say.
    pub fn remarks(&self) -> &[String] {
        &self.remarks
    }

    /// What may be misread in the last sentence.
    pub fn warnings(&self) -> &[Error] {
        &self.warnings
    }

    /// The lemmas that the proof names and that are not proved.
    pub fn unproved_lemmas(&self) -> impl Iterator<Item = &Name> {
        self.unproved.iter()
    }

    /// The first goal, laid out plainly.
    pub fn first_goal(&self, env: &Env) -> Option<String> {
        self.agenda.goals.front().map(|open| GoalView::of(env, open, Style::default()).to_string())
    }

    /// The kernel rules that the last sentence applied, in order.
    pub fn last_rules(&self) -> impl Iterator<Item = &Rule> {
        self.steps.last().into_iter().flat_map(|steps| steps.iter().map(|step| &step.rule))
    }

    /// How many goals are in focus, and how many wait outside the braces.
    pub fn goal_counts(&self) -> (usize, usize) {
        (self.agenda.goals.len(), self.agenda.waiting.iter().map(|(goals, _)| goals.len()).sum())
    }

    /// How many braces are open.
    pub fn depth(&self) -> usize {
        self.agenda.waiting.len()
    }

    pub fn goals(&self, env: &Env, style: Style) -> Vec<GoalView> {
        self.agenda.goals.iter().map(|open| GoalView::of(env, open, style)).collect()
    }

    /// The model of the first goal.
    pub fn model<'e>(&self, env: &'e Env) -> Option<ModelView<'e>> {
        ModelView::of(env, self.agenda.goals.front()?)
    }

    /// Tactics that apply to the first goal.
    pub fn hints(&self, env: &Env, interrupt: &Interrupt) -> Vec<Hint> {
        self.hints_without(env, &[], interrupt)
    }

    /// The same, but for the tactics with these names.
    pub fn hints_without(&self, env: &Env, banned: &[&str], interrupt: &Interrupt) -> Vec<Hint> {
        self.agenda
            .goals
            .front()
            .map_or_else(Vec::new, |open| hint::hints(env, open, self.nodes, banned, interrupt))
    }

    /// What a tactic with `auto`, `done` or `steps` in it would do from here, as plain tactics.
    pub fn unfolding(&self, env: &Env, tactic: &str, interrupt: &Interrupt) -> Option<Unfolding> {
        let goals = self.agenda.goals.iter().map(|open| Open::clone(open)).collect();
        unfolding(&mut Prover::new(env, self.nodes, interrupt), goals, tactic)
    }

    /// The same proof from the real lemmas instead of assumed ones, if it names nothing unproved.
    pub fn resting_on(&self, settled: &Settled) -> Option<Proof> {
        let real = |step: &Step| match &step.rule {
            Rule::Use(theorem, sorts) => Some(Rule::Use(settled.instead_of(theorem)?.clone(), sorts.clone())),
            _ => None,
        };
        let renewed = |step: &Step| Step {
            node: step.node,
            rule: real(step).unwrap_or_else(|| step.rule.clone()),
            children: step.children.clone(),
        };
        let steps = self.steps.iter().map(|steps| match steps.iter().any(|step| real(step).is_some()) {
            true => steps.iter().map(renewed).collect(),
            false => steps.clone(),
        });
        (self.status == Status::Proved).then(|| Proof { steps: steps.collect(), ..self.clone() })
    }

    /// Has the kernel replay the derivation.
    pub fn finish(&self, env: &Env) -> Result<(Theorem, Status)> {
        if let Some(open) = self.agenda.goals.front() {
            let left = count(self.agenda.goals.len(), "goal");
            return Err(Error::new(Kind::Unfinished, format!("the proof is not finished: {left} left"))
                .note(GoalView::of(env, open, Style::default()).to_string()));
        }
        if let Some((_, brace)) = self.agenda.waiting.last() {
            return Err(Error::new(Kind::Syntax, "this `{` is never closed").at(*brace));
        }
        let mut by_node: Vec<Option<&Step>> = vec![None; self.nodes];
        self.steps.iter().flat_map(|steps| steps.iter()).for_each(|step| by_node[step.node] = Some(step));
        let (mut derivation, mut pending) = (Vec::new(), vec![0]);
        while let Some(step) = pending.pop().and_then(|node| by_node[node]) {
            derivation.push(step.rule.clone());
            pending.extend(step.children.clone().rev());
        }
        let refused = |error| {
            Error::new(Kind::Kernel, format!("the kernel refused this proof: {error}"))
                .help("this is a fault in Caliper; please report it")
        };
        let theorem = Theorem::prove(&self.statement, &derivation).map_err(refused)?;
        let status = if theorem.is_admitted() { self.status.max(Status::Admitted) } else { Status::Proved };
        Ok((theorem, status))
    }

    /// The statement as a theorem that the kernel marks as not proved, so that later lemmas can be checked.
    pub fn abandon(&self) -> Result<Theorem> {
        Ok(Theorem::prove(&self.statement, &[Rule::Admit])?)
    }
}
