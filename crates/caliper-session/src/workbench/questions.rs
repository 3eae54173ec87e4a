//! Questions about the current state, which change nothing.

use caliper_tactics::env::Entry;
use caliper_tactics::view::Hint;

use super::place::OnFailure;
use super::{Reply, Workbench};
use crate::experiment::Laboratory;
use crate::query::Scope;
use crate::{Declared, Origin, Source, with_stack};

impl Workbench {
    pub fn hints(&self) -> Vec<Hint> {
        self.state().hints(&self.session.interrupt)
    }

    /// The kernel rules that the last step applied, in order.
    pub fn rules(&self) -> Vec<&'static str> {
        self.state().proof().map_or_else(Vec::new, |proof| {
            proof.last_rules().map(caliper_tactics::reference::rule_name).collect()
        })
    }

    fn ask<T>(&self, question: impl FnOnce(&Scope) -> T) -> T {
        let own_source = |entry: &Entry| self.transcript.source_of(entry.declaration, self.script());
        let imports = self.node().place.now.imports.clone();
        with_stack(|| question(&Scope { env: &self.state().env, own_source: &own_source, imports }))
    }

    /// What a name means here, or else further on in the script.
    pub fn lookup(&self, name: &str) -> Vec<Declared> {
        Some(self.ask(|scope| scope.lookup(name)))
            .filter(|found| !found.is_empty())
            .unwrap_or_else(|| self.session.check(self.file()).lookup(name, usize::MAX))
    }

    /// What can be used here and matches the query; or else what a built-in theory has that does.
    pub fn search(&self, query: &str) -> Vec<Declared> {
        let in_theories = || {
            let imports: String =
                caliper_theories::THEORIES.iter().map(|(name, _)| format!("import {name}\n")).collect();
            let library = self.session.check(Source::from_origin(Origin::Theory("library"), imports));
            with_stack(|| {
                Scope {
                    env: &library.env,
                    own_source: &|_| library.source.clone(),
                    imports: library.imported(),
                }
                .search(query)
            })
        };
        Some(self.ask(|scope| scope.search(query)))
            .filter(|found| !found.is_empty())
            .unwrap_or_else(in_theories)
    }

    /// The names of the declarations that can be used here.
    pub fn names(&self) -> Vec<String> {
        self.state().env.entries().map(|(_, entry)| entry.name.to_string()).collect()
    }

    /// The declarations so far, and those that lie ahead. No proof is checked for this.
    pub fn laboratory(&self) -> Laboratory {
        let (node, mut unheard) = (self.node(), Reply::default());
        let blocks = &node.draft.blocks;
        let ahead = (node.spot().declaration..blocks.len()).map(|index| &blocks[index]);
        let steps = ahead.filter(|block| !block.is_lemma()).filter_map(|block| block.step(0));
        let last = steps.fold(node.place.now.clone(), |mark, step| {
            self.run(node, &mark, step, OnFailure::GoOn, &mut unheard).unwrap_or(mark)
        });
        Laboratory::new(&last.state.env)
    }
}
