//! Writes the refinement down beside an inferred model. There is nothing to search for: the model's state says with
//! which sample or call it steps next, and how.

use std::rc::Rc;

use caliper_elab::env::Space;
use caliper_elab::print::unused_name;
use caliper_logic::model::Chain;
use caliper_logic::program::Form;
use caliper_logic::{Name, Op, Sort, Term, Var};
use caliper_syntax::ast::Ident;
use caliper_syntax::tactic::Use;

use super::chain::Inferred;
use super::head::site_of;
use super::step::{Draw, Law, Step};
use crate::auto::driver::{Found, Move, Search, Subject, Turn};
use crate::auto::moves::coupled_call::{couple_call, known_bounds};
use crate::auto::moves::relation::{relating, relation_text};
use crate::auto::moves::resource::{self, Opening, opening_for};
use crate::auto::moves::site::{call_at, enter};
use crate::auto::moves::{connective, frame, intro, model, run, specification};
use crate::auto::trail::{Event, Memory, Trail};
use crate::engine::clause::Clause;
use crate::engine::open::Open;
use crate::engine::redex::{Next, next};
use crate::engine::syntax::op_of;
use crate::engine::{execute, pure};
use crate::tactics::coupling::{couple_sample, reach_sample};
use crate::tactics::specification::rwp_apply;
use crate::tactics::{apply, model_step, program};

/// The moves of the refinement, in order.
pub const MOVES: &[Move] = &[
    intro::INTRO,
    intro::DISJUNCTION,
    model::SPLIT_STATE,
    COUPLE,
    ARRIVE,
    specification::SPECIFICATION,
    run::RUN,
    ENTER,
    run::BRANCH,
    run::NEW_TAPE,
    SAMPLE,
    resource::RESOURCE,
    frame::FRAME,
    frame::ABSURD,
    connective::CONNECTIVE,
];

const COUPLE: Move = Move { subject: Subject::Program, attempt: couple };
const ARRIVE: Move = Move { subject: Subject::Program, attempt: arrive };
const ENTER: Move = Move { subject: Subject::Program, attempt: call };
const SAMPLE: Move = Move { subject: Subject::Program, attempt: sample };

/// Where the claim about the loops is used.
pub enum Arrivals {
    /// At these places of the program, for all that is left of it.
    Heads(Vec<Term>),
    /// At each call of this function.
    Calls(Term),
}

pub struct Guide {
    pub model: Inferred,
    pub arrivals: Arrivals,
    /// The program's first call is entered, even if it is a head.
    pub enters: bool,
}

#[derive(Clone, Default)]
struct Following {
    guide: Option<Rc<Guide>>,
    /// The hypothesis about the loops.
    claim: Option<Name>,
    /// The model has still to leave the point at which the goal began.
    owes_step: bool,
    /// The program has not left the head at which the goal began.
    is_at_head: bool,
}

impl Memory for Following {
    fn after(&self, event: Event) -> Option<Following> {
        match event {
            Event::Coupled => Some(Following { owes_step: false, is_at_head: false, ..self.clone() }),
            Event::Ran if self.is_at_head => Some(Following { is_at_head: false, ..self.clone() }),
            _ => None,
        }
    }
}

/// The trail for a goal that begins at the program's start, or at a head.
pub fn trail(guide: &Rc<Guide>, claim: Option<&Name>, is_at_head: bool) -> Trail {
    let starts_at_head = |heads: usize| matches!(op_of(&guide.model.start), Some(Op::Construct(start)) if start.position() < heads);
    let heads = if let Arrivals::Heads(sites) = &guide.arrivals { sites.len() } else { 1 };
    let following = Following {
        guide: Some(guide.clone()),
        claim: claim.cloned(),
        owes_step: is_at_head || !starts_at_head(heads),
        is_at_head: is_at_head || guide.enters,
    };
    Trail::default().with(|memory| *memory = following)
}

/// What the model does from its present state, as far as the facts decide that.
fn pending(
    search: &mut Search,
    open: &Open,
    guide: &Guide,
    is_wanted: impl Fn(&Step) -> bool,
) -> Option<(Chain, Step)> {
    let (chain, state) = open
        .goal
        .hypotheses()
        .filter(|(_, held)| !held.persistent)
        .find_map(|(_, held)| Chain::of(&held.assertion))?;
    let (Op::Construct(constructor), values) = state.view()? else { return None };
    let point = guide.model.points.get(constructor.position()).filter(|point| is_wanted(&point.step))?;
    // An equation may have put a term for a variable of the theorem.
    let parameters = guide.model.chain.parameters.iter().zip(&chain.parameters);
    let (vars, given): (Vec<Var>, Vec<Term>) =
        parameters.clone().filter_map(|(old, new)| Some((old.as_var()?.clone(), new.clone()))).unzip();
    let weights: Vec<_> = parameters.filter(|(old, _)| old.as_var().is_none()).collect();
    let step = point
        .step
        .rewritten(&|term| weights.iter().fold(term.clone(), |term, (old, new)| term.replace(old, new)));
    let mut step =
        renamed(&step).at(&[vars, point.fields.clone()].concat(), &[given, values.to_vec()].concat());
    while let Step::If(test, yes, no) = &step {
        let Some(truth) = pure::decide(search.prover, open, test) else { break };
        step = if truth { yes } else { no }.as_ref().clone();
    }
    Some((chain, step))
}

/// The step with samples that are no variables of any goal.
fn renamed(step: &Step) -> Step {
    match step {
        Step::If(test, yes, no) => Step::If(test.clone(), Box::new(renamed(yes)), Box::new(renamed(no))),
        Step::Draw(draw) => {
            let var = Var::fresh(draw.var.hint.0.clone(), draw.var.sort.clone());
            match step.at(std::slice::from_ref(&draw.var), &[var.term()]) {
                Step::Draw(draw) => Step::Draw(Box::new(Draw { var, ..*draw })),
                other => other,
            }
        }
        _ => step.clone(),
    }
}

/// Whether a triple is known of what runs next. Two calls with one shape may differ in that.
fn is_specified(search: &mut Search, open: &Open) -> bool {
    let mark = search.prover.mark();
    let (_, bounds) = known_bounds(search, open);
    search.prover.rewind(mark);
    !bounds.is_empty()
}

/// Steps the model with the sample or call that its state waits for.
fn couple(search: &mut Search, turn: &mut Turn) -> Option<Found> {
    let (open, trail, following) = (turn.open, turn.trail, turn.trail.get::<Following>());
    let (guide, site) = (following.guide?, site_of(open.conclusion().as_rwp()?.1));
    if !following.is_at_head && matches!(&guide.arrivals, Arrivals::Heads(sites) if sites.contains(&site)) {
        return None;
    }
    let (chain, step) = pending(search, open, &guide, |step| step.draws_at(&site))?;
    if matches!(next(open), Next::Call | Next::Name) && !is_specified(search, open) {
        return None;
    }
    let draw = match step {
        Step::If(ref test, ..) if step.draws_at(&site) => return Some(search.split_on(open, trail, test)),
        Step::Draw(draw) if draw.site == site => draw,
        _ => return None,
    };
    let stem = match draw.var.sort {
        Sort::Bool => "b",
        Sort::Val => "v",
        _ => "k",
    };
    let var = Var::fresh(
        unused_name(stem, |name| {
            open.variables().contains_key(name) || !search.prover.env.candidates(Space::Term, name).is_empty()
        }),
        draw.var.sort.clone(),
    );
    let edge = |holds: &Term, rest: &Step| {
        [holds, &guide.model.state(rest)].map(|term| term.replace(&draw.var.term(), &var.term())).into()
    };
    let (edges, is_total): (Vec<(Term, Term)>, _) = match &draw.law {
        Law::Uniform(_, rest) => (vec![edge(&Term::bool(true), rest)], true),
        Law::Weighted { outcomes, covers } => {
            (outcomes.iter().map(|outcome| edge(&outcome.holds, &outcome.rest)).collect(), *covers)
        }
    };
    if !draw.facts.is_empty() {
        let usage = |text: &String| {
            let given = search.specifications.iter().find(|usage| usage.text == *text).cloned();
            given.unwrap_or_else(|| Use::of(Ident { node: text.as_str().into(), span: Default::default() }))
        };
        let mut usages: Vec<_> = draw.facts.iter().map(usage).collect();
        usages.dedup_by(|a, b| a.text == b.text);
        return Some(couple_call(search, open, trail, &usages, &var, &edges, chain.state_sort()));
    }
    let related = relating(open, &var, chain.state_sort(), &edges, is_total);
    Some(search.play(
        open,
        &trail.after(Event::Ran).after(Event::Coupled),
        |prover| format!("rwp-coupl-rand {}", relation_text(prover, open, &related)),
        |prover, open| {
            let (situation, bound) = reach_sample(prover, open)?;
            couple_sample(prover, situation, &bound, &related, true).map(|open| vec![open])
        },
    ))
}

/// At a head, the model takes its step if it has not yet, and the claim about the loops does the rest.
fn arrive(search: &mut Search, turn: &mut Turn) -> Option<Found> {
    let (open, trail, following) = (turn.open, turn.trail, turn.trail.get::<Following>());
    let (guide, claim) = following.guide.zip(following.claim).filter(|_| !following.is_at_head)?;
    let claim = match &guide.arrivals {
        Arrivals::Heads(sites) => {
            let seen = search.prover.rehearse(|prover| execute::past_names(prover, open.clone())).ok()?;
            let site = Some(site_of(seen.conclusion().as_rwp()?.1)).filter(|site| sites.contains(site))?;
            (!is_specified(search, open)).then(|| conjunct_about(open, &site).unwrap_or(claim))?
        }
        Arrivals::Calls(function) => {
            let is_there = matches!(next(open), Next::Call | Next::Name)
                && call_at(search, open).is_some_and(|call| call.is_recursive && call.site.0 == *function);
            is_there.then_some(claim)?
        }
    };
    if following.owes_step {
        return Some(match pending(search, open, &guide, |_| true) {
            Some((_, Step::If(test, ..))) => search.split_on(open, trail, &test),
            _ => search.play(
                open,
                &trail.after(Event::Coupled),
                |_| "rwp-spec-det".into(),
                |prover, open| model_step::spec_det(prover, open).map(|open| vec![open]),
            ),
        });
    }
    let usage = Use::of(Ident { node: claim.clone(), span: Default::default() });
    Some(match guide.arrivals {
        Arrivals::Heads(_) => search.play(
            open,
            trail,
            |_| format!("apply {claim}"),
            |prover, open| apply::apply(prover, &open, &usage),
        ),
        Arrivals::Calls(_) => search.play(
            open,
            trail,
            |_| format!("rwp-apply {claim}"),
            |prover, open| rwp_apply(prover, &open, &usage, &[]),
        ),
    })
}

/// The part of the claim about the loops that is about one head, if the claim has been taken apart.
fn conjunct_about(open: &Open, site: &Term) -> Option<Name> {
    let is_about =
        |clause: &Clause| clause.conclusion.as_rwp().is_some_and(|(_, expr, _)| site_of(expr) == *site);
    let mut persistent =
        open.goal.hypotheses().filter(|(_, held)| held.persistent && held.assertion.as_pure().is_none());
    let (id, _) = persistent
        .find(|(id, held)| Clause::whole(*id, &held.assertion).extensions().iter().any(is_about))?;
    open.name_of(id).cloned()
}

fn call(search: &mut Search, turn: &mut Turn) -> Option<Found> {
    matches!(next(turn.open), Next::Call | Next::Name).then(|| enter(search, turn.open, turn.trail, None))
}

/// A sample that the model does not wait for.
fn sample(search: &mut Search, turn: &mut Turn) -> Option<Found> {
    let (name, form) = match next(turn.open) {
        Next::Effect(Form::Rand) => ("rwp-rand", Form::Rand),
        Next::Effect(Form::TapeRand)
            if matches!(opening_for(search.prover, turn.open), Some(Opening::Sample)) =>
        {
            ("rwp-tape-empty", Form::TapeRand)
        }
        _ => return None,
    };
    Some(search.play(
        turn.open,
        &turn.trail.after(Event::Ran),
        |_| name.into(),
        |prover, open| program::sample(prover, open, form, &[]),
    ))
}
