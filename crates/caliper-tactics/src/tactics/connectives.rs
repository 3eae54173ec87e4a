//! `split`, `left`, `right`, `exists`, `frame`, `clear` and `arith`.

use caliper_elab::error::{Error, Result};
use caliper_logic::shape::{is_persistent, lift};
use caliper_logic::{Kind, Op, Place, Rule, Side, Term};
use caliper_syntax::ast::{self, Ident};
use caliper_syntax::tactic::Use;

use crate::engine::emit::{self, steady_mask};
use crate::engine::explain::{self, Missing};
use crate::engine::open::Open;
use crate::engine::plan::{Leave, Node, Plan, Planner};
use crate::engine::prover::Prover;
use crate::engine::resources::{self, makes_progress};
use crate::engine::syntax::op_of;
use crate::engine::unify::Unifier;
use crate::engine::{context, execute, forward, pure};

/// Unfolds the conclusion, under its update if it has one, until it shows one of the connectives.
fn reach(prover: &mut Prover, open: &Open, wanted: &[Op], what: &str) -> Result<(Open, Term)> {
    let (mut open, mask) = (open.clone(), steady_mask(open.conclusion()).cloned());
    for _ in 0..64 {
        let inner = emit::planned_conclusion(&open);
        if op_of(&lift(&inner)).is_some_and(|op| wanted.contains(op)) {
            return Ok((open, lift(&inner)));
        }
        let Some(step) = context::exposure(prover, &open, &inner) else { break };
        open = context::convert(
            prover,
            &open,
            Place::Conclusion,
            mask.as_ref().map_or(step.to.clone(), |mask| step.to.update(mask)),
            step.equations,
        )?;
    }
    let error = Error::tactic(format!("the goal is not {what}"))
        .label(format!("the goal is `{}`", prover.show(&open, open.shown_conclusion())));
    Err(if op_of(open.shown_conclusion()) == Some(&Op::Later) {
        error.advise("`next` goes under the ▷", "next")
    } else {
        error
    })
}

/// Applies an introduction rule that turns the conclusion into `stronger`, under the goal's update too.
fn strengthen(prover: &mut Prover, open: &Open, rule: Rule, stronger: &Term) -> Result<Open> {
    if steady_mask(open.conclusion()).is_none() {
        return prover.step(open, rule);
    }
    let (goal, rest) = emit::assert(prover, open, stronger, open.goal.spatial(), true)?;
    let inside = prover.step(&rest, Rule::UpdateIntro)?;
    let inside = prover.step(&inside, rule)?;
    prover.close(&inside, Rule::Assumption(rest.newest()))?;
    if goal.hidden_update { execute::past_result(prover, goal) } else { Ok(goal) }
}

pub fn choose(prover: &mut Prover, open: Open, side: Side) -> Result<Open> {
    let (open, disjunction) = reach(prover, &open, &[Op::Or], "a disjunction")?;
    strengthen(
        prover,
        &open,
        Rule::Choose(side),
        side.of(&disjunction.children()[0], &disjunction.children()[1]),
    )
}

pub fn exists(prover: &mut Prover, open: Open, written: &ast::Term) -> Result<Open> {
    let (open, claim) = reach(prover, &open, &[Op::Exists], "an `∃`")?;
    let binder = &claim.children()[0];
    let sort = if let Kind::Lambda(_, sort, _) = binder.kind() { Some(sort) } else { None };
    let witness = prover.elaborate(&open, written, sort)?;
    strengthen(prover, &open, Rule::Witness(witness.clone()), &binder.apply(&witness))
}

pub fn split_tactic(prover: &mut Prover, open: Open, names: Option<&[Ident]>) -> Result<Vec<Open>> {
    let open = context::past_updates(prover, open)?;
    if let Some((Op::Eq, [a, b])) = open
        .conclusion()
        .as_pure()
        .and_then(Term::view)
        .filter(|(_, sides)| sides.first().is_some_and(|a| *a.sort() == caliper_logic::Sort::Bool))
    {
        let [both, rest] =
            prover.exactly(&open, Rule::AssertPersistent(a.implies(b).and(&b.implies(a)).pure()))?;
        return pure::arith(prover, &rest).and_then(|()| prover.split(&both, Rule::Both));
    }
    let (open, conjunction) = reach(prover, &open, &[Op::Sep, Op::And], "a conjunction")?;
    let shares = op_of(&conjunction) == Some(&Op::And)
        || (names.is_none() && conjunction.children().iter().any(is_persistent));
    if !shares && names.is_none() && !open.goal.spatial().is_empty() {
        let error = Error::tactic("`∗` divides the spatial hypotheses, so `split` must be told how");
        return Err(error.help(
            "list those for the left side, as in `split [H1 H2]` or `split []`; the right side gets the rest",
        ));
    }
    let rule =
        if shares { Rule::Both } else { Rule::Split(prover.hypotheses(&open, names.unwrap_or_default())?) };
    prover.split(&open, rule)
}

/// Proves all of the conclusion but its complex parts, opening hypotheses as needed.
pub fn frame_fully(
    prover: &mut Prover,
    open: &Open,
    chains: bool,
) -> Result<std::result::Result<Vec<Open>, Missing>> {
    let found = resources::opening(prover, open, None, |prover, open| {
        let wanted = [emit::planned_conclusion(open)];
        let plan = resources::plan(
            prover,
            open,
            &Unifier::new(open),
            &wanted,
            &open.goal.spatial(),
            Leave::Complex,
            chains,
        )?;
        Ok(plan.and_then(|plan| {
            if makes_progress(&plan) { Ok((open.clone(), plan)) } else { Err(Missing::default()) }
        }))
    })?;
    found.map_or_else(|missing| Ok(Err(missing)), |(open, plan)| leave_rest(prover, &open, plan).map(Ok))
}

fn leave_rest(prover: &mut Prover, open: &Open, plan: Plan) -> Result<Vec<Open>> {
    let goals = emit::carry_out(prover, open, plan, true)?;
    goals
        .into_iter()
        .map(|goal| if goal.hidden_update { execute::past_result(prover, goal) } else { Ok(goal) })
        .collect()
}

pub fn frame(prover: &mut Prover, open: Open, names: &[Ident]) -> Result<Vec<Open>> {
    let ids = prover.hypotheses(&open, names)?;
    let missing = match names {
        [] => match frame_fully(prover, &open, true)? {
            Ok(goals) => return Ok(goals),
            Err(missing) => missing,
        },
        _ => Missing::default(),
    };
    let spatial = open.goal.spatial().into_iter().filter(|id| names.is_empty() || ids.contains(id)).collect();
    let mut start =
        Plan::new(Unifier::new(&open), &[emit::planned_conclusion(&open)], spatial, Leave::Nothing);
    let mut planner = Planner::new(prover, &open);
    planner.only = (!names.is_empty()).then(|| ids.clone());
    let mut plan = planner.partial(start.clone(), false)?;
    if !makes_progress(&plan) && planner.unfold_roots(&mut start) {
        plan = planner.partial(start, false)?;
    }
    let is_used = |id| {
        plan.nodes.iter().any(|node| matches!(node, Node::Hypothesis(clause, _) if clause.source == id))
            || open.goal.facts().any(|(fact, _)| fact == id)
    };
    if let Some((name, id)) = names.iter().zip(&ids).find(|(_, id)| !is_used(**id)) {
        let error = Error::tactic(format!("`{}` matches no part of the goal", name.node))
            .at(name.span)
            .label(prover.show_hypothesis(&open, *id));
        return Err(error.note(format!("the goal is `{}`", prover.show(&open, open.shown_conclusion()))));
    }
    if makes_progress(&plan) {
        leave_rest(prover, &open, plan)
    } else {
        Err(explain::shortfall(prover, &open, "there is nothing to frame", &missing))
    }
}

pub fn clear(prover: &mut Prover, mut open: Open, names: &[Ident]) -> Result<Open> {
    for name in names {
        match open
            .variables()
            .get(&name.node)
            .and_then(Term::as_var)
            .filter(|_| open.find(&name.node).is_none())
            .cloned()
        {
            Some(var) if open.mentions(&var) => {
                return Err(Error::tactic(format!("`{}` is still in use", name.node)).at(name.span));
            }
            Some(var) => drop(open.retire(&var)),
            None => open = prover.step(&open, Rule::Clear(prover.hypothesis(&open, name)?))?,
        }
    }
    Ok(open)
}

pub fn arith_tactic(prover: &mut Prover, open: Open, lemmas: &[Use]) -> Result<()> {
    let open = context::past_updates(prover, open)?;
    let open = forward::borrow_lemmas(prover, open, lemmas)?;
    let open = context::expose(prover, &open, Place::Conclusion, |term| term.as_pure().is_some())?;
    let shown = prover.show(&open, open.conclusion());
    match open.conclusion().view() {
        Some((Op::Pure, _)) => pure::arith(prover, &open),
        _ if pure::absurd(prover, &open)? => Ok(()),
        Some((Op::Sep | Op::And, parts)) if parts.iter().any(|part| part.as_pure().is_some()) => {
            prover.split(&open, Rule::Both)?.into_iter().try_for_each(|part| arith_tactic(prover, part, &[]))
        }
        _ => Err(Error::tactic("`arith` proves pure goals only")
            .label(format!("the goal is `{shown}`"))
            .help("`done` also frames resources")),
    }
}
