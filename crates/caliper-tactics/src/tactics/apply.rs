//! `apply`, `exact` and `have`.

use caliper_elab::error::{Error, Result};
use caliper_logic::shape::is_persistent;
use caliper_logic::{HypId, Op, Rule, Sort, Term};
use caliper_syntax::ast::{self, Ident};
use caliper_syntax::tactic::{Pattern, Use};

use crate::engine::clause::{Clause, Elimination};
use crate::engine::emit::steady_mask;
use crate::engine::open::Open;
use crate::engine::plan::{Leave, Missing};
use crate::engine::prover::Prover;
use crate::engine::resources::{Paid, Shortfall};
use crate::engine::syntax::{has_unknowns, op_of};
use crate::engine::unify::{Mismatch, Unifier};

/// The clauses that go on from `start` and have a premise for each of the lists.
pub fn clauses(start: &Clause, lists: &[Vec<HypId>]) -> Vec<Clause> {
    start.clone().extensions().into_iter().filter_map(|clause| clause.with(lists)).collect()
}

pub fn is_told(clause: &Clause) -> bool {
    clause.premises().any(|(_, given)| given.is_some())
}

impl Prover<'_> {
    /// Matches, and checks the equations that have no unknowns.
    pub fn matches(
        &mut self,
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
            .find(|(a, b)| !has_unknowns(&a.equals(b)) && !self.holds(open, &a.equals(b)))
        {
            Some((a, b)) => Err(Mismatch(a, b)),
            None => Ok(unifier),
        }
    }

    /// The clauses whose conclusion is the goal. Those that end in an unknown assertion come last.
    fn concluding(&mut self, open: &Open, start: &Clause, lists: &[Vec<HypId>]) -> Vec<(Clause, Unifier)> {
        let goal = open.conclusion();
        let mut found: Vec<_> = clauses(start, lists)
            .into_iter()
            .filter_map(|clause| Some((clause.clone(), self.matches(open, &clause.conclusion, goal).ok()?)))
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
            has_unknowns(clause.conclusion.spine().0) && clause.conclusion.spine().0.as_var().is_some()
        });
        if let (true, Some(_), Some(last)) = (
            found.is_empty(),
            goal.as_pure(),
            clauses(start, lists).into_iter().rfind(|clause| clause.conclusion.as_pure().is_some()),
        ) {
            // A proposition need only imply the goal.
            let mut unifier = Unifier::new(open);
            crate::engine::syntax::find_subterm::<()>(&last.conclusion, &mut |part| {
                let is_anchor = has_unknowns(part)
                    && part.as_var().is_none()
                    && matches!(op_of(part), Some(Op::Apply | Op::Halts | Op::ModelHalts(_) | Op::Length));
                let same_head = |other: &Term| {
                    op_of(other) == op_of(part)
                        && other.spine().0.view().map(|v| v.0) == part.spine().0.view().map(|v| v.0)
                };
                is_anchor.then(|| {
                    crate::engine::syntax::find_subterm(goal, &mut |other| {
                        (same_head(other) && unifier.unify(part, other).is_ok()).then_some(())
                    })
                });
                None
            });
            unifier.equations.clear();
            let instance = unifier.resolve(&last.conclusion);
            if !has_unknowns(&instance)
                && self.holds(open, &instance.children()[0].implies(&goal.children()[0]))
            {
                found.push((last, unifier));
            }
        }
        found
    }

    pub fn conclude(&mut self, paid: Paid) -> Result<Vec<Open>> {
        let is_pure = paid.open.conclusion().as_pure().is_some()
            && paid.open.assertion(paid.hypothesis)?.as_pure().is_some();
        if self.maybe(|this| this.exact(&paid.open, paid.hypothesis))?.is_none() {
            if is_pure { self.arith(&paid.open)? } else { self.exact(&paid.open, paid.hypothesis)? }
        }
        Ok(paid.goals)
    }

    /// Proves the goal by a clause, or says that none concludes it.
    pub fn backward(
        &mut self,
        open: &Open,
        start: &Clause,
        lists: &[Vec<HypId>],
    ) -> Result<Option<Vec<Open>>> {
        let Some((clause, unifier)) = self.concluding(open, start, lists).into_iter().next() else {
            return Ok(None);
        };
        if is_told(&clause) {
            return self
                .pay_as_told(open, &clause, unifier, Shortfall::Backward)
                .and_then(|paid| self.conclude(paid))
                .map(Some);
        }
        let planned = self.opening(open, Some(start.source), |this, current| {
            let mut missing = Missing::default();
            let start = start.updated(current);
            for (clause, unifier) in this.concluding(current, &start, lists) {
                match this.plan_premises(current, &clause, &unifier, Leave::Pure)? {
                    Ok(plan) => return Ok(Ok((current.clone(), clause, plan))),
                    Err(more) => missing.0.extend(more.0),
                }
            }
            Ok(Err(missing))
        })?;
        let (open, clause, plan) = match planned {
            Ok(found) => found,
            Err(_) => (open.clone(), clause.clone(), self.frame_premises(open, &clause, &unifier)?),
        };
        self.pay(&open, &clause, plan, Shortfall::Backward).and_then(|paid| self.conclude(paid)).map(Some)
    }

    pub fn apply(&mut self, open: &Open, usage: &Use) -> Result<Vec<Open>> {
        self.using(open, usage, |this, mut open, start, lists| {
            loop {
                if let Some(goals) = this.backward(&open, &start, lists)? {
                    return Ok(goals);
                }
                if steady_mask(open.conclusion()).is_none() {
                    break;
                }
                open = this.step(&open, Rule::UpdateIntro)?;
            }
            if let Some(goals) = this.by_refinement(&open, &start)? {
                return Ok(goals);
            }
            // A specification of the whole program whose postcondition differs still applies.
            if let Some(goals) = this.maybe(|this| {
                this.use_specification(&open, &start, lists, &[], super::specification::Reach::Whole)
            })? {
                return Ok(goals);
            }
            Err(this.does_not_conclude(&open, &start, &usage.name, lists))
        })
    }

    pub fn does_not_conclude(
        &mut self,
        open: &Open,
        start: &Clause,
        name: &Ident,
        lists: &[Vec<HypId>],
    ) -> Error {
        let all = clauses(start, lists);
        if start.clone().extensions().iter().any(|clause| op_of(&clause.conclusion) == Some(&Op::Later))
            && op_of(open.conclusion()) != Some(&Op::Later)
        {
            return self.still_guarded(open, start.source).at(name.span);
        }
        let Some(last) =
            all.iter().rfind(|clause| op_of(&clause.conclusion) == op_of(open.conclusion())).or(all.last())
        else {
            return Error::tactic(format!(
                "`{}` has fewer premises than there are lists after `with`",
                name.node
            ));
        };
        let parts = self
            .matches(open, &last.conclusion, open.conclusion())
            .err()
            .unwrap_or_else(|| Mismatch(last.conclusion.clone(), open.conclusion().clone()));
        let error = self.mismatch(
            open,
            &format!("`{}` does not match the goal", name.node),
            &last.conclusion,
            open.conclusion(),
            &parts,
        );
        if op_of(open.conclusion()) == Some(&Op::Later) {
            error.help("`next` goes under the ▷")
        } else {
            self.with_generalizing(open, error, &name.node, &parts)
        }
    }

    pub fn exact_tactic(&mut self, open: &Open, usage: &Use) -> Result<()> {
        match self.apply(open, usage)?.first() {
            Some(goal) => {
                let error = Error::tactic(format!("`{}` does not close the goal", usage.name.node))
                    .label(format!("it still needs `{}`", self.show(goal, goal.shown_conclusion())));
                Err(error.help("`apply` leaves that as a goal"))
            }
            None => Ok(()),
        }
    }

    pub fn have(
        &mut self,
        open: &Open,
        pattern: &Pattern,
        claim: &ast::Term,
        with: &[Ident],
    ) -> Result<Vec<Open>> {
        let (claim, ids) = (self.elaborate(open, claim, Some(&Sort::IProp))?, self.hypotheses(open, with)?);
        let keeps_all = is_persistent(&claim) && (with.is_empty() || claim.as_pure().is_some());
        let [first, mut rest] = self.exactly(
            open,
            if keeps_all { Rule::AssertPersistent(claim.clone()) } else { Rule::Assert(claim.clone(), ids) },
        )?;
        let (first, id) = (self.shed_resources(first)?, rest.newest());
        if is_persistent(&claim) {
            rest = self.step(&rest, Rule::Persistent(id))?;
        }
        Ok([vec![first], self.bind(rest, id, pattern)?].concat())
    }

    /// `have p := H t…`: the hypothesis at its arguments, past the premises that have hypotheses.
    pub fn pose(&mut self, open: &Open, pattern: &Pattern, usage: &Use) -> Result<Vec<Open>> {
        let (open, id, goals) = self.instance(
            open,
            usage,
            matches!(pattern.node, caliper_syntax::tactic::PatternKind::Cases(_)),
        )?;
        Ok([self.bind(open, id, pattern)?, goals].concat())
    }

    /// The conclusion of a hypothesis or lemma, with its premises paid for. The goals are what is left of them.
    pub fn forward(&mut self, open: &Open, usage: &Use) -> Result<(Open, HypId, Vec<Open>)> {
        self.instance(open, usage, true)
    }

    fn instance(&mut self, open: &Open, usage: &Use, to_the_end: bool) -> Result<(Open, HypId, Vec<Open>)> {
        self.using(open, usage, |this, open, start, lists| {
            let is_step = |step: &Elimination| matches!(step, Elimination::Project(_));
            let mut candidates =
                clauses(&start, lists).into_iter().filter(|clause| !clause.path.iter().any(is_step));
            let shortest =
                candidates.next().ok_or_else(|| this.does_not_conclude(&open, &start, &usage.name, lists))?;
            let is_premise = |clause: &Clause| matches!(clause.path.last(), Some(Elimination::Premise(..)));
            let is_denial =
                |clause: &Clause| clause.conclusion.as_pure().and_then(Term::as_bool) == Some(false);
            let longest = candidates
                .take_while(|clause| clause.conclusion.as_rwp().is_none() && !is_denial(clause))
                .filter(is_premise)
                .last();
            let longest = longest.filter(|_| {
                to_the_end && (shortest.conclusion.as_pure().is_none() || !usage.args.is_empty())
            });
            let clause = longest.unwrap_or(shortest);
            if clause.path.is_empty() {
                return Ok((open, clause.source, Vec::new()));
            }
            let unifier = Unifier::new(&open);
            let paid = match is_told(&clause) {
                true => this.pay_as_told(&open, &clause, unifier, Shortfall::Forward)?,
                false => match this.opening(&open, Some(clause.source), |this, open| {
                    let clause = clause.updated(open);
                    Ok(this
                        .plan_premises(open, &clause, &Unifier::new(open), Leave::Pure)?
                        .map(|plan| (open.clone(), clause, plan)))
                })? {
                    Ok((open, clause, plan)) => this.pay(&open, &clause, plan, Shortfall::Forward)?,
                    Err(missing) => {
                        return Err(this.shortfall(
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
}
