//! Computation. Every function here returns a term equal to its argument, of a sort that fits the argument's.
//!
//! Unfolding is rationed. When the ration runs out the term is left as it stands, which is always sound.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;

use crate::poly::Poly;
use crate::{Constructor, Family, Kind, Number, Op, Recursion, Sort, Term};

const MAX_UNFOLDINGS: u32 = 200_000;
const MAX_NESTED_UNFOLDINGS: u32 = 5_000;

/// How many nodes of sums may be normalised under this many nested unfoldings.
const MAX_DEEP_NODES: u32 = 1_500_000;
const DEEP: u32 = 32;
/// A call that the ration cuts short stays folded, unless it has come to about its own size.
const MAX_GROWTH: u32 = 256;

thread_local!(static EFFORT: Cell<u64> = const { Cell::new(0) });

/// What long evaluations on this thread have cost, for a search to charge to its budget.
pub fn effort() -> u64 {
    EFFORT.get()
}

/// The normal form: arithmetic as polynomials, and definitions of data unfolded wherever that makes progress.
/// Assertions and programs stay folded.
pub fn eval(term: &Term) -> Term {
    if term.0.evaluated.load(Relaxed) {
        return term.clone();
    }
    Evaluator::default().eval(term)
}

/// The normal form of `function` at `args`.
pub(crate) fn eval_call(function: &Term, args: Vec<Term>) -> Term {
    let mut evaluator = Evaluator::default();
    let body = evaluator.enter(function, args);
    evaluator.eval(&body)
}

/// The body of the definition at the head of `term`, at its arguments.
pub fn unfold(term: &Term) -> Option<Term> {
    let (head, args) = term.spine();
    match head.view()? {
        (Op::Const(definition, sorts), _) if term.is_sorted() => {
            Some(definition.body_at(head, sorts, args)).filter(Term::is_sorted)
        }
        _ => None,
    }
}

/// Like [`unfold`], but not for a fixed point, nor for a recursion whose argument shows no constructor.
pub fn unfold_if_productive(term: &Term) -> Option<Term> {
    Evaluator::default().unfold(term)
}

/// One step at the head other than unfolding: `if`, `match`, `++` or `length` on something known.
pub fn reduce(term: &Term) -> Option<Term> {
    Evaluator::default().reduce(term)
}

/// The constructor that the term computes to, with its fields as written.
pub fn construction(term: &Term) -> Option<(Constructor, Vec<Term>)> {
    Evaluator::default().construction(term)
}

#[derive(Default)]
struct Evaluator {
    unfoldings: u32,
    depth: u32,
    deep_nodes: u32,
    exhausted: bool,
    abandoned: bool,
}

impl Drop for Evaluator {
    fn drop(&mut self) {
        if self.unfoldings > DEEP {
            // What ends in an answer is seldom asked again.
            let nodes = 16 * u64::from(self.unfoldings) + u64::from(self.deep_nodes);
            EFFORT.set(EFFORT.get() + if self.exhausted { nodes } else { nodes / 8 });
        }
    }
}

impl Evaluator {
    /// Runs `work` one unfolding deeper, if the ration allows.
    fn deeper<T>(&mut self, work: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        self.exhausted |= self.unfoldings >= MAX_UNFOLDINGS
            || self.depth >= MAX_NESTED_UNFOLDINGS
            || self.deep_nodes >= MAX_DEEP_NODES;
        if self.exhausted {
            return None;
        }
        self.unfoldings += 1;
        self.depth += 1;
        let result = work(self);
        self.depth -= 1;
        result
    }

    /// `function` at `args`. Of a test that they decide at its top, only the branch taken is built.
    fn enter(&mut self, function: &Term, mut args: Vec<Term>) -> Term {
        let Some(mut body) = under(function, &args) else { return function.apply_all(&args) };
        while let Some((op @ (Op::If | Op::Match(_)), [scrutinee, branches @ ..])) = body.view() {
            let scrutinee = self.eval(&scrutinee.instantiate(&args, 0));
            let taken = self.construction(&scrutinee).and_then(|(constructor, fields)| {
                Some((under(branches.get(constructor.position())?, &fields)?, fields))
            });
            let Some((branch, fields)) = taken else {
                let branches = branches.iter().map(|branch| branch.instantiate(&args, 0));
                return Term::op(op.clone(), [scrutinee].into_iter().chain(branches).collect::<Vec<_>>());
            };
            args.extend(fields);
            body = branch;
        }
        body.instantiate(&args, 0)
    }

    /// The value of a call that can be unfolded.
    fn call(&mut self, term: &Term) -> Option<Term> {
        let (head, args) = self.productive(term)?;
        let (Op::Const(definition, sorts), _) = head.view()? else { return None };
        let (function, args) = definition.function_at(head, sorts, args);
        let value = self.deeper(|this| {
            Some(this.enter(&function, args)).filter(Term::is_sorted).map(|body| this.eval(&body))
        });
        self.abandoned |=
            self.exhausted && value.as_ref().is_some_and(|value| value.size() > term.size() + MAX_GROWTH);
        Some(value.filter(|_| !self.abandoned).unwrap_or_else(|| term.clone()))
    }

    /// The head and the arguments of a call whose unfolding makes progress.
    fn productive<'t>(&mut self, term: &'t Term) -> Option<(&'t Term, Vec<Term>)> {
        let (head, args) = term.spine();
        let (Op::Const(definition, _), _) = head.view()? else { return None };
        match definition.recursion() {
            Recursion::None => {}
            Recursion::Structural(index) => drop(self.construction(args.get(index)?)?),
            Recursion::Least | Recursion::Guarded => return None,
        }
        Some((head, args))
    }

    fn unfold(&mut self, term: &Term) -> Option<Term> {
        self.productive(term).and_then(|_| unfold(term))
    }

    fn construction(&mut self, term: &Term) -> Option<(Constructor, Vec<Term>)> {
        match (term.view()?, term.sort()) {
            ((Op::Construct(constructor), fields), _) => Some((constructor.clone(), fields.to_vec())),
            (_, Sort::Bool) => Some((
                if self.eval(term).as_bool()? { Constructor::True } else { Constructor::False },
                vec![],
            )),
            (_, Sort::Nat) => {
                let poly = Poly::of(&self.eval(term));
                if poly == Poly::default() {
                    return Some((Constructor::Zero, vec![]));
                }
                let before = poly.plus(&Number::ONE, &Poly::constant(Number::from(-1))).to_term();
                (*before.sort() == Sort::Nat).then(|| (Constructor::Succ, vec![before]))
            }
            _ => {
                let next = self.reduce(term).or_else(|| self.unfold(term))?;
                self.deeper(|this| this.construction(&next))
            }
        }
    }

    fn reduce(&mut self, term: &Term) -> Option<Term> {
        match term.view().filter(|_| term.is_sorted())? {
            (Op::If, [test, yes, no]) => Some(if self.eval(test).as_bool()? { yes } else { no }.clone()),
            (Op::Match(family), [scrutinee, branches @ ..]) => self.select(family, scrutinee, branches),
            (Op::Apply, [function, arg]) => Some(self.reduce(function)?.apply(arg)),
            (Op::Append, [left, right]) => match (self.construction(left), left.view()) {
                (Some((_, fields)), _) => match &fields[..] {
                    [first, rest] => Some(first.cons(&rest.append(right))),
                    _ => Some(right.clone()),
                },
                (_, Some((Op::Append, [a, b]))) => Some(a.append(&b.append(right))),
                _ => matches!(self.construction(right)?, (Constructor::Nil, _)).then(|| left.clone()),
            },
            (Op::Length, [list]) => {
                let length = |list: &Term| Term::op(Op::Length, [list.clone()]);
                match (list.view(), self.construction(list)) {
                    (Some((Op::Append, [a, b])), _) => Some(length(a).plus(&length(b))),
                    (_, built) => {
                        Some(built?.1.get(1).map_or(Term::int(0), |rest| length(rest).plus(&Term::int(1))))
                    }
                }
            }
            _ => None,
        }
    }

    fn select(&mut self, family: &Family, scrutinee: &Term, branches: &[Term]) -> Option<Term> {
        let (constructor, fields) = self.construction(scrutinee)?;
        Some(
            branches
                .get(constructor.position())
                .filter(|_| constructor.family() == *family)?
                .apply_all(&fields),
        )
    }

    fn eval(&mut self, term: &Term) -> Term {
        if term.0.evaluated.load(Relaxed) || !term.is_sorted() || term.0.loose > 0 {
            return term.clone();
        }
        let result = self.compute(term);
        if !self.exhausted {
            result.0.evaluated.store(true, Relaxed);
        }
        result
    }

    fn compute(&mut self, term: &Term) -> Term {
        // Only the branch that is taken gets evaluated.
        if let Some((op @ (Op::If | Op::Match(_)), [scrutinee, branches @ ..])) = term.view() {
            let scrutinee = self.eval(scrutinee);
            let family = if let Op::Match(family) = op { family } else { &Family::Bool };
            if let Some(taken) = self.select(family, &scrutinee, branches) {
                return self.eval(&taken);
            }
            let args: Vec<_> = [scrutinee].into_iter().chain(branches.iter().map(|b| self.eval(b))).collect();
            return match (op, &args[..]) {
                (Op::If, [_, yes, no]) if yes == no => yes.clone(),
                (Op::Match(_), [_, branches @ ..])
                    if *term.sort() == Sort::Bool && branches.iter().all(is_always_true) =>
                {
                    Term::bool(true)
                }
                (Op::If, [test, yes, no]) if (yes.as_bool(), no.as_bool()) == (Some(true), Some(false)) => {
                    test.clone()
                }
                _ => Term::op(op.clone(), args),
            };
        }
        let term = self.operands(term);
        let Some((op, args)) = term.view() else { return term };
        let next = match op {
            Op::Add | Op::Sub | Op::Mul | Op::Neg | Op::Divide => {
                let value =
                    match (op, args.first().and_then(Term::as_number), args.get(1).and_then(Term::as_number))
                    {
                        (Op::Add, Some(a), Some(b)) => Term::number(a + b),
                        (Op::Sub, Some(a), Some(b)) => Term::number(a - b),
                        _ => Some(Poly::of(&term).to_term())
                            .filter(|normal| *normal != term)
                            .unwrap_or_else(|| term.clone()),
                    };
                if self.depth >= DEEP {
                    let digits = value.as_number().map_or(0, |number| (number.bits() / 64) as u32);
                    self.deep_nodes = self.deep_nodes.saturating_add(term.size() + digits);
                }
                return value;
            }
            Op::Const(definition, _) if definition.is_program() => None,
            Op::Const(..) | Op::Apply if term.sort().is_data() => match self.call(&term) {
                Some(value) => return value,
                None => self.reduce(&term),
            },
            Op::Append | Op::Length => self.reduce(&term),
            Op::Eq => self.equation(&args[0], &args[1]),
            _ => arithmetic(op, args).or_else(|| proposition(op, args)),
        };
        next.and_then(|next| self.deeper(|this| Some(this.eval(&next)))).unwrap_or(term)
    }

    /// Evaluates the operands. A sum within a sum is left to be normalised with the whole.
    fn operands(&mut self, term: &Term) -> Term {
        let is_sum = |term: &Term| matches!(term.view(), Some((Op::Add | Op::Sub, _)));
        term.map_children(|child| {
            let is_inner = is_sum(term) && is_sum(child) && !child.0.evaluated.load(Relaxed);
            if is_inner { self.operands(child) } else { self.eval(child) }
        })
    }

    fn equation(&mut self, a: &Term, b: &Term) -> Option<Term> {
        if a == b {
            return Some(Term::bool(true));
        }
        if a.as_number().is_some() && b.as_number().is_some() {
            return Some(Term::bool(false));
        }
        if a.sort().is_numeric() {
            let difference = Poly::difference(a, b);
            return difference
                .evident_sign()
                .is_some_and(|(_, is_strict)| is_strict)
                .then(|| Term::bool(false));
        }
        for (known, other) in [(a, b), (b, a)] {
            if let Some(truth) = known.as_bool() {
                return Some(if truth { other.clone() } else { other.not() });
            }
            if is_field_of(other, known) {
                return Some(Term::bool(false));
            }
        }
        let ((c, xs), (d, ys)) = (self.construction(a)?, self.construction(b)?);
        let fields: Vec<_> = xs.iter().zip(&ys).map(|(x, y)| x.equals(y)).collect();
        Some(if c == d { Term::all(&fields) } else { Term::bool(false) })
    }
}

/// Whether `part` lies strictly inside `whole`, under constructors only.
fn is_field_of(part: &Term, whole: &Term) -> bool {
    matches!(whole.view(), Some((Op::Construct(_), fields)) if fields.iter().any(|f| f == part || is_field_of(part, f)))
}

/// What lies under one binder for each argument, if there are such and the arguments fit them.
fn under<'t>(function: &'t Term, args: &[Term]) -> Option<&'t Term> {
    args.iter().try_fold(function, |term, arg| match term.kind() {
        Kind::Lambda(_, sort, body) if term.is_sorted() && arg.sort().fits(sort) && arg.0.loose == 0 => {
            Some(body)
        }
        _ => None,
    })
}

fn is_always_true(branch: &Term) -> bool {
    if let Kind::Lambda(_, _, body) = branch.kind() {
        is_always_true(body)
    } else {
        branch.as_bool() == Some(true)
    }
}

/// The truth of `a < b` or `a ≤ b`, where the signs of the coefficients show it.
fn evident_order(a: &Term, b: &Term, strict: bool) -> Option<bool> {
    if let (Some(a), Some(b)) = (a.as_number(), b.as_number()) {
        return Some(if strict { a < b } else { a <= b });
    }
    let difference = Poly::difference(b, a);
    if let Some(constant) = difference.as_constant() {
        return Some(constant.is_positive() || (!strict && constant.is_zero()));
    }
    let (is_positive, is_strict) = difference.evident_sign()?;
    (is_strict || is_positive != strict).then_some(is_positive)
}

fn arithmetic(op: &Op, args: &[Term]) -> Option<Term> {
    let zero = || Term::int(0);
    let result = match (op, args) {
        (Op::Ge, [a, b]) => return Some(b.at_most(a)),
        (Op::Gt, [a, b]) => return Some(b.below(a)),
        (Op::Le | Op::Lt, [a, b]) => return evident_order(a, b, *op == Op::Lt).map(Term::bool),
        (Op::Div, [a, b]) => Term::number(a.as_number()?.div_euclid(b.as_number()?)),
        (Op::Mod, [a, b]) => Term::number(a.as_number()?.rem_euclid(b.as_number()?)),
        (Op::Min | Op::Max, [a, b]) => {
            let ordered = evident_order(a, b, false).or_else(|| Some(!evident_order(b, a, false)?))?;
            if ordered == (*op == Op::Min) { a.clone() } else { b.clone() }
        }
        (Op::Pow, [base, exponent]) => crate::sum::power(base.as_number()?, exponent)?,
        (Op::Abs | Op::Nat, [a]) if *a.sort() == Sort::Nat => a.clone(),
        (Op::Abs, [a]) => Term::number(a.as_number()?.abs()),
        (Op::Nat, [a]) => evident_order(a, &zero(), false)?.then(zero)?,
        _ => return None,
    };
    Some(result)
}

fn proposition(op: &Op, args: &[Term]) -> Option<Term> {
    match (op, args) {
        (Op::Not, [a]) => match a.view()? {
            (Op::Not, [b]) => Some(b.clone()),
            _ => Some(Term::bool(!a.as_bool()?)),
        },
        (Op::And | Op::Or, [a, b]) => {
            let neutral = *op == Op::And;
            let (known, other) = if a.as_bool().is_some() { (a, b) } else { (b, a) };
            Some(if known.as_bool()? == neutral { other } else { known }.clone())
        }
        (Op::Implies, [a, b]) => match (a.as_bool(), b.as_bool()) {
            (Some(true), _) => Some(b.clone()),
            (Some(false), _) | (_, Some(true)) => Some(Term::bool(true)),
            (_, Some(false)) => Some(a.not()),
            _ => None,
        },
        // Every sort is inhabited, so a quantifier over a constant is that constant.
        (Op::Forall | Op::Exists, [binder]) => binder.children().first()?.as_bool().map(Term::bool),
        _ => None,
    }
}
