//! Properties of assertions that are read off their syntax.

use crate::eval::{reduce, unfold};
use crate::{Kind, Op, Recursion, Sort, Term, Var};

/// Whether the bound variable `index` occurs only under `▷`, under `inv`, or in contractive arguments.
pub(crate) fn is_guarded(term: &Term, index: u32) -> bool {
    match term.kind() {
        _ if term.0.loose <= index => true,
        Kind::Bound(found, _) => *found != index,
        Kind::Lambda(_, _, body) => is_guarded(body, index + 1),
        Kind::Op(Op::Later | Op::Inv(_), _) => true,
        Kind::Op(Op::Apply, parts) if matches!(parts[0].sort(), Sort::Fun(arrow) if arrow.contractive) => {
            is_guarded(&parts[0], index)
        }
        _ => term.children().iter().all(|child| is_guarded(child, index)),
    }
}

/// Whether an assertion is built from pure facts, `↦` and `↪` alone, and so means a set of heaps. A function must
/// give such assertions whenever it is given them, which is assumed of the `depth` innermost bound variables.
pub(crate) fn is_heap(term: &Term, depth: u32) -> bool {
    match term.kind() {
        _ if !term.sort().is_logical() => true,
        Kind::Var(_) => false,
        Kind::Bound(index, _) => *index < depth,
        Kind::Lambda(_, _, body) => is_heap(body, depth + 1),
        Kind::Op(Op::Const(definition, _), _) => definition.is_heap(),
        Kind::Op(op, parts) => {
            (*op == Op::Apply || keeps_heap(op, parts)) && parts.iter().all(|part| is_heap(part, depth))
        }
    }
}

/// Whether an operator makes a heap assertion of heap assertions.
fn keeps_heap(op: &Op, parts: &[Term]) -> bool {
    match (op, parts) {
        (Op::Exists, [binder]) => matches!(binder.kind(), Kind::Lambda(_, sort, _) if sort.is_data()),
        (Op::And, _) => parts.iter().any(|part| part.as_pure().is_some()),
        _ => matches!(op, Op::Pure | Op::PointsTo | Op::Tape | Op::Sep | Op::Or | Op::If | Op::Match(_)),
    }
}

/// The first part of a locally closed assertion, or binder over one, that keeps it from being a heap assertion.
pub fn outside_heap(term: &Term) -> Option<Term> {
    match (term.view(), term.open()) {
        _ if is_heap(term, 0) => None,
        (Some((op, parts)), _) if keeps_heap(op, parts) => parts.iter().find_map(outside_heap),
        (_, Some((var, body))) if !var.sort.is_logical() => outside_heap(&body),
        _ => Some(term.clone()),
    }
}

/// Whether `P ⊢ □ P`.
pub fn is_persistent(assertion: &Term) -> bool {
    Judge { property: Property::Persistent, assumed: Vec::new(), unfoldings: 0 }.holds(assertion)
}

/// Whether `▷ P ⊢ ◇ P`.
pub fn is_timeless(assertion: &Term) -> bool {
    Judge { property: Property::Timeless, assumed: Vec::new(), unfoldings: 0 }.holds(assertion)
}

#[derive(Clone, Copy, PartialEq)]
enum Property {
    Persistent,
    Timeless,
}

const MAX_UNFOLDINGS: u32 = 500;

struct Judge {
    property: Property,
    /// Structural definitions under examination, with their arguments other than data. By induction the
    /// property may be assumed of their recursive calls.
    assumed: Vec<(Term, Vec<Term>)>,
    unfoldings: u32,
}

impl Judge {
    fn holds(&mut self, term: &Term) -> bool {
        if let Some((_, body)) = term.open() {
            return self.holds(&body);
        }
        if let Some(reduced) = reduce(term) {
            return self.holds(&reduced);
        }
        let Some((op, parts)) = term.view().filter(|_| term.is_sorted()) else { return false };
        match (op, self.property) {
            (Op::Pure | Op::ReadOnly, _) => true,
            (Op::Always | Op::Inv(_), Property::Persistent) => true,
            (Op::PointsTo | Op::Tape | Op::Spec(_), Property::Timeless) => true,
            (Op::Sep | Op::And | Op::Or | Op::Exists | Op::Forall | Op::Always, _)
            | (Op::Later, Property::Persistent) => parts.iter().all(|part| self.holds(part)),
            (Op::If | Op::Match(_), _) => parts.iter().skip(1).all(|branch| self.holds(branch)),
            (Op::Wand | Op::Implies, _) => parts[0].as_pure().is_some() && self.holds(&parts[1]),
            (Op::Const(..) | Op::Apply, _) => self.holds_of_call(term),
            _ => false,
        }
    }

    fn holds_of_call(&mut self, call: &Term) -> bool {
        let (head, args) = call.spine();
        let Some((Op::Const(definition, _), _)) = head.view() else { return false };
        self.unfoldings += 1;
        match definition.recursion() {
            _ if self.unfoldings > MAX_UNFOLDINGS => false,
            Recursion::None => unfold(call).is_some_and(|body| self.holds(&body)),
            Recursion::Structural(_) => {
                let key = (head.clone(), args.iter().filter(|arg| !arg.sort().is_data()).cloned().collect());
                if self.assumed.contains(&key) {
                    return true;
                }
                // The assumption covers all data arguments, so the body is examined at arbitrary ones.
                let general = args.iter().fold(head.clone(), |function, arg| match function.sort() {
                    Sort::Fun(arrow) if arg.sort().is_data() => {
                        function.apply(&Var::fresh("x", arrow.from.clone()).term())
                    }
                    _ => function.apply(arg),
                });
                self.assumed.push(key);
                let holds = unfold(&general).is_some_and(|body| self.holds(&body));
                self.assumed.pop();
                holds
            }
            Recursion::Least | Recursion::Guarded => false,
        }
    }
}

/// An assertion `Q` with `P ⊢ ▷ Q`: `P` with one `▷` taken off wherever `▷` commutes up to the top.
pub fn strip_later(assertion: &Term) -> Term {
    match assertion.kind() {
        _ if !assertion.is_sorted() => assertion.clone(),
        Kind::Op(Op::Later, parts) => parts[0].clone(),
        Kind::Op(Op::Sep | Op::And | Op::Or | Op::Exists | Op::Forall | Op::Always, _) | Kind::Lambda(..) => {
            assertion.map_children(strip_later)
        }
        _ => assertion.clone(),
    }
}

/// An equivalent assertion with a pure connective moved outside the brackets: `⌜φ ∧ ψ⌝` is `⌜φ⌝ ∧ ⌜ψ⌝`.
pub fn lift(assertion: &Term) -> Term {
    fn embed(part: &Term) -> Term {
        part.open().map_or_else(|| part.pure(), |(var, body)| Term::lambda(&var, &body.pure()))
    }
    match assertion.as_pure().and_then(Term::view) {
        Some((op @ (Op::And | Op::Or | Op::Implies | Op::Forall | Op::Exists), parts)) => {
            Term::op(op.clone(), parts.iter().map(embed).collect::<Vec<_>>())
        }
        Some((Op::Not, [denied])) => denied.pure().implies(&Term::bool(false).pure()),
        _ => assertion.clone(),
    }
}
