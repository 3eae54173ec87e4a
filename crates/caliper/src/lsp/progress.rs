//! The editor's progress bar for one check.

use std::sync::atomic::{AtomicU64, Ordering};

use caliper_session::Source;
use serde_json::{Value, json};

use super::transport::{notify, request};

/// An id for a request to the editor.
pub fn fresh_id() -> String {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    format!("caliper-{}", NEXT.fetch_add(1, Ordering::Relaxed))
}

/// The bar ends when this is dropped.
pub struct Meter {
    /// Also the id of the request that makes the bar.
    token: String,
    title: String,
    /// The editor has agreed to it.
    is_shown: bool,
    latest: Value,
}

impl Meter {
    pub fn new(source: &Source) -> Meter {
        let token = fresh_id();
        request(&token, "window/workDoneProgress/create", json!({"token": token}));
        Meter {
            token,
            title: format!("Checking {}", source.origin.module()),
            is_shown: false,
            latest: json!({}),
        }
    }

    pub fn token(&self) -> &str {
        &self.token
    }

    fn send(&self, kind: &str, mut value: Value) {
        value["kind"] = kind.into();
        if self.is_shown {
            notify("$/progress", json!({"token": self.token, "value": value}));
        }
    }

    pub fn begin(&mut self) {
        if !std::mem::replace(&mut self.is_shown, true) {
            let mut value = self.latest.clone();
            value["title"] = self.title.as_str().into();
            self.send("begin", value);
        }
    }

    pub fn report(&mut self, source: &Source, reach: usize) {
        let (line, percentage) = (source.position(reach).line, 100 * reach / source.text.len().max(1));
        self.latest =
            json!({"message": format!("line {line}"), "percentage": percentage, "cancellable": true});
        self.send("report", self.latest.clone());
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.send("end", json!({}));
    }
}
