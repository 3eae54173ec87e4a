//! Damaged scripts get errors with places, never a panic and never a wrong derivation.

use caliper_session::{Kind, Session, Source};
use caliper_syntax::lex::lex;

use crate::cases;

const JUNK: [&str; 24] = [
    "(", ")", "{", "}", "[", "]", "|", "▷", "□", "#", "_", "0", "-1", "1/0", "\n", "/*", "\"", "'a", "fun",
    "qed", "[]", "\u{202e}", "😀", "true",
];

#[test]
fn damaged_scripts_are_rejected_calmly() {
    let slow = ["lazy_real", "treap", "galton_watson"];
    let bundled = caliper_examples::EXAMPLES
        .iter()
        .chain(caliper_examples::TUTORIAL)
        .chain(caliper_theories::THEORIES)
        .filter(|(name, _)| !slow.contains(name));
    let texts: Vec<&str> = bundled
        .map(|(_, text)| *text)
        .chain(caliper_tactics::reference::pages().filter_map(|page| page.example()))
        .collect();
    let session = Session::default();
    cases("fuzzing", 400, |dice| {
        let mut text = dice.pick(&texts).to_string();
        for _ in 0..1 + dice.below(3) {
            let spans: Vec<_> = lex(&text, 0)
                .map(|lexeme| lexeme.span.start..lexeme.span.end)
                .filter(|span| !text[span.clone()].starts_with("//"))
                .collect();
            let Some(span) = (!spans.is_empty()).then(|| dice.pick(&spans)) else { break };
            let (own, other) = (text[span.clone()].to_string(), text[dice.pick(&spans)].to_string());
            let junk = dice.pick(&JUNK).to_string();
            text.replace_range(
                span,
                &dice.pick(&[String::new(), other.clone(), other.clone(), format!("{own} {other}"), junk]),
            );
        }
        let document = session.check(Source::new("fuzzed.cal", text.clone()));
        for diagnostic in document.diagnostics() {
            assert!(
                diagnostic.kind != Kind::Kernel && !diagnostic.message.is_empty(),
                "{}: {}\n{text}",
                diagnostic.place(),
                diagnostic.message
            );
            assert!(
                text.get(diagnostic.span.start..diagnostic.span.end).is_some(),
                "the place of `{}` is not in\n{text}",
                diagnostic.message
            );
        }
        !document.is_accepted()
    });
}
