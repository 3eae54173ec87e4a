//! What is printed parses back to the same term.

use caliper_tactics::print::Printer;

use crate::semantics::program;
use crate::{Dice, cases, elaborate, environment};

const DECLARATIONS: &str = "
data Tree 'a := leaf | node (key : 'a) (l r : Tree 'a)
def size (t : Tree 'a) : nat := match t with | leaf => 0 | node _ l r => 1 + size l + size r end
def Holds (Φ : val → iprop) (v : val) : iprop := Φ v
model M (N : nat) : nat × bool { | _ => final }
def three (xs : list 'a) : bool := ∃ x y z : 'a, x ≠ y ∧ y ≠ z ∧ x ≠ z
program f x := x
program loop := while flip do () end";

const BINDERS: &str = "∀ (n : nat) (x : int) (b : bool) (v : val) (l : loc) (α : label) (ks : list nat) (t : Tree int) (P : iprop), ";

/// The ways to build a term of each kind; a capital letter after `$` stands for a part of that kind.
const SHAPES: [(char, &[&str]); 6] = [
    (
        'N',
        &[
            "n",
            "3",
            "0",
            "($N + $N)",
            "($N * $N)",
            "nat($I)",
            "length $L",
            "size t",
            "(min $N $N)",
            "(if $B then $N else $N)",
            "(match $N with | 0 => $N | n + 1 => $N end)",
        ],
    ),
    (
        'I',
        &[
            "x",
            "(-2)",
            "$N",
            "($I - $I)",
            "(-$I)",
            "($I div $I)",
            "($I mod $I)",
            "(abs $I)",
            "(match t with | leaf => $I | node x _ _ => $I end)",
            "(match $V with | Some #(x : int) => $I | None => 1 | _ => $I end)",
        ],
    ),
    ('L', &["ks", "[n]", "[$N, $N]", "($N :: $L)", "($L ++ $L)"]),
    (
        'V',
        &[
            "v",
            "None",
            "()",
            "#l",
            "#$I",
            "#$B",
            "(Some $V)",
            "(inl $V)",
            "#($V, $I, α)",
            "val(fun x => $E)",
            "(if $B then $V else $V)",
        ],
    ),
    (
        'B',
        &[
            "b",
            "true",
            "($I < $I / $I)",
            "($I ≥ 1/2)",
            "($V = $V)",
            "($L ≠ $L)",
            "(¬ $B)",
            "($B ∧ $B)",
            "($B ∨ $B)",
            "($B → $B)",
            "($B ↔ $B)",
            "(∃ n : nat, $B)",
            "(∀ x : int, $B)",
            "(halts[$E] ≤ halts[M $N from ($N, $B)])",
            "(t = node $I t leaf)",
            "(three ([] : list bool))",
            "(three ([] : list (list int)))",
            "(three ([$N] : list int))",
            "(three $L)",
            "(size (leaf : Tree bool) = $N)",
            "(halts[{l ↦ $V} $E {v, ⌜$B⌝ ∗ α ↪ ($N; $L)}] ≥ 1/2)",
            "(halts[$E {true}] = 1)",
        ],
    ),
    (
        'A',
        &[
            "P",
            "⌜b⌝",
            "⌜$B⌝",
            "($A ∗ $A)",
            "($A -∗ $A)",
            "($A ∧ $A)",
            "($A ∨ $A)",
            "($A → $A)",
            "($A ↔ $A)",
            "(▷ $A)",
            "(□ $A)",
            "(l ↦ $V)",
            "(l ↦□ $V)",
            "(α ↪ ($N; $L))",
            "(spec (M $N) ($N, $B))",
            "(inv \"i\" $A)",
            "(|={⊤ \\ \"i\",∅}=> $A)",
            "(∃ v : val, $A)",
            "(∀ P : iprop, $A)",
            "(rwp $E {v, $A})",
            "({$A} $E @ ∅ {$A})",
            "({{{$A}}} $E {{{v, $A}}})",
            "(Holds (fun v => $A) $V)",
            "(if $B then $A else $A)",
        ],
    ),
];

fn generate(dice: &mut Dice, kind: char, depth: u32) -> String {
    let Some((_, shapes)) = SHAPES.iter().find(|(own, _)| *own == kind) else {
        return program(dice, &["n", "v", "l", "f", "loop", "#(1 + 1)", "#(size t)"], true, depth);
    };
    let mut pieces = dice.pick(if depth == 0 { &shapes[..2] } else { shapes }).split('$');
    let first = pieces.next().unwrap_or("").to_string();
    pieces.fold(first, |text, piece| {
        format!("{text}({}){}", generate(dice, piece.chars().next().unwrap_or('N'), depth - 1), &piece[1..])
    })
}

#[test]
fn printed_terms_parse_back() {
    let env = environment(DECLARATIONS);
    cases("printing", 1000, |dice| {
        let text = format!("{BINDERS}{}", generate(dice, 'A', 4));
        let Ok(term) = elaborate(&env, &text) else { return false };
        let printer = Printer::new(&env).with_ascii(dice.one_in(2));
        for printed in [printer.term(&term), printer.wrapped(&term, 40).text, printer.statement(&term)] {
            let again = elaborate(&env, &printed)
                .unwrap_or_else(|error| panic!("{text}\nis printed as\n{printed}\n{error:?}"));
            assert!(
                again == term,
                "{text}\nis printed as\n{printed}\nwhich reads as\n{}",
                printer.term(&again)
            );
        }
        true
    });
}
