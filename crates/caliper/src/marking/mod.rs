//! `caliper check --against`.

mod sheet;
mod submissions;
mod table;
mod workers;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use caliper_session::marking::{Class, exercises};
use caliper_session::{Diagnostic, Kind, Session, Source};
use serde_json::{Value, json};

use crate::check::{Checked, Loaded, Outcome};
use crate::cli::Check;
use crate::console::{self, Exit, Failure};
use crate::files;
use crate::report::{self, Look};
use sheet::Sheet;

/// The class, its submissions, and the libraries that lie among them.
fn gather(
    session: &Session,
    path: &Path,
    options: &Check,
    look: Look,
) -> Result<(Class, Vec<Loaded>, Vec<String>), Failure> {
    let assignment = files::open(path)?;
    let mut read = submissions::read(&options.paths, &assignment);
    let sources: Vec<_> = read.iter().filter_map(|(_, source)| source.as_ref().ok().cloned()).collect();
    let class = Class::new(session, assignment, &sources);
    if let Some(error) = class.assignment.flaw() {
        return Err(Failure(format!("the assignment itself has an error:\n{}", report::render(error, look))));
    }
    if exercises(&class.assignment).is_empty() {
        return Err(Failure(format!("the assignment {} has no lemma", path.display())));
    }
    let is_alone = read.len() == 1;
    let others = read.extract_if(.., |(_, source)| {
        !is_alone && source.as_ref().is_ok_and(|source| !class.is_submission(source))
    });
    let libraries = others
        .filter(|(other, _)| !files::is_same(other, path))
        .map(|(path, _)| path.display().to_string())
        .collect();
    Ok((class, read, libraries))
}

/// What a worker does.
pub fn serve(session: &Session, path: &Path, options: &Check, look: Look) -> Result<Exit, Failure> {
    let (class, submissions, _) = gather(session, path, options, look)?;
    workers::serve(&class, &submissions, Duration::from_secs(options.time_limit));
    Ok(Exit::Proved)
}

fn lost(path: &Path) -> Checked {
    let message = "its check ran out of memory or time, and left no result";
    Checked {
        path: PathBuf::from(path),
        document: Err(Box::new(Diagnostic::plain(Kind::Limit, message, &Source::new(path, "")))),
    }
}

pub fn run(session: &Session, path: &Path, options: &Check, look: Look) -> Result<Outcome, Failure> {
    let (started, limit) = (Instant::now(), Duration::from_secs(options.time_limit));
    let (class, submissions, libraries) = gather(session, path, options, look)?;
    let (assignment, exercises) = (&class.assignment, exercises(&class.assignment));
    let (sheets, details): (Vec<_>, String) = match &submissions[..] {
        [only] => {
            let checked = submissions::check(&class, only.clone(), limit);
            (
                vec![Sheet::of(&checked, assignment)],
                checked.diagnostics().into_iter().map(|found| report::render(found, look)).collect(),
            )
        }
        all => {
            let paths: Vec<_> = all.iter().map(|(path, _)| path.as_path()).collect();
            let jobs =
                options.jobs.or_else(|| std::thread::available_parallelism().ok()).map_or(1, usize::from);
            // A worker may first have to gather the class, as this process has.
            let sheets =
                workers::sheets(&paths, jobs, 2 * limit + 4 * started.elapsed())?.into_iter().zip(paths);
            (
                sheets
                    .map(|(sheet, path)| sheet.unwrap_or_else(|| Sheet::of(&lost(path), assignment)))
                    .collect(),
                String::new(),
            )
        }
    };
    let unmarked =
        (!libraries.is_empty()).then(|| format!("not marked, as a library: {}", libraries.join(", ")));
    let text = if options.json {
        let files: Value = sheets.iter().map(|sheet| sheet.entry.clone()).collect();
        format!(
            "{}\n",
            json!({"version": 1, "against": assignment.source.origin.display(), "files": files, "libraries": libraries})
        )
    } else if options.csv {
        unmarked.into_iter().for_each(|note| console::complain(&Failure(report::harmless(&note))));
        table::csv(&sheets, &exercises)
    } else {
        let reasons = sheets
            .iter()
            .flat_map(|sheet| &sheet.reasons)
            .map(|(place, message)| format!("{place}: {message}"));
        let notes: String = reasons.chain(unmarked).map(|line| line + "\n").collect();
        details
            + &table::aligned(&sheets, &exercises, look)
            + &look.fit(&look.spell(&report::harmless(&notes)))
    };
    let exit = sheets.iter().map(|sheet| sheet.exit).max().unwrap_or(Exit::Proved);
    Ok(Outcome { exit, text, warnings: sheets.iter().map(|sheet| sheet.warnings).sum() })
}
