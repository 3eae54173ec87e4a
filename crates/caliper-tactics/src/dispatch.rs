//! Which function runs each tactic.

use caliper_elab::env::Status;
use caliper_elab::error::{Error, Kind, Result};
use caliper_logic::Rule;
use caliper_logic::program::Form;
use caliper_solve::arith::Strength;
use caliper_syntax::ast::Ident;
use caliper_syntax::parse_sentences;
use caliper_syntax::tactic::{Relation, Sentence, Tactic, Use};

use crate::auto;
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::redex::{Next, next};
use crate::engine::syntax::mentions_call;
use crate::engine::{execute, explain, forward};
use crate::tactics::{
    apply, calls, connectives, coupling, finite, induction, modalities, model_step, patterns, program,
    refine, rewrite, specification, termination,
};

pub fn tactic(prover: &mut Prover, open: Open, tactic: &Tactic) -> Result<Vec<Open>> {
    prover.with_arithmetic(strength(prover, &open, tactic), |prover| run(prover, open, tactic))
}

/// The arithmetic that a tactic runs with.
pub fn strength(prover: &Prover, open: &Open, tactic: &Tactic) -> Strength {
    let is_triple = |usage: &Use| match open.find(&usage.name.node) {
        Some(id) => open.assertion(id).is_ok_and(|fact| mentions_call(&fact)),
        None => calls::bounds_calls(prover, usage),
    };
    match tactic {
        Tactic::Apply(usage) | Tactic::RwpApply(usage, _) if is_triple(usage) => Strength::Full,
        Tactic::Arith(_) | Tactic::Done(_) | Tactic::Auto { .. } | Tactic::Finite | Tactic::Exact(_) => {
            Strength::Full
        }
        Tactic::Phases(..) | Tactic::Lower { .. } | Tactic::Upper { .. } | Tactic::RwpCouplCall { .. } => {
            Strength::Full
        }
        _ => Strength::Fixed,
    }
}

fn run(prover: &mut Prover, open: Open, tactic: &Tactic) -> Result<Vec<Open>> {
    let one = |open: Open| vec![open];
    match tactic {
        Tactic::Intro(patterns) if patterns.is_empty() => patterns::intro_all(prover, open),
        Tactic::Intro(patterns) => patterns::intro(prover, open, patterns),
        Tactic::Cases(subject, patterns) => patterns::cases_tactic(prover, open, subject, patterns),
        Tactic::Split(names) => connectives::split_tactic(prover, open, names.as_deref()),
        Tactic::Left => connectives::choose(prover, open, caliper_logic::Side::Left).map(one),
        Tactic::Right => connectives::choose(prover, open, caliper_logic::Side::Right).map(one),
        Tactic::Exists(terms) => {
            terms.iter().try_fold(open, |open, term| connectives::exists(prover, open, term)).map(one)
        }
        Tactic::Frame(names, lemmas) => forward::borrow_lemmas(prover, open, lemmas)
            .and_then(|open| connectives::frame(prover, open, names)),
        Tactic::Clear(names) => connectives::clear(prover, open, names).map(one),
        Tactic::ExFalso => prover.step(&open, Rule::ExFalso).map(one),

        Tactic::Apply(usage) => apply::apply(prover, &open, usage),
        Tactic::Exact(usage) => apply::exact_tactic(prover, &open, usage).map(|()| Vec::new()),
        Tactic::Have { pattern, claim, with } => apply::have(prover, &open, pattern, claim, with),
        Tactic::Pose(pattern, usage) => apply::pose(prover, &open, pattern, usage),

        Tactic::Rewrite(equations, targets) => rewrite::rewrite(prover, open, equations, targets).map(one),
        Tactic::Simp(lemmas, targets) => rewrite::simp(prover, open, lemmas, targets),
        Tactic::Unfold(names, targets) => rewrite::unfold(prover, open, names, targets).map(one),
        Tactic::Fold(terms, targets) => rewrite::fold(prover, open, terms, targets).map(one),

        Tactic::Revert(names) => induction::revert(prover, open, names).map(one),
        Tactic::Lob { name, generalizing } => {
            induction::lob_tactic(prover, open, name, generalizing).map(one)
        }
        Tactic::Induction { subject, names, generalizing } => {
            induction::induction(prover, open, subject, names, generalizing)
        }

        Tactic::Measure { measure, name, generalizing } => {
            crate::tactics::measure::induction_on(prover, open, measure, name.as_ref(), generalizing).map(one)
        }
        Tactic::Next => modalities::next(prover, open).map(one),
        Tactic::Mod(usage, pattern) => modalities::run_update(prover, &open, usage, pattern.as_ref()),
        Tactic::ModIntro => modalities::modintro(prover, open).map(one),
        Tactic::Persist(name) => modalities::persist(prover, &open, name).map(one),
        Tactic::Distinct(first, second, pattern) => {
            modalities::distinct(prover, &open, first, second, pattern.as_ref())
        }
        Tactic::InvAlloc { name, body, pattern } => {
            modalities::inv_alloc(prover, &open, name, body, pattern.as_ref())
        }
        Tactic::InvOpen(name, pattern) => prover
            .hypothesis(&open, name)
            .and_then(|id| modalities::inv_open(prover, open, id, pattern.as_ref())),

        Tactic::Arith(lemmas) => connectives::arith_tactic(prover, open, lemmas).map(|()| Vec::new()),
        Tactic::Done(lemmas) => auto::search(prover, open, lemmas, auto::Mode::Done),
        Tactic::Steps(lemmas) => auto::search(prover, open, lemmas, auto::Mode::Steps),
        Tactic::Auto { using, explain: false } => auto::search(prover, open, using, auto::Mode::Search),
        Tactic::Auto { using, explain: true } => {
            let (left, lines) = auto::explained(prover, open, using, auto::Mode::Search, self::tactic)?;
            prover.remarks.extend(auto::remarks(&lines));
            Ok(left)
        }
        Tactic::Admit => {
            prover.status = prover.status.max(Status::Admitted);
            prover.split(&open, Rule::Admit)
        }

        Tactic::RwpApply(usage, patterns) => specification::rwp_apply(prover, &open, usage, patterns),
        Tactic::RwpMono(usage, patterns) => specification::rwp_mono(prover, &open, usage, patterns),
        Tactic::RwpSpecDet => model_step::spec_det(prover, open).map(one),
        Tactic::RwpSpecStep(patterns) => model_step::spec_step(prover, open, patterns),
        Tactic::RwpCouplRand(samples, relation) => couple(prover, open, samples, relation),
        Tactic::RwpCouplCall { facts, result, relation } => {
            calls::coupl_call(prover, open, facts, result, relation)
        }
        Tactic::RwpCouplTape { tapes, samples, relation } => {
            coupling::coupl_tape(prover, open, tapes, samples, relation).map(one)
        }
        Tactic::Refine(model) => refine::refine_tactic(prover, open, model.as_ref()),
        Tactic::Finite => finite::finite(prover, open, finite::MAX_STATES).map(|()| Vec::new()),
        Tactic::Ranking { rank, decrease, invariant } => {
            termination::ranking(prover, open, rank, decrease, invariant.as_ref())
        }
        Tactic::Variant { potential, variant, invariant } => {
            termination::variant(prover, open, potential, variant, invariant.as_ref())
        }
        Tactic::Phases(phases) => crate::tactics::bounds::phases(prover, open, phases),
        Tactic::Lower { bound, region, phases } => {
            crate::tactics::bounds::lower(prover, open, bound, region.as_ref(), phases)
        }
        Tactic::Upper { bound, invariant } => {
            crate::tactics::bounds::upper(prover, open, bound, invariant.as_ref())
        }
        _ => program_tactic(prover, open, tactic),
    }
}

pub fn program_tactic(prover: &mut Prover, open: Open, tactic: &Tactic) -> Result<Vec<Open>> {
    let goals = match tactic {
        Tactic::RwpPure => vec![program::one_pure_step(prover, open)?],
        Tactic::RwpPures if open.hidden_update => vec![open],
        Tactic::RwpPures => {
            vec![
                execute::program_goal(prover, open, "a pure step")
                    .and_then(|open| execute::pures(prover, open))?,
            ]
        }
        Tactic::RwpCall => vec![program::call(prover, open)?],
        Tactic::RwpSteps => vec![program::steps_tactic(prover, open)?],
        Tactic::RwpAlloc(patterns) => program::allocate(prover, open, Form::Alloc, patterns)?,
        Tactic::RwpTapeAlloc(patterns) => program::allocate(prover, open, Form::AllocTape, patterns)?,
        Tactic::RwpLoad => program::operate(prover, open, Form::Load, "a load")?,
        Tactic::RwpStore => program::operate(prover, open, Form::Store, "a store")?,
        Tactic::RwpTape => program::operate(prover, open, Form::TapeRand, "a sample from a tape")?,
        Tactic::RwpRand(patterns) => program::sample(prover, open, Form::Rand, patterns)?,
        Tactic::RwpTapeEmpty(patterns) => program::sample(prover, open, Form::TapeRand, patterns)?,
        Tactic::RwpVal if open.hidden_update => vec![open],
        Tactic::RwpVal if next(&open) == Next::Value => {
            vec![prover.step(&open, Rule::Value).and_then(|open| execute::past_result(prover, open))?]
        }
        Tactic::RwpVal => return Err(explain::obstacle(prover, &open, "a value")),
        Tactic::RwpBind(expr) => {
            return program::bind_tactic(prover, open, expr.as_ref()).map(|open| vec![open]);
        }
        Tactic::RwpFrame(names) => {
            return names
                .iter()
                .try_fold(open, |open, name| program::frame_past(prover, open, name, done))
                .map(|open| vec![open]);
        }
        _ => return Err(Error::new(Kind::Kernel, "this tactic has no implementation")),
    };
    Ok(goals)
}

/// `rwp-coupl-rand`, which asks `auto` for the coupling if none is written.
fn couple(prover: &mut Prover, open: Open, samples: &[Ident], relation: &Relation) -> Result<Vec<Open>> {
    let is_open = samples.is_empty() && matches!(relation, Relation::Search);
    let found = is_open.then(|| auto::suggested_coupling(prover, &open)).flatten();
    match found.as_ref().and_then(|text| Some(parse_sentences(text, 0).pop()?.node)) {
        Some(Sentence::Tactic(Tactic::RwpCouplRand(samples, relation))) => {
            prover.remarks.extend(found);
            coupling::coupl_rand(prover, open, &samples, &relation)
        }
        _ => coupling::coupl_rand(prover, open, samples, relation),
    }
}

fn done(prover: &mut Prover, open: Open) -> Result<Vec<Open>> {
    auto::search(prover, open, &[], auto::Mode::Done)
}
