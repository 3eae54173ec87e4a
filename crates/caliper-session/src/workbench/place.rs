//! Where in a draft a session stands, and the running of steps that moves it.
//!
//! A place keeps the states that lie behind it and none that lie ahead. So going back costs nothing, and going
//! on checks everything again against what now comes before it.

use std::sync::Arc;

use im::Vector;

use super::draft::{Block, Step};
use super::inside::Opened;
use super::transcript::Passage;
use super::{Node, Reply, Spot, Workbench};
use crate::session::Importer;
use crate::{Document, Kind, State, with_stack};

#[derive(Clone)]
pub(super) struct Mark {
    pub state: State,
    pub imports: Vec<Arc<Document>>,
    /// The user has been inside a proof or has typed something, and has not only jumped.
    pub has_begun: bool,
}

#[derive(Clone)]
pub(super) struct Place {
    /// Before each block that has been passed.
    blocks: Vector<Arc<Mark>>,
    /// Before each step taken in the present block.
    steps: Vector<Arc<Mark>>,
    /// Where the proof in force was left for the block's latest attempt, if it has been.
    fork: Option<Arc<Mark>>,
    /// The steps that have been opened to see what they find, outermost first.
    pub inside: Vector<Opened>,
    pub now: Arc<Mark>,
}

/// What a step that fails does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum OnFailure {
    Stop,
    /// As in a batch check.
    GoOn,
}

/// A step has failed or has been interrupted, and the place is as before it.
pub(super) struct Stopped;

impl Place {
    pub fn start(module: &str) -> Place {
        let now = Arc::new(Mark { state: State::new(module), imports: Vec::new(), has_begun: false });
        Place { blocks: Vector::new(), steps: Vector::new(), fork: None, inside: Vector::new(), now }
    }

    pub fn spot(&self) -> Spot {
        Spot { declaration: self.blocks.len(), steps: self.steps.len(), is_in_attempt: self.fork.is_some() }
    }

    pub fn begin(&mut self) {
        Arc::make_mut(&mut self.now).has_begun = true;
    }

    /// Goes on to the next block, unless a proof is open.
    fn pass_if_done(&mut self) {
        if self.now.state.lemma().is_none() {
            self.blocks.push_back(self.steps.front().unwrap_or(&self.now).clone());
            (self.steps, self.fork) = (Vector::new(), None);
        }
    }

    /// Says whether there was a step in this block to take back.
    pub fn step_back(&mut self) -> bool {
        self.steps.pop_back().map(|before| self.now = before).is_some()
    }
}

impl Node {
    pub fn spot(&self) -> Spot {
        self.place.spot()
    }

    pub fn block(&self) -> Option<Arc<Block>> {
        self.draft.blocks.get(self.place.blocks.len()).cloned()
    }

    pub fn block_mut(&mut self) -> Option<&mut Block> {
        self.draft.block_mut(self.place.blocks.len())
    }

    /// Returns from an attempt to the proof in force, and says whether there was one to return from.
    pub fn leave_attempt(&mut self) -> bool {
        let Some(fork) = self.place.fork.take() else { return false };
        self.place.now = fork;
        self.block_mut().into_iter().for_each(Block::set_aside);
        true
    }

    /// Returns to the proof in force, from an attempt or from inside a step.
    pub fn rejoin(&mut self) {
        self.surface();
        self.leave_attempt();
    }

    /// Goes back to the start of a block, or of the present one if that is earlier.
    pub fn rewind(&mut self, block: usize) {
        self.rejoin();
        let place = &mut self.place;
        place.now = place.blocks.get(block).or(place.steps.front()).unwrap_or(&place.now).clone();
        place.steps.clear();
        place.blocks.truncate(block.min(place.blocks.len()));
    }

    /// Records a line of the user's, which has led to `after`.
    pub fn extend(&mut self, line: Arc<Passage>, after: Arc<Mark>) {
        let Spot { steps, is_in_attempt, .. } = self.spot();
        let Some(block) = self.block_mut() else { return };
        if !is_in_attempt {
            block.branch(steps);
        }
        block.extend(line);
        let before = std::mem::replace(&mut self.place.now, after);
        self.place.fork.get_or_insert(before);
        self.place.pass_if_done();
    }
}

impl Reply {
    /// On the way to a place, only what is wrong is worth a report.
    pub(super) fn in_passing(mut self) -> Reply {
        self.diagnostics.retain(|diagnostic| diagnostic.is_error() && diagnostic.kind != Kind::Unfinished);
        Reply { verdicts: Vec::new(), has_failed: false, ..self }
    }
}

impl Workbench {
    /// What a step leads to from `before`, in the node's script.
    pub(super) fn run(
        &self,
        node: &Node,
        before: &Mark,
        step: Step,
        on_failure: OnFailure,
        reply: &mut Reply,
    ) -> Result<Arc<Mark>, Stopped> {
        let (script, interrupt) = (&node.draft.script.source, &self.session.interrupt);
        // Typed text finds its imports where the script does.
        let chain = step.units.iter().any(|unit| unit.is_import()).then(|| script.origin.canonical());
        let importer = Importer {
            base: Some(script.origin.clone()),
            ..Importer::new(&self.session, chain.into_iter().collect())
        };
        let (context, mut mark) = (importer.context(step.source, interrupt), before.clone());
        for unit in step.units {
            let outcome = with_stack(|| mark.state.step(unit, &context));
            let located = outcome.diagnostics.into_iter().map(|found| self.transcript.locate(found, script));
            reply.diagnostics.extend(located);
            reply.has_failed |= outcome.has_failed;
            if (on_failure == OnFailure::Stop && outcome.has_failed) || interrupt.is_raised() {
                (reply.verdicts, reply.has_failed) = (Vec::new(), true);
                return Err(Stopped);
            }
            reply.verdicts.extend(outcome.verdict);
            mark.state = outcome.state;
        }
        mark.imports.extend(importer.found.take().into_iter().filter_map(|(_, document)| document));
        Ok(Arc::new(mark))
    }

    /// Takes the next step of the present block. A lemma whose statement is rejected has no further ones.
    pub(super) fn take_step(
        &self,
        node: &mut Node,
        on_failure: OnFailure,
        reply: &mut Reply,
    ) -> Result<(), Stopped> {
        let block = node.block().ok_or(Stopped)?;
        let step = block.step(node.place.steps.len()).ok_or(Stopped)?;
        let after = self.run(node, &node.place.now, step, on_failure, reply)?;
        let place = &mut node.place;
        place.steps.push_back(std::mem::replace(&mut place.now, after));
        place.pass_if_done();
        Ok(())
    }

    /// Takes steps of the present block until `count` lie behind, or the block does.
    pub(super) fn take_steps(
        &self,
        node: &mut Node,
        count: usize,
        on_failure: OnFailure,
        reply: &mut Reply,
    ) -> Result<(), Stopped> {
        let block = node.spot().declaration;
        while node.spot().declaration == block && node.spot().steps < count {
            self.take_step(node, on_failure, reply)?;
        }
        Ok(())
    }

    /// Goes to the start of a block, checking those on the way as a batch check does.
    pub(super) fn pass_to(&self, node: &mut Node, target: usize, reply: &mut Reply) -> Result<(), Stopped> {
        node.rewind(target);
        while let Some(block) = node.block().filter(|_| node.spot().declaration < target) {
            if block.is_unfinished() {
                node.place.pass_if_done();
            } else {
                self.take_steps(node, usize::MAX, OnFailure::GoOn, reply)?;
            }
        }
        Ok(())
    }
}
