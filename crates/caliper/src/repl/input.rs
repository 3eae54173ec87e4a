//! Gathers lines into the pieces that are run one by one: commands, declarations and lines of tactics.

use std::io::{self, BufRead};
use std::path::Path;

use caliper_session::workbench::starts_declaration;
use caliper_session::{Source, reference};
use caliper_syntax::lex::{ATTRIBUTE, Token, lex, opens_declaration};

/// Up to this many bytes, the parser is asked after every line whether a piece is whole. Beyond, it is not
/// asked while a bracket or an operator is open, so that a long piece is not parsed once for each line.
const SHORT: usize = 1_000;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Opening {
    Declaration,
    Tactic,
}

/// The lines so far of one piece, and what is known of them without reading them again.
#[derive(Default)]
pub struct Piece {
    text: String,
    /// None while there are only comments.
    opening: Option<Opening>,
    has_doc: bool,
    /// There is an attribute, and no declaration after it yet.
    awaits_keyword: bool,
    is_lemma: bool,
    has_proof: bool,
    open_comments: usize,
    open_brackets: usize,
    ends_in_operator: bool,
}

impl Piece {
    pub fn is_empty(&self) -> bool {
        self.text.is_empty()
    }

    pub fn take(&mut self) -> String {
        let mut text = std::mem::take(self).text;
        text.pop();
        text
    }

    /// Passes over what belongs to the open comments.
    fn after_comments<'t>(&mut self, mut text: &'t str) -> &'t str {
        while self.open_comments > 0 && !text.is_empty() {
            let (opens, closes) = (text.starts_with("/*"), text.starts_with("*/"));
            self.open_comments = self.open_comments + usize::from(opens) - usize::from(closes);
            text = &text[if opens || closes { 2 } else { text.ceil_char_boundary(1) }..];
        }
        text
    }

    pub fn push(&mut self, line: &str) {
        self.text.extend([line, "\n"]);
        let code = self.after_comments(line);
        for lexeme in lex(code, 0) {
            match (&lexeme.token, code[lexeme.span.start..].strip_prefix("/*")) {
                (Token::Comment, _) => {}
                (Token::Doc(_), _) => self.has_doc = true,
                (Token::Invalid(_), Some(comment)) => {
                    self.open_comments = 1;
                    self.after_comments(comment);
                }
                (Token::Symbol(symbol), _) => self.note(symbol),
                _ => self.note(""),
            }
        }
    }

    /// Takes account of a symbol, or with none of another token.
    fn note(&mut self, symbol: &str) {
        let is_keyword = opens_declaration(symbol);
        if is_keyword {
            self.awaits_keyword = symbol == ATTRIBUTE;
        }
        self.opening.get_or_insert(if is_keyword { Opening::Declaration } else { Opening::Tactic });
        self.is_lemma |= matches!(symbol, "lemma" | "theorem");
        self.has_proof |= symbol == "proof";
        (self.open_brackets, self.ends_in_operator) = match symbol {
            "proof" | "qed" => (0, false),
            ATTRIBUTE | "(" | "[" | "{" | "⌜" | "|={" | "match" | "while" => (self.open_brackets + 1, true),
            ")" | "]" | "}" | "⌝" | "end" => (self.open_brackets.saturating_sub(1), false),
            "" | "true" | "false" | "?" | "⊤" | "∅" | "." => (self.open_brackets, false),
            _ => (self.open_brackets, true),
        };
    }

    pub fn is_in_comment(&self) -> bool {
        self.open_comments > 0
    }

    fn is_command(&self) -> bool {
        self.text.trim_start().starts_with(':')
    }

    /// Whether more lines are needed.
    pub fn is_incomplete(&self) -> bool {
        match self.opening {
            _ if self.is_command() => false,
            _ if self.is_in_comment() => true,
            None => self.has_doc,
            _ if self.text.len() > SHORT && (self.open_brackets > 0 || self.ends_in_operator) => true,
            _ => caliper_syntax::is_incomplete(&self.text),
        }
    }

    /// Whether it can be run without seeing the next line. A declaration may always go on, up to `proof`.
    pub fn is_whole(&self) -> bool {
        (self.opening != Some(Opening::Declaration) || self.has_proof) && !self.is_incomplete()
    }

    /// Whether a line belongs to this piece.
    pub fn goes_on_with(&self, line: &str) -> bool {
        if self.is_in_comment() {
            return true;
        }
        let word: String =
            line.trim_start().chars().take_while(|c| c.is_alphabetic() || *c == '-' || *c == ':').collect();
        let is_command = word.len() > 1 && word.starts_with(':') && !word.starts_with("::");
        let is_tactic = self.is_lemma && (word == "qed" || reference::page(&word).is_some());
        let starts_another =
            || starts_declaration(line) || ((is_tactic || line.starts_with("///")) && !self.is_incomplete());
        !(is_command || (self.opening.is_some() && !self.awaits_keyword && starts_another()))
    }
}

/// The pieces of a text that has arrived at once.
pub fn pieces(text: &str) -> Vec<String> {
    let (mut pieces, mut piece) = (Vec::new(), Piece::default());
    for line in text.lines() {
        if !piece.is_empty() && (piece.is_whole() || !piece.goes_on_with(line)) {
            pieces.push(piece.take());
        }
        piece.push(line);
    }
    pieces.extend((!piece.is_empty()).then(|| piece.take()));
    pieces
}

fn decoded_lines(bytes: impl io::Read) -> Vec<io::Result<String>> {
    match Source::from_reader(Path::new(""), bytes) {
        Ok(source) => {
            let text = source.text.trim_end_matches('\r').replace("\r\n", "\n");
            text.split(['\n', '\r']).map(|line| Ok(line.into())).collect()
        }
        Err(error) => vec![Err(error)],
    }
}

/// The lines of standard input, decoded as a file would be.
pub fn piped_lines() -> Box<dyn Iterator<Item = io::Result<String>>> {
    let mut input = io::stdin().lock();
    let is_wide = input.fill_buf().is_ok_and(|start| {
        start.starts_with(&[0xff, 0xfe])
            || start.starts_with(&[0xfe, 0xff])
            || start.iter().take(4).any(|byte| *byte == 0)
    });
    if is_wide {
        return Box::new(decoded_lines(input).into_iter());
    }
    let lines = input.split(b'\n');
    Box::new(
        lines.flat_map(|line| line.map_or_else(|error| vec![Err(error)], |line| decoded_lines(&line[..]))),
    )
}
