//! References, renaming and the symbols of a workspace.

use serde_json::{Value, json};

use super::{Editor, at};
use crate::scripts_in;

const LIBRARY: &str = "def size := 1\nlemma size : size = 1 proof unfold size; arith qed\n";
const CLIENT: &str = "import lib\ndef twice (n : nat) := lib.size + (size) // size\ndef other (size : nat) := size\n\
    lemma l (P : iprop) : P ⊢ P ∗ size = 1\nproof\n  intro H; split [H]; exact H\n  exact size\nqed\n";

fn editor() -> Editor {
    let mut editor = Editor::start();
    editor.desk.write("lib.cal", LIBRARY);
    editor.desk.write("deep/unrelated.cal", "def size := 2");
    editor.desk.write("client.cal", CLIENT);
    editor.open("lib.cal", LIBRARY);
    editor
}

/// Renames on disk, or gives the refusal.
fn rename(editor: &mut Editor, name: &str, position: Value, new: &str) -> Result<(), String> {
    let mut params = editor.place(name, position);
    params["newName"] = new.into();
    let answer = editor.request("textDocument/rename", params);
    for (uri, edits) in
        answer["result"]["changes"].as_object().ok_or(answer["error"]["message"].to_string())?
    {
        let path = uri.strip_prefix("file://").unwrap();
        let mut lines: Vec<Vec<u16>> =
            editor.desk.read(path).split('\n').map(|line| line.encode_utf16().collect()).collect();
        for range in edits.as_array().unwrap().iter().rev().map(|edit| &edit["range"]) {
            let number = |end: &str, field: &str| range[end][field].as_u64().unwrap() as usize;
            lines[number("start", "line")]
                .splice(number("start", "character")..number("end", "character"), new.encode_utf16());
        }
        editor.desk.write(path, String::from_utf16(&lines.join(&10)).unwrap());
    }
    Ok(())
}

#[test]
fn references_keep_terms_lemmas_and_bound_names_apart() {
    let mut editor = editor();
    let mut places = |position, has_declaration: bool| {
        let mut params = editor.place("lib.cal", position);
        params["context"] = json!({"includeDeclaration": has_declaration});
        let place = |found: &Value| {
            format!(
                "{}:{}",
                found["uri"].as_str().unwrap().rsplit('/').next().unwrap(),
                found["range"]["start"]["line"]
            )
        };
        editor.request("textDocument/references", params)["result"]
            .as_array()
            .unwrap()
            .iter()
            .map(place)
            .collect::<Vec<_>>()
            .join(" ")
    };
    assert_eq!(
        places(at(0, 5), true),
        "client.cal:1 client.cal:1 client.cal:3 lib.cal:0 lib.cal:1 lib.cal:1"
    );
    assert_eq!(places(at(1, 7), false), "client.cal:6");
}

#[test]
fn a_rename_reaches_closed_files_and_captures_nothing() {
    let mut editor = editor();
    for (new, reason) in
        [("n", "in use at line 2"), ("then", "not a name"), ("flip", "not a name"), ("a b", "not a name")]
    {
        assert!(rename(&mut editor, "lib.cal", at(0, 5), new).unwrap_err().contains(reason), "{new}");
    }
    editor.open("client.cal", CLIENT);
    rename(&mut editor, "client.cal", at(5, 8), "G").unwrap();
    assert!(editor.desk.read("client.cal").contains("intro G; split [G]; exact G"));
    editor.notify("textDocument/didClose", json!({"textDocument": {"uri": editor.uri("client.cal")}}));
    rename(&mut editor, "lib.cal", at(0, 5), "bulk").unwrap();
    assert!(
        editor.desk.read("client.cal").contains("lib.bulk + (bulk) // size\ndef other (size : nat) := size")
    );
    editor.desk.run(&["check", "."]).has(0, &[]);
    editor.open("b.cal", "import lists\ndef a := sum []");
    assert!(rename(&mut editor, "b.cal", at(1, 10), "total").unwrap_err().contains("built in"));
}

#[test]
fn the_examples_check_with_every_declaration_renamed() {
    for (path, _) in scripts_in("examples/tutorial").into_iter().skip(4) {
        let mut editor = Editor::start();
        editor.desk.write("a.cal", std::fs::read(&path).unwrap());
        editor.open("a.cal", &editor.desk.read("a.cal"));
        let symbols = editor.ask("textDocument/documentSymbol", "a.cal", Value::Null);
        for (index, symbol) in symbols.as_array().unwrap().iter().enumerate() {
            editor.begin(&editor.uri("a.cal"), &editor.desk.read("a.cal"));
            rename(&mut editor, "a.cal", symbol["selectionRange"]["start"].clone(), &format!("name{index}"))
                .unwrap();
        }
        editor.desk.run(&["check", "a.cal"]).has(0, &[]);
    }
}

#[test]
fn the_workspace_has_the_symbols_of_all_its_files() {
    let found = editor().request("workspace/symbol", json!({"query": "SZ"}))["result"].clone();
    let files: Vec<_> =
        found.as_array().unwrap().iter().map(|symbol| symbol["containerName"].as_str().unwrap()).collect();
    assert_eq!(files, ["lib", "lib", "unrelated"]);
}
