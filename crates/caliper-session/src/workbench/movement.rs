//! Moving through the history and through the draft. Only going back in the history drops work.

use caliper_tactics::error::{Error, Kind};

use super::draft::Step;
use super::place::OnFailure;
use super::{Node, Reply, Spot, Workbench};
use crate::state::Unit;

impl Workbench {
    pub fn undo(&mut self) -> Reply {
        let Node { parent, is_opening, .. } = *self.node();
        // Opening the first file is not undone, since nothing was there before.
        let Some(parent) = parent.filter(|parent| !is_opening || self.nodes[*parent].parent.is_some()) else {
            return Reply::refusal("there is nothing to undo");
        };
        self.undone.push(std::mem::replace(&mut self.current, parent));
        if is_opening { Reply::note("back to what was open before") } else { Reply::default() }
    }

    pub fn redo(&mut self) -> Reply {
        match self.undone.pop() {
            Some(next) => self.current = next,
            None => return Reply::refusal("there is nothing to redo"),
        }
        Reply::default()
    }

    /// Moves to a node that takes something back, so that `redo` takes it again.
    pub(super) fn retreat(&mut self, node: Node) {
        let before = self.current;
        self.push(node);
        self.undone.push(before);
    }

    /// Moves to a node at the start of a proof, and on through the latest attempt at it. Each line of the
    /// attempt becomes a step of the history, as if it had just been typed.
    fn resume(&mut self, mut node: Node) -> Reply {
        let block = node.block().filter(|_| node.spot().steps > 0);
        let Some(attempt) = block.as_ref().and_then(|block| block.attempts.last()) else {
            self.push(node);
            return Reply::default();
        };
        let (mut reply, mut marks) = (Reply::default(), Vec::new());
        if self.take_steps(&mut node, attempt.kept, OnFailure::Stop, &mut reply).is_ok() {
            for line in &attempt.lines {
                let before = marks.last().unwrap_or(&node.place.now);
                let Ok(after) = self.run(&node, before, Step::of(line), OnFailure::Stop, &mut reply) else {
                    break;
                };
                marks.push(after);
            }
        }
        let note = if marks.len() == attempt.lines.len() {
            node.block_mut().and_then(|block| block.attempts.pop());
            "back in your unfinished proof; `:abort` drops it"
        } else {
            "your unfinished proof stops here now; the rest of it is kept"
        };
        self.push(node);
        for (line, after) in attempt.lines.iter().zip(marks) {
            let mut next = self.child();
            next.extend(line.clone(), after);
            self.push(next);
        }
        Reply { notes: vec![note.into()], ..reply.in_passing() }
    }

    /// Moves from a node to a spot in its draft, or as near as still checks.
    pub(super) fn seek(&mut self, mut node: Node, spot: Spot) -> Reply {
        let mut reply = Reply::default();
        if self.pass_to(&mut node, spot.declaration, &mut reply).is_err() {
            self.push(node);
            return reply;
        }
        let steps = if spot.is_in_attempt { 1 } else { spot.steps };
        // The proof may have become shorter, and is not to be closed.
        let most = node.block().map_or(0, |block| block.step_count() - usize::from(!block.is_unfinished()));
        _ = self.take_steps(&mut node, steps.min(most), OnFailure::Stop, &mut reply);
        if node.spot().steps > 0 || node.draft.has_work() {
            node.place.begin();
        }
        reply = reply.in_passing();
        if spot.is_in_attempt {
            reply.merge(self.resume(node));
        } else {
            self.push(node);
        }
        reply
    }

    /// Runs the draft's next declaration or tactic.
    pub fn forward(&mut self) -> Reply {
        let (mut node, mut reply) = (self.child(), Reply::default());
        if self.finish_spent(&mut node, &mut reply).is_err() {
            return reply;
        }
        let Some(block) = node.block() else {
            return match node.draft.script.declarations.is_empty() {
                true => Reply::refusal("no file is open: use `:load FILE`"),
                false => Reply::note("this is the end of the file"),
            };
        };
        let (spot, name) = (node.spot(), block.name());
        let inner = Workbench::next_inside(&node);
        let Some(step) = inner.as_deref().map(Step::of).or(block.step(spot.steps)) else {
            return match spot.is_in_attempt || block.attempts.is_empty() {
                true => Reply::refusal(
                    "your own proof is still open: finish it with `qed`, or drop it with `:abort`",
                ),
                false => self.resume(node),
            };
        };
        let is_tactic = matches!(step.units.first(), Some(Unit::Sentence(_)));
        let on_failure = if is_tactic { OnFailure::Stop } else { OnFailure::GoOn };
        reply.echo =
            Some(if inner.is_some() { step.text().into() } else { block.commented_step(spot.steps) });
        node.leave_attempt();
        if self.advance(&mut node, on_failure, &mut reply).is_err() {
            reply.notes.push("go on with tactics of your own, or to another lemma with `:goto`".into());
            return reply;
        }
        if spot.is_in_attempt {
            reply.notes.push(format!("back in the script; `:goto {name}` returns to your own steps"));
        } else if spot.steps == 0 && !block.attempts.is_empty() {
            reply.notes.push(format!("`:goto {name}` returns to your unfinished proof"));
        }
        if block.is_lemma() {
            node.place.begin();
        }
        self.push(node);
        reply
    }

    /// Goes one step back in the draft, or returns to it from the user's own tactics.
    pub fn back(&mut self) -> Reply {
        let (mut node, mut reply) = (self.child(), Reply::default());
        if node.step_back_inside() {
            reply
                .notes
                .extend(node.place.inside.is_empty().then(|| "back before the step that was open".into()));
        } else if node.leave_attempt() {
            let name = self.state().lemma().unwrap_or("");
            reply
                .notes
                .push(format!("back where you left the script; `:goto {name}` returns to your own steps"));
        } else if !node.place.step_back() {
            let mut passed = node.draft.blocks.iter().take(node.spot().declaration);
            if !passed.any(|block| block.is_lemma() || block.has_work()) {
                return Reply::note("this is the start of the file");
            }
            node.rewind(node.spot().declaration - 1);
            let steps =
                node.block().map_or(0, |block| block.step_count() - usize::from(!block.is_unfinished()));
            _ = self.take_steps(&mut node, steps, OnFailure::Stop, &mut reply);
            if node.spot().steps > 0 {
                node.place.begin();
            }
        }
        self.retreat(node);
        reply.in_passing()
    }

    /// Opens the proof of a lemma, where the user left it; with no name, runs the draft to its end.
    pub fn goto(&mut self, name: Option<&str>) -> Reply {
        let (mut node, mut reply) = (self.child(), Reply::default());
        let blocks = &node.draft.blocks;
        let found = blocks.iter().position(|block| block.is_lemma() && Some(block.name()) == name);
        let Some(target) = found.or(name.is_none().then_some(blocks.len())) else {
            let (wanted, lemmas) = (name.unwrap_or(""), self.lemmas());
            let error = Error::new(Kind::Name, format!("the file has no lemma `{wanted}`"))
                .suggest(wanted, lemmas.iter().map(String::as_str));
            return Reply::refusal(
                [error.message.clone()].into_iter().chain(error.help.clone()).collect::<Vec<_>>().join("; "),
            );
        };
        if self.pass_to(&mut node, target, &mut reply).is_err() {
            return reply;
        }
        let Some(block) = node.block() else {
            self.push(node);
            return reply;
        };
        reply = Reply { echo: Some(block.commented_step(0)), ..reply.in_passing() };
        if self.take_step(&mut node, OnFailure::GoOn, &mut reply).is_err() {
            return reply;
        }
        node.place.begin();
        if block.is_unfinished() && block.attempts.is_empty() && !reply.has_failed {
            _ = self.take_steps(&mut node, block.step_count(), OnFailure::Stop, &mut reply);
        } else if block.proof.is_some() && block.attempts.is_empty() {
            reply.notes.push("`:next` steps through your proof; finishing another replaces it".into());
        }
        reply.merge(self.resume(node));
        reply
    }
}
