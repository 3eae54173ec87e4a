//! Exact rationals, kept in machine words while they fit.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::{Add, Div, Mul, Neg, Sub};
use std::sync::Arc;

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::{BigRational, Ratio};
use num_traits::{Signed, ToPrimitive, Zero};

/// An exact rational. As in the logic, division by zero gives zero.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Number(Repr);

/// A number is `Small` exactly when both of its reduced parts fit in 32 bits. So equal numbers have equal
/// representations, and one operation on two small numbers cannot overflow 64 bits.
#[derive(Clone, Debug, PartialEq, Eq)]
enum Repr {
    Small(i32, i32),
    Big(Arc<BigRational>),
}

/// By the reduced parts; a `Ratio` would hash its continued fraction, at quadratic cost.
impl Hash for Repr {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Repr::Small(numer, denom) => (numer, denom).hash(state),
            Repr::Big(value) => (value.numer(), value.denom()).hash(state),
        }
    }
}

impl Number {
    pub const ZERO: Number = Number(Repr::Small(0, 1));
    pub const ONE: Number = Number(Repr::Small(1, 1));

    fn from_words(value: Ratio<i64>) -> Number {
        let (numer, denom) = value.into_raw();
        match (i32::try_from(numer), i32::try_from(denom)) {
            (Ok(numer), Ok(denom)) => Number(Repr::Small(numer, denom)),
            _ => Number(Repr::Big(Arc::new(Ratio::new_raw(numer.into(), denom.into())))),
        }
    }

    fn from_big(value: BigRational) -> Number {
        match (value.numer().to_i32(), value.denom().to_i32()) {
            (Some(numer), Some(denom)) => Number(Repr::Small(numer, denom)),
            _ => Number(Repr::Big(Arc::new(value))),
        }
    }

    fn words(&self) -> Option<Ratio<i64>> {
        match self.0 {
            Repr::Small(numer, denom) => Some(Ratio::new_raw(numer.into(), denom.into())),
            Repr::Big(_) => None,
        }
    }

    fn big(&self) -> Cow<'_, BigRational> {
        match &self.0 {
            Repr::Small(numer, denom) => Cow::Owned(Ratio::new_raw((*numer).into(), (*denom).into())),
            Repr::Big(value) => Cow::Borrowed(value),
        }
    }

    pub fn is_zero(&self) -> bool {
        *self == Number::ZERO
    }

    pub fn is_positive(&self) -> bool {
        !self.is_zero() && !self.is_negative()
    }

    pub fn is_negative(&self) -> bool {
        match &self.0 {
            Repr::Small(numer, _) => *numer < 0,
            Repr::Big(value) => *value.numer() < BigInt::zero(),
        }
    }

    pub fn is_integer(&self) -> bool {
        match &self.0 {
            Repr::Small(_, denom) => *denom == 1,
            Repr::Big(value) => value.is_integer(),
        }
    }

    pub fn is_natural(&self) -> bool {
        self.is_integer() && !self.is_negative()
    }

    /// The number as a count, if it is a natural below 2³¹.
    pub fn to_usize(&self) -> Option<usize> {
        match self.0 {
            Repr::Small(numer, 1) => usize::try_from(numer).ok(),
            _ => None,
        }
    }

    /// An upper bound on the bits that the number takes.
    pub fn bits(&self) -> u64 {
        match &self.0 {
            Repr::Small(..) => 64,
            Repr::Big(value) => value.numer().bits() + value.denom().bits(),
        }
    }

    pub fn abs(&self) -> Number {
        if self.is_negative() { -self } else { self.clone() }
    }

    pub fn floor(&self) -> Number {
        match self.words() {
            Some(value) => Number::from_words(value.floor()),
            None => Number::from(self.big().numer().div_floor(self.big().denom())),
        }
    }

    /// The Euclidean quotient, whose remainder is never negative; zero for a zero divisor.
    pub fn div_euclid(&self, divisor: &Number) -> Number {
        let quotient = (self / &divisor.abs()).floor();
        if divisor.is_negative() { -&quotient } else { quotient }
    }

    pub fn rem_euclid(&self, divisor: &Number) -> Number {
        self - &(divisor * &self.div_euclid(divisor))
    }

    /// The largest rational of which both numbers are whole multiples.
    pub fn gcd(&self, other: &Number) -> Number {
        if let (Some(a), Some(b)) = (self.words(), other.words()) {
            return Number::from_words(Ratio::new_raw(a.numer().gcd(b.numer()), a.denom().lcm(b.denom())));
        }
        let (a, b) = (self.big(), other.big());
        Number::from_big(Ratio::new_raw(
            gcd(a.numer(), b.numer()),
            a.denom() / gcd(a.denom(), b.denom()) * b.denom(),
        ))
    }
}

/// One division first, so that a short operand makes it quick however long the other is.
fn gcd(a: &BigInt, b: &BigInt) -> BigInt {
    let (long, short) = if a.bits() >= b.bits() { (a, b) } else { (b, a) };
    if short.is_zero() {
        return long.abs();
    }
    let rest = long % short;
    match (short.magnitude().to_u64(), rest.magnitude().to_u64()) {
        (Some(short), Some(rest)) => short.gcd(&rest).into(),
        _ => short.gcd(&rest),
    }
}

/// The sum of reduced fractions. Only a common factor of the denominators can cancel.
fn add(a: &BigRational, b: &BigRational) -> BigRational {
    let common = gcd(a.denom(), b.denom());
    let (left, right) = (a.denom() / &common, b.denom() / &common);
    let numer = a.numer() * right + b.numer() * &left;
    let cancelled = gcd(&numer, &common);
    Ratio::new_raw(numer / &cancelled, left * (b.denom() / cancelled))
}

fn sub(a: &BigRational, b: &BigRational) -> BigRational {
    add(a, &-b)
}

/// The product of reduced fractions, which cancel crosswise.
fn mul(a: &BigRational, b: &BigRational) -> BigRational {
    let (first, second) = (gcd(a.numer(), b.denom()), gcd(b.numer(), a.denom()));
    Ratio::new_raw((a.numer() / &first) * (b.numer() / &second), (a.denom() / second) * (b.denom() / first))
}

macro_rules! ring_operation {
    ($trait:ident, $method:ident, $neutral:expr, $same:expr) => {
        impl $trait for &Number {
            type Output = Number;
            fn $method(self, other: &Number) -> Number {
                if *self == $neutral {
                    return $same(other);
                }
                match (self.words(), other.words()) {
                    (Some(a), Some(b)) if a.is_integer() && b.is_integer() => {
                        Number::from(a.numer().$method(b.numer()))
                    }
                    (Some(a), Some(b)) => Number::from_words(a.$method(b)),
                    _ if self.is_integer() && other.is_integer() => {
                        Number::from(self.big().numer().$method(other.big().numer()))
                    }
                    _ => Number::from_big($method(&self.big(), &other.big())),
                }
            }
        }
    };
}
ring_operation!(Add, add, Number::ZERO, Number::clone);
ring_operation!(Sub, sub, Number::ZERO, Neg::neg);
ring_operation!(Mul, mul, Number::ONE, Number::clone);

impl Div for &Number {
    type Output = Number;
    fn div(self, other: &Number) -> Number {
        match (self.words(), other.words()) {
            _ if other.is_zero() => Number::ZERO,
            (Some(a), Some(b)) => Number::from_words(a / b),
            _ => Number::from_big(mul(&self.big(), &other.big().recip())),
        }
    }
}

impl Neg for &Number {
    type Output = Number;
    fn neg(self) -> Number {
        match self.words() {
            Some(value) => Number::from_words(-value),
            None => Number::from_big(-&*self.big()),
        }
    }
}

impl std::iter::Sum for Number {
    fn sum<I: Iterator<Item = Number>>(numbers: I) -> Number {
        numbers.fold(Number::ZERO, |sum, number| &sum + &number)
    }
}

impl Ord for Number {
    fn cmp(&self, other: &Number) -> Ordering {
        match (self.words(), other.words()) {
            (Some(a), Some(b)) => (a.numer() * b.denom()).cmp(&(b.numer() * a.denom())),
            _ => {
                let (a, b) = (self.big(), other.big());
                (a.numer() * b.denom()).cmp(&(b.numer() * a.denom()))
            }
        }
    }
}

impl PartialOrd for Number {
    fn partial_cmp(&self, other: &Number) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl From<i64> for Number {
    fn from(value: i64) -> Number {
        Number::from_words(Ratio::from_integer(value))
    }
}

impl From<BigInt> for Number {
    fn from(value: BigInt) -> Number {
        Number::from_big(Ratio::from_integer(value))
    }
}

impl Number {
    pub fn count(count: usize) -> Number {
        i64::try_from(count).map_or_else(|_| BigInt::from(count).into(), Number::from)
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.big().fmt(f)
    }
}
