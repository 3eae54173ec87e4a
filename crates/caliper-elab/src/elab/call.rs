//! `halts[{P} e {v, Q}]`, and why an assertion cannot stand in it.

use caliper_logic::eval::unfold;
use caliper_logic::shape::outside_heap;
use caliper_logic::{Op, Recursion, Term};
use caliper_syntax::Span;
use caliper_syntax::ast::{self, Expr, Postcondition};

use super::Elaborator;
use crate::error::{Error, Kind, Result};

const MAX_UNFOLDINGS: usize = 16;

fn reason(part: &Term) -> &'static str {
    match part.head().view().map(|(op, _)| op) {
        None => "a variable may stand for any assertion",
        Some(Op::Spec(_)) => "`spec` is about the model of one refinement, and no heap holds it",
        Some(Op::Later) => "`▷` counts a model's steps, which a number cannot observe",
        Some(Op::Inv(_) | Op::Update(..)) => {
            "invariants and updates are about shared state, and count a model's steps"
        }
        Some(Op::Rwp(_)) => {
            "an `rwp` is about a model; for a function's behaviour, state a `halts` triple as a pure fact"
        }
        Some(Op::Const(..)) => {
            "a fixed point may count a model's steps; a structural definition can stand here"
        }
        Some(Op::ReadOnly) => "a read-only cell is shared, so no part of the heap is its own",
        Some(Op::And) => "`∧` needs one side to be pure; `∗` joins two parts of the heap",
        _ => "it does not describe a part of the heap",
    }
}

impl Elaborator<'_> {
    pub(super) fn call_halts(
        &mut self,
        pre: Option<&ast::Term>,
        expr: &Expr,
        post: Option<&Postcondition>,
    ) -> Result<Term> {
        let truth = Term::bool(true).pure();
        let pre = match pre {
            Some(written) => self.assertion(written).and_then(|pre| self.about_heap(pre, written.span))?,
            None => truth.clone(),
        };
        let expr = self.program(expr)?;
        let post = match post {
            Some(written) => {
                self.postcondition(written).and_then(|post| self.about_heap(post, written.body.span))?
            }
            None => Term::postcondition("_", |_| truth),
        };
        Ok(Term::call_halts(&pre, &expr, &post))
    }

    fn about_heap(&self, assertion: Term, span: Span) -> Result<Term> {
        let Some(part) = assertion.is_sorted().then(|| outside_heap(&assertion)).flatten() else {
            return Ok(assertion);
        };
        let inside = |call: &Term| {
            let (Op::Const(definition, _), _) = call.head().view()? else { return None };
            matches!(definition.recursion(), Recursion::None | Recursion::Structural(_))
                .then(|| outside_heap(&unfold(call)?))?
        };
        let cause = std::iter::successors(Some(part.clone()), inside)
            .take(MAX_UNFOLDINGS)
            .last()
            .unwrap_or_else(|| part.clone());
        let printer = self.printer();
        let error =
            Error::new(Kind::Sort, format!("`{}` is not a heap assertion", printer.brief(&part))).at(span);
        let label = if cause == part {
            reason(&cause).into()
        } else {
            format!("it contains `{}`: {}", printer.brief(&cause), reason(&cause))
        };
        Err(error.label(label).help("`halts[{P} e {Q}]` takes pure facts, `↦`, `↪`, `∗`, `∨`, `∃` over data, branches, and definitions made of these"))
    }
}
