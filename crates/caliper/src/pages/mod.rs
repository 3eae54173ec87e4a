//! `caliper doc`: one self-contained web page for each file.

mod index;
mod markup;
mod proof;

use std::path::{Path, PathBuf};

use caliper_session::{Document, Session, Span, count};
use markup::comments;

use crate::check::{Checked, check_paths};
use crate::console::{Exit, Failure, say};
use crate::draw::escape;
use crate::files::write_output;
use crate::report::Look;

const ADVICE: &str = "Click a tactic, or press → and ←, to see the goals after it. A tactic marked ▸ unfolds into the steps that it found.";

fn frame(title: &str, body: &str, script: &str) -> String {
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>{}</title>\n<style>\n{}</style>\n{body}{script}</html>\n",
        escape(title),
        include_str!("page.css")
    )
}

fn page(document: &Document) -> String {
    let (source, title) = (&document.source, document.source.origin.module());
    let (mut body, mut done) = (
        format!(
            "<main>\n<nav><a href=\"index.html\">All files</a></nav>\n<h1>{}</h1>\n<p class=\"advice\">{ADVICE}</p>\n",
            escape(&title)
        ),
        0,
    );
    let mut first = 0;
    for snapshots in document.snapshots.chunk_by(|_, next| next.declaration().is_none()) {
        body += &(comments(source.slice(Span { start: done, end: snapshots[0].span.start }))
            + &proof::section(document, first, snapshots));
        first += snapshots.len();
        done = snapshots.last().map_or(done, |last| last.span.end);
    }
    body += &comments(&source.text[done..]);
    // A declaration's id is its name, so the page's own ids have a hyphen, which no name has.
    body += "</main>\n<aside id=\"goal-pane\" class=\"idle\" aria-live=\"polite\"></aside>\n";
    frame(&title, &body, &format!("<script>\n{}</script>\n", include_str!("page.js")))
}

pub fn run(mut session: Session, paths: &[PathBuf], folder: &Path, look: Look) -> Result<Exit, Failure> {
    (session.keep_states, session.allow_admit) = (true, true);
    let checked = check_paths(&session, paths);
    if let Some(unread) = checked.iter().find_map(|checked| checked.document.as_ref().err()) {
        return Err(Failure(unread.message.clone()));
    }
    let documents: Vec<_> = checked
        .iter()
        .filter_map(|checked| Some((&*checked.path, &**checked.document.as_ref().ok()?)))
        .collect();
    let entries = index::entries(&documents);
    for entry in &entries {
        write_output(&folder.join(format!("{}.html", entry.name)), &page(entry.document))?;
    }
    write_output(&folder.join("index.html"), &frame("Proofs", &index::body(&entries), ""))?;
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
