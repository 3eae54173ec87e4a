//! `rewrite`, `simp`, `unfold` and `fold`.

use caliper_elab::env::{Item, Space};
use caliper_elab::error::{Error, Kind, Result};
use caliper_logic::eval::eval;
use caliper_logic::{HypId, Op, Place, Term};
use caliper_syntax::ast::{self, Ident};
use caliper_syntax::tactic::{Targets, Use};

use super::connectives;
use crate::engine::clause::{self, Clause};
use crate::engine::open::Open;
use crate::engine::plan::Leave;
use crate::engine::prover::Prover;
use crate::engine::resources::{self, Shortfall};
use crate::engine::syntax::{
    blocker, definition_of, find_anywhere, find_subterm, has_unknowns, op_of, unfolded,
};
use crate::engine::tidy::{compute, tidy};
use crate::engine::unify::{Unifier, shapes};
use crate::engine::{context, forward};

const MAX_SIMPLIFICATIONS: usize = 200;

/// The two sides by which a proposition rewrites: any but an equation rewrites to `true` or `false`.
fn sides(claim: &Term, backwards: bool) -> (Term, Term) {
    match claim.view() {
        Some((Op::Eq, [a, b])) if backwards => (b.clone(), a.clone()),
        Some((Op::Eq, [a, b])) => (a.clone(), b.clone()),
        Some((Op::Not, [denied])) => (denied.clone(), Term::bool(false)),
        _ => (claim.clone(), Term::bool(true)),
    }
}

fn same_head(a: &Term, b: &Term) -> bool {
    op_of(a) == op_of(b) && definition_of(a) == definition_of(b) && (op_of(a).is_some() || a == b)
}

/// Changes subterms from the outside in; a changed one is not entered.
fn transform(term: &Term, change: &mut impl FnMut(&Term) -> Option<Term>) -> Term {
    change(term).unwrap_or_else(|| term.map_children(|child| transform(child, change)))
}

fn places_of(prover: &Prover, open: &Open, targets: &Targets) -> Result<Vec<Place>> {
    Ok(if targets.is_empty() {
        vec![Place::Conclusion]
    } else {
        prover.hypotheses(open, targets)?.into_iter().map(Place::Hypothesis).collect()
    })
}

/// Rewrites the first instance of an equation at `place`, wherever it occurs there.
fn rewrite_once(
    prover: &mut Prover,
    open: &Open,
    start: &Clause,
    backwards: bool,
    place: Place,
    leave: Leave,
) -> Result<Option<Open>> {
    let target = open.at(place)?;
    let is_leaf = |clause: &Clause| {
        clause
            .conclusion
            .as_pure()
            .is_some_and(|claim| !matches!(op_of(claim), Some(Op::Forall | Op::Implies | Op::And)))
    };
    let is_denial = |clause: &Clause| clause.conclusion.children()[0].as_bool().is_some();
    for clause in
        start.clone().extensions().into_iter().filter(|clause| is_leaf(clause) && !is_denial(clause))
    {
        let (old, new) = sides(&clause.conclusion.children()[0], backwards);
        let instance = find_anywhere(&target, &mut |part| {
            let mut unifier = Unifier::default();
            let is_candidate = !has_unknowns(part)
                && part.sort().is_data()
                && (same_head(&old, part) || (old.as_var().is_some() && has_unknowns(&old)));
            (is_candidate && unifier.unify(&old, part).is_ok() && eval(&unifier.resolve(&old)) == eval(part))
                .then(|| (part.clone(), unifier))
        });
        let Some((found, unifier)) = instance else { continue };
        let Ok(plan) = resources::plan_premises(prover, open, &clause, &unifier, leave)? else { continue };
        let new = plan.unifier.resolve(&new);
        let paid = resources::pay(prover, open, &clause, plan, Shortfall::Forward)?;
        prover.postponed.extend(paid.goals);
        let rewritten = context::rewrite_at(prover, &paid.open, place, &found, &new)?;
        if rewritten.at(place)? == target && found != new {
            return Err(Error::new(
                Kind::Sort,
                format!(
                    "`{}` cannot stand for `{}` here, because its sort is larger",
                    prover.show(open, &new),
                    prover.show(open, &found)
                ),
            ));
        }
        return Ok(Some(rewritten));
    }
    Ok(None)
}

pub fn rewrite(
    prover: &mut Prover,
    mut open: Open,
    equations: &[(bool, Use)],
    targets: &Targets,
) -> Result<Open> {
    for (backwards, usage) in equations {
        for place in places_of(prover, &open, targets)? {
            open = clause::using(prover, &open, usage, |prover, open, start, _| {
                rewrite_once(prover, &open, &start, *backwards, place, Leave::Pure)?.ok_or_else(|| {
                    let last = start.clone().extensions().into_iter().rev().find_map(|clause| {
                        clause.conclusion.as_pure().filter(|claim| claim.as_bool().is_none()).cloned()
                    });
                    let error = match last {
                        Some(claim) => Error::tactic(format!(
                            "`{}` does not occur",
                            prover.show(&open, &sides(&claim, *backwards).0)
                        )),
                        None => Error::tactic(format!("`{}` is not an equation", usage.name.node))
                            .help("to use an entailment, `apply` it"),
                    };
                    error.at(usage.name.span).note(format!(
                        "looking in `{}`",
                        open.at(place).map(|term| prover.show(&open, &term)).unwrap_or_default()
                    ))
                })
            })?;
        }
    }
    Ok(open)
}

pub fn simp(prover: &mut Prover, open: Open, lemmas: &[Use], targets: &Targets) -> Result<Vec<Open>> {
    let (places, first_borrowed) = (places_of(prover, &open, targets)?, open.goal.next_id());
    let mut open = forward::borrow_lemmas(prover, open, lemmas)?;
    let named =
        lemmas.iter().filter(|usage| usage.args.is_empty()).filter_map(|usage| open.find(&usage.name.node));
    let rules: Vec<HypId> = named.chain(open.ids().into_iter().filter(|id| *id >= first_borrowed)).collect();
    for place in places {
        for _ in 0..MAX_SIMPLIFICATIONS {
            let before = open.at(place)?;
            open = context::convert(prover, &open, place, compute(&before), Vec::new())?;
            // A fact must not simplify itself away.
            if place == Place::Conclusion || before.as_pure().is_none() {
                open = context::decide_at(prover, open, place)?;
            }
            for id in rules.iter().filter(|id| place != Place::Hypothesis(**id)) {
                let start = Clause::whole(*id, &open.assertion(*id)?);
                open = prover
                    .maybe(|prover| rewrite_once(prover, &open, &start, false, place, Leave::Nothing))?
                    .flatten()
                    .unwrap_or(open);
            }
            if open.at(place)? == before {
                break;
            }
        }
    }
    if targets.is_empty()
        && open.shown_conclusion().as_pure().is_some_and(|claim| eval(claim).as_bool() == Some(true))
    {
        return connectives::arith_tactic(prover, open, &[]).map(|()| Vec::new());
    }
    Ok(vec![open])
}

fn definition_named(
    prover: &Prover,
    name: &Ident,
) -> Result<caliper_logic::Declared<caliper_logic::Definition>> {
    match prover
        .env
        .find(Space::Term, &name.node)
        .map_err(|error| error.at(name.span))?
        .map(|entry| &entry.item)
    {
        Some(Item::Definition(definition)) => Ok(definition.clone()),
        _ => Err(Error::new(Kind::Name, format!("unknown definition `{}`", name.node))
            .at(name.span)
            .suggest(&name.node, prover.env.names_like(Space::Term, &name.node))),
    }
}

/// Changes each of the targets; with none named, the conclusion, or else wherever there is a change.
fn change(
    prover: &mut Prover,
    mut open: Open,
    targets: &Targets,
    change: impl Fn(&Term) -> Term,
) -> Result<Option<Open>> {
    let is_changed = |open: &Open, place: &Place| open.at(*place).is_ok_and(|term| change(&term) != term);
    let mut places = places_of(prover, &open, targets)?;
    if targets.is_empty() && !is_changed(&open, &Place::Conclusion) {
        places = open.places();
    }
    places.retain(|place| is_changed(&open, place));
    for place in &places {
        open = context::convert(prover, &open, *place, change(&open.at(*place)?), Vec::new())?;
    }
    Ok((!places.is_empty()).then_some(open))
}

pub fn unfold(prover: &mut Prover, mut open: Open, names: &[Ident], targets: &Targets) -> Result<Open> {
    for name in names {
        let definition = definition_named(prover, name)?;
        let is_call = |term: &Term| {
            definition_of(term) == Some(&definition) && !matches!(term.sort(), caliper_logic::Sort::Fun(_))
        };
        let unfold_all = |term: &Term| {
            transform(term, &mut |part| {
                is_call(part).then(|| unfolded(part)).flatten().map(|body| tidy(&body))
            })
        };
        open = change(prover, open, targets, unfold_all)?
            .ok_or_else(|| Error::tactic(format!("`{}` does not occur here", name.node)).at(name.span))?;
    }
    Ok(open)
}

pub fn fold(prover: &mut Prover, mut open: Open, calls: &[ast::Term], targets: &Targets) -> Result<Open> {
    for written in calls {
        let mut call = prover.elaborate(&open, written, None)?;
        while let caliper_logic::Sort::Fun(arrow) = call.sort() {
            call = call.apply(&caliper_logic::Var::fresh("x", arrow.from.clone()).term());
        }
        let unknown = blocker(&call).filter(|argument| has_unknowns(argument) && argument.as_var().is_some());
        let cases = unknown.iter().flat_map(|unknown| {
            shapes(unknown.sort()).into_iter().map(|shape| call.replace(unknown, &shape))
        });
        let forms: Vec<_> = [call.clone()]
            .into_iter()
            .chain(cases)
            .filter_map(|call| Some((unfolded(&call)?, call)))
            .collect();
        let fold_one = |part: &Term| {
            forms.iter().filter(|(body, _)| op_of(body) == op_of(part) && !has_unknowns(part)).find_map(
                |(body, call)| {
                    let mut unifier = Unifier::default();
                    unifier.unify(body, part).ok()?;
                    Some(unifier.resolve(call)).filter(|call| {
                        !has_unknowns(call)
                            && caliper_logic::convertible(call, part, &[])
                            && find_subterm(call, &mut |inner| (inner == part).then_some(())).is_none()
                    })
                },
            )
        };
        let error = Error::tactic("nothing here is the body of this definition")
            .at(written.span)
            .help("`done`, `frame` and `rwp-apply` fold what they need from several hypotheses");
        open = change(prover, open, targets, |term| transform(term, &mut { fold_one }))?.ok_or(error)?;
    }
    Ok(open)
}
