//! Finds imports, and checks each file once.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use caliper_syntax::ast::Ident;
use caliper_tactics::Interrupt;
use caliper_tactics::env::Env;
use caliper_tactics::error::{Error, Kind};
use rayon::ThreadPoolBuilder;
use rayon::prelude::*;

use crate::document::Imports;
use crate::state::{Context, Importing, Settings};
use crate::{Diagnostic, Document, Origin, Partial, STACK_SIZE, Source, with_stack};

const MAX_IMPORT_DEPTH: usize = 1_000;

pub(crate) type Withheld = Arc<dyn Fn(&Source) -> bool + Send + Sync>;

/// The settings of a check, and the files that it has checked.
#[derive(Default)]
pub struct Session {
    /// Where an import is looked for, after the importing file's own folder.
    pub include: Vec<PathBuf>,
    /// An `admit` is a warning instead of an error.
    pub allow_admit: bool,
    /// Each snapshot keeps its state, so that goals can be shown.
    pub keep_states: bool,
    /// How many threads check in parallel; by default, one for each core.
    pub jobs: Option<NonZeroUsize>,
    pub interrupt: Interrupt,
    pub(crate) skips_lemmas: bool,
    /// The texts that no import may find.
    pub(crate) withheld: Option<Withheld>,
    /// If the text checked is a submission: the file in whose place it looks for its imports.
    pub(crate) stand_in: Option<Origin>,
    overlays: BTreeMap<Origin, Arc<Source>>,
    checked: Mutex<BTreeMap<Origin, Arc<Document>>>,
}

/// A session, and the chain of files whose imports have led here.
pub(crate) struct Importer<'s> {
    pub session: &'s Session,
    pub chain: Vec<Origin>,
    /// Where imports are looked for, if not beside the text itself.
    pub base: Option<Origin>,
    /// What each import has found.
    pub found: RefCell<Imports>,
}

/// Sorts files so that each stands in a later layer than all that it imports.
struct Layers<'s> {
    session: &'s Session,
    given: BTreeMap<Origin, Arc<Source>>,
    /// None for a file on or above a cycle, which is left out.
    heights: BTreeMap<Origin, Option<usize>>,
    layers: Vec<Vec<Arc<Source>>>,
}

impl Layers<'_> {
    fn place(&mut self, source: &Arc<Source>, depth: usize) -> Option<usize> {
        let key = source.origin.canonical();
        if let Some(height) = self.heights.get(&key) {
            return *height;
        }
        self.heights.insert(key.clone(), None);
        let source = self.given.get(&key).unwrap_or(source).clone();
        let mut height = (depth <= MAX_IMPORT_DEPTH).then_some(0)?;
        for name in caliper_syntax::imports(&source.text) {
            if let Ok(import) = self.session.resolve(&source.origin, &name) {
                height = height.max(self.place(&import, depth + 1)? + 1);
            }
        }
        self.layers.resize(self.layers.len().max(height + 1), Vec::new());
        self.layers[height].push(source);
        self.heights.insert(key, Some(height));
        Some(height)
    }
}

impl Session {
    fn checked(&self) -> std::sync::MutexGuard<'_, BTreeMap<Origin, Arc<Document>>> {
        self.checked.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Checks a text and what it imports. If this session has checked the file before, and keeps states,
    /// the work starts at the first step that has changed.
    pub fn check(&self, source: Arc<Source>) -> Arc<Document> {
        with_stack(|| self.check_under(source, Vec::new(), None))
    }

    /// The same, for a text whose finished steps another thread may read meanwhile.
    pub fn check_into(&self, partial: &Partial) -> Arc<Document> {
        with_stack(|| self.check_under(partial.source().clone(), Vec::new(), Some(partial)))
    }

    /// A session with the same settings, which knows what this one has checked and has an interrupt of its own.
    pub fn fork(&self) -> Session {
        Session {
            include: self.include.clone(),
            interrupt: Interrupt::default(),
            withheld: self.withheld.clone(),
            stand_in: self.stand_in.clone(),
            overlays: self.overlays.clone(),
            checked: Mutex::new(self.checked().clone()),
            ..*self
        }
    }

    /// Lets the next check of a file start from this one, which may be a part of a check that is still running.
    pub fn remember(&self, document: Arc<Document>) {
        self.checked().insert(document.source.origin.canonical(), document);
    }

    /// Reads the files as another session does.
    pub fn share_overlays(&mut self, other: &Session) {
        self.overlays = other.overlays.clone();
    }

    /// Checks the declarations of a text and of its imports, and passes over the lemmas. That is all that
    /// [`Document::laboratory`] needs.
    pub fn check_definitions(&self, source: Arc<Source>) -> Arc<Document> {
        let session = Session {
            include: self.include.clone(),
            interrupt: self.interrupt.clone(),
            overlays: self.overlays.clone(),
            skips_lemmas: true,
            ..Session::default()
        };
        session.check(source)
    }

    /// Checks several texts, and the proofs in each, in parallel. Each shared import is checked once, and
    /// the documents do not depend on the number of threads.
    pub fn check_all(&self, sources: &[Arc<Source>]) -> Vec<Arc<Document>> {
        let mut layers = Layers {
            session: self,
            given: sources.iter().rev().map(|source| (source.origin.canonical(), source.clone())).collect(),
            heights: BTreeMap::new(),
            layers: Vec::new(),
        };
        with_stack(|| sources.iter().for_each(|source| _ = layers.place(source, 0)));
        let threads = self.jobs.or_else(|| std::thread::available_parallelism().ok()).map_or(1, usize::from);
        if let Some(Ok(pool)) = (threads > 1)
            .then(|| ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_SIZE).build())
        {
            pool.install(|| {
                layers
                    .layers
                    .iter()
                    .for_each(|layer| layer.par_iter().for_each(|source| drop(self.check(source.clone()))))
            });
        } else {
            layers.layers.iter().flatten().for_each(|source| drop(self.check(source.clone())));
        }
        sources.iter().map(|source| self.check(source.clone())).collect()
    }

    /// Reads `text` in place of the file at `path` from now on, or with no text the file itself again.
    pub fn overlay(&mut self, path: &Path, text: Option<Arc<Source>>) {
        let key = Origin::File(path.into()).canonical();
        match text {
            Some(source) => self.overlays.insert(key, source),
            None => self.overlays.remove(&key),
        };
    }

    /// Forgets each checked file whose imports have changed since.
    pub fn refresh(&mut self) {
        let documents: Vec<_> =
            self.checked().iter().map(|(origin, document)| (origin.clone(), document.clone())).collect();
        let mut stale: Vec<&Origin> = Vec::new();
        loop {
            let is_current = |document: &Document, name: &str, was: Option<&Arc<Document>>| match (
                self.resolve(&document.source.origin, name),
                was,
            ) {
                (Ok(now), Some(was)) => {
                    let key = now.origin.canonical();
                    now.text == was.source.text
                        && !stale.contains(&&key)
                        && documents.iter().any(|(origin, known)| *origin == key && Arc::ptr_eq(known, was))
                }
                (now, was) => now.is_err() && was.is_none(),
            };
            let is_stale = |document: &Document| {
                !document.imports.iter().all(|(name, was)| is_current(document, name, was.as_ref()))
            };
            let Some((origin, _)) =
                documents.iter().find(|(origin, document)| !stale.contains(&origin) && is_stale(document))
            else {
                break;
            };
            stale.push(origin);
        }
        self.checked().retain(|origin, _| !stale.contains(&origin));
    }

    /// The files that have been read.
    pub fn files(&self) -> Vec<PathBuf> {
        self.checked()
            .keys()
            .filter_map(|origin| if let Origin::File(path) = origin { Some(path.clone()) } else { None })
            .collect()
    }

    fn check_under(
        &self,
        source: Arc<Source>,
        mut chain: Vec<Origin>,
        partial: Option<&Partial>,
    ) -> Arc<Document> {
        let key = source.origin.canonical();
        let earlier = self.checked().get(&key).cloned();
        if let Some(known) =
            earlier.as_ref().filter(|known| known.source.text == source.text && known.is_complete)
        {
            return known.clone();
        }
        let base = self.stand_in.clone().filter(|_| chain.is_empty());
        chain.push(key.clone());
        let importer = Importer { base, ..Importer::new(self, chain) };
        let context = importer.context(&source, &self.interrupt);
        let document = Arc::new(Document::check(&context, &importer.found, earlier.as_deref(), partial));
        self.checked().insert(key, document.clone());
        document
    }

    /// The files that `import name` may mean in a text from `origin`, in order.
    pub(crate) fn candidates(&self, origin: &Origin, name: &str) -> Vec<PathBuf> {
        let beside = if let Origin::File(path) = origin { path.parent().map(PathBuf::from) } else { None };
        // What is built in means the same wherever it is used.
        let folders =
            beside.iter().chain(self.include.iter().filter(|_| beside.is_some() && !name.starts_with("../")));
        folders.map(|folder| folder.join(format!("{name}.cal"))).collect()
    }

    /// The text that `import name` means in a text from `origin`.
    pub(crate) fn resolve(&self, origin: &Origin, name: &str) -> Result<Arc<Source>, Error> {
        let mut is_withheld = false;
        let mut is_allowed = |source: &Arc<Source>| {
            let is_refused = self.withheld.as_ref().is_some_and(|withheld| withheld(source));
            is_withheld |= is_refused;
            !is_refused
        };
        for path in self.candidates(origin, name) {
            let key = Origin::File(path.clone()).canonical();
            let source = match self.overlays.get(&key) {
                // A file may take the name of the theory that it imports.
                _ if key == origin.canonical() => continue,
                Some(source) => source.clone(),
                None if path.is_file() => Source::read(&path).map_err(|error| {
                    let kind =
                        if error.kind() == io::ErrorKind::FileTooLarge { Kind::Limit } else { Kind::Io };
                    Error::new(kind, format!("cannot read {}: {error}", path.display()))
                })?,
                None => continue,
            };
            if is_allowed(&source) {
                return Ok(source);
            }
        }
        let example = || origin.example_beside(name).filter(is_allowed);
        Source::theory(name).or_else(example).ok_or_else(|| {
            if is_withheld {
                return Error::new(Kind::Name, format!("`{name}.cal` cannot be imported by a submission"))
                    .note("it is among the files that are marked, or it has a lemma of the assignment");
            }
            if origin.module() == name {
                return Error::new(Kind::Name, format!("these imports form a cycle: {name} → {name}"));
            }
            if name.starts_with("../") {
                return Error::new(Kind::Name, format!("cannot find `{name}.cal`"))
                    .note("looked above the folder of this file");
            }
            let theories: Vec<_> = caliper_theories::THEORIES.iter().map(|(name, _)| *name).collect();
            let place = if self.stand_in.is_some() { "the assignment" } else { "this file" };
            let error = Error::new(Kind::Name, format!("cannot find `{name}.cal`")).note(format!(
                "looked beside {place}, in the `-I` folders, and among the built-in theories ({})",
                theories.join(", ")
            ));
            error.suggest(name, theories)
        })
    }
}

impl<'s> Importer<'s> {
    pub fn new(session: &'s Session, chain: Vec<Origin>) -> Importer<'s> {
        Importer { session, chain, base: None, found: RefCell::default() }
    }

    pub fn context<'a>(&'a self, source: &'a Arc<Source>, interrupt: &'a Interrupt) -> Context<'a> {
        let session = self.session;
        let settings = Settings {
            allows_admit: session.allow_admit,
            keeps_states: session.keep_states,
            skips_lemmas: session.skips_lemmas,
            ignores_attributes: session.stand_in.is_some(),
        };
        Context { importer: Some(self), settings, source, interrupt }
    }
}

const IN_IMPORT: &str = "in the imported file";

impl Importing for Importer<'_> {
    fn import(
        &self,
        env: &mut Env,
        name: &Ident,
        from: &Arc<Source>,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Result<(), Error> {
        self.found.borrow_mut().push((name.node.to_string(), None));
        let source = self
            .session
            .resolve(self.base.as_ref().unwrap_or(&from.origin), &name.node)
            .map_err(|error| error.at(name.span))?;
        if let Some(start) = self.chain.iter().position(|origin| *origin == source.origin.canonical()) {
            let names: Vec<_> =
                self.chain[start..].iter().map(Origin::module).chain([name.node.to_string()]).collect();
            return Err(Error::new(Kind::Name, format!("these imports form a cycle: {}", names.join(" → ")))
                .at(name.span));
        }
        if self.chain.len() > MAX_IMPORT_DEPTH {
            return Err(Error::new(
                Kind::Limit,
                format!("imports are nested more than {MAX_IMPORT_DEPTH} deep"),
            )
            .at(name.span));
        }
        let document = self.session.check_under(source, self.chain.clone(), None);
        self.found.borrow_mut().last_mut().into_iter().for_each(|(_, found)| *found = Some(document.clone()));
        env.import(document.env.clone());
        if let Some(first) = document.diagnostics().find(|diagnostic| diagnostic.is_error()) {
            let cause = first
                .notes
                .first()
                .filter(|_| first.message.starts_with(IN_IMPORT))
                .cloned()
                .unwrap_or_else(|| format!("the first is at {}", first.place()));
            let message = if first.message.starts_with(IN_IMPORT) {
                first.message.clone()
            } else {
                format!("{IN_IMPORT} `{}`: {}", name.node, first.message)
            };
            diagnostics.push(Diagnostic::of(&Error::new(first.kind, message).note(cause), from, name.span));
        }
        Ok(())
    }
}
