//! `caliper check`.

use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use caliper_session::{Diagnostic, Document, Kind, Session, Source, Status, count};
use serde_json::{Value, json};

use crate::cli::Check;
use crate::console::{Exit, Failure, say};
use crate::report::{self, Look};
use crate::{files, marking};

const SLOWEST: usize = 10;
/// How many warnings, and how many other reports, watching shows.
const WATCHED: usize = 3;
const POLL: Duration = Duration::from_millis(100);

/// A path, checked or not.
pub struct Checked {
    pub path: PathBuf,
    pub document: Result<Arc<Document>, Box<Diagnostic>>,
}

impl Checked {
    pub fn diagnostics(&self) -> Vec<&Diagnostic> {
        self.document
            .as_ref()
            .map_or_else(|unread| vec![&**unread], |document| document.diagnostics().collect())
    }

    pub fn exit(&self) -> Exit {
        match &self.document {
            Ok(document) => Exit::unless(document.is_accepted()),
            Err(unread) if unread.kind == Kind::Limit => Exit::Rejected,
            Err(_) => Exit::Usage,
        }
    }

    pub fn json(&self) -> Value {
        let results: Vec<_> =
            self.document.iter().flat_map(|document| document.verdicts()).map(report::verdict_json).collect();
        json!({"path": self.path.to_string_lossy(), "results": results, "diagnostics": self.diagnostics().into_iter().map(report::diagnostic_json).collect::<Vec<_>>()})
    }

    /// The file's reports, and a line that sums it up.
    pub fn text(&self, look: Look) -> String {
        let reports = self.document.iter().flat_map(|document| document.diagnostics());
        reports.map(|diagnostic| report::render(diagnostic, look)).chain([self.summary(look)]).collect()
    }

    fn summary(&self, look: Look) -> String {
        let document = match &self.document {
            Ok(document) => document,
            Err(unread) => return report::render(unread, look),
        };
        let named = |status: Status| {
            document
                .verdicts()
                .filter(|verdict| verdict.status == status)
                .map(|verdict| verdict.name.as_str())
                .collect::<Vec<_>>()
        };
        let mut parts = vec![format!("{} proved", count(named(Status::Proved).len(), "lemma"))];
        for (status, names) in [Status::Admitted, Status::Failed]
            .map(|status| (status, named(status)))
            .into_iter()
            .filter(|(_, names)| !names.is_empty())
        {
            parts.push(format!(
                "{} {} ({}{})",
                names.len(),
                status.name(),
                names[..names.len().min(8)].join(", "),
                if names.len() > 8 { ", …" } else { "" }
            ));
        }
        let errors = document.diagnostics().filter(|diagnostic| diagnostic.is_error()).count();
        parts.extend((errors > 0).then(|| count(errors, "error")));
        let style = if document.is_accepted() { "32" } else { "31" };
        let (path, summary) = (report::harmless(&self.path.to_string_lossy()), look.spell(&parts.join(", ")));
        look.fit(&format!("{path}: {}\n", look.paint(style, &summary)))
    }
}

/// A path, and its text or why there is none.
pub type Loaded = (PathBuf, Result<Arc<Source>, Box<Diagnostic>>);

/// The files and those in the folders, in the order given.
pub fn load(
    paths: &[PathBuf],
    mut is_new: impl FnMut(&Path) -> bool,
    read: impl Fn(&Path) -> io::Result<Arc<Source>>,
) -> Vec<Loaded> {
    let unread = |path: &Path, kind, failure: Failure| {
        Box::new(Diagnostic::plain(kind, failure.0, &Source::new(path, "")))
    };
    let loaded = |path: PathBuf| {
        let source = read(&path).map_err(|error| {
            let kind = if error.kind() == io::ErrorKind::FileTooLarge { Kind::Limit } else { Kind::Io };
            unread(&path, kind, Failure::io("read", &path, &error))
        });
        (path, source)
    };
    let each = |given: &PathBuf| match files::scripts(given) {
        Ok(found) => found.into_iter().filter(|path| is_new(path)).map(loaded).collect(),
        Err(failure) => vec![(given.clone(), Err(unread(given, Kind::Io, failure)))],
    };
    paths.iter().flat_map(each).collect()
}

/// Checks each file once, in the order given.
pub fn check_paths(session: &Session, paths: &[PathBuf]) -> Vec<Checked> {
    let mut seen = BTreeSet::new();
    let read = load(paths, |path| seen.insert(files::real(path)), Source::read);
    let sources: Vec<_> = read.iter().filter_map(|(_, source)| source.as_ref().ok().cloned()).collect();
    session.check_all(&sources);
    read.into_iter()
        .map(|(path, source)| Checked { path, document: source.map(|source| session.check(source)) })
        .collect()
}

/// The slowest steps, each with its time, place and text.
fn slowest(checked: &[Checked]) -> Vec<(Duration, String, String)> {
    let documents = checked.iter().filter_map(|checked| checked.document.as_ref().ok());
    let mut steps: Vec<_> = documents
        .flat_map(|document| document.snapshots.iter().map(move |snapshot| (snapshot, &document.source)))
        .collect();
    steps.sort_by_key(|(snapshot, _)| std::cmp::Reverse(snapshot.time));
    let describe = |(snapshot, source): (&caliper_session::Snapshot, &Arc<Source>)| {
        let (position, text) =
            (source.position(snapshot.span.start), source.slice(snapshot.span).lines().next().unwrap_or(""));
        (
            snapshot.time,
            format!("{}:{}:{}", source.origin.display(), position.line, position.column),
            text.chars().take(70).collect(),
        )
    };
    steps.into_iter().take(SLOWEST).map(describe).collect()
}

/// What one round of checking or marking has come to.
pub struct Outcome {
    pub exit: Exit,
    pub text: String,
    pub warnings: usize,
}

fn check_once(session: &Session, options: &Check, look: Look) -> Result<(Exit, String), Failure> {
    let Outcome { exit, mut text, warnings } = match &options.against {
        Some(path) => marking::run(session, path, options, look)?,
        None => {
            let checked = check_paths(session, &options.paths);
            let (exit, text) = describe(&checked, options, look);
            Outcome { exit, text, warnings: warnings(&checked).count() }
        }
    };
    let denied = if options.deny_warnings { warnings } else { 0 };
    if denied > 0 && !options.json && !options.csv {
        let error = look.paint("1;31", "error");
        text += &format!("{error}: {}, which --deny-warnings does not allow\n", count(denied, "warning"));
    }
    Ok((exit.max(Exit::unless(denied == 0)), text))
}

fn warnings(checked: &[Checked]) -> impl Iterator<Item = &Diagnostic> {
    checked.iter().flat_map(Checked::diagnostics).filter(|diagnostic| diagnostic.is_mere_warning())
}

fn describe(checked: &[Checked], options: &Check, look: Look) -> (Exit, String) {
    let (exit, timings) = (
        checked.iter().map(Checked::exit).max().unwrap_or(Exit::Proved),
        options.timings.then(|| slowest(checked)),
    );
    let milliseconds = |time: &Duration| time.as_secs_f64() * 1000.0;
    if options.json {
        let mut object =
            json!({"version": 1, "files": checked.iter().map(Checked::json).collect::<Vec<_>>()});
        if let Some(timings) = timings {
            object["timings"] = timings.iter().map(|(time, place, text)| json!({"milliseconds": milliseconds(time), "place": place, "text": text})).collect();
        }
        return (exit, format!("{object}\n"));
    }
    let mut text: String = match options.watch {
        true => first_unfinished(checked, look),
        false => checked.iter().map(|checked| checked.text(look)).collect(),
    };
    if let Some(timings) = timings {
        text += "slowest steps:\n";
        text.extend(timings.iter().map(|(time, place, step)| {
            look.spell(&report::harmless(&format!("{:9.2} ms  {place}  {step}\n", milliseconds(time))))
        }));
    }
    (exit, text)
}

/// For watching: each file's summary, the first warnings, then the first reports and the goal at which work goes on.
fn first_unfinished(checked: &[Checked], look: Look) -> String {
    let mut text: String = checked.iter().map(|checked| checked.summary(look)).collect();
    text.extend(warnings(checked).take(WATCHED).map(|warning| report::render(warning, look)));
    let more = warnings(checked).skip(WATCHED).count();
    text.extend((more > 0).then(|| format!("and {}\n", count(more, "more warning"))));
    let has = |checked: &Checked, test: fn(&Diagnostic) -> bool| checked.diagnostics().into_iter().any(test);
    let Some(first) = checked
        .iter()
        .find(|checked| checked.exit() != Exit::Proved || has(checked, Diagnostic::is_unfinished))
        .or_else(|| checked.iter().find(|checked| has(checked, |diagnostic| !diagnostic.is_mere_warning())))
    else {
        return text;
    };
    let place =
        first.document.as_ref().ok().and_then(|document| Some((document, document.first_unfinished()?)));
    let reports = first
        .diagnostics()
        .into_iter()
        .filter(|diagnostic| !diagnostic.is_mere_warning())
        .filter(|diagnostic| place.is_none_or(|(_, (span, _))| diagnostic.span.start <= span.end));
    let shows_goal = |note: &String| place.is_some() && note.contains("───");
    for diagnostic in reports.take(WATCHED) {
        text += &report::render(
            &Diagnostic {
                notes: diagnostic
                    .notes
                    .iter()
                    .filter(|note| diagnostic.kind != Kind::Unfinished || !shows_goal(note))
                    .cloned()
                    .collect(),
                ..diagnostic.clone()
            },
            look,
        );
    }
    if let Some((document, (span, state))) = place {
        let (name, line) = (state.lemma().unwrap_or(""), document.source.position(span.start).line);
        text += &format!("\nIn `{name}`, at line {line}:\n{}", report::goals(state, None, false, look));
    }
    text
}

fn named_files(options: &Check) -> impl Iterator<Item = PathBuf> {
    options.paths.iter().chain(&options.against).flat_map(|path| files::scripts(path).unwrap_or_default())
}

fn watch(mut session: Session, options: &Check, look: Look) -> Result<Exit, Failure> {
    session.keep_states = true;
    if let Some(path) = options.paths.iter().find(|path| !path.exists()) {
        return Err(Failure::io("read", path, &io::ErrorKind::NotFound.into()));
    }
    let watched = |session: &Session| -> BTreeSet<PathBuf> {
        let named: Vec<_> = named_files(options).collect();
        let sources = named.iter().filter(|path| path.is_file()).filter_map(|path| Source::read(path).ok());
        let imports: Vec<_> = sources.flat_map(|source| session.dependencies(&source).paths).collect();
        named.into_iter().chain(imports).collect()
    };
    loop {
        // A save during the check must not be missed, so the files are stamped before it.
        let paths = watched(&session);
        let stamps = || files::stamps(paths.iter().cloned().chain(named_files(options)));
        let before = stamps();
        let (exit, text) = check_once(&session, options, look)
            .unwrap_or_else(|failure| (Exit::Usage, format!("caliper: {}\n", failure.0)));
        let framed = if options.json {
            text
        } else {
            format!(
                "{}{text}\nWatching for changes; Ctrl-C stops.\n",
                if look.colour { "\x1b[2J\x1b[H" } else { "\n" }
            )
        };
        if !say(&framed) {
            return Ok(exit);
        }
        while stamps() == before {
            std::thread::sleep(POLL);
        }
        session.refresh();
    }
}

pub fn run(mut session: Session, options: &Check, is_worker: bool, look: Look) -> Result<Exit, Failure> {
    session.allow_admit = options.allow_admit;
    session.jobs = options.jobs;

    if let Some(assignment) = options.against.as_ref().filter(|_| is_worker) {
        return marking::serve(&session, assignment, options, look);
    }
    if options.watch {
        return watch(session, options, look);
    }
    let (exit, text) = check_once(&session, options, look)?;
    say(&text);
    // The process is about to end, which frees all the terms at once.
    std::mem::forget(session);
    Ok(exit)
}
