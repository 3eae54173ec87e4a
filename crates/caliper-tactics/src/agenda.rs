//! The open goals of a proof, and the braces and combinators that move through them.

use caliper_elab::error::{Error, Kind, Result, count};
use caliper_syntax::tactic::{Sentence, Tactic};
use caliper_syntax::{Span, Spanned};
use im::Vector;

use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::view::{GoalView, Style};
use crate::{dispatch, reference};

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

pub fn is_same_goal(a: &Open, b: &Open) -> bool {
    a.conclusion() == b.conclusion()
        && a.goal.hypotheses().map(|(_, h)| h).eq(b.goal.hypotheses().map(|(_, h)| h))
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
fn optionally(
    prover: &mut Prover,
    goals: &Vector<Open>,
    tactic: &Tactic,
    span: Span,
) -> Result<Option<Vector<Open>>> {
    match prover.attempt(|prover| on_goals(prover, goals.clone(), tactic, span)) {
        Err(error) if matches!(error.kind, Kind::Syntax | Kind::Kernel) => Err(error),
        result => prover.spend(1).map(|()| result.ok()),
    }
}

fn on_goals(
    prover: &mut Prover,
    mut goals: Vector<Open>,
    tactic: &Tactic,
    span: Span,
) -> Result<Vector<Open>> {
    match tactic {
        Tactic::Unknown(name) => Err(reference::unknown_tactic(name)),
        Tactic::Try(inner) => Ok(optionally(prover, &goals, inner, span)?.unwrap_or(goals)),
        Tactic::All(inner) => goals.into_iter().try_fold(Vector::new(), |done, goal| {
            Ok(done + on_goals(prover, Vector::unit(goal), inner, span)?)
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
                match optionally(prover, &goals, inner, span)? {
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
                .try_fold(Agenda::of(first), |agenda, inner| sentence(prover, agenda, inner))?;
            agenda.waiting.last().map_or(Ok(agenda.goals + goals), |(_, brace)| {
                Err(Error::new(Kind::Syntax, "this `{` is never closed").at(*brace))
            })
        }
        _ => {
            let first = goals.pop_front().ok_or_else(no_goals)?;
            for mut open in
                prover.finished(|prover| dispatch::tactic(prover, first, tactic))?.into_iter().rev()
            {
                open.note_spent(span);
                goals.push_front(open);
            }
            Ok(goals)
        }
    }
}
