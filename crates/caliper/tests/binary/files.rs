//! Files as people save them, and files that are too much.

use serde_json::json;

use crate::{Desk, TRUTH, check};

const CLEAN: &str = "// café\nlemma l (P : iprop) : □ P -∗ ▷ inv \"n\" P -∗ ▷ P\nproof\n  löb IH; intro #H _; next\n  exact Hö\nqed\n";

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

#[test]
fn every_way_of_saving_gives_the_clean_result() {
    let (before, after) = CLEAN.split_once('é').unwrap();
    let variants: [(&str, Vec<u8>); 14] = [
        ("clean", CLEAN.into()),
        ("CRLF", CLEAN.replace('\n', "\r\n").into()),
        ("CR", CLEAN.replace('\n', "\r").into()),
        ("byte-order mark", format!("\u{feff}{CLEAN}").into()),
        ("UTF-16 LE", utf16(&format!("\u{feff}{CLEAN}"), u16::to_le_bytes)),
        ("UTF-16 BE", utf16(&format!("\u{feff}{CLEAN}"), u16::to_be_bytes)),
        ("UTF-16 unmarked", utf16(CLEAN, u16::to_le_bytes)),
        ("Latin-1", [before.as_bytes(), &[0xe9], after.as_bytes()].concat()),
        ("tabs", CLEAN.replace(' ', "\t").into()),
        ("no final newline", CLEAN.trim_end().into()),
        ("no-break spaces", CLEAN.replace(' ', "\u{a0}").into()),
        ("decomposed", CLEAN.replace('ö', "o\u{308}").into()),
        (
            "typeset",
            CLEAN.replace("-∗", "−∗").replace('▷', "⊳").replace('□', "◻").replace("\"n\"", "“n”").into(),
        ),
        (
            "ASCII",
            CLEAN.replace("-∗", "-*").replace('▷', "|>").replace('□', "<#>").replace("löb", "lob").into(),
        ),
    ];
    for (name, bytes) in variants {
        let errors: Vec<_> = check(bytes)
            .errors()
            .iter()
            .map(|error| json!([error["summary"], error["line"], error["column"]]))
            .collect();
        assert_eq!(errors, [json!(["unknown hypothesis or lemma `Hö`", 5, 9])], "{name}");
    }
}

#[test]
fn treacherous_characters_are_named() {
    let cases = [
        ("lemma l : 1 <\u{200b} 2 proof arith qed", "invisible character U+200B"),
        ("def a\u{3164}b := 1", "invisible character U+3164"),
        ("// harmless \u{202e}\ndef a := 1", "U+202E changes the direction"),
        ("// a comment\u{2028}lemma l : false proof qed", "U+2028 may or may not end a line"),
        ("def a := 2 – 1", "U+2013"),
        ("def a := \0", "U+0000"),
    ];
    for (text, message) in cases {
        let errors = check(text).errors();
        assert!(
            errors[0]["kind"] == "syntax" && errors[0]["message"].as_str().unwrap().contains(message),
            "{text:?}: {}",
            errors[0]
        );
    }
}

#[test]
fn paths_may_have_spaces_and_accents() {
    Desk::with(&[("mes épreuves/à faire.cal", TRUTH)])
        .run(&["check", "mes épreuves"])
        .has(0, &["à faire.cal: 1 lemma proved"]);
}

#[test]
fn too_much_is_a_limit_error() {
    let deep = |open: &str, inner: &str, close: &str| {
        format!("{}{inner}{}", open.repeat(50_000), close.repeat(50_000))
    };
    let doubling: String = (0..40).map(|_| "let x = (x, x) in ").collect();
    let cases = [
        format!("def a := {}", deep("(", "1", ")")),
        format!("def a := {}", deep("1 + ", "1", "")),
        format!("def a := {}", deep("¬ ", "true", "")),
        format!("def a : {} := []", deep("list (", "nat", ")")),
        format!("program a := {}", deep("(); ", "()", "")),
        format!("program a := {}", deep("!", "a", "")),
        format!("lemma a : true proof intro {} qed", deep("[", "H", "]")),
        format!("lemma a : true proof {} qed", deep("try ", "done", "")),
        format!("def a := {}", "9".repeat(20_000)),
        format!("// {}", "x".repeat(17 << 20)),
        format!("def a (x : nat) := {}x", "let x = x + x in ".repeat(60)),
        format!(
            "def a : iprop := (fun twice : (iprop → iprop) → iprop → iprop => {}) (fun f P => f (f P))",
            format_args!("{}(fun P => P ∗ P){} true", "twice (".repeat(12), ")".repeat(12))
        ),
        format!("lemma a : rwp (let x = 1 in {doubling}x) {{v, v = 1}} proof rwp-pures; done qed"),
        format!(
            "lemma a : rwp (let x = 3 in {}x) {{v, v = 1}} proof rwp-pures; done qed",
            "let x = x * x in ".repeat(60)
        ),
        "lemma a : rwp (fun x => x x) (fun x => x x) {true} proof rwp-pures qed".into(),
        "lemma a : false proof repeat (have ? : 1 < 2; done) qed".into(),
        "model M : nat { | n => 1/2 : n + 1, 1/2 : 2 * n }\nlemma a : halts[M from 1] = 1 proof finite qed"
            .into(),
        format!("model M : nat {{ | n => {}n }}", "b <- coin; ".repeat(60)),
    ];
    for text in cases {
        let output = check(&text);
        assert_eq!(
            (output.status, &output.errors()[0]["kind"]),
            (1, &json!("limit")),
            "{}: {:.300}",
            text.chars().take(90).collect::<String>(),
            output.errors()[0]["message"].to_string()
        );
    }
}

#[test]
fn the_limits_lie_above_real_use() {
    let allocations: String = (0..500).map(|i| format!("let x{i} = ref {i} in ")).collect();
    let increments: String = (0..500).map(|i| format!("x{i} <- !x{i} + 1; ")).collect();
    let text = format!(
        "lemma cells : rwp {allocations}{increments}!x499 {{v, v = 500}} proof rwp-steps; done qed\n\
         lemma nested : {}1{} = 1 proof arith qed\n\
         model M : nat {{ | 0 => final | n + 1 => 1/2 : n, 1/2 : n + 1 }}\nlemma long : halts[M from 10000] = 1 proof finite qed",
        "(".repeat(2_000),
        ")".repeat(2_000)
    );
    assert_eq!(check(text).results(), "cells:proved nested:proved long:proved");
}

#[test]
fn a_sort_that_squares_at_each_definition_is_a_limit_error() {
    let chain: String = (1..5).map(|n| format!("def f{n} (x : 'a) := f{0} (f{0} x)\n", n - 1)).collect();
    let start = format!("def f0 (x : 'a) := (x, x)\n{chain}");
    assert_eq!(check(format!("{start}def f5 (x : 'a) := f4 (f4 x)")).errors()[0]["kind"], "limit");
    let by_instance =
        "lemma same (x : 'a) : f4 x = f4 x proof admit qed\nlemma l : true proof have H := same (f4 1) qed";
    assert_eq!(check(format!("{start}{by_instance}")).has(1, &[]).results(), "same:admitted l:failed");
}
