//! Goals as text, in the layout of the Iris proof mode.

use std::fmt;

use caliper_elab::env::Env;
use caliper_elab::print::{Printer, Rendered, to_ascii};
use caliper_logic::eval::unfold;
use caliper_logic::model::Chain;
use caliper_logic::{Op, Term};

use crate::condition_view::by_cases;
use crate::engine::model_view;
use crate::engine::open::Open;
use crate::engine::prover::{Interrupt, Prover};
use crate::engine::syntax::{find_anywhere, model_halts, op_of};

const NEXT: &str = "// next: ";

const BY_CASES: &str = "shown by the model's cases, without those that `arith` proves";

/// What the arithmetic that tidies one goal for showing may cost.
const VIEW_BUDGET: u64 = 1_000_000;

/// How many definitions deep a goal's model is looked for.
const DEFINITION_DEPTH: u32 = 2;

#[derive(Clone, Copy, Debug)]
pub struct Style {
    pub width: usize,
    pub ascii: bool,
}

impl Default for Style {
    fn default() -> Style {
        Style { width: 90, ascii: false }
    }
}

/// A variable or a hypothesis: `name : text`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Line {
    pub name: String,
    pub text: String,
    /// Beside `spec`, what the model can do from that state.
    pub steps: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GoalView {
    pub variables: Vec<Line>,
    pub pure: Vec<Line>,
    pub persistent: Vec<Line>,
    pub spatial: Vec<Line>,
    pub conclusion: Rendered,
    pub style: (usize, bool),
}

/// A tactic that has been tried on a goal and applies.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hint {
    pub tactic: String,
    pub goals_left: usize,
}

/// What each piece of a laid-out goal is, for colouring.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Plain,
    Name,
    /// A hypothesis that the last step added or changed.
    Changed,
    Rule,
    Redex,
    Aside,
}

impl GoalView {
    pub(crate) fn of(env: &Env, open: &Open, style: Style) -> GoalView {
        let mut named = open.clone();
        named.christen(|_| false);
        let mut prover = Prover::new(env, 0, &Interrupt::default()).within(VIEW_BUDGET);
        let printer: Printer = prover.printer(&named).with_ascii(style.ascii);
        let variable = |(var, name): (&caliper_logic::Var, &caliper_logic::Name)| Line {
            name: name.to_string(),
            text: printer.sort(&var.sort),
            steps: None,
        };
        let condition = named.gloss.as_ref().and_then(|gloss| gloss.condition.as_ref());
        let cases =
            condition.and_then(|condition| by_cases(&mut prover, &named, condition, &condition.claim));
        let mut conclusion = printer.wrapped(cases.as_ref().unwrap_or(named.shown_conclusion()), style.width);
        let notes =
            cases.iter().map(|_| BY_CASES).chain(named.gloss.iter().flat_map(|gloss| gloss.note.lines()));
        for note in notes {
            conclusion.text += &format!("\n// {}", if style.ascii { to_ascii(note) } else { note.into() });
        }
        let mut view = GoalView {
            variables: named.named_variables().map(variable).collect(),
            pure: vec![],
            persistent: vec![],
            spatial: vec![],
            conclusion,
            style: (style.width, style.ascii),
        };
        for (id, hypothesis) in named.goal.hypotheses().filter(|(id, _)| !named.temporary.contains(id)) {
            let (name, assertion) =
                (named.name_of(id).map_or("_".into(), ToString::to_string), &hypothesis.assertion);
            let text =
                printer.wrapped(assertion, style.width.saturating_sub(name.chars().count() + 3).max(20)).text;
            let spec = Chain::of(assertion).filter(|_| matches!(op_of(assertion), Some(Op::Spec(_))));
            let steps = spec.map(|(chain, state): (Chain, Term)| {
                let step = model_view::readable_step(&mut prover, &named, &chain, &state);
                let room = style.width.saturating_sub(name.chars().count() + 3 + NEXT.len()).max(20);
                printer.wrapped_briefly(&step, room)
            });
            let zone = match assertion.as_pure() {
                Some(_) => &mut view.pure,
                None if hypothesis.persistent => &mut view.persistent,
                None => &mut view.spatial,
            };
            zone.push(Line { name, text, steps });
        }
        view
    }

    /// The goal for a report: of many variables or hypotheses of one kind, only the first and the last few.
    pub(crate) fn abridged(mut self) -> GoalView {
        const KEPT_AT_EACH_END: usize = 8;
        for lines in [&mut self.variables, &mut self.pure, &mut self.persistent, &mut self.spatial] {
            if lines.len() > 3 * KEPT_AT_EACH_END {
                let middle = KEPT_AT_EACH_END..lines.len() - KEPT_AT_EACH_END;
                let name = if self.style.1 { "..." } else { "…" }.into();
                let gap = Line { name, text: format!("{} more", middle.len()), steps: None };
                lines.splice(middle, [gap]);
            }
        }
        self
    }

    pub fn hypotheses(&self) -> impl Iterator<Item = &Line> {
        self.pure.iter().chain(&self.persistent).chain(&self.spatial)
    }

    /// The goal in pieces. Hypotheses that `before` lacks are marked as changed.
    pub fn layout(&self, before: Option<&GoalView>) -> Vec<(Role, String)> {
        let (width, ascii) = self.style;
        let mut pieces = Vec::new();
        for group in self.variables.chunk_by(|a, b| a.text == b.text) {
            let names: Vec<_> = group.iter().map(|line| line.name.as_str()).collect();
            pieces.extend([(Role::Name, names.join(" ")), (Role::Plain, format!(" : {}\n", group[0].text))]);
        }
        let zones = [
            (&self.pure, ""),
            (&self.persistent, if ascii { "<#>" } else { "□" }),
            (&self.spatial, if ascii { "**" } else { "∗" }),
        ];
        for (lines, mark) in zones {
            for line in lines {
                let is_new = before.is_some_and(|before| {
                    !before.hypotheses().any(|old| old.name == line.name && old.text == line.text)
                });
                let indent = format!("\n{}", " ".repeat(line.name.chars().count() + 3));
                pieces.extend([(Role::Name, line.name.clone()), (Role::Plain, " : ".into())]);
                pieces.push((
                    if is_new { Role::Changed } else { Role::Plain },
                    line.text.replace('\n', &indent),
                ));
                if let Some(steps) = &line.steps {
                    let aside =
                        NEXT.to_string() + &steps.replace('\n', &format!("{indent}{:1$}", "//", NEXT.len()));
                    let fits = !steps.contains('\n')
                        && line.name.len() + line.text.chars().count() + aside.chars().count() + 6 <= width;
                    pieces.push((Role::Aside, format!("{}{aside}", if fits { "   " } else { &indent })));
                }
                pieces.push((Role::Plain, "\n".into()));
            }
            let is_plain = self.persistent.is_empty() && self.spatial.is_empty();
            if !lines.is_empty() && !mark.is_empty() || mark.is_empty() && (is_plain || !pieces.is_empty()) {
                pieces.push((
                    Role::Rule,
                    format!(
                        "{}{mark}\n",
                        if ascii { "-" } else { "─" }.repeat(width.saturating_sub(4).min(38))
                    ),
                ));
            }
        }
        let text = &self.conclusion.text;
        let redex = self.conclusion.redex.clone().unwrap_or(0..0);
        pieces.extend([
            (Role::Plain, text[..redex.start].into()),
            (Role::Redex, text[redex.clone()].into()),
            (Role::Plain, text[redex.end..].into()),
        ]);
        pieces
    }
}

impl fmt::Display for GoalView {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.layout(None).iter().try_for_each(|(_, text)| f.write_str(text))
    }
}

/// The model that a goal is about.
pub struct ModelView<'e> {
    pub chain: Chain,
    /// Where it is, if the goal holds its `spec` or speaks of its `halts`.
    pub state: Option<Term>,
    /// With the goal's names for its variables.
    pub printer: Printer<'e>,
}

impl<'e> ModelView<'e> {
    pub(crate) fn of(env: &'e Env, open: &Open) -> Option<ModelView<'e>> {
        let held = || open.goal.hypotheses().map(|(_, hypothesis)| &hypothesis.assertion);
        let spec = held().find(|assertion| matches!(op_of(assertion), Some(Op::Spec(_)))).cloned();
        let placed = spec.or_else(|| model_halts(open.conclusion())).and_then(|term| Chain::of(&term));
        let mentioned =
            || held().chain([open.conclusion()]).find_map(|term| mentioned_chain(term, DEFINITION_DEPTH));
        let (chain, state) =
            placed.map(|(chain, state)| (chain, Some(state))).or_else(|| Some((mentioned()?, None)))?;
        Some(ModelView { chain, state, printer: Prover::new(env, 0, &Interrupt::default()).printer(open) })
    }
}

/// The first model in an assertion, or in the definitions that it has at most so deep.
fn mentioned_chain(assertion: &Term, depth: u32) -> Option<Chain> {
    find_anywhere(assertion, &mut |part| match part.view()? {
        (Op::Spec(_), _) => Some(Chain::of(part)?.0),
        (Op::Const(..), _) if part.sort().is_logical() => {
            mentioned_chain(&unfold(part)?, depth.checked_sub(1)?)
        }
        _ => None,
    })
}
