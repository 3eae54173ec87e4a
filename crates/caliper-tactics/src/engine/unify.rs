//! Matching up to unfolding and arithmetic.
//!
//! An unknown is a variable that no goal has. Unknowns never reach the kernel: tactics find their values
//! first, and then apply rules to known terms. Where data differ, the match succeeds and leaves an equation
//! for arithmetic.

use std::cell::OnceCell;
use std::mem::discriminant;
use std::rc::Rc;

use caliper_logic::eval::{construction, eval, reduce, unfold};
use caliper_logic::{Constructor, Goal, Kind, Op, Sort, Term, Var, convertible};
use im::OrdMap;

use super::linear::solve_linear;
use super::open::Open;
use super::syntax::{
    definition_of, has_unknowns, is_construction, joined, op_of, operands, principal_argument, unfolded,
};
use super::tidy::{compute, tidy};

const MAX_UNFOLDINGS: u32 = 64;

const MAX_LOOKAHEAD: u32 = 6;

/// The parts in which two terms differ.
#[derive(Clone, Debug)]
pub struct Mismatch(pub Term, pub Term);

type Matched = Result<(), Mismatch>;

/// A goal's equations between data, both ways round. Most matches never ask for them.
struct Known {
    goal: Goal,
    equations: OnceCell<Rc<[(Term, Term)]>>,
}

#[derive(Clone, Default)]
pub struct Unifier {
    values: OrdMap<u64, Term>,
    /// The variables of opened binders. An unknown made before one of them cannot mention it.
    rigid: Vec<Var>,
    /// What must still be shown equal.
    pub equations: Vec<(Term, Term)>,
    known: Option<Rc<Known>>,
    /// A list may be divided between two unknowns, although that is a guess.
    pub splits_lists: bool,
    unfoldings: u32,
}

/// The goal's equations between data other than numbers, both ways round.
pub fn known_equations(goal: &Goal) -> Vec<(Term, Term)> {
    let conjuncts = goal.facts().flat_map(|(_, fact)| operands(fact, &Op::And));
    let both_ways = |fact: Term| match fact.view() {
        Some((Op::Eq, [a, b])) if !a.sort().is_numeric() => {
            vec![(a.clone(), b.clone()), (b.clone(), a.clone())]
        }
        _ => Vec::new(),
    };
    conjuncts.flat_map(both_ways).collect()
}

/// A term that the equations make equal to `term` and that shows its constructor.
pub fn known_construction(known: &[(Term, Term)], term: &Term) -> Option<Term> {
    let (mut seen, mut done) = (vec![term], 0);
    while let Some(current) = seen.get(done).copied() {
        for (_, other) in known.iter().filter(|(side, _)| side == current) {
            if construction(other).is_some() {
                return Some(other.clone());
            }
            if !seen.contains(&other) {
                seen.push(other);
            }
        }
        done += 1;
    }
    None
}

/// A list as a sequence of elements (`true`) and sublists (`false`).
fn segments(list: &Term) -> Vec<(bool, Term)> {
    match list.view() {
        Some((Op::Append, [a, b])) => [segments(a), segments(b)].concat(),
        Some((Op::Construct(Constructor::Cons), [first, rest])) => {
            [vec![(true, first.clone())], segments(rest)].concat()
        }
        Some((Op::Construct(Constructor::Nil), _)) => Vec::new(),
        _ => vec![(false, list.clone())],
    }
}

/// A proposition that a program's `halts` is equal to a term, at least it or above it: which, and the two.
fn program_bound(claim: &Term) -> Option<(Op, [&Term; 2])> {
    let (op, [halts, bound]) = match claim.view()? {
        (op @ (Op::Eq | Op::Ge | Op::Gt), [a, b]) => (op.clone(), [a, b]),
        (Op::Le, [a, b]) => (Op::Ge, [b, a]),
        (Op::Lt, [a, b]) => (Op::Gt, [b, a]),
        _ => return None,
    };
    matches!(op_of(halts), Some(Op::Halts | Op::CallHalts)).then_some((op, [halts, bound]))
}

/// Whether two assertions may match, judged by their connectives as they and their definitions are written. That
/// builds no term, so it is much cheaper than unfolding them.
fn may_match(a: &Term, b: &Term, unfoldings: u32) -> bool {
    fn under(term: &Term) -> &Term {
        if let Kind::Lambda(_, _, body) = term.kind() { under(body) } else { term }
    }
    let (a, b) = (under(a), under(b));
    if *a.sort() != Sort::IProp || *b.sort() != Sort::IProp || unfoldings == 0 {
        return true;
    }
    let is_branch = |op: &Op| matches!(op, Op::If | Op::Match(_));
    let (Some((f, xs)), Some((g, ys))) = (a.head().view(), b.head().view()) else { return true };
    match (f, g) {
        (Op::Const(f, _), Op::Const(g, _)) if f == g => true,
        _ if is_branch(f) && is_branch(g) => true,
        _ if is_branch(f) => xs[1..].iter().any(|branch| may_match(branch, b, unfoldings)),
        _ if is_branch(g) => ys[1..].iter().any(|branch| may_match(a, branch, unfoldings)),
        (Op::Const(f, _), Op::Const(g, _)) if f.serial() < g.serial() => {
            may_match(a, g.body(), unfoldings - 1)
        }
        (Op::Const(f, _), _) => may_match(f.body(), b, unfoldings - 1),
        (_, Op::Const(g, _)) => may_match(a, g.body(), unfoldings - 1),
        _ => {
            discriminant(f) == discriminant(g) && xs.iter().zip(ys).all(|(x, y)| may_match(x, y, unfoldings))
        }
    }
}

impl Unifier {
    pub fn new(open: &Open) -> Unifier {
        let known = Known { goal: open.goal.clone(), equations: OnceCell::new() };
        Unifier { known: Some(Rc::new(known)), ..Unifier::default() }
    }

    fn known(&self) -> Rc<[(Term, Term)]> {
        let equations =
            |known: &Rc<Known>| known.equations.get_or_init(|| known_equations(&known.goal).into()).clone();
        self.known.as_ref().map_or_else(Rc::default, equations)
    }

    pub fn resolve(&self, term: &Term) -> Term {
        if !has_unknowns(term) || self.values.is_empty() {
            term.clone()
        } else {
            term.substitute(Var::FIRST_FRESH, &|var| {
                self.values.get(&var.id).map(|value| self.resolve(value))
            })
        }
    }

    fn is_unknown(&self, var: &Var) -> bool {
        var.id >= Var::FIRST_FRESH && !self.rigid.contains(var)
    }

    /// The unknowns of a term that have no value yet, oldest first.
    pub fn unknowns(&self, term: &Term) -> Vec<Var> {
        let term = self.resolve(term);
        if has_unknowns(&term) {
            term.free_variables().into_iter().filter(|var| self.is_unknown(var)).collect()
        } else {
            Vec::new()
        }
    }

    pub fn fix(&mut self, var: Var) {
        self.rigid.push(var);
    }

    /// Gives an unknown its value. An `int` for a `nat` leaves the equation that it is not negative.
    pub fn assign(&mut self, var: &Var, value: &Term) -> Matched {
        let mismatch = || Mismatch(var.term(), value.clone());
        if value.mentions(var) || self.rigid.iter().any(|bound| bound.id > var.id && value.mentions(bound)) {
            return Err(mismatch());
        }
        let fitted = caliper_elab::elab::coerced(value, &var.sort, true)
            .filter(|fitted| fitted.equals(value).is_sorted() || fitted == value)
            .ok_or_else(mismatch)?;
        if fitted != *value {
            self.equations.push((fitted.clone(), value.clone()));
        }
        self.values.insert(var.id, fitted);
        Ok(())
    }

    /// Matches two terms. After a mismatch the unifier is as it was.
    pub fn unify(&mut self, a: &Term, b: &Term) -> Matched {
        self.unfoldings = 0;
        self.tentatively(|this| this.terms(a, b).and_then(|()| this.revisit()))
    }

    fn tentatively(&mut self, work: impl FnOnce(&mut Self) -> Matched) -> Matched {
        let (values, equations) = (self.values.clone(), self.equations.clone());
        work(self).inspect_err(|_| (self.values, self.equations) = (values, equations))
    }

    /// Goes over the open equations again while that determines more unknowns.
    pub fn revisit(&mut self) -> Matched {
        while self.equations.iter().any(|(a, b)| has_unknowns(a) || has_unknowns(b)) {
            let known = self.values.len();
            std::mem::take(&mut self.equations).iter().try_for_each(|(a, b)| self.terms(a, b))?;
            if known == self.values.len() {
                break;
            }
        }
        Ok(())
    }

    fn pairwise(&mut self, xs: &[Term], ys: &[Term]) -> Matched {
        xs.iter().zip(ys).try_for_each(|(x, y)| self.terms(x, y))
    }

    fn terms(&mut self, a: &Term, b: &Term) -> Matched {
        // The parts of a connective are resolved as they are reached.
        if let (Some((f @ (Op::Sep | Op::PointsTo | Op::Tape), xs)), Some((g, ys))) = (a.view(), b.view())
            && f == g
            && a != b
        {
            return self.tentatively(|this| this.pairwise(xs, ys));
        }
        let (a, b) = (&self.resolve(a), &self.resolve(b));
        if a == b {
            return Ok(());
        }
        if !a.is_sorted() || !b.is_sorted() {
            return Err(Mismatch(a.clone(), b.clone()));
        }
        let flexible = |term: &Term| {
            has_unknowns(term) && term.head().as_var().is_some_and(|head| self.is_unknown(head))
        };
        match (flexible(a), flexible(b)) {
            (true, true) if a.sort().fits(b.sort()) => self.flexible(b, a).or_else(|_| self.flexible(a, b)),
            (true, _) => self.flexible(a, b),
            (_, true) => self.flexible(b, a),
            _ if a.sort().is_data() && b.sort().is_data() => self.data(a, b),
            _ => self.rigid_terms(a, b),
        }
    }

    /// `?f x y = t` makes `?f` the function that gives `t` at these arguments.
    fn flexible(&mut self, call: &Term, other: &Term) -> Matched {
        let (head, args) = call.spine();
        let mismatch = || Mismatch(call.clone(), other.clone());
        let (unknown, mut sort, mut parameters, mut body) =
            (head.as_var().ok_or_else(mismatch)?, head.sort(), Vec::new(), other.clone());
        for arg in &args {
            let Sort::Fun(arrow) = sort else { return Err(mismatch()) };
            let parameter =
                Var::fresh(arg.as_var().map_or("x".into(), |var| var.hint.0.clone()), arrow.from.clone());
            body = Some(body.replace(arg, &parameter.term())).filter(Term::is_sorted).unwrap_or(body);
            parameters.push(parameter);
            sort = &arrow.to;
        }
        self.assign(unknown, &Term::lambda_many(&parameters, &body))
    }

    fn under_binder(&mut self, a: &Term, b: &Term) -> Matched {
        let mismatch = || Mismatch(a.clone(), b.clone());
        if matches!((a.kind(), b.kind()), (Kind::Lambda(_, s, _), Kind::Lambda(_, t, _)) if s != t) {
            return Err(mismatch());
        }
        let (var, _) = a.open().or_else(|| b.open()).ok_or_else(mismatch)?;
        self.rigid.push(var.clone());
        let matched = self.terms(&a.apply(&var.term()), &b.apply(&var.term()));
        self.rigid.pop();
        matched
    }

    fn rigid_terms(&mut self, a: &Term, b: &Term) -> Matched {
        let mismatch = || Mismatch(a.clone(), b.clone());
        if matches!(a.kind(), Kind::Lambda(..)) || matches!(b.kind(), Kind::Lambda(..)) {
            return self.under_binder(a, b);
        }
        let ((f, xs), (g, ys)) = (a.spine(), b.spine());
        match (a.view(), b.view()) {
            _ if !xs.is_empty() && f == g && xs.len() == ys.len() => return self.pairwise(&xs, &ys),
            (Some((p, xs)), Some((q, ys))) if p == q && *p != Op::Apply && xs.len() == ys.len() => {
                let matched = self.tentatively(|this| this.pairwise(xs, ys));
                if matched.is_ok() || !matches!(p, Op::If | Op::Match(_)) {
                    return matched;
                }
            }
            _ => {}
        }
        self.unfoldings += 1;
        if self.unfoldings > MAX_UNFOLDINGS || !may_match(a, b, MAX_LOOKAHEAD) {
            return Err(mismatch());
        }
        let serial = |term: &Term| definition_of(term).map(|definition| definition.serial());
        match (reduce(a), reduce(b)) {
            (Some(a), _) => self.terms(&a, b),
            (_, Some(b)) => self.terms(a, &b),
            _ if serial(a) >= serial(b) => {
                self.terms(&unfold(a).ok_or_else(mismatch)?, b).map_err(|_| mismatch())
            }
            _ => self.terms(a, &unfold(b).ok_or_else(mismatch)?).map_err(|_| mismatch()),
        }
    }

    fn data(&mut self, a: &Term, b: &Term) -> Matched {
        let mismatch = || Mismatch(a.clone(), b.clone());
        let is_program = |term: &Term| definition_of(term).is_some_and(|definition| definition.is_program());
        let is_built =
            |term: &Term| matches!(op_of(term), Some(Op::Construct(_) | Op::Program(_))) || is_program(term);
        if is_built(a) && is_built(b) {
            return self.rigid_terms(a, b);
        }
        // Arithmetic does not look into a program, so bounds on two programs are matched part by part.
        if let Some(([p, x], [q, y])) = program_bound(a)
            .zip(program_bound(b))
            .and_then(|((f, first), (g, second))| (f == g).then_some((first, second)))
            && self.tentatively(|this| this.rigid_terms(p, q).and_then(|()| this.terms(x, y))).is_ok()
        {
            return Ok(());
        }
        let equation = a.equals(b);
        if !equation.is_sorted() {
            return Err(mismatch());
        }
        if has_unknowns(&equation) {
            let kept = self.equations.len();
            self.determine(a, b);
            self.equations.truncate(kept);
        }
        let (a, b) = (self.resolve(a), self.resolve(b));
        if self.rigid.iter().any(|var| a.mentions(var) || b.mentions(var)) {
            // An equation cannot leave its binder, so the sides must agree part by part.
            return if convertible(&a, &b, &[]) { Ok(()) } else { self.rigid_terms(&a, &b) };
        }
        if eval(&a.equals(&b)).as_bool() == Some(false) {
            return Err(Mismatch(a, b));
        }
        if a != b {
            self.equations.push((a, b));
        }
        Ok(())
    }

    /// Finds what values it can for the unknowns of an equation between data.
    fn determine(&mut self, a: &Term, b: &Term) {
        let shown = |this: &Unifier, term: &Term| {
            construction(term).or_else(|| construction(&known_construction(&this.known(), term)?))
        };
        let ((f, xs), (g, ys)) = (a.spine(), b.spine());
        let (xs, ys) = match (a.view(), b.view()) {
            _ if a.sort().is_numeric() && self.linear(a, b) => return,
            (Some((Op::Append, _)), _) | (_, Some((Op::Append, _))) => return self.lists_given_facts(a, b),
            _ if self.test_outcome(a, b) || self.test_outcome(b, a) => return,
            _ if !xs.is_empty() && f == g => (xs, ys),
            (Some((Op::Eq, [x, y])), Some((Op::Eq, [p, q])))
                if self.clone().pairwise(&[x.clone(), y.clone()], &[p.clone(), q.clone()]).is_err() =>
            {
                (vec![x.clone(), y.clone()], vec![q.clone(), p.clone()])
            }
            (Some((p, xs)), Some((q, ys))) if p == q && *p != Op::Apply => (xs.to_vec(), ys.to_vec()),
            (
                Some((Op::Le | Op::Lt | Op::Ge | Op::Gt, xs)),
                Some((Op::Le | Op::Lt | Op::Ge | Op::Gt, ys)),
            ) => {
                let is_upward = |term: &Term| matches!(op_of(term), Some(Op::Le | Op::Lt));
                (
                    xs.to_vec(),
                    if is_upward(a) == is_upward(b) {
                        ys.to_vec()
                    } else {
                        ys.iter().rev().cloned().collect()
                    },
                )
            }
            _ => match (shown(self, a), shown(self, b)) {
                (Some((c, xs)), Some((d, ys))) if c == d && !a.sort().is_numeric() => (xs, ys),
                (None, Some(_)) => return self.narrow(a, b),
                (Some(_), None) => return self.narrow(b, a),
                _ => return,
            },
        };
        xs.iter().zip(&ys).for_each(|(x, y)| drop(self.tentatively(|this| this.terms(x, y))));
    }

    fn linear(&mut self, a: &Term, b: &Term) -> bool {
        let [unknown] = &self.unknowns(&a.minus(b))[..] else { return false };
        solve_linear(a, b, unknown).is_some_and(|value| self.assign(unknown, &value).is_ok())
    }

    /// `(?k = 1) = b`, as a `flip` leaves it, holds for `if b then 1 else 0`.
    fn test_outcome(&mut self, test: &Term, truth: &Term) -> bool {
        let (Some((Op::Eq, [unknown, value])), false) =
            (test.view(), has_unknowns(truth) || op_of(truth) == Some(&Op::Eq))
        else {
            return false;
        };
        let Some((unknown, number)) =
            unknown.as_var().filter(|var| self.is_unknown(var)).zip(value.as_number())
        else {
            return false;
        };
        self.assign(unknown, &tidy(&Term::ite(truth, value, &Term::int(number.is_zero().into())))).is_ok()
    }

    /// Matches lists as they stand, or with one side replaced by what the facts say that it is.
    fn lists_given_facts(&mut self, a: &Term, b: &Term) {
        let (known, before) = (self.known(), self.values.len());
        self.lists(a, b);
        for (side, other) in known.iter().filter(|(side, _)| op_of(side) == Some(&Op::Append)) {
            for (closed, open) in [(a, b), (b, a)] {
                if self.values.len() == before && segments(side) == segments(closed) {
                    self.lists(other, open);
                }
            }
        }
    }

    /// Cancels what two lists start and end with. If one is then an unknown, it is the rest of the other.
    fn lists(&mut self, a: &Term, b: &Term) {
        let known = self.known();
        let expanded = |list: &Term| {
            let value = |part: &Term| {
                known.iter().find(|(side, other)| {
                    side == part
                        && part.as_var().is_some()
                        && !other.contains(part)
                        && other.as_var().is_none()
                })
            };
            segments(list)
                .into_iter()
                .flat_map(|part| {
                    value(&part.1).filter(|_| !part.0).map_or(vec![part], |(_, other)| segments(other))
                })
                .collect::<Vec<_>>()
        };
        let (mut xs, mut ys) = (expanded(&compute(a)), expanded(&compute(b)));
        for _ in 0..2 {
            while let (Some((is_element, x)), Some((also, y))) = (xs.last(), ys.last()) {
                if x != y && !(*is_element && *also && self.tentatively(|this| this.terms(x, y)).is_ok()) {
                    break;
                }
                xs.pop();
                ys.pop();
            }
            xs.reverse();
            ys.reverse();
        }
        for (side, other) in [(&xs, &ys), (&ys, &xs)] {
            // `?xs ++ ?ys` divides a closed list after its first segment.
            if let ([(false, first), (false, _)], [part, _, ..]) = (&side[..], &other[..])
                && let Some(unknown) = first
                    .as_var()
                    .filter(|var| self.is_unknown(var) && self.splits_lists && !has_unknowns(&part.1))
            {
                drop(self.assign(unknown, &if part.0 { part.1.cons(&Term::nil()) } else { part.1.clone() }));
                return self.lists(&self.resolve(a), &self.resolve(b));
            }
            if let [(false, unknown)] = &side[..]
                && let Some(unknown) = self.resolve(unknown).as_var().filter(|var| self.is_unknown(var))
            {
                let parts: Vec<_> = other
                    .iter()
                    .map(
                        |(is_element, part)| if *is_element { part.cons(&Term::nil()) } else { part.clone() },
                    )
                    .collect();
                return drop(
                    self.assign(unknown, &tidy(&joined(&parts, &Op::Append).unwrap_or_else(Term::nil))),
                );
            }
        }
    }

    /// `f ?x = C …`: finds the constructor for `?x` under which `f` can give that.
    fn narrow(&mut self, call: &Term, value: &Term) {
        self.unfoldings += 1;
        let Some(argument) = principal_argument(call) else {
            return drop(
                unfolded(call)
                    .filter(|_| self.unfoldings <= MAX_UNFOLDINGS)
                    .map(|body| self.tentatively(|this| this.terms(&body, value))),
            );
        };
        let Some(unknown) = argument.as_var().filter(|var| {
            self.is_unknown(var) && self.unfoldings <= MAX_UNFOLDINGS && is_construction(value)
        }) else {
            return;
        };
        for shape in shapes(&unknown.sort) {
            if self
                .tentatively(|this| this.assign(unknown, &shape).and_then(|()| this.terms(call, value)))
                .is_ok()
            {
                return;
            }
        }
    }
}

/// Each constructor of a sort, applied to new unknowns.
pub fn shapes(sort: &Sort) -> Vec<Term> {
    let shape = |constructor: Constructor| {
        let fields: Vec<_> =
            constructor.fields(sort).into_iter().map(|field| Var::fresh("x", field).term()).collect();
        Term::construct(constructor, fields)
    };
    sort.family().iter().flat_map(|family| family.constructors()).map(shape).collect()
}
