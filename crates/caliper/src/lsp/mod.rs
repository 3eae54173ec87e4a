//! `caliper lsp`: a language server over the same session as `check`.
//!
//! One thread reads messages and raises the interrupt when a text changes. The other answers them in order,
//! and checks the open texts whenever it has nothing else to do.

mod features;
mod positions;
mod tokens;
mod transport;
mod uri;

use std::collections::BTreeMap;
use std::sync::{Arc, mpsc};

use caliper_session::{Diagnostic, Document, Session, Severity, Source};
use serde_json::{Value, json};

use crate::console::{self, Exit, Failure};
use positions::{offset_of, range_of};
use transport::{Call, ErrorCode, Incoming};
use uri::path_of;

/// A text that the editor has open.
struct Buffer {
    source: Arc<Source>,
    version: Value,
    /// The check whose diagnostics the editor has.
    published: Option<Arc<Document>>,
}

struct Server {
    session: Session,
    /// By URI.
    buffers: BTreeMap<String, Buffer>,
    /// The buffer edited last, which is checked first.
    latest: String,
    is_initialised: bool,
    is_shut_down: bool,
}

type Refusal = (ErrorCode, String);

fn invalid(what: &str) -> Refusal {
    (ErrorCode::InvalidParams, format!("expected {what}"))
}

fn capabilities() -> Value {
    json!({
        "capabilities": {
            "positionEncoding": "utf-16",
            "textDocumentSync": {"openClose": true, "change": 2, "save": true},
            "hoverProvider": true,
            "definitionProvider": true,
            "documentSymbolProvider": true,
            "completionProvider": {"triggerCharacters": ["\\"]},
            "codeActionProvider": true,
            "semanticTokensProvider": {"legend": {"tokenTypes": tokens::TYPES, "tokenModifiers": []}, "full": true},
        },
        "serverInfo": {"name": "caliper", "version": env!("CARGO_PKG_VERSION")},
    })
}

fn published(diagnostic: &Diagnostic, uri: &str) -> Value {
    let related = |(span, message): &(_, String)| json!({"location": {"uri": uri, "range": range_of(&diagnostic.source, *span)}, "message": message});
    json!({
        "range": range_of(&diagnostic.source, diagnostic.span),
        "severity": match diagnostic.severity { Severity::Error => 1, Severity::Warning => 2, Severity::Info => 3 },
        "code": diagnostic.kind.name(),
        "source": "caliper",
        "message": diagnostic.full_text(),
        "relatedInformation": diagnostic.related.iter().map(related).collect::<Value>(),
    })
}

fn notify(method: &str, params: Value) {
    transport::send(json!({"method": method, "params": params}));
}

impl Server {
    /// The check of a buffer's present text. An edit that arrives meanwhile cuts it short.
    fn document(&self, uri: &str) -> Result<Arc<Document>, Refusal> {
        let buffer = self.buffers.get(uri).ok_or_else(|| invalid("the URI of an open document"))?;
        Some(self.session.check(buffer.source.clone()))
            .filter(|document| document.is_complete)
            .ok_or((ErrorCode::ContentModified, "the text has changed".into()))
    }

    fn publish(&mut self) {
        let mut uris: Vec<_> = self.buffers.keys().cloned().collect();
        uris.sort_by_key(|uri| *uri != self.latest);
        for uri in uris {
            let (Ok(document), Some(buffer)) = (self.document(&uri), self.buffers.get_mut(&uri)) else {
                return;
            };
            if !buffer.published.as_ref().is_some_and(|old| Arc::ptr_eq(old, &document)) {
                let diagnostics: Value =
                    document.diagnostics().map(|diagnostic| published(diagnostic, &uri)).collect();
                notify(
                    "textDocument/publishDiagnostics",
                    json!({"uri": uri, "version": buffer.version, "diagnostics": diagnostics}),
                );
                buffer.published = Some(document);
            }
        }
    }

    fn set_text(&mut self, uri: &str, text: String, version: &Value) {
        let (path, text) =
            (path_of(uri), text.strip_prefix('\u{feff}').map_or(text.clone(), |rest| format!(" {rest}")));
        let source = Source::new(&path, text);
        self.session.overlay(&path, Some(source.clone()));
        self.buffers.insert(uri.into(), Buffer { source, version: version.clone(), published: None });
        self.latest = uri.into();
    }

    /// A notification that is malformed changes nothing.
    fn notification(&mut self, Call { method, params }: &Call) -> Option<()> {
        let document = &params["textDocument"];
        match (method.as_str(), document["uri"].as_str()) {
            ("textDocument/didOpen", Some(uri)) => {
                self.set_text(uri, document["text"].as_str()?.into(), &document["version"])
            }
            ("textDocument/didChange", Some(uri)) => {
                let mut source = self.buffers.get(uri)?.source.clone();
                for change in params["contentChanges"].as_array()? {
                    let (mut text, range) = (source.text.clone(), &change["range"]);
                    let (start, end) = if range.is_null() {
                        (0, text.len())
                    } else {
                        (offset_of(&source, &range["start"])?, offset_of(&source, &range["end"])?)
                    };
                    text.replace_range(start.min(end)..end, change["text"].as_str()?);
                    source = Source::from_origin(source.origin.clone(), text);
                }
                self.set_text(uri, source.text.clone(), &document["version"]);
            }
            ("textDocument/didClose", Some(uri)) => {
                self.buffers.remove(uri)?;
                self.session.overlay(&path_of(uri), None);
                notify("textDocument/publishDiagnostics", json!({"uri": uri, "diagnostics": []}));
            }
            ("textDocument/didSave" | "workspace/didChangeWatchedFiles", _) => {}
            _ => return None,
        }
        self.session.refresh();
        Some(())
    }

    fn request(&mut self, Call { method, params }: &Call) -> Result<Value, Refusal> {
        let feature: fn(&features::Question) -> Result<Value, Refusal> = match method.as_str() {
            _ if self.is_shut_down => {
                return Err((ErrorCode::InvalidRequest, "the server has been shut down".into()));
            }
            "initialize" => {
                self.is_initialised = true;
                return Ok(capabilities());
            }
            _ if !self.is_initialised => {
                return Err((ErrorCode::ServerNotInitialized, "`initialize` comes first".into()));
            }
            "shutdown" => {
                self.is_shut_down = true;
                return Ok(Value::Null);
            }
            "caliper/goals" => features::goals,
            "textDocument/hover" => features::hover,
            "textDocument/definition" => features::definition,
            "textDocument/documentSymbol" => features::symbols,
            "textDocument/completion" => features::completion,
            "textDocument/codeAction" => features::actions,
            "textDocument/semanticTokens/full" => |question| Ok(tokens::of(question.document)),
            _ => return Err((ErrorCode::MethodNotFound, format!("unknown method `{method}`"))),
        };
        let uri = params["textDocument"]["uri"].as_str().ok_or_else(|| invalid("`textDocument.uri`"))?;
        feature(&features::Question {
            uri,
            params,
            document: &*self.document(uri)?,
            interrupt: &self.session.interrupt,
        })
    }
}

pub fn run(mut session: Session) -> Result<Exit, Failure> {
    session.keep_states = true;
    let (sender, receiver) = mpsc::channel();
    let interrupt = session.interrupt.clone();
    std::thread::spawn(move || {
        for incoming in transport::incoming() {
            // The flag goes up before the edit is queued, so that it is never up with no edit to come.
            if matches!(&incoming, Incoming::Notification(edit) if edit.method == "textDocument/didChange") {
                interrupt.raise();
            }
            if sender.send(incoming).is_err() {
                break;
            }
        }
    });
    let mut server = Server {
        session,
        buffers: BTreeMap::new(),
        latest: String::new(),
        is_initialised: false,
        is_shut_down: false,
    };
    loop {
        console::all_said()?;
        let next = receiver.try_recv().or_else(|_| {
            server.publish();
            receiver.recv()
        });
        match next {
            Ok(Incoming::Request(id, request)) => {
                server.publish();
                let response = server.request(&request).map_or_else(
                    |(code, message)| transport::refusal(&id, code, &message),
                    |result| json!({"id": id, "result": result}),
                );
                transport::send(response);
            }
            Ok(Incoming::Notification(exit)) if exit.method == "exit" => break,
            Ok(Incoming::Notification(notification)) => {
                if notification.method == "textDocument/didChange" {
                    server.session.interrupt.lower();
                }
                server.notification(&notification);
            }
            Ok(Incoming::Response) => {}
            Ok(Incoming::Malformed(reply)) => transport::send(reply),
            Err(_) => break,
        }
    }
    Ok(Exit::unless(server.is_shut_down))
}
