//! Keeps the submissions of a class apart, so that none can use or harm another.

use std::collections::BTreeSet;
use std::sync::Arc;

use caliper_syntax::lex::{Token, lex};

use crate::{Diagnostic, Document, Kind, Origin, Session, Source};

type Names = BTreeSet<Arc<str>>;

/// An assignment, and the files that have been handed in for it.
pub struct Class {
    pub assignment: Arc<Document>,
    session: Session,
    /// The files that are no submissions.
    others: BTreeSet<Origin>,
}

/// The names of a text's lemmas, each with whether `admit` follows it. Nothing is parsed, so this is quick.
fn lemmas(source: &Source) -> Vec<(Arc<str>, bool)> {
    let (mut found, mut is_next) = (Vec::<(Arc<str>, bool)>::new(), false);
    for lexeme in
        lex(&source.text, 0).filter(|lexeme| !matches!(lexeme.token, Token::Comment | Token::Doc(_)))
    {
        match (&lexeme.token, found.last_mut()) {
            (Token::Name(name), _) if is_next => found.push((name.clone(), false)),
            (Token::Name(name), Some((_, is_open))) => *is_open |= &**name == "admit",
            _ => {}
        }
        is_next = matches!(lexeme.token, Token::Symbol("lemma" | "theorem"));
    }
    found
}

fn has_any(source: &Source, names: &Names) -> bool {
    lemmas(source).iter().any(|(name, _)| names.contains(name))
}

fn is_in_include(session: &Session, origin: &Origin) -> bool {
    let named = |folder: &std::path::PathBuf| Origin::File(folder.join(format!("{}.cal", origin.module())));
    session.include.iter().any(|folder| named(folder).canonical() == *origin)
}

impl Document {
    /// The first error that unfits an assignment. Its proofs may be unfinished, but not its declarations.
    pub fn flaw(&self) -> Option<&Diagnostic> {
        let declarations = self.snapshots.iter().filter(|snapshot| snapshot.declaration().is_some());
        let mut reports = declarations.flat_map(|snapshot| &snapshot.diagnostics);
        reports.find(|diagnostic| diagnostic.is_error() && diagnostic.kind != Kind::Unfinished)
    }
}

impl Class {
    /// Checks the assignment. `files` may have it among them, and libraries too.
    pub fn new(settings: &Session, assignment: Arc<Source>, files: &[Arc<Source>]) -> Class {
        let (all, own) = (lemmas(&assignment), assignment.origin.canonical());
        let is_sheet = all.iter().any(|(_, is_open)| *is_open);
        let scored: Names =
            all.into_iter().filter(|(_, is_open)| *is_open || !is_sheet).map(|(name, _)| name).collect();
        let origins = |test: &dyn Fn(&Source) -> bool| -> BTreeSet<Origin> {
            files.iter().filter(|file| test(file)).map(|file| file.origin.canonical()).collect()
        };
        let answers = origins(&|file| has_any(file, &scored));
        // Whoever can write to the class's folder must not replace a theory, if the assignment can do with that.
        let mut suspects = origins(&|file| Source::theory(&file.origin.module()).is_some());
        suspects.retain(|origin| !is_in_include(settings, origin));
        let without = |withheld: BTreeSet<Origin>| {
            let mut session = settings.fork();
            session.include.extend(if let Origin::File(path) = &own {
                path.parent().map(Into::into)
            } else {
                None
            });
            session.withheld = Some(Arc::new(move |source| withheld.contains(&source.origin.canonical())));
            (session.check(assignment.clone()), session)
        };
        let (mut document, mut session) = without(&answers | &suspects);
        if document.flaw().is_some() && !suspects.is_empty() {
            (document, session) = without(answers.clone());
        }

        let imported = session.dependencies(&assignment).sources;
        let mut shared: BTreeSet<_> = imported.iter().map(|source| source.origin.canonical()).collect();
        let wanted: Names = files
            .iter()
            .chain([&assignment])
            .flat_map(|file| caliper_syntax::imports(&file.text))
            .map(|name| name.trim_start_matches("../").into())
            .collect();
        let mut others = &(&origins(&|file| wanted.contains(&*file.origin.module())) - &answers) | &shared;
        others.insert(own.clone());

        let mut private = origins(&|_| true);
        private.retain(|origin| !is_in_include(settings, origin));
        shared.extend(is_sheet.then_some(own));
        session.withheld = Some(Arc::new(move |source| {
            let origin = source.origin.canonical();
            !shared.contains(&origin) && (private.contains(&origin) || has_any(source, &scored))
        }));
        session.stand_in = Some(match &assignment.origin {
            Origin::File(path) => Origin::File(path.with_file_name("<submission>")),
            bundled => bundled.clone(),
        });
        Class { assignment: document, session, others }
    }

    /// The assignment is none. Nor is a library: a file that another imports, and that has none of the exercises.
    pub fn is_submission(&self, source: &Source) -> bool {
        !self.others.contains(&source.origin.canonical())
    }

    /// A session in which to check one submission. Its imports are found as the assignment's are, but never among
    /// the files handed in, nor in one that has an exercise.
    pub fn session(&self) -> Session {
        self.session.fork()
    }
}
