//! Checking in the background. No test here waits for the slow text, whose check would take minutes.

use serde_json::{Value, json};

use super::{Editor, PROOF, at};

fn slow() -> String {
    let endless = (0..20_000).map(|i| {
        format!(
            "lemma l{i} : rwp (fun x => x x) (fun x => x x) {{true}} proof try repeat rwp-pure; done qed\n"
        )
    });
    format!("{PROOF}{}", endless.collect::<String>())
}

#[test]
fn a_slow_text_holds_up_no_answer() {
    let mut editor = Editor::start();
    editor.open("a.cal", PROOF);
    editor.begin(&editor.uri("slow.cal"), &slow());
    assert!(editor.ask("textDocument/hover", "a.cal", at(4, 3))["contents"].is_object());
    assert_eq!(editor.diagnostics("slow.cal", 1)[0]["code"], "unfinished");
    assert_eq!(editor.ask("caliper/goals", "slow.cal", at(4, 15))["goals"][0]["conclusion"], "Q ∗ P");
    assert_eq!(editor.ask("caliper/goals", "slow.cal", at(20_000, 70))["pending"], true);
    editor.edit("slow.cal", 2, Value::Null, "def a := b");
    assert_eq!(editor.diagnostics("slow.cal", 2)[0]["code"], "name");
}

#[test]
fn a_request_gets_one_answer_when_it_is_cancelled_or_its_text_goes() {
    let mut editor = Editor::start();
    let (uri, place) = (editor.uri("slow.cal"), editor.place("slow.cal", at(20_000, 3)));
    let endings = [
        ("$/cancelRequest", json!({"id": 1}), -32800),
        ("textDocument/didClose", json!({"textDocument": {"uri": uri}}), -32801),
    ];
    for (method, params, code) in endings {
        editor.begin(&uri, &slow());
        editor.post(1, "textDocument/hover", place.clone());
        editor.notify(method, params);
        let answer = editor.receive(|message| message["id"] == 1);
        // A machine that stalls between two messages may answer first.
        assert!(answer["error"]["code"] == code || answer.get("result") == Some(&Value::Null), "{answer}");
    }
    editor.post(2, "shutdown", Value::Null);
    assert_eq!(editor.receive(|message| message["id"].is_number())["id"], 2);
}

#[test]
fn progress_is_shown_where_the_editor_can_and_it_can_stop_the_check() {
    let mut editor = Editor::with(json!({"window": {"workDoneProgress": true}}));
    editor.begin(&editor.uri("slow.cal"), &slow());
    let create = editor.receive(|message| message["method"] == "window/workDoneProgress/create");
    editor.send(&json!({"jsonrpc": "2.0", "id": create["id"], "result": null}).to_string());
    let begun = editor.receive(|message| message["method"] == "$/progress")["params"].clone();
    assert_eq!(
        (&begun["token"], &begun["value"]["title"]),
        (&create["params"]["token"], &json!("Checking slow"))
    );
    editor.notify("window/workDoneProgress/cancel", json!({"token": begun["token"]}));
    editor.receive(|message| message["params"]["value"]["kind"] == "end");
}

#[test]
fn an_import_that_changes_on_disk_is_noticed_with_a_watcher_or_without() {
    let mut editor =
        Editor::with(json!({"workspace": {"didChangeWatchedFiles": {"dynamicRegistration": true}}}));
    let watcher = editor.receive(|message| message["method"] == "client/registerCapability");
    assert_eq!(
        watcher["params"]["registrations"][0]["registerOptions"]["watchers"][0]["globPattern"],
        "**/*.cal"
    );
    assert_eq!(editor.open("a.cal", "import n\nlemma l : n = 1 proof arith qed")[0]["code"], "name");
    editor.desk.write("n.cal", "def n := 1");
    editor.notify(
        "workspace/didChangeWatchedFiles",
        json!({"changes": [{"uri": editor.uri("n.cal"), "type": 1}]}),
    );
    editor.settles("a.cal", Value::Null);
    editor.desk.write("n.cal", "def n := 2");
    editor.settles("a.cal", json!("tactic"));
}

#[test]
fn only_a_file_stands_in_for_an_import() {
    let mut editor = Editor::start();
    editor.desk.write("n.cal", "def n := 1");
    editor.desk.write("m.cal", "def m := 1");
    let old = editor.uri("n.cal?ref=HEAD").replacen("file://", "git:", 1);
    editor.begin(&old, "import m\ndef n := m + 1");
    assert_eq!(editor.receive(|message| message["params"]["uri"] == old)["params"]["diagnostics"], json!([]));
    assert!(editor.open("a.cal", "import n\nlemma l : n = 1 proof arith qed").is_empty());
}
