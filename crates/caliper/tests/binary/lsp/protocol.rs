//! The order of messages, and what the editor says that it can do.

use serde_json::{Value, json};

use super::{Editor, PROOF, at};

#[test]
fn nothing_counts_before_initialize_and_that_comes_once() {
    let mut editor = Editor::uninitialised();
    editor.begin(&editor.uri("a.cal"), PROOF);
    assert_eq!(editor.request("shutdown", Value::Null)["error"]["code"], -32002);
    assert!(editor.request("initialize", json!({"capabilities": {}}))["result"].is_object());
    assert_eq!(editor.request("initialize", json!({"capabilities": {}}))["error"]["code"], -32600);
    assert_eq!(
        editor.request("textDocument/hover", editor.place("a.cal", at(4, 3)))["error"]["code"],
        -32602
    );
    editor.notify("exit", Value::Null);
    assert_eq!(editor.server.wait().unwrap().code(), Some(1));
}

#[test]
fn only_the_kinds_of_action_asked_for_are_given() {
    let mut editor = Editor::start();
    editor.open("a.cal", PROOF);
    for (line, only, kind) in [
        (5, "refactor", json!("refactor.rewrite")),
        (9, "refactor", Value::Null),
        (9, "quickfix", json!("quickfix")),
        (5, "refact", Value::Null),
    ] {
        let mut params = editor.place("a.cal", at(line, 3));
        params["context"] = json!({"diagnostics": [], "only": [only]});
        assert_eq!(
            editor.request("textDocument/codeAction", params)["result"][0]["kind"],
            kind,
            "{line} {only}"
        );
    }
}

#[test]
fn a_plain_editor_gets_plain_answers() {
    let mut editor = Editor::with(
        json!({"textDocument": {"hover": {"contentFormat": ["plaintext"]}}, "workspace": {"applyEdit": true}}),
    );
    assert_eq!(editor.open("a.cal", PROOF)[0].get("relatedInformation"), None);
    let hover = editor.ask("textDocument/hover", "a.cal", at(4, 3))["contents"].clone();
    assert!(
        hover["kind"] == "plaintext" && hover["value"].as_str().unwrap().starts_with("1 goal"),
        "{hover}"
    );
    assert_eq!(
        editor.ask("textDocument/documentSymbol", "a.cal", Value::Null)[0]["location"]["uri"],
        editor.uri("a.cal")
    );
    let command = editor.ask("textDocument/codeAction", "a.cal", at(5, 3))[0].clone();
    editor.post(8, "workspace/executeCommand", command.clone());
    assert_eq!(
        editor.receive(|message| message["method"] == "workspace/applyEdit")["params"]["edit"],
        command["arguments"][0]
    );
}

#[test]
fn all_the_completions_of_a_word_replace_the_same_text() {
    let mut editor = Editor::start();
    for (typed, start, wanted) in [
        ("rwp-coupl-r", 0, "rwp-coupl-rand"),
        ("rwp-lo", 0, "rwp-load"),
        ("exists 1-nu", 9, "number"),
        ("\\later", 0, "\\later"),
    ] {
        editor.open("a.cal", &format!("def number := 1\nlemma l : true proof\n{typed}\nqed"));
        let items = editor.ask("textDocument/completion", "a.cal", at(2, typed.len() as u64));
        let items = items.as_array().unwrap();
        assert!(items.iter().all(|item| item["textEdit"]["range"]["start"] == at(2, start)), "{typed}");
        assert!(items.iter().any(|item| item["filterText"] == wanted), "{typed}");
    }
}

#[test]
fn a_banned_tactic_is_an_error_and_is_not_offered() {
    let mut editor = Editor::start();
    let found = editor.open("a.cal", "@[without auto done]\nlemma l (P : iprop) : P ⊢ P\nproof\n  auto\nqed");
    assert!(found[0]["message"].as_str().unwrap().starts_with("`auto` is banned"));
    let offered = [("textDocument/completion", at(3, 2)), ("textDocument/codeAction", at(3, 3))]
        .map(|(method, place)| editor.ask(method, "a.cal", place).to_string());
    assert!(offered.iter().all(|text| text.contains("intro") && !text.contains("done")), "{offered:?}");
}
