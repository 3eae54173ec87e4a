//! The tactics that an `auto`, `done` or `steps` stands for, also under `all` and `try`.

use caliper_elab::error::Result;
use caliper_syntax::tactic::{Sentence, Tactic};
use caliper_syntax::{Spanned, parse_sentences};

use crate::auto::script::{self, Line};
use crate::auto::{self, Mode};
use crate::dispatch;
use crate::engine::open::Open;
use crate::engine::prover::Prover;

/// A script that does what one tactic does.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unfolding {
    pub script: String,
    /// What must be declared before the lemma.
    pub declarations: Option<String>,
    /// It leaves no goal of its own, so it can stand in the tactic's place with the goals in the same order.
    pub is_closing: bool,
}

/// The lines for one goal. `text` is the tactic as written.
fn on_goal(prover: &mut Prover, open: Open, tactic: &Tactic, text: &str) -> Result<Option<Vec<Line>>> {
    let (using, mode) = match tactic {
        Tactic::Auto { using, .. } => (using, Mode::Search),
        Tactic::Done(using) => (using, Mode::Done),
        Tactic::Steps(using) => (using, Mode::Steps),
        Tactic::All(inner) => return on_goal(prover, open, inner, text),
        Tactic::Try(inner) => {
            let lines = prover.maybe(|prover| on_goal(prover, open, inner, text))?;
            return Ok(lines.unwrap_or(Some(vec![Line::Left])));
        }
        Tactic::Group(sentences) => return group(prover, open, sentences, text),
        _ => return Ok(None),
    };
    let strength = dispatch::strength(prover, &open, tactic);
    let search = |prover: &mut Prover| auto::explained(prover, open, using, mode, dispatch::tactic);
    prover.with_arithmetic(strength, search).map(|(_, lines)| Some(lines))
}

/// `(t; u)`. Each tactic acts on the first goal, and the last may be under `all`.
fn group(
    prover: &mut Prover,
    open: Open,
    sentences: &[Spanned<Sentence>],
    text: &str,
) -> Result<Option<Vec<Line>>> {
    let (mut goals, mut lines) = (vec![open], Vec::new());
    for (position, sentence) in sentences.iter().enumerate() {
        let tactic = match &sentence.node {
            Sentence::Tactic(tactic) if !goals.is_empty() => tactic,
            Sentence::Focus | Sentence::Unfocus => continue,
            _ => return Ok(None),
        };
        let is_last = sentences[position + 1..].iter().all(|next| matches!(next.node, Sentence::Unfocus));
        if tactic.searches() && (is_last || matches!(tactic, Tactic::Auto { .. } | Tactic::Done(_))) {
            let Some(more) = on_goals(prover, &mut goals, tactic, text)? else { return Ok(None) };
            lines.extend(more);
        } else if tactic.parts().len() > 1 || matches!(tactic, Tactic::Defer) {
            return Ok(None);
        } else {
            let first = goals.remove(0);
            goals.splice(..0, prover.finished(|prover| dispatch::tactic(prover, first, tactic))?);
            lines.push(Line::Tactic(text.get(sentence.span.start..sentence.span.end).unwrap_or("").into()));
        }
    }
    lines.extend(goals.iter().map(|_| Line::Left));
    Ok(Some(lines))
}

/// The lines for the goals that a tactic acts on, which it takes out of `goals`.
fn on_goals(
    prover: &mut Prover,
    goals: &mut Vec<Open>,
    tactic: &Tactic,
    text: &str,
) -> Result<Option<Vec<Line>>> {
    let is_all = matches!(tactic, Tactic::All(_))
        || matches!(tactic, Tactic::Try(inner) if matches!(**inner, Tactic::All(_)));
    let (count, mut lines) = (if is_all { goals.len() } else { goals.len().min(1) }, Vec::new());
    for open in goals.drain(..count) {
        let Some(own) = on_goal(prover, open, tactic, text)? else { return Ok(None) };
        lines.extend(if count == 1 { own } else { vec![Line::Block(own)] });
    }
    Ok(Some(lines))
}

/// Nothing, if the tactic has no search in it, fails, or finds nothing to do.
pub fn unfolding(prover: &mut Prover, mut goals: Vec<Open>, text: &str) -> Option<Unfolding> {
    let Sentence::Tactic(tactic) = parse_sentences(text, 0).pop()?.node else { return None };
    let lines = tactic.searches().then(|| on_goals(prover, &mut goals, &tactic, text).ok()?)??;
    let (script, declarations) = (script::text_of(&lines), script::declarations(&lines));
    let is_new = !script.is_empty() && !script.split_whitespace().eq(text.split_whitespace());
    is_new.then(|| Unfolding { script, declarations, is_closing: !script::leaves_goals(&lines) })
}
