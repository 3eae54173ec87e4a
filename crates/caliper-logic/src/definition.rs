//! Definitions: plain, structurally recursive, and least or guarded fixed points.

use crate::error::ensure;
use crate::eval::unfold;
use crate::shape::is_heap;
use crate::{Declared, Error, Name, Op, Result, Sort, Term, Var};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Recursion {
    None,
    /// On the argument at this position.
    Structural(usize),
    Least,
    Guarded,
}

/// A constant that equals its body.
#[derive(Debug)]
pub struct Definition {
    sort: Sort,
    /// Every sort variable of the sort or the body, so that a constant's meaning is fixed by its sorts.
    sort_parameters: Vec<Name>,
    /// If the definition is recursive, a function of the constant itself.
    body: Term,
    recursion: Recursion,
    is_program: bool,
    is_heap: bool,
}

impl Definition {
    /// Names a closed expression. If it is a value the name has sort `val`, so a name of sort `Expr` is
    /// never a value.
    pub fn program(name: Name, expr: &Term) -> Result<Declared<Definition>> {
        ensure(*expr.sort() == Sort::Expr, Error::IllSorted)?;
        let body = expr.as_value().unwrap_or(expr);
        Definition::finish(name, body.sort().clone(), body.clone(), Recursion::None, true)
    }

    /// Defines `this` as `body`, where any recursion is structural.
    pub fn function(this: &Var, body: &Term) -> Result<Declared<Definition>> {
        Definition::define(this, body, || {
            let (parameters, inner) = body.open_many(usize::MAX);
            let decreasing = (0..parameters.len()).find(|&i| decreases(&inner, this, i, &parameters[i], &[]));
            if body.mentions(this) {
                decreasing.map(Recursion::Structural).ok_or(Error::NotStructural)
            } else {
                Ok(Recursion::None)
            }
        })
    }

    /// Defines `this` as the least fixed point of `body`.
    pub fn least(this: &Var, body: &Term) -> Result<Declared<Definition>> {
        Definition::define(this, body, || {
            ensure(this.sort.is_logical(), Error::NotAnAssertion)?;
            ensure(is_positive(body, this), Error::NotPositive).map(|()| Recursion::Least)
        })
    }

    /// Defines `this` as the unique fixed point of `body`.
    pub fn guarded(this: &Var, body: &Term) -> Result<Declared<Definition>> {
        Definition::define(this, body, || {
            ensure(this.sort.is_logical(), Error::NotAnAssertion)?;
            let contractive =
                matches!(Term::lambda(this, body).sort(), Sort::Fun(arrow) if arrow.contractive);
            ensure(contractive, Error::NotGuarded).map(|()| Recursion::Guarded)
        })
    }

    fn define(
        this: &Var,
        body: &Term,
        classify: impl FnOnce() -> Result<Recursion>,
    ) -> Result<Declared<Definition>> {
        ensure(this.sort.is_valid() && body.sort().fits(&this.sort), Error::IllSorted)?;
        ensure(body.is_locally_closed(), Error::OutOfScope)?;
        let recursion = classify()?;
        let body = if recursion == Recursion::None { body.clone() } else { Term::lambda(this, body) };
        Definition::finish(this.hint.0.clone(), this.sort.clone(), body, recursion, false)
    }

    fn finish(
        name: Name,
        sort: Sort,
        body: Term,
        recursion: Recursion,
        is_program: bool,
    ) -> Result<Declared<Definition>> {
        ensure(body.is_sorted(), Error::IllSorted)?;
        ensure(body.is_within(0) && body.is_locally_closed(), Error::OutOfScope)?;
        let mut names = body.sort_variables().into_iter().collect();
        sort.collect_variables(&mut names);
        let sort_parameters = names.into_iter().collect();
        // By induction, structural calls of the constant itself may count as heap assertions.
        let is_heap = matches!(recursion, Recursion::None | Recursion::Structural(_)) && is_heap(&body, 0);
        Ok(Declared::new(name, Definition { sort, sort_parameters, body, recursion, is_program, is_heap }))
    }

    pub fn sort(&self) -> &Sort {
        &self.sort
    }

    pub fn sort_parameters(&self) -> &[Name] {
        &self.sort_parameters
    }

    pub fn body(&self) -> &Term {
        &self.body
    }

    pub fn recursion(&self) -> Recursion {
        self.recursion
    }

    pub fn is_program(&self) -> bool {
        self.is_program
    }

    pub(crate) fn is_heap(&self) -> bool {
        self.is_heap
    }

    pub(crate) fn sort_at(&self, sorts: &[Sort]) -> Option<Sort> {
        let allowed =
            sorts.len() == self.sort_parameters.len() && sorts.iter().all(|s| s.is_data() && s.is_valid());
        let instance = allowed.then(|| self.sort.substitute(&self.sort_parameters, sorts));
        instance.filter(|sort| sorts.is_empty() || !sort.is_oversized())
    }

    /// The body at the given sorts, and all that it is applied to, with `this` for the recursive occurrences.
    pub(crate) fn function_at(&self, this: &Term, sorts: &[Sort], mut args: Vec<Term>) -> (Term, Vec<Term>) {
        if self.recursion != Recursion::None {
            args.insert(0, this.clone());
        }
        (self.body.substitute_sorts(&self.sort_parameters, sorts), args)
    }

    pub(crate) fn body_at(&self, this: &Term, sorts: &[Sort], args: Vec<Term>) -> Term {
        let (function, args) = self.function_at(this, sorts, args);
        function.apply_all(&args)
    }
}

/// Whether every call of `this` passes at `index` one of the `smaller` variables, which a `match` has taken
/// out of `parameter`.
fn decreases(term: &Term, this: &Var, index: usize, parameter: &Var, smaller: &[Var]) -> bool {
    let recur = |term: &Term| decreases(term, this, index, parameter, smaller);
    if !term.mentions(this) {
        return true;
    }
    let (head, args) = term.spine();
    if head.as_var() == Some(this) {
        return args.get(index).and_then(Term::as_var).is_some_and(|arg| smaller.contains(arg))
            && args.iter().all(recur);
    }
    match (term.view(), term.open()) {
        (Some((Op::Match(family), [scrutinee, branches @ ..])), _)
            if scrutinee.as_var().is_some_and(|var| var == parameter || smaller.contains(var)) =>
        {
            family.constructors().iter().zip(branches).all(|(constructor, branch)| {
                let (fields, body) = branch.open_many(constructor.schema().len());
                decreases(&body, this, index, parameter, &[smaller, &fields].concat())
            })
        }
        (_, Some((_, body))) => recur(&body),
        _ => term.children().iter().all(recur),
    }
}

/// Whether `term` is monotone in `this`.
fn is_positive(term: &Term, this: &Var) -> bool {
    if !term.mentions(this) {
        return true;
    }
    if let Some((_, body)) = term.open() {
        return is_positive(&body, this);
    }
    let (head, args) = term.spine();
    match (head.view(), term.view()) {
        (None, _) => args.iter().all(|arg| !arg.mentions(this)),
        (Some((Op::Const(definition, _), _)), _) => {
            definition.recursion == Recursion::None
                && unfold(term).is_some_and(|body| is_positive(&body, this))
        }
        (_, Some((Op::Wand | Op::Implies, [premise, rest]))) => {
            !premise.mentions(this) && is_positive(rest, this)
        }
        // Scrutinees and programs are data, which cannot depend on an assertion.
        (_, Some((op, parts))) => {
            use Op::*;
            matches!(
                op,
                Sep | And | Or | Exists | Forall | Later | Always | Update(..) | Rwp(_) | If | Match(_)
            ) && parts.iter().all(|part| is_positive(part, this))
        }
        _ => false,
    }
}
