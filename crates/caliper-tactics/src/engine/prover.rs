//! Applies kernel rules and records them.

use std::any::Any;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use caliper_elab::elab::{Elaborator, Findings};
use caliper_elab::env::{Env, Space, Status};
use caliper_elab::error::{Error, Kind, Result};
use caliper_elab::print::Printer;
use caliper_logic::arith::Inference;
use caliper_logic::eval::effort;
use caliper_logic::{HypId, Name, Op, Rule, Sort, Term, shape};
use caliper_solve::arith::{Failure, Strength};
use caliper_syntax::ast::{self, Ident};
use rustc_hash::FxHashMap;

use super::open::{Loss, Open};
use super::recall;
use super::syntax::{op_of, owns_something};

/// How much work one tactic may do. A unit is about one node of a term visited.
pub const TACTIC_BUDGET: u64 = 60_000_000;
const RULE_COST: u64 = 60;

/// A flag by which another thread stops a running tactic.
#[derive(Clone, Debug, Default)]
pub struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    pub fn raise(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub fn lower(&self) {
        self.0.store(false, Ordering::Relaxed);
    }

    pub fn is_raised(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    /// The flag itself, for a signal handler to set.
    pub fn flag(&self) -> Arc<AtomicBool> {
        self.0.clone()
    }
}

/// One rule, applied to the goal at `node`.
#[derive(Clone, Debug)]
pub struct Step {
    pub node: usize,
    pub rule: Rule,
    pub children: Range<usize>,
}

/// A point in a tactic's work to which it can go back.
#[derive(Clone, Copy)]
pub struct Mark(usize, usize, Status);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Effort {
    /// Only the facts that share symbols with the claim, and little search.
    Quick,
    Full,
}

type Answer = std::result::Result<Vec<Inference>, Failure>;

/// The answers found so far, by their propositions, with the scope of each. Planning asks, and emitting asks again.
#[derive(Default)]
pub struct Certificates(pub(super) FxHashMap<Vec<Term>, (u64, Effort, Answer)>);

/// The working state of one tactic.
pub struct Prover<'e> {
    pub env: &'e Env,
    pub steps: Vec<Step>,
    /// How many goals the derivation has had.
    pub nodes: usize,
    /// Side conditions that could not be proved; they follow the tactic's other goals.
    pub postponed: Vec<Open>,
    /// The worst status among the lemmas used.
    pub status: Status,
    /// The lemmas named that are not proved.
    pub unproved: Vec<Name>,
    /// What the tactic has to tell the user.
    pub remarks: Vec<String>,
    /// What it has to warn of.
    pub findings: Findings,
    /// Each tactic under `try` or `repeat`, by its address, with its error if it has never got past an unknown name.
    pub unknown_names: BTreeMap<usize, Option<Error>>,
    pub budget: u64,
    /// The kernel's count of long computations, as far as it has been charged.
    pub effort: u64,
    pub certificates: Certificates,
    /// The assertions that have been examined for persistence.
    pub persistent: FxHashMap<Term, bool>,

    /// What the modules above have worked out about terms, each under a type of its own.
    memos: Vec<Box<dyn Any>>,
    pub interrupt: Interrupt,
    pub(super) strength: Strength,
}

impl<'e> Prover<'e> {
    pub fn new(env: &'e Env, nodes: usize, interrupt: &Interrupt) -> Prover<'e> {
        recall::forget();
        Prover {
            env,
            steps: Vec::new(),
            nodes,
            postponed: Vec::new(),
            status: Status::Proved,
            unproved: Vec::new(),
            remarks: Vec::new(),
            findings: Findings::default(),
            unknown_names: BTreeMap::new(),
            budget: TACTIC_BUDGET,
            effort: effort(),
            certificates: Certificates::default(),
            persistent: FxHashMap::default(),
            memos: Vec::new(),
            interrupt: interrupt.clone(),
            strength: Strength::Full,
        }
    }

    pub fn within(self, budget: u64) -> Prover<'e> {
        Prover { budget, ..self }
    }

    /// Does some work with arithmetic of this strength.
    pub fn with_arithmetic<T>(&mut self, strength: Strength, work: impl FnOnce(&mut Self) -> T) -> T {
        if strength == self.strength {
            return work(self);
        }
        let own = (std::mem::replace(&mut self.strength, strength), std::mem::take(&mut self.certificates));
        let result = work(self);
        (self.strength, self.certificates) = own;
        result
    }

    /// Goes on with the same proof in an environment that has more declarations.
    pub fn in_env<T>(&mut self, env: &Env, work: impl FnOnce(&mut Prover) -> T) -> T {
        let own = self.env;
        let mut inner = std::mem::replace(self, Prover::new(own, 0, &Interrupt::default())).moved_to(env);
        let result = work(&mut inner);
        *self = inner.moved_to(own);
        result
    }

    fn moved_to(self, env: &Env) -> Prover<'_> {
        let Prover {
            steps,
            nodes,
            postponed,
            status,
            unproved,
            remarks,
            findings,
            unknown_names,
            budget,
            effort,
            certificates,
            persistent,
            memos,
            strength,
            interrupt,
            ..
        } = self;
        Prover {
            env,
            steps,
            nodes,
            postponed,
            status,
            unproved,
            remarks,
            findings,
            unknown_names,
            budget,
            effort,
            certificates,
            persistent,
            memos,
            strength,
            interrupt,
        }
    }

    pub fn is_persistent(&mut self, assertion: &Term) -> bool {
        !owns_something(assertion, 3)
            && *self.persistent.entry(assertion.clone()).or_insert_with(|| shape::is_persistent(assertion))
    }

    /// Works on what one module remembers for the whole tactic, under a type of its own.
    pub fn memo<T: Any + Default, R>(&mut self, work: impl FnOnce(&mut T) -> R) -> R {
        if let Some(known) = self.memos.iter_mut().find_map(|memo| memo.downcast_mut()) {
            return work(known);
        }
        let mut memo = T::default();
        let result = work(&mut memo);
        self.memos.push(Box::new(memo));
        result
    }

    pub fn spend(&mut self, cost: u64) -> Result<()> {
        if self.interrupt.is_raised() {
            return Err(Error::new(Kind::Limit, "interrupted"));
        }
        let computed = effort() - std::mem::replace(&mut self.effort, effort());
        self.budget = self.budget.saturating_sub(cost + computed);
        if self.budget > 0 {
            Ok(())
        } else {
            Err(Error::new(Kind::Limit, "this tactic has used up its budget of steps")
                .help("it may be running for ever; do less at a time"))
        }
    }

    /// The subgoals of a rule.
    pub fn split(&mut self, open: &Open, rule: Rule) -> Result<Vec<Open>> {
        self.spend(RULE_COST)?;
        let goals = rule.apply(open.goal.clone())?;
        let children = self.nodes..self.nodes + goals.len();
        let rewrites = matches!(rule, Rule::Convert { .. } | Rule::Substitute(..));
        let child = |(goal, node): (caliper_logic::Goal, usize)| {
            let same = goal.conclusion() == open.conclusion()
                || (rewrites && matches!(op_of(goal.conclusion()), Some(Op::Update(..))));
            let mut child = open.clone();
            child.gloss = open.gloss.as_ref().and_then(|gloss| gloss.after(&rule, &open.goal, &goal));
            (child.node, child.goal, child.hidden_update) = (node, goal, open.hidden_update && same);
            child
        };
        let opens = goals.into_iter().zip(children.clone()).map(child).collect();
        self.nodes = children.end;
        self.steps.push(Step { node: open.node, rule, children });
        Ok(opens)
    }

    /// The subgoals of a rule that has exactly `N`.
    pub fn exactly<const N: usize>(&mut self, open: &Open, rule: Rule) -> Result<[Open; N]> {
        self.split(open, rule)?
            .try_into()
            .map_err(|_| Error::new(Kind::Kernel, "a rule left an unexpected number of goals"))
    }

    pub fn step(&mut self, open: &Open, rule: Rule) -> Result<Open> {
        self.exactly(open, rule).map(|[next]| next)
    }

    pub fn close(&mut self, open: &Open, rule: Rule) -> Result<()> {
        self.exactly(open, rule).map(|[]| ())
    }

    /// Closes a goal by a certificate that the search has built with the kernel's own inferences. It is checked
    /// once, when the proof is replayed.
    pub fn close_by_search(&mut self, open: &Open, rule: Rule) -> Result<()> {
        self.spend(RULE_COST)?;
        self.steps.push(Step { node: open.node, rule, children: self.nodes..self.nodes });
        Ok(())
    }

    /// The main subgoal of a rule, and its side conditions.
    pub fn conditional(&mut self, open: &Open, rule: Rule) -> Result<(Open, Vec<Open>)> {
        let mut goals = self.split(open, rule)?.into_iter();
        Ok((goals.next().ok_or_else(|| Error::new(Kind::Kernel, "a rule left no goal"))?, goals.collect()))
    }

    /// Runs `work`, and takes back all that it did if it fails.
    pub fn attempt<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let before = self.mark();
        work(self).inspect_err(|_| self.rewind(before))
    }

    /// Runs `work` to see what happens, and takes it back in any case.
    pub fn rehearse<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let before = self.mark();
        let result = work(self);
        self.rewind(before);
        result
    }

    /// Whether the tactic may do more than in earlier releases, since it leaves no goals that a script counts on.
    pub fn is_unfixed(&self) -> bool {
        self.strength == Strength::Full
    }

    pub fn mark(&self) -> Mark {
        Mark(self.steps.len(), self.postponed.len(), self.status)
    }

    /// Takes back all that has been done since the mark.
    pub fn rewind(&mut self, Mark(steps, postponed, status): Mark) {
        self.steps.truncate(steps);
        self.postponed.truncate(postponed);
        self.status = status;
    }

    /// Like [`Prover::attempt`], where failure is an answer. Running out of budget is still an error.
    pub fn maybe<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<Option<T>> {
        let result = self.attempt(work).ok();
        self.spend(1).map(|()| result)
    }

    /// Applies `work` to each goal.
    pub fn each(
        &mut self,
        goals: Vec<Open>,
        mut work: impl FnMut(&mut Self, Open) -> Result<Vec<Open>>,
    ) -> Result<Vec<Open>> {
        goals.into_iter().map(|open| work(self, open)).collect::<Result<Vec<_>>>().map(|lists| lists.concat())
    }

    /// The goals that `work` leaves and then the side conditions that it postpones, with everything named.
    pub fn finished(&mut self, work: impl FnOnce(&mut Self) -> Result<Vec<Open>>) -> Result<Vec<Open>> {
        let before = self.postponed.len();
        let mut goals = work(self)?;
        goals.extend(self.postponed.split_off(before));
        goals.into_iter().map(|open| self.present(open)).collect()
    }

    /// Ends a tactic's work on a goal: clears its scaffolding and names what is new.
    pub fn present(&mut self, mut open: Open) -> Result<Open> {
        for id in std::mem::take(&mut open.temporary) {
            if open.has(id) {
                open = self.step(&open, Rule::Clear(id))?;
            }
        }
        open.christen(|name| !self.env.candidates(Space::Term, name).is_empty());
        Ok(open)
    }

    pub fn printer(&self, open: &Open) -> Printer<'e> {
        let mut named = open.clone();
        named.christen(|_| false);
        Printer::new(self.env).with_names(named.named_variables().map(|(var, name)| (var.id, name.clone())))
    }

    pub fn show(&self, open: &Open, term: &Term) -> String {
        self.printer(open).brief(term)
    }

    /// `H : P`.
    pub fn show_hypothesis(&self, open: &Open, id: HypId) -> String {
        let assertion = open.assertion(id).map(|assertion| self.show(open, &assertion)).unwrap_or_default();
        open.name_of(id).map_or(assertion.clone(), |name| format!("{name} : {assertion}"))
    }

    pub fn elaborator(&self, open: &Open) -> Elaborator<'e> {
        Elaborator::in_goal(self.env, open.variables()).reporting_to(&self.findings)
    }

    pub fn elaborate(&self, open: &Open, term: &ast::Term, sort: Option<&Sort>) -> Result<Term> {
        self.elaborator(open).elaborate(term, sort)
    }

    pub fn hypothesis(&self, open: &Open, name: &Ident) -> Result<HypId> {
        open.find(&name.node).ok_or_else(|| self.no_such_hypothesis(open, name, "hypothesis"))
    }

    pub fn hypotheses(&self, open: &Open, names: &[Ident]) -> Result<Vec<HypId>> {
        let mut ids = Vec::new();
        for name in names {
            let id = self.hypothesis(open, name)?;
            if ids.contains(&id) {
                return Err(Error::tactic(format!("`{}` is listed twice", name.node)).at(name.span));
            }
            ids.push(id);
        }
        Ok(ids)
    }

    pub fn no_such_hypothesis(&self, open: &Open, name: &Ident, what: &str) -> Error {
        let wanted = &name.node;
        let error = match open.spent_at(wanted) {
            Some((place, loss)) => {
                let (fate, help) = match loss {
                    Loss::Used => (
                        "was used up or left to another goal",
                        "a spatial hypothesis can be used once; only a persistent one (`#H`) stays",
                    ),
                    Loss::Cleared => ("was cleared", "leave it out of the `clear`"),
                    Loss::Reverted => ("went back into the goal", "`intro` brings it out again"),
                    Loss::Refinement => (
                        "was dropped by `refine`",
                        "`halts` is about the program by itself, on any heap, so a refinement keeps only pure facts: persistent hypotheses go too",
                    ),
                    Loss::Modality => (
                        "was dropped by `modintro`",
                        "what is proved under □ can rest on no spatial hypothesis",
                    ),
                };
                Error::tactic(format!("`{wanted}` is no longer available"))
                    .related(place, format!("`{wanted}` {fate} here"))
                    .help(help)
            }
            None if open.variables().contains_key(wanted) => {
                Error::tactic(format!("`{wanted}` is a variable, not a {what}"))
            }
            None => Error::new(Kind::Name, format!("unknown {what} `{wanted}`"))
                .suggest(wanted, open.hypothesis_names().chain(self.env.names_like(Space::Lemma, wanted))),
        };
        error.at(name.span)
    }
}
