//! A text that the editor has open, and its check, which runs on a thread of its own.

use std::sync::Arc;
use std::time::{Duration, Instant};

use caliper_session::{
    Dependencies, Diagnostic, Document, Interrupt, Partial, Session, Severity, Source, with_stack,
};
use serde_json::{Value, json};

use super::positions::{offset_of, range_of};
use super::progress::Meter;
use super::transport::{notify, request};
use super::workspace::Workspace;
use super::{Event, Events};
use crate::files::{self, Stamps};

/// A check that takes longer than this shows its progress, and what it has found so far.
const QUICK: Duration = Duration::from_millis(400);
/// A stopped check may take a moment to notice. So many may be running for one buffer.
const MAX_THREADS: usize = 2;

/// One check of a buffer.
struct Run {
    partial: Arc<Partial>,
    interrupt: Interrupt,
    started: Instant,
    result: Option<Arc<Document>>,
    /// How far it had come, and how many diagnostics it had, when the editor last heard of it.
    reported: Option<(usize, usize)>,
    meter: Option<Meter>,
}

pub struct Buffer {
    uri: String,
    pub source: Arc<Source>,
    version: Value,
    /// That of the last check to finish, which remembers the imports and the steps.
    session: Session,
    /// What the last check imports, and the state of those files then.
    imports: (Dependencies, Stamps),
    /// None from a change until the next check starts.
    run: Option<Run>,
    /// Each thread holds a copy.
    threads: Arc<()>,
}

impl Drop for Run {
    fn drop(&mut self) {
        self.interrupt.raise();
    }
}

/// A byte-order mark counts as a character in the editor's positions.
fn unmarked(text: &str) -> String {
    text.strip_prefix('\u{feff}').map_or(text.into(), |rest| format!(" {rest}"))
}

impl Buffer {
    pub fn new(uri: &str, text: &str, version: &Value, workspace: &Workspace) -> Buffer {
        Buffer {
            uri: uri.into(),
            source: Source::new(super::uri::path_of(uri), unmarked(text)),
            version: version.clone(),
            session: workspace.session.fork(),
            imports: Default::default(),
            run: None,
            threads: Arc::default(),
        }
    }

    /// Applies the changes of a `didChange`: all of them, or if one is malformed none.
    pub fn edit(&mut self, changes: &[Value], version: &Value) -> Option<()> {
        let mut source = self.source.clone();
        for change in changes {
            let (mut text, range) = (source.text.clone(), &change["range"]);
            let (start, end) = match range {
                Value::Null => (0, text.len()),
                _ => (offset_of(&source, &range["start"])?, offset_of(&source, &range["end"])?),
            };
            text.replace_range(start.min(end)..end.max(start), change["text"].as_str()?);
            source = Source::from_origin(source.origin.clone(), unmarked(&text));
        }
        (self.source, self.version) = (source, version.clone());
        self.outdate();
        Some(())
    }

    /// Stops the check. The next one starts from the steps that it has finished.
    fn outdate(&mut self) {
        let unfinished = self.run.take().filter(|run| run.result.is_none() && run.partial.reach() > 0);
        unfinished.into_iter().for_each(|run| self.session.remember(Arc::new(run.partial.document())));
    }

    fn imports_now(&self, workspace: &Workspace) -> (Dependencies, Stamps) {
        let imports = workspace.session.dependencies(&self.source);
        // A file that has only just been written may have changed since it was read, so it gets no stamp.
        let mut stamps = files::stamps(imports.paths.iter().cloned());
        stamps
            .iter_mut()
            .filter(|(_, stamp)| {
                stamp.is_some_and(|(written, _)| written.elapsed().is_ok_and(|age| age < QUICK))
            })
            .for_each(|(_, stamp)| *stamp = None);
        (imports, stamps)
    }

    /// Outdates the check if an import is no longer what it was.
    pub fn review(&mut self, workspace: &Workspace) {
        if self.run.is_some() {
            let now = self.imports_now(workspace);
            if !now.0.are_same(&self.imports.0) {
                self.outdate();
            }
            self.imports = now;
        }
    }

    /// The same, if a file has been written, made or removed where an import is looked for.
    pub fn poll(&mut self, workspace: &Workspace) {
        if files::stamps(self.imports.1.keys().cloned()) != self.imports.1 {
            self.review(workspace);
        }
    }

    fn start(&mut self, workspace: &Workspace, events: &Events) {
        self.imports = self.imports_now(workspace);
        let mut session = self.session.fork();
        session.share_overlays(&workspace.session);
        let (partial, interrupt) = (Arc::new(Partial::new(self.source.clone())), session.interrupt.clone());
        let (shared, events, thread) = (partial.clone(), events.clone(), self.threads.clone());
        std::thread::spawn(move || {
            with_stack(move || {
                session.refresh();
                let document = session.check_into(&shared);
                drop(thread);
                _ = events.send(Event::Checked(shared, Box::new(session), document));
            })
        });
        self.run = Some(Run {
            partial,
            interrupt,
            started: Instant::now(),
            result: None,
            reported: None,
            meter: None,
        });
    }

    /// Starts a check if one is due, and reports on one that is slow.
    pub fn advance(&mut self, workspace: &Workspace, events: &Events) {
        if self.run.is_none() && Arc::strong_count(&self.threads) <= MAX_THREADS {
            self.start(workspace, events);
        }
        let Some(run) = self.run.as_mut().filter(|run| run.result.is_none() && run.started.elapsed() > QUICK)
        else {
            return;
        };
        let (reach, known) = (run.partial.reach(), run.reported.map(|(_, count)| count));
        if run.reported.is_some_and(|(earlier, _)| earlier == reach) {
            return;
        }
        let document = run.partial.document();
        let count = document.diagnostics().count();
        run.reported = Some((reach, count));
        if workspace.client.shows_progress {
            run.meter.get_or_insert_with(|| Meter::new(&self.source)).report(&self.source, reach);
        }
        // An empty list would tell the editor that the text is right.
        if count > known.unwrap_or(0) {
            self.publish(&document, workspace);
        }
    }

    fn publish(&self, document: &Document, workspace: &Workspace) {
        let written = |diagnostic: &Diagnostic| {
            let location = |span| json!({"uri": self.uri, "range": range_of(&diagnostic.source, span)});
            let mut object = json!({
                "range": range_of(&diagnostic.source, diagnostic.span),
                "severity": match diagnostic.severity { Severity::Error => 1, Severity::Warning => 2, Severity::Info => 3 },
                "code": diagnostic.kind.name(),
                "source": "caliper",
                "message": diagnostic.full_text(),
            });
            if workspace.client.related_information {
                let related = diagnostic
                    .related
                    .iter()
                    .map(|(span, message)| json!({"location": location(*span), "message": message}));
                object["relatedInformation"] = related.collect();
            }
            object
        };
        let diagnostics: Value = document.diagnostics().map(written).collect();
        notify(
            "textDocument/publishDiagnostics",
            json!({"uri": self.uri, "version": self.version, "diagnostics": diagnostics}),
        );
    }

    pub fn is_running(&self, partial: &Arc<Partial>) -> bool {
        self.run.as_ref().is_some_and(|run| Arc::ptr_eq(&run.partial, partial))
    }

    /// Takes the result of the present check.
    pub fn finish(&mut self, session: Session, document: Arc<Document>, workspace: &Workspace) {
        self.publish(&document, workspace);
        self.session = session;
        let Some(run) = &mut self.run else { return };
        (run.result, run.meter) = (Some(document), None);
        if run.reported.is_some() && workspace.client.refreshes_tokens {
            request(&super::progress::fresh_id(), "workspace/semanticTokens/refresh", Value::Null);
        }
    }

    /// The meter that has this token, with the flag that stops its check.
    pub fn meter(&mut self, token: &Value) -> Option<(&mut Meter, &Interrupt)> {
        let run = self.run.as_mut()?;
        Some((run.meter.as_mut().filter(|meter| token == meter.token())?, &run.interrupt))
    }

    pub fn is_busy(&self) -> bool {
        self.run.as_ref().is_none_or(|run| run.result.is_none())
    }

    /// For how long the present check has been running.
    pub fn age(&self) -> Option<Duration> {
        self.run.as_ref().map(|run| run.started.elapsed())
    }

    /// What has been checked of the present text.
    pub fn document(&self) -> Arc<Document> {
        match &self.run {
            Some(run) => run.result.clone().unwrap_or_else(|| Arc::new(run.partial.document())),
            None => Arc::new(Partial::new(self.source.clone()).document()),
        }
    }
}
