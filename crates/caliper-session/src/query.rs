//! Questions about the names that a state knows.

use std::sync::Arc;

use caliper_logic::Sort;
use caliper_syntax::Span;
use caliper_syntax::lex::{Token, lex};
use caliper_tactics::env::{Entry, Env, Item, Space, Status};
use caliper_tactics::print::Printer;

use crate::{Document, Source};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DeclaredKind {
    Datatype,
    Constructor,
    Program,
    Definition,
    Model,
    Lemma(Status),
}

/// Something that has a name.
#[derive(Clone, Debug)]
pub struct Declared {
    pub name: String,
    pub kind: DeclaredKind,
    /// A lemma's statement, or anything else's declaration as it was written.
    pub text: String,
    /// Its `///` comment.
    pub doc: String,
    /// The text that declares it, and the place of its name there.
    pub source: Arc<Source>,
    pub span: Span,
}

/// The names visible at one point, and the texts that they come from.
pub(crate) struct Scope<'a> {
    pub env: &'a Env,
    /// The text in which an entry of this very file stands.
    pub own_source: &'a dyn Fn(&Entry) -> Arc<Source>,
    pub imports: Vec<Arc<Document>>,
}

impl Scope<'_> {
    fn describe(&self, entry: &Arc<Entry>) -> Option<Declared> {
        let declares =
            |document: &&Arc<Document>| document.env.own_entries().any(|(_, own)| Arc::ptr_eq(own, entry));
        let mut all = self.imports.clone();
        let mut done = 0;
        while let Some(document) = all.get(done).cloned() {
            let new: Vec<_> = document
                .imported()
                .into_iter()
                .filter(|import| !all.iter().any(|known| Arc::ptr_eq(known, import)))
                .collect();
            all.extend(new);
            done += 1;
        }
        let source = all
            .iter()
            .filter(|document| *document.env.module() == entry.module)
            .find(declares)
            .map_or_else(|| (self.own_source)(entry), |document| document.source.clone());
        let written = || source.slice(entry.declaration).to_string();
        let (kind, text) = match &entry.item {
            Item::Lemma(theorem, status) => (
                DeclaredKind::Lemma(*status),
                format!("lemma {} : {}", entry.name, Printer::new(self.env).statement(theorem.statement())),
            ),
            Item::Datatype(_) => (DeclaredKind::Datatype, written()),
            Item::Constructor(_) => (DeclaredKind::Constructor, written()),
            Item::Definition(definition) if definition.is_program() || *definition.sort() == Sort::Expr => {
                (DeclaredKind::Program, written())
            }
            Item::Definition(_) => (DeclaredKind::Definition, written()),
            Item::Model(_) => (DeclaredKind::Model, written()),
            Item::Broken => return None,
        };
        Some(Declared {
            name: entry.name.to_string(),
            kind,
            text,
            doc: entry.doc.clone(),
            source,
            span: entry.span,
        })
    }

    pub fn lookup(&self, name: &str) -> Vec<Declared> {
        [Space::Term, Space::Lemma, Space::Sort]
            .into_iter()
            .flat_map(|space| self.env.candidates(space, name))
            .filter_map(|entry| self.describe(entry))
            .collect()
    }

    pub fn all(&self) -> Vec<Declared> {
        self.env.entries().filter_map(|(_, entry)| self.describe(entry)).collect()
    }

    /// What has every word or symbol of the query in its name, its text or its comment. Lemmas come first.
    pub fn search(&self, query: &str) -> Vec<Declared> {
        let word = |token: Token| match token {
            Token::Symbol(symbol) => Some(symbol.to_string()),
            Token::Name(name) | Token::Text(name) => Some(name.to_lowercase()).filter(|name| name != "_"),
            Token::Number(digits, 0) => Some(digits.to_string()),
            _ => None,
        };
        let words: Vec<_> = lex(query, 0).filter_map(|lexeme| word(lexeme.token)).collect();
        let mut found = self.all();
        found.retain(|declared| {
            let text = format!("{} {} {}", declared.name, declared.text.replace('⊢', "⊢ -∗"), declared.doc)
                .to_lowercase();
            declared.kind != DeclaredKind::Constructor && words.iter().all(|word| text.contains(word))
        });
        found.sort_by_key(|declared| !matches!(declared.kind, DeclaredKind::Lemma(_)));
        found
    }
}

impl Document {
    /// The documents that this one imports directly.
    pub fn imported(&self) -> Vec<Arc<Document>> {
        self.imports.iter().filter_map(|(_, document)| document.clone()).collect()
    }

    fn ask<T>(&self, offset: usize, question: impl FnOnce(&Scope) -> T) -> T {
        let state = self
            .snapshots
            .iter()
            .find(|snapshot| snapshot.span.end >= offset)
            .and_then(|snapshot| snapshot.state.as_ref());
        let scope = Scope {
            env: state.map_or(&self.env, |state| &state.env),
            own_source: &|_| self.source.clone(),
            imports: self.imported(),
        };
        crate::with_stack(|| question(&scope))
    }

    /// What a name means at a byte of the text. Without kept states, or past the end, it is what the name
    /// means at the end.
    pub fn lookup(&self, name: &str, offset: usize) -> Vec<Declared> {
        self.ask(offset, |scope| scope.lookup(name))
    }

    /// All that can be named at a byte of the text.
    pub fn visible(&self, offset: usize) -> Vec<Declared> {
        self.ask(offset, |scope| scope.all())
    }
}
