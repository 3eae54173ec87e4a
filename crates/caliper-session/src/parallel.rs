//! Checks the proofs of one file in parallel.
//!
//! The tactics of a batch of proofs run at once, each assuming the lemmas before it. An assumed lemma is an
//! admitted theorem to the kernel. Then the kernel replays the proofs in order, with the real theorems in place
//! of the assumed ones. The first step that is not plainly right ends this, and is left to the check in order,
//! so that the result is the same with any number of threads.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use caliper_tactics::Settled;
use rayon::prelude::*;

use crate::session::Importer;
use crate::state::{Context, Unit};
use crate::{Snapshot, State};

/// How many derivations are held at once.
const BATCH: usize = 64;

/// A lemma, and the declarations between it and the one before.
struct Job<'u> {
    snapshots: Vec<Snapshot>,
    state: State,
    script: &'u [Unit],
    end: &'u Unit,
}

/// Takes a step, unless it has an error or a warning.
fn step(state: &State, unit: &Unit, context: &Context, snapshots: &mut Vec<Snapshot>) -> Option<State> {
    let (snapshot, next) = Snapshot::take(state, unit.clone(), context);
    let is_clean = snapshot.diagnostics.iter().all(|diagnostic| diagnostic.severity == crate::Severity::Info);
    snapshots.push(snapshot);
    (is_clean && !context.interrupt.is_raised()).then_some(next)
}

/// The first lemma of `units`, opened; `state` and `units` move past it.
fn next_job<'u>(state: &mut State, units: &mut &'u [Unit], context: &Context) -> Option<Job<'u>> {
    let mut snapshots = Vec::new();
    while state.lemma().is_none() {
        let unit = units.split_off_first().filter(|unit| !unit.is_import())?;
        *state = step(state, unit, context, &mut snapshots)?;
    }
    let script = units.split_off(..units.iter().position(Unit::ends_proof)?)?;
    let job = Job { snapshots, state: state.clone(), script, end: units.split_off_first()? };
    *state = state.assuming_lemma()?;
    Some(job)
}

/// Checks one batch from the start of `units`, and adds its snapshots. Returns the state after them, and whether
/// the batch went well throughout.
pub(crate) fn batch(
    start: &State,
    mut units: &[Unit],
    context: &Context,
    done: &mut Vec<Snapshot>,
) -> (State, bool) {
    let mut ahead = start.clone();
    let jobs: Vec<_> = std::iter::from_fn(|| next_job(&mut ahead, &mut units, context)).take(BATCH).collect();
    let (session, source, interrupt) = (context.importer.session, context.source, context.interrupt);
    let first_failure = AtomicUsize::new(usize::MAX);
    let run = |mut job: Job<'_>| {
        let context = Context { importer: &Importer::new(session, Vec::new()), source, interrupt };
        for unit in job.script {
            job.state = step(&job.state, unit, &context, &mut job.snapshots)?;
        }
        Some((job.snapshots, job.state, job.end.clone()))
    };
    let attempts: Vec<_> = jobs
        .into_par_iter()
        .enumerate()
        .with_max_len(1)
        .map(|(index, job)| {
            let attempt = (index < first_failure.load(Relaxed)).then(|| run(job)).flatten();
            if attempt.is_none() {
                first_failure.fetch_min(index, Relaxed);
            }
            attempt
        })
        .collect();
    let (mut state, mut settled, total, mut count) = (start.clone(), Settled::default(), attempts.len(), 0);
    for (mut snapshots, before, end) in attempts.into_iter().map_while(|attempt| attempt) {
        let replayed =
            before.resting_on(&settled).and_then(|real| step(&real, &end, context, &mut snapshots));
        let Some(after) = replayed else { break };
        before.lemma().into_iter().for_each(|name| settled.add(&after.env, name));
        done.append(&mut snapshots);
        (state, count) = (after, count + 1);
    }
    settled.restore(&mut state.env);
    (state, count == total && total > 0)
}
