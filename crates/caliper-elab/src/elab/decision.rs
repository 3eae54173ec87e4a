//! Compiles the arms of a `match` or a model to the kernel's one-level `match` and `if`.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use caliper_logic::{Constructor, Family, Number, Op, Term, Var};

use super::sort::inhabited;
use crate::error::{Error, Kind, Result};
use crate::print::constructor_shape;

const MAX_BRANCHES: usize = 100_000;
/// This many arms in a row that compare one term with numerals are found by bisection.
const TABLE: usize = 32;
/// How large the copies of what follows a table may be in all.
const MAX_COPIED: usize = 100_000;

#[derive(Clone)]
pub(super) enum Pattern {
    Any,
    Bind(Var),
    Construct(Constructor, Vec<Pattern>),
    Equal(Term),
    /// `p + k`, where `p` has no constructor.
    Above(Box<Pattern>, Term),
}

/// One arm: its guard and its body may mention the variables of its pattern.
#[derive(Clone)]
pub(super) struct Arm {
    /// Its place among the arms as they are written.
    index: usize,
    tests: Vec<(Term, Pattern)>,
    guard: Option<Term>,
    body: Term,
}

impl Arm {
    pub fn new(index: usize, scrutinee: &Term, pattern: Pattern, guard: Option<Term>, body: Term) -> Arm {
        Arm { index, tests: vec![(scrutinee.clone(), pattern)], guard, body }
    }

    pub fn giving(&self, body: Term) -> Arm {
        Arm { body, ..self.clone() }
    }

    pub fn mentions(&self, var: &Var) -> bool {
        self.body.mentions(var) || self.guard.as_ref().is_some_and(|guard| guard.mentions(var))
    }

    /// Whether it matches everything.
    pub fn is_total(&self) -> bool {
        self.guard.is_none() && matches!(self.tests[..], [(_, Pattern::Any | Pattern::Bind(_))])
    }

    /// The term and the numeral that its first test compares.
    fn key(&self) -> Option<(&Term, &Number)> {
        let (term, Pattern::Equal(value)) = self.tests.first()? else { return None };
        Some((term, value.as_number()?))
    }

    /// The constructor that it wants `term` to have, with the patterns of the fields.
    fn wants(&self, term: &Term) -> Option<(&Constructor, &[Pattern])> {
        self.tests.iter().find_map(|(tested, pattern)| match pattern {
            Pattern::Construct(constructor, fields) if tested == term => Some((constructor, &fields[..])),
            _ => None,
        })
    }

    /// The condition under which an arm that tests for no constructor is taken, if there is one, and its body.
    fn condition(mut self) -> (Option<Term>, Term) {
        let mut conditions = Vec::new();
        while !self.tests.is_empty() {
            match self.tests.remove(0) {
                (term, Pattern::Above(inner, offset)) => {
                    self.tests.insert(0, (term.minus(&offset).to_nat(), *inner));
                    self = self.settle();
                    conditions.push(offset.at_most(&term));
                }
                (term, Pattern::Equal(value)) => conditions.push(term.equals(&value)),
                _ => {}
            }
        }
        conditions.extend(self.guard);
        ((!conditions.is_empty()).then(|| Term::all(&conditions)), self.body)
    }

    /// Binds variables and takes literal tuples apart, so that only real tests are left.
    fn settle(mut self) -> Arm {
        let mut pending = std::mem::take(&mut self.tests);
        pending.reverse();
        while let Some((term, pattern)) = pending.pop() {
            match (pattern, term.view()) {
                (Pattern::Any, _) => {}
                (Pattern::Bind(var), _) => {
                    self.guard = self.guard.map(|guard| guard.replace(&var.term(), &term));
                    self.body = self.body.replace(&var.term(), &term);
                }
                (
                    Pattern::Construct(Constructor::Pair, parts),
                    Some((Op::Construct(Constructor::Pair), fields)),
                ) => {
                    pending.extend(fields.iter().cloned().zip(parts).rev());
                }
                (pattern, _) => self.tests.push((term, pattern)),
            }
        }
        self
    }

    /// The arm, given that `term` is `constructor` applied to `fields`; none if it then cannot match.
    fn given(&self, term: &Term, constructor: &Constructor, fields: &[Term]) -> Option<Arm> {
        let mut tests = Vec::new();
        for (tested, pattern) in &self.tests {
            match pattern {
                Pattern::Construct(wanted, _) if tested == term && wanted != constructor => return None,
                Pattern::Construct(_, parts) if tested == term => {
                    tests.extend(fields.iter().cloned().zip(parts.iter().cloned()))
                }
                _ => tests.push((tested.clone(), pattern.clone())),
            }
        }
        Some(Arm { tests, ..self.clone() })
    }
}

/// Builds a decision tree.
pub(super) struct Compiler {
    /// What a value that matches no arm gives. Without one, such a value is an error.
    fallback: Option<Term>,
    branches: usize,
    /// The arms that stand somewhere in the tree.
    pub used: BTreeSet<usize>,
    /// The tree has an `if`, so an arm that stands in it may still be out of reach.
    pub has_tests: bool,
}

/// Finds the branch for the value of `term` among `rows`, which are in order and whose ends enclose the value.
fn bisect(term: &Term, rows: &[(Number, Term)], rest: &Term) -> Term {
    let (below, above) = rows.split_at(rows.len() / 2);
    match (below, above) {
        ([], [(value, branch)]) => Term::ite(&term.equals(&Term::number(value.clone())), branch, rest),
        (_, [(value, _), ..]) => Term::ite(
            &term.below(&Term::number(value.clone())),
            &bisect(term, below, rest),
            &bisect(term, above, rest),
        ),
        _ => rest.clone(),
    }
}

impl Compiler {
    pub fn new(fallback: Option<Term>) -> Compiler {
        Compiler { fallback, branches: 0, used: BTreeSet::new(), has_tests: false }
    }

    pub fn compile(&mut self, arms: Vec<Arm>) -> Result<Term> {
        self.in_order(arms.into_iter().map(Arm::settle).collect(), true)
    }

    fn in_order(&mut self, mut arms: VecDeque<Arm>, may_bisect: bool) -> Result<Term> {
        let mut tested = Vec::new();
        let last = loop {
            self.branches += 1;
            if self.branches > MAX_BRANCHES {
                return Err(Error::new(
                    Kind::Limit,
                    format!("these patterns need more than {MAX_BRANCHES} branches"),
                ));
            }
            let Some(first) = arms.pop_front() else {
                break self.fallback.clone().ok_or_else(|| {
                    Error::new(Kind::Definition, "this `match` does not cover every case")
                        .help("add a case, or `| _ => …`")
                })?;
            };
            let constructed = first.tests.iter().find_map(|(term, pattern)| match pattern {
                Pattern::Construct(constructor, _) => Some((term.clone(), constructor.family())),
                _ => None,
            });
            if let Some((term, family)) = constructed {
                arms.push_front(first);
                break self.by_constructor(&term, family, &arms)?;
            }
            if let Some((term, _)) = first.key().filter(|_| may_bisect) {
                let length = 1 + arms
                    .iter()
                    .take_while(|arm| arm.key().is_some_and(|(other, _)| other == term))
                    .count();
                if length >= TABLE {
                    let (term, rest) = (term.clone(), arms.split_off(length - 1));
                    arms.push_front(first);
                    break self.table(&term, arms, rest)?;
                }
            }
            // The other tests make one condition, so that the later arms are compiled once.
            self.used.insert(first.index);
            match first.condition() {
                (Some(condition), body) => tested.push((condition, body)),
                (None, body) => break body,
            }
        };
        self.has_tests |= !tested.is_empty();
        Ok(tested
            .iter()
            .rev()
            .fold(last, |otherwise, (condition, body)| Term::ite(condition, body, &otherwise)))
    }

    /// Compiles `rows`, which all start by comparing `term` with a numeral, and then the `rest`.
    fn table(&mut self, term: &Term, rows: VecDeque<Arm>, rest: VecDeque<Arm>) -> Result<Term> {
        let rest = self.in_order(rest, true)?;
        let outer = self.fallback.replace(rest.clone());
        let tree = match rows.len().saturating_mul(rest.size() as usize) > MAX_COPIED {
            true => self.in_order(rows, false),
            false => self.bisected(term, rows, &rest),
        };
        (self.fallback, self.has_tests) = (outer, true);
        tree
    }

    fn bisected(&mut self, term: &Term, rows: VecDeque<Arm>, rest: &Term) -> Result<Term> {
        let mut groups: BTreeMap<Number, VecDeque<Arm>> = BTreeMap::new();
        for mut arm in rows {
            let Some(value) = arm.key().map(|(_, value)| value.clone()) else { continue };
            arm.tests.remove(0);
            groups.entry(value).or_default().push_back(arm);
        }
        let rows = groups
            .into_iter()
            .map(|(value, arms)| Ok((value, self.in_order(arms, true)?)))
            .collect::<Result<Vec<_>>>()?;
        let [least, greatest] =
            [&rows[0], &rows[rows.len() - 1]].map(|(value, _)| Term::number(value.clone()));
        Ok(Term::ite(&least.at_most(term).and(&term.at_most(&greatest)), &bisect(term, &rows, rest), rest))
    }

    fn by_constructor(&mut self, term: &Term, family: Family, arms: &VecDeque<Arm>) -> Result<Term> {
        let constructors = family.constructors();
        let mut concerned = vec![Vec::new(); constructors.len()];
        for arm in arms {
            match arm.wants(term) {
                Some((constructor, _)) => concerned[constructor.position()].push(arm),
                None => concerned.iter_mut().for_each(|arms| arms.push(arm)),
            }
        }
        let mut parts = vec![term.clone()];
        for (constructor, arms) in constructors.iter().zip(concerned) {
            let hint = |position: usize| {
                let named = arms.iter().find_map(|arm| match &arm.wants(term)?.1[position] {
                    Pattern::Bind(var) => Some(var.hint.0.clone()),
                    _ => None,
                });
                named.unwrap_or_else(|| "x".into())
            };
            let sorts = constructor.fields(term.sort()).into_iter().enumerate();
            let vars: Vec<_> = sorts.map(|(i, sort)| Var::fresh(hint(i), inhabited(&sort))).collect();
            let fields: Vec<_> = vars.iter().map(Var::term).collect();
            let remaining = arms.iter().filter_map(|arm| arm.given(term, constructor, &fields)).collect();
            let branch = self.compile(remaining).map_err(|error| match error.label {
                None if error.kind == Kind::Definition => {
                    error.label(format!("no case for `{}`", constructor_shape(constructor)))
                }
                _ => error,
            })?;
            parts.push(Term::lambda_many(&vars, &branch));
        }
        Ok(Term::op(Op::Match(family), parts))
    }
}
