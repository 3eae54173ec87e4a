//! The names that are in force at one point of a text.

use std::collections::BTreeMap;
use std::sync::Arc;

use caliper_syntax::ast::{Declaration, DeclarationKind, Ident};
use caliper_syntax::lex::is_name_part;
use caliper_syntax::{Span, parse_file};
use caliper_tactics::env::Space;

use super::{Mention, Reach, Symbol};
use crate::{Session, Source};

#[derive(Clone)]
struct Global {
    symbol: Symbol,
    is_constructor: bool,
}

type Table = BTreeMap<(Space, Arc<str>), Global>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Binding {
    Variable,
    /// By a tactic, so it may be a hypothesis.
    Pattern,
    /// In a lemma's statement. A bare `intro` gives the variable this name, unless a declaration has it.
    Quantified,
}

pub struct Scope<'s> {
    session: &'s Session,
    source: &'s Arc<Source>,
    own: Table,
    /// The direct imports' names.
    imported: Table,
    /// Each file that is imported at any depth, by its name.
    modules: Vec<(String, Table)>,
    /// Innermost last.
    pub locals: Vec<(Ident, Binding)>,
    /// The place of the present declaration.
    pub within: Span,
    pub mentions: Vec<Mention>,
}

fn declared(source: &Arc<Source>, declaration: &Declaration) -> Table {
    let entry = |space, name: &Ident, is_constructor| {
        let symbol = Symbol { source: source.clone(), span: name.span, reach: Reach::Global };
        ((space, name.node.clone()), Global { symbol, is_constructor })
    };
    let (space, variants) = match &declaration.kind {
        DeclarationKind::Import => return Table::new(),
        DeclarationKind::Data { variants, .. } => (Space::Sort, &variants[..]),
        DeclarationKind::Lemma(_) | DeclarationKind::Broken { is_lemma: true, .. } => (Space::Lemma, &[][..]),
        _ => (Space::Term, &[][..]),
    };
    let constructors = variants.iter().map(|(name, _)| entry(Space::Term, name, true));
    constructors.chain([entry(space, &declaration.name, false)]).collect()
}

fn exported(source: &Arc<Source>) -> Table {
    parse_file(&source.text, 0).iter().flat_map(|declaration| declared(source, declaration)).collect()
}

impl<'s> Scope<'s> {
    pub fn new(session: &'s Session, source: &'s Arc<Source>) -> Scope<'s> {
        let sources = session.dependencies(source).sources;
        let modules = sources.iter().map(|import| (import.origin.module(), exported(import))).collect();
        let (own, imported) = Default::default();
        Scope {
            session,
            source,
            own,
            imported,
            modules,
            locals: Vec::new(),
            within: Span::default(),
            mentions: Vec::new(),
        }
    }

    pub fn import(&mut self, name: &Ident) {
        if let Ok(source) = self.session.resolve(&self.source.origin, &name.node) {
            self.imported.extend(exported(&source));
            let symbol = Symbol { source, span: Span::default(), reach: Reach::File };
            self.mentions.push(Mention { span: name.span, symbol });
        }
    }

    pub fn declare(&mut self, declaration: &Declaration) {
        for (key, global) in
            declared(self.source, declaration).into_iter().filter(|((_, name), _)| !name.is_empty())
        {
            self.mentions.push(Mention { span: global.symbol.span, symbol: global.symbol.clone() });
            self.own.insert(key, global);
        }
    }

    fn global(&self, space: Space, name: &str) -> Option<&Global> {
        let Some((module, name)) = name.split_once('.') else {
            let key = (space, name.into());
            return self.own.get(&key).or_else(|| self.imported.get(&key));
        };
        let own = (self.source.origin.module() == module).then_some(&self.own);
        let others = self.modules.iter().filter(|(known, _)| known == module).map(|(_, table)| table);
        own.into_iter().chain(others).find_map(|table| table.get(&(space, name.into())))
    }

    pub fn is_constructor(&self, name: &str) -> bool {
        self.global(Space::Term, name).is_some_and(|global| global.is_constructor)
    }

    fn local(&self, name: &str, fits: impl Fn(Binding) -> bool) -> Option<Symbol> {
        let (binder, _) =
            self.locals.iter().rfind(|(binder, binding)| &*binder.node == name && fits(*binding))?;
        Some(Symbol { source: self.source.clone(), span: binder.span, reach: Reach::Local(self.within) })
    }

    /// Records a name, and says whether it means anything.
    pub fn mention(&mut self, space: Space, name: &str, span: Span) -> bool {
        let shadows = |binding| match space {
            Space::Sort => false,
            Space::Term => binding != Binding::Quantified,
            Space::Lemma => binding == Binding::Pattern,
        };
        let symbol = (self.local(name, shadows))
            .or_else(|| self.global(space, name).map(|global| global.symbol.clone()))
            .or_else(|| self.local(name, |_| space == Space::Term));
        // A name in brackets has their span.
        let written = self.source.slice(span);
        let end = written.trim_end_matches(|c| !is_name_part(c)).len();
        let span = Span {
            start: span.start + written[..end].trim_end_matches(is_name_part).len(),
            end: span.start + end,
        };
        symbol.map(|symbol| self.mentions.push(Mention { span, symbol })).is_some()
    }

    pub fn bind(&mut self, name: &Ident, binding: Binding) {
        // The parser makes up some binders, which the text does not have.
        if &*name.node == "_" || !self.source.slice(name.span).ends_with(is_name_part) {
            return;
        }
        let earlier =
            self.local(&name.node, |known| binding == Binding::Pattern && known != Binding::Quantified);
        let span = earlier.map_or(name.span, |earlier| earlier.span);
        self.locals.push((Ident { node: name.node.clone(), span }, binding));
        self.mention(Space::Term, &name.node, name.span);
    }

    /// The names that `work` binds are forgotten after it.
    pub fn nested(&mut self, work: impl FnOnce(&mut Self)) {
        let before = self.locals.len();
        work(self);
        self.locals.truncate(before);
    }
}
