//! One declaration on a page, with the goals after each of its steps.

use caliper_session::view::{Role, Style};
use caliper_session::{Document, Inside, Interrupt, Snapshot, Span, State, count};
use caliper_syntax::ast::DeclarationKind;

use super::markup::highlighted;
use crate::draw::{self, escape};

const STYLE: Style = Style { width: 62, ascii: false };

const DRAWN_STATES: usize = 9;

const SHOWN_GOALS: usize = 4;

/// A search that finds more steps than this shows the goals of the first ones only.
const MAX_UNFOLDED: usize = 1_500;

/// What the side panel shows for a step.
fn panel(snapshot: &Snapshot, before: Option<&State>) -> String {
    let reports = snapshot.diagnostics.iter().map(|diagnostic| {
        format!("<pre class=\"{}\">{}</pre>", diagnostic.severity.name(), escape(&diagnostic.full_text()))
    });
    let mut html: String = reports.collect();
    if let Some(verdict) = &snapshot.verdict {
        html += &format!(
            "<p class=\"{0}\"><code>{1}</code> is {0}.</p>",
            verdict.status.name(),
            escape(&verdict.name)
        );
    }
    let Some(goals) = snapshot.state.as_ref().and_then(|state| state.goals(STYLE)) else { return html };
    let earlier = before.and_then(|state| state.goals(STYLE)?.goals.into_iter().next());
    let waiting =
        if goals.waiting > 0 { format!(", and {} outside the braces", goals.waiting) } else { String::new() };
    html += &format!("<p>{}{waiting}</p>", count(goals.goals.len(), "goal"));
    for goal in goals.goals.iter().take(SHOWN_GOALS) {
        let piece = |(role, text): (Role, String)| match role {
            Role::Plain => escape(&text),
            _ => format!("<span class=\"{}\">{}</span>", format!("{role:?}").to_lowercase(), escape(&text)),
        };
        html += &format!(
            "<pre>{}</pre>",
            goal.layout(earlier.as_ref()).into_iter().map(piece).collect::<String>()
        );
    }
    html
}

fn step_html(text: &str, snapshot: &Snapshot, before: Option<&State>) -> String {
    format!(
        "<span class=\"step{}\" tabindex=\"0\" role=\"button\">{}</span><template>{}</template>",
        if snapshot.is_unfinished() { " faulty" } else { "" },
        highlighted(text),
        panel(snapshot, before)
    )
}

/// The tactics that a search has found, hidden until its step is clicked.
fn unfolded(Inside { declarations, script, snapshots }: &Inside, start: Option<&State>) -> String {
    let mut html = declarations.as_ref().map_or(String::new(), |text| highlighted(&format!("{text}\n\n")));
    let (mut done, mut before) = (0, start);
    for snapshot in snapshots.iter().take(MAX_UNFOLDED) {
        html += &(escape(&script.text[done..snapshot.span.start])
            + &step_html(script.slice(snapshot.span), snapshot, before));
        (done, before) = (snapshot.span.end, snapshot.state.as_ref());
    }
    format!("<span class=\"found\" hidden>{html}{}</span>", highlighted(&script.text[done..]))
}

/// One declaration with its proof, if it has one. It starts at the step `first` of the document.
pub fn section(document: &Document, first: usize, snapshots: &[Snapshot]) -> String {
    let (source, Some(declaration)) = (&document.source, snapshots[0].declaration()) else {
        return String::new();
    };
    let is_lemma = matches!(declaration.kind, DeclarationKind::Lemma(_));
    let (mut code, mut done) = (String::new(), snapshots[0].span.start);
    for (index, snapshot) in snapshots.iter().enumerate() {
        // Of a lemma's statement, only the word `proof` is a step.
        let step = match &declaration.kind {
            DeclarationKind::Lemma(lemma) if index == 0 => lemma.proof.unwrap_or(snapshot.span),
            _ => snapshot.span,
        };
        code += &highlighted(source.slice(Span { start: done, end: step.start }));
        let before = index.checked_sub(1).and_then(|index| snapshots[index].state.as_ref());
        code += &match is_lemma || !snapshot.diagnostics.is_empty() {
            true => step_html(source.slice(step), snapshot, before),
            false => highlighted(source.slice(step)),
        };
        code.extend(
            document.inside(first + index, &Interrupt::default()).map(|inside| unfolded(&inside, before)),
        );
        done = step.end;
    }
    let status = snapshots
        .iter()
        .find_map(|snapshot| snapshot.verdict.as_ref())
        .map(|verdict| format!("<span class=\"badge {0}\">{0}</span>", verdict.status.name()));
    let sketch = matches!(declaration.kind, DeclarationKind::Model { .. })
        .then(|| document.laboratory().sketch(&declaration.name.node, DRAWN_STATES))
        .flatten();
    let figure = sketch.map(|diagram| {
        format!(
            "<figure><div tabindex=\"0\">{}</div><figcaption>{}</figcaption></figure>\n",
            draw::svg(&diagram),
            escape(&diagram.title)
        )
    });
    format!(
        "<section id=\"{}\">{}<div class=\"code\">{code}</div>\n{}</section>\n",
        escape(&declaration.name.node),
        status.unwrap_or_default(),
        figure.unwrap_or_default()
    )
}
