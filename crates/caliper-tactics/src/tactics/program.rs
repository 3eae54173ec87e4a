//! The tactics that run the program: pure steps, calls, the heap, samples and tapes.

use caliper_elab::error::{Error, Kind, Result};
use caliper_logic::program::{Focus, Form};
use caliper_logic::{Op, Place, Rule, Term};
use caliper_syntax::ast::{Expr, Ident};
use caliper_syntax::tactic::{Pattern, Tactic};

use crate::engine::execute::{Next, is_flip, next};
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::syntax::{joined, op_of, operands};

impl Prover<'_> {
    pub fn program_tactic(&mut self, open: Open, tactic: &Tactic) -> Result<Vec<Open>> {
        let goals = match tactic {
            Tactic::RwpPure => vec![self.one_pure_step(open)?],
            Tactic::RwpPures if open.hidden_update => vec![open],
            Tactic::RwpPures => {
                vec![self.program_goal(open, "a pure step").and_then(|open| self.pures(open))?]
            }
            Tactic::RwpCall => vec![self.call(open)?],
            Tactic::RwpSteps => vec![self.steps_tactic(open)?],
            Tactic::RwpAlloc(patterns) => self.allocate(open, Form::Alloc, patterns)?,
            Tactic::RwpTapeAlloc(patterns) => self.allocate(open, Form::AllocTape, patterns)?,
            Tactic::RwpLoad => self.operate(open, Form::Load, "a load")?,
            Tactic::RwpStore => self.operate(open, Form::Store, "a store")?,
            Tactic::RwpTape => self.operate(open, Form::TapeRand, "a sample from a tape")?,
            Tactic::RwpRand(patterns) => self.sample(open, Form::Rand, patterns)?,
            Tactic::RwpTapeEmpty(patterns) => self.sample(open, Form::TapeRand, patterns)?,
            Tactic::RwpVal if open.hidden_update => vec![open],
            Tactic::RwpVal if next(&open) == Next::Value => {
                vec![self.step(&open, Rule::Value).and_then(|open| self.past_result(open))?]
            }
            Tactic::RwpVal => return Err(self.obstacle(&open, "a value")),
            Tactic::RwpBind(expr) => return self.bind_tactic(open, expr.as_ref()).map(|open| vec![open]),
            Tactic::RwpFrame(names) => {
                return names
                    .iter()
                    .try_fold(open, |open, name| self.frame_past(open, name))
                    .map(|open| vec![open]);
            }
            _ => return Err(Error::new(Kind::Kernel, "this tactic has no implementation")),
        };
        Ok(goals)
    }

    /// The goal, as an `rwp`.
    pub fn program_goal(&mut self, open: Open, wanted: &str) -> Result<Open> {
        let inside = self.past_updates(open.clone())?;
        let exposed = self.expose_op(&inside, Place::Conclusion, |op| matches!(op, Op::Rwp(_)))?;
        if exposed.conclusion().as_rwp().is_some() { Ok(exposed) } else { Err(self.obstacle(&open, wanted)) }
    }

    fn one_pure_step(&mut self, open: Open) -> Result<Open> {
        let mut open = self.program_goal(open, "a pure step").and_then(|open| self.past_names(open))?;
        while let Some(unblocked) = self.unblock(&open)? {
            open = unblocked;
        }
        if matches!(next(&open), Next::Pure | Next::Call) {
            self.pure_step(&open)
        } else {
            Err(self.obstacle(&open, "a pure step"))
        }
    }

    pub fn call(&mut self, open: Open) -> Result<Open> {
        let start = self.program_goal(open, "a call")?;
        let ready = self.pures(start.clone()).and_then(|open| self.past_names(open))?;
        match next(&ready) {
            Next::Call => self.pure_step(&ready).and_then(|open| self.pures(open)),
            // The name of an expression, or a plain `fun`, has been entered on the way.
            _ if next(&start) == Next::Name
                || crate::engine::execute::focus_of(&start).is_some_and(|focus| {
                    next(&start) == Next::Pure && op_of(focus.expr()) == Some(&Op::Program(Form::Call))
                }) =>
            {
                Ok(ready)
            }
            _ => Err(self.obstacle(&ready, "a call")),
        }
    }

    /// Pure steps, heap steps and reads of tapes that are not empty, as far as they go.
    pub fn run_steps(&mut self, mut open: Open) -> Result<Open> {
        loop {
            open = self.run_to_operation(open)?;
            match self.maybe(|this| this.heap_step(&open))?.flatten() {
                Some(stepped) => open = stepped,
                None => return Ok(open),
            }
        }
    }

    fn steps_tactic(&mut self, open: Open) -> Result<Open> {
        if open.hidden_update {
            return Ok(open);
        }
        let start = self.program_goal(open, "a step")?;
        let end = self.run_steps(start.clone())?;
        match next(&end) {
            Next::Stuck => Err(self.obstacle(&end, "a step")),
            Next::Effect(Form::Load | Form::Store) if end.conclusion() == start.conclusion() => {
                self.heap_step(&end).map(|_| end)
            }
            _ => Ok(end),
        }
    }

    /// Runs up to an operation of the given form.
    pub fn reach_operation(&mut self, open: Open, form: Form, wanted: &str) -> Result<Open> {
        let open = self.program_goal(open, wanted).and_then(|open| self.run_to_operation(open))?;
        if next(&open) == Next::Effect(form) { Ok(open) } else { Err(self.obstacle(&open, wanted)) }
    }

    pub fn past_values(&mut self, goals: Vec<Open>) -> Result<Vec<Open>> {
        goals.into_iter().map(|open| self.past_value(open)).collect()
    }

    pub fn allocate(&mut self, open: Open, form: Form, patterns: &[Pattern]) -> Result<Vec<Open>> {
        let (rule, wanted) = if form == Form::Alloc {
            (Rule::Alloc, "an allocation")
        } else {
            (Rule::TapeAlloc, "the allocation of a tape")
        };
        let before = self.reach_operation(open, form, wanted)?;
        let mut after = self.with_bound(&before, rule)?;
        let (var, id) = (after.newest_variable()?, after.newest());
        self.name_after_binding(&before, &mut after)?;
        self.bind_all(after, &[var], &[id], patterns).and_then(|goals| self.past_values(goals))
    }

    fn operate(&mut self, open: Open, form: Form, wanted: &str) -> Result<Vec<Open>> {
        let open = self.reach_operation(open, form, wanted)?;
        match self.heap_step(&open)? {
            Some(stepped) => self.past_values(vec![stepped]),
            None => Err(self.wrong_tape(&open, "has no first entry to read")?),
        }
    }

    fn wrong_tape(&mut self, open: &Open, complaint: &str) -> Result<Error> {
        let (open, id, is_empty) = self.tape(open)?;
        let help = match is_empty {
            Some(true) => "use `rwp-tape-empty`, or presample with `rwp-coupl-tape`".into(),
            Some(false) => "use `rwp-tape`".into(),
            None => format!(
                "split on its entries with `cases {}`",
                self.show(&open, &open.assertion(id)?.children()[2])
            ),
        };
        Ok(Error::tactic(format!("the tape {complaint}")).label(self.show_hypothesis(&open, id)).help(help))
    }

    /// A sample that is coupled with nothing.
    pub fn sample(&mut self, open: Open, form: Form, patterns: &[Pattern]) -> Result<Vec<Open>> {
        let before = self.reach_operation(
            open,
            form.clone(),
            if form == Form::Rand { "a plain `rand`" } else { "a sample from a tape" },
        )?;
        let drawn = match form {
            Form::Rand => self.with_bound(&before, Rule::Rand)?,
            _ => match self.tape(&before)? {
                (open, id, Some(true)) => self.step(&open, Rule::TapeEmpty(id))?,
                _ => return Err(self.wrong_tape(&before, "is not known to be empty")?),
            },
        };
        let (sample, bound) = (drawn.newest_variable()?, drawn.newest());
        let (after, var) = self.sampled(drawn, sample, is_flip(&before))?;
        let facts: Vec<_> = Some(bound).filter(|id| after.has(*id)).into_iter().collect();
        self.bind_all(after, &[var], &facts, patterns).and_then(|goals| self.past_values(goals))
    }

    fn bind_tactic(&mut self, open: Open, written: Option<&Expr>) -> Result<Open> {
        let open = self.program_goal(open, "a subexpression")?;
        let program = open.conclusion().children()[0].clone();
        let redex = Focus::redex(&program);
        let nested: Vec<&Term> =
            redex.frames().iter().map(|(outer, _)| outer).chain([redex.expr()]).collect();
        let depth = match written {
            Some(written) => {
                let wanted = self.elaborator(&open).elaborate_program(written)?;
                let error = Error::tactic(format!(
                    "`{}` is not a subexpression that runs next",
                    self.show(&open, &wanted)
                ))
                .at(written.span);
                let error = error.note(format!(
                    "the next step is `{}`; operands run from right to left",
                    self.show(&open, redex.expr())
                ));
                nested.iter().position(|expr| self.matches(&open, &wanted, expr).is_ok()).ok_or(error)?
            }
            // The redex, with the rest of its call or of its `flip`.
            None => {
                let is_part = |(outer, hole): &&(Term, usize)| {
                    caliper_elab::sugar::as_flip(outer).is_some()
                        || (*hole == 0 && op_of(outer) == Some(&Op::Program(Form::Call)))
                };
                redex.frames().len() - redex.frames().iter().rev().take_while(is_part).count()
            }
        };
        self.step(&open, Rule::Bind(depth))
    }

    /// rwp-frame, for a hypothesis that is any one conjunct of the postcondition.
    fn frame_past(&mut self, open: Open, name: &Ident) -> Result<Open> {
        let (id, open) = (self.hypothesis(&open, name)?, self.program_goal(open, "a program")?);
        let (framed, conclusion) = (open.assertion(id)?, open.conclusion().clone());
        let Some(((mask, expr, _), (result, body))) =
            conclusion.as_rwp().and_then(|rwp| Some((rwp, rwp.2.open()?)))
        else {
            return Err(self.obstacle(&open, "a program"));
        };
        let mut parts = operands(&body, &Op::Sep);
        let Some(position) = parts
            .iter()
            .position(|part| !part.mentions(&result) && self.matches(&open, &framed, part).is_ok())
        else {
            return Err(Error::tactic(format!("`{}` is no conjunct of the postcondition", name.node))
                .at(name.span)
                .label(self.show_hypothesis(&open, id)));
        };
        parts.remove(position);
        let arranged = framed.sep(&joined(&parts, &Op::Sep).unwrap_or_else(|| Term::bool(true).pure()));
        let mut ready = open.clone();
        if arranged != body {
            let [first, rest] = self.exactly(
                &open,
                Rule::Assert(Term::rwp(expr, mask, &Term::lambda(&result, &arranged)), open.goal.spatial()),
            )?;
            let after = self.step(&rest, Rule::Mono(rest.newest()))?;
            let given = after.newest();
            let after = self.unpack(after, given, crate::engine::context::Eliminate::Unnamed)?;
            self.search(after, &[], super::auto::Mode::Done, false)?;
            ready = first;
        }
        self.step(&ready, Rule::Frame(id))
    }
}
