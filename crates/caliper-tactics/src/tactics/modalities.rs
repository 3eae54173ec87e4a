//! `next`, `mod`, `modintro`, `persist`, `distinct`, and invariants.

use caliper_elab::error::{Error, Result};
use caliper_logic::program::Form;
use caliper_logic::shape::is_timeless;
use caliper_logic::{HypId, Name, Op, Place, Rule, Sort, Term};
use caliper_syntax::ast::{self, Ident};
use caliper_syntax::tactic::{Pattern, Use};

use crate::engine::execute::{Next, next};
use crate::engine::open::Open;
use crate::engine::plan::{Leave, Missing};
use crate::engine::prover::Prover;
use crate::engine::syntax::op_of;
use crate::engine::unify::Unifier;

impl Prover<'_> {
    /// Fails unless the goal can absorb an update.
    fn needs_update(&self, open: &Open, action: &str) -> Result<()> {
        match op_of(open.conclusion()) {
            Some(Op::Rwp(_) | Op::Update(..)) => Ok(()),
            _ => Err(Error::tactic(format!("{action} only when the goal is an `rwp` or an update"))
                .label(format!("the goal is `{}`", self.show(open, open.conclusion())))),
        }
    }

    pub fn next(&mut self, open: Open) -> Result<Open> {
        let open = self.past_updates(open)?;
        let open = self.expose_op(&open, Place::Conclusion, |op| *op == Op::Later)?;
        if op_of(open.conclusion()) != Some(&Op::Later) {
            let error = Error::tactic("the goal is not under ▷")
                .label(format!("the goal is `{}`", self.show(&open, open.conclusion())));
            return Err(if open.conclusion().as_rwp().is_some() {
                error.help("in an `rwp`, only a model step removes a ▷")
            } else {
                error
            });
        }
        self.reveal_laters(&open).and_then(|open| self.step(&open, Rule::Next))
    }

    pub fn modintro(&mut self, open: Open) -> Result<Open> {
        let is_modality = |op: &Op| matches!(op, Op::Later | Op::Always | Op::Update(..));
        if open.hidden_update && !op_of(open.shown_conclusion()).is_some_and(is_modality) {
            return self.settle(open);
        }
        let open =
            self.settle(open).and_then(|open| self.expose_op(&open, Place::Conclusion, is_modality))?;
        match op_of(open.conclusion()) {
            Some(Op::Later) => self.next(open),
            Some(Op::Always) => {
                self.keep_persistent(open).and_then(|open| self.step(&open, Rule::AlwaysIntro))
            }
            Some(Op::Update(from, to)) if !to.is_subset(from) => {
                Err(Error::tactic("this update must restore invariants")
                    .help("run the update that closes them, with `mod`"))
            }
            Some(Op::Update(..)) => self.step(&open, Rule::UpdateIntro),
            _ => Err(Error::tactic("the goal has no ▷, □ or update in front")
                .label(format!("the goal is `{}`", self.show(&open, open.conclusion())))),
        }
    }

    /// Runs the update in a hypothesis, or drops the `▷` of a timeless one.
    pub fn strip_modality(&mut self, open: Open, id: HypId) -> Result<(Open, HypId)> {
        let mut open =
            self.expose_op(&open, Place::Hypothesis(id), |op| matches!(op, Op::Later | Op::Update(..)))?;
        match open.assertion(id)?.view() {
            Some((Op::Later, [inner])) if !is_timeless(inner) => {
                let error = Error::tactic(format!(
                    "`{}` is not timeless, so its ▷ cannot be dropped",
                    self.show(&open, inner)
                ));
                Err(error.help("pure facts, `↦`, `↦□`, `↪`, `spec` and their combinations are timeless; any other ▷ needs a model step"))
            }
            Some((Op::Later, _)) => self
                .needs_update(&open, "a ▷ can be dropped")
                .and_then(|()| self.step(&open, Rule::Timeless(id)))
                .map(|open| (open, id)),
            Some((Op::Update(from, to), _)) => {
                self.needs_update(&open, "an update can run")?;
                let name = if open.hypothesis(id)?.persistent { None } else { open.forget_name(id) };
                let printer = self.printer(&open);
                let clash = || {
                    Error::tactic(format!(
                        "an update from the mask `{}` to `{}` cannot run at this goal",
                        printer.mask(from),
                        printer.mask(to)
                    ))
                };
                let mut after = self.step(&open, Rule::UpdateElim(id)).map_err(|error| {
                    if error.kind == caliper_elab::error::Kind::Tactic { clash() } else { error }
                })?;
                let result = after.newest();
                after.offer_name(result, name.as_ref());
                Ok((after, result))
            }
            _ => {
                Err(Error::tactic("there is no update or ▷ to remove").label(self.show_hypothesis(&open, id)))
            }
        }
    }

    pub fn run_update(&mut self, open: &Open, usage: &Use, pattern: Option<&Pattern>) -> Result<Vec<Open>> {
        let (open, id, goals) = self.forward(open, usage)?;
        let (open, id) = self.strip_modality(open, id)?;
        let main = if pattern.is_none() && open.name_of(id).is_some() {
            vec![open]
        } else {
            self.bind_or_unpack(open, id, pattern)?
        };
        Ok([main, goals].concat())
    }

    pub fn persist(&mut self, open: &Open, name: &Ident) -> Result<Open> {
        let id = self.hypothesis(open, name)?;
        let open = self.expose_op(open, Place::Hypothesis(id), |op| *op == Op::PointsTo)?;
        if op_of(&open.assertion(id)?) != Some(&Op::PointsTo) {
            return Err(Error::tactic("`persist` needs a hypothesis `l ↦ v`")
                .at(name.span)
                .label(self.show_hypothesis(&open, id)));
        }
        self.needs_update(&open, "a cell can be made read-only")
            .and_then(|()| self.step(&open, Rule::Freeze(id)))
    }

    pub fn distinct(
        &mut self,
        open: &Open,
        first: &Ident,
        second: &Ident,
        pattern: Option<&Pattern>,
    ) -> Result<Vec<Open>> {
        let ids = self.hypotheses(open, &[first.clone(), second.clone()])?;
        let after = self
            .step(open, Rule::Separate(ids[0], ids[1]))
            .map_err(|_| Error::tactic("`distinct` needs two cells, two tapes or two `spec`s"))?;
        let fact = after.newest();
        let after = self.tidy_at(&after, Place::Hypothesis(fact))?;
        pattern.map_or(Ok(vec![after.clone()]), |pattern| self.bind(after, fact, pattern))
    }

    pub fn inv_alloc(
        &mut self,
        open: &Open,
        name: &Ident,
        body: &ast::Term,
        pattern: Option<&Pattern>,
    ) -> Result<Vec<Open>> {
        let body = self.elaborate(open, body, Some(&Sort::IProp))?;
        self.allocate_invariant(open, &name.node, &body, pattern)
    }

    pub fn allocate_invariant(
        &mut self,
        open: &Open,
        name: &Name,
        body: &Term,
        pattern: Option<&Pattern>,
    ) -> Result<Vec<Open>> {
        self.needs_update(open, "an invariant can be made")?;
        let planned = self.opening(open, None, |this, open| {
            let owed = open.follow_aliases(body).later();
            let plan = this.plan(
                open,
                &Unifier::new(open),
                std::slice::from_ref(&owed),
                &open.goal.spatial(),
                Leave::Pure,
                true,
            )?;
            Ok(plan.map(|plan| (open.clone(), owed, plan)))
        })?;
        let (open, owed, plan) = planned.map_err(|missing| {
            self.shortfall(
                open,
                "the invariant does not hold now",
                &Missing(missing.0.into_iter().skip(1).collect()),
            )
        })?;
        let used = open.goal.spatial().into_iter().filter(|id| !plan.unused.contains(id)).collect();
        let [paying, rest] = self.exactly(&open, Rule::Assert(owed, used))?;
        let goals = self.carry_out(&paying, plan, false)?;
        let after = self.step(&rest, Rule::InvAlloc(name.clone(), rest.newest()))?;
        let id = after.newest();
        Ok([self.bind_or_unpack(after, id, pattern)?, goals].concat())
    }

    pub fn inv_open(&mut self, open: Open, id: HypId, pattern: Option<&Pattern>) -> Result<Vec<Open>> {
        let mut open = self.expose_op(&open, Place::Hypothesis(id), |op| matches!(op, Op::Inv(_)))?;
        let Some(Op::Inv(name)) = op_of(&open.assertion(id)?).cloned() else {
            return Err(Error::tactic("this is not an invariant").label(self.show_hypothesis(&open, id)));
        };
        self.needs_update(&open, "an invariant can be opened")?;
        if open.conclusion().as_rwp().is_some() {
            open = self.pures(open)?;
        }
        if !matches!(op_of(open.conclusion()), Some(Op::Rwp(mask) | Op::Update(mask, _)) if mask.contains(&name))
        {
            return Err(Error::tactic(format!("the invariant \"{name}\" is not in the mask"))
                .help("it is open already, and cannot be opened twice"));
        }
        if !matches!(
            next(&open),
            Next::Nothing
                | Next::Effect(
                    Form::Alloc | Form::Load | Form::Store | Form::Rand | Form::TapeRand | Form::AllocTape
                )
        ) {
            return Err(self.obstacle(&open, "an atomic step, which is all that an invariant stays open for"));
        }
        let after = self.step(&open, Rule::InvOpen(id))?;
        let lent = after.newest();
        self.bind_or_unpack(after, lent, pattern)
    }
}
