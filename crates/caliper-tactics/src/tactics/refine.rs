//! `refine`: from a claim about a program to a refinement, and the same claim about a model.

use caliper_elab::error::{Error, Result};
use caliper_logic::arith::Inference;
use caliper_logic::eval::eval;
use caliper_logic::model::{Chain, Step};
use caliper_logic::{HypId, Model, Op, Rule, Side, Sort, Term, Var};
use caliper_syntax::ast;

use super::finite;
use super::termination::{not_about, proposition};
use crate::engine::clause::Clause;
use crate::engine::open::Open;
use crate::engine::plan::Leave;
use crate::engine::prover::Prover;
use crate::engine::resources::{self, Shortfall};
use crate::engine::syntax::{model_halts, op_of, program_halts, programs_halting};
use crate::engine::{conclude, pure};

pub fn refine_tactic(
    prover: &mut Prover,
    open: Open,
    written: Option<&(ast::Term, ast::Term)>,
) -> Result<Vec<Open>> {
    let (open, claim) = proposition(prover, open, "halts[e]")?;
    let model = match written {
        Some((model, state)) => {
            prover.elaborator(&open).model_state(model, state).map(|(chain, state)| chain.halts(&state))?
        }
        None => match model_halts(&claim) {
            Some(named) => named,
            None => return without_model(prover, open, &claim),
        },
    };
    refine(prover, open, &claim, &model)
}

pub fn refine(prover: &mut Prover, open: Open, claim: &Term, model: &Term) -> Result<Vec<Open>> {
    let program = bounded_below(prover, &open, claim, model)?;
    let (bound, about_model) = (model.at_most(&program), claim.replace(&program, model));
    let is_direct = eval(&about_model).as_bool() == Some(true);
    let (mut rest, mut goals) = (open, Vec::new());
    if !is_direct {
        let [model_goal, next] = prover.exactly(&rest, Rule::AssertPersistent(about_model.pure()))?;
        goals.push(model_goal);
        rest = next;
        rest.temporary.push_back(rest.newest());
    }
    let [refinement, rest] = prover.exactly(&rest, Rule::AssertPersistent(bound.pure()))?;
    pure::arith(prover, &rest)?;
    let refinement = prover.step(&refinement, Rule::Refine)?;
    let has_no_precondition = program.as_call_halts().is_none_or(|(pre, ..)| *pre == Term::bool(true).pure());
    goals.insert(0, if has_no_precondition { keeping(prover, refinement, Side::Left)? } else { refinement });
    Ok(goals)
}

/// The `halts` of a program in `claim` for which it is enough that something smaller, `lower`, meets the claim.
pub fn bounded_below(prover: &mut Prover, open: &Open, claim: &Term, lower: &Term) -> Result<Term> {
    let programs = programs_halting(claim);
    if programs.is_empty() {
        return Err(not_about(prover, open, "halts[e]"));
    }
    let suffices = |program: &Term| {
        let premises =
            Term::int(0).at_most(lower).and(&lower.at_most(program)).and(&claim.replace(program, lower));
        pure::holds_always(prover, open, &premises.implies(claim))
    };
    programs.into_iter().find(suffices).ok_or_else(|| {
        Error::tactic("a refinement bounds `halts[e]` from below only, which does not give this goal")
            .note("the logic has no upper bound for a program; `caliper halts` computes one, where there are few enough states")
            .help("the goal can be `halts[e] = 1`, `halts[e] ≥ p` or `halts[M from m] ≤ halts[e]`")
    })
}

/// Turns `A ∗ B -∗ R` into `A -∗ R` or `B -∗ R`.
fn keeping(prover: &mut Prover, open: Open, side: Side) -> Result<Open> {
    let [premise, rest] = open.conclusion().children() else { return Ok(open) };
    let Some((Op::Sep, [left, right])) = premise.view() else { return Ok(open) };
    let [simpler, given] =
        prover.exactly(&open, Rule::Assert(side.of(left, right).wand(rest), Vec::new()))?;
    let (wand, held) = (given.newest(), prover.step(&given, Rule::Intro)?);
    let held = prover.step(&held, Rule::Destruct(held.newest()))?;
    let kept = if side == Side::Right { held.newest() } else { HypId(held.newest().0 - 1) };
    let spent = held.goal.spatial().into_iter().filter(|id| *id == kept).collect();
    let [paid, applied] = prover.exactly(&held, Rule::Apply(wand, spent))?;
    prover.close(&paid, Rule::Assumption(kept))?;
    prover.close(&applied, Rule::Assumption(applied.newest())).map(|()| simpler)
}

/// Refines the model that has halted already, which is of no use to the proof and is left out of its goal.
pub fn without_model(prover: &mut Prover, open: Open, claim: &Term) -> Result<Vec<Open>> {
    let obvious = [Rule::Intro, Rule::Arith { facts: Vec::new(), certificate: vec![Inference::Absurd] }];
    let model =
        Model::declare("Halted".into(), &[Var::fresh("s", Sort::Bool)], &Step::Final.of([]), &obvious)?;
    let halts = Chain { model, parameters: Vec::new() }.halts(&Term::bool(true));
    let mut goals = refine(prover, open, claim, &halts)?;
    for bound in goals.split_off(1) {
        finite::finite(prover, bound, 1)?;
    }
    prover.each(goals, |prover, open| match open.conclusion().children().first().and_then(op_of) {
        Some(Op::Sep) => keeping(prover, open, Side::Right).map(|open| vec![open]),
        _ => prover
            .step(&open, Rule::Intro)
            .and_then(|held| prover.step(&held, Rule::Clear(held.newest())))
            .map(|open| vec![open]),
    })
}

/// Uses a known `halts[M from m] ≤ halts[e]` to turn a claim about `e` into the same claim about `M`.
pub fn by_refinement(prover: &mut Prover, open: &Open, start: &Clause) -> Result<Option<Vec<Open>>> {
    let Some((claim, program)) =
        open.conclusion().as_pure().and_then(|claim| Some((claim, program_halts(claim)?)))
    else {
        return Ok(None);
    };
    for clause in start.clone().extensions() {
        let bound = clause.conclusion.as_pure().filter(|bound| matches!(op_of(bound), Some(Op::Le | Op::Ge)));
        let Some((model, specified)) = bound.and_then(|bound| model_halts(bound).zip(program_halts(bound)))
        else {
            continue;
        };
        let Ok(unifier) = conclude::matches(prover, open, &specified, &program) else { continue };
        let Ok(plan) = resources::plan_premises(prover, open, &clause, &unifier, Leave::Pure)? else {
            continue;
        };
        let about_model = claim.replace(&program, &plan.unifier.resolve(&model));
        let [first, rest] = prover.exactly(open, Rule::AssertPersistent(about_model.pure()))?;
        let paid = resources::pay(prover, &rest, &clause, plan, Shortfall::Forward)?;
        return pure::arith(prover, &paid.open).map(|()| Some([vec![first], paid.goals].concat()));
    }
    Ok(None)
}
