//! How long the REPL and the language server take to answer, as a client on a pipe sees it.

use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Stdio};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::{CASE_STUDIES, RUNS, caliper, expect_json, median, milliseconds, root};

struct Peer(Child, BufReader<ChildStdout>);

impl Peer {
    fn start(args: &[&str], home: &Path) -> Peer {
        let mut command = caliper();
        command.args(args).env("XDG_STATE_HOME", home).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let output = BufReader::new(child.stdout.take().unwrap());
        Peer(child, output)
    }

    fn write(&mut self, text: &str) {
        self.0.stdin.as_mut().unwrap().write_all(text.as_bytes()).unwrap();
    }

    fn line(&mut self) -> String {
        let mut line = String::new();
        self.1.read_line(&mut line).unwrap();
        line
    }

    fn ask(&mut self, input: &str) -> (Duration, Value) {
        let started = Instant::now();
        self.write(&format!("{}\n", json!({"input": input})));
        let line = self.line();
        (started.elapsed(), expect_json(line.as_bytes()))
    }

    /// Sends a framed message, and times the wait for the next one back.
    fn exchange(&mut self, message: &Value) -> Duration {
        let (started, text) = (Instant::now(), message.to_string());
        self.write(&format!("Content-Length: {}\r\n\r\n{text}", text.len()));
        let length: usize = self.line().trim_start_matches("Content-Length:").trim().parse().unwrap();
        self.1.read_exact(&mut vec![0; length + "\r\n".len()]).unwrap();
        started.elapsed()
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        self.0.kill().and_then(|()| self.0.wait()).unwrap();
    }
}

fn summarise(what: &str, mut times: Vec<Duration>) {
    times.sort();
    let [middle, high, most] = [50, 95, 100].map(|rank| milliseconds(times[(times.len() - 1) * rank / 100]));
    println!("{what:28}median {middle:.2} ms, 95% {high:.2} ms, slowest {most:.2} ms, of {}", times.len());
}

pub fn repl(home: &Path) {
    let start = |_| {
        let started = Instant::now();
        Peer::start(&["repl", "--json"], home).ask(":goals");
        started.elapsed()
    };
    println!("{:28}{:.2} ms", "start", milliseconds(median((0..RUNS).map(start).collect())));
    let (mut steps, mut undos) = (Vec::new(), Vec::new());
    for name in CASE_STUDIES {
        let mut peer = Peer::start(&["repl", "--json", name], home);
        let mut state = peer.ask(":goals").1["state"].take();
        while let (time, reply) = peer.ask(":next")
            && reply["state"] != state
        {
            assert_eq!(reply["ok"], true, "{reply}");
            state = reply["state"].clone();
            let echo = reply["output"].as_str().unwrap();
            if !echo.split([' ', '\n', '(']).any(|word| ["auto", "steps", "import"].contains(&word)) {
                steps.push(time);
            }
        }
        undos.extend((0..5).map(|_| peer.ask(":undo").0));
    }
    summarise("a step that is no search", steps);
    summarise("undo", undos);
}

/// At the end of each line of treap.cal in turn: types a letter, rubs it out, and waits for diagnostics after each.
pub fn editor(home: &Path) {
    let text = std::fs::read_to_string(root().join("examples/treap.cal")).unwrap();
    let (uri, mut peer) = (format!("file://{}/treap.cal", home.display()), Peer::start(&["lsp"], home));
    peer.exchange(&json!({"jsonrpc": "2.0", "id": 0, "method": "initialize", "params": {}}));
    let document = json!({"uri": uri, "version": 0, "text": text});
    peer.exchange(
        &json!({"jsonrpc": "2.0", "method": "textDocument/didOpen", "params": {"textDocument": document}}),
    );
    let mut times = Vec::new();
    for (line, content) in text.lines().enumerate() {
        let at = |offset: usize| json!({"line": line, "character": content.encode_utf16().count() + offset});
        for (end, typed) in [(0, "x"), (1, "")] {
            let change = json!({"range": {"start": at(0), "end": at(end)}, "text": typed});
            let params =
                json!({"textDocument": {"uri": uri, "version": times.len() + 1}, "contentChanges": [change]});
            times.push(
                peer.exchange(
                    &json!({"jsonrpc": "2.0", "method": "textDocument/didChange", "params": params}),
                ),
            );
        }
    }
    summarise("a keystroke in treap.cal", times);
}
