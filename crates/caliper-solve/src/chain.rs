//! Explicit Markov chains: exploration, and the probability of reaching a final state.

use std::collections::VecDeque;

use caliper_logic::eval::eval;
use caliper_logic::model::{Chain, Step, outcomes};
use caliper_logic::termination::Termination;
use caliper_logic::{Number, Op, Term};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;

use crate::has_number_over;
use crate::numeric::{self, Obstacle};
use crate::simplex::{Linear, combine, take};

/// What is known of one state.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Node {
    Final,
    /// Each successor once, in order, with its positive probability.
    Moves(Linear),
    Unexplored,
}

/// A chain with numbered states; the start is state 0.
#[derive(Clone, Debug, Default)]
pub struct Graph {
    pub nodes: Vec<Node>,
}

/// What exact elimination may cost: at first, and for a whole chain that floating point cannot solve.
const FIRST_BUDGET: u64 = 6_000_000;
const WHOLE_BUDGET: u64 = 400_000_000;
const MAX_SWEEPS: usize = 3_000;
const MAX_PRODUCTS: usize = 100_000_000;

/// What is known of the probabilities of reaching a final state.
pub struct Estimate {
    /// A bound for each state, which is at most the expected bound of the next.
    pub lower: Vec<Number>,
    /// A bound for the start, in which unexplored states count as never halting.
    pub upper: Number,
}

impl Estimate {
    pub fn is_exact(&self) -> bool {
        self.lower[0] == self.upper
    }
}

/// How much is spent on finding the exact fractions.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Effort {
    Quick,
    Full,
}

/// The cost of one operation on a number. Reducing a long fraction takes time quadratic in its length.
fn cost(number: &Number) -> u64 {
    let bits = number.bits();
    if bits <= 64 { 16 } else { bits * (1 + bits / 2048) }
}

impl Node {
    /// A node from weighted successors, which may repeat.
    pub fn moves(mut successors: Linear) -> Node {
        successors.retain(|(_, weight)| weight.is_positive());
        successors.sort_by_key(|(next, _)| *next);
        let merged = successors
            .chunk_by(|a, b| a.0 == b.0)
            .map(|run| (run[0].0, run.iter().map(|(_, w)| w.clone()).sum()));
        Node::Moves(merged.collect())
    }
}

impl Graph {
    pub fn successors(&self, state: usize) -> &[(usize, Number)] {
        if let Node::Moves(successors) = &self.nodes[state] { successors } else { &[] }
    }

    pub fn is_complete(&self) -> bool {
        !self.nodes.contains(&Node::Unexplored)
    }

    /// The states from which a target can be reached, nearest first.
    fn reaching(&self, is_target: impl Fn(usize) -> bool) -> Vec<usize> {
        let mut predecessors = vec![Vec::new(); self.nodes.len()];
        for state in 0..self.nodes.len() {
            self.successors(state).iter().for_each(|(next, _)| predecessors[*next].push(state));
        }
        let mut seen: Vec<bool> = (0..self.nodes.len()).map(is_target).collect();
        let mut order: Vec<usize> = (0..self.nodes.len()).filter(|&state| seen[state]).collect();
        let mut done = 0;
        while let Some(&state) = order.get(done) {
            order.extend(
                predecessors[state].iter().filter(|&&before| !std::mem::replace(&mut seen[before], true)),
            );
            done += 1;
        }
        order
    }

    fn mask(&self, states: &[usize]) -> Vec<bool> {
        let mut mask = vec![false; self.nodes.len()];
        states.iter().for_each(|&state| mask[state] = true);
        mask
    }

    /// The sum of a state's weights; 1 if it is final or unexplored.
    pub fn mass(&self, state: usize) -> Number {
        match &self.nodes[state] {
            Node::Moves(moves) => moves.iter().map(|(_, weight)| weight.clone()).sum(),
            _ => Number::ONE,
        }
    }

    fn loses_mass(&self, state: usize) -> bool {
        self.mass(state) < Number::ONE
    }

    /// For each state, a lower bound on the probability of reaching a final one, and whether all are exact. Exact
    /// work goes on only while `may_go_on` agrees.
    pub fn probabilities(&self, may_go_on: &mut dyn FnMut() -> bool) -> (Vec<Number>, bool) {
        let (estimate, is_exact) =
            self.solve_with(if self.is_complete() { Effort::Full } else { Effort::Quick }, may_go_on);
        (estimate.lower, is_exact)
    }

    /// Close bounds, which are exact where that comes cheaply.
    pub fn estimate(&self, may_go_on: &mut dyn FnMut() -> bool) -> Estimate {
        self.solve_with(Effort::Quick, may_go_on).0
    }

    /// Bounds that are exact unless the fractions are very long.
    pub fn solve(&self, may_go_on: &mut dyn FnMut() -> bool) -> Estimate {
        self.solve_with(Effort::Full, may_go_on).0
    }

    fn solve_with(&self, effort: Effort, may_go_on: &mut dyn FnMut() -> bool) -> (Estimate, bool) {
        // The graph alone decides which states halt never, and which surely.
        let alive = self.mask(&self.reaching(|state| self.nodes[state] == Node::Final));
        let at_risk = self.mask(&self.reaching(|state| !alive[state] || self.loses_mass(state)));
        let known: Vec<Number> = at_risk.iter().map(|&risk| Number::from(i64::from(!risk))).collect();
        let open: Vec<usize> =
            (0..self.nodes.len()).filter(|&state| alive[state] && at_risk[state]).collect();
        let exactly = |lower: Vec<Number>| (Estimate { upper: lower[0].clone(), lower }, true);
        let components = self.components(&open);
        let (mut values, mut solved) = (known.clone(), 0);
        let mut eliminate = |values: &mut [Number], mut budget: u64, may_go_on: &mut dyn FnMut() -> bool| {
            let mut pay = |price: u64| {
                budget = if may_go_on() { budget.saturating_sub(price) } else { 0 };
                (budget > 0).then_some(())
            };
            solved += components[solved..]
                .iter()
                .take_while(|states| self.eliminate(states, values, &mut pay).is_some())
                .count();
            &components[solved..]
        };
        let mut left = eliminate(&mut values, FIRST_BUDGET, may_go_on);
        if left.is_empty() {
            return exactly(values);
        }
        let rows = open.iter().map(|&state| self.equation(state, &open, &known));
        match numeric::solve(&rows.collect::<Vec<_>>(), effort == Effort::Full, may_go_on) {
            Ok(found) => {
                let mut lower = known;
                open.iter().zip(found.lower).for_each(|(&state, value)| lower[state] = value);
                let upper = if open[0] == 0 { found.first_upper } else { lower[0].clone() };
                return (Estimate { lower, upper }, found.is_exact);
            }
            Err(Obstacle::Precision) if effort == Effort::Full => {
                left = eliminate(&mut values, WHOLE_BUDGET, may_go_on);
            }
            Err(_) => {}
        }
        if left.is_empty() {
            return exactly(values);
        }
        let mut products = MAX_PRODUCTS;
        left.iter().for_each(|states| self.approximate(states, &mut values, &mut products));
        (Estimate { lower: values, upper: Number::ONE }, false)
    }

    /// The strongly connected parts of the `open` states, each after all that it leads to.
    fn components(&self, open: &[usize]) -> Vec<Vec<usize>> {
        let mut graph = DiGraph::<(), (), usize>::default();
        let indices: Vec<_> = open.iter().map(|_| graph.add_node(())).collect();
        for (from, &state) in indices.iter().zip(open) {
            let inside = self.successors(state).iter().filter_map(|(next, _)| open.binary_search(next).ok());
            graph.extend_with_edges(inside.map(|next| (*from, indices[next])));
        }
        let states = |component: Vec<NodeIndex<usize>>| {
            let mut states: Vec<usize> = component.iter().map(|index| open[index.index()]).collect();
            states.sort_unstable();
            states
        };
        kosaraju_scc(&graph).into_iter().map(states).collect()
    }

    /// A state's value, as a form over the positions of `states` and a constant from the others' values.
    fn equation(&self, state: usize, states: &[usize], values: &[Number]) -> (Linear, Number) {
        let (mut linear, mut constant) = (Linear::new(), Number::ZERO);
        for (next, weight) in self.successors(state) {
            match states.binary_search(next) {
                Ok(inner) => linear.push((inner, weight.clone())),
                Err(_) => constant = &constant + &(weight * &values[*next]),
            }
        }
        (linear, constant)
    }

    /// Solves a component's equations by Gaussian elimination.
    fn eliminate(
        &self,
        states: &[usize],
        values: &mut [Number],
        pay: &mut impl FnMut(u64) -> Option<()>,
    ) -> Option<()> {
        let mut solved: Vec<(Linear, Number)> = Vec::new();
        for (index, &state) in states.iter().enumerate() {
            let exits = self.successors(state).iter().filter(|(next, _)| states.binary_search(next).is_err());
            pay(exits.map(|(next, _)| cost(&values[*next])).sum())?;
            let (mut linear, mut constant) = self.equation(state, states, values);
            while linear.first().is_some_and(|(earlier, _)| *earlier < index) {
                let (earlier, weight) = linear.remove(0);
                let (row, rest) = &solved[earlier];
                let products: u64 = row
                    .iter()
                    .map(|(_, entry)| entry)
                    .chain([rest])
                    .map(|entry| cost(entry) + cost(&weight))
                    .sum();
                pay(products + linear.len() as u64)?;
                linear = combine(&linear, &weight, row);
                constant = &constant + &(&weight * rest);
            }
            let scale = &Number::ONE / &(&Number::ONE - &take(&mut linear, index).unwrap_or(Number::ZERO));
            solved.push((combine(&Linear::new(), &scale, &linear), &scale * &constant));
        }
        for (&state, (linear, constant)) in states.iter().zip(&solved).rev() {
            pay(linear.iter().map(|(later, weight)| cost(weight) + cost(&values[states[*later]])).sum())?;
            values[state] =
                constant + &linear.iter().map(|(later, weight)| weight * &values[states[*later]]).sum();
        }
        Some(())
    }

    /// Iterates from 0, rounding down, so that each value stays at most the expected next value.
    fn approximate(&self, states: &[usize], values: &mut [Number], products: &mut usize) {
        const UNIT: u64 = 1 << 30;
        let unit = Number::from(UNIT as i64);
        let scaled = |number: &Number| (number * &unit).floor().to_usize().unwrap_or(0) as u64;
        // Each component pays only for the states that it touches.
        let touched = states.iter().flat_map(|&state| self.successors(state)).map(|(next, _)| *next);
        let mut slots: FxHashMap<usize, usize> = states.iter().copied().zip(0..).collect();
        let mut fixed = vec![0; states.len()];
        for next in touched {
            slots.entry(next).or_insert_with(|| {
                fixed.push(scaled(&values[next]));
                fixed.len() - 1
            });
        }
        let rows: Vec<Vec<(usize, u64)>> = states
            .iter()
            .map(|&s| self.successors(s).iter().map(|(n, w)| (slots[n], scaled(w))).collect())
            .collect();
        let sweep = 1 + rows.iter().map(Vec::len).sum::<usize>();
        for _ in 0..MAX_SWEEPS.min(1 + *products / sweep) {
            *products = products.saturating_sub(sweep);
            let mut changed = false;
            for (slot, row) in rows.iter().enumerate() {
                let value = row.iter().map(|(next, weight)| weight * fixed[*next]).sum::<u64>() / UNIT;
                changed |= std::mem::replace(&mut fixed[slot], value) != value;
            }
            if !changed {
                break;
            }
        }
        states
            .iter()
            .zip(fixed)
            .for_each(|(&state, value)| values[state] = &Number::from(value as i64) / &unit);
    }

    /// The chain whose final states are where this one is known never to halt; lost mass leads to one.
    pub fn doomed(&self) -> Graph {
        let alive = self.mask(&self.reaching(|state| !matches!(self.nodes[state], Node::Moves(_))));
        let node = |(state, node): (usize, &Node)| match node {
            _ if !alive[state] => Node::Final,
            Node::Moves(moves) => {
                let lost = &Number::ONE - &moves.iter().map(|(_, weight)| weight.clone()).sum();
                Node::moves([&moves[..], &[(self.nodes.len(), lost)]].concat())
            }
            _ => Node::Unexplored,
        };
        Graph { nodes: self.nodes.iter().enumerate().map(node).chain([Node::Final]).collect() }
    }

    /// A shortest path from the start to a state that cannot reach a final or unexplored one, or that loses
    /// mass.
    pub fn path_into_trap(&self) -> Option<Vec<usize>> {
        let alive = self.mask(&self.reaching(|state| !matches!(self.nodes[state], Node::Moves(_))));
        let mut parent = FxHashMap::from_iter([(0, None)]);
        let mut queue = VecDeque::from([0]);
        while let Some(state) = queue.pop_front() {
            if !alive[state] || self.loses_mass(state) {
                let mut path: Vec<_> = std::iter::successors(Some(state), |state| parent[state]).collect();
                path.reverse();
                return Some(path);
            }
            for (next, _) in self.successors(state) {
                parent.entry(*next).or_insert_with(|| {
                    queue.push_back(*next);
                    Some(state)
                });
            }
        }
        None
    }
}

/// The part of a model that has been explored, breadth first, from one state.
pub struct Exploration {
    chain: Chain,
    pub states: Vec<Term>,
    pub graph: Graph,
    numbers: FxHashMap<Term, usize>,
    explored: usize,
    /// How many more outcomes of steps may be listed.
    moves_left: usize,
}

/// States larger than this are left unexplored.
const MAX_STATE_SIZE: u32 = 2_000;
const MAX_MOVES: usize = 1_000_000;
const MAX_STATE_BITS: u64 = 4_096;

impl Exploration {
    pub fn new(chain: &Chain, start: &Term) -> Exploration {
        let mut exploration = Exploration {
            chain: chain.clone(),
            states: Vec::new(),
            graph: Graph::default(),
            numbers: FxHashMap::default(),
            explored: 0,
            moves_left: MAX_MOVES,
        };
        exploration.number(eval(start));
        exploration
    }

    /// An exploration that stops once it has listed about this many outcomes.
    pub fn within(self, moves: usize) -> Exploration {
        Exploration { moves_left: self.moves_left.min(moves), ..self }
    }

    pub fn is_out_of_moves(&self) -> bool {
        self.moves_left == 0
    }

    fn number(&mut self, state: Term) -> usize {
        *self.numbers.entry(state).or_insert_with_key(|state| {
            self.states.push(state.clone());
            self.graph.nodes.push(Node::Unexplored);
            self.states.len() - 1
        })
    }

    /// Explores until `limit` states are done. Fails with a state whose step does not compute to numbers.
    pub fn extend(&mut self, limit: usize) -> Result<(), Term> {
        while self.explored < limit && self.states.len() < limit.saturating_mul(20) && !self.is_out_of_moves()
        {
            let Some(state) = self.states.get(self.explored).cloned() else { break };
            if state.size() <= MAX_STATE_SIZE && !has_number_over(&state, MAX_STATE_BITS) {
                self.graph.nodes[self.explored] = self.expand(&state).ok_or(state)?;
            }
            self.explored += 1;
        }
        Ok(())
    }

    fn expand(&mut self, state: &Term) -> Option<Node> {
        let step = self.chain.step(state);
        if matches!(step.view(), Some((Op::Step(Step::Final), _))) {
            return Some(Node::Final);
        }
        let mut successors = Vec::new();
        for (weight, next) in outcomes(&step).ok()? {
            self.moves_left = self.moves_left.saturating_sub(1);
            if weight.as_number()?.is_positive() {
                successors.push((self.number(next), weight.as_number()?.clone()));
            }
        }
        Some(Node::moves(successors))
    }

    /// The explored states, the start first, each with an upper bound on its probability of halting that is at least
    /// the expected bound of the next. `beyond` bounds the states that are not explored.
    pub fn ceilings(
        &self,
        estimate: &Estimate,
        beyond: &dyn Fn(&Term) -> Number,
        may_go_on: &mut dyn FnMut() -> bool,
    ) -> Vec<(Term, Number)> {
        let explored = (0..self.states.len()).filter(|&state| self.graph.nodes[state] != Node::Unexplored);
        let values = if self.graph.is_complete() && estimate.is_exact() {
            estimate.lower.clone()
        } else {
            let (mut doomed, unit) = (self.graph.doomed(), Number::from(1 << 30));
            for state in (0..self.states.len()).filter(|&state| self.graph.nodes[state] == Node::Unexplored) {
                let escape = &(&(&Number::ONE - &beyond(&self.states[state])) * &unit).floor() / &unit;
                doomed.nodes[state] = Node::moves(vec![(self.states.len(), escape.min(Number::ONE))]);
            }
            doomed.estimate(may_go_on).lower.iter().map(|never| &Number::ONE - never).collect()
        };
        let table = explored.map(|state| (self.states[state].clone(), values[state].clone()));
        table.filter(|_| self.graph.nodes[0] != Node::Unexplored).collect()
    }

    /// The certificate for `finite` with the given values, as [`Graph::probabilities`] finds them.
    pub fn certificate(&self, values: &[Number]) -> Termination {
        let order = self.graph.reaching(|state| self.graph.nodes[state] == Node::Final);
        Termination::Finite(
            order.into_iter().map(|state| (self.states[state].clone(), values[state].clone())).collect(),
        )
    }
}
