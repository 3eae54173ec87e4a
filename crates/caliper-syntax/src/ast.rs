//! Declarations, sorts, terms and programs, as written.

use std::sync::Arc;

use num_bigint::BigInt;

use crate::tactic::Sentence;
use crate::{Span, Spanned, SyntaxError};

pub type Ident = Spanned<Arc<str>>;
pub type Sort = Spanned<SortKind>;
pub type Term = Spanned<TermKind>;
pub type Expr = Spanned<ExprKind>;

#[derive(Clone, Debug)]
pub struct Declaration {
    pub span: Span,
    /// The `///` lines before it.
    pub doc: String,
    pub name: Ident,
    pub kind: DeclarationKind,
}

#[derive(Clone, Debug)]
pub enum DeclarationKind {
    Import,
    Data {
        parameters: Vec<Ident>,
        variants: Vec<(Ident, Vec<Binder>)>,
    },
    Program(Expr),
    Definition {
        flavour: Flavour,
        binders: Vec<Binder>,
        result: Option<Sort>,
        body: Term,
    },
    Model {
        binders: Vec<Binder>,
        state: Sort,
        cases: Vec<ModelCase>,
    },
    Lemma(Lemma),
    /// Text that does not parse. The name is empty unless it was reached.
    Broken {
        error: SyntaxError,
        is_lemma: bool,
    },
}

#[derive(Clone, Debug)]
pub struct Lemma {
    pub binders: Vec<Binder>,
    pub statement: Term,
    /// The keyword `proof`, if the text got that far.
    pub proof: Option<Span>,
    pub script: Vec<Spanned<Sentence>>,
}

/// `@[points 3, without auto done]`, before a lemma.
#[derive(Clone, Debug, Default)]
pub struct Attribute {
    pub points: Option<u32>,
    /// The names of the tactics that are banned.
    pub without: Vec<Ident>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flavour {
    Plain,
    Least,
    Guarded,
}

#[derive(Clone, Debug)]
pub struct Binder {
    pub name: Ident,
    pub sort: Option<Sort>,
}

#[derive(Clone, Debug)]
pub struct ModelCase {
    pub pattern: Term,
    pub guard: Option<Term>,
    pub step: Spanned<Step>,
}

#[derive(Clone, Debug)]
pub enum Step {
    Final,
    Stuck,
    Goto(Term),
    Weighted(Vec<(Term, Term)>),
    Sample(Ident, Sampler, Box<Spanned<Step>>),
}

#[derive(Clone, Debug)]
pub enum Sampler {
    Uniform(Term),
    Coin,
    Bernoulli(Term),
}

#[derive(Clone, Debug)]
pub enum SortKind {
    Named(Ident, Vec<Sort>),
    Variable(Arc<str>),
    Pair(Box<Sort>, Box<Sort>),
    Fun(Box<Sort>, Box<Sort>),
    /// `▷ S`: the sort of an argument that is used only in guarded positions.
    Guarded(Box<Sort>),
}

/// `⊤` or `∅`, less some names.
#[derive(Clone, Debug, Default)]
pub struct Mask {
    pub empty: bool,
    pub without: Vec<Arc<str>>,
}

#[derive(Clone, Debug)]
pub struct Postcondition {
    pub result: Option<Ident>,
    pub body: Box<Term>,
}

/// Patterns are written as terms too.
#[derive(Clone, Debug)]
pub enum TermKind {
    /// A name, or `_`.
    Name(Arc<str>),
    /// A numerator, and the number of its digits that stand after the decimal point.
    Number(BigInt, u32),
    Bool(bool),
    Unit,
    Pair(Box<Term>, Box<Term>),
    List(Vec<Term>),
    Apply(Box<Term>, Vec<Term>),
    Prefix(Prefix, Box<Term>),
    Infix(Infix, Box<Term>, Box<Term>),
    Bind(Quantifier, Vec<Binder>, Box<Term>),
    /// `fun (a, b) => t`: a pattern and a body.
    Destructure(Box<Term>, Box<Term>),
    If(Box<Term>, Box<Term>, Box<Term>),
    Match(Box<Term>, Vec<(Term, Term)>),
    Ascribe(Box<Term>, Sort),
    /// `val(e)`.
    Closure(Box<Expr>),
    Tape {
        label: Box<Term>,
        bound: Box<Term>,
        entries: Box<Term>,
    },
    /// The model, its parameters and a state.
    Spec(Vec<Term>),
    Inv(Arc<str>, Box<Term>),
    Update(Mask, Mask, Box<Term>),
    /// With a precondition, a triple.
    Rwp {
        pre: Option<Box<Term>>,
        expr: Box<Expr>,
        mask: Mask,
        post: Postcondition,
    },
    /// `{{{P}}} e {{{v, Q}}}`.
    LaterTriple {
        pre: Box<Term>,
        expr: Box<Expr>,
        mask: Mask,
        post: Postcondition,
    },
    Halts(Box<Expr>),
    /// `halts[{P} e {v, Q}]`, which has at least one of the two.
    CallHalts {
        pre: Option<Box<Term>>,
        expr: Box<Expr>,
        post: Option<Postcondition>,
    },
    ModelHalts(Box<Term>, Box<Term>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantifier {
    Fun,
    Forall,
    Exists,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Prefix {
    Not,
    Later,
    Always,
    Negate,
    /// `#t`.
    Value,
    /// `⌜φ⌝`.
    Pure,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Infix {
    Entails,
    Wand,
    Implies,
    Iff,
    Or,
    And,
    Sep,
    Eq,
    Ne,
    Le,
    Lt,
    Ge,
    Gt,
    PointsTo,
    ReadOnly,
    Cons,
    Append,
    Add,
    Sub,
    Mul,
    Divide,
    Div,
    Mod,
}

/// What `let`, a parameter or a `match` arm binds. `_` and `()` are names that cannot be used.
#[derive(Clone, Debug)]
pub enum Bound {
    Name(Ident),
    Pair(Box<Bound>, Box<Bound>),
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Name(Arc<str>),
    Int(BigInt),
    Bool(bool),
    Unit,
    /// `#t`.
    Term(Box<Term>),
    /// `rec f x y => e`, or without a name `fun x y => e`.
    Function(Option<Ident>, Vec<Bound>, Box<Expr>),
    Let(Bound, Box<Expr>, Box<Expr>),
    If(Box<Expr>, Box<Expr>, Box<Expr>),
    While(Box<Expr>, Box<Expr>),
    /// The arms for `inl` and `inr`.
    Match(Box<Expr>, Box<[(Bound, Expr); 2]>),
    Unary(Unary, Box<Expr>),
    Binary(Binary, Box<Expr>, Box<Expr>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unary {
    Ref,
    Load,
    Fst,
    Snd,
    Inl,
    Inr,
    Not,
    Negate,
    Rand,
    Tape,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binary {
    Call,
    Pair,
    Store,
    /// `rand[α] N`.
    TapeRand,
    Or,
    And,
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
    Add,
    Sub,
    Mul,
    Div,
    Mod,
}
