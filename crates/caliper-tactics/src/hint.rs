//! Suggestions: tactics that are tried on a goal and kept if they apply.

use caliper_elab::env::{Env, Space};
use caliper_elab::print::unused_name;
use caliper_logic::shape::lift;
use caliper_logic::{Op, Sort};
use caliper_syntax::parse_sentences;

use crate::agenda::{self, Agenda};
use crate::auto;
use crate::engine::open::Open;
use crate::engine::prover::{Interrupt, Prover};
use crate::engine::redex::{Next, is_flip, next};
use crate::engine::syntax::{mentions_call, model_halts, op_of, operands};
use crate::tactics::model_step::holds_spec;
use crate::view::Hint;

const BUDGET_PER_CANDIDATE: u64 = 1_000_000;
const MAX_LEMMAS: usize = 200;

const PLAIN: [&str; 21] = [
    "arith",
    "done",
    "split",
    "left",
    "right",
    "frame",
    "next",
    "simp",
    "rwp-pures",
    "rwp-call",
    "rwp-steps",
    "rwp-load",
    "rwp-store",
    "rwp-tape",
    "rwp-spec-det",
    "refine",
    "finite",
    "löb IH",
    "modintro",
    "steps",
    "auto",
];

fn candidates(prover: &mut Prover, open: &Open) -> Vec<String> {
    let fresh = |hint: &str| {
        unused_name(hint, |name| open.find(name).is_some() || open.variables().contains_key(name))
    };
    let mut texts = Vec::new();
    let is_program = open.conclusion().as_rwp().is_some();
    texts.push(match lift(open.shown_conclusion()).view() {
        Some((Op::Forall, [binder])) => {
            format!("intro {}", binder.open().map_or("x".into(), |(var, _)| fresh(&var.hint.0)))
        }
        _ => format!("intro {}", fresh("H")),
    });
    texts.extend(open.hypothesis_names().map(|name| format!("exact {name}")));
    if let Some((Op::Sep, [left, _])) = lift(open.shown_conclusion()).view() {
        let parts = operands(left, &Op::Sep);
        let paying = open
            .goal
            .spatial()
            .into_iter()
            .filter(|id| open.assertion(*id).is_ok_and(|held| parts.contains(&held)));
        let names: Vec<_> = paying.filter_map(|id| open.name_of(id).map(|name| &**name)).collect();
        texts.extend((!names.is_empty()).then(|| format!("split [{}]", names.join(" "))));
    }
    if let Next::Branch(test) = next(open) {
        let test = prover.show(open, &test);
        texts.push(if test.contains(' ') { format!("cases ({test})") } else { format!("cases {test}") });
    }
    let is_fitting = |text: &&str| match *text {
        "löb IH" => is_program && holds_spec(open) && matches!(next(open), Next::Call | Next::Name),
        "modintro" => !open.hidden_update && op_of(open.conclusion()) != Some(&Op::Later),
        _ => true,
    };
    texts.extend(PLAIN.into_iter().filter(is_fitting).map(String::from));
    let sample = fresh(if is_flip(open) { "b" } else { "k" });
    let (cell, tape, name) = (fresh("l"), fresh("α"), fresh("H"));
    texts.extend([
        format!("rwp-alloc as {cell} {name}"),
        format!("rwp-tape-alloc as {tape} {name}"),
        format!("rwp-rand as {sample}"),
        format!("rwp-tape-empty as {sample}"),
    ]);
    texts.extend(prover.rehearse(|prover| auto::suggested_coupling(prover, open)));
    texts.extend(prover.rehearse(|prover| auto::suggested_call(prover, open)));
    for (id, hypothesis) in open.goal.hypotheses() {
        let Some(name) = open.name_of(id) else { continue };
        let verbs: &[&str] = match hypothesis.assertion.as_pure() {
            Some(fact) if op_of(fact) == Some(&Op::Eq) && *fact.children()[0].sort() != Sort::Bool => {
                &["rewrite"]
            }
            Some(fact) if matches!(op_of(fact), Some(Op::And | Op::Or | Op::Exists)) => &["cases"],
            Some(fact) if mentions_call(fact) => &["rwp-apply"],
            Some(_) => &[],
            None => &["apply", "rwp-apply", "cases", "mod", "inv-open"],
        };
        texts.extend(verbs.iter().map(|verb| format!("{verb} {name}")));
    }
    let verb = if is_program { "rwp-apply" } else { "exact" };
    texts.extend(
        prover
            .env
            .names(Space::Lemma)
            .take(MAX_LEMMAS)
            .filter(|_| is_program || model_halts(open.conclusion()).is_some())
            .map(|name| format!("{verb} {name}")),
    );
    texts
}

/// The tactics that change the goal, those that close it first. Of several with one effect, the first is kept.
pub fn hints(env: &Env, open: &Open, nodes: usize, banned: &[&str], interrupt: &Interrupt) -> Vec<Hint> {
    let start = || Prover::new(env, nodes, interrupt).within(BUDGET_PER_CANDIDATE);
    let mut found: Vec<(Hint, Option<Open>)> = Vec::new();
    let is_allowed = |tactic: &String| !tactic.split(' ').next().is_some_and(|name| banned.contains(&name));
    for tactic in candidates(&mut start(), open).into_iter().filter(is_allowed) {
        let mut prover = start();
        let Ok(agenda) =
            parse_sentences(&tactic, 0).iter().try_fold(Agenda::of(open.clone()), |agenda, sentence| {
                agenda::sentence(&mut prover, agenda, sentence)
            })
        else {
            continue;
        };
        let (first, goals_left) = (agenda.goals.front().map(|open| Open::clone(open)), agenda.goals.len());
        let repeats = |other: Option<&Open>, count: usize| {
            count == goals_left && other.zip(first.as_ref()).is_none_or(|(a, b)| a.is_same_goal(b))
        };
        if !repeats(Some(open), 1)
            && !found.iter().any(|(hint, goal)| repeats(goal.as_ref(), hint.goals_left))
        {
            found.push((Hint { tactic, goals_left }, first));
        }
    }
    found.sort_by_key(|(hint, _)| hint.goals_left > 0);
    found.into_iter().map(|(hint, _)| hint).collect()
}
