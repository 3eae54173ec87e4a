//! Equality up to computation, unfolding and given equations.

use crate::eval::{eval, reduce, unfold};
use crate::{Kind, Op, Term};

const MAX_UNFOLDINGS: u32 = 20_000;
const MAX_NESTED_UNFOLDINGS: u32 = 400;

/// Whether two well-sorted terms mean the same whenever the equations hold. A "no" may be for want of effort.
pub fn convertible(a: &Term, b: &Term, equations: &[(Term, Term)]) -> bool {
    Converter { equations, unfoldings: 0 }.same(a, b, 0)
}

struct Converter<'e> {
    equations: &'e [(Term, Term)],
    unfoldings: u32,
}

impl Converter<'_> {
    fn same(&mut self, a: &Term, b: &Term, depth: u32) -> bool {
        if !a.is_sorted() || !b.is_sorted() {
            return false;
        }
        a == b
            || self.equations.iter().any(|(x, y)| (x, y) == (a, b) || (x, y) == (b, a))
            || self.same_parts(a, b, depth)
            || (a.sort().is_data() && self.same_value(a, b))
            || self.same_after_a_step(a, b, depth)
    }

    fn same_parts(&mut self, a: &Term, b: &Term, depth: u32) -> bool {
        let mut pairwise = |xs: &[Term], ys: &[Term]| {
            xs.len() == ys.len() && xs.iter().zip(ys).all(|(x, y)| self.same(x, y, depth))
        };
        match (a.kind(), b.kind()) {
            // A quantifier ranges over the sort of its binder, so the sorts must agree.
            (Kind::Lambda(_, s, _), Kind::Lambda(_, t, _)) if s != t => false,
            (Kind::Lambda(..), _) => {
                a.open().is_some_and(|(x, body)| pairwise(&[body], &[b.apply(&x.term())]))
            }
            (_, Kind::Lambda(..)) => {
                b.open().is_some_and(|(x, body)| pairwise(&[a.apply(&x.term())], &[body]))
            }
            (Kind::Op(Op::Apply, _), Kind::Op(Op::Apply, _)) => {
                let ((f, xs), (g, ys)) = (a.spine(), b.spine());
                f == g && pairwise(&xs, &ys)
            }
            (Kind::Op(f, xs), Kind::Op(g, ys)) => f == g && pairwise(xs, ys),
            _ => false,
        }
    }

    fn same_value(&self, a: &Term, b: &Term) -> bool {
        let rewritten =
            |term: &Term| eval(&self.equations.iter().fold(term.clone(), |t, (x, y)| t.replace(x, y)));
        let equal = |x: Term, y: Term| x.is_sorted() && x == y;
        equal(eval(a), eval(b)) || (!self.equations.is_empty() && equal(rewritten(a), rewritten(b)))
    }

    /// Takes a step on one side. The later definition unfolds first, since it may be built on the earlier.
    fn same_after_a_step(&mut self, a: &Term, b: &Term, depth: u32) -> bool {
        self.unfoldings += 1;
        if self.unfoldings > MAX_UNFOLDINGS || depth > MAX_NESTED_UNFOLDINGS {
            return false;
        }
        let serial = |term: &Term| match term.head().view() {
            Some((Op::Const(definition, _), _)) => definition.serial(),
            _ => 0,
        };
        let left = |step: fn(&Term) -> Option<Term>| Some((step(a)?, b.clone()));
        let right = |step: fn(&Term) -> Option<Term>| Some((a.clone(), step(b)?));
        let unfolded =
            || if (serial(a), a.size()) >= (serial(b), b.size()) { left(unfold) } else { right(unfold) };
        let next = left(reduce).or_else(|| right(reduce)).or_else(unfolded);
        next.is_some_and(|(a, b)| self.same(&a, &b, depth + 1))
    }
}
