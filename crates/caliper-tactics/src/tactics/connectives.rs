//! `split`, `left`, `right`, `exists`, `frame`, `clear` and `arith`.

use caliper_elab::error::{Error, Result};
use caliper_logic::shape::{is_persistent, lift};
use caliper_logic::{Kind, Op, Place, Rule, Side, Term};
use caliper_syntax::ast::{self, Ident};
use caliper_syntax::tactic::Use;

use crate::engine::emit::steady_mask;
use crate::engine::open::Open;
use crate::engine::plan::{Leave, Missing, Node, Plan, Planner};
use crate::engine::prover::Prover;
use crate::engine::resources::makes_progress;
use crate::engine::syntax::op_of;
use crate::engine::unify::Unifier;

impl Prover<'_> {
    /// Unfolds the conclusion, under its update if it has one, until it shows one of the connectives.
    fn reach(&mut self, open: &Open, wanted: &[Op], what: &str) -> Result<(Open, Term)> {
        let (mut open, mask) = (open.clone(), steady_mask(open.conclusion()).cloned());
        for _ in 0..64 {
            let inner = Prover::planned_conclusion(&open);
            if op_of(&lift(&inner)).is_some_and(|op| wanted.contains(op)) {
                return Ok((open, lift(&inner)));
            }
            let Some(step) = self.exposure(&open, &inner) else { break };
            open = self.convert(
                &open,
                Place::Conclusion,
                mask.as_ref().map_or(step.to.clone(), |mask| step.to.update(mask)),
                step.equations,
            )?;
        }
        let error = Error::tactic(format!("the goal is not {what}"))
            .label(format!("the goal is `{}`", self.show(&open, open.shown_conclusion())));
        Err(if op_of(open.shown_conclusion()) == Some(&Op::Later) {
            error.help("`next` goes under the ▷")
        } else {
            error
        })
    }

    /// Applies an introduction rule that turns the conclusion into `stronger`, under the goal's update too.
    fn strengthen(&mut self, open: &Open, rule: Rule, stronger: &Term) -> Result<Open> {
        if steady_mask(open.conclusion()).is_none() {
            return self.step(open, rule);
        }
        let (goal, rest) = self.assert(open, stronger, open.goal.spatial(), true)?;
        let inside = self.step(&rest, Rule::UpdateIntro)?;
        let inside = self.step(&inside, rule)?;
        self.close(&inside, Rule::Assumption(rest.newest()))?;
        if goal.hidden_update { self.past_result(goal) } else { Ok(goal) }
    }

    pub fn choose(&mut self, open: Open, side: Side) -> Result<Open> {
        let (open, disjunction) = self.reach(&open, &[Op::Or], "a disjunction")?;
        self.strengthen(
            &open,
            Rule::Choose(side),
            side.of(&disjunction.children()[0], &disjunction.children()[1]),
        )
    }

    pub fn exists(&mut self, open: Open, written: &ast::Term) -> Result<Open> {
        let (open, claim) = self.reach(&open, &[Op::Exists], "an `∃`")?;
        let binder = &claim.children()[0];
        let sort = if let Kind::Lambda(_, sort, _) = binder.kind() { Some(sort) } else { None };
        let witness = self.elaborate(&open, written, sort)?;
        self.strengthen(&open, Rule::Witness(witness.clone()), &binder.apply(&witness))
    }

    pub fn split_tactic(&mut self, open: Open, names: Option<&[Ident]>) -> Result<Vec<Open>> {
        let open = self.past_updates(open)?;
        if let Some((Op::Eq, [a, b])) = open
            .conclusion()
            .as_pure()
            .and_then(Term::view)
            .filter(|(_, sides)| sides.first().is_some_and(|a| *a.sort() == caliper_logic::Sort::Bool))
        {
            let [both, rest] =
                self.exactly(&open, Rule::AssertPersistent(a.implies(b).and(&b.implies(a)).pure()))?;
            return self.arith(&rest).and_then(|()| self.split(&both, Rule::Both));
        }
        let (open, conjunction) = self.reach(&open, &[Op::Sep, Op::And], "a conjunction")?;
        let shares = op_of(&conjunction) == Some(&Op::And)
            || (names.is_none() && conjunction.children().iter().any(is_persistent));
        if !shares && names.is_none() && !open.goal.spatial().is_empty() {
            let error = Error::tactic("`∗` divides the spatial hypotheses, so `split` must be told how");
            return Err(error.help("list those for the left side, as in `split [H1 H2]` or `split []`; the right side gets the rest"));
        }
        let rule =
            if shares { Rule::Both } else { Rule::Split(self.hypotheses(&open, names.unwrap_or_default())?) };
        self.split(&open, rule)
    }

    /// Proves all of the conclusion but its complex parts, opening hypotheses as needed.
    pub fn frame_fully(
        &mut self,
        open: &Open,
        chains: bool,
    ) -> Result<std::result::Result<Vec<Open>, Missing>> {
        let found = self.opening(open, None, |this, open| {
            let wanted = [Prover::planned_conclusion(open)];
            let plan =
                this.plan(open, &Unifier::new(open), &wanted, &open.goal.spatial(), Leave::Complex, chains)?;
            Ok(plan.and_then(|plan| {
                if makes_progress(&plan) { Ok((open.clone(), plan)) } else { Err(Missing::default()) }
            }))
        })?;
        found.map_or_else(|missing| Ok(Err(missing)), |(open, plan)| self.leave_rest(&open, plan).map(Ok))
    }

    fn leave_rest(&mut self, open: &Open, plan: Plan) -> Result<Vec<Open>> {
        let goals = self.carry_out(open, plan, true)?;
        goals
            .into_iter()
            .map(|goal| if goal.hidden_update { self.past_result(goal) } else { Ok(goal) })
            .collect()
    }

    pub fn frame(&mut self, open: Open, names: &[Ident]) -> Result<Vec<Open>> {
        let ids = self.hypotheses(&open, names)?;
        let missing = match names {
            [] => match self.frame_fully(&open, true)? {
                Ok(goals) => return Ok(goals),
                Err(missing) => missing,
            },
            _ => Missing::default(),
        };
        let spatial =
            open.goal.spatial().into_iter().filter(|id| names.is_empty() || ids.contains(id)).collect();
        let mut start =
            Plan::new(Unifier::new(&open), &[Prover::planned_conclusion(&open)], spatial, Leave::Nothing);
        let mut planner = Planner::new(self, &open);
        planner.only = (!names.is_empty()).then(|| ids.clone());
        let mut plan = planner.partial(start.clone(), false)?;
        if !makes_progress(&plan) && planner.unfold_roots(&mut start) {
            plan = planner.partial(start, false)?;
        }
        let is_used = |id| {
            plan.nodes.iter().any(|node| matches!(node, Node::Hypothesis(clause, _) if clause.source == id))
                || open.goal.facts().any(|(fact, _)| fact == id)
        };
        if let Some((name, id)) = names.iter().zip(&ids).find(|(_, id)| !is_used(**id)) {
            let error = Error::tactic(format!("`{}` matches no part of the goal", name.node))
                .at(name.span)
                .label(self.show_hypothesis(&open, *id));
            return Err(error.note(format!("the goal is `{}`", self.show(&open, open.shown_conclusion()))));
        }
        if makes_progress(&plan) {
            self.leave_rest(&open, plan)
        } else {
            Err(self.shortfall(&open, "there is nothing to frame", &missing))
        }
    }

    pub fn clear(&mut self, mut open: Open, names: &[Ident]) -> Result<Open> {
        for name in names {
            match open
                .variables()
                .get(&name.node)
                .and_then(Term::as_var)
                .filter(|_| open.find(&name.node).is_none())
                .cloned()
            {
                Some(var) if open.mentions(&var) => {
                    return Err(Error::tactic(format!("`{}` is still in use", name.node)).at(name.span));
                }
                Some(var) => drop(open.retire(&var)),
                None => open = self.step(&open, Rule::Clear(self.hypothesis(&open, name)?))?,
            }
        }
        Ok(open)
    }

    /// Adds lemmas, at their arguments, as hypotheses that last until the tactic ends.
    pub fn borrow_lemmas(&mut self, mut open: Open, lemmas: &[Use]) -> Result<Open> {
        for usage in lemmas {
            if !usage.args.is_empty() {
                let (next, id, goals) = self.forward(&open, usage)?;
                self.postponed.extend(goals);
                open = next;
                open.temporary.push_back(id);
            } else if open.find(&usage.name.node).is_none() {
                for rule in self.lemma_instances(&open, &usage.name)?.into_iter().take(3) {
                    open = self.borrow(&open, rule)?.0;
                }
            }
        }
        Ok(open)
    }

    pub fn arith_tactic(&mut self, open: Open, lemmas: &[Use]) -> Result<()> {
        let open = self.past_updates(open)?;
        let open = self.borrow_lemmas(open, lemmas)?;
        let open = self.expose(&open, Place::Conclusion, |term| term.as_pure().is_some())?;
        let shown = self.show(&open, open.conclusion());
        match open.conclusion().view() {
            Some((Op::Pure, _)) => self.arith(&open),
            _ if self.absurd(&open)? => Ok(()),
            Some((Op::Sep | Op::And, parts)) if parts.iter().any(|part| part.as_pure().is_some()) => {
                self.split(&open, Rule::Both)?.into_iter().try_for_each(|part| self.arith_tactic(part, &[]))
            }
            _ => Err(Error::tactic("`arith` proves pure goals only")
                .label(format!("the goal is `{shown}`"))
                .help("`done` also frames resources")),
        }
    }
}
