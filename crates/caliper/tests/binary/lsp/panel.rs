//! The requests of a goal panel.

use serde_json::{Value, json};

use super::{Editor, PROOF, at};

const WALK: &str = "model W : nat { | 0 => final | n + 1 => 1/2 : n, 1/2 : n + 2 }\n\
    lemma l (k : nat) : {spec W (k + 1)} flip {true}\nproof\n  intro H\n  nonsense\n  done\nqed\n\
    lemma m : {spec W 1} 1 {true} proof intro H; done qed";

#[test]
fn goals_come_with_what_changed_and_the_model_in_its_state() {
    let mut editor = Editor::start();
    editor.open("a.cal", WALK);
    let mut view = |position| {
        let mut params = editor.place("a.cal", position);
        params["model"] = true.into();
        editor.request("caliper/goals", params)["result"].clone()
    };
    let after = view(at(3, 9));
    let pieces = after["goals"][0]["pieces"].as_array().unwrap();
    assert!(
        pieces.contains(&json!({"role": "changed", "text": "spec W (k + 1)"}))
            && pieces.iter().any(|piece| piece["role"] == "redex"),
        "{after}"
    );
    assert_eq!(
        [view(at(2, 5)), after, view(at(7, 40))].map(|found| found["model"]["state"].clone()),
        [Value::Null, json!("k + 1"), json!("1")]
    );
    assert!(view(at(7, 40))["model"]["svg"].as_str().unwrap().contains("class=\"current\""));
    assert!(view(at(5, 4))["reports"][0]["text"].as_str().unwrap().starts_with("unknown tactic"));
}

#[test]
fn a_cursor_steps_over_tactics_and_into_a_search() {
    let mut editor = Editor::start();
    editor.open("a.cal", PROOF);
    assert_eq!(editor.ask("caliper/step", "a.cal", at(0, 0))["end"], at(3, 5));
    assert_eq!(editor.ask("caliper/step", "a.cal", at(4, 15))["end"], at(5, 6));
    let mut back = editor.place("a.cal", at(5, 6));
    back["backwards"] = true.into();
    assert_eq!(editor.request("caliper/step", back)["result"]["end"], at(4, 15));
    let inside = editor.ask("caliper/inside", "a.cal", at(3, 5));
    assert_eq!(
        (&inside["range"]["start"], &inside["script"], &inside["steps"][0]["goals"]),
        (&at(5, 2), &json!("done"), &json!([]))
    );
    assert_eq!(editor.ask("caliper/inside", "a.cal", at(9, 3)), Value::Null);
}
