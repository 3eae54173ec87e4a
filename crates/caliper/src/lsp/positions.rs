//! Between the protocol's positions, which count UTF-16 units, and bytes.

use caliper_session::{Source, Span};
use serde_json::{Value, json};

/// The line and character of a byte, both from 0.
pub fn locate(source: &Source, offset: usize) -> (usize, usize) {
    let line = source.position(offset).line;
    let start = source.line_start(line).unwrap_or(0);
    (line - 1, source.slice(Span { start, end: offset.min(source.text.len()) }).encode_utf16().count())
}

pub fn range_of(source: &Source, span: Span) -> Value {
    let [start, end] = [span.start, span.end]
        .map(|offset| locate(source, offset))
        .map(|(line, character)| json!({"line": line, "character": character}));
    json!({"start": start, "end": end})
}

/// The byte at a position. One past the end of its line, or of the text, is that end.
pub fn offset_of(source: &Source, position: &Value) -> Option<usize> {
    let (line, character) =
        (usize::try_from(position["line"].as_u64()?).ok()?, position["character"].as_u64()?);
    let Some(start) = source.line_start(line.saturating_add(1)) else { return Some(source.text.len()) };
    let mut units = 0;
    let is_before = |c: &char| {
        units += c.len_utf16() as u64;
        units <= character && !matches!(c, '\n' | '\r')
    };
    Some(start + source.text[start..].chars().take_while(is_before).map(char::len_utf8).sum::<usize>())
}
