//! A text, where it comes from, and positions in it.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use caliper_syntax::Span;

use crate::encoding::Encoding;

/// The largest file that is read, in bytes.
pub const MAX_FILE_SIZE: u64 = 16 << 20;

/// Where a text comes from, which decides what its imports find.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Origin {
    File(PathBuf),
    /// A theory in the binary.
    Theory(&'static str),
    /// An example in the binary.
    Example(&'static str),
}

/// Both count from 1; the column counts characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    pub line: usize,
    pub column: usize,
}

#[derive(Debug)]
pub struct Source {
    pub origin: Origin,
    pub text: String,
    line_starts: Vec<usize>,
    /// The file, if it is not simply the text in UTF-8.
    bytes: Option<Vec<u8>>,
    start: Start,
}

/// How much comes before a text that is an excerpt of a longer one. Spans and lines count from the start of
/// the whole.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Start {
    pub bytes: usize,
    pub lines: usize,
}

/// A part of an edited text.
pub(crate) enum Piece {
    Kept(Span),
    New(String),
}

impl Origin {
    /// The path as it was given, or a made-up one for what is built in.
    pub fn display(&self) -> String {
        match self {
            Origin::File(path) => path.display().to_string(),
            Origin::Theory(name) | Origin::Example(name) => format!("<built-in>/{name}.cal"),
        }
    }

    /// The name by which the text is imported.
    pub fn module(&self) -> String {
        match self {
            Origin::File(path) => path.file_stem().unwrap_or_default().to_string_lossy().into_owned(),
            Origin::Theory(name) | Origin::Example(name) => name.rsplit('/').next().unwrap_or(name).into(),
        }
    }

    /// The bundled example that `import name` means in this one.
    pub(crate) fn example_beside(&self, name: &str) -> Option<Arc<Source>> {
        let Origin::Example(own) = self else { return None };
        let mut parts: Vec<_> = own.split('/').collect();
        for _ in name.split('/') {
            parts.pop()?;
        }
        parts.push(name.trim_start_matches("../"));
        Source::example(&parts.join("/")).filter(|found| found.origin != *self)
    }

    /// The same for every spelling of one file's path.
    pub(crate) fn canonical(&self) -> Origin {
        match self {
            Origin::File(path) => Origin::File(
                path.canonicalize().or_else(|_| std::path::absolute(path)).unwrap_or_else(|_| path.clone()),
            ),
            other => other.clone(),
        }
    }
}

impl Source {
    /// A text that stands for the file at `path`, which need not exist.
    pub fn new(path: impl Into<PathBuf>, text: impl Into<String>) -> Arc<Source> {
        Source::from_origin(Origin::File(path.into()), text.into())
    }

    pub fn from_origin(origin: Origin, text: String) -> Arc<Source> {
        Arc::new(Source::excerpt(origin, text, Start::default()))
    }

    pub(crate) fn excerpt(origin: Origin, text: String, start: Start) -> Source {
        let ends = text
            .char_indices()
            .filter(|&(at, c)| matches!(c, '\n' | '\r') && !text[at..].starts_with("\r\n"));
        let line_starts = [0].into_iter().chain(ends.map(|(at, c)| at + c.len_utf8())).collect();
        Source { origin, text, line_starts, bytes: None, start }
    }

    /// Decodes a file: UTF-8, or UTF-16 with or without a byte-order mark. A byte that is not UTF-8 is read as
    /// Windows-1252.
    pub fn from_bytes(origin: Origin, bytes: Vec<u8>) -> Arc<Source> {
        let (encoding, mark) = Encoding::of(&bytes);
        if let (Encoding::Utf8, 0, Ok(text)) = (encoding, mark, str::from_utf8(&bytes)) {
            return Source::from_origin(origin, text.into());
        }
        let text = encoding.characters(&bytes[mark..]).map(|(c, _)| c).collect();
        Arc::new(Source { bytes: Some(bytes), ..Source::excerpt(origin, text, Start::default()) })
    }

    /// The file as it was read.
    pub fn bytes(&self) -> &[u8] {
        self.bytes.as_deref().unwrap_or(self.text.as_bytes())
    }

    /// The file after an edit. What is kept, in order, keeps its bytes; what is new takes the file's encoding.
    pub(crate) fn edited(&self, pieces: &[Piece]) -> Arc<Source> {
        let file = self.bytes();
        let (encoding, mark) = if self.bytes.is_some() { Encoding::of(file) } else { (Encoding::Utf8, 0) };
        let (mut characters, mut in_text, mut in_file) = (encoding.characters(&file[mark..]), 0, mark);
        let mut locate = |offset: usize| {
            while in_text < offset
                && let Some((c, width)) = characters.next()
            {
                (in_text, in_file) = (in_text + c.len_utf8(), in_file + width);
            }
            in_file
        };
        let mut bytes = file[..mark].to_vec();
        for piece in pieces {
            match piece {
                Piece::Kept(span) => bytes.extend(&file[locate(span.start)..locate(span.end)]),
                Piece::New(text) => bytes.extend(encoding.encode(text)),
            }
        }
        Source::from_bytes(self.origin.clone(), bytes)
    }

    /// The line end that most of the lines have.
    pub(crate) fn line_end(&self) -> &'static str {
        let [feeds, returns, both] = ["\n", "\r", "\r\n"].map(|end| self.text.matches(end).count());
        let counted = [("\r", returns - both), ("\r\n", both), ("\n", feeds - both)];
        counted.into_iter().max_by_key(|(_, count)| *count).map_or("\n", |(end, _)| end)
    }

    /// Reads and decodes a file. One over the size limit gives [`io::ErrorKind::FileTooLarge`].
    pub fn read(path: &Path) -> io::Result<Arc<Source>> {
        Source::from_reader(path, std::fs::File::open(path)?)
    }

    pub fn from_reader(path: &Path, reader: impl Read) -> io::Result<Arc<Source>> {
        let mut bytes = Vec::new();
        reader.take(MAX_FILE_SIZE + 1).read_to_end(&mut bytes)?;
        if bytes.len() as u64 > MAX_FILE_SIZE {
            return Err(io::Error::new(
                io::ErrorKind::FileTooLarge,
                format!("a file may have at most {} MiB", MAX_FILE_SIZE >> 20),
            ));
        }
        Ok(Source::from_bytes(Origin::File(path.into()), bytes))
    }

    pub fn theory(name: &str) -> Option<Arc<Source>> {
        let (name, text) = caliper_theories::THEORIES.iter().find(|(found, _)| *found == name)?;
        Some(Source::from_origin(Origin::Theory(name), text.to_string()))
    }

    pub fn example(name: &str) -> Option<Arc<Source>> {
        let (name, text) = caliper_examples::EXAMPLES.iter().find(|(found, _)| *found == name)?;
        Some(Source::from_origin(Origin::Example(name), text.to_string()))
    }

    /// The byte at which a line starts, counting lines from 1.
    pub fn line_start(&self, line: usize) -> Option<usize> {
        Some(self.start.bytes + self.line_starts.get(line.checked_sub(1 + self.start.lines)?)?)
    }

    pub fn position(&self, offset: usize) -> Position {
        let offset = self.text.floor_char_boundary(offset.saturating_sub(self.start.bytes));
        let line = self.line_starts.partition_point(|start| *start <= offset);
        let column = self.text[self.line_starts[line - 1]..offset].chars().count() + 1;
        Position { line: self.start.lines + line, column }
    }

    pub fn slice(&self, span: Span) -> &str {
        let [start, end] = [span.start, span.end].map(|offset| offset.saturating_sub(self.start.bytes));
        self.text.get(start..end).unwrap_or("")
    }
}
