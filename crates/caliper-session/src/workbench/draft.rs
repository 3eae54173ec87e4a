//! A script with the user's work in it. Work belongs to its declaration, wherever the session stands.

use std::sync::Arc;

use caliper_syntax::Span;
use im::Vector;

use super::transcript::{Passage, after_remarks};
use crate::state::Unit;
use crate::{Source, with_stack};

/// What the session started from.
#[derive(Clone)]
pub struct Script {
    pub source: Arc<Source>,
    pub(super) declarations: Arc<[Arc<Passage>]>,
}

/// Copies share their contents.
#[derive(Clone)]
pub(super) struct Draft {
    pub script: Script,
    pub blocks: Vector<Arc<Block>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Author {
    Script,
    User,
}

/// One declaration, and the user's work on its proof.
#[derive(Clone)]
pub(super) struct Block {
    pub author: Author,
    pub written: Arc<Passage>,
    /// The user's finished proof, which stands in for the written one.
    pub proof: Option<Attempt>,
    /// The proofs that are not finished, latest last.
    pub attempts: Vec<Attempt>,
}

/// The first units of a written lemma, the statement among them, and the lines typed after these.
#[derive(Clone)]
pub(super) struct Attempt {
    pub kept: usize,
    pub lines: Vector<Arc<Passage>>,
}

/// What is run at once: a written unit, or a typed line.
#[derive(Clone, Copy)]
pub(super) struct Step<'a> {
    pub source: &'a Arc<Source>,
    pub span: Span,
    pub units: &'a [Unit],
}

impl<'a> Step<'a> {
    pub fn of(line: &'a Passage) -> Step<'a> {
        Step { source: &line.source, span: line.span, units: &line.units }
    }

    pub fn text(self) -> &'a str {
        self.source.slice(self.span)
    }
}

impl Attempt {
    fn begins(&self, other: &Attempt) -> bool {
        self.kept == other.kept
            && self.lines.len() <= other.lines.len()
            && self.lines.iter().zip(&other.lines).all(|(own, other)| own.text() == other.text())
    }
}

impl Block {
    pub fn new(author: Author, written: Arc<Passage>) -> Block {
        Block { author, written, proof: None, attempts: Vec::new() }
    }

    pub fn name(&self) -> &str {
        if let Unit::Declaration(declaration) = &self.written.units[0] { &declaration.name.node } else { "" }
    }

    pub fn is_lemma(&self) -> bool {
        self.written.units[0].lemma().is_some()
    }

    pub fn has_work(&self) -> bool {
        self.author == Author::User || self.proof.is_some() || !self.attempts.is_empty()
    }

    /// A lemma of the user's with no whole proof yet. What follows it cannot use it.
    pub fn is_unfinished(&self) -> bool {
        self.is_lemma() && self.proof.is_none() && !self.written.units.last().is_some_and(Unit::ends_proof)
    }

    /// The statement and the proof in force, up to a number of steps.
    pub fn first_steps(&self, count: usize) -> Attempt {
        match &self.proof {
            Some(Attempt { kept, lines }) if count > *kept => {
                Attempt { kept: *kept, lines: lines.iter().take(count - kept).cloned().collect() }
            }
            _ => Attempt { kept: count.min(self.written.units.len()), lines: Vector::new() },
        }
    }

    pub fn step_count(&self) -> usize {
        self.proof.as_ref().map_or(self.written.units.len(), |proof| proof.kept + proof.lines.len())
    }

    fn written_step(&self, index: usize) -> Option<Step<'_>> {
        let unit = self.written.units.get(index)?;
        Some(Step { source: &self.written.source, span: unit.span(), units: std::slice::from_ref(unit) })
    }

    /// The statement is step 0.
    pub fn step(&self, index: usize) -> Option<Step<'_>> {
        match &self.proof {
            Some(proof) if index >= proof.kept => proof.lines.get(index - proof.kept).map(|l| Step::of(l)),
            _ => self.written_step(index),
        }
    }

    /// The text of a step, with the comments on the lines above it and those after it on its own line.
    pub fn commented_step(&self, index: usize) -> String {
        let (Some(step), Passage { source, span, units }) = (self.step(index), &*self.written) else {
            return String::new();
        };
        if self.proof.as_ref().is_some_and(|proof| index >= proof.kept) {
            return step.text().trim().into();
        }
        let start = index
            .checked_sub(1)
            .map_or(span.start, |before| after_remarks(source, units[before].span().end, step.span.start));
        let above = source
            .slice(Span { start, end: step.span.start })
            .lines()
            .map(str::trim)
            .filter(|line| !matches!(*line, "" | ";"));
        let own = source.slice(Span { end: after_remarks(source, step.span.end, span.end), ..step.span });
        above.chain([own]).collect::<Vec<_>>().join("\n")
    }

    pub fn steps_of<'a>(&'a self, attempt: &'a Attempt) -> impl Iterator<Item = Step<'a>> {
        let written = (0..attempt.kept).map_while(|index| self.written_step(index));
        written.chain(attempt.lines.iter().map(|line| Step::of(line)))
    }

    /// Starts an attempt that leaves the proof in force after so many steps.
    pub fn branch(&mut self, steps: usize) {
        self.attempts.push(self.first_steps(steps));
    }

    /// Adds a line to the latest attempt. If that finishes it, it is the proof, and the others are done with.
    pub fn extend(&mut self, line: Arc<Passage>) {
        let is_last = line.ends_proof();
        self.attempts.last_mut().into_iter().for_each(|attempt| attempt.lines.push_back(line.clone()));
        if is_last {
            self.proof = std::mem::take(&mut self.attempts).pop();
        }
    }

    /// Lets the latest attempt rest. Of two attempts where one goes on from the other, the longer stays.
    pub fn set_aside(&mut self) {
        let Some(mut latest) = self.attempts.pop() else { return };
        if let Some(longer) = self.attempts.iter().rfind(|other| latest.begins(other)) {
            latest = longer.clone();
        }
        self.attempts.retain(|other| !other.begins(&latest));
        self.attempts.push(latest);
    }
}

impl Script {
    pub(super) fn parse(source: Arc<Source>) -> Script {
        let (units, end) = (with_stack(|| Unit::parse(&source.text, 0)), source.text.len());
        let declarations = Passage::split(&source, Span { start: 0, end }, units);
        Script { declarations: declarations.into_iter().map(Arc::new).collect(), source }
    }
}

impl Draft {
    pub fn new(script: &Script) -> Draft {
        let block = |written: &Arc<Passage>| Arc::new(Block::new(Author::Script, written.clone()));
        Draft { script: script.clone(), blocks: script.declarations.iter().map(block).collect() }
    }

    pub fn has_work(&self) -> bool {
        self.blocks.iter().any(|block| block.has_work())
    }

    pub fn block_mut(&mut self, index: usize) -> Option<&mut Block> {
        self.blocks.get_mut(index).map(Arc::make_mut)
    }

    pub fn first_lemma(&self) -> usize {
        self.blocks.iter().position(|block| block.is_lemma()).unwrap_or(self.blocks.len())
    }
}
