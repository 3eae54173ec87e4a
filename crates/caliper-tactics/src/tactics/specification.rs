//! `rwp-apply` and `rwp-mono`: going past a subexpression by what is known of it.

use caliper_elab::error::{Error, Result};
use caliper_elab::sugar::later_triple;
use caliper_logic::program::Focus;
use caliper_logic::{HypId, Name, Op, Place, Rule, Term};
use caliper_syntax::tactic::{Pattern, PatternKind, Use};

use super::patterns::{self, variable_name};
use crate::engine::clause::{self, Clause, known_extensions};
use crate::engine::conclude::{self, clauses, is_told};
use crate::engine::explain::{self, Missing};
use crate::engine::open::Open;
use crate::engine::plan::Leave;
use crate::engine::prover::Prover;
use crate::engine::redex::{Next, next};
use crate::engine::resources::{self, Shortfall, holds_inside};
use crate::engine::syntax::{definition_of, has_unknowns, op_of, program_halts};
use crate::engine::unify::Unifier;
use crate::engine::{context, execute};

const MAX_STEPS_TO_MATCH: usize = 1_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// The specification is of the whole program.
    Whole,
    /// It is of a subexpression that runs next; unproved facts of its precondition become goals.
    Any,
    /// The same, but every fact must be proved.
    Surely,
}

/// A specification that fits the subexpression `depth` frames deep.
pub struct Fit {
    clause: Clause,
    unifier: Unifier,
    depth: usize,
}

fn is_flexible(post: &Term) -> bool {
    post.open().is_some_and(|(result, body)| {
        body.head().as_var().is_some_and(|head| has_unknowns(&head.term()) && *head != result)
            && body.spine().1 == [result.term()]
    })
}

/// If a triple moves the model while the caller waits for a `▷` to go, the specification that would take it off.
fn taking_later(open: &Open, start: &Clause) -> Option<Term> {
    open.goal.hypotheses().find(|(_, hypothesis)| op_of(&hypothesis.assertion) == Some(&Op::Later))?;
    let (mut vars, mut rest) = (Vec::new(), start.conclusion.clone());
    let (pre, rwp) = loop {
        rest = match rest.view()? {
            (Op::Forall, [binder]) => binder.open().map(|(var, body)| (vars.push(var), body).1)?,
            (Op::Always, [inner]) => inner.clone(),
            (Op::Wand, [pre, rwp]) => break (pre, rwp),
            _ => return None,
        };
    };
    let is_spec = |part: &Term| matches!(op_of(part), Some(Op::Spec(_)));
    let (mask, expr, post) = rwp.as_rwp().filter(|_| holds_inside(pre, &is_spec, 2))?;
    Some(Term::forall_many(&vars, &later_triple(pre, expr, mask, post)))
}

/// The clauses that are about the program, or about a part of it that runs next.
pub fn fits(prover: &mut Prover, open: &Open, start: &Clause, lists: &[Vec<HypId>]) -> Vec<Fit> {
    let Some((_, program, _)) = open.conclusion().as_rwp() else { return Vec::new() };
    let mut found = Vec::new();
    let all = match start.path.is_empty() && lists.is_empty() {
        true => known_extensions(prover, &start.conclusion),
        false => clauses(start, lists).into(),
    };
    for clause in all.iter() {
        let Some((_, expr, _)) = clause.conclusion.as_rwp() else { continue };
        let (mut focus, mut depth) = (Focus::whole(program), 0);
        loop {
            if let Ok(unifier) = conclude::matches(prover, open, expr, focus.expr()) {
                found.push(Fit { clause: Clause { source: start.source, ..clause.clone() }, unifier, depth });
            }
            depth += 1;
            if !focus.descend() {
                break;
            }
        }
    }
    found
}

/// Takes pure steps until something fits the program.
pub fn run_until(
    prover: &mut Prover,
    open: &Open,
    mut fits: impl FnMut(&mut Prover, &Open) -> bool,
) -> Result<Open> {
    let mut current = open.clone();
    for _ in 0..MAX_STEPS_TO_MATCH {
        if fits(prover, &current) {
            break;
        }
        current = match next(&current) {
            Next::Pure | Next::Name => execute::pure_step(prover, &current)?,
            _ => match execute::unblock(prover, &current)? {
                Some(unblocked) => unblocked,
                None => break,
            },
        };
    }
    Ok(current)
}

pub fn rwp_apply(prover: &mut Prover, open: &Open, usage: &Use, patterns: &[Pattern]) -> Result<Vec<Open>> {
    apply_specification(prover, open, usage, patterns, Reach::Any)
}

pub fn apply_specification(
    prover: &mut Prover,
    open: &Open,
    usage: &Use,
    patterns: &[Pattern],
    reach: Reach,
) -> Result<Vec<Open>> {
    let open = execute::program_goal(prover, open.clone(), "a call")?;
    clause::using(prover, &open, usage, |prover, open, start, lists| {
        let open = run_until(prover, &open, |prover, open| !fits(prover, open, &start, lists).is_empty())?;
        if fits(prover, &open, &start, lists).is_empty() {
            return Err(does_not_fit(prover, &open, &start, usage, lists));
        }
        let mut goals = use_specification(prover, &open, &start, lists, patterns, reach)
            .map_err(|error| error.about(&usage.name.node))?;
        let stepped_in = taking_later(&open, &start).map(|stronger| (usage.name.node.clone(), stronger));
        goals
            .iter_mut()
            .filter(|_| stepped_in.is_some())
            .for_each(|goal| goal.stepped_in = stepped_in.clone());
        Ok(goals)
    })
}

fn does_not_fit(
    prover: &mut Prover,
    open: &Open,
    start: &Clause,
    usage: &Use,
    lists: &[Vec<HypId>],
) -> Error {
    let name = &usage.name.node;
    let specified =
        clauses(start, lists).into_iter().find_map(|clause| Some(clause.conclusion.as_rwp()?.1.clone()));
    let (Some(specified), Some((_, program, _))) = (specified, open.conclusion().as_rwp()) else {
        return not_a_specification(start, name)
            .unwrap_or_else(|| conclude::does_not_conclude(prover, open, start, &usage.name, lists));
    };
    // The likeliest subexpression is the outermost one with the same function at its head.
    let callee = |expr: &Term| {
        std::iter::successors(Some(expr.clone()), |expr| {
            expr.children().first().cloned().filter(|_| expr.as_value().is_none())
        })
        .enumerate()
        .last()
    };
    let redex = Focus::redex(program);
    let candidate = redex
        .frames()
        .iter()
        .map(|(outer, _)| outer)
        .chain([redex.expr()])
        .find(|expr| callee(expr) == callee(&specified));
    let message = format!("`{name}` is not about what runs next");
    match candidate.and_then(|expr| Some((expr, conclude::matches(prover, open, &specified, expr).err()?))) {
        Some((expr, parts)) => {
            let error = explain::mismatch(prover, open, &message, &specified, expr, &parts);
            conclude::with_generalizing(prover, open, error, start, expr)
        }
        None => {
            let obstacle = explain::obstacle(prover, open, &format!("`{}`", prover.show(open, &specified)));
            let error = Error::tactic(message).label(obstacle.message.clone());
            match (&obstacle.help, obstacle.advice()) {
                (Some(help), Some(script)) => error.advise(help, script),
                (Some(help), None) => error.help(help),
                (None, _) => error,
            }
        }
    }
}

/// Why a fact about `halts` is no specification of a call.
fn not_a_specification(start: &Clause, name: &str) -> Option<Error> {
    let clauses = start.clone().extensions();
    let halts = clauses.iter().find_map(|clause| program_halts(clause.conclusion.as_pure()?))?;
    Some(match halts.as_call_halts() {
        Some(_) => Error::tactic(format!("`{name}` does not say that the call returns with probability 1"))
            .help(format!("the model must account for the rest: use `rwp-coupl-call {name} as v => m`")),
        None => Error::tactic(format!("`{name}` says nothing of the heap that the program leaves"))
            .help("state it as `halts[e {true}]`, which promises to leave the caller's heap as it was"),
    })
}

/// Pays for the precondition of a clause that fits, and goes on after the subexpression.
pub fn use_specification(
    prover: &mut Prover,
    open: &Open,
    start: &Clause,
    lists: &[Vec<HypId>],
    patterns: &[Pattern],
    reach: Reach,
) -> Result<Vec<Open>> {
    let leave = if reach == Reach::Surely { Leave::Complex } else { Leave::Pure };
    let planned = resources::opening(prover, open, Some(start.source), |prover, current| {
        let mut missing = Missing::default();
        for Fit { clause, mut unifier, depth } in fits(prover, current, &start.updated(current), lists) {
            if depth > 0 && reach == Reach::Whole {
                continue;
            }
            let bound = if depth == 0 { current.clone() } else { prover.step(current, Rule::Bind(depth))? };
            // A postcondition that is still unknown is the goal's own: the clause then proves the goal.
            let is_direct =
                clause.conclusion.as_rwp().is_some_and(|(_, _, post)| is_flexible(&unifier.resolve(post)))
                    && unifier.unify(&clause.conclusion, bound.conclusion()).is_ok();
            let plan = if is_told(&clause) {
                Ok(None)
            } else {
                resources::plan_premises(prover, &bound, &clause, &unifier, leave)?.map(Some)
            };
            match plan {
                Ok(plan) => return Ok(Ok((bound, clause, unifier, plan, is_direct))),
                Err(more) => missing.0.extend(more.0),
            }
        }
        Ok(Err(missing))
    })?;
    let (bound, clause, unifier, plan, is_direct) = planned.map_err(|missing| {
        explain::shortfall(prover, open, "the precondition of `…` is not met", &missing)
    })?;
    let shortfall = if is_direct { Shortfall::Backward } else { Shortfall::Forward };
    let paid = match plan {
        Some(plan) => resources::pay(prover, &bound, &clause, plan, shortfall)?,
        None => resources::pay_as_told(prover, &bound, &clause, unifier, shortfall)?,
    };
    if is_direct {
        return conclude::conclude(prover, paid);
    }
    let spent = bound.goal.hypotheses().filter(|(id, _)| !paid.open.has(*id));
    let spent: Vec<_> = spent
        .filter_map(|(id, hypothesis)| Some((bound.name_of(id)?.clone(), hypothesis.assertion.clone())))
        .collect();
    Ok([past_specified(prover, paid.open, paid.hypothesis, patterns, &spent)?, paid.goals].concat())
}

/// Goes on from the result of the goal's program, of which `id` is an `rwp`.
fn past_specified(
    prover: &mut Prover,
    open: Open,
    id: HypId,
    patterns: &[Pattern],
    spent: &[(Name, Term)],
) -> Result<Vec<Open>> {
    let known = open.assertion(id)?;
    let (Some((inner, _, post)), Some((mask, expr, _))) = (known.as_rwp(), open.conclusion().as_rwp()) else {
        return Err(explain::obstacle(prover, &open, "a call"));
    };
    if !inner.is_subset(mask) {
        let printer = prover.printer(&open);
        return Err(Error::tactic(format!(
            "the specification is at the mask `{}`, but only `{}` is available",
            printer.mask(inner),
            printer.mask(mask)
        )));
    }
    let mut same = context::convert_to(prover, &open, Place::Hypothesis(id), &Term::rwp(expr, inner, post))?;
    same.forget_name(id);
    let mut after = prover.step(&same, Rule::Mono(id))?;
    let (result, given) = (after.newest_variable()?, after.newest());
    after = context::tidy_at(prover, &after, Place::Hypothesis(given))?;
    let is_hypothesis = |pattern: &Pattern| {
        variable_name(pattern).is_none_or(|name| name.starts_with('H'))
            && !matches!(pattern.node, PatternKind::Drop)
    };
    let (variable, pattern) = match patterns {
        [only] if is_hypothesis(only) => (None, Some(only)),
        [_, _, extra, ..] => {
            return Err(Error::tactic(
                "`as` takes a name for the result and one pattern for the postcondition",
            )
            .at(extra.span));
        }
        _ => (patterns.first(), patterns.get(1)),
    };
    variable.and_then(variable_name).into_iter().for_each(|name| after.name_variable(&result, name));
    let goals = patterns::bind_or_unpack(prover, after, given, pattern)?;
    prover.each(goals, |prover, mut open| {
        inherit_names(&mut open, given, spent);
        execute::past_result(prover, open)
            .and_then(|open| execute::past_value(prover, open))
            .map(|open| vec![open])
    })
}

pub fn rwp_mono(prover: &mut Prover, open: &Open, usage: &Use, patterns: &[Pattern]) -> Result<Vec<Open>> {
    apply_specification(prover, open, usage, patterns, Reach::Whole)
}

/// Gives each new hypothesis without a name that of the spent one which it replaces.
pub fn inherit_names(open: &mut Open, first_new: HypId, spent: &[(Name, Term)]) {
    let kind = |term: &Term| {
        (
            op_of(term).cloned().filter(|op| *op != Op::Apply),
            definition_of(term).cloned(),
            term.head().as_var().cloned(),
        )
    };
    let subject = |term: &Term| {
        term.spine().1.into_iter().chain(term.children().first().cloned()).find(|arg| {
            arg.sort().is_data()
                && !arg.sort().is_numeric()
                && arg.sort().family() != Some(caliper_logic::Family::List)
        })
    };
    for same_subject in [true, false] {
        for id in open.ids().into_iter().filter(|id| *id >= first_new) {
            let Some(new) = open.assertion(id).ok().filter(|_| open.name_of(id).is_none()) else { continue };
            let heir = spent.iter().find(|(name, old)| {
                open.find(name).is_none()
                    && kind(old) == kind(&new)
                    && (!same_subject || subject(old) == subject(&new))
            });
            open.offer_name(id, heir.map(|(name, _)| name));
        }
    }
}
