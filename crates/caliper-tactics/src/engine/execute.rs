//! Symbolic execution of the program in an `rwp` goal.

use caliper_elab::error::{Error, Kind, Result};
use caliper_elab::sugar::{as_flip, uses_variable};
use caliper_logic::eval::{construction, unfold};
use caliper_logic::program::{Binary, Focus, Form, payload, pure_step};
use caliper_logic::{Constructor, HypId, Op, Place, Rule, Sort, Term, Var};

use super::context::list_view;
use super::open::Open;
use super::plan::Missing;
use super::prover::Prover;
use super::syntax::{definition_of, find_subterm, op_of};
use super::tidy::tidy;

const MAX_PURE_STEPS: usize = 100_000;
const MAX_FACTOR_BITS: u64 = 1 << 16;

/// What a program does next.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Next {
    /// The goal is no `rwp`.
    Nothing,
    Value,
    /// A pure step that is no call of a named or recursive function.
    Pure,
    /// The name of an expression.
    Name,
    /// A call of a named or recursive function.
    Call,
    /// An `if` on this proposition.
    Branch(Term),
    /// A heap, tape or `rand` operation.
    Effect(Form),
    /// The step depends on what kind of value this is.
    Unknown(Term),
    Stuck,
}

pub fn focus_of(open: &Open) -> Option<Focus> {
    open.conclusion().as_rwp().map(|(_, expr, _)| Focus::redex(expr))
}

/// The part of a value that a pattern needs to know and that shows no constructor.
fn opaque_part(value: &Term, pattern: &caliper_logic::program::Pattern) -> Option<Term> {
    let caliper_logic::program::Pattern::Pair(parts) = pattern else { return None };
    match construction(value) {
        Some((Constructor::ValPair, fields)) => {
            opaque_part(&fields[0], &parts.0).or_else(|| opaque_part(&fields[1], &parts.1))
        }
        Some(_) => None,
        None => Some(value.clone()),
    }
}

pub fn next_of(focus: &Focus) -> Next {
    let Some((form, values)) = focus.operation() else { return Next::Name };
    let inspected = match form {
        Form::Value => return Next::Value,
        Form::Alloc => &[],
        Form::Let(pattern) => {
            return opaque_part(&values[0], pattern).map_or_else(
                || if pure_step(focus).is_ok() { Next::Pure } else { Next::Stuck },
                Next::Unknown,
            );
        }
        Form::Call | Form::Store => &values[..1],
        _ => &values[..],
    };
    if let Some(opaque) = inspected.iter().find(|value| construction(value).is_none()) {
        return Next::Unknown(opaque.clone());
    }
    let takes = |kinds: &[Constructor]| match values
        .iter()
        .zip(kinds)
        .all(|(value, kind)| payload(value, kind.clone()).is_some())
    {
        true => Next::Effect(form.clone()),
        false => Next::Stuck,
    };
    match form {
        Form::Alloc => takes(&[]),
        Form::Load | Form::Store => takes(&[Constructor::Loc]),
        Form::Rand | Form::AllocTape => takes(&[Constructor::Int]),
        Form::TapeRand => takes(&[Constructor::Label, Constructor::Int]),
        Form::Call => match payload(&values[0], Constructor::Closure).as_ref().map(Term::children) {
            Some([body]) if definition_of(&values[0]).is_some() || uses_variable(body, 1) => Next::Call,
            Some([_]) => Next::Pure,
            _ => Next::Stuck,
        },
        Form::If => match payload(&values[0], Constructor::Bool) {
            Some(test) if construction(&test).is_none() => Next::Branch(test),
            Some(_) => Next::Pure,
            None => Next::Stuck,
        },
        _ if pure_step(focus).is_ok() => Next::Pure,
        _ => Next::Stuck,
    }
}

/// Whether a `let` of a plain variable is next; this spares working the step out twice.
fn is_plain_let(focus: &Focus) -> bool {
    matches!(op_of(focus.expr()), Some(Op::Program(Form::Let(caliper_logic::program::Pattern::Variable(_)))))
}

pub fn next(open: &Open) -> Next {
    focus_of(open)
        .map_or(Next::Nothing, |focus| if is_plain_let(&focus) { Next::Pure } else { next_of(&focus) })
}

/// Whether the redex is the `rand 1` of a `flip`. With an invariant open, the rest of it is in the
/// postcondition.
pub fn is_flip(open: &Open) -> bool {
    let (Some(focus), Some((_, _, post))) = (focus_of(open), open.conclusion().as_rwp()) else {
        return false;
    };
    let outer = focus.frames().last().map(|(outer, _)| outer.clone()).or_else(|| {
        let (result, body) = post.open()?;
        let (Op::Sep, [_, rest]) = body.view()? else { return None };
        Some(Focus::redex(rest.as_rwp()?.1).expr().replace(&result.term().expr(), focus.expr()))
    });
    outer.is_some_and(|outer| as_flip(&outer).is_some())
}

/// The data in the redex's operand at `position`.
pub fn operand(open: &Open, position: usize, kind: Constructor) -> Result<Term> {
    let value = focus_of(open).and_then(|focus| payload(focus.operation()?.1.get(position)?, kind));
    Ok(value.ok_or(caliper_logic::Error::Stuck)?)
}

/// The call that the name of an expression begins with, if it begins with one.
fn starts_with_call(name: &Term) -> bool {
    unfold(name).is_some_and(|body| {
        let focus = Focus::redex(&body);
        next_of(&focus) == Next::Call || (next_of(&focus) == Next::Name && starts_with_call(focus.expr()))
    })
}

impl Prover<'_> {
    /// Puts `expr` in place of what is in focus; the two are equal given the equations.
    fn refocus(
        &mut self,
        open: &Open,
        focus: &Focus,
        expr: &Term,
        equations: Vec<(Term, Term)>,
    ) -> Result<Open> {
        let (mask, _, post) =
            open.conclusion().as_rwp().ok_or(caliper_logic::Error::GoalShape("an `rwp`"))?;
        self.convert(open, Place::Conclusion, Term::rwp(&focus.fill(expr), mask, post), equations)
    }

    /// Rewrites the redex's operands, but not its branches or its body.
    fn rewrite_operands(&mut self, open: &Open, old: &Term, new: &Term) -> Result<Open> {
        let Some(focus) = focus_of(open) else { return Ok(open.clone()) };
        let mut evaluated = focus.operation().map_or(0, |(_, values)| values.len());
        let redex = focus.expr().map_children(|operand| {
            let is_evaluated = evaluated > 0;
            evaluated = evaluated.saturating_sub(1);
            if is_evaluated { operand.replace(old, new) } else { operand.clone() }
        });
        self.refocus(open, &focus, &redex, vec![(old.clone(), new.clone())])
    }

    /// Uses the facts to settle what the next step waits for.
    pub fn unblock(&mut self, open: &Open) -> Result<Option<Open>> {
        let (Next::Branch(unknown) | Next::Unknown(unknown)) = next(open) else { return Ok(None) };
        self.constructed(open, &unknown)
            .map(|value| self.rewrite_operands(open, &unknown, &value))
            .transpose()
    }

    /// One pure step, of any kind.
    pub fn pure_step(&mut self, open: &Open) -> Result<Open> {
        let focus = focus_of(open).ok_or(caliper_logic::Error::GoalShape("an `rwp`"))?;
        if op_of(focus.expr()) == Some(&Op::Program(Form::Binary(Binary::Mul)))
            && caliper_solve::has_number_over(focus.expr(), MAX_FACTOR_BITS)
        {
            return Err(Error::new(Kind::Limit, format!("a factor has more than {MAX_FACTOR_BITS} bits")));
        }
        let (mut next, conditions) = self.conditional(open, Rule::Pure)?;
        for condition in conditions {
            self.side_condition(condition, |this| this.stuck_because(open, "the divisor is 0"))?;
        }
        match op_of(focus.expr()) {
            Some(Op::Const(..)) if !next.unfolded.contains(focus.expr()) => {
                next.unfolded.push_back(focus.expr().clone())
            }
            Some(Op::Program(Form::Binary(_) | Form::Not | Form::Negate)) if !focus.expr().is_within(0) => {
                let result = pure_step(&focus)?.expr;
                let tidied = tidy(&result);
                if tidied != result {
                    next =
                        self.maybe(|this| this.refocus(&next, &focus, &tidied, Vec::new()))?.unwrap_or(next);
                }
            }
            _ => {}
        }
        Ok(next)
    }

    /// At a value, goes on to the postcondition.
    pub fn past_value(&mut self, mut open: Open) -> Result<Open> {
        while next(&open) == Next::Value {
            open = self.step(&open, Rule::Value)?;
            open = self.past_result(open)?;
        }
        Ok(open)
    }

    /// Hides the update in front of a postcondition, or introduces it if the postcondition has its own.
    pub fn past_result(&mut self, mut open: Open) -> Result<Open> {
        open.hidden_update = true;
        if matches!(op_of(open.shown_conclusion()), Some(Op::Rwp(_) | Op::Update(..))) {
            self.settle(open)
        } else {
            Ok(open)
        }
    }

    /// Takes pure steps up to the next call, effect or open branch.
    pub fn pures(&mut self, mut open: Open) -> Result<Open> {
        for _ in 0..MAX_PURE_STEPS {
            open = match next(&open) {
                Next::Value => self.past_value(open)?,
                Next::Pure => self.pure_step(&open)?,
                Next::Name if focus_of(&open).is_some_and(|focus| !starts_with_call(focus.expr())) => {
                    self.pure_step(&open)?
                }
                Next::Call => return self.refold(open),
                _ => match self.unblock(&open)? {
                    Some(unblocked) => unblocked,
                    None => return Ok(open),
                },
            };
        }
        Err(Error::new(
            Kind::Limit,
            format!("the program is still running after {MAX_PURE_STEPS} pure steps"),
        ))
    }

    /// Folds the name of an expression that execution has come back to.
    fn refold(&mut self, open: Open) -> Result<Open> {
        let Some((_, expr, _)) = open.conclusion().as_rwp().filter(|_| !open.unfolded.is_empty()) else {
            return Ok(open);
        };
        let mut focus = Focus::whole(expr);
        loop {
            if let Some(name) = open.unfolded.iter().find(|name| unfold(name).as_ref() == Some(focus.expr()))
            {
                return self.refocus(&open, &focus, name, Vec::new());
            }
            if !focus.descend() {
                return Ok(open);
            }
        }
    }

    /// Unfolds names of expressions until the redex is in sight.
    pub fn past_names(&mut self, mut open: Open) -> Result<Open> {
        while next(&open) == Next::Name {
            open = self.pure_step(&open)?;
        }
        Ok(open)
    }

    /// Runs up to the next operation. A value that it needs to know is looked for inside the hypotheses.
    pub fn run_to_operation(&mut self, open: Open) -> Result<Open> {
        let start = self.pures(open)?;
        let found = self.opening(&start, None, |this, open| {
            let open = this.pures(open.clone())?;
            Ok(match next(&open) {
                Next::Unknown(value) => Err(Missing(vec![value.equals(&value).pure()])),
                _ => Ok(open),
            })
        })?;
        Ok(found.unwrap_or(start))
    }

    /// The hypothesis about `key` that has one of the forms, made to mention `key` itself.
    pub fn resource_at(&mut self, open: &Open, forms: &[Op], key: &Term) -> Result<Option<(Open, HypId)>> {
        let candidates = || {
            open.goal
                .hypotheses()
                .filter(|(_, hypothesis)| op_of(&hypothesis.assertion).is_some_and(|op| forms.contains(op)))
        };
        if let Some((id, _)) = candidates().find(|(_, hypothesis)| hypothesis.assertion.children()[0] == *key)
        {
            return Ok(Some((open.clone(), id)));
        }
        for (id, hypothesis) in candidates() {
            let (assertion, own) = (&hypothesis.assertion, &hypothesis.assertion.children()[0]);
            if self.holds(open, &own.equals(key)) {
                return Ok(Some((
                    self.convert(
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
    pub fn resource(&mut self, open: &Open) -> Result<(Open, HypId)> {
        let (forms, kind): (&[Op], _) = match next(open) {
            Next::Effect(Form::Load) => (&[Op::PointsTo, Op::ReadOnly], Constructor::Loc),
            Next::Effect(Form::Store) => (&[Op::PointsTo], Constructor::Loc),
            _ => (&[Op::Tape], Constructor::Label),
        };
        let found = self.opening(open, None, |this, open| {
            let key = operand(open, 0, kind.clone())?;
            Ok(this
                .resource_at(open, forms, &key)?
                .ok_or_else(|| Missing(forms.iter().map(|form| pattern_for(form, &key)).collect())))
        })?;
        found.map_err(|_| {
            operand(open, 0, kind).map_or_else(|error| error, |key| self.missing_resource(open, forms, &key))
        })
    }

    /// The tape that the redex reads, with the redex's bound and with its first entry, if any, in sight.
    pub fn tape(&mut self, open: &Open) -> Result<(Open, HypId, Option<bool>)> {
        let (open, id) = self.resource(open)?;
        let (tape, bound) = (open.assertion(id)?, operand(&open, 1, Constructor::Int)?);
        let [label, own_bound, entries] = tape.children() else {
            return Err(caliper_logic::Error::Mismatch.into());
        };
        if !self.holds(&open, &bound.equals(own_bound)) {
            let message = format!(
                "the tape's bound is `{}`, but the program samples up to `{}`",
                self.show(&open, own_bound),
                self.show(&open, &bound)
            );
            return Err(Error::tactic(message)
                .label(self.show_hypothesis(&open, id))
                .help("the rules for tapes apply only when the bounds agree"));
        }
        let open = self.rewrite_operands(&open, &bound, own_bound)?;
        let known = if list_view(entries).is_some() {
            Some(entries.clone())
        } else {
            self.constructed(&open, entries)
        };
        let Some(view) = known.as_ref().and_then(list_view) else { return Ok((open, id, None)) };
        let shown = view.as_ref().map_or_else(Term::nil, |(first, rest)| first.cons(&tidy(rest)));
        let open = self.convert_to(
            &open,
            Place::Hypothesis(id),
            &Term::op(Op::Tape, [label.clone(), own_bound.clone(), shown]),
        )?;
        Ok((open, id, Some(view.is_none())))
    }

    /// Applies a rule whose side condition is that a bound is not negative.
    pub fn with_bound(&mut self, open: &Open, rule: Rule) -> Result<Open> {
        let (main, conditions) = self.conditional(open, rule)?;
        conditions.into_iter().try_for_each(|condition| {
            self.side_condition(condition, |this| this.stuck_because(open, "the bound is negative"))
        })?;
        Ok(main)
    }

    /// After a rule has drawn `sample`: the outcome of a `flip` becomes a variable of sort `bool`.
    pub fn sampled(&mut self, open: Open, sample: Var, was_flip: bool) -> Result<(Open, Var)> {
        if !was_flip {
            return Ok((open, sample));
        }
        let compared = if next(&open) == Next::Value { open } else { self.step(&open, Rule::Pure)? };
        self.as_boolean(&compared, &sample)
    }

    /// Executes the heap operation, or the read of a tape that is not empty, which is next. Other steps are
    /// left alone.
    pub fn heap_step(&mut self, open: &Open) -> Result<Option<Open>> {
        let stepped = match next(open) {
            Next::Effect(Form::Alloc) => {
                let mut next = self.step(open, Rule::Alloc)?;
                self.name_after_binding(open, &mut next)?;
                next
            }
            Next::Effect(Form::Load) => {
                self.resource(open).and_then(|(open, id)| self.step(&open, Rule::Load(id)))?
            }
            Next::Effect(Form::Store) => {
                self.resource(open).and_then(|(open, id)| self.step(&open, Rule::Store(id)))?
            }
            Next::Effect(Form::TapeRand) => match self.tape(open)? {
                (open, id, Some(false)) => {
                    let read = self.step(&open, Rule::TapeRead(id))?;
                    let bound = read.newest();
                    if self.holds(&open, &read.assertion(bound)?.children()[0]) {
                        self.step(&read, Rule::Clear(bound))?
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
    pub fn name_after_binding(&self, before: &Open, after: &mut Open) -> Result<()> {
        let binding = focus_of(before).and_then(|focus| focus.frames().last().cloned());
        if let Some(Op::Program(Form::Let(caliper_logic::program::Pattern::Variable(hint)))) =
            binding.as_ref().and_then(|(outer, _)| op_of(outer))
        {
            let is_taken = |name: &str| {
                after.variables().contains_key(name)
                    || !self.env.candidates(caliper_elab::env::Space::Term, name).is_empty()
            };
            let name = caliper_elab::print::unused_name(&hint.0, is_taken);
            after.name_variable(&after.newest_variable()?, &name);
        }
        Ok(())
    }
}

/// `key ↦ ?`, or the like.
pub fn pattern_for(form: &Op, key: &Term) -> Term {
    let rest = if *form == Op::Tape { vec![Sort::Nat, Sort::list(Sort::Nat)] } else { vec![Sort::Val] };
    Term::op(
        form.clone(),
        [key.clone()]
            .into_iter()
            .chain(rest.into_iter().map(|sort| Var::fresh("_", sort).term()))
            .collect::<Vec<_>>(),
    )
}

/// The first `rand` or `flip` in a program, for pointing at.
pub fn has_sample(expr: &Term) -> bool {
    find_subterm(expr, &mut |part| {
        matches!(op_of(part), Some(Op::Program(Form::Rand | Form::TapeRand))).then_some(())
    })
    .is_some()
}
