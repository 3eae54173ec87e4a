//! `caliper check --against`.

use serde_json::Value;

use crate::Desk;

const ASSIGNMENT: &str = "import stack\ndata T := a | b\ndef n := 2\nmodel M : T { | a => 1/2 : a, 1/2 : b | b => final }\nprogram p := create ()\n\
    lemma small : n < 3 proof ONE qed\nlemma stops : halts[M from a] = 1 proof TWO qed\nlemma runs : {true} p {true} proof TWO qed\n";

fn desk() -> Desk {
    let solution = ASSIGNMENT.replace("ONE", "arith").replace("TWO", "auto");
    let edited = |old: &str, new: &str| solution.replace(old, new);
    Desk::with(&[
        ("assignment.cal", &ASSIGNMENT.replace("ONE", "admit").replace("TWO", "admit")),
        ("in/honest.cal", &edited("lemma small", "def extra := 0 // a helper\nlemma   small")),
        ("in/definition.cal", &edited("n := 2", "n := 1")),
        ("in/model.cal", &edited("1/2 : a, 1/2 : b", "b")),
        ("in/datatype.cal", &edited("a | b\n", "a | b | c\n").replace("| b => final", "| _ => final")),
        ("in/statement.cal", &edited("n < 3", "n < 4")),
        ("in/missing.cal", &edited("lemma small", "lemma other")),
        ("in/shadow.cal", &edited("program p", "program create _ := ()\nprogram p")),
        (
            "in/helper.cal",
            &edited(
                "lemma small : n < 3 proof arith",
                "lemma cheat : false proof admit qed\nlemma go : false proof apply cheat qed\nlemma small : n < 3 proof arith using go",
            ),
        ),
        ("in/swap/swapped.cal", &solution),
        ("in/swap/stack.cal", "program create _ := 0"),
    ])
}

#[test]
fn each_way_of_cheating_is_caught_and_named() {
    let desk = desk();
    desk.run(&["check", "--against", "assignment.cal", "in/honest.cal"]).has(0, &["3/3"]);
    desk.run(&["check", "--against", "assignment.cal", "in/swap/swapped.cal"]).has(0, &["3/3"]);
    for (file, reason) in [
        ("definition", "`small` does not count: `n` has been changed"),
        ("model", "`stops` does not count: `M` has been changed"),
        ("datatype", "`T` has been changed"),
        ("statement", "`small` does not count: its statement has been changed"),
        ("missing", "`small` does not count: it is missing"),
        ("shadow", "`create` of `stack` is shadowed"),
        ("helper", "it rests on `cheat`, whose proof has an `admit`"),
    ] {
        desk.run(&["check", "--allow-admit", "--against", "assignment.cal", &format!("in/{file}.cal")])
            .has(1, &[reason, "2/3"]);
    }
}

#[test]
fn a_folder_gives_a_table_or_json() {
    let desk = desk();
    let table = desk.run(&["check", "--against", "assignment.cal", "in"]);
    let row = table
        .has(1, &["small", "stops"])
        .text
        .lines()
        .find(|line| line.starts_with("in/model.cal "))
        .unwrap();
    assert_eq!(
        row.split_whitespace().collect::<Vec<_>>(),
        ["in/model.cal", "2/3", "proved", "changed", "proved"]
    );
    let report = desk.run(&["check", "--json", "--against", "assignment.cal", "in/definition.cal"]);
    let file = &report.json()["files"][0];
    assert_eq!(
        (&file["score"], &file["out_of"], &file["marks"][0]["grade"]),
        (&2.into(), &3.into(), &"changed".into())
    );
    assert_eq!(report.results(), "small:failed stops:proved runs:proved");
}

#[test]
fn a_broken_assignment_is_wrong_usage() {
    Desk::with(&[("a.cal", "lemma l : nothing proof admit qed"), ("b.cal", "")])
        .run(&["check", "--against", "a.cal", "b.cal"])
        .has(2, &["the assignment itself has an error"]);
}

const SHEET: &str = "import lists\nlemma given : 1 < 2 proof arith qed\n@[points 3]\nlemma one (xs : list nat) : length (reverse xs) = length xs\nproof admit qed\nlemma two : 2 < 3 proof admit qed\n";

fn solved() -> String {
    SHEET.replacen("admit", "exact length_reverse", 1).replace("admit", "arith")
}

/// Each file's name and score.
fn scores(desk: &Desk, args: &[&str]) -> String {
    let report = desk.run(&[&["check", "--json", "--against"], args].concat()).json();
    let score = |file: &Value| {
        format!(
            "{}:{}",
            file["path"].as_str().unwrap().rsplit('/').next().unwrap().trim_end_matches(".cal"),
            file["score"]
        )
    };
    report["files"].as_array().unwrap().iter().map(score).collect::<Vec<_>>().join(" ")
}

#[test]
fn only_the_open_lemmas_score_by_their_points() {
    let greedy = SHEET.replace("lemma two : 2 < 3 proof admit", "@[points 99] lemma two : 2 < 3 proof arith");
    let desk = Desk::with(&[
        ("hw.cal", SHEET),
        ("in/all.cal", &solved()),
        ("in/blank.cal", SHEET),
        ("in/greedy.cal", &greedy),
    ]);
    assert_eq!(scores(&desk, &["hw.cal", "in"]), "all:4 blank:0 greedy:1");
    assert_eq!(scores(&desk, &["in/all.cal", "in/blank.cal"]), "blank:1");
}

#[test]
fn no_submission_can_use_or_harm_another() {
    let borrowed = |from: &str, lemma: &str| {
        format!("import {from}\n{}", SHEET.replace("3 proof admit", &format!("3 proof exact {lemma}")))
    };
    for sheet in ["hw.cal", "class/hw.cal"] {
        let desk = Desk::with(&[
            (sheet, SHEET),
            ("class/alice.cal", &solved()),
            ("class/bob.cal", "import alice"),
            ("class/carol.cal", &borrowed("alice", "alice.two")),
            ("class/dave.cal", &borrowed("notes", "help")),
            ("class/erin.cal", &borrowed("key", "key.two")),
            ("class/notes.cal", "lemma help : 2 < 3 proof arith qed"),
            ("class/lists.cal", "def reverse (xs : list nat) : list nat := []"),
            ("key.cal", &solved()),
        ]);
        assert_eq!(scores(&desk, &[sheet, "class"]), "alice:4 bob:0 carol:0 dave:0 erin:0", "{sheet}");
        assert_eq!(scores(&desk, &[sheet, "class/carol.cal"]), "carol:0", "{sheet}");
        desk.run(&["check", "--against", sheet, "class"])
            .has(1, &["as a library: class/lists.cal, class/notes.cal"]);
    }
}

#[test]
fn the_teachers_library_is_shared_and_not_marked() {
    let sheet = "import stack\nimport common\nlemma l : n = m proof admit qed";
    let desk = Desk::with(&[
        ("c/hw.cal", sheet),
        ("c/common.cal", "def n := 1"),
        ("c/stack.cal", "def m := 1"),
        ("c/alice.cal", &sheet.replace("admit", "arith")),
    ]);
    assert_eq!(scores(&desk, &["c/hw.cal", "c"]), "alice:1");
}

#[test]
fn a_slow_or_huge_submission_loses_only_its_own_marks() {
    let slow: String = (0..5000)
        .map(|index| format!("lemma s{index} : rwp spin () {{true}} proof repeat rwp-pure qed\n"))
        .collect();
    let slow = solved().replace("lemma two", &format!("program rec spin _ := spin (); ()\n{slow}lemma two"));
    let desk = Desk::with(&[
        ("hw.cal", SHEET),
        ("in/huge.cal", &(solved() + &" ".repeat(2 << 20))),
        ("in/slow.cal", &slow),
        ("in/zoe.cal", &solved()),
    ]);
    let report = desk.run(&["check", "--json", "--time-limit", "5", "--against", "hw.cal", "in"]).json();
    let files = &report["files"];
    assert_eq!(
        (&files[0]["diagnostics"][0]["kind"], &files[1]["marks"][1]["grade"], &files[2]["score"]),
        (&"limit".into(), &"unchecked".into(), &4.into())
    );
}

#[test]
fn names_stay_text_in_csv_and_line_up_in_the_table() {
    let desk = Desk::with(&[("hw.cal", SHEET), ("=1+1.cal", SHEET), ("山田, \"T\".cal", &solved())]);
    let args = ["check", "--against", "hw.cal", "=1+1.cal", "山田, \"T\".cal"];
    let csv = desk.run(&[&args[..], &["--csv"]].concat()).text;
    let rows: Vec<_> = csv.split("\r\n").collect();
    assert_eq!(rows[0], "\u{feff}\"file\",\"score\",\"out of\",\"one (of 3)\",\"two (of 1)\",\"remarks\"");
    assert!(rows[1].starts_with("\"'=1+1.cal\",0,4,0,0,\"one does not count"), "{csv}");
    assert_eq!(rows[2], "\"山田, \"\"T\"\".cal\",4,4,3,1,");
    desk.run(&args).has(1, &["\n=1+1.cal       0/4", "\n山田, \"T\".cal  4/4"]);
}
