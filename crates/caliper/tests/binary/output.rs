//! What reaches the reader: carets, pages, and writes that fail.

use crate::{Desk, TRUTH};

#[test]
fn the_caret_stands_under_its_place_in_ascii_too() {
    let text = format!("{}lemma a (P : iprop) : P ⊢ P ∗ ▷ P proof exact G qed", "\n".repeat(120));
    let desk = Desk::with(&[("a.cal", &text)]);
    for (args, caret) in [(&["check", "a.cal"][..], '┬'), (&["check", "--ascii", "a.cal"], '^')] {
        let output = desk.run(args);
        let lines: Vec<_> = output.has(1, &["a.cal:121:47 "]).text.lines().collect();
        let quoted = lines.iter().position(|line| line.starts_with(" 121 ")).unwrap();
        let column = lines[quoted].chars().position(|c| c == 'G').unwrap();
        let mark = lines[quoted + 1].chars().nth(column);
        assert!(mark == Some(caret) || mark == Some('|'), "{}", output.text);
        assert_eq!(lines[quoted + 1].chars().count(), column + 1, "{}", output.text);
    }
}

#[test]
fn text_on_a_page_stays_text() {
    let text = "// Checks src/*.cal and a*/b.\n/* One /* two */ // three */\ndef goals : nat := 3\n\
                model tip : bool { | true => false | false => final }\n";
    let desk = Desk::with(&[("a.cal", text)]);
    desk.run(&["doc", "a.cal", "-o", "site"]).has(0, &[]);
    let page = desk.read("site/a.html");
    assert!(page.contains("Checks src/*.cal and a*/b.\nOne /* two */ // three"), "{page}");
    let mut ids: Vec<_> = page.split(" id=\"").skip(1).map(|rest| rest.split('"').next().unwrap()).collect();
    ids.sort();
    assert_eq!(ids, ["arrow-tip", "goal-pane", "goals", "tip"]);
    assert!(page.contains("getElementById(\"goal-pane\")"));
}

#[cfg(target_os = "linux")]
#[test]
fn a_write_that_fails_gives_a_message_and_status_2() {
    let desk = Desk::with(&[("a.cal", TRUTH), ("input", "Content-Length: 2\r\n\r\n{}\n")]);
    let commands: [&[&str]; 14] = [
        &["check", "a.cal"],
        &["check", "--json", "a.cal"],
        &["check", "--watch", "a.cal"],
        &["graph", "flips", "Coin from true"],
        &["run", "flips", "flips"],
        &["halts", "flips", "flips"],
        &["refines", "flips", "Coin from true", "flips"],
        &["doc", "a.cal", "-o", "site"],
        &["examples", "course"],
        &["completions", "bash"],
        &["repl"],
        &["repl", "--json"],
        &["lsp"],
        &["--help"],
    ];
    for args in commands {
        let (input, full) = (std::fs::File::open(desk.path("input")), std::fs::File::create("/dev/full"));
        let output = desk.command(args).stdin(input.unwrap()).stdout(full.unwrap()).output().unwrap();
        let errors = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(2), "{args:?}");
        assert!(errors.contains("cannot write to standard output: No space left"), "{args:?}: {errors}");
    }
}

#[test]
fn failing_proofs_read_the_same_on_any_number_of_threads() {
    let proofs = ["arith", "admit", "left", "exact l#", "have H := l#; arith", "try exact a.l#; arith", ""];
    let lemma = |i: usize| {
        let proof = proofs[i * i % 11 % proofs.len()].replace('#', &(i * 7 / 8).to_string());
        let statement = if i % 23 == 22 { "nothing" } else { "1 < 2" };
        format!("def d{} := 1\nlemma l{} : {statement} proof {proof} qed\n", i % 190, i % 195)
    };
    let desk = Desk::with(&[("a.cal", &(0..200).map(lemma).collect::<String>())]);
    let [one, three] = ["1", "3"].map(|jobs| desk.run(&["check", "--json", "-j", jobs, "a.cal"]));
    assert_eq!(one.json(), three.json());
    one.has(
        1,
        &["\"proved\"", "\"admitted\"", "\"failed\"", "rests on what is not proved", "already declared"],
    );
}

#[test]
fn an_allowed_admit_is_no_denied_warning() {
    let desk = Desk::with(&[("a.cal", "lemma a : false proof admit qed")]);
    desk.run(&["check", "--deny-warnings", "--allow-admit", "a.cal"]).has(0, &["warning: `a` is not proved"]);
    desk.run(&["check", "--deny-warnings", "a.cal"]).has(1, &["error: `a` is not proved"]);
}
