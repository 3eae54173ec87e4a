//! A bound on a program's `halts`, and the ways that are tried to prove it.

use std::cell::RefCell;

use caliper_elab::error::{Error, Result};
use caliper_logic::{Mask, Op, Rule, Sort, Term, Var};

use super::callee::{Callee, anything};
use super::chain::{Inferred, Point};
use super::explore::{Explorer, Loops, Obstacle, Program, supposing};
use super::follow::{Arrivals, Guide};
use super::head::{Head, site_of};
use super::prove::{Plan, by_model};
use super::recursion::{self, Goal, Recursion, by_lemma, unknown_recursion};
use super::slice::{Sliced, Slicer};
use super::step::Step;
use crate::auto::driver::{Found, Search, stuck};
use crate::auto::moves::site::call_at;
use crate::auto::trail::Trail;
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::pure;
use crate::engine::syntax::{find_anywhere, joined, mentions_call};
use crate::tactics::refine;

const MAX_LEMMAS: u32 = 8;
const MAX_SPLITS: u32 = 6;
/// The budget for unrolling, before the loops are followed.
const FIRST_UNROLLING: u64 = 600_000;
/// How often a path may enter a recursive function, where loops are unrolled.
const UNROLLINGS: [usize; 3] = [1, 2, 4];

pub struct Task<'a> {
    open: &'a Open,
    /// The goal with its facts only.
    root: Open,
    pre: Term,
    program: Term,
    post: Term,
    /// The bound is less than 1.
    is_lossy: bool,
    /// What to try if the whole program's model is of no use.
    part: RefCell<Option<Part>>,
}

/// A loop that might be proved apart.
struct Part {
    /// The goal at its first round.
    entry: Open,
    ways: Vec<Goal>,
}

fn too_many_cases() -> Error {
    Error::tactic("the program needs a different model in too many cases")
        .help("split on its parameters with `cases`")
}

impl<'a> Task<'a> {
    pub fn new(prover: &mut Prover, open: &'a Open, claim: &Term) -> Result<Task<'a>> {
        let lower = Var::fresh("p", Sort::Real).term();
        let halts = refine::bounded_below(prover, open, claim, &lower)?;
        let (pre, program, post) = match halts.as_call_halts() {
            Some((pre, program, post)) => (pre.clone(), program.clone(), post.clone()),
            None => (Term::bool(true).pure(), halts.children()[0].clone(), anything()),
        };
        let needs_all = claim.replace(&halts, &lower).implies(&Term::int(1).at_most(&lower));
        let is_lossy = !pure::holds_always(prover, open, &needs_all);
        let root = prover.rehearse(|prover| {
            let facts = supposing(prover, open, &Term::bool(false).pure())?;
            let held = facts
                .ids()
                .into_iter()
                .filter(|id| open.assertion(*id).is_ok_and(|held| held.as_pure().is_none()));
            held.collect::<Vec<_>>()
                .into_iter()
                .try_fold(facts, |facts, id| prover.step(&facts, Rule::Clear(id)))
        })?;
        Ok(Task { open, root, pre, program, post, is_lossy, part: RefCell::default() })
    }

    /// With the lemmas that were named, or else by running their programs: they may not say enough.
    pub fn prove(&self, search: &mut Search, trail: &Trail) -> Found {
        let inlining = |search: &mut Search| {
            let named = Some(std::mem::take(&mut search.specifications)).filter(|named| !named.is_empty())?;
            let found = self.by_models(search, trail);
            search.specifications = named;
            Some(found)
        };
        search.either(|search| self.by_models(search, trail), inlining)
    }

    fn by_models(&self, search: &mut Search, trail: &Trail) -> Found {
        let unrolled = |search: &mut Search| {
            search.any(UNROLLINGS, |search, most| self.attempt(search, trail, Loops::Unrolled(most)))
        };
        // A bound below 1 is often reached by the first few rounds.
        if let Some(script) = self.is_lossy.then(|| search.briefly(FIRST_UNROLLING, unrolled)).flatten() {
            return Ok(script);
        }
        let Recursion { lemmas, goal } = trail.get();
        if goal == Goal::Descent {
            return self.attempt(search, trail, Loops::Unrolled(0));
        }
        let by_parts = |search: &mut Search| {
            let Part { entry, mut ways } = self.part.take().filter(|_| lemmas < MAX_LEMMAS)?;
            // The lemma that is being proved tries its measures itself.
            ways.retain(|way| goal == Goal::Theorem || *way == Goal::Lemma);
            let (callee, _) = self.innermost(search, &entry).filter(|_| !ways.is_empty())?;
            Some(by_lemma(search, self.open, trail, &callee, &ways))
        };
        search.either(
            |search| {
                search.keeping(search.prover.budget / 8, |search| {
                    self.attempt(search, trail, Loops::Heads { guesses: false })
                })
            },
            |search| if self.is_lossy { unrolled(search) } else { by_parts(search) },
        )
    }

    /// The model of the whole program, with no lemma.
    pub fn model(&self, search: &mut Search) -> Result<Plan> {
        match self.plan(search, Loops::Heads { guesses: false }) {
            Ok(plan) => Ok(plan),
            Err(Obstacle::Stuck(failure)) => Err(search.reported(*failure)),
            Err(Obstacle::Depends(_)) => Err(too_many_cases()),
            Err(Obstacle::Recursion(at)) => self.plan_of_call(search, &at).unwrap_or_else(|| {
                Err(Error::tactic(
                    "this program has no one model: `auto` takes its recursive functions one by one",
                )
                .help("ask for the model of a single call"))
            }),
        }
    }

    fn attempt(&self, search: &mut Search, trail: &Trail, loops: Loops) -> Found {
        match self.plan(search, loops) {
            Ok(plan) => by_model(search, self.open, plan),
            Err(Obstacle::Stuck(failure)) => Err(failure),
            Err(Obstacle::Depends(test)) if trail.splits < MAX_SPLITS => {
                search.split_on(self.open, trail, &test)
            }
            Err(Obstacle::Depends(_)) => Err(stuck(self.open, too_many_cases())),
            Err(Obstacle::Recursion(at)) => self.recursion(search, trail, &at),
        }
    }

    /// Whether the goal is a step of an induction: a fact speaks of a call like the goal's.
    fn is_inductive(&self) -> bool {
        let own = site_of(&self.program);
        let mut is_own =
            |part: &Term| part.as_call_halts().filter(|(_, expr, _)| site_of(expr) == own).map(drop);
        self.root.goal.facts().any(|(_, fact)| find_anywhere(fact, &mut is_own).is_some())
    }

    fn explored(&self, search: &mut Search, loops: Loops) -> std::result::Result<Program, Obstacle> {
        let (mark, start) =
            (search.prover.mark(), self.pre.wand(&Term::rwp(&self.program, &Mask::top(), &self.post)));
        let program = Explorer::new(search, &self.root, loops, self.is_lossy)
            .entering(self.is_inductive())
            .program(&start);
        search.prover.rewind(mark);
        program
    }

    /// The model that has a point for each loop.
    fn plan(&self, search: &mut Search, loops: Loops) -> std::result::Result<Plan, Obstacle> {
        let refused = |error: Error| Obstacle::Stuck(stuck(self.open, error));
        let mut program = self.explored(search, loops.clone())?;
        let heads: Vec<_> = program.heads.iter().map(|(_, fields, run)| (&fields[..], run)).collect();
        let failure = [&program.start]
            .into_iter()
            .chain(heads.iter().map(|(_, run)| *run))
            .find_map(|run| run.failure());
        if failure.is_some() && !heads.is_empty() && matches!(loops, Loops::Heads { guesses: false }) {
            return self.plan(search, Loops::Heads { guesses: true });
        }
        let (start, sliced) = Slicer::new(search.prover, &self.root, None).program(&program.start, &heads);
        search.prover.spend(1).map_err(refused)?;
        self.part.replace(program.heads.last().zip(sliced.last()).map(|((head, ..), sliced)| {
            let is_all =
                program.heads.len() == 1 && (!sliced.is_blind || head.site == site_of(&self.program));
            let by_measure = if sliced.is_blind { Goal::Step } else { Goal::Descent };
            Part {
                entry: head.entry.clone(),
                ways: (!is_all).then_some(Goal::Lemma).into_iter().chain([by_measure]).collect(),
            }
        }));
        let start = start.pruned(search.prover, &self.root, &Term::bool(true));
        let has_chances = || start.terms().iter().any(|term| term.as_call_halts().is_some());
        if let Step::If(test, ..) = &start
            && self.is_lossy
            && (start.may_fail() || has_chances())
        {
            return Err(Obstacle::Depends(test.clone()));
        }
        let is_hopeless = start.may_fail() || sliced.iter().any(|head| head.step.may_fail());
        match failure.filter(|_| is_hopeless || !self.is_lossy) {
            Some(failure) => return Err(Obstacle::Stuck(stuck(&failure.open, failure.error.clone()))),
            None if is_hopeless => {
                let error =
                    Error::tactic("where the program goes next depends on a value that no model can follow");
                return Err(refused(error.help("say more of what its calls return, with bounds such as `halts[f () {v, v = true}] ≥ 1/2`")));
            }
            None => {}
        }
        let caution = match (sliced.iter().any(|head| head.is_blind), failure) {
            (true, _) => {
                Some("it assumes the worst of a value that it cannot follow, such as the result of a call")
            }
            (_, Some(_)) => Some("it gives up the runs that may miss the postcondition"),
            _ => (!search.specifications.is_empty()
                || self.root.goal.facts().any(|(_, fact)| mentions_call(fact)))
            .then_some("it assumes the worst of each call that its triples allow"),
        };
        let point = |((head, ..), sliced): (&(Head, _, _), &Sliced)| {
            let named =
                |(field, position): (&Var, &usize)| Var { hint: head.name_of(*position), ..field.clone() };
            Point {
                name: head.name.clone(),
                fields: sliced.fields.iter().zip(&sliced.kept).map(named).collect(),
                step: sliced.step.clone(),
            }
        };
        let points = program.heads.iter().zip(&sliced).map(point).collect();
        let model = Inferred::new(search.prover, &self.root, &start, points).map_err(refused)?;
        let mut claims = Vec::new();
        for (index, ((head, ..), sliced)) in program.heads.iter_mut().zip(&sliced).enumerate() {
            head.simplify(search.prover, &self.root);
            let values = sliced.kept.iter().map(|position| head.fields[*position].term()).collect();
            claims.push(head.claim(Some(model.chain.spec(&model.state(&Step::Jump(index, values))))));
        }
        let arrivals = Arrivals::Heads(program.heads.iter().map(|(head, ..)| head.site.clone()).collect());
        Ok(Plan {
            guide: Guide { model, arrivals, enters: self.is_inductive() },
            claim: joined(&claims, &Op::And),
            caution,
        })
    }

    /// The model of the call at `at`, if nothing follows that call.
    fn plan_of_call(&self, search: &mut Search, at: &Open) -> Option<Result<Plan>> {
        call_at(search, at).filter(|call| call.expr == at.conclusion().children()[0])?;
        let wanted = Some(&self.post).filter(|post| **post != anything());
        let (callee, body) = Callee::guess(search, &self.root, at, wanted).ok()?;
        let is_given = callee.values.iter().all(|value| value.is_within(self.root.goal.scope()));
        is_given.then(|| recursion::plan(search.prover, &self.root, &callee, &body))?
    }

    /// A specification for the function that is called at `at`, or for one that it calls, which must come first; and
    /// whether it is the former.
    fn innermost(&self, search: &mut Search, at: &Open) -> Option<(Callee, bool)> {
        let mut inner = None;
        for _ in 0..MAX_LEMMAS {
            match Callee::guess(search, &self.root, inner.as_deref().unwrap_or(at), None) {
                Ok((callee, _)) => return Some((callee, inner.is_none())),
                Err(other) => inner = Some(other?),
            }
        }
        None
    }

    /// The program comes to a call, at `at`, of a function that is no loop and has no triple yet.
    fn recursion(&self, search: &mut Search, trail: &Trail, at: &Open) -> Found {
        let Recursion { lemmas, goal } = trail.get();
        if lemmas >= MAX_LEMMAS || goal == Goal::Step {
            return Err(stuck(at, unknown_recursion()));
        }
        let by_call = |search: &mut Search| {
            let plan = self.plan_of_call(search, at)?.map_err(|error| stuck(self.open, error));
            Some(plan.and_then(|plan| by_model(search, self.open, plan)))
        };
        let unknown = || Err(stuck(at, unknown_recursion()));
        if goal == Goal::Lemma {
            return by_call(search).unwrap_or_else(unknown);
        }
        let Some((callee, is_own)) = self.innermost(search, at) else {
            return by_call(search).unwrap_or_else(unknown);
        };
        let with_lemma = |search: &mut Search| {
            Some(by_lemma(search, self.open, trail, &callee, &[Goal::Step, Goal::Lemma]))
        };
        match (is_own, self.is_lossy) {
            (false, _) => with_lemma(search).unwrap_or_else(unknown),
            (true, true) => search.either(|search| by_call(search).unwrap_or_else(unknown), with_lemma),
            (true, false) => search.either(|search| with_lemma(search).unwrap_or_else(unknown), by_call),
        }
    }
}
