//! The search on goals that are not about a program.

use caliper_elab::error::Error;
use caliper_logic::eval::construction;
use caliper_logic::shape::{is_persistent, lift};
use caliper_logic::{HypId, Op, Recursion, Side, Sort, Term, Var};
use caliper_syntax::tactic::Use;

use super::{Found, Mode, Search, Trail, argument, name_of, stuck};
use crate::engine::open::Open;
use crate::engine::plan::Missing;
use crate::engine::prover::Prover;
use crate::engine::resources::{holds_inside, may_supply};
use crate::engine::syntax::{blocker, definition_of, find_subterm, has_unknowns, op_of, principal_argument};
use crate::tactics::termination::{model_halts, program_halts};

const MAX_GUESSES: u32 = 4;
const MAX_FRAMINGS: u32 = 8;

/// A move that may bring a goal nearer to being framed.
enum Guess {
    Split(Term),
    TakeApart(HypId),
    /// Meets the premises of a wand.
    Forward(HypId),
    Persist(HypId),
    Distinct(HypId, HypId),
    Allocate(caliper_logic::Name, Term),
    Choose(Side),
    Induction(Var),
}

/// The test of an `if` or `match` in `term`, or the argument that a recursive assertion waits for.
pub(super) fn undecided(term: &Term) -> Option<Term> {
    find_subterm(term, &mut |part| {
        blocker(part).filter(|stuck| {
            (part.sort().is_logical() || definition_of(part).is_none())
                && !has_unknowns(stuck)
                && construction(stuck).is_none()
        })
    })
}

/// A disjunctive fact about a list or other structure that the spatial conclusion speaks of. Splitting it loses
/// nothing, and framing without it tries every way of folding the structure in vain.
fn open_shape(open: &Open, conclusion: &Term) -> Option<HypId> {
    let is_shared = |var: &Var| !var.sort.is_numeric() && var.sort != Sort::Bool && conclusion.mentions(var);
    let mut disjunctions = open.goal.facts().filter(|(_, fact)| op_of(fact) == Some(&Op::Or));
    let (id, _) = disjunctions.find(|(_, fact)| fact.free_variables().iter().any(is_shared))?;
    conclusion.as_pure().is_none().then_some(id)
}

fn guesses(open: &Open, missing: &Missing) -> Vec<Guess> {
    let hypotheses = || open.goal.hypotheses().map(|(id, hypothesis)| (id, &hypothesis.assertion));
    let (conclusion, mut found) = (Prover::planned_conclusion(open), Vec::new());
    for wanted in &missing.0 {
        match wanted.view() {
            Some((Op::ReadOnly, [cell, _])) => found.extend(
                hypotheses()
                    .find(|(_, h)| {
                        op_of(h) == Some(&Op::PointsTo) && (has_unknowns(cell) || h.children()[0] == *cell)
                    })
                    .map(|(id, _)| Guess::Persist(id)),
            ),
            Some((Op::Inv(name), [body])) if !has_unknowns(body) => {
                found.push(Guess::Allocate(name.clone(), body.clone()))
            }
            _ => {}
        }
    }
    let is_wand = |assertion: &Term| {
        holds_inside(assertion, &|part| matches!(op_of(part), Some(Op::Wand | Op::Implies)), 0)
            || op_of(assertion) == Some(&Op::Forall)
    };
    let is_useful = |id: HypId| open.goal.spatial().contains(&id) || !open.goal.spatial().is_empty();
    found.extend(
        hypotheses()
            .filter(|(id, assertion)| is_wand(assertion) && is_useful(*id))
            .map(|(id, _)| Guess::Forward(id)),
    );
    let is_related = |assertion: &Term| {
        missing.0.iter().any(|wanted| {
            may_supply(assertion, wanted) || wanted.free_variables().iter().any(|var| assertion.mentions(var))
        })
    };
    for (id, assertion) in hypotheses().filter(|(_, assertion)| is_related(assertion)) {
        let is_unrolling =
            definition_of(assertion).is_some_and(|definition| definition.recursion() == Recursion::Least);
        match assertion.as_pure() {
            Some(fact) if matches!(op_of(fact), Some(Op::Or)) => found.push(Guess::TakeApart(id)),
            Some(_) => {}
            None if is_unrolling
                || (definition_of(assertion).is_some()
                    && blocker(assertion).is_none_or(|stuck| construction(&stuck).is_some())) =>
            {
                found.push(Guess::TakeApart(id))
            }
            None => found.extend(undecided(assertion).map(Guess::Split)),
        }
    }
    found.extend(
        missing.0.iter().filter(|wanted| wanted.as_pure().is_none()).find_map(undecided).map(Guess::Split),
    );
    let cells: Vec<_> = hypotheses()
        .filter(|(_, h)| matches!(op_of(h), Some(Op::PointsTo | Op::ReadOnly | Op::Tape | Op::Spec(_))))
        .collect();
    let is_asked = |a: &Term, b: &Term| match (a.children().first(), b.children().first()) {
        _ if matches!((op_of(a), op_of(b)), (Some(Op::Spec(_)), Some(Op::Spec(_)))) => true,
        (Some(x), Some(y)) if x.sort() == y.sort() && !x.sort().is_numeric() => {
            x == y
                || missing
                    .0
                    .iter()
                    .any(|wanted| wanted.as_pure().is_some() && wanted.contains(x) && wanted.contains(y))
        }
        _ => false,
    };
    found.extend(cells.iter().enumerate().flat_map(|(i, (a, x))| {
        cells[..i].iter().filter(|(_, y)| is_asked(x, y)).map(|(b, _)| Guess::Distinct(*b, *a))
    }));
    if op_of(&conclusion) == Some(&Op::Or) {
        found.extend([Guess::Choose(Side::Left), Guess::Choose(Side::Right)]);
    }
    found
}

impl Search<'_, '_> {
    fn using_text(&self) -> String {
        self.lemmas.iter().fold(String::new(), |text, usage| {
            format!("{} {}", if text.is_empty() { " using" } else { &text }, usage.text)
        })
    }

    pub(super) fn assertion(&mut self, open: &Open, trail: &Trail) -> Found {
        if self.mode == Mode::Steps {
            self.mode = Mode::Done;
            let found = self.either(|this| this.assertion(open, trail), |_| None);
            self.mode = Mode::Steps;
            return found.or_else(|failure| self.stop(open, |_| failure.error));
        }
        let (lemmas, using, conclusion) =
            (self.lemmas.clone(), self.using_text(), Prover::planned_conclusion(open));
        if let Some(id) = open_shape(open, &conclusion).filter(|_| self.mode == Mode::Search) {
            return self.take_apart(open, trail, id);
        }
        let mut missing = Missing::default();
        let framed = self.act(open, |prover, open| {
            let open = prover.borrow_lemmas(open, &lemmas)?;
            prover.frame_fully(&open, true)?.map_err(|found| {
                missing = found;
                Error::tactic("")
            })
        });
        let first = match framed {
            Ok(goals) if !goals.is_empty() && trail.framings >= MAX_FRAMINGS => {
                return Err(stuck(open, Error::tactic("framing keeps leaving goals of the same kind")));
            }
            Ok(goals) => {
                let trail = &Trail { framings: trail.framings + 1, ..trail.clone() };
                let name = if goals.is_empty() { "done" } else { "frame" };
                let text = move |_: &Prover| format!("{name}{using}");
                return self.either(
                    |this| this.then(text, goals, trail),
                    |this| this.guess(open, trail, &Missing::default()),
                );
            }
            Err(error) if !error.message.is_empty() => return Err(stuck(open, error)),
            Err(_) => conclusion.as_pure().filter(|claim| {
                self.mode == Mode::Search && (model_halts(claim).is_some() || program_halts(claim).is_some())
            }),
        };
        if let Some(claim) = first {
            return self.halting(open, trail, claim);
        }
        if self.prover.absurd(open).map_err(|error| stuck(open, error))? {
            return self.then(|_| "arith".into(), Vec::new(), trail);
        }
        let exposed = std::iter::successors(Some(conclusion.clone()), |term| {
            self.prover.exposure(open, term).map(|step| step.to)
        })
        .take(8)
        .last()
        .unwrap_or(conclusion);
        match lift(&exposed).view() {
            Some((Op::Later, _)) => self.either(
                |this| {
                    this.play(
                        open,
                        trail,
                        |_| "next".into(),
                        |prover, open| prover.next(open).map(|open| vec![open]),
                    )
                },
                |this| this.guess(open, trail, &missing),
            ),
            Some((Op::And, _)) if exposed.as_pure().is_none() => {
                self.play(open, trail, |_| "split".into(), |prover, open| prover.split_tactic(open, None))
            }
            Some((Op::Sep, parts)) if missing.0.is_empty() && parts.iter().any(is_persistent) => {
                self.play(open, trail, |_| "split".into(), |prover, open| prover.split_tactic(open, None))
            }
            Some((Op::Update(..), _)) => self.play(
                open,
                trail,
                |_| "modintro".into(),
                |prover, open| prover.modintro(open).map(|open| vec![open]),
            ),
            Some((Op::Rwp(_), _)) => self.program(open, trail),
            _ => self.either(
                |this| {
                    Err(stuck(
                        open,
                        this.prover.shortfall(
                            open,
                            "the goal was not shown to follow from the hypotheses",
                            &missing,
                        ),
                    ))
                },
                |this| this.guess(open, trail, &missing),
            ),
        }
    }

    fn guess(&mut self, open: &Open, trail: &Trail, missing: &Missing) -> Option<Found> {
        let trail = Some(Trail { guesses: trail.guesses + 1, ..trail.clone() })
            .filter(|trail| trail.guesses <= MAX_GUESSES)?;
        // Induction is for a lemma as it stands, not for the leftovers of a longer search.
        let is_lemma = self.mode == Mode::Search && trail.guesses == 1 && !trail.has_run;
        let subject =
            open.conclusion().as_pure().filter(|_| is_lemma).and_then(|claim| {
                find_subterm(claim, &mut |part| principal_argument(part)?.as_var().cloned())
            });
        let all = guesses(open, missing).into_iter().chain(subject.map(Guess::Induction));
        self.any(all, |this, guess| match guess {
            Guess::Induction(var) => this.play(
                open,
                &trail,
                |prover| format!("induction {}", argument(prover, open, &var.term())),
                |prover, open| prover.structural_induction(open, &var, &[], &[]),
            ),
            Guess::Split(term) => this.split_on(open, &trail, &term),
            Guess::TakeApart(id) => this.take_apart(open, &trail, id),
            Guess::Forward(id) => this.play(
                open,
                &trail,
                |_| format!("cases {}", name_of(open, id).node),
                |prover, open| {
                    let (after, result, goals) = prover.forward(&open, &Use::of(name_of(&open, id)))?;
                    if result == id || !goals.is_empty() || after.assertion(result)?.as_rwp().is_some() {
                        Err(Error::tactic(""))
                    } else {
                        prover.take_apart(after, result)
                    }
                },
            ),
            Guess::Persist(id) => this.play(
                open,
                &trail,
                |_| format!("persist {}", name_of(open, id).node),
                |prover, open| prover.persist(&open, &name_of(&open, id)).map(|open| vec![open]),
            ),
            Guess::Distinct(a, b) => {
                let (first, second) = (name_of(open, a), name_of(open, b));
                this.play(
                    open,
                    &trail,
                    |_| format!("distinct {} {}", first.node, second.node),
                    |prover, open| prover.distinct(&open, &first, &second, None),
                )
            }
            Guess::Allocate(name, body) => this.play(
                open,
                &trail,
                |prover| format!("inv-alloc \"{name}\" {}", argument(prover, open, &body)),
                |prover, open| prover.allocate_invariant(&open, &name, &body, None),
            ),
            Guess::Choose(side) => this.play(
                open,
                &trail,
                |_| if side == Side::Left { "left" } else { "right" }.into(),
                |prover, open| prover.choose(open, side).map(|open| vec![open]),
            ),
        })
    }
}
