//! Paths as a user types them, or as completion leaves them.

use std::path::{Path, PathBuf};

use rustyline::completion::unescape;

/// On Windows a backslash separates folders.
const ESCAPE: Option<char> = if cfg!(windows) { None } else { Some('\\') };

/// A path that may be in quotes, have its spaces escaped, or start from `~`.
pub fn path_of(argument: &str) -> PathBuf {
    let argument = argument.trim();
    // Completion does not close a quote.
    let inside =
        |quote: char| argument.strip_prefix(quote).map(|rest| rest.strip_suffix(quote).unwrap_or(rest));
    let text = match (inside('\''), inside('"').unwrap_or(argument)) {
        (Some(literal), _) => literal.into(),
        (None, literal) if Path::new(literal).exists() => literal.into(),
        (None, escaped) => unescape(escaped, ESCAPE),
    };
    text.strip_prefix("~/")
        .and_then(|rest| Some(std::env::home_dir()?.join(rest)))
        .unwrap_or_else(|| text.as_ref().into())
}

/// The words of a line of options, any of which may be a path.
pub fn words(text: &str) -> impl Iterator<Item = PathBuf> {
    let (mut quote, mut is_escaped) = (None, false);
    let separates = move |c: char| {
        match c {
            _ if std::mem::take(&mut is_escaped) => return false,
            _ if Some(c) == ESCAPE && quote != Some('\'') => is_escaped = true,
            _ if Some(c) == quote => quote = None,
            '"' | '\'' if quote.is_none() => quote = Some(c),
            _ => {}
        }
        c.is_whitespace() && quote.is_none()
    };
    text.split(separates).filter(|word| !word.is_empty()).map(path_of)
}
