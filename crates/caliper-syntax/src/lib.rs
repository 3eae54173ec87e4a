//! Text to syntax trees with spans. Nothing here knows what a name means.
//!
//! Parsing always gives a tree: a broken declaration or tactic is an error in its place, and its neighbours
//! are parsed as usual.

mod anatomy;
pub mod ast;
pub mod lex;
mod parse;
pub mod tactic;

pub use anatomy::Argument;
pub use parse::{
    MAX_NESTING, imports, is_incomplete, parse_attribute, parse_expr, parse_file, parse_sentences, parse_term,
};

/// A range of bytes in a source text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub start: usize,
    pub end: usize,
}

impl Span {
    pub fn to(self, last: Span) -> Span {
        Span { start: self.start, end: last.end.max(self.start) }
    }

    pub fn contains(self, offset: usize) -> bool {
        (self.start..=self.end).contains(&offset)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Spanned<T> {
    pub node: T,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SyntaxError {
    pub span: Span,
    pub message: String,
    pub help: Option<String>,
    /// The text is well formed but too large.
    pub is_limit: bool,
}
