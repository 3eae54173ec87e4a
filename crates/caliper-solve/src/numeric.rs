//! Solves `x = P x + b` for a chain that is almost surely left, where exact elimination would fill in.
//!
//! A sparse factorisation in floating point gives the solution 20 bits at a time, while the residual is kept in
//! exact integers. From enough bits the exact fractions can be read off; from few, bounds. Both are checked
//! in integers, so rounding can only make this fail.

use caliper_logic::Number;
use num_bigint::{BigInt, Sign};
use rsparse::data::{Nmrc, Sprs};

use crate::simplex::Linear;

const BITS: usize = 20;
/// After this many rounds a value still fits in an `i128`.
const FIRST_ROUNDS: usize = 3;
/// The operations that the factorisation may take, and then all rounds together.
const MAX_OPERATIONS: usize = 300_000_000;
const MAX_ROUND_OPERATIONS: usize = 200_000_000;
/// The unknowns times the square of the rounds, which is what reducing the exact fractions costs.
const MAX_LENGTH: usize = 50_000_000;
/// A residual may be this many times its row's scale.
const SLACK: i128 = 4;

pub struct Solution {
    /// Each is at most the right side of its equation.
    pub lower: Vec<Number>,
    /// A bound on the first unknown.
    pub first_upper: Number,
    pub is_exact: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Obstacle {
    /// Even floating point would take too long, so exact elimination is hopeless.
    Fill,
    /// The weights are too long, or the chain stays so long that floating point loses its digits.
    Precision,
}

/// `scale · x = Σ weight · x′ + constant`.
struct Row {
    scale: i128,
    weights: Vec<(usize, i128)>,
    constant: i128,
}

impl Row {
    fn of((linear, constant): &(Linear, Number)) -> Option<Row> {
        let unit = linear.iter().fold(constant.gcd(&Number::ONE), |unit, (_, weight)| unit.gcd(weight));
        let whole = |number: &Number| Some((number / &unit).to_usize()? as i128);
        let weights =
            linear.iter().map(|(next, weight)| Some((*next, whole(weight)?))).collect::<Option<_>>()?;
        Some(Row { scale: whole(&Number::ONE)?, weights, constant: whole(constant)? })
    }

    /// The row at `index` of `scale · (I - P) x`.
    fn at(&self, index: usize, x: &[i128]) -> i128 {
        self.scale * x[index] - self.weights.iter().map(|(next, weight)| weight * x[*next]).sum::<i128>()
    }
}

/// The factors of the transpose of `I - P`, whose columns are the rows that we have.
struct Factors {
    triangles: Nmrc<f64>,
    order: Vec<usize>,
}

fn matrix(columns: Vec<Vec<(usize, f64)>>) -> Sprs<f64> {
    let size = columns.len();
    let ends = columns.iter().scan(0, |end, column| {
        *end += column.len() as isize;
        Some(*end)
    });
    let p = [0].into_iter().chain(ends).collect();
    let (i, x): (Vec<_>, Vec<_>) = columns.into_iter().flatten().unzip();
    Sprs { nzmax: i.len(), m: size, n: size, p, i, x }
}

impl Factors {
    fn of(rows: &[Row]) -> Result<Factors, Obstacle> {
        let column = |(index, row): (usize, &Row)| {
            let stay: i128 =
                row.weights.iter().filter(|(next, _)| *next == index).map(|(_, weight)| weight).sum();
            let others =
                row.weights.iter().filter(|(next, _)| *next != index).map(|(next, weight)| (*next, -weight));
            others
                .chain([(index, row.scale - stay)])
                .map(|(at, entry)| (at, entry as f64 / row.scale as f64))
                .collect()
        };
        let transposed = matrix(rows.iter().enumerate().map(column).collect());
        // The pattern of the symmetric part bounds the fill, since the diagonal dominates and so needs no pivoting.
        let symmetric = rsparse::add(&transposed, &rsparse::transpose(&transposed), 1.0, 1.0);
        let mut analysis = rsparse::schol(&symmetric, 0);
        let operations: usize =
            analysis.cp.windows(2).map(|ends| ((ends[1] - ends[0]) as usize).pow(2)).sum();
        let mut order: Vec<usize> = (0..rows.len()).collect();
        for (unknown, place) in analysis.pinv.iter().flatten().enumerate() {
            order[*place as usize] = unknown;
        }
        analysis.q = Some(order.iter().map(|unknown| *unknown as isize).collect());
        if operations > MAX_OPERATIONS {
            return Err(Obstacle::Fill);
        }
        let triangles = rsparse::lu(&transposed, &mut analysis, 0.001).map_err(|_| Obstacle::Precision)?;
        Ok(Factors { triangles, order })
    }

    /// About `factor` times the solution of `(I - P) x = right`, in integers.
    fn solve(&self, right: impl Fn(usize) -> f64, factor: f64) -> Option<Vec<i128>> {
        let mut x: Vec<f64> = self.order.iter().map(|&unknown| right(unknown)).collect();
        rsparse::utsolve(&self.triangles.u, &mut x);
        rsparse::ltsolve(&self.triangles.l, &mut x);
        let rounded = |place: &isize| {
            Some((x[*place as usize] * factor).round())
                .filter(|value| value.abs() < 1e18)
                .map(|value| value as i128)
        };
        self.triangles.pinv.as_ref()?.iter().map(rounded).collect()
    }
}

/// The solution's digits so far, and what they leave.
struct Refinement<'a> {
    rows: &'a [Row],
    factors: Factors,
    /// For each unknown, in units of the last digit, a bound on its error.
    margins: Vec<i128>,
    digits: Vec<Vec<i64>>,
    residual: Vec<i128>,
}

impl Refinement<'_> {
    fn round(&mut self) -> Option<()> {
        let digits = self
            .factors
            .solve(|i| self.residual[i] as f64 / self.rows[i].scale as f64, (1 << BITS) as f64)?;
        for (index, (row, residual)) in self.rows.iter().zip(&mut self.residual).enumerate() {
            *residual = Some((*residual << BITS) - row.at(index, &digits))
                .filter(|left| left.abs() <= SLACK * row.scale)?;
        }
        self.digits.push(digits.into_iter().map(|digit| digit as i64).collect());
        Some(())
    }

    fn unit(&self) -> BigInt {
        BigInt::from(1) << (BITS * self.digits.len())
    }

    fn value(&self, unknown: usize) -> BigInt {
        self.digits.iter().fold(BigInt::ZERO, |value, digits| (value << BITS) + digits[unknown])
    }

    fn bounds(&self) -> Solution {
        let unit = Number::from(self.unit());
        let shifted = |unknown: usize, sign: i128| {
            &Number::from(self.value(unknown) + sign * self.margins[unknown]) / &unit
        };
        let lower = (0..self.rows.len()).map(|unknown| shifted(unknown, -1).max(Number::ZERO)).collect();
        Solution { lower, first_upper: shifted(0, 1), is_exact: false }
    }

    /// The exact solution, if the digits so far give its common denominator away.
    fn fractions(&self) -> Option<Solution> {
        let (unit, mut denominator, mut values) = (self.unit(), BigInt::from(1), Vec::new());
        for (unknown, margin) in self.margins.iter().enumerate() {
            let value = self.value(unknown);
            denominator *= least_multiplier(&(&value * &denominator), &unit, &(&denominator * margin));
            values.push(value);
            (&denominator * &denominator * margin < unit).then_some(())?;
        }
        let numerators: Vec<BigInt> =
            values.iter().map(|value| (value * &denominator + (&unit >> 1)) / &unit).collect();
        let holds = |(row, own): (&Row, &BigInt)| {
            own * row.scale
                == row.weights.iter().map(|(next, weight)| &numerators[*next] * weight).sum::<BigInt>()
                    + &denominator * row.constant
        };
        self.rows.iter().zip(&numerators).all(holds).then_some(())?;
        let denominator = Number::from(denominator);
        let lower: Vec<_> =
            numerators.into_iter().map(|numerator| &Number::from(numerator) / &denominator).collect();
        Some(Solution { first_upper: lower[0].clone(), lower, is_exact: true })
    }
}

/// The first denominator `q` in the continued fraction of `value / unit` for which `q · value` is within
/// `q · error` of a multiple of `unit`.
fn least_multiplier(value: &BigInt, unit: &BigInt, error: &BigInt) -> BigInt {
    let (mut larger, mut distance) =
        (unit.clone(), BigInt::from_biguint(Sign::Plus, value.magnitude() % unit.magnitude()));
    let (mut earlier, mut multiplier) = (BigInt::ZERO, BigInt::from(1));
    while distance > &multiplier * error {
        let quotient = &larger / &distance;
        (distance, larger) = (larger - &quotient * &distance, distance);
        (multiplier, earlier) = (quotient * &multiplier + earlier, multiplier);
    }
    multiplier
}

/// Solves the equations, if floating point can. With `persists`, it works towards long fractions too.
pub fn solve(
    equations: &[(Linear, Number)],
    persists: bool,
    may_go_on: &mut dyn FnMut() -> bool,
) -> Result<Solution, Obstacle> {
    let rows: Vec<Row> = equations
        .iter()
        .map(Row::of)
        .collect::<Option<_>>()
        .filter(|_| equations.len() > 2 && may_go_on())
        .ok_or(Obstacle::Precision)?;
    refine(&rows, Factors::of(&rows)?, persists, may_go_on).ok_or(Obstacle::Precision)
}

fn refine(
    rows: &[Row],
    factors: Factors,
    persists: bool,
    may_go_on: &mut dyn FnMut() -> bool,
) -> Option<Solution> {
    // The expected number of steps, scaled, outweighs any residual.
    let margins = factors.solve(|_| 1.0, 4.0 * SLACK as f64)?;
    rows.iter().enumerate().all(|(index, row)| row.at(index, &margins) >= SLACK * row.scale).then_some(())?;
    let each = factors.triangles.l.nzmax + factors.triangles.u.nzmax + 20 * rows.len();
    let most = (MAX_ROUND_OPERATIONS / each).min((MAX_LENGTH / rows.len()).isqrt());
    let residual = rows.iter().map(|row| row.constant).collect();
    let mut refinement = Refinement { rows, factors, margins, digits: Vec::new(), residual };
    (0..FIRST_ROUNDS).try_for_each(|_| refinement.round())?;
    let bounds = refinement.bounds();
    loop {
        if let Some(exact) = refinement.fractions() {
            return Some(exact);
        }
        let more = refinement.digits.len().min(most.saturating_sub(refinement.digits.len()));
        if !persists
            || more == 0
            || (0..more).try_for_each(|_| refinement.round().filter(|()| may_go_on())).is_none()
        {
            return Some(bounds);
        }
    }
}
