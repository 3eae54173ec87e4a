//! Diagnostics and verdicts, for a terminal and as JSON.

use std::io::IsTerminal;

use caliper_session::view::{GoalView, Line, Role, Style};
use caliper_session::{Diagnostic, Goals, State, Verdict, count};
use serde_json::{Value, json};

use crate::wrap;

pub use crate::excerpt::render;

/// How text is shown.
#[derive(Clone, Copy, Debug)]
pub struct Look {
    pub colour: bool,
    pub ascii: bool,
}

impl Look {
    /// Colour only on a terminal, and never under `NO_COLOR`.
    pub fn of_stdout(ascii: bool) -> Look {
        let is_refused = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty())
            || std::env::var_os("TERM").is_some_and(|term| term == "dumb");
        Look { colour: std::io::stdout().is_terminal() && !is_refused, ascii }
    }

    /// `text` in the style with these SGR parameters.
    pub fn paint(self, style: &str, text: &str) -> String {
        if self.colour && !text.is_empty() { format!("\x1b[{style}m{text}\x1b[0m") } else { text.into() }
    }

    /// The text with the logic's symbols in ASCII, if that is wanted.
    pub fn spell(self, text: &str) -> String {
        if self.ascii { caliper_session::to_ascii(text).replace('─', "-") } else { text.into() }
    }

    /// How much room a line has, on a terminal.
    pub fn columns(self) -> Option<usize> {
        let (width, _) = std::io::stdout().is_terminal().then(terminal_size::terminal_size)??;
        (width.0 > 0).then(|| usize::from(width.0).max(24) - 1)
    }

    /// The text with its long lines broken between words, on a terminal.
    pub fn fit(self, text: &str) -> String {
        self.columns().map_or_else(|| text.into(), |room| wrap::wrapped(text, room, |_| true))
    }
}

/// Text from a file, with what could steer a terminal made visible.
pub fn harmless(text: &str) -> String {
    let is_steering = |c: char| {
        matches!(c, '\u{2028}' | '\u{2029}')
            || (c.is_control() && !matches!(c, '\n' | '\t' | '\r'))
            || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    text.chars().map(|c| if is_steering(c) { '\u{fffd}' } else { c }).collect()
}

pub fn diagnostic_json(diagnostic: &Diagnostic) -> Value {
    let (start, end) = (diagnostic.position(), diagnostic.source.position(diagnostic.span.end));
    let related = diagnostic.related.as_ref().map(|(span, message)| {
        let position = diagnostic.source.position(span.start);
        json!({"message": message, "line": position.line, "column": position.column})
    });
    json!({
        "severity": diagnostic.severity.name(),
        "kind": diagnostic.kind.name(),
        "message": diagnostic.full_text(),
        "line": start.line,
        "column": start.column,
        "end_line": end.line,
        "end_column": end.column,
        "summary": diagnostic.message,
        "help": diagnostic.help,
        "related": related,
    })
}

pub fn verdict_json(verdict: &Verdict) -> Value {
    json!({"name": verdict.name, "status": verdict.status.name(), "statement": verdict.statement})
}

/// Goals as wide as the terminal.
pub fn style(look: Look) -> Style {
    Style { width: look.columns().unwrap_or(Style::default().width), ascii: look.ascii }
}

/// The open goals: the first in full, with what has changed since `before`, and the others in full if `all`.
pub fn goals(state: &State, before: Option<&State>, all: bool, look: Look) -> String {
    let Some(Goals { goals, waiting, depth }) = state.goals(style(look)) else { return String::new() };
    let earlier =
        before.filter(|_| look.colour).and_then(|before| before.goals(style(look))?.goals.into_iter().next());
    let outside = if waiting > 0 { format!(", and {waiting} more after the `}}`") } else { String::new() };
    let heading = match (goals.len(), depth) {
        (0, 0) => "no goals left: finish with `qed`".into(),
        (0, _) => "this goal is closed: go on with `}`".into(),
        (number, _) => format!("{}{outside}", count(number, "goal")),
    };
    let mut text = format!("{}\n", look.paint("2", &heading));
    for (index, goal) in goals.iter().enumerate() {
        text.extend((index > 0).then(|| format!("\n{}\n", look.paint("2", &format!("goal {}:", index + 1)))));
        if index > 0 && !all {
            text += &format!("{}\n", goal.conclusion.text);
            continue;
        }
        for (role, piece) in goal.layout(earlier.as_ref().filter(|_| index == 0)) {
            text += &match role {
                Role::Plain => piece,
                Role::Name => look.paint("36", &piece),
                Role::Changed => look.paint("32", &piece),
                Role::Rule | Role::Aside => look.paint("2", &piece),
                Role::Redex => look.paint("1;4;33", &piece),
            };
        }
        text.push('\n');
    }
    look.fit(&text)
}

pub fn goal_json(goal: &GoalView) -> Value {
    let lines = |lines: &[Line]| {
        lines.iter().map(|line| json!({"name": line.name, "text": line.text})).collect::<Value>()
    };
    json!({
        "variables": lines(&goal.variables),
        "pure": lines(&goal.pure),
        "persistent": lines(&goal.persistent),
        "spatial": lines(&goal.spatial),
        "conclusion": goal.conclusion.text,
        "text": goal.to_string(),
    })
}
