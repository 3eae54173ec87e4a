//! `refine`: from a claim about a program to a refinement, and the same claim about a model.

use caliper_elab::error::{Error, Result};
use caliper_logic::eval::eval;
use caliper_logic::{HypId, Op, Rule, Term};
use caliper_syntax::ast;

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
        None => model_halts(&claim)
            .ok_or_else(|| Error::tactic("the goal names no model").help("write `refine M from m`"))?,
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
    goals.insert(0, without_true(prover, refinement)?);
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

/// Turns `spec M m ∗ true -∗ R` into `spec M m -∗ R`.
fn without_true(prover: &mut Prover, open: Open) -> Result<Open> {
    let [premise, rest] = open.conclusion().children() else { return Ok(open) };
    let Some((Op::Sep, [spec, _])) =
        premise.view().filter(|(_, parts)| parts.last() == Some(&Term::bool(true).pure()))
    else {
        return Ok(open);
    };
    let [simpler, given] = prover.exactly(&open, Rule::Assert(spec.wand(rest), Vec::new()))?;
    let (wand, held) = (given.newest(), prover.step(&given, Rule::Intro)?);
    let held = prover.step(&held, Rule::Destruct(held.newest()))?;
    let spec = HypId(held.newest().0 - 1);
    let [paid, applied] = prover.exactly(&held, Rule::Apply(wand, vec![spec]))?;
    prover.close(&paid, Rule::Assumption(spec))?;
    prover.close(&applied, Rule::Assumption(applied.newest())).map(|()| simpler)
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
