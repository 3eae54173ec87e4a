//! The depth-first search: it offers each goal to a list of moves, and takes back what fails.

use caliper_elab::env::Env;
use caliper_elab::error::{Error, Kind, Result};
use caliper_logic::program::Form;
use caliper_logic::{HypId, Term};
use caliper_syntax::tactic::Use;

use super::script::{Line, argument, name_of};
use super::trail::{Event, Trail};
use crate::engine::explain::{self, Missing};
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::redex::{Next, next};
use crate::engine::{emit, execute, pure};
use crate::tactics::patterns;
use crate::view::{GoalView, Style};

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

impl Mode {
    pub fn name(self) -> &'static str {
        ["done", "steps", "auto"][self as usize]
    }
}

/// The goal at which a search stopped, and why.
pub struct Stuck {
    pub error: Error,
    pub open: Open,
}

pub type Found = std::result::Result<Vec<Line>, Box<Stuck>>;

pub fn stuck(open: &Open, error: Error) -> Box<Stuck> {
    Box::new(Stuck { error, open: open.clone() })
}

/// Why the program of a goal cannot go on.
pub fn obstacle(prover: &mut Prover, open: &Open) -> Error {
    let is_missing = matches!(next(open), Next::Effect(Form::Load | Form::Store | Form::TapeRand));
    let missing =
        is_missing.then(|| prover.rehearse(|prover| execute::heap_step(prover, open).err())).flatten();
    missing.unwrap_or_else(|| explain::obstacle(prover, open, "the end of the program"))
}

/// The goals that a move is offered.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Subject {
    Any,
    /// Those that are an `rwp`.
    Program,
    /// All others.
    Assertion,
}

/// One way of going on from a goal. It answers nothing to pass the goal to the next move in the list; any other
/// answer, a failure too, is the search's.
pub struct Move {
    pub subject: Subject,
    pub attempt: fn(&mut Search, &mut Turn) -> Option<Found>,
}

/// A goal on its way down the list of moves.
pub struct Turn<'a> {
    pub open: &'a Open,
    pub trail: &'a Trail,
    /// Why a specification of what runs next did not apply.
    pub refusal: Option<Error>,
    /// What framing could not supply.
    pub missing: Missing,
    /// The position of the move that has it.
    position: usize,
}

pub struct Search<'p, 'e> {
    pub prover: &'p mut Prover<'e>,
    pub mode: Mode,
    /// The script is wanted.
    pub explain: bool,
    /// The lemmas after `using`: those about programs, and those whose sorts depend on where they are used. The
    /// rest become hypotheses.
    pub specifications: Vec<Use>,
    pub lemmas: Vec<Use>,
    /// The goals that `steps` leaves.
    pub left: Vec<Open>,
    /// What is found now will be taken back, so it is enough to know that there is a proof.
    pub is_trial: bool,
    moves: &'static [Move],
}

impl<'p, 'e> Search<'p, 'e> {
    pub fn new(prover: &'p mut Prover<'e>, moves: &'static [Move], mode: Mode, explain: bool) -> Self {
        Search {
            prover,
            mode,
            explain,
            specifications: Vec::new(),
            lemmas: Vec::new(),
            left: Vec::new(),
            is_trial: false,
            moves,
        }
    }

    /// Searches only to see whether that succeeds, and takes everything back.
    pub fn trial(&mut self, search: impl FnOnce(&mut Self) -> Found) -> Found {
        let (mark, was_trial) = (self.prover.mark(), std::mem::replace(&mut self.is_trial, true));
        let found = search(self);
        self.prover.rewind(mark);
        self.is_trial = was_trial;
        found
    }

    /// A tactic of the script, which is written only if the script is wanted.
    pub fn line(&self, text: impl FnOnce(&Prover) -> String) -> Line {
        Line::Tactic(if self.explain { text(self.prover) } else { String::new() })
    }

    /// Searches with other moves.
    pub fn with_moves<T>(&mut self, moves: &'static [Move], work: impl FnOnce(&mut Self) -> T) -> T {
        let own = std::mem::replace(&mut self.moves, moves);
        let result = work(self);
        self.moves = own;
        result
    }

    /// Searches with all of the budget but `kept`.
    pub fn keeping<T>(&mut self, kept: u64, search: impl FnOnce(&mut Self) -> T) -> T {
        let kept = kept.min(self.prover.budget);
        self.prover.budget -= kept;
        let found = search(self);
        self.prover.budget += kept;
        found
    }

    /// Searches on a small part of the budget, and takes back what fails.
    pub fn briefly(
        &mut self,
        ration: u64,
        search: impl FnOnce(&mut Self) -> Option<Found>,
    ) -> Option<Vec<Line>> {
        let mark = self.prover.mark();
        let script =
            self.keeping(self.prover.budget.saturating_sub(ration), search).and_then(std::result::Result::ok);
        script.or_else(|| {
            self.prover.rewind(mark);
            None
        })
    }

    /// Searches in an environment that has more declarations.
    pub fn declaring<T>(&mut self, env: &Env, work: impl FnOnce(&mut Search) -> T) -> T {
        let (moves, mode, explain, is_trial) = (self.moves, self.mode, self.explain, self.is_trial);
        let (specifications, lemmas) = (self.specifications.clone(), self.lemmas.clone());
        self.prover.in_env(env, |prover| {
            work(&mut Search {
                specifications,
                lemmas,
                is_trial,
                ..Search::new(prover, moves, mode, explain)
            })
        })
    }

    /// A failure as an error that shows its goal, in this environment's names.
    pub fn reported(&self, Stuck { error, open }: Stuck) -> Error {
        error.note(format!(
            "that is at the goal:\n{}",
            GoalView::of(self.prover.env, &open, Style::default()).abridged()
        ))
    }

    /// Gives up on a goal; `steps` leaves it to the user.
    pub fn stop(&mut self, open: &Open, error: impl FnOnce(&mut Prover) -> Error) -> Found {
        if self.mode == Mode::Steps && self.prover.budget > 0 {
            self.left.push(open.clone());
            return Ok(vec![Line::Left]);
        }
        Err(stuck(open, error(self.prover)))
    }

    /// Runs a tactic, and names what it leaves.
    pub fn act(
        &mut self,
        open: &Open,
        tactic: impl FnOnce(&mut Prover<'e>, Open) -> Result<Vec<Open>>,
    ) -> Result<Vec<Open>> {
        self.prover.attempt(|prover| prover.finished(|prover| tactic(prover, open.clone())))
    }

    /// The script that is `text` followed by the proofs of `goals`.
    pub fn then(&mut self, text: impl FnOnce(&Prover) -> String, goals: Vec<Open>, trail: &Trail) -> Found {
        let mut script = vec![self.line(text)];
        let (is_single, mut trail) = (goals.len() == 1, trail.clone());
        trail.depth += 1;
        for goal in goals {
            let lines = self.solve(&goal, &trail)?;
            if is_single { script.extend(lines) } else { script.push(Line::Block(lines)) }
        }
        Ok(script)
    }

    /// Runs a tactic and goes on with its goals.
    pub fn play(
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
    pub fn either(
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
    pub fn any<T>(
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

    pub fn split_on(&mut self, open: &Open, trail: &Trail, term: &Term) -> Found {
        let trail = trail.after(Event::Split);
        self.play(
            open,
            &trail,
            |prover| format!("cases {}", argument(prover, open, term)),
            |prover, open| patterns::cases_on_term(prover, &open, term, &[]),
        )
    }

    pub fn take_apart(&mut self, open: &Open, trail: &Trail, id: HypId) -> Found {
        let mut trail = trail.clone();
        trail.splits += 1;
        self.play(
            open,
            &trail,
            |_| format!("cases {}", name_of(open, id).node),
            |prover, open| patterns::take_apart(prover, open, id),
        )
    }

    /// The last resort: the facts may be contradictory.
    pub fn give_up(&mut self, open: &Open, trail: &Trail) -> Found {
        if pure::absurd(self.prover, open).map_err(|error| stuck(open, error))? {
            return self.then(|_| "arith".into(), Vec::new(), trail);
        }
        self.stop(open, |prover| obstacle(prover, open))
    }

    pub fn solve(&mut self, open: &Open, trail: &Trail) -> Found {
        if trail.depth > MAX_DEPTH {
            return self.stop(open, |_| {
            Error::new(Kind::Limit, format!("the search is {MAX_DEPTH} moves deep and has found no end"))
                .help("if the program loops, use `löb` where it first comes round, or prove a lemma about the loop")
        });
        }
        self.prover.spend(VARIABLE_COST * open.goal.scope()).map_err(|error| stuck(open, error))?;
        let is_program = emit::planned_conclusion(open).as_rwp().is_some();
        let subject = if is_program { Subject::Program } else { Subject::Assertion };
        self.offer(open, trail, 0, &[Subject::Any, subject])
    }

    /// Offers a goal to the moves for one subject only.
    pub fn solve_as(&mut self, subject: Subject, open: &Open, trail: &Trail) -> Found {
        self.offer(open, trail, 0, &[subject])
    }

    /// What the later moves make of a goal, for a move that has an alternative to them.
    pub fn pass_on(&mut self, turn: &Turn, trail: &Trail) -> Found {
        self.offer(turn.open, trail, turn.position + 1, &[self.moves[turn.position].subject])
    }

    fn offer(&mut self, open: &Open, trail: &Trail, first: usize, subjects: &[Subject]) -> Found {
        let mut turn = Turn { open, trail, refusal: None, missing: Missing::default(), position: first };
        while let Some(offered) = self.moves.get(turn.position) {
            if subjects.contains(&offered.subject)
                && let Some(found) = (offered.attempt)(self, &mut turn)
            {
                return found;
            }
            turn.position += 1;
        }
        self.give_up(open, trail)
    }
}

/// Runs `work` on the budget of one search, and says whether that ran out.
pub fn within_budget<T>(prover: &mut Prover, work: impl FnOnce(&mut Prover) -> T) -> (T, bool) {
    let (before, allowed) = (prover.budget, BUDGET.min(prover.budget / 2));
    prover.budget = allowed;
    let result = work(prover);
    let is_exhausted = prover.budget == 0;
    prover.budget = before - (allowed - prover.budget);
    (result, is_exhausted)
}

/// What one search may cost, in the units of [`Prover::spend`].
const BUDGET: u64 = 6_000_000;
