//! What stands under the cursor: a name's declaration, and a tactic's goals.

use caliper_session::{Declared, Span};
use caliper_syntax::lex::{Token, lex};
use serde_json::{Value, json};

use super::{Answer, Question, STYLE, goals_text};

impl Question<'_> {
    /// The name under the cursor.
    fn name(&self, offset: usize) -> Option<(String, Span)> {
        let step = &self.document.snapshots[self.document.step_at(offset)?];
        let mut near =
            lex(&self.document.source.text, step.span.start).take_while(|lexeme| lexeme.span.start <= offset);
        near.find_map(|lexeme| match lexeme.token {
            Token::Name(name) if lexeme.span.contains(offset) => Some((name.to_string(), lexeme.span)),
            _ => None,
        })
    }

    /// The variable or hypothesis called `name` in the goal before or after the step at the cursor.
    fn local(&self, name: &str, offset: usize) -> Option<String> {
        let step = self.document.step_at(offset)?;
        let goals = [step.saturating_sub(1), step]
            .into_iter()
            .filter_map(|step| self.document.state_after(step)?.goals(STYLE)?.goals.into_iter().next());
        goals.into_iter().find_map(|goal| {
            goal.variables
                .iter()
                .chain(goal.hypotheses())
                .find(|line| line.name == name)
                .map(|line| format!("{name} : {}", line.text))
        })
    }

    fn declared(&self, name: &str, offset: usize) -> Vec<Declared> {
        let found = self.document.lookup(name, offset);
        // A lemma's own name is declared only at its `qed`.
        if found.is_empty() {
            self.document
                .lookup(name, usize::MAX)
                .into_iter()
                .filter(|declared| declared.span.contains(offset))
                .collect()
        } else {
            found
        }
    }
}

pub fn hover(question: &Question) -> Answer {
    let (offset, document, is_markdown) = (question.offset()?, question.document, question.client().markdown);
    // No run of backticks in the code may end the fence.
    let fence = |code: &str| "`".repeat(code.split(|c| c != '`').map(str::len).max().unwrap_or(0).max(2) + 1);
    let fenced =
        |code: &str| if is_markdown { format!("{0}caliper\n{code}\n{0}", fence(code)) } else { code.into() };
    let Some(step) = document
        .step_at(offset)
        .map(|step| &document.snapshots[step])
        .filter(|step| step.span.contains(offset))
    else {
        return Ok(Value::Null);
    };
    let is_on_tactic =
        step.is_tactic() && !document.source.text[step.span.start..offset].contains(char::is_whitespace);
    let named = question.name(offset).filter(|_| !is_on_tactic).and_then(|(name, span)| {
        let described = |declared: &Declared| format!("{}\n\n{}", fenced(&declared.text), declared.doc);
        let declared = || {
            Some(question.declared(&name, offset).iter().map(described).collect::<Vec<_>>().join("\n\n"))
                .filter(|text| !text.is_empty())
        };
        Some((question.local(&name, offset).map(|line| fenced(&line)).or_else(declared)?, span))
    });
    let goals =
        question.state(offset).and_then(|state| state.goals(STYLE)).map(|goals| fenced(&goals_text(&goals)));
    let (text, span) = match (named, goals) {
        (Some((text, span)), Some(goals)) if step.is_tactic() => {
            (format!("{}\n\n---\n\n{goals}", text.trim_end()), span)
        }
        (Some(named), _) => named,
        (None, Some(goals)) => (goals, step.span),
        (None, None) => return Ok(Value::Null),
    };
    Ok(
        json!({"contents": {"kind": if is_markdown { "markdown" } else { "plaintext" }, "value": text.trim_end()}, "range": question.range(span)}),
    )
}
