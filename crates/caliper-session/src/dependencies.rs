//! What the check of a text depends on, found without checking it.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;

use crate::{Session, Source};

#[derive(Default)]
pub struct Dependencies {
    /// The texts that it imports, directly or not.
    pub sources: Vec<Arc<Source>>,
    /// Every path at which an import is looked for, whether or not a file is there.
    pub paths: BTreeSet<PathBuf>,
}

impl Dependencies {
    /// Whether a check would import just the same texts.
    pub fn are_same(&self, other: &Dependencies) -> bool {
        let is_same = |(a, b): (&Arc<Source>, &Arc<Source>)| a.origin == b.origin && a.text == b.text;
        self.sources.len() == other.sources.len() && self.sources.iter().zip(&other.sources).all(is_same)
    }
}

impl Session {
    pub fn dependencies(&self, source: &Arc<Source>) -> Dependencies {
        let (mut found, mut seen) = (Dependencies::default(), BTreeSet::from([source.origin.canonical()]));
        let mut pending = vec![source.clone()];
        while let Some(next) = pending.pop() {
            for name in caliper_syntax::imports(&next.text).into_iter().collect::<BTreeSet<_>>() {
                found.paths.extend(self.candidates(&next.origin, &name));
                let new =
                    self.resolve(&next.origin, &name).ok().filter(|new| seen.insert(new.origin.canonical()));
                found.sources.extend(new.clone());
                pending.extend(new);
            }
        }
        found
    }
}
