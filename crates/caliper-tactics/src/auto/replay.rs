//! Runs a script that the search has found as a user would, and takes out what it does not need.
//!
//! The search works on terms and the script is text, so only a replay shows that the script checks. Where it
//! does not, the search stays in the script for that goal.

use std::collections::VecDeque;

use caliper_elab::elab::Findings;
use caliper_elab::elab::declaration::declare_reporting;
use caliper_elab::env::Env;
use caliper_elab::error::Result;
use caliper_syntax::tactic::{Sentence, Tactic};
use caliper_syntax::{parse_file, parse_sentences};

use super::script::{Line, declarations, mentions};
use crate::engine::open::Open;
use crate::engine::prover::{Interrupt, Prover};
use crate::engine::syntax::op_of;

/// Runs one tactic on one goal.
pub type Runner = fn(&mut Prover, Open, &Tactic) -> Result<Vec<Open>>;

/// What all the trials of shorter scripts may cost together.
const TRIAL_BUDGET: u64 = 30_000_000;

type Goals = VecDeque<Open>;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    Tidying,
    /// To see whether a shorter script will do as it stands.
    Trial,
}

struct Replay<'r> {
    env: &'r Env,
    interrupt: &'r Interrupt,
    run: Runner,
    /// The tactic that searches, if it closes its goal.
    search: Option<&'r str>,
    nodes: usize,
    trial_budget: u64,
}

/// A simpler tactic, or none at all, that may do in the place of one whose hypothesis nothing later names.
fn simpler(text: &str, rest: &[Line]) -> Option<String> {
    let (first, after) = text.split_once("; ").filter(|_| text.starts_with("löb")).unwrap_or((text, ""));
    match first.split(' ').collect::<Vec<_>>()[..] {
        ["löb", name, ..] | ["have", name, ":=", ..] if !mentions(rest, name) => Some(after.into()),
        ["induction", subject, ..] if !mentions(rest, "IH") => Some(format!("cases {subject}")),
        _ => None,
    }
}

impl Replay<'_> {
    /// The goals after a line of tactics.
    fn step(&mut self, mut goals: Goals, text: &str, purpose: Purpose) -> Option<Goals> {
        for sentence in parse_sentences(text, 0) {
            let (Sentence::Tactic(tactic), Some(open)) = (&sentence.node, goals.pop_front()) else {
                return None;
            };
            let mut prover = Prover::new(self.env, self.nodes, self.interrupt);
            if purpose == Purpose::Trial {
                prover.budget = self.trial_budget;
            }
            let left = prover.finished(|prover| (self.run)(prover, open, tactic));
            self.nodes = prover.nodes;
            if purpose == Purpose::Trial {
                self.trial_budget = prover.budget;
            }
            left.ok()?.into_iter().rev().for_each(|open| goals.push_front(open));
        }
        Some(goals)
    }

    fn suffices(&mut self, goals: &Goals, text: &str, rest: &[Line]) -> bool {
        let after = self.step(goals.clone(), text, Purpose::Trial);
        after.and_then(|goals| self.follow(goals, rest, Purpose::Trial)).is_some()
    }

    /// The plainest tactic that does the work of `text`, which is empty if there is none to do, and its goals.
    fn tidied(&mut self, goals: &Goals, text: &str, rest: &[Line]) -> Option<(String, Goals)> {
        let text =
            simpler(text, rest).filter(|other| self.suffices(goals, other, rest)).unwrap_or(text.into());
        let after = self.step(goals.clone(), &text, Purpose::Tidying)?;
        let is_idle = match (goals.front(), after.front().filter(|_| after.len() == goals.len())) {
            // With nothing to introduce, `intro` only tidies the hypotheses.
            (Some(old), Some(new)) if text == "intro" => op_of(old.conclusion()) == op_of(new.conclusion()),
            (Some(old), Some(new)) => new.is_same_goal(old),
            _ => false,
        };
        let text = match text.as_str() {
            _ if is_idle && self.suffices(goals, "", rest) => return Some((String::new(), goals.clone())),
            "intro" if after.len() < goals.len() && self.suffices(goals, "done", rest) => "done".into(),
            _ => text,
        };
        Some((text, after))
    }

    /// The lines as they are to be written, if they account for all the goals.
    fn follow(&mut self, mut goals: Goals, lines: &[Line], purpose: Purpose) -> Option<Vec<Line>> {
        let mut written = Vec::new();
        for (position, line) in lines.iter().enumerate() {
            match line {
                Line::Declarations(_) => written.push(line.clone()),
                Line::Left => written.push(goals.pop_front().map(|_| Line::Left)?),
                Line::Block(inner) => {
                    written.push(Line::Block(self.block(goals.pop_front()?, inner, purpose)?))
                }
                Line::Tactic(text) if purpose == Purpose::Trial => goals = self.step(goals, text, purpose)?,
                Line::Tactic(text) => {
                    let (text, after) = self.tidied(&goals, text, &lines[position + 1..])?;
                    written.extend((!text.is_empty()).then_some(Line::Tactic(text)));
                    goals = after;
                }
            }
        }
        goals.is_empty().then_some(written)
    }

    fn block(&mut self, open: Open, lines: &[Line], purpose: Purpose) -> Option<Vec<Line>> {
        let goals = Goals::from([open]);
        self.follow(goals.clone(), lines, purpose).or_else(|| {
            let search = self.search.filter(|_| purpose == Purpose::Tidying)?;
            self.step(goals, search, purpose).map(|_| vec![Line::Tactic(search.into())])
        })
    }
}

/// The environment with the declarations that a found script needs.
pub fn with_declarations(env: &Env, text: &str) -> Option<Env> {
    let declare = |env: Env, declaration| declare_reporting(&env, declaration, &Findings::default()).ok();
    parse_file(text, 0).iter().try_fold(env.clone(), declare)
}

/// A script that checks from `open`, made from the lines that were found there.
pub fn checked(
    prover: &Prover,
    open: Open,
    lines: &[Line],
    search: Option<&str>,
    run: Runner,
) -> Option<Vec<Line>> {
    let env = with_declarations(prover.env, &declarations(lines).unwrap_or_default())?;
    let (interrupt, nodes) = (&prover.interrupt, prover.nodes);
    Replay { env: &env, interrupt, run, search, nodes, trial_budget: TRIAL_BUDGET }.block(
        open,
        lines,
        Purpose::Tidying,
    )
}
