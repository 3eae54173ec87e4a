//! The texts that the editor can see, at one moment.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use caliper_session::{Session, Source};

use super::client::Client;
use super::uri::{file_of, uri_of};
use crate::files::{self, real};

pub struct Workspace {
    pub client: Client,
    /// It reads each open file from its buffer, and has checked nothing.
    pub session: Session,
    pub folders: BTreeSet<PathBuf>,
    /// The buffers that are files, with their URIs as the editor spells them, by their real paths.
    open: BTreeMap<PathBuf, (String, Arc<Source>)>,
}

impl Workspace {
    pub fn new(client: Client, session: Session) -> Workspace {
        Workspace { client, session, folders: BTreeSet::new(), open: BTreeMap::new() }
    }

    /// A copy for another thread, with an interrupt of its own.
    pub fn fork(&self) -> Workspace {
        Workspace {
            client: self.client.clone(),
            session: self.session.fork(),
            folders: self.folders.clone(),
            open: self.open.clone(),
        }
    }

    /// Lets a buffer stand for its file, or with no text the file for itself. Only a `file:` buffer has one.
    pub fn set(&mut self, uri: &str, text: Option<Arc<Source>>) {
        let Some(path) = file_of(uri) else { return };
        self.open.retain(|_, (known, _)| known != uri);
        self.open.extend(text.clone().map(|text| (real(&path), (uri.into(), text))));
        self.session.overlay(&path, text);
    }

    pub fn uri_of(&self, path: &Path) -> Option<String> {
        self.open.get(&real(path)).map(|(uri, _)| uri.clone()).or_else(|| uri_of(path))
    }

    /// Each open file and each `.cal` file of the folders, with its URI. With no folders, those of the open files count.
    pub fn texts(&self) -> impl Iterator<Item = (String, Arc<Source>)> {
        let beside = self.open.keys().filter(|_| self.folders.is_empty()).filter_map(|path| path.parent());
        let folders: BTreeSet<_> = self.folders.iter().map(PathBuf::as_path).chain(beside).collect();
        let mut seen: BTreeSet<_> = self.open.keys().cloned().collect();
        let paths = folders.into_iter().flat_map(|folder| files::scripts(folder).unwrap_or_default());
        let closed = paths.filter(move |path| path.is_file() && seen.insert(real(path)));
        let read = closed.filter_map(|path| Some((uri_of(&path)?, Source::read(&path).ok()?)));
        self.open.values().cloned().chain(read).take_while(|_| !self.session.interrupt.is_raised())
    }
}
