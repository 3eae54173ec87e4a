//! `:save`, `:recover` and `:discard`.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use caliper_session::workbench::{Edit, Work};
use caliper_session::{Origin, Session, Source};

use super::paths::path_of;
use super::{Repl, Response, Show, journal};
use crate::console::Failure;
use crate::files::{is_same, write_atomically};

/// What this run last wrote to a path.
pub struct Saved {
    path: PathBuf,
    file: Arc<Source>,
    script: Arc<Source>,
    edits: Vec<Edit>,
}

impl Repl {
    /// The work that no file holds, on whichever script.
    pub(super) fn unsaved_work(&self) -> Vec<Work> {
        let is_saved = |work: &Work| {
            let holds = |saved: &Saved| Arc::ptr_eq(&saved.script, &work.script) && saved.edits == work.edits;
            work.edits == work.saved || self.saved.iter().any(holds)
        };
        self.workbench.works().into_iter().filter(|work| !is_saved(work)).collect()
    }

    fn open_file(&self) -> Option<&Path> {
        match &self.workbench.script().origin {
            Origin::File(path) if self.workbench.has_file() => Some(path),
            _ => None,
        }
    }

    /// The saves of the present script, latest first.
    fn saves(&self) -> impl Iterator<Item = &Saved> {
        self.saved.iter().rev().filter(|saved| saved.script.origin == self.workbench.script().origin)
    }

    /// Whether writing `file` to a path overwrites only what this run has read or written there.
    fn may_replace(&self, path: &Path, is_open_file: bool, file: &Source) -> bool {
        Source::read(path).is_ok_and(|on_disk| {
            let is_there = |known: &Source| known.bytes() == on_disk.bytes();
            is_there(file)
                || (is_open_file && is_there(&self.workbench.known_file()))
                || self.saves().any(|saved| is_same(&saved.path, path) && is_there(&saved.file))
        })
    }

    /// The first error of a saved file. Its imports are looked for beside it, which may not be where they were
    /// found here.
    fn first_error(&self, path: &Path, text: &str) -> Option<String> {
        let (own, mut session) = (self.workbench.session(), Session::default());
        (session.include, session.interrupt) = (own.include.clone(), own.interrupt.clone());
        session.allow_admit = true;
        let document = session.check(Source::new(path, text));
        let error = document.diagnostics().find(|diagnostic| diagnostic.is_error())?;
        Some(format!("it does not check there: {}: {}", error.place(), error.message))
    }

    pub(super) fn save(&mut self, argument: &str, is_forced: bool) -> Response {
        let usual = self.saves().next().map(|saved| &*saved.path).or(self.open_file()).map(PathBuf::from);
        let Some(path) = (if argument.is_empty() { usual } else { Some(path_of(argument)) }) else {
            return Response::refusal("usage: :save FILE");
        };
        let is_open_file = self.open_file().is_some_and(|open| is_same(open, &path));
        let (file, name) = (self.workbench.file(), path.display().to_string());
        let replaces = is_forced || self.may_replace(&path, is_open_file, &file);
        if let Err(error) = write_atomically(&path, file.bytes(), replaces) {
            return Response::refusal(match error.kind() {
                io::ErrorKind::AlreadyExists if is_open_file => format!(
                    "{name} has changed on disk, and is left as it is. To keep both, `:reload` brings your \
                     work into the new text, ready for `:save`; or `:save FILE` writes yours elsewhere"
                ),
                io::ErrorKind::AlreadyExists => {
                    format!("{name} exists already, and is left as it is; `:save! {name}` replaces it")
                }
                _ => Failure::io("write", &path, &error).0,
            });
        }
        if is_open_file {
            self.workbench.mark_written();
        }
        let script = self.workbench.script().clone();
        let work = self.workbench.works().into_iter().find(|work| Arc::ptr_eq(&work.script, &script));
        let unfinished = self.workbench.unfinished_lemmas();
        let comments =
            unfinished.iter().map(|name| format!("your unfinished proof of `{name}` is in it as a comment"));
        let lines: Vec<_> = [format!("saved {name}")]
            .into_iter()
            .chain(comments)
            .chain(self.first_error(&path, &file.text))
            .collect();
        self.saved.retain(|earlier| !is_same(&earlier.path, &path));
        self.saved.push(Saved { path, file, script, edits: work.map_or_else(Vec::new, |work| work.edits) });
        Response::text(lines.join("\n"))
    }

    pub(super) fn recover(&mut self) -> Response {
        let mut all = journal::abandoned().into_iter();
        let Some(abandoned) = all.next() else {
            return Response::refusal("there is no unsaved work from an earlier run");
        };
        let mut reply = self.workbench.restore(&abandoned.work);
        let is_whole = !reply.has_failed;
        reply.notes.push(match is_whole {
            true => format!("recovered {}", abandoned.summary()),
            false => format!("all of it is still in {}", abandoned.path.display()),
        });
        reply.notes.extend(all.next().map(|next| format!("`:recover` again brings back {}", next.summary())));
        // The old journal goes only once this run's own has the work.
        let response = self.keep_safe(Response { show: Show::First, ..reply.into() });
        if is_whole && self.journal.is_some() {
            abandoned.remove();
        }
        response
    }

    pub(super) fn discard(&mut self, name: &str) -> Response {
        if !name.is_empty() {
            return self.workbench.discard(name).into();
        }
        match journal::abandoned().into_iter().next() {
            Some(abandoned) => {
                let summary = abandoned.summary();
                abandoned.remove();
                Response::text(format!("discarded {summary}"))
            }
            None => Response::refusal("there is no unsaved work from an earlier run"),
        }
    }
}
