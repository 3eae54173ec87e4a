//! A checked text, as a list of snapshots.

use std::cell::RefCell;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use caliper_syntax::Span;
use caliper_syntax::ast::Declaration;
use caliper_tactics::env::Env;

use crate::exercise::Record;
use crate::state::{Context, Outcome, Unit};
use crate::{Diagnostic, Source, State, Status, Verdict, parallel};

/// One declaration or tactic, and what came of it.
#[derive(Clone)]
pub struct Snapshot {
    pub span: Span,
    /// The state afterwards, if the session keeps states.
    pub state: Option<State>,
    pub diagnostics: Vec<Diagnostic>,
    pub verdict: Option<Verdict>,
    pub time: Duration,
    pub(crate) unit: Unit,
}

/// Each name imported, with its document if there was one.
pub(crate) type Imports = Vec<(String, Option<Arc<Document>>)>;

pub struct Document {
    pub source: Arc<Source>,
    pub snapshots: Vec<Snapshot>,
    pub(crate) env: Arc<Env>,
    pub(crate) record: Record,
    pub(crate) imports: Imports,
    /// The check was not interrupted.
    pub is_complete: bool,
}

/// What a check on another thread has finished so far.
pub struct Partial {
    source: Arc<Source>,
    done: Mutex<(Vec<Snapshot>, State, Imports)>,
}

impl Partial {
    pub fn new(source: Arc<Source>) -> Partial {
        Partial { done: Mutex::new((Vec::new(), State::new(&source.origin.module()), Vec::new())), source }
    }

    fn extend(&self, snapshots: &[Snapshot], state: &State, imports: &Imports) {
        let (known, last, imported) = &mut *self.done.lock().unwrap_or_else(PoisonError::into_inner);
        known.extend(snapshots.iter().skip(known.len()).cloned());
        imported.extend(imports.iter().skip(imported.len()).cloned());
        *last = state.clone();
    }

    pub fn source(&self) -> &Arc<Source> {
        &self.source
    }

    /// The byte up to which the text has been checked.
    pub fn reach(&self) -> usize {
        self.done.lock().unwrap_or_else(PoisonError::into_inner).0.last().map_or(0, |last| last.span.end)
    }

    /// The steps so far, as a document that is not complete.
    pub fn document(&self) -> Document {
        let (snapshots, State { env, record, .. }, imports) =
            self.done.lock().unwrap_or_else(PoisonError::into_inner).clone();
        Document {
            source: self.source.clone(),
            snapshots,
            env: Arc::new(env),
            record,
            imports,
            is_complete: false,
        }
    }
}

impl Document {
    /// Checks a text, keeping what it can of an earlier check of the same file.
    pub(crate) fn check(
        context: &Context,
        found: &RefCell<Imports>,
        earlier: Option<&Document>,
        partial: Option<&Partial>,
    ) -> Document {
        let (source, mut units) = (context.source, Unit::parse(&context.source.text, 0));
        if context.settings.skips_lemmas {
            units.retain(|unit| matches!(unit, Unit::Declaration(_)) && unit.lemma().is_none());
        }
        let mut snapshots = earlier.map_or_else(Vec::new, |earlier| earlier.unchanged(source, &units));
        let imported = snapshots.iter().filter(|snapshot| snapshot.unit.is_import());
        found.replace(earlier.map_or_else(Vec::new, |earlier| earlier.imports[..imported.count()].to_vec()));
        let mut state = snapshots
            .last()
            .and_then(|last| last.state.clone())
            .unwrap_or_else(|| State::new(&source.origin.module()));
        let count = units.len();
        // Kept states must not hold assumed lemmas.
        let in_parallel = !context.settings.keeps_states && rayon::current_thread_index().is_some();
        while let Some(unit) = units.get(snapshots.len()) {
            partial.into_iter().for_each(|partial| partial.extend(&snapshots, &state, &found.borrow()));
            if in_parallel && !unit.is_import() && !context.interrupt.is_raised() {
                state = parallel::batch(&state, &units[snapshots.len()..], context, &mut snapshots);
                continue;
            }
            let (snapshot, next) = Snapshot::take(&state, unit.clone(), context);
            if context.interrupt.is_raised() {
                break;
            }
            snapshots.push(snapshot);
            state = next;
        }
        let (imports, is_complete) = (found.take(), snapshots.len() == count);
        Document {
            source: source.clone(),
            snapshots,
            env: Arc::new(state.env),
            record: state.record,
            imports,
            is_complete,
        }
    }

    /// The snapshots of the first units, as far as their text is the same in `source`.
    fn unchanged(&self, source: &Arc<Source>, units: &[Unit]) -> Vec<Snapshot> {
        let same =
            self.source.text.bytes().zip(source.text.bytes()).take_while(|(old, new)| old == new).count();
        // What follows a step can change how it reads, so the next one must start before the edit too.
        let is_kept = |(index, old): &(usize, &Snapshot)| {
            old.state.is_some()
                && old.span == units[*index].span()
                && units.get(index + 1).is_some_and(|next| next.span().start <= same && old.span.end < same)
        };
        let rebased = |(_, old): (usize, &Snapshot)| {
            let diagnostics = old
                .diagnostics
                .iter()
                .map(|diagnostic| Diagnostic { source: source.clone(), ..diagnostic.clone() })
                .collect();
            Snapshot { diagnostics, ..old.clone() }
        };
        self.snapshots.iter().enumerate().take(units.len()).take_while(is_kept).map(rebased).collect()
    }

    /// The position among the snapshots of the last step that starts at or before a byte.
    pub fn step_at(&self, offset: usize) -> Option<usize> {
        self.snapshots.partition_point(|snapshot| snapshot.span.start <= offset).checked_sub(1)
    }

    /// The state after a step. After one that failed in a proof, it is the last state with goals.
    pub fn state_after(&self, step: usize) -> Option<&State> {
        let mut states = self.snapshots[..=step].iter().rev().map_while(|snapshot| snapshot.state.as_ref());
        states.find(|state| state.lemma().is_none() || state.proof().is_some())
    }

    /// The state before the first step that has an error or an `admit`, and that step's place.
    pub fn first_unfinished(&self) -> Option<(Span, &State)> {
        let pair = self.snapshots.windows(2).find(|pair| {
            pair[1].is_unfinished() && pair[0].state.as_ref().is_some_and(|state| state.proof().is_some())
        })?;
        Some((pair[1].span, pair[0].state.as_ref()?))
    }

    pub fn diagnostics(&self) -> impl Iterator<Item = &Diagnostic> {
        self.snapshots.iter().flat_map(|snapshot| &snapshot.diagnostics)
    }

    /// One for each lemma, in order.
    pub fn verdicts(&self) -> impl Iterator<Item = &Verdict> {
        self.snapshots.iter().flat_map(|snapshot| &snapshot.verdict)
    }

    /// Whether there is no error and no lemma has failed.
    pub fn is_accepted(&self) -> bool {
        self.is_complete
            && !self.diagnostics().any(Diagnostic::is_error)
            && self.verdicts().all(|verdict| verdict.status != Status::Failed)
    }
}

impl Snapshot {
    /// Takes one step, and gives the state after it too.
    pub(crate) fn take(state: &State, unit: Unit, context: &Context) -> (Snapshot, State) {
        let started = Instant::now();
        let Outcome { state, diagnostics, verdict, .. } = state.step(&unit, context);
        let kept = context.settings.keeps_states.then(|| state.clone());
        (
            Snapshot { span: unit.span(), state: kept, diagnostics, verdict, time: started.elapsed(), unit },
            state,
        )
    }

    /// Whether this step has an error or an `admit`.
    pub fn is_unfinished(&self) -> bool {
        self.diagnostics.iter().any(Diagnostic::is_unfinished)
    }

    /// Whether this step is a tactic or a brace.
    pub fn is_tactic(&self) -> bool {
        matches!(self.unit, Unit::Sentence(_)) && !self.unit.ends_proof()
    }

    /// Whether this step has `auto`, `done` or `steps` in it.
    pub fn searches(&self) -> bool {
        self.unit.searches()
    }

    /// The declaration, if this step is one. A lemma's comes without its script.
    pub fn declaration(&self) -> Option<&Declaration> {
        if let Unit::Declaration(declaration) = &self.unit { Some(declaration) } else { None }
    }
}
