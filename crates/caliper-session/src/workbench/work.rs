//! The user's work: as actions to replay, and as a script to save.

use super::*;

impl Workbench {
    /// How the present state came from the script.
    pub fn actions(&self) -> Vec<Action> {
        self.path().into_iter().skip(1).map(|node| node.action.clone()).collect()
    }

    /// Starts on a script and repeats the actions, as far as they work.
    pub fn replay(&mut self, source: Arc<Source>, actions: &[Action]) -> Reply {
        self.session.refresh();
        self.plant(source);
        let mut reply = Reply::default();
        for action in actions {
            let before = self.current;
            let step = match action {
                Action::Script(end) => self.advance(*end, false),
                Action::Typed(text) if text.is_empty() => self.close(),
                Action::Typed(text) => self.run_typed(text),
            };
            if self.current == before {
                reply.merge(Reply { has_failed: true, ..step });
                break;
            }
        }
        reply
    }

    /// Reads the script again, and goes back to the same lemma and as far into it as before.
    pub fn reload(&mut self, source: Arc<Source>) -> Reply {
        let (old, lemma) = (self.node().clone(), self.state().lemma().map(String::from));
        if source.text == old.script.source.text || old.script.units.is_empty() {
            return self.replay(source, &self.actions());
        }
        let into_proof =
            old.script.units[..old.cursor].iter().rev().take_while(|unit| !is_lemma(unit)).count();
        let mut reply = self.open(source);
        match lemma.filter(|name| self.lemmas().contains(name)) {
            Some(name) => {
                reply.merge(self.goto(Some(&name)));
                for _ in 0..into_proof {
                    if !reply.has_failed
                        && self
                            .node()
                            .script
                            .units
                            .get(self.node().cursor)
                            .is_some_and(|unit| !unit.ends_proof())
                    {
                        reply.merge(self.forward());
                    }
                }
            }
            None if old.cursor == old.script.units.len() => reply.merge(self.goto(None)),
            None => {}
        }
        reply
    }

    /// The session as a script: the file with the user's own work in it. An open proof is kept as a comment.
    pub fn text(&self) -> String {
        let path = self.path();
        let (closed, open) = path
            .split_at(path.iter().rposition(|node| node.state.lemma().is_none()).map_or(0, |last| last + 1));
        let joined = |nodes: &[&Node]| nodes.iter().map(|node| node.text.as_str()).collect::<String>();
        let mut text = joined(closed);
        if open.iter().any(|node| matches!(node.action, Action::Typed(_))) {
            text += &format!("\n\n// Not finished:\n{}", commented(&joined(open)));
        }
        let script = &self.node().script;
        text += &script.source.text[script.offset(closed.last().map_or(0, |node| node.cursor))..];
        format!("{}\n", text.trim())
    }

    /// Whether anything has been typed on the way to this state.
    pub fn has_own_work(&self) -> bool {
        self.path().iter().any(|node| matches!(node.action, Action::Typed(_)))
    }
}
