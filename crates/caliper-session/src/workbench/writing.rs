//! A draft as a file. What the user has not replaced keeps its bytes, and so does every comment.

use std::sync::Arc;

use caliper_syntax::lex::{Token, is_line_end, lex};
use caliper_syntax::tactic::Sentence;
use caliper_syntax::{Span, Spanned};

use super::draft::{Attempt, Author, Block, Draft, Step};
use super::transcript::after_remarks;
use crate::Source;
use crate::source::Piece;
use crate::state::Unit;

struct Writer<'s> {
    script: &'s Source,
    line_end: &'static str,
    pieces: Vec<Piece>,
    /// Nothing of the script's may follow on the present line.
    is_line_full: bool,
}

fn with_line_ends(text: &str, line_end: &str) -> String {
    text.replace("\r\n", "\n").replace(['\n', '\r'], line_end)
}

/// The word `proof` on a line of its own, unless the statement was written with it.
fn opening(block: &Block) -> &'static str {
    if block.written.units[0].lemma().is_some_and(|lemma| lemma.proof.is_none()) { "\nproof" } else { "" }
}

/// Each step after the statement as a new line, indented by the braces that are open.
fn lines_of(block: &Block, attempt: &Attempt) -> Vec<String> {
    let mut depth = 1usize;
    let line = |step: Step| {
        let change = |unit: &Unit| match unit {
            Unit::Sentence(Spanned { node: Sentence::Focus, .. }) => 1,
            Unit::Sentence(Spanned { node: Sentence::Unfocus | Sentence::Qed, .. }) => -1,
            _ => 0,
        };
        let indent = depth.saturating_add_signed(step.units.first().map_or(0, change).min(0));
        depth = depth.saturating_add_signed(step.units.iter().map(change).sum());
        let mut text = step.text().to_string();
        if let Some(word) = lex(step.text(), 0).find(|lexeme| lexeme.token == Token::Symbol("proof")) {
            text.replace_range(word.span.start..word.span.end, "");
        }
        if text.trim().is_empty() {
            String::new()
        } else {
            format!("\n{}{}", "  ".repeat(indent), text.trim())
        }
    };
    block.steps_of(attempt).skip(1).map(line).collect()
}

/// An attempt as a comment, which can be pasted back.
fn commented(block: &Block, attempt: &Attempt) -> String {
    let (written, lines) = (&block.written, lines_of(block, attempt));
    let (start, rest) = if block.author == Author::User && attempt.kept == written.units.len() {
        (written.text().trim(), &lines[attempt.kept - 1..])
    } else {
        (written.source.slice(written.units[0].span()), &lines[..])
    };
    let text = with_line_ends(&format!("{start}{}{}", opening(block), rest.concat()), "\n");
    text.lines().fold("// Not finished:".into(), |comment, line| format!("{comment}\n// {line}"))
}

impl Writer<'_> {
    fn add(&mut self, text: &str) {
        if let Some(last) = text.lines().last() {
            self.pieces.push(Piece::New(with_line_ends(text, self.line_end)));
            self.is_line_full = last.contains("//");
        }
    }

    fn keep(&mut self, span: Span) {
        let Some(line) = self.script.slice(span).split(is_line_end).next().filter(|_| span.start < span.end)
        else {
            return;
        };
        if self.is_line_full && !line.trim().is_empty() {
            self.add("\n\n");
        }
        self.pieces.push(Piece::Kept(span));
        self.is_line_full = false;
    }

    fn copy(&mut self, block: &Block, span: Span) {
        match block.author {
            Author::Script => self.keep(span),
            Author::User => self.add(block.written.source.slice(span).trim_end()),
        }
    }

    fn start_paragraph(&mut self) {
        self.add(match self.pieces.last() {
            None => "",
            Some(Piece::Kept(span)) if self.script.slice(*span).ends_with(is_line_end) => "\n",
            Some(_) => "\n\n",
        });
    }

    /// A lemma from the byte `start`, with the user's proof. Of the comments in the steps that it replaces,
    /// those that lead up to them come first, and the others before the last line.
    fn proved(&mut self, block: &Block, start: usize, proof: &Attempt) {
        let (source, end) = (&block.written.source, block.written.span.end);
        let (kept, dropped) = block.written.units.split_at(proof.kept);
        let cut = after_remarks(source, kept.last().map_or(start, |last| last.span().end), end);
        let rest = dropped.last().map_or(cut, |last| last.span().end.max(cut));
        self.copy(block, Span { start, end: cut });
        self.add(opening(block));
        let (leading, later): (Vec<_>, Vec<_>) = lex(source.slice(Span { start: cut, end: rest }), 0)
            .filter(|lexeme| matches!(lexeme.token, Token::Comment | Token::Doc(_)))
            .map(|lexeme| Span { start: cut + lexeme.span.start, end: cut + lexeme.span.end })
            .partition(|comment| dropped.first().is_some_and(|first| comment.start < first.span().start));
        let mut lines = lines_of(block, proof).split_off(proof.kept - 1);
        let last = lines.pop().unwrap_or_default();
        for (comments, text) in [(leading, lines.concat()), (later, last)] {
            for comment in comments {
                self.add("\n  ");
                self.copy(block, comment);
                self.is_line_full = true;
            }
            self.add(&text);
        }
        self.copy(block, Span { start: rest, end });
    }

    fn declaration(&mut self, block: &Block) {
        let mut span = block.written.span;
        if block.author == Author::User {
            span.start = span.end - block.written.text().trim_start().len();
            self.start_paragraph();
        }
        match &block.proof {
            Some(proof) => self.proved(block, span.start, proof),
            None => self.copy(block, span),
        }
        self.is_line_full |= block.author == Author::User;
    }

    fn block(&mut self, block: &Block) {
        let stated = block.is_unfinished().then(|| block.first_steps(usize::MAX));
        if stated.is_none() {
            self.declaration(block);
        }
        let stated = stated.filter(|stated| block.attempts.iter().all(|other| other.kept < stated.kept));
        for comment in stated.iter().chain(&block.attempts).map(|attempt| commented(block, attempt)) {
            // An earlier save may have put it there.
            if !self.script.text.contains(&with_line_ends(&format!("{comment}\n"), self.line_end)) {
                self.start_paragraph();
                self.add(&comment);
            }
        }
    }
}

impl Draft {
    /// The script with the user's work in it. A proof that is not finished is kept as a comment.
    pub fn file(&self) -> Arc<Source> {
        let script = &self.script.source;
        let mut writer =
            Writer { script, line_end: script.line_end(), pieces: Vec::new(), is_line_full: false };
        let (last, end) = (self.script.declarations.last(), script.text.len());
        // The comments of a file that has nothing else are its heading.
        let tail = last.map_or(end, |last| last.span.end);
        writer.keep(Span { start: 0, end: if last.is_none() { end } else { 0 } });
        self.blocks.iter().for_each(|block| writer.block(block));
        writer.keep(Span { start: tail, end });
        if let Some(Piece::New(_)) = writer.pieces.last() {
            writer.add("\n");
        }
        script.edited(&writer.pieces)
    }
}
