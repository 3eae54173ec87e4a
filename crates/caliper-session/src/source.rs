//! A text, where it comes from, and positions in it.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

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
            Origin::Theory(name) | Origin::Example(name) => name.to_string(),
        }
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

/// The text of a file: UTF-8, or UTF-16 with or without a byte-order mark. A byte that is not UTF-8 is read
/// as Windows-1252, which covers Latin-1.
fn decode(bytes: &[u8]) -> String {
    let head = &bytes[..bytes.len().min(64)];
    let zeros = |parity: usize| head.iter().skip(parity).step_by(2).filter(|byte| **byte == 0).count();
    let unmarked = [(UTF_16LE, 1), (UTF_16BE, 0)]
        .into_iter()
        .find(|(_, parity)| head.len() >= 4 && zeros(*parity) * 4 > head.len() && zeros(1 - parity) == 0);
    let (encoding, mark) = Encoding::for_bom(bytes)
        .unwrap_or((unmarked.map_or(encoding_rs::UTF_8, |(encoding, _)| encoding), 0));
    if encoding != encoding_rs::UTF_8 {
        return encoding.decode_without_bom_handling(&bytes[mark..]).0.into_owned();
    }
    bytes[mark..]
        .utf8_chunks()
        .flat_map(|chunk| [chunk.valid().into(), WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0])
        .collect()
}

impl Source {
    /// A text that stands for the file at `path`, which need not exist.
    pub fn new(path: impl Into<PathBuf>, text: impl Into<String>) -> Arc<Source> {
        Source::from_origin(Origin::File(path.into()), text.into())
    }

    pub fn from_origin(origin: Origin, text: String) -> Arc<Source> {
        let ends = text
            .char_indices()
            .filter(|&(at, c)| matches!(c, '\n' | '\r') && !text[at..].starts_with("\r\n"));
        let line_starts = [0].into_iter().chain(ends.map(|(at, c)| at + c.len_utf8())).collect();
        Arc::new(Source { origin, text, line_starts })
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
        Ok(Source::new(path, decode(&bytes)))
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
        self.line_starts.get(line.checked_sub(1)?).copied()
    }

    pub fn position(&self, offset: usize) -> Position {
        let offset = self.text.floor_char_boundary(offset);
        let line = self.line_starts.partition_point(|start| *start <= offset);
        Position { line, column: self.text[self.line_starts[line - 1]..offset].chars().count() + 1 }
    }

    pub fn slice(&self, span: caliper_syntax::Span) -> &str {
        self.text.get(span.start..span.end).unwrap_or("")
    }
}
