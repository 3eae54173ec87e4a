//! `caliper repl`: one set of commands, behind a terminal, a pipe, or JSON.

mod commands;
mod editor;
mod format;
mod help;
mod input;
mod journal;
mod json;
mod paths;
mod save;

use std::io::{self, IsTerminal};
use std::path::Path;

use caliper_session::workbench::{Reply, Workbench};
use caliper_session::{Session, Status};
use caliper_syntax::lex::{Token, lex};

use crate::console::{self, Exit, Failure, say};
use crate::files;
use crate::report::{self, Look};
use input::Piece;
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
    /// Latest last.
    saved: Vec<save::Saved>,
    journal: Option<Journal>,
}

/// Whether a text has nothing but comments.
fn is_blank(text: &str) -> bool {
    lex(text, 0).all(|lexeme| matches!(lexeme.token, Token::Comment | Token::Doc(_)))
}

impl Repl {
    /// Takes one declaration, line of tactics, or command.
    fn respond(&mut self, input: &str) -> Response {
        let response = self.interpret(input);
        self.keep_safe(response)
    }

    fn interpret(&mut self, input: &str) -> Response {
        self.workbench.session().interrupt.lower();
        let response = match input.trim().strip_prefix(':') {
            Some(command) => self.command(command),
            None if is_blank(input) => Response::default(),
            None => self.workbench.enter(input).into(),
        };
        self.workbench.session().interrupt.lower();
        response
    }

    /// Brings the journal up to date.
    fn keep_safe(&mut self, mut response: Response) -> Response {
        let unsaved = self.journal.as_ref().map_or_else(Vec::new, |_| self.unsaved_work());
        if let Some(Err(error)) = self.journal.as_mut().map(|journal| journal.record(&unsaved)) {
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
            .map(|line| {
                let style = if line.starts_with("//") { "36" } else { "1" };
                look.fit(&format!("{}\n", look.paint(style, &look.spell(&report::harmless(line)))))
            })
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
        text.extend(reply.notes.iter().map(|note| look.fit(&format!("{prefix}{}\n", look.spell(note)))));
        text += &look.fit(&look.spell(&response.text));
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
    fn run_piped(&mut self) -> Result<Exit, Failure> {
        self.workbench.is_batch = true;
        let (mut exit, mut pending, mut is_open) = (Exit::Proved, Piece::default(), true);
        let mut finish = |repl: &Repl, response: Response| {
            let is_unproved = response.reply.verdicts.iter().any(|verdict| verdict.status != Status::Proved);
            exit = exit.max(Exit::unless(
                !response.reply.has_failed
                    && !is_unproved
                    && !response.reply.diagnostics.iter().any(|diagnostic| diagnostic.is_error()),
            ));
            say(&repl.render(&response)) && !response.quits
        };
        let mut lines = input::piped_lines();
        while let Some(line) = is_open.then(|| lines.next()).flatten() {
            let line = line.map_err(|error| Failure(format!("cannot read the input: {error}")))?;
            if !pending.is_empty() && !pending.goes_on_with(&line) {
                let response = self.respond(&pending.take());
                is_open = finish(self, response);
            }
            pending.push(&line);
            if is_open && pending.is_whole() {
                let response = self.respond(&pending.take());
                is_open = finish(self, response);
            }
        }
        if is_open {
            let response = self.respond(&pending.take());
            finish(self, response);
            let closed = self.workbench.close();
            finish(self, Response { show: Show::Nothing, ..closed.into() });
        }
        Ok(exit)
    }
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
    if io::stdin().is_terminal() { repl.run_interactive() } else { repl.run_piped() }
}
