//! Reshaping a goal: conversion, substitution, case analysis, and taking hypotheses apart.

use caliper_elab::error::Result;
use caliper_logic::eval::{construction, eval, reduce};
use caliper_logic::shape::{is_persistent, lift};
use caliper_logic::{Constructor, HypId, Op, Place, Rule, Side, Sort, Term, Var};

use super::open::Open;
use super::prover::Prover;
use super::syntax::{
    blocker, definition_of, find_anywhere, has_unknowns, is_construction, op_of, operands, unfolded,
};
use super::tidy::tidy;
use super::unify::{Unifier, known_construction, known_equations};
use super::{explain, pure};

const MAX_EXPOSURES: usize = 64;

const MAX_DECISIONS: usize = 200;

/// A goal for one constructor, the variables of its fields, and the fact that is left.
pub type Case = (Open, Vec<Var>, Option<HypId>);

/// One step towards showing an assertion's outermost connective.
pub struct Exposure {
    pub to: Term,
    /// What the step takes from the facts.
    pub equations: Vec<(Term, Term)>,
}

/// Which variables an equation may eliminate as a hypothesis is taken apart.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Eliminate {
    /// Those that the user has not seen, and values.
    Unnamed,
    Any,
}

/// Replaces what is at `place`, proving the equations by arithmetic.
pub fn convert(
    prover: &mut Prover,
    open: &Open,
    place: Place,
    to: Term,
    equations: Vec<(Term, Term)>,
) -> Result<Open> {
    if open.at(place)? == to {
        return Ok(open.clone());
    }
    let (main, conditions) = prover.conditional(open, Rule::Convert { place, to, equations })?;
    conditions.iter().try_for_each(|condition| pure::arith(prover, condition))?;
    Ok(main)
}

/// Replaces what is at `place` by something that matches it.
pub fn convert_to(prover: &mut Prover, open: &Open, place: Place, to: &Term) -> Result<Open> {
    let (from, mut unifier) = (open.at(place)?, Unifier::default());
    unifier
        .unify(&from, to)
        .map_err(|mismatch| explain::mismatch(prover, open, "these do not match", &from, to, &mismatch))?;
    convert(prover, open, place, to.clone(), unifier.equations)
}

/// Closes the goal by a hypothesis that matches it.
pub fn exact(prover: &mut Prover, open: &Open, id: HypId) -> Result<()> {
    let same = convert_to(prover, open, Place::Conclusion, &open.assertion(id)?)?;
    prover.close(&same, Rule::Assumption(id))
}

pub fn tidy_at(prover: &mut Prover, open: &Open, place: Place) -> Result<Open> {
    let tidied = tidy(&open.at(place)?);
    Ok(prover
        .maybe(|prover| convert(prover, open, place, tidied, Vec::new()))?
        .unwrap_or_else(|| open.clone()))
}

/// Puts `new` for `old`, which the facts make equal, and tidies. Where that would break a sort, nothing
/// changes.
pub fn rewrite_at(prover: &mut Prover, open: &Open, place: Place, old: &Term, new: &Term) -> Result<Open> {
    let before = open.at(place)?;
    let after = before.replace(old, new);
    if after == before || !after.is_sorted() {
        return Ok(open.clone());
    }
    let rewritten = convert(prover, open, place, after, vec![(old.clone(), new.clone())])?;
    tidy_at(prover, &rewritten, place)
}

/// Eliminates the variable on one side of an equation, and tidies what changes.
pub fn substitute(prover: &mut Prover, open: &Open, fact: HypId, side: Side) -> Result<Open> {
    let equation = open.assertion(fact)?;
    let mut next = prover.step(open, Rule::Substitute(fact, side))?;
    let sides = equation.children()[0].children();
    let Some(var) = side.of(&sides[0], &sides[1]).as_var() else { return Ok(next) };
    next.forget_name(fact);
    next.alias(var, side.of(&sides[1], &sides[0]));
    for place in next.places() {
        if open.at(place)?.mentions(var) {
            next = tidy_at(prover, &next, place)?;
            next = drop_if_trivial(prover, next, place)?;
        }
    }
    Ok(next)
}

fn drop_if_trivial(prover: &mut Prover, open: Open, place: Place) -> Result<Open> {
    match place {
        Place::Hypothesis(id) if open.assertion(id)?.as_pure().and_then(Term::as_bool) == Some(true) => {
            prover.step(&open, Rule::Clear(id))
        }
        _ => Ok(open),
    }
}

/// The side of an equation whose variable can be eliminated. Of two, it is the newer.
pub fn eliminable(open: &Open, fact: &Term, which: Eliminate) -> Option<Side> {
    let (Op::Eq, [a, b]) = fact.view()? else { return None };
    let candidate = |side: Side| {
        let (var, value) = (side.of(a, b).as_var()?, side.of(b, a));
        let allowed = which == Eliminate::Any || var.sort == Sort::Val || open.variable_name(var).is_none();
        (allowed && !value.mentions(var) && value.sort().fits(&var.sort)).then_some((var.id, side))
    };
    [Side::Left, Side::Right]
        .into_iter()
        .filter_map(candidate)
        .max_by_key(|(id, _)| *id)
        .map(|(_, side)| side)
}

/// One case for each constructor of `term`.
pub fn cases(prover: &mut Prover, open: &Open, term: &Term) -> Result<Vec<Case>> {
    let mut cases = Vec::new();
    for mut case in prover.split(open, Rule::Cases(term.clone()))? {
        let (fact, fields) = (case.newest(), case.variables_since(open.goal.scope()));
        if let Some(var) = term.as_var() {
            let name = open.variable_name(var).cloned();
            case = substitute(prover, &case, fact, Side::Left)?;
            // The one field that is like the whole takes over its name.
            if let (Some(name), [heir]) = (
                name,
                &fields
                    .iter()
                    .filter(|field| field.sort == var.sort && var.sort != Sort::Val)
                    .collect::<Vec<_>>()[..],
            ) {
                case.name_variable(heir, &name);
            }
            cases.push((case, fields, None));
            continue;
        }
        let value = case.assertion(fact)?.children()[0].children()[1].clone();
        // `a ≠ b` being true also settles `a = b`.
        let (old, new) = match (term.view(), value.as_bool()) {
            (Some((Op::Not, [denied])), Some(truth)) => (denied, Term::bool(!truth)),
            _ => (term, value),
        };
        for place in open.places() {
            case = rewrite_at(prover, &case, place, old, &new)?;
            case = drop_if_trivial(prover, case, place)?;
        }
        if let Some(truth) = new.as_bool() {
            case = convert(
                prover,
                &case,
                Place::Hypothesis(fact),
                if truth { old.clone() } else { old.not() }.pure(),
                Vec::new(),
            )?;
        }
        cases.push((case, fields, Some(fact)));
    }
    Ok(cases)
}

/// A form of `term` that shows its constructor, given the facts.
pub fn constructed(prover: &mut Prover, open: &Open, term: &Term) -> Option<Term> {
    match (term.sort(), term.view()) {
        _ if has_unknowns(term) => None,
        (Sort::Bool, _) => pure::decide(prover, open, term).map(Term::bool),
        (Sort::Nat, _) => {
            let is_zero = pure::decide(prover, open, &term.equals(&Term::int(0)))?;
            Some(if is_zero { Term::int(0) } else { term.minus(&Term::int(1)).to_nat().plus(&Term::int(1)) })
        }
        (_, Some((Op::If, [test, yes, no]))) => {
            let taken = if pure::decide(prover, open, test)? { yes } else { no };
            if construction(taken).is_some() { Some(taken.clone()) } else { constructed(prover, open, taken) }
        }
        _ => known_construction(&known_equations(&open.goal), term),
    }
}

/// Computes one step at the head of an assertion, with the help of the facts.
pub fn exposure(prover: &mut Prover, open: &Open, term: &Term) -> Option<Exposure> {
    let plain = |to: Term| Some(Exposure { to, equations: Vec::new() });
    if let Some(claim) = term.as_pure() {
        return plain(
            reduce(claim)
                .or_else(|| {
                    unfolded(claim).filter(|_| blocker(claim).is_none_or(|b| construction(&b).is_some()))
                })?
                .pure(),
        );
    }
    match blocker(term).filter(|blocker| construction(blocker).is_none()) {
        Some(stuck) => {
            let value = constructed(prover, open, &stuck)?;
            let to = Some(term.replace(&stuck, &value)).filter(Term::is_sorted)?;
            Some(Exposure { to, equations: vec![(stuck, value)] })
        }
        None => plain(reduce(term).or_else(|| unfolded(term))?),
    }
}

/// Unfolds what is at `place` until `is_ready` holds of it. If it never does, nothing changes.
pub fn expose(
    prover: &mut Prover,
    open: &Open,
    place: Place,
    is_ready: impl Fn(&Term) -> bool,
) -> Result<Open> {
    let (mut term, mut steps) = (open.at(place)?, Vec::new());
    while !is_ready(&term) {
        let Some(step) = exposure(prover, open, &term).filter(|_| steps.len() < MAX_EXPOSURES) else {
            return Ok(open.clone());
        };
        term = step.to.clone();
        steps.push(step);
    }
    steps
        .into_iter()
        .try_fold(open.clone(), |open, step| convert(prover, &open, place, step.to, step.equations))
}

/// Unfolds what is at `place` until it shows one of the connectives, looking through `⌜ ⌝`.
pub fn expose_op(
    prover: &mut Prover,
    open: &Open,
    place: Place,
    is_wanted: impl Fn(&Op) -> bool,
) -> Result<Open> {
    expose(prover, open, place, |term| op_of(&lift(term)).is_some_and(&is_wanted))
}

/// Unfolds the hypotheses that hide a `▷`, so that a step can take it off.
pub fn reveal_laters(prover: &mut Prover, open: &Open) -> Result<Open> {
    let folded =
        open.goal.hypotheses().filter(|(_, hypothesis)| definition_of(&hypothesis.assertion).is_some());
    let ids: Vec<_> = folded.map(|(id, _)| id).collect();
    ids.into_iter().try_fold(open.clone(), |open, id| {
        expose_op(prover, &open, Place::Hypothesis(id), |op| *op == Op::Later)
    })
}

/// Introduces the update that the user does not see.
pub fn settle(prover: &mut Prover, open: Open) -> Result<Open> {
    if open.hidden_update { prover.step(&open, Rule::UpdateIntro) } else { Ok(open) }
}

/// Introduces any update that keeps its mask.
pub fn past_updates(prover: &mut Prover, mut open: Open) -> Result<Open> {
    while matches!(op_of(open.conclusion()), Some(Op::Update(from, to)) if from == to) {
        open = prover.step(&open, Rule::UpdateIntro)?;
    }
    Ok(open)
}

/// Moves every spatial hypothesis that is persistent out of the spatial context.
pub fn keep_persistent(prover: &mut Prover, mut open: Open) -> Result<Open> {
    for id in open.goal.spatial() {
        if is_persistent(&open.assertion(id)?) {
            open = prover.step(&open, Rule::Persistent(id))?;
        }
    }
    Ok(open)
}

/// A new variable that nothing is known of.
pub fn arbitrary(prover: &mut Prover, open: &Open, like: &Var) -> Result<(Open, Term)> {
    let quantified =
        prover.step(open, Rule::Generalise(Var::fresh(like.hint.0.clone(), like.sort.clone())))?;
    let mut next = prover.step(&quantified, Rule::Intro)?;
    next.hidden_update = open.hidden_update;
    let var = next.newest_variable()?.term();
    Ok((next, var))
}

/// Takes a hypothesis apart as far as that needs no case distinction and no unfolding.
pub fn unpack(prover: &mut Prover, mut open: Open, id: HypId, which: Eliminate) -> Result<Open> {
    let mut pending = vec![id];
    while let Some(id) = pending.pop() {
        let Ok(hypothesis) = open.hypothesis(id).cloned() else { continue };
        let (assertion, place, first_new) =
            (&hypothesis.assertion, Place::Hypothesis(id), open.goal.next_id());
        let lifted = lift(assertion);
        open = match (lifted.view(), assertion.as_pure()) {
            (_, Some(fact)) if fact.as_bool() == Some(true) => prover.step(&open, Rule::Clear(id))?,
            (Some((Op::Sep | Op::Exists, _)), _) => prover.step(&open, Rule::Destruct(id))?,
            (Some((Op::And, parts)), _) if hypothesis.persistent || parts.iter().any(is_persistent) => {
                prover.step(&open, Rule::Destruct(id))?
            }
            (_, Some(fact)) => match (eliminable(&open, fact, which), fact.view()) {
                (Some(side), _) => substitute(prover, &open, id, side)?,
                (_, Some((Op::Eq, sides))) if sides.iter().all(is_construction) && eval(fact) != *fact => {
                    pending.push(id);
                    convert(prover, &open, place, eval(fact).pure(), Vec::new())?
                }
                (_, Some((Op::Eq, [a, b])))
                    if [(a, b), (b, a)]
                        .iter()
                        .any(|(x, y)| op_of(x) == Some(&Op::Append) && **y == Term::nil()) =>
                {
                    let parts = operands(if *a == Term::nil() { b } else { a }, &Op::Append);
                    let empty =
                        Term::all(&parts.iter().map(|part| part.equals(&Term::nil())).collect::<Vec<_>>());
                    prover
                        .maybe(|prover| {
                            convert(prover, &open, place, empty.pure(), vec![(fact.clone(), empty)])
                        })?
                        .inspect(|_| pending.push(id))
                        .unwrap_or(open)
                }
                _ => open,
            },
            (Some((Op::Always, _)), _) => {
                pending.push(id);
                prover.step(&open, Rule::Persistent(id))?
            }
            (Some((Op::Later, [inner])), _) if matches!(op_of(inner), Some(Op::Sep | Op::Exists)) => {
                pending.push(id);
                prover.step(&open, Rule::DistributeLater(id))?
            }
            (Some((Op::If | Op::Match(_), _)), _) => match exposure(prover, &open, assertion) {
                Some(step) => {
                    pending.push(id);
                    convert(prover, &open, place, step.to, step.equations)?
                }
                None => open,
            },
            _ if !hypothesis.persistent && prover.is_persistent(assertion) => {
                prover.step(&open, Rule::Persistent(id))?
            }
            _ => open,
        };
        pending.extend((first_new.0..open.goal.next_id().0).rev().map(HypId));
    }
    Ok(open)
}

pub fn unpack_all(prover: &mut Prover, open: Open, which: Eliminate) -> Result<Open> {
    let ids: Vec<_> = open.ids().into_iter().filter(|id| !open.temporary.contains(id)).collect();
    ids.into_iter().try_fold(open, |open, id| unpack(prover, open, id, which))
}

/// Unfolds a hypothesis once and takes it apart.
pub fn open_up(prover: &mut Prover, open: &Open, id: HypId) -> Result<Open> {
    let assertion = open.assertion(id)?;
    let head = definition_of(&assertion);
    let is_unfolded =
        |term: &Term| head.is_none() || (definition_of(term) != head && blocker(term).is_none());
    let exposed = expose(prover, open, Place::Hypothesis(id), is_unfolded)?;
    unpack(prover, exposed, id, Eliminate::Unnamed)
}

/// Calls the proposition `sample = 1` of a `flip` by a new variable, and forgets the sample.
pub fn as_boolean(prover: &mut Prover, open: &Open, sample: &Var) -> Result<(Open, Var)> {
    let (outcome, flag) = (sample.term().equals(&Term::int(1)), Var::fresh("b", Sort::Bool));
    let [claim, next] = prover
        .exactly(open, Rule::AssertPersistent(Term::exists(&flag, &outcome.equals(&flag.term())).pure()))?;
    let claim = prover.step(&claim, Rule::Witness(outcome.clone()))?;
    pure::arith(prover, &claim)?;
    let mut next = prover.step(&next, Rule::Destruct(next.newest()))?;
    let flag = next.newest_variable()?;
    for place in open.places() {
        let renamed = next.at(place)?.replace(&outcome, &flag.term());
        next = convert(prover, &next, place, renamed, vec![(outcome.clone(), flag.term())])?;
        if next.at(place)?.as_pure().is_none() {
            next = rewrite_at(
                prover,
                &next,
                place,
                &sample.term(),
                &Term::ite(&flag.term(), &Term::int(1), &Term::int(0)),
            )?;
        }
    }
    let about_sample: Vec<_> =
        next.goal.facts().filter(|(_, fact)| fact.mentions(sample)).map(|(id, _)| id).collect();
    Ok((about_sample.into_iter().try_fold(next, |open, id| prover.step(&open, Rule::Clear(id)))?, flag))
}

/// Whether a list term is known to be empty, and if not its first entry and the rest.
pub fn list_view(list: &Term) -> Option<Option<(Term, Term)>> {
    match construction(list)? {
        (Constructor::Cons, fields) => Some(Some((fields[0].clone(), fields[1].clone()))),
        _ => Some(None),
    }
}

/// Resolves the branches and truncations at `place` that the facts decide.
pub fn decide_at(prover: &mut Prover, mut open: Open, place: Place) -> Result<Open> {
    for _ in 0..MAX_DECISIONS {
        let target = open.at(place)?;
        let found = find_anywhere(&target, &mut |part| {
            let (old, new) = match part.view()? {
                (Op::Nat, [inner])
                    if !has_unknowns(inner) && pure::holds(prover, &open, &Term::int(0).at_most(inner)) =>
                {
                    (part.clone(), inner.clone())
                }
                (op @ (Op::Min | Op::Max), [a, b]) if !has_unknowns(part) => {
                    let ordered = [(a, b), (b, a)]
                        .into_iter()
                        .find(|(low, high)| pure::holds(prover, &open, &low.at_most(high)))?;
                    (part.clone(), if *op == Op::Min { ordered.0 } else { ordered.1 }.clone())
                }
                _ => blocker(part)
                    .filter(|stuck| !is_construction(stuck) && *stuck.sort() != caliper_logic::Sort::Nat)
                    .and_then(|stuck| Some((stuck.clone(), constructed(prover, &open, &stuck)?)))?,
            };
            target.replace(&old, &new).is_sorted().then_some((old, new))
        });
        let Some((old, new)) = found else { break };
        match prover.maybe(|prover| rewrite_at(prover, &open, place, &old, &new))? {
            Some(rewritten) => open = rewritten,
            None => break,
        }
    }
    Ok(open)
}
