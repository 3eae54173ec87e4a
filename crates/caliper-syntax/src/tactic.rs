//! Proof scripts, as written.

use crate::ast::{Expr, Ident, Term};
use crate::{Spanned, SyntaxError};

/// The unit by which a proof is stepped.
#[derive(Clone, Debug)]
#[expect(clippy::large_enum_variant, reason = "nearly every sentence is a tactic")]
pub enum Sentence {
    Tactic(Tactic),
    /// `{`
    Focus,
    /// `}`
    Unfocus,
    Qed,
    Broken(SyntaxError),
}

pub type Pattern = Spanned<PatternKind>;

#[derive(Clone, Debug)]
pub enum PatternKind {
    Name(Ident),
    /// `_`
    Drop,
    /// `?`: a name is chosen.
    Fresh,
    /// `%H`, or `%` alone.
    Pure(Option<Ident>),
    /// `#p`
    Persistent(Box<Pattern>),
    /// `>p`
    Modal(Box<Pattern>),
    /// `[p q | r]`: the patterns of each alternative.
    Cases(Vec<Vec<Pattern>>),
    /// `->`, or backwards `<-`.
    Rewrite {
        backwards: bool,
    },
}

/// A hypothesis or lemma, with terms for its first variables and with hypotheses for its premises.
#[derive(Clone, Debug)]
pub struct Use {
    /// The name and the terms, as written.
    pub text: String,
    pub name: Ident,
    pub args: Vec<Term>,
    pub with: Vec<Vec<Ident>>,
}

impl Use {
    pub fn of(name: Ident) -> Use {
        Use { text: name.node.to_string(), name, args: Vec::new(), with: Vec::new() }
    }
}

/// How the samples of a coupling relate to the model's next state.
#[derive(Clone, Debug)]
pub enum Relation {
    /// `=> t`
    State(Term),
    /// `, m where R`
    Where(Ident, Term),
    /// Not given: it is searched for.
    Search,
}

/// `through P then ranking h, ε in S then variant V, U where I`.
#[derive(Clone, Debug)]
pub struct Phases {
    pub passing: Option<Term>,
    pub phases: Vec<Phase>,
    pub invariant: Option<Term>,
}

/// `ranking h, ε in S` or `variant V, U in S`.
#[derive(Clone, Debug)]
pub struct Phase {
    pub is_variant: bool,
    pub terms: [Term; 2],
    pub within: Option<Term>,
}

/// The hypotheses that a tactic acts on; none means the conclusion.
pub type Targets = Vec<Ident>;

#[derive(Clone, Debug)]
pub enum Tactic {
    Try(Box<Tactic>),
    Repeat(Box<Tactic>),
    All(Box<Tactic>),
    /// `(t; u)`, or with `{`…`}` among its sentences, a block.
    Group(Vec<Spanned<Sentence>>),

    Intro(Vec<Pattern>),
    Cases(Term, Vec<Pattern>),
    Apply(Use),
    Exact(Use),
    Split(Option<Vec<Ident>>),
    Left,
    Right,
    Exists(Vec<Term>),
    Frame(Vec<Ident>, Vec<Use>),
    Have {
        pattern: Pattern,
        claim: Term,
        with: Vec<Ident>,
    },
    Pose(Pattern, Use),
    Clear(Vec<Ident>),
    Revert(Vec<Ident>),
    Rewrite(Vec<(bool, Use)>, Targets),
    Simp(Vec<Use>, Targets),
    Unfold(Vec<Ident>, Targets),
    Fold(Vec<Term>, Targets),
    Lob {
        name: Ident,
        generalizing: Vec<Ident>,
    },
    Induction {
        subject: Ident,
        names: Vec<Pattern>,
        generalizing: Vec<Ident>,
    },
    Next,
    Mod(Use, Option<Pattern>),
    ModIntro,
    Persist(Ident),
    Distinct(Ident, Ident, Option<Pattern>),
    InvAlloc {
        name: Ident,
        body: Term,
        pattern: Option<Pattern>,
    },
    InvOpen(Ident, Option<Pattern>),
    ExFalso,
    Arith(Vec<Use>),
    Done(Vec<Use>),
    Auto {
        using: Vec<Use>,
        explain: bool,
    },
    Steps(Vec<Use>),
    Admit,

    RwpPure,
    RwpPures,
    RwpCall,
    RwpSteps,
    RwpAlloc(Vec<Pattern>),
    RwpLoad,
    RwpStore,
    RwpRand(Vec<Pattern>),
    RwpTapeAlloc(Vec<Pattern>),
    RwpTape,
    RwpTapeEmpty(Vec<Pattern>),
    RwpVal,
    RwpBind(Option<Expr>),
    RwpMono(Use, Vec<Pattern>),
    RwpFrame(Vec<Ident>),
    RwpApply(Use, Vec<Pattern>),
    RwpSpecDet,
    RwpSpecStep(Vec<Pattern>),
    RwpCouplRand(Vec<Ident>, Relation),
    RwpCouplCall {
        facts: Vec<Use>,
        result: Vec<Ident>,
        relation: Relation,
    },
    RwpCouplTape {
        tapes: Vec<Ident>,
        samples: Vec<Ident>,
        relation: Relation,
    },
    Refine(Option<(Term, Term)>),
    Finite,
    Ranking {
        rank: Term,
        decrease: Term,
        invariant: Option<Term>,
    },
    Variant {
        potential: Term,
        variant: Term,
        invariant: Option<Term>,
    },
    Phases(Phases),
    Lower {
        bound: Term,
        region: Option<Term>,
        phases: Phases,
    },
    Upper {
        bound: Term,
        invariant: Option<Term>,
    },

    /// A word that is no tactic.
    Unknown(Ident),
    Defer,
    /// `induction on t as IH generalizing x…`.
    Measure {
        measure: Term,
        name: Option<Ident>,
        generalizing: Vec<Ident>,
    },
}
