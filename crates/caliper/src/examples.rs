//! `caliper examples`: the examples, and the tutorial's exercises and solutions.

use std::io;
use std::path::Path;

use caliper_examples::{EXAMPLES, TUTORIAL};
use caliper_session::count;
use caliper_syntax::ast::DeclarationKind;

use crate::console::{Exit, Failure, say};
use crate::files::write_atomically;

/// A chapter with `admit` for the proof of each lemma whose comment has a line that starts with "Exercise".
fn exercises(solution: &str) -> String {
    let mut text = solution.to_string();
    for declaration in caliper_syntax::parse_file(solution, 0)
        .iter()
        .rev()
        .filter(|declaration| declaration.doc.lines().any(|line| line.starts_with("Exercise")))
    {
        if let DeclarationKind::Lemma(caliper_syntax::ast::Lemma { proof: Some(proof), .. }) =
            &declaration.kind
        {
            text.replace_range(proof.start..declaration.span.end, "proof\n  admit\nqed");
        }
    }
    text
}

pub fn run(folder: &Path, with_solutions: bool) -> Result<Exit, Failure> {
    let examples = EXAMPLES.iter().map(|(name, text)| (format!("{name}.cal"), text.to_string()));
    let chapters = TUTORIAL.iter().flat_map(|(name, text)| {
        let solution = with_solutions.then(|| (format!("solutions/{name}.cal"), text.to_string()));
        [(format!("tutorial/{name}.cal"), exercises(text))].into_iter().chain(solution)
    });
    let (mut written, mut kept) = (0, String::new());
    for (name, text) in examples.chain(chapters) {
        let path = folder.join(name);
        match path
            .parent()
            .map_or(Ok(()), std::fs::create_dir_all)
            .map(|()| write_atomically(&path, text.as_bytes(), false))
        {
            Ok(Ok(())) => written += 1,
            Ok(Err(error)) if error.kind() == io::ErrorKind::AlreadyExists => {
                kept.extend(
                    std::fs::read_to_string(&path)
                        .ok()
                        .is_none_or(|old| old != text)
                        .then(|| format!("kept {}, which differs\n", path.display())),
                );
            }
            Ok(Err(error)) | Err(error) => return Err(Failure::io("write", &path, &error)),
        }
    }
    let first = folder.join(format!("tutorial/{}.cal", TUTORIAL.first().map_or("", |(name, _)| name)));
    say(&format!(
        "{kept}wrote {} to {}\nTo begin, read {2} and run: caliper repl {2}\n",
        count(written, "file"),
        folder.display(),
        first.display()
    ));
    Ok(Exit::Proved)
}
