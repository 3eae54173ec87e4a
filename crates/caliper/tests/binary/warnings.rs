//! A warning on a step that succeeds is shown everywhere, and is taken for unfinished work nowhere.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::json;

use crate::Desk;
use crate::work::Client;

/// Proved, with a warning on the third line.
pub const WARNED: &str = "lemma warned : 1 < 2\nproof\n  try apply misspelt\n  arith\nqed\n";

#[test]
fn a_warning_fails_a_check_only_when_denied() {
    let task = "lemma warned : 1 < 2 proof admit qed";
    let desk = Desk::with(&[("a.cal", WARNED), ("task.cal", task)]);
    desk.run(&["check", "a.cal"]).has(0, &["warning: ", "1 lemma proved"]);
    desk.run(&["check", "--against", "task.cal", "a.cal"]).has(0, &["warning: ", "1/1"]);
    desk.run(&["check", "--deny-warnings", "a.cal"]).has(1, &["1 warning, which --deny-warnings"]);
    let denied = desk.run(&["check", "--deny-warnings", "--allow-admit", "--json", "a.cal"]);
    assert_eq!((denied.status, denied.results()), (1, "warned:proved".into()));
}

#[test]
fn the_repl_shows_a_warning_and_goes_on() {
    let desk = Desk::with(&[("a.cal", WARNED)]);
    desk.pipe(&["repl"], WARNED).has(0, &["warning: ", "misspelt", "warned: proved"]);
    let mut client = Client::start(&desk, "a.cal");
    for input in [":next 2", "try apply misspelt"] {
        let reply = client.ask(input);
        assert_eq!((&reply["ok"], &reply["diagnostics"][0]["severity"]), (&json!(true), &json!("warning")));
    }
}

#[test]
fn watching_shows_warnings_and_the_goal_that_is_really_open() {
    let many: String = (0..5).map(|i| WARNED.replace("warned", &format!("w{i}"))).collect();
    let desk =
        Desk::with(&[("a.cal", WARNED), ("b.cal", &format!("{many}lemma open : 2 < 3 proof admit qed"))]);
    let mut child =
        desk.command(&["check", "--watch", "a.cal", "b.cal"]).stdout(Stdio::piped()).spawn().unwrap();
    let lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    let screen = lines.take_while(|line| !line.starts_with("Watching")).collect::<Vec<_>>().join("\n");
    child.kill().and_then(|()| child.wait()).unwrap();
    for part in ["a.cal:3:", "and 3 more warnings", "`open` is not proved", "In `open`, at line 26"] {
        assert!(screen.contains(part), "`{part}` is not in\n{screen}");
    }
}
