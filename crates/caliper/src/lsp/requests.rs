//! The requests that have no answer yet. Each is worked out on a thread of its own, and can be withdrawn at any time.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use caliper_session::{Document, Interrupt, with_stack};
use serde_json::Value;

use super::buffer::Buffer;
use super::features::{Feature, Need, Question};
use super::transport::{ErrorCode, Refusal, invalid, respond};
use super::workspace::Workspace;
use super::{Event, Events};

/// A question waits for a check until that is this old. Then it is answered from what is finished.
const PATIENCE: Duration = Duration::from_millis(700);
/// How many may run at once. Searches are counted apart, so that they hold up nothing else.
const MAX_RUNNING: usize = 4;

struct Request {
    id: Value,
    feature: Feature,
    params: Value,
    /// Set once it runs.
    interrupt: Option<Interrupt>,
}

/// In the order of their arrival, by a number of ours.
#[derive(Default)]
pub struct Requests {
    open: BTreeMap<u64, Request>,
    count: u64,
}

impl Request {
    fn uri(&self) -> Option<&str> {
        self.params["textDocument"]["uri"].as_str()
    }

    fn is_search(&self) -> bool {
        matches!(self.feature, Feature::Document(Need::Search, _))
    }

    fn start(&mut self, number: u64, document: Option<Arc<Document>>, workspace: Workspace, events: Events) {
        self.interrupt = Some(workspace.session.interrupt.clone());
        let (feature, params, uri) =
            (self.feature, self.params.clone(), self.uri().unwrap_or("").to_string());
        let answer = move || match (feature, &document) {
            (Feature::Workspace(answer), _) => answer(&workspace, &params),
            (Feature::Document(_, answer), Some(document)) => {
                answer(&Question { uri: &uri, params: &params, document, workspace: &workspace })
            }
            (_, None) => Err(invalid("the URI of an open document")),
        };
        std::thread::spawn(move || with_stack(move || drop(events.send(Event::Answered(number, answer())))));
    }
}

impl Requests {
    pub fn add(&mut self, id: Value, feature: Feature, params: Value) {
        self.count += 1;
        self.open.insert(self.count, Request { id, feature, params, interrupt: None });
    }

    pub fn is_waiting(&self) -> bool {
        self.open.values().any(|request| request.interrupt.is_none())
    }

    /// Starts those that need wait no longer.
    pub fn advance(&mut self, buffers: &BTreeMap<String, Buffer>, workspace: &Workspace, events: &Events) {
        let mut running = [0, 0];
        self.open
            .values()
            .filter(|request| request.interrupt.is_some())
            .for_each(|request| running[usize::from(request.is_search())] += 1);
        for (number, request) in self.open.iter_mut().filter(|(_, request)| request.interrupt.is_none()) {
            let (buffer, others) = (
                request.uri().and_then(|uri| buffers.get(uri)),
                &mut running[usize::from(request.is_search())],
            );
            let needs_check = matches!(request.feature, Feature::Document(Need::Check | Need::Search, _));
            let is_early =
                |buffer: &Buffer| buffer.is_busy() && buffer.age().is_none_or(|age| age < PATIENCE);
            if *others < MAX_RUNNING && !(needs_check && buffer.is_some_and(is_early)) {
                *others += 1;
                request.start(*number, buffer.map(Buffer::document), workspace.fork(), events.clone());
            }
        }
    }

    pub fn finish(&mut self, number: u64, answer: Result<Value, Refusal>) {
        self.open.remove(&number).into_iter().for_each(|request| respond(&request.id, answer.clone()));
    }

    fn withdraw(&mut self, code: ErrorCode, reason: &str, is_it: impl Fn(&Request) -> bool) {
        for (_, request) in self.open.extract_if(.., |_, request| is_it(request)) {
            request.interrupt.iter().for_each(Interrupt::raise);
            respond(&request.id, Err((code, reason.into())));
        }
    }

    pub fn cancel(&mut self, id: &Value) {
        self.withdraw(ErrorCode::RequestCancelled, "the request has been cancelled", |request| {
            request.id == *id
        });
    }

    pub fn cancel_all(&mut self) {
        self.withdraw(ErrorCode::RequestCancelled, "the server has been shut down", |_| true);
    }

    /// A text has changed or is closed. A quick answer that is under way is still about the text that was asked of.
    pub fn outdate(&mut self, uri: &str) {
        let is_moot = |request: &Request| {
            request.uri() == Some(uri) && (request.interrupt.is_none() || request.is_search())
        };
        self.withdraw(ErrorCode::ContentModified, "the text has changed", is_moot);
    }
}
