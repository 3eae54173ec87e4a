//! What the model can do from its state, and the tactics by which it steps alone.

use caliper_elab::error::{Error, Result};
use caliper_logic::model::{Chain, Step, outcomes};
use caliper_logic::shape::strip_later;
use caliper_logic::{Family, HypId, Op, Place, Rule, Side, Term, Var};
use caliper_syntax::tactic::Pattern;

use super::patterns;
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::redex::{Next, next};
use crate::engine::resources::holds_inside;
use crate::engine::syntax::{find_subterm, has_unknowns, joined, op_of};
use crate::engine::tidy::{prettified, tidy};
use crate::engine::{context, execute, explain, model_view, pure};

/// A goal with its `spec`, and the model's step as far as the facts determine it.
#[derive(Clone)]
pub struct Situation {
    pub open: Open,
    pub spec: HypId,
    pub chain: Chain,
    pub state: Term,
    pub step: Term,
    /// Which way each `if` above `step` went.
    pub branches: Vec<bool>,
}

impl Situation {
    /// The term that must be known before the step is.
    pub fn undecided(&self) -> Option<Term> {
        matches!(op_of(&self.step), Some(Op::If | Op::Match(_))).then(|| prettified(&self.step.children()[0]))
    }

    pub fn is_final(&self) -> bool {
        op_of(&self.step) == Some(&Op::Step(Step::Final))
    }

    /// The next state, if it is certain.
    pub fn certain(&self) -> Option<Term> {
        let all = outcomes(&self.step).ok()?;
        let mut possible =
            all.iter().filter(|(weight, _)| weight.as_number().is_none_or(|weight| !weight.is_zero()));
        let (_, first) = possible.next()?;
        let mass = caliper_logic::eval::eval(&Term::sum(
            &all.iter().map(|(weight, _)| weight.clone()).collect::<Vec<_>>(),
        ));
        (possible.all(|(_, state)| state == first) && mass == Term::int(1)).then(|| prettified(first))
    }
}

fn is_spec(assertion: &Term) -> bool {
    matches!(op_of(assertion), Some(Op::Spec(_)))
}

pub fn holds_spec(open: &Open) -> bool {
    open.goal
        .hypotheses()
        .any(|(_, hypothesis)| !hypothesis.persistent && holds_inside(&hypothesis.assertion, &is_spec, 4))
}

/// The proposition that `next` is a state to which `step` can lead.
fn possible(step: &Term, next: &Term) -> Term {
    match step.view() {
        Some((Op::Step(Step::Goto), [state])) => next.equals(&prettified(state)),
        Some((Op::Step(Step::Uniform), [bound, binder])) => {
            binder.open().map_or(Term::bool(true), |(k, rest)| {
                Term::exists(&k, &k.term().at_most(bound).and(&possible(&rest, next)))
            })
        }
        Some((Op::Step(Step::Choice), options)) => {
            let mut cases = Vec::new();
            for option in options.chunks(2) {
                let case = tidy(&Term::int(0).below(&option[0]).and(&possible(&option[1], next)));
                cases.extend((!cases.contains(&case) && case.as_bool().is_none()).then_some(case));
            }
            joined(&cases, &Op::Or).unwrap_or_else(|| Term::bool(false))
        }
        _ => Term::bool(true),
    }
}

/// An evaluated term as a person would write it, given the facts: `n` for `nat(n - 1) + 1`.
pub fn simplified(prover: &mut Prover, open: &Open, term: &Term) -> Term {
    let pretty = prettified(term);
    if !pretty.sort().is_numeric() {
        return pretty.map_children(|part| simplified(prover, open, part));
    }
    let truncation = find_subterm(&pretty, &mut |part| {
        (op_of(part) == Some(&Op::Nat) && !has_unknowns(part)).then(|| part.clone())
    });
    let exact = truncation.and_then(|nat| {
        let exact = tidy(&pretty.replace(&nat, &nat.children()[0]));
        (exact.sort().fits(pretty.sort()) && pure::holds(prover, open, &nat.equals(&nat.children()[0])))
            .then_some(exact)
    });
    exact.unwrap_or(pretty)
}

/// Finds `spec`, opening hypotheses if need be, and works out the model's step.
pub fn situation(prover: &mut Prover, mut open: Open) -> Result<Situation> {
    let find = |open: &Open, test: &dyn Fn(&Term) -> bool| {
        open.goal.hypotheses().find(|(_, hypothesis)| test(&hypothesis.assertion)).map(|(id, _)| id)
    };
    let spec = loop {
        if let Some(id) = find(&open, &is_spec) {
            break id;
        }
        let before = open.node;
        if let Some(id) = find(&open, &|assertion| holds_inside(assertion, &is_spec, 4)) {
            open = context::open_up(prover, &open, id)?;
        }
        if open.node == before {
            let missing = || {
                Error::tactic("no hypothesis gives `spec`, so the model cannot step")
                    .help("`refine` hands out `spec M m`; a lemma asks for it in its precondition")
            };
            return Err(find(&open, &|assertion| is_spec(&strip_later(assertion)))
                .map_or_else(missing, |id| explain::still_guarded(prover, &open, id)));
        }
    };
    loop {
        let (chain, state) =
            Chain::of(&open.assertion(spec)?).ok_or(caliper_logic::Error::HypothesisShape("`spec`"))?;
        let (step, branches) = model_view::decided_step(prover, &open, &chain, &state);
        let before = open.assertion(spec)?;
        if let Some((Op::Match(family), [scrutinee, ..])) = step.view() {
            open = match context::constructed(prover, &open, scrutinee) {
                Some(value) => {
                    context::rewrite_at(prover, &open, Place::Hypothesis(spec), scrutinee, &value)?
                }
                None if *family == Family::Pair && scrutinee.as_var().is_some() => {
                    context::cases(prover, &open, scrutinee)?.swap_remove(0).0
                }
                None => open,
            };
        }
        if find_subterm(&state, &mut |part| (op_of(part) == Some(&Op::If)).then_some(())).is_some() {
            open = context::decide_at(prover, open, Place::Hypothesis(spec))?;
        }
        if open.assertion(spec)? == before {
            return Ok(Situation { open, spec, chain, state, step, branches });
        }
    }
}

/// The situation, where the program is no value and the model has a step.
pub fn steppable(prover: &mut Prover, open: Open) -> Result<Situation> {
    let open = execute::program_goal(prover, open, "a step beside which the model can move")?;
    if next(&open) == Next::Value {
        return Err(Error::tactic("the model cannot step once the program is a value")
            .help("step the model before the program's last step"));
    }
    let situation = context::reveal_laters(prover, &open).and_then(|open| situation(prover, open))?;
    let label = || prover.show_hypothesis(&situation.open, situation.spec);
    if let Some(unknown) = situation.undecided() {
        let unknown = prover.show(&situation.open, &unknown);
        let subject = if unknown.contains(' ') { format!("({unknown})") } else { unknown.clone() };
        return Err(Error::tactic(format!("the model's step depends on `{unknown}`"))
            .label(label())
            .advise(format!("split with `cases {subject}`"), format!("cases {subject}")));
    }
    if situation.is_final() {
        return Err(Error::tactic("the model is in a final state, and cannot step")
            .label(label())
            .help("from here the program must halt by its own steps"));
    }
    Ok(situation)
}

/// Applies a rule that steps the model, and proves its side conditions.
pub fn step_model(prover: &mut Prover, situation: &Situation, rule: Rule) -> Result<Open> {
    let (mut main, conditions) = prover.conditional(&situation.open, rule)?;
    main.stepped_in = None;
    for condition in conditions {
        pure::side_condition(prover, condition, |prover| {
            Error::tactic("the model has no step of positive probability here")
                .label(prover.show_hypothesis(&situation.open, situation.spec))
        })?;
    }
    Ok(main)
}

pub fn spec_det(prover: &mut Prover, open: Open) -> Result<Open> {
    let situation = steppable(prover, open)?;
    let Some(next) = situation.certain() else {
        let step = model_view::readable_step(prover, &situation.open, &situation.chain, &situation.state);
        let error = Error::tactic("the model's step is not certain").label(format!(
            "from `{}` it is `{}`",
            prover.show(&situation.open, &situation.state),
            prover.show(&situation.open, &step)
        ));
        return Err(
            error.help("couple it with `rwp-coupl-rand`, or accept any outcome with `rwp-spec-step as m`")
        );
    };
    let next = simplified(prover, &situation.open, &next);
    step_model(prover, &situation, Rule::SpecDet { spec: situation.spec, next })
}

pub fn spec_step(prover: &mut Prover, open: Open, patterns: &[Pattern]) -> Result<Vec<Open>> {
    let situation = steppable(prover, open)?;
    let next = Var::fresh("m", situation.chain.state_sort());
    let relation = Term::lambda(&next, &possible(&situation.step, &next.term()));
    let after = step_model(prover, &situation, Rule::SpecStep { spec: situation.spec, relation })?;
    let (state, fact) = (after.newest_variable()?, after.newest());
    patterns::bind_all(prover, after, &[state], &[fact], patterns)
}

/// Uses the fact `m = t` to put `t` for the model's new state.
pub fn enter_state(prover: &mut Prover, open: Open, fact: HypId) -> Result<Open> {
    let equation = open.assertion(fact)?;
    let [state, value] = equation.children()[0].children() else { return Ok(open) };
    let value = tidy(value);
    let Some(fitted) =
        caliper_elab::elab::coerced(&value, state.sort(), true).filter(|_| state.as_var().is_some())
    else {
        return Ok(open);
    };
    let equations = if fitted == value {
        Vec::new()
    } else {
        vec![(equation.children()[0].children()[1].clone(), fitted.clone())]
    };
    let open =
        context::convert(prover, &open, Place::Hypothesis(fact), state.equals(&fitted).pure(), equations)?;
    context::substitute(prover, &open, fact, Side::Left)
}
