//! Terms: immutable, shared, β-normal, and sorted as they are built.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use rustc_hash::FxHasher;

use crate::delay::Delayed;
use crate::program::Form;
use crate::{Arrow, Op, Sort, shape};

pub type Name = Arc<str>;

/// A name kept for printing only: all hints are equal.
#[derive(Clone, Debug)]
pub struct Hint(pub Name);

/// A checked declaration. Two are the same only if they come from the same act of declaring, whatever their
/// names.
pub struct Declared<T>(Arc<(Name, u64, T)>);

/// A free variable. Its number and sort together identify it.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Var {
    pub id: u64,
    pub sort: Sort,
    pub hint: Hint,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Kind {
    Var(Var),
    /// A de Bruijn index.
    Bound(u32, Sort),
    Lambda(Hint, Sort, Term),
    Op(Op, Box<[Term]>),
}

/// A term. Building one never fails: one that breaks a sorting rule has the sort [`Sort::Ill`].
#[derive(Clone)]
pub struct Term(pub(crate) Arc<Node>);

pub(crate) struct Node {
    pub kind: Kind,
    pub sort: Sort,
    pub hash: u64,
    /// One more than the largest loose de Bruijn index.
    pub loose: u32,
    /// The same, for the variables that programs bind.
    pub loose_in_program: u32,
    /// One more than the largest number of a free variable.
    pub scope: u64,
    /// Bit `id % 64` is set for each free variable.
    pub variables: u64,
    /// The number of nodes as a tree, saturating.
    pub size: u32,
    /// Set once evaluation has found nothing to do here.
    pub evaluated: AtomicBool,
    /// If there is one, the term is what that comes to, and the counts above are upper bounds.
    pub delayed: Option<Box<Delayed>>,
}

/// A goal numbers its variables from zero; all other variables and all declarations are numbered from here.
static SERIAL: AtomicU64 = AtomicU64::new(Var::FIRST_FRESH);

impl Var {
    pub const FIRST_FRESH: u64 = 1 << 40;

    /// A variable that occurs nowhere yet and is in the scope of no goal.
    pub fn fresh(hint: impl Into<Name>, sort: Sort) -> Var {
        Var { id: SERIAL.fetch_add(1, Relaxed), sort, hint: Hint(hint.into()) }
    }

    pub fn term(&self) -> Term {
        let sort = if self.sort.is_valid() && self.id < u64::MAX { self.sort.clone() } else { Sort::Ill };
        Term::new(Kind::Var(self.clone()), sort)
    }
}

impl Term {
    /// The most nodes that a term may have as a tree, which bounds every traversal.
    pub const MAX_SIZE: u32 = 1_000_000;

    pub(crate) fn new(kind: Kind, sort: Sort) -> Term {
        let mut hasher = FxHasher::default();
        let (mut loose, mut loose_in_program, mut scope, mut variables, mut size) = (0, 0, 0, 0, 1u32);
        match &kind {
            Kind::Var(var) => {
                hasher.write_u64(var.id);
                (scope, variables) = (var.id.saturating_add(1), 1 << (var.id % 64));
            }
            Kind::Bound(index, _) => {
                hasher.write_u64(!u64::from(*index));
                loose = index + 1;
            }
            Kind::Lambda(_, _, body) => {
                body.hash(&mut hasher);
                (loose, scope, variables) = (body.0.loose.saturating_sub(1), body.0.scope, body.0.variables);
                size = body.0.size.saturating_add(1);
            }
            Kind::Op(op, args) => {
                op.hash(&mut hasher);
                // The hash of a `let` is known before its operands are.
                let is_hashed = !matches!(op, Op::Program(Form::Let(_)));
                for arg in args {
                    if is_hashed {
                        arg.hash(&mut hasher);
                    }
                    loose = loose.max(arg.0.loose);
                    scope = scope.max(arg.0.scope);
                    variables |= arg.0.variables;
                    size = size.saturating_add(arg.0.size);
                }
                if let Op::Program(form) = op {
                    loose_in_program = form.loose(args);
                }
            }
        }
        if size > Term::MAX_SIZE {
            return Term::oversized();
        }
        let (hash, evaluated) = (hasher.finish(), AtomicBool::new(false));
        Term(Arc::new(Node {
            kind,
            sort,
            hash,
            loose,
            loose_in_program,
            scope,
            variables,
            size,
            evaluated,
            delayed: None,
        }))
    }

    /// Stands for a term of more than [`Term::MAX_SIZE`] nodes, and for any term built from one. It is ill
    /// sorted, in no goal's scope, and equal to no other term.
    pub(crate) fn oversized() -> Term {
        let unknown = Var::fresh("…", Sort::Ill).term();
        Term(Arc::new(Node {
            kind: unknown.kind().clone(),
            sort: Sort::Ill,
            size: u32::MAX,
            evaluated: AtomicBool::new(false),
            delayed: None,
            ..*unknown.0
        }))
    }

    pub fn is_oversized(&self) -> bool {
        self.0.size > Term::MAX_SIZE
    }

    /// Applies an operator. β-redexes, fractions of literals and program values take their one normal form.
    pub fn op(op: Op, args: impl Into<Box<[Term]>>) -> Term {
        let args = args.into();
        let sort = if args.iter().all(Term::is_sorted) { op.sort_of(&args) } else { None };
        match sort {
            Some(sort) => op.normal_form(&args).unwrap_or_else(|| Term::new(Kind::Op(op, args), sort)),
            None => Term::new(Kind::Op(op, args), Sort::Ill),
        }
    }

    /// Binds `var` in `body`.
    pub fn lambda(var: &Var, body: &Term) -> Term {
        if body.0.loose > 0 {
            return Term::new(Kind::Lambda(var.hint.clone(), var.sort.clone(), body.clone()), Sort::Ill);
        }
        Term::binder(var.hint.clone(), var.sort.clone(), body.abstract_over(std::slice::from_ref(var)))
    }

    /// A binder round a body whose index 0 has the sort `from`.
    pub(crate) fn binder(hint: Hint, from: Sort, body: Term) -> Term {
        let to = body.sort().clone();
        let allowed = !matches!(to, Sort::Ill | Sort::Expr) && (to.is_logical() || !from.is_logical());
        let sort = if allowed && from.is_valid() {
            let contractive = from.is_logical() && shape::is_guarded(&body, 0);
            Sort::Fun(Arc::new(Arrow { from: from.clone(), to, contractive }))
        } else {
            Sort::Ill
        };
        Term::new(Kind::Lambda(hint, from, body), sort)
    }

    #[inline]
    pub fn kind(&self) -> &Kind {
        match &self.0.delayed {
            None => &self.0.kind,
            Some(delayed) => delayed.forced().kind(),
        }
    }

    /// The least sort of the term.
    #[inline]
    pub fn sort(&self) -> &Sort {
        &self.0.sort
    }

    #[inline]
    pub fn size(&self) -> u32 {
        self.0.size
    }

    #[inline]
    pub fn is_sorted(&self) -> bool {
        !matches!(self.0.sort, Sort::Ill)
    }

    /// Whether the term mentions no variable bound outside it.
    pub fn is_locally_closed(&self) -> bool {
        self.0.loose == 0 && self.0.loose_in_program == 0
    }

    /// Whether every free variable has a number below `limit`.
    #[inline]
    pub fn is_within(&self, limit: u64) -> bool {
        self.0.scope <= limit
    }

    /// The operator and its operands; variables and binders have none.
    #[inline]
    pub fn view(&self) -> Option<(&Op, &[Term])> {
        match self.kind() {
            Kind::Op(op, args) => Some((op, args)),
            _ => None,
        }
    }

    #[inline]
    pub fn as_var(&self) -> Option<&Var> {
        match self.kind() {
            Kind::Var(var) => Some(var),
            _ => None,
        }
    }

    #[inline]
    pub fn children(&self) -> &[Term] {
        match self.kind() {
            Kind::Lambda(_, _, body) => std::slice::from_ref(body),
            Kind::Op(_, args) => args,
            _ => &[],
        }
    }

    /// The function at the head of an application, and all its arguments.
    pub fn spine(&self) -> (&Term, Vec<Term>) {
        let (mut head, mut args) = (self, Vec::new());
        while let Some((Op::Apply, [function, arg])) = head.view() {
            args.push(arg.clone());
            head = function;
        }
        args.reverse();
        (head, args)
    }

    /// The function at the head of an application.
    pub fn head(&self) -> &Term {
        if let Some((Op::Apply, [function, _])) = self.view() { function.head() } else { self }
    }

    pub(crate) fn is(&self, other: &Term) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

/// The hash only ever tells terms apart; equal hashes go on to a full comparison.
impl PartialEq for Term {
    #[inline]
    fn eq(&self, other: &Term) -> bool {
        self.is(other) || (self.0.hash == other.0.hash && self.kind() == other.kind())
    }
}

impl Eq for Term {}

impl Hash for Term {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.0.hash);
    }
}

impl fmt::Debug for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.kind().fmt(f)
    }
}

impl Ord for Term {
    fn cmp(&self, other: &Term) -> Ordering {
        if self.is(other) { Ordering::Equal } else { self.kind().cmp(other.kind()) }
    }
}

impl PartialOrd for Term {
    fn partial_cmp(&self, other: &Term) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Hint {
    fn eq(&self, _: &Hint) -> bool {
        true
    }
}

impl Eq for Hint {}

impl Hash for Hint {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

impl Ord for Hint {
    fn cmp(&self, _: &Hint) -> Ordering {
        Ordering::Equal
    }
}

impl PartialOrd for Hint {
    fn partial_cmp(&self, other: &Hint) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> Declared<T> {
    pub(crate) fn new(name: Name, content: T) -> Self {
        Declared(Arc::new((name, SERIAL.fetch_add(1, Relaxed), content)))
    }

    pub fn name(&self) -> &Name {
        &self.0.0
    }

    /// Greater than the serial of anything that this declaration mentions.
    pub fn serial(&self) -> u64 {
        self.0.1
    }
}

impl<T> Deref for Declared<T> {
    type Target = T;
    fn deref(&self) -> &T {
        &self.0.2
    }
}

impl<T> Clone for Declared<T> {
    fn clone(&self) -> Self {
        Declared(self.0.clone())
    }
}

impl<T> PartialEq for Declared<T> {
    fn eq(&self, other: &Self) -> bool {
        self.serial() == other.serial()
    }
}

impl<T> Eq for Declared<T> {}

impl<T> Hash for Declared<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name().hash(state);
    }
}

/// By name first, so that normal forms do not depend on the order in which files were checked.
impl<T> Ord for Declared<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        (self.name(), self.serial()).cmp(&(other.name(), other.serial()))
    }
}

impl<T> PartialOrd for Declared<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> fmt::Debug for Declared<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
