//! What a tactic is made of.

use std::sync::Arc;

use crate::ast::{Expr, Ident, Term, TermKind};
use crate::tactic::{Pattern, Phases, Relation, Sentence, Tactic, Use};

/// One argument of a tactic.
#[derive(Clone, Copy, Debug)]
pub enum Argument<'t> {
    /// A hypothesis or lemma, with its own arguments.
    Use(&'t Use),
    /// A term; or a hypothesis or lemma, if no term has the name at its head.
    Subject(&'t Term),
    Term(&'t Term),
    Program(&'t Expr),
    /// The name of a hypothesis, a variable or a definition.
    Name(&'t Ident),
    /// A name for something new.
    Binder(&'t Ident),
    Pattern(&'t Pattern),
}

fn coupling<'t>(samples: &'t [Ident], relation: &'t Relation) -> Vec<Argument<'t>> {
    let related = match relation {
        Relation::State(state) => vec![Argument::Term(state)],
        Relation::Where(state, claim) => vec![Argument::Binder(state), Argument::Term(claim)],
        Relation::Search => Vec::new(),
    };
    samples.iter().map(Argument::Binder).chain(related).collect()
}

fn terms_of(Phases { passing, phases, invariant }: &Phases) -> Vec<Argument<'_>> {
    let inner = phases.iter().flat_map(|phase| phase.terms.iter().chain(&phase.within));
    passing.iter().chain(inner).chain(invariant).map(Argument::Term).collect()
}

fn each<'t, T: 't>(
    items: impl IntoIterator<Item = &'t T>,
    kind: fn(&'t T) -> Argument<'t>,
) -> Vec<Argument<'t>> {
    items.into_iter().map(kind).collect()
}

impl Tactic {
    /// The tactic itself, and each that stands within it.
    pub fn parts(&self) -> Vec<&Tactic> {
        let (mut parts, mut done) = (vec![self], 0);
        while let Some(part) = parts.get(done).copied() {
            match part {
                Tactic::Try(inner) | Tactic::Repeat(inner) | Tactic::All(inner) => parts.push(inner),
                Tactic::Group(sentences) => {
                    parts.extend(sentences.iter().filter_map(|inner| inner.node.tactic()))
                }
                _ => {}
            }
            done += 1;
        }
        parts
    }

    /// Its name in the reference. A group has none, nor has a word that is no tactic.
    pub fn name(&self) -> Option<&'static str> {
        Some(match self {
            Tactic::Group(_) | Tactic::Unknown(_) => return None,
            Tactic::Try(..) => "try",
            Tactic::Repeat(..) => "repeat",
            Tactic::All(..) => "all",
            Tactic::Intro(..) => "intro",
            Tactic::Cases(..) => "cases",
            Tactic::Apply(..) => "apply",
            Tactic::Exact(..) => "exact",
            Tactic::Split(..) => "split",
            Tactic::Left => "left",
            Tactic::Right => "right",
            Tactic::Exists(..) => "exists",
            Tactic::Frame(..) => "frame",
            Tactic::Have { .. } => "have",
            Tactic::Pose(..) => "have",
            Tactic::Clear(..) => "clear",
            Tactic::Revert(..) => "revert",
            Tactic::Rewrite(..) => "rewrite",
            Tactic::Simp(..) => "simp",
            Tactic::Unfold(..) => "unfold",
            Tactic::Fold(..) => "fold",
            Tactic::Lob { .. } => "löb",
            Tactic::Induction { .. } | Tactic::Measure { .. } => "induction",
            Tactic::Next => "next",
            Tactic::Mod(..) => "mod",
            Tactic::ModIntro => "modintro",
            Tactic::Persist(..) => "persist",
            Tactic::Distinct(..) => "distinct",
            Tactic::InvAlloc { .. } => "inv-alloc",
            Tactic::InvOpen(..) => "inv-open",
            Tactic::ExFalso => "exfalso",
            Tactic::Arith(..) => "arith",
            Tactic::Done(..) => "done",
            Tactic::Auto { .. } => "auto",
            Tactic::Steps(..) => "steps",
            Tactic::Admit => "admit",
            Tactic::RwpPure => "rwp-pure",
            Tactic::RwpPures => "rwp-pures",
            Tactic::RwpCall => "rwp-call",
            Tactic::RwpSteps => "rwp-steps",
            Tactic::RwpAlloc(..) => "rwp-alloc",
            Tactic::RwpLoad => "rwp-load",
            Tactic::RwpStore => "rwp-store",
            Tactic::RwpRand(..) => "rwp-rand",
            Tactic::RwpTapeAlloc(..) => "rwp-tape-alloc",
            Tactic::RwpTape => "rwp-tape",
            Tactic::RwpTapeEmpty(..) => "rwp-tape-empty",
            Tactic::RwpVal => "rwp-val",
            Tactic::RwpBind(..) => "rwp-bind",
            Tactic::RwpMono(..) => "rwp-mono",
            Tactic::RwpFrame(..) => "rwp-frame",
            Tactic::RwpApply(..) => "rwp-apply",
            Tactic::RwpSpecDet => "rwp-spec-det",
            Tactic::RwpSpecStep(..) => "rwp-spec-step",
            Tactic::RwpCouplRand(..) => "rwp-coupl-rand",
            Tactic::RwpCouplCall { .. } => "rwp-coupl-call",
            Tactic::RwpCouplTape { .. } => "rwp-coupl-tape",
            Tactic::Refine(..) => "refine",
            Tactic::Finite => "finite",
            Tactic::Ranking { .. } => "ranking",
            Tactic::Variant { .. } => "variant",
            Tactic::Phases(..) => "phases",
            Tactic::Lower { .. } => "lower",
            Tactic::Upper { .. } => "upper",
            Tactic::Defer => "defer",
        })
    }

    /// Its own arguments, without those of the tactics within it. A name is bound only for those that follow it.
    pub fn arguments(&self) -> Vec<Argument<'_>> {
        use Argument::{Binder, Name, Pattern, Program, Subject, Term, Use};
        let (first, second) = match self {
            Tactic::Intro(patterns)
            | Tactic::RwpAlloc(patterns)
            | Tactic::RwpRand(patterns)
            | Tactic::RwpTapeAlloc(patterns)
            | Tactic::RwpTapeEmpty(patterns)
            | Tactic::RwpSpecStep(patterns) => (vec![], each(patterns, Pattern)),
            Tactic::Cases(subject, patterns) => (vec![Subject(subject)], each(patterns, Pattern)),
            Tactic::Apply(usage) | Tactic::Exact(usage) => (vec![Use(usage)], vec![]),
            Tactic::Split(names) => (each(names.iter().flatten(), Name), vec![]),
            Tactic::Exists(terms) => (each(terms, Term), vec![]),
            Tactic::Frame(names, uses) | Tactic::Simp(uses, names) => (each(names, Name), each(uses, Use)),
            Tactic::Have { pattern, claim, with } => (each(with, Name), vec![Term(claim), Pattern(pattern)]),
            Tactic::Pose(pattern, usage) => (vec![Use(usage)], vec![Pattern(pattern)]),
            Tactic::Clear(names) | Tactic::Revert(names) | Tactic::RwpFrame(names) => {
                (each(names, Name), vec![])
            }
            Tactic::Rewrite(equations, targets) => {
                (each(equations.iter().map(|(_, usage)| usage), Use), each(targets, Name))
            }
            Tactic::Unfold(names, targets) => (each(names, Name), each(targets, Name)),
            Tactic::Fold(terms, targets) => (each(terms, Term), each(targets, Name)),
            Tactic::Lob { name, generalizing } => (each(generalizing, Name), vec![Binder(name)]),
            Tactic::Induction { subject, names, generalizing } => {
                (each([subject].into_iter().chain(generalizing), Name), each(names, Pattern))
            }
            Tactic::Measure { measure, name, generalizing } => {
                ([vec![Term(measure)], each(generalizing, Name)].concat(), each(name, Binder))
            }
            Tactic::Mod(usage, pattern) => (vec![Use(usage)], each(pattern, Pattern)),
            Tactic::Persist(name) => (vec![Name(name)], vec![]),
            Tactic::Distinct(first, second, pattern) => {
                (vec![Name(first), Name(second)], each(pattern, Pattern))
            }
            Tactic::InvAlloc { body, pattern, .. } => (vec![Term(body)], each(pattern, Pattern)),
            Tactic::InvOpen(name, pattern) => (vec![Name(name)], each(pattern, Pattern)),
            Tactic::Arith(uses)
            | Tactic::Done(uses)
            | Tactic::Steps(uses)
            | Tactic::Auto { using: uses, .. } => (each(uses, Use), vec![]),
            Tactic::RwpBind(expr) => (each(expr, Program), vec![]),
            Tactic::RwpMono(usage, patterns) | Tactic::RwpApply(usage, patterns) => {
                (vec![Use(usage)], each(patterns, Pattern))
            }
            Tactic::RwpCouplRand(samples, relation) => (vec![], coupling(samples, relation)),
            Tactic::RwpCouplCall { facts, result, relation } => {
                (each(facts, Use), coupling(result, relation))
            }
            Tactic::RwpCouplTape { tapes, samples, relation } => {
                (each(tapes, Name), coupling(samples, relation))
            }
            Tactic::Refine(start) => {
                (each(start.iter().flat_map(|(model, state)| [model, state]), Term), vec![])
            }
            Tactic::Ranking { rank: first, decrease: second, invariant }
            | Tactic::Variant { potential: first, variant: second, invariant } => {
                (vec![Term(first), Term(second)], each(invariant, Term))
            }
            Tactic::Phases(phases) => (terms_of(phases), vec![]),
            Tactic::Lower { bound, region, phases } => {
                (each([bound].into_iter().chain(region), Term), terms_of(phases))
            }
            Tactic::Upper { bound, invariant } => (vec![Term(bound)], each(invariant, Term)),
            Tactic::Try(_)
            | Tactic::Repeat(_)
            | Tactic::All(_)
            | Tactic::Group(_)
            | Tactic::Defer
            | Tactic::Left
            | Tactic::Right
            | Tactic::Next
            | Tactic::ModIntro
            | Tactic::ExFalso
            | Tactic::Admit
            | Tactic::RwpPure
            | Tactic::RwpPures
            | Tactic::RwpCall
            | Tactic::RwpSteps
            | Tactic::RwpLoad
            | Tactic::RwpStore
            | Tactic::RwpTape
            | Tactic::RwpVal
            | Tactic::RwpSpecDet
            | Tactic::Finite
            | Tactic::Unknown(_) => (vec![], vec![]),
        };
        [first, second].concat()
    }

    /// Whether it has `auto`, `done` or `steps` in it.
    pub fn searches(&self) -> bool {
        self.parts()
            .into_iter()
            .any(|part| matches!(part, Tactic::Auto { .. } | Tactic::Done(_) | Tactic::Steps(_)))
    }
}

impl Sentence {
    pub fn tactic(&self) -> Option<&Tactic> {
        if let Sentence::Tactic(tactic) = self { Some(tactic) } else { None }
    }
}

impl<'t> Argument<'t> {
    /// The name by which it may cite a lemma.
    pub fn citation(self) -> Option<&'t Arc<str>> {
        let head = match self {
            Argument::Use(usage) => return Some(&usage.name.node),
            Argument::Subject(Term { node: TermKind::Apply(head, _), .. }) => head,
            Argument::Subject(subject) => subject,
            _ => return None,
        };
        if let TermKind::Name(name) = &head.node { Some(name) } else { None }
    }
}
