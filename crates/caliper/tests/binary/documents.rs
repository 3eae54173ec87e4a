//! The bundled files, and the manual's examples.

use std::collections::BTreeSet;
use std::path::PathBuf;

use caliper_session::reference;
use caliper_syntax::lex::{Token, lex};

use crate::{Desk, check, root, scripts_in};

#[test]
fn every_script_in_the_folders_is_bundled() {
    let lists = [
        ("examples", caliper_examples::EXAMPLES),
        ("examples/tutorial", caliper_examples::TUTORIAL),
        ("theories", caliper_theories::THEORIES),
    ];
    for (folder, bundled) in lists {
        let mut names: Vec<_> = bundled.iter().map(|(name, _)| name.to_string()).collect();
        names.sort();
        assert_eq!(
            names,
            scripts_in(folder)
                .iter()
                .map(|(path, _)| path.file_stem().unwrap().to_str().unwrap())
                .collect::<Vec<_>>()
        );
    }
}

#[test]
fn the_theories_are_documented() {
    for (name, text) in caliper_theories::THEORIES {
        let bare = caliper_syntax::parse_file(text, 0).into_iter().find(|declaration| {
            declaration.doc.is_empty() && !text[declaration.span.start..].starts_with("import")
        });
        assert_eq!(bare.map(|declaration| declaration.name.node), None, "in {name}");
    }
}

#[test]
fn the_exercises_are_open_and_their_solutions_count() {
    let desk = Desk::with(&[("course/flips.cal", "// mine")]);
    desk.run(&["examples", "course"]).has(0, &["kept course/flips.cal"]);
    assert_eq!(desk.read("course/flips.cal"), "// mine");
    let exercises = desk.run(&["check", "--json", "course/tutorial"]);
    assert!(exercises.errors().iter().all(|error| error["kind"] == "unfinished"));
    assert_eq!(exercises.errors().len(), exercises.results().matches(":admitted").count());
    assert!(exercises.errors().len() >= 30);
    for (name, _) in caliper_examples::TUTORIAL {
        desk.run(&[
            "check",
            "--against",
            &format!("course/tutorial/{name}.cal"),
            &format!("course/solutions/{name}.cal"),
        ])
        .has(0, &[]);
    }
}

#[test]
fn the_examples_of_the_reference_check() {
    assert!(reference::pages().count() > 50);
    for page in reference::pages() {
        let example = page.example().unwrap_or_else(|| panic!("`{}` has no example", page.name));
        assert!(
            example.contains(page.name) && page.body.contains("───"),
            "`{}` lacks its rule or its use",
            page.name
        );
        let kinds: Vec<_> = check(example).errors().iter().map(|error| error["kind"].clone()).collect();
        assert!(
            if page.name == "admit" { kinds == ["unfinished"] } else { kinds.is_empty() },
            "`{}`: {kinds:?}",
            page.name
        );
    }
}

#[test]
fn the_manuals_scripts_check() {
    for page in ["README.md", "docs/language.md"] {
        let text = std::fs::read_to_string(root().join(page)).unwrap();
        let scripts: Vec<_> = text
            .split("```")
            .skip(1)
            .step_by(2)
            .filter(|block| lex(block, 0).any(|lexeme| lexeme.token == Token::Symbol("qed")))
            .collect();
        assert!(!scripts.is_empty(), "{page}");
        scripts.iter().for_each(|script| _ = check(script.split_once('\n').unwrap().1).has(0, &["proved"]));
    }
}
