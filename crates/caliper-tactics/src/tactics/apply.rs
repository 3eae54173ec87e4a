//! `apply`, `exact` and `have`.

use caliper_elab::error::{Error, Result};
use caliper_logic::shape::is_persistent;
use caliper_logic::{HypId, Rule, Sort};
use caliper_syntax::ast::{self, Ident};
use caliper_syntax::tactic::{Pattern, Use};

use super::specification::{self, Reach};
use super::{patterns, refine};
use crate::engine::clause::{self, Clause};
use crate::engine::emit::{self, steady_mask};
use crate::engine::gloss::Gloss;
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::{conclude, forward};

pub fn apply(prover: &mut Prover, open: &Open, usage: &Use) -> Result<Vec<Open>> {
    clause::using(prover, open, usage, |prover, mut open, start, lists| {
        loop {
            if let Some(mut goals) = conclude::backward(prover, &open, &start, lists)? {
                let is_unpaid = |goal: &Open| goal.conclusion().as_pure().is_none();
                if open.conclusion().as_rwp().is_some()
                    && goals.iter().any(is_unpaid)
                    && prover.rehearse(|prover| pays_as_specification(prover, &open, &start, lists))
                {
                    let note = format!(
                        "`apply` kept the goal's postcondition, which left this unpaid; `rwp-apply {}` pays for it",
                        usage.text
                    );
                    goals
                        .iter_mut()
                        .filter(|goal| is_unpaid(goal))
                        .for_each(|goal| goal.gloss = Gloss::note(&note));
                }
                return Ok(goals);
            }
            if steady_mask(open.conclusion()).is_none() {
                break;
            }
            open = prover.step(&open, Rule::UpdateIntro)?;
        }
        if let Some(goals) = refine::by_refinement(prover, &open, &start)? {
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

/// Whether the hypotheses pay for all of a clause's precondition, if its postcondition need not be the goal's.
fn pays_as_specification(prover: &mut Prover, open: &Open, start: &Clause, lists: &[Vec<HypId>]) -> bool {
    specification::use_specification(prover, open, start, lists, &[], Reach::Surely)
        .is_ok_and(|goals| goals.len() == 1 && goals[0].hidden_update)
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
