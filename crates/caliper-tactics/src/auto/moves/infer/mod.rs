//! Finds a model for a program. Nothing here is trusted: the model is declared to the kernel like any other.
//!
//! | module | makes |
//! |---|---|
//! | `explore`, `head` | a [`run::Run`] from the start and from each loop head, by symbolic execution |
//! | `slice`, `law` | a [`step::Step`] of each, with only what control depends on |
//! | `chain` | the declaration |
//! | `prove`, `follow` | the proof |
//! | `recursion` | lemmas and models for recursion that is no loop |

mod chain;
mod explore;
mod follow;
mod head;
mod law;
mod prove;
mod recursion;
mod run;
mod slice;
mod step;

use std::cell::RefCell;

use caliper_elab::error::Error;
use caliper_logic::{Mask, Op, Rule, Sort, Term, Var};
use caliper_syntax::tactic::Use;
use chain::{Inferred, Point};
use explore::{Explorer, Loops, Obstacle, Program};
use follow::{Arrivals, Guide};
use recursion::Recursion;
use slice::Slicer;
use step::Step;

use crate::auto::driver::{Found, Mode, Move, Search, Subject, Turn, stuck};
use crate::auto::script::name_of;
use crate::auto::trail::Trail;
use crate::engine::open::Open;
use crate::engine::syntax::{joined, model_halts, op_of, program_halts};
use crate::engine::{emit, pure};
use crate::tactics::{apply, connectives, modalities, refine};

/// Proves a lower bound on a program's `halts`, by one that is known or by a model that it infers.
pub const INFER: Move = Move { subject: Subject::Assertion, attempt: about_program };

const MAX_LEMMAS: u32 = 6;
/// How often a path may enter a recursive function, where loops are unrolled.
const UNROLLINGS: [usize; 3] = [1, 2, 4];

fn about_program(search: &mut Search, turn: &mut Turn) -> Option<Found> {
    let (open, trail) = (turn.open, turn.trail);
    let claim = emit::planned_conclusion(open)
        .as_pure()
        .filter(|claim| {
            search.mode == Mode::Search && program_halts(claim).is_some() && model_halts(claim).is_none()
        })?
        .clone();
    let facts = open
        .goal
        .facts()
        .filter(|(_, fact)| program_halts(fact).is_some() || op_of(fact) == Some(&Op::Forall));
    let usages: Vec<_> =
        facts.map(|(id, _)| Use::of(name_of(open, id))).chain(search.specifications.clone()).collect();
    let by_known = |search: &mut Search| {
        let (usage, goals) = usages.iter().find_map(|usage| {
            Some((usage, search.act(open, |prover, open| apply::apply(prover, &open, usage)).ok()?))
        })?;
        Some(search.then(|_| format!("apply {}", usage.text), goals, trail))
    };
    let mark = search.prover.mark();
    if let Some(Ok(script)) = by_known(search) {
        return Some(Ok(script));
    }
    search.prover.rewind(mark);
    Some(match (pure::absurd(search.prover, open), op_of(&claim)) {
        (Ok(true), _) => search.then(|_| "arith".into(), Vec::new(), trail),
        _ if open.conclusion().as_pure().is_none() => search.play(
            open,
            trail,
            |_| "modintro".into(),
            |prover, open| modalities::modintro(prover, open).map(|open| vec![open]),
        ),
        (_, Some(Op::And)) => search.play(
            open,
            trail,
            |_| "split".into(),
            |prover, open| connectives::split_tactic(prover, open, None),
        ),
        _ => infer(search, open, trail, &claim),
    })
}

fn infer(search: &mut Search, open: &Open, trail: &Trail, claim: &Term) -> Found {
    let lower = Var::fresh("p", Sort::Real).term();
    let halts =
        refine::bounded_below(search.prover, open, claim, &lower).map_err(|error| stuck(open, error))?;
    let (pre, expr, post) = match halts.as_call_halts() {
        Some((pre, expr, post)) => (pre.clone(), expr, post.clone()),
        None => (
            Term::bool(true).pure(),
            &halts.children()[0],
            Term::postcondition("_", |_| Term::bool(true).pure()),
        ),
    };
    let is_lossy = !pure::holds_always(
        search.prover,
        open,
        &claim.replace(&halts, &lower).implies(&Term::int(1).at_most(&lower)),
    );
    let start = pre.wand(&Term::rwp(expr, &Mask::top(), &post));
    let root = search.prover.rehearse(|prover| {
        let facts = explore::supposing(prover, open, &start)?;
        facts
            .ids()
            .into_iter()
            .filter(|id| open.assertion(*id).is_ok_and(|held| held.as_pure().is_none()))
            .try_fold(facts, |facts, id| prover.step(&facts, Rule::Clear(id)))
    });
    let root = root.map_err(|error| stuck(open, error))?;
    let task = Task { open, trail, root: &root, start, post, is_lossy };
    let by_heads = |search: &mut Search| task.attempt(search, Loops::Heads { guesses: false });
    let unrolled = |search: &mut Search| {
        search.any(UNROLLINGS, |search, most| task.attempt(search, Loops::Unrolled(most)))
    };
    search.either(by_heads, |search| is_lossy.then(|| unrolled(search)).flatten())
}

/// A bound on `halts` that is to be proved by a model.
struct Task<'a> {
    open: &'a Open,
    trail: &'a Trail,
    /// The goal with its facts only.
    root: &'a Open,
    /// `P -∗ rwp e {Q}`.
    start: Term,
    post: Term,
    /// The bound is less than 1.
    is_lossy: bool,
}

impl Task<'_> {
    fn explored(&self, search: &mut Search, loops: Loops) -> std::result::Result<Program, Obstacle> {
        let mark = search.prover.mark();
        let has_hypothesis = self.root.hypothesis_names().any(|name| name.starts_with("IH"))
            || matches!(self.trail.get(), Recursion::Assumed);
        let explorer = Explorer::new(search, self.root, loops, self.is_lossy);
        let program = explorer.entering(has_hypothesis).program(&self.start);
        search.prover.rewind(mark);
        program
    }

    fn attempt(&self, search: &mut Search, loops: Loops) -> Found {
        let mut program = match self.explored(search, loops.clone()) {
            Ok(program) => program,
            Err(Obstacle::Stuck(failure)) => return Err(failure),
            Err(Obstacle::Recursion(at)) => return self.recursion(search, &at),
        };
        let runs = [&program.start].into_iter().chain(program.heads.iter().map(|(_, _, run)| run));
        let failure = runs.filter_map(|run| run.failure()).next().cloned();
        if failure.is_some() && !program.heads.is_empty() && matches!(loops, Loops::Heads { guesses: false })
        {
            return self.attempt(search, Loops::Heads { guesses: true });
        }
        let (start, sliced) = Slicer::new(self.root.goal.scope(), None).program(&program);
        let is_hopeless = start.may_fail() || sliced.iter().any(|head| head.step.may_fail());
        match failure.filter(|_| is_hopeless || !self.is_lossy) {
            Some(failure) => return Err(stuck(&failure.open, failure.error.clone())),
            None if is_hopeless => {
                let error = Error::tactic("where the program goes next depends on a value that no model can follow")
                    .help("say more of what its calls return, with bounds such as `halts[f () {v, v = true}] ≥ 1/2`");
                return Err(stuck(self.open, error));
            }
            None => {}
        }
        let mut real = Vec::new();
        sliced.iter().map(|head| &head.step).chain([&start]).for_each(|step| chances(step, &mut real));
        let point = |(head, sliced): (&head::Head, &slice::Sliced)| {
            let named = |(field, position): (&Var, &usize)| Var {
                hint: head.fields[*position].hint.clone(),
                ..field.clone()
            };
            Point {
                name: head.name.clone(),
                fields: sliced.fields.iter().zip(&sliced.kept).map(named).collect(),
                step: sliced.step.clone(),
            }
        };
        let points = program.heads.iter().map(|(head, ..)| head).zip(&sliced).map(point).collect();
        let model = Inferred::new(search.prover, self.root, &start, points, &real)
            .map_err(|error| stuck(self.open, error))?;
        let mut claims = Vec::new();
        for (index, ((head, ..), sliced)) in program.heads.iter_mut().zip(&sliced).enumerate() {
            head.simplify(search.prover, self.root);
            let state = model.state(&Step::Jump(
                index,
                sliced.kept.iter().map(|position| head.fields[*position].term()).collect(),
            ));
            claims.push(head.claim(Some(model.chain.spec(&state))));
        }
        let arrivals = Arrivals::Heads(program.heads.iter().map(|(head, ..)| head.site.clone()).collect());
        prove::by_model(search, self.open, Guide { model, arrivals }, joined(&claims, &Op::And), &real)
    }

    /// The program comes to a call, at `at`, of a function that is no loop and has no triple yet.
    fn recursion(&self, search: &mut Search, at: &Open) -> Found {
        let counted =
            |search: &mut Search| recursion::by_counting(search, self.open, self.root, at, &self.post);
        let unknown = || {
            let error = Error::tactic(
                "`auto` found no measure that this recursion lowers, and no model that counts its calls",
            );
            Err(stuck(at, error.help("prove a `halts` triple of the function, and name it after `using`")))
        };
        match self.trail.get() {
            Recursion::Free { lemmas } if lemmas < MAX_LEMMAS => {
                let lemma =
                    |search: &mut Search| recursion::by_lemma(search, self.open, self.trail, self.root, at);
                match self.is_lossy {
                    true => search.either(|search| counted(search).unwrap_or_else(unknown), lemma),
                    false => search.either(|search| lemma(search).unwrap_or_else(unknown), counted),
                }
            }
            Recursion::Counted => counted(search).unwrap_or_else(unknown),
            _ => unknown(),
        }
    }
}

/// Adds a variable for each weight of a step that is a `halts` triple.
fn chances(step: &Step, found: &mut Vec<(Var, Term)>) {
    let weights = RefCell::new(Vec::new());
    step.rewritten(&|term| {
        weights.borrow_mut().extend(term.as_call_halts().map(|_| term.clone()));
        term.clone()
    });
    for weight in weights.into_inner() {
        if !found.iter().any(|(_, known)| *known == weight) {
            found.push((Var::fresh("p", Sort::Real), weight));
        }
    }
}
