//! Completion. All the items of one answer replace the same text, since some editors can do nothing else.

use caliper_session::{Declared, DeclaredKind, Span, reference};
use caliper_syntax::lex::{DECLARATION_KEYWORDS, SYMBOL_NAMES, is_name_part};
use serde_json::json;

use super::{Answer, Question, STYLE};

/// The protocol's numbers for kinds of item.
const FUNCTION: u64 = 3;
const VARIABLE: u64 = 6;
const CLASS: u64 = 7;
const KEYWORD: u64 = 14;
const ENUM_MEMBER: u64 = 20;
const OPERATOR: u64 = 24;

pub fn completion(question: &Question) -> Answer {
    let (offset, document) = (question.offset()?, question.document);
    let before = &document.source.text[..offset];
    let item = |label: &str, text: &str, kind: u64, detail: &str, start: usize| {
        json!({
            "label": label,
            "filterText": label,
            "kind": question.client().completion_kind(kind),
            "detail": detail,
            "textEdit": {"range": question.range(Span { start, end: offset }), "newText": text},
        })
    };
    let start = before.trim_end_matches(is_name_part).len();
    if before[..start].ends_with('\\') && !before[..start].ends_with("/\\") {
        let symbol =
            |(name, symbol): &(&str, &str)| item(&format!("\\{name}"), symbol, OPERATOR, symbol, start - 1);
        return Ok(SYMBOL_NAMES.iter().map(symbol).collect());
    }
    let state = document.step_at(start.saturating_sub(1)).and_then(|step| document.state_after(step));
    let words: Vec<_> = match state.filter(|state| state.lemma().is_some()) {
        Some(state) => reference::pages()
            .map(|page| page.name)
            .filter(|name| !state.banned().contains(name))
            .chain(["qed"])
            .collect(),
        None => DECLARATION_KEYWORDS.into(),
    };
    let hyphenated = before.trim_end_matches(|c| is_name_part(c) || c == '-').len();
    let family =
        words.iter().filter(|word| hyphenated < start && word.starts_with(&before[hyphenated..start]));
    let tactics: Vec<_> = family.map(|word| item(word, word, KEYWORD, "", hyphenated)).collect();
    if !tactics.is_empty() {
        return Ok(tactics.into());
    }
    let goal = state.and_then(|state| state.goals(STYLE)?.goals.into_iter().next());
    let locals = goal
        .iter()
        .flat_map(|goal| goal.variables.iter().chain(goal.hypotheses()))
        .map(|line| item(&line.name, &line.name, VARIABLE, &line.text, start));
    let global = |declared: Declared| {
        let kind = match declared.kind {
            DeclaredKind::Datatype | DeclaredKind::Model => CLASS,
            DeclaredKind::Constructor => ENUM_MEMBER,
            _ => FUNCTION,
        };
        item(&declared.name, &declared.name, kind, declared.text.lines().next().unwrap_or(""), start)
    };
    let keywords = words.into_iter().map(|word| item(word, word, KEYWORD, "", start));
    Ok(keywords.chain(locals).chain(document.visible(start).into_iter().map(global)).collect())
}
