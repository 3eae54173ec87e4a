//! Decides the paper's plain guarded refinement between two finite chains.
//!
//! The relation is a greatest fixed point, for the rules that step the model (ref-model, ref-model-prog),
//! round a least one, for those that do not (ref-val, ref-prog).

use rustc_hash::FxHashSet;

use crate::chain::{Graph, Node};
use crate::flow::{Bottleneck, couple};
use crate::outcome::Progress;

/// How many pairs of states, and pairs of their successors, may be looked at.
const BUDGET: usize = 2_000_000_000;

/// A state of the model and one of the program.
pub type Pair = (usize, usize);

pub enum Verdict {
    Refines,
    Breaks(Break),
    /// `Progress` said to stop, or the budget ran out.
    Interrupted,
}

/// Where a refinement fails.
pub struct Break {
    /// The first draw, on the way from the start, that cannot be coupled with the model's step. Its
    /// bottleneck counts successors in the order of their nodes.
    pub draw: Option<(Pair, Bottleneck)>,
    /// A pair that this leads to, where the model has no step and the program may still fail to halt.
    pub dead_end: Option<Pair>,
}

struct Relation<'g> {
    model: &'g Graph,
    program: &'g Graph,
    /// For each model state and program state, the round in which the pair left the relation.
    left_in: Vec<Vec<Option<u32>>>,
}

impl Relation<'_> {
    fn holds(&self, (state, configuration): Pair) -> bool {
        self.left_in[state][configuration].is_none()
    }

    fn coupling(&self, (state, configuration): Pair) -> Result<(), Bottleneck> {
        let (from, to) = (self.model.successors(state), self.program.successors(configuration));
        let weights = |successors: &[(usize, caliper_logic::Number)]| {
            successors.iter().map(|(_, weight)| weight.clone()).collect::<Vec<_>>()
        };
        let edges: Vec<_> = from
            .iter()
            .map(|(next, _)| (0..to.len()).filter(|&j| self.holds((*next, to[j].0))).collect())
            .collect();
        couple(&weights(from), &weights(to), &edges).map(drop)
    }

    /// The program states that one model state is related to after another round. None once `pay` refuses.
    fn row(
        &self,
        state: usize,
        predecessors: &[Vec<usize>],
        pay: &mut impl FnMut(usize) -> bool,
    ) -> Option<Vec<bool>> {
        let steps = self.model.successors(state);
        let is_immediate = |configuration: usize| {
            let moves = self.program.successors(configuration).len();
            let by_model = || steps.iter().all(|(next, _)| self.holds((*next, configuration)));
            let by_both = || moves > 1 && self.coupling((state, configuration)).is_ok();
            let is_open = self.holds((state, configuration)) && !steps.is_empty();
            let price = (1 + moves) * if is_open { 1 + steps.len() } else { 1 };
            pay(price).then(|| {
                self.program.nodes[configuration] == Node::Final || (is_open && (by_model() || by_both()))
            })
        };
        let mut related: Vec<bool> =
            (0..self.program.nodes.len()).map(is_immediate).collect::<Option<_>>()?;
        let mut unrelated_successors: Vec<usize> =
            (0..related.len()).map(|configuration| self.program.successors(configuration).len()).collect();
        let mut pending: Vec<usize> =
            (0..related.len()).filter(|&configuration| related[configuration]).collect();
        while let Some(configuration) = pending.pop() {
            for &before in &predecessors[configuration] {
                unrelated_successors[before] -= 1;
                if unrelated_successors[before] == 0 && !std::mem::replace(&mut related[before], true) {
                    pending.push(before);
                }
            }
        }
        Some(related)
    }

    fn explain(&self) -> Break {
        let (mut pair, mut draw, mut seen) = ((0, 0), None, FxHashSet::default());
        while seen.insert(pair) {
            let (steps, moves) = (self.model.successors(pair.0), self.program.successors(pair.1));
            if steps.is_empty() {
                return Break { draw, dead_end: Some(pair) };
            }
            if moves.len() > 1 && draw.is_none() {
                draw = self.coupling(pair).err().map(|bottleneck| (pair, bottleneck));
            }
            // The program runs on to its next draw; there, the pair that failed soonest is followed.
            let models = if moves.len() == 1 && !seen.contains(&(pair.0, moves[0].0)) {
                vec![pair.0]
            } else {
                steps.iter().map(|(next, _)| *next).collect()
            };
            let programs =
                if moves.is_empty() { vec![pair.1] } else { moves.iter().map(|(next, _)| *next).collect() };
            let nexts = models
                .iter()
                .flat_map(|&state| programs.iter().map(move |&configuration| (state, configuration)));
            pair = nexts
                .filter(|next| !self.holds(*next))
                .min_by_key(|next| self.left_in[next.0][next.1])
                .unwrap_or(pair);
        }
        Break { draw, dead_end: None }
    }
}

/// Whether the program's start refines the model's. Both graphs must be complete.
pub fn decide(model: &Graph, program: &Graph, progress: Progress) -> Verdict {
    let mut predecessors = vec![Vec::new(); program.nodes.len()];
    for configuration in 0..program.nodes.len() {
        program
            .successors(configuration)
            .iter()
            .for_each(|(next, _)| predecessors[*next].push(configuration));
    }
    let mut relation =
        Relation { model, program, left_in: vec![vec![None; program.nodes.len()]; model.nodes.len()] };
    let (mut round, mut changed, mut spent) = (0, true, 0usize);
    while std::mem::take(&mut changed) {
        for state in (0..model.nodes.len()).rev() {
            round += 1;
            let mut due = spent;
            let mut pay = |price: usize| {
                spent = spent.saturating_add(price);
                let is_due = spent > due;
                due = if is_due { spent.saturating_add(10_000) } else { due };
                spent < BUDGET && (!is_due || progress(round as usize))
            };
            let Some(row) = relation.row(state, &predecessors, &mut pay) else { return Verdict::Interrupted };
            for (configuration, _) in row.into_iter().enumerate().filter(|(_, related)| !related) {
                changed |= relation.holds((state, configuration));
                relation.left_in[state][configuration].get_or_insert(round);
            }
        }
    }
    if relation.holds((0, 0)) { Verdict::Refines } else { Verdict::Breaks(relation.explain()) }
}
