//! A diagnostic for a terminal, with the lines that it is about.

use ariadne::{CharSet, Color, Config, IndexType, Label, Report, ReportKind};
use caliper_session::{Diagnostic, Position, Severity, Span};

use crate::report::{Look, harmless};
use crate::wrap::{without_colour, wrapped};

/// A line longer than this is not quoted.
const MAX_QUOTED: usize = 400;

pub fn render(diagnostic: &Diagnostic, look: Look) -> String {
    let (style, colour) = match diagnostic.severity {
        Severity::Error => ("1;31", Color::Red),
        Severity::Warning => ("1;33", Color::Yellow),
        Severity::Info => ("1;36", Color::Cyan),
    };
    let severity = look.paint(style, diagnostic.severity.name());
    if diagnostic.severity == Severity::Info {
        let indented: String = diagnostic.message.lines().map(|line| format!("  {line}\n")).collect();
        // A script is broken only where its tactic goes on, so that it can be pasted.
        let goes_on = |start: &str| {
            start.contains("//") || (start.len() < MAX_QUOTED * 10 && caliper_syntax::is_incomplete(start))
        };
        let script = look.spell(&indented);
        let script = look.columns().map_or(script.clone(), |room| wrapped(&script, room, goes_on));
        return format!("{severity}: at {}:\n{script}", look.spell(&diagnostic.place()));
    }
    let is_bare = diagnostic.severity == Severity::Warning && diagnostic.full_text() == diagnostic.message;
    let brief = || format!("{severity}: {}: {}\n", diagnostic.place(), harmless(&diagnostic.full_text()));
    look.fit(
        &look
            .spell(&(!is_bare).then(|| with_lines(diagnostic, colour, look)).flatten().unwrap_or_else(brief)),
    )
}

/// None if the lines are not fit to quote. Only they go to the renderer, since a file may have many reports.
fn with_lines(diagnostic: &Diagnostic, colour: Color, look: Look) -> Option<String> {
    let (source, span) = (&diagnostic.source, diagnostic.span);
    let other = diagnostic.related.as_ref().map_or(span, |(other, _)| *other);
    let [first, last] =
        [span.start.min(other.start), span.end.max(other.end)].map(|offset| source.position(offset).line);
    let start = source.line_start(first)?;
    let quoted = source.slice(Span { start, end: source.line_start(last + 1).unwrap_or(source.text.len()) });
    if quoted.trim().is_empty() || quoted.lines().any(|line| line.len() > MAX_QUOTED) {
        return None;
    }
    // Places are counted in the text as it is shown, where a symbol may take several characters.
    let shown = look.spell(&harmless(quoted));
    let characters = |offset: usize| {
        look.spell(&quoted[..quoted.floor_char_boundary(offset.saturating_sub(start))]).chars().count()
    };
    let name = source.origin.display();
    let range = |span: Span| {
        // An error at the very end of a text points at its last character.
        let from = characters(span.start).min(shown.trim_end().chars().count() - 1);
        (name.clone(), from..characters(span.end).max(from + 1))
    };
    let config = Config::default()
        .with_color(look.colour)
        .with_index_type(IndexType::Char)
        .with_char_set(if look.ascii { CharSet::Ascii } else { CharSet::Unicode });
    let mut report = Report::build(ReportKind::Custom(diagnostic.severity.name(), colour), range(span))
        .with_config(config)
        .with_message(harmless(&diagnostic.message));
    let label = harmless(diagnostic.label.as_deref().unwrap_or("here"));
    report.add_label(Label::new(range(span)).with_color(colour).with_message(label));
    report.add_labels(diagnostic.related.iter().map(|(span, remark)| {
        Label::new(range(*span)).with_color(Color::Blue).with_message(remark).with_order(-1)
    }));
    report.with_notes(diagnostic.notes.iter().map(|note| harmless(note)));
    report.with_helps(diagnostic.help.iter().map(|help| harmless(help)));
    let (mut bytes, lines) = (Vec::new(), ariadne::Source::from(shown.as_str()));
    report.finish().write((name.clone(), lines.with_display_line_offset(first - 1)), &mut bytes).ok()?;
    // The heading has the column in the file, not that in the respelt line.
    let Position { line, column } = diagnostic.position();
    let respelt = 1 + characters(span.start).saturating_sub(characters(source.line_start(line)?));
    let [wrong, right] = [respelt, column].map(|column| format!("{name}:{line}:{column} "));
    let rendered = String::from_utf8_lossy(&bytes).replacen(&wrong, &right, 1);
    // The renderer colours a custom heading even when told not to.
    Some(renumbered(&if look.colour { rendered } else { without_colour(&rendered) }, first - 1))
}

/// What a line of a report has in its margin.
enum Margin {
    Number(usize),
    Blank,
    /// The rule at the bottom.
    Rule(char),
    None,
}

fn margin_of(line: &str) -> Margin {
    let plain = without_colour(line);
    let rest = plain.trim_start_matches(|c: char| c == ' ' || c.is_ascii_digit());
    let margin = &plain[..plain.len() - rest.len()];
    match rest.chars().next() {
        Some('│' | '|' | '┆' | ':' | '╭' | ',') if margin.len() >= 3 && margin.starts_with(' ') => {
            margin.trim().parse().map_or(Margin::Blank, Margin::Number)
        }
        Some(rule @ ('─' | '-'))
            if margin.is_empty() && matches!(rest.trim_start_matches(rule), "╯" | "'") =>
        {
            Margin::Rule(rule)
        }
        _ => Margin::None,
    }
}

/// The renderer numbers the margin from 1, whatever the first line is.
fn renumbered(report: &str, offset: usize) -> String {
    let lines: Vec<_> = report.lines().map(|line| (margin_of(line), line.trim_end())).collect();
    let numbers =
        lines.iter().filter_map(|(margin, _)| if let Margin::Number(n) = margin { Some(*n) } else { None });
    let (last, width) = (numbers.max().unwrap_or(1), |number: usize| number.to_string().len());
    let (narrow, wide) = (width(last), width(last + offset));
    let line = |(margin, line): (Margin, &str)| match margin {
        Margin::Number(number) => {
            line.replacen(&format!("{number:narrow$} "), &format!("{:wide$} ", number + offset), 1)
        }
        Margin::Blank => " ".repeat(wide - narrow) + line,
        Margin::Rule(rule) => line.replacen(rule, &rule.to_string().repeat(1 + wide - narrow), 1),
        Margin::None => line.into(),
    };
    lines.into_iter().map(|numbered| line(numbered) + "\n").collect()
}
