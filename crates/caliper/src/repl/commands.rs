//! The commands that start with a colon.

use std::ffi::OsString;
use std::sync::Arc;

use caliper_session::workbench::{Reply, Work};
use caliper_session::{Declared, DeclaredKind, Origin, Source, Status, count};
use caliper_syntax::lex::{Token, lex};
use clap::Parser;
use serde_json::json;

use super::help::{COMMANDS, help};
use super::paths::{path_of, words};
use super::{Repl, Response, Show};
use crate::console::Failure;
use crate::experiments::{self, Found};
use crate::{cli, files};

const MAX_MATCHES: usize = 30;

fn unquoted(text: &str) -> &str {
    let text = text.trim();
    ['"', '\''].into_iter().find_map(|quote| text.strip_prefix(quote)?.strip_suffix(quote)).unwrap_or(text)
}

/// `M from m, PROGRAM`; or the two in quotes; or with the state as one word or bracket.
fn model_and_program(text: &str) -> Vec<&str> {
    if let Some((model, program)) =
        ['"', '\''].into_iter().find_map(|quote| text.strip_prefix(quote)?.split_once(quote))
    {
        return vec![model, unquoted(program.trim_start_matches(','))];
    }
    let (mut depth, mut state_end, mut is_state) = (0, None, false);
    for lexeme in lex(text, 0) {
        match lexeme.token {
            Token::Symbol(",") if depth == 0 => {
                return vec![&text[..lexeme.span.start], &text[lexeme.span.end..]];
            }
            Token::Symbol("(" | "[") => depth += 1,
            Token::Symbol(")" | "]") => depth -= 1,
            _ => {}
        }
        state_end = state_end.or((is_state && depth == 0).then_some(lexeme.span.end));
        is_state |= lexeme.token == Token::Symbol("from");
    }
    state_end.map_or(vec![text], |end| vec![&text[..end], &text[end..]])
}

/// Reads an experiment's arguments: what comes before the first option is positional.
fn options<T: Parser>(
    name: &str,
    argument: &str,
    positional: fn(&str) -> Vec<&str>,
) -> Result<T, Box<Response>> {
    let start = [" --", " -o "].iter().filter_map(|flag| argument.find(flag)).min().unwrap_or(argument.len());
    let (first, flags) = (positional(argument[..start].trim()), words(&argument[start..]));
    let positional = first.into_iter().filter(|word| !word.trim().is_empty());
    let words = [OsString::from(name)]
        .into_iter()
        .chain(flags.map(OsString::from))
        .chain(["--"].into_iter().chain(positional).map(OsString::from));
    T::try_parse_from(words).map_err(|error| {
        let usage = COMMANDS
            .iter()
            .find(|(command, ..)| *command == name)
            .map_or(String::new(), |(_, arguments, what)| format!("usage: :{name} {arguments} ({what})"));
        let cause = error
            .to_string()
            .lines()
            .next()
            .filter(|line| !line.ends_with(':'))
            .map(|line| format!("{}; ", line.trim_start_matches("error: ")));
        Box::new(Response::refusal(cause.unwrap_or_default() + &usage))
    })
}

fn described(declared: &Declared) -> String {
    let doc: String = declared.doc.lines().map(|line| format!("/// {line}\n")).collect();
    let status = match declared.kind {
        DeclaredKind::Lemma(status) if status != Status::Proved => format!("   // {}", status.name()),
        _ => String::new(),
    };
    crate::report::harmless(&format!("{doc}{}{status}\n", declared.text))
}

impl Repl {
    pub(super) fn command(&mut self, line: &str) -> Response {
        let (word, argument) =
            line.split_once(char::is_whitespace).map_or((line, ""), |(word, rest)| (word, rest.trim()));
        let abbreviated = COMMANDS
            .iter()
            .map(|(name, ..)| *name)
            .find(|name| word.len() == 1 && name.starts_with(word) && "hnbuqp".contains(word));
        let needs_argument = COMMANDS.iter().find(|(name, arguments, _)| {
            *name == word && !arguments.is_empty() && !arguments.starts_with('[')
        });
        match abbreviated.unwrap_or(word) {
            "save" | "save!" => self.save(argument, word == "save!"),
            _ if argument.is_empty() && needs_argument.is_some() => Response::refusal(format!(
                "usage: :{word} {}",
                needs_argument.map_or("", |(_, arguments, _)| arguments)
            )),
            "help" | "?" => help(argument, self.look.columns()),
            "hint" => self.hint(),
            "goals" if self.workbench.state().lemma().is_none() => Response::text("no proof is open"),
            "goals" => Response { show: Show::All, ..Response::default() },
            "undo" => self.repeat(argument, |repl| repl.workbench.undo()),
            "redo" => self.repeat(argument, |repl| repl.workbench.redo()),
            "abort" => self.workbench.abort().into(),
            "load" => files::open(&path_of(argument))
                .map_or_else(|Failure(reason)| Response::refusal(reason), |source| self.open(source)),
            "reload" => self.reload(),
            "next" => self.repeat(argument, |repl| repl.workbench.forward()),
            "back" => self.repeat(argument, |repl| repl.workbench.back()),
            "into" => self.workbench.step_into().into(),
            "out" => self.workbench.step_out().into(),
            "goto" => self.workbench.goto(Some(argument).filter(|name| *name != "end")).into(),
            "print" => self.print(argument),
            "search" => self.search(argument),
            "rules" => self.rules(),
            "recover" => self.recover(),
            "discard" => self.discard(argument),
            name @ ("run" | "halts" | "refines" | "graph") => {
                self.experiment(name, argument).unwrap_or_else(|refusal| *refusal)
            }
            "quit" | "exit" => Response { quits: true, ..Response::default() },
            _ => {
                let error =
                    caliper_session::Error::tactic("").suggest(word, COMMANDS.iter().map(|(name, ..)| *name));
                Response::refusal(format!(
                    "unknown command `:{word}`; {}",
                    error
                        .help
                        .as_ref()
                        .map_or("`:help` lists them".into(), |help| help.replacen('`', "`:", 1))
                ))
            }
        }
    }

    /// Takes a step once, or as often as the argument says while it works.
    fn repeat(&mut self, argument: &str, step: fn(&mut Repl) -> Reply) -> Response {
        let Ok(times) = (if argument.is_empty() { Ok(1) } else { argument.parse::<usize>() }) else {
            return Response::refusal(format!("`{argument}` is not a number of steps"));
        };
        let mut all = Reply::default();
        for _ in 0..times {
            let (before, reply) = (self.workbench.id(), step(self));
            all.merge(reply);
            if all.has_failed || self.workbench.id() == before {
                break;
            }
        }
        let mut response = Response::from(all);
        if response.show == Show::First
            && response.reply.echo.is_none()
            && response.reply.notes.is_empty()
            && self.workbench.state().lemma().is_none()
        {
            response.text = "no proof is open".into();
        }
        response
    }

    pub(super) fn open(&mut self, source: Arc<Source>) -> Response {
        let before = self.workbench.script().clone();
        let mut reply = self.workbench.open(source.clone());
        let (now, unsaved) = (self.workbench.script(), self.unsaved_work());
        let is_left = |work: &Work| Arc::ptr_eq(&work.script, &before) && !Arc::ptr_eq(now, &before);
        let warning = unsaved.iter().any(is_left).then(|| match before.text.is_empty() {
            true => "your work so far is not saved; `:undo` returns to it".into(),
            false => {
                format!("your work on {0} is not saved; `:load {0}` returns to it", before.origin.display())
            }
        });
        let lemmas = self.workbench.lemmas();
        let listed = if lemmas.is_empty() {
            String::new()
        } else {
            format!(
                ": {}{}",
                lemmas[..lemmas.len().min(20)].join(", "),
                if lemmas.len() > 20 { ", …" } else { "" }
            )
        };
        reply.notes.extend([
            format!("{} has {}{listed}", source.origin.display(), count(lemmas.len(), "lemma")),
            "`:next` steps through it, and `:goto LEMMA` opens a proof".into(),
        ]);
        reply.notes.extend(self.workbench.has_own_work().then(|| "your work on it is still there".into()));
        reply.notes.extend(warning);
        Response { show: Show::Nothing, ..reply.into() }
    }

    fn reload(&mut self) -> Response {
        let script = self.workbench.script().clone();
        let source = match &script.origin {
            Origin::File(path) if self.workbench.has_file() => {
                Source::read(path).map_err(|error| Failure::io("read", path, &error))
            }
            _ => Ok(script.clone()),
        };
        source.map_or_else(
            |Failure(reason)| Response::refusal(reason),
            |source| {
                let mut reply = self.workbench.reload(source);
                let has_work = self.workbench.has_own_work();
                reply.notes.push(if has_work { "reloaded, with your work in it" } else { "reloaded" }.into());
                Response { show: Show::First, ..reply.into() }
            },
        )
    }

    fn hint(&self) -> Response {
        let Some(goals) = self.workbench.state().goals(Default::default()) else {
            return Response::refusal("no proof is open");
        };
        if goals.goals.is_empty() {
            return Response::text(if goals.depth > 0 { "  }" } else { "  qed" });
        }
        let hints = self.workbench.hints();
        let effect = |goals_left: usize| {
            if goals_left == 0 {
                "closes the goal".into()
            } else {
                format!("leaves {}", count(goals_left, "goal"))
            }
        };
        let text: String = hints
            .iter()
            .map(|hint| {
                format!(
                    "  {:32} {}\n",
                    hint.tactic,
                    self.look.paint("2", &format!("// {}", effect(hint.goals_left)))
                )
            })
            .collect();
        let data =
            hints.iter().map(|hint| json!({"tactic": hint.tactic, "goals_left": hint.goals_left})).collect();
        Response {
            data,
            ..Response::text(if hints.is_empty() {
                "no tactic applies without an argument that needs an idea; see `:help`".into()
            } else {
                text
            })
        }
    }

    fn print(&self, name: &str) -> Response {
        let goal = self
            .workbench
            .state()
            .goals(crate::report::style(self.look))
            .and_then(|goals| goals.goals.into_iter().next());
        let local = goal.and_then(|goal| {
            goal.variables
                .iter()
                .chain(goal.hypotheses())
                .find(|line| line.name == name)
                .map(|line| format!("{name} : {}\n", line.text))
        });
        match local.unwrap_or_else(|| self.workbench.lookup(name).iter().map(described).collect()) {
            text if !text.is_empty() => Response::text(text),
            _ => {
                let names = self.workbench.names();
                let error =
                    caliper_session::Error::tactic("").suggest(name, names.iter().map(String::as_str));
                Response::refusal(format!(
                    "unknown name `{name}`{}",
                    error.help.as_ref().map_or(String::new(), |help| format!("; {help}"))
                ))
            }
        }
    }

    fn search(&self, query: &str) -> Response {
        let (found, visible) = (self.workbench.search(query), self.workbench.names());
        let line = |declared: &Declared| {
            let import = if visible.contains(&declared.name) {
                String::new()
            } else {
                format!("   // import {}", declared.source.origin.module())
            };
            crate::report::harmless(&format!("{}{import}\n", declared.text.lines().next().unwrap_or("")))
        };
        let mut text: String = found.iter().take(MAX_MATCHES).map(line).collect();
        text.extend((found.len() > MAX_MATCHES).then(|| format!("and {} more\n", found.len() - MAX_MATCHES)));
        Response {
            data: found.iter().map(|declared| json!(declared.name)).collect(),
            ..Response::text(if found.is_empty() { "nothing matches".into() } else { text })
        }
    }

    fn rules(&self) -> Response {
        let rules = self.workbench.rules();
        let runs: Vec<_> = rules
            .chunk_by(|a, b| a == b)
            .map(
                |run| {
                    if run.len() == 1 { run[0].into() } else { format!("{} ({} times)", run[0], run.len()) }
                },
            )
            .collect();
        Response {
            data: json!(rules),
            ..Response::text(if runs.is_empty() {
                "the last step used no rule".into()
            } else {
                runs.join(", ")
            })
        }
    }

    fn experiment(&self, name: &str, argument: &str) -> Result<Response, Box<Response>> {
        let (laboratory, interrupt) = (self.workbench.laboratory(), &self.workbench.session().interrupt);
        let whole: fn(&str) -> Vec<&str> = |text| vec![unquoted(text)];
        let found: Found = match name {
            "run" => experiments::sample(
                &laboratory,
                &options::<cli::Run>(name, argument, whole)?,
                interrupt,
                self.look,
            ),
            "halts" => experiments::halts(&laboratory, &options(name, argument, whole)?, interrupt),
            "refines" => {
                experiments::refines(&laboratory, &options(name, argument, model_and_program)?, interrupt)
            }
            _ => experiments::graph(&laboratory, &options(name, argument, whole)?, interrupt)
                .map_err(|Failure(reason)| Response::refusal(reason))?,
        };
        Ok(match found {
            Ok(finding) => Response { data: finding.json, ..Response::text(finding.text) },
            Err(diagnostic) => {
                Reply { diagnostics: vec![*diagnostic], has_failed: true, ..Reply::default() }.into()
            }
        })
    }
}
