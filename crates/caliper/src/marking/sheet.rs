//! What one submission has earned, as data that a worker can hand over.

use caliper_session::marking::{Exercise, Grade, Mark, exercises, mark};
use caliper_session::{Diagnostic, Document, Kind, Status};
use serde_json::{Value, json};

use crate::check::Checked;
use crate::console::Exit;
use crate::report;

pub struct Sheet {
    /// The file's entry in the JSON report.
    pub entry: Value,
    /// Why points are lost: each place, with its message.
    pub reasons: Vec<(String, String)>,
    pub exit: Exit,
    pub warnings: usize,
}

pub fn total(exercises: &[Exercise]) -> u64 {
    exercises.iter().map(|exercise| u64::from(exercise.points)).sum()
}

/// The error for a lemma that does not count.
fn complaint(mark: &Mark, submission: &Document) -> Option<Diagnostic> {
    let kind = match mark.grade {
        Grade::Missing => Kind::Name,
        Grade::Changed => Kind::Definition,
        Grade::Banned => Kind::Tactic,
        Grade::Unchecked => Kind::Limit,
        _ => Kind::Unfinished,
    };
    let message = format!("`{}` does not count: {}", mark.lemma, mark.reason.as_ref()?);
    Some(Diagnostic { span: mark.span, ..Diagnostic::plain(kind, message, &submission.source) })
}

impl Sheet {
    pub fn of(checked: &Checked, assignment: &Document) -> Sheet {
        let (exercises, submission) = (exercises(assignment), checked.document.as_deref().ok());
        let marks = submission.map(|submission| mark(assignment, submission)).unwrap_or_default();
        let complaints: Vec<_> = marks.iter().filter_map(|mark| complaint(mark, submission?)).collect();
        let mut entry = checked.json();
        // A lemma that is not the assignment's must not read as proved under the assignment's name.
        let is_void = |mark: &&Mark| matches!(mark.grade, Grade::Changed | Grade::Banned);
        for result in entry["results"].as_array_mut().into_iter().flatten() {
            if marks.iter().filter(is_void).any(|mark| result["name"] == mark.lemma) {
                result["status"] = Status::Failed.name().into();
            }
        }
        entry["diagnostics"]
            .as_array_mut()
            .into_iter()
            .for_each(|all| all.extend(complaints.iter().map(report::diagnostic_json)));
        let earned = |(mark, exercise): (&Mark, &Exercise)| {
            if mark.grade == Grade::Proved { u64::from(exercise.points) } else { 0 }
        };
        let written = |(mark, exercise): (&Mark, &Exercise)| {
            json!({
                "name": mark.lemma,
                "grade": mark.grade.name(),
                "reason": mark.reason,
                "points": earned((mark, exercise)),
                "out_of": exercise.points,
            })
        };
        entry["marks"] = marks.iter().zip(&exercises).map(written).collect();
        entry["score"] = marks.iter().zip(&exercises).map(earned).sum::<u64>().into();
        entry["out_of"] = total(&exercises).into();
        // A rejected declaration may be the cause of a complaint. With no complaint, any error explains the status.
        let stray = checked.diagnostics().into_iter().find(|found| found.is_error() && complaints.is_empty());
        let reasons = submission.and_then(Document::flaw).or(stray).into_iter().chain(&complaints);
        Sheet {
            entry,
            reasons: reasons.map(|reason| (reason.place(), reason.message.clone())).collect(),
            exit: checked.exit().max(Exit::unless(complaints.is_empty())),
            warnings: checked.diagnostics().into_iter().filter(|found| found.is_mere_warning()).count(),
        }
    }

    pub fn write(&self) -> Value {
        json!({"entry": self.entry, "reasons": self.reasons, "exit": self.exit as u8, "warnings": self.warnings})
    }

    pub fn read(mut written: Value) -> Option<Sheet> {
        Some(Sheet {
            reasons: serde_json::from_value(written["reasons"].take()).ok()?,
            exit: [Exit::Proved, Exit::Rejected, Exit::Usage]
                .into_iter()
                .find(|exit| written["exit"] == *exit as u8)?,
            warnings: serde_json::from_value(written["warnings"].take()).ok()?,
            entry: written["entry"].take(),
        })
    }
}
