//! The REPL on a terminal: line editing, history and completion.

use caliper_session::reference;
use caliper_session::workbench::starts_declaration;
use caliper_syntax::lex::{DECLARATION_KEYWORDS, SYMBOL_NAMES, is_name_part};
use rustyline::completion::{Completer, FilenameCompleter, Pair};
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{CompletionType, Config, Context, Editor};

use super::commands::COMMANDS;
use super::journal::{self, Journal};
use super::{Repl, Response};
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
            let (from, mut paths) = self.files.complete_path(line, position)?;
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

/// Pasted text in the pieces that are run one by one: commands, and the code between them.
fn pieces(input: &str) -> Vec<String> {
    let mut pieces: Vec<String> = Vec::new();
    for line in input.lines() {
        match pieces.last_mut().filter(|last| !super::is_whole(last) && super::continues(last, line)) {
            Some(last) => *last += &format!("\n{line}"),
            None => pieces.push(line.into()),
        }
    }
    pieces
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
        let prompt = format!("{}> ", self.workbench.state().lemma().unwrap_or("caliper"));
        let mut input = editor.readline(&prompt)?;
        while !input.trim_start().starts_with(':') && caliper_syntax::is_incomplete(&with_symbols(&input)) {
            match editor.readline(&format!("{:>1$}", "... ", prompt.chars().count()))? {
                line if line.trim().is_empty() => break,
                line => input += &format!("\n{line}"),
            }
        }
        Ok(input)
    }

    /// A line that starts with an operator goes on with the declaration just entered.
    fn joined(&mut self, line: &str, last: Option<String>) -> String {
        let is_continuation = line.trim_start().starts_with(['⊢', '|', '∗', '∧', '∨', '→', '-', '*', '+']);
        match last.filter(|last| is_continuation && starts_declaration(last)) {
            Some(last) if !self.workbench.undo().has_failed => format!("{last}\n{line}"),
            _ => line.into(),
        }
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
                Ok(input)
                    if input.trim_start().starts_with(":load") || input.trim_start().starts_with(":save") =>
                {
                    input
                }
                Ok(input) => with_symbols(&input),
                Err(ReadlineError::Interrupted) => continue,
                Err(ReadlineError::Eof | ReadlineError::Io(_)) => break,
                Err(error) => return Err(broken(error)),
            };
            if editor.add_history_entry(&input).unwrap_or(false) {
                history.iter().for_each(|path| _ = editor.append_history(path));
            }
            for piece in pieces(&input) {
                let piece = self.joined(&piece, last_declaration.take());
                let mut response = self.respond(&piece);
                let is_good = !response.reply.has_failed;
                if is_good
                    && starts_declaration(&piece)
                    && self.workbench.state().lemma().is_none()
                    && response.reply.verdicts.is_empty()
                {
                    response.text = "ok".into();
                }
                last_declaration = is_good.then_some(piece);
                if !say(&self.render(&response)) || response.quits {
                    break 'session;
                }
                if !is_good {
                    break;
                }
            }
        }
        if self.journal.is_some() && self.has_unsaved_work() {
            say("Your unsaved work is kept; `:recover` brings it back next time.\n");
        }
        Ok(Exit::Proved)
    }
}
