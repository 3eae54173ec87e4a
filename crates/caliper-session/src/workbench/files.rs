//! Opening scripts, and following them as they are saved or change on disk.

use std::sync::Arc;

use super::draft::{Draft, Script};
use super::merge::{carry, key};
use super::place::Place;
use super::transcript::Transcript;
use super::{Action, Node, Reply, Spot, Work, Workbench};
use crate::Source;

impl Workbench {
    /// What the file of a draft holds, as far as this session knows.
    pub(super) fn last_written(&self, draft: &Draft) -> Draft {
        let is_its = |written: &&Draft| Arc::ptr_eq(&written.script.source, &draft.script.source);
        self.written.iter().find(is_its).cloned().unwrap_or_else(|| Draft::new(&draft.script))
    }

    /// Puts the present draft on the shelf, and takes from there the one on the file of `source`, if any.
    fn shelve(&mut self, source: &Source) -> (Node, Option<Draft>) {
        self.session.refresh();
        self.transcript.rise_above(source);
        let mut node = self.child();
        node.rejoin();
        let (same, others): (Vec<_>, Vec<_>) = (node.shelf.iter().chain([&node.draft]).cloned())
            .partition(|draft| draft.script.source.origin.canonical() == source.origin.canonical());
        let is_worth_keeping = |draft: &Draft| draft.has_work();
        let shelf = others.into_iter().filter(is_worth_keeping).collect();
        let place = Place::start(&source.origin.module());
        (Node { shelf, place, is_opening: true, ..node }, same.into_iter().find(is_worth_keeping))
    }

    /// A node at the start of `source`, with all the work so far on that file.
    fn reopen(&mut self, source: Arc<Source>) -> (Node, Reply) {
        let (node, earlier) = self.shelve(&source);
        let (mut draft, mut reply) = (Draft::new(&Script::parse(source.clone())), Reply::default());
        if let Some(earlier) = earlier {
            let base = self.last_written(&earlier);
            if base.file().bytes() == source.bytes() {
                draft = earlier;
            } else {
                reply.notes = carry(&earlier, &base, &mut draft, &mut self.transcript);
            }
        }
        (Node { draft, ..node }, reply)
    }

    /// Starts on a script, and reads its declarations up to the first lemma. The work on the script that was
    /// open before is kept, and is there again when that one is opened.
    pub fn open(&mut self, source: Arc<Source>) -> Reply {
        let (mut node, mut reply) = self.reopen(source);
        let first = node.draft.first_lemma();
        _ = self.pass_to(&mut node, first, &mut reply);
        self.push(node);
        reply
    }

    /// Reads the script again, with the user's work in it, and goes back to the same place.
    pub fn reload(&mut self, source: Arc<Source>) -> Reply {
        let (node, mut reply) = self.reopen(source);
        let spot = same_spot(&self.node().draft, self.node().spot(), &node.draft);
        reply.merge(self.seek(node, spot));
        reply
    }

    /// Opens a script with work from an earlier run. Any work of this run on the same file is kept too. The
    /// reply has failed if the work does not fit its script, and then nothing changes.
    pub fn restore(&mut self, work: &Work) -> Reply {
        let script = Script::parse(work.script.clone());
        let [Some(restored), Some(base)] =
            [&work.edits, &work.saved].map(|edits| Draft::edited(&script, edits, &mut self.transcript))
        else {
            return Reply::refusal("the work does not fit its script");
        };
        let (node, present) = self.shelve(&work.script);
        let (mut reply, mut spot) = (Reply::default(), work.spot);
        let draft = match present {
            Some(mut present) => {
                reply.notes = carry(&restored, &base, &mut present, &mut self.transcript);
                spot = same_spot(&restored, spot, &present);
                present
            }
            None => {
                self.remember(base);
                restored
            }
        };
        reply.merge(self.seek(Node { draft, ..node }, spot));
        reply
    }

    /// Starts on a script and repeats the actions. The reply has failed if something typed no longer checks.
    pub fn replay(&mut self, source: Arc<Source>, actions: &[Action]) -> Reply {
        let mut reply = self.restore(&Work::of_actions(source, actions));
        reply.has_failed |= reply.diagnostics.iter().any(|found| found.source.origin == Transcript::origin());
        reply
    }

    /// The session as a script: the file with the user's own work in it. An open proof is kept as a comment.
    pub fn text(&self) -> String {
        self.file().text.clone()
    }

    /// [`Workbench::text`] with its bytes, which are the script's own wherever the user has changed nothing.
    pub fn file(&self) -> Arc<Source> {
        self.node().draft.file()
    }

    /// The script's file as this session last read or wrote it.
    pub fn known_file(&self) -> Arc<Source> {
        self.last_written(&self.node().draft).file()
    }

    /// Notes that [`Workbench::file`] has been written over the script's own file.
    pub fn mark_written(&mut self) {
        self.remember(self.node().draft.clone());
    }

    fn remember(&mut self, written: Draft) {
        self.written.retain(|earlier| !Arc::ptr_eq(&earlier.script.source, &written.script.source));
        self.written.push(written);
    }
}

/// The spot in `new` that answers to one in `old`.
fn same_spot(old: &Draft, spot: Spot, new: &Draft) -> Spot {
    let Some(wanted) = old.blocks.get(spot.declaration).map(|block| key(block)) else {
        return Spot::before(new.blocks.len());
    };
    let is_it = |index: &usize| new.blocks.get(*index).is_some_and(|block| key(block) == wanted);
    let found = [spot.declaration].into_iter().chain(0..new.blocks.len()).find(is_it);
    found.map_or(Spot::before(new.first_lemma()), |declaration| Spot { declaration, ..spot })
}
