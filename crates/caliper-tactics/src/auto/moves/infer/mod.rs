//! Finds a model for a program. Nothing here is trusted: the model is declared to the kernel like any other.
//!
//! | module | makes |
//! |---|---|
//! | `explore`, `head` | a [`run::Run`] from the start and from each loop head, by symbolic execution |
//! | `slice`, `law` | a [`step::Step`] of each, with only what control depends on |
//! | `chain` | the declaration |
//! | `prove`, `follow` | the proof |
//! | `callee`, `recursion` | specifications, lemmas and models for recursion that is no loop |
//! | `task` | the choice among these |

mod callee;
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
mod task;

use caliper_elab::env::Env;
use caliper_elab::error::Result;
use caliper_logic::model::Chain;
use caliper_logic::{Goal, Op, Term};
use caliper_syntax::tactic::Use;
use head::site_of;
use task::Task;

use super::MOVES;
use crate::auto::driver::{Found, Mode, Move, Search, Subject, Turn, stuck, within_budget};
use crate::auto::script::name_of;
use crate::auto::trail::Trail;
use crate::engine::clause::{self, Clause};
use crate::engine::open::Open;
use crate::engine::prover::{Interrupt, Prover};
use crate::engine::syntax::{model_halts, op_of, program_halts};
use crate::engine::{emit, pure};
use crate::tactics::{apply, connectives, modalities, refine};

/// Proves a lower bound on a program's `halts`, by one that is known or by a model that it infers.
pub const INFER: Move = Move { subject: Subject::Assertion, attempt: about_program };

/// The budget for a proof with no model, where none has been found.
const WITHOUT_MODEL: u64 = 1_500_000;

/// A recursion that follows a data structure needs induction on that, and no model.
fn without_model(search: &mut Search, open: &Open, claim: &Term) -> Found {
    search.play(
        open,
        &Trail::default(),
        |_| "refine".into(),
        |prover, open| refine::without_model(prover, open, claim),
    )
}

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
    let program = |claim: &Term| {
        program_halts(claim)
            .map(|halts| site_of(halts.as_call_halts().map_or(&halts.children()[0], |(_, expr, _)| expr)))
    };
    let is_about = |clause: &Clause| {
        clause.conclusion.as_pure().and_then(program).is_some_and(|own| Some(own) == program(&claim))
    };
    let by_known = |search: &mut Search| {
        let (usage, goals) = usages.iter().find_map(|usage| {
            search
                .prover
                .rehearse(|prover| {
                    clause::using(prover, open, usage, |_, _, start, _| {
                        Ok(start.extensions().iter().any(is_about))
                    })
                })
                .ok()
                .filter(|fits| *fits)?;
            Some((usage, search.act(open, |prover, open| apply::apply(prover, &open, usage)).ok()?))
        })?;
        Some(search.then(|_| format!("apply {}", usage.text), goals, trail))
    };
    let mark = search.prover.mark();
    if let Some(Ok(script)) = by_known(search) {
        return Some(Ok(script));
    }
    search.prover.rewind(mark);
    let is_plain = pure::holds(search.prover, open, &claim) && pure::arith(search.prover, open).is_ok();
    Some(match (is_plain || pure::absurd(search.prover, open).unwrap_or(false), op_of(&claim)) {
        (true, _) => search.then(|_| "arith".into(), Vec::new(), trail),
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
        _ => search.either(
            |search| {
                Task::new(search.prover, open, &claim)
                    .map_err(|error| stuck(open, error))?
                    .prove(search, trail)
            },
            |search| {
                search.briefly(WITHOUT_MODEL, |search| Some(without_model(search, open, &claim))).map(Ok)
            },
        ),
    })
}

/// Whether the program of a claim makes two random choices that matter in one round.
pub fn draws_twice(search: &mut Search, open: &Open, claim: &Term) -> bool {
    let mark = search.prover.mark();
    let plan = Task::new(search.prover, open, claim).and_then(|task| task.model(search));
    search.prover.rewind(mark);
    plan.is_ok_and(|plan| plan.guide.model.has_inner_points)
}

/// A model that was found for a program.
pub struct ProgramModel {
    /// The environment with the model's declarations.
    pub env: Env,
    pub declarations: String,
    pub chain: Chain,
    pub start: Term,
}

/// The model by which `auto` would try to prove that a closed program halts.
pub fn model_of(env: &Env, program: &Term) -> Result<ProgramModel> {
    let claim = Term::op(Op::Halts, [program.clone()]).equals(&Term::int(1));
    let (mut prover, open) =
        (Prover::new(env, 1, &Interrupt::default()), Open::new(Goal::new(&claim.pure())?));
    let (plan, _) = within_budget(&mut prover, |prover| {
        let task = Task::new(prover, &open, &claim)?;
        task.model(&mut Search::new(prover, MOVES, Mode::Search, false))
    });
    let model = plan?.guide.model;
    Ok(ProgramModel { env: model.env, declarations: model.text, chain: model.chain, start: model.start })
}
