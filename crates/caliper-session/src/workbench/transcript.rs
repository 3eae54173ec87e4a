//! All that has been typed, as one text, so that an error can point at an earlier line.
//!
//! A proof may have steps from the script and steps that were typed. The transcript keeps its offsets above
//! the script's, so a span says by itself which of the two it is in.

use std::sync::Arc;

use caliper_syntax::lex::{Token, lex};
use caliper_syntax::{Span, parse_sentences};

use crate::source::Start;
use crate::state::Unit;
use crate::{Diagnostic, Origin, Source, with_stack};

/// A declaration with its proof, or a line of tactics. The span takes in the comments that go with it.
pub(super) struct Passage {
    pub source: Arc<Source>,
    pub span: Span,
    pub units: Vec<Unit>,
}

/// Where the comments end that follow the byte `offset` on its line.
pub(super) fn after_remarks(source: &Source, offset: usize, limit: usize) -> usize {
    let remarks = lex(source.slice(Span { start: offset, end: limit }), 0)
        .take_while(|lexeme| lexeme.token == Token::Comment && !lexeme.starts_line);
    offset + remarks.last().map_or(0, |last| last.span.end)
}

impl Passage {
    /// One passage for each declaration among the units of `whole`.
    pub fn split(source: &Arc<Source>, whole: Span, units: Vec<Unit>) -> Vec<Passage> {
        let mut passages: Vec<Passage> = Vec::new();
        for unit in units {
            let start = passages.last().map_or(whole.start, |last| last.span.end);
            if matches!(unit, Unit::Declaration(_)) {
                let span = Span { start, end: start };
                passages.push(Passage { source: source.clone(), span, units: Vec::new() });
            }
            if let Some(last) = passages.last_mut() {
                last.span.end = after_remarks(source, unit.span().end, whole.end);
                last.units.push(unit);
            }
        }
        passages
    }

    pub fn text(&self) -> &str {
        self.source.slice(self.span)
    }

    pub fn ends_proof(&self) -> bool {
        self.units.iter().any(Unit::ends_proof)
    }
}

#[derive(Default)]
pub(super) struct Transcript {
    text: String,
    /// Where each input starts.
    inputs: Vec<Start>,
    lines: usize,
}

fn is_typed(span: Span, script: &Source) -> bool {
    span.start > script.text.len()
}

impl Transcript {
    pub fn origin() -> Origin {
        Origin::File("<input>".into())
    }

    /// Makes all later input lie above the offsets of a script.
    pub fn rise_above(&mut self, script: &Source) {
        self.text += &" ".repeat((script.text.len() + 1).saturating_sub(self.text.len()));
    }

    fn add(&mut self, text: &str) -> (Arc<Source>, Span) {
        let start = Start { bytes: self.text.len(), lines: self.lines };
        let source = Source::excerpt(Transcript::origin(), format!("{text}\n"), start);
        self.inputs.push(start);
        self.text += &source.text;
        self.lines = source.position(self.text.len()).line - 1;
        (Arc::new(source), Span { start: start.bytes, end: start.bytes + text.len() })
    }

    /// Takes declarations, of which the last may be a lemma whose proof goes on.
    pub fn declarations(&mut self, text: &str) -> Vec<Passage> {
        let (source, span) = self.add(text);
        let mut units = with_stack(|| Unit::parse(&self.text, span.start));
        units.pop_if(|unit| matches!(unit, Unit::Cut(_)));
        let mut passages = Passage::split(&source, span, units);
        passages.last_mut().into_iter().for_each(|last| last.span.end = span.end);
        passages
    }

    /// Takes tactics. An empty text stands for the end of a proof that has no `qed`.
    pub fn tactics(&mut self, text: &str) -> Arc<Passage> {
        let (source, span) = self.add(text);
        let units = if text.is_empty() {
            vec![Unit::Cut(span)]
        } else {
            with_stack(|| parse_sentences(&self.text, span.start)).into_iter().map(Unit::Sentence).collect()
        };
        Arc::new(Passage { source, span, units })
    }

    /// The inputs that a span touches, as a text, and the offset at which that text starts.
    fn around(&self, span: Span) -> (Start, String) {
        let following = |offset| self.inputs.partition_point(|input| input.bytes <= offset);
        let start = self.inputs.get(following(span.start).saturating_sub(1)).copied().unwrap_or_default();
        let end = self.inputs.get(following(span.end)).map_or(self.text.len(), |next| next.bytes);
        (start, self.text[start.bytes..end].trim_end_matches(' ').into())
    }

    /// A text in which the span can be looked up.
    pub fn source_of(&self, span: Span, script: &Arc<Source>) -> Arc<Source> {
        if !is_typed(span, script) {
            return script.clone();
        }
        let (start, text) = self.around(span);
        Arc::new(Source::excerpt(Transcript::origin(), text, start))
    }

    /// The diagnostic with a source that holds its spans. A second place in the other text becomes a note.
    pub fn locate(&self, mut diagnostic: Diagnostic, script: &Arc<Source>) -> Diagnostic {
        let span = diagnostic.span;
        let is_elsewhere = |(other, _): &mut (Span, _)| is_typed(*other, script) != is_typed(span, script);
        if let Some((other, remark)) = diagnostic.related.take_if(is_elsewhere) {
            let source = self.source_of(other, script);
            let (name, line) = (source.origin.display(), source.position(other.start).line);
            diagnostic.notes.insert(0, format!("{name}:{line}: {remark}"));
        }
        if !is_typed(span, script) {
            return Diagnostic { source: script.clone(), ..diagnostic };
        }
        let other = diagnostic.related.as_ref().map_or(span, |(other, _)| *other);
        let (start, text) =
            self.around(Span { start: span.start.min(other.start), end: span.end.max(other.end) });
        let moved = |span: Span| Span { start: span.start - start.bytes, end: span.end - start.bytes };
        Diagnostic {
            source: Arc::new(Source::excerpt(Transcript::origin(), text, Start { bytes: 0, ..start })),
            span: moved(span),
            related: diagnostic.related.map(|(other, remark)| (moved(other), remark)),
            ..diagnostic
        }
    }
}
