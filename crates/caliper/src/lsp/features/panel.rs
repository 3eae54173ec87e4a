//! The requests of a goal panel, which `docs/editors.md` describes.

use caliper_session::view::{GoalView, Role, Style};
use caliper_session::{Kind, Snapshot, Span, State};
use caliper_syntax::ast::{Declaration, DeclarationKind};
use caliper_syntax::parse_file;
use serde_json::{Value, json};

use super::{Answer, Question, STYLE, goals_text};
use crate::draw;
use crate::report::{goal_json, verdict_json};

const DRAWN_STATES: usize = 9;
/// Of the tactics that a search finds, so many are shown.
const MAX_INSIDE: usize = 1_500;

fn style(question: &Question) -> Style {
    let width = question.params["width"].as_u64().map(|width| width.clamp(24, 400) as usize);
    Style { width: width.unwrap_or(STYLE.width), ..STYLE }
}

/// The goals of a state, with what has changed since the one before, and its model.
fn view(question: &Question, state: Option<&State>, before: Option<&State>) -> Value {
    let goals = state.and_then(|state| state.goals(style(question)));
    let earlier = before.and_then(|before| before.goals(style(question))?.goals.into_iter().next());
    let shown = |(index, goal): (usize, &GoalView)| {
        let piece =
            |(role, text): (Role, String)| json!({"role": format!("{role:?}").to_lowercase(), "text": text});
        let mut object = goal_json(goal);
        object["pieces"] =
            goal.layout(earlier.as_ref().filter(|_| index == 0)).into_iter().map(piece).collect();
        object
    };
    let picture =
        state.filter(|_| question.params["model"] == true).and_then(|state| state.picture(DRAWN_STATES));
    let model = picture.map(|(diagram, current)| {
        let label = current.map(|current| &diagram.states[current].0);
        json!({"title": diagram.title, "state": label, "svg": draw::marked_svg(&diagram, current)})
    });
    json!({
        "lemma": state.and_then(State::lemma),
        "goals": goals.iter().flat_map(|goals| &goals.goals).enumerate().map(shown).collect::<Value>(),
        "waiting": goals.as_ref().map_or(0, |goals| goals.waiting),
        "text": goals.as_ref().map_or("no proof is open".into(), goals_text),
        "model": model,
    })
}

pub fn goals(question: &Question) -> Answer {
    let (offset, document) = (question.offset()?, question.document);
    let index = question.step(offset);
    let before = index.and_then(|index| document.snapshots[index.checked_sub(1)?].state.as_ref());
    let mut object = view(question, question.state(offset), before);
    // After a tactic that fails, the rest of its proof is passed over, and the goals are those before it.
    let proof = index
        .iter()
        .flat_map(|index| document.snapshots[..=*index].rsplit(|step| step.declaration().is_some()).next());
    let errors = proof
        .flatten()
        .flat_map(|step| &step.diagnostics)
        .filter(|found| found.is_error() && found.kind != Kind::Unfinished);
    let step = index.map(|index| &document.snapshots[index]);
    let own = step.iter().flat_map(|step| &step.diagnostics);
    let mut reports: Vec<_> = errors
        .chain(own)
        .map(|found| json!({"severity": found.severity.name(), "text": found.full_text()}))
        .collect();
    reports.dedup();
    object["reports"] = reports.into();
    object["result"] = step.and_then(|step| step.verdict.as_ref()).map(verdict_json).into();
    object["step"] = step.filter(|step| step.is_tactic()).map(|step| question.range(step.span)).into();
    object["pending"] = question.is_pending(offset).into();
    if question.is_pending(offset) {
        object["text"] = "the check has not come this far yet".into();
    }
    Ok(object)
}

/// The tactics that the search at the cursor finds, or else the next search of its proof; and the goals after each.
pub fn inside(question: &Question) -> Answer {
    let (document, Some(first)) = (question.document, question.step(question.offset()?)) else {
        return Ok(Value::Null);
    };
    let mut steps = (first..document.snapshots.len())
        .take_while(|&step| step == first || document.snapshots[step].is_tactic());
    let Some((step, found)) =
        steps.find_map(|step| Some((step, document.inside(step, &question.session().interrupt)?)))
    else {
        return Ok(Value::Null);
    };
    let start = document.snapshots[step - 1].state.as_ref();
    let states: Vec<_> =
        [start].into_iter().chain(found.snapshots.iter().map(|inner| inner.state.as_ref())).collect();
    let units = |offset: usize| found.script.text[..offset].encode_utf16().count();
    let shown = |(index, inner): (usize, &Snapshot)| {
        let mut object = view(question, states[index + 1], states[index]);
        (object["start"], object["end"]) = (units(inner.span.start).into(), units(inner.span.end).into());
        object
    };
    let wanted = found
        .snapshots
        .iter()
        .enumerate()
        .take(MAX_INSIDE)
        .take_while(|_| !question.session().interrupt.is_raised());
    Ok(json!({
        "range": question.range(document.snapshots[step].span),
        "declarations": found.declarations,
        "script": found.script.text,
        "before": view(question, start, None),
        "steps": wanted.map(shown).collect::<Value>(),
    }))
}

/// The range of the step after the one at the cursor, or of the one before it. This needs no check.
pub fn step(question: &Question) -> Answer {
    let offset = question.offset()?;
    let steps_of = |declaration: Declaration| match declaration.kind {
        DeclarationKind::Lemma(lemma) => {
            lemma.proof.into_iter().chain(lemma.script.iter().map(|step| step.span)).collect()
        }
        _ => Vec::new(),
    };
    let steps: Vec<_> = parse_file(&question.source().text, 0).into_iter().flat_map(steps_of).collect();
    let begun = steps.partition_point(|step| step.start <= offset);
    let index = if question.params["backwards"] == true { begun.checked_sub(2) } else { Some(begun) };
    // A cursor between two steps that touch is on the second, so the first is given a character short.
    let range = index.and_then(|index| {
        let (step, next) = (*steps.get(index)?, steps.get(index + 1));
        let last = question.source().text.floor_char_boundary(step.end - 1);
        Some(if next.is_some_and(|next| next.start == step.end) { Span { end: last, ..step } } else { step })
    });
    Ok(range.map(|span| question.range(span)).into())
}
