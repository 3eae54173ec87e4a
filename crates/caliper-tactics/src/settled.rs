//! Real theorems, to put in the place of lemmas that were assumed while their proofs were still running.

use std::sync::Arc;

use caliper_elab::env::{Entry, Env, Item, Space};
use caliper_logic::{Term, Theorem};
use rustc_hash::FxHashMap;

#[derive(Default)]
pub struct Settled {
    theorems: FxHashMap<Term, Theorem>,
    entries: Vec<Arc<Entry>>,
}

impl Settled {
    /// Takes the lemma of this name from an environment in which it is no longer assumed.
    pub fn add(&mut self, env: &Env, name: &str) {
        for entry in env.candidates(Space::Lemma, name) {
            if let Item::Lemma(theorem, _) = &entry.item {
                self.theorems.insert(theorem.statement().clone(), theorem.clone());
                self.entries.push(entry.clone());
            }
        }
    }

    /// The real theorem for an assumed one.
    pub(crate) fn instead_of(&self, assumed: &Theorem) -> Option<&Theorem> {
        self.theorems.get(assumed.statement()).filter(|_| assumed.is_admitted())
    }

    /// Puts the real lemmas into an environment that has assumed them.
    pub fn restore(self, env: &mut Env) {
        self.entries.into_iter().for_each(|entry| env.insert(Space::Lemma, entry));
    }
}
