//! What `auto` proves of random programs, against exact execution.

use caliper_logic::Number;

use crate::{Dice, agrees_with_execution, cases};

/// A small integer, from `a` and `b`.
pub fn number(dice: &mut Dice, [a, b]: [&str; 2]) -> String {
    let shapes =
        ["A", "B", "A - 1", "A - 1", "(A + 1) % 3", "rand 2", "A - rand 1", "(A + B) % 3", "0", "rand A"];
    format!("({})", dice.pick(&shapes).replace('A', a).replace('B', b))
}

pub fn test(dice: &mut Dice, [a, b]: [&str; 2]) -> String {
    let shapes =
        ["flip", "flip", "A > 0", "A > 0", "A == B", "rand 2 < A", "rand 3 < 1", "A != 1", "flip && A > 0"];
    dice.pick(&shapes).replace('A', a).replace('B', b)
}

fn statement(dice: &mut Dice, depth: u32) -> String {
    let (cell, values) = dice.pick(&[("x", ["!x", "!y"]), ("y", ["!y", "!x"])]);
    match if depth == 0 { 0 } else { dice.below(5) } {
        0 => format!("{cell} <- {}", number(dice, values)),
        1 => format!("({}; {})", statement(dice, depth - 1), statement(dice, depth - 1)),
        2 => format!(
            "(if {} then {} else {})",
            test(dice, values),
            statement(dice, depth - 1),
            statement(dice, depth - 1)
        ),
        _ => format!("(while {} do {} end)", test(dice, values), statement(dice, depth - 1)),
    }
}

fn body(dice: &mut Dice, depth: u32) -> String {
    let values = dice.pick(&[["x", "y"], ["y", "x"]]);
    let call = |dice: &mut Dice| format!("f {} {}", number(dice, ["x", "y"]), number(dice, ["y", "x"]));
    match dice.below(if depth == 0 { 4 } else { 9 }) {
        0 => number(dice, values),
        1 => call(dice),
        2 => format!("1 + {}", call(dice)),
        3 => format!("({}; {})", call(dice), call(dice)),
        _ => format!(
            "(if {} then {} else {})",
            test(dice, values),
            body(dice, depth - 1),
            body(dice, depth - 1)
        ),
    }
}

/// Claims something of a program, and has `auto` try it.
fn attempt(dice: &mut Dice, declarations: &str, program: &str) -> bool {
    let target = format!("{program}{}", dice.pick(&["", "", " {v, v = 0}", " {v, ∃ n : nat, v = n}"]));
    let bound = &Number::count(dice.pick(&[8, 8, 8, 7, 4, 2, 1])) / &Number::count(8);
    let text = format!("{declarations}\ntheorem t : halts[{target}] ≥ {bound}\nproof auto qed");
    agrees_with_execution(&text, &target, &bound)
}

#[test]
fn loops_over_cells() {
    cases("inferred loops", 60, |dice| {
        let program = format!("program p a := let x = ref a in let y = ref 1 in {}; !x", statement(dice, 3));
        let call = format!("p {}", dice.below(3));
        attempt(dice, &program, &call)
    });
}

#[test]
fn recursive_functions() {
    cases("inferred recursion", 40, |dice| {
        let base = dice.pick(&["x <= 0", "flip", "rand 2 < 2"]);
        let program = format!("program rec f x y := if {base} then y else {}", body(dice, 2));
        let call = format!("f {} {}", dice.below(3), dice.below(2));
        attempt(dice, &program, &call)
    });
}
