//! Modes. A mode is a choice of all constructors in a state, which leaves only numbers. Of a list it chooses the
//! first entry, and the rest counts by its measures.

use std::collections::BTreeMap;

use caliper_logic::eval::{construction, eval};
use caliper_logic::{Constructor, Definition, Family, Op, Sort, Term, Var};

const MAX_MODES: usize = 256;

/// A tree of `match`es, with the number of a mode at each leaf.
enum Shape {
    Mode(usize),
    Cases(Var, Vec<(Constructor, Vec<Var>, Shape)>),
}

pub struct Mode {
    pub state: Term,
    /// Its numeric variables, and the measures of its lists.
    pub numbers: Vec<Term>,
}

pub struct Modes {
    state: Var,
    shape: Shape,
    pub all: Vec<Mode>,
    /// Functions from lists to naturals, which take the place of `length`.
    counters: Vec<Term>,
}

/// A state, as a mode and the values of its variables.
#[derive(Clone)]
pub struct Place {
    pub mode: usize,
    pub values: BTreeMap<Var, Term>,
}

impl Place {
    /// The value of a term about the mode.
    pub fn value_of(&self, term: &Term) -> Term {
        eval(&term.substitute(Var::FIRST_FRESH, &|var| self.values.get(var).cloned()))
    }
}

/// A new variable for each field of a constructor, named as the field is, or else by a letter from `first` on.
pub fn fresh_fields(constructor: &Constructor, whole: &Sort, first: usize) -> Vec<Var> {
    const LETTERS: [&str; 8] = ["x", "y", "z", "w", "u", "v", "p", "q"];
    let hint = |position: usize| match constructor {
        Constructor::Declared(datatype, index) => datatype.variants()[*index].1[position].0.clone(),
        Constructor::Cons => ["top", "rest"][position].into(),
        _ => LETTERS[(first + position) % LETTERS.len()].into(),
    };
    constructor.fields(whole).into_iter().enumerate().map(|(i, sort)| Var::fresh(hint(i), sort)).collect()
}

pub fn applied(constructor: &Constructor, fields: &[Var]) -> Term {
    Term::construct(constructor.clone(), fields.iter().map(Var::term).collect::<Vec<_>>())
}

/// How many parts other than its last a tuple has, as tuples nest to the left.
fn width(sort: &Sort) -> usize {
    match sort {
        Sort::Data(Family::Pair, parts) => 1 + width(&parts[0]),
        _ => 0,
    }
}

/// `closed` are the variables that are not to be taken apart.
fn shape_of(state: Term, closed: &[Var], states: &mut Vec<Term>) -> Option<Shape> {
    let open = state.free_variables().into_iter();
    let open = open.filter(|var| matches!(var.sort, Sort::Bool | Sort::Data(..)) && !closed.contains(var));
    // Tuples come apart first, so that all modes share their variables.
    let Some(var) = open.min_by_key(|var| width(&var.sort) == 0) else {
        states.push(state);
        return (states.len() <= MAX_MODES).then_some(Shape::Mode(states.len() - 1));
    };
    let case = |constructor: Constructor| {
        let fields = fresh_fields(&constructor, &var.sort, width(&var.sort).saturating_sub(1));
        let rests = fields.iter().filter(|field| field.sort == var.sort);
        let closed: Vec<_> = closed.iter().chain(rests).cloned().collect();
        let inner = shape_of(state.replace(&var.term(), &applied(&constructor, &fields)), &closed, states)?;
        Some((constructor, fields, inner))
    };
    let cases = var.sort.family()?.constructors().into_iter().map(case).collect::<Option<_>>()?;
    Some(Shape::Cases(var, cases))
}

/// The function that counts the entries of a list which a constructor builds.
fn counter(entry: &Sort, counted: &Constructor) -> Option<Term> {
    let sort = Sort::list(entry.clone());
    let (this, list) = (Var::fresh("count", Sort::fun(sort.clone(), Sort::Nat)), Var::fresh("list", sort));
    let (fields, family) = (fresh_fields(&Constructor::Cons, &list.sort, 0), entry.family()?);
    let scores = family.constructors().into_iter().map(|constructor| {
        Term::lambda_many(&fresh_fields(&constructor, entry, 0), &Term::int((constructor == *counted).into()))
    });
    let score = Term::op(Op::Match(family), [fields[0].term()].into_iter().chain(scores).collect::<Vec<_>>());
    let longer = Term::lambda_many(&fields, &score.plus(&this.term().apply(&fields[1].term())));
    let body = Term::op(Op::Match(Family::List), [list.term(), Term::int(0), longer]);
    let definition = Definition::function(&this, &Term::lambda(&list, &body)).ok()?;
    Some(Term::op(Op::Const(definition, [].into()), []))
}

impl Modes {
    /// With `counting`, a list is measured by how many entries of each kind it has, and not by its length.
    pub fn of(sort: Sort, counting: bool) -> Option<Modes> {
        let (state, mut states) = (Var::fresh("s", sort), Vec::new());
        let shape = shape_of(state.term(), &[], &mut states)?;
        let mut modes = Modes { state, shape, all: Vec::new(), counters: Vec::new() };
        for state in states {
            let mut numbers = Vec::new();
            for var in state.free_variables() {
                if let Sort::Data(Family::List, entry) = &var.sort
                    && counting
                    && modes.counts(&var.term()).is_empty()
                    && !entry[0].is_numeric()
                {
                    let kinds = entry[0].family().map(|family| family.constructors()).unwrap_or_default();
                    modes.counters.extend(
                        kinds.iter().filter(|_| kinds.len() > 1).filter_map(|kind| counter(&entry[0], kind)),
                    );
                }
                numbers.extend(modes.measures(&var.term()));
            }
            modes.all.push(Mode { state, numbers });
        }
        Some(modes)
    }

    pub fn has_counters(&self) -> bool {
        !self.counters.is_empty()
    }

    fn counts(&self, list: &Term) -> Vec<Term> {
        self.counters.iter().map(|counter| counter.apply(list)).filter(Term::is_sorted).collect()
    }

    /// The numbers by which a value counts.
    pub fn measures(&self, value: &Term) -> Vec<Term> {
        let plain = [value.clone(), Term::op(Op::Length, [value.clone()])].into_iter();
        let plain = || plain.filter(|measure| measure.sort().is_numeric()).collect();
        Some(self.counts(value)).filter(|counts| !counts.is_empty()).unwrap_or_else(plain)
    }

    /// The place of a state; or the part of it whose constructor cannot be seen.
    pub fn place(&self, state: &Term) -> Result<Place, Term> {
        let (mut shape, mut values) = (&self.shape, BTreeMap::from([(self.state.clone(), state.clone())]));
        loop {
            let (var, cases) = match shape {
                Shape::Mode(mode) => return Ok(Place { mode: *mode, values }),
                Shape::Cases(var, cases) => (var, cases),
            };
            let part = values.remove(var).ok_or_else(|| state.clone())?;
            let (constructor, parts) = construction(&part).ok_or_else(|| part.clone())?;
            let (_, fields, inner) = cases.iter().find(|(found, _, _)| *found == constructor).ok_or(part)?;
            values.extend(fields.iter().cloned().zip(parts));
            shape = inner;
        }
    }

    /// The function of states that is `value` in each mode, where that has one, and `otherwise` if none has.
    pub fn function(&self, value: &dyn Fn(usize) -> Option<Term>, otherwise: Term) -> Term {
        fn build(shape: &Shape, value: &dyn Fn(usize) -> Option<Term>) -> Option<Term> {
            let (var, cases) = match shape {
                Shape::Mode(mode) => return value(*mode),
                Shape::Cases(var, cases) => (var, cases),
            };
            let bodies: Vec<_> = cases.iter().map(|(_, _, inner)| build(inner, value)).collect();
            let first = bodies.iter().flatten().next()?;
            let has_fields =
                cases.iter().flat_map(|(_, fields, _)| fields).any(|field| first.mentions(field));
            if !has_fields && bodies.iter().flatten().all(|body| body == first) {
                return Some(first.clone());
            }
            let filler = if *first.sort() == Sort::Bool { Term::bool(true) } else { Term::int(0) };
            let branches = cases.iter().zip(&bodies);
            let branches = branches
                .map(|((_, fields, _), body)| Term::lambda_many(fields, body.as_ref().unwrap_or(&filler)));
            Some(Term::op(
                Op::Match(cases[0].0.family()),
                [var.term()].into_iter().chain(branches).collect::<Vec<_>>(),
            ))
        }
        Term::lambda(&self.state, &build(&self.shape, value).unwrap_or(otherwise))
    }
}
