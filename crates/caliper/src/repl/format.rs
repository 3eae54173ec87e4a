//! The journal's format, which `docs/repl.md` describes.

use std::io;
use std::sync::Arc;

use caliper_session::workbench::{Action, Edit, Spot, Steps, Work};
use caliper_session::{Origin, Source};
use serde_json::{Value, json};

const VERSION: u64 = 2;

fn edits_json(edits: &[Edit]) -> Value {
    let steps = |steps: &Steps| json!({"kept": steps.kept, "typed": steps.typed});
    let edit = |edit: &Edit| {
        json!({
            "after": edit.after,
            "typed": edit.typed,
            "proof": edit.proof.as_ref().map(steps),
            "unfinished": edit.unfinished.iter().map(steps).collect::<Value>(),
        })
    };
    edits.iter().map(edit).collect()
}

pub fn write(work: &Work) -> io::Result<String> {
    let (script, spot) = (&work.script, work.spot);
    let origin = match &script.origin {
        Origin::File(path) => json!({"file": std::path::absolute(path)?.to_string_lossy()}),
        Origin::Theory(name) | Origin::Example(name) => json!({"bundled": name}),
    };
    let journal = json!({
        "version": VERSION,
        "origin": origin,
        "script": script.text,
        "bytes": Some(script.bytes()).filter(|bytes| *bytes != script.text.as_bytes()),
        "edits": edits_json(&work.edits),
        "saved": edits_json(&work.saved),
        "place": {"declaration": spot.declaration, "steps": spot.steps, "unfinished": spot.is_in_attempt},
    });
    Ok(journal.to_string())
}

fn number<N: TryFrom<u64>>(value: &Value) -> Option<N> {
    value.as_u64()?.try_into().ok()
}

fn text(value: &Value) -> Option<String> {
    value.as_str().map(String::from)
}

fn list<T>(value: &Value, item: impl Fn(&Value) -> Option<T>) -> Option<Vec<T>> {
    value.as_array()?.iter().map(item).collect()
}

fn optional<T>(value: &Value, read: impl Fn(&Value) -> Option<T>) -> Option<Option<T>> {
    if value.is_null() { Some(None) } else { read(value).map(Some) }
}

fn steps(value: &Value) -> Option<Steps> {
    Some(Steps { kept: number(&value["kept"])?, typed: list(&value["typed"], text)? })
}

fn edit(value: &Value) -> Option<Edit> {
    Some(Edit {
        after: number(&value["after"])?,
        typed: optional(&value["typed"], text)?,
        proof: optional(&value["proof"], steps)?,
        unfinished: list(&value["unfinished"], steps)?,
    })
}

fn script(journal: &Value) -> Option<Arc<Source>> {
    let origin = match journal["origin"]["bundled"].as_str() {
        Some(name) => Source::example(name)
            .or_else(|| Source::theory(name))
            .map_or_else(|| Origin::File(name.into()), |source| source.origin.clone()),
        None => Origin::File(journal["origin"]["file"].as_str()?.into()),
    };
    Some(match optional(&journal["bytes"], |bytes| list(bytes, number))? {
        Some(bytes) => Source::from_bytes(origin, bytes),
        None => Source::from_origin(origin, text(&journal["script"])?),
    })
}

/// Version 1 has the actions that led to one state, and only the text of the script.
fn migrate(script: Arc<Source>, journal: &Value) -> Option<Work> {
    let action = |action: &Value| {
        text(&action["typed"]).map(Action::Typed).or_else(|| number(&action["script"]).map(Action::Script))
    };
    let on_disk = match &script.origin {
        Origin::File(path) => Source::read(path).ok().filter(|file| file.text == script.text),
        _ => None,
    };
    Some(Work::of_actions(on_disk.unwrap_or(script), &list(&journal["actions"], action)?))
}

/// None for a text that is no journal of a known version.
pub fn read(text: &str) -> Option<Work> {
    let journal: Value = serde_json::from_str(text).ok()?;
    let (script, place) = (script(&journal)?, &journal["place"]);
    match journal["version"].as_u64()? {
        1 => migrate(script, &journal),
        VERSION => Some(Work {
            script,
            edits: list(&journal["edits"], edit)?,
            saved: list(&journal["saved"], edit)?,
            spot: Spot {
                declaration: number(&place["declaration"])?,
                steps: number(&place["steps"])?,
                is_in_attempt: place["unfinished"].as_bool()?,
            },
        }),
        _ => None,
    }
}
