//! The script that a search finds.

use caliper_logic::{HypId, Term};
use caliper_syntax::ast::Ident;

use crate::engine::open::Open;
use crate::engine::prover::Prover;

pub enum Line {
    Tactic(String),
    Block(Vec<Line>),
    /// Declarations that the tactics after it need. They stand before the lemma.
    Declarations(String),
}

pub fn write_script(lines: &[Line], indent: usize, text: &mut String) {
    for (position, line) in lines.iter().filter(|line| !matches!(line, Line::Declarations(_))).enumerate() {
        if position > 0 {
            *text += &format!("\n{}", " ".repeat(indent));
        }
        match line {
            Line::Tactic(tactic) => *text += tactic,
            Line::Declarations(_) => {}
            Line::Block(inner) => {
                *text += "{ ";
                write_script(inner, indent + 2, text);
                *text += " }";
            }
        }
    }
}

pub fn declarations(lines: &[Line]) -> Vec<&str> {
    lines
        .iter()
        .flat_map(|line| match line {
            Line::Tactic(_) => Vec::new(),
            Line::Block(inner) => declarations(inner),
            Line::Declarations(text) => vec![text.as_str()],
        })
        .collect()
}

pub fn name_of(open: &Open, id: HypId) -> Ident {
    Ident { node: open.name_of(id).cloned().unwrap_or_else(|| "_".into()), span: Default::default() }
}

/// A term as the argument of a tactic.
pub fn argument(prover: &Prover, open: &Open, term: &Term) -> String {
    let text = prover.printer(open).term(term);
    if text.contains(' ') { format!("({text})") } else { text }
}
