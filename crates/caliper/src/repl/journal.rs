//! Unsaved work, kept on disk after every step so that it outlives a closed terminal or a crash.
//!
//! The journal of the work on one script is `NAME.json`. While the run lives it holds a lock on `NAME.lock`, so
//! a journal whose lock is free has been abandoned.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

use caliper_session::workbench::{Edit, Work};
use caliper_session::{Origin, count};

use super::format;
use crate::files::{state_folder, write_atomically};

fn lock(journal: &Path) -> io::Result<File> {
    let file = File::create(journal.with_extension("lock"))?;
    file.try_lock()?;
    Ok(file)
}

fn remove(journal: &Path) {
    // What cannot be removed is offered once more, which does no harm.
    let _ = fs::remove_file(journal).and(fs::remove_file(journal.with_extension("lock")));
}

/// One of this run's journals.
struct Held {
    path: PathBuf,
    /// What it has.
    text: String,
    _lock: File,
}

pub struct Journal {
    folder: PathBuf,
    held: BTreeMap<Origin, Held>,
}

impl Held {
    fn new(folder: &Path) -> io::Result<Held> {
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_micros();
        let path = folder.join(format!("{now:020}-{}.json", std::process::id()));
        fs::create_dir_all(folder)?;
        Ok(Held { _lock: lock(&path)?, path, text: String::new() })
    }
}

impl Journal {
    pub fn new() -> Option<Journal> {
        Some(Journal { folder: state_folder()?.join("unsaved"), held: BTreeMap::new() })
    }

    /// Makes this run's journals hold just this work.
    pub fn record(&mut self, unsaved: &[Work]) -> io::Result<()> {
        for work in unsaved {
            let held = match self.held.entry(work.script.origin.clone()) {
                Entry::Occupied(held) => held.into_mut(),
                Entry::Vacant(slot) => slot.insert(Held::new(&self.folder)?),
            };
            let text = format::write(work)?;
            if text != held.text {
                write_atomically(&held.path, text.as_bytes(), true)?;
                held.text = text;
            }
        }
        let is_done =
            |origin: &Origin, _: &mut Held| unsaved.iter().all(|work| work.script.origin != *origin);
        self.held.extract_if(.., is_done).for_each(|(_, held)| remove(&held.path));
        Ok(())
    }
}

/// The work of a run that has ended.
pub struct Abandoned {
    pub path: PathBuf,
    pub work: Work,
    _lock: File,
}

fn typed_in(edit: &Edit) -> impl Iterator<Item = &String> {
    edit.typed.iter().chain(edit.proof.iter().chain(&edit.unfinished).flat_map(|steps| &steps.typed))
}

impl Abandoned {
    fn read(path: PathBuf) -> Option<Abandoned> {
        let lock = lock(&path).ok()?;
        Some(Abandoned { work: format::read(&fs::read_to_string(&path).ok()?)?, path, _lock: lock })
    }

    pub fn summary(&self) -> String {
        let typed: Vec<_> = self.work.edits.iter().flat_map(typed_in).collect();
        let place = if self.work.script.text.is_empty() {
            String::new()
        } else {
            format!(" on {}", self.work.script.origin.display())
        };
        let first: String = typed
            .first()
            .and_then(|text| text.trim().lines().next())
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
