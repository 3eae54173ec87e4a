//! The marks of a class, for a terminal and for a spreadsheet.

use caliper_session::marking::Exercise;
use unicode_width::UnicodeWidthStr;

use super::sheet::{Sheet, total};
use crate::report::{Look, harmless};

fn file_name(sheet: &Sheet) -> String {
    harmless(sheet.entry["path"].as_str().unwrap_or("")).replace(['\n', '\r', '\t'], "\u{fffd}")
}

/// On a terminal that is too narrow for all the exercises, the table goes on below.
pub fn aligned(sheets: &[Sheet], exercises: &[Exercise], look: Look) -> String {
    let column = |heading: &str, cell: &dyn Fn(&Sheet) -> String| {
        let cells: Vec<_> = [heading.into()].into_iter().chain(sheets.iter().map(cell)).collect();
        let width = cells.iter().map(|cell| cell.width()).max().unwrap_or(0) + 2;
        cells.iter().map(|cell| format!("{cell}{}", " ".repeat(width - cell.width()))).collect::<Vec<_>>()
    };
    let (files, scores) = (
        column("file", &file_name),
        column("score", &|one| format!("{}/{}", one.entry["score"], total(exercises))),
    );
    let grades = exercises.iter().enumerate().map(|(index, exercise)| {
        column(&exercise.lemma, &|one| one.entry["marks"][index]["grade"].as_str().unwrap_or("unread").into())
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
pub fn csv(sheets: &[Sheet], exercises: &[Exercise]) -> String {
    let headings =
        exercises.iter().map(|exercise| text_cell(&format!("{} (of {})", exercise.lemma, exercise.points)));
    let header =
        ["file", "score", "out of"].map(text_cell).into_iter().chain(headings).chain([text_cell("remarks")]);
    let row = |one: &Sheet| {
        let remarks: Vec<_> =
            one.reasons.iter().map(|(_, message)| harmless(message).replace('`', "")).collect();
        let remarks = if remarks.is_empty() { String::new() } else { text_cell(&remarks.join("; ")) };
        let points = (0..exercises.len()).map(|index| &one.entry["marks"][index]["points"]);
        let numbers = [&one.entry["score"], &one.entry["out_of"]]
            .into_iter()
            .chain(points)
            .map(|number| number.as_u64().unwrap_or(0));
        [text_cell(&file_name(one))]
            .into_iter()
            .chain(numbers.map(|number| number.to_string()))
            .chain([remarks])
            .collect()
    };
    let rows = [header.collect::<Vec<_>>()].into_iter().chain(sheets.iter().map(row));
    rows.fold("\u{feff}".into(), |text, cells| text + &cells.join(",") + "\r\n")
}
