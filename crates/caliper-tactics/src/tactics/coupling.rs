//! `rwp-coupl-rand` and `rwp-coupl-tape`, and the search for a joint distribution within a relation.

use caliper_elab::error::{Error, Kind, Result, count};
use caliper_logic::coupling::{Cell, Coupling, Interval, Joint};
use caliper_logic::eval::eval;
use caliper_logic::model::{Step, outcomes};
use caliper_logic::program::Form;
use caliper_logic::{Constructor, HypId, Name, Number, Op, Place, Rule, Sort, Term, Var};
use caliper_solve::flow::{Bottleneck, couple};
use caliper_syntax::ast::Ident;
use caliper_syntax::tactic::Relation;
use rustc_hash::FxHashMap;

use super::intervals;
use super::model_step::{self, Situation};
use crate::engine::open::Open;
use crate::engine::prover::{Effort, Prover};
use crate::engine::redex::{Next, is_flip, next, operand};
use crate::engine::syntax::op_of;
use crate::engine::tidy::prettified;
use crate::engine::{context, execute, explain, model_view, pure};

const MAX_SAMPLES: usize = 100_000;
/// How many pairs that were not shown to be related are examined, before a coupling is said not to exist.
const MAX_EXAMINED: usize = 256;

/// Why there is no matrix.
enum Refusal {
    /// There is none, or the budget is gone.
    Final(Error),
    /// The relation depends on this variable.
    Undecided(Var),
    /// Arithmetic could not tell which pairs are related.
    Unknown,
}

/// A relation between some samples and the model's next state.
#[derive(Clone)]
pub struct Related {
    /// Of sort `bool` for a `flip`, otherwise `nat`.
    pub samples: Vec<Var>,
    pub state: Var,
    pub claim: Term,
    /// The claim is `state = t`, and `t` is to replace the state.
    pub is_function: bool,
}

impl Related {
    pub fn function(samples: Vec<Var>, sort: Sort, next: &Term) -> Related {
        let state = Var::fresh("m", sort);
        Related { samples, claim: state.term().equals(next), state, is_function: true }
    }

    /// The relation as the kernel takes it, over naturals.
    fn over_naturals(&self) -> Term {
        self.samples.iter().rev().fold(Term::lambda(&self.state, &self.claim), |rest, sample| {
            let natural = Var::fresh(sample.hint.0.clone(), Sort::Nat);
            let value =
                if sample.sort == Sort::Bool { natural.term().equals(&Term::int(1)) } else { natural.term() };
            Term::lambda(&natural, &rest.replace(&sample.term(), &value))
        })
    }
}

/// Every tuple of samples within the sizes.
fn tuples(sizes: &[usize]) -> Vec<Vec<usize>> {
    sizes.iter().fold(vec![Vec::new()], |tuples, size| {
        tuples.iter().flat_map(|tuple| (0..*size).map(move |k| [&tuple[..], &[k]].concat())).collect()
    })
}

fn listed(items: Vec<String>) -> String {
    if items.len() > 6 { format!("{}, …", items[..6].join(", ")) } else { items.join(", ") }
}

pub fn related(
    prover: &Prover,
    situation: &Situation,
    names: &[Ident],
    sorts: &[Sort],
    relation: &Relation,
) -> Result<Related> {
    if names.len() != sorts.len() && !matches!(relation, Relation::Search) {
        return Err(Error::tactic(format!(
            "there must be {} after `as`, one for each sample",
            count(sorts.len(), "name")
        )));
    }
    let (mut elaborator, sort) = (prover.elaborator(&situation.open), situation.chain.state_sort());
    let samples =
        names.iter().zip(sorts).map(|(name, sort)| elaborator.bind(&name.node, sort.clone())).collect();
    match relation {
        Relation::Where(name, claim) => {
            let state = elaborator.bind(&name.node, sort);
            Ok(Related {
                samples,
                state,
                claim: elaborator.elaborate(claim, Some(&Sort::Bool))?,
                is_function: false,
            })
        }
        // An `int` may name a `nat` state: the coupling then shows that it is one.
        Relation::State(next) => Ok(Related::function(
            samples,
            sort.clone(),
            &elaborator
                .elaborate(next, Some(&sort.map(&|leaf| (*leaf == Sort::Nat).then_some(Sort::Int))))?,
        )),
        Relation::Search => Err(Error::tactic("say where the model goes for each outcome")
            .help("write `as k => t`, or `as k, m where R`; `auto` searches for a coupling")),
    }
}

/// Runs up to a sample that can be coupled, and gives its bound.
pub fn reach_sample(prover: &mut Prover, open: Open) -> Result<(Situation, Term)> {
    let open = execute::program_goal(prover, open, "a sample")
        .and_then(|open| execute::run_to_operation(prover, open))?;
    let position = match next(&open) {
        Next::Effect(Form::Rand) => 0,
        Next::Effect(Form::TapeRand) => 1,
        _ => return Err(explain::obstacle(prover, &open, "a sample")),
    };
    let situation = model_step::steppable(prover, open)?;
    let bound = operand(&situation.open, position, Constructor::Int)?;
    Ok((situation, bound))
}

pub fn coupl_rand(
    prover: &mut Prover,
    open: Open,
    names: &[Ident],
    relation: &Relation,
) -> Result<Vec<Open>> {
    let (situation, bound) = reach_sample(prover, open)?;
    let related = related(
        prover,
        &situation,
        names,
        &[if is_flip(&situation.open) { Sort::Bool } else { Sort::Nat }],
        relation,
    )?;
    couple_sample(prover, situation, &bound, &related, true).map(|open| vec![open])
}

/// Couples the sample that is next. Unless `checked`, the coupling is taken on trust, to see what follows.
pub fn couple_sample(
    prover: &mut Prover,
    mut situation: Situation,
    bound: &Term,
    related: &Related,
    checked: bool,
) -> Result<Open> {
    let (spec, was_flip) = (situation.spec, is_flip(&situation.open));
    let mut tape = None;
    if next(&situation.open) == Next::Effect(Form::TapeRand) {
        let (open, id, is_empty) = execute::tape(prover, &situation.open)?;
        if is_empty != Some(true) {
            return Err(Error::tactic("this sample is read from a tape that may hold presamples")
                .label(prover.show_hypothesis(&open, id))
                .help("use `rwp-tape`"));
        }
        (situation.open, tape) = (open, Some(id));
    }
    if pure::holds(prover, &situation.open, &bound.below(&Term::int(0))) {
        return Err(explain::stuck_because(prover, &situation.open, "the bound is negative"));
    }
    let trusted = || Coupling {
        relation: related.over_naturals(),
        branches: situation.branches.clone(),
        joint: Joint::Diagonal,
    };
    let scope = situation.open.goal.scope();
    let rule = |coupling| match tape {
        Some(id) => Rule::CoupleTapes { spec, tapes: vec![id], coupling },
        None => Rule::CoupleRand { spec, coupling },
    };
    let mut after = if checked {
        let coupling = joint(prover, &situation, std::slice::from_ref(bound), related)?;
        model_step::step_model(prover, &situation, rule(coupling))?
    } else {
        let empty = |outcome| Interval { outcome, start: Term::int(0), end: Term::int(0) };
        let joint = outcomes(&situation.step)
            .map_or(Joint::Diagonal, |all| Joint::Intervals((0..all.len()).map(empty).collect()));
        prover.conditional(&situation.open, rule(Coupling { joint, ..trusted() }))?.0
    };
    let (fact, vars) = (after.newest(), after.variables_since(scope));
    if tape.is_some() {
        after = execute::heap_step(prover, &after)?
            .ok_or_else(|| Error::new(Kind::Kernel, "the presample is not on its tape"))?;
    }
    let (after, sample) = execute::sampled(prover, after, vars[0].clone(), was_flip)?;
    name_outcome(prover, after, related, &[sample], &vars[1], fact)
        .and_then(|open| execute::past_value(prover, open))
}

pub fn name_outcome(
    prover: &mut Prover,
    mut open: Open,
    related: &Related,
    samples: &[Var],
    state: &Var,
    fact: HypId,
) -> Result<Open> {
    let name = |var: &Var| -> Name { var.hint.0.clone() };
    samples
        .iter()
        .zip(&related.samples)
        .for_each(|(sample, written)| open.name_variable(sample, &name(written)));
    if related.is_function {
        return model_step::enter_state(prover, open, fact);
    }
    open.name_variable(state, &name(&related.state));
    Ok(open)
}

pub fn coupl_tape(
    prover: &mut Prover,
    open: Open,
    tapes: &[Ident],
    names: &[Ident],
    relation: &Relation,
) -> Result<Open> {
    let mut situation = model_step::steppable(prover, open)?;
    let (mut ids, mut bounds) = (Vec::new(), Vec::new());
    for name in tapes {
        let id = prover.hypothesis(&situation.open, name)?;
        situation.open =
            context::expose_op(prover, &situation.open, Place::Hypothesis(id), |op| *op == Op::Tape)?;
        match situation.open.assertion(id)?.view() {
            Some((Op::Tape, [_, bound, _])) => bounds.push(bound.clone()),
            Some((Op::Later, _)) => {
                return Err(explain::still_guarded(prover, &situation.open, id).at(name.span));
            }
            _ => {
                return Err(Error::tactic(format!("`{}` is not a tape", name.node))
                    .at(name.span)
                    .label(prover.show_hypothesis(&situation.open, id)));
            }
        }
        ids.push(id);
    }
    let related = related(prover, &situation, names, &vec![Sort::Nat; ids.len()], relation)?;
    let coupling = joint(prover, &situation, &bounds, &related)?;
    let mut after = model_step::step_model(
        prover,
        &situation,
        Rule::CoupleTapes { spec: situation.spec, tapes: ids.clone(), coupling },
    )?;
    let (fact, vars) = (after.newest(), after.variables_since(situation.open.goal.scope()));
    for id in ids {
        after = context::tidy_at(prover, &after, Place::Hypothesis(id))?;
    }
    name_outcome(prover, after, &related, &vars[..bounds.len()], &vars[bounds.len()], fact)
}

fn works(prover: &mut Prover, situation: &Situation, bounds: &[Term], coupling: &Coupling) -> bool {
    let conditions = coupling.conditions(&situation.chain.step(&situation.state), bounds);
    conditions.is_ok_and(|conditions| {
        pure::certify(prover, &situation.open, &Term::all(&conditions), Effort::Full).is_ok()
    })
}

fn joint(prover: &mut Prover, situation: &Situation, bounds: &[Term], related: &Related) -> Result<Coupling> {
    let relation = related.over_naturals();
    let with = |joint| Coupling { relation: relation.clone(), branches: situation.branches.clone(), joint };
    let is_uniform = op_of(&situation.step) == Some(&Op::Step(Step::Uniform));
    if is_uniform && works(prover, situation, bounds, &with(Joint::Diagonal)) {
        return Ok(with(Joint::Diagonal));
    }
    let (all, mut undecided) = (outcomes(&situation.step).ok(), None);
    let sizes: Option<Vec<usize>> =
        bounds.iter().map(|bound| eval(bound).as_number()?.to_usize()?.checked_add(1)).collect();
    let is_small = |sizes: &Vec<usize>| {
        sizes
            .iter()
            .try_fold(1usize, |product, size| product.checked_mul(*size))
            .is_some_and(|product| product <= MAX_SAMPLES)
    };
    let is_numeric = all.iter().flatten().all(|(weight, _)| weight.as_number().is_some());
    if let (Some(all), Some(sizes)) = (all.as_ref().filter(|_| is_numeric), sizes.filter(is_small)) {
        match matrix(prover, situation, all, &sizes, related) {
            Ok(matrix) => return Ok(with(matrix)),
            Err(Refusal::Final(error)) => return Err(error),
            Err(Refusal::Undecided(var)) => undecided = Some(var),
            Err(Refusal::Unknown) => {}
        }
    }
    if let (Some(all), [bound]) = (all, bounds)
        && let Some(intervals) = intervals::find_intervals(prover, &situation.open, &all, bound, &relation)?
    {
        return Ok(with(Joint::Intervals(intervals)));
    }
    if let Some(var) = undecided {
        let name = prover.show(&situation.open, &var.term());
        return Err(Error::tactic("no coupling was found within this relation")
            .label(format!("which outcomes go with which state depends on `{name}`"))
            .help(format!("first split on it, as with `cases {name}`")));
    }
    let step = model_view::readable_step(prover, &situation.open, &situation.chain, &situation.state);
    let (step, bounds) = (
        prover.show(&situation.open, &step),
        listed(bounds.iter().map(|bound| prover.show(&situation.open, bound)).collect()),
    );
    let help = match is_uniform {
        true => {
            "`unif N` couples with `rand N` outcome by outcome, so the bounds must be equal and each `k` must lead to the model's own state for `k`"
        }
        false => {
            "with a symbolic bound, weight or relation, the next states need separate intervals of outcomes, each of at least its own probability"
        }
    };
    Err(Error::tactic("no coupling was found within this relation")
        .label(format!("the model takes `{step}`; the program samples up to `{bounds}`"))
        .help(help))
}

fn matrix(
    prover: &mut Prover,
    situation: &Situation,
    all: &[(Term, Term)],
    sizes: &[usize],
    related: &Related,
) -> std::result::Result<Joint, Refusal> {
    let (relation, samples) = (related.over_naturals(), tuples(sizes));
    let accepted = |tuple: &Vec<usize>| {
        eval(&relation.apply_all(&tuple.iter().map(|k| Term::number(Number::count(*k))).collect::<Vec<_>>()))
    };
    let mut edges = vec![Vec::new(); all.len()];
    let mut partners: FxHashMap<Term, Vec<usize>> = FxHashMap::default();
    for (index, tuple) in samples.iter().enumerate() {
        let accepts = accepted(tuple);
        prover
            .spend(if partners.contains_key(&accepts) { 10 } else { 10 * all.len() as u64 })
            .map_err(Refusal::Final)?;
        let matching = partners.entry(accepts).or_insert_with_key(|accepts| {
            (0..all.len())
                .filter(|&i| {
                    eval(&accepts.apply(&all[i].1))
                        .as_bool()
                        .unwrap_or_else(|| pure::holds(prover, &situation.open, &accepts.apply(&all[i].1)))
                })
                .collect()
        });
        matching.iter().for_each(|&outcome| edges[outcome].push(index));
    }
    let weights: Vec<_> = all.iter().filter_map(|(weight, _)| weight.as_number().cloned()).collect();
    let each = &Number::ONE / &Number::count(samples.len());
    match couple(&weights, &vec![each; samples.len()], &edges) {
        Ok(flow) => Ok(Joint::Matrix(
            flow.into_iter()
                .map(|(outcome, index, weight)| Cell { outcome, samples: samples[index].clone(), weight })
                .collect(),
        )),
        Err(bottleneck) => {
            // A pair that is not shown to be related may still be so for some values of a variable.
            let mut partners: Vec<_> = partners.iter().collect();
            partners.sort_unstable();
            let pairs = partners.into_iter().flat_map(|(accepts, matching)| {
                let outside =
                    bottleneck.sources.iter().filter(|outcome| matching.binary_search(outcome).is_err());
                outside.map(|&outcome| eval(&accepts.apply(&all[outcome].1)))
            });
            let unmatched: Vec<_> =
                pairs.filter(|claim| claim.as_bool().is_none()).take(MAX_EXAMINED + 1).collect();
            if let Some(var) =
                unmatched.iter().find_map(|claim| depends_on(prover, situation, all, related, claim))
            {
                return Err(Refusal::Undecided(var));
            }
            // There is no coupling only if, for some values of the variables, none of those pairs is related.
            let is_ruled_out =
                unmatched.iter().all(|claim| pure::holds(prover, &situation.open, &claim.not()))
                    || pure::certify(prover, &situation.open, &Term::any(&unmatched), Effort::Quick)
                        .is_err_and(|why| why.is_refuted());
            if unmatched.len() > MAX_EXAMINED || !is_ruled_out {
                return Err(Refusal::Unknown);
            }
            let value = |(k, var): (&usize, &Var)| {
                format!(
                    "{} = {}",
                    var.hint.0,
                    if var.sort == Sort::Bool { (*k == 1).to_string() } else { k.to_string() }
                )
            };
            let sinks = bottleneck
                .sinks
                .iter()
                .map(|&index| {
                    samples[index].iter().zip(&related.samples).map(value).collect::<Vec<_>>().join(" ∧ ")
                })
                .collect();
            Err(Refusal::Final(impossible(
                prover,
                &situation.open,
                &bottleneck,
                all,
                sinks,
                "there is no such coupling",
            )))
        }
    }
}

/// A variable of the relation, and of no next state, for some value of which `claim` may hold.
fn depends_on(
    prover: &mut Prover,
    situation: &Situation,
    all: &[(Term, Term)],
    related: &Related,
    claim: &Term,
) -> Option<Var> {
    claim.free_variables().into_iter().rfind(|var| {
        related.claim.mentions(var)
            && !all.iter().any(|(_, state)| state.mentions(var))
            && !pure::holds(prover, &situation.open, &claim.not())
    })
}

/// The error for a coupling that the weights rule out.
pub fn impossible(
    prover: &Prover,
    open: &Open,
    bottleneck: &Bottleneck,
    all: &[(Term, Term)],
    matching: Vec<String>,
    verdict: &str,
) -> Error {
    let mut states: Vec<_> =
        bottleneck.sources.iter().map(|&outcome| prover.show(open, &prettified(&all[outcome].1))).collect();
    states.dedup();
    let message = format!(
        "{verdict}: the model puts {} on these states, the matching outcomes have {}",
        bottleneck.supply, bottleneck.capacity
    );
    let matching = if matching.is_empty() { "none".into() } else { listed(matching) };
    Error::tactic(message)
        .label(format!("states: {}", listed(states)))
        .note(format!("matching outcomes: {matching}"))
        .help("all of the model's probability must be matched by outcomes of the program")
}
