//! `done`, `steps` and `auto`: one search, at three strengths.
//!
//! Each move of the search is a tactic that a user could write, so what it finds can be printed as a script.

mod driver;
mod moves;
mod replay;
pub mod script;
mod trail;

use caliper_elab::env::{Item, Space};
use caliper_elab::error::{Error, Kind, Result};
use caliper_elab::print::unused_name;
use caliper_logic::model::outcomes;
use caliper_syntax::ast::Ident;
use caliper_syntax::tactic::{Pattern, PatternKind, Use};
use driver::{Found, Search, Stuck, within_budget};
use im::Vector;
use moves::MOVES;
use moves::coupling::coupled;
use replay::Runner;
use script::Line;
use trail::Trail;

use crate::engine::clause::{self, Clause};
use crate::engine::forward;
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::syntax::{call_bound, mentions_call};
use crate::tactics::{apply, coupling, model_step};
use crate::view::{GoalView, Style};

pub use driver::Mode;
pub use moves::infer::{ProgramModel, model_of};
pub use replay::with_declarations;

/// How the remark starts that has the declarations which a script needs.
pub const DECLARATIONS: &str = "// These declarations go before the lemma.";
pub fn search(prover: &mut Prover, open: Open, using: &[Use], mode: Mode) -> Result<Vec<Open>> {
    found(prover, open, using, mode, false).map(|(left, _)| left)
}

/// The goals that a search leaves, and a script that does the same. If it has none, that is the search itself.
pub fn explained(
    prover: &mut Prover,
    open: Open,
    using: &[Use],
    mode: Mode,
    run: Runner,
) -> Result<(Vec<Open>, Vec<Line>)> {
    let (left, lines) = found(prover, open.clone(), using, mode, true)?;
    let itself = mode.name().to_string() + &script::using_text(using);
    let checked = replay::checked(prover, open, &lines, left.is_empty().then_some(&itself), run);
    let whole =
        || [Line::Tactic(itself.clone())].into_iter().chain(left.iter().map(|_| Line::Left)).collect();
    let lines = checked.unwrap_or_else(whole);
    Ok((left, lines))
}

/// What `auto?` says: the declarations that a script needs, if there are any, and the script.
pub fn remarks(lines: &[Line]) -> impl Iterator<Item = String> {
    let declared = script::declarations(lines).map(|text| format!("{DECLARATIONS}\n{text}"));
    declared.into_iter().chain([script::text_of(lines)])
}

fn found(
    prover: &mut Prover,
    mut open: Open,
    using: &[Use],
    mode: Mode,
    explain: bool,
) -> Result<(Vec<Open>, Vec<Line>)> {
    let (mut specifications, mut lemmas, mut script, mut added) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for usage in using {
        let kind = |_: &mut Prover, _, start: Clause, _: &_| {
            Ok(start.extensions().iter().any(|clause| {
                clause.conclusion.as_rwp().is_some()
                    || clause.conclusion.as_pure().and_then(call_bound).is_some()
            }))
        };
        match prover.rehearse(|prover| clause::using(prover, &open, &Use::of(usage.name.clone()), kind))? {
            true => specifications.push(usage.clone()),
            _ if open.find(&usage.name.node).is_some() && usage.args.is_empty() => {}
            _ if is_polymorphic(prover, usage) && usage.args.is_empty() => lemmas.push(usage.clone()),
            _ => {
                let name = unused_name(&format!("H{}", usage.name.node.replace('.', "_")), |name| {
                    open.find(name).is_some()
                });
                let pattern = Pattern {
                    node: PatternKind::Name(Ident { node: name.clone(), span: usage.name.span }),
                    span: usage.name.span,
                };
                open = prover.finished(|prover| apply::pose(prover, &open, &pattern, usage))?.swap_remove(0);
                script.push(Line::Tactic(format!("have {name} := {}", usage.text)));
                added.push(name);
            }
        }
    }
    let ((found, mut left), is_exhausted) = within_budget(prover, |prover| {
        let mut search = Search::new(prover, MOVES, mode, explain);
        (search.specifications, search.lemmas) = (specifications, lemmas);
        let found = search
            .either(|search| search.solve(&open, &Trail::default()), |search| with_lemmas(search, &open));
        (found, search.left)
    });
    script.extend(found.map_err(|stuck| report(prover, *stuck, mode, is_exhausted))?);

    for open in &mut left {
        let ids: Vector<_> = added.iter().filter_map(|name| open.find(name)).collect();
        open.temporary.append(ids);
    }
    Ok((left, script))
}

/// A polymorphic lemma is at first used only to close a goal. Here its likely instances are facts from the start, so that
/// the precondition of a call can use them too.
fn with_lemmas(search: &mut Search, open: &Open) -> Option<Found> {
    let lemmas =
        Some(search.lemmas.clone()).filter(|lemmas| !lemmas.is_empty() && search.mode == Mode::Search)?;
    let mut known = forward::borrow_lemmas(search.prover, open.clone(), &lemmas).ok()?;
    known.temporary = open.temporary.clone();
    Some(search.solve(&known, &Trail::default()))
}

fn is_polymorphic(prover: &Prover, usage: &Use) -> bool {
    let entries = prover.env.candidates(Space::Lemma, &usage.name.node);
    entries.iter().any(|entry| matches!(&entry.item, Item::Lemma(theorem, _) if !theorem.statement().sort_variables().is_empty()))
}

fn report(prover: &Prover, Stuck { error, open }: Stuck, mode: Mode, is_exhausted: bool) -> Error {
    let name = mode.name();
    let error = match is_exhausted {
        true => Error::new(Kind::Limit, format!("`{name}` has used up its budget of steps"))
            .help("take the step that needs an idea by hand, or prove a lemma and name it after `using`"),
        false => error,
    };
    error.note(format!(
        "`{name}` stopped at this goal:\n{}",
        GoalView::of(prover.env, &open, Style::default()).abridged()
    ))
}

/// A coupling for the next sample, as a tactic: one from which `auto` can finish, or else any.
pub fn suggested_coupling(prover: &mut Prover, open: &Open) -> Option<String> {
    let (situation, _) = prover.rehearse(|prover| coupling::reach_sample(prover, open.clone())).ok()?;
    let open = prover.rehearse(|prover| prover.present(situation.open)).ok()?;
    [Mode::Search, Mode::Steps].into_iter().find_map(|mode| {
        let found = prover.rehearse(|prover| {
            within_budget(prover, |prover| {
                coupled(&mut Search::new(prover, MOVES, mode, true), &open, &Trail::default())
            })
            .0
        });
        match found.ok()?.into_iter().next()? {
            Line::Tactic(text) => Some(text).filter(|text| text.starts_with("rwp-coupl-rand")),
            _ => None,
        }
    })
}

/// A coupling for the next call, as a tactic: one from which `auto` can finish, or else the only one.
pub fn suggested_call(prover: &mut Prover, open: &Open) -> Vec<String> {
    let facts: Vec<_> = open
        .goal
        .facts()
        .filter(|(_, fact)| mentions_call(fact))
        .filter_map(|(id, _)| open.name_of(id))
        .collect();
    if facts.is_empty() || open.conclusion().as_rwp().is_none() {
        return Vec::new();
    }
    let (found, _) = within_budget(prover, |prover| {
        Search::new(prover, MOVES, Mode::Search, true).solve(open, &Trail::default())
    });
    let first = found.ok().and_then(|script| {
        script.into_iter().find_map(|line| match line {
            Line::Tactic(text) => Some(text).filter(|text| text.starts_with("rwp-coupl-call")),
            _ => None,
        })
    });
    let step =
        model_step::situation(prover, open.clone()).ok().and_then(|situation| outcomes(&situation.step).ok());
    let only = step.filter(|all| all.len() == 1).map(|all| prover.show(open, &all[0].1));
    let result = unused_name("v", |name| open.variables().contains_key(name));
    let plain = only.iter().flat_map(|state| {
        facts.iter().map(|name| format!("rwp-coupl-call {name} as {result} => {state}")).collect::<Vec<_>>()
    });
    first.into_iter().chain(plain).collect()
}
