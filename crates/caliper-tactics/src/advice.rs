//! Tries advice on the goal before the user sees it, and looks for some where a failure has none.

use caliper_elab::error::{Error, Kind};
use caliper_elab::print::unused_name;
use caliper_logic::Op;
use caliper_syntax::tactic::{Sentence, Tactic};
use caliper_syntax::{Spanned, parse_sentences};

use crate::agenda::{self, Agenda};
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::syntax::op_of;
use caliper_elab::error::Result;

/// What all the trials for one error may cost.
const BUDGET: u64 = 1_000_000;

fn run(prover: &mut Prover, open: &Open, script: &str) -> Result<Agenda> {
    parse_sentences(script, 0)
        .iter()
        .try_fold(Agenda::of(open.clone()), |agenda, sentence| agenda::sentence(prover, agenda, sentence))
}

/// Scripts that may do what the tactic was meant to.
fn replacements(tactic: &Tactic) -> Vec<String> {
    match tactic {
        Tactic::Apply(usage) | Tactic::Exact(usage) | Tactic::RwpMono(usage, _) => {
            vec![format!("rwp-apply {}", usage.text)]
        }
        Tactic::RwpApply(usage, _) => vec![format!("apply {}", usage.text)],
        Tactic::Frame(..) | Tactic::Arith(_) => vec!["done".into()],
        _ => Vec::new(),
    }
}

/// Scripts that may have to come first.
fn preparations(open: &Open) -> Vec<String> {
    let mut scripts: Vec<String> =
        ["rwp-pures", "intro", "next", "rwp-steps", "rwp-call"].map(Into::into).into();
    let fresh = unused_name("H", |name| open.find(name).is_some());
    for (id, hypothesis) in open.goal.hypotheses() {
        if let (Some(Op::Inv(_)), Some(name)) = (op_of(&hypothesis.assertion), open.name_of(id)) {
            scripts.push(format!("inv-open {name} as >{fresh}"));
        }
    }
    scripts
}

/// The error of a sentence that has failed on `open`, with advice that is known to work.
pub fn advised(prover: &mut Prover, open: &Open, failed: &Spanned<Sentence>, error: Error) -> Error {
    let Sentence::Tactic(tactic) = &failed.node else { return error };
    let is_compound = matches!(
        tactic,
        Tactic::All(_) | Tactic::Group(_) | Tactic::Auto { .. } | Tactic::Done(_) | Tactic::Steps(_)
    );
    if error.kind != Kind::Tactic || is_compound || (error.help.is_some() && error.advice().is_none()) {
        return error;
    }
    prover.budget = BUDGET;
    let refusal = match error.advice().map(|script| (script, run(prover, open, script))) {
        Some((script, Err(refusal))) if refusal.kind != Kind::Limit => {
            Some(format!("`{script}` would come next, but fails too: {}", refusal.message))
        }
        Some(_) => return error,
        None => None,
    };
    for script in preparations(open) {
        let prepared = run(prover, open, &script)
            .ok()
            .filter(|agenda| agenda.goals.front().is_some_and(|first| !first.is_same_goal(open)));
        if prepared.is_some_and(|agenda| agenda::sentence(prover, agenda, failed).is_ok()) {
            return error.help(format!("this tactic works after `{script}`"));
        }
    }
    let replacement = replacements(tactic).into_iter().find(|script| run(prover, open, script).is_ok());
    match replacement.map(|script| format!("`{script}` works here")).or(refusal) {
        Some(help) => error.help(help),
        None => error,
    }
}
