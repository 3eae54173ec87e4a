//! The certificates that a model halts, and the description of a step that they rest on.

use caliper_logic::model::{MAX_OUTCOMES, mass, on_average, outcomes};
use caliper_logic::termination::Termination;

use crate::support::*;

// The positions of the side conditions.
const START: usize = 0;
const KEPT: usize = 1;
const MASS: usize = 2;
const SIGN: usize = 3;
const DRIFT: usize = 4;
const PROGRESS: usize = 5;

/// States with their values in quarters.
fn finite(model: &Chain, values: &[(i64, i64)]) -> Rule {
    let values = values.iter().map(|&(state, quarters)| (int(state), ratio(quarters, 4)));
    Rule::Terminates(model.halts(&int(1)), Termination::Finite(values.collect()))
}

type OfState = fn(&Term) -> Term;

fn ranking(model: &Chain, rank: OfState, decrease: Term, invariant: OfState) -> Rule {
    let (rank, invariant) = (fun(Sort::Nat, rank), fun(Sort::Nat, invariant));
    Rule::Terminates(model.halts(&int(1)), Termination::Ranking { rank, decrease, invariant })
}

fn variant(model: &Chain, potential: OfState, variant: OfState, invariant: OfState) -> Rule {
    let [potential, variant, invariant] = [potential, variant, invariant].map(|body| fun(Sort::Nat, body));
    Rule::Terminates(model.halts(&int(1)), Termination::Variant { potential, variant, invariant })
}

fn anywhere(_: &Term) -> Term {
    YES.clone()
}

fn walk() -> Chain {
    until_zero(|s| choice(&[(frac(1, 2), down(s)), (frac(1, 2), goto(&s.plus(&int(1))))]))
}

#[test]
fn finite_bounds_the_probability_by_the_value_of_the_start() {
    for (model, values, bound) in [
        (coin(), &[(0, 4), (1, 4)][..], int(1)),
        (leaky(), &[(0, 4), (1, 2)], frac(1, 2)),
        (walk(), &[(0, 4), (1, 2), (2, 1)], frac(1, 2)),
        (walk(), &[(0, 4)], int(0)),
    ] {
        accepts(seq![=> P], finite(&model, values), [seq![bound.at_most(&model.halts(&int(1))).pure() => P]]);
    }
}

#[test]
fn finite_checks_each_state() {
    let unreachable = until_zero(|s| choice(&[(int(0), goto(&int(0))), (int(1), goto(s))]));
    for (model, values, reason) in [
        (coin(), &[(0, 4), (0, 4)][..], "a state is listed twice"),
        (coin(), &[(0, 5)], "a value is not in [0, 1]"),
        (coin(), &[(0, -1)], "a value is not in [0, 1]"),
        (leaky(), &[(0, 4), (1, 3)], "a value exceeds the expected next value"),
        (walk(), &[(0, 4), (1, 3)], "a value exceeds the expected next value"),
        (walk(), &[(0, 4), (1, 3), (2, 1)], "a value exceeds the expected next value"),
        (chain(goto), &[(1, 4)], "a state has no path to a final state"),
        (coin(), &[(1, 4), (0, 4)], "a state has no path to a final state"),
        (unreachable, &[(0, 4), (1, 4)], "a state has no path to a final state"),
    ] {
        refuses(seq![=> P], finite(&model, values), Error::Chain(reason));
    }
    let listing = |state: &Term| {
        Rule::Terminates(coin().halts(&N), Termination::Finite(vec![(state.clone(), Number::ONE)]))
    };
    refuses(seq![=> P], listing(&int(-1)), Error::IllSorted);
    refuses(seq![=> P], listing(&N), Error::UnknownStep);
    refuses(seq![=> P], listing(&STRAY), Error::OutOfScope);
}

#[test]
fn terminates_speaks_of_a_model_in_scope() {
    let of = |term: Term| Rule::Terminates(term, Termination::Finite(vec![]));
    refuses(seq![=> P], of(op!(Op::Halts, OMEGA)), Error::IllSorted);
    refuses(seq![=> P], of(coin().spec(&N)), Error::IllSorted);
    refuses(seq![=> P], of(coin().halts(&STRAY)), Error::OutOfScope);
    refuses(seq![=> P], ranking(&coin(), Term::clone, STRAY.clone(), anywhere), Error::OutOfScope);
}

#[test]
fn ranking_and_variant_show_that_the_model_halts() {
    let model = coin();
    for rule in
        [ranking(&model, |_| int(2), int(1), anywhere), variant(&model, |_| int(0), |_| int(0), anywhere)]
    {
        assert_eq!(
            seq![=> P].after(&rule).unwrap()[0],
            seq![model.halts(&int(1)).equals(&int(1)).pure() => P]
        );
        assert_eq!(conditions(seq![Q => P], rule).iter().map(holds).collect::<Vec<_>>(), [true; 6]);
    }
}

#[test]
fn ranking_owes_each_of_its_conditions() {
    let (climb, spin) = (until_zero(|s| goto(&s.plus(&int(1)))), chain(goto));
    owes(seq![=> P], ranking(&countdown(), Term::clone, int(1), anywhere), &[]);
    owes(seq![=> P], ranking(&spin, Term::clone, int(1), |_| NO.clone()), &[START]);
    owes(seq![=> P], ranking(&climb, |s| int(2).minus(s), int(1), |s| s.equals(&int(1))), &[KEPT]);
    owes(seq![=> P], ranking(&leaky(), Term::clone, int(1), anywhere), &[MASS]);
    owes(seq![=> P], ranking(&climb, |s| int(0).minus(s), int(1), anywhere), &[SIGN]);
    owes(seq![=> P], ranking(&walk(), Term::clone, frac(1, 9), anywhere), &[DRIFT]);
    owes(seq![=> P], ranking(&spin, Term::clone, int(0), anywhere), &[PROGRESS]);
}

#[test]
fn variant_owes_each_of_its_conditions() {
    let (climb, spin) = (until_zero(|s| goto(&s.plus(&int(1)))), chain(goto));
    let biased = until_zero(|s| choice(&[(frac(1, 2), down(s)), (frac(1, 2), goto(&s.plus(&int(2))))]));
    owes(seq![=> P], variant(&walk(), Term::clone, Term::clone, anywhere), &[]);
    owes(seq![=> P], variant(&spin, Term::clone, Term::clone, |_| NO.clone()), &[START]);
    let two_minus: OfState = |s| int(2).minus(s).to_nat();
    owes(seq![=> P], variant(&climb, |_| int(0), two_minus, |s| s.equals(&int(1))), &[KEPT]);
    owes(seq![=> P], variant(&leaky(), Term::clone, Term::clone, anywhere), &[MASS]);
    owes(seq![=> P], variant(&biased, |s| int(0).minus(s), Term::clone, anywhere), &[SIGN]);
    owes(seq![=> P], variant(&biased, Term::clone, Term::clone, anywhere), &[DRIFT]);
    owes(seq![=> P], variant(&spin, Term::clone, Term::clone, anywhere), &[PROGRESS]);
    // With a constant potential, nothing bounds the variant.
    owes(seq![=> P], variant(&biased, |_| int(0), |s| s.times(&int(2)), anywhere), &[PROGRESS]);
    // A variant need be bounded only where the potential is.
    let steep: OfState = |s| Term::ite(&s.below(&int(4)), s, &int(9));
    owes(seq![=> P], variant(&countdown(), steep, steep, anywhere), &[]);
}

#[test]
fn the_functions_of_a_certificate_have_their_sorts() {
    let model = countdown();
    for rule in [
        ranking(&model, anywhere, int(1), anywhere),
        ranking(&model, Term::clone, YES.clone(), anywhere),
        ranking(&model, Term::clone, int(1), |_| TRUE.clone()),
        variant(&model, Term::clone, |s| int(0).minus(s), anywhere),
        variant(&model, Term::clone, |s| int(1).over(s), anywhere),
    ] {
        refuses(seq![=> P], rule, Error::IllSorted);
    }
}

#[test]
fn an_average_is_exact_if_the_outcomes_can_be_listed_or_the_sample_is_unused() {
    let mean = |step: Term| eval(&on_average(&step, &|state| Ok(state.clone()), Term::clone).unwrap());
    assert_eq!(mean(unif(&int(3), goto)), frac(3, 2));
    assert_eq!(mean(unif(&N, |_| goto(&M))), M.clone());
}

#[test]
fn an_average_over_other_outcomes_is_bounded_by_every_opposite_pair() {
    let at = |step: &Term, bound: i64, claim: &dyn Fn(&Term) -> Term| {
        holds(&on_average(step, &|state| Ok(state.clone()), claim).unwrap().replace(&N, &int(bound)))
    };
    assert!(at(&unif(&N, goto), 3, &|mean| mean.equals(&frac(3, 2))));
    assert!(at(&unif(&int(MAX_OUTCOMES as i64), goto), 0, &|mean| mean.equals(&frac(MAX_OUTCOMES as i64, 2))));
    // The pairs of squares give 2 and 1, and the true mean is 5/3.
    let squares = unif(&N, |k| goto(&k.times(k)));
    assert!(at(&squares, 2, &|mean| int(1).at_most(mean).and(&mean.at_most(&int(2)))));
    assert!(!at(&squares, 2, &|mean| mean.at_most(&frac(3, 2))));
    assert!(!at(&squares, 2, &|mean| int(2).at_most(mean)));
    // Two samples vary apart: if they moved together, they would always be equal.
    let equal = |a: &Term, b: &Term| goto(&Term::ite(&a.equals(b), &int(1), &int(0)));
    assert!(!at(&unif(&N, |a| unif(&N, |b| equal(a, b))), 3, &|mean| frac(1, 2).at_most(mean)));
}

#[test]
fn ranking_owes_its_drift_for_every_pair_of_outcomes() {
    let up_to = |bound: OfState| until_zero(|s| unif(&bound(s), goto));
    owes(seq![=> P], ranking(&up_to(Term::clone), Term::clone, frac(1, 2), anywhere), &[]);
    owes(seq![=> P], ranking(&up_to(Term::clone), Term::clone, int(1), anywhere), &[DRIFT]);
    // The two ends alone would pass: one is final.
    owes(seq![=> P], ranking(&up_to(Term::clone), |_| int(2), int(1), anywhere), &[DRIFT]);
    owes(seq![=> P], ranking(&up_to(|s| s.times(&int(2))), Term::clone, frac(1, 9), anywhere), &[DRIFT]);
}

#[test]
fn outcomes_multiply_nested_weights_up_to_a_limit() {
    let step = choice(&[(frac(1, 3), unif(&int(1), goto)), (frac(1, 2), goto(&N))]);
    assert_eq!(
        outcomes(&step),
        Ok(vec![(frac(1, 6), int(0)), (frac(1, 6), int(1)), (frac(1, 2), N.clone())])
    );
    assert_eq!(outcomes(&unif(&N, goto)), Err(Error::SymbolicBound));
    assert_eq!(outcomes(&unif(&int(MAX_OUTCOMES as i64), goto)), Err(Error::Limit("a `unif`")));
    let wide = unif(&int(400), |_| unif(&int(400), goto));
    assert_eq!(outcomes(&wide), Err(Error::Limit("the number of outcomes of a step")));
}

#[test]
fn a_mass_that_depends_on_the_sample_is_owed_for_every_pair_of_outcomes() {
    let only_at_zero = unif(&N, |k| choice(&[(Term::ite(&k.equals(&int(0)), &int(1), &int(0)), goto(k))]));
    let at = |bound: i64, claim: fn(&Term) -> Term| {
        holds(&mass(&only_at_zero, claim).unwrap().replace(&N, &int(bound)))
    };
    let (is_whole, is_positive): (OfState, OfState) =
        (|mass| mass.equals(&int(1)), |mass| int(0).below(mass));
    assert_eq!([at(0, is_whole), at(1, is_whole)], [true, false]);
    assert_eq!([at(1, is_positive), at(2, is_positive)], [true, false]);
}
