//! Stepping into automation, and the scripts that `auto?` prints.

use serde_json::{Value, json};

use crate::repl::inputs;
use crate::{Desk, check};

const BOTH: &str = "lemma both (l : loc) : l ↦ 1 ⊢ rwp !l {v, v = 1} ∧ rwp l <- 2 {l ↦ 2}\nproof\n  intro Hl\n  split\n  all auto\nqed\n";

fn output(reply: &Value) -> &str {
    reply["output"].as_str().unwrap()
}

fn script_of(lemma: &str) -> String {
    let report = check(lemma).has(0, &[]).json();
    report["files"][0]["diagnostics"].as_array().unwrap().last().unwrap()["summary"].as_str().unwrap().into()
}

#[test]
fn a_search_under_all_is_opened_walked_and_finished() {
    let desk = Desk::with(&[("a.cal", BOTH)]);
    let all = inputs(
        &desk,
        &["a.cal"],
        &[":into", ":next", ":next", ":back", ":back", ":next 2", ":out", ":next", ":out"],
    );
    assert!(output(&all[0]).contains("all auto\ninside it are 8 steps"), "{}", all[0]);
    assert_eq!((output(&all[1]), output(&all[2])), ("{", "rwp-steps"));
    assert_eq!((&all[3]["goals"], &all[4]["goals"]), (&all[1]["goals"], &all[0]["goals"]));
    assert_eq!((&all[5]["goals"], &all[6]["goals"]), (&all[2]["goals"], &json!([])));
    assert_eq!((&all[7]["results"][0]["status"], &all[8]["ok"]), (&json!("proved"), &json!(false)));
    let through = inputs(&desk, &["a.cal"], &[":into", ":next 9"]);
    assert_eq!(through[1]["results"][0]["status"], "proved");
}

#[test]
fn the_script_can_be_left_inside_a_search() {
    let desk = Desk::with(&[("a.cal", BOTH)]);
    let all = inputs(
        &desk,
        &["a.cal"],
        &[":into", ":next 2", "left", "arith", "}", "rwp-store; exact Hl", "qed", ":save"],
    );
    assert_eq!((&all[2]["ok"], &all[2]["state"]), (&json!(false), &all[1]["state"]));
    assert!(
        desk.read("a.cal").contains("  split\n  {\n    rwp-steps\n    arith\n  }\n"),
        "{}",
        desk.read("a.cal")
    );
    desk.run(&["check", "a.cal"]).has(0, &["1 lemma proved"]);
}

#[test]
fn leaving_an_inferred_proof_keeps_its_model() {
    let desk = Desk::with(&[("a.cal", "theorem ends : halts[while flip do () end] = 1\nproof auto qed\n")]);
    let all = inputs(&desk, &["a.cal"], &[":into", ":next", "{ auto }", "finite", "qed", ":save"]);
    assert!(
        output(&all[0]).contains("it declares:\ndata ") && output(&all[1]).starts_with("refine "),
        "{all:?}"
    );
    assert!(desk.read("a.cal").starts_with("data "), "{}", desk.read("a.cal"));
    desk.run(&["check", "a.cal"]).has(0, &["1 lemma proved"]);
}

#[test]
fn steps_opens_past_the_goals_that_it_leaves() {
    let script = "lemma l (c : loc) (b : bool) (P : iprop) : c ↦ 1 ⊢ rwp (if b then c <- 2 else c <- 3) {P}\n\
        proof\n  steps\n  all admit\nqed";
    let desk = Desk::with(&[("a.cal", script)]);
    let inside = inputs(&desk, &["a.cal"], &[":into", ":next 5", ":out"]);
    assert!(output(&inside[1]).ends_with("rwp-steps\ndefer\nrwp-steps"), "{}", inside[1]);
    let goals = inside[2]["goals"].as_array().unwrap();
    assert_eq!(inside[1]["goals"], json!([goals[1], goals[0]]));
}

#[test]
fn a_group_and_a_typed_line_open_too() {
    let desk = Desk::with(&[(
        "a.cal",
        &BOTH.replace("all auto", "all try (simp; auto)").replace("simp", "rwp-pures"),
    )]);
    let all = inputs(
        &desk,
        &["a.cal"],
        &[":into", ":next 3", ":goto both", "intro Hl; split; all auto", "qed", ":goto both", ":into"],
    );
    assert_eq!(output(&all[1]), "{\nrwp-pures\nrwp-steps");
    assert!(output(&all[6]).contains("all auto\ninside it are 8 steps"), "{}", all[6]);
}

#[test]
fn a_proof_with_no_search_is_not_moved() {
    let all = inputs(&Desk::with(&[("a.cal", crate::TRUTH)]), &["a.cal"], &[":goto truth", ":into"]);
    assert_eq!((&all[1]["ok"], &all[1]["state"]), (&json!(false), &all[0]["state"]));
}

#[test]
fn a_found_script_has_no_idle_move() {
    let leaf = "model C : bool { | true => b <- coin; b | false => final }\n\
        program rec f n := if n == 0 then () else f n\n\
        lemma fact : 1 < 2 proof arith qed\n\
        lemma l : {spec C true} f 0 {true} proof auto? using fact qed";
    assert_eq!(script_of(leaf), "intro\nrwp-call\ndone");
    assert_eq!(script_of("lemma l (P : iprop) : false ⊢ P proof auto? qed"), "done");
}
