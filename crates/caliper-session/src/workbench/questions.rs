//! Questions about the current state, which change nothing.

use super::*;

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

    fn whole_script(&self) -> Arc<Document> {
        self.session.check(self.script().clone())
    }

    fn ask<T>(&self, question: impl FnOnce(&Scope) -> T) -> T {
        let declares = |node: &&Node, entry: &Entry| {
            node.state.env.own_entries().any(|(_, own)| std::ptr::eq(&**own, entry))
        };
        let own_source = |entry: &Entry| {
            self.path()
                .into_iter()
                .find(|node| declares(node, entry))
                .map_or_else(|| self.script().clone(), |node| node.source.clone())
        };
        let imports = self.node().imports.iter().filter_map(|(_, document)| document.clone()).collect();
        with_stack(|| question(&Scope { env: &self.state().env, own_source: &own_source, imports }))
    }

    /// What a name means here, or else further on in the script.
    pub fn lookup(&self, name: &str) -> Vec<Declared> {
        Some(self.ask(|scope| scope.lookup(name)))
            .filter(|found| !found.is_empty())
            .unwrap_or_else(|| self.whole_script().lookup(name, usize::MAX))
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

    /// The declarations so far, or those of the whole script if nothing has been typed.
    pub fn laboratory(&self) -> Laboratory {
        let declares = |node: &&Node| matches!(&node.action, Action::Typed(text) if starts_declaration(text));
        if self.path().iter().any(declares) {
            Laboratory::new(&self.state().env)
        } else {
            self.whole_script().laboratory()
        }
    }
}
