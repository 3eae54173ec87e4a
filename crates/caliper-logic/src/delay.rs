//! Substitution into a long chain of `let`s, one link at a time as the links are looked at. A step of a long
//! program then costs no more than one of a short program. A delayed term equals the term that it comes to.
//! Its size, scope and variables are only bounds, so a search for it as a subterm may miss it.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};

use im::Vector;

use crate::program::{Form, substitute};
use crate::term::Node;
use crate::{Kind, Op, Sort, Term};

/// A smaller expression is substituted into at once.
const LONG: u32 = 500;

/// A `let` in which `values` stand for all the variables from the index `depth` up.
pub(crate) struct Delayed {
    body: Term,
    values: Values,
    depth: u32,
    forced: OnceLock<Term>,
}

/// Closed expressions, the innermost last, with bounds that hold of them all.
#[derive(Clone, Default)]
struct Values {
    exprs: Vector<Term>,
    scope: u64,
    variables: u64,
    size: u32,
}

impl Values {
    fn with(mut self, exprs: impl IntoIterator<Item = Term>) -> Values {
        for expr in exprs {
            (self.scope, self.size) = (self.scope.max(expr.0.scope), self.size.max(expr.size()));
            self.variables |= expr.0.variables;
            self.exprs.push_back(expr);
        }
        self
    }

    fn at_once(&self, body: &Term, depth: u32) -> Term {
        substitute(body, &|index| self.exprs.get(self.exprs.len().checked_sub(index + 1)?).cloned(), depth)
    }

    fn put_into(&self, body: &Term, depth: u32) -> Term {
        let covered = depth + self.exprs.len() as u32;
        if let Some(earlier) = body.0.delayed.as_ref().filter(|earlier| earlier.depth == covered) {
            return earlier.values.clone().with(self.exprs.iter().cloned()).put_into(&earlier.body, depth);
        }
        // A function that becomes closed is wrapped in two more nodes.
        let size = body.size().saturating_mul(self.size.max(3));
        let is_worth = (depth + 1..=covered).contains(&body.0.loose_in_program)
            && body.size() >= LONG
            && size <= Term::MAX_SIZE / 2;
        if !is_worth || !matches!(body.view(), Some((Op::Program(Form::Let(_)), _))) {
            return self.at_once(body, depth);
        }
        Term(Arc::new(Node {
            kind: Kind::Bound(0, Sort::Ill),
            sort: Sort::Expr,
            loose_in_program: depth,
            scope: body.0.scope.max(self.scope),
            variables: body.0.variables | self.variables,
            size,
            evaluated: AtomicBool::new(false),
            delayed: Some(Box::new(Delayed {
                body: body.clone(),
                values: self.clone(),
                depth,
                forced: OnceLock::new(),
            })),
            ..*body.0
        }))
    }
}

impl Delayed {
    #[cold]
    pub fn forced(&self) -> &Term {
        self.forced.get_or_init(|| match self.body.view() {
            Some((Op::Program(form), [bound, rest])) => form.clone().of([
                self.values.at_once(bound, self.depth),
                self.values.put_into(rest, self.depth + form.binds(1)),
            ]),
            _ => self.values.at_once(&self.body, self.depth),
        })
    }
}

/// Puts values for the loose variables of a well-sorted `body`; the last value is for index 0.
pub(crate) fn bind(body: &Term, values: &[Term]) -> Term {
    if body.size() < LONG || !values.iter().all(Term::is_locally_closed) {
        return substitute(body, &|index| values.iter().rev().nth(index).map(Term::expr), 0);
    }
    Values::default().with(values.iter().map(Term::expr)).put_into(body, 0)
}
