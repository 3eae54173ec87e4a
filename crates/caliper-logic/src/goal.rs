//! Goals: variables, hypotheses and a conclusion.

use im::{OrdMap, OrdSet, Vector};

use crate::error::ensure;
use crate::{Constructor, Error, Hint, Result, Sort, Term, Var};

/// Names a hypothesis. Each new hypothesis of a goal takes the next number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct HypId(pub u32);

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hypothesis {
    pub assertion: Term,
    /// Held under `□` rather than as a resource. A pure assertion always is, and is then called a fact.
    pub persistent: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Conclusion,
    Hypothesis(HypId),
}

/// The claim that for all values of the variables, `□ persistent ∗ spatial ⊢ conclusion`.
#[derive(Clone, Debug)]
pub struct Goal {
    /// Each variable's number is its position. None is ever removed, so a new one is always unused.
    variables: Vector<Var>,
    hypotheses: OrdMap<HypId, Hypothesis>,
    /// Those of them that are persistent.
    lasting: OrdSet<HypId>,
    next: HypId,
    conclusion: Term,
}

/// Checks a term that a derivation supplies: well sorted, and over variables numbered below `scope`.
pub(crate) fn check_term(term: &Term, scope: u64, sort: Option<&Sort>) -> Result<()> {
    ensure(!term.is_oversized(), Error::Limit("a term"))?;
    ensure(term.is_locally_closed() && term.is_within(scope), Error::OutOfScope)?;
    ensure(sort.map_or(term.is_sorted(), |sort| term.sort().fits(sort)), Error::IllSorted)
}

/// A new variable for each field of a constructor of the sort `whole`.
pub(crate) fn fresh_fields(
    constructor: &Constructor,
    whole: &Sort,
    mut fresh: impl FnMut(Hint, Sort) -> Term,
) -> Vec<Term> {
    let hint = |position: usize| match constructor {
        Constructor::Declared(datatype, index) => datatype.variants()[*index].1[position].0.clone(),
        _ => "x".into(),
    };
    constructor.fields(whole).into_iter().enumerate().map(|(i, sort)| fresh(Hint(hint(i)), sort)).collect()
}

impl Goal {
    /// The goal of proving a closed assertion from nothing.
    pub fn new(statement: &Term) -> Result<Goal> {
        check_term(statement, 0, Some(&Sort::IProp))?;
        Ok(Goal {
            variables: Vector::new(),
            hypotheses: OrdMap::new(),
            lasting: OrdSet::new(),
            next: HypId(0),
            conclusion: statement.clone(),
        })
    }

    pub fn variables(&self) -> &Vector<Var> {
        &self.variables
    }

    /// The number that the next variable will take.
    pub fn scope(&self) -> u64 {
        self.variables.len() as u64
    }

    /// The name that the next hypothesis will take.
    pub fn next_id(&self) -> HypId {
        self.next
    }

    pub fn conclusion(&self) -> &Term {
        &self.conclusion
    }

    pub fn hypothesis(&self, id: HypId) -> Result<&Hypothesis> {
        self.hypotheses.get(&id).ok_or(Error::NoHypothesis)
    }

    /// All hypotheses, oldest first.
    pub fn hypotheses(&self) -> impl DoubleEndedIterator<Item = (HypId, &Hypothesis)> {
        self.hypotheses.iter().map(|(id, hypothesis)| (*id, hypothesis))
    }

    pub fn facts(&self) -> impl Iterator<Item = (HypId, &Term)> {
        self.hypotheses().filter_map(|(id, hypothesis)| Some((id, hypothesis.assertion.as_pure()?)))
    }

    pub fn spatial(&self) -> Vec<HypId> {
        self.hypotheses().filter(|(_, hypothesis)| !hypothesis.persistent).map(|(id, _)| id).collect()
    }

    pub(crate) fn check(&self, term: &Term, sort: Option<&Sort>) -> Result<()> {
        check_term(term, self.scope(), sort)
    }

    pub(crate) fn fresh(&mut self, hint: Hint, sort: Sort) -> Term {
        let var = Var { id: self.scope(), sort, hint };
        self.variables.push_back(var.clone());
        var.term()
    }

    /// The body of a binder at a new variable.
    pub(crate) fn enter(&mut self, binder: &Term) -> Result<Term> {
        let crate::Kind::Lambda(hint, sort, _) = binder.kind() else { return Err(Error::IllSorted) };
        Ok(binder.apply(&self.fresh(hint.clone(), sort.clone())))
    }

    pub(crate) fn set(&mut self, id: HypId, assertion: Term, persistent: bool) -> Result<()> {
        self.check(&assertion, Some(&Sort::IProp))?;
        let persistent = persistent || assertion.as_pure().is_some();
        if persistent != self.lasting.contains(&id) {
            if persistent {
                self.lasting.insert(id)
            } else {
                self.lasting.remove(&id)
            };
        }
        self.hypotheses.insert(id, Hypothesis { assertion, persistent });
        Ok(())
    }

    pub(crate) fn add(&mut self, assertion: Term, persistent: bool) -> Result<()> {
        let id = self.next;
        self.next = HypId(id.0.checked_add(1).ok_or(Error::Limit("the number of hypotheses"))?);
        self.set(id, assertion, persistent)
    }

    pub(crate) fn remove(&mut self, id: HypId) -> Result<Hypothesis> {
        let removed = self.hypotheses.remove(&id).ok_or(Error::NoHypothesis)?;
        if removed.persistent {
            self.lasting.remove(&id);
        }
        Ok(removed)
    }

    /// Uses a hypothesis, which spends it unless it is persistent.
    pub(crate) fn spend(&mut self, id: HypId) -> Result<Hypothesis> {
        match self.hypothesis(id)? {
            kept if kept.persistent => Ok(kept.clone()),
            _ => self.remove(id),
        }
    }

    pub(crate) fn map_hypotheses(&mut self, change: impl Fn(&Term) -> Term) -> Result<()> {
        for (id, old) in &self.hypotheses.clone() {
            let new = change(&old.assertion);
            if new != old.assertion {
                self.set(*id, new, old.persistent)?;
            }
        }
        Ok(())
    }

    pub(crate) fn retain(&mut self, keep: impl Fn(&Hypothesis) -> bool) {
        let dropped: Vec<_> = self.hypotheses().filter(|(_, h)| !keep(h)).map(|(id, _)| id).collect();
        dropped.iter().for_each(|id| drop(self.remove(*id)));
    }

    /// Moves the listed spatial hypotheses to a new goal, which shares the persistent ones.
    pub(crate) fn split_off(&mut self, ids: &[HypId]) -> Result<Goal> {
        let lasting = self.lasting.iter().filter_map(|id| Some((*id, self.hypotheses.get(id)?.clone())));
        let mut other = Goal { hypotheses: lasting.collect(), ..self.clone() };
        for &id in ids {
            other.hypotheses.insert(id, self.spend(id)?);
        }
        Ok(other)
    }

    /// The same hypotheses with another conclusion.
    pub(crate) fn proving(mut self, conclusion: Term) -> Result<Goal> {
        self.check(&conclusion, Some(&Sort::IProp))?;
        self.conclusion = conclusion;
        Ok(self)
    }

    /// `main`, and then this goal's hypotheses with each side condition.
    pub(crate) fn provided(
        &self,
        main: Goal,
        conditions: impl IntoIterator<Item = Term>,
    ) -> Result<Vec<Goal>> {
        [Ok(main)].into_iter().chain(conditions.into_iter().map(|c| self.clone().proving(c.pure()))).collect()
    }
}
