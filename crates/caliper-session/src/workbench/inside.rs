//! Stepping into automation, as a debugger steps into a call.
//!
//! The tactics that a step finds are no part of the draft. They become the user's own only when the user leaves
//! the script among them.

use std::sync::Arc;

use caliper_syntax::parse_sentences;
use caliper_tactics::Unfolding;
use im::Vector;

use super::draft::{Author, Block, Step};
use super::place::{Mark, OnFailure, Stopped};
use super::transcript::Passage;
use super::{Node, Reply, Workbench};
use crate::with_stack;

/// A step that has been opened.
#[derive(Clone)]
pub(super) struct Opened {
    /// As it is written.
    text: String,
    declarations: Option<String>,
    lines: Arc<[Arc<Passage>]>,
    /// Before the step.
    start: Arc<Mark>,
    /// Before each line that has been taken.
    marks: Vector<Arc<Mark>>,
}

impl Node {
    /// Goes back to before the outermost step that is open.
    pub fn surface(&mut self) {
        let outermost = std::mem::take(&mut self.place.inside).pop_front();
        outermost.into_iter().for_each(|opened| self.place.now = opened.start);
    }

    /// Takes back one of the tactics found, or else the opening of their step. Says whether one is open.
    pub fn step_back_inside(&mut self) -> bool {
        let Some(mut opened) = self.place.inside.pop_back() else { return false };
        self.place.now = opened.start.clone();
        if let Some(before) = opened.marks.pop_back() {
            self.place.now = before;
            self.place.inside.push_back(opened);
        }
        true
    }
}

impl Workbench {
    /// Inside a step that has been opened: how many of its tactics lie behind, and how many there are.
    pub fn progress_inside(&self) -> Option<(usize, usize)> {
        self.node().place.inside.last().map(|opened| (opened.marks.len(), opened.lines.len()))
    }

    /// Takes the next of the tactics found, or outside them the draft's next step.
    pub(super) fn advance(
        &self,
        node: &mut Node,
        on_failure: OnFailure,
        reply: &mut Reply,
    ) -> Result<(), Stopped> {
        let Some(mut opened) = node.place.inside.last().cloned() else {
            return self.take_step(node, on_failure, reply);
        };
        let line = opened.lines.get(opened.marks.len()).ok_or(Stopped)?;
        let after = self.run(node, &node.place.now, Step::of(line), on_failure, reply)?;
        opened.marks.push_back(std::mem::replace(&mut node.place.now, after));
        node.place.inside.set(node.place.inside.len() - 1, opened);
        Ok(())
    }

    /// Runs the innermost open step as a whole, from where it began.
    fn finish(&self, node: &mut Node, reply: &mut Reply) -> Result<(), Stopped> {
        let opened = node.place.inside.pop_back().ok_or(Stopped)?;
        node.place.now = opened.start;
        reply.notes.push(format!("`{}` is finished", opened.text));
        self.advance(node, OnFailure::Stop, reply)
    }

    /// Finishes each open step of which no tactic is left.
    pub(super) fn finish_spent(&self, node: &mut Node, reply: &mut Reply) -> Result<(), Stopped> {
        while node.place.inside.last().is_some_and(|opened| opened.marks.len() == opened.lines.len()) {
            self.finish(node, reply)?;
        }
        Ok(())
    }

    /// The next of the tactics found, if a step is open.
    pub(super) fn next_inside(node: &Node) -> Option<Arc<Passage>> {
        node.place.inside.last().and_then(|opened| opened.lines.get(opened.marks.len())).cloned()
    }

    /// Opens a step that has automation in it. A line of several tactics opens to those, and then the answer is false.
    fn open_step(&mut self, node: &mut Node, step: Step) -> Option<bool> {
        let (start, interrupt) = (node.place.now.clone(), &self.session.interrupt);
        let (script, declarations) = match step.units {
            [unit] => {
                let Unfolding { script, declarations, .. } =
                    start.state.unfolding(unit, step.source, interrupt)?;
                (script, declarations)
            }
            units => (units.iter().any(|unit| unit.searches()).then(|| step.text().into())?, None),
        };
        Arc::make_mut(&mut node.place.now).state = start.state.declaring(declarations.as_deref())?;
        let sentences = with_stack(|| parse_sentences(&script, 0));
        let lines = sentences
            .iter()
            .map(|sentence| self.transcript.tactics(&script[sentence.span.start..sentence.span.end]));
        let text = step.text().lines().next().unwrap_or("").trim().into();
        node.place.inside.push_back(Opened {
            text,
            declarations,
            lines: lines.collect(),
            start,
            marks: Vector::new(),
        });
        Some(step.units.len() == 1)
    }

    /// Runs on to the next `auto`, `done` or `steps` of this proof, or outside a proof of the next, and opens it.
    pub fn step_into(&mut self) -> Reply {
        let (mut node, mut reply) = (self.child(), Reply::default());
        node.leave_attempt();
        let mut has_begun = false;
        while self.finish_spent(&mut node, &mut reply).is_ok() {
            let (inner, block) = (Workbench::next_inside(&node), node.block());
            let step = inner.as_deref().map(Step::of).or_else(|| block.as_ref()?.step(node.spot().steps));
            let is_in_proof = node.place.now.state.lemma().is_some();
            let Some(step) = step.filter(|_| is_in_proof || !has_begun) else { break };
            has_begun = is_in_proof;
            let opened = self.open_step(&mut node, step);
            if opened == Some(false) {
                continue;
            }
            let written = block
                .as_ref()
                .filter(|_| inner.is_none())
                .map(|block| block.commented_step(node.spot().steps));
            reply.merge(Reply { echo: written.or(Some(step.text().into())), ..Reply::default() });
            if let Some(opened) = opened.and(node.place.inside.last()) {
                reply.notes.extend(opened.declarations.iter().map(|text| format!("it declares:\n{text}")));
                reply.notes.push(format!(
                    "inside it are {}: `:next` takes one, and `:out` all the rest",
                    crate::count(opened.lines.len(), "step")
                ));
                node.place.begin();
                self.push(node);
                return reply;
            }
            if self.advance(&mut node, OnFailure::Stop, &mut reply).is_err() {
                return reply;
            }
        }
        Reply::refusal("this proof has no further `auto`, `done` or `steps` that takes more than one step")
    }

    /// Finishes the step that was opened last.
    pub fn step_out(&mut self) -> Reply {
        let (mut node, mut reply) = (self.child(), Reply::default());
        if node.place.inside.is_empty() {
            return Reply::refusal("no step is open; `:into` opens the next `auto`, `done` or `steps`");
        }
        if self.finish(&mut node, &mut reply).is_ok() {
            self.push(node);
        }
        reply
    }

    /// Makes the tactics that have been taken inside the open steps the user's own, with the declarations that
    /// they need.
    pub(super) fn adopt_inside(&mut self, node: &mut Node, reply: &mut Reply) -> Result<(), Stopped> {
        let (inside, spot, mut unheard) = (node.place.inside.clone(), node.spot(), Reply::default());
        let taken: Vec<_> = inside.iter().flat_map(|opened| &opened.lines[..opened.marks.len()]).collect();
        node.surface();
        for text in inside.iter().filter_map(|opened| opened.declarations.as_ref()) {
            node.rewind(node.spot().declaration);
            for written in self.transcript.declarations(text) {
                let block = Block::new(Author::User, Arc::new(written));
                reply.notes.push(format!("`{}` now stands before the lemma", block.name()));
                node.draft.blocks.insert(node.spot().declaration, Arc::new(block));
                self.take_step(node, OnFailure::Stop, reply)?;
            }
            self.take_steps(node, spot.steps, OnFailure::Stop, &mut unheard)
                .inspect_err(|_| reply.merge(unheard.clone()))?;
            node.place.begin();
        }
        for line in taken {
            let after = self.run(node, &node.place.now, Step::of(line), OnFailure::Stop, reply)?;
            node.extend(line.clone(), after);
        }
        Ok(())
    }
}
