//! Proving propositions from a goal's facts.

use std::collections::BTreeSet;

use caliper_elab::error::{Error, Kind, Result};
use caliper_elab::obligation::{FULL_BUDGET, Unproved};
use caliper_logic::arith::{Facts, Inference};
use caliper_logic::eval::{eval, unfold};
use caliper_logic::{Family, HypId, Op, Rule, Sort, Term, Var};
use caliper_solve::arith::{Failure, refute_with};
use rustc_hash::FxHashMap;

use super::open::Open;
use super::prover::{Effort, Prover};
use super::syntax::op_of;

/// What a question that a tactic asks in passing may cost.
const QUICK_BUDGET: u64 = 60_000;

/// From this many quantified facts on, a proof without them is tried first.
const MANY_LAWS: usize = 3;

/// The normal form of each fact that has been used.
#[derive(Default)]
struct Evaluated(FxHashMap<Term, Term>);

fn evaluated(prover: &mut Prover, fact: &Term) -> Term {
    prover.memo(|known: &mut Evaluated| known.0.entry(fact.clone()).or_insert_with(|| eval(fact)).clone())
}
/// What links one proposition to another: its variables, and the declarations that it speaks of.
fn symbols(term: &Term, found: &mut BTreeSet<u64>) {
    match term.view() {
        Some((Op::Const(definition, _), _)) => drop(found.insert(definition.serial())),
        Some((Op::ModelHalts(model), _)) => drop(found.insert(model.serial())),
        _ => found.extend(term.as_var().map(|var| var.id)),
    }
    term.children().iter().for_each(|child| symbols(child, found));
}

/// The facts that are linked to the claim by a chain of shared symbols, and those that have none.
fn relevant(open: &Open, claim: &Term) -> Vec<HypId> {
    let of = |term: &Term| {
        let mut found = BTreeSet::new();
        symbols(term, &mut found);
        found
    };
    let mut others: Vec<_> = open.goal.facts().map(|(id, fact)| (id, of(fact))).collect();
    let (mut chosen, mut linked) = (Vec::new(), of(claim));
    while let Some(position) = others.iter().position(|(_, own)| own.is_empty() || !own.is_disjoint(&linked))
    {
        let (id, own) = others.remove(position);
        chosen.push(id);
        linked.extend(own);
    }
    chosen
}

fn refutation(
    prover: &mut Prover,
    open: &Open,
    claim: &Term,
    ids: Vec<HypId>,
    effort: Effort,
) -> std::result::Result<Rule, Unproved> {
    let facts = ids.iter().filter_map(|id| open.goal.hypothesis(*id).ok()?.assertion.as_pure().cloned());
    let (scope, key) = (open.goal.scope(), [claim.not()].into_iter().chain(facts).collect::<Vec<_>>());
    // A certificate may name the variables that it introduces, so it holds in its own scope only.
    let answer = match prover.certificates.0.get(&key) {
        Some((own, _, Ok(certificate))) if *own == scope => Ok(certificate.clone()),
        Some((_, tried, Err(failure))) if *tried == effort || *failure != Failure::OutOfBudget => {
            Err(failure.clone())
        }
        _ => {
            let due = if effort == Effort::Quick { QUICK_BUDGET } else { FULL_BUDGET };
            let allowed = prover.budget.min(due);
            let mut left = allowed;

            let answer = refute_with(
                prover.strength,
                Facts::new(scope, &key.iter().map(|fact| evaluated(prover, fact)).collect::<Vec<_>>()),
                &mut left,
            );
            prover.budget -= allowed - left;
            // A search that was cut short may do better when more of the budget is left.
            if allowed == due || !matches!(answer, Err(Failure::OutOfBudget)) {
                prover.certificates.0.insert(key, (scope, effort, answer.clone()));
            }
            answer
        }
    };
    answer.map(|certificate| Rule::Arith { facts: ids, certificate }).map_err(Unproved)
}

/// Whether a fact is universally quantified, perhaps behind a name.
fn is_law(fact: &Term) -> bool {
    op_of(&unfold(fact).unwrap_or_else(|| fact.clone())) == Some(&Op::Forall)
}

/// The rule that proves `claim` from the goal's facts.
pub fn certify(
    prover: &mut Prover,
    open: &Open,
    claim: &Term,
    effort: Effort,
) -> std::result::Result<Rule, Unproved> {
    if evaluated(prover, &claim.not()).as_bool() == Some(false) {
        return Ok(Rule::Arith { facts: Vec::new(), certificate: vec![Inference::Absurd] });
    }
    let (near, all) = (relevant(open, claim), open.goal.facts().map(|(id, _)| id).collect::<Vec<_>>());
    let is_all = near.len() == all.len();
    // Several laws make a long search, which a claim about numbers alone seldom needs.
    if effort == Effort::Full && prover.is_unfixed() && near.len() >= MANY_LAWS {
        let is_plain = |id: &HypId| open.assertion(*id).is_ok_and(|fact| !fact.as_pure().is_some_and(is_law));
        let plain: Vec<_> = near.iter().copied().filter(is_plain).collect();
        if near.len() - plain.len() >= MANY_LAWS
            && let Ok(rule) = refutation(prover, open, claim, plain, Effort::Quick)
        {
            return Ok(rule);
        }
    }

    match refutation(prover, open, claim, near, effort) {
        Err(first) if effort == Effort::Full && !is_all => {
            refutation(prover, open, claim, all, Effort::Quick)
                .map_err(|second| if first.is_refuted() { first } else { second })
        }
        answer => answer,
    }
}

pub fn holds(prover: &mut Prover, open: &Open, claim: &Term) -> bool {
    !is_unfounded(open, claim) && certify(prover, open, claim, Effort::Quick).is_ok()
}

/// Whether a claim equates two variables, or one with a constructor, though no fact speaks of that variable.
fn is_unfounded(open: &Open, claim: &Term) -> bool {
    let Some((Op::Eq, [a, b])) = claim.view() else { return false };
    let is_free = |side: &Term, other: &Term| {
        let is_open = |var: &Var| {
            matches!(var.sort, Sort::Val | Sort::Loc | Sort::Label | Sort::Data(Family::List, _))
                && !open.goal.facts().any(|(_, fact)| fact.mentions(var))
        };
        side != other
            && matches!(op_of(other), None | Some(Op::Construct(_)))
            && side.as_var().is_some_and(is_open)
    };
    is_free(a, b) || is_free(b, a)
}

/// Whether a claim holds for all values of its variables that the goal does not have.
pub fn holds_always(prover: &mut Prover, open: &Open, claim: &Term) -> bool {
    let bound: Vec<_> = claim.free_variables().into_iter().filter(|var| var.id >= Var::FIRST_FRESH).collect();
    holds(prover, open, &Term::forall_many(&bound, claim))
}

/// The truth of a proposition, if the facts settle it.
pub fn decide(prover: &mut Prover, open: &Open, claim: &Term) -> Option<bool> {
    eval(claim)
        .as_bool()
        .or_else(|| holds(prover, open, claim).then_some(true))
        .or_else(|| holds(prover, open, &claim.not()).then_some(false))
}

/// Closes a pure goal by arithmetic, or says why not.
pub fn try_arith(prover: &mut Prover, open: &Open) -> Result<std::result::Result<(), Unproved>> {
    let claim = open.conclusion().as_pure().ok_or(caliper_logic::Error::GoalShape("pure"))?;
    match certify(prover, open, claim, Effort::Full) {
        Ok(rule) => prover.close_by_search(open, rule).map(Ok),
        Err(unproved) => prover.spend(1).map(|()| Err(unproved)),
    }
}

pub fn arith(prover: &mut Prover, open: &Open) -> Result<()> {
    try_arith(prover, open)?.map_err(|unproved| {
        let kind = if unproved.0 == Failure::OutOfBudget { Kind::Limit } else { Kind::Tactic };
        Error::new(kind, format!("cannot prove `{}`", prover.show(open, open.conclusion())))
            .label(unproved.explain(&prover.printer(open)))
    })
}

/// Closes any goal if the facts contradict each other.
pub fn absurd(prover: &mut Prover, open: &Open) -> Result<bool> {
    let all: Vec<_> = open.goal.facts().map(|(id, _)| id).collect();
    let Some(Ok(rule)) =
        (!all.is_empty()).then(|| refutation(prover, open, &Term::bool(false), all, Effort::Quick))
    else {
        return Ok(false);
    };
    let falsity = prover.step(open, Rule::ExFalso)?;
    prover.close_by_search(&falsity, rule).map(|()| true)
}

/// Proves a side condition, or leaves it for later unless it is plainly false.
pub fn side_condition(
    prover: &mut Prover,
    open: Open,
    complaint: impl FnOnce(&Prover) -> Error,
) -> Result<()> {
    if try_arith(prover, &open)?.is_err() {
        if open.conclusion().as_pure().is_some_and(|claim| holds(prover, &open, &claim.not())) {
            return Err(complaint(prover));
        }
        prover.postponed.push(open);
    }
    Ok(())
}
