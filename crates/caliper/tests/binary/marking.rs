//! `caliper check --against`.

use crate::Desk;

const ASSIGNMENT: &str = "import stack\ndata T := a | b\ndef n := 2\nmodel M : T { | a => 1/2 : a, 1/2 : b | b => final }\nprogram p := create ()\n\
    lemma small : n < 3 proof ONE qed\nlemma stops : halts[M from a] = 1 proof finite qed\nlemma runs : {true} p {true} proof auto qed\n";

fn desk() -> Desk {
    let solution = ASSIGNMENT.replace("ONE", "arith");
    let edited = |old: &str, new: &str| solution.replace(old, new);
    Desk::with(&[
        ("assignment.cal", &ASSIGNMENT.replace("ONE", "admit")),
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
    for (file, reason) in [
        ("definition", "`small` does not count: `n` has been changed"),
        ("model", "`stops` does not count: `M` has been changed"),
        ("datatype", "`T` has been changed"),
        ("statement", "`small` does not count: its statement has been changed"),
        ("missing", "`small` does not count: it is missing"),
        ("shadow", "`create` of `stack` is shadowed"),
        ("helper", "it rests on `cheat`, whose proof has an `admit`"),
        ("swap/swapped", "`create` comes from an import `stack` that is not the assignment's"),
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
