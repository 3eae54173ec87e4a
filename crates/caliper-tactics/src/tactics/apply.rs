//! `apply`, `exact` and `have`.

use caliper_elab::error::{Error, Result};
use caliper_logic::shape::is_persistent;
use caliper_logic::{Rule, Sort};
use caliper_syntax::ast::{self, Ident};
use caliper_syntax::tactic::{Pattern, Use};

use super::specification::{self, Reach};
use super::{patterns, termination};
use crate::engine::emit::{self, steady_mask};
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::{clause, conclude, forward};

pub fn apply(prover: &mut Prover, open: &Open, usage: &Use) -> Result<Vec<Open>> {
    clause::using(prover, open, usage, |prover, mut open, start, lists| {
        loop {
            if let Some(goals) = conclude::backward(prover, &open, &start, lists)? {
                return Ok(goals);
            }
            if steady_mask(open.conclusion()).is_none() {
                break;
            }
            open = prover.step(&open, Rule::UpdateIntro)?;
        }
        if let Some(goals) = termination::by_refinement(prover, &open, &start)? {
            return Ok(goals);
        }
        // A specification of the whole program whose postcondition differs still applies.
        if let Some(goals) = prover.maybe(|prover| {
            specification::use_specification(prover, &open, &start, lists, &[], Reach::Whole)
        })? {
            return Ok(goals);
        }
        Err(conclude::does_not_conclude(prover, &open, &start, &usage.name, lists))
    })
}

pub fn exact_tactic(prover: &mut Prover, open: &Open, usage: &Use) -> Result<()> {
    match apply(prover, open, usage)?.first() {
        Some(goal) => {
            let error = Error::tactic(format!("`{}` does not close the goal", usage.name.node))
                .label(format!("it still needs `{}`", prover.show(goal, goal.shown_conclusion())));
            Err(error.help("`apply` leaves that as a goal"))
        }
        None => Ok(()),
    }
}

pub fn have(
    prover: &mut Prover,
    open: &Open,
    pattern: &Pattern,
    claim: &ast::Term,
    with: &[Ident],
) -> Result<Vec<Open>> {
    let (claim, ids) = (prover.elaborate(open, claim, Some(&Sort::IProp))?, prover.hypotheses(open, with)?);
    let keeps_all = is_persistent(&claim) && (with.is_empty() || claim.as_pure().is_some());
    let [first, mut rest] = prover.exactly(
        open,
        if keeps_all { Rule::AssertPersistent(claim.clone()) } else { Rule::Assert(claim.clone(), ids) },
    )?;
    let (first, id) = (emit::shed_resources(prover, first)?, rest.newest());
    if is_persistent(&claim) {
        rest = prover.step(&rest, Rule::Persistent(id))?;
    }
    Ok([vec![first], patterns::bind(prover, rest, id, pattern)?].concat())
}

/// `have p := H t…`: the hypothesis at its arguments, past the premises that have hypotheses.
pub fn pose(prover: &mut Prover, open: &Open, pattern: &Pattern, usage: &Use) -> Result<Vec<Open>> {
    let (open, id, goals) = forward::instance(
        prover,
        open,
        usage,
        matches!(pattern.node, caliper_syntax::tactic::PatternKind::Cases(_)),
    )?;
    Ok([patterns::bind(prover, open, id, pattern)?, goals].concat())
}
