//! `caliper check`: reports, statuses and imports.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::json;

use crate::{Desk, TRUTH, check};

#[test]
fn the_report_names_each_lemma_and_carries_on_after_failures() {
    let text = "lemma a : 1 < 2 proof arith qed\ndef f := (\nlemma b (n : nat) : n < 2\nproof\n  arith\nqed\nlemma c : 0 < 2 proof apply (b 0) qed\nlemma d : ∀\nlemma e : 2 < 3 proof arith qed";
    let output = check(text);
    assert_eq!(
        (output.status, output.results().as_str()),
        (1, "a:proved b:failed c:failed d:failed e:proved")
    );
    let places: Vec<_> =
        output.errors().iter().map(|error| json!([error["kind"], error["line"], error["column"]])).collect();
    assert_eq!(places, [json!(["syntax", 2, 11]), json!(["tactic", 5, 3]), json!(["syntax", 8, 12])]);
    assert_eq!(output.json()["files"][0]["results"][1]["statement"], "∀ n : nat, n < 2");
    assert_eq!(output.json()["version"], 1);
}

#[test]
fn an_admit_spreads_and_can_be_allowed() {
    let desk = Desk::with(&[
        ("base.cal", "lemma base : 2 < 1 proof admit qed"),
        ("user.cal", "import base\nlemma user : false proof arith using base qed"),
    ]);
    let strict = desk.run(&["check", "--json", "user.cal"]);
    assert_eq!((strict.status, strict.results().as_str()), (1, "user:admitted"));
    assert_eq!(strict.errors()[0]["kind"], "unfinished");
    let lenient = desk.run(&["check", "--json", "--allow-admit", "."]);
    assert_eq!((lenient.status, lenient.results().as_str()), (0, "base:admitted user:admitted"));
}

#[test]
fn wrong_usage_and_unreadable_paths_have_status_2() {
    let desk = Desk::with(&[("empty/notes.txt", ""), ("good.cal", TRUTH)]);
    desk.run(&["check"]).has(2, &["PATH"]);
    desk.run(&["check", "empty"]).has(2, &["there is no .cal file in empty"]);
    desk.run(&["check", "-I", "nowhere", "good.cal"]).has(2, &["no such folder"]);
    let mixed = desk.run(&["check", "--json", "absent.cal", "good.cal"]);
    assert_eq!(
        (mixed.status, mixed.results().as_str(), &mixed.errors()[0]["kind"]),
        (2, "truth:proved", &json!("io"))
    );
}

#[test]
fn imports_are_found_beside_then_in_folders_then_built_in() {
    let user = "import stack\nlemma l : origin = 1 proof arith qed";
    let desk = Desk::with(&[
        ("a/user.cal", user),
        ("a/stack.cal", "def origin := 1"),
        ("b/user.cal", user),
        ("lib/stack.cal", "def origin := 2"),
    ]);
    desk.run(&["check", "-I", "lib", "a/user.cal"]).has(0, &[]);
    desk.run(&["check", "-I", "lib", "b/user.cal"]).has(1, &["cannot prove `origin = 1`"]);
    desk.run(&["check", "b/user.cal"]).has(1, &["unknown name `origin`"]);
}

#[test]
fn names_from_imports_can_be_shadowed_qualified_and_ambiguous() {
    let (one, two) = ("def n := 1\nlemma is_one : n = 1 proof arith qed", "def n := 2");
    let desk = Desk::with(&[
        ("one.cal", one),
        ("two.cal", two),
        (
            "both.cal",
            "import one\nimport two\nlemma l : one.n < two.n proof arith qed\nlemma m : n = 1 proof arith qed",
        ),
        ("shadow.cal", "import one\ndef n := 3\nlemma l : n = 1 proof apply is_one qed"),
    ]);
    desk.run(&["check", "both.cal"]).has(1, &["`n` is ambiguous", "`one.n` or `two.n`", "1 lemma proved"]);
    desk.run(&["check", "shadow.cal"]).has(1, &["`one.n = 1`", "0 lemmas proved"]);
}

#[test]
fn import_cycles_and_missing_imports_get_plain_answers() {
    let desk = Desk::with(&[
        ("a.cal", "import b"),
        ("b.cal", "import a"),
        ("c.cal", "import stak"),
        ("d.cal", "import d"),
    ]);
    desk.run(&["check", "a.cal"]).has(1, &["cycle: a → b → a"]);
    desk.run(&["check", "c.cal"]).has(1, &["cannot find `stak.cal`", "did you mean `stack`"]);
    desk.run(&["check", "d.cal"]).has(1, &["cycle: d → d"]);
}

#[test]
fn the_output_is_the_same_at_any_number_of_threads() {
    let desk = Desk::with(&[
        ("base.cal", "data T := t\nlemma b : t = t proof arith qed"),
        ("x.cal", "import y"),
        ("y.cal", "import x"),
    ]);
    for number in 0..12 {
        let earlier = if number < 6 {
            "base".into()
        } else {
            format!("f{}\nimport f{}\nimport base", number - 6, (number + 1) % 6)
        };
        let many: String = (0..40).map(|i| format!("lemma m{i} : {i} < 37 + {number} proof arith qed\nlemma u{i} : {i} < 99 proof arith using m{i} qed\n")).collect();
        desk.write(
            &format!("f{number}.cal"),
            format!(
                "import {earlier}\nlemma l{number} : t = t ∧ {number} < 9 proof arith using b qed\n{many}"
            ),
        );
    }
    let [one, four] = ["1", "4"].map(|jobs| desk.run(&["check", "--json", "-j", jobs, "."]));
    assert!(
        one.results().contains("l8:proved")
            && one.results().contains("l9:failed")
            && one.results().contains("u39:failed")
    );
    assert_eq!((one.status, &one.text), (four.status, &four.text));
}

#[test]
fn timings_name_the_steps() {
    Desk::with(&[("a.cal", TRUTH)])
        .run(&["check", "--timings", "a.cal"])
        .has(0, &["slowest steps", "a.cal:2:7  arith"]);
}

#[test]
fn a_closed_pipe_is_no_crash() {
    let desk = Desk::with(&[("a.cal", &"def :=\n".repeat(2_000))]);
    let mut child =
        desk.command(&["check", "a.cal"]).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(1), Vec::new()));
}

#[test]
fn watching_shows_the_first_open_goal_and_follows_imports() {
    let desk = Desk::with(&[(
        "a.cal",
        "import n\nlemma l (P : iprop) : P ⊢ P ∗ n = 2\nproof\n  intro HP\n  done\nqed",
    )]);
    let mut child = desk.command(&["check", "--watch", "a.cal"]).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    let mut screen =
        || lines.by_ref().take_while(|line| !line.starts_with("Watching")).collect::<Vec<_>>().join("\n");
    let missing = screen();
    desk.write("n.cal", "def n := 1");
    let first =
        std::iter::repeat_with(&mut screen).take(3).find(|text| text.contains("In `l`")).unwrap_or_default();
    assert!(missing.contains("cannot find `n.cal`"), "{missing}");
    desk.write("n.cal", "def n := 1 + 1");
    let second = std::iter::repeat_with(screen).take(3).find(|text| text.contains("1 lemma proved"));
    child.kill().and_then(|()| child.wait()).unwrap();
    assert!(first.contains("In `l`, at line 5:") && first.contains("HP : P"), "{first}");
    assert!(second.is_some());
}

#[test]
fn help_version_and_completions() {
    let desk = Desk::with(&[]);
    desk.run(&["--version"]).has(0, &[env!("CARGO_PKG_VERSION")]);
    desk.run(&["--help"]).has(0, &["Examples:", "Exit status"]);
    desk.run(&["completions", "bash"]).has(0, &["--allow-admit"]);
}

#[test]
fn a_proof_run_in_parallel_rests_only_on_real_lemmas() {
    let link =
        |i: usize| format!("def d{i} := {i}\nlemma l{i} : d{i} > 0 ∧ P proof arith using l{} qed\n", i - 1);
    let flaws = [
        ("", "l149:proved"),
        ("admit", "l149:admitted"),
        ("exact assumed", "l149:admitted"),
        ("exact l101", "l100:failed"),
        ("exact l100", "l100:failed"),
        ("try left", "l100:failed"),
    ];
    for (flaw, verdict) in flaws {
        let flawed = if flaw.is_empty() { link(100) } else { format!("lemma l100 : P proof {flaw} qed\n") };
        let chain: String = (1..150).map(|i| if i == 100 { flawed.clone() } else { link(i) }).collect();
        let desk = Desk::with(&[
            ("base.cal", "def P := ∀ n : nat, n < 3 → n * n < 9\nlemma assumed : P proof admit qed"),
            ("chain.cal", &format!("import base\nlemma l0 : P proof unfold P; arith qed\n{chain}")),
            ("user.cal", "import chain\nlemma last : base.P proof arith using l70 qed"),
        ]);
        let [one, four] =
            ["1", "4"].map(|jobs| desk.run(&["check", "--json", "--allow-admit", "-j", jobs, "chain.cal"]));
        assert!(one.results().contains(verdict) && one.results().contains("l99:proved"), "{}", one.results());
        assert_eq!(one.text, four.text);
        assert_eq!(
            desk.run(&["check", "--json", "--allow-admit", "-j", "4", "user.cal"]).results(),
            "last:proved"
        );
    }
}
