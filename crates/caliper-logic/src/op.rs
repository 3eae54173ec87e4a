//! The operators and their sorting rules.

use std::sync::Arc;

use crate::model::Step;
use crate::program::Form;
use crate::shape::is_heap;
use crate::{Constructor, Declared, Definition, Family, Kind, Mask, Model, Name, Number, Sort, Term};

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Op {
    Apply,
    /// A definition, at sorts for its sort variables.
    Const(Declared<Definition>, Arc<[Sort]>),
    Construct(Constructor),
    /// The scrutinee, then one branch for each constructor, with a binder for each field.
    Match(Family),
    If,

    Number(Number),
    Add,
    Sub,
    Mul,
    Neg,
    /// Real division.
    Divide,
    Div,
    Mod,
    Min,
    Max,
    Abs,
    /// `max 0 t`, as a natural.
    Nat,
    Length,
    Append,
    Halts,
    /// The model's parameters, then a state.
    ModelHalts(Declared<Model>),

    Eq,
    Le,
    Lt,
    Ge,
    Gt,
    Not,

    // These five join either propositions or assertions.
    And,
    Or,
    Implies,
    Forall,
    Exists,

    Pure,
    Sep,
    Wand,
    Later,
    Always,
    PointsTo,
    ReadOnly,
    /// A label, a bound and the presampled entries.
    Tape,
    /// The model's parameters, then a state.
    Spec(Declared<Model>),
    Inv(Name),
    Update(Mask, Mask),
    /// An expression, then a binder for its result.
    Rwp(Mask),

    Program(Form),
    Step(Step),

    /// `halts[{P} e {v, Q}]`: a heap assertion, an expression, and a binder over a heap assertion.
    CallHalts,
    /// A real to an integer power.
    Pow,
}

/// Whether there is one operand for each sort, and each fits.
pub(crate) fn all_fit(args: &[Term], sorts: &[Sort]) -> bool {
    args.len() == sorts.len() && args.iter().zip(sorts).all(|(arg, sort)| arg.sort().fits(sort))
}

/// The sort under a chain of binders that can take values of the given sorts.
pub(crate) fn under_binders<'t>(mut term: &'t Term, fields: &[Sort]) -> Option<&'t Sort> {
    for field in fields {
        match term.kind() {
            Kind::Lambda(_, sort, body) if field.fits(sort) => term = body,
            _ => return None,
        }
    }
    Some(term.sort())
}

fn join_branches<'s>(mut sorts: impl Iterator<Item = Option<&'s Sort>>) -> Option<Sort> {
    let first = sorts.next()??.clone();
    sorts.try_fold(first, |joined, sort| joined.join(sort?)).filter(|sort| *sort != Sort::Expr)
}

impl Op {
    /// The least sort of the operator applied to well-sorted operands.
    pub(crate) fn sort_of(&self, args: &[Term]) -> Option<Sort> {
        use Sort::{Bool, Expr, IProp, Int, Label, Loc, Nat, Real, Val};
        let takes = |sorts: &[Sort], result: Sort| all_fit(args, sorts).then_some(result);
        let is_truth = |sort: &Sort| matches!(sort, Bool | IProp);
        match (self, args) {
            (Op::Apply, [function, arg]) => match function.sort() {
                Sort::Fun(arrow) if arg.sort().fits(&arrow.from) => Some(arrow.to.clone()),
                _ => None,
            },
            (Op::Const(definition, sorts), []) => definition.sort_at(sorts),
            (Op::Construct(constructor), _) => constructor.sort_of(args),
            (Op::Match(family), [scrutinee, branches @ ..]) => {
                let constructors = family.constructors();
                let whole = scrutinee.sort();
                (whole.family().as_ref() == Some(family) && constructors.len() == branches.len())
                    .then_some(())?;
                join_branches(
                    constructors.iter().zip(branches).map(|(c, b)| under_binders(b, &c.fields(whole))),
                )
            }
            (Op::If, [test, yes, no]) if *test.sort() == Bool => {
                join_branches([yes, no].iter().map(|b| Some(b.sort())))
            }

            (Op::Number(n), []) if n.is_natural() => Some(Nat),
            (Op::Number(n), []) => Some(if n.is_integer() { Int } else { Real }),
            (Op::Add | Op::Mul | Op::Min | Op::Max, [a, b]) => {
                a.sort().join(b.sort()).filter(Sort::is_numeric)
            }
            (Op::Sub, [a, b]) => a.sort().join(b.sort())?.join(&Int),
            (Op::Neg, [a]) => a.sort().join(&Int),
            (Op::Divide, _) => takes(&[Real, Real], Real),
            (Op::Div, _) => takes(&[Nat, Nat], Nat).or_else(|| takes(&[Int, Int], Int)),
            (Op::Mod, [_, b]) if b.as_number().is_some_and(|n| !n.is_zero()) => takes(&[Int, Int], Nat),
            (Op::Mod, _) => takes(&[Nat, Int], Nat).or_else(|| takes(&[Int, Int], Int)),
            (Op::Abs, _) => takes(&[Int], Nat).or_else(|| takes(&[Real], Real)),
            (Op::Pow, _) => takes(&[Real, Int], Real),
            (Op::Nat, _) => takes(&[Int], Nat),
            (Op::Length, [list]) => (list.sort().family() == Some(Family::List)).then_some(Nat),
            (Op::Append, [a, b]) => a.sort().join(b.sort()).filter(|s| s.family() == Some(Family::List)),
            (Op::Halts, [e]) if e.0.loose_in_program == 0 => takes(&[Expr], Real),
            (Op::ModelHalts(model), _) => takes(model.signature(), Real),
            (Op::CallHalts, [pre, e, post]) if *e.sort() == Expr && e.0.loose_in_program == 0 => {
                let are_assertions = *pre.sort() == IProp && under_binders(post, &[Val]) == Some(&IProp);
                (are_assertions && is_heap(pre, 0) && is_heap(post, 0)).then_some(Real)
            }

            (Op::Eq, [a, b]) => a.sort().join(b.sort()).filter(Sort::is_data).map(|_| Bool),
            (Op::Le | Op::Lt | Op::Ge | Op::Gt, _) => takes(&[Real, Real], Bool),
            (Op::Not, _) => takes(&[Bool], Bool),
            (Op::And | Op::Or | Op::Implies, [a, b]) => a.sort().join(b.sort()).filter(is_truth),
            (Op::Forall | Op::Exists, [binder]) => match binder.kind() {
                Kind::Lambda(_, _, body) => Some(body.sort().clone()).filter(is_truth),
                _ => None,
            },

            (Op::Pure, _) => takes(&[Bool], IProp),
            (Op::Sep | Op::Wand, _) => takes(&[IProp, IProp], IProp),
            (Op::Later | Op::Always | Op::Inv(_) | Op::Update(..), _) => takes(&[IProp], IProp),
            (Op::PointsTo | Op::ReadOnly, _) => takes(&[Loc, Val], IProp),
            (Op::Tape, _) => takes(&[Label, Nat, Sort::list(Nat)], IProp),
            (Op::Spec(model), _) => takes(model.signature(), IProp),
            (Op::Rwp(_), [e, post]) if *e.sort() == Expr && e.0.loose_in_program == 0 => {
                under_binders(post, &[Val]).filter(|sort| **sort == IProp).cloned()
            }

            (Op::Program(form), _) => form.sort_of(args),
            (Op::Step(step), _) => step.sort_of(args),
            _ => None,
        }
    }

    /// Whether the sorts of these operands alone give the application's sort, and it has no other spelling.
    pub(crate) fn is_sorted_by_sorts(&self, args: &[Term]) -> bool {
        use Op::*;
        let is_binder = |term: &Term| matches!(term.kind(), Kind::Lambda(..));
        match self {
            Construct(constructor) => *constructor != Constructor::Succ,
            Apply => !is_binder(&args[0]),
            If | Add | Sub | Mul | Min | Max | Nat | Append | Length | Eq | Le | Lt | Ge | Gt | Not | And
            | Or | Implies => true,
            Pure | Sep | Wand | Later | Always | PointsTo | ReadOnly | Tape | Spec(_) | Update(..) => true,
            Step(step) => *step != self::Step::Uniform,
            _ => false,
        }
    }

    /// The term that a well-sorted application stands for, where it has another spelling.
    pub(crate) fn normal_form(&self, args: &[Term]) -> Option<Term> {
        match (self, args) {
            (Op::Apply, [function, arg]) => match function.kind() {
                Kind::Lambda(_, _, body) => Some(body.instantiate(std::slice::from_ref(arg), 0)),
                _ => None,
            },
            (Op::Construct(Constructor::Zero), []) => Some(Term::int(0)),
            (Op::Construct(Constructor::Succ), [n]) => Some(n.plus(&Term::int(1))),
            (Op::Match(Family::Bool), _) => Some(Term::op(Op::If, args)),
            (Op::Neg, [a]) => a.as_number().map(|n| Term::number(-n)),
            (Op::Divide, [a, b]) => Some(Term::number(a.as_number()? / b.as_number()?)),
            (Op::Program(form), _) => form.as_value(args),
            _ => None,
        }
    }
}
