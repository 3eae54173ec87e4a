//! A kernel goal together with what the user calls its parts.

use std::sync::Arc;

use caliper_elab::elab::Variables;
use caliper_elab::error::{Error, Kind, Result};
use caliper_elab::print::{next_unused_name, unused_name};
use caliper_logic::{Goal, HypId, Hypothesis, Name, Op, Place, Term, Var};
use caliper_syntax::Span;
use im::{OrdMap, Vector};
use rustc_hash::{FxHashMap, FxHashSet};

use super::gloss::Gloss;
use super::syntax::{definition_of, op_of};

/// How many eliminated variables are remembered, for advice.
const MAX_REPLACED: usize = 8;

/// How a hypothesis went.
#[derive(Clone, Copy, Debug)]
pub enum Loss {
    Used,
    Cleared,
    Reverted,
    /// `refine` keeps only pure facts.
    Refinement,
    /// Nothing spatial goes under `□`.
    Modality,
}

#[derive(Clone, Debug)]
pub struct Open {
    /// Where in the derivation this goal stands.
    pub node: usize,
    pub goal: Goal,
    /// The conclusion is the `|={E}=> Q` that an `rwp` leaves at a value. It is shown as `Q`, and stays
    /// available to the tactics that need an update.
    pub hidden_update: bool,
    /// Hypotheses that a tactic added for its own use.
    pub temporary: Vector<HypId>,
    /// The names of expressions that have been unfolded, to be folded again when they come back.
    pub unfolded: Vector<Term>,
    pub gloss: Option<Arc<Gloss>>,
    /// The specification inside whose call the model last stepped, with what it says.
    pub stepped_in: Option<(Name, Term)>,
    /// The variables on which an induction is under way.
    pub inducted: Vector<u64>,
    /// Each named variable that has been eliminated, with what stands in its place.
    pub replaced: Vector<(Name, Term)>,
    hypothesis_names: OrdMap<HypId, Name>,
    variable_names: OrdMap<u64, Name>,
    variables: Variables,
    /// Each variable that the running tactic has eliminated, with its value at the time.
    eliminated: Vector<(Term, Term)>,
    /// The tactic that used up each hypothesis that is gone.
    spent: OrdMap<Name, (Span, Loss)>,
    /// The hypotheses and variables before these have been considered for a name.
    christened: (HypId, u64),
}

impl Open {
    pub fn new(goal: Goal) -> Open {
        Open {
            node: 0,
            goal,
            hidden_update: false,
            temporary: Vector::new(),
            unfolded: Vector::new(),
            gloss: None,
            stepped_in: None,
            inducted: Vector::new(),
            replaced: Vector::new(),
            hypothesis_names: OrdMap::new(),
            variable_names: OrdMap::new(),
            variables: Variables::new(),
            eliminated: Vector::new(),
            spent: OrdMap::new(),
            christened: (HypId(0), 0),
        }
    }

    pub fn conclusion(&self) -> &Term {
        self.goal.conclusion()
    }

    pub fn is_same_goal(&self, other: &Open) -> bool {
        self.conclusion() == other.conclusion()
            && self.goal.hypotheses().map(|(_, h)| h).eq(other.goal.hypotheses().map(|(_, h)| h))
    }

    /// The conclusion as the user sees it.
    pub fn shown_conclusion(&self) -> &Term {
        match self.conclusion().view() {
            Some((Op::Update(..), [inner])) if self.hidden_update => inner,
            _ => self.conclusion(),
        }
    }

    pub fn hypothesis(&self, id: HypId) -> Result<&Hypothesis> {
        Ok(self.goal.hypothesis(id)?)
    }

    pub fn assertion(&self, id: HypId) -> Result<Term> {
        Ok(self.hypothesis(id)?.assertion.clone())
    }

    pub fn at(&self, place: Place) -> Result<Term> {
        match place {
            Place::Conclusion => Ok(self.conclusion().clone()),
            Place::Hypothesis(id) => self.assertion(id),
        }
    }

    pub fn has(&self, id: HypId) -> bool {
        self.goal.hypothesis(id).is_ok()
    }

    pub fn ids(&self) -> Vec<HypId> {
        self.goal.hypotheses().map(|(id, _)| id).collect()
    }

    /// Every hypothesis, and then the conclusion.
    pub fn places(&self) -> Vec<Place> {
        self.ids().into_iter().map(Place::Hypothesis).chain([Place::Conclusion]).collect()
    }

    /// The hypothesis that the last rule added.
    pub fn newest(&self) -> HypId {
        HypId(self.goal.next_id().0.saturating_sub(1))
    }

    /// The variables that have been added since the goal had `scope` of them.
    pub fn variables_since(&self, scope: u64) -> Vec<Var> {
        (scope..self.goal.scope()).map(|id| self.goal.variables()[id as usize].clone()).collect()
    }

    pub fn newest_variable(&self) -> Result<Var> {
        self.goal
            .variables()
            .last()
            .cloned()
            .ok_or_else(|| Error::new(Kind::Kernel, "a rule introduced no variable"))
    }

    pub fn mentions(&self, var: &Var) -> bool {
        self.conclusion().mentions(var)
            || self.goal.hypotheses().rev().any(|(_, hypothesis)| hypothesis.assertion.mentions(var))
    }

    pub fn variables(&self) -> &Variables {
        &self.variables
    }

    /// The variables that are shown, oldest first.
    pub fn named_variables(&self) -> impl Iterator<Item = (&Var, &Name)> {
        self.variable_names.iter().map(|(id, name)| (&self.goal.variables()[*id as usize], name))
    }

    pub fn variable_name(&self, var: &Var) -> Option<&Name> {
        self.variable_names.get(&var.id)
    }

    pub fn name_of(&self, id: HypId) -> Option<&Name> {
        self.hypothesis_names.get(&id)
    }

    pub fn find(&self, name: &str) -> Option<HypId> {
        self.hypothesis_names
            .iter()
            .find(|(id, known)| &***known == name && self.has(**id))
            .map(|(id, _)| *id)
    }

    pub fn hypothesis_names(&self) -> impl Iterator<Item = &str> {
        self.hypothesis_names.iter().filter(|(id, _)| self.has(**id)).map(|(_, name)| &**name)
    }

    pub fn spent_at(&self, name: &str) -> Option<(Span, Loss)> {
        self.spent.get(name).copied()
    }

    pub fn name_hypothesis(&mut self, id: HypId, name: &Name) -> Result<()> {
        if self.find(name).is_some_and(|other| other != id) {
            return Err(Error::new(Kind::Tactic, format!("there is already a hypothesis called `{name}`"))
                .help(format!("choose another name, or `clear {name}` first")));
        }
        self.hypothesis_names.insert(id, name.clone());
        Ok(())
    }

    /// Gives `id` the name, if there is one and it is free.
    pub fn offer_name(&mut self, id: HypId, name: Option<&Name>) {
        if let Some(name) = name.filter(|name| self.find(name).is_none() && self.has(id)) {
            self.hypothesis_names.insert(id, name.clone());
        }
    }

    pub fn forget_name(&mut self, id: HypId) -> Option<Name> {
        self.hypothesis_names.remove(&id)
    }

    /// Names a variable. An older variable of that name is numbered.
    pub fn name_variable(&mut self, var: &Var, name: &Name) {
        if &**name == "_" {
            return;
        }
        self.retire(var);
        let older = self.variables.insert(name.clone(), var.term());
        if let Some(older) =
            older.as_ref().and_then(Term::as_var).filter(|older| self.variable_name(older) == Some(name))
        {
            let renamed = unused_name(name, |candidate| self.variables.contains_key(candidate));
            self.variables.insert(renamed.clone(), older.term());
            self.variable_names.insert(older.id, renamed);
        }
        self.variable_names.insert(var.id, name.clone());
    }

    /// Stops showing a variable, and frees its name.
    pub fn retire(&mut self, var: &Var) -> Option<Name> {
        self.variable_names.remove(&var.id).inspect(|name| drop(self.variables.remove(name)))
    }

    /// Notes that `var` has become `value`. Its name goes on meaning that value.
    pub fn alias(&mut self, var: &Var, value: &Term) {
        let name = self.variable_names.remove(&var.id);
        if self.replaced.len() >= MAX_REPLACED {
            self.replaced.pop_front();
        }
        self.replaced.iter_mut().for_each(|(_, old)| *old = old.replace(&var.term(), value));
        self.replaced.extend(
            name.clone()
                .filter(|_| value.as_var().is_none() && !value.is_within(0))
                .map(|name| (name, value.clone())),
        );
        if let (Some(name), Some(heir)) =
            (name, value.as_var().filter(|heir| self.variable_name(heir).is_none()))
        {
            self.variable_names.insert(heir.id, name);
        }
        let changed: Vec<_> = self
            .variables
            .iter()
            .filter(|(_, term)| term.mentions(var))
            .map(|(name, term)| (name.clone(), term.replace(&var.term(), value)))
            .collect();
        self.variables.extend(changed);
        self.eliminated.push_back((var.term(), value.clone()));
    }

    /// A term from earlier in the running tactic, with the variables that have been eliminated since replaced.
    pub fn follow_aliases(&self, term: &Term) -> Term {
        self.eliminated.iter().fold(term.clone(), |term, (var, value)| term.replace(var, value))
    }

    /// Names whatever is new and still has no name.
    pub fn christen(&mut self, is_global: impl Fn(&str) -> bool) {
        for var in self.variables_since(self.christened.1) {
            if self.variable_name(&var).is_none() && self.mentions(&var) {
                let name =
                    unused_name(&var.hint.0, |name| self.variables.contains_key(name) || is_global(name));
                self.name_variable(&var, &name);
            }
        }
        let is_unnamed = |id: &HypId| self.has(*id) && self.name_of(*id).is_none();
        let unnamed: Vec<_> =
            (self.christened.0.0..self.goal.next_id().0).map(HypId).filter(is_unnamed).collect();
        let mut taken: FxHashSet<Name> = self
            .hypothesis_names
            .iter()
            .filter(|(id, _)| !unnamed.is_empty() && self.has(**id))
            .map(|(_, name)| name.clone())
            .collect();
        // Each stem goes on from the name that it last gave.
        let mut latest: FxHashMap<String, u64> = FxHashMap::default();
        for id in unnamed {
            let stem = self
                .goal
                .hypothesis(id)
                .map(|hypothesis| self.stem(&hypothesis.assertion))
                .unwrap_or_default();
            let name = next_unused_name(&stem, latest.entry(stem.clone()).or_default(), |name| {
                taken.contains(name) || self.variables.contains_key(name)
            });
            taken.insert(name.clone());
            self.hypothesis_names.insert(id, name);
        }
        self.eliminated.clear();
        self.christened = (self.goal.next_id(), self.goal.scope());
    }

    fn stem(&self, assertion: &Term) -> String {
        let subject = match (op_of(assertion), definition_of(assertion)) {
            (Some(Op::Spec(_)), _) => "spec",
            (Some(Op::Inv(_)), _) => "inv",
            (Some(Op::PointsTo | Op::ReadOnly | Op::Tape), _) => assertion.children()[0]
                .as_var()
                .and_then(|var| self.variable_name(var))
                .map_or("", |name| name),
            (_, Some(definition)) => definition.name(),
            _ => assertion.head().as_var().and_then(|var| self.variable_name(var)).map_or("", |name| name),
        };
        format!("H{subject}")
    }

    /// Records that the named hypotheses which are gone were used up at `place`.
    pub fn note_spent(&mut self, place: Span, loss: Loss) {
        let gone: Vec<_> = self.hypothesis_names.keys().filter(|id| !self.has(**id)).copied().collect();
        for id in gone {
            self.spent.extend(self.hypothesis_names.remove(&id).map(|name| (name, (place, loss))));
        }
    }
}
