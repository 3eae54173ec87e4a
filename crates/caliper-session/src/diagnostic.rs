//! The one type for all that Caliper has to say about a text.

use std::sync::Arc;

use caliper_syntax::Span;
use caliper_tactics::error::{Error, Kind};

use crate::{Position, Source};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
    /// Something that was asked for, such as the script that `auto?` found.
    Info,
}

impl Severity {
    pub fn name(self) -> &'static str {
        match self {
            Severity::Error => "error",
            Severity::Warning => "warning",
            Severity::Info => "info",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Diagnostic {
    pub severity: Severity,
    pub kind: Kind,
    pub message: String,
    pub source: Arc<Source>,
    pub span: Span,
    /// Shown at the place.
    pub label: Option<String>,
    /// Another place in the same text.
    pub related: Option<(Span, String)>,
    pub notes: Vec<String>,
    pub help: Option<String>,
}

impl Diagnostic {
    /// The error, at `place` unless it has a place of its own.
    pub fn of(error: &Error, source: &Arc<Source>, place: Span) -> Diagnostic {
        Diagnostic {
            severity: Severity::Error,
            kind: error.kind,
            message: error.message.clone(),
            source: source.clone(),
            span: error.span.unwrap_or(place),
            label: error.label.clone(),
            related: error.related.clone(),
            notes: error.notes.clone(),
            help: error.help.clone(),
        }
    }

    /// An error at the start of a text.
    pub fn plain(kind: Kind, message: impl Into<String>, source: &Arc<Source>) -> Diagnostic {
        Diagnostic::of(&Error::new(kind, message), source, Span::default())
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }

    /// Whether there is work left here: an error, or an `admit` even where that is allowed.
    pub fn is_unfinished(&self) -> bool {
        self.is_error() || (self.severity == Severity::Warning && self.kind == Kind::Unfinished)
    }

    /// Whether this is a warning about something that is done and accepted.
    pub fn is_mere_warning(&self) -> bool {
        self.severity == Severity::Warning && !self.is_unfinished()
    }

    pub fn position(&self) -> Position {
        self.source.position(self.span.start)
    }

    /// `path:line:column`.
    pub fn place(&self) -> String {
        let Position { line, column } = self.position();
        format!("{}:{line}:{column}", self.source.origin.display())
    }

    /// Everything that the diagnostic says, as plain lines.
    pub fn full_text(&self) -> String {
        let related = self
            .related
            .iter()
            .map(|(span, remark)| format!("line {}: {remark}", self.source.position(span.start).line));
        let lines = [self.message.clone()]
            .into_iter()
            .chain(self.label.clone())
            .chain(related)
            .chain(self.notes.clone());
        lines.chain(self.help.iter().map(|help| format!("help: {help}"))).collect::<Vec<_>>().join("\n")
    }
}
