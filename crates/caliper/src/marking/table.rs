//! The marks of a class, for a terminal and for a spreadsheet.

use caliper_session::marking::Exercise;
use unicode_width::UnicodeWidthStr;

use super::{Marked, total};
use crate::report::{Look, harmless};

fn file_name(marked: &Marked) -> String {
    harmless(&marked.checked.path.to_string_lossy()).replace(['\n', '\r', '\t'], "\u{fffd}")
}

/// On a terminal that is too narrow for all the exercises, the table goes on below.
pub fn aligned(marked: &[Marked], exercises: &[Exercise], look: Look) -> String {
    let column = |heading: &str, cell: &dyn Fn(&Marked) -> String| {
        let cells: Vec<_> = [heading.into()].into_iter().chain(marked.iter().map(cell)).collect();
        let width = cells.iter().map(|cell| cell.width()).max().unwrap_or(0) + 2;
        cells.iter().map(|cell| format!("{cell}{}", " ".repeat(width - cell.width()))).collect::<Vec<_>>()
    };
    let (files, scores) =
        (column("file", &file_name), column("score", &|one| format!("{}/{}", one.score(), total(exercises))));
    let grades = exercises.iter().enumerate().map(|(index, exercise)| {
        column(&exercise.lemma, &|one| one.marks.get(index).map_or("unread", |mark| mark.grade.name()).into())
    });
    let (mut parts, mut rows) = (Vec::new(), files.clone());
    for cells in [scores].into_iter().chain(grades) {
        if rows != files && look.columns().is_some_and(|room| rows[0].width() + cells[0].width() > room + 2) {
            parts.push(std::mem::replace(&mut rows, files.clone()));
        }
        rows.iter_mut().zip(cells).for_each(|(row, cell)| *row += &cell);
    }
    let written = |rows: Vec<String>| {
        let body: String = rows[1..].iter().map(|row| format!("{}\n", row.trim_end())).collect();
        format!("{}\n{body}", look.paint("1", rows[0].trim_end()))
    };
    parts.into_iter().chain([rows]).map(written).collect::<Vec<_>>().join("\n")
}

/// A cell that a spreadsheet reads as this text, and never as a formula, a number or a date.
fn text_cell(text: &str) -> String {
    let is_plain =
        text.starts_with(char::is_alphabetic) || text.starts_with(['/', '_']) || text.starts_with("./");
    format!("\"{}{}\"", if is_plain { "" } else { "'" }, text.replace('"', "\"\""))
}

/// The byte-order mark tells Excel that the names are in UTF-8.
pub fn csv(marked: &[Marked], exercises: &[Exercise]) -> String {
    let headings =
        exercises.iter().map(|exercise| text_cell(&format!("{} (of {})", exercise.lemma, exercise.points)));
    let header =
        ["file", "score", "out of"].map(text_cell).into_iter().chain(headings).chain([text_cell("remarks")]);
    let row = |one: &Marked| {
        let remarks: Vec<_> =
            one.reasons().iter().map(|reason| harmless(&reason.message).replace('`', "")).collect();
        let remarks = if remarks.is_empty() { String::new() } else { text_cell(&remarks.join("; ")) };
        let numbers = [one.score(), total(exercises)].into_iter().chain(one.points().map(u64::from));
        [text_cell(&file_name(one))]
            .into_iter()
            .chain(numbers.map(|number| number.to_string()))
            .chain([remarks])
            .collect()
    };
    let rows = [header.collect::<Vec<_>>()].into_iter().chain(marked.iter().map(row));
    rows.fold("\u{feff}".into(), |text, cells| text + &cells.join(",") + "\r\n")
}
