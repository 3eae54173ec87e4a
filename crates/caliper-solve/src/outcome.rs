//! What programs and chains do: samples, and exact bounds on the probability of halting.

use caliper_logic::Number;
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{RngCore, SeedableRng};
use rustc_hash::FxHashMap;

use crate::chain::{Graph, Node};
use crate::machine::{Configuration, Event, Expr};

/// A draw with more outcomes than this is not explored.
const MAX_DRAW: usize = 100_000;
/// A run without draws is cut into states after this many calls, so that a cycle in it shows.
const CALLS_PER_STATE: u32 = 64;
/// The total size of the states and moves that an exploration may hold.
const MAX_MEMORY: usize = 10_000_000;
const MOVE_SIZE: usize = 5;
/// A run is also cut into states after this much effort, and `Progress` is asked this often.
const STRETCH: u64 = 10_000;
/// The total effort of an exploration.
const MAX_EFFORT: u64 = 100_000_000;

/// Told now and then how much work is done. It answers whether to go on.
pub type Progress<'p> = &'p mut dyn FnMut(usize) -> bool;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Ending {
    Value(Expr),
    /// The redex, and why it cannot step.
    Stuck(Expr, &'static str),
    /// The steps ran out, or the run was interrupted.
    Unfinished,
    Overflowed,
}

/// The source of a program's draws. The same seed gives the same draws on every machine.
pub struct Sampler(ChaCha8Rng);

impl Sampler {
    pub fn new(seed: u64) -> Sampler {
        Sampler(ChaCha8Rng::seed_from_u64(seed))
    }

    /// Uniform on `0..=bound`, by rejection from 30-bit digits. None if a long draw is told to stop.
    fn draw(&mut self, bound: &Number, may_go_on: &mut dyn FnMut() -> bool) -> Option<Number> {
        let (size, base) = (bound + &Number::ONE, Number::from(1 << 30));
        loop {
            let (mut value, mut range) = (Number::ZERO, Number::ONE);
            while range < size {
                if range.bits() > 64 && !may_go_on() {
                    return None;
                }
                value = &(&value * &base) + &Number::from(i64::from(self.0.next_u32() >> 2));
                range = &range * &base;
            }
            if value < &range - &range.rem_euclid(&size) {
                return Some(value.rem_euclid(&size));
            }
        }
    }

    /// One run of at most `limit` steps: how it ends, and its number of steps.
    pub fn run(&mut self, program: &Expr, limit: u64, progress: Progress) -> (Ending, u64) {
        let (mut configuration, mut steps, mut effort) = (Configuration::new(program), 0, 0);
        loop {
            effort += configuration.effort();
            let is_due = effort >= STRETCH;
            effort *= u64::from(!is_due);
            match configuration.step() {
                Event::Halted => return (Ending::Value(configuration.canonical().focus().clone()), steps),
                Event::Stuck(reason) => return (Ending::Stuck(configuration.focus().clone(), reason), steps),
                Event::Overflowed => return (Ending::Overflowed, steps),
                _ if steps == limit || (is_due && !progress(steps as usize)) => {
                    return (Ending::Unfinished, steps);
                }
                Event::Draws(bound) => match self.draw(&bound, &mut || progress(steps as usize)) {
                    Some(outcome) => configuration.resume(outcome),
                    None => return (Ending::Unfinished, steps),
                },
                Event::Stepped | Event::Called => {}
            }
            steps += 1;
        }
    }
}

/// The chain of a program's configurations, up to renaming and dropping what cannot be reached.
pub struct ProgramChain {
    pub states: Vec<Configuration>,
    pub graph: Graph,
    numbers: FxHashMap<Configuration, usize>,
    explored: usize,
    memory: usize,
    effort: u64,
    /// Each step is an edge. Otherwise an edge runs up to the next draw.
    counts_steps: bool,
    condition: Box<Condition>,
}

/// Whether a result counts, if that can be told.
type Condition = dyn Fn(&Expr) -> Option<bool> + Send + Sync;

impl ProgramChain {
    pub fn new(start: &Configuration, counts_steps: bool) -> ProgramChain {
        let mut chain = ProgramChain {
            states: Vec::new(),
            graph: Graph::default(),
            numbers: FxHashMap::default(),
            explored: 0,
            memory: 0,
            effort: 0,
            counts_steps,
            condition: Box::new(|_| Some(true)),
        };
        chain.number(start);
        chain
    }

    /// The chain in which only the results that meet a condition are final.
    pub fn ending_in(
        self,
        condition: impl Fn(&Expr) -> Option<bool> + Send + Sync + 'static,
    ) -> ProgramChain {
        ProgramChain { condition: Box::new(condition), ..self }
    }

    fn number(&mut self, configuration: &Configuration) -> usize {
        let (state, visited) = configuration.renamed();
        self.effort += (configuration.size() + visited) as u64;
        *self.numbers.entry(state).or_insert_with_key(|state| {
            self.memory += state.size();
            self.states.push(state.clone());
            self.graph.nodes.push(Node::Unexplored);
            self.states.len() - 1
        })
    }

    fn has_room(&self) -> bool {
        self.memory < MAX_MEMORY && self.effort < MAX_EFFORT
    }

    fn expand(&mut self, mut configuration: Configuration) -> Node {
        let (mut calls, mut has_moved, due) = (0, false, self.effort + STRETCH);
        while !(has_moved && self.counts_steps) && calls < CALLS_PER_STATE && self.effort < due {
            self.effort += configuration.effort();
            match configuration.step() {
                Event::Stepped => {}
                Event::Called => calls += 1,
                _ if has_moved => break,
                Event::Halted => {
                    return match (self.condition)(configuration.canonical().focus()) {
                        Some(true) => Node::Final,
                        Some(false) => Node::Moves(Vec::new()),
                        None => Node::Unexplored,
                    };
                }
                Event::Stuck(_) => return Node::Moves(Vec::new()),
                Event::Overflowed => return Node::Unexplored,
                Event::Draws(bound) => {
                    let Some(size) =
                        bound.to_usize().filter(|bound| *bound < MAX_DRAW).map(|bound| bound + 1)
                    else {
                        return Node::Unexplored;
                    };
                    self.memory += MOVE_SIZE * size;
                    let outcome = |k: usize| {
                        let mut next = configuration.clone();
                        next.resume(Number::count(k));
                        self.has_room().then(|| (self.number(&next), &Number::ONE / &Number::count(size)))
                    };
                    return (0..size)
                        .map(outcome)
                        .collect::<Option<_>>()
                        .map_or(Node::Unexplored, Node::moves);
                }
            }
            has_moved = true;
        }
        Node::Moves(vec![(self.number(&configuration), Number::ONE)])
    }

    /// Explores, breadth first, until `limit` states are done or memory or effort runs short.
    pub fn extend(&mut self, limit: usize) {
        while let Some(state) =
            self.states.get(self.explored).filter(|_| self.explored < limit && self.has_room())
        {
            self.graph.nodes[self.explored] = self.expand(state.clone());
            self.explored += 1;
        }
    }
}

/// A chain that is explored on demand, breadth first.
pub trait Explorable {
    fn graph(&self) -> &Graph;
    /// Explores the first `limit` states, as far as it can.
    fn explore(&mut self, limit: usize);
}

impl Explorable for ProgramChain {
    fn graph(&self) -> &Graph {
        &self.graph
    }

    fn explore(&mut self, limit: usize) {
        self.extend(limit);
    }
}

impl Explorable for crate::chain::Exploration {
    fn graph(&self) -> &Graph {
        &self.graph
    }

    fn explore(&mut self, limit: usize) {
        // A state whose step cannot be computed stays unexplored.
        let _ = self.extend(limit);
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Bounds {
    pub lower: Number,
    pub upper: Number,
    /// The first state that was needed and not explored.
    pub stopped_at: Option<usize>,
    /// The number of steps that `lower` covers, where steps are counted.
    pub steps: Option<u64>,
}

/// Explores up to `limit` states, while `progress` allows.
pub fn explore(chain: &mut dyn Explorable, limit: usize, progress: Progress) {
    explore_from(chain, 0, limit, progress);
}

/// The same where the first `done` states are explored already. Gives the new number of those.
fn explore_from(chain: &mut dyn Explorable, mut done: usize, limit: usize, progress: Progress) -> usize {
    while done < limit.min(chain.graph().nodes.len()) && progress(done) {
        done += 1;
        chain.explore(done);
    }
    done
}

/// Bounds on the probability of halting; they agree if the states are finite and few enough.
pub fn halting(chain: &mut dyn Explorable, limit: usize, progress: Progress) -> Bounds {
    explore(chain, limit, progress);
    let graph = chain.graph();
    let stopped_at = graph.nodes.iter().position(|node| *node == Node::Unexplored);
    let mut may_go_on = || progress(graph.nodes.len());
    let (lower, is_exact) = graph.probabilities(&mut may_go_on);
    let upper = if is_exact && stopped_at.is_none() {
        lower[0].clone()
    } else {
        &Number::ONE - &graph.doomed().probabilities(&mut may_go_on).0[0]
    };
    Bounds { lower: lower[0].clone(), upper, stopped_at, steps: None }
}

/// The mass of `exec_n`, and all that has not been lost by then.
pub fn within_steps(chain: &mut dyn Explorable, steps: u64, limit: usize, progress: Progress) -> Bounds {
    let (mut running, mut halted) = (FxHashMap::from_iter([(0, Number::ONE)]), Number::ZERO);
    let (mut step, mut explored) = (0, 0);
    loop {
        let needed = running.keys().max().map_or(0, |last| last + 1).min(limit);
        explored = explore_from(chain, explored, needed, &mut |_| progress(step as usize));
        let graph = chain.graph();
        halted = &halted
            + &running.extract_if(|state, _| graph.nodes[*state] == Node::Final).map(|(_, mass)| mass).sum();
        running.retain(|state, _| graph.nodes[*state] != Node::Moves(Vec::new()));
        let stopped_at =
            running.keys().copied().filter(|state| graph.nodes[*state] == Node::Unexplored).min();
        let mut next = FxHashMap::default();
        let mut goes_on = progress(step as usize);
        for (index, (state, mass)) in running.iter().enumerate() {
            goes_on = goes_on && (index % 64 != 63 || progress(step as usize));
            if !goes_on {
                break;
            }
            for (successor, weight) in graph.successors(*state) {
                let slot = next.entry(*successor).or_insert(Number::ZERO);
                *slot = &*slot + &(mass * weight);
            }
        }
        let is_settled = goes_on && stopped_at.is_none() && next == running;
        if step == steps || is_settled || stopped_at.is_some() || !goes_on {
            let upper = &halted + &running.into_values().sum();
            return Bounds {
                lower: halted,
                upper,
                stopped_at: stopped_at.filter(|_| step < steps),
                steps: Some(if is_settled { steps } else { step }),
            };
        }
        (running, step) = (next, step + 1);
    }
}
