//! The rules. Each maps a goal to the subgoals that suffice for it.

mod calls;
mod connectives;
mod induction;
mod modalities;
mod models;
mod programs;
mod structural;

use crate::arith::Inference;
use crate::coupling::Coupling;
use crate::termination::Termination;
use crate::{Goal, HypId, Name, Place, Result, Sort, Term, Theorem, Var};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Left,
    Right,
}

impl Side {
    pub fn of<'t>(self, left: &'t Term, right: &'t Term) -> &'t Term {
        if self == Side::Left { left } else { right }
    }
}

/// A rule with its arguments. Where a rule has side conditions, they come as pure goals after the main one.
/// A list of hypotheses says which spatial ones go to the first subgoal.
#[derive(Clone, Debug)]
pub enum Rule {
    Admit,
    Assumption(HypId),
    Assert(Term, Vec<HypId>),
    AssertPersistent(Term),
    Use(Theorem, Vec<Sort>),
    Clear(HypId),
    Revert(HypId),
    Generalise(Var),
    Convert {
        place: Place,
        to: Term,
        equations: Vec<(Term, Term)>,
    },
    Substitute(HypId, Side),
    Arith {
        facts: Vec<HypId>,
        certificate: Vec<Inference>,
    },

    Intro,
    /// `Intro`, for this many `∀`s in a row.
    IntroVariables(usize),
    Split(Vec<HypId>),
    Both,
    Choose(Side),
    Witness(Term),
    ExFalso,
    Destruct(HypId),
    Project(HypId, Side),
    Specialise(HypId, Term),
    Apply(HypId, Vec<HypId>),

    Cases(Term),
    Induction,
    LeastInduction {
        predicate: Term,
        motive: Term,
    },

    AlwaysIntro,
    Persistent(HypId),
    LaterIntro,
    Next,
    DistributeLater(HypId),
    Lob,
    Timeless(HypId),
    UpdateIntro,
    UpdateElim(HypId),
    Freeze(HypId),
    Separate(HypId, HypId),
    InvAlloc(Name, HypId),
    InvOpen(HypId),

    Pure,
    Alloc,
    Load(HypId),
    Store(HypId),
    Rand,
    TapeAlloc,
    TapeRead(HypId),
    TapeEmpty(HypId),
    Value,
    /// Binds the subexpression this many evaluation frames deep.
    Bind(usize),
    Mono(HypId),
    Frame(HypId),

    SpecDet {
        spec: HypId,
        next: Term,
    },
    SpecStep {
        spec: HypId,
        relation: Term,
    },
    CoupleRand {
        spec: HypId,
        coupling: Coupling,
    },
    CoupleTapes {
        spec: HypId,
        tapes: Vec<HypId>,
        coupling: Coupling,
    },
    Refine,
    /// Adds the fact that a certificate shows about a term `halts[M from m]`.
    Terminates(Term, Termination),

    /// Turns a term `halts[{P} e {v, Q}]` that is 1 into a persistent specification of `e`.
    Call(Term),
    CoupleCall {
        spec: HypId,
        /// The spatial hypotheses that prove the precondition.
        pre: Vec<HypId>,
        /// A term `halts[{P} e {v, Q}]`.
        call: Term,
        /// A proposition about the result and the next state.
        relation: Term,
        /// Which way each `if` at the top of the model's step goes.
        branches: Vec<bool>,
        /// For each set of outcomes, at its bits less one: a call that bounds the chance of a related result, or
        /// `None` if every result is related. It is empty if there is only one outcome.
        events: Vec<Option<Term>>,
    },
}

impl Rule {
    pub fn apply(&self, goal: Goal) -> Result<Vec<Goal>> {
        let one = |goal: Goal| vec![goal];
        match self {
            Rule::Admit => Ok(vec![]),
            Rule::Assumption(id) => structural::assumption(&goal, *id),
            Rule::Assert(assertion, ids) => structural::assert(goal, assertion, ids),
            Rule::AssertPersistent(assertion) => structural::assert_persistent(goal, assertion),
            Rule::Use(theorem, sorts) => structural::use_theorem(goal, theorem, sorts).map(one),
            Rule::Clear(id) => structural::clear(goal, *id).map(one),
            Rule::Revert(id) => structural::revert(goal, *id).map(one),
            Rule::Generalise(var) => structural::generalise(goal, var).map(one),
            Rule::Convert { place, to, equations } => structural::convert(&goal, *place, to, equations),
            Rule::Substitute(id, side) => structural::substitute(goal, *id, *side).map(one),
            Rule::Arith { facts, certificate } => structural::arith(&goal, facts, certificate),

            Rule::Intro => connectives::intro(goal).map(one),
            Rule::IntroVariables(count) => connectives::intro_variables(goal, *count).map(one),
            Rule::Split(ids) => connectives::split(goal, ids),
            Rule::Both => connectives::both(goal),
            Rule::Choose(side) => connectives::choose(goal, *side).map(one),
            Rule::Witness(term) => connectives::witness(goal, term).map(one),
            Rule::ExFalso => goal.proving(Term::bool(false).pure()).map(one),
            Rule::Destruct(id) => connectives::destruct(goal, *id),
            Rule::Project(id, side) => connectives::project(goal, *id, *side).map(one),
            Rule::Specialise(id, term) => connectives::specialise(goal, *id, term).map(one),
            Rule::Apply(id, ids) => connectives::apply(goal, *id, ids),

            Rule::Cases(term) => induction::cases(&goal, term),
            Rule::Induction => induction::structural(&goal),
            Rule::LeastInduction { predicate, motive } => induction::least(goal, predicate, motive),

            Rule::AlwaysIntro => modalities::always_intro(goal).map(one),
            Rule::Persistent(id) => modalities::persistent(goal, *id).map(one),
            Rule::LaterIntro => modalities::later_intro(goal).map(one),
            Rule::Next => modalities::next(goal).map(one),
            Rule::DistributeLater(id) => modalities::distribute_later(goal, *id).map(one),
            Rule::Lob => modalities::lob(goal).map(one),
            Rule::Timeless(id) => modalities::timeless(goal, *id).map(one),
            Rule::UpdateIntro => modalities::update_intro(goal).map(one),
            Rule::UpdateElim(id) => modalities::update_elim(goal, *id).map(one),
            Rule::Freeze(id) => modalities::freeze(goal, *id).map(one),
            Rule::Separate(first, second) => programs::separate(goal, *first, *second).map(one),
            Rule::InvAlloc(name, id) => modalities::inv_alloc(goal, name, *id).map(one),
            Rule::InvOpen(id) => modalities::inv_open(goal, *id).map(one),

            Rule::Pure => programs::pure(&goal),
            Rule::Alloc => programs::alloc(goal).map(one),
            Rule::Load(id) => programs::load(goal, *id).map(one),
            Rule::Store(id) => programs::store(goal, *id).map(one),
            Rule::Rand => programs::rand(&goal),
            Rule::TapeAlloc => programs::tape_alloc(&goal),
            Rule::TapeRead(id) => programs::tape_read(goal, *id).map(one),
            Rule::TapeEmpty(id) => programs::tape_empty(goal, *id).map(one),
            Rule::Value => programs::value(goal).map(one),
            Rule::Bind(depth) => programs::bind(goal, *depth).map(one),
            Rule::Mono(id) => programs::mono(goal, *id).map(one),
            Rule::Frame(id) => programs::frame(goal, *id).map(one),

            Rule::SpecDet { spec, next } => models::spec_det(&goal, *spec, next),
            Rule::SpecStep { spec, relation } => models::spec_step(&goal, *spec, relation),
            Rule::CoupleRand { spec, coupling } => models::couple_rand(&goal, *spec, coupling),
            Rule::CoupleTapes { spec, tapes, coupling } => {
                models::couple_tapes(&goal, *spec, tapes, coupling)
            }
            Rule::Refine => models::refine(goal).map(one),
            Rule::Terminates(halts, certificate) => models::terminates(&goal, halts, certificate),

            Rule::Call(call) => calls::call(&goal, call),
            Rule::CoupleCall { spec, pre, call, relation, branches, events } => {
                calls::couple_call(&goal, *spec, pre, call, relation, branches, events)
            }
        }
    }
}
