//! `done`, `steps` and `auto`: one search, at three strengths.
//!
//! Each move of the search is a tactic that a user could write, so what it finds can be printed as a script.

mod assertion;
mod execution;
mod halting;
mod loops;
mod sampling;

use caliper_elab::env::{Item, Space};
use caliper_elab::error::{Error, Kind, Result};
use caliper_elab::print::unused_name;
use caliper_logic::{HypId, Number, Op, Term};
use caliper_syntax::ast::Ident;
use caliper_syntax::tactic::{Pattern, PatternKind, Use};
use im::Vector;
use rustc_hash::FxHashMap;

use crate::engine::clause::Clause;
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::syntax::op_of;
use crate::view::{GoalView, Style};

pub use sampling::suggested_coupling;

/// What one search may cost, in the units of [`Prover::spend`].
const BUDGET: u64 = 6_000_000;
/// How many moves may follow one another.
const MAX_DEPTH: u32 = 600;
/// What a move costs for each variable of its goal: the deeper the search, the slower its moves.
const VARIABLE_COST: u64 = 30;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// Takes no step of the program but pure ones.
    Done,
    /// Makes no choice, and leaves the goals at which it stops.
    Steps,
    Search,
}

enum Line {
    Tactic(String),
    Block(Vec<Line>),
}

fn write_script(lines: &[Line], indent: usize, text: &mut String) {
    for (position, line) in lines.iter().enumerate() {
        if position > 0 {
            *text += &format!("\n{}", " ".repeat(indent));
        }
        match line {
            Line::Tactic(tactic) => *text += tactic,
            Line::Block(inner) => {
                *text += "{ ";
                write_script(inner, indent + 2, text);
                *text += " }";
            }
        }
    }
}

/// The goal at which a search stopped, and why.
struct Stuck {
    error: Error,
    open: Open,
}

type Found = std::result::Result<Vec<Line>, Box<Stuck>>;

fn stuck(open: &Open, error: Error) -> Box<Stuck> {
    Box::new(Stuck { error, open: open.clone() })
}

/// A loop or recursive call: the function, and the size of the program round the call.
type Site = (Term, u32);

/// What has happened on the way to a goal.
#[derive(Clone, Default)]
struct Trail {
    depth: u32,
    /// The recursive functions entered, each with the number of case splits made before it.
    entered: Vec<(Term, u32)>,
    /// The loops for which an induction is under way.
    inductions: Vec<Site>,
    /// The loops that are being run as they stand.
    unrolled: Vec<Site>,
    /// The shape of the program at each sample, with the number of recursive calls entered before it.
    samples: Vector<(Term, usize)>,
    /// The samples at which an induction is under way.
    knots: Vec<Term>,
    /// A loop has been entered again after the model ended.
    is_last_round: bool,
    splits: u32,
    /// Steps of the model that no sample went with.
    lone_steps: u32,
    /// The search has decided not to step the model alone from its present state.
    model_rests: bool,
    /// The program has taken a step.
    has_run: bool,
    /// Moves made on an assertion in the hope that they help.
    guesses: u32,
    /// How often framing has left a goal since the program last moved.
    framings: u32,
}

impl Trail {
    /// The trail once the program has taken a step.
    fn after_step(&self) -> Trail {
        Trail { has_run: true, guesses: 0, framings: 0, ..self.clone() }
    }
}

struct Search<'p, 'e> {
    prover: &'p mut Prover<'e>,
    mode: Mode,
    explain: bool,
    /// The lemmas after `using`: those about programs, and those whose sorts depend on where they are used. The
    /// rest become hypotheses.
    specifications: Vec<Use>,
    lemmas: Vec<Use>,
    /// The goals that `steps` leaves.
    left: Vec<Open>,
    /// The goals at which a loop came round and its induction hypothesis did not apply.
    revisits: Vec<(Site, Open)>,
    /// What is found now will be taken back, so it is enough to know that there is a proof.
    is_trial: bool,
    /// The probability of each class of outcomes met so far, by its predicate and the sample's bound.
    shares: FxHashMap<(Term, Term), Option<Number>>,
}

impl Prover<'_> {
    pub fn search(&mut self, mut open: Open, using: &[Use], mode: Mode, explain: bool) -> Result<Vec<Open>> {
        let (mut specifications, mut lemmas, mut script, mut added) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for usage in using {
            let kind = |_: &mut Self, _, start: Clause, _: &_| {
                Ok(start.extensions().iter().any(|clause| clause.conclusion.as_rwp().is_some()))
            };
            match self.rehearse(|this| this.using(&open, &Use::of(usage.name.clone()), kind))? {
                true => specifications.push(usage.clone()),
                _ if open.find(&usage.name.node).is_some() && usage.args.is_empty() => {}
                _ if self.is_polymorphic(usage) && usage.args.is_empty() => lemmas.push(usage.clone()),
                _ => {
                    let name = unused_name(&format!("H{}", usage.name.node.replace('.', "_")), |name| {
                        open.find(name).is_some()
                    });
                    let pattern = Pattern {
                        node: PatternKind::Name(Ident { node: name.clone(), span: usage.name.span }),
                        span: usage.name.span,
                    };
                    open = self.finished(|this| this.pose(&open, &pattern, usage))?.swap_remove(0);
                    script.push(Line::Tactic(format!("have {name} := {}", usage.text)));
                    added.push(name);
                }
            }
        }
        let ((found, mut left), is_exhausted) = self.within_budget(|prover| {
            let mut search = Search { specifications, lemmas, ..Search::new(prover, mode, explain) };
            (search.solve(open, Trail::default()), search.left)
        });
        script.extend(found.map_err(|stuck| self.report(*stuck, mode, is_exhausted))?);
        if explain {
            let mut text = String::new();
            write_script(&script, 0, &mut text);
            self.remarks.push(text);
        }
        for open in &mut left {
            let ids: Vector<_> = added.iter().filter_map(|name| open.find(name)).collect();
            open.temporary.append(ids);
        }
        Ok(left)
    }

    /// Runs `work` on the budget of one search, and says whether that ran out.
    fn within_budget<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> (T, bool) {
        let (before, allowed) = (self.budget, BUDGET.min(self.budget / 2));
        self.budget = allowed;
        let result = work(self);
        let is_exhausted = self.budget == 0;
        self.budget = before - (allowed - self.budget);
        (result, is_exhausted)
    }

    fn is_polymorphic(&self, usage: &Use) -> bool {
        let entries = self.env.candidates(Space::Lemma, &usage.name.node);
        entries.iter().any(|entry| matches!(&entry.item, Item::Lemma(theorem, _) if !theorem.statement().sort_variables().is_empty()))
    }

    fn report(&self, Stuck { error, open }: Stuck, mode: Mode, is_exhausted: bool) -> Error {
        let name = ["done", "steps", "auto"][mode as usize];
        let error = match is_exhausted {
            true => Error::new(Kind::Limit, format!("`{name}` has used up its budget of steps"))
                .help("take the step that needs an idea by hand, or prove a lemma and name it after `using`"),
            false => error,
        };
        error.note(format!(
            "`{name}` stopped at this goal:\n{}",
            GoalView::of(self.env, &open, Style::default()).abridged()
        ))
    }
}

impl<'p, 'e> Search<'p, 'e> {
    fn new(prover: &'p mut Prover<'e>, mode: Mode, explain: bool) -> Self {
        Search {
            prover,
            mode,
            explain,
            specifications: Vec::new(),
            lemmas: Vec::new(),
            left: Vec::new(),
            revisits: Vec::new(),
            is_trial: false,
            shares: FxHashMap::default(),
        }
    }

    /// Searches only to see whether that succeeds, and takes everything back.
    fn trial(&mut self, search: impl FnOnce(&mut Self) -> Found) -> Found {
        let (mark, was_trial) = (self.prover.mark(), std::mem::replace(&mut self.is_trial, true));
        let found = search(self);
        self.prover.rewind(mark);
        self.is_trial = was_trial;
        found
    }

    /// Gives up on a goal; `steps` leaves it to the user.
    fn stop(&mut self, open: &Open, error: impl FnOnce(&mut Prover) -> Error) -> Found {
        if self.mode == Mode::Steps && self.prover.budget > 0 {
            self.left.push(open.clone());
            return Ok(Vec::new());
        }
        Err(stuck(open, error(self.prover)))
    }

    /// Runs a tactic, and names what it leaves.
    fn act(
        &mut self,
        open: &Open,
        tactic: impl FnOnce(&mut Prover<'e>, Open) -> Result<Vec<Open>>,
    ) -> Result<Vec<Open>> {
        self.prover.attempt(|prover| prover.finished(|prover| tactic(prover, open.clone())))
    }

    /// The script that is `text` followed by the proofs of `goals`.
    fn then(&mut self, text: impl FnOnce(&Prover) -> String, goals: Vec<Open>, trail: &Trail) -> Found {
        let mut script = vec![Line::Tactic(if self.explain { text(self.prover) } else { String::new() })];
        let (is_single, trail) = (goals.len() == 1, Trail { depth: trail.depth + 1, ..trail.clone() });
        for goal in goals {
            let lines = self.solve(goal, trail.clone())?;
            if is_single { script.extend(lines) } else { script.push(Line::Block(lines)) }
        }
        Ok(script)
    }

    /// Runs a tactic and goes on with its goals.
    fn play(
        &mut self,
        open: &Open,
        trail: &Trail,
        text: impl FnOnce(&Prover) -> String,
        tactic: impl FnOnce(&mut Prover<'e>, Open) -> Result<Vec<Open>>,
    ) -> Found {
        match self.act(open, tactic) {
            Ok(goals) => self.then(text, goals, trail),
            Err(error) => self.stop(open, |_| error),
        }
    }

    /// The first alternative, or if that fails the second. If both fail, the first says why.
    fn either(
        &mut self,
        first: impl FnOnce(&mut Self) -> Found,
        second: impl FnOnce(&mut Self) -> Option<Found>,
    ) -> Found {
        let (mark, left) = (self.prover.mark(), self.left.len());
        first(self).or_else(|failure| {
            self.prover.rewind(mark);
            self.left.truncate(left);
            if self.prover.spend(1).is_err() {
                Err(failure)
            } else {
                second(self).and_then(std::result::Result::ok).ok_or(failure)
            }
        })
    }

    /// The first of the alternatives that succeeds. If none does, the first says why.
    fn any<T>(
        &mut self,
        alternatives: impl IntoIterator<Item = T>,
        mut attempt: impl FnMut(&mut Self, T) -> Found,
    ) -> Option<Found> {
        let mut failure = None;
        for alternative in alternatives {
            match self.either(|this| attempt(this, alternative), |_| None) {
                Ok(script) => return Some(Ok(script)),
                Err(stuck) => drop(failure.get_or_insert(stuck)),
            }
            if self.prover.spend(1).is_err() {
                break;
            }
        }
        failure.map(Err)
    }

    fn split_on(&mut self, open: &Open, trail: &Trail, term: &Term) -> Found {
        let trail = Trail { splits: trail.splits + 1, model_rests: false, ..trail.clone() };
        self.play(
            open,
            &trail,
            |prover| format!("cases {}", argument(prover, open, term)),
            |prover, open| prover.cases_on_term(&open, term, &[]),
        )
    }

    fn take_apart(&mut self, open: &Open, trail: &Trail, id: HypId) -> Found {
        let trail = Trail { splits: trail.splits + 1, ..trail.clone() };
        self.play(
            open,
            &trail,
            |_| format!("cases {}", name_of(open, id).node),
            |prover, open| prover.take_apart(open, id),
        )
    }

    fn solve(&mut self, open: Open, trail: Trail) -> Found {
        if trail.depth > MAX_DEPTH {
            return self.stop(&open, |_| {
                Error::new(Kind::Limit, format!("the search is {MAX_DEPTH} moves deep and has found no end"))
                    .help("if the program loops, use `löb` where it first comes round, or prove a lemma about the loop")
            });
        }
        self.prover.spend(VARIABLE_COST * open.goal.scope()).map_err(|error| stuck(&open, error))?;
        let goals = self.act(&open, Prover::intro_all).map_err(|error| stuck(&open, error))?;
        if goals.len() != 1 || goals[0].node != open.node {
            return self.then(|_| "intro".into(), goals, &trail);
        }
        if let Some((id, _)) = open.goal.hypotheses().find(|(_, hypothesis)| {
            op_of(&hypothesis.assertion) == Some(&Op::Or) && hypothesis.assertion != *open.shown_conclusion()
        }) {
            return self.take_apart(&open, &trail, id);
        }
        if Prover::planned_conclusion(&open).as_rwp().is_some() {
            self.program(&open, &trail)
        } else {
            self.assertion(&open, &trail)
        }
    }
}

fn name_of(open: &Open, id: HypId) -> Ident {
    Ident { node: open.name_of(id).cloned().unwrap_or_else(|| "_".into()), span: Default::default() }
}

/// A term as the argument of a tactic.
fn argument(prover: &Prover, open: &Open, term: &Term) -> String {
    let text = prover.printer(open).term(term);
    if text.contains(' ') { format!("({text})") } else { text }
}
