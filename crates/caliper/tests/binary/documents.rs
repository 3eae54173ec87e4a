//! The bundled files, and the manual's examples.

use std::collections::BTreeSet;
use std::path::PathBuf;

use caliper_session::reference;
use caliper_syntax::lex::{Token, lex};

use crate::{Desk, check, root, scripts_in};

#[test]
fn every_script_in_the_folders_is_bundled() {
    let lists = [
        ("examples", &["", "guided/", "algorithms/"][..], caliper_examples::EXAMPLES),
        ("examples/tutorial", &[""], caliper_examples::TUTORIAL),
        ("theories", &[""], caliper_theories::THEORIES),
    ];
    for (top, folders, bundled) in lists {
        let found = |folder: &&str| {
            let named =
                |(path, _): (PathBuf, String)| format!("{folder}{}", path.file_stem().unwrap().display());
            scripts_in(&format!("{top}/{folder}")).into_iter().map(named).collect::<Vec<_>>()
        };
        let names: BTreeSet<_> = bundled.iter().map(|(name, _)| name.to_string()).collect();
        assert_eq!(names, folders.iter().flat_map(found).collect());
    }
}

#[test]
fn a_guided_proof_is_stepped_with_its_comments() {
    let desk = Desk::with(&[]);
    for (name, _) in caliper_examples::EXAMPLES.iter().filter(|(name, _)| name.starts_with("guided/")) {
        desk.pipe(&["repl", name], ":goto end\n").has(0, &[": proved"]);
    }
    desk.pipe(&["repl", "guided/walk"], ":goto F_spec\n:next 9\n")
        .has(0, &["`Hf` loses its ▷.\nrwp-coupl-rand as b"]);
}

#[test]
fn an_import_can_come_from_the_folder_above() {
    let desk = Desk::with(&[
        ("lib.cal", "def n := 1"),
        ("a/b/lib.cal", "import ../../lib\nlemma l : n = 1 proof arith qed"),
        ("a/c.cal", "import ../lists"),
        ("d.cal", "import a/c"),
    ]);
    desk.run(&["check", "--deny-warnings", "a/b"]).has(0, &["1 lemma proved"]);
    desk.run(&["check", "a/c.cal"]).has(1, &["cannot find `../lists.cal`"]);
    desk.run(&["check", "d.cal"]).has(1, &["cannot go down into a folder", "-I"]);
}

#[test]
fn the_algorithms_compute_what_their_names_say() {
    let desk = Desk::with(&[]);
    let run = |name: &str, program: &str, result: &str| {
        desk.run(&["run", &format!("algorithms/{name}"), program, "--seed", "1"]).has(0, &[result]);
    };
    run(
        "quicksort",
        "quicksort (fun x y => x < y) (Some (3, Some (1, Some (2, None))))",
        "Some (1, Some (2, Some (3, None)))",
    );
    run(
        "probing",
        "let t = arrays.make 2 0 in insert t 4; insert t 6; (arrays.get t 0, arrays.get t 1)",
        "(4, 6)",
    );
    let formula = "#(formula [[(0, true), (1, true)], [(0, false)]])";
    let solve = format!(
        "let a = arrays.make 2 false in walksat first_variable a {formula}; (arrays.get a 0, arrays.get a 1)"
    );
    run("walksat", &solve, "(false, true)");
}

#[test]
fn no_search_solves_an_exercise_of_the_tutorial() {
    let desk = Desk::with(&[]);
    desk.run(&["examples", "--no-solutions", "course"]).has(0, &[]);
    assert!(!desk.path("course/solutions").exists());
    for (name, _) in caliper_examples::TUTORIAL {
        let sheet = format!("course/tutorial/{name}.cal");
        for tactic in ["admit", "auto", "steps; all done"] {
            desk.write("lazy.cal", desk.read(&sheet).replace("\n  admit\n", &format!("\n  {tactic}\n")));
            let report = desk.run(&["check", "--json", "--against", &sheet, "lazy.cal"]).json();
            assert_eq!(report["files"][0]["score"], 0, "{name}: {tactic}");
        }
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
        desk.run(&["check", "--deny-warnings", &format!("course/solutions/{name}.cal")]).has(0, &[]);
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
    for page in ["README.md", "docs/language.md", "docs/commands.md"] {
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
