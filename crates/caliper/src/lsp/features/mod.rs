//! The answers to an editor's questions.

mod actions;
mod completion;
mod hover;
mod panel;
mod references;
mod symbols;
pub mod tokens;

use std::sync::Arc;

use caliper_session::view::Style;
use caliper_session::{Document, Goals, Session, Source, Span, State, count};
use caliper_syntax::lex::{Token, lex};
use serde_json::Value;

use super::client::Client;
use super::positions::{offset_of, range_of};
use super::transport::{Refusal, invalid};
use super::workspace::Workspace;

const STYLE: Style = Style { width: 76, ascii: false };

/// What an answer is made from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Need {
    /// The text of the document.
    Text,
    /// Its check.
    Check,
    /// Its check and a search, which an edit makes pointless.
    Search,
}

type Answer = Result<Value, Refusal>;

#[derive(Clone, Copy)]
pub enum Feature {
    Document(Need, fn(&Question) -> Answer),
    Workspace(fn(&Workspace, &Value) -> Answer),
}

pub fn named(method: &str) -> Option<Feature> {
    Some(match method {
        "caliper/goals" => Feature::Document(Need::Check, panel::goals),
        "caliper/inside" => Feature::Document(Need::Search, panel::inside),
        "caliper/step" => Feature::Document(Need::Text, panel::step),
        "textDocument/hover" => Feature::Document(Need::Check, hover::hover),
        "textDocument/completion" => Feature::Document(Need::Check, completion::completion),
        "textDocument/codeAction" => Feature::Document(Need::Search, actions::actions),
        "textDocument/documentSymbol" => Feature::Document(Need::Check, symbols::of_document),
        "textDocument/semanticTokens/full" => {
            Feature::Document(Need::Check, |question| Ok(tokens::of(question.document)))
        }
        "textDocument/definition" => Feature::Document(Need::Text, references::definition),
        "textDocument/references" => Feature::Document(Need::Text, references::references),
        "textDocument/prepareRename" => Feature::Document(Need::Text, references::prepare_rename),
        "textDocument/rename" => Feature::Document(Need::Text, references::rename),
        "workspace/symbol" => Feature::Workspace(symbols::of_workspace),
        _ => return None,
    })
}

pub struct Question<'q> {
    pub uri: &'q str,
    pub params: &'q Value,
    /// As far as it has been checked.
    pub document: &'q Document,
    pub workspace: &'q Workspace,
}

impl Question<'_> {
    fn source(&self) -> &Arc<Source> {
        &self.document.source
    }

    fn client(&self) -> &Client {
        &self.workspace.client
    }

    /// Its interrupt is raised if the question is withdrawn.
    fn session(&self) -> &Session {
        &self.workspace.session
    }

    fn offset(&self) -> Result<usize, Refusal> {
        let position = self.params.get("position").unwrap_or(&self.params["range"]["start"]);
        offset_of(self.source(), position).ok_or_else(|| invalid("a position with a line and a character"))
    }

    fn range(&self, span: Span) -> Value {
        range_of(self.source(), span)
    }

    /// Whether the check has yet to come to a place.
    fn is_pending(&self, offset: usize) -> bool {
        let reach = self.document.snapshots.last().map_or(0, |last| last.span.end);
        let next = || {
            lex(&self.source().text, reach)
                .find(|lexeme| !matches!(lexeme.token, Token::Comment | Token::Doc(_)))
        };
        !self.document.is_complete && next().is_some_and(|next| next.span.start <= offset)
    }

    /// The last step that starts at or before a place, if it has been checked.
    fn step(&self, offset: usize) -> Option<usize> {
        self.document.step_at(offset).filter(|_| !self.is_pending(offset))
    }

    fn state(&self, offset: usize) -> Option<&State> {
        self.document.state_after(self.step(offset)?)
    }
}

fn goals_text(goals: &Goals) -> String {
    let heading = if goals.goals.is_empty() { "no goals".into() } else { count(goals.goals.len(), "goal") };
    goals.goals.iter().fold(heading, |text, goal| format!("{text}\n\n{goal}"))
}
