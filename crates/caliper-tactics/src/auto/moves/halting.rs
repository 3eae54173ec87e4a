//! The search on claims about `halts`.

use caliper_elab::error::{Error, Kind};
use caliper_logic::model::Chain;
use caliper_logic::termination::Termination;
use caliper_logic::{Op, Sort, Term};
use caliper_solve::synthesis::synthesise;
use caliper_syntax::tactic::Use;

use super::guess::guessing;
use crate::auto::driver::{Found, Mode, Move, Search, Subject, Turn, stuck};
use crate::auto::script::{Line, argument, name_of};
use crate::auto::trail::Trail;
use crate::engine::emit;
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::syntax::{find_subterm, model_halts, op_of, program_halts};
use crate::engine::tidy::prettified;
use crate::tactics::termination::{self, noting_pairs};
use crate::tactics::{apply, finite, refine};

/// How many states are explored before a certificate is sought, and how many if none is found.
const FEW_STATES: usize = 500;
const MANY_STATES: usize = 12_000;
const SYNTHESIS_BUDGET: u64 = 2_000_000;

/// Proves a bound on `halts`, by a known bound, a refinement or a certificate.
pub const HALTING: Move = Move { subject: Subject::Assertion, attempt: about_halting };

fn about_halting(search: &mut Search, turn: &mut Turn) -> Option<Found> {
    let conclusion = emit::planned_conclusion(turn.open);
    let claim = conclusion.as_pure().filter(|claim| {
        search.mode == Mode::Search && (model_halts(claim).is_some() || program_halts(claim).is_some())
    })?;
    Some(halting(search, turn.open, turn.trail, claim))
}

fn text(prover: &Prover, open: &Open, certificate: &Termination) -> String {
    let shown = |term: &Term| argument(prover, open, &prettified(term));
    let (name, first, second, invariant) = match certificate {
        Termination::Ranking { rank, decrease, invariant } => ("ranking", rank, decrease, invariant),
        Termination::Variant { potential, variant, invariant } => ("variant", potential, variant, invariant),
        Termination::Finite(_) => return "finite".into(),
    };
    let is_trivial = invariant.children().first().and_then(Term::as_bool) == Some(true);
    format!(
        "{name} {}, {}{}",
        shown(first),
        shown(second),
        if is_trivial { String::new() } else { format!(" where {}", shown(invariant)) }
    )
}

fn halting(search: &mut Search, open: &Open, trail: &Trail, claim: &Term) -> Found {
    let Some(halts) = model_halts(claim) else {
        let facts = open
            .goal
            .facts()
            .filter(|(_, fact)| program_halts(fact).is_some() || op_of(fact) == Some(&Op::Forall));
        for usage in facts.map(|(id, _)| Use::of(name_of(open, id))).collect::<Vec<_>>() {
            if let Ok(goals) = search.act(open, |prover, open| apply::apply(prover, &open, &usage)) {
                return search.then(|_| format!("apply {}", usage.text), goals, trail);
            }
        }
        return Err(stuck(
            open,
            Error::tactic("`auto` does not invent a model for a program")
                .help("name one first, with `refine M from m`; for a program that needs none, `Countdown from 0` of `walks` will do"),
        ));
    };
    if program_halts(claim).is_some() {
        return search.play(
            open,
            trail,
            |_| "refine".into(),
            |prover, open| refine::refine_tactic(prover, open, None),
        );
    }
    let finite = |search: &mut Search, limit| {
        search.play(
            open,
            trail,
            |_| "finite".into(),
            |prover, open| finite::finite(prover, open, limit).map(|()| Vec::new()),
        )
    };
    let explored = search.either(|search| finite(search, FEW_STATES), |_| None);
    let is_infinite = match &explored {
        Err(failure) if !failure.error.message.ends_with(finite::TOO_UNLIKELY) => {
            failure.error.kind == Kind::Limit
        }
        _ => return explored,
    };
    if let Some(script) = by_certificate(search, open, &halts) {
        return Ok(script);
    }
    // Invariants are inferred from one shape of start state.
    let shaped = find_subterm(halts.children().last().unwrap_or(&halts), &mut |part| {
        part.as_var().filter(|var| var.sort != Sort::Nat && var.sort.family().is_some()).map(|var| var.term())
    });
    let error = Error::tactic("`auto` found no certificate that the model halts")
        .note("it looks for a `ranking` or `variant` function that is linear or quadratic on each case of the model")
        .help("the model may not halt with probability 1; if it does, give the function with `ranking` or `variant`");
    search.either(
        |_| Err(stuck(open, noting_pairs(error, &halts))),
        |search| match shaped.zip(guessing(trail)) {
            Some((var, trail)) => Some(search.split_on(open, &trail, &var)),
            None => is_infinite.then(|| finite(search, MANY_STATES)),
        },
    )
}

fn by_certificate(search: &mut Search, open: &Open, halts: &Term) -> Option<Vec<Line>> {
    let (chain, start) = Chain::of(halts)?;
    let is_plain = |fact: &&Term| model_halts(fact).is_none() && program_halts(fact).is_none();
    let facts: Vec<_> = open.goal.facts().map(|(_, fact)| fact).filter(is_plain).cloned().collect();
    let (allowed, mut script) = (search.prover.budget.min(SYNTHESIS_BUDGET), None);
    let mut left = allowed;
    synthesise(&chain, &start, &facts, &mut left, &mut |certificate| {
        let line = Line::Tactic(if search.explain {
            text(search.prover, open, &certificate)
        } else {
            String::new()
        });

        let checked = search.act(open, |prover, open| {
            let (open, ..) = termination::about_model(prover, open)?;
            termination::terminates(prover, &open, halts, certificate)
                .and_then(|left| if left.is_empty() { Ok(left) } else { Err(Error::tactic("")) })
        });

        script = checked.is_ok().then(|| vec![line]);
        script.is_some()
    });
    search.prover.budget = search.prover.budget.saturating_sub(allowed - left);
    script
}
