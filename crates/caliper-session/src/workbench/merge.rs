//! Carries the user's work over to a file that has changed. Declarations are matched by name.

use std::collections::HashMap;
use std::sync::Arc;

use super::draft::{Attempt, Author, Block, Draft};
use super::transcript::Transcript;
use crate::state::Unit;

/// A lemma and a term may share a name.
pub(super) fn key(block: &Block) -> (bool, String) {
    (block.is_lemma(), block.name().into())
}

/// The text of the statement, and of each sentence of the proof in force.
fn sentences(block: &Block) -> Vec<&str> {
    let steps = (0..).map_while(|index| block.step(index));
    steps.flat_map(|step| step.units.iter().map(|unit| step.source.slice(unit.span()))).collect()
}

/// Whether two blocks declare the same, however they are spaced.
fn is_same_head(one: &Block, other: &Block) -> bool {
    let words = |block| sentences(block)[0].split_whitespace().filter(|word| *word != "proof");
    words(one).eq(words(other))
}

/// An attempt at `block` as one at `twin`. Written steps that the twin does not begin with count as typed.
fn moved(attempt: &Attempt, block: &Block, twin: &Block, transcript: &mut Transcript) -> Attempt {
    let theirs = twin.first_steps(attempt.kept);
    let is_shared = theirs.kept == attempt.kept
        && block
            .steps_of(attempt)
            .zip(twin.steps_of(&theirs))
            .skip(1)
            .all(|(one, other)| one.text() == other.text() && !other.units.iter().any(Unit::ends_proof));
    let kept = if is_shared { attempt.kept } else { 1 };
    Attempt {
        kept,
        lines: block.steps_of(attempt).skip(kept).map(|step| transcript.tactics(step.text())).collect(),
    }
}

/// Takes the `qed` off a proof.
fn reopen(proof: &mut Attempt, transcript: &mut Transcript) {
    let Some(last) = proof.lines.pop_back() else { return };
    let end = last.units.iter().find(|unit| unit.ends_proof()).map_or(last.span.end, |end| end.span().start);
    let before = last.text()[..end - last.span.start].trim_end_matches([';', ' ', '\n']);
    proof
        .lines
        .extend((!before.is_empty()).then(|| transcript.tactics(before)).filter(|l| !l.units.is_empty()));
}

/// A block that the file does not have, as the user's own.
fn adopted(block: &Block, transcript: &mut Transcript) -> Option<Block> {
    let text = if block.author == Author::User { block.written.text() } else { sentences(block)[0] };
    let mut own = Block::new(Author::User, Arc::new(transcript.declarations(text).pop()?));
    own.proof = block.proof.as_ref().map(|proof| moved(proof, block, &own, transcript));
    own.attempts = block.attempts.iter().map(|attempt| moved(attempt, block, &own, transcript)).collect();
    Some(own)
}

/// Adds to `onto` the work in `from` that was not in the file `base`. The notes say what has not gone smoothly.
pub(super) fn carry(
    from: &Draft,
    base: &Draft,
    onto: &mut Draft,
    transcript: &mut Transcript,
) -> Vec<String> {
    let in_file = base.blocks.iter().rev().filter(|block| !block.is_unfinished());
    let saved: HashMap<_, _> = in_file.map(|block| (key(block), block)).collect();
    let places: HashMap<_, _> =
        onto.blocks.iter().enumerate().rev().map(|(index, block)| (key(block), index)).collect();
    // Going backwards, a block that the file lacks comes before the last one seen that it has.
    let (mut notes, mut added, mut next) = (Vec::new(), Vec::new(), onto.blocks.len());
    for block in from.blocks.iter().rev() {
        let (name, saved) = (block.name(), saved.get(&key(block)).map(|saved| sentences(saved)));
        let is_saved = saved.as_ref() == Some(&sentences(block));
        let is_twin = |index: &usize| saved.is_some() || is_same_head(block, &onto.blocks[*index]);
        let place = places.get(&key(block)).copied().filter(is_twin);
        next = place.unwrap_or(next);
        // An editor may write an old text over what was saved from here.
        let is_open = |block: &Block| block.is_unfinished() || sentences(block).contains(&"admit");
        let is_undone = is_saved && !is_open(block) && place.is_none_or(|index| is_open(&onto.blocks[index]));
        if !block.has_work() || (is_saved && !is_undone && block.attempts.is_empty()) {
            continue;
        }
        let Some(twin) = place.and_then(|index| onto.block_mut(index)) else {
            notes.extend(saved.map(|_| format!("the file no longer has `{name}`, so it is yours now")));
            added.extend(adopted(block, transcript).map(|own| (next, own)));
            continue;
        };
        if (!is_saved || is_undone) && !block.is_unfinished() && sentences(twin)[1..] != sentences(block)[1..]
        {
            let mut proof = moved(&block.first_steps(usize::MAX), block, twin, transcript);
            let has_ending = proof.lines.last().is_some_and(|last| last.ends_proof());
            let is_untouched = saved.is_some_and(|saved| saved[1..] == sentences(twin)[1..]);
            if has_ending && !twin.has_work() && (is_untouched || is_undone) {
                notes.extend(is_undone.then(|| {
                    format!("the file has lost the proof of `{name}` that you saved, so it is back")
                }));
                twin.proof = Some(proof);
            } else {
                reopen(&mut proof, transcript);
                twin.attempts.extend((!proof.lines.is_empty()).then_some(proof));
                notes.push(format!("`{name}` has another proof now; `:goto {name}` returns to yours"));
            }
        }
        for attempt in &block.attempts {
            let attempt = moved(attempt, block, twin, transcript);
            twin.attempts.push(attempt);
            twin.set_aside();
        }
    }
    added.sort_by_key(|(before, _)| std::cmp::Reverse(*before));
    added.into_iter().for_each(|(before, own)| onto.blocks.insert(before, Arc::new(own)));
    notes.reverse();
    notes
}
