//! Going to a name's definition, finding its uses, and renaming it.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use caliper_session::names::{Mention, Reach, Symbol};
use caliper_session::{Origin, Source, Span, built_in};
use caliper_syntax::ast::ExprKind;
use caliper_syntax::lex::{Token, lex};
use serde_json::{Value, json};

use super::{Answer, Question};
use crate::files::{state_folder, write_output};
use crate::lsp::positions::range_of;
use crate::lsp::transport::{ErrorCode, Refusal, invalid};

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

/// One text's mentions of a symbol.
struct Uses {
    uri: String,
    source: Arc<Source>,
    spans: Vec<Span>,
}

impl Question<'_> {
    fn mention(&self) -> Result<Option<Mention>, Refusal> {
        let offset = self.offset()?;
        Ok(self.session().mentions(self.source()).into_iter().rfind(|mention| mention.span.contains(offset)))
    }

    fn uri_of(&self, source: &Arc<Source>) -> Option<String> {
        match Arc::ptr_eq(source, self.source()) {
            true => Some(self.uri.into()),
            false => file_of(source).and_then(|path| self.workspace.uri_of(&path)),
        }
    }

    /// The texts that can see a symbol: its own, and those of the workspace that import that.
    fn uses(&self, symbol: &Symbol) -> Vec<Uses> {
        let own = [self.source(), &symbol.source].map(|source| Some((self.uri_of(source)?, source.clone())));
        let sees = |(_, text): &(String, Arc<Source>)| {
            let is_home =
                |source: &Arc<Source>| symbol.is(&Symbol { source: source.clone(), ..symbol.clone() });
            self.session().dependencies(text).sources.iter().any(is_home)
        };
        let others = (!matches!(symbol.reach, Reach::Local(_))).then(|| self.workspace.texts().filter(sees));
        let texts: BTreeMap<_, _> = others.into_iter().flatten().chain(own.into_iter().flatten()).collect();
        let uses = |(uri, source)| {
            let own =
                self.session().mentions(&source).into_iter().filter(|mention| mention.symbol.is(symbol));
            Uses { spans: own.map(|mention| mention.span).collect(), uri, source }
        };
        texts.into_iter().map(uses).collect()
    }

    /// The name at the cursor, if it is the user's to change.
    fn renamable(&self) -> Result<Option<Mention>, Refusal> {
        let mention = self.mention()?;
        match mention.as_ref().map(|mention| (mention.symbol.reach, &mention.symbol.source.origin)) {
            Some((Reach::File, _)) => Err(failed("an import has the name of its file".into())),
            Some((_, Origin::Theory(name) | Origin::Example(name))) => {
                Err(failed(format!("this is declared in `{name}`, which is built in")))
            }
            _ => Ok(mention),
        }
    }
}

fn failed(reason: String) -> Refusal {
    (ErrorCode::RequestFailed, reason)
}

pub fn definition(question: &Question) -> Answer {
    let location = |Mention { symbol, .. }| {
        Some(
            json!([{"uri": question.uri_of(&symbol.source)?, "range": range_of(&symbol.source, symbol.span)}]),
        )
    };
    Ok(question.mention()?.and_then(location).into())
}

pub fn references(question: &Question) -> Answer {
    let Some(Mention { symbol, .. }) = question.mention()? else { return Ok(Value::Null) };
    let (home, has_declaration) =
        (question.uri_of(&symbol.source), question.params["context"]["includeDeclaration"] != false);
    let locations = |Uses { uri, source, spans }| {
        let wanted = spans
            .into_iter()
            .filter(|span| has_declaration || *span != symbol.span || Some(&uri) != home.as_ref());
        wanted.map(|span| json!({"uri": uri, "range": range_of(&source, span)})).collect::<Vec<_>>()
    };
    Ok(question.uses(&symbol).into_iter().flat_map(locations).collect())
}

pub fn prepare_rename(question: &Question) -> Answer {
    Ok(question.renamable()?.map(|mention| question.range(mention.span)).into())
}

fn plain_name(text: &str) -> Option<Arc<str>> {
    let is_free = |name: &str| {
        !name.contains('.')
            && name != "_"
            && !built_in::is_word(name)
            && !built_in::STEPS.contains(&name)
            && built_in::sorts().all(|sort| sort != name)
    };
    let is_variable =
        caliper_syntax::parse_expr(text).is_ok_and(|expr| matches!(expr.node, ExprKind::Name(_)));
    match &lex(text, 0).map(|lexeme| lexeme.token).collect::<Vec<_>>()[..] {
        [Token::Name(name)] if is_free(name) && is_variable => Some(name.clone()),
        _ => None,
    }
}

/// The new name must not stand anywhere that the old one can be seen, so that neither captures the other.
pub fn rename(question: &Question) -> Answer {
    let written = question.params["newName"].as_str().ok_or_else(|| invalid("a `newName`"))?;
    let name = plain_name(written)
        .ok_or_else(|| failed(format!("`{written}` is not a name that can be declared")))?;
    let Some(Mention { symbol, .. }) = question.renamable()? else { return Ok(Value::Null) };
    let mut changes = serde_json::Map::new();
    for Uses { uri, source, spans } in question.uses(&symbol) {
        let region = if let Reach::Local(declaration) = symbol.reach {
            declaration
        } else {
            Span { start: 0, end: source.text.len() }
        };
        let mut words = lex(&source.text[..region.end], region.start);
        if let Some(taken) =
            words.find(|word| word.token == Token::Name(name.clone()) && !spans.contains(&word.span))
        {
            let line = source.position(taken.span.start).line;
            return Err(failed(format!("`{name}` is in use at line {line} of {}", source.origin.display())));
        }
        let edits: Vec<_> =
            spans.iter().map(|span| json!({"range": range_of(&source, *span), "newText": &*name})).collect();
        changes.extend((!edits.is_empty()).then(|| (uri, edits.into())));
    }
    Ok(json!({"changes": changes}))
}
