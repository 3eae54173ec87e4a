//! From syntax trees to kernel terms: names, sorts and coercions.

mod apply;
mod ascription;
mod call;
mod coerce;
mod coverage;
mod decision;
pub mod declaration;
mod locals;
mod misreading;
mod model;
mod pattern;
mod program;
mod sort;
mod term;

use std::collections::BTreeMap;

use caliper_logic::{Name, Sort, Term, Var};
use caliper_syntax::Span;
use caliper_syntax::ast::{self, Binder, Ident};

pub use coerce::coerced;
use locals::{Local, Locals};
pub use misreading::{Findings, Truncation};

use crate::env::Env;
pub use crate::env::Variables;
use crate::error::{Error, Kind, Result};
use crate::print::Printer;

/// How good the evidence for a binder's sort is, best first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Evidence {
    /// It stands where this sort is needed.
    Needed,
    /// It is compared with a term of this sort.
    Compared,
    /// It is used in arithmetic.
    Numeric,
    /// It stands where a `val` is needed, which many sorts can.
    Value,
}

pub struct Elaborator<'e> {
    env: &'e Env,
    variables: Variables,
    locals: Locals,
    /// The locals before this position belong to an enclosing program, which `#t` may not reach into.
    program_start: usize,
    /// The datatype being declared, with its parameters.
    recursive: Option<(Name, Vec<Name>)>,
    /// In a tactic's arguments an `int` may stand for a `nat`, as `nat(t)`.
    truncates: bool,
    /// The sorts that earlier passes found for binders written without one.
    inferred: BTreeMap<Span, (Evidence, Sort)>,
    /// The binders that still lack a sort in this pass, by the number of the ill-sorted variable that stands in.
    unsorted: BTreeMap<u64, (Ident, Option<(Evidence, Sort)>)>,
    /// The variables that are integers only for want of other evidence.
    defaulted: BTreeMap<u64, Ident>,
    /// For each sort that has been ascribed, the function that stands for `(· : S)`.
    marks: Vec<Var>,
    findings: Findings,
}

impl<'e> Elaborator<'e> {
    pub fn new(env: &'e Env) -> Elaborator<'e> {
        Elaborator {
            env,
            variables: Variables::new(),
            locals: Locals::default(),
            program_start: 0,
            recursive: None,
            truncates: false,
            inferred: BTreeMap::new(),
            unsorted: BTreeMap::new(),
            defaulted: BTreeMap::new(),
            marks: Vec::new(),
            findings: Findings::default(),
        }
    }

    /// An elaborator that leaves its warnings in `findings`.
    pub fn reporting_to(self, findings: &Findings) -> Elaborator<'e> {
        Elaborator { findings: findings.clone(), ..self }
    }

    /// An elaborator for the arguments of a tactic.
    pub fn in_goal(env: &'e Env, variables: &Variables) -> Elaborator<'e> {
        Elaborator { variables: variables.clone(), truncates: true, ..Elaborator::new(env) }
    }

    /// A term of the given sort, or of its own least sort.
    pub fn elaborate(&mut self, term: &ast::Term, sort: Option<&Sort>) -> Result<Term> {
        self.inferring(|this| match sort {
            Some(sort) => this.check(term, sort),
            None => this.term(term, None).map(|term| this.unmarked(&term)),
        })
    }

    pub fn elaborate_program(&mut self, expr: &ast::Expr) -> Result<Term> {
        self.inferring(|this| this.program(expr))
    }

    /// Repeats `work` until every binder has a sort. Each pass learns sorts from how the variables are used.
    fn inferring<T>(&mut self, work: impl Fn(&mut Self) -> Result<T>) -> Result<T> {
        let (depth, found) = (self.locals.depth(), self.findings.mark());
        loop {
            self.findings.rewind(found);
            let result = work(self);
            self.locals.truncate(depth);
            let unsorted = std::mem::take(&mut self.unsorted);
            let Some((first, _)) = unsorted.values().next().cloned() else { return result };
            let Some(best) = unsorted.values().filter_map(|(_, guess)| Some(guess.as_ref()?.0)).min() else {
                let error = Error::new(Kind::Sort, format!("cannot infer the sort of `{}`", first.node));
                return result.and(Err(error
                    .at(first.span)
                    .help(format!("write it, as in `({} : nat)`", first.node))));
            };
            let learnt = unsorted
                .into_values()
                .filter_map(|(name, guess)| Some((name.span, guess.filter(|g| g.0 == best)?)));
            self.inferred.extend(learnt);
        }
    }

    /// Notes what a use of `term` says about its sort, if it is a variable that has none yet.
    fn observe(&mut self, term: &Term, evidence: Evidence, sort: &Sort) {
        let Some((_, guess)) = term.as_var().and_then(|var| self.unsorted.get_mut(&var.id)) else { return };
        let evidence = if *sort == Sort::Val { Evidence::Value } else { evidence };
        if sort.is_valid()
            && guess
                .as_ref()
                .is_none_or(|(old, known)| evidence < *old || (evidence == *old && sort.fits(known)))
        {
            *guess = Some((evidence, sort.clone()));
        }
    }

    /// Whether `term` is ill sorted only because this pass does not know all sorts yet.
    fn is_provisional(&self, term: &Term) -> bool {
        !term.is_sorted() && !self.unsorted.is_empty()
    }

    /// Brings a new variable into scope.
    pub fn bind(&mut self, name: &Name, sort: Sort) -> Var {
        let var = Var::fresh(name.clone(), sort);
        self.locals.push(name, Local::Logical(var.term()));
        var
    }

    fn binder(&mut self, binder: &Binder, expected: Option<&Sort>) -> Result<Var> {
        let written = binder.sort.as_ref().map(|sort| self.argument_sort(sort)).transpose()?;
        let given = written.or_else(|| expected.filter(|sort| sort.is_valid()).cloned());
        let inferred = self.inferred.get(&binder.name.span).filter(|_| given.is_none()).cloned();
        let is_default = matches!(inferred, Some((Evidence::Compared | Evidence::Numeric, Sort::Int)));
        let var = self.bind(&binder.name.node, given.or(inferred.map(|(_, sort)| sort)).unwrap_or(Sort::Ill));
        if var.sort == Sort::Ill {
            self.unsorted.insert(var.id, (binder.name.clone(), None));
        } else if is_default {
            self.defaulted.insert(var.id, binder.name.clone());
        }
        Ok(var)
    }

    /// Runs `work`, then forgets the variables that it bound.
    fn scoped<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let depth = self.locals.depth();
        let result = work(self);
        self.locals.truncate(depth);
        result
    }

    fn printer(&self) -> Printer<'e> {
        Printer::new(self.env).with_variables(&self.variables)
    }

    /// The result of an operator, which must be well sorted.
    fn sorted(&self, term: Term, span: Span, complaint: impl FnOnce() -> String) -> Result<Term> {
        if term.is_sorted() || self.is_provisional(&term) || term.is_oversized() {
            bounded(term, span)
        } else {
            Err(Error::new(Kind::Sort, complaint()).at(span))
        }
    }
}

fn bounded(term: Term, span: Span) -> Result<Term> {
    if term.is_oversized() {
        Err(Error::new(Kind::Limit, format!("this term has more than {} nodes", Term::MAX_SIZE))
            .help("`let` and `fun` are substituted away; name a repeated part with `def`")
            .at(span))
    } else {
        Ok(term)
    }
}
