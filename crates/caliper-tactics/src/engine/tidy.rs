//! Simplification that keeps a term looking as its author wrote it. The result is always convertible to the
//! argument.

use caliper_logic::eval::{eval, reduce, unfold_if_productive};
use caliper_logic::poly::Poly;
use caliper_logic::{Number, Op, Sort, Term};

use super::syntax::{definition_of, find_subterm, is_construction, principal_argument};

const MAX_UNFOLDINGS: u32 = 2_000;
const LONG_SUM: u32 = 200;

/// A polynomial as a person would write it: `n - 1`, not `n + -1`.
pub fn readable(poly: &Poly) -> Term {
    let constant = (Vec::new(), poly.constant_part());
    let summands = poly
        .monomials()
        .map(|(monomial, coefficient)| (monomial.clone(), coefficient.clone()))
        .chain([constant]);
    let (negative, positive): (Vec<_>, Vec<_>) =
        summands.filter(|(_, c)| !c.is_zero()).partition(|(_, c)| c.is_negative());
    let size =
        |(monomial, coefficient): (Vec<Term>, Number)| Poly::monomial(monomial, coefficient.abs()).to_term();
    let mut negative = negative.into_iter().map(size);
    let start = positive
        .into_iter()
        .map(size)
        .reduce(|a, b| a.plus(&b))
        .or_else(|| Some(Term::op(Op::Neg, [negative.next()?])));
    negative.fold(start.unwrap_or_else(|| Term::int(0)), |sum, part| sum.minus(&part))
}

/// Changes each child of a term. In a long sum it changes each summand instead, so that the partial sums are
/// not worked on one by one.
pub fn map_operands(term: &Term, change: &mut dyn FnMut(&Term) -> Term) -> Term {
    let is_long_sum =
        |term: &Term| term.size() > LONG_SUM && matches!(term.view(), Some((Op::Add | Op::Sub, _)));
    term.map_children(|child| {
        if is_long_sum(term) && is_long_sum(child) { map_operands(child, change) } else { change(child) }
    })
}

/// Resolves decided branches, and does the arithmetic and logic that makes the term smaller.
pub fn tidy(term: &Term) -> Term {
    Tidier { unfoldings: 0 }.term(term)
}

/// Also unfolds recursive definitions on constructors.
pub fn compute(term: &Term) -> Term {
    Tidier { unfoldings: MAX_UNFOLDINGS }.term(term)
}

struct Tidier {
    /// How many more recursive calls may be unfolded.
    unfoldings: u32,
}

impl Tidier {
    fn term(&mut self, term: &Term) -> Term {
        if term.children().is_empty() {
            return term.clone();
        }
        let is_branch = matches!(term.view(), Some((Op::If | Op::Match(_), _)));
        if let Some(taken) = is_branch.then(|| reduce(term)).flatten() {
            return self.term(&taken);
        }
        let term = map_operands(term, &mut |child| self.term(child));
        match self.step(&term) {
            Some(next) => self.term(&next),
            None => smaller(&term)
                .filter(|simpler| simpler.size() < term.size() && simpler.sort().fits(term.sort()))
                .unwrap_or(term),
        }
    }

    fn step(&mut self, term: &Term) -> Option<Term> {
        match term.view()? {
            (Op::Append, [left, right])
                if is_construction(left)
                    || is_construction(right)
                    || matches!(left.view(), Some((Op::Append, _))) =>
            {
                reduce(term)
            }
            (Op::Length, [list]) if matches!(list.view(), Some((Op::Construct(_) | Op::Append, _))) => {
                reduce(term)
            }
            (Op::Apply, _)
                if self.unfoldings > 0
                    && !matches!(term.sort(), Sort::Fun(_))
                    && principal_argument(term).is_some() =>
            {
                self.unfoldings -= 1;
                unfold_if_productive(term)
            }
            _ => None,
        }
    }
}

/// A simpler form of a term whose parts are tidy already.
fn smaller(term: &Term) -> Option<Term> {
    let (op, args) = term.view()?;
    let literal =
        || Some(eval(term)).filter(|value| value.as_bool().is_some() || value.as_number().is_some());
    let has_calls = || find_subterm(term, &mut |part| definition_of(part).map(drop)).is_some();
    match (op, args) {
        (Op::Add | Op::Sub | Op::Mul | Op::Neg | Op::Divide, _) => Some(readable(&Poly::of(term))),
        (Op::Nat, [operand]) if *operand.sort() == Sort::Nat => Some(operand.clone()),
        (Op::If, [_, yes, no]) if yes == no && term.sort().is_data() => Some(yes.clone()),
        (Op::Not, [operand]) if matches!(operand.view(), Some((Op::Not, _))) => {
            Some(operand.children()[0].clone())
        }
        (Op::And | Op::Or | Op::Implies, [a, b]) if *term.sort() == Sort::Bool => {
            match (op, a.as_bool(), b.as_bool()) {
                (Op::And | Op::Implies, Some(true), _) | (Op::Or, Some(false), _) => Some(b.clone()),
                (Op::And, _, Some(true)) | (Op::Or, _, Some(false)) => Some(a.clone()),
                (_, None, None) => None,
                _ => literal(),
            }
        }
        (Op::Eq, [a, b]) if b.as_bool().is_some() => Some(if b.as_bool()? { a.clone() } else { a.not() }),
        (Op::Eq, [a, b]) if a == b => Some(Term::bool(true)),
        (
            Op::Eq
            | Op::Le
            | Op::Lt
            | Op::Ge
            | Op::Gt
            | Op::Not
            | Op::Div
            | Op::Mod
            | Op::Min
            | Op::Max
            | Op::Abs
            | Op::Nat,
            _,
        ) if !has_calls() => literal(),
        _ => None,
    }
}

/// An evaluated term, with its polynomials written as a person would.
pub fn prettified(term: &Term) -> Term {
    let term = map_operands(term, &mut prettified);
    match term.view() {
        Some((Op::Add | Op::Mul, _)) => {
            Some(readable(&Poly::of(&term))).filter(|pretty| pretty.sort().fits(term.sort())).unwrap_or(term)
        }
        _ => term,
    }
}
