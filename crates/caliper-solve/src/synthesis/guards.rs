//! The tests that a term depends on, and the ways in which they can go.

use caliper_logic::eval::eval;
use caliper_logic::poly::Poly;
use caliper_logic::{Op, Sort, Term};

use super::oracle::Oracle;

/// The term with `min` and `max` written as `if`; and so too a shifted number that wraps round at most once.
pub fn spelt_out(term: &Term) -> Term {
    let term = term.map_children(spelt_out);
    match term.view() {
        Some((Op::Min, [a, b])) => Term::ite(&a.at_most(b), a, b),
        Some((Op::Max, [a, b])) => Term::ite(&a.at_most(b), b, a),
        Some((Op::Mod, [a, b])) if b.as_number().is_none() && !Poly::of(a).constant_part().is_zero() => {
            let is_in_range = |value: &Term| Term::int(0).at_most(value).and(&value.below(b));
            let wrapped = |rest: Term, value: Term| Term::ite(&is_in_range(&value), &value.to_nat(), &rest);
            [a.plus(b), a.minus(b), a.clone()].into_iter().fold(term.clone(), wrapped)
        }
        _ => term,
    }
}

/// The first comparison in a proposition, or the proposition itself if it has no connective.
pub fn first_atom(proposition: &Term) -> Term {
    match proposition.view() {
        Some((Op::And | Op::Or | Op::Not | Op::Implies | Op::If | Op::Eq, [first, ..]))
            if *first.sort() == Sort::Bool =>
        {
            first_atom(first)
        }
        _ => proposition.clone(),
    }
}

/// A test that a term depends on and that `is_wanted`, innermost first.
pub fn next_test(term: &Term, is_wanted: &dyn Fn(&Term) -> bool) -> Option<Term> {
    let within = |parts: &[Term]| parts.iter().find_map(|part| next_test(part, is_wanted));
    match term.view()? {
        (Op::If, [test, branches @ ..]) => next_test(test, is_wanted)
            .or_else(|| Some(first_atom(test)).filter(is_wanted))
            .or_else(|| within(branches)),
        (Op::Eq | Op::Le | Op::Lt, sides @ [a, _]) if a.sort().is_numeric() => {
            within(sides).or_else(|| Some(term.clone()).filter(is_wanted))
        }
        (_, parts) => within(parts),
    }
}

/// The term where a test has the given truth.
pub fn given(term: &Term, test: &Term, truth: bool) -> Term {
    eval(&term.replace(test, &Term::bool(truth)))
}

/// A number or a comparison without `nat(…)` and `abs`; or a test that must be decided first.
pub fn unsigned(term: &Term, conditions: &[Term], oracle: &mut Oracle) -> Option<Result<Term, Term>> {
    fn innermost(term: &Term) -> Option<&Term> {
        let (op, parts) = term.view()?;
        parts.iter().find_map(innermost).or(matches!(op, Op::Nat | Op::Abs).then_some(term))
    }
    let (zero, mut term) = (Term::int(0), term.clone());
    while let Some(outer) = innermost(&term) {
        let inner = &outer.children()[0];
        let value = match outer.view() {
            _ if oracle.entails(conditions, &zero.at_most(inner))? => inner.clone(),
            _ if !oracle.entails(conditions, &inner.at_most(&zero))? => {
                return Some(Err(zero.at_most(inner)));
            }
            Some((Op::Abs, _)) => zero.minus(inner),
            _ => zero.clone(),
        };
        match eval(&term.replace(outer, &value)) {
            simpler if simpler.is_sorted() => term = simpler,
            _ => break,
        }
    }
    Some(Ok(term))
}

/// The ways in which a test can go, each with the condition that it adds, which is none if there is only one way.
/// An equation fails in two ways.
pub fn sides(test: &Term, conditions: &[Term], oracle: &mut Oracle) -> Option<Vec<(bool, Option<Term>)>> {
    let test = eval(test);
    if let Some(truth) = test.as_bool() {
        return Some(vec![(truth, None)]);
    }
    let failures = match test.view() {
        Some((Op::Eq, [a, b])) if a.sort().is_numeric() => vec![a.below(b), b.below(a)],
        Some((Op::Le, [a, b])) => vec![b.below(a)],
        Some((Op::Lt, [a, b])) => vec![b.at_most(a)],
        _ => vec![test.not()],
    };
    let mut found = Vec::new();
    for (truth, condition) in [(true, test)].into_iter().chain(failures.into_iter().map(|no| (false, no))) {
        if oracle.consistent(&[conditions, std::slice::from_ref(&condition)].concat())? {
            found.push((truth, Some(condition)));
        }
    }
    if let [(_, only)] = &mut found[..] {
        *only = None;
    }
    Some(found)
}

/// The conditions, and one more if there is one.
pub fn narrowed(conditions: &[Term], more: &Option<Term>) -> Vec<Term> {
    conditions.iter().chain(more).cloned().collect()
}
