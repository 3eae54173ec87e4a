//! Marks a submission against an assignment: the same lemmas, over the same definitions, all proved.

mod class;
mod comparison;

use std::sync::Arc;

use caliper_logic::{Family, Name, Term};
use caliper_tactics::env::{Entry, Env, Item, Space};
use comparison::compare;

use crate::exercise::Means;
use crate::{Document, Span, Status};

pub use class::Class;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grade {
    Proved,
    Missing,
    /// The statement, or something that it speaks of, is not the assignment's.
    Changed,
    Admitted,
    Failed,
    /// The proof, or a lemma of the student's own that it rests on, uses a tactic that the assignment bans.
    Banned,
    /// The check was stopped before the end of the proof.
    Unchecked,
}

impl Grade {
    pub fn name(self) -> &'static str {
        match self {
            Grade::Proved => "proved",
            Grade::Missing => "missing",
            Grade::Changed => "changed",
            Grade::Admitted => "admitted",
            Grade::Failed => "failed",
            Grade::Banned => "banned",
            Grade::Unchecked => "unchecked",
        }
    }
}

/// What a submission has made of one lemma of the assignment.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mark {
    pub lemma: String,
    pub grade: Grade,
    /// Why the grade is not `Proved`.
    pub reason: Option<String>,
    /// The place in the submission that the reason is about.
    pub span: Span,
}

/// The file that has the declaration with this serial, and the place of its name.
fn home<'e>(env: &'e Env, name: &Name, serial: u64) -> Option<(&'e Env, Span)> {
    let is_it = |item: &Item| match item {
        Item::Definition(definition) => definition.serial() == serial,
        Item::Model(model) => model.serial() == serial,
        Item::Datatype(Family::Declared(datatype)) => datatype.serial() == serial,
        _ => false,
    };
    env.modules().into_iter().find_map(|module| {
        Some((
            module,
            module.own_entries().find(|(_, entry)| entry.name == *name && is_it(&entry.item))?.1.span,
        ))
    })
}

/// The lemma at the bottom of what `name` rests on.
fn culprit(document: &Document, name: &str) -> Option<String> {
    let bare = name.rsplit('.').next().unwrap_or(name);
    match document.verdicts().find(|verdict| verdict.name == name) {
        Some(verdict) => Some(
            verdict
                .rests_on
                .first()
                .and_then(|next| culprit_before(document, next, verdict.span))
                .unwrap_or_else(|| name.into()),
        ),
        None => document.imported().iter().find_map(|import| culprit(import, bare)),
    }
}

fn culprit_before(document: &Document, name: &str, limit: Span) -> Option<String> {
    match document.verdicts().find(|verdict| verdict.name == name) {
        Some(verdict) if verdict.span.start >= limit.start => {
            document.imported().iter().find_map(|import| culprit(import, name))
        }
        _ => culprit(document, name),
    }
}

fn mark_lemma(
    assignment: &Document,
    submission: &Document,
    name: &str,
    wanted: &Term,
) -> (Grade, Option<String>, Span) {
    let place = submission
        .verdicts()
        .find(|verdict| verdict.name == name)
        .map(|verdict| verdict.span)
        .unwrap_or_default();
    let (theorem, status) = match own_lemma(submission, name) {
        Some(Item::Lemma(theorem, status)) => (theorem, *status),
        None if !submission.is_complete => {
            return (Grade::Unchecked, Some("the time ran out before its proof was checked".into()), place);
        }
        Some(_) => return (Grade::Failed, Some("its statement is rejected".into()), place),
        None => return (Grade::Missing, Some("it is missing".into()), place),
    };
    match compare(wanted, theorem.statement()) {
        Err(None) => (Grade::Changed, Some("its statement has been changed".into()), place),
        Err(Some((changed, ours, theirs))) => {
            let is_own = |env: &Env, home: &Env| std::ptr::eq(env, home);
            let (reason, span) =
                match (home(&assignment.env, &changed, ours), home(&submission.env, &changed, theirs)) {
                    (Some((was, _)), Some((now, span)))
                        if is_own(&submission.env, now) && !is_own(&assignment.env, was) =>
                    {
                        (
                            format!(
                                "`{changed}` of `{}` is shadowed by a different `{changed}`",
                                was.module()
                            ),
                            span,
                        )
                    }
                    (_, Some((now, span))) if is_own(&submission.env, now) => {
                        (format!("`{changed}` has been changed"), span)
                    }
                    (_, now) => (
                        format!(
                            "`{changed}` comes from an import `{}` that is not the assignment's",
                            now.map_or("", |(now, _)| now.module())
                        ),
                        place,
                    ),
                };
            (Grade::Changed, Some(reason), span)
        }
        Ok(()) if status == Status::Proved && !theorem.is_admitted() => {
            match breach(assignment, submission, name) {
                Some(reason) => (Grade::Banned, Some(reason), place),
                None => (Grade::Proved, None, place),
            }
        }
        Ok(()) => {
            let (grade, fault) = if status == Status::Admitted {
                (Grade::Admitted, "has an `admit`")
            } else {
                (Grade::Failed, "fails")
            };
            let reason = match culprit(submission, name).filter(|culprit| culprit != name) {
                Some(helper) => format!("it rests on `{helper}`, whose proof {fault}"),
                None => format!("its proof {fault}"),
            };
            (grade, Some(reason), place)
        }
    }
}

/// A lemma of the file itself, and not of an import.
fn own_lemma<'d>(document: &'d Document, name: &str) -> Option<&'d Item> {
    let is_it = |(space, entry): &(Space, &Arc<Entry>)| *space == Space::Lemma && *entry.name == *name;
    document.env.own_entries().find(is_it).map(|(_, entry)| &entry.item)
}

fn statement<'d>(document: &'d Document, name: &str) -> Option<&'d Term> {
    if let Item::Lemma(theorem, _) = own_lemma(document, name)? { Some(theorem.statement()) } else { None }
}

/// How a proof breaks the assignment's ban. The lemmas that the assignment has before this one are free of it.
fn breach(assignment: &Document, submission: &Document, name: &str) -> Option<String> {
    let (banned, proof) = (assignment.record.get(name)?.banned(), submission.record.get(name)?);
    let is_given = |helper: &str, _: &Means| {
        let mut earlier = assignment.verdicts().take_while(|verdict| verdict.name != name);
        let both = statement(assignment, helper).zip(statement(submission, helper));
        earlier.any(|verdict| verdict.name == helper)
            && both.is_some_and(|(ours, theirs)| compare(ours, theirs).is_ok())
    };
    proof.first_of(banned).map(|tactic| format!("its proof uses `{tactic}`, which is banned")).or_else(|| {
        let (helper, tactic) = submission.record.breach(proof, banned, is_given)?;
        Some(format!("it rests on `{helper}`, whose proof uses `{tactic}`, which is banned"))
    })
}

/// A lemma that scores.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Exercise {
    pub lemma: String,
    pub points: u32,
}

/// The lemmas whose proofs have an `admit`; if there are none, all the lemmas.
pub fn exercises(assignment: &Document) -> Vec<Exercise> {
    let means = |name: &str| assignment.record.get(name);
    let is_open = |name: &str| means(name).is_some_and(|means| means.tactics.contains("admit"));
    let names =
        || assignment.verdicts().map(|verdict| verdict.name.as_str()).filter(|name| means(name).is_some());
    let has_open = names().any(is_open);
    let exercise = |name: &str| {
        let points = means(name).and_then(|means| means.terms.as_ref()?.points);
        Exercise { lemma: name.into(), points: points.unwrap_or(1) }
    };
    names().filter(|name| !has_open || is_open(name)).map(exercise).collect()
}

/// One mark for each of the assignment's [`exercises`], in their order.
pub fn mark(assignment: &Document, submission: &Document) -> Vec<Mark> {
    let marked = |Exercise { lemma, .. }| {
        let (grade, reason, span) =
            mark_lemma(assignment, submission, &lemma, statement(assignment, &lemma)?);
        Some(Mark { lemma, grade, reason, span })
    };
    crate::with_stack(|| exercises(assignment).into_iter().filter_map(marked).collect())
}
