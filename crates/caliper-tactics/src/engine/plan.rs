//! Decides which hypothesis pays for which part of an assertion, and finds the witnesses on the way.
//!
//! Planning applies no rule. It yields a [`Plan`], which `emit` then carries out.

use caliper_elab::error::Result;
use caliper_logic::shape::{is_persistent, lift, strip_later};
use caliper_logic::{HypId, Kind, Op, Recursion, Side, Sort, Term, Var};
use rustc_hash::{FxHashMap, FxHashSet};

use super::clause::{Clause, known_extensions};
use super::explain::Missing;
use super::linear::boundaries;
use super::open::Open;
use super::prover::{Effort, Prover};
use super::syntax::{blocker, definition_of, find_subterm, has_unknowns, inhabitant, op_of, operands};
use super::tidy::tidy;
use super::unify::{Unifier, shapes};
use super::{context, pure};

/// How many guesses (a constructor, an unrolling, a hypothesis with premises) one path may stack up.
const MAX_DEPTH: u32 = 6;
/// How many states one plan may visit.
const MAX_STATES: u32 = 3_000;
const MAX_WITNESSES: usize = 10;
const STATE_COST: u64 = 100;

const MANY_TASKS: usize = 16;

/// What a plan may leave for a later goal.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Leave {
    Nothing,
    /// What needs a proof of its own: wands, quantifiers, `rwp`s.
    Complex,
    /// Also propositions that arithmetic does not prove.
    Pure,
}

/// How one part is proved. Children are indices into [`Plan::nodes`].
#[derive(Clone, Debug)]
pub enum Node {
    /// Left for a later goal: this assertion stands in for the part.
    Left(Term),
    Arithmetic,
    Hypothesis(Clause, Vec<usize>),
    Sep(usize, usize),
    And(usize, usize),
    Witness(Term, usize),
    Choose(Side, usize),
    Convert(Term, Vec<(Term, Term)>, usize),
    Later(usize),
    Always(usize),
    Update(usize),
}

#[derive(Clone)]
struct Task {
    node: usize,
    term: Term,
    /// How many `▷` stand round the part.
    laters: u32,
    depth: u32,
    leave: Leave,
    /// It stands under `□`.
    persistent_only: bool,
}

#[derive(Clone)]
pub struct Plan {
    pub unifier: Unifier,
    /// The first nodes are the assertions that were asked for, in order.
    pub nodes: Vec<Node>,
    /// The spatial hypotheses that are not used.
    pub unused: Vec<HypId>,
    tasks: Vec<Task>,
}

impl Plan {
    pub fn new(unifier: Unifier, wanted: &[Term], spatial: Vec<HypId>, leave: Leave) -> Plan {
        let task = |(node, term): (usize, &Term)| Task {
            node,
            term: term.clone(),
            laters: 0,
            depth: 0,
            leave,
            persistent_only: false,
        };
        Plan {
            unifier,
            nodes: wanted.iter().cloned().map(Node::Left).collect(),
            unused: spatial,
            tasks: wanted.iter().enumerate().map(task).collect(),
        }
    }

    /// Adds a part of `parent` to be proved, and returns its node.
    fn add(&mut self, parent: &Task, term: Term, change: impl FnOnce(&mut Task)) -> usize {
        let mut task = Task { node: self.nodes.len(), term, ..parent.clone() };
        change(&mut task);
        self.nodes.push(Node::Left((0..task.laters).fold(task.term.clone(), |term, _| term.later())));
        self.tasks.push(task);
        self.nodes.len() - 1
    }

    /// Takes apart every task that has one way of being taken apart. The parts take the place of the whole, which
    /// keeps the tasks in reading order.
    fn decompose(&mut self) {
        let mut pending = std::mem::take(&mut self.tasks);
        pending.reverse();
        while let Some(mut task) = pending.pop() {
            task.term = self.unifier.resolve(&task.term);
            let (is_whole, kept) =
                (task.term.as_pure().is_some_and(|claim| !has_unknowns(claim)), self.tasks.len());
            self.nodes[task.node] = match lift(&task.term).view().filter(|_| !is_whole) {
                Some((Op::Sep, [a, b])) => {
                    Node::Sep(self.add(&task, a.clone(), |_| ()), self.add(&task, b.clone(), |_| ()))
                }
                Some((Op::And, [a, b])) if is_persistent(a) || is_persistent(b) => {
                    Node::And(self.add(&task, a.clone(), |_| ()), self.add(&task, b.clone(), |_| ()))
                }
                Some((Op::Exists, [binder])) => self.witness(&task, binder),
                _ => {
                    self.tasks.push(task);
                    continue;
                }
            };
            pending.extend(self.tasks.drain(kept..).rev());
        }
    }

    /// Makes an unknown for each `∃` in a row, and a task of what lies under them.
    fn witness(&mut self, task: &Task, binder: &Term) -> Node {
        let (mut unknowns, mut next) = (Vec::new(), Some(binder));
        while let Some(Kind::Lambda(hint, sort, body)) = next.map(Term::kind) {
            unknowns.push(Var::fresh(hint.0.clone(), sort.clone()).term());
            next = body.view().filter(|(op, _)| **op == Op::Exists).map(|(_, parts)| &parts[0]);
        }
        let Some((first, rest)) = unknowns.split_first() else { return Node::Left(task.term.clone()) };
        let innermost = self.add(task, binder.under_binders(&unknowns), |_| ());
        let inner = rest.iter().rev().fold(innermost, |inner, unknown| {
            self.nodes.push(Node::Witness(unknown.clone(), inner));
            self.nodes.len() - 1
        });
        Node::Witness(first.clone(), inner)
    }

    /// The nodes that are left for later, in reading order.
    pub fn leftovers(&self, roots: usize) -> Vec<(usize, Term)> {
        let (mut found, mut pending): (_, Vec<_>) = (Vec::new(), (0..roots).rev().collect());
        while let Some(node) = pending.pop() {
            if let Node::Left(term) = &self.nodes[node] {
                found.push((node, self.unifier.resolve(term)));
            }
            pending.extend(children(&self.nodes[node]).into_iter().rev());
        }
        found
    }
}

pub fn children(node: &Node) -> Vec<usize> {
    match node {
        Node::Left(_) | Node::Arithmetic => Vec::new(),
        Node::Hypothesis(_, premises) => premises.clone(),
        Node::Sep(a, b) | Node::And(a, b) => vec![*a, *b],
        Node::Witness(_, a)
        | Node::Choose(_, a)
        | Node::Convert(_, _, a)
        | Node::Later(a)
        | Node::Always(a)
        | Node::Update(a) => vec![*a],
    }
}

fn is_complex(term: &Term) -> bool {
    matches!(
        op_of(term),
        Some(Op::Wand | Op::Implies | Op::Forall | Op::Always | Op::Rwp(_) | Op::And | Op::Update(..))
    )
}

/// Whether an unknown stands under a function, whose value then says little about it.
fn is_indirect(equation: &Term) -> bool {
    find_subterm(equation, &mut |part| {
        (matches!(op_of(part), Some(Op::Apply | Op::Length)) && has_unknowns(part)).then_some(())
    })
    .is_some()
}

/// The lower, the sooner a task is taken: what has fewest ways of being proved comes first.
fn urgency(term: &Term) -> u8 {
    let (head, args) = term.spine();
    match term.view() {
        Some((Op::Pure, [claim])) if !has_unknowns(claim) => 0,
        Some((Op::Pure, [claim])) if op_of(claim) == Some(&Op::Eq) && !is_indirect(claim) => 1,
        Some((Op::Pure, _)) => 9,
        Some((Op::PointsTo | Op::ReadOnly | Op::Tape, [key, ..])) => {
            if has_unknowns(key) {
                5
            } else {
                2
            }
        }
        Some((Op::Spec(_), _)) => 2,
        Some((Op::Or | Op::If | Op::Match(_), _)) => 6,
        _ if is_complex(term) => 8,
        _ if has_unknowns(head) => 7,
        _ if !has_unknowns(term) => 3,
        _ if args.iter().any(|arg| arg.sort().is_data() && !has_unknowns(arg)) => 4,
        _ => 7,
    }
}

pub struct Planner<'p, 'e> {
    prover: &'p mut Prover<'e>,
    open: &'p Open,
    /// Whether hypotheses with premises may be used.
    pub chains: bool,
    /// Whether persistent hypotheses may be used, or only these.
    pub only: Option<Vec<HypId>>,
    guesses: bool,
    states: u32,
    pub missing: Missing,
    /// The least allowance under which the search would have gone on somewhere that it stopped.
    pub wanted: Option<Leave>,
}

impl<'p, 'e> Planner<'p, 'e> {
    pub fn new(prover: &'p mut Prover<'e>, open: &'p Open) -> Self {
        Planner {
            prover,
            open,
            chains: false,
            only: None,
            guesses: true,
            states: 0,
            missing: Missing::default(),
            wanted: None,
        }
    }

    /// A plan for every task, leaving only what each allows.
    pub fn complete(&mut self, plan: Plan) -> Result<Option<Plan>> {
        self.states = 0;
        self.search(plan)
    }

    /// A plan for the parts that can be had, one by one; the rest is left. Propositions are proved only if
    /// `arithmetic` is set.
    pub fn partial(&mut self, mut plan: Plan, arithmetic: bool) -> Result<Plan> {
        self.guesses = false;
        plan.decompose();
        if plan.tasks.len() > MANY_TASKS {
            let mut paired = plan.clone();
            self.pair_off(&mut paired);
            if self.equations_hold(&mut paired) {
                plan = paired;
            }
        }
        let mut pending = std::mem::take(&mut plan.tasks);
        let rank = |plan: &Plan, task: &Task| urgency(&plan.unifier.resolve(&task.term));
        while let Some(index) = (0..pending.len()).min_by_key(|&i| rank(&plan, &pending[i])) {
            let task = Task { leave: Leave::Nothing, ..pending.remove(index) };
            let is_hard = |claim: &Term| {
                !has_unknowns(claim) && caliper_logic::eval::eval(claim).as_bool() != Some(true)
            };
            if !arithmetic
                && self.only.is_none()
                && plan.unifier.resolve(&task.term).as_pure().is_some_and(is_hard)
            {
                continue;
            }
            if let Some(better) = self.complete(Plan { tasks: vec![task], ..plan.clone() })? {
                plan = better;
            }
        }
        self.guesses = true;
        Ok(plan)
    }

    /// Unfolds the one assertion that a new plan is for, if it is a definition.
    pub fn unfold_roots(&mut self, plan: &mut Plan) -> bool {
        let mut unfolded = false;
        while let [task] = &plan.tasks.clone()[..] {
            let Some(step) =
                context::exposure(self.prover, self.open, &task.term).filter(|_| task.depth < MAX_DEPTH)
            else {
                break;
            };
            plan.tasks.clear();
            plan.nodes[task.node] = Node::Convert(
                step.to.clone(),
                step.equations,
                plan.add(task, step.to, |part| part.depth += 1),
            );
            unfolded = true;
        }
        unfolded
    }

    fn miss(&mut self, term: &Term) {
        if !self.missing.0.contains(term) {
            self.missing.0.push(term.clone());
        }
    }

    /// Gives each part to a spatial hypothesis that is identical to it, or that owns the same cell or tape.
    fn pair_off(&self, plan: &mut Plan) {
        fn key(assertion: &Term) -> &Term {
            if let Some((Op::PointsTo | Op::Tape, [address, ..])) = assertion.view() {
                address
            } else {
                assertion
            }
        }
        let mut held: FxHashMap<&Term, Vec<(HypId, &Term)>> = FxHashMap::default();
        for (id, hypothesis) in
            plan.unused.iter().rev().filter_map(|id| Some((*id, self.open.hypothesis(*id).ok()?)))
        {
            held.entry(key(&hypothesis.assertion)).or_default().push((id, &hypothesis.assertion));
        }
        let (mut used, mut equations) = (FxHashSet::default(), std::mem::take(&mut plan.unifier.equations));
        plan.tasks.retain(|task| {
            let is_free = task.laters == 0 && !task.persistent_only;
            let found = held.get_mut(key(&task.term)).filter(|_| is_free).and_then(Vec::pop);
            let Some((id, assertion)) =
                found.filter(|(_, assertion)| plan.unifier.unify(assertion, &task.term).is_ok())
            else {
                return true;
            };
            equations.append(&mut plan.unifier.equations);
            plan.nodes[task.node] = Node::Hypothesis(Clause::whole(id, assertion), Vec::new());
            !used.insert(id)
        });
        plan.unifier.equations = equations;
        plan.unused.retain(|id| !used.contains(id));
    }

    /// Checks the equations that have no unknowns left.
    fn equations_hold(&mut self, plan: &mut Plan) -> bool {
        let equations = std::mem::take(&mut plan.unifier.equations);
        let (open, closed): (Vec<_>, Vec<_>) =
            equations.into_iter().partition(|(a, b)| has_unknowns(&plan.unifier.resolve(&a.equals(b))));
        plan.unifier.equations = open;
        closed.iter().all(|(a, b)| pure::holds(self.prover, self.open, &plan.unifier.resolve(&a.equals(b))))
    }

    fn search(&mut self, mut plan: Plan) -> Result<Option<Plan>> {
        self.prover.spend(STATE_COST)?;
        self.states += 1;
        if self.states > MAX_STATES || !self.equations_hold(&mut plan) {
            return Ok(None);
        }
        plan.decompose();
        if plan.tasks.len() > MANY_TASKS {
            self.pair_off(&mut plan);
            if plan.unifier.revisit().is_err() || !self.equations_hold(&mut plan) {
                return Ok(None);
            }
        }
        let Some(index) = (0..plan.tasks.len()).min_by_key(|&i| urgency(&plan.tasks[i].term)) else {
            return match plan.unifier.equations.first().map(|(a, b)| plan.unifier.resolve(&a.equals(b))) {
                Some(equation) => self.guess(&plan, &equation),
                None => Ok(Some(plan)),
            };
        };
        let task = plan.tasks.remove(index);
        let found = match task.term.as_pure() {
            Some(claim) => self.proposition(plan, &task, claim)?,
            None => self.assertion(plan, &task)?,
        };
        Ok(found)
    }

    fn first(&mut self, plans: impl IntoIterator<Item = Plan>) -> Result<Option<Plan>> {
        for plan in plans {
            if let Some(found) = self.search(plan)? {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    fn either(plan: &Plan, task: &Task, left: &Term, right: &Term) -> [Plan; 2] {
        [Side::Left, Side::Right].map(|side| {
            let mut plan = plan.clone();
            plan.nodes[task.node] = Node::Choose(
                side,
                plan.add(task, side.of(left, right).clone(), |part| {
                    part.leave = part.leave.min(Leave::Complex)
                }),
            );
            plan
        })
    }

    fn proposition(&mut self, mut plan: Plan, task: &Task, claim: &Term) -> Result<Option<Plan>> {
        let lifted = lift(&task.term);
        if !has_unknowns(claim) {
            let effort = if task.depth == 0 { Effort::Full } else { Effort::Quick };
            if pure::certify(self.prover, self.open, claim, effort).is_ok() {
                plan.nodes[task.node] = Node::Arithmetic;
                return self.search(plan);
            }
            if let Some((Op::Exists, [binder])) = lifted.view() {
                let mut guessed = plan.clone();
                guessed.nodes[task.node] =
                    guessed.witness(&Task { leave: Leave::Nothing, ..task.clone() }, binder);
                if let Some(found) = self.search(guessed)? {
                    return Ok(Some(found));
                }
            }
            if task.leave == Leave::Pure && !pure::holds(self.prover, self.open, &claim.not()) {
                return self.search(plan);
            }
            self.wanted.get_or_insert(Leave::Pure);
            self.miss(&task.term);
            return Ok(None);
        }
        if let Some((Op::Or, [left, right])) = lifted.view() {
            return self.first(Planner::either(&plan, task, left, right));
        }
        if let Some((Op::Eq, [a, b])) = claim.view() {
            let mut unified = plan.clone();
            unified.nodes[task.node] = Node::Arithmetic;
            let found = if unified.unifier.unify(a, b).is_ok() { self.search(unified)? } else { None };
            if found.is_none()
                && plan
                    .unifier
                    .clone()
                    .unify(a, b)
                    .is_ok_and(|()| a.as_var().or(b.as_var()).is_some_and(|var| var.sort == Sort::Val))
            {
                self.miss(&task.term);
            }
            return Ok(found);
        }
        plan.tasks.push(task.clone());
        self.guess(&plan, claim)
    }

    /// Tries values for an unknown that only propositions speak of.
    fn guess(&mut self, plan: &Plan, claim: &Term) -> Result<Option<Plan>> {
        let Some(unknown) = plan.unifier.unknowns(claim).into_iter().next().filter(|_| self.guesses) else {
            return Ok(None);
        };
        let claims: Vec<_> =
            plan.tasks.iter().filter_map(|task| task.term.as_pure()).chain([claim]).cloned().collect();
        let near = |value: Term| {
            [value.clone(), value.plus(&Term::int(1)), value.minus(&Term::int(1))].map(|value| tidy(&value))
        };
        let edges = boundaries(&Term::all(&claims), &unknown)
            .into_iter()
            .filter(|value| !has_unknowns(value))
            .flat_map(near);
        let variables = self
            .open
            .goal
            .variables()
            .iter()
            .rev()
            .filter(|var| var.sort.fits(&unknown.sort) && self.open.mentions(var))
            .map(Var::term);
        let simple = shapes(&unknown.sort)
            .into_iter()
            .filter(|shape| !has_unknowns(shape))
            .chain(inhabitant(&unknown.sort));
        let assigned = |value: Term| {
            let mut plan = plan.clone();
            plan.unifier.assign(&unknown, &value).and_then(|()| plan.unifier.revisit()).ok().map(|()| plan)
        };
        let plans: Vec<_> =
            edges.chain(variables.take(4)).chain(simple).filter_map(assigned).take(MAX_WITNESSES).collect();
        self.first(plans)
    }

    /// The plans in which a hypothesis supplies the task: directly, or else through its premises.
    fn supplies(&mut self, plan: &Plan, task: &Task, directly: bool) -> Vec<Plan> {
        let mut plans = Vec::new();
        for (id, hypothesis) in self.open.goal.hypotheses() {
            let allowed = if hypothesis.persistent {
                self.only.as_ref().is_none_or(|only| only.contains(&id))
            } else {
                !task.persistent_only && plan.unused.contains(&id)
            };
            if !allowed || hypothesis.assertion.as_pure().is_some() {
                continue;
            }
            let whole = Clause::whole(
                id,
                &(0..task.laters).fold(hypothesis.assertion.clone(), |assertion, _| strip_later(&assertion)),
            );
            let fits = |clause: &Clause| {
                let (is_chain, head) = (clause.premises().next().is_some(), clause.conclusion.head());
                if (is_chain && (!self.chains || task.depth >= MAX_DEPTH))
                    || (has_unknowns(head) && head.as_var().is_some())
                {
                    return None;
                }
                let mut unifier = plan.unifier.clone();
                unifier.splits_lists = is_chain;
                unifier.unify(&clause.conclusion, &task.term).ok()?;
                unifier.splits_lists = false;
                Some(unifier)
            };
            // A hypothesis may be used twice in a plan, so one that fits gets new unknowns.
            let clauses = match directly {
                true => vec![whole],
                false
                    if known_extensions(self.prover, &whole.conclusion)[1..]
                        .iter()
                        .any(|clause| fits(clause).is_some()) =>
                {
                    whole.extensions().split_off(1)
                }
                false => continue,
            };
            for clause in clauses {
                let Some(unifier) = fits(&clause) else { continue };
                let mut plan = Plan { unifier, ..plan.clone() };
                plan.unused.retain(|other| *other != id);
                let deeper = |part: &mut Task| {
                    (part.depth, part.leave) = (part.depth + 2, part.leave.min(Leave::Complex))
                };
                let premises =
                    clause.premises().map(|(premise, _)| plan.add(task, premise.clone(), deeper)).collect();
                plan.nodes[task.node] = Node::Hypothesis(clause, premises);
                plans.push(plan);
            }
        }
        plans.sort_by_key(|plan| plan.unifier.equations.len());
        plans
    }

    /// The plans that go on inside the task's outermost connective or definition.
    fn inside(&mut self, plan: &Plan, task: &Task) -> Vec<Plan> {
        let enter = |node: fn(usize) -> Node, inner: &Term, change: &dyn Fn(&mut Task)| {
            let mut plan = plan.clone();
            plan.nodes[task.node] = node(plan.add(task, inner.clone(), change));
            vec![plan]
        };
        match task.term.view() {
            Some((Op::Or, [left, right])) => Planner::either(plan, task, left, right).into(),
            Some((Op::Later, [inner])) => enter(Node::Later, inner, &|part| part.laters += 1),
            Some((Op::Always, [inner])) => enter(Node::Always, inner, &|part| {
                (part.persistent_only, part.leave) = (true, Leave::Nothing)
            }),
            Some((Op::Update(from, to), [inner])) if from == to => {
                enter(Node::Update, inner, &|part| part.leave = Leave::Nothing)
            }
            _ if task.depth >= MAX_DEPTH => Vec::new(),
            _ => {
                let mut plan = plan.clone();
                if let Some(unknown) = blocker(&task.term)
                    .as_ref()
                    .and_then(Term::as_var)
                    .filter(|var| has_unknowns(&var.term()))
                {
                    plan.tasks.push(Task { depth: task.depth + 1, ..task.clone() });
                    let shaped = |shape: Term| {
                        let mut plan = plan.clone();
                        plan.unifier
                            .assign(unknown, &shape)
                            .and_then(|()| plan.unifier.revisit())
                            .ok()
                            .map(|()| plan)
                    };
                    return shapes(&unknown.sort).into_iter().filter_map(shaped).collect();
                }
                let Some(step) = context::exposure(self.prover, self.open, &task.term) else {
                    return Vec::new();
                };
                let unrolls = definition_of(&task.term).is_some_and(|definition| {
                    matches!(definition.recursion(), Recursion::Least | Recursion::Guarded)
                });
                let inner = plan.add(task, step.to.clone(), |part| {
                    part.depth += u32::from(unrolls || !step.equations.is_empty())
                });
                plan.nodes[task.node] = Node::Convert(step.to, step.equations, inner);
                vec![plan]
            }
        }
    }

    fn assertion(&mut self, mut plan: Plan, task: &Task) -> Result<Option<Plan>> {
        self.prover.spend(10 * self.open.goal.hypotheses().count() as u64)?;
        let mut direct = self.supplies(&plan, task, true);
        direct.retain_mut(|plan| self.equations_hold(plan));
        let is_supplied = !direct.is_empty();
        if let Some(found) = self.first(direct)? {
            return Ok(Some(found));
        }
        if !is_supplied && !is_complex(&task.term) {
            self.miss(&task.term);
        }
        // A part without unknowns that was supplied directly is not what the rest failed on.
        if is_supplied && !has_unknowns(&task.term) {
            return Ok(None);
        }
        // Nor is a hypothesis that fixes the unknowns passed over for a guess that leaves facts to be proved.
        let surely = Task { leave: task.leave.min(Leave::Complex), ..task.clone() };
        let inside = self.inside(
            &plan,
            if is_supplied && blocker(&task.term).is_some_and(|stuck| has_unknowns(&stuck)) {
                &surely
            } else {
                task
            },
        );
        if let Some(found) = self.first(inside)? {
            return Ok(Some(found));
        }
        let chained = self.supplies(&plan, task, false);
        if let Some(found) = self.first(chained)? {
            return Ok(Some(found));
        }
        if !is_complex(&task.term) {
            return Ok(None);
        }
        if task.leave == Leave::Nothing {
            self.wanted = Some(Leave::Complex);
            return Ok(None);
        }
        if self.guesses && has_unknowns(&task.term) {
            self.anticipate(&mut plan.unifier, &task.term);
        }
        self.search(plan)
    }

    /// Looks under the wands and quantifiers of a part that is left, for the values of its unknowns.
    fn anticipate(&self, unifier: &mut Unifier, term: &Term) {
        let mut available: Vec<Term> =
            self.open.goal.hypotheses().map(|(_, hypothesis)| hypothesis.assertion.clone()).collect();
        let (mut trial, mut pending) = (unifier.clone(), vec![term.clone()]);
        while let Some(part) = pending.pop() {
            match part.view() {
                Some((Op::Wand | Op::Implies, [premise, rest])) => {
                    available.extend(operands(premise, &Op::Sep));
                    pending.push(rest.clone());
                }
                Some((Op::Forall, [binder])) => {
                    pending.extend(binder.open().map(|(var, body)| (trial.fix(var), body).1))
                }
                Some((Op::Sep | Op::And | Op::Always | Op::Later | Op::Update(..), parts)) => {
                    pending.extend(parts.iter().cloned())
                }
                _ => drop(available.iter().rev().find(|candidate| trial.unify(candidate, &part).is_ok())),
            }
        }
        for unknown in unifier.unknowns(term) {
            let value = trial.resolve(&unknown.term());
            if !has_unknowns(&value) {
                drop(unifier.assign(&unknown, &value));
            }
        }
    }
}
