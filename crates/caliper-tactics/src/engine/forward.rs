//! Reasons forwards: brings the conclusion of a hypothesis or lemma into the goal.

use caliper_elab::error::Result;
use caliper_logic::{HypId, Term};
use caliper_syntax::tactic::Use;

use super::clause::{self, Clause, Elimination};
use super::conclude::{self, clauses, is_told};
use super::explain;
use super::open::Open;
use super::plan::Leave;
use super::prover::Prover;
use super::resources::{self, Shortfall};
use super::unify::Unifier;

/// The conclusion of a hypothesis or lemma, with its premises paid for. The goals are what is left of them.
pub fn forward(prover: &mut Prover, open: &Open, usage: &Use) -> Result<(Open, HypId, Vec<Open>)> {
    instance(prover, open, usage, true)
}

pub fn instance(
    prover: &mut Prover,
    open: &Open,
    usage: &Use,
    to_the_end: bool,
) -> Result<(Open, HypId, Vec<Open>)> {
    clause::using(prover, open, usage, |prover, open, start, lists| {
        let is_step = |step: &Elimination| matches!(step, Elimination::Project(_));
        let mut candidates =
            clauses(&start, lists).into_iter().filter(|clause| !clause.path.iter().any(is_step));
        let shortest = candidates
            .next()
            .ok_or_else(|| conclude::does_not_conclude(prover, &open, &start, &usage.name, lists))?;
        let is_premise = |clause: &Clause| matches!(clause.path.last(), Some(Elimination::Premise(..)));
        let is_denial = |clause: &Clause| clause.conclusion.as_pure().and_then(Term::as_bool) == Some(false);
        let longest = candidates
            .take_while(|clause| clause.conclusion.as_rwp().is_none() && !is_denial(clause))
            .filter(is_premise)
            .last();
        let longest = longest
            .filter(|_| to_the_end && (shortest.conclusion.as_pure().is_none() || !usage.args.is_empty()));
        let clause = longest.unwrap_or(shortest);
        if clause.path.is_empty() {
            return Ok((open, clause.source, Vec::new()));
        }
        let unifier = Unifier::new(&open);
        let paid = match is_told(&clause) {
            true => resources::pay_as_told(prover, &open, &clause, unifier, Shortfall::Forward)?,
            false => match resources::opening(prover, &open, Some(clause.source), |prover, open| {
                let clause = clause.updated(open);
                Ok(resources::plan_premises(prover, open, &clause, &Unifier::new(open), Leave::Pure)?
                    .map(|plan| (open.clone(), clause, plan)))
            })? {
                Ok((open, clause, plan)) => resources::pay(prover, &open, &clause, plan, Shortfall::Forward)?,
                Err(missing) => {
                    return Err(explain::shortfall(
                        prover,
                        &open,
                        &format!("the premises of `{}` are not met", usage.name.node),
                        &missing,
                    ));
                }
            },
        };
        Ok((paid.open, paid.hypothesis, paid.goals))
    })
}

/// Adds lemmas, at their arguments, as hypotheses that last until the tactic ends.
pub fn borrow_lemmas(prover: &mut Prover, mut open: Open, lemmas: &[Use]) -> Result<Open> {
    for usage in lemmas {
        if !usage.args.is_empty() {
            let (next, id, goals) = forward(prover, &open, usage)?;
            prover.postponed.extend(goals);
            open = next;
            open.temporary.push_back(id);
        } else if open.find(&usage.name.node).is_none() {
            for rule in clause::lemma_instances(prover, &open, &usage.name)?.into_iter().take(3) {
                open = clause::borrow(prover, &open, rule)?.0;
            }
        }
    }
    Ok(open)
}
