//! Instances of quantified facts, such as the laws of a function on lists.
//!
//! A *trigger* is an application in such a fact that has all its variables. Wherever the problem has a term of that
//! form, it gives all their values at once.

use caliper_logic::arith::{Facts, Inference};
use caliper_logic::eval::eval;
use caliper_logic::{Op, Term, Var};

use super::instances::{counterpart, fitted};

const MAX_PER_ROUND: usize = 24;

/// The smallest applications of definitions that have all the variables.
fn triggers(term: &Term, vars: &[Var], found: &mut Vec<Term>) {
    if let Some((inner, body)) = term.open() {
        triggers(&body, vars, found);
        return found.retain(|trigger| !trigger.mentions(&inner));
    }
    let Some((op, parts)) = term.view().filter(|_| vars.iter().all(|var| term.mentions(var))) else { return };
    let before = found.len();
    parts.iter().for_each(|part| triggers(part, vars, found));
    let is_defined = *op == Op::Apply && matches!(term.head().view(), Some((Op::Const(..), _)));
    if found.len() == before && is_defined && term.sort().is_data() {
        found.push(term.clone());
    }
}

/// The variables and the triggers of a quantified fact, if it has a trigger.
pub fn law(fact: &Term) -> Option<(Vec<Var>, Vec<Term>)> {
    let (mut vars, mut body, mut found) = (Vec::new(), fact.clone(), Vec::new());
    while let Some((Op::Forall, [binder])) = body.view() {
        let (var, inner) = binder.open()?;
        vars.push(var);
        body = inner;
    }
    (!vars.is_empty()).then(|| triggers(&body, &vars, &mut found))?;
    // `f y` in a law about `f (g y)` would match each term that the law brings, without end.
    let all = found.clone();
    found.retain(|small| {
        !all.iter().any(|large| large.size() > small.size() && is_alike(small, large, &vars))
    });
    (!found.is_empty()).then_some((vars, found))
}

/// Whether a term has the form of a pattern, but for the numbers in the two.
fn is_alike(pattern: &Term, term: &Term, vars: &[Var]) -> bool {
    match (pattern.view(), term.view()) {
        _ if pattern.as_var().is_some_and(|var| vars.contains(var)) => true,
        (Some((Op::Add | Op::Mul, _)), _) => true,
        (Some((f, xs)), Some((g, ys))) => {
            f == g && xs.len() == ys.len() && xs.iter().zip(ys).all(|(x, y)| is_alike(x, y, vars))
        }
        _ => pattern == term,
    }
}

/// Whether each variable that is no number has one value wherever it stands in the pattern.
fn is_consistent(pattern: &Term, term: &Term, vars: &[Var], values: &[Term]) -> bool {
    let value =
        |var: &Var| Some(values[vars.iter().position(|own| own == var && !own.sort.is_numeric())?].clone());
    is_alike(&pattern.substitute(0, &value), term, vars)
}

/// The inferences for the instances that `is_new` lets through.
pub fn propose(facts: &Facts, atoms: &[Term], mut is_new: impl FnMut(&Term) -> bool) -> Vec<Inference> {
    let mut instances = Vec::new();
    for (fact, (vars, triggers)) in facts.items().iter().filter_map(|fact| Some((fact, law(fact)?))) {
        let pairs = triggers.iter().flat_map(|trigger| atoms.iter().map(move |atom| (trigger, atom)));
        for (trigger, atom) in pairs.filter(|(trigger, atom)| is_alike(trigger, atom, &vars)) {
            let value = |var: &Var| {
                let value = counterpart(trigger, atom, var)
                    .filter(|value| !vars.iter().any(|var| value.mentions(var)))?;
                fitted(eval(&value), &var.sort)
            };
            let values = vars.iter().map(value).collect::<Option<Vec<_>>>();
            let fitting = values.filter(|values| is_consistent(trigger, atom, &vars, values));
            instances.extend(fitting.map(|values| (fact.clone(), values)));
        }
    }
    let is_unseen = |(fact, values): &(Term, Vec<Term>)| {
        is_new(&values.iter().fold(fact.clone(), |fact, value| {
            fact.children().first().map_or(fact.clone(), |binder| binder.apply(value))
        }))
    };
    let (mut facts, mut inferences) = (facts.clone(), Vec::new());
    for (mut fact, values) in instances.into_iter().filter(is_unseen).take(MAX_PER_ROUND) {
        for value in values {
            let Some((index, binder)) =
                facts.items().iter().position(|known| *known == fact).zip(fact.children().first())
            else {
                break;
            };
            let (next, inference) = (eval(&binder.apply(&value)), Inference::Instantiate(index, value));
            // An instance that is absurd ends the search at its next step.
            let Some(after) = facts.clone().infer(&inference).ok().and_then(|mut branches| branches.pop())
            else {
                break;
            };
            inferences.push(inference);
            (facts, fact) = (after, next);
        }
    }
    inferences
}
