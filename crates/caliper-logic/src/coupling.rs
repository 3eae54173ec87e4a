//! Left-partial couplings of one model step with independent uniform samples.

use std::collections::BTreeMap;

use crate::error::ensure;
use crate::eval::eval;
use crate::model::{Step, outcomes};
use crate::{Error, Number, Op, Result, Sort, Term, Var};

/// Evidence that a model step and some samples can be coupled within a relation.
#[derive(Clone, Debug)]
pub struct Coupling {
    /// A proposition about the samples, in order, and the next state.
    pub relation: Term,
    /// Which way each `if` at the top of the model's step goes.
    pub branches: Vec<bool>,
    pub joint: Joint,
}

/// A joint distribution. Outcomes are numbered as [`outcomes`] lists them.
#[derive(Clone, Debug)]
pub enum Joint {
    /// Explicit weights, for literal bounds.
    Matrix(Vec<Cell>),
    /// The model's `unif N` and one sample from `0..N` agree.
    Diagonal,
    /// Each outcome takes some intervals of the values of one sample. The intervals come in increasing order.
    Intervals(Vec<Interval>),
}

/// The values from `start` up to, but not including, `end`.
#[derive(Clone, Debug)]
pub struct Interval {
    pub outcome: usize,
    pub start: Term,
    pub end: Term,
}

#[derive(Clone, Debug)]
pub struct Cell {
    pub outcome: usize,
    pub samples: Vec<usize>,
    pub weight: Number,
}

impl Interval {
    /// The proposition that `relation` holds between each value in the interval and `state`.
    pub fn relates(&self, relation: &Term, state: &Term) -> Term {
        let k = Var::fresh("k", Sort::Nat);
        let inside = self.start.at_most(&k.term()).and(&k.term().below(&self.end));
        Term::forall(&k, &inside.implies(&relation.apply(&k.term()).apply(state)))
    }
}

/// The propositions under which the `if`s at the top of a step go the given ways, and the step under them.
pub(crate) fn follow<'t>(mut step: &'t Term, branches: &[bool]) -> Result<(Vec<Term>, &'t Term)> {
    let mut conditions = Vec::new();
    for &taken in branches {
        let Some((Op::If, [test, yes, no])) = step.view() else {
            return Err(Error::Coupling("the step has no such branch"));
        };
        conditions.push(if taken { test.clone() } else { test.not() });
        step = if taken { yes } else { no };
    }
    Ok((conditions, step))
}

impl Coupling {
    /// The terms that the certificate brings with it.
    pub(crate) fn terms(&self) -> Vec<&Term> {
        let intervals = if let Joint::Intervals(intervals) = &self.joint { &intervals[..] } else { &[] };
        intervals
            .iter()
            .flat_map(|interval| [&interval.start, &interval.end])
            .chain([&self.relation])
            .collect()
    }

    /// The propositions under which this couples `step` with samples up to `bounds`, none of them negative.
    pub fn conditions(&self, step: &Term, bounds: &[Term]) -> Result<Vec<Term>> {
        let (mut conditions, step) = follow(step, &self.branches)?;
        conditions.extend(match (&self.joint, bounds) {
            (Joint::Matrix(cells), _) => self.matrix(cells, &outcomes(step)?, bounds)?,
            (Joint::Diagonal, [bound]) => self.diagonal(step, bound)?,
            (Joint::Intervals(intervals), [bound]) => self.intervals(intervals, &outcomes(step)?, bound)?,
            _ => return Err(Error::Coupling("this form takes exactly one sample")),
        });
        Ok(conditions)
    }

    /// Each row covers its outcome's weight (a surplus can be scaled away), and no column exceeds the
    /// probability of its samples.
    fn matrix(&self, cells: &[Cell], outcomes: &[(Term, Term)], bounds: &[Term]) -> Result<Vec<Term>> {
        let sizes: Option<Vec<_>> =
            bounds.iter().map(|bound| Some(eval(bound).as_number()? + &Number::ONE)).collect();
        let sizes = sizes.ok_or(Error::Coupling("a matrix needs literal bounds"))?;
        let each = sizes.iter().fold(Number::ONE, |probability, size| &probability / size);
        let mut rows = vec![Number::ZERO; outcomes.len()];
        let mut columns: BTreeMap<&[usize], Number> = BTreeMap::new();
        let mut conditions = Vec::new();
        for Cell { outcome, samples, weight } in cells {
            let (_, state) =
                outcomes.get(*outcome).ok_or(Error::Coupling("the model has no such outcome"))?;
            let in_range = samples.len() == sizes.len()
                && samples.iter().zip(&sizes).all(|(k, n)| Number::count(*k) < *n);
            ensure(in_range, Error::Coupling("a sample is out of range"))?;
            ensure(weight.is_positive(), Error::Coupling("a weight is not positive"))?;
            rows[*outcome] = &rows[*outcome] + weight;
            let column = columns.entry(samples).or_insert(Number::ZERO);
            *column = &*column + weight;
            ensure(*column <= each, Error::Coupling("a sample is given more than its probability"))?;
            let samples: Vec<_> = samples.iter().map(|k| Term::number(Number::count(*k))).collect();
            conditions.push(self.relation.apply_all(&samples).apply(state));
        }
        conditions
            .extend(outcomes.iter().zip(rows).map(|((weight, _), row)| weight.at_most(&Term::number(row))));
        Ok(conditions)
    }

    fn diagonal(&self, step: &Term, bound: &Term) -> Result<Vec<Term>> {
        let Some((Op::Step(Step::Uniform), [size, binder])) = step.view() else {
            return Err(Error::Coupling("the model's step is not a `unif`"));
        };
        let k = Var::fresh("k", Sort::Nat);
        let related = crate::model::always(&binder.apply(&k.term()), &|state| {
            self.relation.apply(&k.term()).apply(state)
        })?;
        Ok(vec![size.equals(bound), Term::forall(&k, &k.term().at_most(bound).implies(&related))])
    }

    fn intervals(
        &self,
        intervals: &[Interval],
        outcomes: &[(Term, Term)],
        bound: &Term,
    ) -> Result<Vec<Term>> {
        let mut lengths = vec![Vec::new(); outcomes.len()];
        let size = bound.plus(&Term::int(1));
        let (mut used, mut conditions) = (Term::int(0), Vec::new());
        for interval @ Interval { outcome, start, end } in intervals {
            ensure(start.sort().fits(&Sort::Int) && end.sort().fits(&Sort::Int), Error::IllSorted)?;
            let (_, state) =
                outcomes.get(*outcome).ok_or(Error::Coupling("the model has no such outcome"))?;
            conditions.extend([
                used.at_most(start),
                start.at_most(end),
                interval.relates(&self.relation, state),
            ]);
            lengths[*outcome].push(end.minus(start));
            used = end.clone();
        }
        conditions.push(used.at_most(&size));
        for ((weight, _), lengths) in outcomes.iter().zip(lengths) {
            conditions.push(weight.times(&size).at_most(&Term::sum(&lengths)));
        }
        Ok(conditions)
    }
}
