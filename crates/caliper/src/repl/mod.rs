//! `caliper repl`: one set of commands, behind a terminal, a pipe, or JSON.

mod commands;
mod editor;
mod journal;
mod json;
mod save;

use std::io::{self, BufRead, IsTerminal};
use std::path::{Path, PathBuf};

use caliper_session::workbench::{Reply, Workbench, starts_declaration};
use caliper_session::{Session, Status, reference};
use caliper_syntax::is_incomplete;
use caliper_syntax::lex::{Token, lex};

use crate::console::{self, Exit, Failure, say};
use crate::files;
use crate::report::{self, Look};
use journal::Journal;

/// Which goals a response shows.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Show {
    #[default]
    Nothing,
    /// The first in full, and the conclusions of the others.
    First,
    All,
}

#[derive(Default)]
struct Response {
    reply: Reply,
    /// What a command has printed.
    text: String,
    /// The same for programs, where it has a structure.
    data: serde_json::Value,
    show: Show,
    quits: bool,
}

impl Response {
    fn text(text: impl Into<String>) -> Response {
        Response { text: text.into(), ..Response::default() }
    }

    fn refusal(reason: impl Into<String>) -> Response {
        Reply::refusal(reason).into()
    }
}

impl From<Reply> for Response {
    fn from(reply: Reply) -> Response {
        Response {
            show: if reply.has_failed { Show::Nothing } else { Show::First },
            reply,
            ..Response::default()
        }
    }
}

struct Repl {
    workbench: Workbench,
    look: Look,
    /// Each file that this run has saved, with the text that it wrote.
    saved: Vec<(PathBuf, String)>,
    journal: Option<Journal>,
}

impl Repl {
    /// Takes one declaration, line of tactics, or command.
    fn respond(&mut self, input: &str) -> Response {
        self.workbench.session().interrupt.lower();
        let response = match input.trim().strip_prefix(':') {
            Some(command) => self.command(command),
            None if lex(input, 0).all(|lexeme| matches!(lexeme.token, Token::Comment | Token::Doc(_))) => {
                Response::default()
            }
            None => self.workbench.enter(input).into(),
        };
        self.workbench.session().interrupt.lower();
        self.keep_safe(response)
    }

    /// Brings the journal up to date.
    fn keep_safe(&mut self, mut response: Response) -> Response {
        let is_unsaved = self.journal.is_some() && self.has_unsaved_work();
        if let Some(Err(error)) =
            self.journal.as_mut().map(|journal| journal.record(&self.workbench, is_unsaved))
        {
            response.reply.notes.push(format!("unsaved work cannot be kept for recovery: {error}"));
            self.journal = None;
        }
        response
    }

    fn render(&self, response: &Response) -> String {
        let (reply, look) = (&response.reply, self.look);
        let mut text: String = reply
            .echo
            .iter()
            .flat_map(|echo| echo.lines())
            .map(|line| format!("{}\n", look.paint("1", &look.spell(&report::harmless(line)))))
            .collect();
        text.extend(reply.diagnostics.iter().map(|diagnostic| report::render(diagnostic, look)));
        for verdict in &reply.verdicts {
            let style = ["32", "33", "31"][verdict.status as usize];
            text += &format!("{}: {}\n", verdict.name, look.paint(style, verdict.status.name()));
        }
        let prefix = if reply.has_failed && reply.diagnostics.is_empty() {
            format!("{}: ", look.paint("1;31", "error"))
        } else {
            String::new()
        };
        text.extend(reply.notes.iter().map(|note| format!("{prefix}{}\n", look.spell(note))));
        text += &look.spell(&response.text);
        if !text.is_empty() && !text.ends_with('\n') {
            text.push('\n');
        }
        if response.show != Show::Nothing {
            text += &report::goals(
                self.workbench.state(),
                self.workbench.previous(),
                response.show == Show::All,
                look,
            );
        }
        text
    }

    /// Reads a script or a transcript from a pipe. The status is that of `check`.
    fn run_piped(&mut self) -> Exit {
        self.workbench.is_batch = true;
        let (mut exit, mut pending, mut is_open) = (Exit::Proved, String::new(), true);
        let mut finish = |repl: &Repl, response: Response| {
            let is_unproved = response.reply.verdicts.iter().any(|verdict| verdict.status != Status::Proved);
            exit = exit.max(Exit::unless(
                !response.reply.has_failed
                    && !is_unproved
                    && !response.reply.diagnostics.iter().any(|diagnostic| diagnostic.is_error()),
            ));
            say(&repl.render(&response)) && !response.quits
        };
        let mut lines = piped_lines();
        while let Some(line) = is_open.then(|| lines.next()).flatten() {
            if !pending.is_empty() && !continues(&pending, &line) {
                let response = self.respond(&std::mem::take(&mut pending));
                is_open = finish(self, response);
            }
            pending += &line;
            pending.push('\n');
            if is_open && is_whole(&pending) {
                let response = self.respond(std::mem::take(&mut pending).strip_suffix('\n').unwrap_or(""));
                is_open = finish(self, response);
            }
        }
        if is_open {
            let response = self.respond(&pending);
            finish(self, response);
            let closed = self.workbench.close();
            finish(self, Response { show: Show::Nothing, ..closed.into() });
        }
        exit
    }
}

/// The lines of standard input, decoded as a file would be.
fn piped_lines() -> Box<dyn Iterator<Item = String>> {
    let mut input = io::stdin().lock();
    let is_wide = input.fill_buf().is_ok_and(|start| {
        start.starts_with(&[0xff, 0xfe])
            || start.starts_with(&[0xfe, 0xff])
            || start.iter().take(4).any(|byte| *byte == 0)
    });
    let decoded = |bytes: &mut dyn io::Read| {
        caliper_session::Source::from_reader(Path::new(""), bytes)
            .map(|source| source.text.clone())
            .unwrap_or_default()
    };
    let split = |text: String| {
        text.trim_end_matches('\r')
            .replace("\r\n", "\n")
            .split(['\n', '\r'])
            .map(String::from)
            .collect::<Vec<_>>()
    };
    if is_wide {
        return Box::new(split(decoded(&mut input)).into_iter());
    }
    Box::new(input.split(b'\n').map_while(Result::ok).flat_map(move |line| split(decoded(&mut &line[..]))))
}

/// Whether piped text can be run without seeing the next line. A declaration may always go on, up to `proof`.
fn is_whole(text: &str) -> bool {
    let has_proof = || lex(text, 0).any(|lexeme| lexeme.token == Token::Symbol("proof"));
    text.trim_start().starts_with(':') || (!is_incomplete(text) && (!starts_declaration(text) || has_proof()))
}

/// Whether a piped line belongs to the text before it.
fn continues(pending: &str, line: &str) -> bool {
    let word: String =
        line.trim_start().chars().take_while(|c| c.is_alphabetic() || *c == '-' || *c == ':').collect();
    let is_in_comment = lex(pending, 0).last().is_some_and(|last| {
        matches!(last.token, Token::Invalid(_)) && pending[last.span.start..].starts_with("/*")
    });
    let has_code = lex(pending, 0).any(|lexeme| !matches!(lexeme.token, Token::Comment | Token::Doc(_)));
    let is_command = word.len() > 1 && word.starts_with(':') && !word.starts_with("::");
    let is_lemma = lex(pending, 0).any(|lexeme| matches!(lexeme.token, Token::Symbol("lemma" | "theorem")));
    let starts_proof =
        is_lemma && !is_incomplete(pending) && (word == "qed" || reference::page(&word).is_some());
    is_in_comment
        || !(is_command
            || starts_proof
            || (has_code
                && (starts_declaration(line) || (line.starts_with("///") && !is_incomplete(pending)))))
}

pub fn run(session: Session, file: Option<&Path>, as_json: bool, look: Look) -> Result<Exit, Failure> {
    let source = file.map(files::open).transpose()?;
    console::catch_interrupts(&session.interrupt);
    let mut repl = Repl { workbench: Workbench::new(session), look, saved: Vec::new(), journal: None };
    let opened = source.map(|source| repl.open(source)).unwrap_or_default();
    if as_json {
        repl.look.colour = false;
        return Ok(repl.run_json(opened));
    }
    say(&repl.render(&opened));
    if io::stdin().is_terminal() { repl.run_interactive() } else { Ok(repl.run_piped()) }
}
