//! The simplest law for a step of the model that goes with a sample.

use caliper_logic::eval::eval;
use caliper_logic::poly::Poly;
use caliper_logic::{Number, Op, Sort, Term, Var};

use super::run::Sample;
use super::step::{Draw, Law, Outcome, Step};
use crate::engine::linear::solve_linear;
use crate::engine::syntax::find_subterm;
use crate::engine::tidy::{prettified, tidy};

/// Up to this bound, the outcomes are counted one by one.
const MAX_COUNTED: usize = 1_000;
/// More classes of outcomes than this stay a `unif`.
const MAX_CLASSES: usize = 16;
/// How many tests may be moved before a sample.
const MAX_HOISTED: usize = 6;

fn drawn(sample: &Sample, guard: Vec<Term>, law: Law) -> Step {
    Step::Draw(Box::new(Draw {
        site: sample.site.clone(),
        var: sample.var.clone(),
        facts: Vec::new(),
        guard,
        law,
    }))
}

/// Gives up the outcomes that fail. If that depends on a test, the model makes the test first.
fn weighted(sample: &Sample, guard: Vec<Term>, mut outcomes: Vec<Outcome>) -> Step {
    let failing = |outcome: &Outcome| match &outcome.rest {
        Step::If(test, ..) if outcome.rest.may_fail() => Some(test.clone()),
        _ => None,
    };
    let size: usize =
        outcomes.iter().filter(|outcome| outcome.rest.may_fail()).map(|outcome| outcome.rest.tests()).sum();
    if let Some(test) = outcomes.iter().find_map(failing).filter(|_| size <= MAX_HOISTED) {
        let [yes, no] = [true, false].map(|truth| {
            let given =
                |outcome: &Outcome| Outcome { rest: outcome.rest.given(&test, truth), ..outcome.clone() };
            weighted(sample, guard.clone(), outcomes.iter().map(given).collect())
        });
        return Step::test(&test, yes, no);
    }
    let count = outcomes.len();
    outcomes.retain(|outcome| !outcome.rest.may_fail());
    let covers = outcomes.len() == count;
    match &outcomes[..] {
        [] => Step::Fail,
        [only] if covers => only.rest.clone(),
        _ => drawn(sample, guard, Law::Weighted { outcomes, covers }),
    }
}

/// The proposition that a sample up to `bound` is one of `values`, which are in order.
fn among(sample: &Term, values: &[usize], bound: usize) -> Term {
    let number = |value: usize| Term::number(Number::count(value));
    let interval = |run: &[usize]| match (run[0], run[run.len() - 1]) {
        (first, last) if first == last => sample.equals(&number(first)),
        (0, last) => sample.below(&number(last + 1)),
        (first, last) if last == bound => number(first).at_most(sample),
        (first, last) => number(first).at_most(sample).and(&sample.at_most(&number(last))),
    };
    Term::any(&values.chunk_by(|a, b| a + 1 == *b).map(interval).collect::<Vec<_>>())
}

/// Groups the outcomes of a sample with a numeral for its bound by what follows them.
fn counted(sample: &Sample, rest: &Step) -> Option<Step> {
    let bound = sample.bound.as_number()?.to_usize().filter(|bound| *bound <= MAX_COUNTED)?;
    let mut classes: Vec<(Step, Vec<usize>)> = Vec::new();
    for value in 0..=bound {
        let step = rest.at(std::slice::from_ref(&sample.var), &[Term::number(Number::count(value))]);
        match classes.iter().position(|(known, _)| *known == step) {
            Some(class) => classes[class].1.push(value),
            None if classes.len() < MAX_CLASSES => classes.push((step, vec![value])),
            None => return None,
        }
    }
    let outcome = |(rest, values): (Step, Vec<usize>)| Outcome {
        weight: Term::number(&Number::count(values.len()) / &Number::count(bound + 1)),
        holds: among(&sample.var.term(), &values, bound),
        rest,
    };
    Some(weighted(sample, Vec::new(), classes.into_iter().map(outcome).collect()))
}

/// Where all that matters is one comparison of the sample with a term, the weights of its two sides.
fn compared(sample: &Sample, test: &Term, yes: &Step, no: &Step) -> Option<Step> {
    let (k, one, zero) = (sample.var.term(), Term::int(1), Term::int(0));
    let (op, a, b) = match test.view()? {
        (Op::Not, [denied]) => return compared(sample, denied, no, yes),
        (op @ (Op::Eq | Op::Le | Op::Lt), [a, b]) => (op.clone(), a, b),
        (Op::Ge, [a, b]) => (Op::Le, b, a),
        (Op::Gt, [a, b]) => (Op::Lt, b, a),
        _ => return None,
    };
    let slope = a
        .sort()
        .is_numeric()
        .then(|| Poly::difference(a, b))?
        .monomials()
        .find(|(monomial, _)| **monomial == [k.clone()])?
        .1
        .clone();
    let edge = solve_linear(a, b, &sample.var).filter(|_| slope.abs() == Number::ONE)?;
    let size = tidy(&sample.bound.plus(&one));
    let split = |guard: &[Term], count: &Term, holds: Term, inside: &Step, outside: &Step| {
        let [first, second] =
            [count.clone(), size.minus(count)].map(|count| prettified(&eval(&count)).over(&size));
        weighted(
            sample,
            guard.to_vec(),
            vec![
                Outcome { weight: first, holds: holds.clone(), rest: inside.clone() },
                Outcome { weight: second, holds: holds.not(), rest: outside.clone() },
            ],
        )
    };
    if op == Op::Eq {
        let guard = [zero.at_most(&edge), edge.at_most(&sample.bound)].map(|part| tidy(&part));
        return Some(Step::test(
            &tidy(&Term::all(&guard)),
            split(&guard, &one, k.equals(&edge), yes, no),
            no.clone(),
        ));
    }
    // The outcomes below `count` go one way.
    let (low, high) = if slope.is_positive() { (yes, no) } else { (no, yes) };
    let count = if slope.is_positive() == (op == Op::Le) { tidy(&edge.plus(&one)) } else { edge };
    let guard = [zero.below(&count), count.at_most(&sample.bound)].map(|part| tidy(&part));
    let some = Step::test(&guard[1], split(&guard, &count, k.below(&count), low, high), low.clone());
    Some(Step::test(&guard[0], some, high.clone()))
}

/// The first comparison of numbers in a step that mentions the sample, and no later one.
fn comparison_in(step: &Step, sample: &Var) -> Option<Term> {
    let known = step.variables();
    let is_comparison = |part: &Term| {
        matches!(part.view(), Some((Op::Eq | Op::Le | Op::Lt | Op::Ge | Op::Gt, [a, _])) if a.sort().is_numeric())
            && part.mentions(sample)
            && part.free_variables().is_subset(&known)
    };
    step.terms()
        .iter()
        .find_map(|term| find_subterm(term, &mut |part| is_comparison(part).then(|| part.clone())))
}

/// About how many copies of what follows a sample are made in finding its law.
pub fn copies(sample: &Sample, rest: &Step) -> u64 {
    let outcomes = sample.bound.as_number().and_then(Number::to_usize).filter(|bound| *bound <= MAX_COUNTED);
    let hoisted = if rest.may_fail() { rest.tests().min(MAX_HOISTED) } else { 0 };
    outcomes.map_or(2, |bound| bound as u64 + 1) + (1 << hoisted)
}

/// The step at a sample that `rest` follows, or `lucky` at its lucky outcome.
pub fn at_sample(sample: &Sample, rest: Step, lucky: Option<Step>) -> Step {
    let (var, k) = (std::slice::from_ref(&sample.var), sample.var.term());
    let is_free = |step: &Step| !step.variables().contains(&sample.var);
    let or_lucky = |step: Step| match lucky.clone().zip(sample.lucky.as_ref()).filter(|_| step == Step::Fail)
    {
        Some((rest, (outcome, _))) => {
            let weight = Term::int(1).over(&tidy(&sample.bound.plus(&Term::int(1))));
            let outcomes = [(k.equals(outcome), rest), (Term::bool(false), Step::Fail)]
                .map(|(holds, rest)| Outcome { weight: weight.clone(), holds, rest });
            weighted(sample, vec![outcome.at_most(&sample.bound)], outcomes.into())
        }
        None => step,
    };
    if is_free(&rest) {
        return or_lucky(rest);
    }
    if sample.var.sort == Sort::Bool {
        let side = |truth: bool| Outcome {
            weight: Term::int(1).over(&Term::int(2)),
            holds: if truth { k.clone() } else { k.not() },
            rest: rest.at(var, &[Term::bool(truth)]),
        };
        return weighted(sample, Vec::new(), vec![side(true), side(false)]);
    }
    let by_sides = || match &rest {
        Step::If(test, yes, no) if !test.mentions(&sample.var) => Some(Step::test(
            test,
            at_sample(sample, (**yes).clone(), None),
            at_sample(sample, (**no).clone(), None),
        )),
        _ => {
            let test = comparison_in(&rest, &sample.var)?;
            let [yes, no] = [true, false].map(|truth| rest.given(&test, truth));
            (is_free(&yes) && is_free(&no)).then(|| compared(sample, &test, &yes, &no))?
        }
    };
    let whole = || {
        if rest.may_fail() {
            Step::Fail
        } else {
            drawn(sample, Vec::new(), Law::Uniform(sample.bound.clone(), rest.clone()))
        }
    };
    or_lucky(counted(sample, &rest).or_else(by_sides).unwrap_or_else(whole))
}
