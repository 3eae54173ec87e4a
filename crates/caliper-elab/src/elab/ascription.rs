//! `(t : S)`. A kernel term has only its least sort, so while the sort that is written may still pick the instance
//! of a polymorphic name, `t` stands under a *mark*: a variable of the sort `S → S`. Marks are taken out wherever
//! the context fixes the sort, and none reaches the kernel.

use caliper_logic::{Sort, Term, Var};
use caliper_syntax::ast;

use super::Elaborator;
use crate::error::Result;

impl Elaborator<'_> {
    pub(super) fn ascribed(&mut self, written: &ast::Term, sort: &ast::Sort) -> Result<Term> {
        let sort = self.sort(sort)?;
        let term = self.check(written, &sort)?;
        if !term.is_sorted() || *term.sort() == sort {
            return Ok(term);
        }
        let arrow = Sort::fun(sort.clone(), sort);
        let known = self.marks.iter().position(|mark| mark.sort == arrow).unwrap_or_else(|| {
            self.marks.push(Var::fresh("", arrow));
            self.marks.len() - 1
        });
        Ok(self.marks[known].term().apply(&term))
    }

    pub(super) fn unmarked(&self, term: &Term) -> Term {
        self.marks.iter().fold(term.clone(), |term, mark| {
            if !term.mentions(mark) {
                return term;
            }
            let Sort::Fun(arrow) = &mark.sort else { return term };
            let argument = Var::fresh("x", arrow.from.clone());
            term.replace(&mark.term(), &Term::lambda(&argument, &argument.term()))
        })
    }
}
