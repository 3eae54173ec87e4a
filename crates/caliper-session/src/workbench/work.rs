//! The user's work as plain data, to keep between runs.

use std::sync::Arc;

use super::draft::{Attempt, Author, Block, Draft, Script};
use super::transcript::Transcript;
use super::{Workbench, starts_declaration};
use crate::Source;

/// All the user's work on one script.
#[derive(Clone, Debug)]
pub struct Work {
    pub script: Arc<Source>,
    /// In the order of the file.
    pub edits: Vec<Edit>,
    /// The edits that the script's file had when it was last written.
    pub saved: Vec<Edit>,
    pub spot: Spot,
}

/// The work on one declaration.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Edit {
    /// How many of the script's declarations come before it.
    pub after: usize,
    /// The declaration if it is the user's own. Otherwise it is the script's next.
    pub typed: Option<String>,
    pub proof: Option<Steps>,
    /// Latest last.
    pub unfinished: Vec<Steps>,
}

/// A proof of the user's.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Steps {
    /// How many sentences of the written proof it starts with.
    pub kept: usize,
    pub typed: Vec<String>,
}

/// A place in a script with the user's work in it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Spot {
    /// How many declarations lie behind.
    pub declaration: usize,
    /// How many steps of the next one do. Its statement is the first.
    pub steps: usize,
    /// The place is the end of that lemma's latest unfinished proof.
    pub is_in_attempt: bool,
}

/// How one state came from the one before. A list of these, with the script, leads to a state.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action {
    /// The script was run up to this many of its units.
    Script(usize),
    Typed(String),
}

impl Spot {
    pub(super) fn before(declaration: usize) -> Spot {
        Spot { declaration, ..Spot::default() }
    }
}

impl Draft {
    pub fn edits(&self) -> Vec<Edit> {
        let steps = |attempt: &Attempt| Steps {
            kept: attempt.kept - 1,
            typed: attempt.lines.iter().map(|line| line.text().into()).collect(),
        };
        let (mut edits, mut after) = (Vec::new(), 0);
        for block in &self.blocks {
            edits.extend(block.has_work().then(|| Edit {
                after,
                typed: (block.author == Author::User).then(|| block.written.text().into()),
                proof: block.proof.as_ref().map(steps),
                unfinished: block.attempts.iter().map(steps).collect(),
            }));
            after += usize::from(block.author == Author::Script);
        }
        edits
    }

    /// None if the edits do not fit the script.
    pub fn edited(script: &Script, edits: &[Edit], transcript: &mut Transcript) -> Option<Draft> {
        transcript.rise_above(&script.source);
        let (mut draft, mut added) = (Draft::new(script), 0);
        for edit in edits {
            let index = edit.after.checked_add(added).filter(|index| *index <= draft.blocks.len())?;
            if let Some(text) = &edit.typed {
                let written = transcript.declarations(text).pop()?;
                draft.blocks.insert(index, Arc::new(Block::new(Author::User, Arc::new(written))));
                added += 1;
            }
            let block = draft.block_mut(index)?;
            let mut attempt = |steps: &Steps, is_finished: bool| {
                let lines: im::Vector<_> = steps.typed.iter().map(|text| transcript.tactics(text)).collect();
                let kept = block.written.units.get(..=steps.kept).filter(|_| block.is_lemma())?;
                let end = lines.iter().position(|line| line.ends_proof());
                let fits = !kept.iter().any(|unit| unit.ends_proof())
                    && end == is_finished.then_some(lines.len().checked_sub(1)?);
                fits.then_some(Attempt { kept: kept.len(), lines })
            };
            let proof = edit.proof.as_ref().map_or(Some(None), |steps| attempt(steps, true).map(Some))?;
            let attempts =
                edit.unfinished.iter().map(|steps| attempt(steps, false)).collect::<Option<_>>()?;
            (block.proof, block.attempts) = (proof, attempts);
        }
        Some(draft)
    }
}

impl Work {
    /// The work that actions stand for. Nothing is checked, so none of it is lost if it no longer checks.
    pub fn of_actions(source: Arc<Source>, actions: &[Action]) -> Work {
        let (script, mut transcript) = (Script::parse(source.clone()), Transcript::default());
        let (mut draft, mut spot, mut added) = (Draft::new(&script), Spot::default(), 0);
        let mut starts = vec![0];
        script.declarations.iter().for_each(|next| starts.push(starts[starts.len() - 1] + next.units.len()));
        for action in actions {
            match action {
                Action::Script(units) => {
                    let passed = starts.partition_point(|start| start <= units) - 1;
                    spot = Spot { steps: units - starts[passed], ..Spot::before(passed + added) };
                }
                Action::Typed(text) if starts_declaration(text) => {
                    for written in transcript.declarations(text) {
                        let index = (spot.declaration + usize::from(spot.steps > 0)).min(draft.blocks.len());
                        let block = Block::new(Author::User, Arc::new(written));
                        spot = match block.is_unfinished() {
                            true => Spot { steps: block.step_count(), ..Spot::before(index) },
                            false => Spot::before(index + 1),
                        };
                        draft.blocks.insert(index, Arc::new(block));
                        added += 1;
                    }
                }
                Action::Typed(text) => {
                    let Some(block) = draft.block_mut(spot.declaration).filter(|_| spot.steps > 0) else {
                        continue;
                    };
                    if !std::mem::replace(&mut spot.is_in_attempt, true) {
                        block.branch(spot.steps);
                    }
                    block.extend(transcript.tactics(text));
                    if block.attempts.is_empty() {
                        spot = Spot::before(spot.declaration + 1);
                    }
                }
            }
        }
        Work { script: source, edits: draft.edits(), saved: Vec::new(), spot }
    }
}

impl Workbench {
    /// The work on each script that has any. That on the present one comes first.
    pub fn works(&self) -> Vec<Work> {
        let node = self.node();
        let shelved = node.shelf.iter().map(|draft| (draft, Spot::before(draft.first_lemma())));
        let work = |(draft, spot): (&Draft, Spot)| Work {
            script: draft.script.source.clone(),
            edits: draft.edits(),
            saved: self.last_written(draft).edits(),
            spot,
        };
        let all = [(&node.draft, node.spot())].into_iter().chain(shelved);
        all.filter(|(draft, _)| draft.has_work()).map(work).collect()
    }

    /// How the present state comes from the script. This leaves out the work that lies ahead or is set aside,
    /// which [`Workbench::works`] has.
    pub fn actions(&self) -> Vec<Action> {
        let (spot, mut actions, mut start) = (self.node().spot(), Vec::new(), 0);
        for (index, block) in self.node().draft.blocks.iter().enumerate().take(spot.declaration + 1) {
            let taken = match block.attempts.last() {
                _ if index < spot.declaration && block.is_unfinished() => continue,
                _ if index < spot.declaration => block.first_steps(usize::MAX),
                Some(attempt) if spot.is_in_attempt => attempt.clone(),
                _ if spot.steps == 0 => break,
                _ => block.first_steps(spot.steps),
            };
            if block.author == Author::Script {
                actions.pop_if(|last| matches!(last, Action::Script(_)));
                actions.push(Action::Script(start + taken.kept));
                start += block.written.units.len();
            } else {
                let end = block.written.units[taken.kept - 1].span().end;
                let span = crate::Span { end, ..block.written.span };
                let is_whole = taken.kept == block.written.units.len();
                let text = if is_whole { block.written.text() } else { block.written.source.slice(span) };
                actions.push(Action::Typed(text.into()));
            }
            actions.extend(taken.lines.iter().map(|line| Action::Typed(line.text().into())));
        }
        actions
    }

    /// Whether the user has any work on the present script.
    pub fn has_own_work(&self) -> bool {
        self.node().draft.has_work()
    }
}
