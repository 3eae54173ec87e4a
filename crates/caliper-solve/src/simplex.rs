//! Exact feasibility of linear constraints, by the simplex method with Bland's rule.

use caliper_logic::Number;

/// A sparse linear form: coefficients by variable, in order.
pub type Linear = Vec<(usize, Number)>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sign {
    NonNegative,
    Positive,
    Zero,
}

/// The demand that `linear + constant` has a sign.
#[derive(Clone, Debug)]
pub struct Row {
    pub linear: Linear,
    pub constant: Number,
    pub sign: Sign,
}

pub enum Answer {
    /// A value for each variable.
    Feasible(Vec<Number>),
    /// Multipliers for rows whose sum is absurd. They are complete when there are no equations and every
    /// variable is free.
    Infeasible(Linear),
}

/// A basic variable as `constant + small · δ + linear`, over the other variables, which are all 0.
struct Line {
    basic: usize,
    constant: Number,
    small: Number,
    linear: Linear,
}

impl Line {
    fn is_negative(&self) -> bool {
        self.constant.is_negative() || (self.constant.is_zero() && self.small.is_negative())
    }
}

/// `a + factor · b`.
pub fn combine(a: &Linear, factor: &Number, b: &Linear) -> Linear {
    let (mut sum, mut rest) = (Vec::with_capacity(a.len() + b.len()), a.iter().peekable());
    for (variable, coefficient) in b {
        sum.extend(std::iter::from_fn(|| rest.next_if(|(v, _)| v < variable)).cloned());
        let scaled = factor * coefficient;
        let total = rest.next_if(|(v, _)| v == variable).map_or_else(|| scaled.clone(), |(_, c)| c + &scaled);
        if !total.is_zero() {
            sum.push((*variable, total));
        }
    }
    sum.extend(rest.cloned());
    sum
}

/// How many times dearer than a small number this one is to compute with.
fn cost(number: &Number) -> u64 {
    if number.bits() == Number::ONE.bits() { 1 } else { 16 * (1 + number.bits() / 64).pow(2) }
}

/// Takes a variable out of a form and returns its coefficient.
pub fn take(linear: &mut Linear, variable: usize) -> Option<Number> {
    linear.binary_search_by_key(&variable, |(v, _)| *v).ok().map(|position| linear.remove(position).1)
}

/// Solves line `index` for `entering`. The variable that leaves is forgotten if it must stay 0.
fn pivot(lines: &mut Vec<Line>, index: usize, entering: usize, keep_leaving: bool) {
    let mut line = lines.swap_remove(index);
    let factor = &Number::from(-1) / &take(&mut line.linear, entering).unwrap_or(Number::ONE);
    let leaving = if keep_leaving { vec![(line.basic, -&factor)] } else { Vec::new() };
    let solved = Line {
        basic: entering,
        constant: &factor * &line.constant,
        small: &factor * &line.small,
        linear: combine(&leaving, &factor, &line.linear),
    };
    for other in lines.iter_mut() {
        if let Some(coefficient) = take(&mut other.linear, entering) {
            other.constant = &other.constant + &(&coefficient * &solved.constant);
            other.small = &other.small + &(&coefficient * &solved.small);
            other.linear = combine(&other.linear, &coefficient, &solved.linear);
        }
    }
    lines.push(solved);
}

/// Decides the rows over `count` variables: the first `free` have any sign, the rest are not negative.
/// Gives up when `budget`, counted in coefficients touched, runs out.
pub fn solve(free: usize, count: usize, rows: &[Row], budget: &mut u64) -> Option<Answer> {
    let line = |(index, row): (usize, &Row)| Line {
        basic: count + index,
        constant: row.constant.clone(),
        small: Number::from(-i64::from(row.sign == Sign::Positive)),
        linear: row.linear.clone(),
    };
    let mut lines: Vec<Line> = rows.iter().enumerate().map(line).collect();
    let is_equation = |line: &Line| line.basic >= count && rows[line.basic - count].sign == Sign::Zero;
    while let Some(index) =
        (0..lines.len()).filter(|&i| is_equation(&lines[i])).min_by_key(|&i| lines[i].linear.len())
    {
        // Later variables occur in fewer rows, so solving for one keeps the system sparse.
        match lines[index].linear.last() {
            Some(&(entering, _)) => pivot(&mut lines, index, entering, false),
            None if lines[index].constant.is_zero() => drop(lines.swap_remove(index)),
            None => return Some(Answer::Infeasible(Vec::new())),
        }
    }
    loop {
        let violated = (0..lines.len()).filter(|&i| lines[i].basic >= free && lines[i].is_negative());
        let Some(index) = violated.min_by_key(|&i| lines[i].basic) else {
            return Some(Answer::Feasible(values(&lines, free, count)));
        };
        let line = &lines[index];
        let longest =
            line.linear.iter().map(|(_, coefficient)| coefficient).chain([&line.constant]).map(cost).max();
        *budget = budget.checked_sub(
            longest.unwrap_or(1) * lines.iter().map(|line| line.linear.len() as u64 + 1).sum::<u64>(),
        )?;
        match line.linear.iter().find(|(variable, coefficient)| *variable < free || coefficient.is_positive())
        {
            Some(&(entering, _)) => pivot(&mut lines, index, entering, true),
            None => {
                let multipliers =
                    line.linear.iter().map(|(v, c)| (*v, -c)).chain([(line.basic, Number::ONE)]);
                return Some(Answer::Infeasible(
                    multipliers.filter_map(|(v, c)| Some((v.checked_sub(count)?, c))).collect(),
                ));
            }
        }
    }
}

/// The solution, at a `δ` small enough for every row.
fn values(lines: &[Line], free: usize, count: usize) -> Vec<Number> {
    let limits = lines.iter().filter(|line| line.basic >= free && line.small.is_negative());
    let delta = limits.map(|line| &line.constant / &-&line.small).fold(Number::ONE, Number::min);
    let mut values = vec![Number::ZERO; count];
    for line in lines.iter().filter(|line| line.basic < count) {
        values[line.basic] = &line.constant + &(&line.small * &delta);
    }
    values
}
