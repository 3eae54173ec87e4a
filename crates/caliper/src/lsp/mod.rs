//! `caliper lsp`: a language server over the same session as `check`.
//!
//! One loop takes the messages in order, and never checks or searches. Each check and each answer is worked out on
//! a thread of its own, which reports to that loop.

mod buffer;
mod client;
mod features;
mod positions;
mod progress;
mod requests;
mod transport;
mod uri;
mod workspace;

use std::collections::BTreeMap;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use caliper_session::{Document, Partial, Session};
use serde_json::{Value, json};

use crate::console::{self, Exit, Failure};
use buffer::Buffer;
use client::{APPLY_EDIT, Client};
use progress::fresh_id;
use requests::Requests;
use transport::{Call, ErrorCode, Incoming, Refusal, invalid, notify, request, respond};
use uri::file_of;
use workspace::Workspace;

/// How often a check that is running is looked at.
const TICK: Duration = Duration::from_millis(100);
/// How often the imports are looked at. An editor's watcher is quicker, but may not see all the folders.
const POLL: Duration = Duration::from_secs(1);

enum Event {
    Message(Incoming),
    /// The editor has closed its end.
    Gone,
    /// The end of a check, with what it has learnt.
    Checked(Arc<Partial>, Box<Session>, Arc<Document>),
    Answered(u64, Result<Value, Refusal>),
}

type Events = mpsc::Sender<Event>;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Starting,
    Serving,
    ShutDown,
}

struct Server {
    phase: Phase,
    workspace: Workspace,
    /// By URI.
    buffers: BTreeMap<String, Buffer>,
    requests: Requests,
    polled: Instant,
}

fn folders_of(list: &Value) -> impl Iterator<Item = std::path::PathBuf> {
    list.as_array().into_iter().flatten().filter_map(|folder| file_of(folder["uri"].as_str()?))
}

impl Server {
    fn initialise(&mut self, params: &Value) -> Value {
        let root = params["rootUri"]
            .as_str()
            .and_then(file_of)
            .or_else(|| params["rootPath"].as_str().map(Into::into));
        self.workspace.folders = folders_of(&params["workspaceFolders"]).collect();
        self.workspace.folders.extend(root.filter(|_| !params["workspaceFolders"].is_array()));
        (self.phase, self.workspace.client) = (Phase::Serving, Client::new(&params["capabilities"]));
        self.workspace.client.offer()
    }

    fn request(&mut self, id: Value, Call { method, params }: Call) {
        let answer = match (self.phase, method.as_str()) {
            (Phase::Starting, "initialize") => Ok(self.initialise(&params)),
            (Phase::Starting, _) => Err((ErrorCode::ServerNotInitialized, "`initialize` comes first".into())),
            (Phase::ShutDown, _) => Err((ErrorCode::InvalidRequest, "the server has been shut down".into())),
            (_, "initialize") => {
                Err((ErrorCode::InvalidRequest, "`initialize` may be sent only once".into()))
            }
            (_, "shutdown") => {
                self.requests.cancel_all();
                self.buffers.clear();
                self.phase = Phase::ShutDown;
                Ok(Value::Null)
            }
            (_, "workspace/executeCommand")
                if params["command"] == APPLY_EDIT && self.workspace.client.applies_edits =>
            {
                request(&fresh_id(), "workspace/applyEdit", json!({"edit": params["arguments"][0]}));
                Ok(Value::Null)
            }
            (_, "workspace/executeCommand") => Err(invalid("a command that the server has offered")),
            (_, method) => match features::named(method) {
                Some(feature) => return self.requests.add(id, feature, params),
                None => Err((ErrorCode::MethodNotFound, format!("unknown method `{method}`"))),
            },
        };
        respond(&id, answer);
    }

    /// A buffer has been opened, edited or closed.
    fn changed(&mut self, uri: &str) {
        self.requests.outdate(uri);
        self.workspace.set(uri, self.buffers.get(uri).map(|buffer| buffer.source.clone()));
    }

    /// A notification that is malformed changes nothing.
    fn notification(&mut self, Call { method, params }: &Call) -> Option<()> {
        let document = &params["textDocument"];
        match (method.as_str(), document["uri"].as_str()) {
            ("textDocument/didOpen", Some(uri)) => {
                let buffer =
                    Buffer::new(uri, document["text"].as_str()?, &document["version"], &self.workspace);
                self.buffers.insert(uri.into(), buffer);
                self.changed(uri);
            }
            ("textDocument/didChange", Some(uri)) => {
                self.buffers
                    .get_mut(uri)?
                    .edit(params["contentChanges"].as_array()?, &document["version"])?;
                self.changed(uri);
            }
            ("textDocument/didClose", Some(uri)) => {
                self.buffers.remove(uri)?;
                self.changed(uri);
                notify("textDocument/publishDiagnostics", json!({"uri": uri, "diagnostics": []}));
            }
            ("textDocument/didSave" | "workspace/didChangeWatchedFiles", _) => {}
            _ => return self.housekeeping(method, params),
        }
        self.buffers.values_mut().for_each(|buffer| buffer.review(&self.workspace));
        Some(())
    }

    /// The notifications that change no text.
    fn housekeeping(&mut self, method: &str, params: &Value) -> Option<()> {
        match method {
            "initialized" if self.workspace.client.watches_files => {
                let options = json!({"watchers": [{"globPattern": "**/*.cal"}]});
                let watcher = json!({"id": "imports", "method": "workspace/didChangeWatchedFiles", "registerOptions": options});
                request(&fresh_id(), "client/registerCapability", json!({"registrations": [watcher]}));
            }
            "$/cancelRequest" => self.requests.cancel(&params["id"]),
            "window/workDoneProgress/cancel" => {
                self.buffers.values_mut().find_map(|buffer| buffer.meter(&params["token"]))?.1.raise()
            }
            "workspace/didChangeWorkspaceFolders" => {
                folders_of(&params["event"]["removed"])
                    .for_each(|folder| _ = self.workspace.folders.remove(&folder));
                self.workspace.folders.extend(folders_of(&params["event"]["added"]));
            }
            _ => {}
        }
        Some(())
    }

    /// Says whether to go on.
    fn take(&mut self, event: Event) -> bool {
        match event {
            Event::Gone => return false,
            Event::Message(Incoming::Notification(call)) if call.method == "exit" => return false,
            Event::Message(Incoming::Notification(call)) if self.phase == Phase::Serving => {
                _ = self.notification(&call)
            }
            Event::Message(Incoming::Request(id, call)) => self.request(id, call),
            Event::Message(Incoming::Response(id, true)) => self
                .buffers
                .values_mut()
                .filter_map(|buffer| buffer.meter(&id))
                .for_each(|(meter, _)| meter.begin()),
            Event::Message(Incoming::Malformed(reply)) => transport::send(reply),
            Event::Message(_) => {}
            Event::Checked(partial, session, document) => {
                if let Some(buffer) = self.buffers.values_mut().find(|buffer| buffer.is_running(&partial)) {
                    buffer.finish(*session, document, &self.workspace);
                }
            }
            Event::Answered(number, answer) => self.requests.finish(number, answer),
        }
        true
    }

    /// Starts what is due, and says how soon to come back.
    fn advance(&mut self, events: &Events) -> Duration {
        if self.polled.elapsed() >= POLL {
            self.buffers.values_mut().for_each(|buffer| buffer.poll(&self.workspace));
            self.polled = Instant::now();
        }
        self.buffers.values_mut().for_each(|buffer| buffer.advance(&self.workspace, events));
        self.requests.advance(&self.buffers, &self.workspace, events);
        if self.requests.is_waiting() || self.buffers.values().any(Buffer::is_busy) { TICK } else { POLL }
    }
}

pub fn run(mut session: Session) -> Result<Exit, Failure> {
    session.keep_states = true;
    let (events, receiver) = mpsc::channel();
    let messages = events.clone();
    std::thread::spawn(move || {
        transport::incoming()
            .map(Event::Message)
            .chain([Event::Gone])
            .try_for_each(|event| messages.send(event).ok())
    });
    let mut server = Server {
        phase: Phase::Starting,
        workspace: Workspace::new(Client::new(&Value::Null), session),
        buffers: BTreeMap::new(),
        requests: Requests::default(),
        polled: Instant::now(),
    };
    let mut last = None;
    while last.is_none_or(|event| server.take(event)) {
        console::all_said()?;
        last = receiver.recv_timeout(server.advance(&events)).ok();
    }
    Ok(Exit::unless(server.phase == Phase::ShutDown))
}
