//! Breaks lines between words. A terminal would break them anywhere.

use unicode_width::UnicodeWidthStr;

/// The text without the escapes that colour it.
pub fn without_colour(text: &str) -> String {
    let mut pieces = text.split('\x1b');
    let first = pieces.next().unwrap_or("").to_string();
    pieces.fold(first, |plain, piece| plain + piece.split_once('m').map_or("", |(_, rest)| rest))
}

fn width(text: &str) -> usize {
    without_colour(text).width()
}

/// What the rest of a broken line starts with: it stays within a report's frame, and within a comment.
fn margin(line: &str, room: usize) -> String {
    let plain = without_colour(line);
    let body = plain.trim_start_matches(|c: char| c.is_ascii_digit() || " │┆╰─┬├".contains(c));
    let lead = &plain[..plain.len() - body.len()];
    let frame = lead.chars().take(room / 2).map(|c| if c == '│' { c } else { ' ' });
    let comment = body.len() - body.trim_start_matches('/').len();
    frame.collect::<String>() + &if comment >= 2 { format!("{} ", &body[..comment]) } else { "  ".into() }
}

fn broken(line: &str, room: usize, may_end: &impl Fn(&str) -> bool) -> String {
    if width(line) <= room {
        return line.into();
    }
    // A rule or an underline has no words, and is cut off.
    if !without_colour(line).contains(char::is_alphanumeric) {
        return without_colour(line).chars().take(room).collect();
    }
    let (mut text, mut used, mut done, mut margin) = (String::new(), 0, 0, margin(line, room));
    let gaps = line.match_indices(' ').map(|(at, _)| at).filter(|&at| at > 0 && !line[..at].ends_with(' '));
    for end in gaps.filter(|&at| may_end(&line[..at])).chain([line.len()]) {
        let mut piece = &line[done..end];
        if used + width(piece) > room && used > margin.width() {
            piece = piece.trim_start();
            text += &format!("\n{margin}");
            used = margin.width();
        }
        if without_colour(piece).trim() == "//" && !margin.contains("//") {
            margin += "// ";
        }
        text += piece;
        (used, done) = (used + width(piece), end);
    }
    text
}

/// `may_end` says whether a line may be broken after this much of it.
pub fn wrapped(text: &str, room: usize, may_end: impl Fn(&str) -> bool) -> String {
    text.split('\n').map(|line| broken(line, room, &may_end)).collect::<Vec<_>>().join("\n")
}
