//! The REPL on a terminal: line editing, history and completion.

use std::io;

use caliper_session::reference;
use caliper_session::workbench::starts_declaration;
use caliper_syntax::lex::{DECLARATION_KEYWORDS, SYMBOL_NAMES, Token, is_name_part, lex};
use rustyline::completion::{Completer, FilenameCompleter, Pair};
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{CompletionType, Config, Context, Editor};

use super::help::COMMANDS;
use super::input::{Piece, pieces};
use super::journal::{self, Journal};
use super::{Repl, Response, is_blank};
use crate::console::{Exit, Failure, say};

/// What can be completed at the moment.
#[derive(Default)]
struct Names {
    in_proof: bool,
    /// Hypotheses, variables and declarations.
    terms: Vec<String>,
    lemmas: Vec<String>,
    files: FilenameCompleter,
}

impl Names {
    /// The paths that complete the end of a text, and where they start in it.
    fn paths(&self, text: &str) -> rustyline::Result<(usize, Vec<Pair>)> {
        let (Some((lead, rest)), Some(home)) = (text.rsplit_once(" ~/"), std::env::home_dir()) else {
            return self.files.complete_path(text, text.len());
        };
        let home = format!("{}/", home.display()).replace(' ', "\\ ");
        let spelt_out = format!("{home}{rest}");
        let (_, mut paths) = self.files.complete_path(&spelt_out, spelt_out.len())?;
        paths.iter_mut().for_each(|path| path.replacement = path.replacement.replacen(&home, "~/", 1));
        Ok((lead.len() + 1, paths))
    }
}

impl Completer for Names {
    type Candidate = Pair;

    fn complete(
        &self,
        line: &str,
        position: usize,
        _: &Context<'_>,
    ) -> rustyline::Result<(usize, Vec<Pair>)> {
        let before = &line[..position];
        let start = before.trim_end_matches(|c| is_name_part(c) || c == '-' || c == '.').len();
        let (lead, word) = (before[..start].trim(), &before[start..]);
        let plain = |name: &str| Pair { display: name.into(), replacement: name.into() };
        if lead.ends_with('\\') && before[..start].ends_with('\\') {
            let exact = SYMBOL_NAMES.iter().any(|(name, _)| *name == word);
            let matching: Vec<_> = SYMBOL_NAMES
                .iter()
                .filter(|(name, _)| if exact { *name == word } else { name.starts_with(word) })
                .collect();
            let pair = |(name, symbol): &&(&str, &str)| Pair {
                display: format!("\\{name} {symbol}"),
                replacement: if matching.len() == 1 { symbol.to_string() } else { format!("\\{name}") },
            };
            return Ok((start - 1, matching.iter().map(pair).collect()));
        }
        let examples = caliper_examples::EXAMPLES.iter().map(|(name, _)| *name);
        if [":load", ":save", ":graph"].iter().any(|command| before.starts_with(command))
            && before.contains(' ')
        {
            let (from, mut paths) = self.paths(before)?;
            paths.extend(
                examples
                    .filter(|name| before.starts_with(":load") && name.starts_with(&before[from..]))
                    .map(plain),
            );
            return Ok((from, paths));
        }
        let tactics = || reference::pages().map(|page| page.name);
        let starts_tactic = lead.is_empty()
            || lead.ends_with([';', '{', '}'])
            || ["try", "all", "repeat", "proof"]
                .iter()
                .any(|word| lead.split_whitespace().last() == Some(word));
        let mut candidates: Vec<&str> = match lead {
            ":" => COMMANDS.iter().map(|(name, ..)| *name).collect(),
            ":help" => tactics().collect(),
            ":goto" => self.lemmas.iter().map(String::as_str).chain(["end"]).collect(),
            "" if !self.in_proof => DECLARATION_KEYWORDS.into(),
            _ if starts_tactic => tactics().chain(["qed"]).collect(),
            _ => self.terms.iter().chain(&self.lemmas).map(String::as_str).collect(),
        };
        candidates.retain(|candidate| candidate.starts_with(word));
        candidates.sort_unstable();
        candidates.dedup();
        Ok((start, candidates.into_iter().map(plain).collect()))
    }
}

impl rustyline::hint::Hinter for Names {
    type Hint = String;
}

impl rustyline::highlight::Highlighter for Names {}
impl rustyline::validate::Validator for Names {}
impl rustyline::Helper for Names {}

/// The line with each `\later` and its like replaced by the symbol.
fn with_symbols(line: &str) -> String {
    let mut pieces = line.split('\\');
    let first = pieces.next().unwrap_or("").to_string();
    pieces.fold(first, |done, piece| {
        let rest = piece.trim_start_matches(|c: char| c.is_ascii_alphabetic());
        let symbol = SYMBOL_NAMES
            .iter()
            .find(|(name, _)| *name == &piece[..piece.len() - rest.len()])
            .filter(|_| !done.ends_with('/'));
        symbol.map_or_else(|| format!("{done}\\{piece}"), |(_, symbol)| format!("{done}{symbol}{rest}"))
    })
}

/// A line as it is run. In a path, a backslash starts no symbol.
fn spelt(line: &str) -> String {
    let has_path = [":load", ":save"].iter().any(|command| line.trim_start().starts_with(command));
    if has_path { line.into() } else { with_symbols(line) }
}

/// The declaration just entered, with which a line that starts with an operator goes on.
struct Entered {
    text: String,
    /// The state before it.
    before: usize,
}

fn starts_with_operator(line: &str) -> bool {
    let operators = "⊢ | ∗ -∗ ∧ ∨ → ↔ ↦ = ≠ < ≤ > ≥ + - * / ++ && || == <- div mod";
    let first = lex(line, 0).find(|lexeme| lexeme.token != Token::Comment).map(|lexeme| lexeme.token);
    matches!(first, Some(Token::Symbol(symbol)) if operators.split(' ').any(|operator| operator == symbol))
}

impl Repl {
    fn names(&self) -> Names {
        let state = self.workbench.state();
        let goal = state.goals(Default::default()).and_then(|goals| goals.goals.into_iter().next());
        let local = goal
            .iter()
            .flat_map(|goal| goal.variables.iter().chain(goal.hypotheses()))
            .map(|line| line.name.clone());
        Names {
            in_proof: state.lemma().is_some(),
            terms: local.chain(self.workbench.names()).collect(),
            lemmas: self.workbench.lemmas(),
            files: FilenameCompleter::new(),
        }
    }

    /// Reads lines until they make something whole. An empty line ends an unfinished one.
    fn read(&self, editor: &mut Editor<Names, FileHistory>) -> rustyline::Result<String> {
        let inside = self.workbench.progress_inside().map(|(taken, all)| format!(" {taken}/{all}"));
        let prompt = format!(
            "{}{}> ",
            self.workbench.state().lemma().unwrap_or("caliper"),
            inside.unwrap_or_default()
        );
        let (mut input, mut piece) = (editor.readline(&prompt)?, Piece::default());
        input.lines().for_each(|line| piece.push(&spelt(line)));
        while piece.is_incomplete() {
            let more = editor.readline(&format!("{:>1$}", "... ", prompt.chars().count()))?;
            if more.trim().is_empty() && !piece.is_in_comment() {
                break;
            }
            more.lines().for_each(|line| piece.push(&spelt(line)));
            input += &format!("\n{more}");
        }
        Ok(input.lines().map(spelt).collect::<Vec<_>>().join("\n"))
    }

    /// Runs a piece, or the last declaration again with the piece at its end. If that fails, the declaration
    /// stands as it was.
    fn take(&mut self, piece: String, last: &mut Option<Entered>) -> Response {
        let (now, earlier) = (self.workbench.id(), last.take());
        let entered = match &earlier {
            Some(Entered { text, before }) if starts_with_operator(&piece) => {
                Entered { text: format!("{text}\n{piece}"), before: *before }
            }
            _ => Entered { text: piece, before: now },
        };
        self.workbench.jump(entered.before);
        let mut response = self.interpret(&entered.text);
        if response.reply.has_failed && entered.before != now {
            self.workbench.jump(now);
            response.reply.notes.push("the declaration stands as it was before this line".into());
            *last = earlier;
        } else if is_blank(&entered.text) {
            *last = earlier;
        } else if starts_declaration(&entered.text) {
            let is_plain = self.workbench.state().lemma().is_none() && response.reply.verdicts.is_empty();
            if is_plain && !response.reply.has_failed {
                response.text = "ok".into();
            }
            *last = Some(entered);
        }
        self.keep_safe(response)
    }

    pub(super) fn run_interactive(&mut self) -> Result<Exit, Failure> {
        let broken = |error: ReadlineError| Failure(format!("cannot use the terminal: {error}"));
        let mut editor = Editor::with_config(Config::builder().completion_type(CompletionType::List).build())
            .map_err(broken)?;
        // History is a convenience: the REPL works without it.
        let history = crate::files::state_folder()
            .filter(|folder| std::fs::create_dir_all(folder).is_ok())
            .map(|folder| folder.join("history"));
        history.iter().for_each(|path| _ = editor.load_history(path));
        say(&format!("Caliper {}. Type :help for help, :hint when stuck.\n", env!("CARGO_PKG_VERSION")));
        if let Some(work) = journal::abandoned().first() {
            say(&self.render(&Response::text(format!("There is unsaved work from an earlier run: {}.\n`:recover` brings it back, and `:discard` throws it away.", work.summary()))));
        }
        self.journal = Journal::new();
        let mut last_declaration = None;
        'session: loop {
            editor.set_helper(Some(self.names()));
            let input = match self.read(&mut editor) {
                Ok(input) => input,
                Err(ReadlineError::Interrupted) => continue,
                Err(ReadlineError::Eof) => break,
                Err(ReadlineError::Io(error)) if error.kind() == io::ErrorKind::InvalidData => {
                    let reason = "a byte is not UTF-8, so the input that came with it was not run; \
                                  set the terminal to UTF-8";
                    say(&self.render(&Response::refusal(reason)));
                    continue;
                }
                Err(error) => return Err(broken(error)),
            };
            if editor.add_history_entry(&input).unwrap_or(false) {
                history.iter().for_each(|path| _ = editor.append_history(path));
            }
            for piece in pieces(&input) {
                let response = self.take(piece, &mut last_declaration);
                if !say(&self.render(&response)) || response.quits {
                    break 'session;
                }
                if response.reply.has_failed {
                    break;
                }
            }
        }
        if self.journal.is_some() && !self.unsaved_work().is_empty() {
            say("Your unsaved work is kept; `:recover` brings it back next time.\n");
        }
        Ok(Exit::Proved)
    }
}
