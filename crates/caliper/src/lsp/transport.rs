//! The framing of messages. A malformed one is answered, and reading goes on.

use std::io::{self, BufRead, Read};

use serde_json::{Value, json};

use crate::console::say;

const MAX_MESSAGE: u64 = 128 << 20;
const HEADER: &str = "content-length:";

#[derive(Clone, Copy)]
pub enum ErrorCode {
    ParseError = -32700,
    InvalidRequest = -32600,
    MethodNotFound = -32601,
    InvalidParams = -32602,
    ServerNotInitialized = -32002,
    RequestCancelled = -32800,
    ContentModified = -32801,
    RequestFailed = -32803,
}

pub type Refusal = (ErrorCode, String);

pub fn invalid(what: &str) -> Refusal {
    (ErrorCode::InvalidParams, format!("expected {what}"))
}

/// What a request or a notification asks for.
pub struct Call {
    pub method: String,
    pub params: Value,
}

pub enum Incoming {
    /// With its id.
    Request(Value, Call),
    Notification(Call),
    /// With its id, and whether it is a success.
    Response(Value, bool),
    /// The error response to a message that is not one.
    Malformed(Value),
}

fn refusal(id: &Value, code: ErrorCode, message: &str) -> Value {
    json!({"id": id, "error": {"code": code as i32, "message": message}})
}

fn malformed(id: &Value, code: ErrorCode, message: &str) -> Incoming {
    Incoming::Malformed(refusal(id, code, message))
}

fn classify(mut message: Value) -> Incoming {
    let id = message["id"].clone();
    let has_id = id.is_string() || id.is_i64();
    match message["method"].as_str().map(String::from) {
        Some(method) if has_id => Incoming::Request(id, Call { method, params: message["params"].take() }),
        Some(_) if !id.is_null() => {
            malformed(&Value::Null, ErrorCode::InvalidRequest, "an id is a string or an integer")
        }
        Some(method) => Incoming::Notification(Call { method, params: message["params"].take() }),
        None if !has_id && message.get("error").is_none() => {
            malformed(&id, ErrorCode::InvalidRequest, "this is neither a request nor a notification")
        }
        None if message.get("result").or(message.get("error")).is_some() => {
            Incoming::Response(id, message.get("error").is_none())
        }
        None => malformed(&id, ErrorCode::InvalidRequest, "a request needs a method"),
    }
}

fn read(input: &mut impl BufRead) -> Option<Incoming> {
    let (mut length, mut has_header) = (None, false);
    loop {
        let mut line = Vec::new();
        input.take(MAX_MESSAGE).read_until(b'\n', &mut line).ok().filter(|count| *count > 0)?;
        let line = String::from_utf8_lossy(&line).trim().to_lowercase();
        if line.is_empty() && has_header {
            break;
        }
        has_header |= !line.is_empty();
        // After a frame of the wrong length, the next header starts in the middle of a line.
        length = line.rsplit_once(HEADER).map_or(length, |(_, value)| value.trim().parse::<u64>().ok());
    }
    let Some(length) = length.filter(|length| *length <= MAX_MESSAGE) else {
        return Some(malformed(
            &Value::Null,
            ErrorCode::ParseError,
            "the header has no usable Content-Length",
        ));
    };
    let mut body = Vec::new();
    input.take(length).read_to_end(&mut body).ok()?;
    Some(
        serde_json::from_slice(&body).map_or_else(
            |error| malformed(&Value::Null, ErrorCode::ParseError, &error.to_string()),
            classify,
        ),
    )
}

/// The messages on standard input, until it ends.
pub fn incoming() -> impl Iterator<Item = Incoming> {
    let mut input = io::stdin().lock();
    std::iter::from_fn(move || read(&mut input))
}

pub fn send(mut message: Value) {
    message["jsonrpc"] = "2.0".into();
    let body = message.to_string();
    say(&format!("Content-Length: {}\r\n\r\n{body}", body.len()));
}

pub fn notify(method: &str, params: Value) {
    send(json!({"method": method, "params": params}));
}

pub fn request(id: &str, method: &str, params: Value) {
    let mut message = json!({"id": id, "method": method});
    if !params.is_null() {
        message["params"] = params;
    }
    send(message);
}

pub fn respond(id: &Value, answer: Result<Value, Refusal>) {
    send(answer.map_or_else(
        |(code, message)| refusal(id, code, &message),
        |result| json!({"id": id, "result": result}),
    ));
}
