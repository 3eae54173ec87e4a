//! Carries a plan out in the kernel.

use std::collections::{BTreeMap, BTreeSet};

use caliper_elab::error::{Error, Kind, Result};
use caliper_logic::shape::is_persistent;
use caliper_logic::{HypId, Mask, Op, Place, Recursion, Rule, Term, Var};

use super::clause::{self, Clause, unknowns_of};
use super::open::Open;
use super::plan::{Node, Plan, children};
use super::prover::Prover;
use super::syntax::{definition_of, has_unknowns, inhabitant, joined, op_of, unfolded};
use super::tidy::tidy;
use super::{context, pure};

/// A plan all of whose unknowns have values and all of whose leftovers are hypotheses.
pub struct Funded {
    pub plan: Plan,
    assumed: BTreeMap<usize, HypId>,
}

impl Funded {
    /// The spatial hypotheses that a node uses.
    fn resources(&self, open: &Open, node: usize) -> Vec<HypId> {
        let own = match &self.plan.nodes[node] {
            Node::Hypothesis(clause, _) => Some(clause.source),
            _ => self.assumed.get(&node).copied(),
        };
        let own = own.filter(|id| open.hypothesis(*id).is_ok_and(|hypothesis| !hypothesis.persistent));
        own.into_iter()
            .chain(children(&self.plan.nodes[node]).into_iter().flat_map(|child| self.resources(open, child)))
            .collect()
    }
}

/// The mask of the update that a conclusion is, if the update keeps it.
pub fn steady_mask(conclusion: &Term) -> Option<&Mask> {
    match op_of(conclusion)? {
        Op::Update(from, to) if from == to => Some(from),
        _ => None,
    }
}

fn ends_in_always(claim: &Term) -> bool {
    match claim.view() {
        Some((Op::Forall, [binder])) => binder.open().is_some_and(|(_, body)| ends_in_always(&body)),
        Some((Op::Implies, [_, rest])) => ends_in_always(rest),
        Some((Op::Always, [inner])) => matches!(op_of(inner), Some(Op::Wand | Op::Forall | Op::Rwp(_))),
        _ => {
            definition_of(claim).is_some_and(|definition| definition.recursion() == Recursion::None)
                && unfolded(claim).is_some_and(|body| ends_in_always(&body))
        }
    }
}

/// Asserts `claim` from the given hypotheses, under the goal's update if `keep_update` is set. Returns
/// the claim's goal, and the goal that has the claim as its newest hypothesis.
pub fn assert(
    prover: &mut Prover,
    open: &Open,
    claim: &Term,
    from: Vec<HypId>,
    keep_update: bool,
) -> Result<(Open, Open)> {
    let Some(mask) = steady_mask(open.conclusion()).filter(|_| keep_update) else {
        return prover.exactly(open, Rule::Assert(claim.clone(), from)).map(Into::into);
    };
    let [mut first, rest] = prover.exactly(open, Rule::Assert(claim.update(mask), from))?;
    first.hidden_update = open.hidden_update;
    Ok((first, prover.step(&rest, Rule::UpdateElim(rest.newest()))?))
}

/// Drops the spatial hypotheses from a goal that ends in `□`, whose proof could not use them.
pub fn shed_resources(prover: &mut Prover, open: Open) -> Result<Open> {
    if !ends_in_always(open.conclusion()) {
        return Ok(open);
    }
    let open = context::keep_persistent(prover, open)?;
    open.goal.spatial().into_iter().try_fold(open, |open, id| prover.step(&open, Rule::Clear(id)))
}

/// Turns what the first `roots` nodes leave into goals, and assumes it. The spatial leftovers make one
/// goal, which gets the hypotheses `spare`.
pub fn fund(
    prover: &mut Prover,
    mut open: Open,
    mut plan: Plan,
    roots: usize,
    spare: Vec<HypId>,
    keep_update: bool,
) -> Result<(Open, Funded, Vec<Open>)> {
    let (mut goals, mut assumed) = (Vec::new(), BTreeMap::new());
    let leftovers = plan.leftovers(roots);
    let together = keep_update || leftovers.iter().any(|(_, term)| has_unknowns(term));
    let (apart, shared): (Vec<_>, Vec<_>) =
        leftovers.into_iter().partition(|(_, term)| !together && is_persistent(term));
    for (node, term) in apart {
        let [goal, rest] = prover.exactly(&open, Rule::AssertPersistent(term))?;
        goals.push((node, shed_resources(prover, goal)?));
        open = rest;
        assumed.insert(node, open.newest());
        open.temporary.push_back(open.newest());
    }
    let parts: Vec<_> = shared.iter().map(|(_, term)| term.clone()).collect();
    if let Some(body) = joined(&parts, &Op::Sep) {
        let unknowns = plan.unifier.unknowns(&body);
        let claim = unknowns.iter().rev().fold(body, |body, unknown| Term::exists(unknown, &body));
        let (goal, rest) = assert(prover, &open, &claim, spare, keep_update)?;
        goals.push((shared[0].0, goal));
        open = rest;
        for unknown in &unknowns {
            open = prover.step(&open, Rule::Destruct(open.newest()))?;
            drop(plan.unifier.assign(unknown, &open.newest_variable()?.term()));
        }
        for (position, (node, _)) in shared.iter().enumerate() {
            let is_last = position + 1 == shared.len();
            if !is_last {
                open = prover.step(&open, Rule::Destruct(open.newest()))?;
            }
            let id = HypId(open.newest().0 - u32::from(!is_last));
            assumed.insert(*node, id);
            open.temporary.push_back(id);
        }
    }
    let mut unconstrained = Vec::new();
    for node in &plan.nodes {
        match node {
            Node::Witness(term, _) => unconstrained.extend(plan.unifier.unknowns(term)),
            Node::Hypothesis(clause, _) => unconstrained.extend(unknowns_of(clause, &plan.unifier)),
            _ => {}
        }
    }
    open = fill(prover, open, &mut plan, &unconstrained)?;
    goals.sort_by_key(|(node, _)| *node);
    let goals = goals.iter().map(|(_, goal)| {
        if *goal.conclusion() == tidy(goal.conclusion()) {
            Ok(goal.clone())
        } else {
            context::tidy_at(prover, goal, Place::Conclusion)
        }
    });
    let goals = goals.collect::<Result<_>>()?;
    Ok((open, Funded { plan, assumed }, goals))
}

/// Gives arbitrary values to unknowns that nothing constrains.
pub fn fill(prover: &mut Prover, mut open: Open, plan: &mut Plan, unknowns: &[Var]) -> Result<Open> {
    for unknown in unknowns {
        if plan.unifier.resolve(&unknown.term()) == unknown.term() {
            let value;
            (open, value) = inhabitant(&unknown.sort).map_or_else(
                || context::arbitrary(prover, &open, unknown),
                |value| Ok((open.clone(), value)),
            )?;
            drop(plan.unifier.assign(unknown, &value));
        }
    }
    Ok(open)
}

/// Follows a clause whose premises are the given nodes.
pub fn follow(
    prover: &mut Prover,
    open: Open,
    clause: &Clause,
    funded: &Funded,
    premises: &[usize],
) -> Result<(Open, HypId)> {
    let resources: Vec<_> = premises.iter().map(|node| funded.resources(&open, *node)).collect();
    clause::eliminate(
        prover,
        open,
        clause,
        &funded.plan.unifier,
        |index| resources[index].clone(),
        |prover, index, goal| emit(prover, goal, funded, premises[index]),
    )
}

/// Proves the goal as the node says.
pub fn emit(prover: &mut Prover, open: Open, funded: &Funded, node: usize) -> Result<()> {
    let resolve = |term: &Term| funded.plan.unifier.resolve(term);
    let (rule, parts) = match &funded.plan.nodes[node] {
        Node::Left(_) => {
            let id = funded
                .assumed
                .get(&node)
                .ok_or_else(|| Error::new(Kind::Kernel, "a part of the plan has no proof"))?;
            return context::exact(prover, &open, *id);
        }
        Node::Arithmetic => return pure::arith(prover, &open),
        Node::Hypothesis(clause, premises) => {
            return follow(prover, open, clause, funded, premises)
                .and_then(|(open, id)| context::exact(prover, &open, id));
        }
        Node::Convert(to, equations, inner) => {
            let converted =
                context::convert(prover, &open, Place::Conclusion, resolve(to), equations.clone())?;
            return emit(prover, converted, funded, *inner);
        }
        Node::Sep(left, right) => (Rule::Split(funded.resources(&open, *left)), vec![*left, *right]),
        Node::And(left, right) => (Rule::Both, vec![*left, *right]),
        Node::Witness(term, inner) => (Rule::Witness(resolve(term)), vec![*inner]),
        Node::Choose(side, inner) => (Rule::Choose(*side), vec![*inner]),
        Node::Later(inner) => (Rule::Next, vec![*inner]),
        Node::Always(inner) => (Rule::AlwaysIntro, vec![*inner]),
        Node::Update(inner) => (Rule::UpdateIntro, vec![*inner]),
    };
    prover
        .split(&open, rule)?
        .into_iter()
        .zip(parts)
        .try_for_each(|(goal, part)| emit(prover, goal, funded, part))
}

/// The conclusion that a plan for the goal is about: under an update that keeps its mask, if there is one.
pub fn planned_conclusion(open: &Open) -> Term {
    steady_mask(open.conclusion()).map_or(open.conclusion(), |_| &open.conclusion().children()[0]).clone()
}

/// Proves [`planned_conclusion`] by a plan, and returns the goals that it leaves.
pub fn carry_out(prover: &mut Prover, open: &Open, plan: Plan, keep_update: bool) -> Result<Vec<Open>> {
    let source =
        |node: &Node| if let Node::Hypothesis(clause, _) = node { Some(clause.source) } else { None };
    let used: BTreeSet<_> = plan.nodes.iter().filter_map(source).collect();
    let spare = open.goal.spatial().into_iter().filter(|id| !used.contains(id)).collect();
    let (mut open, funded, goals) = fund(prover, open.clone(), plan, 1, spare, keep_update)?;
    if steady_mask(open.conclusion()).is_some() {
        open = prover.step(&open, Rule::UpdateIntro)?;
    }
    emit(prover, open, &funded, 0).map(|()| goals)
}
