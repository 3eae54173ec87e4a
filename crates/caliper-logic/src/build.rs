//! Shorthands for building and recognising terms.

use crate::program::Form;
use crate::{Constructor, Mask, Number, Op, Sort, Term, Var};

macro_rules! binary {
    ($($name:ident => $op:ident),*) => {$(
        pub fn $name(&self, other: &Term) -> Term {
            Term::op(Op::$op, [self.clone(), other.clone()])
        }
    )*};
}

macro_rules! unary {
    ($($name:ident => $op:ident),*) => {$(
        pub fn $name(&self) -> Term {
            Term::op(Op::$op, [self.clone()])
        }
    )*};
}

impl Term {
    binary!(apply => Apply, plus => Add, minus => Sub, times => Mul, over => Divide, append => Append);
    binary!(equals => Eq, at_most => Le, below => Lt, and => And, or => Or, implies => Implies);
    binary!(sep => Sep, wand => Wand, points_to => PointsTo);
    unary!(not => Not, pure => Pure, later => Later, always => Always, to_nat => Nat);

    pub fn number(number: Number) -> Term {
        Term::op(Op::Number(number), [])
    }

    pub fn int(value: i64) -> Term {
        Term::number(value.into())
    }

    pub fn bool(value: bool) -> Term {
        thread_local!(static TRUTHS: [Term; 2] = [Constructor::False, Constructor::True].map(|truth| Term::construct(truth, [])));
        TRUTHS.with(|truths| truths[usize::from(value)].clone())
    }

    pub fn construct(constructor: Constructor, fields: impl Into<Box<[Term]>>) -> Term {
        Term::op(Op::Construct(constructor), fields)
    }

    /// The term under a constructor of one field.
    pub fn wrap(&self, constructor: Constructor) -> Term {
        Term::construct(constructor, [self.clone()])
    }

    pub fn cons(&self, rest: &Term) -> Term {
        Term::construct(Constructor::Cons, [self.clone(), rest.clone()])
    }

    pub fn nil() -> Term {
        Term::construct(Constructor::Nil, [])
    }

    pub fn unit() -> Term {
        Term::construct(Constructor::Unit, [])
    }

    /// The expression that is this value.
    pub fn expr(&self) -> Term {
        Term::op(Op::Program(Form::Value), [self.clone()])
    }

    pub fn ite(test: &Term, yes: &Term, no: &Term) -> Term {
        Term::op(Op::If, [test.clone(), yes.clone(), no.clone()])
    }

    pub fn forall(var: &Var, body: &Term) -> Term {
        Term::op(Op::Forall, [Term::lambda(var, body)])
    }

    pub fn exists(var: &Var, body: &Term) -> Term {
        Term::op(Op::Exists, [Term::lambda(var, body)])
    }

    pub fn forall_many(vars: &[Var], body: &Term) -> Term {
        Term::bind_many(vars, body, |binder| Term::op(Op::Forall, [binder]))
    }

    pub fn lambda_many(vars: &[Var], body: &Term) -> Term {
        Term::bind_many(vars, body, |binder| binder)
    }

    /// Binds all the variables in one pass over `body`, and wraps each binder.
    fn bind_many(vars: &[Var], body: &Term, wrap: impl Fn(Term) -> Term) -> Term {
        if body.0.loose > 0 {
            return vars.iter().rev().fold(body.clone(), |body, var| wrap(Term::lambda(var, &body)));
        }
        let bind = |body, var: &Var| wrap(Term::binder(var.hint.clone(), var.sort.clone(), body));
        vars.iter().rev().fold(body.abstract_over(vars), bind)
    }

    pub fn update(&self, mask: &Mask) -> Term {
        Term::op(Op::Update(mask.clone(), mask.clone()), [self.clone()])
    }

    pub fn rwp(expr: &Term, mask: &Mask, post: &Term) -> Term {
        Term::op(Op::Rwp(mask.clone()), [expr.clone(), post.clone()])
    }

    /// `halts[{pre} expr {post}]`.
    pub fn call_halts(pre: &Term, expr: &Term, post: &Term) -> Term {
        Term::op(Op::CallHalts, [pre.clone(), expr.clone(), post.clone()])
    }

    /// A postcondition, from what it says of the result.
    pub fn postcondition(hint: &str, body: impl FnOnce(&Term) -> Term) -> Term {
        let result = Var::fresh(hint, Sort::Val);
        Term::lambda(&result, &body(&result.term()))
    }

    /// Joins terms by an associative operator, as a balanced tree.
    fn balanced(op: Op, terms: &[Term]) -> Option<Term> {
        if terms.len() < 2 {
            return terms.first().cloned();
        }
        let (left, right) = terms.split_at(terms.len().div_ceil(2));
        Some(Term::op(op.clone(), [Term::balanced(op.clone(), left)?, Term::balanced(op, right)?]))
    }

    pub fn sum(terms: &[Term]) -> Term {
        Term::balanced(Op::Add, terms).unwrap_or_else(|| Term::int(0))
    }

    pub fn all(propositions: &[Term]) -> Term {
        Term::balanced(Op::And, propositions).unwrap_or_else(|| Term::bool(true))
    }

    pub fn any(propositions: &[Term]) -> Term {
        Term::balanced(Op::Or, propositions).unwrap_or_else(|| Term::bool(false))
    }

    pub fn as_number(&self) -> Option<&Number> {
        match self.view()? {
            (Op::Number(number), _) => Some(number),
            _ => None,
        }
    }

    pub fn as_bool(&self) -> Option<bool> {
        match self.view()? {
            (Op::Construct(Constructor::True), _) => Some(true),
            (Op::Construct(Constructor::False), _) => Some(false),
            _ => None,
        }
    }

    /// The proposition of a pure assertion.
    pub fn as_pure(&self) -> Option<&Term> {
        match self.view()? {
            (Op::Pure, [proposition]) => Some(proposition),
            _ => None,
        }
    }

    /// The value that an expression is.
    pub fn as_value(&self) -> Option<&Term> {
        match self.view()? {
            (Op::Program(Form::Value), [value]) => Some(value),
            _ => None,
        }
    }

    /// The precondition, expression and postcondition of `halts[{P} e {v, Q}]`.
    pub fn as_call_halts(&self) -> Option<(&Term, &Term, &Term)> {
        match self.view()? {
            (Op::CallHalts, [pre, expr, post]) => Some((pre, expr, post)),
            _ => None,
        }
    }

    /// The mask, expression and postcondition of an `rwp`.
    pub fn as_rwp(&self) -> Option<(&Mask, &Term, &Term)> {
        match self.view()? {
            (Op::Rwp(mask), [expr, post]) => Some((mask, expr, post)),
            _ => None,
        }
    }
}
