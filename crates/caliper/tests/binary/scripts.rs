//! The scripts under `tests/scripts` and `tests/errors`.
//!
//! A script under `scripts` must check. Each comment `// reject KIND: OLD ==> NEW [;; OLD ==> NEW]` in it makes
//! a mutant, whose first error must be of that kind; `tactic` stands for any failed proof. The reports on the
//! scripts under `errors` are snapshots.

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

/// Every `auto` in the examples and tests can be replaced by what `auto?` prints.
#[test]
fn the_script_that_auto_finds_checks() {
    let folders = [
        "crates/caliper/tests/scripts/auto",
        "crates/caliper/tests/scripts/language",
        "examples",
        "theories",
    ];
    let desk = Desk::with(
        &caliper_examples::EXAMPLES
            .iter()
            .map(|(name, text)| (format!("{name}.cal"), *text))
            .collect::<Vec<_>>()
            .iter()
            .map(|(name, text)| (name.as_str(), *text))
            .collect::<Vec<_>>(),
    );
    let mut replaced = 0;
    for (path, text) in folders.into_iter().flat_map(scripts_in) {
        let asking = text.replace(" auto ", " auto? ").replace(" auto\n", " auto?\n");
        desk.write("asking.cal", &asking);
        let report = desk.run(&["check", "--json", "asking.cal"]).json();
        let mut found: Vec<_> = report["files"][0]["diagnostics"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|diagnostic| diagnostic["severity"] == "info")
            .collect();
        let mut lines: Vec<Vec<char>> = asking.lines().map(|line| line.chars().collect()).collect();
        let place = |diagnostic: &Value, field: &str| diagnostic[field].as_u64().unwrap() as usize - 1;
        found.retain(|script| lines[place(script, "line")][place(script, "column")] == 'a');
        for same_place in
            found.chunk_by(|a, b| (&a["line"], &a["column"]) == (&b["line"], &b["column"])).rev()
        {
            let [line, start, end] =
                ["line", "column", "end_column"].map(|field| place(same_place[0], field));
            let blocks: Vec<_> = same_place
                .iter()
                .map(|script| format!("{{ {} }}", script["summary"].as_str().unwrap()))
                .collect();
            lines[line].splice(start..end, blocks.join("\n").chars());
            replaced += blocks.len();
        }
        let pasted: String = lines.into_iter().flat_map(|line| line.into_iter().chain(['\n'])).collect();
        desk.write("pasted.cal", &pasted);
        let errors = desk.run(&["check", "--json", "pasted.cal"]).errors();
        assert!(
            errors.is_empty(),
            "{}, at line {}: {}\n{pasted}",
            path.display(),
            errors[0]["line"],
            errors[0]["message"].as_str().unwrap()
        );
    }
    assert!(replaced > 100, "only {replaced} scripts were found");
}
