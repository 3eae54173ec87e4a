//! The outline of a text, and the declarations of a workspace.

use std::collections::HashMap;
use std::sync::Arc;

use caliper_session::Source;
use caliper_syntax::ast::{Declaration, DeclarationKind};
use caliper_syntax::parse_file;
use serde_json::{Value, json};

use super::{Answer, Question};
use crate::lsp::positions::range_of;
use crate::lsp::transport::invalid;
use crate::lsp::workspace::Workspace;

const MAX_FOUND: usize = 1_000;

/// The named declarations, each with the protocol's number for an enum, a function, a class, a constant or a method.
fn outline(source: &Source) -> impl Iterator<Item = (Declaration, u8)> {
    parse_file(&source.text, 0).into_iter().filter_map(|declaration| {
        let kind = match declaration.kind {
            _ if declaration.name.node.is_empty() => return None,
            DeclarationKind::Import => return None,
            DeclarationKind::Data { .. } => 10,
            DeclarationKind::Program(_) => 12,
            DeclarationKind::Model { .. } => 5,
            DeclarationKind::Definition { .. } | DeclarationKind::Broken { .. } => 14,
            DeclarationKind::Lemma(_) => 6,
        };
        Some((declaration, kind))
    })
}

fn flat(uri: &str, source: &Source, (declaration, kind): (Declaration, u8)) -> Value {
    json!({
        "name": &*declaration.name.node,
        "kind": kind,
        "location": {"uri": uri, "range": range_of(source, declaration.span)},
        "containerName": source.origin.module(),
    })
}

pub fn of_document(question: &Question) -> Answer {
    let statuses: HashMap<_, _> =
        question.document.verdicts().map(|verdict| (verdict.span, verdict.status.name())).collect();
    let symbol = |(declaration, kind): (Declaration, u8)| match question.client().nested_symbols {
        true => json!({
            "name": &*declaration.name.node,
            "detail": statuses.get(&declaration.name.span).unwrap_or(&""),
            "kind": kind,
            "range": question.range(declaration.span),
            "selectionRange": question.range(declaration.name.span),
        }),
        false => flat(question.uri, question.source(), (declaration, kind)),
    };
    Ok(outline(question.source()).map(symbol).collect())
}

/// Those whose names have the letters of the query, in order.
pub fn of_workspace(workspace: &Workspace, params: &Value) -> Answer {
    let query = params["query"].as_str().ok_or_else(|| invalid("a `query`"))?.to_lowercase();
    let matches = |(declaration, _): &(Declaration, u8)| {
        let mut letters = declaration.name.node.chars().flat_map(char::to_lowercase);
        query.chars().all(|wanted| letters.any(|letter| letter == wanted))
    };
    let of_text = |(uri, source): (String, Arc<Source>)| {
        outline(&source).filter(matches).map(|found| flat(&uri, &source, found)).collect::<Vec<_>>()
    };
    Ok(workspace.texts().flat_map(of_text).take(MAX_FOUND).collect())
}
