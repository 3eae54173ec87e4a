//! Semantic tokens, so that an editor needs no grammar.

use std::collections::HashMap;

use caliper_session::{DeclaredKind, Document, Span, built_in, reference};
use caliper_syntax::lex::{Token, lex};
use serde_json::{Value, json};

use crate::lsp::positions::locate;

pub const TYPES: [&str; 11] = [
    "keyword",
    "comment",
    "number",
    "string",
    "operator",
    "type",
    "function",
    "enumMember",
    "macro",
    "variable",
    "class",
];

/// The spans of a text, each with the name of its type.
fn classified(document: &Document) -> Vec<(Span, &'static str)> {
    let text = &document.source.text;
    let declared: HashMap<_, _> =
        document.visible(usize::MAX).into_iter().map(|declared| (declared.name, declared.kind)).collect();
    let (mut spans, mut expects_tactic, mut done) = (Vec::new(), false, 0);
    for lexeme in lex(text, 0).filter(|lexeme| lexeme.span.start < text.len()) {
        let span = lexeme.span;
        if span.start < done {
            continue;
        }
        let step = document
            .step_at(span.start)
            .map(|step| &document.snapshots[step])
            .filter(|step| step.is_tactic() && span.end <= step.span.end);
        let word = text[span.start..].split(|c: char| !(c.is_alphabetic() || c == '-')).next().unwrap_or("");
        if step.is_some_and(|step| step.span.start == span.start || expects_tactic)
            && reference::page(word).is_some()
        {
            done = span.start + word.len();
            spans.push((Span { start: span.start, end: done }, "macro"));
            expects_tactic = matches!(word, "try" | "all" | "repeat");
            continue;
        }
        expects_tactic = matches!(lexeme.token, Token::Symbol(";" | "{"))
            || (expects_tactic && lexeme.token == Token::Symbol("("));
        spans.push((
            span,
            match &lexeme.token {
                Token::Comment | Token::Doc(_) => "comment",
                Token::Number(..) => "number",
                Token::Text(_) => "string",
                Token::SortVariable(_) => "type",
                Token::Symbol("(" | ")" | "[" | "]" | "{" | "}" | "," | ";") | Token::Invalid(_) => continue,
                Token::Symbol(_) => {
                    if word.starts_with(char::is_alphabetic) {
                        "keyword"
                    } else {
                        "operator"
                    }
                }
                Token::Name(name) => match declared.get(name.rsplit('.').next().unwrap_or(name)) {
                    Some(DeclaredKind::Datatype) => "type",
                    Some(DeclaredKind::Constructor) => "enumMember",
                    Some(DeclaredKind::Model) => "class",
                    Some(_) => "function",
                    None if built_in::sorts().any(|sort| sort == &**name) => "type",
                    None if built_in::is_word(name) || built_in::STEPS.contains(&&**name) => "keyword",
                    None => "variable",
                },
            },
        ));
    }
    spans
}

pub fn of(document: &Document) -> Value {
    let (source, mut data, mut last) = (&document.source, Vec::new(), (0, 0));
    for (span, kind) in classified(document) {
        let mut start = span.start;
        // A token may not cross the end of a line.
        for piece in source.slice(span).split(['\n', '\r']) {
            let (line, character) = locate(source, start);
            if !piece.is_empty() {
                let (length, kind) =
                    (piece.encode_utf16().count(), TYPES.iter().position(|name| *name == kind).unwrap_or(0));
                data.extend([
                    line - last.0,
                    if line == last.0 { character - last.1 } else { character },
                    length,
                    kind,
                    0,
                ]);
                last = (line, character);
            }
            start += piece.len() + 1;
        }
    }
    json!({"data": data})
}
