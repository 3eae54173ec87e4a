//! The language server, over its protocol.

mod background;
mod names;
mod panel;
mod protocol;

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStdout, Stdio};
use std::sync::mpsc;
use std::time::Duration;

use serde_json::{Value, json};

use crate::Desk;

const PROOF: &str = "import stack\n/// Both ways round.\nlemma swap (P Q : iprop) : P ∗ Q ⊢ Q ∗ P\nproof\n  intro [HP HQ]\n  auto\nqed\nlemma use : {true} create () {true}\nproof\n  admit\nqed\n";

/// How long to wait for a message before giving up on it.
const PATIENCE: Duration = Duration::from_secs(120);

struct Editor {
    desk: Desk,
    server: Child,
    messages: mpsc::Receiver<Value>,
}

fn at(line: u64, character: u64) -> Value {
    json!({"line": line, "character": character})
}

fn read_message(output: &mut BufReader<ChildStdout>) -> Option<Value> {
    let header: Vec<_> =
        output.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    let mut body = vec![0; header.first()?.strip_prefix("Content-Length: ")?.parse().ok()?];
    output.read_exact(&mut body).ok()?;
    serde_json::from_slice(&body).ok()
}

impl Editor {
    fn uninitialised() -> Editor {
        let desk = Desk::with(&[]);
        let mut server = desk.command(&["lsp"]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (mut output, (sender, messages)) =
            (BufReader::new(server.stdout.take().unwrap()), mpsc::channel());
        std::thread::spawn(move || {
            std::iter::from_fn(|| read_message(&mut output)).try_for_each(|message| sender.send(message).ok())
        });
        Editor { desk, server, messages }
    }

    fn with(capabilities: Value) -> Editor {
        let mut editor = Editor::uninitialised();
        let offer =
            editor.request("initialize", json!({"capabilities": capabilities, "rootUri": editor.uri("")}));
        assert_eq!(offer["result"]["capabilities"]["hoverProvider"], true);
        editor.notify("initialized", json!({}));
        editor
    }

    fn start() -> Editor {
        Editor::with(json!({}))
    }

    fn post(&mut self, id: u64, method: &str, params: Value) {
        self.send(&json!({"jsonrpc": "2.0", "id": id, "method": method, "params": params}).to_string());
    }

    fn place(&self, name: &str, position: Value) -> Value {
        json!({"textDocument": {"uri": self.uri(name)}, "position": position, "range": {"start": position, "end": position}})
    }

    /// Opens a text, and does not wait for its check.
    fn begin(&mut self, uri: &str, text: &str) {
        self.notify(
            "textDocument/didOpen",
            json!({"textDocument": {"uri": uri, "version": 1, "text": text}}),
        );
    }

    fn uri(&self, name: &str) -> String {
        format!("file://{}", self.desk.path(name).display())
    }

    fn send(&mut self, body: &str) {
        write!(self.server.stdin.as_mut().unwrap(), "Content-Length: {}\r\n\r\n{body}", body.len()).unwrap();
    }

    #[track_caller]
    fn receive(&mut self, is_wanted: impl Fn(&Value) -> bool) -> Value {
        std::iter::from_fn(|| self.messages.recv_timeout(PATIENCE).ok())
            .find(is_wanted)
            .expect("no such message has come")
    }

    /// Waits until a text's first diagnostic has this code, or with `null` until it has none.
    #[track_caller]
    fn settles(&mut self, name: &str, code: Value) {
        let uri = self.uri(name);
        self.receive(|message| {
            message["params"]["uri"] == uri && message["params"]["diagnostics"][0]["code"] == code
        });
    }

    fn notify(&mut self, method: &str, params: Value) {
        self.send(&json!({"jsonrpc": "2.0", "method": method, "params": params}).to_string());
    }

    fn request(&mut self, method: &str, params: Value) -> Value {
        self.post(7, method, params);
        self.receive(|message| message["id"] == 7)
    }

    fn ask(&mut self, method: &str, name: &str, position: Value) -> Value {
        self.request(method, self.place(name, position))["result"].clone()
    }

    fn diagnostics(&mut self, name: &str, version: u64) -> Vec<Value> {
        let uri = self.uri(name);
        self.receive(|message| message["params"]["uri"] == uri && message["params"]["version"] == version)["params"]["diagnostics"].as_array().unwrap().clone()
    }

    fn open(&mut self, name: &str, text: &str) -> Vec<Value> {
        self.begin(&self.uri(name), text);
        self.diagnostics(name, 1)
    }

    fn edit(&mut self, name: &str, version: u64, range: Value, text: &str) {
        self.notify("textDocument/didChange", json!({"textDocument": {"uri": self.uri(name), "version": version}, "contentChanges": [{"range": range, "text": text}]}));
    }
}

impl Drop for Editor {
    fn drop(&mut self) {
        let _ = self.server.kill().and_then(|()| self.server.wait());
    }
}

#[test]
fn diagnostics_are_those_of_check_after_every_edit() {
    let (mut editor, mut text) = (Editor::start(), PROOF.to_string());
    editor.open("my proof.cal", &text);
    let edits = [
        ("[HP HQ]", "[HP HP]"),
        ("HP HP", "HP HQ"),
        ("auto", "auto\n  done"),
        ("\n  done", ""),
        ("swap (", "swap (("),
        ("((", "("),
        ("admit", "auto"),
        ("qed\nlemma use", "qedlemma use"),
        ("import stack", ""),
    ];
    for (version, (old, new)) in (2..).zip(edits) {
        text = text.replacen(old, new, 1);
        editor.edit("my proof.cal", version, Value::Null, &text);
        let shown: Vec<_> = editor
            .diagnostics("my proof.cal", version)
            .iter()
            .filter(|d| d["severity"] == 1)
            .map(|d| json!([d["message"], d["code"], d["range"]["start"]["line"].as_u64().unwrap() + 1]))
            .collect();
        assert_eq!(
            shown,
            crate::check(&text)
                .errors()
                .iter()
                .map(|error| json!([error["message"], error["kind"], error["line"]]))
                .collect::<Vec<_>>(),
            "{text}"
        );
    }
}

#[test]
fn positions_count_utf16_units_across_crlf() {
    let mut editor = Editor::start();
    let found = editor.open("a.cal", "def 𝑥 := 1\r\n/* 😀 */ def y := 𝑥 + zz\r\n");
    assert_eq!(found[0]["range"], json!({"start": at(1, 23), "end": at(1, 25)}));
    assert_eq!(
        editor.ask("textDocument/definition", "a.cal", at(1, 18))[0]["range"],
        json!({"start": at(0, 4), "end": at(0, 6)})
    );
    editor.edit("a.cal", 2, found[0]["range"].clone(), "2");
    assert!(editor.diagnostics("a.cal", 2).is_empty());
}

#[test]
fn unsaved_imports_count() {
    let mut editor = Editor::start();
    editor.desk.write("n.cal", "def n := 5");
    assert_eq!(editor.open("a.cal", "import n\nlemma l : n = 1 proof arith qed").len(), 1);
    editor.begin(&editor.uri("n.cal"), "def n := 1");
    editor.settles("a.cal", Value::Null);
    editor.notify("textDocument/didClose", json!({"textDocument": {"uri": editor.uri("n.cal")}}));
    assert_eq!(editor.diagnostics("a.cal", 1).len(), 1);
}

#[test]
fn hovers_goals_definitions_symbols_and_completions() {
    let mut editor = Editor::start();
    editor.open("a.cal", PROOF);
    let mut hover = |position| {
        editor.ask("textDocument/hover", "a.cal", position)["contents"]["value"].as_str().unwrap().to_string()
    };
    assert!(hover(at(4, 3)).contains("HP : P\nHQ : Q"));
    assert!(hover(at(2, 7)).contains("P ∗ Q ⊢ Q ∗ P\n```\n\nBoth ways round."));
    assert!(hover(at(7, 20)).contains("program create _ := ref None\n```\n\nA new, empty stack."));
    assert_eq!(editor.ask("caliper/goals", "a.cal", at(4, 15))["goals"][0]["conclusion"], "Q ∗ P");

    let target = editor.ask("textDocument/definition", "a.cal", at(7, 20))[0].clone();
    let theory =
        std::fs::read_to_string(target["uri"].as_str().unwrap().strip_prefix("file://").unwrap()).unwrap();
    assert!(
        theory
            .lines()
            .nth(target["range"]["start"]["line"].as_u64().unwrap() as usize)
            .unwrap()
            .starts_with("program create")
    );

    let symbols = editor.ask("textDocument/documentSymbol", "a.cal", Value::Null);
    assert_eq!(
        symbols
            .as_array()
            .unwrap()
            .iter()
            .map(|symbol| json!([symbol["name"], symbol["detail"]]))
            .collect::<Vec<_>>(),
        [json!(["swap", "proved"]), json!(["use", "admitted"])]
    );
    let offered = editor.ask("textDocument/completion", "a.cal", at(5, 2));
    ["rwp-load", "HP", "add_spec"].iter().for_each(|label| {
        assert!(offered.as_array().unwrap().iter().any(|item| item["label"] == *label), "{label}")
    });
    editor.open("b.cal", "def a := \\lat");
    let symbol = &editor.ask("textDocument/completion", "b.cal", at(0, 13))[0];
    assert_eq!(symbol["textEdit"], json!({"range": {"start": at(0, 9), "end": at(0, 13)}, "newText": "▷"}));
}

#[test]
fn semantic_tokens_cover_keywords_tactics_and_comments() {
    let mut editor = Editor::start();
    editor.open("a.cal", "/* a\n😀 */ lemma l : rwp 1 {true}\nproof try rwp-pures qed");
    let data = editor.ask("textDocument/semanticTokens/full", "a.cal", Value::Null)["data"].clone();
    let tokens: Vec<Vec<u64>> = data
        .as_array()
        .unwrap()
        .chunks(5)
        .map(|token| token[..4].iter().map(|n| n.as_u64().unwrap()).collect())
        .collect();
    assert_eq!(tokens[..3], [[0, 0, 4, 1], [1, 0, 5, 1], [0, 6, 5, 0]]);
    assert_eq!(tokens[tokens.len() - 3..], [[0, 6, 3, 8], [0, 4, 9, 8], [0, 10, 3, 0]]);
}

#[test]
fn code_actions_give_edits_that_check() {
    let mut editor = Editor::start();
    editor.open("a.cal", PROOF);
    for (version, line, title) in [(2, 9, "Apply hint"), (3, 5, "Replace `auto`")] {
        let action = editor.ask("textDocument/codeAction", "a.cal", at(line, 3))[0].clone();
        assert!(action["title"].as_str().unwrap().starts_with(title), "{action}");
        let edit = &action["edit"]["changes"][editor.uri("a.cal")][0];
        editor.edit("a.cal", version, edit["range"].clone(), edit["newText"].as_str().unwrap());
        assert_eq!(editor.diagnostics("a.cal", version), [] as [Value; 0]);
    }
}

#[test]
fn malformed_messages_get_errors_and_the_server_lives_on() {
    let mut editor = Editor::start();
    editor.send("{not json");
    assert_eq!(editor.receive(|_| true)["error"]["code"], -32700);
    editor.send("{\"id\": 3}");
    assert_eq!(editor.receive(|_| true)["error"]["code"], -32600);
    editor.notify("textDocument/didChange", json!(5));
    assert_eq!(editor.request("nonsense", json!({}))["error"]["code"], -32601);
    assert_eq!(editor.request("textDocument/hover", json!({"textDocument": 1}))["error"]["code"], -32602);
    editor.open("a.cal", PROOF);
    assert_eq!(editor.ask("textDocument/hover", "a.cal", at(9_999, 9_999)), Value::Null);
    assert_eq!(editor.request("shutdown", Value::Null)["result"], Value::Null);
    editor.notify("exit", Value::Null);
    assert_eq!(editor.server.wait().unwrap().code(), Some(0));
}

#[test]
fn a_file_that_starts_with_the_end_of_a_proof_has_no_actions() {
    let mut editor = Editor::start();
    for (name, text) in [("a.cal", "qed"), ("b.cal", "}")] {
        assert_eq!(editor.open(name, text)[0]["code"], "syntax");
        assert_eq!(editor.ask("textDocument/codeAction", name, at(0, 0)), json!([]));
    }
}

#[test]
fn a_uri_names_its_file_however_it_is_escaped() {
    let mut editor = Editor::start();
    editor.desk.write("é #1/n.cal", "def n := 1");
    let uri = editor.uri("%c3%a9%20%231/a.cal").replacen("//", "//localhost", 1);
    let document = json!({"uri": uri, "version": 1, "text": "import n\ndef m := n"});
    editor.notify("textDocument/didOpen", json!({"textDocument": document}));
    let found = editor
        .request("textDocument/definition", json!({"textDocument": {"uri": uri}, "position": at(1, 9)}));
    assert_eq!(found["result"][0]["uri"], editor.uri("%C3%A9%20%231/n.cal"));
}

#[test]
fn a_warning_on_a_proved_lemma_is_published() {
    let mut editor = Editor::start();
    let document = json!({"uri": editor.uri("a.cal"), "version": 1, "text": crate::warnings::WARNED});
    editor.notify("textDocument/didOpen", json!({"textDocument": document}));
    let published = editor.receive(|message| message["method"] == "textDocument/publishDiagnostics");
    let warning = &published["params"]["diagnostics"][0];
    assert_eq!((&warning["severity"], &warning["range"]["start"]["line"]), (&json!(2), &json!(2)));
}
