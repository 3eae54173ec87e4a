//! The call rules against exact execution, with callees that own a cell and a tape.

use caliper_logic::Number;

use crate::{Dice, agrees_with_execution, cases};

const CALLEES: &[&str] = &[
    "rand[α] 2",
    "rand 2",
    "c <- (!c + 1) % 2; rand[α] 2",
    "if flip then 0 else rand[α] 2",
    "c <- rand 1; !c",
    "if rand[α] 2 == 0 then 0 else (while flip do c <- 0 end; 1)",
    "if rand 3 == 0 then (while true do () end; 0) else rand[α] 2",
    "if !c == 0 then rand 1 else rand[α] 2",
    "0",
];

const CALLERS: &[&str] = &[
    "if g c α == 0 then 0 else 1",
    "if g c α == 0 then rand[α] 2 else 1",
    "g c α; g c α",
    "if g c α == 0 then 0 else g c α",
    "while g c α != 0 do () end; 0",
    "while g c α == 0 do () end; 0",
];

const OWNED: &str = "(∃ n : int, c ↦ n) ∗ α ↪ (2; [])";

fn fraction(dice: &mut Dice) -> Number {
    &Number::count(dice.pick(&[1, 1, 2, 3, 4, 6, 8, 12])) / &Number::count(12)
}

/// A callee, a caller `p`, and two lemmas about the callee that may be false.
fn declarations(dice: &mut Dice, caller: &str, chance: &Number) -> String {
    format!(
        "program g c α := {}
program p := let c = ref 0 in let α = tape 2 in {caller}
lemma sure (c : loc) (α : label) : halts[{{{OWNED}}} g c α {{v, (∃ r : nat, v = r) ∗ {OWNED}}}] = 1 proof auto qed
lemma zero (c : loc) (α : label) : halts[{{{OWNED}}} g c α {{v, v = 0 ∗ {OWNED}}}] ≥ {chance} proof auto qed\n",
        dice.pick(CALLEES)
    )
}

#[test]
fn what_auto_makes_of_triples_is_true() {
    cases("calls", 100, |dice| {
        let (caller, chance, bound) = (dice.pick(CALLERS), fraction(dice), fraction(dice));
        let (target, using) = (dice.pick(&["p", "p {v, v = 0}"]), dice.pick(&["sure zero", "zero", "sure"]));
        let claim = format!("theorem t : halts[{target}] ≥ {bound} proof auto using {using} qed");
        agrees_with_execution(&(declarations(dice, caller, &chance) + &claim), target, &bound)
    });
}

#[test]
fn a_coupled_call_gives_no_more_than_the_callee_has() {
    cases("coupled calls", 150, |dice| {
        let chance = &Number::ONE / &Number::count(dice.pick(&[2, 3, 3, 4, 6]));
        let weight = if dice.one_in(2) { chance.clone() } else { fraction(dice) };
        let relation = dice.pick(&[
            "v = 0 ∧ m = 1 ∨ m = 2",
            "v = 0 ∧ m = 1 ∨ m = 2",
            "v = 0 ∧ m = 1 ∨ v ≠ 0 ∧ m = 2",
            "m = 1 ∨ m = 2",
        ]);
        let proof = format!(
            "model M : nat {{ | 0 => {weight} : 1, 1 - {weight} : 2 | 1 => final | _ => 2 }}
theorem t : halts[p] ≥ {weight}
proof
  refine M from 0
  {{ intro Hs; rwp-steps; rwp-tape-alloc; rwp-coupl-call sure zero as v, m where {relation}; all auto }}
  {{ finite }}
qed"
        );
        let text = declarations(dice, "if g c α == 0 then () else while true do () end", &chance) + &proof;
        agrees_with_execution(&text, "p", &weight)
    });
}
