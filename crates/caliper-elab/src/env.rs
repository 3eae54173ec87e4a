//! What names mean.

use std::sync::Arc;

use caliper_logic::{Constructor, Declared, Definition, Family, Model, Name, Term, Theorem};
use caliper_syntax::Span;
use caliper_syntax::ast::Ident;
use im::{OrdMap, Vector};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::error::{Error, Kind, Result};

/// The variables of a goal, by name. A variable that has been substituted away names its value.
pub type Variables = OrdMap<Name, Term>;

/// A datatype, a term and a lemma may share a name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Space {
    Sort,
    Term,
    Lemma,
}

/// From best to worst. A lemma is no better than the lemmas that it uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Proved,
    Admitted,
    Failed,
}

impl Status {
    pub fn name(self) -> &'static str {
        match self {
            Status::Proved => "proved",
            Status::Admitted => "admitted",
            Status::Failed => "failed",
        }
    }
}

#[derive(Clone, Debug)]
pub enum Item {
    Datatype(Family),
    Constructor(Constructor),
    Definition(Declared<Definition>),
    Model(Declared<Model>),
    /// Unless the lemma is proved, the kernel has marked its theorem as admitted.
    Lemma(Theorem, Status),
    /// A declaration that was rejected.
    Broken,
}

#[derive(Debug)]
pub struct Entry {
    pub name: Name,
    pub item: Item,
    /// The name of the file, without its extension.
    pub module: Name,
    /// The place of the name in its file.
    pub span: Span,
    /// The place of the whole declaration.
    pub declaration: Span,
    pub doc: String,
}

/// The names that are visible at one point of a file. Copies share their contents.
#[derive(Clone, Debug)]
pub struct Env {
    module: Name,
    local: OrdMap<(Name, Space), Arc<Entry>>,
    imports: Vector<Arc<Env>>,
}

impl Env {
    pub fn new(module: &str) -> Env {
        Env { module: module.into(), local: OrdMap::new(), imports: Vector::new() }
    }

    pub fn module(&self) -> &Name {
        &self.module
    }

    pub fn import(&mut self, other: Arc<Env>) {
        if !self.imports.iter().any(|known| Arc::ptr_eq(known, &other)) {
            self.imports.push_back(other);
        }
    }

    /// Fails if this file has declared the name already.
    pub fn check_unused(&self, space: Space, name: &Ident) -> Result<()> {
        match self.local.get(&(name.node.clone(), space)) {
            Some(entry) if !matches!(entry.item, Item::Broken) => {
                Err(Error::new(Kind::Name, format!("`{}` is already declared", name.node))
                    .at(name.span)
                    .help("choose another name"))
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn declare(&mut self, space: Space, name: &Ident, item: Item, declaration: Span, doc: &str) {
        let entry = Entry {
            name: name.node.clone(),
            item,
            module: self.module.clone(),
            span: name.span,
            declaration,
            doc: doc.into(),
        };
        self.insert(space, Arc::new(entry));
    }

    /// Puts an entry of this file in the place of any of its name.
    pub fn insert(&mut self, space: Space, entry: Arc<Entry>) {
        self.local.insert((entry.name.clone(), space), entry);
    }

    /// This file and all that it imports, directly or not, nearest first.
    pub fn modules(&self) -> Vec<&Env> {
        let (mut found, mut seen, mut done) = (vec![self], FxHashSet::default(), 0);
        while let Some(env) = found.get(done).copied() {
            found.extend(
                env.imports.iter().filter(|import| seen.insert(Arc::as_ptr(import))).map(|import| &**import),
            );
            done += 1;
        }
        found
    }

    /// A warning, if `name` has the form `module.name` and several files called `module` declare it.
    pub fn homonym(&self, space: Space, name: &Ident) -> Option<Error> {
        let (module, own) = name.node.split_once('.')?;
        let declares = |env: &&Env| &*env.module == module && env.local.contains_key(&(own.into(), space));
        let error = Error::new(
            Kind::Name,
            format!("`{}` is declared in more than one file called `{module}.cal`", name.node),
        );
        (self.modules().into_iter().filter(declares).count() > 1).then(|| {
            error
                .at(name.span)
                .label("this means the one that is fewest imports away")
                .help("rename one of the files")
        })
    }

    /// A warning, if the last import has brought in a second file of some name, and the two declare a name alike.
    pub fn clash(&self) -> Option<Error> {
        let (newest, mut before) = (self.imports.last()?, self.clone());
        before.imports.pop_back();
        let mut known: FxHashMap<&str, Vec<&Env>> = FxHashMap::default();
        before.modules().into_iter().skip(1).for_each(|env| known.entry(&env.module).or_default().push(env));
        let entry = (!known.is_empty()).then(|| newest.modules())?.into_iter().find_map(|new| {
            let namesakes =
                known.get(&*new.module).filter(|all| !all.iter().any(|old| std::ptr::eq(*old, new)))?;
            new.local
                .iter()
                .find(|(key, _)| namesakes.iter().any(|old| old.local.contains_key(key)))
                .map(|(_, entry)| entry)
        })?;
        let message = format!("two different files called `{}.cal` are now imported", entry.module);
        let label = format!(
            "both declare `{1}`, and a statement shows either as `{0}.{1}`",
            entry.module, entry.name
        );
        Some(Error::new(Kind::Name, message).label(label).help("rename one of the files"))
    }

    /// Everything that a name could mean.
    pub fn candidates(&self, space: Space, name: &str) -> Vec<&Arc<Entry>> {
        if let Some((module, name)) = name.split_once('.') {
            let named = self.modules().into_iter().filter(|env| &*env.module == module);
            return named.filter_map(|env| env.local.get(&(name.into(), space))).take(1).collect();
        }
        let key = (Name::from(name), space);
        match self.local.get(&key) {
            Some(entry) => vec![entry],
            None => self.imports.iter().filter_map(|env| env.local.get(&key)).collect(),
        }
    }

    /// The one thing that a name means, if it means anything.
    pub fn find(&self, space: Space, name: &str) -> Result<Option<&Arc<Entry>>> {
        match &self.candidates(space, name)[..] {
            [] => Ok(None),
            [entry] if matches!(entry.item, Item::Broken) => Err(Error::new(
                Kind::Name,
                format!("`{name}` cannot be used, because its declaration was rejected"),
            )),
            [entry] => Ok(Some(entry)),
            several => {
                let options: Vec<_> =
                    several.iter().map(|entry| format!("`{}.{name}`", entry.module)).collect();
                Err(Error::new(Kind::Name, format!("`{name}` is ambiguous"))
                    .help(format!("write {}", options.join(" or "))))
            }
        }
    }

    /// This file's own declarations, in order of name.
    pub fn own_entries(&self) -> impl Iterator<Item = (Space, &Arc<Entry>)> {
        self.local.iter().map(|((_, space), entry)| (*space, entry))
    }

    /// The declarations of this file and of its direct imports.
    pub fn entries(&self) -> impl Iterator<Item = (Space, &Arc<Entry>)> {
        self.own_entries().chain(self.imports.iter().flat_map(|env| env.own_entries()))
    }

    pub fn names(&self, space: Space) -> impl Iterator<Item = &str> {
        self.entries().filter(move |(found, _)| *found == space).map(|(_, entry)| &*entry.name)
    }

    /// The names that a misspelt one may stand for. Of a large file, these are its neighbours in the alphabet and
    /// those that differ in the first letter only, so that a file full of errors costs no more for each.
    pub fn names_like(&self, space: Space, name: &str) -> Vec<&str> {
        const FEW: usize = 256;
        const NEIGHBOURS: usize = 24;
        let mut found = Vec::new();
        for local in [self].into_iter().chain(self.imports.iter().map(|env| &**env)).map(|env| &env.local) {
            if local.len() <= FEW {
                found.extend(local.iter());
                continue;
            }
            let (key, rest) = ((Name::from(name), space), name.chars().skip(1).collect::<String>());
            found.extend(
                local.range(..key.clone()).rev().take(NEIGHBOURS).chain(local.range(key..).take(NEIGHBOURS)),
            );
            let respelt = ('a'..='z')
                .chain('A'..='Z')
                .flat_map(|first| [format!("{first}{rest}"), format!("{first}{name}")]);
            found.extend(
                respelt.chain([rest.clone()]).filter_map(|other| local.get_key_value(&(other.into(), space))),
            );
        }
        found.into_iter().filter(|((_, own), _)| *own == space).map(|(_, entry)| &*entry.name).collect()
    }

    /// How to write the item called `name` here: bare if that finds it, otherwise with its file.
    pub(crate) fn spelling(
        &self,
        space: Space,
        name: &Name,
        shadowed: bool,
        is_it: impl Fn(&Item) -> bool,
    ) -> String {
        if !shadowed && matches!(&self.candidates(space, name)[..], [entry] if is_it(&entry.item)) {
            return name.to_string();
        }
        let home = self
            .modules()
            .into_iter()
            .find(|env| env.local.get(&(name.clone(), space)).is_some_and(|entry| is_it(&entry.item)));
        home.map_or_else(|| name.to_string(), |env| format!("{}.{name}", env.module))
    }
}
