//! Finds imports, and checks each file once.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use caliper_syntax::ast::Ident;
use caliper_tactics::Interrupt;
use caliper_tactics::env::Env;
use caliper_tactics::error::{Error, Kind};

use crate::state::Context;
use crate::{Diagnostic, Document, Origin, Severity, Source, with_stack};

const MAX_IMPORT_DEPTH: usize = 1_000;

/// The settings of a check, and the files that it has checked.
#[derive(Default)]
pub struct Session {
    /// Where an import is looked for, after the importing file's own folder.
    pub include: Vec<PathBuf>,
    /// An `admit` is a warning instead of an error.
    pub allow_admit: bool,
    /// Each snapshot keeps its state, so that goals can be shown.
    pub keep_states: bool,
    pub interrupt: Interrupt,
    checked: Mutex<BTreeMap<Origin, Arc<Document>>>,
}

/// A session, and the chain of files whose imports have led here.
pub(crate) struct Importer<'s> {
    pub session: &'s Session,
    pub chain: Vec<Origin>,
}

impl Session {
    fn checked(&self) -> std::sync::MutexGuard<'_, BTreeMap<Origin, Arc<Document>>> {
        self.checked.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Checks a text and what it imports. A text that this session has checked before is not checked again.
    pub fn check(&self, source: Arc<Source>) -> Arc<Document> {
        with_stack(|| self.check_under(source, Vec::new()))
    }

    fn check_under(&self, source: Arc<Source>, mut chain: Vec<Origin>) -> Arc<Document> {
        let key = source.origin.canonical();
        if let Some(known) = self.checked().get(&key).filter(|known| known.source.text == source.text) {
            return known.clone();
        }
        chain.push(key.clone());
        let importer = Importer { session: self, chain };
        let document = Arc::new(Document::check(
            &Context { importer: &importer, source: &source, interrupt: &self.interrupt },
            self.keep_states,
        ));
        self.checked().insert(key, document.clone());
        document
    }

    /// The text that `import name` means in a text from `origin`.
    pub(crate) fn resolve(&self, origin: &Origin, name: &str) -> Result<Arc<Source>, Error> {
        let beside = if let Origin::File(path) = origin { path.parent().map(PathBuf::from) } else { None };
        // What is built in means the same wherever it is used.
        let folders: Vec<_> = beside.iter().chain(self.include.iter().filter(|_| beside.is_some())).collect();
        if let Some(path) = folders
            .iter()
            .map(|folder| folder.join(format!("{name}.cal")))
            .find(|path| path.is_file() && Origin::File(path.clone()).canonical() != origin.canonical())
        {
            let kind = |error: &std::io::Error| {
                if error.kind() == std::io::ErrorKind::FileTooLarge { Kind::Limit } else { Kind::Io }
            };
            return Source::read(&path).map_err(|error| {
                Error::new(kind(&error), format!("cannot read {}: {error}", path.display()))
            });
        }
        Source::theory(name)
            .or_else(|| Source::example(name).filter(|_| matches!(origin, Origin::Example(_))))
            .ok_or_else(|| {
                if origin.module() == name {
                    return Error::new(Kind::Name, format!("these imports form a cycle: {name} → {name}"));
                }
                let theories: Vec<_> = caliper_theories::THEORIES.iter().map(|(name, _)| *name).collect();
                let error = Error::new(Kind::Name, format!("cannot find `{name}.cal`")).note(format!(
                    "looked beside this file, in the `-I` folders, and among the built-in theories ({})",
                    theories.join(", ")
                ));
                error.suggest(name, theories)
            })
    }
}

impl Importer<'_> {
    pub fn admit_severity(&self) -> Severity {
        if self.session.allow_admit { Severity::Warning } else { Severity::Error }
    }

    /// Adds a file's names to `env`. Its first error is reported here, but what it does declare can be used.
    pub fn import(
        &self,
        env: &mut Env,
        name: &Ident,
        context: &Context,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Result<(), Error> {
        let source =
            self.session.resolve(&context.source.origin, &name.node).map_err(|error| error.at(name.span))?;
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
        let document = self.session.check_under(source, self.chain.clone());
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
            diagnostics.push(Diagnostic::of(
                &Error::new(first.kind, message).note(cause),
                context.source,
                name.span,
            ));
        }
        Ok(())
    }
}

const IN_IMPORT: &str = "in the imported file";
