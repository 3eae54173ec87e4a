//! Symbolic execution of the program in an `rwp` goal.

use caliper_elab::error::{Error, Kind, Result};
use caliper_logic::eval::unfold;
use caliper_logic::program::{self, Binary, Focus, Form};
use caliper_logic::{Constructor, HypId, Op, Place, Rule, Term, Var};
use rustc_hash::FxHashMap;

use super::context::{self, list_view};
use super::explain::{self, Missing};
use super::open::Open;
use super::prover::Prover;
use super::redex::{Next, focus_of, next, next_of, operand, pattern_for};
use super::syntax::op_of;
use super::tidy::tidy;
use super::{pure, resources};

const MAX_PURE_STEPS: usize = 100_000;
const MAX_FACTOR_BITS: u64 = 1 << 16;

const MANY_HYPOTHESES: u32 = 100;

/// Where each cell and tape was last seen, among many hypotheses.
#[derive(Default)]
struct Addresses(FxHashMap<Term, HypId>);

/// The call that the name of an expression begins with, if it begins with one.
fn starts_with_call(name: &Term) -> bool {
    unfold(name).is_some_and(|body| {
        let focus = Focus::redex(&body);
        next_of(&focus) == Next::Call || (next_of(&focus) == Next::Name && starts_with_call(focus.expr()))
    })
}

/// Puts `expr` in place of what is in focus; the two are equal given the equations.
fn refocus(
    prover: &mut Prover,
    open: &Open,
    focus: &Focus,
    expr: &Term,
    equations: Vec<(Term, Term)>,
) -> Result<Open> {
    let (mask, _, post) = open.conclusion().as_rwp().ok_or(caliper_logic::Error::GoalShape("an `rwp`"))?;
    context::convert(prover, open, Place::Conclusion, Term::rwp(&focus.fill(expr), mask, post), equations)
}

/// Rewrites the redex's operands, but not its branches or its body.
fn rewrite_operands(prover: &mut Prover, open: &Open, old: &Term, new: &Term) -> Result<Open> {
    let Some(focus) = focus_of(open) else { return Ok(open.clone()) };
    let mut evaluated = focus.operation().map_or(0, |(_, values)| values.len());
    let redex = focus.expr().map_children(|operand| {
        let is_evaluated = evaluated > 0;
        evaluated = evaluated.saturating_sub(1);
        if is_evaluated { operand.replace(old, new) } else { operand.clone() }
    });
    refocus(prover, open, &focus, &redex, vec![(old.clone(), new.clone())])
}

/// Uses the facts to settle what the next step waits for.
pub fn unblock(prover: &mut Prover, open: &Open) -> Result<Option<Open>> {
    let (Next::Branch(unknown) | Next::Unknown(unknown)) = next(open) else { return Ok(None) };
    context::constructed(prover, open, &unknown)
        .map(|value| rewrite_operands(prover, open, &unknown, &value))
        .transpose()
}

/// One pure step, of any kind.
pub fn pure_step(prover: &mut Prover, open: &Open) -> Result<Open> {
    let focus = focus_of(open).ok_or(caliper_logic::Error::GoalShape("an `rwp`"))?;
    if op_of(focus.expr()) == Some(&Op::Program(Form::Binary(Binary::Mul)))
        && caliper_solve::has_number_over(focus.expr(), MAX_FACTOR_BITS)
    {
        return Err(Error::new(Kind::Limit, format!("a factor has more than {MAX_FACTOR_BITS} bits")));
    }
    let (mut next, conditions) = prover.conditional(open, Rule::Pure)?;
    for condition in conditions {
        pure::side_condition(prover, condition, |prover| {
            explain::stuck_because(prover, open, "the divisor is 0")
        })?;
    }
    match op_of(focus.expr()) {
        Some(Op::Const(..)) if !next.unfolded.contains(focus.expr()) => {
            next.unfolded.push_back(focus.expr().clone())
        }
        Some(Op::Program(Form::Binary(_) | Form::Not | Form::Negate)) if !focus.expr().is_within(0) => {
            let result = program::pure_step(&focus)?.expr;
            let tidied = tidy(&result);
            if tidied != result {
                next = prover
                    .maybe(|prover| refocus(prover, &next, &focus, &tidied, Vec::new()))?
                    .unwrap_or(next);
            }
        }
        _ => {}
    }
    Ok(next)
}

/// At a value, goes on to the postcondition.
pub fn past_value(prover: &mut Prover, mut open: Open) -> Result<Open> {
    while next(&open) == Next::Value {
        open = prover.step(&open, Rule::Value)?;
        open = past_result(prover, open)?;
    }
    Ok(open)
}

/// Hides the update in front of a postcondition, or introduces it if the postcondition has its own.
pub fn past_result(prover: &mut Prover, mut open: Open) -> Result<Open> {
    open.hidden_update = true;
    if matches!(op_of(open.shown_conclusion()), Some(Op::Rwp(_) | Op::Update(..))) {
        context::settle(prover, open)
    } else {
        Ok(open)
    }
}

/// Takes pure steps up to the next call, effect or open branch.
pub fn pures(prover: &mut Prover, mut open: Open) -> Result<Open> {
    for _ in 0..MAX_PURE_STEPS {
        open = match next(&open) {
            Next::Value => past_value(prover, open)?,
            Next::Pure => pure_step(prover, &open)?,
            Next::Name if focus_of(&open).is_some_and(|focus| !starts_with_call(focus.expr())) => {
                pure_step(prover, &open)?
            }
            Next::Call => return refold(prover, open),
            _ => match unblock(prover, &open)? {
                Some(unblocked) => unblocked,
                None => return Ok(open),
            },
        };
    }
    Err(Error::new(Kind::Limit, format!("the program is still running after {MAX_PURE_STEPS} pure steps")))
}

/// Folds the name of an expression that execution has come back to.
fn refold(prover: &mut Prover, open: Open) -> Result<Open> {
    let Some((_, expr, _)) = open.conclusion().as_rwp().filter(|_| !open.unfolded.is_empty()) else {
        return Ok(open);
    };
    let mut focus = Focus::whole(expr);
    loop {
        if let Some(name) = open.unfolded.iter().find(|name| unfold(name).as_ref() == Some(focus.expr())) {
            return refocus(prover, &open, &focus, name, Vec::new());
        }
        if !focus.descend() {
            return Ok(open);
        }
    }
}

/// Unfolds names of expressions until the redex is in sight.
pub fn past_names(prover: &mut Prover, mut open: Open) -> Result<Open> {
    while next(&open) == Next::Name {
        open = pure_step(prover, &open)?;
    }
    Ok(open)
}

/// Runs up to the next operation. A value that it needs to know is looked for inside the hypotheses.
pub fn run_to_operation(prover: &mut Prover, open: Open) -> Result<Open> {
    let start = pures(prover, open)?;
    let found = resources::opening(prover, &start, None, |prover, open| {
        let open = pures(prover, open.clone())?;
        Ok(match next(&open) {
            Next::Unknown(value) => Err(Missing(vec![value.equals(&value).pure()])),
            _ => Ok(open),
        })
    })?;
    Ok(found.unwrap_or(start))
}

/// The hypothesis about `key` that has one of the forms, made to mention `key` itself.
pub fn resource_at(
    prover: &mut Prover,
    open: &Open,
    forms: &[Op],
    key: &Term,
) -> Result<Option<(Open, HypId)>> {
    let candidates = || {
        open.goal
            .hypotheses()
            .filter(|(_, hypothesis)| op_of(&hypothesis.assertion).is_some_and(|op| forms.contains(op)))
    };
    let is_it = |id: &HypId| {
        open.goal.hypothesis(*id).is_ok_and(|hypothesis| {
            op_of(&hypothesis.assertion).is_some_and(|op| forms.contains(op))
                && hypothesis.assertion.children()[0] == *key
        })
    };
    let found = match open.goal.next_id().0 > MANY_HYPOTHESES {
        true => prover.memo(|seen: &mut Addresses| {
            seen.0.get(key).copied().filter(is_it).or_else(|| {
                let keyed = candidates()
                    .rev()
                    .map(|(id, hypothesis)| (hypothesis.assertion.children()[0].clone(), id));
                keyed
                    .inspect(|(own, id)| _ = seen.0.insert(own.clone(), *id))
                    .find(|(own, _)| own == key)
                    .map(|(_, id)| id)
            })
        }),
        false => candidates().map(|(id, _)| id).find(is_it),
    };
    if let Some(id) = found {
        return Ok(Some((open.clone(), id)));
    }
    for (id, hypothesis) in candidates() {
        let (assertion, own) = (&hypothesis.assertion, &hypothesis.assertion.children()[0]);
        if pure::holds(prover, open, &own.equals(key)) {
            return Ok(Some((
                context::convert(
                    prover,
                    open,
                    Place::Hypothesis(id),
                    assertion.replace(own, key),
                    vec![(own.clone(), key.clone())],
                )?,
                id,
            )));
        }
    }
    Ok(None)
}

/// The cell or tape that the redex works on, wherever among the hypotheses it is.
pub fn resource(prover: &mut Prover, open: &Open) -> Result<(Open, HypId)> {
    let (forms, kind): (&[Op], _) = match next(open) {
        Next::Effect(Form::Load) => (&[Op::PointsTo, Op::ReadOnly], Constructor::Loc),
        Next::Effect(Form::Store) => (&[Op::PointsTo], Constructor::Loc),
        _ => (&[Op::Tape], Constructor::Label),
    };
    let found = resources::opening(prover, open, None, |prover, open| {
        let key = operand(open, 0, kind.clone())?;
        Ok(resource_at(prover, open, forms, &key)?
            .ok_or_else(|| Missing(forms.iter().map(|form| pattern_for(form, &key)).collect())))
    })?;
    found.map_err(|_| {
        operand(open, 0, kind)
            .map_or_else(|error| error, |key| explain::missing_resource(prover, open, forms, &key))
    })
}

/// The tape that the redex reads, with the redex's bound and with its first entry, if any, in sight.
pub fn tape(prover: &mut Prover, open: &Open) -> Result<(Open, HypId, Option<bool>)> {
    let (open, id) = resource(prover, open)?;
    let (tape, bound) = (open.assertion(id)?, operand(&open, 1, Constructor::Int)?);
    let [label, own_bound, entries] = tape.children() else {
        return Err(caliper_logic::Error::Mismatch.into());
    };
    if !pure::holds(prover, &open, &bound.equals(own_bound)) {
        let message = format!(
            "the tape's bound is `{}`, but the program samples up to `{}`",
            prover.show(&open, own_bound),
            prover.show(&open, &bound)
        );
        return Err(Error::tactic(message)
            .label(prover.show_hypothesis(&open, id))
            .help("the rules for tapes apply only when the bounds agree"));
    }
    let open = rewrite_operands(prover, &open, &bound, own_bound)?;
    let known = if list_view(entries).is_some() {
        Some(entries.clone())
    } else {
        context::constructed(prover, &open, entries)
    };
    let Some(view) = known.as_ref().and_then(list_view) else { return Ok((open, id, None)) };
    let shown = view.as_ref().map_or_else(Term::nil, |(first, rest)| first.cons(&tidy(rest)));
    let open = context::convert_to(
        prover,
        &open,
        Place::Hypothesis(id),
        &Term::op(Op::Tape, [label.clone(), own_bound.clone(), shown]),
    )?;
    Ok((open, id, Some(view.is_none())))
}

/// Applies a rule whose side condition is that a bound is not negative.
pub fn with_bound(prover: &mut Prover, open: &Open, rule: Rule) -> Result<Open> {
    let (main, conditions) = prover.conditional(open, rule)?;
    conditions.into_iter().try_for_each(|condition| {
        pure::side_condition(prover, condition, |prover| {
            explain::stuck_because(prover, open, "the bound is negative")
        })
    })?;
    Ok(main)
}

/// After a rule has drawn `sample`: the outcome of a `flip` becomes a variable of sort `bool`.
pub fn sampled(prover: &mut Prover, open: Open, sample: Var, was_flip: bool) -> Result<(Open, Var)> {
    if !was_flip {
        return Ok((open, sample));
    }
    let compared = if next(&open) == Next::Value { open } else { prover.step(&open, Rule::Pure)? };
    context::as_boolean(prover, &compared, &sample)
}

/// Executes the heap operation, or the read of a tape that is not empty, which is next. Other steps are
/// left alone.
pub fn heap_step(prover: &mut Prover, open: &Open) -> Result<Option<Open>> {
    let stepped = match next(open) {
        Next::Effect(Form::Alloc) => {
            let mut next = prover.step(open, Rule::Alloc)?;
            name_after_binding(prover, open, &mut next)?;
            next
        }
        Next::Effect(Form::Load) => {
            resource(prover, open).and_then(|(open, id)| prover.step(&open, Rule::Load(id)))?
        }
        Next::Effect(Form::Store) => {
            resource(prover, open).and_then(|(open, id)| prover.step(&open, Rule::Store(id)))?
        }
        Next::Effect(Form::TapeRand) => match tape(prover, open)? {
            (open, id, Some(false)) => {
                let read = prover.step(&open, Rule::TapeRead(id))?;
                let bound = read.newest();
                if pure::holds(prover, &open, &read.assertion(bound)?.children()[0]) {
                    prover.step(&read, Rule::Clear(bound))?
                } else {
                    read
                }
            }
            _ => return Ok(None),
        },
        _ => return Ok(None),
    };
    Ok(Some(stepped))
}

/// Names the newest variable of `after` as the `let` round the redex of `before` names its result.
pub fn name_after_binding(prover: &Prover, before: &Open, after: &mut Open) -> Result<()> {
    let binding = focus_of(before).and_then(|focus| focus.frames().last().cloned());
    if let Some(Op::Program(Form::Let(caliper_logic::program::Pattern::Variable(hint)))) =
        binding.as_ref().and_then(|(outer, _)| op_of(outer))
    {
        let is_taken = |name: &str| {
            after.variables().contains_key(name)
                || !prover.env.candidates(caliper_elab::env::Space::Term, name).is_empty()
        };
        let name = caliper_elab::print::unused_name(&hint.0, is_taken);
        after.name_variable(&after.newest_variable()?, &name);
    }
    Ok(())
}

/// The goal, as an `rwp`.
pub fn program_goal(prover: &mut Prover, open: Open, wanted: &str) -> Result<Open> {
    let inside = context::past_updates(prover, open.clone())?;
    let exposed = context::expose_op(prover, &inside, Place::Conclusion, |op| matches!(op, Op::Rwp(_)))?;
    if exposed.conclusion().as_rwp().is_some() {
        Ok(exposed)
    } else {
        Err(explain::obstacle(prover, &open, wanted))
    }
}

/// Pure steps, heap steps and reads of tapes that are not empty, as far as they go.
pub fn run_steps(prover: &mut Prover, mut open: Open) -> Result<Open> {
    loop {
        open = run_to_operation(prover, open)?;
        match prover.maybe(|prover| heap_step(prover, &open))?.flatten() {
            Some(stepped) => open = stepped,
            None => return Ok(open),
        }
    }
}

pub fn past_values(prover: &mut Prover, goals: Vec<Open>) -> Result<Vec<Open>> {
    goals.into_iter().map(|open| past_value(prover, open)).collect()
}
