//! Moving through the history and through the script.

use super::*;

impl Workbench {
    pub(super) fn step_back(&mut self) -> bool {
        let Some(parent) = self.node().parent else { return false };
        self.undone.push(std::mem::replace(&mut self.current, parent));
        true
    }

    pub fn undo(&mut self) -> Reply {
        // Reading a script's first declarations is part of opening it.
        let is_opening = |node: &Node| {
            node.state.lemma().is_none()
                && matches!(node.action, Action::Script(end) if !node.script.units[..end].iter().any(is_lemma))
        };
        if !is_opening(self.node()) {
            self.step_back();
            return Reply::default();
        }
        // From there, undoing leads back to the work that was open before.
        let earlier = self.path()[0].parent.filter(|earlier| self.nodes[*earlier].parent.is_some());
        let Some(earlier) = earlier else { return Reply::refusal("there is nothing to undo") };
        self.undone.push(std::mem::replace(&mut self.current, earlier));
        Reply { notes: vec!["back to what was open before".into()], ..Reply::default() }
    }

    pub fn redo(&mut self) -> Reply {
        match self.undone.pop() {
            Some(next) => self.current = next,
            None => return Reply::refusal("there is nothing to redo"),
        }
        Reply::default()
    }

    /// Leaves the user's own tactics, and says how many lines that was.
    fn rejoin(&mut self) -> usize {
        std::iter::from_fn(|| (self.node().is_detour && self.step_back()).then_some(())).count()
    }

    /// Runs the script's next declaration or tactic.
    pub fn forward(&mut self) -> Reply {
        let (before, dropped) = (self.current, self.rejoin());
        let Node { script, cursor, .. } = self.node().clone();
        let mut reply = match script.units.get(cursor) {
            Some(Unit::Declaration(_)) if self.state().lemma().is_some() => {
                return Reply::refusal(
                    "your own proof is still open: finish it with `qed`, or drop it with `:abort`",
                );
            }
            Some(unit) => Reply {
                echo: Some(script.source.slice(unit.span()).into()),
                ..self.advance(cursor + 1, matches!(unit, Unit::Sentence(_)))
            },
            None if script.units.is_empty() => return Reply::refusal("no file is open: use `:load FILE`"),
            None => return Reply { notes: vec!["this is the end of the file".into()], ..Reply::default() },
        };
        if reply.has_failed && self.node().cursor == cursor {
            self.current = before;
            reply.notes.push("go on with tactics of your own, or to another lemma with `:goto`".into());
        } else if dropped > 0 {
            reply.notes.push(format!("back in the script; your own steps ({dropped}) are set aside"));
        }
        reply
    }

    /// Takes back the script's last step, or returns to the script from the user's own tactics.
    pub fn back(&mut self) -> Reply {
        if self.rejoin() > 0 {
            return Reply { notes: vec!["back where you left the script".into()], ..Reply::default() };
        }
        let (Node { cursor, action, .. }, before) = (self.node().clone(), self.current);
        if !self
            .path()
            .iter()
            .any(|node| node.state.lemma().is_some() || matches!(node.action, Action::Typed(_)))
            && !self.node().script.units[..cursor].iter().any(is_lemma)
        {
            return Reply { notes: vec!["this is the start of the file".into()], ..Reply::default() };
        }
        let reply = self.undo();
        // A jump is taken back one unit at a time too.
        if !reply.has_failed && matches!(action, Action::Script(_)) && self.node().cursor + 1 < cursor {
            self.advance(cursor - 1, false);
            self.undone = vec![before];
        }
        reply
    }

    /// Opens the proof of a lemma of the script; with no name, runs the script to its end.
    pub fn goto(&mut self, name: Option<&str>) -> Reply {
        let units = self.node().script.units.clone();
        let is_it = |unit: &Unit| {
            is_lemma(unit)
                && matches!(unit, Unit::Declaration(declaration) if Some(&*declaration.name.node) == name)
        };
        let Some(target) = units.iter().position(is_it).or(name.is_none().then_some(units.len())) else {
            let (wanted, lemmas) = (name.unwrap_or(""), self.lemmas());
            let error = Error::new(Kind::Name, format!("the file has no lemma `{wanted}`"))
                .suggest(wanted, lemmas.iter().map(String::as_str));
            return Reply::refusal(
                [error.message.clone()].into_iter().chain(error.help.clone()).collect::<Vec<_>>().join("; "),
            );
        };
        let before = self.current;
        while (self.node().cursor > target || self.state().lemma().is_some()) && self.step_back() {}
        let mut reply = self.advance(target, false);
        if self.node().cursor != target {
            self.current = before;
        } else if name.is_some() {
            // On the way to a lemma, only what is wrong is worth a report.
            reply
                .diagnostics
                .retain(|diagnostic| diagnostic.is_error() && diagnostic.kind != Kind::Unfinished);
            reply = Reply { verdicts: Vec::new(), has_failed: false, ..reply };
            reply.merge(self.forward());
        }
        reply
    }
}
