//! The search for a coupling by intervals, where a bound, a weight or the relation has variables.

use caliper_elab::error::Result;
use caliper_logic::coupling::Interval;
use caliper_logic::eval::eval;
use caliper_logic::{Sort, Term, Var};

use crate::engine::linear::boundaries;
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::pure;
use crate::engine::tidy::{prettified, tidy};

const MAX_OUTCOMES: usize = 6;

/// How many of `size` equally likely outcomes make up a weight that is a fraction over `size`.
fn share_of(weight: &Term, size: &Term) -> Option<Term> {
    let (each, inverse) = (Var::fresh("each", Sort::Real), eval(&Term::int(1).over(size)));
    let scaled = weight.replace(&inverse, &each.term());
    let at = |value: i64| scaled.replace(&each.term(), &Term::int(value));
    let share = eval(&at(0).times(size).plus(&at(1).minus(&at(0))));
    (scaled != *weight && share.sort().fits(&Sort::Int)).then(|| prettified(&share))
}

/// Intervals of `0..bound` for the weighted outcomes `all`, within the relation.
pub fn find_intervals(
    prover: &mut Prover,
    open: &Open,
    all: &[(Term, Term)],
    bound: &Term,
    relation: &Term,
) -> Result<Option<Vec<Interval>>> {
    if all.len() > MAX_OUTCOMES {
        return Ok(None);
    }
    let (k, size) = (Var::fresh("k", Sort::Nat), bound.plus(&Term::int(1)));
    let mut ends: Vec<_> = boundaries(&relation.apply(&k.term()), &k)
        .into_iter()
        .filter(|edge| edge.is_within(Var::FIRST_FRESH))
        .flat_map(|edge| [edge.clone(), tidy(&edge.plus(&Term::int(1)))])
        .chain([Term::int(0), size.clone()])
        .collect();
    let found = one_each(prover, open, all, bound, relation, &ends, Vec::new())?;
    if let Some(intervals) = found.or_else(|| by_segments(prover, open, all, &size, relation, &ends)) {
        return Ok(Some(intervals));
    }
    // Where the relation leaves a choice, a state may take just its own share, at either end.
    let shares: Vec<_> = all.iter().filter_map(|(weight, _)| share_of(weight, &size)).collect();
    if shares.is_empty() {
        return Ok(None);
    }
    ends.extend(shares.into_iter().flat_map(|share| [tidy(&size.minus(&share)), share]));
    one_each(prover, open, all, bound, relation, &ends, Vec::new())
}

/// Cuts the samples at those ends that can be put in order, and gives each segment to the first outcome that
/// it is related to and that still needs more.
fn by_segments(
    prover: &mut Prover,
    open: &Open,
    all: &[(Term, Term)],
    size: &Term,
    relation: &Term,
    ends: &[Term],
) -> Option<Vec<Interval>> {
    let mut cuts = vec![Term::int(0), size.clone()];
    for end in ends.iter().filter(|end| end.sort().fits(&Sort::Int)) {
        let is_between =
            |pair: &[Term]| pure::holds(prover, open, &pair[0].at_most(end).and(&end.at_most(&pair[1])));
        if let Some(position) = cuts.windows(2).position(is_between).filter(|_| !cuts.contains(end)) {
            cuts.insert(position + 1, end.clone());
        }
    }
    let mut lacking: Vec<_> = all.iter().map(|(weight, _)| weight.times(size)).collect();
    let (mut intervals, zero) = (Vec::new(), Term::int(0));
    for (start, end) in cuts.iter().zip(&cuts[1..]) {
        let mut offers =
            (0..all.len()).map(|outcome| Interval { outcome, start: start.clone(), end: end.clone() });
        let taken = offers.find(|offer| {
            !pure::holds(prover, open, &lacking[offer.outcome].at_most(&zero))
                && pure::holds(prover, open, &offer.relates(relation, &all[offer.outcome].1))
        });
        if let Some(interval) = taken {
            lacking[interval.outcome] = lacking[interval.outcome].minus(&end.minus(start));
            intervals.push(interval);
        }
    }
    lacking.iter().all(|rest| pure::holds(prover, open, &rest.at_most(&zero))).then_some(intervals)
}

/// Extends `chosen` to an interval for every outcome, with ends among `ends`.
fn one_each(
    prover: &mut Prover,
    open: &Open,
    all: &[(Term, Term)],
    bound: &Term,
    relation: &Term,
    ends: &[Term],
    chosen: Vec<Interval>,
) -> Result<Option<Vec<Interval>>> {
    let open_outcomes: Vec<_> =
        (0..all.len()).filter(|outcome| chosen.iter().all(|interval| interval.outcome != *outcome)).collect();
    if open_outcomes.is_empty() {
        return Ok(Some(chosen));
    }
    let (used, size) =
        (chosen.last().map_or(Term::int(0), |last| last.end.clone()), bound.plus(&Term::int(1)));
    for start in [&used].into_iter().chain(ends.iter().filter(|start| **start != used)) {
        for (end, &outcome) in
            ends.iter().flat_map(|end| open_outcomes.iter().map(move |outcome| (end, outcome)))
        {
            prover.spend(100)?;
            let (weight, state) = &all[outcome];
            let interval = Interval { outcome, start: start.clone(), end: end.clone() };
            let conditions = [
                used.at_most(start),
                start.at_most(end),
                end.at_most(&size),
                interval.relates(relation, state),
                weight.times(&size).at_most(&end.minus(start)),
            ];
            if conditions.iter().all(|condition| pure::holds(prover, open, condition)) {
                let longer = [&chosen[..], &[interval]].concat();
                if let Some(found) = one_each(prover, open, all, bound, relation, ends, longer)? {
                    return Ok(Some(found));
                }
            }
        }
    }
    Ok(None)
}
