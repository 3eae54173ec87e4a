//! The tactics that show a model to halt by a function of its states.

use caliper_elab::error::{Error, Result};
use caliper_logic::bounds::Descent;
use caliper_logic::eval::eval;
use caliper_logic::model::{Chain, Step};
use caliper_logic::shape::lift;
use caliper_logic::termination::Termination;
use caliper_logic::{Op, Rule, Sort, Term, Var};
use caliper_solve::synthesis::wide_bounds;
use caliper_syntax::ast;

use super::conditions::{close, evaluated};
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::syntax::{find_anywhere, model_halts, op_of, program_halts};
use crate::engine::{context, pure};

/// What the kernel's conditions for `ranking` and `variant` say, in order.
const CONDITIONS: [&str; 5] = [
    "the invariant does not hold at the start",
    "a step does not keep the invariant",
    "the model's weights do not sum to 1 in every state",
    "the function can be negative",
    "the function does not fall enough on average",
];

/// Says how the model's `unif`s are averaged, if one has no numeral for its bound.
pub fn noting_pairs(error: Error, halts: &Term) -> Error {
    let mut is_symbolic = |part: &Term| {
        matches!(part.view()?, (Op::Step(Step::Uniform), [bound, _]) if bound.as_number().is_none())
            .then_some(())
    };
    let step = Chain::of(halts).map(|(chain, _)| chain.step(&Var::fresh("s", chain.state_sort()).term()));
    match step.and_then(|step| find_anywhere(&step, &mut is_symbolic)) {
        Some(()) => error.note(
            "`unif N` with no numeral for `N` is averaged here over each pair of outcomes `k` and `N - k`; \
             `phases` also sums it, and can rest on one rare outcome",
        ),
        None => error,
    }
}

/// The goal as a proposition with nothing left to introduce.
pub fn proposition(prover: &mut Prover, open: Open, wanted: &str) -> Result<(Open, Term)> {
    let mut open = context::past_updates(prover, open)?;
    while open.conclusion().as_pure().is_some_and(|claim| op_of(claim) != Some(&Op::Not))
        && matches!(op_of(&lift(open.conclusion())), Some(Op::Forall | Op::Implies))
    {
        open = prover.step(&open, Rule::Intro)?;
    }
    open = prover.present(open)?;
    let claim = open.conclusion().as_pure().cloned();
    claim.map(|claim| (open.clone(), claim)).ok_or_else(|| not_about(prover, &open, wanted))
}

pub fn not_about(prover: &Prover, open: &Open, wanted: &str) -> Error {
    let error = Error::tactic(format!("the goal is not about `{wanted}`"))
        .label(format!("the goal is `{}`", prover.show(open, open.conclusion())));
    if program_halts(open.conclusion()).is_some() {
        error.help("first go from the program to a model, with `refine M from m`")
    } else {
        error
    }
}

/// The goal, and the `halts[M from m]` that it is about.
pub fn about_model(prover: &mut Prover, open: Open) -> Result<(Open, Term, Chain, Term)> {
    let (open, claim) = proposition(prover, open, "halts[M from m]")?;
    let found = model_halts(&claim).and_then(|halts| Some((Chain::of(&halts)?, halts)));
    let ((chain, start), halts) = found.ok_or_else(|| not_about(prover, &open, "halts[M from m]"))?;
    Ok((open, halts, chain, start))
}

pub fn state_function(
    prover: &Prover,
    open: &Open,
    chain: &Chain,
    written: Option<&ast::Term>,
    result: Sort,
) -> Result<Term> {
    match written {
        Some(written) => prover.elaborate(open, written, Some(&Sort::fun(chain.state_sort(), result))),
        None => Ok(Term::lambda(&Var::fresh("_", chain.state_sort()), &Term::bool(true))),
    }
}

pub fn ranking(
    prover: &mut Prover,
    open: Open,
    rank: &ast::Term,
    decrease: &ast::Term,
    invariant: Option<&ast::Term>,
) -> Result<Vec<Open>> {
    let (open, halts, chain, _) = about_model(prover, open)?;
    let (rank, decrease) = (
        state_function(prover, &open, &chain, Some(rank), Sort::Real)?,
        prover.elaborate(&open, decrease, Some(&Sort::Real))?,
    );
    let invariant = state_function(prover, &open, &chain, invariant, Sort::Bool)?;
    let descent = Descent::Ranking { rank: rank.clone(), decrease: decrease.clone() };
    let summed = Termination::Lower(super::bounds::one_phase(&chain, descent, invariant.clone()));
    let paired = Termination::Ranking { rank, decrease, invariant };
    // What fails of some pair of outcomes may yet hold of their sum.
    prover.attempt(|prover| terminates(prover, &open, &halts, paired)).or_else(|error| {
        let closed = (!wide_bounds(&chain).is_empty())
            .then(|| prover.attempt(|prover| close(prover, &open, &halts, summed)));
        closed.and_then(Result::ok).map(|()| Vec::new()).ok_or(error)
    })
}

pub fn variant(
    prover: &mut Prover,
    open: Open,
    potential: &ast::Term,
    variant: &ast::Term,
    invariant: Option<&ast::Term>,
) -> Result<Vec<Open>> {
    let (open, halts, chain, _) = about_model(prover, open)?;
    let (potential, variant) = (
        state_function(prover, &open, &chain, Some(potential), Sort::Real)?,
        state_function(prover, &open, &chain, Some(variant), Sort::Nat)?,
    );
    let invariant = state_function(prover, &open, &chain, invariant, Sort::Bool)?;
    terminates(prover, &open, &halts, Termination::Variant { potential, variant, invariant })
}

/// Closes the goal by a `ranking` or `variant` certificate, and returns the conditions that are still open.
pub fn terminates(
    prover: &mut Prover,
    open: &Open,
    halts: &Term,
    certificate: Termination,
) -> Result<Vec<Open>> {
    let is_variant = matches!(certificate, Termination::Variant { .. });
    let (main, conditions) = prover.conditional(open, Rule::Terminates(halts.clone(), certificate))?;
    pure::arith(prover, &main)?;
    let mut left = Vec::new();
    for (index, condition) in conditions.into_iter().enumerate() {
        if is_variant && index == CONDITIONS.len() {
            left.extend(progress(prover, condition, halts)?);
            continue;
        }
        let complaint = match index {
            4 if is_variant => "the first function can rise on average",
            _ => CONDITIONS.get(index).unwrap_or(&"the decrease is not positive"),
        };
        match pure::try_arith(prover, &condition)? {
            Ok(()) => {}
            Err(unproved) if unproved.is_refuted() => {
                let error = Error::tactic(complaint).label(unproved.explain(&prover.printer(open)));
                return Err(if index == 4 { noting_pairs(error, halts) } else { error });
            }
            Err(_) => left.push(evaluated(
                prover,
                &condition,
                halts,
                format!("it was not ruled out that {complaint}"),
            )?),
        }
    }
    Ok(left)
}

/// The last condition of `variant`: tries a generous bound and a tiny probability for each level.
fn progress(prover: &mut Prover, condition: Open, halts: &Term) -> Result<Option<Open>> {
    let at_level = prover.step(&condition, Rule::Intro)?;
    let (level, one, large) = (at_level.newest_variable()?.term(), Term::int(1), Term::int(1_000_000));
    let parameters = condition.conclusion().free_variables().into_iter().filter(|var| var.sort.is_numeric());
    let size = parameters.fold(level.plus(&one), |size, var| size.plus(&Term::op(Op::Abs, [var.term()])));
    let (linear, tiny) = (large.times(&size), one.over(&large.times(&large)));
    let mut candidates = vec![(linear.clone(), tiny.clone()), (linear.times(&size), tiny)];
    // Where a weight is a fraction of the state, so is the probability.
    if find_anywhere(&eval(condition.conclusion()), &mut |part| {
        (op_of(part) == Some(&Op::Divide)).then_some(())
    })
    .is_some()
    {
        let modest = Term::int(16).times(&size);
        candidates.splice(..0, [(modest.clone(), one.over(&modest))]);
        candidates.push((linear.clone(), one.over(&linear)));
    }
    let mut failure = None;
    for (bound, chance) in candidates {
        let bounded = prover.step(&at_level, Rule::Witness(bound))?;
        let claim = prover.step(&bounded, Rule::Witness(chance))?;
        match pure::try_arith(prover, &claim)? {
            Ok(()) => return Ok(None),
            Err(unproved) => failure = failure.or(Some(unproved)),
        }
    }
    let why = failure.map(|unproved| unproved.explain(&prover.printer(&at_level))).unwrap_or_default();
    let note = format!(
        "the second function was not shown to fall with positive probability, and to be bounded\nwhere the first is: {why}"
    );
    evaluated(prover, &condition, halts, note).map(Some)
}
