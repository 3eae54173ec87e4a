//! Checks the proofs of one file in parallel.
//!
//! The tactics of a batch of proofs run at once, each assuming the lemmas before it. An assumed lemma is an
//! admitted theorem to the kernel. Then the kernel replays the proofs in order, with the real theorems in place
//! of the assumed ones. What a run found, right or wrong, stands unless its script names a lemma that is not
//! proved after all. Such a script is run in order, so the result is the same with any number of threads.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use caliper_syntax::Span;
use caliper_syntax::lex::{Token, lex};
use caliper_tactics::Settled;
use caliper_tactics::env::{Env, Item, Space, Status};

use crate::state::{Context, Unit};
use crate::{Snapshot, State};

/// How many derivations are held at once.
const BATCH: usize = 64;

/// A lemma, and the declarations between it and the one before.
struct Job<'u> {
    snapshots: Vec<Snapshot>,
    /// After the statement.
    opened: State,
    script: &'u [Unit],
    end: &'u Unit,
}

/// The tactics of a job, run.
struct Run {
    snapshots: Vec<Snapshot>,
    state: State,
    names: Names,
}

type Names = HashSet<Arc<str>>;

fn step(state: &State, unit: &Unit, context: &Context, snapshots: &mut Vec<Snapshot>) -> State {
    let (snapshot, next) = Snapshot::take(state, unit.clone(), context);
    snapshots.push(snapshot);
    next
}

fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

fn has_unproved(env: &Env, name: &str) -> bool {
    let entries = env.candidates(Space::Lemma, name);
    entries.iter().any(|entry| matches!(entry.item, Item::Lemma(_, status) if status != Status::Proved))
}

impl<'u> Job<'u> {
    /// The first lemma of `units`, opened; `state` and `units` move past it. If an import or the end comes
    /// first, the steps up to there.
    fn next(state: &mut State, units: &mut &'u [Unit], context: &Context) -> Result<Job<'u>, Vec<Snapshot>> {
        let mut snapshots = Vec::new();
        while state.lemma().is_none() {
            let Some(unit) = units.split_off_first().filter(|unit| !unit.is_import()) else {
                return Err(snapshots);
            };
            *state = step(state, unit, context, &mut snapshots);
        }
        let Some(length) = units.iter().position(Unit::ends_proof) else { return Err(snapshots) };
        let Some(assumed) = state.assuming_lemma(&units[..length]) else { return Err(snapshots) };
        let (script, end, rest) = (&units[..length], &units[length], &units[length + 1..]);
        *units = rest;
        Ok(Job { snapshots, opened: std::mem::replace(state, assumed), script, end })
    }

    fn name(&self) -> Arc<str> {
        self.opened.lemma().unwrap_or("").into()
    }

    fn run(&self, from: &State, context: &Context, names: Names) -> Run {
        let mut snapshots = Vec::new();
        let state =
            self.script.iter().fold(from.clone(), |state, unit| step(&state, unit, context, &mut snapshots));
        Run { snapshots, state, names }
    }

    /// Runs the script on assumptions, unless it names a lemma that is known to be in doubt.
    fn run_ahead(&self, context: &Context, doubtful: &Mutex<Names>) -> Option<Run> {
        let span = self.script.first().map_or(Span::default(), |first| first.span().to(self.end.span()));
        let mut names = Names::new();
        for lexeme in lex(context.source.slice(span), 0) {
            if let Token::Name(name) = lexeme.token {
                names.extend(name.rsplit_once('.').map(|(_, plain)| plain.into()));
                names.insert(name);
            }
        }
        let is_sound = names.is_disjoint(&lock(doubtful))
            && !names.iter().any(|name| has_unproved(&self.opened.env, name));
        let run = is_sound.then(|| self.run(&self.opened, context, names));
        if run.as_ref().is_none_or(Run::is_unfinished) {
            lock(doubtful).insert(self.name());
        }
        run
    }
}

impl Run {
    fn is_unfinished(&self) -> bool {
        self.snapshots.iter().any(Snapshot::is_unfinished)
    }
}

/// Runs the jobs on all threads. They are started in order, so that few start on a lemma that then fails.
fn run_all(jobs: &[Job], context: &Context) -> Vec<Option<Run>> {
    let (settings, source, interrupt) = (context.settings, context.source, context.interrupt);
    let mut runs: Vec<_> = jobs.iter().map(|_| None).collect();
    let (queue, doubtful) = (Mutex::new(jobs.iter().zip(&mut runs)), Mutex::default());
    let next = || lock(&queue).next();
    let work = || {
        let context = Context { importer: None, settings, source, interrupt };
        while let Some((job, run)) = next() {
            *run = job.run_ahead(&context, &doubtful);
        }
    };
    rayon::scope(|scope| {
        (1..rayon::current_num_threads().min(jobs.len())).for_each(|_| scope.spawn(|_| work()));
        work();
    });
    runs
}

/// The state with the real lemmas in place of the assumed ones. `ended` has each with the state after it.
fn with_real_lemmas(mut state: State, ended: &[(Arc<str>, State)]) -> State {
    let mut real = Settled::default();
    ended.iter().for_each(|(name, after)| real.add(&after.env, name));
    real.restore(&mut state.env);
    state
}

/// Checks one batch from the start of `units`, and adds its snapshots. Returns the state after them. Unless it
/// is interrupted or starts with an import, it takes at least one step.
pub(crate) fn batch(start: &State, mut units: &[Unit], context: &Context, done: &mut Vec<Snapshot>) -> State {
    if let (Some(unit), Some(_)) = (units.first(), start.lemma()) {
        return step(start, unit, context, done);
    }
    let (mut ahead, mut jobs, mut last_steps) = (start.clone(), Vec::new(), Vec::new());
    while jobs.len() < BATCH {
        match Job::next(&mut ahead, &mut units, context) {
            Ok(job) => jobs.push(job),
            Err(snapshots) => {
                last_steps = snapshots;
                break;
            }
        }
    }
    let runs = run_all(&jobs, context);
    let (mut proved, mut unproved, mut ended) = (Settled::default(), Names::new(), Vec::new());
    let mut snapshots = Vec::new();
    for (mut job, run) in jobs.into_iter().zip(runs) {
        let settle = |run: Run| {
            // A proof that has failed or given up is no theorem, whatever it rests on.
            let real =
                run.state.resting_on(&proved).or_else(|| run.is_unfinished().then(|| run.state.clone()));
            Some(Run { state: real?, ..run })
        };
        let mut run = (run.filter(|run| run.names.is_disjoint(&unproved)).and_then(settle))
            .unwrap_or_else(|| job.run(&with_real_lemmas(job.opened.clone(), &ended), context, Names::new()));
        let (name, after) = (job.name(), step(&run.state, job.end, context, &mut run.snapshots));
        if has_unproved(&after.env, &name) {
            unproved.insert(name.clone());
        } else {
            proved.add(&after.env, &name);
        }
        snapshots.extend(job.snapshots.drain(..).chain(run.snapshots));
        ended.push((name, after));
    }
    if context.interrupt.is_raised() {
        return start.clone();
    }
    done.extend(snapshots.into_iter().chain(last_steps));
    with_real_lemmas(ahead, &ended)
}
