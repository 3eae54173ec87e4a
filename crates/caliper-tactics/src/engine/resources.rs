//! Finding resources that are folded inside hypotheses, and paying for the premises of a clause.

use std::collections::BTreeSet;

use caliper_elab::error::{Error, Result};
use caliper_logic::shape::lift;
use caliper_logic::{HypId, Kind, Op, Recursion, Sort, Term, Var};

use super::clause::{self, Clause, unknowns_of};
use super::explain::Missing;
use super::open::Open;
use super::plan::{Leave, Node, Plan, Planner};
use super::prover::Prover;
use super::syntax::{definition_of, has_unknowns, op_of, unfolded};
use super::unify::Unifier;
use super::{context, emit};

/// How many hypotheses one tactic may open in search of what it needs.
const MAX_OPENINGS: usize = 12;

/// The variables by which resources are told apart.
fn addresses(term: &Term) -> BTreeSet<Var> {
    let key = if matches!(op_of(term), Some(Op::PointsTo | Op::ReadOnly | Op::Tape)) {
        &term.children()[0]
    } else {
        term
    };
    key.free_variables()
        .into_iter()
        .filter(|var| var.id < Var::FIRST_FRESH && matches!(var.sort, Sort::Val | Sort::Loc | Sort::Label))
        .collect()
}

fn same_head(a: &Term, b: &Term) -> bool {
    match (a.spine(), b.spine()) {
        ((f, args), (g, _)) if !args.is_empty() || f.as_var().is_some() => f == g,
        _ => op_of(a) == op_of(b) || matches!((op_of(a), op_of(b)), (Some(Op::Spec(_)), Some(Op::Spec(_)))),
    }
}

/// Whether taking `assertion` apart, through definitions, comes to a part that `is_wanted`. Binders are not opened, so a
/// part may have loose variables.
pub fn holds_inside(assertion: &Term, is_wanted: &dyn Fn(&Term) -> bool, depth: u32) -> bool {
    if let Kind::Lambda(_, _, body) = assertion.kind() {
        return holds_inside(body, is_wanted, depth);
    }
    is_wanted(assertion)
        || match assertion.view() {
            Some((Op::Sep | Op::And | Op::Or | Op::Exists | Op::Always | Op::If | Op::Match(_), parts)) => {
                parts.iter().any(|part| part.sort().is_logical() && holds_inside(part, is_wanted, depth))
            }
            _ => {
                depth > 0 && unfolded(assertion).is_some_and(|body| holds_inside(&body, is_wanted, depth - 1))
            }
        }
}

/// Whether opening `assertion` may bring out `wanted`.
pub fn may_supply(assertion: &Term, wanted: &Term) -> bool {
    let is_packed = definition_of(assertion).is_some()
        || matches!(
            op_of(&lift(assertion)),
            Some(Op::Sep | Op::Exists | Op::Always | Op::And | Op::Or | Op::If | Op::Match(_))
        );
    let keys = if wanted.as_pure().is_some() { wanted.free_variables() } else { addresses(wanted) };
    let is_related = if matches!(op_of(wanted), Some(Op::Spec(_))) || keys.is_empty() {
        wanted.as_pure().is_none()
    } else {
        keys.iter().any(|key| assertion.mentions(key))
    };
    let is_like = |part: &Term| {
        part != assertion
            && (same_head(part, wanted)
                || (part.as_pure().is_some()
                    && keys.iter().any(|key| key.sort == Sort::Val && part.mentions(key))))
    };
    is_packed && is_related && holds_inside(assertion, &is_like, 4)
}

/// The premises of a clause, paid for.
pub struct Paid {
    /// The goal, with the clause's conclusion as `hypothesis`.
    pub open: Open,
    pub hypothesis: HypId,
    /// What is left of the premises.
    pub goals: Vec<Open>,
}

/// What becomes of the premises that the hypotheses do not pay for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shortfall {
    /// They become goals, with all the remaining hypotheses: the conclusion closes the goal.
    Backward,
    /// Only pure and complex ones may be left, and the remaining hypotheses stay with the main goal.
    Forward,
}

/// Opens the first hypothesis that may hold something missing.
pub fn open_for(
    prover: &mut Prover,
    open: &Open,
    missing: &[Term],
    except: Option<HypId>,
) -> Result<Option<Open>> {
    let is_unrolling = |assertion: &Term| {
        definition_of(assertion).is_some_and(|definition| definition.recursion() == Recursion::Least)
    };
    for wanted in missing.iter().rev() {
        let candidates = open.goal.hypotheses().filter(|(id, hypothesis)| {
            Some(*id) != except && !open.temporary.contains(id) && may_supply(&hypothesis.assertion, wanted)
        });
        for (id, hypothesis) in candidates.filter(|(_, hypothesis)| !is_unrolling(&hypothesis.assertion)) {
            let opened = context::open_up(prover, open, id)?;
            if opened.hypothesis(id).ok() != Some(hypothesis) {
                return Ok(Some(opened));
            }
        }
    }
    Ok(None)
}

/// Runs `work`, and each time that it finds something missing opens a hypothesis and runs it again. If
/// that does not help, the answer is what the first run missed.
pub fn opening<T>(
    prover: &mut Prover,
    open: &Open,
    except: Option<HypId>,
    mut work: impl FnMut(&mut Prover, &Open) -> Result<std::result::Result<T, Missing>>,
) -> Result<std::result::Result<T, Missing>> {
    let (mut current, mut first) = (open.clone(), None);
    for _ in 0..MAX_OPENINGS {
        let missing = match work(prover, &current)? {
            Ok(result) => return Ok(Ok(result)),
            Err(missing) => missing,
        };
        let opened = open_for(prover, &current, &missing.0, except)?;
        first.get_or_insert(missing);
        let Some(opened) = opened else { break };
        current = opened;
    }
    Ok(Err(first.unwrap_or_default()))
}

/// A plan for `wanted` that leaves as little as it can, and no more than `leave`.
pub fn plan(
    prover: &mut Prover,
    open: &Open,
    unifier: &Unifier,
    wanted: &[Term],
    spatial: &[HypId],
    leave: Leave,
    chains: bool,
) -> Result<std::result::Result<Plan, Missing>> {
    let mut planner = Planner::new(prover, open);
    planner.chains = chains;
    let mut has_tried = false;
    for allowed in [Leave::Nothing, Leave::Complex, Leave::Pure]
        .into_iter()
        .filter(|allowed| *allowed == leave || (*allowed < leave && (chains || *allowed > Leave::Nothing)))
    {
        if std::mem::replace(&mut has_tried, true) && planner.wanted.is_none_or(|wanted| wanted > allowed) {
            continue;
        }
        if let Some(plan) = planner.complete(Plan::new(unifier.clone(), wanted, spatial.to_vec(), allowed))? {
            return Ok(Ok(plan));
        }
    }
    Ok(Err(planner.missing))
}

/// A plan for the premises of a clause that has no hypotheses set aside.
pub fn plan_premises(
    prover: &mut Prover,
    open: &Open,
    clause: &Clause,
    unifier: &Unifier,
    leave: Leave,
) -> Result<std::result::Result<Plan, Missing>> {
    let premises: Vec<_> = clause.premises().map(|(premise, _)| premise.clone()).collect();
    let spatial: Vec<_> = open.goal.spatial().into_iter().filter(|id| *id != clause.source).collect();
    plan(prover, open, unifier, &premises, &spatial, leave, false)
}

/// A plan that frames what it can of a clause's premises, each from the hypotheses set aside for it.
pub fn frame_premises(prover: &mut Prover, open: &Open, clause: &Clause, unifier: &Unifier) -> Result<Plan> {
    let premises: Vec<_> = clause.premises().map(|(premise, _)| premise.clone()).collect();
    let spatial = open.goal.spatial().into_iter().filter(|id| *id != clause.source).collect();
    Planner::new(prover, open).partial(Plan::new(unifier.clone(), &premises, spatial, Leave::Nothing), true)
}

fn uninferred(prover: &Prover, open: &Open, unknown: &Var) -> Error {
    let name = &unknown.hint.0;
    Error::tactic(format!("cannot infer `{name} : {}`", prover.printer(open).sort(&unknown.sort)))
        .help("give the terms after the name, in order, with `_` for those that can be inferred")
}

/// Proves the premises of a clause by a plan.
pub fn pay(
    prover: &mut Prover,
    open: &Open,
    clause: &Clause,
    plan: Plan,
    shortfall: Shortfall,
) -> Result<Paid> {
    let count = clause.premises().count();
    if let Some(unknown) =
        plan.unifier.unknowns(&clause.conclusion).first().filter(|_| shortfall == Shortfall::Forward)
    {
        return Err(uninferred(prover, open, unknown));
    }
    let spare = if shortfall == Shortfall::Backward { plan.unused.clone() } else { Vec::new() };
    let (open, mut funded, goals) = emit::fund(prover, open.clone(), plan, count, spare, false)?;
    let unknowns = unknowns_of(clause, &funded.plan.unifier);
    let open = emit::fill(prover, open, &mut funded.plan, &unknowns)?;
    let (open, hypothesis) = emit::follow(prover, open, clause, &funded, &(0..count).collect::<Vec<_>>())?;
    Ok(Paid { open, hypothesis, goals })
}

/// Proves the premises of a clause from the hypotheses that the user has set aside. A premise without a
/// list is framed; what is left of each becomes a goal.
pub fn pay_as_told(
    prover: &mut Prover,
    open: &Open,
    clause: &Clause,
    mut unifier: Unifier,
    shortfall: Shortfall,
) -> Result<Paid> {
    let listed: Vec<_> =
        clause.premises().flat_map(|(_, given)| given.into_iter().flatten().copied()).collect();
    if listed.contains(&clause.source)
        || (0..listed.len())
            .any(|i| listed[..i].contains(&listed[i]) && open.goal.spatial().contains(&listed[i]))
    {
        return Err(Error::tactic("a spatial hypothesis can go to one premise only"));
    }
    let mut spare: Vec<_> =
        open.goal.spatial().into_iter().filter(|id| *id != clause.source && !listed.contains(id)).collect();
    let (mut resources, mut unpaid) = (Vec::new(), None);
    for (premise, given) in clause.premises() {
        let available = given.unwrap_or(&spare).clone();
        let mut planner = Planner::new(prover, open);
        let start = Plan::new(unifier, std::slice::from_ref(premise), available.clone(), Leave::Complex);
        let plan = planner.complete(start.clone())?.map_or_else(|| planner.partial(start, true), Ok)?;
        if given.is_none() && !plan.leftovers(1).is_empty() && premise.as_pure().is_none() {
            unpaid = Some(resources.len());
        }
        resources.push(
            available
                .into_iter()
                .filter(|id| given.is_some() || !plan.unused.contains(id))
                .collect::<Vec<_>>(),
        );
        spare.retain(|id| given.is_some() || plan.unused.contains(id));
        unifier = plan.unifier;
    }
    if let (Some(index), Shortfall::Backward) = (unpaid, shortfall) {
        resources[index].extend(spare);
    }
    let relevant = clause.premises().map(|(premise, _)| premise).chain([&clause.conclusion]);
    if let Some(unknown) = relevant.flat_map(|term| unifier.unknowns(term)).next() {
        return Err(uninferred(prover, open, &unknown));
    }
    let mut plan = Plan::new(unifier, &[], Vec::new(), Leave::Nothing);
    let unknowns = unknowns_of(clause, &plan.unifier);
    let (open, mut goals) = (emit::fill(prover, open.clone(), &mut plan, &unknowns)?, Vec::new());
    let prove = |prover: &mut Prover, _, goal: Open| {
        let wanted = [goal.conclusion().clone()];
        match self::plan(
            prover,
            &goal,
            &Unifier::new(&goal),
            &wanted,
            &goal.goal.spatial(),
            Leave::Nothing,
            false,
        )?
        .ok()
        .filter(|_| emit::steady_mask(&wanted[0]).is_none())
        {
            Some(plan) => emit::carry_out(prover, &goal, plan, false).map(drop),
            None => {
                goals.push(goal);
                Ok(())
            }
        }
    };
    let (open, hypothesis) =
        clause::eliminate(prover, open, clause, &plan.unifier, |index| resources[index].clone(), prove)?;
    Ok(Paid { open, hypothesis, goals })
}

/// Whether a plan uses any hypothesis or finds any witness.
pub fn makes_progress(plan: &Plan) -> bool {
    plan.nodes.iter().any(|node| match node {
        Node::Hypothesis(..) | Node::Arithmetic => true,
        Node::Witness(term, _) => !has_unknowns(&plan.unifier.resolve(term)),
        _ => false,
    })
}
