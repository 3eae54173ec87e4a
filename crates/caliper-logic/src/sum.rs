//! Closed forms: sums over a range of integers whose ends are not known, and powers.

use crate::eval::eval;
use crate::poly::Poly;
use crate::{Number, Op, Sort, Term, Var};

/// A range is cut at no more than this many points on the way to any one piece.
const MAX_CUTS: usize = 5;
const MAX_POWER_BITS: u64 = 1 << 16;

/// The integers from `start` up to, but not including, `end`, and what a term is on them.
pub struct Piece {
    pub start: Term,
    pub end: Term,
    pub term: Term,
}

/// A comparison of `k` in a term, a `cut`, and the truth that the comparison has exactly when `k < cut`.
fn threshold(term: &Term, k: &Var) -> Option<(Term, Term, bool)> {
    let (op, args) = term.view().filter(|_| term.mentions(k))?;
    args.iter().find_map(|arg| threshold(arg, k)).or_else(|| {
        let (Op::Le | Op::Lt, [a, b]) = (op, args) else { return None };
        [1, -1].into_iter().find_map(|slope| {
            // The comparison is `0 ≤ slope · k + rest`.
            let slack = b.minus(a).minus(&Term::int((*op == Op::Lt).into()));
            let rest = eval(&slack.minus(&Term::int(slope).times(&k.term())));
            let cut = if slope == 1 { Term::int(0).minus(&rest) } else { rest.plus(&Term::int(1)) };
            (rest.sort().fits(&Sort::Int) && !rest.mentions(k)).then(|| (term.clone(), cut, slope == -1))
        })
    })
}

/// Writes each equation between numbers that mentions `k` as two comparisons.
fn without_equations(term: &Term, k: &Var) -> Term {
    match term.view() {
        _ if !term.mentions(k) => term.clone(),
        Some((Op::Eq, [a, b])) if a.sort().is_numeric() => a.at_most(b).and(&b.at_most(a)),
        _ => term.map_children(|part| without_equations(part, k)),
    }
}

/// Cuts `0..bound` into consecutive pieces, some perhaps empty, at the points where `term` tests `k`.
pub fn pieces(term: &Term, k: &Var, bound: &Term) -> Vec<Piece> {
    fn cut(Piece { start, end, term }: Piece, k: &Var, cuts: usize, found: &mut Vec<Piece>) {
        let Some((test, point, below)) = threshold(&term, k).filter(|_| cuts > 0) else {
            return found.push(Piece { start, end, term });
        };
        let point = Term::ite(&point.at_most(&start), &start, &Term::ite(&end.at_most(&point), &end, &point));
        let (point, given) = (eval(&point), |truth| eval(&term.replace(&test, &Term::bool(truth))));
        cut(Piece { start, end: point.clone(), term: given(below) }, k, cuts - 1, found);
        cut(Piece { start: point, end, term: given(!below) }, k, cuts - 1, found);
    }
    let (mut found, end) = (Vec::new(), eval(&bound.plus(&Term::int(1))));
    cut(Piece { start: Term::int(0), end, term: eval(&without_equations(term, k)) }, k, MAX_CUTS, &mut found);
    found
}

impl Piece {
    /// The sum of the term over the piece, if it is a polynomial in `k` of degree at most 3, but for a part that
    /// telescopes.
    fn closed_form(&self, k: &Var) -> Option<Term> {
        // The sum of `k ^ degree` for `k < n`.
        let below = |degree: usize, n: &Term| {
            let triangle = n.times(&n.minus(&Term::int(1))).over(&Term::int(2));
            let squares = triangle.times(&n.plus(n).minus(&Term::int(1))).over(&Term::int(3));
            [n.clone(), triangle.clone(), squares, triangle.times(&triangle)].into_iter().nth(degree)
        };
        let (poly, mut summands, mut other) =
            (Poly::of(&self.term), Vec::new(), Poly::constant(Number::ZERO));
        for (monomial, coefficient) in poly.monomials().chain([(&Vec::new(), &poly.constant_part())]) {
            let (powers, rest): (Vec<_>, Vec<_>) =
                monomial.iter().cloned().partition(|atom| atom.mentions(k));
            if !powers.iter().all(|atom| atom.as_var().is_some()) {
                other = other.plus(coefficient, &Poly::monomial(monomial.clone(), Number::ONE));
                continue;
            }
            let sum = below(powers.len(), &self.end)?.minus(&below(powers.len(), &self.start)?);
            summands.push(Poly::monomial(rest, coefficient.clone()).to_term().times(&sum));
        }
        if other.as_constant().is_none() {
            summands.push(self.telescoped(&other, k)?);
        }
        Some(Term::sum(&summands))
    }

    /// The sum of `f (k + 1) - f k`, for an `f` that is one monomial.
    fn telescoped(&self, difference: &Poly, k: &Var) -> Option<Term> {
        difference.monomials().find_map(|(monomial, coefficient)| {
            let f = Term::lambda(k, &Poly::monomial(monomial.clone(), -coefficient).to_term());
            let rise = |from: Term, to: Term| eval(&f.apply(&to).minus(&f.apply(&from)));
            let is_it = Poly::of(&rise(k.term(), k.term().plus(&Term::int(1)))) == *difference;
            is_it.then(|| rise(self.start.to_nat(), self.end.to_nat()))
        })
    }

    /// A term such that the sum over the piece is an average of its values, over a variable that it may add to
    /// `draws`. Without a closed form, the integers are taken in pairs from either end.
    pub(crate) fn total(&self, k: &Var, draws: &mut Vec<Var>) -> Term {
        self.closed_form(k).unwrap_or_else(|| {
            let (draw, last) = (Var::fresh("k", Sort::Nat), self.end.minus(&Term::int(1)));
            let offset = Term::op(Op::Min, [draw.term(), last.minus(&self.start)]);
            let at = |place: Term| self.term.replace(&k.term(), &place.to_nat());
            draws.push(draw);
            let pair = at(self.start.plus(&offset)).plus(&at(last.minus(&offset)));
            self.end.minus(&self.start).times(&pair).over(&Term::int(2))
        })
    }
}

/// A positive numeral to a power, with the exponent's constant taken out; none if there is none to take.
pub(crate) fn power(base: &Number, exponent: &Term) -> Option<Term> {
    let constant = Poly::of(exponent).constant_part();
    let count = constant.abs().to_usize().filter(|count| *count as u64 * base.bits() <= MAX_POWER_BITS)?;
    (base.is_positive() && (count > 0 || exponent.as_number().is_some())).then_some(())?;
    let step = if constant.is_negative() { &Number::ONE / base } else { base.clone() };
    let factor = Term::number((0..count).fold(Number::ONE, |product, _| &product * &step));
    let rest = Term::op(Op::Pow, [Term::number(base.clone()), exponent.minus(&Term::number(constant))]);
    Some(if exponent.as_number().is_some() { factor } else { factor.times(&rest) })
}
