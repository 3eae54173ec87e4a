//! Reasons backwards: finds the clauses of a hypothesis that conclude the goal, and pays for them.

use caliper_elab::error::{Error, Result};
use caliper_logic::{HypId, Name, Op, Sort, Term, Var};
use caliper_syntax::ast::Ident;

use super::clause::Clause;
use super::explain::{self, Missing};
use super::open::Open;
use super::plan::Leave;
use super::prover::Prover;
use super::resources::{self, Paid, Shortfall};
use super::syntax::{find_subterm, has_unknowns, op_of};
use super::unify::{Mismatch, Unifier};
use super::{context, pure};

/// The clauses that go on from `start` and have a premise for each of the lists.
pub fn clauses(start: &Clause, lists: &[Vec<HypId>]) -> Vec<Clause> {
    start.clone().extensions().into_iter().filter_map(|clause| clause.with(lists)).collect()
}

pub fn is_told(clause: &Clause) -> bool {
    clause.premises().any(|(_, given)| given.is_some())
}

/// Matches, and checks the equations that have no unknowns.
pub fn matches(
    prover: &mut Prover,
    open: &Open,
    have: &Term,
    need: &Term,
) -> std::result::Result<Unifier, Mismatch> {
    let mut unifier = Unifier::new(open);
    unifier.splits_lists = true;
    unifier.unify(have, need)?;
    unifier.splits_lists = false;
    let resolved: Vec<_> =
        unifier.equations.iter().map(|(a, b)| (unifier.resolve(a), unifier.resolve(b))).collect();
    match resolved
        .into_iter()
        .find(|(a, b)| !has_unknowns(&a.equals(b)) && !pure::holds(prover, open, &a.equals(b)))
    {
        Some((a, b)) => Err(Mismatch(a, b)),
        None => Ok(unifier),
    }
}

/// The clauses whose conclusion is the goal. Those that end in an unknown assertion come last.
fn concluding(
    prover: &mut Prover,
    open: &Open,
    start: &Clause,
    lists: &[Vec<HypId>],
) -> Vec<(Clause, Unifier)> {
    let goal = open.conclusion();
    let mut found: Vec<_> = clauses(start, lists)
        .into_iter()
        .filter_map(|clause| Some((clause.clone(), matches(prover, open, &clause.conclusion, goal).ok()?)))
        .collect();
    // Propositions of different shapes determine nothing of each other.
    let is_vague = |unifier: &Unifier| {
        unifier.equations.iter().any(|(a, b)| {
            *a.sort() == Sort::Bool
                && Some(b) == goal.as_pure()
                && has_unknowns(&unifier.resolve(a))
                && op_of(a) != op_of(b)
        })
    };
    found.retain(|(_, unifier)| !is_vague(unifier));
    found.sort_by_key(|(clause, _)| {
        has_unknowns(clause.conclusion.head()) && clause.conclusion.head().as_var().is_some()
    });
    if let (true, Some(_), Some(last)) = (
        found.is_empty(),
        goal.as_pure(),
        clauses(start, lists).into_iter().rfind(|clause| clause.conclusion.as_pure().is_some()),
    ) {
        // A proposition need only imply the goal.
        let mut unifier = Unifier::new(open);
        find_subterm::<()>(&last.conclusion, &mut |part| {
            let is_anchor = has_unknowns(part)
                && part.as_var().is_none()
                && matches!(op_of(part), Some(Op::Apply | Op::Halts | Op::ModelHalts(_) | Op::Length));
            let same_head = |other: &Term| {
                op_of(other) == op_of(part)
                    && other.head().view().map(|v| v.0) == part.head().view().map(|v| v.0)
            };
            is_anchor.then(|| {
                find_subterm(goal, &mut |other| {
                    (same_head(other) && unifier.unify(part, other).is_ok()).then_some(())
                })
            });
            None
        });
        unifier.equations.clear();
        let instance = unifier.resolve(&last.conclusion);
        if !has_unknowns(&instance)
            && pure::holds(prover, open, &instance.children()[0].implies(&goal.children()[0]))
        {
            found.push((last, unifier));
        }
    }
    found
}

pub fn conclude(prover: &mut Prover, paid: Paid) -> Result<Vec<Open>> {
    let is_pure = paid.open.conclusion().as_pure().is_some()
        && paid.open.assertion(paid.hypothesis)?.as_pure().is_some();
    if prover.maybe(|prover| context::exact(prover, &paid.open, paid.hypothesis))?.is_none() {
        if is_pure {
            pure::arith(prover, &paid.open)?
        } else {
            context::exact(prover, &paid.open, paid.hypothesis)?
        }
    }
    Ok(paid.goals)
}

/// Proves the goal by a clause, or says that none concludes it.
pub fn backward(
    prover: &mut Prover,
    open: &Open,
    start: &Clause,
    lists: &[Vec<HypId>],
) -> Result<Option<Vec<Open>>> {
    let Some((clause, unifier)) = concluding(prover, open, start, lists).into_iter().next() else {
        return Ok(None);
    };
    if is_told(&clause) {
        return resources::pay_as_told(prover, open, &clause, unifier, Shortfall::Backward)
            .and_then(|paid| conclude(prover, paid))
            .map(Some);
    }
    let planned = resources::opening(prover, open, Some(start.source), |prover, current| {
        let mut missing = Missing::default();
        let start = start.updated(current);
        for (clause, unifier) in concluding(prover, current, &start, lists) {
            match resources::plan_premises(prover, current, &clause, &unifier, Leave::Pure)? {
                Ok(plan) => return Ok(Ok((current.clone(), clause, plan))),
                Err(more) => missing.0.extend(more.0),
            }
        }
        Ok(Err(missing))
    })?;
    let (open, clause, plan) = match planned {
        Ok(found) => found,
        Err(_) => (open.clone(), clause.clone(), resources::frame_premises(prover, open, &clause, &unifier)?),
    };
    resources::pay(prover, &open, &clause, plan, Shortfall::Backward)
        .and_then(|paid| conclude(prover, paid))
        .map(Some)
}

pub fn does_not_conclude(
    prover: &mut Prover,
    open: &Open,
    start: &Clause,
    name: &Ident,
    lists: &[Vec<HypId>],
) -> Error {
    let all = clauses(start, lists);
    if start.clone().extensions().iter().any(|clause| op_of(&clause.conclusion) == Some(&Op::Later))
        && op_of(open.conclusion()) != Some(&Op::Later)
    {
        return explain::still_guarded(prover, open, start.source).at(name.span);
    }
    let Some(last) =
        all.iter().rfind(|clause| op_of(&clause.conclusion) == op_of(open.conclusion())).or(all.last())
    else {
        return Error::tactic(format!(
            "`{}` has fewer premises than there are lists after `with`",
            name.node
        ));
    };
    let parts = matches(prover, open, &last.conclusion, open.conclusion())
        .err()
        .unwrap_or_else(|| Mismatch(last.conclusion.clone(), open.conclusion().clone()));
    let error = explain::mismatch(
        prover,
        open,
        &format!("`{}` does not match the goal", name.node),
        &last.conclusion,
        open.conclusion(),
        &parts,
    );
    if op_of(open.conclusion()) == Some(&Op::Later) {
        error.advise("`next` goes under the ▷", "next")
    } else {
        with_generalizing(prover, open, error, start, open.conclusion())
    }
}

/// Where an induction hypothesis does not give `wanted`, an assertion or a program, suggests the variables over
/// which it has been seen to, if it were general in them.
pub fn with_generalizing(
    prover: &mut Prover,
    open: &Open,
    error: Error,
    start: &Clause,
    wanted: &Term,
) -> Error {
    let Some(name) = open.name_of(start.source).filter(|name| name.starts_with("IH")) else { return error };
    let mut fixed = start.conclusion.free_variables();
    fixed.retain(|var| {
        var.sort.is_data() && open.variable_name(var).is_some() && !open.inducted.contains(&var.id)
    });
    // What an equation has put in the place of a variable can be general again only as a whole.
    let mut general: Vec<_> =
        open.replaced.iter().filter(|(_, value)| start.conclusion.contains(value)).cloned().collect();
    general.extend(fixed.iter().filter_map(|var| Some((open.variable_name(var)?.clone(), var.term()))));
    let mut suffices = |general: &[(Name, Term)]| {
        let loosen = |term: Term, (name, value): &(Name, Term)| {
            term.replace(value, &Var::fresh(name.clone(), value.sort().clone()).term())
        };
        let loose =
            Clause { conclusion: general.iter().fold(start.conclusion.clone(), loosen), ..start.clone() };
        loose.extensions().iter().any(|clause| {
            let given = clause
                .conclusion
                .as_rwp()
                .filter(|_| *wanted.sort() == Sort::Expr)
                .map_or(&clause.conclusion, |(_, expr, _)| expr);
            matches(prover, open, given, wanted).is_ok_and(|unifier| {
                resources::plan_premises(prover, open, clause, &unifier, Leave::Pure)
                    .is_ok_and(|plan| plan.is_ok())
            })
        })
    };
    if !suffices(&general) {
        return error;
    }
    for index in (0..general.len()).rev() {
        let variable = general.remove(index);
        if !suffices(&general) {
            general.insert(index, variable);
        }
    }
    let names = general.iter().map(|(name, _)| &**name).collect::<Vec<_>>().join(" ");
    match names.is_empty() {
        true => error,
        false => error.help(format!(
            "`{name}` speaks of one value of `{names}` only; start the induction with `generalizing {names}`"
        )),
    }
}
