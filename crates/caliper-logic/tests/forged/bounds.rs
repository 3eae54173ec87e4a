//! Upper and lower bounds on a model, sums over a `unif`, and `pow`.

use caliper_logic::arith::meaning;
use caliper_logic::bounds::{Descent, Lower, Phase, Upper, through};
use caliper_logic::model::{Averaging, outcomes};
use caliper_logic::termination::Termination;

use crate::support::*;

// The positions of the side conditions: of both certificates, of `Upper`, and of `Lower` with one phase.
const START: usize = 0;
const KEPT: usize = 1;
const FLOOR: usize = 2;
const RISE: usize = 3;
const CEILING: usize = 2;
const OUTSIDE: usize = 3;
const FALL: usize = 4;
const SIGN: usize = 5;
const DRIFT: usize = 6;
const PROGRESS: usize = 7;
const COVERED: usize = 8;

fn of_state(body: impl FnOnce(&Term) -> Term) -> Term {
    fun(Sort::Nat, body)
}

fn constantly(value: &Term) -> Term {
    of_state(|_| value.clone())
}

/// 1 in the state 0, and `value` elsewhere.
fn unless_final(value: Term) -> Term {
    of_state(|s| Term::ite(&s.equals(&int(0)), &int(1), &value))
}

fn upper(bound: Term) -> Upper {
    Upper { bound, invariant: constantly(&YES), table: vec![], averaging: Averaging::Pairs }
}

fn ranking(rank: Term, within: Term) -> Phase {
    Phase { descent: Descent::Ranking { rank, decrease: int(1) }, within }
}

fn variant(variant: Term, within: Term) -> Phase {
    Phase { descent: Descent::Variant { potential: constantly(&int(4)), variant }, within }
}

fn lower(phases: &[Phase]) -> Lower {
    let [bound, region, invariant, passing] = [&int(1), &YES, &YES, &NO].map(constantly);
    Lower { bound, region, invariant, phases: phases.to_vec(), passing, averaging: Averaging::Pairs }
}

fn by_height() -> Lower {
    lower(&[ranking(of_state(|s| s.plus(s)), constantly(&YES))])
}

fn above(model: &Chain, certificate: Upper) -> Rule {
    Rule::Terminates(model.halts(&int(1)), Termination::Upper(certificate))
}

fn below(model: &Chain, certificate: Lower) -> Rule {
    Rule::Terminates(model.halts(&int(1)), Termination::Lower(certificate))
}

fn fact(rule: &Rule) -> Term {
    seq![=> P].after(rule).unwrap()[0].0[0].as_pure().unwrap().clone()
}

fn spinning() -> Chain {
    until_zero(goto)
}

#[test]
fn upper_owes_each_of_its_conditions() {
    let (model, half) = (leaky(), || upper(unless_final(frac(1, 2))));
    let with = |invariant: Term| Upper { invariant, ..half() };
    assert_eq!(eval(&fact(&above(&model, half()))), model.halts(&int(1)).at_most(&frac(1, 2)));
    owes(seq![=> P], above(&model, half()), &[]);
    owes(seq![=> P], above(&model, with(constantly(&NO))), &[START]);
    owes(seq![=> P], above(&model, with(of_state(|s| int(0).below(s)))), &[KEPT]);
    owes(seq![=> P], above(&model, upper(constantly(&frac(1, 2)))), &[FLOOR]);
    owes(seq![=> P], above(&spinning(), upper(unless_final(int(-1)))), &[FLOOR]);
    owes(seq![=> P], above(&model, upper(unless_final(frac(1, 3)))), &[RISE]);
    refuses(seq![=> P], above(&model, upper(constantly(&STRAY))), Error::OutOfScope);
    refuses(seq![=> P], above(&model, upper(constantly(&YES))), Error::IllSorted);
}

#[test]
fn a_table_of_upper_bounds_is_checked_state_by_state() {
    let listing = |table: &[(i64, i64)], beyond: Upper| Upper {
        table: table.iter().map(|&(state, quarters)| (int(state), ratio(quarters, 4))).collect(),
        ..beyond
    };
    let (one, too_low) =
        (|| upper(constantly(&int(1))), Error::Chain("a value is below the expected next value"));
    let model = leaky();
    assert_eq!(fact(&above(&model, listing(&[(1, 2)], one()))), model.halts(&int(1)).at_most(&frac(1, 2)));
    assert_eq!(fact(&above(&model, listing(&[(2, 2)], one()))), model.halts(&int(1)).at_most(&int(1)));
    refuses(seq![=> P], above(&leaky(), listing(&[(1, 1)], one())), too_low.clone());
    refuses(seq![=> P], above(&leaky(), listing(&[(1, 0), (0, 0)], one())), too_low.clone());
    refuses(seq![=> P], above(&spinning(), listing(&[(1, -4)], one())), too_low.clone());
    refuses(seq![=> P], above(&leaky(), listing(&[(-1, 4)], one())), Error::IllSorted);
    // The function says nothing of a state outside its invariant.
    let narrow = Upper { invariant: of_state(|s| int(0).below(s)), ..upper(constantly(&int(0))) };
    refuses(seq![=> P], above(&leaky(), listing(&[(1, 0)], narrow)), too_low);
}

#[test]
fn lower_owes_each_of_its_conditions() {
    let model = countdown();
    assert_eq!(fact(&below(&model, by_height())), int(1).at_most(&model.halts(&int(1))));
    let fails = |model: &Chain, certificate: Lower, positions: &[usize]| {
        owes(seq![=> P], below(model, certificate), positions)
    };
    fails(&model, by_height(), &[]);
    fails(&model, Lower { invariant: constantly(&NO), ..by_height() }, &[START]);
    fails(&model, Lower { invariant: of_state(|s| int(0).below(s)), ..by_height() }, &[KEPT]);
    fails(&model, Lower { bound: constantly(&int(2)), ..by_height() }, &[CEILING]);
    fails(&leaky(), by_height(), &[FALL]);
    fails(&leaky(), Lower { bound: unless_final(frac(1, 2)), ..by_height() }, &[]);
    fails(
        &until_zero(|s| goto(&s.plus(&int(1)))),
        lower(&[ranking(of_state(|s| int(0).minus(s)), constantly(&YES))]),
        &[SIGN],
    );
    fails(&spinning(), by_height(), &[DRIFT]);
    let idle = Descent::Ranking { rank: constantly(&int(0)), decrease: int(0) };
    fails(&spinning(), lower(&[Phase { descent: idle, within: constantly(&YES) }]), &[PROGRESS]);
    fails(&spinning(), lower(&[ranking(constantly(&int(0)), constantly(&NO))]), &[COVERED]);
    fails(&spinning(), lower(&[]), &[SIGN]);
    refuses(
        seq![=> P],
        below(&model, Lower { passing: constantly(&STRAY.equals(&N)), ..by_height() }),
        Error::OutOfScope,
    );
    refuses(
        seq![=> P],
        below(&model, lower(&[ranking(constantly(&int(0)), constantly(&int(0)))])),
        Error::IllSorted,
    );
}

#[test]
fn outside_its_region_a_lower_bound_must_be_known() {
    let model = spinning();
    let owed = conditions(seq![=> P], below(&model, Lower { region: constantly(&NO), ..by_height() }));
    let at_two = eval(&owed[OUTSIDE].children()[0].apply(&int(2)));
    assert_eq!(at_two, int(1).at_most(&model.halts(&int(2))));
}

/// 1 and 2 lead to each other. Each of two functions falls in one of them, but rises in the other.
#[test]
fn an_earlier_phase_may_not_rise_in_a_later_one() {
    let model = until_zero(|s| goto(&Term::ite(&s.equals(&int(1)), &int(2), &int(1))));
    let at_one = || of_state(|s| s.equals(&int(1)));
    let mark = || of_state(|s| Term::ite(&s.equals(&int(1)), &int(1), &int(0)));
    let rest = ranking(of_state(|s| Term::ite(&s.equals(&int(1)), &int(0), &int(1))), constantly(&YES));
    owes(seq![=> P], below(&model, lower(&[ranking(mark(), at_one()), rest.clone()])), &[DRIFT]);
    owes(seq![=> P], below(&model, lower(&[variant(mark(), at_one()), rest])), &[PROGRESS]);
}

#[test]
fn a_variant_needs_an_outcome_of_some_weight_at_which_it_falls() {
    let everywhere = |size: Term| lower(&[variant(size, constantly(&YES))]);
    let flat = || everywhere(constantly(&int(0)));
    owes(seq![=> P], below(&coin(), flat()), &[]);
    owes(seq![=> P], below(&spinning(), flat()), &[PROGRESS]);
    let never = until_zero(|s| choice(&[(int(0), goto(&int(0))), (int(1), goto(s))]));
    owes(seq![=> P], below(&never, flat()), &[PROGRESS]);
    let climbing = until_zero(|s| goto(&s.plus(&int(1))));
    owes(seq![=> P], below(&climbing, everywhere(of_state(|s| int(0).minus(s)))), &[PROGRESS]);
}

/// The states that are tried go up to 4, and so do the bounds for `B`.
#[test]
fn a_variant_is_bounded_under_a_potential_that_does_not_rise() {
    let with = |potential: Term, variant: Term| {
        lower(&[Phase { descent: Descent::Variant { potential, variant }, within: constantly(&YES) }])
    };
    let (level, height) = (|value: i64| constantly(&int(value)), || of_state(Term::clone));
    owes(seq![=> P], below(&countdown(), with(level(4), height())), &[]);
    owes(seq![=> P], below(&countdown(), with(level(4), of_state(|s| s.plus(s)))), &[PROGRESS]);
    owes(seq![=> P], below(&countdown(), with(of_state(|s| int(4).minus(s)), height())), &[DRIFT]);
    owes(seq![=> P], below(&countdown(), with(level(-1), height())), &[SIGN, DRIFT]);
}

/// The bounds that are tried for `B` go up to 4.
#[test]
fn one_outcome_of_a_unif_counts_only_if_its_range_is_bounded() {
    let rare = |scale: i64| {
        until_zero(|s| unif(&s.times(&int(scale)), |k| goto(&Term::ite(&k.equals(&int(1)), &int(0), s))))
    };
    let flat = || lower(&[variant(constantly(&int(0)), constantly(&YES))]);
    assert!(holds(&conditions(seq![=> P], below(&rare(1), flat()))[PROGRESS]));
    assert!(!holds(&conditions(seq![=> P], below(&rare(2), flat()))[PROGRESS]));
}

#[test]
fn a_step_runs_through_passing_states_but_not_past_a_final_one() {
    let (model, odd) = (countdown(), of_state(|s| op!(Op::Mod, s, int(2)).equals(&int(1))));
    let from = |state: i64, passing: &Term| through(&model, passing, &model.step(&int(state)));
    assert_eq!(from(4, &odd), Ok(goto(&int(2))));
    assert_eq!(from(4, &constantly(&YES)), Ok(goto(&int(0))));
    assert_eq!(from(4, &constantly(&A)), Ok(goto(&int(3))));
    let endless = through(&spinning(), &constantly(&YES), &goto(&int(1)));
    assert_eq!(endless, Err(Error::Limit("the number of states that a step runs through")));
}

/// Each value is of the state `k`, drawn from `0..n`. Where there is a closed form the claim holds of the true mean
/// alone; where there are pairs it holds of no interval that misses the true mean.
#[test]
fn sums_agree_with_listing_the_outcomes() {
    let indicator = |test: Term| Term::ite(&test, &int(1), &int(0));
    type Value<'a> = &'a dyn Fn(&Term) -> Term;
    let jumpy = |k: &Term| op!(Op::Mod, k.times(k), int(5));
    let after = |k: &Term, by: i64| jumpy(&k.plus(&int(by)));
    let values: [(bool, Value); 14] = [
        (true, &|k| after(k, 1).minus(&jumpy(k)).times(&I).plus(k)),
        (true, &|k| Term::ite(&k.below(&I), k, &jumpy(k).minus(&after(k, 1)))),
        (false, &|k| after(k, 2).minus(&jumpy(k))),
        (false, &|k| after(k, 1).plus(&jumpy(k))),
        (false, &|k| after(k, 1).minus(&jumpy(k)).times(k)),
        (false, &|k| after(k, 1).minus(&jumpy(k).times(&int(2)))),
        (true, &|k| k.times(k).times(k).minus(&k.times(k)).plus(k)),
        (true, &|k| indicator(k.equals(&I))),
        (true, &|k| Term::ite(&k.below(&I), &k.times(k), &I.minus(k))),
        (true, &|k| indicator(I.below(k)).plus(&Term::ite(&k.at_most(&int(1)), k, &int(7)))),
        (false, &|k| indicator(k.plus(k).below(&I))),
        (false, &|k| indicator(k.below(&I.over(&int(2))))),
        (false, &|k| Term::ite(&k.below(&I), &op!(Op::Mod, k, int(2)), &int(3))),
        (false, &|k| k.times(k).times(k).times(k)),
    ];
    for ((is_exact, value), (n, i)) in
        values.iter().flat_map(|value| (0..35).map(move |case| (value, (case / 7, case % 7 - 1))))
    {
        let at = |term: &Term| term.replace(&N, &int(n)).replace(&I, &int(i));
        let listed = outcomes(&unif(&int(n), goto))
            .unwrap()
            .into_iter()
            .map(|(weight, k)| weight.times(&at(&value(&k))));
        let mean = eval(&Term::sum(&listed.collect::<Vec<_>>()));
        let claims = |claim: &dyn Fn(&Term) -> Term| {
            holds(&at(&Averaging::Sums.bounds(&unif(&N, goto), &|k| Ok(value(k)), claim).unwrap()))
        };
        assert!(!claims(&|sum| sum.below(&mean)) && !claims(&|sum| mean.below(sum)), "{n} {i} {mean:?}");
        assert!(!is_exact || claims(&|sum| sum.equals(&mean)), "{n} {i} {mean:?}");
    }
}

/// The inner draws have different ranges. If one variable stood for the pairs of both, each total would be at most 0.
#[test]
fn a_value_that_is_taken_in_pairs_is_not_summed_again() {
    let inner = |k: &Term| unif(&int(2).plus(&int(6).times(k)), |j| goto(&j.plus(&int(10).times(k))));
    let step = unif(&int(1), inner);
    let value = |s: &Term| {
        let at = |state: i64| Term::ite(&s.times(s).equals(&int(state * state)), &int(3), &int(0));
        Ok(at(1).minus(&at(11)).minus(&at(17)))
    };
    let is_at_most =
        |bound: Term| holds(&Averaging::Sums.bounds(&step, &value, |mean| mean.at_most(&bound)).unwrap());
    // The mean is 1/6.
    assert!(!is_at_most(int(0)) && is_at_most(int(3)));
}

#[test]
fn a_power_computes_and_means_only_what_is_true() {
    let pow = |base: &Term, exponent: &Term| op!(Op::Pow, base, exponent);
    assert_eq!(eval(&pow(&frac(2, 3), &int(-2))), frac(9, 4));
    assert_eq!(eval(&pow(&int(2), &I.plus(&int(3)))), int(8).times(&pow(&int(2), &I)));
    for stuck in [pow(&int(0), &I.plus(&int(1))), pow(&X, &I.plus(&int(1))), pow(&int(2), &int(1_000_000))] {
        assert_eq!(eval(&stuck), stuck);
    }
    assert!(!pow(&int(2), &X).is_sorted());
    for (base, exponent) in (-1..8).flat_map(|base| (-4..5).map(move |exponent| (base, exponent))) {
        assert!(holds(&meaning(&pow(&frac(base, 3), &int(exponent))).unwrap()), "{base}/3 to the {exponent}");
    }
}
