//! `induction on t`: strong induction on a measure, derived from induction on a bound for it.

use caliper_elab::error::{Error, Result};
use caliper_elab::print::unused_name;
use caliper_logic::{HypId, Rule, Sort, Term, Var};
use caliper_syntax::ast::{self, Ident};

use super::induction::{move_down, move_up, specialised, variables};
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::syntax::under_foralls;
use crate::engine::{context, pure};

/// A claim `∀ xs, body`, and a measure of the `xs`.
struct Measured {
    vars: Vec<Var>,
    body: Term,
    /// A function of the variables.
    measure: Term,
}

fn terms(vars: &[Var]) -> Vec<Term> {
    vars.iter().map(Var::term).collect()
}

impl Measured {
    /// The claim wherever the measure is below `bound`. An integer counts as 0 where it is negative.
    fn below(&self, bound: &Term) -> Term {
        let size = self.measure.apply_all(&terms(&self.vars));
        let is_lower = match size.sort() {
            Sort::Nat => size.below(bound),
            _ => size.below(bound).and(&Term::int(0).below(bound)),
        };
        match self.body.as_pure() {
            Some(fact) => Term::forall_many(&self.vars, &is_lower.implies(fact)).pure(),
            None => Term::forall_many(&self.vars, &is_lower.pure().implies(&self.body)),
        }
    }

    /// The claim follows from itself at lower measures.
    fn step(&self) -> Term {
        let (own, body) = under_foralls(&Term::forall_many(&self.vars, &self.body), self.vars.len());
        let smaller = self.below(&self.measure.apply_all(&terms(&own)));
        Term::forall_many(&own, &smaller.always().wand(&body))
    }

    /// Introduces the variables of the claim.
    fn enter(&self, prover: &mut Prover, open: &Open) -> Result<(Open, Vec<Term>)> {
        let entered = prover.step(open, Rule::IntroVariables(self.vars.len()))?;
        let values = terms(&entered.variables_since(open.goal.scope()));
        Ok((entered, values))
    }

    /// Closes `body` at some values by a hypothesis of the form [`Measured::below`].
    fn close_below(prover: &mut Prover, open: &Open, known: HypId, values: Vec<Term>) -> Result<()> {
        let (open, instance) = specialised(prover, open, known, values)?;
        let [premise, rest] = prover.exactly(&open, Rule::Apply(instance, Vec::new()))?;
        pure::arith(prover, &premise)?;
        prover.close(&rest, Rule::Assumption(rest.newest()))
    }

    /// Closes `∀ n, below n` from the step.
    fn close_bounded(&self, prover: &mut Prover, open: &Open, step: HypId) -> Result<()> {
        let [zero, next] = prover.exactly(open, Rule::Induction)?;
        let (zero, _) = self.enter(prover, &zero)?;
        let absurd = prover.step(&zero, Rule::Intro).and_then(|zero| prover.step(&zero, Rule::ExFalso))?;
        pure::arith(prover, &absurd)?;
        let earlier = next.newest();
        let (next, values) = self.enter(prover, &next)?;
        let (next, instance) =
            prover.step(&next, Rule::Intro).and_then(|next| specialised(prover, &next, step, values))?;
        let [smaller, rest] = prover.exactly(&next, Rule::Apply(instance, Vec::new()))?;
        prover.close(&rest, Rule::Assumption(rest.newest()))?;
        let (smaller, values) =
            prover.step(&smaller, Rule::AlwaysIntro).and_then(|smaller| self.enter(prover, &smaller))?;
        prover
            .step(&smaller, Rule::Intro)
            .and_then(|smaller| Measured::close_below(prover, &smaller, earlier, values))
    }
}

/// The goal of `claim`, and the goal that has it as a persistent hypothesis.
fn stated(prover: &mut Prover, open: &Open, claim: Term) -> Result<(Open, Open, HypId)> {
    let [first, rest] = prover.exactly(open, Rule::Assert(claim.always(), Vec::new()))?;
    let id = rest.newest();
    Ok((prover.step(&first, Rule::AlwaysIntro)?, prover.step(&rest, Rule::Persistent(id))?, id))
}

pub fn induction_on(
    prover: &mut Prover,
    open: Open,
    written: &ast::Term,
    name: Option<&Ident>,
    generalizing: &[Ident],
) -> Result<Open> {
    let size = prover.elaborate(&open, written, Some(&Sort::Int))?;
    let mut vars: Vec<_> = size.free_variables().into_iter().filter(|var| var.sort.is_data()).collect();
    if vars.is_empty() {
        return Err(Error::tactic("this measure has no variable, so it cannot fall").at(written.span));
    }
    vars.extend(variables(prover, &open, generalizing)?);
    vars.sort_by_key(|var| var.id);
    vars.dedup();
    let (measure, open) = (Term::lambda_many(&vars, &size), context::settle(prover, open)?);
    let spatial = open.goal.spatial();
    let (general, moved) = move_down(prover, open, &vars, &spatial, None)?;
    let (vars, body) = under_foralls(general.conclusion(), vars.len());
    let claim = Measured { vars, body, measure };

    let (first, rest, step) = stated(prover, &general, claim.step())?;
    let bound = Var::fresh("n", Sort::Nat);
    let (bounded, rest, all) = stated(prover, &rest, Term::forall(&bound, &claim.below(&bound.term())))?;
    claim.close_bounded(prover, &bounded, step)?;
    let (rest, values) = claim.enter(prover, &rest)?;
    let above = claim.measure.apply_all(&values).to_nat().plus(&Term::int(1));
    Measured::close_below(prover, &rest, all, [vec![above], values].concat())?;

    let (own, others) = moved.split_at(claim.vars.len());
    let assumed = move_up(prover, first, own).and_then(|first| prover.step(&first, Rule::Intro))?;
    let hypothesis = assumed.newest();
    let mut open =
        prover.step(&assumed, Rule::Persistent(hypothesis)).and_then(|open| move_up(prover, open, others))?;
    let fresh = unused_name("IH", |name| open.find(name).is_some());
    let named = open.name_hypothesis(hypothesis, name.map_or(&fresh, |name| &name.node));
    named.map(|()| open)
}
