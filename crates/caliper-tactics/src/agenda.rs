//! The open goals of a proof, and the braces and combinators that move through them.

use std::sync::Arc;

use caliper_elab::elab::Truncation;
use caliper_elab::error::{Error, Kind, Result, count};
use caliper_logic::Var;
use caliper_syntax::tactic::{Sentence, Tactic};
use caliper_syntax::{Span, Spanned};
use im::Vector;

use crate::engine::open::{Loss, Open};
use crate::engine::prover::Prover;
use crate::engine::pure;
use crate::view::{GoalView, Style};
use crate::{dispatch, reference};

const MAX_REPEATS: usize = 10_000;
/// How many goals and hypotheses one `repeat` may add.
const MAX_GROWTH: usize = 1_000;

/// Each is behind a pointer, so that a copy of the list costs little.
type Goals = Vector<Arc<Open>>;

/// The open goals.
#[derive(Clone)]
pub struct Agenda {
    /// Those in focus.
    pub goals: Goals,
    /// For each open `{`, the goals that it has set aside, and its place.
    pub waiting: Vector<(Goals, Span)>,
}

impl Agenda {
    pub fn of(open: Open) -> Agenda {
        Agenda { goals: Vector::unit(Arc::new(open)), waiting: Vector::new() }
    }
}

fn no_goals() -> Error {
    Error::tactic("there is no goal left here").help("the steps before this have closed it")
}

fn loss(tactic: &Tactic) -> Loss {
    match tactic {
        Tactic::Clear(_) => Loss::Cleared,
        Tactic::Revert(_) => Loss::Reverted,
        Tactic::Refine(_) => Loss::Refinement,
        Tactic::ModIntro => Loss::Modality,
        _ => Loss::Used,
    }
}

pub fn sentence(prover: &mut Prover, mut agenda: Agenda, sentence: &Spanned<Sentence>) -> Result<Agenda> {
    let span = sentence.span;
    match &sentence.node {
        Sentence::Broken(error) => return Err(error.clone().into()),
        Sentence::Qed => return Err(Error::new(Kind::Syntax, "`qed` cannot stand here").at(span)),
        Sentence::Tactic(tactic) => {
            agenda.goals = on_goals(prover, agenda.goals, tactic, span).map_err(|error| error.at(span))?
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
                    .note(GoalView::of(prover.env, open, Style::default()).to_string()));
            }
            agenda.goals = outer;
        }
    }
    Ok(agenda)
}

/// Like [`Prover::maybe`], but a tactic that does not exist or does not parse is still an error.
fn optionally(prover: &mut Prover, goals: &Goals, tactic: &Tactic, span: Span) -> Result<Option<Goals>> {
    let result = prover.attempt(|prover| on_goals(prover, goals.clone(), tactic, span));
    // A hypothesis may exist in some goals or rounds only, so one attempt that finds the name is enough.
    let unknown = result.as_ref().err().filter(|error| error.kind == Kind::Name).cloned();
    let earlier = prover.unknown_names.entry(std::ptr::from_ref(tactic).addr()).or_insert(unknown.clone());
    *earlier = earlier.take().and(unknown);
    match result {
        Err(error) if matches!(error.kind, Kind::Syntax | Kind::Kernel) => Err(error),
        result => prover.spend(1).map(|()| result.ok()),
    }
}

fn on_goals(prover: &mut Prover, mut goals: Goals, tactic: &Tactic, span: Span) -> Result<Goals> {
    match tactic {
        Tactic::Unknown(name) => Err(reference::unknown_tactic(name)),
        Tactic::Defer => {
            let first = goals.pop_front().ok_or_else(no_goals)?;
            goals.push_back(first);
            Ok(goals)
        }
        Tactic::Try(inner) => Ok(optionally(prover, &goals, inner, span)?.unwrap_or(goals)),
        Tactic::All(inner) => goals.into_iter().try_fold(Vector::new(), |done, goal| {
            Ok(done + on_goals(prover, Vector::unit(goal), inner, span)?)
        }),
        Tactic::Repeat(inner) => {
            let bulk =
                |goals: &Goals| goals.len() + goals.front().map_or(0, |open| open.goal.hypotheses().count());
            let most = bulk(&goals) + MAX_GROWTH;
            for _ in 0..MAX_REPEATS {
                if bulk(&goals) > most {
                    return Err(Error::new(
                        Kind::Limit,
                        format!("`repeat` has added more than {MAX_GROWTH} goals or hypotheses"),
                    ));
                }
                let is_progress = |next: &Goals| {
                    next.len() != goals.len()
                        || next.iter().zip(&goals).take(1).any(|(a, b)| !a.is_same_goal(b))
                };
                match optionally(prover, &goals, inner, span)? {
                    Some(next) if is_progress(&next) => goals = next,
                    other => return Ok(other.unwrap_or(goals)),
                }
            }
            Err(Error::new(Kind::Limit, format!("`repeat` is still going after {MAX_REPEATS} rounds")))
        }
        Tactic::Group(sentences) => {
            let first = goals.pop_front().ok_or_else(no_goals)?;
            let agenda =
                sentences.iter().try_fold(Agenda::of(Arc::unwrap_or_clone(first)), |agenda, inner| {
                    sentence(prover, agenda, inner)
                })?;
            agenda.waiting.last().map_or(Ok(agenda.goals + goals), |(_, brace)| {
                Err(Error::new(Kind::Syntax, "this `{` is never closed").at(*brace))
            })
        }
        _ => {
            let first = goals.pop_front().ok_or_else(no_goals)?;
            let left = prover.finished(|prover| dispatch::tactic(prover, Open::clone(&first), tactic));
            let truncations = prover.findings.take_truncations();
            let left = left?;
            truncations.into_iter().for_each(|truncation| check_truncation(prover, &first, &truncation));
            for mut open in left.into_iter().rev() {
                open.note_spent(span, loss(tactic));
                goals.push_front(Arc::new(open));
            }
            Ok(goals)
        }
    }
}

/// Warns of an `int` that was read as `nat(…)`, unless the facts show that this changes nothing.
fn check_truncation(prover: &mut Prover, open: &Open, Truncation { written, read, span }: &Truncation) {
    let (vars, body) = read.open_many(usize::MAX);
    let same = written.apply_all(&vars.iter().map(Var::term).collect::<Vec<_>>()).equals(&body);
    if !pure::holds_always(prover, open, &same) {
        let warning =
            Error::new(Kind::Sort, format!("this is read as `{}`", prover.show(open, read))).at(*span);
        prover.findings.warn(
            warning
                .label("a natural is needed, and the facts do not show that it is one")
                .help("`nat(t)` is `max 0 t`; write it, if that is meant"),
        );
    }
}
