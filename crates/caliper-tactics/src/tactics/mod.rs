//! The tactics, one family to a file, and the combinators that sequence them.

mod apply;
mod auto;
mod connectives;
mod coupling;
mod hint;
mod induction;
mod intervals;
mod modalities;
mod model_step;
mod model_view;
mod patterns;
mod program;
mod rewrite;
mod specification;
mod termination;

use caliper_elab::env::Status;
use caliper_elab::error::{Error, Kind, Result, count};
use caliper_logic::Rule;
use caliper_syntax::tactic::{Sentence, Tactic};
use caliper_syntax::{Span, Spanned};
use im::Vector;

use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::view::{GoalView, Style};

pub use hint::hints;

const MAX_REPEATS: usize = 10_000;
/// How many goals and hypotheses one `repeat` may add.
const MAX_GROWTH: usize = 1_000;

/// The open goals.
#[derive(Clone)]
pub struct Agenda {
    /// Those in focus.
    pub goals: Vector<Open>,
    /// For each open `{`, the goals that it has set aside, and its place.
    pub waiting: Vector<(Vector<Open>, Span)>,
}

impl Agenda {
    pub fn of(open: Open) -> Agenda {
        Agenda { goals: Vector::unit(open), waiting: Vector::new() }
    }
}

fn no_goals() -> Error {
    Error::tactic("there is no goal left here").help("the steps before this have closed it")
}

fn is_same_goal(a: &Open, b: &Open) -> bool {
    a.conclusion() == b.conclusion()
        && a.goal.hypotheses().map(|(_, h)| h).eq(b.goal.hypotheses().map(|(_, h)| h))
}

impl Prover<'_> {
    pub fn sentence(&mut self, mut agenda: Agenda, sentence: &Spanned<Sentence>) -> Result<Agenda> {
        let span = sentence.span;
        match &sentence.node {
            Sentence::Broken(error) => return Err(error.clone().into()),
            Sentence::Qed => return Err(Error::new(Kind::Syntax, "`qed` cannot stand here").at(span)),
            Sentence::Tactic(tactic) => {
                agenda.goals = self.on_goals(agenda.goals, tactic, span).map_err(|error| error.at(span))?
            }
            Sentence::Focus => {
                let first = agenda.goals.pop_front().ok_or_else(|| no_goals().at(span))?;
                agenda.waiting.push_back((std::mem::replace(&mut agenda.goals, Vector::unit(first)), span));
            }
            Sentence::Unfocus => {
                let (outer, _) = agenda
                    .waiting
                    .pop_back()
                    .ok_or_else(|| Error::new(Kind::Syntax, "this `}` closes no `{`").at(span))?;
                if let Some(open) = agenda.goals.front() {
                    let message = format!("this block leaves {} open", count(agenda.goals.len(), "goal"));
                    return Err(Error::new(Kind::Unfinished, message)
                        .at(span)
                        .note(GoalView::of(self.env, open, Style::default()).to_string()));
                }
                agenda.goals = outer;
            }
        }
        Ok(agenda)
    }

    /// Like [`Prover::maybe`], but a tactic that does not exist or does not parse is still an error.
    fn optionally(
        &mut self,
        goals: &Vector<Open>,
        tactic: &Tactic,
        span: Span,
    ) -> Result<Option<Vector<Open>>> {
        match self.attempt(|this| this.on_goals(goals.clone(), tactic, span)) {
            Err(error) if matches!(error.kind, Kind::Syntax | Kind::Kernel) => Err(error),
            result => self.spend(1).map(|()| result.ok()),
        }
    }

    fn on_goals(&mut self, mut goals: Vector<Open>, tactic: &Tactic, span: Span) -> Result<Vector<Open>> {
        match tactic {
            Tactic::Unknown(name) => Err(crate::reference::unknown_tactic(name)),
            Tactic::Try(inner) => Ok(self.optionally(&goals, inner, span)?.unwrap_or(goals)),
            Tactic::All(inner) => goals.into_iter().try_fold(Vector::new(), |done, goal| {
                Ok(done + self.on_goals(Vector::unit(goal), inner, span)?)
            }),
            Tactic::Repeat(inner) => {
                let bulk = |goals: &Vector<Open>| {
                    goals.len() + goals.front().map_or(0, |open| open.goal.hypotheses().count())
                };
                let most = bulk(&goals) + MAX_GROWTH;
                for _ in 0..MAX_REPEATS {
                    if bulk(&goals) > most {
                        return Err(Error::new(
                            Kind::Limit,
                            format!("`repeat` has added more than {MAX_GROWTH} goals or hypotheses"),
                        ));
                    }
                    let is_progress = |next: &Vector<Open>| {
                        next.len() != goals.len()
                            || next.iter().zip(&goals).take(1).any(|(a, b)| !is_same_goal(a, b))
                    };
                    match self.optionally(&goals, inner, span)? {
                        Some(next) if is_progress(&next) => goals = next,
                        other => return Ok(other.unwrap_or(goals)),
                    }
                }
                Err(Error::new(Kind::Limit, format!("`repeat` is still going after {MAX_REPEATS} rounds")))
            }
            Tactic::Group(sentences) => {
                let first = goals.pop_front().ok_or_else(no_goals)?;
                let agenda = sentences
                    .iter()
                    .try_fold(Agenda::of(first), |agenda, sentence| self.sentence(agenda, sentence))?;
                agenda.waiting.last().map_or(Ok(agenda.goals + goals), |(_, brace)| {
                    Err(Error::new(Kind::Syntax, "this `{` is never closed").at(*brace))
                })
            }
            _ => {
                let first = goals.pop_front().ok_or_else(no_goals)?;
                for mut open in self.finished(|this| this.tactic(first, tactic))?.into_iter().rev() {
                    open.note_spent(span);
                    goals.push_front(open);
                }
                Ok(goals)
            }
        }
    }

    /// The goals that `work` leaves and then the side conditions that it postpones, with everything named.
    pub fn finished(&mut self, work: impl FnOnce(&mut Self) -> Result<Vec<Open>>) -> Result<Vec<Open>> {
        let before = self.postponed.len();
        let mut goals = work(self)?;
        goals.extend(self.postponed.split_off(before));
        goals.into_iter().map(|open| self.present(open)).collect()
    }

    fn tactic(&mut self, open: Open, tactic: &Tactic) -> Result<Vec<Open>> {
        let one = |open: Open| vec![open];
        match tactic {
            Tactic::Intro(patterns) if patterns.is_empty() => self.intro_all(open),
            Tactic::Intro(patterns) => self.intro(open, patterns),
            Tactic::Cases(subject, patterns) => self.cases_tactic(open, subject, patterns),
            Tactic::Split(names) => self.split_tactic(open, names.as_deref()),
            Tactic::Left => self.choose(open, caliper_logic::Side::Left).map(one),
            Tactic::Right => self.choose(open, caliper_logic::Side::Right).map(one),
            Tactic::Exists(terms) => {
                terms.iter().try_fold(open, |open, term| self.exists(open, term)).map(one)
            }
            Tactic::Frame(names, lemmas) => {
                self.borrow_lemmas(open, lemmas).and_then(|open| self.frame(open, names))
            }
            Tactic::Clear(names) => self.clear(open, names).map(one),
            Tactic::ExFalso => self.step(&open, Rule::ExFalso).map(one),

            Tactic::Apply(usage) => self.apply(&open, usage),
            Tactic::Exact(usage) => self.exact_tactic(&open, usage).map(|()| Vec::new()),
            Tactic::Have { pattern, claim, with } => self.have(&open, pattern, claim, with),
            Tactic::Pose(pattern, usage) => self.pose(&open, pattern, usage),

            Tactic::Rewrite(equations, targets) => self.rewrite(open, equations, targets).map(one),
            Tactic::Simp(lemmas, targets) => self.simp(open, lemmas, targets),
            Tactic::Unfold(names, targets) => self.unfold(open, names, targets).map(one),
            Tactic::Fold(terms, targets) => self.fold(open, terms, targets).map(one),

            Tactic::Revert(names) => self.revert(open, names).map(one),
            Tactic::Lob { name, generalizing } => self.lob_tactic(open, name, generalizing).map(one),
            Tactic::Induction { subject, names, generalizing } => {
                self.induction(open, subject, names, generalizing)
            }

            Tactic::Next => self.next(open).map(one),
            Tactic::Mod(usage, pattern) => self.run_update(&open, usage, pattern.as_ref()),
            Tactic::ModIntro => self.modintro(open).map(one),
            Tactic::Persist(name) => self.persist(&open, name).map(one),
            Tactic::Distinct(first, second, pattern) => self.distinct(&open, first, second, pattern.as_ref()),
            Tactic::InvAlloc { name, body, pattern } => self.inv_alloc(&open, name, body, pattern.as_ref()),
            Tactic::InvOpen(name, pattern) => {
                self.hypothesis(&open, name).and_then(|id| self.inv_open(open, id, pattern.as_ref()))
            }

            Tactic::Arith(lemmas) => self.arith_tactic(open, lemmas).map(|()| Vec::new()),
            Tactic::Done(lemmas) => self.search(open, lemmas, auto::Mode::Done, false),
            Tactic::Steps(lemmas) => self.search(open, lemmas, auto::Mode::Steps, false),
            Tactic::Auto { using, explain } => self.search(open, using, auto::Mode::Search, *explain),
            Tactic::Admit => {
                self.status = self.status.max(Status::Admitted);
                self.split(&open, Rule::Admit)
            }

            Tactic::RwpApply(usage, patterns) => self.rwp_apply(&open, usage, patterns),
            Tactic::RwpMono(usage, patterns) => self.rwp_mono(&open, usage, patterns),
            Tactic::RwpSpecDet => self.spec_det(open).map(one),
            Tactic::RwpSpecStep(patterns) => self.spec_step(open, patterns),
            Tactic::RwpCouplRand(samples, relation) => self.coupl_rand(open, samples, relation),
            Tactic::RwpCouplTape { tapes, samples, relation } => {
                self.coupl_tape(open, tapes, samples, relation).map(one)
            }
            Tactic::Refine(model) => self.refine_tactic(open, model.as_ref()),
            Tactic::Finite => self.finite(open, termination::MAX_STATES).map(|()| Vec::new()),
            Tactic::Ranking { rank, decrease, invariant } => {
                self.ranking(open, rank, decrease, invariant.as_ref())
            }
            Tactic::Variant { potential, variant, invariant } => {
                self.variant(open, potential, variant, invariant.as_ref())
            }
            _ => self.program_tactic(open, tactic),
        }
    }
}
