//! Unsaved work, kept on disk after every step so that it outlives a closed terminal or a crash.
//!
//! A run's journal is `NAME.json`. While the run lives it holds a lock on `NAME.lock`, so a journal whose lock
//! is free has been abandoned. `docs/repl.md` describes the format.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use caliper_session::workbench::{Action, Workbench};
use caliper_session::{Origin, Source, count};
use serde_json::{Value, json};

use crate::files::{state_folder, write_atomically};

const VERSION: u64 = 1;

fn lock(journal: &Path) -> io::Result<File> {
    let file = File::create(journal.with_extension("lock"))?;
    file.try_lock()?;
    Ok(file)
}

fn remove(journal: &Path) {
    // What cannot be removed is offered once more, which does no harm.
    let _ = fs::remove_file(journal).and(fs::remove_file(journal.with_extension("lock")));
}

pub struct Journal {
    path: PathBuf,
    lock: Option<File>,
    /// The script of the work on disk, if there is any.
    script: Option<Arc<Source>>,
}

impl Journal {
    pub fn new() -> Option<Journal> {
        Some(Journal { path: Journal::unused_path()?, lock: None, script: None })
    }

    fn unused_path() -> Option<PathBuf> {
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_micros();
        Some(state_folder()?.join("unsaved").join(format!("{now:020}-{}.json", std::process::id())))
    }

    pub fn record(&mut self, workbench: &Workbench, is_unsaved: bool) -> io::Result<()> {
        let script = workbench.script();
        // Work on another script stays behind, to be offered back.
        if self.script.take().is_some_and(|old| old.origin != script.origin || old.text != script.text) {
            (self.path, self.lock) = (Journal::unused_path().ok_or(io::ErrorKind::NotFound)?, None);
        }
        if !is_unsaved {
            self.lock.take().inspect(|_| remove(&self.path));
            return Ok(());
        }
        if self.lock.is_none() {
            self.path.parent().map_or(Ok(()), fs::create_dir_all)?;
            self.lock = Some(lock(&self.path)?);
        }
        self.script = Some(script.clone());
        let origin = match &script.origin {
            Origin::File(path) => json!({"file": std::path::absolute(path)?.to_string_lossy()}),
            Origin::Theory(name) | Origin::Example(name) => json!({"bundled": name}),
        };
        let action = |action: Action| match action {
            Action::Script(units) => json!({"script": units}),
            Action::Typed(text) => json!({"typed": text}),
        };
        let actions: Vec<_> = workbench.actions().into_iter().map(action).collect();
        write_atomically(
            &self.path,
            &json!({"version": VERSION, "origin": origin, "script": script.text, "actions": actions})
                .to_string(),
            true,
        )
    }
}

/// The work of a run that has ended.
pub struct Abandoned {
    pub path: PathBuf,
    pub script: Arc<Source>,
    pub actions: Vec<Action>,
    _lock: File,
}

impl Abandoned {
    fn read(path: PathBuf) -> Option<Abandoned> {
        let lock = lock(&path).ok()?;
        let journal: Value = serde_json::from_str(&fs::read_to_string(&path).ok()?)
            .ok()
            .filter(|journal: &Value| journal["version"] == VERSION)?;
        let origin = match journal["origin"]["bundled"].as_str() {
            Some(name) => Source::example(name)
                .or_else(|| Source::theory(name))
                .map_or_else(|| Origin::File(name.into()), |source| source.origin.clone()),
            None => Origin::File(journal["origin"]["file"].as_str()?.into()),
        };
        let action = |action: &Value| {
            action["typed"]
                .as_str()
                .map(|text| Action::Typed(text.into()))
                .or_else(|| Some(Action::Script(action["script"].as_u64()?.try_into().ok()?)))
        };
        let actions = journal["actions"].as_array()?.iter().map(action).collect::<Option<_>>()?;
        Some(Abandoned {
            script: Source::from_origin(origin, journal["script"].as_str()?.into()),
            actions,
            path,
            _lock: lock,
        })
    }

    pub fn summary(&self) -> String {
        let typed: Vec<_> = self
            .actions
            .iter()
            .filter_map(|action| if let Action::Typed(text) = action { Some(text) } else { None })
            .collect();
        let place = if self.script.text.is_empty() {
            String::new()
        } else {
            format!(" on {}", self.script.origin.display())
        };
        let first: String = typed
            .first()
            .and_then(|text| text.lines().next())
            .unwrap_or("")
            .trim()
            .chars()
            .take(50)
            .collect();
        crate::report::harmless(&format!("{}{place}, from `{first}`", count(typed.len(), "step")))
    }

    pub fn remove(self) {
        remove(&self.path);
    }
}

/// The abandoned journals, newest first.
pub fn abandoned() -> Vec<Abandoned> {
    let entries = state_folder()
        .and_then(|folder| fs::read_dir(folder.join("unsaved")).ok())
        .into_iter()
        .flatten()
        .flatten();
    let mut paths: Vec<_> = entries
        .map(|entry| entry.path())
        .filter(|path| path.extension().is_some_and(|extension| extension == "json"))
        .collect();
    paths.sort();
    paths.into_iter().rev().filter_map(Abandoned::read).collect()
}
