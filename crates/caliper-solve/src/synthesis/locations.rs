//! Cuts a model's states into locations, and each location into cells.
//!
//! A mode is a choice of all constructors in a state, which leaves only numbers. A location is a region of a
//! mode in which every test of the step is decided. A cell is a region of a location in which the location
//! of every successor is decided too.

use std::collections::BTreeMap;

use caliper_logic::eval::{construction, eval};
use caliper_logic::model::{Chain, Step, outcomes};
use caliper_logic::{Constructor, Op, Sort, Term, Var};

use super::Oracle;

const MAX_MODES: usize = 64;
const MAX_CELLS: usize = 600;
const MAX_OUTCOMES: usize = 128;

/// A tree of `match`es, with the number of a mode at each leaf.
#[derive(Clone)]
enum Shape {
    Mode(usize),
    Cases(Var, Vec<(Constructor, Vec<Var>, Shape)>),
}

/// A tree of tests on the numbers of a mode.
enum Tests {
    /// A location, or none for a final or unreachable state.
    Leaf(Option<usize>),
    Test(Term, Box<Tests>, Box<Tests>),
}

pub struct Mode {
    pub state: Term,
    pub numbers: Vec<Var>,
    pub invariant: Vec<Term>,
    tests: Tests,
}

pub struct Location {
    pub mode: usize,
    pub conditions: Vec<Term>,
    pub outcomes: Vec<(Term, Term)>,
    pub cells: Vec<Cell>,
}

pub struct Cell {
    pub conditions: Vec<Term>,
    /// One for each outcome.
    pub successors: Vec<Successor>,
}

#[derive(Clone)]
pub struct Successor {
    pub mode: usize,
    pub location: Option<usize>,
    /// The values of the mode's numbers.
    pub values: BTreeMap<Var, Term>,
}

impl Successor {
    /// A term about the successor's mode, as a term about the state before.
    pub fn before(&self, term: &Term) -> Term {
        eval(&term.substitute(Var::FIRST_FRESH, &|var| self.values.get(var).cloned()))
    }
}

pub struct Layout {
    state: Var,
    shape: Shape,
    pub modes: Vec<Mode>,
    pub locations: Vec<Location>,
    /// The numeric variables in the model's parameters.
    pub parameters: Vec<Var>,
    /// Some location's weights do not sum to 1.
    pub loses_mass: bool,
}

fn shape_of(state: Term, modes: &mut Vec<Term>) -> Option<Shape> {
    let Some(var) = state.free_variables().into_iter().find(|var| !var.sort.is_numeric()) else {
        modes.push(state);
        return (modes.len() <= MAX_MODES).then_some(Shape::Mode(modes.len() - 1));
    };
    let case = |constructor: Constructor| {
        (!constructor.schema().contains(&Sort::Recursive)).then_some(())?;
        let hint = |position: usize| match &constructor {
            Constructor::Declared(datatype, index) => datatype.variants()[*index].1[position].0.clone(),
            _ => ["x", "y"][position % 2].into(),
        };
        let fields: Vec<_> = constructor
            .fields(&var.sort)
            .into_iter()
            .enumerate()
            .map(|(i, sort)| Var::fresh(hint(i), sort))
            .collect();
        let value = Term::construct(constructor.clone(), fields.iter().map(Var::term).collect::<Vec<_>>());
        Some((constructor, fields, shape_of(state.replace(&var.term(), &value), modes)?))
    };
    let cases = var.sort.family()?.constructors().into_iter().map(case).collect::<Option<_>>()?;
    Some(Shape::Cases(var, cases))
}

/// The first comparison in a proposition, or the proposition itself if it has no connective.
fn first_atom(proposition: &Term) -> Term {
    match proposition.view() {
        Some((Op::And | Op::Or | Op::Not | Op::Implies | Op::If | Op::Eq, [first, ..]))
            if *first.sort() == Sort::Bool =>
        {
            first_atom(first)
        }
        _ => proposition.clone(),
    }
}

/// A test that a term depends on, innermost first, and what the term is on either side of it.
fn next_test(term: &Term) -> Option<(Term, Term, Term)> {
    let (op, args) = term.view()?;
    let searched = if *op == Op::If { &args[..1] } else { args };
    let inner = searched.iter().enumerate().find_map(|(position, arg)| {
        let (test, yes, no) = next_test(arg)?;
        let with = |value: Term| {
            Term::op(
                op.clone(),
                args.iter()
                    .enumerate()
                    .map(|(i, old)| if i == position { value.clone() } else { old.clone() })
                    .collect::<Vec<_>>(),
            )
        };
        Some((test, with(yes), with(no)))
    });
    inner.or_else(|| match (op, args) {
        (Op::Min, [a, b]) => Some((a.at_most(b), a.clone(), b.clone())),
        (Op::Max, [a, b]) => Some((a.at_most(b), b.clone(), a.clone())),
        (Op::Eq | Op::Le | Op::Lt, [a, _]) if a.sort().is_numeric() => {
            Some((term.clone(), Term::bool(true), Term::bool(false)))
        }
        (Op::If, [test, ..]) => {
            let atom = first_atom(test);
            Some((
                atom.clone(),
                term.replace(&atom, &Term::bool(true)),
                term.replace(&atom, &Term::bool(false)),
            ))
        }
        _ => None,
    })
}

/// The same for `nat(…)` and `abs`, which keep their place in the term since they carry its sort.
fn next_sign(term: &Term, conditions: &[Term], oracle: &mut Oracle) -> Option<Option<Term>> {
    let Some((op, args)) = term.view() else { return Some(None) };
    for arg in args {
        if let Some(test) = next_sign(arg, conditions, oracle)? {
            return Some(Some(test));
        }
    }
    let test =
        args.first().filter(|_| matches!(op, Op::Nat | Op::Abs)).map(|operand| Term::int(0).at_most(operand));
    let Some(test) = test else { return Some(None) };
    let is_decided = oracle.entails(conditions, &test)? || oracle.entails(conditions, &test.not())?;
    Some((!is_decided).then_some(test))
}

/// The ways in which a test can go, each with its conditions. An equation fails in two ways.
fn sides(test: &Term, conditions: &[Term], oracle: &mut Oracle) -> Option<Vec<(bool, Term, Vec<Term>)>> {
    if let Some(truth) = eval(test).as_bool() {
        return Some(vec![(truth, Term::bool(true), conditions.to_vec())]);
    }
    let failures = match test.view() {
        Some((Op::Eq, [a, b])) if a.sort().is_numeric() => vec![a.below(b), b.below(a)],
        _ => vec![test.not()],
    };
    let mut found = Vec::new();
    for (truth, condition) in
        [(true, test.clone())].into_iter().chain(failures.into_iter().map(|failure| (false, failure)))
    {
        let narrower = [conditions, std::slice::from_ref(&condition)].concat();
        if oracle.consistent(&narrower)? {
            found.push((truth, condition, narrower));
        }
    }
    Some(found)
}

/// The step with each `unif N` that has no numeral for `N` taken as the kernel averages it: as an even choice
/// between `k` and `N - k`, for any `k`. That `k` is the lesser is added to the conditions.
fn paired(step: &Term, conditions: &mut Vec<Term>) -> Term {
    match step.view() {
        Some((Op::Step(Step::Uniform), [bound, binder])) if bound.as_number().is_none() => {
            let (k, half) = (Var::fresh("k", Sort::Nat).term(), Term::int(1).over(&Term::int(2)));
            conditions.push(k.plus(&k).at_most(bound));
            let [low, high] = [k.clone(), bound.minus(&k).to_nat()]
                .map(|sample| paired(&binder.apply(&sample), conditions));
            Step::Choice.of([half.clone(), low, half, high])
        }
        Some((Op::Step(Step::Choice), _)) => step.map_children(|part| paired(part, conditions)),
        _ => step.clone(),
    }
}

/// An earlier layout, the invariants found on it, and further tests to cut by.
type Refinement<'a> = (&'a Layout, &'a [Vec<Term>], &'a [Term]);

impl Layout {
    /// With `known`, the modes are those of an earlier layout, narrowed by an invariant for each and
    /// cut by some further tests.
    pub(super) fn of(
        chain: &Chain,
        facts: &[Term],
        known: Option<Refinement>,
        oracle: &mut Oracle,
    ) -> Option<Layout> {
        let cuts = known.map_or(&[][..], |(_, _, cuts)| cuts);
        let (state, shape, states, invariants) = match known {
            Some((old, invariants, _)) => (
                old.state.clone(),
                old.shape.clone(),
                old.modes.iter().map(|mode| mode.state.clone()).collect(),
                invariants.to_vec(),
            ),
            None => {
                let (state, mut states) = (Var::fresh("s", chain.state_sort()), Vec::new());
                let shape = shape_of(state.term(), &mut states)?;
                let invariants = vec![Vec::new(); states.len()];
                (state, shape, states, invariants)
            }
        };
        let parameters = Term::op(Op::Add, chain.parameters.clone())
            .free_variables()
            .into_iter()
            .filter(|var| var.sort.is_numeric())
            .collect();
        let mut layout =
            Layout { state, shape, modes: Vec::new(), locations: Vec::new(), parameters, loses_mass: false };
        for (state, invariant) in states.into_iter().zip(invariants) {
            let conditions = [facts, &invariant].concat();
            let cut = cuts.iter().find(|cut| cut.free_variables().iter().all(|var| state.mentions(var)));
            let tests = if oracle.consistent(&conditions)? {
                layout.split(&chain.step(&state), cut, conditions, oracle)?
            } else {
                Tests::Leaf(None)
            };
            layout.modes.push(Mode {
                numbers: state.free_variables().into_iter().collect(),
                state,
                invariant,
                tests,
            });
        }
        let mut count = 0;
        for index in 0..layout.locations.len() {
            let location = &layout.locations[index];
            let mut cells = vec![Cell { conditions: location.conditions.clone(), successors: Vec::new() }];
            for (_, next) in &location.outcomes {
                let mut finer = Vec::new();
                for cell in cells {
                    for (conditions, successor) in layout.locate(next, &cell.conditions, oracle)? {
                        finer.push(Cell {
                            conditions,
                            successors: [&cell.successors[..], &[successor]].concat(),
                        });
                    }
                }
                cells = Some(finer).filter(|cells| count + cells.len() <= MAX_CELLS)?;
            }
            count += cells.len();
            layout.locations[index].cells = cells;
        }
        Some(layout)
    }

    /// Decides the tests of a step of the mode that is being added.
    fn split(
        &mut self,
        step: &Term,
        cut: Option<&Term>,
        mut conditions: Vec<Term>,
        oracle: &mut Oracle,
    ) -> Option<Tests> {
        let step = eval(step);
        let flat = match step.view()? {
            (Op::Step(Step::Final), _) => return Some(Tests::Leaf(None)),
            (Op::Step(_), _) => {
                let all = outcomes(&eval(&paired(&step, &mut conditions)))
                    .ok()
                    .filter(|all| all.len() <= MAX_OUTCOMES)?;
                Step::Choice.of(all
                    .into_iter()
                    .flat_map(|(weight, next)| [weight, Step::Goto.of([next])])
                    .collect::<Vec<_>>())
            }
            _ => step,
        };
        let test = match next_test(&flat) {
            Some(test) => Some(test),
            None => next_sign(&flat, &conditions, oracle)?.map(|test| (test, flat.clone(), flat.clone())),
        };
        let (test, cut) = match test {
            None => (cut.map(|cut| (cut.clone(), flat.clone(), flat.clone())), None),
            found => (found, cut),
        };
        let Some((test, yes, no)) = test else { return self.add_location(&flat, conditions, oracle) };
        let mut branches = Vec::new();
        for (truth, condition, narrower) in sides(&test, &conditions, oracle)? {
            branches.push((condition, self.split(if truth { &yes } else { &no }, cut, narrower, oracle)?));
        }
        let last = branches.pop().map_or(Tests::Leaf(None), |(_, tests)| tests);
        Some(
            branches.into_iter().rev().fold(last, |rest, (condition, tests)| {
                Tests::Test(condition, Box::new(tests), Box::new(rest))
            }),
        )
    }

    fn add_location(&mut self, step: &Term, conditions: Vec<Term>, oracle: &mut Oracle) -> Option<Tests> {
        let mut merged: Vec<(Term, Term)> = Vec::new();
        for (weight, next) in outcomes(step).ok()?.into_iter().filter(|(weight, _)| *weight != Term::int(0)) {
            match merged.iter_mut().find(|(_, other)| *other == next) {
                Some((sum, _)) => *sum = eval(&sum.plus(&weight)),
                None => merged.push((weight, next)),
            }
        }
        let mass = Term::sum(&merged.iter().map(|(weight, _)| weight.clone()).collect::<Vec<_>>());
        self.loses_mass |= !oracle.entails(&conditions, &mass.equals(&Term::int(1)))?;
        self.locations.push(Location {
            mode: self.modes.len(),
            conditions,
            outcomes: merged,
            cells: Vec::new(),
        });
        (self.locations.len() <= MAX_CELLS).then_some(Tests::Leaf(Some(self.locations.len() - 1)))
    }

    /// The mode of a state whose constructors can all be seen.
    pub(super) fn mode_of(&self, state: &Term) -> Option<Successor> {
        let (mut shape, mut values) = (&self.shape, BTreeMap::from([(self.state.clone(), state.clone())]));
        loop {
            match shape {
                Shape::Mode(mode) => return Some(Successor { mode: *mode, location: None, values }),
                Shape::Cases(var, cases) => {
                    let (constructor, parts) = construction(values.get(var)?)?;
                    let (_, fields, inner) = cases.iter().find(|(found, _, _)| *found == constructor)?;
                    values.extend(fields.iter().cloned().zip(parts));
                    shape = inner;
                }
            }
        }
    }

    /// The locations in which a state may lie, each with the conditions under which it does.
    fn locate(
        &self,
        state: &Term,
        conditions: &[Term],
        oracle: &mut Oracle,
    ) -> Option<Vec<(Vec<Term>, Successor)>> {
        let successor = self.mode_of(state)?;
        let (mut found, mut pending) =
            (Vec::new(), vec![(&self.modes[successor.mode].tests, conditions.to_vec())]);
        while let Some((tests, conditions)) = pending.pop() {
            match tests {
                Tests::Leaf(location) => {
                    found.push((conditions, Successor { location: *location, ..successor.clone() }))
                }
                Tests::Test(test, yes, no) => {
                    let branches = sides(&successor.before(test), &conditions, oracle)?;
                    // A test that goes one way only adds nothing to the conditions.
                    let is_forced = branches.len() == 1;
                    pending.extend(branches.into_iter().map(|(truth, _, narrower)| {
                        (
                            &**if truth { yes } else { no },
                            if is_forced { conditions.clone() } else { narrower },
                        )
                    }));
                }
            }
        }
        Some(found)
    }

    /// The function of states that is `value` in each mode.
    fn by_modes(&self, value: &dyn Fn(&Mode) -> Term) -> Term {
        fn build(shape: &Shape, leaf: &dyn Fn(usize) -> Term) -> Term {
            let (var, cases) = match shape {
                Shape::Mode(mode) => return leaf(*mode),
                Shape::Cases(var, cases) => (var, cases),
            };
            let bodies: Vec<_> = cases.iter().map(|(_, _, inner)| build(inner, leaf)).collect();
            if bodies.iter().zip(cases).all(|(body, (_, fields, _))| {
                *body == bodies[0] && !fields.iter().any(|field| body.mentions(field))
            }) {
                return bodies[0].clone();
            }
            let branches =
                cases.iter().zip(&bodies).map(|((_, fields, _), body)| Term::lambda_many(fields, body));
            Term::op(
                Op::Match(cases[0].0.family()),
                [var.term()].into_iter().chain(branches).collect::<Vec<_>>(),
            )
        }
        Term::lambda(&self.state, &build(&self.shape, &|mode| value(&self.modes[mode])))
    }

    /// The function of states that is `value` at each location. Its value elsewhere does not matter.
    pub fn by_locations(&self, value: &dyn Fn(usize) -> Term) -> Term {
        fn build(tests: &Tests, value: &dyn Fn(usize) -> Term) -> Option<Term> {
            match tests {
                Tests::Leaf(location) => location.map(value),
                Tests::Test(test, yes, no) => match (build(yes, value), build(no, value)) {
                    (Some(yes), Some(no)) if yes != no => Some(Term::ite(test, &yes, &no)),
                    (yes, no) => yes.or(no),
                },
            }
        }
        self.by_modes(&|mode| build(&mode.tests, value).unwrap_or_else(|| Term::int(0)))
    }

    pub fn invariant(&self) -> Term {
        self.by_modes(&|mode| Term::all(&mode.invariant))
    }
}
