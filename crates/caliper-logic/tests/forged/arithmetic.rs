//! The inferences and factors of arithmetic certificates.

use caliper_logic::arith::{Constraint, Facts, meaning};
use caliper_logic::poly::Poly;

use crate::support::*;

const WRONG_FACT: Error = Error::Arithmetic("a fact has the wrong form");
const CONSISTENT: Error = Error::Arithmetic("the combination is no contradiction");

/// The facts of each branch that is left.
fn infer(facts: &[Term], inference: Inference) -> Result<Vec<Vec<Term>>> {
    Ok(Facts::new(SCOPE, facts).infer(&inference)?.iter().map(|branch| branch.items().to_vec()).collect())
}

/// Sums the facts, which are inequalities, with the given coefficients.
fn sum(facts: &[Term], coefficients: &[i64]) -> Result<usize> {
    let summands = coefficients.iter().enumerate().map(|(i, &c)| (c.into(), vec![Factor::Inequality(i)]));
    infer(facts, Inference::Farkas(summands.collect())).map(|branches| branches.len())
}

fn product(facts: &[Term], factors: &[Factor]) -> Result<Constraint> {
    Facts::new(SCOPE, facts).product(factors)
}

fn constraint(term: &Term, strict: bool) -> Result<Constraint> {
    Ok(Constraint { poly: Poly::of(term), strict })
}

#[test]
fn a_certificate_closes_every_branch_depth_first_and_no_more() {
    let goal = || seq![=> A.or(&X.below(&Y)).or(&A.not()).pure()];
    let rule = |certificate: &[Inference]| Rule::Arith { facts: vec![], certificate: certificate.to_vec() };
    let steps = [Inference::Split(A.clone()), Inference::Absurd, Inference::Absurd, Inference::Absurd];
    accepts(goal(), rule(&steps[..3]), []);
    refuses(goal(), rule(&[]), Error::Arithmetic("it leaves a branch open"));
    refuses(goal(), rule(&steps[..2]), Error::Arithmetic("it leaves a branch open"));
    refuses(goal(), rule(&steps), Error::Arithmetic("it goes on after its last branch"));
}

#[test]
fn a_fact_is_taken_apart_with_new_variables() {
    let (first, second) = (new(0, Sort::Real), new(1, Sort::Real));
    let is_x = |x: &Term| x.equals(&X);
    for (fact, parts) in [
        (A.and(&B).and(&A), vec![A.clone(), B.clone()]),
        (A.or(&B), vec![A.or(&B)]),
        (A.and(&B).not(), vec![A.and(&B).not()]),
        (A.or(&B).not(), vec![A.not(), B.not()]),
        (A.implies(&B).not(), vec![A.clone(), B.not()]),
        (X.at_most(&Y).not(), vec![Y.below(&X)]),
        (X.below(&Y).not(), vec![Y.at_most(&X)]),
        (some(Sort::Real, is_x).and(&all(Sort::Real, is_x).not()), vec![is_x(&first), is_x(&second).not()]),
        (some(Sort::Real, is_x).not(), vec![all(Sort::Real, |x| is_x(x).not())]),
        (YES.clone(), vec![]),
        (P.clone(), vec![]),
    ] {
        assert_eq!(Facts::new(SCOPE, [&fact]).items(), parts);
    }
}

#[test]
fn absurd_needs_a_false_fact() {
    assert_eq!(infer(&[A.clone(), int(1).below(&int(0))], Inference::Absurd), Ok(vec![]));
    assert_eq!(infer(&[A.clone(), B.not()], Inference::Absurd), Err(Error::Arithmetic("no fact is false")));
}

#[test]
fn farkas_needs_a_negative_constant_or_a_strict_zero() {
    let (above, one) = (Y.at_most(&X), int(1));
    assert_eq!(sum(&[X.plus(&one).at_most(&Y), above.clone()], &[1, 1]), Ok(0));
    assert_eq!(sum(&[X.below(&Y), Y.plus(&Y).at_most(&X.plus(&X))], &[2, 1]), Ok(0));
    assert_eq!(sum(&[X.below(&Y), Y.below(&X)], &[1, 1]), Ok(0));
    assert_eq!(sum(&[X.at_most(&Y), above.clone()], &[1, 1]), Err(CONSISTENT));
    assert_eq!(sum(&[X.below(&Y.plus(&one)), above], &[1, 1]), Err(CONSISTENT));
    assert_eq!(sum(&[one.below(&X)], &[1]), Err(CONSISTENT));
    assert_eq!(sum(&[], &[]), Err(CONSISTENT));
}

#[test]
fn farkas_needs_positive_coefficients() {
    let error = Err(Error::Arithmetic("a coefficient is not positive"));
    assert_eq!(sum(&[X.below(&Y)], &[0]), error);
    assert_eq!(sum(&[X.at_most(&int(0)), X.at_most(&int(1))], &[1, -1]), error);
}

#[test]
fn each_factor_is_known_not_to_be_negative() {
    let facts = [X.at_most(&Y), X.below(&Y), X.equals(&Y), A.equals(&B)];
    let (slack, square) = (Y.minus(&X), |term: &Term| term.times(term));
    let large = (0..6).fold(X.clone(), |power, _| square(&power));
    for (factor, expected) in [
        (Factor::Inequality(0), constraint(&slack, false)),
        (Factor::Inequality(1), constraint(&slack, true)),
        (Factor::Inequality(2), Err(WRONG_FACT)),
        (Factor::Inequality(4), Err(Error::Arithmetic("there is no such fact"))),
        (Factor::Equation(2, int(-2)), constraint(&slack.times(&int(2)), false)),
        (Factor::Equation(0, int(-1)), Err(WRONG_FACT)),
        (Factor::Equation(3, int(1)), Err(WRONG_FACT)),
        (Factor::Equation(2, A.clone()), Err(Error::IllSorted)),
        (Factor::Equation(2, STRAY.clone()), Err(Error::OutOfScope)),
        (Factor::Natural(N.clone()), constraint(&N, false)),
        (Factor::Natural(N.minus(&M)), Err(Error::IllSorted)),
        (Factor::Natural(STRAY.clone()), Err(Error::OutOfScope)),
        (Factor::Square(slack.clone()), constraint(&square(&slack), false)),
        (Factor::Square(A.clone()), Err(Error::IllSorted)),
        (Factor::Square(STRAY.clone()), Err(Error::OutOfScope)),
        (Factor::Square(large), Err(Error::Limit("a polynomial"))),
    ] {
        assert_eq!(product(&facts, std::slice::from_ref(&factor)), expected, "{factor:?}");
    }
}

#[test]
fn a_product_is_strict_only_if_every_factor_is() {
    let facts = [int(0).at_most(&X), int(0).below(&X)];
    for (first, second) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
        let factors = [first, second].map(Factor::Inequality);
        assert_eq!(product(&facts, &factors), constraint(&X.times(&X), first + second == 2));
    }
    assert_eq!(product(&facts, &[]), Err(Error::Arithmetic("a product is empty")));
}

#[test]
fn the_cut_rounds_over_the_integers_only() {
    let twice = |term: &Term| term.times(&int(2));
    for (fact, slack, strict) in [
        (int(1).at_most(&twice(&I)), I.minus(&int(1)), false),
        (int(1).below(&twice(&I)), I.minus(&int(1)), false),
        (int(2).at_most(&twice(&I)), I.minus(&int(1)), false),
        (int(2).below(&twice(&I)), I.minus(&int(2)), false),
        (twice(&I).at_most(&int(3)), int(1).minus(&I), false),
        (int(0).below(&I.over(&int(2)).plus(&J)), I.plus(&twice(&J)).minus(&int(1)), false),
        (int(1).below(&twice(&X)), twice(&X).minus(&int(1)), true),
        (I.below(&X), X.minus(&I), true),
    ] {
        assert_eq!(product(&[fact], &[Factor::Inequality(0)]), constraint(&slack, strict));
    }
    assert_eq!(product(&[], &[Factor::Square(frac(1, 2))]), constraint(&frac(1, 4), false));
}

#[test]
fn split_takes_a_proposition_in_scope() {
    let branches = vec![vec![A.clone()], vec![B.clone(), A.not()]];
    assert_eq!(infer(&[A.or(&B)], Inference::Split(A.clone())), Ok(branches));
    assert_eq!(infer(&[], Inference::Split(N.clone())), Err(Error::IllSorted));
    assert_eq!(infer(&[], Inference::Split(STRAY.equals(&N))), Err(Error::OutOfScope));
}

#[test]
fn cases_takes_a_term_in_scope_of_a_valid_sort_with_constructors() {
    let built = new(0, Sort::Nat).cons(&new(1, Sort::list(Sort::Nat)));
    let branches = [Term::nil(), built].map(|value| vec![value.equals(&YS), XS.equals(&value)]);
    assert_eq!(infer(&[XS.equals(&YS)], Inference::Cases(XS.clone())), Ok(branches.into()));
    assert_eq!(infer(&[], Inference::Cases(I.clone())), Err(Error::IllSorted));
    assert_eq!(infer(&[], Inference::Cases(Term::nil())), Err(Error::IllSorted));
    assert_eq!(infer(&[], Inference::Cases(STRAY.clone())), Err(Error::OutOfScope));
}

#[test]
fn order_takes_different_numbers() {
    let apart = X.equals(&Y).not();
    let branches = vec![vec![apart.clone(), X.below(&Y)], vec![apart.clone(), Y.below(&X)]];
    assert_eq!(infer(&[apart], Inference::Order(0)), Ok(branches));
    for wrong in [X.equals(&Y), L.equals(&K).not(), A.not()] {
        assert_eq!(infer(&[wrong], Inference::Order(0)), Err(WRONG_FACT));
    }
}

#[test]
fn propagate_simplifies_the_other_facts() {
    assert_eq!(
        infer(&[A.clone(), A.implies(&B)], Inference::Propagate(0)),
        Ok(vec![vec![A.clone(), B.clone()]])
    );
    assert_eq!(infer(&[A.not(), A.or(&B)], Inference::Propagate(0)), Ok(vec![vec![A.not(), B.clone()]]));
    assert_eq!(infer(&[], Inference::Propagate(0)), Err(Error::Arithmetic("there is no such fact")));
}

#[test]
fn rewrite_takes_an_equation_and_keeps_facts_well_sorted() {
    let rewrite = |facts: &[Term], backwards| infer(facts, Inference::Rewrite { fact: 0, backwards });
    let (equation, low) = (I.equals(&X), |term: &Term| term.below(&Y));
    assert_eq!(rewrite(&[equation.clone(), low(&I)], false), Ok(vec![vec![equation.clone(), low(&X)]]));
    assert_eq!(rewrite(&[equation.clone(), low(&X)], true), Ok(vec![vec![equation.clone(), low(&I)]]));
    let integral = [equation, low(&G.apply(&I))];
    assert_eq!(rewrite(&integral, false), Ok(vec![integral.to_vec()]));
    assert_eq!(rewrite(&[X.at_most(&Y)], false), Err(WRONG_FACT));
}

#[test]
fn instantiate_takes_a_universal_fact_and_a_term_that_fits() {
    let each = all(Sort::Nat, |n| X.below(n));
    let at =
        |fact: &Term, term: &Term| infer(std::slice::from_ref(fact), Inference::Instantiate(0, term.clone()));
    assert_eq!(at(&each, &N), Ok(vec![vec![each.clone(), X.below(&N)]]));
    assert_eq!(at(&each, &I), Err(Error::IllSorted));
    assert_eq!(at(&each, &STRAY), Err(Error::OutOfScope));
    assert_eq!(at(&A, &N), Err(WRONG_FACT));
}

#[test]
fn define_adds_a_fact_about_a_term_in_scope() {
    let define = |term: &Term| infer(&[], Inference::Define(term.clone()));
    for chance in [op!(Op::Halts, OMEGA), coin().halts(&N)] {
        assert_eq!(define(&chance), Ok(vec![vec![int(0).at_most(&chance), chance.at_most(&int(1))]]));
    }
    assert_eq!(meaning(&named(&int(3))).unwrap().children()[1], int(3));
    for unknown in [X.clone(), G.apply(&I), int(2).over(&X), named(&TRUE)] {
        assert_eq!(define(&unknown), Err(Error::Arithmetic("the term has no defining fact")));
    }
    assert_eq!(define(&STRAY.to_nat()), Err(Error::OutOfScope));
}

#[test]
fn each_defining_fact_holds_of_the_true_value_and_of_no_other() {
    let binary = [Op::Min, Op::Max, Op::Div, Op::Mod].map(|op| op!(op, I, J));
    for term in binary.into_iter().chain([op!(Op::Abs, I), I.to_nat(), int(1).over(&I)]) {
        let fact = meaning(&term).unwrap();
        for (i, j) in (-3..4).flat_map(|i| (-2..3).map(move |j| (i, j))) {
            let at = |term: &Term| term.replace(&I, &int(i)).replace(&J, &int(j));
            assert!(holds(&at(&fact)), "{term:?} at {i}, {j}");
            for error in [-1, 1] {
                let wrong = eval(&at(&term).plus(&int(error)));
                assert!(!holds(&at(&fact.replace(&term, &wrong))), "{term:?} at {i}, {j}");
            }
        }
    }
}

#[test]
fn congruence_takes_one_function_at_different_data() {
    let law = |a: &Term, b: &Term| infer(&[], Inference::Congruence(a.clone(), b.clone()));
    for (a, b) in [(G.apply(&I), G.apply(&J)), (op!(Op::Div, I, N), op!(Op::Div, J, N))] {
        assert_eq!(law(&a, &b), Ok(vec![vec![I.equals(&J).implies(&a.equals(&b))]]));
    }
    let other = var(0, G.sort().clone()).term();
    for (a, b) in [
        (G.apply(&I), other.apply(&I)),
        (op!(Op::Min, I, J), op!(Op::Max, I, J)),
        (op!(Op::Halts, OMEGA), op!(Op::Halts, UNIT)),
        (all(Sort::Bool, |_| A.clone()), all(Sort::Bool, |_| B.clone())),
        (I.clone(), J.clone()),
    ] {
        assert_eq!(law(&a, &b), Err(Error::Arithmetic("the terms apply different functions")));
    }
    assert_eq!(law(&G.apply(&I), &G.apply(&STRAY)), Err(Error::OutOfScope));
}
