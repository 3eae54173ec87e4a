//! The tactics that run the program: pure steps, calls, the heap, samples and tapes.

use caliper_elab::error::{Error, Result};
use caliper_logic::program::{Focus, Form};
use caliper_logic::{Op, Rule, Term};
use caliper_syntax::ast::{Expr, Ident};
use caliper_syntax::tactic::Pattern;

use super::patterns;
use crate::engine::context::{self, Eliminate};
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::redex::{Next, focus_of, is_flip, next};
use crate::engine::syntax::{joined, op_of, operands};
use crate::engine::{conclude, execute, explain};

pub fn one_pure_step(prover: &mut Prover, open: Open) -> Result<Open> {
    let mut open = execute::program_goal(prover, open, "a pure step")
        .and_then(|open| execute::past_names(prover, open))?;
    while let Some(unblocked) = execute::unblock(prover, &open)? {
        open = unblocked;
    }
    if matches!(next(&open), Next::Pure | Next::Call) {
        execute::pure_step(prover, &open)
    } else {
        Err(explain::obstacle(prover, &open, "a pure step"))
    }
}

pub fn call(prover: &mut Prover, open: Open) -> Result<Open> {
    let start = execute::program_goal(prover, open, "a call")?;
    let ready = execute::pures(prover, start.clone()).and_then(|open| execute::past_names(prover, open))?;
    match next(&ready) {
        Next::Call => execute::pure_step(prover, &ready).and_then(|open| execute::pures(prover, open)),
        // The name of an expression, or a plain `fun`, has been entered on the way.
        _ if next(&start) == Next::Name
            || focus_of(&start).is_some_and(|focus| {
                next(&start) == Next::Pure && op_of(focus.expr()) == Some(&Op::Program(Form::Call))
            }) =>
        {
            Ok(ready)
        }
        _ => Err(explain::obstacle(prover, &ready, "a call")),
    }
}

pub fn steps_tactic(prover: &mut Prover, open: Open) -> Result<Open> {
    if open.hidden_update {
        return Ok(open);
    }
    let start = execute::program_goal(prover, open, "a step")?;
    let end = execute::run_steps(prover, start.clone())?;
    match next(&end) {
        Next::Stuck => Err(explain::obstacle(prover, &end, "a step")),
        Next::Effect(Form::Load | Form::Store) if end.conclusion() == start.conclusion() => {
            execute::heap_step(prover, &end).map(|_| end)
        }
        _ => Ok(end),
    }
}

/// Runs up to an operation of the given form.
pub fn reach_operation(prover: &mut Prover, open: Open, form: Form, wanted: &str) -> Result<Open> {
    let open = execute::program_goal(prover, open, wanted)
        .and_then(|open| execute::run_to_operation(prover, open))?;
    if next(&open) == Next::Effect(form) { Ok(open) } else { Err(explain::obstacle(prover, &open, wanted)) }
}

pub fn allocate(prover: &mut Prover, open: Open, form: Form, patterns: &[Pattern]) -> Result<Vec<Open>> {
    let (rule, wanted) = if form == Form::Alloc {
        (Rule::Alloc, "the allocation of a cell")
    } else {
        (Rule::TapeAlloc, "the allocation of a tape")
    };
    let before = reach_operation(prover, open, form, wanted)?;
    let mut after = execute::with_bound(prover, &before, rule)?;
    let (var, id) = (after.newest_variable()?, after.newest());
    execute::name_after_binding(prover, &before, &mut after)?;
    patterns::bind_all(prover, after, &[var], &[id], patterns)
        .and_then(|goals| execute::past_values(prover, goals))
}

pub fn operate(prover: &mut Prover, open: Open, form: Form, wanted: &str) -> Result<Vec<Open>> {
    let open = reach_operation(prover, open, form, wanted)?;
    match execute::heap_step(prover, &open)? {
        Some(stepped) => execute::past_values(prover, vec![stepped]),
        None => Err(wrong_tape(prover, &open, "has no first entry to read")?),
    }
}

fn wrong_tape(prover: &mut Prover, open: &Open, complaint: &str) -> Result<Error> {
    let (open, id, is_empty) = execute::tape(prover, open)?;
    let help = match is_empty {
        Some(true) => "use `rwp-tape-empty`, or presample with `rwp-coupl-tape`".into(),
        Some(false) => "use `rwp-tape`".into(),
        None => format!(
            "split on its entries with `cases {}`",
            prover.show(&open, &open.assertion(id)?.children()[2])
        ),
    };
    Ok(Error::tactic(format!("the tape {complaint}")).label(prover.show_hypothesis(&open, id)).help(help))
}

/// A sample that is coupled with nothing.
pub fn sample(prover: &mut Prover, open: Open, form: Form, patterns: &[Pattern]) -> Result<Vec<Open>> {
    let before = reach_operation(
        prover,
        open,
        form.clone(),
        if form == Form::Rand { "a plain `rand`" } else { "a sample from a tape" },
    )?;
    let drawn = match form {
        Form::Rand => execute::with_bound(prover, &before, Rule::Rand)?,
        _ => match execute::tape(prover, &before)? {
            (open, id, Some(true)) => prover.step(&open, Rule::TapeEmpty(id))?,
            _ => return Err(wrong_tape(prover, &before, "is not known to be empty")?),
        },
    };
    let (sample, bound) = (drawn.newest_variable()?, drawn.newest());
    let (after, var) = execute::sampled(prover, drawn, sample, is_flip(&before))?;
    let facts: Vec<_> = Some(bound).filter(|id| after.has(*id)).into_iter().collect();
    patterns::bind_all(prover, after, &[var], &facts, patterns)
        .and_then(|goals| execute::past_values(prover, goals))
}

pub fn bind_tactic(prover: &mut Prover, open: Open, written: Option<&Expr>) -> Result<Open> {
    let open = execute::program_goal(prover, open, "a subexpression")?;
    let program = open.conclusion().children()[0].clone();
    let redex = Focus::redex(&program);
    let nested: Vec<&Term> = redex.frames().iter().map(|(outer, _)| outer).chain([redex.expr()]).collect();
    let depth = match written {
        Some(written) => {
            let wanted = prover.elaborator(&open).elaborate_program(written)?;
            let error = Error::tactic(format!(
                "`{}` is not a subexpression that runs next",
                prover.show(&open, &wanted)
            ))
            .at(written.span);
            let error = error.note(format!(
                "the next step is `{}`; operands run from right to left",
                prover.show(&open, redex.expr())
            ));
            nested
                .iter()
                .position(|expr| conclude::matches(prover, &open, &wanted, expr).is_ok())
                .ok_or(error)?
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
    prover.step(&open, Rule::Bind(depth))
}

/// rwp-frame, for a hypothesis that is any one conjunct of the postcondition. `finish` proves that the
/// conjuncts may be put in another order.
pub fn frame_past(
    prover: &mut Prover,
    open: Open,
    name: &Ident,
    finish: impl FnOnce(&mut Prover, Open) -> Result<Vec<Open>>,
) -> Result<Open> {
    let (id, open) = (prover.hypothesis(&open, name)?, execute::program_goal(prover, open, "a program")?);
    let (framed, conclusion) = (open.assertion(id)?, open.conclusion().clone());
    let Some(((mask, expr, _), (result, body))) =
        conclusion.as_rwp().and_then(|rwp| Some((rwp, rwp.2.open()?)))
    else {
        return Err(explain::obstacle(prover, &open, "a program"));
    };
    let mut parts = operands(&body, &Op::Sep);
    let Some(position) = parts
        .iter()
        .position(|part| !part.mentions(&result) && conclude::matches(prover, &open, &framed, part).is_ok())
    else {
        return Err(Error::tactic(format!("`{}` is no conjunct of the postcondition", name.node))
            .at(name.span)
            .label(prover.show_hypothesis(&open, id)));
    };
    parts.remove(position);
    let arranged = framed.sep(&joined(&parts, &Op::Sep).unwrap_or_else(|| Term::bool(true).pure()));
    let mut ready = open.clone();
    if arranged != body {
        let [first, rest] = prover.exactly(
            &open,
            Rule::Assert(Term::rwp(expr, mask, &Term::lambda(&result, &arranged)), open.goal.spatial()),
        )?;
        let after = prover.step(&rest, Rule::Mono(rest.newest()))?;
        let given = after.newest();
        let after = context::unpack(prover, after, given, Eliminate::Unnamed)?;
        finish(prover, after)?;
        ready = first;
    }
    prover.step(&ready, Rule::Frame(id))
}
