//! Executes a program symbolically, from its start and from each loop head to the next. All that it does to the
//! proof is taken back, so it assumes freely what it would take work to prove.

use std::rc::Rc;

use caliper_elab::error::{Error, Kind, Result};
use caliper_elab::sugar::uses_variable;
use caliper_logic::eval::eval;
use caliper_logic::program::{Form, payload};
use caliper_logic::{Constructor, HypId, Mask, Name, Op, Rule, Side, Sort, Term, Var};

use super::callee::arguments;
use super::head::{Head, site_of};
use super::run::{Call, Event, Failure, Run, Sample};
use crate::auto::driver::{Search, Stuck, Subject, obstacle, stuck};
use crate::auto::moves::coupled_call::{known_bounds, pure_part};
use crate::auto::moves::resource::{Opening, opening_for};
use crate::auto::moves::site::call_at;
use crate::auto::moves::specification::applied;
use crate::auto::trail::Trail;
use crate::engine::clause::Clause;
use crate::engine::context::{self, Eliminate};
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::redex::{Next, focus_of, next, operand};
use crate::engine::syntax::{find_subterm, op_of};
use crate::engine::tidy::prettified;
use crate::engine::{emit, execute, pure};
use crate::tactics::calls::Bound;
use crate::tactics::specification::{self, Reach};
use crate::tactics::{patterns, program};

const MAX_HEADS: usize = 24;
const MAX_PASSES: usize = 24;
const MAX_DEPTH: usize = 400;

/// What becomes of a call of a recursive function.
#[derive(Clone)]
pub enum Loops {
    /// It is a head, and with `guesses` has facts about its fields.
    Heads { guesses: bool },
    /// It is entered, up to this many times on a path; longer paths fail.
    Unrolled(usize),
    /// If it is a call of this function, it is assumed to meet the specification.
    Assumed { function: Term, specification: Term },
}

/// Why there is nothing to make a model from.
pub enum Obstacle {
    /// The goal is at a call of a function that cannot be followed as a loop.
    Recursion(Box<Open>),
    /// Whether there is a model depends on this test of the theorem's variables.
    Depends(Term),
    Stuck(Box<Stuck>),
}

type Explored<T> = std::result::Result<T, Obstacle>;

/// All that a program does.
pub struct Program {
    pub start: Run,
    /// Each head, the variables that stand for its fields, and what follows it.
    pub heads: Vec<(Head, Vec<Var>, Run)>,
}

/// What lies between the last head and a goal.
#[derive(Clone, Default)]
struct Path {
    depth: usize,
    /// The program has moved.
    has_left: bool,
    entered: usize,
    samples: Vec<Term>,
}

pub struct Explorer<'s, 'p, 'e> {
    search: &'s mut Search<'p, 'e>,
    /// The theorem's variables and facts.
    root: &'s Open,
    loops: Loops,
    /// Outcomes may be given up.
    is_lossy: bool,
    heads: Vec<Head>,
    has_changed: bool,
    /// The first call is entered, whatever it is of.
    enters: bool,
}

/// The goal of proving `claim` from a goal's persistent hypotheses, for a proof that will be taken back.
pub fn supposing(prover: &mut Prover, open: &Open, claim: &Term) -> Result<Open> {
    prover.exactly(open, Rule::Assert(claim.clone(), Vec::new())).map(|[first, _]| first)
}

/// The goal with one more hypothesis, for a proof that will be taken back.
fn assuming(prover: &mut Prover, open: &Open, claim: &Term) -> Result<(Open, HypId)> {
    prover
        .exactly(open, Rule::Assert(claim.clone(), Vec::new()))
        .map(|[_, rest]| (rest.clone(), rest.newest()))
}

/// Whether each call that a function's body makes of the function, which has this index, is a last step with all its
/// arguments.
fn only_loops(body: &Term, index: u32, missing: usize) -> bool {
    let is_free = |part: &Term| !uses_variable(part, index);
    match body.view() {
        _ if is_free(body) => true,
        Some((Op::Program(Form::Variable(_)), _)) => missing == 0,
        Some((Op::Program(Form::Call), [function, argument])) => {
            missing > 0
                && is_free(argument)
                && !matches!(op_of(function), Some(Op::Program(Form::Let(_) | Form::If | Form::Case(..))))
                && only_loops(function, index, missing - 1)
        }
        Some((Op::Program(form @ (Form::Let(_) | Form::If | Form::Case(..))), [first, branches @ ..])) => {
            is_free(first) && branches.iter().all(|branch| only_loops(branch, index + form.binds(1), missing))
        }
        _ => false,
    }
}

/// The name of the function whose call is next, and whether it is a loop.
fn callee(open: &Open) -> Option<(Name, bool)> {
    let function = focus_of(open)?.operation()?.1.into_iter().next()?;
    let code = payload(&function, Constructor::Closure)?;
    let (Op::Program(Form::Code(own, _)), [first]) = code.view()? else { return None };
    let (mut body, mut arity) = (first, 1);
    while let Some((Op::Program(Form::Function(..)), [inner])) = body.view() {
        (body, arity) = (inner, arity + 1);
    }
    Some((own.0.clone(), only_loops(body, 2 * arity as u32 - 1, arity)))
}

impl<'s, 'p, 'e> Explorer<'s, 'p, 'e> {
    pub fn new(search: &'s mut Search<'p, 'e>, root: &'s Open, loops: Loops, is_lossy: bool) -> Self {
        Explorer { search, root, loops, is_lossy, heads: Vec::new(), has_changed: false, enters: false }
    }

    /// For the step of an induction, whose hypothesis is about the calls inside the first.
    pub fn entering(self, enters: bool) -> Self {
        Explorer { enters, ..self }
    }

    /// Explores the program of `claim`, until no head has to become more general.
    pub fn program(mut self, claim: &Term) -> Explored<Program> {
        for _ in 0..MAX_PASSES {
            self.has_changed = false;

            let (_, start) = self.start_from(claim, !self.enters)?;
            // Only what changes after a head has been explored calls for another pass.
            let mut runs = Vec::new();
            while let Some(claim) = self.heads.get(runs.len()).map(|head| head.claim(None)) {
                runs.push(self.start_from(&claim, false)?);
            }
            if !self.has_changed {
                let heads = self.heads.into_iter().zip(runs).map(|(head, (vars, run))| {
                    let count = head.fields.len();
                    (head, vars[..count].to_vec(), run)
                });
                return Ok(Program { start, heads: heads.collect() });
            }
        }
        Err(self.stuck(self.root, Error::tactic("the program's loops keep changing their shape")))
    }

    fn stuck(&self, open: &Open, error: Error) -> Obstacle {
        Obstacle::Stuck(stuck(open, error))
    }

    /// The variables of a claim, and what its program does.
    pub fn start_from(&mut self, claim: &Term, has_left: bool) -> Explored<(Vec<Var>, Run)> {
        let prover = &mut *self.search.prover;
        let introduced = supposing(prover, self.root, claim).and_then(|mut open| {
            while matches!(op_of(open.conclusion()), Some(Op::Forall | Op::Implies | Op::Wand)) {
                open = prover.step(&open, Rule::Intro)?;
            }
            prover.present(open)
        });
        let open = introduced.map_err(|error| self.stuck(self.root, error))?;
        Ok((
            open.variables_since(self.root.goal.scope()),
            self.run(open, &Path { has_left, ..Path::default() })?,
        ))
    }

    /// Runs a tactic and explores its goals. A side condition that it cannot prove is a failure.
    fn after(
        &mut self,
        open: &Open,
        path: &Path,
        tactic: impl FnOnce(&mut Prover, Open) -> Result<Vec<Open>>,
    ) -> Explored<Vec<Run>> {
        match self.goals(open, tactic) {
            Ok(goals) => goals.into_iter().map(|goal| self.run(goal, path)).collect(),
            Err(error) => self.fail(open, error).map(|run| vec![run]),
        }
    }

    fn goals(
        &mut self,
        open: &Open,
        tactic: impl FnOnce(&mut Prover, Open) -> Result<Vec<Open>>,
    ) -> Result<Vec<Open>> {
        self.search.act(open, |prover, open| {
            let before = prover.postponed.len();
            let goals = tactic(prover, open)?;
            prover
                .postponed
                .split_off(before)
                .iter()
                .try_for_each(|condition| pure::arith(prover, condition))
                .map_err(|error| error.note("the program's next step needs that, and is stuck without it"))?;
            Ok(goals)
        })
    }

    fn fail(&mut self, open: &Open, error: Error) -> Explored<Run> {
        self.search.prover.spend(1).map_err(|error| self.stuck(open, error))?;
        Ok(match pure::absurd(self.search.prover, open) {
            Ok(true) => Run::Any(Vec::new()),
            _ => Run::Fail(Rc::new(Failure { error, open: open.clone() })),
        })
    }

    fn run(&mut self, open: Open, path: &Path) -> Explored<Run> {
        let path = &Path { depth: path.depth + 1, ..path.clone() };
        if path.depth > MAX_DEPTH {
            return Err(self.stuck(
                &open,
                Error::new(
                    Kind::Limit,
                    format!("the program takes {MAX_DEPTH} steps without coming to a loop"),
                ),
            ));
        }
        let open = self
            .goals(&open, |prover, open| {
                context::unpack_all(prover, open, Eliminate::Unnamed).map(|open| vec![open])
            })
            .map_err(|error| self.stuck(&open, error))?
            .swap_remove(0);
        let moved = &Path { has_left: true, ..path.clone() };
        if let Some(id) = open
            .ids()
            .into_iter()
            .find(|id| open.assertion(*id).is_ok_and(|assertion| op_of(&assertion) == Some(&Op::Or)))
        {
            return self
                .after(&open, path, |prover, open| patterns::take_apart(prover, open, id))
                .map(Run::Any);
        }
        if open.conclusion().as_rwp().is_none() {
            return self.exit(&open);
        }
        if let Some(run) = self.specified(&open, moved)? {
            return Ok(run);
        }
        let stepped =
            self.goals(&open, |prover, open| execute::run_steps(prover, open).map(|open| vec![open]));
        match stepped.map(|mut goals| goals.swap_remove(0)) {
            Ok(next) if next.conclusion() != open.conclusion() => return self.run(next, moved),
            Ok(_) => {}
            Err(error) => return self.fail(&open, error),
        }
        match next(&open) {
            Next::Call | Next::Name => self.call(&open, path),
            Next::Branch(test) => self.test(&open, moved, &test),
            Next::Effect(Form::Rand) => self.sample(&open, path, Form::Rand),
            Next::Effect(Form::AllocTape) => self
                .after(&open, moved, |prover, open| program::allocate(prover, open, Form::AllocTape, &[]))
                .map(Run::Any),
            _ => match opening_for(self.search.prover, &open) {
                Some(Opening::Sample) => self.sample(&open, path, Form::TapeRand),
                Some(Opening::Split(term)) if *term.sort() == Sort::Bool => self.test(&open, moved, &term),
                Some(Opening::Split(term)) => self
                    .after(&open, moved, |prover, open| patterns::cases_on_term(prover, &open, &term, &[]))
                    .map(Run::Any),
                Some(Opening::TakeApart(id)) => self
                    .after(&open, moved, |prover, open| patterns::take_apart(prover, open, id))
                    .map(Run::Any),
                Some(Opening::Kind(claim)) => self
                    .after(&open, moved, |prover, open| {
                        let (open, id) = assuming(prover, &open, &claim.pure())?;
                        patterns::take_apart(prover, open, id)
                    })
                    .map(Run::Any),
                Some(Opening::Invariant(_)) | None => {
                    let error = obstacle(self.search.prover, &open);
                    self.fail(&open, error)
                }
            },
        }
    }

    fn test(&mut self, open: &Open, path: &Path, test: &Term) -> Explored<Run> {
        let cases =
            self.after(open, path, |prover, open| patterns::cases_on_term(prover, &open, test, &[]))?;
        Ok(<[Run; 2]>::try_from(cases)
            .map_or_else(Run::Any, |[yes, no]| Run::Test(test.clone(), Box::new(yes), Box::new(no))))
    }

    /// The program has returned: its postcondition holds, or does under a condition.
    fn exit(&mut self, open: &Open) -> Explored<Run> {
        let mut finish = |open: &Open| {
            self.search.trial(|search| search.solve_as(Subject::Assertion, open, &Trail::default()))
        };
        let Err(unmet) = finish(open) else { return Ok(Run::Exit) };
        let failure = self.fail(&unmet.open, unmet.error)?;
        let test = prettified(&eval(&pure_part(&emit::planned_conclusion(open))));
        let is_plain = test.as_bool().is_none() && find_subterm(&test, &mut |part| part.open()).is_none();
        let suffices = self.is_lossy
            && is_plain
            && self
                .search
                .trial(|search| {
                    let (open, _) =
                        assuming(search.prover, open, &test.pure()).map_err(|error| stuck(open, error))?;
                    search.solve_as(Subject::Assertion, &open, &Trail::default())
                })
                .is_ok();
        Ok(if suffices { Run::Test(test, Box::new(Run::Exit), Box::new(failure)) } else { failure })
    }

    /// Goes past a call by what is known of it, if anything is.
    fn specified(&mut self, open: &Open, path: &Path) -> Explored<Option<Run>> {
        let (known, bounds) = known_bounds(self.search, open);
        if bounds.iter().all(Bound::is_sure) {
            let Ok((_, goals)) = applied(self.search, open) else { return Ok(None) };
            return goals
                .into_iter()
                .map(|goal| self.run(goal, path))
                .collect::<Explored<_>>()
                .map(|runs| Some(Run::Any(runs)));
        }
        let sure = bounds.iter().find(|bound| bound.is_sure());
        let mut call =
            Call { site: site_of(&open.conclusion().children()[0]), sure: None, events: Vec::new() };
        if let Some(bound) = sure {
            call.sure = Some((bound.usage.clone(), self.past(&known, path, &bound.call)?));
        }
        // An event that is used alone gives its own postcondition only.
        let sure = sure.filter(|_| !self.is_lossy);
        for bound in bounds
            .iter()
            .filter(|bound| !bound.is_sure() && sure.is_none_or(|sure| sure.depth == bound.depth))
        {
            let result = Var::fresh("v", Sort::Val);
            let holds = pure_part(&bound.parts()[2].apply(&result.term()));
            let triple = sure.map_or(bound.call.clone(), |sure| {
                let [pre, expr, post] = sure.parts();
                Term::call_halts(
                    pre,
                    expr,
                    &Term::lambda(&result, &holds.pure().sep(&post.apply(&result.term()))),
                )
            });
            let rest = self.past(&known, path, &triple)?;
            call.events.push(Event {
                usage: bound.usage.clone(),
                weight: bound.weight.clone(),
                holds: Term::lambda(&result, &holds),
                rest,
            });
        }
        Ok(Some(Run::Call(Box::new(call))))
    }

    /// What follows a call, if it meets a triple.
    fn past(&mut self, open: &Open, path: &Path, triple: &Term) -> Explored<Run> {
        let [pre, expr, post] = triple.children() else { return Ok(Run::Any(Vec::new())) };
        self.past_assumed(open, path, &pre.wand(&Term::rwp(expr, &Mask::Empty, post)))
    }

    fn past_assumed(&mut self, open: &Open, path: &Path, specification: &Term) -> Explored<Run> {
        let runs = self.after(open, path, |prover, open| {
            let (open, id) = assuming(prover, &open, specification)?;
            specification::use_specification(
                prover,
                &open,
                &Clause::whole(id, specification),
                &[],
                &[],
                Reach::Surely,
            )
        });
        runs.map(Run::Any)
    }

    fn call(&mut self, open: &Open, path: &Path) -> Explored<Run> {
        let seen =
            execute::past_names(self.search.prover, open.clone()).map_err(|error| self.stuck(open, error))?;
        let call = call_at(self.search, open).filter(|call| call.is_recursive);
        let recursive = call.as_ref().and_then(|_| callee(&seen));
        let mut inside = Path { has_left: true, ..path.clone() };
        match (recursive.filter(|_| path.has_left), self.loops.clone()) {
            (None, _) => {}
            (Some(_), Loops::Unrolled(most)) if path.entered < most => inside.entered += 1,
            (Some(_), Loops::Unrolled(_)) => {
                return self.fail(open, Error::tactic("no short run of the program meets the postcondition"));
            }
            (Some(_), Loops::Assumed { function, specification }) => {
                let own = call
                    .filter(|call| call.site.0 == function)
                    .ok_or_else(|| Obstacle::Recursion(Box::new(seen)))?;
                let rest = self.past_assumed(open, &inside, &specification)?;
                return Ok(Run::Recurse(arguments(&own.expr), Box::new(rest)));
            }
            (Some((_, false)), Loops::Heads { .. }) => return Err(Obstacle::Recursion(Box::new(seen))),
            (Some((name, true)), Loops::Heads { .. }) => return self.jump(&seen, name),
        }
        self.after(open, &inside, |prover, open| program::call(prover, open).map(|open| vec![open]))
            .map(Run::Any)
    }

    fn jump(&mut self, open: &Open, name: Name) -> Explored<Run> {
        let site = site_of(&open.conclusion().children()[0]);
        let known = self.heads.iter().position(|head| head.site == site);
        let index = known.unwrap_or(self.heads.len());
        self.heads.extend(known.is_none().then(|| Head::new(open, name)));
        let guesses = matches!(self.loops, Loops::Heads { guesses: true });
        let visit = self.heads[index]
            .visit(self.search.prover, self.root, open, guesses)
            .filter(|_| index < MAX_HEADS);
        let visit = visit.ok_or_else(|| {
            self.stuck(
                open,
                Error::tactic("the program does not come back to this loop in one of a few shapes")
                    .help("if the loop changes a data structure, prove a lemma about the loop, for all contents, and name it after `using`"),
            )
        })?;
        self.has_changed |= visit.has_changed && known.is_some();
        Ok(Run::Jump(index, visit.values))
    }

    fn sample(&mut self, open: &Open, path: &Path, form: Form) -> Explored<Run> {
        let site = site_of(&open.conclusion().children()[0]);
        // A loop through the store has no recursive function in it, but comes to the same sample again.
        let is_head = path.samples.contains(&site) || self.heads.iter().any(|head| head.site == site);
        if is_head && path.has_left && matches!(self.loops, Loops::Heads { .. }) {
            self.has_changed |= !self.heads.iter().any(|head| head.site == site);
            return self.jump(open, "again".into());
        }
        let mut path = Path { has_left: true, ..path.clone() };
        path.samples.push(site.clone());
        let bound = operand(open, usize::from(form == Form::TapeRand), Constructor::Int);
        let drawn = bound.and_then(|bound| {
            Ok((
                bound,
                self.goals(open, |prover, open| program::sample(prover, open, form, &[]))?.swap_remove(0),
            ))
        });
        let (var, bound, after) =
            match drawn.and_then(|(bound, after)| Ok((after.newest_variable()?, bound, after))) {
                Ok(drawn) => drawn,
                Err(error) => return self.fail(open, error),
            };
        let rest = self.run(after.clone(), &path)?;
        let is_wide = self.is_lossy && var.sort == Sort::Nat && bound.as_number().is_none();
        let lucky = (is_wide && rest.failure().is_some())
            .then(|| self.lucky(&after, &path, &var, &bound))
            .transpose()?;
        Ok(Run::Sample(Box::new(Sample { site, var, bound, rest, lucky })))
    }

    /// One outcome of a sample, and what follows it: 0, or if that fails a variable of the postcondition that does not.
    fn lucky(&mut self, after: &Open, path: &Path, var: &Var, bound: &Term) -> Explored<(Term, Run)> {
        let follow = |this: &mut Self, outcome: Term| {
            let run = this.after(after, path, |prover, open| {
                assuming(prover, &open, &var.term().equals(&outcome).pure())
                    .and_then(|(open, id)| context::substitute(prover, &open, id, Side::Left))
                    .map(|open| vec![open])
            });
            run.map(|runs| (outcome, Run::Any(runs)))
        };
        let at_zero = follow(self, Term::int(0))?;
        if at_zero.1.failure().is_none() {
            return Ok(at_zero);
        }
        let mut named = after.conclusion().children().last().map(Term::free_variables).unwrap_or_default();
        named.retain(|other| other.sort == Sort::Nat && other.id < self.root.goal.scope());
        for outcome in named.iter().map(Var::term) {
            if pure::holds(self.search.prover, after, &outcome.at_most(bound))
                && let Ok(found) = follow(self, outcome)
                && found.1.failure().is_none()
            {
                return Ok(found);
            }
        }
        Ok(at_zero)
    }
}
