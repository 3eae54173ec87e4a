//! The laws of evaluation, polynomials and conversion.

use caliper_logic::eval::{construction, unfold_if_productive};
use caliper_logic::poly::Poly;

use crate::support::*;

#[track_caller]
fn computes<const COUNT: usize>(table: [(Term, Term); COUNT]) {
    for (term, result) in table {
        assert_eq!(eval(&term), result, "{term:?}");
        assert!(result.sort().fits(term.sort()), "{term:?}");
    }
}

#[track_caller]
fn decides(truth: bool, propositions: &[Term]) {
    propositions.iter().for_each(|claim| assert_eq!(eval(claim).as_bool(), Some(truth), "{claim:?}"));
}

#[track_caller]
fn stays(terms: &[Term]) {
    terms.iter().for_each(|term| assert_eq!(eval(term), *term));
}

/// The function with `f 0 = 0` and `f (k + 1) = step (f k)`.
fn recursive(step: impl FnOnce(&Term) -> Term) -> Term {
    constant(define(Definition::function, Sort::fun(Sort::Nat, Sort::Nat), |this| {
        fun(Sort::Nat, |n| op!(Op::Match(Family::Nat), n, int(0), fun(Sort::Nat, |k| step(&this.apply(k)))))
    }))
}

fn double() -> Term {
    recursive(|before| before.plus(&int(2)))
}

#[test]
fn arithmetic_has_polynomial_normal_forms() {
    computes([
        (X.plus(&Y).times(&X.minus(&Y)).plus(&Y.times(&Y)), X.times(&X)),
        (int(1).plus(&Y.times(&X)).plus(&X.times(&Y)), int(2).times(&X).times(&Y).plus(&int(1))),
        (op!(Op::Neg, X).plus(&X), int(0)),
        (X.over(&int(1).plus(&int(1))), frac(1, 2).times(&X)),
        (X.over(&X), X.times(&int(1).over(&X))),
        (N.plus(&int(1)).minus(&int(1)), N.clone()),
    ]);
    assert_eq!(Poly::monomial(vec![Y.clone(), X.clone()], Number::ONE), Poly::of(&X.times(&Y)));
}

#[test]
fn a_product_past_a_limit_is_not_expanded() {
    let power = |degree| Poly::monomial(vec![X.clone(); degree], Number::ONE);
    assert_eq!((power(24).times(&power(40)), power(25).times(&power(40))), (Some(power(64)), None));
    let wide = |count| Poly::of(&Term::sum(&(0..count).map(|i| G.apply(&int(i))).collect::<Vec<_>>()));
    for (left, right, fits) in [(64, 64, true), (64, 65, false), (2, 2049, false), (1, 4097, true)] {
        assert_eq!(wide(left).times(&wide(right)).is_some(), fits);
    }
    let long = |bits: u32| Poly::constant((num_bigint::BigInt::from(1) << (bits - 2)).into());
    assert!(long((1 << 17) - 64).times(&power(1)).is_some());
    assert!(long((1 << 17) - 63).times(&power(1)).is_none());
    let huge = power(64).to_term().times(&Y);
    assert_eq!(Poly::of(&huge), Poly::monomial(vec![huge.clone()], Number::ONE));
}

#[test]
fn division_is_euclidean_and_total() {
    for (a, b, quotient, remainder) in
        [(7, 2, 3, 1), (-7, 2, -4, 1), (7, -2, -3, 1), (-7, -2, 4, 1), (-7, 0, 0, -7)]
    {
        computes([
            (op!(Op::Div, int(a), int(b)), int(quotient)),
            (op!(Op::Mod, int(a), int(b)), int(remainder)),
        ]);
    }
    computes([(X.over(&int(0)), int(0)), (X.over(&Y.minus(&Y)), int(0)), (int(1).over(&int(0)), int(0))]);
    stays(&[op!(Op::Div, I, I), op!(Op::Mod, I, int(2))]);
}

#[test]
fn signs_of_coefficients_decide_comparisons_of_naturals_only() {
    let (next, zero) = (N.plus(&int(1)), int(0));
    decides(
        true,
        &[
            zero.at_most(&N),
            zero.below(&next),
            X.at_most(&X),
            X.at_most(&X.plus(&N)),
            X.plus(&Y).equals(&Y.plus(&X)),
        ],
    );
    decides(
        false,
        &[N.below(&zero), next.at_most(&zero), X.below(&X), next.equals(&zero), zero.equals(&next)],
    );
    stays(&[
        zero.below(&N),
        N.at_most(&zero),
        N.equals(&zero),
        zero.at_most(&I),
        N.at_most(&M),
        I.equals(&int(-1)),
    ]);
    computes([(op!(Op::Ge, X, Y), Y.at_most(&X)), (op!(Op::Gt, X, Y), Y.below(&X))]);
}

#[test]
fn extremes_compute_where_the_order_is_evident() {
    for (a, b) in [(int(0), N.clone()), (N.clone(), int(0))] {
        computes([(op!(Op::Min, a, b), int(0)), (op!(Op::Max, a, b), N.clone())]);
    }
    computes([
        (op!(Op::Min, int(2), int(1)), int(1)),
        (op!(Op::Abs, N), N.clone()),
        (op!(Op::Abs, frac(-1, 2)), frac(1, 2)),
        (N.to_nat(), N.clone()),
        (int(0).minus(&N).to_nat(), int(0)),
    ]);
    stays(&[
        op!(Op::Min, N, M),
        op!(Op::Max, I, int(0)),
        op!(Op::Abs, I),
        I.to_nat(),
        N.plus(&int(-1)).to_nat(),
    ]);
    stays(&[I.plus(&int(1)).to_nat()]);
}

#[test]
fn propositions_simplify_round_a_constant() {
    decides(
        true,
        &[
            NO.not(),
            A.or(&YES),
            YES.or(&A),
            NO.implies(&A),
            A.implies(&YES),
            some(Sort::Loc, |_| YES.clone()),
        ],
    );
    decides(false, &[YES.not(), A.and(&NO), NO.and(&A), YES.implies(&NO), all(Sort::Loc, |_| NO.clone())]);
    for same in
        [A.not().not(), A.and(&YES), NO.or(&A), YES.implies(&A), A.equals(&YES), Term::ite(&A, &YES, &NO)]
    {
        assert_eq!(eval(&same), *A);
    }
    computes([(A.implies(&NO), A.not()), (NO.equals(&A), A.not())]);
    stays(&[A.and(&B), A.implies(&B), all(Sort::Bool, Term::clone), Term::ite(&A, &NO, &YES), TRUE.and(&P)]);
}

#[test]
fn constructors_are_injective_disjoint_and_acyclic() {
    let closure = |body: &Term| rec(body).as_value().unwrap().clone();
    computes([(N.cons(&XS).equals(&M.cons(&YS)), N.equals(&M).and(&XS.equals(&YS)))]);
    let (left, cyclic) = (V.wrap(Constructor::Inl), N.cons(&M.cons(&XS)));
    decides(false, &[left.equals(&V.wrap(Constructor::Inr)), left.equals(&V), XS.equals(&cyclic)]);
    decides(false, &[closure(&UNIT).equals(&Term::unit())]);
    stays(&[left.equals(&W), XS.equals(&YS.append(&XS)), L.equals(&K)]);
    assert_eq!(eval(&closure(&UNIT).equals(&closure(&num(1)))).as_bool(), None);
}

#[test]
fn branches_are_taken_on_constructors() {
    let predecessor = |n: &Term| op!(Op::Match(Family::Nat), n, int(7), fun(Sort::Nat, Term::clone));
    let head = |xs: &Term| {
        op!(Op::Match(Family::List), xs, int(7), fun(Sort::Nat, |x| fun(XS.sort().clone(), |_| x.clone())))
    };
    computes([
        (Term::ite(&int(0).at_most(&N), &X, &Y), X.clone()),
        (Term::ite(&NO, &X, &Y), Y.clone()),
        (Term::ite(&A, &X, &X.plus(&int(0))), X.clone()),
        (predecessor(&int(0)), int(7)),
        (predecessor(&N.plus(&int(2))), N.plus(&int(1))),
        (head(&Term::nil()), int(7)),
        (head(&N.cons(&XS)), N.clone()),
    ]);
    stays(&[predecessor(&N), predecessor(&N.plus(&M)), head(&XS), Term::ite(&A, &X, &Y)]);
    assert_eq!(construction(&Term::ite(&YES, &named(&Term::unit()), &V)), Some((Constructor::Unit, vec![])));
}

#[test]
fn append_and_length_obey_their_laws() {
    let length = |list: &Term| op!(Op::Length, list);
    computes([
        (Term::nil().append(&XS), XS.clone()),
        (XS.append(&Term::nil()), XS.clone()),
        (N.cons(&XS).append(&YS), N.cons(&XS.append(&YS))),
        (XS.append(&YS).append(&XS), XS.append(&YS.append(&XS))),
        (length(&Term::nil()), int(0)),
        (length(&N.cons(&XS)), length(&XS).plus(&int(1))),
        (length(&XS.append(&YS)), length(&XS).plus(&length(&YS))),
    ]);
    stays(&[XS.append(&N.cons(&YS))]);
}

#[test]
fn data_unfolds_where_that_makes_progress() {
    let double = double();
    computes([
        (named(&int(3)), int(3)),
        (double.apply(&int(3)), int(6)),
        (double.apply(&N.plus(&int(1))), double.apply(&N).plus(&int(2))),
    ]);
    let program = constant(Definition::program("unit".into(), &UNIT));
    stays(&[double.apply(&N), named(&TRUE), named(&fun(Sort::Nat, |_| TRUE.clone())).apply(&N), program]);
    assert_eq!(unfold_if_productive(&named(&TRUE)), Some(TRUE.clone()));
    assert_eq!(unfold_if_productive(&constant(define(Definition::least, Sort::IProp, Term::clone))), None);
}

#[test]
fn evaluation_that_runs_out_can_be_taken_up_again() {
    let work = || {
        let (copy, wide) = (recursive(Term::clone), recursive(|before| before.times(before)));
        assert_eq!(eval(&copy.apply(&int(4_000))), int(0));
        let unfinished = eval(&copy.apply(&int(6_000)));
        assert_eq!((unfinished.spine().0, eval(&unfinished)), (&copy, int(0)));
        assert_eq!(eval(&wide.apply(&int(13))), int(0));
        assert_eq!(eval(&wide.apply(&int(40))).sort(), &Sort::Nat);
    };
    std::thread::Builder::new().stack_size(1 << 28).spawn(work).unwrap().join().unwrap();
}

#[test]
fn conversion_computes_unfolds_and_expands_eta() {
    let guarded = constant(define(Definition::guarded, Sort::IProp, Term::later));
    let least = constant(define(Definition::least, Sort::IProp, Term::always));
    let inner = named(&TRUE);
    for (a, b) in [
        (F.apply(&N.plus(&M)), F.apply(&M.plus(&N))),
        (F.clone(), fun(Sort::Nat, |n| F.apply(&n.plus(&int(0))))),
        (Term::ite(&YES, &P, &Q), P.clone()),
        (named(&inner), inner),
        (guarded.later().later(), guarded),
        (least.always(), least),
        (constant(Definition::program("omega".into(), &OMEGA)), OMEGA.clone()),
    ] {
        assert!(convertible(&a, &b, &[]) && convertible(&b, &a, &[]), "{a:?}");
    }
}

#[test]
fn conversion_tells_different_things_apart() {
    let positive = |sort| all(sort, |x| F.apply(&x.to_nat()));
    let endless = || constant(define(Definition::least, Sort::IProp, Term::clone));
    for (a, b) in [
        (positive(Sort::Nat), positive(Sort::Int)),
        (P.sep(&Q), P.and(&Q)),
        (P.sep(&Q), P.sep(&R)),
        (F.apply(&N), F.apply(&M)),
        (F.apply(&N), var(0, F.sort().clone()).term().apply(&N)),
        (P.update(&top()), P.update(&small())),
        (choice(&[]), choice(&[(int(1), goto(&N))])),
        (OMEGA.clone(), UNIT.clone()),
        (endless(), TRUE.clone()),
        (ILL.clone(), ILL.clone()),
    ] {
        assert!(!convertible(&a, &b, &[]) && !convertible(&b, &a, &[]), "{a:?}");
    }
}

#[test]
fn conversion_uses_equations_both_ways_and_inside_arithmetic() {
    let given = [(N.clone(), M.plus(&int(1)))];
    assert!(convertible(&F.apply(&M.plus(&int(1))), &F.apply(&N), &given));
    assert!(convertible(&N.minus(&M), &int(1), &given));
    assert!(!convertible(&N, &M, &given) && !convertible(&N, &int(1), &given));
    let wider = [(I.clone(), X.clone()), (J.clone(), X.clone())];
    assert!(convertible(&G.apply(&I), &G.apply(&J), &[(J.clone(), I.clone())]));
    assert!(!convertible(&G.apply(&I), &G.apply(&N), &wider));
}
