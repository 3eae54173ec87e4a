//! The scripts under `tests/scripts`, `tests/errors` and `tests/misread`.
//!
//! A script under `scripts` must check. Each comment `// reject KIND: OLD ==> NEW [;; OLD ==> NEW]` in it makes
//! a mutant, whose first error must be of that kind; `tactic` stands for any failed proof. The reports on the
//! scripts under `errors` and `misread` are snapshots.

use serde_json::Value;

use crate::{Desk, check, scripts_in};

fn holds(folder: &str) {
    for (path, text) in scripts_in(&format!("crates/caliper/tests/scripts/{folder}")) {
        let output = check(&text);
        assert_eq!((output.status, output.errors()), (0, vec![]), "{}", path.display());
        let code: String =
            text.lines().map(|line| format!("{}\n", line.split("//").next().unwrap())).collect();
        for (kinds, edits) in
            text.lines().filter_map(|line| line.strip_prefix("// reject ")?.split_once(": "))
        {
            let mutant = edits.split(" ;; ").map(|edit| edit.split_once(" ==> ").unwrap()).fold(
                code.clone(),
                |mutant, (old, new)| {
                    assert!(mutant.contains(old), "`{old}` is not in {}", path.display());
                    mutant.replace(old, new)
                },
            );
            let (output, kinds) =
                (check(mutant), if kinds == "tactic" { "tactic|unfinished|limit" } else { kinds });
            let first = output.errors().first().cloned().unwrap_or_default();
            assert!(
                output.status == 1 && kinds.split('|').any(|kind| first["kind"] == kind),
                "{}: {edits}: {first}",
                path.display()
            );
        }
    }
}

#[test]
fn the_core_rules() {
    holds("core");
}

#[test]
fn tapes_invariants_and_fixed_points() {
    holds("advanced");
}

#[test]
fn automation() {
    holds("auto");
}

#[test]
fn proved_calls() {
    holds("calls");
}

#[test]
fn arrays_lists_and_trees() {
    holds("structures");
}

#[test]
fn inferred_models() {
    holds("inferred");
}

#[test]
fn bounds_and_certificates() {
    holds("bounds");
}

#[test]
fn the_language_and_the_tactics() {
    holds("language");
}

#[test]
fn errors_read_well() {
    for (path, text) in scripts_in("crates/caliper/tests/errors") {
        let name = path.file_name().unwrap().to_str().unwrap();
        let output = Desk::with(&[(name, &text)]).run(&["check", name]);
        insta::assert_snapshot!(name.trim_end_matches(".cal"), output.has(1, &[]).text);
    }
}

#[test]
fn what_may_be_misread_does_not_pass_in_silence() {
    for (path, text) in scripts_in("crates/caliper/tests/misread") {
        let name = path.file_name().unwrap().to_str().unwrap();
        let output = Desk::with(&[(name, &text)]).run(&["check", "--deny-warnings", name]);
        insta::assert_snapshot!(name.trim_end_matches(".cal"), output.has(1, &[]).text);
    }
}

#[test]
fn two_imports_with_one_name_are_told_apart() {
    let desk = Desk::with(&[
        ("lib/common.cal", "def size : nat := 1"),
        ("lib/left.cal", "import common"),
        ("common.cal", "def size : nat := 2"),
        ("main.cal", "import left\nimport common\nlemma two : common.size = 2 proof arith qed"),
    ]);
    desk.run(&["check", "-I", "lib", "main.cal"])
        .has(0, &["warning: ", "more than one file called `common.cal`"]);
}

/// Puts the script that `auto?` printed in its place, where it can. One that comes with declarations is pasted only
/// if it is the first such, since the next would have chosen the same names.
fn pasted(asking: &str, report: &Value) -> (String, usize) {
    let mut lines: Vec<Vec<char>> = asking.lines().map(|line| line.chars().collect()).collect();
    let place = |diagnostic: &Value, field: &str| diagnostic[field].as_u64().unwrap() as usize - 1;
    let text = |remark: &Value| remark["summary"].as_str().unwrap().to_string();
    let mut remarks: Vec<_> = report["files"][0]["diagnostics"].as_array().unwrap().iter().collect();
    remarks.retain(|remark| {
        remark["severity"] == "info" && lines[place(remark, "line")][place(remark, "column")] == 'a'
    });
    let declares = |remark: &&Value| text(remark).starts_with("//");
    let first = remarks.iter().copied().find(declares);
    let mut count = 0;
    for same_place in remarks.chunk_by(|a, b| (&a["line"], &a["column"]) == (&b["line"], &b["column"])).rev()
    {
        let (declarations, scripts): (Vec<&Value>, Vec<&Value>) =
            same_place.iter().copied().partition(declares);
        if !declarations.is_empty() && Some(declarations[0]) != first {
            continue;
        }
        let [line, start, end] = ["line", "column", "end_column"].map(|field| place(same_place[0], field));
        let blocks: Vec<_> = scripts.iter().map(|script| format!("{{ {} }}", text(script))).collect();
        lines[line].splice(start..end, blocks.join("\n").chars());
        count += blocks.len();
    }
    if let Some(first) = first {
        let opens = |line: &Vec<char>| {
            ["lemma ", "theorem "].iter().any(|word| String::from_iter(line).starts_with(word))
        };
        let lemma = lines[..=place(first, "line")].iter().rposition(opens).unwrap();
        let here =
            remarks.iter().copied().filter(|remark| declares(remark) && remark["line"] == first["line"]);
        lines.splice(lemma..lemma, here.map(|remark| text(remark).chars().collect()));
    }
    (lines.into_iter().flat_map(|line| line.into_iter().chain(['\n'])).collect(), count)
}

/// Every `auto` in the examples and tests can be replaced by what `auto?` prints.
#[test]
fn the_script_that_auto_finds_checks() {
    let tests = ["auto", "calls", "inferred", "language", "structures"]
        .map(|folder| format!("crates/caliper/tests/scripts/{folder}"));
    let desk = Desk::with(&[]);
    caliper_examples::EXAMPLES.iter().for_each(|(name, text)| desk.write(&format!("{name}.cal"), *text));
    let mut replaced = 0;
    for (path, text) in tests.iter().map(String::as_str).chain(["examples", "theories"]).flat_map(scripts_in)
    {
        let (mut asking, mut count) = (text.replace(" auto ", " auto? ").replace(" auto\n", " auto?\n"), 1);
        while count > 0 {
            desk.write("asking.cal", &asking);
            let output = desk.run(&["check", "--json", "asking.cal"]);
            assert_eq!(output.errors().first(), None, "{}\n{asking}", path.display());
            (asking, count) = pasted(&asking, &output.json());
            replaced += count;
        }
    }
    assert!(replaced > 100, "only {replaced} scripts were found");
}
