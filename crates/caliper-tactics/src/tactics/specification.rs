//! `rwp-apply` and `rwp-mono`: going past a subexpression by what is known of it.

use caliper_elab::error::{Error, Result};
use caliper_logic::program::Focus;
use caliper_logic::{HypId, Name, Op, Place, Rule, Term};
use caliper_syntax::tactic::{Pattern, PatternKind, Use};

use super::apply::{clauses, is_told};
use crate::engine::clause::Clause;
use crate::engine::execute::{Next, next};
use crate::engine::open::Open;
use crate::engine::plan::{Leave, Missing};
use crate::engine::prover::Prover;
use crate::engine::resources::Shortfall;
use crate::engine::syntax::{definition_of, has_unknowns, op_of};
use crate::engine::unify::Unifier;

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
        body.spine().0.as_var().is_some_and(|head| has_unknowns(&head.term()) && *head != result)
            && body.spine().1 == [result.term()]
    })
}

impl Prover<'_> {
    /// The clauses that are about the program, or about a part of it that runs next.
    pub fn fits(&mut self, open: &Open, start: &Clause, lists: &[Vec<HypId>]) -> Vec<Fit> {
        let Some((_, program, _)) = open.conclusion().as_rwp() else { return Vec::new() };
        let mut found = Vec::new();
        for clause in clauses(start, lists) {
            let Some((_, expr, _)) = clause.conclusion.as_rwp() else { continue };
            let (mut focus, mut depth) = (Focus::whole(program), 0);
            loop {
                if let Ok(unifier) = self.matches(open, expr, focus.expr()) {
                    found.push(Fit { clause: clause.clone(), unifier, depth });
                }
                depth += 1;
                if !focus.descend() {
                    break;
                }
            }
        }
        found
    }

    /// Runs the program until a clause fits it.
    fn run_to_fit(&mut self, open: &Open, start: &Clause, lists: &[Vec<HypId>]) -> Result<Open> {
        let mut current = open.clone();
        for _ in 0..MAX_STEPS_TO_MATCH {
            if !self.fits(&current, start, lists).is_empty() {
                break;
            }
            current = match next(&current) {
                Next::Pure | Next::Name => self.pure_step(&current)?,
                _ => match self.unblock(&current)? {
                    Some(unblocked) => unblocked,
                    None => break,
                },
            };
        }
        Ok(current)
    }

    pub fn rwp_apply(&mut self, open: &Open, usage: &Use, patterns: &[Pattern]) -> Result<Vec<Open>> {
        self.apply_specification(open, usage, patterns, Reach::Any)
    }

    pub fn apply_specification(
        &mut self,
        open: &Open,
        usage: &Use,
        patterns: &[Pattern],
        reach: Reach,
    ) -> Result<Vec<Open>> {
        let open = self.program_goal(open.clone(), "a call")?;
        self.using(&open, usage, |this, open, start, lists| {
            let open = this.run_to_fit(&open, &start, lists)?;
            if this.fits(&open, &start, lists).is_empty() {
                return Err(this.does_not_fit(&open, &start, usage, lists));
            }
            this.use_specification(&open, &start, lists, patterns, reach)
                .map_err(|error| error.about(&usage.name.node))
        })
    }

    fn does_not_fit(&mut self, open: &Open, start: &Clause, usage: &Use, lists: &[Vec<HypId>]) -> Error {
        let name = &usage.name.node;
        let specified =
            clauses(start, lists).into_iter().find_map(|clause| Some(clause.conclusion.as_rwp()?.1.clone()));
        let (Some(specified), Some((_, program, _))) = (specified, open.conclusion().as_rwp()) else {
            return self.does_not_conclude(open, start, &usage.name, lists);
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
        match candidate.and_then(|expr| Some((expr, self.matches(open, &specified, expr).err()?))) {
            Some((expr, parts)) => self.with_generalizing(
                open,
                self.mismatch(open, &message, &specified, expr, &parts),
                name,
                &parts,
            ),
            None => {
                let obstacle = self.obstacle(open, &format!("`{}`", self.show(open, &specified)));
                obstacle
                    .help
                    .iter()
                    .fold(Error::tactic(message).label(obstacle.message.clone()), |error, help| {
                        error.help(help)
                    })
            }
        }
    }

    /// Pays for the precondition of a clause that fits, and goes on after the subexpression.
    pub fn use_specification(
        &mut self,
        open: &Open,
        start: &Clause,
        lists: &[Vec<HypId>],
        patterns: &[Pattern],
        reach: Reach,
    ) -> Result<Vec<Open>> {
        let leave = if reach == Reach::Surely { Leave::Complex } else { Leave::Pure };
        let planned = self.opening(open, Some(start.source), |this, current| {
            let mut missing = Missing::default();
            for Fit { clause, mut unifier, depth } in this.fits(current, &start.updated(current), lists) {
                if depth > 0 && reach == Reach::Whole {
                    continue;
                }
                let bound = if depth == 0 { current.clone() } else { this.step(current, Rule::Bind(depth))? };
                // A postcondition that is still unknown is the goal's own: the clause then proves the goal.
                let is_direct = clause
                    .conclusion
                    .as_rwp()
                    .is_some_and(|(_, _, post)| is_flexible(&unifier.resolve(post)))
                    && unifier.unify(&clause.conclusion, bound.conclusion()).is_ok();
                let plan = if is_told(&clause) {
                    Ok(None)
                } else {
                    this.plan_premises(&bound, &clause, &unifier, leave)?.map(Some)
                };
                match plan {
                    Ok(plan) => return Ok(Ok((bound, clause, unifier, plan, is_direct))),
                    Err(more) => missing.0.extend(more.0),
                }
            }
            Ok(Err(missing))
        })?;
        let (bound, clause, unifier, plan, is_direct) = planned
            .map_err(|missing| self.shortfall(open, "the precondition of `…` is not met", &missing))?;
        let shortfall = if is_direct { Shortfall::Backward } else { Shortfall::Forward };
        let paid = match plan {
            Some(plan) => self.pay(&bound, &clause, plan, shortfall)?,
            None => self.pay_as_told(&bound, &clause, unifier, shortfall)?,
        };
        if is_direct {
            return self.conclude(paid);
        }
        let spent = bound.goal.hypotheses().filter(|(id, _)| !paid.open.has(*id));
        let spent: Vec<_> = spent
            .filter_map(|(id, hypothesis)| Some((bound.name_of(id)?.clone(), hypothesis.assertion.clone())))
            .collect();
        Ok([self.past_specified(paid.open, paid.hypothesis, patterns, &spent)?, paid.goals].concat())
    }

    /// Goes on from the result of the goal's program, of which `id` is an `rwp`.
    fn past_specified(
        &mut self,
        open: Open,
        id: HypId,
        patterns: &[Pattern],
        spent: &[(Name, Term)],
    ) -> Result<Vec<Open>> {
        let known = open.assertion(id)?;
        let (Some((inner, _, post)), Some((mask, expr, _))) = (known.as_rwp(), open.conclusion().as_rwp())
        else {
            return Err(self.obstacle(&open, "a call"));
        };
        if !inner.is_subset(mask) {
            let printer = self.printer(&open);
            return Err(Error::tactic(format!(
                "the specification is at the mask `{}`, but only `{}` is available",
                printer.mask(inner),
                printer.mask(mask)
            )));
        }
        let mut same = self.convert_to(&open, Place::Hypothesis(id), &Term::rwp(expr, inner, post))?;
        same.forget_name(id);
        let mut after = self.step(&same, Rule::Mono(id))?;
        let (result, given) = (after.newest_variable()?, after.newest());
        after = self.tidy_at(&after, Place::Hypothesis(given))?;
        let is_hypothesis = |pattern: &Pattern| {
            super::patterns::variable_name(pattern).is_none_or(|name| name.starts_with('H'))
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
        variable
            .and_then(super::patterns::variable_name)
            .into_iter()
            .for_each(|name| after.name_variable(&result, name));
        let goals = self.bind_or_unpack(after, given, pattern)?;
        self.each(goals, |this, mut open| {
            inherit_names(&mut open, given, spent);
            this.past_result(open).and_then(|open| this.past_value(open)).map(|open| vec![open])
        })
    }

    pub fn rwp_mono(&mut self, open: &Open, usage: &Use, patterns: &[Pattern]) -> Result<Vec<Open>> {
        self.apply_specification(open, usage, patterns, Reach::Whole)
    }
}

/// Gives each new hypothesis without a name that of the spent one which it replaces.
fn inherit_names(open: &mut Open, first_new: HypId, spent: &[(Name, Term)]) {
    let kind = |term: &Term| {
        (
            op_of(term).cloned().filter(|op| *op != Op::Apply),
            definition_of(term).cloned(),
            term.spine().0.as_var().cloned(),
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
