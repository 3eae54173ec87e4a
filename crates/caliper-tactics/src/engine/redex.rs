//! What the program in an `rwp` goal does next.

use caliper_elab::error::Result;
use caliper_elab::sugar::{as_flip, uses_variable};
use caliper_logic::eval::construction;
use caliper_logic::program::{Focus, Form, payload, pure_step};
use caliper_logic::{Constructor, Op, Sort, Term, Var};

use super::open::Open;
use super::syntax::{definition_of, find_subterm, op_of};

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
