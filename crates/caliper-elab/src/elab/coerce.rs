//! The silent coercions: `bool` to `iprop`, and data to `val`.

use caliper_logic::eval::eval;
use caliper_logic::{Constructor, Family, Op, Sort, Term, Var};
use caliper_syntax::{Span, ast};

use super::{Elaborator, Evidence, Truncation};
use crate::error::{Error, Kind, Result};

/// The least sort that both can be coerced to.
pub fn common_sort(a: &Sort, b: &Sort) -> Option<Sort> {
    a.join(b).or_else(|| match (a, b) {
        (Sort::Bool, Sort::IProp) | (Sort::IProp, Sort::Bool) => Some(Sort::IProp),
        (Sort::Val, other) | (other, Sort::Val) => other.is_data().then_some(Sort::Val),
        (Sort::Data(f, xs), Sort::Data(g, ys)) if f == g => Some(Sort::Data(
            f.clone(),
            xs.iter().zip(ys.iter()).map(|(x, y)| common_sort(x, y)).collect::<Option<_>>()?,
        )),
        _ => None,
    })
}

/// `term` as a `sort`. With `truncates`, an `int` becomes a `nat` by `nat(…)`.
pub fn coerced(term: &Term, sort: &Sort, truncates: bool) -> Option<Term> {
    let each = |terms: &[Term], sorts: &[Sort]| {
        terms.iter().zip(sorts).map(|(t, s)| coerced(t, s, truncates)).collect::<Option<Vec<_>>>()
    };
    let result = match (term.sort(), sort, term.view()) {
        (own, _, _) if own.fits(sort) => term.clone(),
        (Sort::Bool, Sort::IProp, _) => term.pure(),
        (Sort::Nat | Sort::Int, Sort::Val, _) => term.wrap(Constructor::Int),
        (Sort::Bool, Sort::Val, _) => term.wrap(Constructor::Bool),
        (Sort::Loc, Sort::Val, _) => term.wrap(Constructor::Loc),
        (Sort::Label, Sort::Val, _) => term.wrap(Constructor::Label),
        (Sort::Code, Sort::Val, _) => term.wrap(Constructor::Closure),
        (_, Sort::Val, Some((Op::Construct(Constructor::Pair), parts))) => {
            Term::construct(Constructor::ValPair, each(parts, &[Sort::Val, Sort::Val])?)
        }
        (_, Sort::Data(..), Some((Op::Construct(constructor), fields))) => {
            Term::construct(constructor.clone(), each(fields, &constructor.fields(sort))?)
        }
        (_, _, Some((Op::If, [test, yes, no]))) => {
            Term::ite(test, &coerced(yes, sort, truncates)?, &coerced(no, sort, truncates)?)
        }
        (Sort::Int, Sort::Nat, _) if truncates => {
            Some(eval(term)).filter(|value| *value.sort() == Sort::Nat).unwrap_or_else(|| term.to_nat())
        }
        (Sort::Data(Family::Pair, parts), Sort::Val, _) => {
            let vars: Vec<_> = parts.iter().map(|part| Var::fresh("x", part.clone())).collect();
            let pair = Term::construct(Constructor::Pair, vars.iter().map(Var::term).collect::<Vec<_>>());
            Term::op(
                Op::Match(Family::Pair),
                [term.clone(), Term::lambda_many(&vars, &coerced(&pair, sort, truncates)?)],
            )
        }
        (Sort::Fun(own), Sort::Fun(wanted), _) => {
            let var = term.open().map_or_else(|| Var::fresh("x", own.from.clone()), |(var, _)| var);
            Term::lambda(&var, &coerced(&term.apply(&var.term()), &wanted.to, truncates)?)
        }
        _ => return None,
    };
    result.sort().fits(sort).then_some(result)
}

impl Elaborator<'_> {
    pub(super) fn check(&mut self, term: &ast::Term, sort: &Sort) -> Result<Term> {
        let elaborated = self.term(term, Some(sort))?;
        if *sort == Sort::Real {
            self.meets_real(&elaborated, term.span);
        }
        self.coerce(self.unmarked(&elaborated), sort, term.span)
    }

    pub(super) fn coerce(&mut self, term: Term, sort: &Sort, span: Span) -> Result<Term> {
        if self.is_provisional(&term) {
            self.observe(&term, Evidence::Needed, sort);
            return Ok(term);
        }
        if term.sort().fits(sort) {
            return Ok(term);
        }
        let written = self.unmarked(&term);
        if let Some(exact) = coerced(&written, sort, false) {
            return Ok(exact);
        }
        let read = self
            .truncates
            .then(|| coerced(&written, sort, true))
            .flatten()
            .ok_or_else(|| self.mismatch(&written, sort).at(span))?;
        self.findings.truncated(Truncation { written, read: read.clone(), span });
        Ok(read)
    }

    fn mismatch(&self, term: &Term, sort: &Sort) -> Error {
        let printer = self.printer();
        let (shown, wanted, found) = (printer.brief(term), printer.sort(sort), printer.sort(term.sort()));
        let error =
            Error::new(Kind::Sort, format!("expected `{wanted}`, but `{shown}` has the sort `{found}`"));
        match (term.sort(), sort) {
            (Sort::Int, Sort::Nat) => error.help(
                "`-` gives an `int`; `nat(t)` is `max 0 t`, and the pattern `n + 1` names a predecessor",
            ),
            (Sort::Real, Sort::Nat | Sort::Int | Sort::Val) => {
                error.help("`/` is real division; `div` stays within the integers")
            }
            (Sort::Expr, _) => {
                error.help("this names an expression that has yet to run; it can stand only in a program")
            }
            (Sort::Fun(_), Sort::Val) => error.help("a closure is written `val(fun x => e)`"),
            (Sort::Fun(own), Sort::Fun(arrow)) if arrow.contractive && !own.contractive => error
                .help("the function may use its argument only under `▷`, under `inv`, or in a `▷` argument"),
            (Sort::Fun(_), _) if !matches!(sort, Sort::Fun(_)) => error.help("an argument is missing"),
            _ => error,
        }
    }

    /// Brings terms to one sort: the least common one, or else the expected one.
    pub(super) fn unite(&mut self, terms: Vec<(Term, Span)>, expected: Option<&Sort>) -> Result<Vec<Term>> {
        let mut known = terms.iter().filter(|(term, _)| term.is_sorted()).map(|(term, _)| term.sort());
        let Some(first) = known.next() else { return Ok(terms.into_iter().map(|(term, _)| term).collect()) };
        let common = known.try_fold(first.clone(), |common, sort| common_sort(&common, sort));
        let sort = common.or_else(|| expected.cloned()).unwrap_or_else(|| first.clone());
        let bring = |(term, span): (Term, Span)| {
            if self.is_provisional(&term) {
                self.observe(
                    &term,
                    Evidence::Compared,
                    &sort.map(&|leaf| (*leaf == Sort::Nat).then_some(Sort::Int)),
                );
                return Ok(term);
            }
            self.coerce(term, &sort, span)
        };
        terms.into_iter().map(bring).collect()
    }
}
