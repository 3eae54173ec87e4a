//! `Number` against `num-rational`, round the boundary between its two representations.

use caliper_logic::Number;
use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive, Zero};

fn number(value: &BigRational) -> Number {
    &Number::from(value.numer().clone()) / &Number::from(value.denom().clone())
}

fn samples() -> Vec<BigRational> {
    let edge = 1i64 << 31;
    let numerators =
        [0, 1, 2, 3, edge - 1, edge, edge + 1, 1 << 32, i64::MAX].into_iter().flat_map(|n| [n, -n]);
    let over = |n: i64| [1, 2, edge - 2, edge - 1, edge].map(|d| BigRational::new(n.into(), d.into()));
    numerators.chain([i64::MIN]).flat_map(over).collect()
}

/// Equality also shows that a value has one representation, however it was reached.
#[track_caller]
fn agrees(found: Number, expected: BigRational) {
    assert_eq!((found.to_string(), found), (expected.to_string(), number(&expected)));
}

#[test]
fn operations_on_one_number_agree() {
    for a in samples() {
        let x = number(&a);
        agrees(-&x, -&a);
        agrees(x.abs(), a.abs());
        agrees(x.floor(), a.floor());
        assert_eq!(
            (x.is_zero(), x.is_positive(), x.is_negative()),
            (a.is_zero(), a.is_positive(), a.is_negative())
        );
        assert_eq!((x.is_integer(), x.is_natural()), (a.is_integer(), a.is_integer() && !a.is_negative()));
        let small = a.to_i32().filter(|_| a.is_integer());
        assert_eq!(x.to_usize(), small.and_then(|n| usize::try_from(n).ok()));
        assert!(x.bits() >= a.numer().bits() + a.denom().bits());
        if a.is_integer() {
            assert_eq!(x, Number::from(a.to_i64().unwrap()));
        }
    }
    assert_eq!(Number::count(usize::MAX), BigInt::from(usize::MAX).into());
}

#[test]
fn operations_on_two_numbers_agree() {
    let samples = samples();
    for (a, b) in samples.iter().flat_map(|a| samples.iter().map(move |b| (a, b))) {
        let (x, y) = (number(a), number(b));
        agrees(&x + &y, a + b);
        agrees(&x - &y, a - b);
        agrees(&x * &y, a * b);
        agrees([x.clone(), y.clone()].into_iter().sum(), a + b);
        assert_eq!((x.partial_cmp(&y), x == y), (a.partial_cmp(b), a == b));
        let quotient = if b.is_zero() { b.clone() } else { (a / b.abs()).floor() * b.signum() };
        agrees(&x / &y, if b.is_zero() { b.clone() } else { a / b });
        agrees(x.rem_euclid(&y), a - b * &quotient);
        agrees(x.div_euclid(&y), quotient);
    }
}

#[test]
fn the_gcd_of_rationals_divides_both() {
    let ratio = |(n, d): (i64, i64)| BigRational::new(n.into(), d.into());
    for (a, b, gcd) in [
        ((-4, 1), (6, 1), (2, 1)),
        ((1, 2), (-1, 3), (1, 6)),
        ((0, 1), (-3, 1), (3, 1)),
        ((3 << 31, 1), (1 << 32, 1), (1 << 31, 1)),
    ] {
        agrees(number(&ratio(a)).gcd(&number(&ratio(b))), ratio(gcd));
    }
}

#[test]
fn a_sum_adds_its_terms() {
    let total: Number = samples().iter().take(20).map(number).sum();
    assert_eq!(total, number(&samples().iter().take(20).sum()));
}
