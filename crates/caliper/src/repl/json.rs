//! `caliper repl --json`: one request and one reply a line.

use std::io::{self, BufRead};

use caliper_session::view::Style;
use serde_json::{Value, json};

use super::{Repl, Response};
use crate::console::{Exit, say};
use crate::report::{diagnostic_json, goal_json, verdict_json};

impl Repl {
    fn answer(&mut self, request: &Value) -> Response {
        let Some(input) = request["input"].as_str() else {
            return Response::refusal("a request is an object with a string \"input\"");
        };
        let state = &request["state"];
        if !state.is_null()
            && !state.as_u64().and_then(|id| id.try_into().ok()).is_some_and(|id| self.workbench.jump(id))
        {
            return Response::refusal(format!("there is no state {state}"));
        }
        self.respond(input)
    }

    fn reply_json(&self, id: &Value, response: &Response) -> Value {
        let (reply, state) = (&response.reply, self.workbench.state());
        let goals = state.goals(Style { width: usize::MAX / 4, ascii: self.look.ascii });
        let output: Vec<_> = reply
            .echo
            .iter()
            .chain(&reply.notes)
            .map(String::as_str)
            .chain(Some(response.text.trim_end()).filter(|text| !text.is_empty()))
            .collect();
        json!({
            "id": id,
            "ok": !reply.has_failed,
            "state": self.workbench.id(),
            "lemma": state.lemma(),
            "goals": goals.iter().flat_map(|goals| &goals.goals).map(goal_json).collect::<Value>(),
            "waiting": goals.map_or(0, |goals| goals.waiting),
            "results": reply.verdicts.iter().map(verdict_json).collect::<Value>(),
            "diagnostics": reply.diagnostics.iter().map(diagnostic_json).collect::<Value>(),
            "output": output.join("\n"),
            "data": response.data,
        })
    }

    /// What opening the file has found is added to the first reply.
    pub(super) fn run_json(&mut self, mut opened: Response) -> Exit {
        for line in
            io::stdin().lock().split(b'\n').map_while(Result::ok).filter(|line| !line.trim_ascii().is_empty())
        {
            let request = serde_json::from_slice::<Value>(&line);
            let mut response = request.as_ref().map_or_else(
                |error| Response::refusal(format!("the request is not JSON: {error}")),
                |request| self.answer(request),
            );
            response.reply.diagnostics.splice(..0, std::mem::take(&mut opened.reply.diagnostics));
            if !say(&format!("{}\n", self.reply_json(&request.unwrap_or_default()["id"], &response)))
                || response.quits
            {
                break;
            }
        }
        Exit::Proved
    }
}
