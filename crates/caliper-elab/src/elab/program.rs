//! Programs.

use std::sync::Arc;

use caliper_logic::program::{Binary, Form, Pattern};
use caliper_logic::{Constructor, Hint, Name, Sort, Term};
use caliper_syntax::Spanned;
use caliper_syntax::ast::{self, Bound, Expr, ExprKind, TermKind, Unary};

use super::{Elaborator, Local};
use crate::env::{Item, Space};
use crate::error::{Error, Kind, Result};

fn unused() -> Hint {
    Hint("_".into())
}

fn boolean(truth: bool) -> Term {
    Term::bool(truth).wrap(Constructor::Bool).expr()
}

impl Elaborator<'_> {
    /// A program that mentions no variable of an enclosing program.
    pub(super) fn program(&mut self, expr: &Expr) -> Result<Term> {
        let outer = std::mem::replace(&mut self.program_start, self.locals.depth());
        let program = self.scoped(|this| this.expr(expr));
        self.program_start = outer;
        program.map(|program| self.unmarked(&program))
    }

    fn push(&mut self, name: &Name) -> Hint {
        self.locals.push(name, Local::Program);
        Hint(name.clone())
    }

    fn push_pattern(&mut self, bound: &Bound) -> Pattern {
        match bound {
            Bound::Name(name) => Pattern::Variable(self.push(&name.node)),
            Bound::Pair(left, right) => {
                Pattern::Pair(Arc::new((self.push_pattern(left), self.push_pattern(right))))
            }
        }
    }

    /// Elaborates `body` under one variable for `bound`, which a `let` takes apart if it is a tuple.
    fn under(&mut self, bound: &Bound, body: impl FnOnce(&mut Self) -> Result<Term>) -> Result<(Hint, Term)> {
        self.scoped(|this| match bound {
            Bound::Name(name) => Ok((this.push(&name.node), body(this)?)),
            Bound::Pair(..) => {
                this.push(&"_".into());
                let form = Form::Let(this.push_pattern(bound));
                Ok((Hint("p".into()), form.of([Form::Variable(0).of([]), body(this)?])))
            }
        })
    }

    fn function(&mut self, name: &Name, parameters: &[Bound], body: &Expr) -> Result<Term> {
        let Some((first, rest)) = parameters.split_first() else { return self.expr(body) };
        self.scoped(|this| {
            let own = this.push(name);
            let (parameter, body) = this.under(first, |this| this.function(&"_".into(), rest, body))?;
            Ok(Form::Function(own, parameter).of([body]))
        })
    }

    fn expr(&mut self, expr: &Expr) -> Result<Term> {
        Ok(match &expr.node {
            ExprKind::Name(name) => {
                match self.locals.find(name).filter(|(position, _)| *position >= self.program_start) {
                    Some((position, _)) => Form::Variable((self.locals.depth() - 1 - position) as u32).of([]),
                    None => {
                        self.embedded(&Spanned { node: TermKind::Name(name.clone()), span: expr.span })?
                    }
                }
            }
            ExprKind::Term(term) => self.embedded(term)?,
            ExprKind::Int(value) => Term::number(value.clone().into()).wrap(Constructor::Int).expr(),
            ExprKind::Bool(truth) => boolean(*truth),
            ExprKind::Unit => Term::unit().expr(),
            ExprKind::Function(name, parameters, body) => {
                self.function(&name.as_ref().map_or("_".into(), |name| name.node.clone()), parameters, body)?
            }
            ExprKind::Let(bound, value, body) => {
                let value = self.expr(value)?;
                self.scoped(|this| Ok(Form::Let(this.push_pattern(bound)).of([value, this.expr(body)?])))?
            }
            ExprKind::If(test, yes, no) => Form::If.of([self.expr(test)?, self.expr(yes)?, self.expr(no)?]),
            ExprKind::While(test, body) => self.scoped(|this| {
                let (unit, _) = (Term::unit().expr(), [this.push(&"_".into()), this.push(&"_".into())]);
                let again = Form::Call.of([Form::Variable(2).of([]), unit.clone()]);
                let test = this.expr(test)?;
                let round = Form::If.of([
                    test,
                    Form::Let(Pattern::Variable(unused())).of([this.expr(body)?, again]),
                    unit.clone(),
                ]);
                Ok(Form::Call.of([Form::Function(Hint("loop".into()), unused()).of([round]), unit]))
            })?,
            ExprKind::Match(scrutinee, arms) => {
                let [(left, on_left), (right, on_right)] = &**arms;
                let scrutinee = self.expr(scrutinee)?;
                let (left, on_left) = self.under(left, |this| this.expr(on_left))?;
                let (right, on_right) = self.under(right, |this| this.expr(on_right))?;
                Form::Case(left, right).of([scrutinee, on_left, on_right])
            }
            ExprKind::Unary(operator, operand) => unary(*operator).of([self.expr(operand)?]),
            ExprKind::Binary(operator, left, right) => binary(*operator, self.expr(left)?, self.expr(right)?),
        })
    }

    /// A term of the logic in a program: a value, or the name of an expression.
    fn embedded(&mut self, term: &ast::Term) -> Result<Term> {
        if let TermKind::Name(name) = &term.node
            && self.variable(name, term.span)?.is_none()
            && let Ok(Some(entry)) = self.env.find(Space::Term, name)
            && matches!(entry.item, Item::Constructor(_))
        {
            let error = Error::new(
                Kind::Sort,
                format!("`{name}` is a constructor of the logic, which programs cannot use"),
            );
            return Err(error
                .at(term.span)
                .help("programs build data from pairs, `inl`, `inr`, `None` and `Some`"));
        }
        match self.term(term, Some(&Sort::Val))? {
            named if *named.sort() == Sort::Expr => Ok(named),
            value => Ok(self.coerce(value, &Sort::Val, term.span)?.expr()),
        }
    }
}

fn unary(operator: Unary) -> Form {
    match operator {
        Unary::Ref => Form::Alloc,
        Unary::Load => Form::Load,
        Unary::Fst => Form::Fst,
        Unary::Snd => Form::Snd,
        Unary::Inl => Form::Inl,
        Unary::Inr => Form::Inr,
        Unary::Not => Form::Not,
        Unary::Negate => Form::Negate,
        Unary::Rand => Form::Rand,
        Unary::Tape => Form::AllocTape,
    }
}

fn binary(operator: ast::Binary, left: Term, right: Term) -> Term {
    let form = match operator {
        ast::Binary::Or => return Form::If.of([left, boolean(true), right]),
        ast::Binary::And => return Form::If.of([left, right, boolean(false)]),
        ast::Binary::Call => Form::Call,
        ast::Binary::Pair => Form::Pair,
        ast::Binary::Store => Form::Store,
        ast::Binary::TapeRand => Form::TapeRand,
        ast::Binary::Eq => Form::Binary(Binary::Eq),
        ast::Binary::Ne => Form::Binary(Binary::Ne),
        ast::Binary::Lt => Form::Binary(Binary::Lt),
        ast::Binary::Le => Form::Binary(Binary::Le),
        ast::Binary::Gt => Form::Binary(Binary::Gt),
        ast::Binary::Ge => Form::Binary(Binary::Ge),
        ast::Binary::Add => Form::Binary(Binary::Add),
        ast::Binary::Sub => Form::Binary(Binary::Sub),
        ast::Binary::Mul => Form::Binary(Binary::Mul),
        ast::Binary::Div => Form::Binary(Binary::Div),
        ast::Binary::Mod => Form::Binary(Binary::Mod),
    };
    form.of([left, right])
}
