//! `caliper doc`: one self-contained web page for each file.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use caliper_session::view::{Role, Style};
use caliper_session::{Document, Session, Snapshot, Span, State, Status, count};
use caliper_syntax::ast::DeclarationKind;
use caliper_syntax::lex::{Token, lex};

use crate::check::{Checked, check_paths};
use crate::console::{Exit, Failure, say};
use crate::draw::{self, escape};
use crate::files::write_output;
use crate::report::Look;

const STYLE: Style = Style { width: 62, ascii: false };
const DRAWN_STATES: usize = 9;
const SHOWN_GOALS: usize = 4;

fn frame(title: &str, body: &str, script: &str) -> String {
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>{}</title>\n<style>\n{}</style>\n{body}{script}</html>\n",
        escape(title),
        include_str!("page.css")
    )
}

/// Comment text as paragraphs. Only `code`, indented blocks and `-` lists are marked up; all else stays text.
fn prose(text: &str) -> String {
    let inline = |text: &str| {
        text.split('`')
            .enumerate()
            .map(
                |(index, piece)| {
                    if index % 2 == 1 { format!("<code>{}</code>", escape(piece)) } else { escape(piece) }
                },
            )
            .collect::<String>()
    };
    let paragraph = |lines: &[&str]| match lines[0] {
        first if first.starts_with("  ") => {
            format!("<pre class=\"quoted\">{}</pre>\n", escape(&lines.join("\n")))
        }
        first if first.starts_with("- ") => format!(
            "<ul>{}</ul>\n",
            lines.join("\n")[2..]
                .split("\n- ")
                .map(|item| format!("<li>{}</li>", inline(item)))
                .collect::<String>()
        ),
        _ => format!("<p>{}</p>\n", inline(&lines.join("\n"))),
    };
    text.lines()
        .collect::<Vec<_>>()
        .split(|line| line.trim().is_empty())
        .filter(|lines| !lines.is_empty())
        .map(paragraph)
        .collect()
}

/// The comments that stand between two declarations.
fn comments(text: &str) -> String {
    let (mut bare, mut done) = (String::new(), 0);
    for lexeme in lex(text, 0) {
        let breaks = text[done..lexeme.span.start].replace("\r\n", "\n").matches(['\n', '\r']).count();
        bare += &if breaks == 0 && done > 0 { " ".into() } else { "\n".repeat(breaks) };
        let comment = &text[lexeme.span.start..lexeme.span.end];
        if let Some(line) = comment.strip_prefix("//").map(|line| line.trim_start_matches('/')) {
            bare += line.strip_prefix(' ').unwrap_or(line).trim_end();
        } else {
            let inside =
                comment.strip_prefix("/*").and_then(|rest| rest.strip_suffix("*/")).unwrap_or(comment);
            bare += &inside.split('\n').map(str::trim).collect::<Vec<_>>().join("\n");
        }
        done = lexeme.span.end;
    }
    prose(&bare)
}

fn highlighted(text: &str) -> String {
    let (mut html, mut done) = (String::new(), 0);
    for lexeme in lex(text, 0) {
        let class = match lexeme.token {
            Token::Comment | Token::Doc(_) => "comment",
            // The start of a tactic's name, such as `rwp-call`.
            Token::Symbol(_) if text[lexeme.span.end..].starts_with('-') => continue,
            Token::Symbol(symbol) if symbol.starts_with(|c: char| c.is_ascii_alphabetic()) => "keyword",
            Token::Number(..) | Token::Text(_) => "literal",
            _ => continue,
        };
        html += &format!(
            "{}<span class=\"{class}\">{}</span>",
            escape(&text[done..lexeme.span.start]),
            escape(&text[lexeme.span.start..lexeme.span.end])
        );
        done = lexeme.span.end;
    }
    html + &escape(&text[done..])
}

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

/// One declaration with its proof, if it has one.
fn section(document: &Document, snapshots: &[Snapshot]) -> String {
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
        let (text, is_faulty) = (highlighted(source.slice(step)), snapshot.is_unfinished());
        code += &if is_lemma || !snapshot.diagnostics.is_empty() {
            let before = index.checked_sub(1).and_then(|index| snapshots[index].state.as_ref());
            format!(
                "<span class=\"step{}\" tabindex=\"0\" role=\"button\">{text}</span><template>{}</template>",
                if is_faulty { " faulty" } else { "" },
                panel(snapshot, before)
            )
        } else {
            text
        };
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
            "<figure>{}<figcaption>{}</figcaption></figure>\n",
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

fn page(document: &Document) -> String {
    let (source, title) = (&document.source, document.source.origin.module());
    let (mut body, mut done) = (
        format!("<main>\n<nav><a href=\"index.html\">All files</a></nav>\n<h1>{}</h1>\n", escape(&title)),
        0,
    );
    for snapshots in document.snapshots.chunk_by(|_, next| next.declaration().is_none()) {
        body += &(comments(source.slice(Span { start: done, end: snapshots[0].span.start }))
            + &section(document, snapshots));
        done = snapshots.last().map_or(done, |last| last.span.end);
    }
    body += &comments(&source.text[done..]);
    // A declaration's id is its name, so the page's own ids have a hyphen, which no name has.
    body += "</main>\n<aside id=\"goal-pane\" aria-live=\"polite\"><p>Click a tactic, or press → and ←, to see the goals after it.</p></aside>\n";
    frame(&title, &body, &format!("<script>\n{}</script>\n", include_str!("page.js")))
}

pub fn run(mut session: Session, paths: &[PathBuf], folder: &Path, look: Look) -> Result<Exit, Failure> {
    (session.keep_states, session.allow_admit) = (true, true);
    let checked = check_paths(&session, paths);
    if let Some(unread) = checked.iter().find_map(|checked| checked.document.as_ref().err()) {
        return Err(Failure(unread.message.clone()));
    }
    let (mut taken, mut index) = (BTreeSet::from(["index".to_string()]), String::new());
    for (path, document) in
        checked.iter().filter_map(|checked| Some((&checked.path, checked.document.as_ref().ok()?)))
    {
        let stem = document.source.origin.module();
        let name = (1..)
            .map(|number| if number == 1 { stem.clone() } else { format!("{stem}-{number}") })
            .find(|name| taken.insert(name.to_lowercase()))
            .unwrap_or_default();
        write_output(&folder.join(format!("{name}.html")), &page(document))?;
        let link: String = name
            .bytes()
            .map(|byte| {
                if byte.is_ascii_alphanumeric() || b"-_".contains(&byte) {
                    char::from(byte).into()
                } else {
                    format!("%{byte:02X}")
                }
            })
            .collect();
        let proved = document.verdicts().filter(|verdict| verdict.status == Status::Proved).count();
        index += &format!(
            "<li><a href=\"{link}.html\">{}</a>: {proved} of {} proved</li>\n",
            escape(&path.to_string_lossy()),
            count(document.verdicts().count(), "lemma")
        );
    }
    write_output(
        &folder.join("index.html"),
        &frame("Proofs", &format!("<main>\n<h1>Proofs</h1>\n<ul>\n{index}</ul>\n</main>\n"), ""),
    )?;
    let reports: String = checked
        .iter()
        .filter(|checked| checked.exit() != Exit::Proved)
        .map(|checked| checked.text(look))
        .collect();
    say(&format!(
        "{reports}wrote {}; open {}\n",
        count(checked.len(), "page"),
        folder.join("index.html").display()
    ));
    Ok(checked.iter().map(Checked::exit).max().unwrap_or(Exit::Proved))
}
