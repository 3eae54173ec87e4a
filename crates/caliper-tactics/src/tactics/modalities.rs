//! `next`, `mod`, `modintro`, `persist`, `distinct`, and invariants.

use caliper_elab::error::{Error, Result};
use caliper_logic::program::Form;
use caliper_logic::{HypId, Name, Op, Place, Rule, Sort, Term};
use caliper_syntax::ast::{self, Ident};
use caliper_syntax::tactic::{Pattern, Use};

use super::patterns;
use crate::engine::explain::{self, Missing};
use crate::engine::open::Open;
use crate::engine::plan::Leave;
use crate::engine::prover::Prover;
use crate::engine::redex::{self, Next};
use crate::engine::syntax::op_of;
use crate::engine::unify::Unifier;
use crate::engine::{context, emit, execute, forward, resources, updates};

pub fn next(prover: &mut Prover, open: Open) -> Result<Open> {
    let open = context::past_updates(prover, open)?;
    let open = context::expose_op(prover, &open, Place::Conclusion, |op| *op == Op::Later)?;
    if op_of(open.conclusion()) != Some(&Op::Later) {
        let error = Error::tactic("the goal is not under ▷")
            .label(format!("the goal is `{}`", prover.show(&open, open.conclusion())));
        return Err(if open.conclusion().as_rwp().is_some() {
            error.help("in an `rwp`, only a model step removes a ▷")
        } else {
            error
        });
    }
    context::reveal_laters(prover, &open).and_then(|open| prover.step(&open, Rule::Next))
}

pub fn modintro(prover: &mut Prover, open: Open) -> Result<Open> {
    let is_modality = |op: &Op| matches!(op, Op::Later | Op::Always | Op::Update(..));
    if open.hidden_update && !op_of(open.shown_conclusion()).is_some_and(is_modality) {
        return context::settle(prover, open);
    }
    let open = context::settle(prover, open)
        .and_then(|open| context::expose_op(prover, &open, Place::Conclusion, is_modality))?;
    match op_of(open.conclusion()) {
        Some(Op::Later) => next(prover, open),
        Some(Op::Always) => {
            context::keep_persistent(prover, open).and_then(|open| prover.step(&open, Rule::AlwaysIntro))
        }
        Some(Op::Update(from, to)) if !to.is_subset(from) => {
            Err(Error::tactic("this update must restore invariants")
                .help("run the update that closes them, with `mod`"))
        }
        Some(Op::Update(..)) => prover.step(&open, Rule::UpdateIntro),
        _ => Err(Error::tactic("the goal has no ▷, □ or update in front")
            .label(format!("the goal is `{}`", prover.show(&open, open.conclusion())))),
    }
}

pub fn run_update(
    prover: &mut Prover,
    open: &Open,
    usage: &Use,
    pattern: Option<&Pattern>,
) -> Result<Vec<Open>> {
    let (open, id, goals) = forward::forward(prover, open, usage)?;
    let (open, id) = updates::strip_modality(prover, open, id)?;
    let main = if pattern.is_none() && open.name_of(id).is_some() {
        vec![open]
    } else {
        patterns::bind_or_unpack(prover, open, id, pattern)?
    };
    Ok([main, goals].concat())
}

pub fn persist(prover: &mut Prover, open: &Open, name: &Ident) -> Result<Open> {
    let id = prover.hypothesis(open, name)?;
    let open = context::expose_op(prover, open, Place::Hypothesis(id), |op| *op == Op::PointsTo)?;
    if op_of(&open.assertion(id)?) != Some(&Op::PointsTo) {
        return Err(Error::tactic("`persist` needs a hypothesis `l ↦ v`")
            .at(name.span)
            .label(prover.show_hypothesis(&open, id)));
    }
    updates::needs_update(prover, &open, "a cell can be made read-only")
        .and_then(|()| prover.step(&open, Rule::Freeze(id)))
}

pub fn distinct(
    prover: &mut Prover,
    open: &Open,
    first: &Ident,
    second: &Ident,
    pattern: Option<&Pattern>,
) -> Result<Vec<Open>> {
    let ids = prover.hypotheses(open, &[first.clone(), second.clone()])?;
    let after = prover
        .step(open, Rule::Separate(ids[0], ids[1]))
        .map_err(|_| Error::tactic("`distinct` needs two cells, two tapes or two `spec`s"))?;
    let fact = after.newest();
    let after = context::tidy_at(prover, &after, Place::Hypothesis(fact))?;
    pattern.map_or(Ok(vec![after.clone()]), |pattern| patterns::bind(prover, after, fact, pattern))
}

pub fn inv_alloc(
    prover: &mut Prover,
    open: &Open,
    name: &Ident,
    body: &ast::Term,
    pattern: Option<&Pattern>,
) -> Result<Vec<Open>> {
    prover.findings.check_visible(&name.node, name.span);
    let body = prover.elaborate(open, body, Some(&Sort::IProp))?;
    allocate_invariant(prover, open, &name.node, &body, pattern)
}

pub fn allocate_invariant(
    prover: &mut Prover,
    open: &Open,
    name: &Name,
    body: &Term,
    pattern: Option<&Pattern>,
) -> Result<Vec<Open>> {
    updates::needs_update(prover, open, "an invariant can be made")?;
    let planned = resources::opening(prover, open, None, |prover, open| {
        let owed = open.follow_aliases(body).later();
        let plan = resources::plan(
            prover,
            open,
            &Unifier::new(open),
            std::slice::from_ref(&owed),
            &open.goal.spatial(),
            Leave::Pure,
            true,
        )?;
        Ok(plan.map(|plan| (open.clone(), owed, plan)))
    })?;
    let (open, owed, plan) = planned.map_err(|missing| {
        explain::shortfall(
            prover,
            open,
            "the invariant does not hold now",
            &Missing(missing.0.into_iter().skip(1).collect()),
        )
    })?;
    let used = open.goal.spatial().into_iter().filter(|id| !plan.unused.contains(id)).collect();
    let [paying, rest] = prover.exactly(&open, Rule::Assert(owed, used))?;
    let goals = emit::carry_out(prover, &paying, plan, false)?;
    let after = prover.step(&rest, Rule::InvAlloc(name.clone(), rest.newest()))?;
    let id = after.newest();
    Ok([patterns::bind_or_unpack(prover, after, id, pattern)?, goals].concat())
}

pub fn inv_open(prover: &mut Prover, open: Open, id: HypId, pattern: Option<&Pattern>) -> Result<Vec<Open>> {
    let mut open = context::expose_op(prover, &open, Place::Hypothesis(id), |op| matches!(op, Op::Inv(_)))?;
    let Some(Op::Inv(name)) = op_of(&open.assertion(id)?).cloned() else {
        return Err(Error::tactic("this is not an invariant").label(prover.show_hypothesis(&open, id)));
    };
    updates::needs_update(prover, &open, "an invariant can be opened")?;
    if open.conclusion().as_rwp().is_some() {
        open = execute::pures(prover, open)?;
    }
    if !matches!(op_of(open.conclusion()), Some(Op::Rwp(mask) | Op::Update(mask, _)) if mask.contains(&name))
    {
        return Err(Error::tactic(format!("the invariant \"{name}\" is not in the mask"))
            .help("it is open already, and cannot be opened twice"));
    }
    if !matches!(
        redex::next(&open),
        Next::Nothing
            | Next::Effect(
                Form::Alloc | Form::Load | Form::Store | Form::Rand | Form::TapeRand | Form::AllocTape
            )
    ) {
        return Err(explain::obstacle(
            prover,
            &open,
            "an atomic step, which is all that an invariant stays open for",
        ));
    }
    let after = prover.step(&open, Rule::InvOpen(id))?;
    let lent = after.newest();
    patterns::bind_or_unpack(prover, after, lent, pattern)
}
