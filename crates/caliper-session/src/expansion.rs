//! A step of a document that searches, and the tactics that it finds.

use std::sync::Arc;

use caliper_syntax::tactic::Tactic;
use caliper_syntax::{Span, parse_sentences};
use caliper_tactics::Unfolding;

use crate::state::{Context, Settings, Unit};
use crate::{Document, Interrupt, Snapshot, Source, with_stack};

/// What can be written in place of an `auto`.
pub struct Expansion {
    pub script: String,
    /// An offset before the lemma, and the text to put there.
    pub declarations: Option<(usize, String)>,
}

/// The tactics that a step stands for, run one by one.
pub struct Inside {
    /// What they need declared before the lemma.
    pub declarations: Option<String>,
    pub script: Arc<Source>,
    /// One for each sentence of the script, with its state.
    pub snapshots: Vec<Snapshot>,
}

impl Document {
    fn unfolding(&self, step: usize, interrupt: &Interrupt) -> Option<Unfolding> {
        let before = self.snapshots.get(step.checked_sub(1)?)?.state.as_ref()?;
        before.unfolding(&self.snapshots.get(step)?.unit, &self.source, interrupt)
    }

    /// If a step has an `auto`, `done` or `steps` that succeeds, the tactics that it finds and the goals after each.
    pub fn inside(&self, step: usize, interrupt: &Interrupt) -> Option<Inside> {
        let Unfolding { script, declarations, .. } = self.unfolding(step, interrupt)?;
        let mut state = self.snapshots[step - 1].state.as_ref()?.declaring(declarations.as_deref())?;
        let script = Source::from_origin(self.source.origin.clone(), script);
        let settings = Settings { keeps_states: true, ..Settings::default() };
        let context = Context { importer: None, settings, source: &script, interrupt };
        let take = |sentence| {
            let (snapshot, next) = Snapshot::take(&state, Unit::Sentence(sentence), &context);
            state = next;
            snapshot
        };
        let snapshots = with_stack(|| parse_sentences(&script.text, 0).into_iter().map(take).collect());
        (!interrupt.is_raised()).then_some(Inside { declarations, script, snapshots })
    }

    /// If a step is an `auto` that succeeds, the script that it finds.
    pub fn script_of(&self, step: usize, interrupt: &Interrupt) -> Option<String> {
        self.expansion_of(step, interrupt).map(|expansion| expansion.script)
    }

    /// The same, with the declarations that the script needs.
    pub fn expansion_of(&self, step: usize, interrupt: &Interrupt) -> Option<Expansion> {
        let parts = self.snapshots.get(step)?.unit.tactic()?.parts();
        parts.into_iter().find(|part| matches!(part, Tactic::Auto { .. }))?;
        let Unfolding { script, declarations, .. } =
            self.unfolding(step, interrupt).filter(|found| found.is_closing)?;
        let lemma = self.snapshots[..step].iter().rposition(|snapshot| snapshot.declaration().is_some())?;
        let place = lemma.checked_sub(1).map_or(0, |before| {
            let end = self.snapshots[before].span.end;
            let gap = self.source.slice(Span { start: end, end: self.snapshots[lemma].span.start });
            end + gap.find('\n').map_or(gap.len(), |line_end| line_end + 1)
        });
        Some(Expansion { script, declarations: declarations.map(|text| (place, format!("\n{text}\n"))) })
    }
}
