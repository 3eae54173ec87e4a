//! Loop heads: a goal that is general enough for every time that the program comes there.

use std::collections::BTreeSet;

use caliper_logic::program::{Form, payload};
use caliper_logic::{Constructor, Hint, Name, Op, Sort, Term, Var};

use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::pure;
use crate::engine::syntax::{definition_of, op_of};

/// A place to which the program comes back.
pub struct Head {
    /// The shape of the program there.
    pub site: Term,
    /// What its state in the model is called.
    pub name: Name,
    /// The values that differ from one visit to another, or that the theorem's variables do not give.
    pub fields: Vec<Var>,
    /// What is known of them on every visit.
    pub facts: Vec<Term>,
    pub premises: Vec<Term>,
    pub rwp: Term,
    /// The program and the hypotheses on the first visit, from which facts are guessed.
    first: (Term, Vec<Term>),
    /// The goal on that visit.
    pub entry: Open,
}

/// A program with `()` for each value but a function.
pub fn site_of(expr: &Term) -> Term {
    let Some(value) = expr.as_value() else { return expr.map_children(site_of) };
    match value.view() {
        Some((Op::Construct(Constructor::Closure), _)) => value.map_children(site_of).expr(),
        Some((Op::Const(definition, _), _)) if definition.is_program() => expr.clone(),
        _ => Term::unit().expr(),
    }
}

/// Finds the most specific pattern of which a head's pattern and a goal are instances.
struct Matcher {
    /// The variables numbered below this are the theorem's.
    scope: u64,
    /// Each new field, with what stood in its place in the old pattern and in the goal.
    fields: Vec<(Var, Term, Term)>,
}

impl Matcher {
    fn term(&mut self, old: &Term, now: &Term, hint: &str) -> Option<Term> {
        if old == now && old.is_within(self.scope) {
            return Some(old.clone());
        }
        if let (Some((f, xs)), Some((g, ys))) = (old.view(), now.view())
            && f == g
            && xs.len() == ys.len()
            && (!old.sort().is_data()
                || matches!(f, Op::Program(_))
                || (*old.sort() == Sort::Val && matches!(f, Op::Construct(_))))
        {
            let parts: Option<Vec<_>> = xs.iter().zip(ys).map(|(x, y)| self.term(x, y, hint)).collect();
            return Some(Term::op(f.clone(), parts?));
        }
        let wide = |sort: &Sort| if *sort == Sort::Nat { Sort::Int } else { sort.clone() };
        let sort =
            wide(old.sort()).join(&wide(now.sort())).filter(|sort| sort.is_data() && sort.is_valid())?;
        let known = self.fields.iter().position(|(_, a, b)| a == old && b == now).unwrap_or_else(|| {
            let hint = old
                .as_var()
                .filter(|var| !self.is_own(var) || !var.sort.is_numeric())
                .map_or(hint.into(), |var| var.hint.0.clone());
            self.fields.push((Var::fresh(hint, sort), old.clone(), now.clone()));
            self.fields.len() - 1
        });
        Some(self.fields[known].0.term())
    }

    /// Whether the variable is a goal's, rather than a field.
    fn is_own(&self, var: &Var) -> bool {
        var.id < Var::FIRST_FRESH
    }

    /// Matches programs, calling the arguments of a call as its function does.
    fn program(&mut self, old: &Term, now: &Term) -> Option<Term> {
        match (old.view(), now.view()) {
            (Some((Op::Program(Form::Call), [f, x])), Some((Op::Program(Form::Call), [g, y]))) => {
                Some(Form::Call.of([
                    self.program(f, g)?,
                    self.term(x, y, &parameter_of(f).unwrap_or_else(|| "x".into()))?,
                ]))
            }
            (Some((Op::Program(f), xs)), Some((Op::Program(g), ys))) if f == g && *f != Form::Value => Some(
                f.clone().of(xs
                    .iter()
                    .zip(ys)
                    .map(|(x, y)| self.program(x, y))
                    .collect::<Option<Vec<_>>>()?),
            ),
            _ => self.term(old, now, "x"),
        }
    }

    /// Whether `now` is about the cells and structures that the pattern `old` is, as far as those are matched.
    fn corresponds(&self, old: &Term, now: &Term) -> bool {
        let subjects = |assertion: &Term| match assertion.view() {
            Some((Op::PointsTo | Op::ReadOnly | Op::Tape, [address, ..])) => vec![address.clone()],
            _ => assertion
                .spine()
                .1
                .into_iter()
                .filter(|arg| matches!(arg.sort(), Sort::Val | Sort::Loc | Sort::Label))
                .collect(),
        };
        let is_matched = |(a, b): (&Term, &Term)| {
            let mut trial = Matcher { scope: self.scope, fields: self.fields.clone() };
            trial.term(a, b, "x").is_some() && trial.fields.len() == self.fields.len()
        };
        op_of(old) == op_of(now)
            && definition_of(old) == definition_of(now)
            && subjects(old).iter().zip(&subjects(now)).all(is_matched)
    }

    /// The premises that the program can reach and that the goal still has.
    fn premises(&mut self, old: &[Term], now: &[Term]) -> Vec<Term> {
        let (mut old, mut now, mut found) = (old.to_vec(), now.to_vec(), Vec::new());
        while let Some((i, j)) = old
            .iter()
            .enumerate()
            .find_map(|(i, a)| Some((i, now.iter().position(|b| self.corresponds(a, b))?)))
        {
            let (a, b) = (old.remove(i), now.remove(j));
            let hint = a
                .children()
                .first()
                .and_then(Term::as_var)
                .map_or("x".into(), |address| address.hint.0.clone());
            found.extend(self.term(&a, &b, &hint));
        }
        found
    }
}

/// The name of the parameter that a function, or a call that gives one, takes next.
pub fn parameter_of(function: &Term) -> Option<Name> {
    fn code(function: &Term) -> Option<Term> {
        match function.view()? {
            (Op::Program(Form::Call), [inner, _]) => code(inner)?.children().first().cloned(),
            _ => payload(function.as_value()?, Constructor::Closure),
        }
    }
    let (Op::Program(Form::Code(_, parameter) | Form::Function(_, parameter)), _) =
        code(function)?.view().map(|(op, _)| (op.clone(), ()))?
    else {
        return None;
    };
    Some(parameter.0).filter(|name| &**name != "_")
}

/// The hypotheses of a goal that are no facts, with the names that the user sees as hints.
fn held(open: &Open) -> Vec<Term> {
    open.goal
        .hypotheses()
        .filter(|(_, hypothesis)| hypothesis.assertion.as_pure().is_none())
        .map(|(_, hypothesis)| hypothesis.assertion.clone())
        .collect()
}

/// How a visit to a head went.
pub struct Visit {
    /// The value of each field.
    pub values: Vec<Term>,
    /// The head had to become more general.
    pub has_changed: bool,
}

impl Head {
    /// A head that has still to be visited, for the goal's program.
    pub fn new(open: &Open, name: Name) -> Head {
        let (rwp, premises) = (open.conclusion().clone(), held(open));
        let first = (rwp.clone(), premises.clone());
        Head {
            site: site_of(&rwp.children()[0]),
            name,
            fields: Vec::new(),
            facts: Vec::new(),
            premises,
            rwp,
            first,
            entry: open.clone(),
        }
    }

    fn matched(&self, scope: u64, rwp: &Term, held: &[Term]) -> Option<(Matcher, Term, Vec<Term>)> {
        let ((mask, old, post), (_, now, same)) = (self.rwp.as_rwp()?, rwp.as_rwp()?);
        let mut matcher = Matcher { scope, fields: Vec::new() };
        let program = matcher.program(old, now).filter(|_| post == same && post.is_within(scope))?;
        let premises = matcher.premises(&self.premises, held);
        Some((matcher, Term::rwp(&program, mask, post), premises))
    }

    /// Makes the head general enough for a goal. With `guesses`, it keeps what facts it can about its fields.
    pub fn visit(&mut self, prover: &mut Prover, root: &Open, open: &Open, guesses: bool) -> Option<Visit> {
        let (matcher, rwp, premises) = self.matched(root.goal.scope(), open.conclusion(), &held(open))?;
        let is_same = matcher.fields.len() == self.fields.len()
            && premises.len() == self.premises.len()
            && matcher
                .fields
                .iter()
                .zip(&self.fields)
                .all(|((new, old, _), field)| old.as_var() == Some(field) && new.sort == field.sort)
            && self.rwp.is_within(root.goal.scope()) == rwp.is_within(root.goal.scope());
        let values: Vec<_> = matcher.fields.iter().map(|(_, _, value)| value.clone()).collect();
        let is_new =
            self.rwp == self.first.0 && self.premises == self.first.1 && self.fields.is_empty() && !is_same;
        if !is_same {
            let named = |(field, old, _): (Var, Term, Term)| {
                let name =
                    old.as_var().and_then(|var| match self.fields.iter().find(|known| *known == var) {
                        Some(known) => Some(known.hint.clone()),
                        None => open
                            .variable_name(var)
                            .filter(|_| is_new && !var.sort.is_numeric())
                            .cloned()
                            .map(Hint),
                    });
                Var { hint: name.unwrap_or(field.hint.clone()), ..field }
            };
            (self.fields, self.rwp, self.premises) =
                (matcher.fields.into_iter().map(named).collect(), rwp, premises);
            self.name_cells();
            self.facts = if guesses { self.guessed_facts(root) } else { Vec::new() };
        }
        let count = self.facts.len();
        self.facts.retain(|fact| {
            pure::holds(prover, open, &Term::lambda_many(&self.fields, fact).apply_all(&values))
        });
        Some(Visit { values, has_changed: !is_same || self.facts.len() < count })
    }

    /// Calls what the cell `x` holds `x0`.
    fn name_cells(&mut self) {
        for premise in &self.premises {
            if let Some((Op::PointsTo, [cell, value])) = premise.view()
                && let Some(name) = self
                    .fields
                    .iter()
                    .find(|field| cell.as_var() == Some(field))
                    .map(|cell| Hint(format!("{}0", cell.hint.0).into()))
            {
                self.fields
                    .iter_mut()
                    .filter(|field| value.mentions(field) && field.sort != Sort::Loc)
                    .for_each(|field| field.hint = name.clone());
            }
        }
    }

    /// What the model calls a field. It has no cells, so what a cell holds can have the cell's name.
    pub fn name_of(&self, position: usize) -> Hint {
        let own = &self.fields[position].hint;
        let is_its_cell =
            |cell: &&Var| cell.sort == Sort::Loc && own.0.strip_suffix('0') == Some(&cell.hint.0);
        self.fields.iter().find(is_its_cell).map_or(own, |cell| &cell.hint).clone()
    }

    /// Comparisons of each number with 0, its first value, the other numbers and the theorem's.
    fn guessed_facts(&self, root: &Open) -> Vec<Term> {
        let first = self
            .matched(root.goal.scope(), &self.first.0, &self.first.1)
            .map_or_else(Vec::new, |(matcher, ..)| matcher.fields);
        let numbers: Vec<_> =
            self.fields.iter().filter(|field| field.sort.is_numeric()).map(Var::term).collect();
        let outer: Vec<_> = root
            .named_variables()
            .filter(|(var, _)| var.sort.fits(&Sort::Int))
            .map(|(var, _)| var.term())
            .collect();
        let mut facts = BTreeSet::new();
        for number in &numbers {
            let start = first
                .iter()
                .filter(|(_, field, value)| field == number && value.is_within(root.goal.scope()))
                .map(|(_, _, value)| value);
            for other in
                start.chain(&outer).chain(&numbers).chain([&Term::int(0)]).filter(|other| *other != number)
            {
                facts.extend([
                    other.at_most(number),
                    other.below(number),
                    number.at_most(other),
                    number.below(other),
                ]);
            }
        }
        facts.into_iter().collect()
    }

    /// Drops the facts that follow from the others.
    pub fn simplify(&mut self, prover: &mut Prover, root: &Open) {
        for index in (0..self.facts.len()).rev() {
            let fact = self.facts.remove(index);
            if !pure::holds_always(prover, root, &Term::all(&self.facts).implies(&fact)) {
                self.facts.insert(index, fact);
            }
        }
    }

    /// The claim that the program goes on well from here, given also `spec`.
    pub fn claim(&self, spec: Option<Term>) -> Term {
        let wands = spec
            .iter()
            .chain(&self.premises)
            .rev()
            .fold(self.rwp.clone(), |rest, premise| premise.wand(&rest));
        Term::forall_many(
            &self.fields,
            &self.facts.iter().rev().fold(wands, |rest, fact| fact.pure().implies(&rest)),
        )
    }
}
