//! The user's work in the REPL: what keeps it, and how it reaches the file.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Stdio};

use serde_json::{Value, json};

use crate::Desk;

/// A REPL that takes one request at a time, so that files can change in between.
pub struct Client(Child, BufReader<ChildStdout>);

impl Client {
    pub fn start(desk: &Desk, file: &str) -> Client {
        let mut command = desk.command(&["repl", "--json", file]);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let output = BufReader::new(child.stdout.take().unwrap());
        let mut client = Client(child, output);
        client.ask(":goals");
        client
    }

    pub fn ask(&mut self, input: &str) -> Value {
        writeln!(self.0.stdin.as_mut().unwrap(), "{}", json!({"input": input})).unwrap();
        let mut line = String::new();
        self.1.read_line(&mut line).unwrap();
        serde_json::from_str(&line).unwrap()
    }

    /// Enters lines that must succeed, and gives the last one's output.
    #[track_caller]
    fn enter(&mut self, lines: &str) -> String {
        let replies: Vec<_> = lines.lines().map(|line| self.ask(line)).collect();
        replies.iter().for_each(|reply| assert_eq!(reply["ok"], true, "{reply}"));
        replies.last().unwrap()["output"].as_str().unwrap().into()
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        self.0.kill().and_then(|()| self.0.wait()).unwrap();
    }
}

const SHEET: &str =
    "def n := 1\n\nlemma a : n < 2\nproof\n  admit\nqed\n\nlemma b : n < 2\nproof\n  admit\nqed\n";

fn proved(a: &str, b: &str) -> String {
    SHEET.replacen("admit", "FIRST", 1).replace("admit", b).replace("FIRST", a)
}

#[test]
fn a_proof_stays_with_its_lemma_and_is_checked_again() {
    let desk = Desk::with(&[("sheet.cal", SHEET)]);
    let input = ":goto b\napply a\nqed\n:goto a\n:save\n";
    desk.pipe(&["repl", "sheet.cal"], input).has(1, &["b: admitted", "saved sheet.cal"]);
    assert_eq!(desk.read("sheet.cal"), proved("admit", "apply a"));

    desk.write("sheet.cal", SHEET);
    let input = ":goto b\napply a\nqed\n:load sheet.cal\n:goto a\ndone\nqed\n:goto end\n:save\n";
    desk.pipe(&["repl", "sheet.cal"], input).has(1, &["b: admitted", "b: proved"]);
    assert_eq!(desk.read("sheet.cal"), proved("done", "apply a"));
}

#[test]
fn a_saved_proof_survives_an_old_text_written_over_it() {
    let desk = Desk::with(&[("sheet.cal", SHEET)]);
    let mut client = Client::start(&desk, "sheet.cal");
    client.enter(":goto a\ndone\nqed\n:save");
    desk.write("sheet.cal", format!("// theirs\n{SHEET}"));
    assert!(client.enter(":reload").contains("lost the proof of `a`"));
    client.enter(":save");
    assert_eq!(desk.read("sheet.cal"), format!("// theirs\n{}", proved("done", "admit")));
}

#[test]
fn steps_that_no_longer_check_are_kept_until_they_do() {
    let sheet = "def n := 1\nlemma a : n = 1 ∧ 1 < 2 ∧ 2 < 3\nproof admit qed\n";
    let desk = Desk::with(&[("sheet.cal", sheet)]);
    let mut client = Client::start(&desk, "sheet.cal");
    client.enter(":goto a\nsplit\ndone\nsplit");
    desk.write("sheet.cal", sheet.replace(":= 1", ":= 2"));
    let broken = client.ask(":reload");
    assert!(
        broken["output"].as_str().unwrap().contains("stops here now; the rest of it is kept"),
        "{broken}"
    );
    assert_eq!(broken["diagnostics"][0]["kind"], "tactic");
    desk.write("sheet.cal", sheet);
    assert_eq!(client.ask(":reload")["goals"][0]["conclusion"], "1 < 2");
}

#[test]
fn a_file_that_another_editor_has_changed_is_merged() {
    let desk = Desk::with(&[("sheet.cal", SHEET)]);
    let mut client = Client::start(&desk, "sheet.cal");
    client.enter(":goto a\ndone\nqed\ndef mine := 2\n:goto b\napply a\nqed");
    let theirs = format!("// theirs\n{}", proved("admit", "auto"));
    desk.write("sheet.cal", &theirs);
    let refused = client.ask(":save");
    assert!(refused["output"].as_str().unwrap().contains("has changed on disk"), "{refused}");
    assert_eq!((&refused["ok"], desk.read("sheet.cal")), (&json!(false), theirs));

    assert!(client.enter(":reload").contains("`b` has another proof now"));
    client.enter(":save");
    let both = proved("done", "auto").replace("lemma b", "def mine := 2\n\nlemma b");
    let comment = "\n// Not finished:\n// lemma b : n < 2\n// proof\n//   apply a\n";
    assert_eq!(desk.read("sheet.cal"), format!("// theirs\n{both}{comment}"));
}

#[test]
fn work_on_a_lemma_that_is_deleted_from_the_file_is_kept() {
    let desk = Desk::with(&[("sheet.cal", SHEET)]);
    let mut client = Client::start(&desk, "sheet.cal");
    client.enter(":goto b\ndone\nqed");
    desk.write("sheet.cal", "def n := 1\n");
    assert!(client.enter(":reload").contains("no longer has `b`"));
    client.enter(":save");
    assert_eq!(desk.read("sheet.cal"), "def n := 1\n\nlemma b : n < 2\nproof\n  done\nqed\n");
}

#[test]
fn saving_keeps_every_byte_that_was_not_edited() {
    let before = "\n// @\nlemma a : 1 < 2 // @\nproof // why\n  /* @ */\n  admit // @\nqed // end\n\n// @";
    let after = "\n// @\nlemma a : 1 < 2 // @\nproof // why\n  /* @ */\n  arith // ∗\n  // @\nqed // end\n\n\
                 def k := 1\n\n// @";
    // The word in GBK, Shift-JIS, CP1251 and Latin-1.
    let legacy: [&[u8]; 4] =
        [b"\xd6\xa4\xc3\xf7", b"\x8f\xd8\x96\xbe\x95\x5c", b"\xeb\xe5\xec\xec\xe0", b"L\xf6b"];
    type Encoder<'a> = Box<dyn Fn(&str) -> Vec<u8> + 'a>;
    let wide = |mark: &'static str, unit: fn(u16) -> [u8; 2]| -> Encoder {
        Box::new(move |text| {
            format!("{mark}{}", text.replace('@', "证𝔸")).encode_utf16().flat_map(unit).collect()
        })
    };
    let narrow = |word| -> Encoder {
        Box::new(move |text| text.split('@').map(str::as_bytes).collect::<Vec<_>>().join::<&[u8]>(word))
    };
    let encoders = legacy.map(narrow).into_iter().chain([
        wide("\u{feff}", u16::to_le_bytes),
        wide("\u{feff}", u16::to_be_bytes),
        wide("", u16::to_le_bytes),
        Box::new(|text| format!("\u{feff}{text}").into()),
    ]);
    for encode in encoders {
        for line_end in ["\n", "\r\n", "\r"] {
            let (desk, file) = (Desk::with(&[]), |text: &str| encode(&text.replace('\n', line_end)));
            desk.write("a.cal", file(before));
            let input = ":save same.cal\n:goto a\narith // ∗\nqed\ndef k := 1\n:save a.cal\n";
            desk.pipe(&["repl", "a.cal"], input).has(0, &["saved a.cal"]);
            assert_eq!(std::fs::read(desk.path("same.cal")).unwrap(), file(before));
            let saved = std::fs::read(desk.path("a.cal")).unwrap();
            assert_eq!(saved, file(after), "{}", String::from_utf8_lossy(&saved));
        }
    }
}

#[test]
fn a_typed_comment_does_not_swallow_the_rest_of_a_line() {
    let desk = Desk::with(&[("a.cal", "lemma a : true proof admit qed lemma b : true proof done qed")]);
    desk.pipe(&["repl", "a.cal"], ":goto a\ndone; qed // easy\n:save\n").has(0, &[]);
    desk.run(&["check", "a.cal"]).has(0, &["2 lemmas proved"]);
}

#[test]
fn a_journal_that_the_first_release_wrote_opens_whole() {
    let journal = include_str!("../journals/version1.json");
    let desk = Desk::with(&[(".state/caliper/unsaved/1-1.json", journal)]);
    desk.pipe(&["repl"], ":recover\narith\nqed\n:save out.cal\n").has(0, &["recovered 7 steps", "b: proved"]);
    assert_eq!(
        desk.read("out.cal"),
        "// A sheet.\ndef n := 1\n\n\
         lemma a : n < 2 ∧ n < 3\nproof\n  split\n  // both are easy\n  all arith\nqed\n\n\
         def m := n + 1\n\nlemma mine : m = 2\nproof\n  done; qed\n\n\
         lemma b : n < 4 ∧ n < 5\nproof\n  split\n  arith\n  arith\nqed\n\n\
         lemma c : true\nproof admit qed\n"
    );
}

#[test]
fn a_journal_that_does_not_fit_its_script_is_refused_and_kept() {
    let edit = json!({"after": 7, "typed": null, "proof": {"kept": 9, "typed": ["qed"]}, "unfinished": []});
    let place = json!({"declaration": 0, "steps": 0, "unfinished": false});
    let journal = json!({
        "version": 2, "origin": {"file": "a.cal"}, "script": SHEET, "edits": [edit], "saved": [], "place": place,
    });
    let desk = Desk::with(&[(".state/caliper/unsaved/1-1.json", &journal.to_string())]);
    desk.pipe(&["repl"], ":recover\n").has(1, &["does not fit its script", "all of it is still in"]);
}

#[test]
fn errors_point_into_the_text_that_they_are_about() {
    let desk = Desk::with(&[(
        "a.cal",
        "// ∗∗∗\nlemma a : 1 < 2 ∧ true\nproof\n  split\n  { arith }\n  done\nqed\n",
    )]);
    let mut client = Client::start(&desk, "a.cal");
    client.enter(":goto a\n:next 2\narith");
    let place = |reply: Value| json!([reply["diagnostics"][0]["line"], reply["diagnostics"][0]["column"]]);
    assert_eq!(place(client.ask("qed")), json!([5, 3]));
    assert_eq!(place(client.ask("}; exact nothing")), json!([3, 10]));
}

#[test]
fn paths_may_be_escaped_or_quoted() {
    let desk = Desk::with(&[("my file.cal", "model M : bool { | _ => final }")]);
    let input = ":load my\\ file.cal\n:load \"my file.cal\n:save it\\'s\\ new.cal\n:graph M from true -o my\\ m.dot\n";
    desk.pipe(&["repl"], input).has(0, &["my file.cal has 0 lemmas", "saved it's new.cal", "wrote my m.dot"]);
}

#[test]
fn long_piped_declarations_and_comments_are_read_whole() {
    let cases: String = (0..300).map(|i| format!("  /// {i}\n  | {i} => final\n")).collect();
    let comment = "lemma no : false /* nested\n */ qed\n:quit\n".repeat(100);
    let sum = "1 +\n".repeat(400);
    let input = format!(
        "model M : nat {{\n{cases}| _ => final }}\n/*{comment}*/ lemma l : true\nproof\nhave H : {sum}0 = 400\nall done\nqed\n:halts M from 299\n"
    );
    Desk::with(&[]).pipe(&["repl"], &input).has(0, &["l: proved", "halts[M from 299] = 1"]);
}
