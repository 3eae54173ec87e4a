//! Sorts and their inclusions.

use std::collections::BTreeSet;
use std::mem::discriminant;
use std::sync::Arc;

use crate::{Family, Name};

/// Data sorts are sets, and `nat ⊆ int ⊆ real` are true inclusions: there are no casts.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Sort {
    Bool,
    Nat,
    Int,
    Real,
    Val,
    Loc,
    Label,
    /// What a closure holds: a closed recursive function.
    Code,
    Var(Name),
    /// A list, a pair or a declared datatype.
    Data(Family, Arc<[Sort]>),
    IProp,
    Fun(Arc<Arrow>),
    /// Program expressions. No variable has this sort.
    Expr,
    /// What a model does in one state. No variable has this sort.
    Step(Arc<Sort>),
    /// The elements of `[]`. It lies below every data sort; no variable's sort mentions it.
    Never,
    /// The datatype being declared, in its own fields.
    Recursive,
    /// The sort of every term that breaks a sorting rule. No rule accepts such a term.
    Ill,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Arrow {
    pub from: Sort,
    pub to: Sort,
    /// The function uses its argument only in guarded positions.
    pub contractive: bool,
}

impl Sort {
    pub fn list(element: Sort) -> Sort {
        Sort::Data(Family::List, Arc::new([element]))
    }

    pub fn pair(left: Sort, right: Sort) -> Sort {
        Sort::Data(Family::Pair, Arc::new([left, right]))
    }

    pub fn fun(from: Sort, to: Sort) -> Sort {
        Sort::Fun(Arc::new(Arrow { from, to, contractive: false }))
    }

    /// Equality, with a short way for the sorts that have no parts.
    #[inline]
    pub(crate) fn is(&self, other: &Sort) -> bool {
        discriminant(self) == discriminant(other)
            && (!matches!(self, Sort::Var(_) | Sort::Data(..) | Sort::Fun(_) | Sort::Step(_))
                || self == other)
    }

    pub fn is_numeric(&self) -> bool {
        matches!(self, Sort::Nat | Sort::Int | Sort::Real)
    }

    /// Whether, as a tree, it has more nodes than a term may. Instances of instances can square the size.
    pub fn is_oversized(&self) -> bool {
        let mut pending = vec![self];
        for _ in 0..crate::Term::MAX_SIZE {
            match pending.pop() {
                None => return false,
                Some(Sort::Data(_, args)) => pending.extend(args.iter()),
                Some(Sort::Fun(arrow)) => pending.extend([&arrow.from, &arrow.to]),
                Some(_) => {}
            }
        }
        true
    }

    /// Whether `=` applies at this sort.
    pub fn is_data(&self) -> bool {
        !matches!(self, Sort::IProp | Sort::Fun(_) | Sort::Expr | Sort::Step(_) | Sort::Recursive | Sort::Ill)
    }

    /// The sort that is left after all arguments.
    pub fn result(&self) -> &Sort {
        match self {
            Sort::Fun(arrow) => arrow.to.result(),
            _ => self,
        }
    }

    /// Whether this is `iprop` or a function into it.
    pub fn is_logical(&self) -> bool {
        matches!(self.result(), Sort::IProp)
    }

    /// Whether a variable may have this sort. Every such sort is inhabited.
    pub fn is_valid(&self) -> bool {
        match self {
            Sort::Expr | Sort::Step(_) | Sort::Never | Sort::Recursive | Sort::Ill => false,
            Sort::Data(family, args) => {
                !matches!(family, Family::Bool | Family::Nat | Family::Val)
                    && family.parameters().len() == args.len()
                    && args.iter().all(|arg| arg.is_data() && arg.is_valid())
            }
            Sort::Fun(arrow) => {
                let allowed =
                    if arrow.from.is_logical() { arrow.to.is_logical() } else { !arrow.contractive };
                allowed && arrow.from.is_valid() && arrow.to.is_valid()
            }
            _ => true,
        }
    }

    /// Whether a term of this sort may stand where `other` is expected.
    #[inline]
    pub fn fits(&self, other: &Sort) -> bool {
        match self {
            Sort::Bool | Sort::Val | Sort::Loc | Sort::IProp | Sort::Expr | Sort::Real => {
                discriminant(self) == discriminant(other)
            }
            Sort::Nat => matches!(other, Sort::Nat | Sort::Int | Sort::Real),
            Sort::Int => matches!(other, Sort::Int | Sort::Real),
            _ => self.parts_fit(other),
        }
    }

    fn parts_fit(&self, other: &Sort) -> bool {
        match (self, other) {
            (Sort::Ill, _) => false,
            (Sort::Never, _) => other.is_data(),

            (Sort::Data(f, xs), Sort::Data(g, ys)) => {
                f == g && xs.iter().zip(ys.iter()).all(|(x, y)| x.fits(y))
            }
            (Sort::Fun(f), Sort::Fun(g)) => {
                g.from.fits(&f.from) && f.to.fits(&g.to) && (f.contractive || !g.contractive)
            }
            (Sort::Step(s), Sort::Step(t)) => s.fits(t),
            _ => self == other,
        }
    }

    /// The least sort that both fit. It exists whenever they both fit any sort, so a term stays well sorted
    /// when a variable is replaced by a term of a smaller sort.
    pub fn join(&self, other: &Sort) -> Option<Sort> {
        self.bound(other, true)
    }

    /// The least upper bound, or else the greatest lower bound, which the domains of functions need.
    fn bound(&self, other: &Sort, upper: bool) -> Option<Sort> {
        match (self, other) {
            _ if self.fits(other) => Some(if upper { other } else { self }.clone()),
            _ if other.fits(self) => Some(if upper { self } else { other }.clone()),
            (Sort::Data(f, xs), Sort::Data(g, ys)) if f == g => {
                let args: Option<_> = xs.iter().zip(ys.iter()).map(|(x, y)| x.bound(y, upper)).collect();
                Some(Sort::Data(f.clone(), args?))
            }
            (Sort::Fun(f), Sort::Fun(g)) => Some(Sort::Fun(Arc::new(Arrow {
                from: f.from.bound(&g.from, !upper)?,
                to: f.to.bound(&g.to, upper)?,
                contractive: if f.contractive == g.contractive { f.contractive } else { !upper },
            }))),
            (Sort::Step(s), Sort::Step(t)) => Some(Sort::Step(Arc::new(s.bound(t, upper)?))),
            _ => None,
        }
    }

    /// Replaces the leaves for which `leaf` has an answer.
    pub fn map(&self, leaf: &impl Fn(&Sort) -> Option<Sort>) -> Sort {
        match self {
            Sort::Data(family, args) => {
                Sort::Data(family.clone(), args.iter().map(|s| s.map(leaf)).collect())
            }
            Sort::Fun(f) => Sort::Fun(Arc::new(Arrow { from: f.from.map(leaf), to: f.to.map(leaf), ..**f })),
            Sort::Step(state) => Sort::Step(Arc::new(state.map(leaf))),
            _ => leaf(self).unwrap_or_else(|| self.clone()),
        }
    }

    pub fn substitute(&self, names: &[Name], sorts: &[Sort]) -> Sort {
        if names.is_empty() {
            return self.clone();
        }
        self.map(&|leaf| match leaf {
            Sort::Var(name) => sorts.get(names.iter().position(|n| n == name)?).cloned(),
            _ => None,
        })
    }

    pub fn collect_variables(&self, found: &mut BTreeSet<Name>) {
        match self {
            Sort::Var(name) => drop(found.insert(name.clone())),
            Sort::Data(_, args) => args.iter().for_each(|arg| arg.collect_variables(found)),
            Sort::Fun(f) => [&f.from, &f.to].into_iter().for_each(|part| part.collect_variables(found)),
            Sort::Step(state) => state.collect_variables(found),
            _ => {}
        }
    }

    /// Widens `sorts`, the guesses for `names`, so that `actual` may fit this pattern.
    pub fn widen_to(&self, actual: &Sort, names: &[Name], sorts: &mut [Sort]) {
        match (self, actual) {
            (Sort::Var(name), _) => {
                if let Some((_, guess)) = names.iter().zip(sorts).find(|(n, _)| *n == name) {
                    *guess = guess.join(actual).unwrap_or_else(|| guess.clone());
                }
            }
            (Sort::Data(_, patterns), Sort::Data(_, args)) => {
                patterns
                    .iter()
                    .zip(args.iter())
                    .for_each(|(pattern, arg)| pattern.widen_to(arg, names, sorts));
            }
            (Sort::Fun(f), Sort::Fun(g)) => {
                f.from.widen_to(&g.from, names, sorts);
                f.to.widen_to(&g.to, names, sorts);
            }
            _ => {}
        }
    }
}
