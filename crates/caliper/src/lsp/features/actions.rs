//! Hints, and the script that `auto` finds, as edits.

use caliper_session::Span;
use serde_json::{Value, json};

use super::{Answer, Question};
use crate::lsp::client::APPLY_EDIT;

const HINT: &str = "quickfix";
const REWRITE: &str = "refactor.rewrite";

/// Whether the editor has asked for actions of this kind, or of one above it, and can apply them.
fn is_wanted(question: &Question, kind: &str) -> bool {
    let covers = |only: &Value| {
        only.as_str()
            .is_some_and(|only| only.is_empty() || format!("{kind}.").starts_with(&format!("{only}.")))
    };
    let can_apply = question.client().literal_actions || question.client().applies_edits;
    can_apply && question.params["context"]["only"].as_array().is_none_or(|only| only.iter().any(covers))
}

pub fn actions(question: &Question) -> Answer {
    let (offset, document) = (question.offset()?, question.document);
    let (source, Some(index)) = (&document.source, question.step(offset)) else { return Ok(json!([])) };
    let (step, line) = (&document.snapshots[index], source.position(offset).line);
    let newline = if source.text.contains("\r\n") { "\r\n" } else { "\n" };
    let line_start = |offset: usize| source.line_start(source.position(offset).line).unwrap_or(0);
    let margin = |offset: usize| format!("{newline}{}", " ".repeat(source.position(offset).column - 1));
    let action = |title: String, kind: &str, edits: Vec<(Span, String)>| {
        let edit = |(span, text): (Span, String)| json!({"range": question.range(span), "newText": text});
        let edits: Vec<_> = edits.into_iter().map(edit).collect();
        let edit = json!({"changes": {question.uri: edits}});
        match question.client().literal_actions {
            true => json!({"title": title, "kind": kind, "edit": edit}),
            false => json!({"title": title, "command": APPLY_EDIT, "arguments": [edit]}),
        }
    };
    let is_on_step = source.position(step.span.end).line >= line;
    if let Some(found) = (is_on_step && is_wanted(question, REWRITE))
        .then(|| document.expansion_of(index, &question.session().interrupt))
        .flatten()
    {
        let declarations =
            found.declarations.map(|(start, text)| (Span { start, end: start }, text.replace('\n', newline)));
        let edits = declarations
            .into_iter()
            .chain([(step.span, found.script.replace('\n', &margin(step.span.start)))]);
        return Ok(json!([action(
            "Replace `auto` with the script that it found".into(),
            REWRITE,
            edits.collect()
        )]));
    }
    // A hint takes the place of a step that fails or gives up, goes before a `qed` or `}`, and else follows.
    let (written, is_faulty) = (source.slice(step.span), step.is_unfinished());
    let (from, span, before, after) = match written {
        "qed" | "}" if is_faulty && is_on_step => {
            let is_alone = source.text[line_start(step.span.start)..step.span.start].trim().is_empty();
            (
                index.checked_sub(1),
                Span { end: step.span.start, ..step.span },
                if is_alone { "  " } else { "" }.to_string(),
                if is_alone { margin(step.span.start) } else { "; ".into() },
            )
        }
        _ if is_faulty && step.is_tactic() => (index.checked_sub(1), step.span, String::new(), String::new()),
        _ => (
            Some(index),
            Span { start: step.span.end, ..step.span },
            if step.is_tactic() { margin(step.span.start) } else { format!("{newline}  ") },
            String::new(),
        ),
    };
    let hints = from
        .filter(|_| is_wanted(question, HINT))
        .and_then(|from| document.snapshots[from].state.as_ref())
        .into_iter()
        .flat_map(|state| state.hints(&question.session().interrupt));
    Ok(hints
        .map(|hint| {
            action(
                format!("Apply hint: {}", hint.tactic),
                HINT,
                vec![(span, format!("{before}{}{after}", hint.tactic))],
            )
        })
        .collect())
}
