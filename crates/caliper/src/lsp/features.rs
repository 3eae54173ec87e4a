//! The answers to an editor's questions about a checked text.

use std::path::PathBuf;

use caliper_session::view::Style;
use caliper_session::{
    Declared, DeclaredKind, Document, Goals, Interrupt, Origin, Source, Span, State, count, reference,
};
use caliper_syntax::ast::DeclarationKind;
use caliper_syntax::lex::{DECLARATION_KEYWORDS, SYMBOL_NAMES, Token, is_name_part, lex};
use serde_json::{Value, json};

use super::positions::{offset_of, range_of};
use super::uri::uri_of;
use super::{Refusal, invalid};
use crate::files::{state_folder, write_output};
use crate::report::goal_json;

const STYLE: Style = Style { width: 76, ascii: false };

pub struct Question<'q> {
    pub uri: &'q str,
    pub params: &'q Value,
    pub document: &'q Document,
    pub interrupt: &'q Interrupt,
}

impl Question<'_> {
    fn offset(&self) -> Result<usize, Refusal> {
        let position = self.params.get("position").unwrap_or(&self.params["range"]["start"]);
        offset_of(&self.document.source, position)
            .ok_or_else(|| invalid("a position with a line and a character"))
    }

    fn range(&self, span: Span) -> Value {
        range_of(&self.document.source, span)
    }

    fn state(&self, offset: usize) -> Option<&State> {
        self.document.state_after(self.document.step_at(offset)?)
    }

    /// The name under the cursor.
    fn name(&self, offset: usize) -> Option<(String, Span)> {
        let step = &self.document.snapshots[self.document.step_at(offset)?];
        let mut near =
            lex(&self.document.source.text, step.span.start).take_while(|lexeme| lexeme.span.start <= offset);
        near.find_map(|lexeme| match lexeme.token {
            Token::Name(name) if lexeme.span.contains(offset) => Some((name.to_string(), lexeme.span)),
            _ => None,
        })
    }

    /// The variable or hypothesis called `name` in the goal before or after the step at the cursor.
    fn local(&self, name: &str, offset: usize) -> Option<String> {
        let step = self.document.step_at(offset)?;
        let goals = [step.saturating_sub(1), step]
            .into_iter()
            .filter_map(|step| self.document.state_after(step)?.goals(STYLE)?.goals.into_iter().next());
        goals.into_iter().find_map(|goal| {
            goal.variables
                .iter()
                .chain(goal.hypotheses())
                .find(|line| line.name == name)
                .map(|line| format!("{name} : {}", line.text))
        })
    }

    fn declared(&self, name: &str, offset: usize) -> Vec<Declared> {
        let found = self.document.lookup(name, offset);
        // A lemma's own name is declared only at its `qed`.
        if found.is_empty() {
            self.document
                .lookup(name, usize::MAX)
                .into_iter()
                .filter(|declared| declared.span.contains(offset))
                .collect()
        } else {
            found
        }
    }
}

fn goals_text(goals: &Goals) -> String {
    let heading = if goals.goals.is_empty() { "no goals".into() } else { count(goals.goals.len(), "goal") };
    goals.goals.iter().fold(heading, |text, goal| format!("{text}\n\n{goal}"))
}

fn fenced(code: &str) -> String {
    format!("```caliper\n{code}\n```")
}

pub fn goals(question: &Question) -> Result<Value, Refusal> {
    let state = question.state(question.offset()?);
    let goals = state.and_then(|state| state.goals(STYLE));
    Ok(json!({
        "lemma": state.and_then(State::lemma),
        "goals": goals.iter().flat_map(|goals| &goals.goals).map(goal_json).collect::<Value>(),
        "waiting": goals.as_ref().map_or(0, |goals| goals.waiting),
        "text": goals.as_ref().map_or("no proof is open".into(), goals_text),
    }))
}

pub fn hover(question: &Question) -> Result<Value, Refusal> {
    let (offset, document) = (question.offset()?, question.document);
    let Some(step) = document
        .step_at(offset)
        .map(|step| &document.snapshots[step])
        .filter(|step| step.span.contains(offset))
    else {
        return Ok(Value::Null);
    };
    let is_on_tactic =
        step.is_tactic() && !document.source.text[step.span.start..offset].contains(char::is_whitespace);
    let named = question.name(offset).filter(|_| !is_on_tactic).and_then(|(name, span)| {
        let described = |declared: &Declared| format!("{}\n\n{}", fenced(&declared.text), declared.doc);
        let declared = || {
            Some(question.declared(&name, offset).iter().map(described).collect::<Vec<_>>().join("\n\n"))
                .filter(|text| !text.is_empty())
        };
        Some((question.local(&name, offset).map(|line| fenced(&line)).or_else(declared)?, span))
    });
    let goals =
        question.state(offset).and_then(|state| state.goals(STYLE)).map(|goals| fenced(&goals_text(&goals)));
    let (text, span) = match (named, goals) {
        (Some((text, span)), Some(goals)) if step.is_tactic() => {
            (format!("{}\n\n---\n\n{goals}", text.trim_end()), span)
        }
        (Some(named), _) => named,
        (None, Some(goals)) => (goals, step.span),
        (None, None) => return Ok(Value::Null),
    };
    Ok(json!({"contents": {"kind": "markdown", "value": text.trim_end()}, "range": question.range(span)}))
}

/// A file that an editor can open: what is built in is first written out.
fn file_of(source: &Source) -> Option<PathBuf> {
    match &source.origin {
        Origin::File(path) => Some(path.clone()),
        Origin::Theory(name) | Origin::Example(name) => {
            let folders = state_folder()
                .into_iter()
                .chain([std::env::temp_dir().join(format!("caliper-{}", std::process::id()))]);
            let mut paths = folders.map(|folder| {
                folder.join("theories").join(env!("CARGO_PKG_VERSION")).join(format!("{name}.cal"))
            });
            paths.find(|path| write_output(path, &source.text).is_ok())
        }
    }
}

pub fn definition(question: &Question) -> Result<Value, Refusal> {
    let (offset, document) = (question.offset()?, question.document);
    let Some((name, _)) = question.name(offset).filter(|(name, _)| question.local(name, offset).is_none())
    else {
        return Ok(Value::Null);
    };
    let location = |source: &Source, span: Span| {
        let uri = if source.origin == document.source.origin {
            question.uri.into()
        } else {
            uri_of(&file_of(source)?)?
        };
        Some(json!({"uri": uri, "range": range_of(source, span)}))
    };
    let declaration = document.step_at(offset).and_then(|step| document.snapshots[step].declaration());
    Ok(match declaration.map(|declaration| &declaration.kind) {
        Some(DeclarationKind::Import) => document
            .imported()
            .iter()
            .filter(|import| import.source.origin.module() == name)
            .filter_map(|import| location(&import.source, Span::default()))
            .collect(),
        _ => question
            .declared(&name, offset)
            .iter()
            .filter_map(|declared| location(&declared.source, declared.span))
            .collect(),
    })
}

pub fn symbols(question: &Question) -> Result<Value, Refusal> {
    let symbol = |snapshots: &[caliper_session::Snapshot]| {
        let declaration =
            snapshots[0].declaration().filter(|declaration| !declaration.name.node.is_empty())?;
        // The protocol's numbers for enum, function, class, constant and method.
        let kind = match declaration.kind {
            DeclarationKind::Import => return None,
            DeclarationKind::Data { .. } => 10,
            DeclarationKind::Program(_) => 12,
            DeclarationKind::Model { .. } => 5,
            DeclarationKind::Definition { .. } | DeclarationKind::Broken { .. } => 14,
            DeclarationKind::Lemma(_) => 6,
        };
        let (whole, status) = (
            declaration.span.to(snapshots.last()?.span),
            snapshots
                .iter()
                .find_map(|snapshot| snapshot.verdict.as_ref())
                .map_or("", |verdict| verdict.status.name()),
        );
        Some(
            json!({"name": &*declaration.name.node, "detail": status, "kind": kind, "range": question.range(whole), "selectionRange": question.range(declaration.name.span)}),
        )
    };
    Ok(question
        .document
        .snapshots
        .chunk_by(|_, next| next.declaration().is_none())
        .filter_map(symbol)
        .collect())
}

pub fn completion(question: &Question) -> Result<Value, Refusal> {
    let (offset, document) = (question.offset()?, question.document);
    let before = &document.source.text[..offset];
    let start = before.trim_end_matches(|c| is_name_part(c) || c == '-').len();
    let item = |label: &str, text: &str, kind: u8, detail: &str, start: usize| json!({"label": label, "kind": kind, "detail": detail, "textEdit": {"range": question.range(Span { start, end: offset }), "newText": text}});
    if before[..start].ends_with('\\') && !before[..start].ends_with("/\\") {
        return Ok(SYMBOL_NAMES
            .iter()
            .map(|(name, symbol)| item(&format!("\\{name}"), symbol, 24, symbol, start - 1))
            .collect());
    }
    let state = document.step_at(start.saturating_sub(1)).and_then(|step| document.state_after(step));
    let goal = state.and_then(|state| state.goals(STYLE)?.goals.into_iter().next());
    let words: Vec<_> = if state.and_then(State::lemma).is_some() {
        reference::pages()
            .map(|page| page.name)
            .filter(|name| state.is_some_and(|state| !state.banned().contains(name)))
            .chain(["qed"])
            .collect()
    } else {
        DECLARATION_KEYWORDS.into()
    };
    let name_start = before.trim_end_matches(is_name_part).len();
    let locals = goal
        .iter()
        .flat_map(|goal| goal.variables.iter().chain(goal.hypotheses()))
        .map(|line| item(&line.name, &line.name, 6, &line.text, name_start));
    let global = |declared: Declared| {
        let kind = match declared.kind {
            DeclaredKind::Datatype | DeclaredKind::Model => 7,
            DeclaredKind::Constructor => 20,
            _ => 3,
        };
        item(&declared.name, &declared.name, kind, declared.text.lines().next().unwrap_or(""), name_start)
    };
    Ok(words
        .into_iter()
        .map(|word| item(word, word, 14, "", start))
        .chain(locals)
        .chain(document.visible(start).into_iter().map(global))
        .collect())
}

pub fn actions(question: &Question) -> Result<Value, Refusal> {
    let (offset, document) = (question.offset()?, question.document);
    let (source, Some(index)) = (&document.source, document.step_at(offset)) else { return Ok(json!([])) };
    let (step, line) = (&document.snapshots[index], source.position(offset).line);
    let newline = if source.text.contains("\r\n") { "\r\n" } else { "\n" };
    let line_start = |offset: usize| source.line_start(source.position(offset).line).unwrap_or(0);
    let margin = |offset: usize| format!("{newline}{}", " ".repeat(source.position(offset).column - 1));
    let action = |title: String, kind: &str, edits: Vec<(Span, String)>| {
        let edit = |(span, text): (Span, String)| json!({"range": question.range(span), "newText": text});
        let edits: Vec<_> = edits.into_iter().map(edit).collect();
        json!({"title": title, "kind": kind, "edit": {"changes": {question.uri: edits}}})
    };
    let is_on_step = source.position(step.span.end).line >= line;
    if let Some(found) = is_on_step.then(|| document.expansion_of(index, question.interrupt)).flatten() {
        let declarations =
            found.declarations.map(|(start, text)| (Span { start, end: start }, text.replace('\n', newline)));
        let edits = declarations
            .into_iter()
            .chain([(step.span, found.script.replace('\n', &margin(step.span.start)))]);
        return Ok(json!([action(
            "Replace `auto` with the script that it found".into(),
            "refactor.rewrite",
            edits.collect()
        )]));
    }
    // A hint takes the place of a step that fails or gives up, goes before a `qed` or `}`, and else follows.
    let (written, is_faulty) = (source.slice(step.span), step.is_unfinished());
    let (from, span, before, after) = match written {
        "qed" | "}" if is_faulty && is_on_step => {
            let is_alone = source.text[line_start(step.span.start)..step.span.start].trim().is_empty();
            (
                index.checked_sub(1),
                Span { end: step.span.start, ..step.span },
                if is_alone { "  " } else { "" }.to_string(),
                if is_alone { margin(step.span.start) } else { "; ".into() },
            )
        }
        _ if is_faulty && step.is_tactic() => (index.checked_sub(1), step.span, String::new(), String::new()),
        _ => (
            Some(index),
            Span { start: step.span.end, ..step.span },
            if step.is_tactic() { margin(step.span.start) } else { format!("{newline}  ") },
            String::new(),
        ),
    };
    let hints = from
        .and_then(|from| document.snapshots[from].state.as_ref())
        .into_iter()
        .flat_map(|state| state.hints(question.interrupt));
    Ok(hints
        .map(|hint| {
            action(
                format!("Apply hint: {}", hint.tactic),
                "quickfix",
                vec![(span, format!("{before}{}{after}", hint.tactic))],
            )
        })
        .collect())
}
