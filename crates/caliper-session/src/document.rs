//! A checked text, as a list of snapshots.

use std::sync::Arc;
use std::time::{Duration, Instant};

use caliper_syntax::Span;
use caliper_tactics::env::Env;

use crate::state::{Context, Unit};
use crate::{Diagnostic, Source, State, Status, Verdict};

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

pub struct Document {
    pub source: Arc<Source>,
    pub snapshots: Vec<Snapshot>,
    pub(crate) env: Arc<Env>,
}

impl Document {
    pub(crate) fn check(context: &Context, keeps_states: bool) -> Document {
        let (source, mut snapshots) = (context.source, Vec::new());
        let mut state = State::new(&source.origin.module());
        for unit in Unit::parse(&source.text, 0) {
            let started = Instant::now();
            let outcome = state.step(&unit, context);
            state = outcome.state;
            let (span, kept) = (unit.span(), keeps_states.then(|| state.clone()));
            snapshots.push(Snapshot {
                span,
                state: kept,
                diagnostics: outcome.diagnostics,
                verdict: outcome.verdict,
                time: started.elapsed(),
                unit,
            });
        }
        Document { source: source.clone(), snapshots, env: Arc::new(state.env) }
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
        !self.diagnostics().any(Diagnostic::is_error)
            && self.verdicts().all(|verdict| verdict.status != Status::Failed)
    }
}
