//! `caliper check --against`.

use std::path::Path;
use std::sync::Arc;

use caliper_session::marking::{Grade, Mark, mark};
use caliper_session::{Diagnostic, Document, Kind, Session, Status};
use serde_json::{Value, json};

use crate::check::Checked;
use crate::console::{Exit, Failure};
use crate::files;
use crate::report::{self, Look};

/// The assignment, whose proofs may be unfinished but whose declarations and statements must be right.
pub fn assignment(session: &Session, path: &Path, look: Look) -> Result<Arc<Document>, Failure> {
    let document = session.check(files::open(path)?);
    let declarations = document.snapshots.iter().filter(|snapshot| snapshot.declaration().is_some());
    if let Some(error) = declarations
        .flat_map(|snapshot| &snapshot.diagnostics)
        .find(|diagnostic| diagnostic.is_error() && diagnostic.kind != Kind::Unfinished)
    {
        return Err(Failure(format!("the assignment itself has an error:\n{}", report::render(error, look))));
    }
    if document.verdicts().next().is_none() {
        Err(Failure(format!("the assignment {} has no lemma", path.display())))
    } else {
        Ok(document)
    }
}

struct Marked<'c> {
    checked: &'c Checked,
    marks: Vec<Mark>,
}

impl Marked<'_> {
    fn score(&self) -> usize {
        self.marks.iter().filter(|mark| mark.grade == Grade::Proved).count()
    }

    fn exit(&self) -> Exit {
        self.checked.exit().max(Exit::unless(self.score() == self.marks.len()))
    }

    /// An error for each lemma that does not count.
    fn complaints(&self) -> Vec<Diagnostic> {
        let Ok(document) = &self.checked.document else { return Vec::new() };
        let complaint = |mark: &Mark| {
            let kind = match mark.grade {
                Grade::Missing => Kind::Name,
                Grade::Changed => Kind::Definition,
                _ => Kind::Unfinished,
            };
            Some(Diagnostic {
                span: mark.span,
                ..Diagnostic::plain(
                    kind,
                    format!("`{}` does not count: {}", mark.lemma, mark.reason.as_ref()?),
                    &document.source,
                )
            })
        };
        self.marks.iter().filter_map(complaint).collect()
    }

    fn json(&self, total: usize) -> Value {
        let mut object = self.checked.json();
        // A lemma that is not the assignment's must not read as proved under the assignment's name.
        for result in object["results"].as_array_mut().into_iter().flatten() {
            if self.marks.iter().any(|mark| mark.grade == Grade::Changed && result["name"] == mark.lemma) {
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
        object["marks"] = self
            .marks
            .iter()
            .map(|mark| json!({"name": mark.lemma, "grade": mark.grade.name(), "reason": mark.reason}))
            .collect();
        (object["score"], object["out_of"]) = (self.score().into(), total.into());
        object
    }
}

fn table(marked: &[Marked], lemmas: &[&str], look: Look) -> String {
    let header = ["file", "score"].iter().chain(lemmas).map(ToString::to_string).collect();
    let row = |marked: &Marked| {
        let grades = (0..lemmas.len())
            .map(|index| marked.marks.get(index).map_or("unread", |mark| mark.grade.name()).to_string());
        [
            report::harmless(&marked.checked.path.to_string_lossy()),
            format!("{}/{}", marked.score(), lemmas.len()),
        ]
        .into_iter()
        .chain(grades)
        .collect()
    };
    let rows: Vec<Vec<String>> = [header].into_iter().chain(marked.iter().map(row)).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let line = |row: &Vec<String>| {
        row.iter()
            .enumerate()
            .map(|(column, cell)| format!("{cell:0$}", width(column) + 2))
            .collect::<String>()
            .trim_end()
            .to_string()
    };
    rows.iter()
        .enumerate()
        .map(|(index, row)| format!("{}\n", if index == 0 { look.paint("1", &line(row)) } else { line(row) }))
        .collect()
}

pub fn report(assignment: &Arc<Document>, checked: &[Checked], as_json: bool, look: Look) -> (Exit, String) {
    let lemmas: Vec<_> = assignment.verdicts().map(|verdict| verdict.name.as_str()).collect();
    // In a folder, the assignment itself is no submission.
    let is_submission = |one: &&Checked| {
        checked.len() == 1 || !one.document.as_ref().is_ok_and(|document| Arc::ptr_eq(document, assignment))
    };
    let marked = |checked| Marked {
        checked,
        marks: checked.document.as_ref().map(|submission| mark(assignment, submission)).unwrap_or_default(),
    };
    let marked: Vec<_> = checked.iter().filter(is_submission).map(marked).collect();
    let exit = marked.iter().map(Marked::exit).max().unwrap_or(Exit::Proved);
    if as_json {
        let files: Vec<_> = marked.iter().map(|marked| marked.json(lemmas.len())).collect();
        return (
            exit,
            format!(
                "{}\n",
                json!({"version": 1, "against": assignment.source.origin.display(), "files": files})
            ),
        );
    }
    let details: String = match &marked[..] {
        [only] => only
            .checked
            .diagnostics()
            .into_iter()
            .map(|diagnostic| report::render(diagnostic, look))
            .collect(),
        _ => String::new(),
    };
    let reasons = |marked: &Marked| {
        let stray = marked
            .checked
            .diagnostics()
            .into_iter()
            .find(|diagnostic| diagnostic.is_error())
            .filter(|_| marked.score() == marked.marks.len())
            .cloned();
        marked
            .complaints()
            .into_iter()
            .chain(stray)
            .map(|complaint| {
                look.spell(&report::harmless(&format!("{}: {}\n", complaint.place(), complaint.message)))
            })
            .collect::<String>()
    };
    (
        exit,
        format!(
            "{details}{}{}",
            table(&marked, &lemmas, look),
            marked.iter().map(reasons).collect::<String>()
        ),
    )
}
