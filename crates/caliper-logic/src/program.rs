//! The program language and its pure reduction.
//!
//! Expressions are terms of sort [`Sort::Expr`]. The variables that a program binds are de Bruijn indices of
//! their own, and a term of sort `val` never contains a loose one, so substitution stops at values.

use std::sync::Arc;

use crate::delay::bind;
use crate::error::ensure;
use crate::eval::{construction, eval, unfold};
use crate::op::all_fit;
use crate::{Constructor, Error, Hint, Op, Result, Sort, Term};

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Form {
    /// Embeds a term of sort `val`. An expression is a value exactly when it has this form.
    Value,
    Variable(u32),
    /// `rec f x => e`, where `f` has index 1 and `x` index 0. Once closed it becomes a closure value.
    Function(Hint, Hint),
    /// The same function inside a closure, of sort [`Sort::Code`].
    Code(Hint, Hint),
    Call,
    /// The bound expression, then the body. The pattern's last variable has index 0.
    Let(Pattern),
    If,
    /// The scrutinee, then the branches for `inl` and `inr`, each with one variable.
    Case(Hint, Hint),
    Pair,
    Inl,
    Inr,
    Fst,
    Snd,
    Not,
    Negate,
    Binary(Binary),
    Alloc,
    Load,
    Store,
    Rand,
    /// The label, then the bound.
    TapeRand,
    AllocTape,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Mod,
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Pattern {
    Variable(Hint),
    Pair(Arc<(Pattern, Pattern)>),
}

impl Pattern {
    pub fn width(&self) -> u32 {
        match self {
            Pattern::Variable(_) => 1,
            Pattern::Pair(parts) => parts.0.width() + parts.1.width(),
        }
    }

    fn bind(&self, value: &Term, values: &mut Vec<Term>) -> Option<()> {
        match self {
            Pattern::Variable(_) => values.push(value.clone()),
            Pattern::Pair(parts) => {
                let (Constructor::ValPair, fields) = construction(value)? else { return None };
                parts.0.bind(&fields[0], values)?;
                parts.1.bind(&fields[1], values)?;
            }
        }
        Some(())
    }
}

impl Form {
    pub fn of(self, operands: impl Into<Box<[Term]>>) -> Term {
        Term::op(Op::Program(self), operands)
    }

    /// How many variables the form binds in the operand at `position`.
    pub fn binds(&self, position: usize) -> u32 {
        match (self, position) {
            (Form::Function(..) | Form::Code(..), _) => 2,
            (Form::Let(pattern), 1) => pattern.width(),
            (Form::Case(..), 1 | 2) => 1,
            _ => 0,
        }
    }

    /// How many operands the form has, and how many of the first are evaluated, right to left, before it.
    fn operands(&self) -> (usize, usize) {
        match self {
            Form::Variable(_) => (0, 0),
            Form::Value | Form::Function(..) | Form::Code(..) => (1, 0),
            Form::Let(_) => (2, 1),
            Form::If | Form::Case(..) => (3, 1),
            Form::Call | Form::Pair | Form::Binary(_) | Form::Store | Form::TapeRand => (2, 2),
            _ => (1, 1),
        }
    }

    pub(crate) fn loose(&self, args: &[Term]) -> u32 {
        let own = if let Form::Variable(index) = self { index.saturating_add(1) } else { 0 };
        let inner =
            args.iter().enumerate().map(|(i, arg)| arg.0.loose_in_program.saturating_sub(self.binds(i)));
        inner.fold(own, u32::max)
    }

    pub(crate) fn sort_of(&self, args: &[Term]) -> Option<Sort> {
        match self {
            Form::Value => all_fit(args, &[Sort::Val]).then_some(Sort::Expr),
            _ if args.len() != self.operands().0 || args.iter().any(|arg| *arg.sort() != Sort::Expr) => None,
            Form::Code(..) => (self.loose(args) == 0).then_some(Sort::Code),
            _ => Some(Sort::Expr),
        }
    }

    /// A closed function, and a pair or injection of values, is a value.
    pub(crate) fn as_value(&self, args: &[Term]) -> Option<Term> {
        let constructor = match self {
            Form::Function(f, x) if self.loose(args) == 0 => {
                return Some(Form::Code(f.clone(), x.clone()).of(args).wrap(Constructor::Closure).expr());
            }
            Form::Pair => Constructor::ValPair,
            Form::Inl => Constructor::Inl,
            Form::Inr => Constructor::Inr,
            _ => return None,
        };
        let fields: Option<Vec<_>> = args.iter().map(|arg| arg.as_value().cloned()).collect();
        Some(Term::construct(constructor, fields?).expr())
    }
}

/// Puts `value(0)` for the loose variable `depth` of `body`, `value(1)` for the next, and so on.
pub(crate) fn substitute(body: &Term, value: &dyn Fn(usize) -> Option<Term>, depth: u32) -> Term {
    if body.0.loose_in_program <= depth {
        return body.clone();
    }
    match body.view() {
        Some((Op::Program(Form::Variable(index)), _)) => {
            value((index - depth) as usize).unwrap_or_else(|| body.clone())
        }
        Some((Op::Program(form), args)) => {
            let operand = |(i, arg)| substitute(arg, value, depth + form.binds(i));
            form.clone().of(args.iter().enumerate().map(operand).collect::<Vec<_>>())
        }
        _ => body.clone(),
    }
}

/// An expression seen as `K[e]` for an evaluation context `K`.
#[derive(Clone, Debug)]
pub struct Focus {
    /// Each enclosing expression, outermost first, with the position of the hole in it.
    frames: Vec<(Term, usize)>,
    expr: Term,
}

impl Focus {
    /// The whole expression, in the empty context.
    pub fn whole(expr: &Term) -> Focus {
        Focus { frames: Vec::new(), expr: expr.clone() }
    }

    /// The subexpression that runs next.
    pub fn redex(expr: &Term) -> Focus {
        let mut focus = Focus::whole(expr);
        while focus.descend() {}
        focus
    }

    /// Moves into the operand that is being evaluated, if there is one.
    pub fn descend(&mut self) -> bool {
        let Some((Op::Program(form), args)) = self.expr.view() else { return false };
        let Some(hole) = args.iter().take(form.operands().1).rposition(|arg| arg.as_value().is_none()) else {
            return false;
        };
        let inner = args[hole].clone();
        self.frames.push((std::mem::replace(&mut self.expr, inner), hole));
        true
    }

    pub fn expr(&self) -> &Term {
        &self.expr
    }

    pub fn frames(&self) -> &[(Term, usize)] {
        &self.frames
    }

    /// `K[expr]`.
    pub fn fill(&self, expr: &Term) -> Term {
        self.frames.iter().rev().fold(expr.clone(), |inner, (outer, hole)| match outer.view() {
            Some((op, args)) => {
                let mut args = args.to_vec();
                args[*hole] = inner;
                Term::op(op.clone(), args)
            }
            None => inner,
        })
    }

    /// The form in focus and the values of its evaluated operands, if it is ready to run.
    pub fn operation(&self) -> Option<(&Form, Vec<Term>)> {
        let (Op::Program(form), args) = self.expr.view()? else { return None };
        let values: Option<_> =
            args.iter().take(form.operands().1).map(|arg| arg.as_value().cloned()).collect();
        Some((form, values?))
    }
}

/// The field of a value that computes to the given constructor of one field.
pub fn payload(value: &Term, constructor: Constructor) -> Option<Term> {
    construction(value).filter(|(found, _)| *found == constructor)?.1.pop()
}

/// What one pure step gives, and the proposition under which it is not stuck.
pub struct Reduct {
    pub expr: Term,
    pub condition: Option<Term>,
}

/// Takes the pure step in focus. The name of an expression is replaced by that expression.
pub fn pure_step(focus: &Focus) -> Result<Reduct> {
    ensure(*focus.expr().sort() == Sort::Expr, Error::IllSorted)?;
    if let Some(body) = unfold(focus.expr()) {
        return Ok(Reduct { expr: body, condition: None });
    }
    let (form, values) = focus.operation().ok_or(Error::Stuck)?;
    let condition = match (form, &values[..]) {
        (Form::Value, _) => return Err(Error::ProgramIsValue),
        (Form::Alloc | Form::Load | Form::Store | Form::Rand | Form::TapeRand | Form::AllocTape, _) => {
            return Err(Error::Redex("pure"));
        }
        (Form::Binary(Binary::Div | Binary::Mod), [_, divisor]) => {
            Some(payload(divisor, Constructor::Int).ok_or(Error::Stuck)?.equals(&Term::int(0)).not())
        }
        _ => None,
    };
    let expr = contract(form, &values, focus.expr().children()).ok_or(Error::Stuck)?;
    Ok(Reduct { expr, condition })
}

fn contract(form: &Form, values: &[Term], operands: &[Term]) -> Option<Term> {
    use Constructor::{Bool, Closure, Inl, Inr, Int, ValPair};
    match (form, values) {
        (Form::Call, [function, _]) => match payload(function, Closure)?.view()? {
            (Op::Program(Form::Code(..)), [body]) => Some(bind(body, values)),
            _ => None,
        },
        (Form::Let(pattern), [value]) => {
            let mut bound = Vec::new();
            pattern.bind(value, &mut bound)?;
            Some(bind(&operands[1], &bound))
        }
        (Form::If, [test]) => {
            let (truth, _) = construction(&payload(test, Bool)?)?;
            Some(operands[if truth == Constructor::True { 1 } else { 2 }].clone())
        }
        (Form::Case(..), [scrutinee]) => match construction(scrutinee)? {
            (Inl, fields) => Some(bind(&operands[1], &fields)),
            (Inr, fields) => Some(bind(&operands[2], &fields)),
            _ => None,
        },
        (Form::Fst | Form::Snd, [pair]) => match construction(pair)? {
            (ValPair, fields) => Some(fields[usize::from(*form == Form::Snd)].expr()),
            _ => None,
        },
        (Form::Not, [value]) => Some(computed(payload(value, Bool)?.not()).wrap(Bool).expr()),
        (Form::Negate, [value]) => Some(computed(Term::op(Op::Neg, [payload(value, Int)?])).wrap(Int).expr()),
        (Form::Binary(operator), [left, right]) => Some(binary(*operator, left, right)?.expr()),
        _ => None,
    }
}

fn binary(operator: Binary, left: &Term, right: &Term) -> Option<Term> {
    use Constructor::{Bool, Int, Label, Loc, Unit};
    let ((kind, a), (other, b)) = (construction(left)?, construction(right)?);
    let result = match (operator, (kind == other).then_some(kind)?, &a[..], &b[..]) {
        (Binary::Eq | Binary::Ne, Unit, _, _) => Term::bool(operator == Binary::Eq),
        (Binary::Eq, Int | Bool | Loc | Label, [a], [b]) => a.equals(b),
        (Binary::Ne, Int | Bool | Loc | Label, [a], [b]) => a.equals(b).not(),
        (Binary::Lt, Bool, [a], [b]) | (Binary::Gt, Bool, [b], [a]) => a.not().and(b),
        (Binary::Le, Bool, [a], [b]) | (Binary::Ge, Bool, [b], [a]) => a.not().or(b),
        (_, Int, [a], [b]) => {
            let op = match operator {
                Binary::Add => Op::Add,
                Binary::Sub => Op::Sub,
                Binary::Mul => Op::Mul,
                Binary::Div => Op::Div,
                Binary::Mod => Op::Mod,
                Binary::Lt => Op::Lt,
                Binary::Le => Op::Le,
                Binary::Gt => Op::Gt,
                Binary::Ge => Op::Ge,
                Binary::Eq | Binary::Ne => return None,
            };
            Term::op(op, [a.clone(), b.clone()])
        }
        _ => return None,
    };
    let result = computed(result);
    Some(result.wrap(if *result.sort() == Sort::Bool { Bool } else { Int }))
}

/// The result of an operator: a literal if its operands have no variables, and otherwise as it is written.
fn computed(result: Term) -> Term {
    if result.is_within(0) { eval(&result) } else { result }
}
