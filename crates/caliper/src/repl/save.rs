//! `:save`, `:recover` and `:discard`.

use std::io;

use caliper_session::{Session, Source};

use super::commands::path_of;
use super::{Repl, Response, Show, journal};
use crate::console::Failure;
use crate::files::write_atomically;

impl Repl {
    pub(super) fn has_unsaved_work(&self) -> bool {
        self.workbench.has_own_work()
            && self.saved.last().is_none_or(|(_, text)| *text != self.workbench.text())
    }

    pub(super) fn save(&mut self, argument: &str, is_forced: bool) -> Response {
        let Some(path) = Some(path_of(argument))
            .filter(|_| !argument.is_empty())
            .or_else(|| self.saved.last().map(|(path, _)| path.clone()))
        else {
            return Response::refusal("usage: :save FILE");
        };
        let (text, on_disk) = (self.workbench.text(), std::fs::read_to_string(&path).ok());
        let is_ours = self.saved.iter().any(|(saved, text)| *saved == path && Some(text) == on_disk.as_ref())
            || on_disk.as_ref() == Some(&text);
        match write_atomically(&path, &text, is_forced || is_ours) {
            Ok(()) => {}
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                return Response::refusal(format!(
                    "{0} exists already, and is left as it is; `:save! {0}` replaces it",
                    path.display()
                ));
            }
            Err(error) => return Response::refusal(Failure::io("write", &path, &error).0),
        }
        // The file's imports are looked for beside it, which may not be where they were found here.
        let mut session = Session::default();
        (session.include, session.allow_admit) = (self.workbench.session().include.clone(), true);
        let document = session.check(Source::new(&path, text.clone()));
        let mut lines = vec![format!("saved {}", path.display())];
        lines.extend(
            self.workbench
                .state()
                .lemma()
                .filter(|_| text.contains("// Not finished:"))
                .map(|name| format!("your unfinished proof of `{name}` is in it as a comment")),
        );
        lines.extend(
            document
                .diagnostics()
                .find(|diagnostic| diagnostic.is_error())
                .map(|error| format!("it does not check there: {}: {}", error.place(), error.message)),
        );
        self.saved.push((path, text));
        Response::text(lines.join("\n"))
    }

    pub(super) fn recover(&mut self) -> Response {
        let Some(abandoned) = journal::abandoned().into_iter().next() else {
            return Response::refusal("there is no unsaved work from an earlier run");
        };
        let mut reply = self.workbench.replay(abandoned.script.clone(), &abandoned.actions);
        reply.notes.push(match reply.has_failed {
            true => format!(
                "part of the work no longer checks; all of it is still in {}",
                abandoned.path.display()
            ),
            false => format!("recovered {}", abandoned.summary()),
        });
        // The old journal goes only once this run's own has the work.
        let is_whole = !reply.has_failed;
        let response = self.keep_safe(Response { show: Show::First, ..reply.into() });
        if is_whole && self.journal.is_some() {
            abandoned.remove();
        }
        response
    }

    pub(super) fn discard(&mut self) -> Response {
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
