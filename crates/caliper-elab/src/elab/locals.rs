//! The names that enclosing binders give, with lookups that cost the same at any depth.

use caliper_logic::{Name, Term};
use rustc_hash::FxHashMap;

pub(super) enum Local {
    Logical(Term),
    /// Bound by a program.
    Program,
}

/// A stack of binders, outermost first.
#[derive(Default)]
pub(super) struct Locals {
    stack: Vec<(Name, Local)>,
    positions: FxHashMap<Name, Vec<usize>>,
}

impl Locals {
    pub fn depth(&self) -> usize {
        self.stack.len()
    }

    pub fn push(&mut self, name: &Name, local: Local) {
        self.positions.entry(name.clone()).or_default().push(self.stack.len());
        self.stack.push((name.clone(), local));
    }

    pub fn truncate(&mut self, depth: usize) {
        for (name, _) in self.stack.drain(depth.min(self.stack.len())..) {
            self.positions.get_mut(&name).and_then(Vec::pop);
        }
    }

    /// The innermost binder of a name, with its position. `_` names nothing.
    pub fn find(&self, name: &str) -> Option<(usize, &Local)> {
        let position = *self.positions.get(name).filter(|_| name != "_")?.last()?;
        Some((position, &self.stack[position].1))
    }

    pub fn names_from(&self, position: usize) -> impl Iterator<Item = &Name> {
        self.stack.iter().skip(position).map(|(name, _)| name)
    }
}
