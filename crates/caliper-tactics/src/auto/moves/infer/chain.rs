//! The inferred model: its points, and its declaration. The declaration is written as text and then read like any
//! other, so what `auto?` prints is what was checked.

use std::collections::BTreeSet;

use caliper_elab::built_in;
use caliper_elab::elab::declaration::declare;
use caliper_elab::env::{Env, Item, Space};
use caliper_elab::error::{Error, Kind, Result};
use caliper_elab::print::{Printer, unused_name};
use caliper_logic::model::Chain;
use caliper_logic::{Constructor, Family, Name, Op, Sort, Term, Var};
use caliper_syntax::parse_file;

use super::step::{Draw, Law, Step};
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::syntax::joined;

/// The most points that a model may have.
const MAX_POINTS: usize = 2_000;

/// A constructor of the model's states. What follows a random choice of its step makes no other.
pub struct Point {
    pub name: Name,
    pub fields: Vec<Var>,
    pub step: Step,
}

pub struct Inferred {
    /// The declarations of the states and of the model.
    pub text: String,
    /// The environment that has them.
    pub env: Env,
    pub chain: Chain,
    pub start: Term,
    /// The heads come first, in order, and the final state last.
    pub points: Vec<Point>,
    /// The parameter that stands for each weight that is a `halts` triple, which no model can mention.
    pub real: Vec<(Var, Term)>,
    names: Vec<Name>,
    /// Some random choice follows another before the next head.
    pub has_inner_points: bool,
}

/// The names of the models that a script has needed so far.
#[derive(Default)]
struct Declared(BTreeSet<Name>);

fn chances<'s>(steps: impl Iterator<Item = &'s Step>) -> Vec<(Var, Term)> {
    let weights: BTreeSet<_> =
        steps.flat_map(Step::terms).filter(|term| term.as_call_halts().is_some()).collect();
    weights.into_iter().map(|weight| (Var::fresh("p", Sort::Real), weight)).collect()
}

/// Gives each random choice but the first after a head a point of its own.
struct Flattener {
    points: Vec<Point>,
    scope: u64,
    has_inner_points: bool,
}

impl Flattener {
    fn state(&mut self, step: &Step, stem: &str) -> Step {
        match step {
            Step::If(test, yes, no) => Step::test(test, self.state(yes, stem), self.state(no, stem)),
            Step::Draw(_) => {
                self.has_inner_points = true;
                self.point(step, stem, stem)
            }
            _ => step.clone(),
        }
    }

    /// The point for a step. Those that follow it are called `stem`.
    fn point(&mut self, step: &Step, name: &str, stem: &str) -> Step {
        let step = step.map(&Term::clone, &mut |rest| self.state(rest, stem)).guarded(&[]);
        let fields: Vec<_> = step.variables().into_iter().filter(|var| var.id >= self.scope).collect();
        let index =
            self.points.iter().position(|point| point.fields == fields && point.step == step).unwrap_or_else(
                || {
                    self.points.push(Point { name: name.into(), fields: fields.clone(), step });
                    self.points.len() - 1
                },
            );
        Step::Jump(index, fields.iter().map(Var::term).collect())
    }
}

/// Writes a model's cases.
struct Writer<'a> {
    points: &'a [Point],
    printer: Printer<'a>,
    /// The names that a variable of a case may not have.
    is_taken: &'a dyn Fn(&str) -> bool,
}

impl Writer<'_> {
    fn atom(printer: &Printer, term: &Term) -> String {
        let text = printer.term(term);
        if text.contains([' ', '-', '/']) { format!("({text})") } else { text }
    }

    fn state(&self, printer: &Printer, step: &Step) -> String {
        match step {
            Step::Jump(point, values) => {
                let point = &self.points[*point];
                values.iter().fold(point.name.to_string(), |text, value| {
                    format!("{text} {}", Writer::atom(printer, value))
                })
            }
            Step::If(test, yes, no) => format!(
                "(if {} then {} else {})",
                printer.term(test),
                self.state(printer, yes),
                self.state(printer, no)
            ),
            _ => self.points[self.points.len() - 1].name.to_string(),
        }
    }

    fn draw(&self, printer: &Printer, draw: &Draw, taken: &[Name]) -> String {
        match &draw.law {
            Law::Uniform(bound, rest) => {
                let name = unused_name("k", |name| {
                    (self.is_taken)(name) || taken.iter().any(|other| &**other == name)
                });
                let bound = if *bound.sort() == Sort::Nat { bound.clone() } else { bound.to_nat() };
                let inner = printer.clone().with_names([(draw.var.id, name.clone())]);
                format!("{name} <- unif {}; {}", Writer::atom(printer, &bound), self.state(&inner, rest))
            }
            Law::Weighted { outcomes, .. } => {
                let options: Vec<_> = outcomes
                    .iter()
                    .map(|outcome| {
                        format!("{} : {}", printer.term(&outcome.weight), self.state(printer, &outcome.rest))
                    })
                    .collect();
                options.join(", ")
            }
        }
    }

    /// The cases of a point. They are tried in order, so a guard need not deny those before it.
    fn cases(&self, point: &Point) -> Vec<String> {
        let names = field_names(point, self.is_taken);
        let printer = self
            .printer
            .clone()
            .with_names(point.fields.iter().map(|field| field.id).zip(names.iter().cloned()));
        let pattern = names.iter().fold(point.name.to_string(), |pattern, name| format!("{pattern} {name}"));
        let (mut cases, mut pending) = (Vec::new(), vec![(&point.step, Vec::new())]);
        while let Some((step, tests)) = pending.pop() {
            let right = match step {
                Step::If(test, yes, no) => {
                    pending.extend([(&**no, tests.clone()), (&**yes, [tests, vec![test.clone()]].concat())]);
                    continue;
                }
                Step::Exit | Step::Unreached => "final".into(),
                Step::Fail | Step::Stuck => "stuck".into(),
                Step::Jump(..) => self.state(&printer, step),
                Step::Draw(draw) => self.draw(&printer, draw, &names),
            };
            let guard = joined(&tests, &Op::And)
                .map_or(String::new(), |guard| format!(" if {}", printer.term(&guard)));
            cases.push(format!("  | {pattern}{guard} => {right}\n"));
        }
        cases
    }
}

fn field_names(point: &Point, is_taken: &dyn Fn(&str) -> bool) -> Vec<Name> {
    point.fields.iter().fold(Vec::new(), |mut names, field| {
        names.push(unused_name(&field.hint.0, |name| {
            is_taken(name) || names.iter().any(|other| &**other == name)
        }));
        names
    })
}

impl Inferred {
    /// The model of a program that takes the step `start` and has the points `heads`.
    pub fn new(prover: &mut Prover, root: &Open, start: &Step, mut heads: Vec<Point>) -> Result<Inferred> {
        let start = &start.pruned(prover, root, &Term::bool(true));
        heads.iter_mut().for_each(|head| head.step = head.step.pruned(prover, root, &Term::bool(true)));
        let real = chances(heads.iter().map(|head| &head.step).chain([start]));
        let declared = prover.memo(|declared: &mut Declared| declared.0.clone());
        let mut flattener = Flattener { points: heads, scope: root.goal.scope(), has_inner_points: false };
        let plain = |step: &Step| {
            step.rewritten(&|term| {
                real.iter().fold(term.clone(), |term, (var, weight)| term.replace(weight, &var.term()))
            })
        };
        for index in 0..flattener.points.len() {
            let (step, stem) =
                (flattener.points[index].step.clone(), format!("in_{}", flattener.points[index].name));
            flattener.points[index].step =
                step.map(&Term::clone, &mut |rest| flattener.state(rest, &stem)).guarded(&[]);
        }
        let start = match start {
            Step::Jump(..) | Step::Exit | Step::Unreached => start.clone(),
            _ => flattener.point(start, "start", "in_start"),
        };
        let Flattener { mut points, has_inner_points, .. } = flattener;
        points.push(Point { name: "finished".into(), fields: Vec::new(), step: Step::Exit });
        if points.len() > MAX_POINTS {
            return Err(Error::new(
                Kind::Limit,
                format!("the program's model has more than {MAX_POINTS} control points"),
            ));
        }
        let is_global = |name: &str| {
            [Space::Term, Space::Sort].iter().any(|space| !prover.env.candidates(*space, name).is_empty())
                || declared.contains(name)
                || built_in::is_word(name)
                || built_in::STEPS.contains(&name)
        };
        let mut taken: BTreeSet<Name> = root.variables().keys().cloned().collect();
        let mut fresh = |hint: &str| {
            let name = unused_name(hint, |name| is_global(name) || taken.contains(name));
            taken.insert(name.clone());
            name
        };
        let (model, states) = (fresh("Model"), fresh("State"));
        points
            .iter_mut()
            .for_each(|point| point.name = fresh(&format!("at_{}", point.name).replace("at_in_", "in_")));
        let written: Vec<_> = points
            .iter()
            .map(|point| Point {
                name: point.name.clone(),
                fields: point.fields.clone(),
                step: plain(&point.step),
            })
            .collect();
        let mentioned: BTreeSet<Var> = written.iter().flat_map(|point| point.step.variables()).collect();
        let given = mentioned.iter().filter(|var| var.id < root.goal.scope()).map(|var| {
            (var.clone(), root.variable_name(var).cloned().unwrap_or_else(|| fresh(&var.hint.0)), var.term())
        });
        let mut parameters: Vec<_> = given.collect();
        parameters.extend(real.iter().map(|(var, weight)| (var.clone(), fresh(&var.hint.0), weight.clone())));
        let is_taken = |name: &str| {
            is_global(name)
                || parameters.iter().any(|(_, own, _)| &**own == name)
                || points.iter().any(|point| &*point.name == name)
        };
        let printer = Printer::new(prover.env)
            .with_names(parameters.iter().map(|(var, name, _)| (var.id, name.clone())));
        let binder = |name: &Name, var: &Var| format!(" ({name} : {})", printer.sort(&var.sort));
        let variant = |point: &Point| {
            point.name.to_string()
                + &field_names(point, &is_taken)
                    .iter()
                    .zip(&point.fields)
                    .map(|(name, field)| binder(name, field))
                    .collect::<String>()
        };
        let variants: Vec<_> = points.iter().map(variant).collect();
        let binders: String = parameters.iter().map(|(var, name, _)| binder(name, var)).collect();
        let writer = Writer { points: &written, printer: printer.clone(), is_taken: &is_taken };
        let cases: String = written.iter().flat_map(|point| writer.cases(point)).collect();
        let text = format!(
            "data {states} := {}\n\nmodel {model}{binders} : {states} {{\n{cases}}}",
            variants.join(" | ")
        );
        let env = parse_file(&text, 0)
            .iter()
            .try_fold(prover.env.clone(), |env, declaration| declare(&env, declaration));
        let env = env.map_err(|error| {
            Error::new(error.kind, format!("the model that `auto` found was refused: {}", error.message))
                .note(&text)
        })?;
        let names = points.iter().map(|point| point.name.clone()).chain([model.clone(), states]).collect();
        let Some(Item::Model(model)) = env.find(Space::Term, &model)?.map(|entry| entry.item.clone()) else {
            return Err(caliper_logic::Error::IllSorted.into());
        };
        let chain = Chain { model, parameters: parameters.into_iter().map(|(_, _, value)| value).collect() };
        let mut inferred =
            Inferred { text, env, chain, start: Term::unit(), points, real, names, has_inner_points };
        inferred.start = inferred.state(&start);
        Ok(inferred)
    }

    /// Keeps later models from having its names.
    pub fn reserve_names(&self, prover: &mut Prover) {
        prover.memo(|declared: &mut Declared| declared.0.extend(self.names.iter().cloned()));
    }

    /// The state that a step without a random choice leads to.
    pub fn state(&self, step: &Step) -> Term {
        let at = |point: usize, values: &[Term]| match self.chain.state_sort() {
            Sort::Data(Family::Declared(states), _) => {
                Term::construct(Constructor::Declared(states, point), values)
            }
            _ => Term::unit(),
        };
        match step {
            Step::Jump(point, values) => at(*point, values),
            Step::If(test, yes, no) => Term::ite(test, &self.state(yes), &self.state(no)),
            _ => at(self.points.len() - 1, &[]),
        }
    }
}
