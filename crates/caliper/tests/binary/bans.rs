//! `@[points N, without TACTIC…]`.

use crate::repl::inputs;
use crate::{Desk, check};

const GIVEN: &str = "lemma given (P : iprop) : P ⊢ P ∨ false proof auto qed\n";
const LINE: &str = "/// Swap them.\n@[points 2, without auto done lob]\n";
const STATEMENT: &str = "(P : iprop) : P ⊢ P ∨ false ∨ true";

fn exercise(proof: &str) -> String {
    format!("{LINE}lemma ex {STATEMENT}\nproof {proof} qed\n")
}

fn grade(submission: &str) -> String {
    let later = format!("lemma later {STATEMENT} proof auto qed\n");
    let desk =
        Desk::with(&[("hw.cal", &format!("{GIVEN}{}{later}", exercise("admit"))), ("a.cal", submission)]);
    let report = desk.run(&["check", "--json", "--against", "hw.cal", "a.cal"]).json();
    report["files"][0]["marks"][0]["grade"].as_str().unwrap().into()
}

#[test]
fn the_assignments_line_counts_and_not_the_submissions() {
    assert_eq!(grade(&exercise("auto").replace(LINE, "")), "banned");
    assert_eq!(grade(&exercise("try (intro H; all auto?)").replace("auto done", "split")), "banned");
    assert_eq!(grade(&exercise("intro H; left; exact H").replace("auto done", "left")), "proved");
}

#[test]
fn a_ban_covers_the_students_own_lemmas() {
    let helper =
        |name: &str, proof: &str| format!("@[points 0] lemma {name} {STATEMENT} proof {proof} qed\n");
    let through = "intro H; cases (given P) as [G | []]; left; exact G";
    assert_eq!(grade(&format!("{GIVEN}{}", exercise(through))), "proved");
    assert_eq!(
        grade(&format!("{}{}{}", helper("h", "auto"), helper("g", "apply a.h"), exercise("exact g"))),
        "banned"
    );
    assert_eq!(grade(&format!("{}{}", helper("given", "auto"), exercise("exact given"))), "banned");
    assert_eq!(grade(&format!("{}{}", helper("later", "auto"), exercise("exact later"))), "banned");
    assert_eq!(
        grade(&format!("{}{}", helper("unused", "auto"), exercise("intro H; left; exact H"))),
        "proved"
    );
}

#[test]
fn check_refuses_a_banned_tactic_and_warns_of_a_helper() {
    check(exercise("löb IH")).has(1, &["`löb` is banned in this exercise"]);
    check("model C : bool { | true => b <- coin; b | false => final }\n@[without auto] lemma l : {spec C true} flip {true} proof intro H; rwp-coupl-rand; done qed")
        .has(1, &["`auto` is banned"]);
    let text = format!("lemma h {STATEMENT} proof auto qed\n{}", exercise("exact h"));
    let desk = Desk::with(&[("a.cal", &text), ("b.cal", &format!("@[points 0] {text}"))]);
    for threads in ["1", "2"] {
        desk.run(&["check", "-j", threads, "a.cal"])
            .has(0, &["`ex` rests on `h`, which uses the banned `auto`"]);
    }
    desk.run(&["check", "--deny-warnings", "b.cal"]).has(0, &["2 lemmas proved"]);
}

#[test]
fn hints_keep_to_the_ban() {
    let all = inputs(
        &Desk::with(&[("a.cal", &exercise("admit"))]),
        &["a.cal"],
        &[":goto ex", "intro H", ":hint", "done"],
    );
    let hints: Vec<_> =
        all[2]["data"].as_array().unwrap().iter().map(|hint| hint["tactic"].as_str().unwrap()).collect();
    assert!(hints.contains(&"left") && !hints.contains(&"auto") && !hints.contains(&"done"), "{hints:?}");
    assert_eq!(all[3]["diagnostics"][0]["summary"], "`done` is banned in this exercise");
}

#[test]
fn a_wrong_line_is_an_error_of_its_lemma_alone() {
    for (line, message) in [
        ("@[without atuo]", "unknown tactic `atuo`"),
        ("@[points 1.5]", "expected a whole number of points"),
        ("@[marks 2]", "expected `points N` or `without TACTIC…`"),
        ("@[points 2", "expected `]`"),
    ] {
        let output = check(format!("def n := 1\n{line}\nlemma a : true proof done qed\n{}", crate::TRUTH));
        assert_eq!(output.has(1, &[message]).results(), "a:failed truth:proved");
    }
    check("@[points 1] def n := 1").has(1, &["expected the `lemma` that"]);
}
