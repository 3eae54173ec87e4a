//! Calls: entering them, and finding the induction that a loop or a recursion needs.

use caliper_elab::error::Error;
use caliper_elab::print::unused_name;
use caliper_elab::sugar::uses_variable;
use caliper_logic::model::Chain;
use caliper_logic::poly::Poly;
use caliper_logic::program::{Focus, Form, payload};
use caliper_logic::{Constructor, Name, Op, Recursion, Rule, Sort, Term, Var};
use caliper_solve::chain::{Exploration, Node};
use caliper_syntax::ast::Ident;
use caliper_syntax::tactic::Use;

use super::{Found, Line, Mode, Search, Site, Trail, name_of, stuck};
use crate::engine::execute::focus_of;
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::syntax::{definition_of, joined, op_of, principal_argument};
use crate::engine::tidy::tidy;
use crate::tactics::model_step::holds_spec;

const MAX_UNROLLINGS: usize = 200;
const MAX_SAMPLES: usize = 6;
const MAX_LISTED_STATES: usize = 32;
const MAX_LISTED_MOVES: usize = 1_000;
const MAX_ROUNDS: u32 = 2;

/// The ways to deal with a loop, in the order in which they are tried.
enum Strategy {
    Lob,
    Generalise,
    Unroll,
    Induction,
}

/// A call with all its arguments.
struct Call {
    site: Site,
    expr: Term,
    /// It runs the body of a recursive function.
    is_recursive: bool,
}

fn call_of(focus: &Focus, program: &Term) -> Option<Call> {
    let callee = focus.operation()?.1.into_iter().next()?;
    let code = payload(&callee, Constructor::Closure)?;
    let body = code.children().first()?;
    let arity = std::iter::successors(Some(body), |body| {
        body.children().first().filter(|_| matches!(op_of(body), Some(Op::Program(Form::Function(..)))))
    })
    .count();
    let applied: Vec<_> = focus
        .frames()
        .iter()
        .rev()
        .take_while(|(outer, hole)| *hole == 0 && op_of(outer) == Some(&Op::Program(Form::Call)))
        .take(arity - 1)
        .collect();
    let expr = applied.last().map_or(focus.expr(), |(outer, _)| outer).clone();
    // A loop is the same loop whatever values it has captured.
    let function = if definition_of(&callee).is_some() { callee.clone() } else { skeleton(body) };
    Some(Call {
        site: (function, skeleton(program).size() - skeleton(&expr).size()),
        expr,
        is_recursive: uses_variable(body, 1) && applied.len() + 1 == arity,
    })
}

/// A program with `()` for each value.
fn skeleton(expr: &Term) -> Term {
    if expr.as_value().is_some() { Term::unit().expr() } else { expr.map_children(skeleton) }
}

/// Finds the most specific pattern of which two states are instances.
struct Generaliser<'a, 'p, 'e> {
    prover: &'a mut Prover<'e>,
    later: &'p Open,
    /// Each new variable, with its value now and its value one round later.
    slots: Vec<(Var, Term, Term)>,
    /// The term at hand is part of a model's state.
    is_in_state: bool,
}

impl Generaliser<'_, '_, '_> {
    fn term(&mut self, now: &Term, later: &Term) -> Option<Term> {
        if now == later {
            return Some(now.clone());
        }
        if let (Some((f, xs)), Some((g, ys))) = (now.view(), later.view())
            && f == g
            && xs.len() == ys.len()
            && (matches!(f, Op::Construct(_) | Op::Program(_)) || !now.sort().is_data())
        {
            let outside = self.is_in_state;
            self.is_in_state |= matches!(f, Op::Spec(_));
            let parts: Option<Vec<_>> = xs.iter().zip(ys).map(|(x, y)| self.term(x, y)).collect();
            self.is_in_state = outside;
            return Some(Term::op(f.clone(), parts?));
        }
        let mut sort = now.sort().join(later.sort()).filter(|sort| sort.is_data() && sort.is_valid())?;
        let mut is_same = |(_, a, b): &&(Var, Term, Term)| {
            a.equals(now).is_sorted() && self.prover.holds(self.later, &a.equals(now).and(&b.equals(later)))
        };
        if let Some((var, _, _)) = self.slots.iter().find(|slot| is_same(slot)) {
            return Some(var.term());
        }
        // Only the model's state, which comes first, has to stay natural.
        if sort == Sort::Nat && !self.slots.is_empty() && !self.is_in_state {
            sort = Sort::Int;
        }
        self.slots.push((Var::fresh("x", sort), now.clone(), later.clone()));
        self.slots.last().map(|(var, _, _)| var.term())
    }

    /// Equations which say that the numbers move in step with the first of them.
    fn ties(&mut self) -> Vec<Term> {
        let mut strides = Vec::new();
        for (var, now, later) in self.slots.iter().filter(|(var, _, _)| var.sort.is_numeric()) {
            let untruncated = if op_of(later) == Some(&Op::Nat) { &later.children()[0] } else { later };
            strides.extend(
                Poly::difference(untruncated, now)
                    .as_constant()
                    .map(|stride| (var.term().minus(now), Term::number(stride))),
            );
        }
        let Some(((moved, stride), rest)) = strides.split_first() else { return Vec::new() };
        rest.iter()
            .map(|(other, its_stride)| tidy(&stride.times(other).equals(&its_stride.times(moved))))
            .collect()
    }
}

/// Whether anything at hand could take the `▷` off a Löb hypothesis: the model, or a specification that has one.
fn may_pass_later(open: &Open) -> bool {
    fn has_later(term: &Term) -> bool {
        term.sort().is_logical() && (op_of(term) == Some(&Op::Later) || term.children().iter().any(has_later))
    }
    holds_spec(open) || open.goal.hypotheses().any(|(_, hypothesis)| has_later(&hypothesis.assertion))
}

fn spatial(open: &Open) -> Vec<(Option<Name>, Term)> {
    let mut held: Vec<_> = open
        .goal
        .hypotheses()
        .filter(|(_, h)| !h.persistent)
        .map(|(id, h)| (open.name_of(id).cloned(), h.assertion.clone()))
        .collect();
    held.sort_by_key(|(_, assertion)| !matches!(op_of(assertion), Some(Op::Spec(_))));
    held
}

/// If the model can reach only a few states, the claim that its generalised state is one that is not final.
fn among_reachable(held: &[(Option<Name>, Term)], premises: &[Term]) -> Option<Term> {
    let ((chain, start), (_, general)) = (Chain::of(&held.first()?.1)?, Chain::of(premises.first()?)?);
    let mut exploration = Exploration::new(&chain, &start).within(MAX_LISTED_MOVES);
    exploration
        .extend(MAX_LISTED_STATES)
        .ok()
        .filter(|()| exploration.graph.is_complete() && general != start)?;
    let running =
        exploration.states.iter().zip(&exploration.graph.nodes).filter(|(_, node)| **node != Node::Final);
    joined(&running.map(|(state, _)| general.equals(state)).collect::<Vec<_>>(), &Op::Or)
}

impl Search<'_, '_> {
    fn call_at(&mut self, open: &Open) -> Option<Call> {
        let seen = self.prover.rehearse(|prover| prover.past_names(open.clone())).ok()?;
        call_of(&focus_of(&seen)?, seen.conclusion().as_rwp()?.1)
    }

    fn enter(&mut self, open: &Open, trail: &Trail, call: Option<&Call>) -> Found {
        let mut trail = trail.after_step();
        trail
            .entered
            .extend(call.filter(|call| call.is_recursive).map(|call| (call.site.0.clone(), trail.splits)));
        self.play(
            open,
            &trail,
            |_| "rwp-call".into(),
            |prover, open| prover.call(open).map(|open| vec![open]),
        )
    }

    /// `refusal` says why a specification of this call did not apply.
    pub(super) fn call(&mut self, open: &Open, trail: &Trail, refusal: Option<Error>) -> Found {
        let call = self.call_at(open);
        let guarded = self.guarded_specification(open);
        let refused = refusal.or_else(|| guarded.map(|id| self.prover.still_guarded(open, id)));
        let is_recursive = call.as_ref().is_some_and(|call| call.is_recursive);
        if self.mode == Mode::Steps {
            let is_sure = if is_recursive || guarded.is_some() { !trail.has_run } else { refused.is_none() };
            return if is_sure { self.enter(open, trail, call.as_ref()) } else { self.give_up(open, trail) };
        }
        let Some(call) = call.filter(|call| call.is_recursive) else {
            return match refused.filter(|_| trail.has_run) {
                Some(error) => self.either(
                    |_| Err(stuck(open, error)),
                    |this| guarded.and_then(|_| this.step_alone(open, trail, false)),
                ),
                None => self.enter(open, trail, None),
            };
        };
        let entries: Vec<u32> = trail
            .entered
            .iter()
            .filter(|(callee, _)| *callee == call.site.0)
            .map(|(_, splits)| *splits)
            .collect();
        if trail.unrolled.iter().any(|(callee, _)| *callee == call.site.0)
            && entries.last() == Some(&trail.splits)
            && entries.len() < MAX_UNROLLINGS
        {
            return self.enter(open, trail, Some(&call));
        }
        let is_spoken_of = refused.is_some()
            || open.goal.hypotheses().any(|(_, hypothesis)| hypothesis.assertion.contains(&call.site.0));
        if entries.is_empty() && ((is_spoken_of && !trail.has_run) || trail.inductions.contains(&call.site)) {
            return self.either(
                |this| this.enter(open, trail, Some(&call)),
                |this| guarded.and_then(|_| this.step_alone(open, trail, false)),
            );
        }
        let under_way = trail
            .inductions
            .iter()
            .chain(&trail.unrolled)
            .rfind(|(callee, around)| *callee == call.site.0 && *around <= call.site.1);
        if let Some(site) = under_way.filter(|_| !entries.is_empty()) {
            self.revisits.push((site.clone(), open.clone()));
        }
        if refused.is_some() || under_way.is_some() {
            let error = refused.unwrap_or_else(|| {
                let error = Error::tactic(format!(
                    "no induction hypothesis fits the call `{}`",
                    self.prover.show(open, &call.expr)
                ));
                error.help("state a lemma that is general enough to cover every call, and prove that")
            });
            return self.either(
                |_| Err(stuck(open, error)),
                |this| {
                    if guarded.is_some() {
                        this.step_alone(open, trail, false)
                    } else if !trail.is_last_round && this.model_has_ended(open) {
                        // The loop may need one more test to see that it is over.
                        Some(this.enter(open, &Trail { is_last_round: true, ..trail.clone() }, Some(&call)))
                    } else {
                        Some(this.give_up(open, trail))
                    }
                },
            );
        }
        let unroll = |this: &mut Self| {
            this.enter(
                open,
                &Trail {
                    unrolled: [&trail.unrolled[..], std::slice::from_ref(&call.site)].concat(),
                    ..trail.clone()
                },
                Some(&call),
            )
        };
        let inside = Trail {
            inductions: [&trail.inductions[..], std::slice::from_ref(&call.site)].concat(),
            ..trail.clone()
        };
        let inside = Trail {
            entered: inside.entered.iter().filter(|(callee, _)| *callee != call.site.0).cloned().collect(),
            ..inside
        };
        let strategies = [Strategy::Lob, Strategy::Generalise, Strategy::Unroll, Strategy::Induction];
        let useless = if may_pass_later(open) { 0 } else { 2 };
        let found = self.any(strategies.into_iter().skip(useless), |this, strategy| {
            let found = match strategy {
                Strategy::Lob => Some(this.by_lob(open, &inside)),
                Strategy::Generalise => this.by_generalising(open, &inside, &call, 1),
                Strategy::Unroll => Some(unroll(this)),
                Strategy::Induction => this.by_induction(open, &inside, &call),
            };
            found.unwrap_or_else(|| this.give_up(open, trail))
        });
        found.unwrap_or_else(|| self.give_up(open, trail))
    }

    fn model_has_ended(&mut self, open: &Open) -> bool {
        holds_spec(open)
            && self.prover.rehearse(|prover| prover.situation(open.clone()).is_ok_and(|at| at.is_final()))
    }

    /// Goes on by `sample`, but first looks out for a loop with no recursive function in it, such as one through
    /// the store: there the same sample comes round again.
    pub(super) fn at_sample(&mut self, open: &Open, trail: &Trail, form: Form) -> Found {
        let shape = skeleton(&open.conclusion().children()[0]);
        let point = (shape.clone(), trail.entered.len());
        let visits = trail.samples.iter().filter(|earlier| **earlier == point).count();
        let mut after = trail.clone();
        after.samples.push_back(point);
        if trail.knots.contains(&shape) && visits > MAX_ROUNDS as usize {
            let error =
                Error::tactic("the program comes back to this sample, and no induction hypothesis fits it");
            return Err(stuck(open, error.help("use `löb` here, or state a lemma that covers every round")));
        }
        if visits != 1 || self.mode != Mode::Search || !may_pass_later(open) {
            return self.sample(open, &after, form);
        }
        let mut inside = after.clone();
        inside.knots.push(shape);
        self.either(|this| this.by_lob(open, &inside), |this| Some(this.sample(open, &after, form)))
    }

    /// The variables that a round of a loop may change.
    fn changing(open: &Open) -> Vec<Var> {
        let parts: Vec<_> = spatial(open)
            .into_iter()
            .map(|(_, assertion)| assertion)
            .chain(open.conclusion().children().first().cloned())
            .collect();
        let is_changing = |var: &&Var| var.sort.is_data() && parts.iter().any(|part| part.mentions(var));
        open.named_variables().map(|(var, _)| var).filter(is_changing).cloned().collect()
    }

    fn generalizing(open: &Open, vars: &[Var]) -> String {
        vars.iter().filter_map(|var| open.variable_name(var)).fold(String::new(), |text, name| {
            format!("{} {name}", if text.is_empty() { " generalizing" } else { &text })
        })
    }

    fn by_lob(&mut self, open: &Open, trail: &Trail) -> Found {
        let (vars, name) = (Search::changing(open), unused_name("IH", |name| open.find(name).is_some()));
        self.play(
            open,
            trail,
            |_| format!("löb {name}{}", Search::generalizing(open, &vars)),
            |prover, open| prover.lob(open, &name, &vars).map(|open| vec![open]),
        )
    }

    fn by_induction(&mut self, open: &Open, trail: &Trail, call: &Call) -> Option<Found> {
        let vars = Search::changing(open);
        let is_least = |assertion: &Term| {
            definition_of(assertion).is_some_and(|definition| definition.recursion() == Recursion::Least)
        };
        let least = open
            .goal
            .hypotheses()
            .filter(|(_, hypothesis)| is_least(&hypothesis.assertion))
            .map(|(id, _)| Err(id));
        let described = spatial(open)
            .into_iter()
            .filter_map(|(_, assertion)| principal_argument(&assertion)?.as_var().cloned());
        let is_inductive = |var: &&Var| {
            var.sort != Sort::Val
                && var.sort.family().is_some_and(|family| {
                    family.constructors().iter().any(|c| c.schema().contains(&Sort::Recursive))
                })
        };
        let (mut plain, mut subjects): (Vec<_>, Vec<_>) =
            (vars.iter().filter(is_inductive).cloned().collect(), least.collect());
        plain.sort_by_key(|var| !call.expr.mentions(var));
        for var in described.chain(plain) {
            subjects.extend((!subjects.contains(&Ok(var.clone()))).then_some(Ok(var)));
        }
        self.any(subjects.into_iter().take(3), |this, subject| {
            let others: Vec<_> = vars.iter().filter(|var| subject.as_ref() != Ok(*var)).cloned().collect();
            let name = subject
                .as_ref()
                .map_or_else(|id| Some(name_of(open, *id).node), |var| open.variable_name(var).cloned())
                .unwrap_or_default();
            this.play(
                open,
                trail,
                |_| format!("induction {name}{}", Search::generalizing(open, &others)),
                |prover, open| match &subject {
                    Ok(var) => prover.structural_induction(open, var, &[], &others),
                    Err(id) => prover.least_induction(open, *id, &[], &others),
                },
            )
        })
    }

    /// Runs the loop once to see what changes, states the claim for all such states, and proves it by Löb.
    fn by_generalising(&mut self, open: &Open, trail: &Trail, call: &Call, round: u32) -> Option<Found> {
        let start = self.revisits.len();
        let is_closed = self.trial(|this| this.enter(open, trail, Some(call))).is_ok();
        let samples = self
            .revisits
            .split_off(start)
            .into_iter()
            .filter(|(site, _)| *site == call.site && !is_closed)
            .map(|(_, later)| later);
        let mut claims: Vec<Term> = Vec::new();
        for later in samples.collect::<Vec<_>>() {
            for claim in self.claims(open, call, &later) {
                claims.extend(
                    (claim.is_sorted() && claim.is_within(open.goal.scope()) && !claims.contains(&claim))
                        .then_some(claim),
                );
            }
        }
        // A claim with few variables says most, and one with ties says more than the same without.
        claims.sort_by_key(|claim| {
            std::iter::successors(Some(claim), |claim| {
                claim.children().first().filter(|_| claim.view().is_none_or(|(op, _)| *op == Op::Forall))
            })
            .count()
        });
        self.any(claims.into_iter().take(MAX_SAMPLES * 2), |this, claim| {
            this.by_claim(open, trail, &claim, round)
        })
    }

    fn claims(&mut self, open: &Open, call: &Call, later: &Open) -> Vec<Term> {
        let (Some((mask, program, post)), Some(again)) = (open.conclusion().as_rwp(), self.call_at(later))
        else {
            return Vec::new();
        };
        let (held, held_later) = (spatial(open), spatial(later));
        let mut generaliser =
            Generaliser { prover: self.prover, later, slots: Vec::new(), is_in_state: false };
        let general = |(name, now): &(Option<Name>, Term)| {
            generaliser.term(now, &held_later.iter().find(|(other, _)| other == name)?.1)
        };
        let premises: Vec<_> = held.iter().filter_map(general).collect();
        let Some(expr) = generaliser.term(&call.expr, &again.expr) else { return Vec::new() };
        let (ties, vars): (_, Vec<_>) =
            (generaliser.ties(), generaliser.slots.iter().map(|(var, _, _)| var.clone()).collect());
        let claim = |vars: &[Var], ties: &[Term], premises: &[Term], rwp: Term| {
            let wands = premises.iter().rev().fold(rwp, |rest, premise| premise.wand(&rest));
            Term::forall_many(vars, &ties.iter().rev().fold(wands, |rest, tie| tie.pure().implies(&rest)))
        };
        if again.site == call.site {
            let unfolded = self
                .prover
                .rehearse(|prover| prover.past_names(open.clone()))
                .map_or(program.clone(), |seen| seen.conclusion().children()[0].clone());
            let rwp = Term::rwp(&unfolded.replace(&call.expr, &expr), mask, post);
            let reachable = among_reachable(&held, &premises).map(|fact| vec![fact]);
            // Where numbers move in step the loop counts; otherwise its state more likely names a place.
            let order = if ties.is_empty() {
                [reachable, Some(ties), None]
            } else {
                [Some(ties), Some(Vec::new()), reachable]
            };
            let assumptions = order.into_iter().flatten();
            return assumptions.map(|facts| claim(&vars, &facts, &premises, rwp.clone())).collect();
        }
        // The call is no tail call, so what it returns and where it leaves the model must be guessed.
        let spec = premises.first().and_then(Chain::of);
        let mut ends = vec![(vars.clone(), premises.clone(), Term::bool(true).pure())];
        if let Some(((chain, _), (_, state))) =
            spec.as_ref().zip(held.first().and_then(|(_, assertion)| Chain::of(assertion)))
        {
            let mut exploration = Exploration::new(chain, &state).within(MAX_LISTED_MOVES);
            let finals = exploration.extend(50).map(|()| {
                exploration
                    .states
                    .iter()
                    .zip(&exploration.graph.nodes)
                    .filter(|(_, node)| **node == Node::Final)
                    .map(|(state, _)| state.clone())
                    .collect::<Vec<_>>()
            });
            ends.extend(
                finals
                    .into_iter()
                    .filter(|finals| finals.len() == 1)
                    .map(|finals| (vars.clone(), premises.clone(), chain.spec(&finals[0]))),
            );
            if chain.state_sort() == Sort::Nat {
                let rest = Var::fresh("m", Sort::Nat);
                let pending = [&[chain.spec(&rest.term().plus(&Term::int(1)))], &premises[1..]].concat();
                let used = vars
                    .iter()
                    .filter(|var| expr.mentions(var) || pending.iter().any(|premise| premise.mentions(var)));
                ends.push((used.chain([&rest]).cloned().collect(), pending, chain.spec(&rest.term())));
            }
        }
        let integer = Var::fresh("z", Sort::Int);
        let mut claims = Vec::new();
        for (vars, premises, end) in &ends {
            let counting = Term::postcondition("v", |v| {
                Term::exists(&integer, &v.equals(&integer.term().wrap(Constructor::Int)).pure().sep(end))
            });
            claims.extend(
                [Term::postcondition("_", |_| end.clone()), counting]
                    .map(|post| claim(vars, &[], premises, Term::rwp(&expr, mask, &post))),
            );
        }
        claims
    }

    fn by_claim(&mut self, open: &Open, trail: &Trail, claim: &Term, round: u32) -> Found {
        let [name, hypothesis] =
            ["Hloop", "IH"].map(|stem| unused_name(stem, |name| open.find(name).is_some()));
        let asserted = self.act(open, |prover, open| {
            let [first, mut rest] = prover.exactly(&open, Rule::Assert(claim.clone(), Vec::new()))?;
            rest.name_hypothesis(rest.newest(), &name).map(|()| vec![first, rest])
        });
        let [first, rest]: [Open; 2] = asserted
            .map_err(|error| stuck(open, error))?
            .try_into()
            .map_err(|_| stuck(open, Error::tactic("")))?;
        // What one round has left alone, another may change.
        let others: Vec<_> = Search::changing(open).into_iter().filter(|var| claim.mentions(var)).collect();
        let by_lob = |this: &mut Self| {
            let entry = this
                .act(&first, |prover, open| {
                    prover.lob(open, &hypothesis, &others).and_then(|open| prover.intro_all(open))
                })
                .map_err(|error| stuck(open, error))?;
            let site = entry.first().and_then(|entry| this.call_at(entry)).map(|call| call.site);
            let trail =
                Trail { inductions: trail.inductions.iter().cloned().chain(site).collect(), ..trail.clone() };
            this.then(
                |_| format!("löb {hypothesis}{}; intro", Search::generalizing(open, &others)),
                entry,
                &trail,
            )
        };
        let once_more = |this: &mut Self| {
            let entry = (round < MAX_ROUNDS).then(|| this.act(&first, Prover::intro_all).ok()?.pop())??;
            let call = this.call_at(&entry).filter(|call| trail.inductions.contains(&call.site))?;
            Some(
                this.by_generalising(&entry, trail, &call, round + 1)?
                    .map(|lines| [Line::Tactic("intro".into())].into_iter().chain(lines).collect()),
            )
        };
        let proof = self.either(by_lob, once_more)?;
        let usage = Use::of(Ident { node: name.clone(), span: Default::default() });
        let after = Trail {
            model_rests: false,
            inductions: trail.inductions[..trail.inductions.len() - 1].to_vec(),
            ..trail.clone()
        };
        let used = self.play(
            &rest,
            &after,
            |_| format!("rwp-apply {name}"),
            |prover, open| prover.rwp_apply(&open, &usage, &[]),
        )?;
        let statement = if self.explain {
            format!("have {name} : {}", self.prover.printer(open).term(claim))
        } else {
            String::new()
        };
        Ok([Line::Tactic(statement), Line::Block(proof)].into_iter().chain(used).collect())
    }
}
