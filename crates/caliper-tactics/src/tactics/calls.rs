//! `rwp-coupl-call`: the model steps as a call returns, by what is known of the call's result.

use caliper_elab::env::{Item, Space};
use caliper_elab::error::{Error, Kind, Result};
use caliper_logic::eval::eval;
use caliper_logic::model::outcomes;
use caliper_logic::program::Focus;
use caliper_logic::{HypId, Number, Place, Rule, Sort, Term, Var};
use caliper_syntax::ast::Ident;
use caliper_syntax::tactic::{Relation, Use};

use super::coupling::{Related, name_outcome, related};
use super::model_step::{self, Situation};
use super::patterns;
use super::specification::{inherit_names, run_until};
use crate::engine::clause::{self, Clause};
use crate::engine::context::{self, Eliminate};
use crate::engine::explain::{self, Missing};
use crate::engine::open::Open;
use crate::engine::plan::Leave;
use crate::engine::prover::Prover;
use crate::engine::resources::{self, Shortfall};
use crate::engine::syntax::{call_bound, mentions_call};
use crate::engine::tidy::{prettified, tidy};
use crate::engine::unify::Unifier;
use crate::engine::{conclude, emit, execute, pure};

const MAX_OUTCOMES: usize = 8;

/// A lower bound on a `halts` triple of what runs next, which the goal's facts now give.
#[derive(Clone)]
pub struct Bound {
    pub usage: Use,
    pub call: Term,
    pub weight: Term,
    /// How many evaluation frames stand round the call.
    pub depth: usize,
}

impl Bound {
    pub fn is_sure(&self) -> bool {
        self.weight.as_number() == Some(&Number::ONE)
    }

    /// The precondition, the program and the postcondition.
    pub fn parts(&self) -> [&Term; 3] {
        [0, 1, 2].map(|position| &self.call.children()[position])
    }
}

/// The clauses that bound a triple of a subexpression that runs next, each with that and its depth.
fn fitting(prover: &mut Prover, open: &Open, start: &Clause) -> Vec<(Clause, Unifier, Term, usize)> {
    let Some((_, program, _)) = open.conclusion().as_rwp() else { return Vec::new() };
    let redex = Focus::redex(program);
    let nested: Vec<&Term> = redex.frames().iter().map(|(outer, _)| outer).chain([redex.expr()]).collect();
    let fit = |clause: Clause| {
        let (_, expr, _) = call_bound(clause.conclusion.as_pure()?)?.0.as_call_halts()?;
        let mut matching = nested
            .iter()
            .enumerate()
            .filter_map(|(depth, part)| Some((conclude::matches(prover, open, expr, part).ok()?, depth)));
        let (unifier, depth) = matching.next()?;
        Some((clause, unifier, nested[depth].clone(), depth))
    };
    start.clone().extensions().into_iter().filter_map(fit).collect()
}

/// Brings into the goal each bound that a hypothesis or lemma gives on what runs next.
pub fn bounds_from(prover: &mut Prover, open: &Open, usage: &Use) -> Result<(Open, Vec<Bound>)> {
    clause::using(prover, open, usage, |prover, mut open, start, _| {
        let (mut bounds, mut missing) = (Vec::new(), Missing::default());
        for (clause, unifier, expr, depth) in fitting(prover, &open, &start) {
            let Some((pre, ..)) =
                clause.conclusion.as_pure().and_then(call_bound).and_then(|(call, _)| call.as_call_halts())
            else {
                continue;
            };
            // The precondition is paid for later, but what pays for it fixes the unknowns now.
            let wanted: Vec<_> =
                clause.premises().map(|(premise, _)| premise).chain([pre]).cloned().collect();
            let planned = resources::opening(prover, &open, None, |prover, open| {
                let plan = resources::plan(
                    prover,
                    open,
                    &unifier,
                    &wanted,
                    &open.goal.spatial(),
                    Leave::Complex,
                    false,
                )?;
                Ok(plan.map(|plan| (open.clone(), plan)))
            })?;
            let (opened, plan) = match planned {
                Ok(found) => found,
                Err(more) => {
                    missing.0.extend(more.0);
                    continue;
                }
            };
            let Ok(plan) = resources::plan_premises(prover, &opened, &clause, &plan.unifier, Leave::Complex)?
            else {
                continue;
            };
            let paid = resources::pay(prover, &opened, &clause, plan, Shortfall::Forward)?;
            prover.postponed.extend(paid.goals);
            let fact = paid.open.assertion(paid.hypothesis)?;
            let Some((call, weight)) = fact.as_pure().and_then(call_bound) else { continue };
            let same =
                Term::call_halts(&call.children()[0], &paid.open.follow_aliases(&expr), &call.children()[2]);
            let [stated, mut next] =
                prover.exactly(&paid.open, Rule::AssertPersistent(fact.replace(call, &same)))?;
            let equations = conclude::matches(prover, &stated, &same.children()[1], &call.children()[1])
                .map(|unifier| unifier.equations);
            let stated = context::convert(
                prover,
                &stated,
                Place::Conclusion,
                fact.clone(),
                equations.unwrap_or_default(),
            )?;
            prover.close(&stated, Rule::Assumption(paid.hypothesis))?;
            next.temporary.push_back(next.newest());
            open = next;
            bounds.push(Bound {
                usage: usage.clone(),
                weight: tidy(&weight.replace(call, &same)),
                call: same,
                depth,
            });
        }
        let name = &usage.name.node;
        match (bounds.is_empty(), missing.0.is_empty()) {
            (false, _) => Ok((open, bounds)),
            (true, false) => Err(explain::shortfall(
                prover,
                &open,
                &format!("the precondition of `{name}` is not met"),
                &missing,
            )),
            (true, true) => Err(Error::tactic(format!(
                "`{name}` gives no lower bound on a `halts` triple of what runs next"
            ))
            .at(usage.name.span)
            .label(explain::obstacle(prover, &open, "such a call").message.clone())
            .help("it should conclude `halts[{P} e {v, Q}] = 1` or `halts[{P} e {v, Q}] ≥ p`")),
        }
    })
}

pub fn coupl_call(
    prover: &mut Prover,
    open: Open,
    facts: &[Use],
    result: &[Ident],
    relation: &Relation,
) -> Result<Vec<Open>> {
    couple_call(prover, open, facts, |prover, situation| {
        related(prover, situation, result, &[Sort::Val], relation)
    })
}

/// Couples the model's step with the call that `facts` are about, within a relation on its result.
pub fn couple_call(
    prover: &mut Prover,
    open: Open,
    facts: &[Use],
    relation: impl FnOnce(&Prover, &Situation) -> Result<Related>,
) -> Result<Vec<Open>> {
    let open = execute::program_goal(prover, open, "a call")?;
    let is_reached = |prover: &mut Prover, open: &Open| {
        let fits = |prover: &mut Prover, open: Open, start: Clause, _: &_| {
            Ok(!fitting(prover, &open, &start).is_empty())
        };
        facts.first().is_none_or(|usage| {
            prover.rehearse(|prover| clause::using(prover, open, usage, fits)).unwrap_or(true)
        })
    };
    let (mut open, mut bounds) = (run_until(prover, &open, is_reached)?, Vec::new());
    for usage in facts {
        let (next, more) = bounds_from(prover, &open, usage)?;
        open = next;
        bounds.extend(more);
    }
    let mut situation = model_step::steppable(prover, open)?;
    let all = outcomes(&situation.step)?;
    let related = relation(prover, &situation)?;
    let relation = Term::lambda_many(
        &[&related.samples[..], std::slice::from_ref(&related.state)].concat(),
        &related.claim,
    );
    let main = main_call(prover, &situation, &all, &bounds)?;
    bounds.retain(|bound| bound.depth == main.depth);
    let events = events(prover, &situation.open, &all, &relation, &main, &bounds)?;
    if main.depth > 0 {
        situation.open = prover.step(&situation.open, Rule::Bind(main.depth))?;
    }
    let (open, wanted) = (&situation.open, [main.parts()[0].clone()]);
    let spatial: Vec<_> = open.goal.spatial().into_iter().filter(|id| *id != situation.spec).collect();
    let plan = resources::plan(prover, open, &Unifier::new(open), &wanted, &spatial, Leave::Complex, false)?
        .map_err(|missing| {
            explain::shortfall(prover, open, "the call's precondition is not met", &missing)
        })?;
    let pre: Vec<_> = spatial.into_iter().filter(|id| !plan.unused.contains(id)).collect();
    let spent: Vec<_> =
        pre.iter().filter_map(|id| Some((open.name_of(*id)?.clone(), open.assertion(*id).ok()?))).collect();
    let rule = Rule::CoupleCall {
        spec: situation.spec,
        pre,
        call: main.call.clone(),
        relation,
        branches: situation.branches.clone(),
        events,
    };
    let mut goals = prover.split(open, rule)?.into_iter();
    let (Some(paying), Some(mut after)) = (goals.next(), goals.next()) else {
        return Err(caliper_logic::Error::OpenGoals.into());
    };
    let left = emit::carry_out(prover, &paying, plan, false)?;
    for condition in goals {
        match condition.conclusion().as_pure() {
            Some(_) => pure::side_condition(prover, condition.clone(), |prover| {
                Error::tactic("this relation does not couple the call with the model's step")
                    .label(format!("`{}` is false", prover.show(&condition, condition.conclusion())))
            })?,
            None => entail(prover, condition)?,
        }
    }
    let (vars, given) = (after.variables_since(open.goal.scope()), after.newest());
    after.stepped_in = None;
    after = name_outcome(prover, after, &related, &vars[..1], &vars[1], HypId(given.0 - 1))?;
    after = context::unpack(prover, after, given, Eliminate::Unnamed)?;
    inherit_names(&mut after, given, &spent);
    let after = execute::past_result(prover, after).and_then(|open| execute::past_value(prover, open))?;
    Ok([vec![after], left].concat())
}

/// The triple whose postcondition the caller gets.
fn main_call(
    prover: &mut Prover,
    situation: &Situation,
    all: &[(Term, Term)],
    bounds: &[Bound],
) -> Result<Bound> {
    let open = &situation.open;
    let needed = if let [(weight, _)] = all { weight.clone() } else { Term::int(1) };
    let found = bounds.iter().find(|bound| pure::holds(prover, open, &needed.at_most(&bound.call))).cloned();
    found.ok_or_else(|| {
        let error = Error::tactic(format!(
            "the call is not known to return with probability {}",
            prover.show(open, &needed)
        ));
        match all {
            [_] => error.label("that is the weight of the model's step"),
            _ => error
                .label("a step with several outcomes needs a triple of probability 1")
                .help("name one too, or give the model one outcome, with the weight that is known"),
        }
    })
}

/// For each set of outcomes that not every result is related to, a triple that is likely enough.
fn events(
    prover: &mut Prover,
    open: &Open,
    all: &[(Term, Term)],
    relation: &Term,
    main: &Bound,
    bounds: &[Bound],
) -> Result<Vec<Option<Term>>> {
    if all.len() > MAX_OUTCOMES {
        return Err(Error::new(Kind::Limit, format!("a call couples with at most {MAX_OUTCOMES} outcomes")));
    }
    let result = Var::fresh("v", Sort::Val);
    let mut events = Vec::new();
    for set in (1..1usize << all.len()).filter(|_| all.len() > 1) {
        let members: Vec<_> = all
            .iter()
            .enumerate()
            .filter(|(index, _)| set >> index & 1 == 1)
            .map(|(_, outcome)| outcome)
            .collect();
        let related = Term::any(
            &members
                .iter()
                .map(|(_, state)| relation.apply_all(&[result.term(), state.clone()]))
                .collect::<Vec<_>>(),
        );
        if pure::holds_always(prover, open, &related) {
            events.push(None);
            continue;
        }
        let weight = eval(&Term::sum(&members.iter().map(|(weight, _)| weight.clone()).collect::<Vec<_>>()));
        let serves = |bound: &&Bound| {
            let [pre, _, post] = bound.parts();
            let entailment = Term::forall(&result, &post.apply(&result.term()).wand(&related.pure()));
            (pre == main.parts()[0] || *pre == Term::bool(true).pure())
                && pure::holds(prover, open, &weight.at_most(&bound.call))
                && prover.rehearse(|prover| {
                    prover
                        .exactly(open, Rule::Assert(entailment, Vec::new()))
                        .and_then(|[goal, _]| entail(prover, goal))
                        .is_ok()
                })
        };
        let Some(bound) = bounds.iter().find(serves) else {
            let states: Vec<_> =
                members.iter().map(|(_, state)| prover.show(open, &prettified(state))).collect();
            let message = format!(
                "the model puts {} on these states, and no fact says that the result is related to one that often",
                prover.show(open, &prettified(&weight))
            );
            return Err(Error::tactic(message).label(format!("states: {}", states.join(", "))).help("name a bound on such a result, or relate one of the states to every result, with `as v, m where R`"));
        };
        events.push(Some(bound.call.clone()));
    }
    Ok(events)
}

/// Proves `∀ v, Q -∗ ⌜φ⌝` from the pure parts of `Q`.
fn entail(prover: &mut Prover, open: Open) -> Result<()> {
    let open = prover.step(&open, Rule::Intro).and_then(|open| prover.step(&open, Rule::Intro))?;
    let id = open.newest();
    patterns::take_apart(prover, open, id)?.iter().try_for_each(|case| pure::arith(prover, case))
}

/// Whether a lemma speaks of a `halts` triple.
pub fn bounds_calls(prover: &Prover, usage: &Use) -> bool {
    let entries = prover.env.candidates(Space::Lemma, &usage.name.node);
    entries
        .iter()
        .any(|entry| matches!(&entry.item, Item::Lemma(theorem, _) if mentions_call(theorem.statement())))
}
