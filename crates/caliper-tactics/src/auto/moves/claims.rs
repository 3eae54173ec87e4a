//! Guesses what holds of every round of a loop, from two of them.

use caliper_logic::model::Chain;
use caliper_logic::poly::Poly;
use caliper_logic::{Constructor, Name, Op, Sort, Term, Var};
use caliper_solve::chain::{Exploration, Node};

use super::induction::spatial;
use super::site::{Call, call_at};
use crate::auto::driver::Search;
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::syntax::{joined, op_of};
use crate::engine::tidy::tidy;
use crate::engine::{execute, pure};

const MAX_LISTED_STATES: usize = 32;

const MAX_LISTED_MOVES: usize = 1_000;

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
            a.equals(now).is_sorted()
                && pure::holds(self.prover, self.later, &a.equals(now).and(&b.equals(later)))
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

pub fn claims(search: &mut Search, open: &Open, call: &Call, later: &Open) -> Vec<Term> {
    let (Some((mask, program, post)), Some(again)) = (open.conclusion().as_rwp(), call_at(search, later))
    else {
        return Vec::new();
    };
    let (held, held_later) = (spatial(open), spatial(later));
    let mut generaliser = Generaliser { prover: search.prover, later, slots: Vec::new(), is_in_state: false };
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
        let unfolded = search
            .prover
            .rehearse(|prover| execute::past_names(prover, open.clone()))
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
