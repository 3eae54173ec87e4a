//! `arith` against brute force, with an evaluator of its own.

use caliper_session::{Kind, Session, Source, Status};

use crate::{Dice, cases};

const RANGE: i64 = 3;

/// A text, and its value at each of the points.
type Sampled<T> = (String, Vec<T>);

fn zip<A: Copy, B: Copy, C>(a: &[A], b: &[B], join: impl Fn(A, B) -> C) -> Vec<C> {
    a.iter().zip(b).map(|(x, y)| join(*x, *y)).collect()
}

fn number(dice: &mut Dice, points: &[[i64; 3]], depth: u32) -> Sampled<i64> {
    if depth == 0 || dice.one_in(4) {
        let (variable, constant) = (dice.below(4), dice.below(7) as i64 - 2);
        return match ["x", "y", "n"].get(variable) {
            Some(name) => (name.to_string(), points.iter().map(|point| point[variable]).collect()),
            None => (format!("({constant})"), vec![constant; points.len()]),
        };
    }
    let ((a, xs), (b, ys)) = (number(dice, points, depth - 1), number(dice, points, depth - 1));
    match dice.below(11) {
        0 | 1 => (format!("({a} + {b})"), zip(&xs, &ys, |x, y| x + y)),
        2 | 3 => (format!("({a} - {b})"), zip(&xs, &ys, |x, y| x - y)),
        4 => (format!("({a} * {b})"), zip(&xs, &ys, |x, y| x * y)),
        5 => (format!("({a} div {b})"), zip(&xs, &ys, |x, y| x.checked_div_euclid(y).unwrap_or(0))),
        6 => (format!("({a} mod {b})"), zip(&xs, &ys, |x, y| x.checked_rem_euclid(y).unwrap_or(x))),
        7 => (format!("(min {a} {b})"), zip(&xs, &ys, i64::min)),
        8 => (format!("(max {a} {b})"), zip(&xs, &ys, i64::max)),
        9 => (format!("(abs {a} - nat({b}))"), zip(&xs, &ys, |x, y| x.abs() - y.max(0))),
        _ => {
            let (test, truths) = proposition(dice, points, 0);
            (
                format!("(if {test} then {a} else {b})"),
                truths
                    .iter()
                    .zip(xs.iter().zip(&ys))
                    .map(|(truth, (x, y))| if *truth { *x } else { *y })
                    .collect(),
            )
        }
    }
}

fn proposition(dice: &mut Dice, points: &[[i64; 3]], depth: u32) -> Sampled<bool> {
    if depth == 0 {
        let sizes = [dice.below(3) as u32, dice.below(2) as u32];
        let ((a, xs), (b, ys)) = (number(dice, points, sizes[0]), number(dice, points, sizes[1]));
        return match dice.below(6) {
            0 => (format!("{a} = {b}"), zip(&xs, &ys, |x, y| x == y)),
            1 => (format!("{a} ≠ {b}"), zip(&xs, &ys, |x, y| x != y)),
            2 => (format!("{a} < {b}"), zip(&xs, &ys, |x, y| x < y)),
            3 => (format!("{a} / {b} ≤ 1/2"), zip(&xs, &ys, |x, y| y == 0 || 2 * x * y.signum() <= y.abs())),
            4 => (
                format!("[{a}, x] = [y, {b}]"),
                (0..points.len()).map(|i| xs[i] == points[i][1] && points[i][0] == ys[i]).collect(),
            ),
            _ => (format!("{a} ≥ {b}"), zip(&xs, &ys, |x, y| x >= y)),
        };
    }
    let ((p, xs), (q, ys)) = (proposition(dice, points, depth - 1), proposition(dice, points, depth - 1));
    match dice.below(6) {
        0 => (format!("({p} ∧ {q})"), zip(&xs, &ys, |x, y| x && y)),
        1 => (format!("(({p}) ↔ ¬ {q})"), zip(&xs, &ys, |x, y| x != y)),
        2 | 3 => (format!("({p} ∨ {q})"), zip(&xs, &ys, |x, y| x || y)),
        _ => (format!("({p} → {q})"), zip(&xs, &ys, |x, y| !x || y)),
    }
}

#[test]
fn arithmetic_agrees_with_brute_force() {
    let points: Vec<_> = (-RANGE..=RANGE)
        .flat_map(|x| (-RANGE..=RANGE).flat_map(move |y| (0..=RANGE).map(move |n| [x, y, n])))
        .collect();
    cases("arithmetic", 600, |dice| {
        let (claim, truths) = proposition(dice, &points, 2);
        let text = format!(
            "lemma l (x y : int) (n : nat) : abs x ≤ {RANGE} → abs y ≤ {RANGE} → n ≤ {RANGE} → {claim}\nproof arith qed"
        );
        let document = Session::default().check(Source::new("generated.cal", text.clone()));
        let (is_true, is_proved) =
            (!truths.contains(&false), document.verdicts().all(|verdict| verdict.status == Status::Proved));
        assert!(is_true || !is_proved, "this is false:\n{text}");
        for diagnostic in document.diagnostics() {
            assert!(matches!(diagnostic.kind, Kind::Tactic | Kind::Limit), "{}\n{text}", diagnostic.message);
            assert!(
                !is_true || !diagnostic.full_text().contains("it fails when"),
                "a counterexample is shown to\n{text}"
            );
        }
        is_proved
    });
}
