//! `caliper check --against`.

mod submissions;
mod table;

use std::path::Path;

use caliper_session::marking::{Class, Exercise, Grade, Mark, exercises, mark};
use caliper_session::{Diagnostic, Kind, Session, Status};
use serde_json::{Value, json};

use crate::check::Checked;
use crate::cli::Check;
use crate::console::{Exit, Failure};
use crate::files;
use crate::report::{self, Look};

struct Marked<'c> {
    checked: &'c Checked,
    exercises: &'c [Exercise],
    /// One for each exercise, or none if the file was not read.
    marks: Vec<Mark>,
}

fn total(exercises: &[Exercise]) -> u64 {
    exercises.iter().map(|exercise| u64::from(exercise.points)).sum()
}

impl Marked<'_> {
    /// What each exercise has earned.
    fn points(&self) -> impl Iterator<Item = u32> {
        let is_proved = |index: usize| self.marks.get(index).is_some_and(|mark| mark.grade == Grade::Proved);
        self.exercises
            .iter()
            .enumerate()
            .map(move |(index, exercise)| if is_proved(index) { exercise.points } else { 0 })
    }

    fn score(&self) -> u64 {
        self.points().map(u64::from).sum()
    }

    fn is_all_proved(&self) -> bool {
        self.marks.iter().all(|mark| mark.grade == Grade::Proved)
    }

    fn exit(&self) -> Exit {
        self.checked.exit().max(Exit::unless(self.is_all_proved()))
    }

    /// An error for each lemma that does not count.
    fn complaints(&self) -> Vec<Diagnostic> {
        let Ok(document) = &self.checked.document else { return Vec::new() };
        let complaint = |mark: &Mark| {
            let kind = match mark.grade {
                Grade::Missing => Kind::Name,
                Grade::Changed => Kind::Definition,
                Grade::Banned => Kind::Tactic,
                Grade::Unchecked => Kind::Limit,
                _ => Kind::Unfinished,
            };
            let message = format!("`{}` does not count: {}", mark.lemma, mark.reason.as_ref()?);
            Some(Diagnostic { span: mark.span, ..Diagnostic::plain(kind, message, &document.source) })
        };
        self.marks.iter().filter_map(complaint).collect()
    }

    /// The complaints, and the first error that they may not explain.
    fn reasons(&self) -> Vec<Diagnostic> {
        let is_unexplained =
            self.is_all_proved() || self.marks.iter().any(|mark| mark.grade == Grade::Missing);
        let first =
            self.checked.diagnostics().into_iter().find(|diagnostic| diagnostic.is_error() && is_unexplained);
        first.cloned().into_iter().chain(self.complaints()).collect()
    }

    fn json(&self) -> Value {
        let mut object = self.checked.json();
        // A lemma that is not the assignment's must not read as proved under the assignment's name.
        let is_void = |mark: &&Mark| matches!(mark.grade, Grade::Changed | Grade::Banned);
        for result in object["results"].as_array_mut().into_iter().flatten() {
            if self.marks.iter().filter(is_void).any(|mark| result["name"] == mark.lemma) {
                result["status"] = Status::Failed.name().into();
            }
        }
        object["diagnostics"] = self
            .checked
            .diagnostics()
            .into_iter()
            .chain(&self.complaints())
            .map(report::diagnostic_json)
            .collect();
        let entry = |((mark, points), exercise): ((&Mark, u32), &Exercise)| {
            json!({
                "name": mark.lemma,
                "grade": mark.grade.name(),
                "reason": mark.reason,
                "points": points,
                "out_of": exercise.points,
            })
        };
        object["marks"] = self.marks.iter().zip(self.points()).zip(self.exercises).map(entry).collect();
        (object["score"], object["out_of"]) = (self.score().into(), total(self.exercises).into());
        object
    }
}

fn text(marked: &[Marked], exercises: &[Exercise], passed_over: &[String], look: Look) -> String {
    let details: String = match marked {
        [only] => only
            .checked
            .diagnostics()
            .into_iter()
            .map(|diagnostic| report::render(diagnostic, look))
            .collect(),
        _ => String::new(),
    };
    let line = |reason: Diagnostic| format!("{}: {}\n", reason.place(), reason.message);
    let mut notes: String = marked.iter().flat_map(Marked::reasons).map(line).collect();
    notes.extend(
        (!passed_over.is_empty()).then(|| format!("not marked, as a library: {}\n", passed_over.join(", "))),
    );
    details + &table::aligned(marked, exercises, look) + &look.fit(&look.spell(&report::harmless(&notes)))
}

/// The submissions as they were checked, the status, and the report.
pub fn run(
    session: &Session,
    path: &Path,
    options: &Check,
    look: Look,
) -> Result<(Vec<Checked>, Exit, String), Failure> {
    let sheet = files::open(path)?;
    let mut read = submissions::read(&options.paths, &sheet);
    let sources: Vec<_> = read.iter().filter_map(|(_, source)| source.as_ref().ok().cloned()).collect();
    let class = Class::new(session, sheet, &sources);
    let (assignment, exercises) = (&class.assignment, exercises(&class.assignment));
    if let Some(error) = assignment.flaw() {
        return Err(Failure(format!("the assignment itself has an error:\n{}", report::render(error, look))));
    }
    if exercises.is_empty() {
        return Err(Failure(format!("the assignment {} has no lemma", path.display())));
    }
    let is_alone = read.len() == 1;
    let others = read.extract_if(.., |(_, source)| {
        !is_alone && source.as_ref().is_ok_and(|source| !class.is_submission(source))
    });
    let libraries = others.filter(|(other, _)| !files::is_same(other, path));
    let passed_over: Vec<_> = libraries.map(|(path, _)| path.display().to_string()).collect();
    let checked = submissions::check(&class, read, options);
    let marked = |checked| Marked {
        checked,
        exercises: &exercises,
        marks: checked.document.as_ref().map(|submission| mark(assignment, submission)).unwrap_or_default(),
    };
    let marked: Vec<_> = checked.iter().map(marked).collect();
    let report = if options.json {
        let (against, files) =
            (assignment.source.origin.display(), marked.iter().map(Marked::json).collect::<Value>());
        format!("{}\n", json!({"version": 1, "against": against, "files": files, "libraries": passed_over}))
    } else if options.csv {
        table::csv(&marked, &exercises)
    } else {
        text(&marked, &exercises, &passed_over, look)
    };
    let exit = marked.iter().map(Marked::exit).max().unwrap_or(Exit::Proved);
    Ok((checked, exit, report))
}
