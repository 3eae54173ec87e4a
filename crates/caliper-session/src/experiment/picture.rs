//! Pictures of models.

use std::collections::HashMap;

use caliper_logic::eval::eval;
use caliper_logic::model::Chain;
use caliper_logic::{Declared, Model, Sort, Term};
use caliper_solve::chain::{Exploration, Node};
use caliper_solve::outcome;
use caliper_tactics::env::{Item, Space};
use caliper_tactics::model_of;
use caliper_tactics::print::Printer;
use caliper_tactics::view::ModelView;

use super::{Answer, Laboratory, Number, Progress, complaint, names_model};
use crate::{State, with_stack};

/// How many outcomes of steps are listed for each candidate picture of a model.
const SKETCH_MOVES: usize = 10_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StateKind {
    Running,
    Final,
    /// The picture is cut off here.
    Cut,
}

/// A model's states, in breadth-first order from the start.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagram {
    pub title: String,
    pub states: Vec<(String, StateKind)>,
    pub edges: Vec<(usize, usize, Number)>,
}

/// The samples found so far, by sort and depth.
type Sampled = HashMap<(Sort, u32), Vec<Term>>;

/// A few small values of a sort, for choosing what to draw.
fn samples(sort: &Sort, depth: u32, known: &mut Sampled) -> Vec<Term> {
    if let Some(values) = known.get(&(sort.clone(), depth)) {
        return values.clone();
    }
    let built = |constructor: caliper_logic::Constructor| {
        let extend = |rows: Vec<Vec<Term>>, field: &Sort| {
            samples(field, depth - 1, known)
                .iter()
                .flat_map(|value| {
                    rows.iter().map(move |row| [&row[..], std::slice::from_ref(value)].concat())
                })
                .take(16)
                .collect()
        };
        let rows = constructor.fields(sort).iter().fold(vec![Vec::new()], extend);
        rows.into_iter().map(move |fields| Term::construct(constructor.clone(), fields))
    };
    let values: Vec<_> = match sort.family() {
        _ if sort.is_numeric() => [2, 1, 0].map(Term::int).into(),
        Some(family) if depth > 0 => family.constructors().into_iter().flat_map(built).take(32).collect(),
        _ => Vec::new(),
    };
    known.insert((sort.clone(), depth), values.clone());
    values
}

fn draw(
    printer: &Printer,
    title: String,
    mut exploration: Exploration,
    limit: usize,
    progress: Progress,
) -> Diagram {
    outcome::explore(&mut exploration, limit, progress);
    let shown = exploration.states.len().min(limit);
    let kind = |node: &Node| if *node == Node::Final { StateKind::Final } else { StateKind::Running };
    let mut states: Vec<_> = (0..shown)
        .map(|state| (printer.brief(&exploration.states[state]), kind(&exploration.graph.nodes[state])))
        .collect();
    let mut edges = Vec::new();
    for state in 0..shown {
        let successors = match &exploration.graph.nodes[state] {
            Node::Unexplored => Node::moves(vec![(shown, Number::ONE)]),
            _ => Node::moves(
                exploration
                    .graph
                    .successors(state)
                    .iter()
                    .map(|(next, weight)| (shown.min(*next), weight.clone()))
                    .collect(),
            ),
        };
        if let Node::Moves(successors) = successors {
            edges.extend(successors.into_iter().map(|(next, weight)| (state, next, weight)));
        }
    }
    states.extend(edges.iter().any(|(_, next, _)| *next == shown).then(|| ("…".into(), StateKind::Cut)));
    Diagram { title, states, edges }
}

/// A picture from a state that shows much of the model. Parameters that are not known get small values.
fn sketch(printer: &Printer, model: &Declared<Model>, known: &[Term], limit: usize) -> Option<Diagram> {
    let (state, sorts) = model.signature().split_last()?;
    let parameter = |(index, sort): (usize, &Sort)| {
        let given = known.get(index).filter(|term| term.is_within(0));
        given.cloned().or_else(|| samples(sort, 4, &mut Sampled::new()).into_iter().next())
    };
    let chain = Chain {
        model: model.clone(),
        parameters: sorts.iter().enumerate().map(parameter).collect::<Option<_>>()?,
    };
    let merit = |diagram: &Diagram| {
        (diagram.states.iter().any(|(_, kind)| *kind == StateKind::Final), diagram.states.len())
    };
    let starts = samples(state, 4, &mut Sampled::new()).into_iter().rev();
    starts.map(|start| picture(printer, &chain, &start, limit)).max_by_key(merit)
}

fn picture(printer: &Printer, chain: &Chain, start: &Term, limit: usize) -> Diagram {
    let title = format!("{} from {}", printer.chain(chain), printer.term(start));
    draw(printer, title, Exploration::new(chain, start).within(SKETCH_MOVES), limit, &mut |_| true)
}

impl State {
    /// A picture of the first goal's model, and the position in it of the state that the model is known to be in.
    pub fn picture(&self, limit: usize) -> Option<(Diagram, Option<usize>)> {
        with_stack(|| {
            let ModelView { chain, state, printer } = self.proof()?.model(&self.env)?;
            let usual = sketch(&printer, &chain.model, &chain.parameters, limit);
            let Some(state) = state.map(|state| eval(&state)) else { return Some((usual?, None)) };
            // The usual picture stays the same from step to step, so it is better if it has the state.
            let is_concrete = chain.parameters.iter().chain([&state]).all(|term| term.is_within(0));
            let label = printer.brief(&state);
            let position = usual
                .as_ref()
                .and_then(|usual| usual.states.iter().position(|(known, _)| is_concrete && *known == label));
            if position.is_none() && Exploration::new(&chain, &state).within(SKETCH_MOVES).extend(1).is_ok() {
                return Some((picture(&printer, &chain, &state, limit), Some(0)));
            }
            Some((usual?, position))
        })
    }
}

impl Laboratory {
    /// The first `limit` states of `M from m`, or of the model that `auto` finds for a program.
    pub fn diagram(&self, model: &str, limit: usize) -> Answer<Diagram> {
        self.diagram_while(model, limit, &mut |_| true)
    }

    /// The same, cut off where `progress` says so.
    pub fn diagram_while(&self, model: &str, limit: usize, progress: Progress) -> Answer<Diagram> {
        with_stack(|| {
            let is_model = |name: &str| {
                self.env
                    .candidates(Space::Term, name)
                    .iter()
                    .any(|entry| matches!(entry.item, Item::Model(_)))
            };
            if names_model(model) || model.split_whitespace().next().is_some_and(is_model) {
                return Ok(draw(
                    &Printer::new(&self.env),
                    model.trim().into(),
                    self.model(model)?,
                    limit,
                    progress,
                ));
            }
            let found =
                model_of(&self.env, &self.program_term(model)?).map_err(|error| complaint(model, &error))?;
            let exploration = Exploration::new(&found.chain, &found.start);
            Ok(draw(&Printer::new(&found.env), model.trim().into(), exploration, limit, progress))
        })
    }

    /// A picture of the model called `name`, at small parameters and from a state that shows much of it.
    pub fn sketch(&self, name: &str, limit: usize) -> Option<Diagram> {
        let Item::Model(model) = &self.env.candidates(Space::Term, name).first()?.item else { return None };
        with_stack(|| sketch(&Printer::new(&self.env), model, &[], limit))
    }
}
