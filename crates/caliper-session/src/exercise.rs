//! The terms that a teacher sets for a lemma, and the means by which a proof goes.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use caliper_syntax::ast::Ident;
use caliper_syntax::tactic::{Relation, Tactic};
use caliper_syntax::{Argument, Span, parse_attribute};
use caliper_tactics::error::{Error, Kind};
use caliper_tactics::reference;
use im::OrdMap;

/// What `@[points 3, without auto]` says.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Terms {
    pub points: Option<u32>,
    pub banned: Vec<&'static str>,
    pub span: Span,
}

/// What one proof is written with.
#[derive(Clone, Default)]
pub(crate) struct Means {
    pub terms: Option<Arc<Terms>>,
    pub tactics: BTreeSet<&'static str>,
    /// The names that it may cite as lemmas, without their files.
    pub cited: BTreeSet<Arc<str>>,
}

/// The means of each lemma of one file.
#[derive(Clone, Default)]
pub(crate) struct Record(OrdMap<Arc<str>, Arc<Means>>);

/// The name of a tactic, and `auto` if it asks that for its coupling.
fn names(tactic: &Tactic) -> impl Iterator<Item = &'static str> {
    let asks = matches!(tactic, Tactic::RwpCouplRand(samples, Relation::Search) if samples.is_empty());
    tactic.name().into_iter().chain(asks.then_some("auto"))
}

impl Terms {
    /// The terms of the declaration with this text and place, if it has any.
    pub fn of(declaration: &str, place: Span) -> Result<Option<Terms>, Error> {
        let Some(attribute) = parse_attribute(declaration) else { return Ok(None) };
        let moved = |span: Span| Span { start: place.start + span.start, end: place.start + span.end };
        let known = |name: &Ident| {
            let written = match &*name.node {
                "∃" => "exists",
                "intros" => "intro",
                other => other,
            };
            let unknown =
                || reference::unknown_tactic(&Ident { node: name.node.clone(), span: moved(name.span) });
            reference::page(written).map(|page| page.name).ok_or_else(unknown)
        };
        let banned = attribute.without.iter().map(known).collect::<Result<_, _>>()?;
        let last = attribute.without.last().map_or(Span::default(), |name| name.span);
        let span = moved(attribute.without.first().map_or(last, |name| name.span.to(last)));
        Ok(Some(Terms { points: attribute.points, banned, span }))
    }

    /// Fails if a tactic is banned, or has one within it that is.
    pub fn allow(&self, tactic: &Tactic) -> Result<(), Error> {
        let mut used = tactic.parts().into_iter().flat_map(names);
        used.find(|name| self.banned.contains(name)).map_or(Ok(()), |name| {
            Err(Error::new(Kind::Tactic, format!("`{name}` is banned in this exercise"))
                .label(if tactic.searches() || name != "auto" {
                    "here"
                } else {
                    "with no coupling written, this asks `auto` for one"
                })
                .related(self.span, "the proof must do without these")
                .help("`:hint` in the REPL lists tactics that are allowed, and that apply"))
        })
    }
}

impl Means {
    pub fn add(&mut self, tactic: &Tactic) {
        for part in tactic.parts() {
            self.tactics.extend(names(part));
            let cited = part.arguments().into_iter().filter_map(Argument::citation);
            self.cited
                .extend(cited.map(|name| name.rsplit_once('.').map_or(name.clone(), |(_, own)| own.into())));
        }
    }

    pub fn banned(&self) -> &[&'static str] {
        self.terms.as_ref().map_or(&[], |terms| &terms.banned)
    }

    pub fn first_of(&self, banned: &[&'static str]) -> Option<&'static str> {
        banned.iter().copied().find(|name| self.tactics.contains(name))
    }
}

impl Record {
    pub fn insert(&mut self, lemma: &Arc<str>, means: Arc<Means>) {
        self.0.insert(lemma.clone(), means);
    }

    pub fn get(&self, lemma: &str) -> Option<&Means> {
        self.0.get(lemma).map(|means| &**means)
    }

    /// A lemma of this file that a proof rests on, and a banned tactic that it uses. Lemmas that are given are free
    /// of the ban, and so is what they rest on.
    pub fn breach(
        &self,
        proof: &Means,
        banned: &[&'static str],
        is_given: impl Fn(&str, &Means) -> bool,
    ) -> Option<(Arc<str>, &'static str)> {
        let (mut pending, mut seen) = (VecDeque::from_iter(&proof.cited), BTreeSet::new());
        while let Some(name) = pending.pop_front().filter(|_| !banned.is_empty()) {
            let Some(means) = self.get(name).filter(|means| seen.insert(name) && !is_given(name, means))
            else {
                continue;
            };
            if let Some(tactic) = means.first_of(banned) {
                return Some((name.clone(), tactic));
            }
            pending.extend(&means.cited);
        }
        None
    }
}
