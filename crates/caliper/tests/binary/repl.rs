//! The REPL behind a pipe, in text and in JSON.

use serde_json::{Value, json};

use crate::{Desk, scripts_in};

const SWAP: &str = "lemma swap (P Q : iprop) : P ∗ Q ⊢ Q ∗ P\n";

fn replies(desk: &Desk, args: &[&str], requests: &[Value]) -> Vec<Value> {
    let input: String = requests
        .iter()
        .map(|request| {
            format!("{}\n", request.as_str().map_or(request.clone(), |input| json!({"input": input})))
        })
        .collect();
    let replies: Vec<Value> = desk
        .pipe(&[&["repl", "--json"], args].concat(), &input)
        .text
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    assert_eq!(replies.len(), requests.len());
    replies
}

pub fn inputs(desk: &Desk, args: &[&str], inputs: &[&str]) -> Vec<Value> {
    replies(desk, args, &inputs.iter().map(|input| json!(input)).collect::<Vec<_>>())
}

#[test]
fn a_piped_file_gets_the_verdicts_of_check() {
    let desk = Desk::with(&[]);
    let folders = ["examples/tutorial", "theories", "crates/caliper/tests/scripts/language"];
    let faulty = "lemma a : 2 < 1\nproof\n  arith\nqed\nlemma b\n  : 1 < 2\n  ∧ true\nproof\n/* c\n qed */ arith\nlemma c : 2 < 1 proof apply a qed\nlemma d : nothing\nproof\n  done\nqed\nlemma e : true proof admit qed";
    for text in folders.into_iter().flat_map(scripts_in).map(|(_, text)| text).chain([faulty.into()]) {
        desk.write("piped.cal", &text);
        let (checked, piped) = (desk.run(&["check", "--json", "piped.cal"]), desk.pipe(&["repl"], &text));
        let verdicts = piped.text.lines().filter(|line| {
            [": proved", ": failed", ": admitted"].iter().any(|status| line.ends_with(status))
        });
        assert_eq!(
            (piped.status, verdicts.map(|line| line.replace(' ', "")).collect::<Vec<_>>().join(" ")),
            (checked.status, checked.results())
        );
    }
}

#[test]
fn a_failed_tactic_changes_nothing_and_steps_can_be_undone() {
    let all = inputs(
        &Desk::with(&[]),
        &[],
        &[SWAP, "intro [HP HQ]", "split [HQ]; exact HP", ":undo", ":redo", "done", "qed"],
    );
    assert_eq!(
        all[1]["goals"][0]["spatial"],
        json!([{"name": "HP", "text": "P"}, {"name": "HQ", "text": "Q"}])
    );
    assert_eq!(
        (&all[2]["ok"], &all[2]["state"], &all[2]["goals"]),
        (&json!(false), &all[1]["state"], &all[1]["goals"])
    );
    assert_eq!((&all[3]["state"], &all[4]["state"]), (&all[0]["state"], &all[1]["state"]));
    assert_eq!(all[6]["results"][0]["status"], "proved");
}

#[test]
fn requests_may_start_from_any_state_and_may_be_wrong() {
    let desk = Desk::with(&[]);
    let first = inputs(&desk, &[], &[SWAP])[0]["state"].clone();
    let all = replies(
        &desk,
        &[],
        &[
            json!(SWAP),
            json!("intro H"),
            json!({"id": "x", "state": first, "input": "intro G"}),
            json!({"state": 99, "input": "done"}),
            json!([1]),
        ],
    );
    assert_eq!((&all[2]["id"], &all[2]["goals"][0]["spatial"][0]["name"]), (&json!("x"), &json!("G")));
    assert_eq!((&all[3]["output"], &all[4]["ok"]), (&json!("there is no state 99"), &json!(false)));
    desk.pipe(&["repl", "--json"], "{oops\n{\"input\": \":goals\"}\n")
        .has(0, &["not JSON", "no proof is open"]);
}

#[test]
fn a_script_can_be_stepped_left_and_rejoined() {
    let all = inputs(
        &Desk::with(&[]),
        &["flips"],
        &[
            ":next",
            ":next",
            ":next",
            "rwp-spec-step",
            ":next",
            ":back",
            ":goto flips_halts",
            ":back",
            ":goto flip_spec",
            ":goto end",
            ":next",
        ],
    );
    assert_eq!((&all[0]["lemma"], &all[2]["output"]), (&json!("flips_spec"), &json!("intro Hspec")));
    assert!(all[4]["output"].as_str().unwrap().contains("// enter the loop\nback in the script"));
    assert_eq!(all[5]["goals"], all[2]["goals"]);
    assert_eq!(
        (&all[6]["goals"][0]["conclusion"], &all[7]["lemma"]),
        (&json!("halts[flips] = 1"), &Value::Null)
    );
    assert!(all[8]["output"].as_str().unwrap().contains("did you mean `flips_spec`"));
    assert_eq!(
        (&all[9]["results"][0]["status"], &all[10]["output"]),
        (&json!("proved"), &json!("this is the end of the file"))
    );
}

#[test]
fn every_hint_applies() {
    let desk = Desk::with(&[]);
    let (walk, mut seen) =
        ([":goto flips_spec", ":next", ":next", ":next", ":next", ":next", ":next", ":next"], String::new());
    for steps in 1..=walk.len() {
        let asked = inputs(&desk, &["flips"], &[&walk[..steps], &[":hint"]].concat()).pop().unwrap();
        let tactics: Vec<_> = asked["data"]
            .as_array()
            .unwrap()
            .iter()
            .map(|hint| json!({"state": asked["state"], "input": hint["tactic"]}))
            .collect();
        let requests: Vec<_> = walk[..steps].iter().map(|input| json!(input)).chain(tactics).collect();
        assert!(replies(&desk, &["flips"], &requests).iter().all(|reply| reply["ok"] == true), "{asked}");
        seen += asked["output"].as_str().unwrap();
    }
    seen +=
        inputs(&desk, &["flips"], &[":goto flips_spec", "intro H", ":hint"])[2]["output"].as_str().unwrap();
    ["löb IH", "rwp-call", "rwp-coupl-rand as b => b", "cases b"]
        .iter()
        .for_each(|hint| assert!(seen.contains(hint), "{hint} is not in {seen}"));
}

#[test]
fn the_commands_that_answer_questions() {
    let input = ":help rwp-load\n:help iIntros\n:print Walk\n:print walk_spec\n:search halts\n:search reverse ++\n:goto loop_walk_halts\n:next\n:rules\n:run walk 0\n:halts Walk from 1 --steps 3\n:graph Walk from 0\n:load flips\n:refines Coin from true, flips\n";
    let parts = [
        "l ↦ v",
        "───",
        "intro\n",
        "/// Down or up",
        "lemma walk_spec : ∀ n : nat",
        "// import lists",
        "assert-persistent",
        "refine",
        "()\n",
        "5/8",
        "digraph",
        "yes:",
    ];
    Desk::with(&[]).pipe(&["repl", "walk"], input).has(0, &parts);
    Desk::with(&[])
        .pipe(&["repl"], ":nxt\n:run\n:load nowhere\nintro H\n")
        .has(1, &["did you mean `:next`", "usage: :run", "the bundled examples are", "no proof is open"]);
}

#[test]
fn goals_show_the_models_steps_and_can_be_ascii() {
    let desk = Desk::with(&[]);
    let input = ":goto flips_spec\n:next 3\n";
    desk.pipe(&["repl", "flips"], input)
        .has(0, &["Hspec : spec Coin true   // next: 1/2 : true, 1/2 : false", "──□\n", "──∗\n"]);
    let ascii = desk
        .pipe(&["repl", "--ascii", "flips"], &format!("{input}apply IH\n"))
        .has(1, &["IH : |> (spec Coin true -* rwp flips"])
        .text
        .replace("löb", "lob");
    assert!(ascii.is_ascii() && !ascii.contains('\x1b'), "{ascii}");
}

#[test]
fn saving_writes_a_script_that_checks_and_spares_other_files() {
    let desk = Desk::with(&[
        ("theirs.cal", "// theirs"),
        (
            "sheet.cal",
            "// top\nlemma a : 1 < 2\nproof\n  admit\nqed\n\n// rest\nlemma b : true proof done qed\n",
        ),
    ]);
    let input = format!(
        "import lists\n{SWAP}intro [HP HQ]\nleft\ndone\nqed\n:save theirs.cal\n:save mine.cal\nlemma open : 1 < 2 ∧ true\nsplit\n:save mine.cal\n"
    );
    desk.pipe(&["repl"], &input).has(1, &["theirs.cal exists already", "saved mine.cal", "as a comment"]);
    assert_eq!(desk.read("theirs.cal"), "// theirs");
    assert_eq!(
        desk.read("mine.cal"),
        format!(
            "import lists\n\n{SWAP}proof\n  intro [HP HQ]\n  done\nqed\n\n// Not finished:\n// lemma open : 1 < 2 ∧ true\n// proof\n//   split\n"
        )
    );
    desk.run(&["check", "mine.cal"]).has(0, &["1 lemma proved"]);

    desk.pipe(&["repl", "sheet.cal"], ":goto a\narith\nqed\n:save! sheet.cal\n").has(0, &[]);
    assert_eq!(
        desk.read("sheet.cal"),
        "// top\nlemma a : 1 < 2\nproof\n  arith\nqed\n\n// rest\nlemma b : true proof done qed\n"
    );
}

#[test]
fn a_journal_of_the_first_format_is_recovered() {
    let journal = r#"{"version":1,"origin":{"file":"/nowhere/sheet.cal"},"script":"def n := 1\nlemma a : n < 2 ∧ n < 3\nproof admit qed","actions":[{"script":1},{"script":2},{"typed":"split"}]}"#;
    let desk = Desk::with(&[(".state/caliper/unsaved/1-1.json", journal)]);
    desk.pipe(&["repl"], ":recover\nall arith\nqed\n")
        .has(0, &["recovered 1 step on /nowhere/sheet.cal", "2 goals", "a: proved"]);
}

#[test]
fn an_undecided_step_reads_like_the_models_cases() {
    let input = "model M : nat × bool {
          | (0, _) => final | (n + 1, true) => (n, false) | (n + 1, _) => 1/3 : (n, true), 2/3 : (n + 2, true)
        }
        lemma l (s : nat × bool) : spec M s ⊢ true
        intro H\n";
    let shown = Desk::with(&[]).pipe(&["repl"], input).text.clone();
    let steps: Vec<_> = shown.lines().filter_map(|line| line.trim_start().strip_prefix("//")).collect();
    assert!(steps.len() > 1, "the step is not wrapped: {shown}");
    assert_eq!(
        steps.concat().split_whitespace().collect::<Vec<_>>().join(" "),
        "next: match s with | (x, x1) => if x = 0 then final else if x1 then (x - 1, false) \
         else 1/3 : (x - 1, true), 2/3 : (x + 1, true) end"
    );
}
