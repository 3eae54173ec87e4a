//! The script that a search finds.

use caliper_logic::{HypId, Term};
use caliper_syntax::ast::Ident;
use caliper_syntax::lex::is_name_part;
use caliper_syntax::tactic::Use;

use crate::engine::open::Open;
use crate::engine::prover::Prover;

#[derive(Clone)]
pub enum Line {
    Tactic(String),
    /// All that is done with one goal.
    Block(Vec<Line>),
    /// Declarations that the tactics after it need. They stand before the lemma.
    Declarations(String),
    /// The goal is left to the user.
    Left,
}

fn every_line(lines: &[Line]) -> Vec<&Line> {
    lines
        .iter()
        .flat_map(|line| if let Line::Block(inner) = line { every_line(inner) } else { vec![line] })
        .collect()
}

pub fn leaves_goals(lines: &[Line]) -> bool {
    every_line(lines).into_iter().any(|line| matches!(line, Line::Left))
}

/// Whether a tactic of the script has this name in it.
pub fn mentions(lines: &[Line], name: &str) -> bool {
    let has = |text: &str| text.split(|c| !is_name_part(c)).any(|word| word == name);
    every_line(lines).into_iter().any(|line| matches!(line, Line::Tactic(text) if has(text)))
}

/// The text that must stand before the lemma, if there is any.
pub fn declarations(lines: &[Line]) -> Option<String> {
    let texts = every_line(lines).into_iter().filter_map(|line| match line {
        Line::Declarations(text) => Some(text.clone()),
        _ => None,
    });
    texts.reduce(|all, text| format!("{all}\n\n{text}"))
}

const DEFER: &str = "defer";

/// A block that leaves a goal can have no braces, so it goes past that goal instead.
fn rows(lines: &[Line]) -> Vec<String> {
    let written = |line: &Line| match line {
        Line::Tactic(tactic) => vec![tactic.clone()],
        Line::Declarations(_) => Vec::new(),
        Line::Left => vec![DEFER.into()],
        Line::Block(inner) if leaves_goals(inner) => rows(inner),
        Line::Block(inner) => vec![format!("{{ {} }}", rows(inner).join("\n").replace('\n', "\n  "))],
    };
    lines.iter().flat_map(written).collect()
}

pub fn text_of(lines: &[Line]) -> String {
    let mut rows = rows(lines);
    while rows.pop_if(|last| last == DEFER).is_some() {}
    rows.join("\n")
}

pub fn name_of(open: &Open, id: HypId) -> Ident {
    Ident { node: open.name_of(id).cloned().unwrap_or_else(|| "_".into()), span: Default::default() }
}

/// A term as the argument of a tactic.
pub fn argument(prover: &Prover, open: &Open, term: &Term) -> String {
    let text = prover.printer(open).term(term);
    if text.contains(' ') { format!("({text})") } else { text }
}

/// ` using …`, or nothing.
pub fn using_text(lemmas: &[Use]) -> String {
    lemmas.iter().fold(String::new(), |text, usage| {
        format!("{} {}", if text.is_empty() { " using" } else { &text }, usage.text)
    })
}
