//! Invariants: of many candidate facts for each mode, those that hold at the start and that every step keeps.

use caliper_logic::eval::eval;
use caliper_logic::poly::Poly;
use caliper_logic::{Number, Op, Sort, Term};

use super::Oracle;
use super::locations::{Layout, Mode, Successor};

/// How far one step can move a linear form, for the steps that move it by a constant.
fn strides(layout: &Layout, form: &Term) -> Vec<Number> {
    let successors = layout
        .locations
        .iter()
        .flat_map(|location| location.cells.iter().take(1))
        .flat_map(|cell| &cell.successors);
    let mut strides: Vec<_> = successors
        .filter_map(|successor| {
            Poly::difference(&without_truncation(&successor.before(form)), form).as_constant()
        })
        .collect();
    strides.sort();
    strides.dedup();
    strides
}

/// The numbers of a state that steps raise and never lower, at most one for each mode.
pub(super) fn clocks(layout: &Layout) -> Vec<Term> {
    let is_clock = |number: &Term| {
        let strides = strides(layout, number);
        strides.first().is_some_and(|least| !least.is_negative())
            && strides.last().is_some_and(Number::is_positive)
    };
    layout
        .modes
        .iter()
        .filter_map(|mode| mode.numbers.iter().map(|number| number.term()).find(is_clock))
        .collect()
}

fn without_truncation(term: &Term) -> Term {
    match term.view() {
        Some((Op::Nat, [inner])) => without_truncation(inner),
        Some((Op::Add | Op::Sub | Op::Mul, _)) => term.map_children(without_truncation),
        _ => term.clone(),
    }
}

fn candidates(layout: &Layout, index: usize, start: Option<&Successor>) -> Vec<Term> {
    let (Mode { numbers, .. }, zero) = (&layout.modes[index], Term::int(0));
    let singles: Vec<_> = numbers.iter().map(|number| number.term()).collect();
    let pairs = singles
        .iter()
        .enumerate()
        .flat_map(|(i, a)| singles[..i].iter().flat_map(move |b| [a.minus(b), a.plus(b)]));
    let mut found = vec![Term::bool(false)];
    let mut bounds = |form: &Term, value: &Term| found.extend([form.at_most(value), value.at_most(form)]);
    // Another mode's numbers stand for this one's by position.
    let own = |term: &Term, mode: usize| {
        term.substitute(caliper_logic::Var::FIRST_FRESH, &|var| {
            Some(numbers.get(layout.modes[mode].numbers.iter().position(|other| other == var)?)?.term())
        })
    };
    let initial = start.filter(|start| layout.modes[start.mode].numbers.len() == numbers.len());
    let at_start = |form: &Term| {
        let start = initial?;
        let values = layout.modes[start.mode].numbers.iter().map(|number| start.values.get(number));
        let values: Vec<_> = values.collect::<Option<_>>()?;
        Some(eval(&form.substitute(caliper_logic::Var::FIRST_FRESH, &|var| {
            Some(values[numbers.iter().position(|number| number == var)?].clone())
        })))
    };
    for form in singles.iter().cloned().chain(pairs) {
        [zero.clone(), Term::int(1)]
            .into_iter()
            .chain(at_start(&form))
            .for_each(|value| bounds(&form, &value));
    }
    for (location, condition) in layout
        .locations
        .iter()
        .flat_map(|location| location.conditions.iter().map(move |condition| (location, condition)))
    {
        let condition = eval(&own(condition, location.mode));
        let comparison = if let Some((Op::Not, [inner])) = condition.view() { inner } else { &condition };
        if let Some((Op::Eq | Op::Le | Op::Lt, [a, b])) =
            comparison.view().filter(|(_, sides)| sides.first().is_some_and(|side| side.sort().is_numeric()))
        {
            let form = eval(&a.minus(b));
            let reach = strides(layout, &form);
            let edges = reach
                .first()
                .into_iter()
                .chain(reach.last())
                .flat_map(|stride| [stride.clone(), stride - &(stride / &stride.abs())]);
            edges.chain([Number::ZERO]).for_each(|edge| bounds(&form, &Term::number(edge)));
        }
    }
    for form in singles.iter().filter(|form| form.sort().fits(&Sort::Int)) {
        let modulus = strides(layout, form).iter().fold(Number::ZERO, |modulus, stride| modulus.gcd(stride));
        if let Some(value) = at_start(form).filter(|_| modulus > Number::ONE) {
            let residue = |term: &Term| Term::op(Op::Mod, [term.clone(), Term::number(modulus.clone())]);
            found.extend([residue(form).equals(&zero), residue(form).equals(&residue(&value))]);
        }
    }
    let is_own = |fact: &Term| {
        fact.is_sorted()
            && fact
                .free_variables()
                .iter()
                .all(|var| var.id < caliper_logic::Var::FIRST_FRESH || numbers.contains(var))
    };
    let mut distinct: Vec<Term> = Vec::new();
    for fact in found.into_iter().filter(is_own) {
        if eval(&fact).as_bool() != Some(true) && !distinct.contains(&fact) {
            distinct.push(fact);
        }
    }
    distinct
}

/// Drops the candidates that do not hold of `successor`, and says whether there were any.
fn weaken(
    kept: &mut Vec<Term>,
    conditions: &[Term],
    successor: &Successor,
    oracle: &mut Oracle,
) -> Option<bool> {
    let mut holding = Vec::new();
    for fact in kept.iter() {
        let after = successor.before(fact);
        if conditions.iter().any(|condition| eval(condition) == after)
            || oracle.entails(conditions, &after)?
        {
            holding.push(fact.clone());
        }
    }
    Some(std::mem::replace(kept, holding).len() != kept.len())
}

pub(super) fn infer(
    layout: &Layout,
    start: &Term,
    facts: &[Term],
    oracle: &mut Oracle,
) -> Option<Vec<Vec<Term>>> {
    // A start whose mode cannot be seen may be anywhere.
    let start = layout.mode_of(start)?;
    let mut kept: Vec<_> =
        (0..layout.modes.len()).map(|mode| candidates(layout, mode, Some(&start))).collect();
    weaken(&mut kept[start.mode], facts, &start, oracle)?;
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for location in &layout.locations {
            let conditions = [&location.conditions[..], &kept[location.mode]].concat();
            if oracle.consistent(&conditions)? {
                for successor in location.cells.iter().take(1).flat_map(|cell| &cell.successors) {
                    changed |= weaken(&mut kept[successor.mode], &conditions, successor, oracle)?;
                }
            }
        }
    }
    for invariant in &mut kept {
        for index in (0..invariant.len()).rev() {
            let fact = invariant.remove(index);
            if !oracle.entails(&[facts, invariant].concat(), &fact)? {
                invariant.insert(index, fact);
            }
        }
    }
    Some(kept)
}
