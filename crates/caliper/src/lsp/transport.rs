//! The framing of messages. Unlike that of `lsp-server`, it answers a malformed message and reads on.

use std::io::{self, BufRead, Read};

use lsp_server::{ErrorCode, Message};
use serde_json::{Value, json};

use crate::console::say;

const MAX_MESSAGE: u64 = 128 << 20;
const HEADER: &str = "content-length:";

pub enum Incoming {
    Message(Message),
    /// The error response to a message that is not one.
    Malformed(Value),
}

fn malformed(id: &Value, code: ErrorCode, message: &str) -> Incoming {
    Incoming::Malformed(json!({"id": id, "error": {"code": code as i32, "message": message}}))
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
    let value: Value = match serde_json::from_slice(&body) {
        Ok(value) => value,
        Err(error) => return Some(malformed(&Value::Null, ErrorCode::ParseError, &error.to_string())),
    };
    let is_response = value.get("result").or(value.get("error")).is_some();
    Some(match serde_json::from_value(value.clone()) {
        Ok(Message::Response(_)) if !is_response => {
            malformed(&value["id"], ErrorCode::InvalidRequest, "a request needs a method")
        }
        Ok(message) => Incoming::Message(message),
        Err(_) => {
            malformed(&value["id"], ErrorCode::InvalidRequest, "this is neither a request nor a notification")
        }
    })
}

/// The messages on standard input, until it ends.
pub fn incoming() -> impl Iterator<Item = Incoming> {
    let mut input = io::stdin().lock();
    std::iter::from_fn(move || read(&mut input))
}

pub fn send(message: &impl serde::Serialize) {
    let mut value = json!(message);
    value["jsonrpc"] = "2.0".into();
    let body = value.to_string();
    say(&format!("Content-Length: {}\r\n\r\n{body}", body.len()));
}
