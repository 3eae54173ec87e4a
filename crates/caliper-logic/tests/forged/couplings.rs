//! The three forms of coupling.

use caliper_logic::coupling::{Cell, Coupling, Interval, Joint};

use crate::support::*;

fn coupling(joint: Joint, relation: impl FnOnce(&Term, &Term) -> Term) -> Coupling {
    Coupling { relation: fun(Sort::Nat, |k| fun(Sort::Nat, |m| relation(k, m))), branches: vec![], joint }
}

fn any(joint: Joint) -> Coupling {
    coupling(joint, |_, _| YES.clone())
}

/// Whether `model`, in state 1, couples with `rand bound`.
fn couples(model: &Chain, bound: i64, coupling: Coupling) -> Result<bool> {
    let goal = seq![model.spec(&int(1)) => rwp(&expr!(Form::Rand, num(bound)))];
    let subgoals = goal.after(&Rule::CoupleRand { spec: H0, coupling })?;
    assert!(holds(subgoals[1].1.as_pure().unwrap()));
    Ok(holds(subgoals[2].1.as_pure().unwrap()))
}

/// Cells as an outcome, the samples and a weight in quarters.
fn matrix(cells: &[(usize, &[usize], i64)]) -> Joint {
    let cell = |&(outcome, samples, quarters): &(usize, &[usize], i64)| Cell {
        outcome,
        samples: samples.to_vec(),
        weight: ratio(quarters, 4),
    };
    Joint::Matrix(cells.iter().map(cell).collect())
}

fn intervals(ends: &[(usize, i64, i64)]) -> Joint {
    let interval =
        |&(outcome, start, end): &(usize, i64, i64)| Interval { outcome, start: int(start), end: int(end) };
    Joint::Intervals(ends.iter().map(interval).collect())
}

#[test]
fn a_matrix_covers_each_row_within_the_relation() {
    let straight = || matrix(&[(0, &[0], 2), (1, &[1], 1), (1, &[1], 1)]);
    assert_eq!(couples(&coin(), 1, coupling(straight(), Term::equals)), Ok(true));
    assert_eq!(couples(&coin(), 1, coupling(straight(), |k, _| k.equals(&int(0)))), Ok(false));
    assert_eq!(couples(&coin(), 1, any(matrix(&[(0, &[0], 2), (1, &[1], 1)]))), Ok(false));
    assert_eq!(couples(&coin(), 1, any(matrix(&[(0, &[0], 2), (0, &[1], 2)]))), Ok(false));
    assert_eq!(couples(&leaky(), 1, any(matrix(&[(0, &[1], 2)]))), Ok(true));
    assert_eq!(couples(&leaky(), 0, any(matrix(&[(0, &[0], 4)]))), Ok(true));
}

#[test]
fn a_matrix_has_positive_cells_in_range_and_no_overfull_column() {
    for (cells, reason) in [
        (matrix(&[(0, &[0], 2), (1, &[0], 2)]), "a sample is given more than its probability"),
        (matrix(&[(0, &[2], 2)]), "a sample is out of range"),
        (matrix(&[(0, &[], 2)]), "a sample is out of range"),
        (matrix(&[(0, &[0, 0], 2)]), "a sample is out of range"),
        (matrix(&[(0, &[0], -2)]), "a weight is not positive"),
        (matrix(&[(0, &[0], 0)]), "a weight is not positive"),
        (matrix(&[(2, &[0], 2)]), "the model has no such outcome"),
    ] {
        assert_eq!(couples(&coin(), 1, any(cells)), Err(Error::Coupling(reason)));
    }
    let symbolic = any(matrix(&[])).conditions(&goto(&N), std::slice::from_ref(&N));
    assert_eq!(symbolic, Err(Error::Coupling("a matrix needs literal bounds")));
}

#[test]
fn several_samples_are_independent() {
    let check = |joint| {
        let relation = fun(Sort::Nat, |j| fun(Sort::Nat, |k| fun(Sort::Nat, |_| j.at_most(k))));
        let conditions =
            Coupling { relation, ..any(joint) }.conditions(&leaky().step(&int(1)), &[int(1), int(1)]);
        conditions.map(|conditions| conditions.iter().all(holds))
    };
    assert_eq!(check(matrix(&[(0, &[0, 0], 1), (0, &[0, 1], 1)])), Ok(true));
    assert_eq!(check(matrix(&[(0, &[0, 0], 1), (0, &[1, 0], 1)])), Ok(false));
    let overfull = Error::Coupling("a sample is given more than its probability");
    assert_eq!(check(matrix(&[(0, &[0, 0], 2)])), Err(overfull));
    for joint in [Joint::Diagonal, intervals(&[(0, 0, 1)])] {
        assert_eq!(check(joint), Err(Error::Coupling("this form takes exactly one sample")));
    }
}

#[test]
fn the_diagonal_needs_equal_bounds_and_the_relation_at_each_sample() {
    let die = chain(|_| unif(&int(2), goto));
    assert_eq!(
        couples(&die, 2, coupling(Joint::Diagonal, |k, m| k.equals(m).and(&k.below(&int(3))))),
        Ok(true)
    );
    assert_eq!(couples(&die, 2, coupling(Joint::Diagonal, |k, _| k.below(&int(2)))), Ok(false));
    assert_eq!(couples(&die, 1, any(Joint::Diagonal)), Ok(false));
    assert_eq!(couples(&die, 3, any(Joint::Diagonal)), Ok(false));
    assert_eq!(
        couples(&coin(), 1, any(Joint::Diagonal)),
        Err(Error::Coupling("the model's step is not a `unif`"))
    );
}

#[test]
fn intervals_are_ordered_in_range_long_enough_and_within_the_relation() {
    let halves = || intervals(&[(1, 0, 2), (0, 2, 4)]);
    let splits_at = |end| move |k: &Term, m: &Term| k.below(&int(end)).equals(&m.equals(&int(1)));
    assert_eq!(couples(&coin(), 3, coupling(halves(), splits_at(2))), Ok(true));
    assert_eq!(couples(&coin(), 3, coupling(halves(), splits_at(1))), Ok(false));
    assert_eq!(couples(&coin(), 3, coupling(halves(), splits_at(3))), Ok(false));
    for [a, b, c, d] in [[0, 2, 1, 3], [-1, 1, 2, 4], [0, 2, 3, 5], [0, 1, 2, 4], [2, 0, 0, 2]] {
        assert_eq!(couples(&coin(), 3, any(intervals(&[(0, a, b), (1, c, d)]))), Ok(false));
    }
}

#[test]
fn the_intervals_of_each_outcome_add_up_to_its_weight() {
    assert_eq!(couples(&coin(), 3, any(intervals(&[(0, 0, 1), (1, 1, 3), (0, 3, 4)]))), Ok(true));
    for ends in [
        &[(0, 0, 2)][..],
        &[(0, 0, 2), (0, 2, 4)],
        &[(0, 0, 1), (1, 1, 3), (0, 3, 3)],
        // An interval that runs backwards would give 2 out twice.
        &[(0, 0, 3), (0, 3, 2), (1, 2, 4)],
    ] {
        assert_eq!(couples(&coin(), 3, any(intervals(ends))), Ok(false));
    }
}

#[test]
fn an_interval_has_an_outcome_and_integer_ends_in_scope() {
    let unknown = couples(&coin(), 3, any(intervals(&[(0, 0, 2), (2, 2, 4)])));
    assert_eq!(unknown, Err(Error::Coupling("the model has no such outcome")));
    for (start, end, error) in [
        (frac(1, 2), int(1), Error::IllSorted),
        (int(0), frac(1, 2), Error::IllSorted),
        (int(0), STRAY.clone(), Error::OutOfScope),
    ] {
        assert_eq!(
            couples(&leaky(), 0, any(Joint::Intervals(vec![Interval { outcome: 0, start, end }]))),
            Err(error)
        );
    }
}

#[test]
fn a_coupling_owes_the_branches_that_it_takes() {
    let step = Term::ite(&A, &goto(&N), &goto(&M));
    let taking = |branches: &[bool]| {
        let coupling =
            Coupling { branches: branches.to_vec(), ..coupling(matrix(&[(0, &[0], 4)]), Term::equals) };
        coupling.conditions(&step, &[int(0)]).map(|conditions| conditions[..2].to_vec())
    };
    assert_eq!(taking(&[true]), Ok(vec![A.clone(), int(0).equals(&N)]));
    assert_eq!(taking(&[false]), Ok(vec![A.not(), int(0).equals(&M)]));
    assert_eq!(taking(&[]), Err(Error::UnknownStep));
    assert_eq!(taking(&[true, true]), Err(Error::Coupling("the step has no such branch")));
}
