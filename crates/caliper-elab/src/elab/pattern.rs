//! Nested patterns, compiled to the kernel's one-level `match` and `if`.

use std::collections::BTreeSet;

use caliper_logic::{Constructor, Family, Number, Op, Sort, Term, Var};
use caliper_syntax::Span;
use caliper_syntax::ast::{self, Infix, Prefix, TermKind};

use super::Elaborator;
use super::sort::inhabited;
use crate::env::{Item, Space};
use crate::error::{Error, Kind, Result, count};
use crate::print::constructor_shape;

/// Naturals up to this are matched by constructors, which structural recursion can follow.
const MAX_SUCCESSORS: usize = 8;
const MAX_BRANCHES: usize = 100_000;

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
    tests: Vec<(Term, Pattern)>,
    guard: Option<Term>,
    body: Term,
}

impl Arm {
    pub fn new(scrutinee: &Term, pattern: Pattern, guard: Option<Term>, body: Term) -> Arm {
        Arm { tests: vec![(scrutinee.clone(), pattern)], guard, body }
    }

    pub fn giving(&self, body: Term) -> Arm {
        Arm { body, ..self.clone() }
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
    pub fallback: Option<Term>,
    pub branches: usize,
}

impl Compiler {
    pub fn compile(&mut self, arms: Vec<Arm>) -> Result<Term> {
        self.branches += 1;
        if self.branches > MAX_BRANCHES {
            return Err(Error::new(
                Kind::Limit,
                format!("these patterns need more than {MAX_BRANCHES} branches"),
            ));
        }
        let mut arms: Vec<Arm> = arms.into_iter().map(Arm::settle).collect();
        let Some(first) = arms.first() else {
            return self.fallback.clone().ok_or_else(|| {
                Error::new(Kind::Definition, "this `match` does not cover every case")
                    .help("add a case, or `| _ => …`")
            });
        };
        let constructed = first.tests.iter().find_map(|(term, pattern)| match pattern {
            Pattern::Construct(constructor, _) => Some((term.clone(), constructor.family())),
            _ => None,
        });
        if let Some((term, family)) = constructed {
            return self.by_constructor(&term, family, &arms);
        }
        // The other tests make one condition, so that the later arms are compiled once.
        let (mut first, mut conditions) = (arms.remove(0), Vec::new());
        while !first.tests.is_empty() {
            match first.tests.remove(0) {
                (term, Pattern::Above(inner, offset)) => {
                    first.tests.insert(0, (term.minus(&offset).to_nat(), *inner));
                    first = first.settle();
                    conditions.push(offset.at_most(&term));
                }
                (term, Pattern::Equal(value)) => conditions.push(term.equals(&value)),
                _ => {}
            }
        }
        conditions.extend(first.guard);
        if conditions.is_empty() {
            Ok(first.body)
        } else {
            Ok(Term::ite(&Term::all(&conditions), &first.body, &self.compile(arms)?))
        }
    }

    fn by_constructor(&mut self, term: &Term, family: Family, arms: &[Arm]) -> Result<Term> {
        let mut parts = vec![term.clone()];
        for constructor in family.constructors() {
            let hint = |position: usize| {
                let named =
                    arms.iter().flat_map(|arm| &arm.tests).find_map(|(tested, pattern)| match pattern {
                        Pattern::Construct(found, fields) if tested == term && *found == constructor => {
                            match &fields[position] {
                                Pattern::Bind(var) => Some(var.hint.0.clone()),
                                _ => None,
                            }
                        }
                        _ => None,
                    });
                named.unwrap_or_else(|| "x".into())
            };
            let vars: Vec<_> = constructor
                .fields(term.sort())
                .into_iter()
                .enumerate()
                .map(|(i, sort)| Var::fresh(hint(i), inhabited(&sort)))
                .collect();
            let fields: Vec<_> = vars.iter().map(Var::term).collect();
            let remaining = arms.iter().filter_map(|arm| arm.given(term, &constructor, &fields)).collect();
            let branch = self.compile(remaining).map_err(|error| match error.label {
                None if error.kind == Kind::Definition => {
                    error.label(format!("no case for `{}`", constructor_shape(&constructor)))
                }
                _ => error,
            })?;
            parts.push(Term::lambda_many(&vars, &branch));
        }
        Ok(Term::op(Op::Match(family), parts))
    }
}

impl Elaborator<'_> {
    pub(super) fn matching(
        &mut self,
        scrutinee: &Term,
        arms: &[(&ast::Term, &ast::Term)],
        expected: Option<&Sort>,
        span: Span,
    ) -> Result<Term> {
        if self.is_provisional(scrutinee) {
            return Ok(scrutinee.not());
        }
        let (mut patterns, mut bodies) = (Vec::new(), Vec::new());
        for (pattern, body) in arms {
            self.scoped(|this| {
                patterns.push(this.whole_pattern(pattern, scrutinee.sort(), true)?);
                bodies.push((this.part(body, expected)?, body.span));
                Ok(())
            })?;
        }
        let bodies = self.unite(bodies, expected)?;
        let arms = patterns
            .into_iter()
            .zip(bodies)
            .map(|(pattern, body)| Arm::new(scrutinee, pattern, None, body))
            .collect();
        let tree = Compiler { fallback: None, branches: 0 }.compile(arms).map_err(|error| error.at(span))?;
        self.sorted(tree, span, || "`match` cannot choose between programs here".into())
    }

    /// Reads a pattern and brings its variables into scope. With `structural`, small naturals are matched by
    /// constructors.
    pub(super) fn whole_pattern(
        &mut self,
        written: &ast::Term,
        sort: &Sort,
        structural: bool,
    ) -> Result<Pattern> {
        let start = self.locals.depth();
        let pattern = self.pattern(written, &inhabited(sort), structural)?;
        let mut seen = BTreeSet::new();
        match self.locals.names_from(start).find(|name| !seen.insert(*name)) {
            Some(name) => {
                Err(Error::new(Kind::Name, format!("`{name}` is bound twice in this pattern"))
                    .at(written.span))
            }
            None => Ok(pattern),
        }
    }

    fn pattern(&mut self, written: &ast::Term, sort: &Sort, structural: bool) -> Result<Pattern> {
        let successors = |inner: Pattern, number: &Number| {
            let count = number
                .to_usize()
                .filter(|count| structural && *sort == Sort::Nat && *count <= MAX_SUCCESSORS)?;
            Some((0..count).fold(inner, |inner, _| Pattern::Construct(Constructor::Succ, vec![inner])))
        };
        let (constructor, parts): (_, Vec<&ast::Term>) = match &written.node {
            TermKind::Name(name) if &**name == "_" => return Ok(Pattern::Any),
            TermKind::Name(name) => match self.pattern_constructor(name, sort, written.span)? {
                Some(Constructor::Inl) if &**name == "None" && *sort == Sort::Val => {
                    return Ok(Pattern::Construct(
                        Constructor::Inl,
                        vec![Pattern::Construct(Constructor::Unit, vec![])],
                    ));
                }
                Some(constructor) => (constructor, vec![]),
                None => return Ok(Pattern::Bind(self.bind(name, sort.clone()))),
            },
            TermKind::Apply(head, args) => {
                let TermKind::Name(name) = &head.node else { return Err(not_a_pattern(written.span)) };
                let unknown = Error::new(Kind::Name, format!("unknown constructor `{name}`")).at(head.span);
                (
                    self.pattern_constructor(name, sort, head.span)?
                        .ok_or_else(|| unknown.suggest(name, self.env.names(Space::Term)))?,
                    args.iter().collect(),
                )
            }
            TermKind::Bool(truth) if *sort == Sort::Bool => {
                (if *truth { Constructor::True } else { Constructor::False }, vec![])
            }
            TermKind::Bool(_) | TermKind::Number(..) | TermKind::Prefix(Prefix::Negate, _) => {
                let value = self.check(written, sort)?;
                let counted = value
                    .as_number()
                    .and_then(|number| successors(Pattern::Construct(Constructor::Zero, vec![]), number));
                return if value.is_within(0) {
                    Ok(counted.unwrap_or(Pattern::Equal(value)))
                } else {
                    Err(not_a_pattern(written.span))
                };
            }
            TermKind::Infix(Infix::Add, inner, offset)
                if sort.fits(&Sort::Int) && matches!(offset.node, TermKind::Number(_, 0)) =>
            {
                let offset = self.term(offset, None)?;
                let counted =
                    offset.as_number().and_then(|number| successors(Pattern::Any, number)).is_some();
                let inner = self.pattern(inner, &Sort::Nat, counted)?;
                return Ok(offset
                    .as_number()
                    .and_then(|number| successors(inner.clone(), number))
                    .unwrap_or(Pattern::Above(Box::new(inner), offset)));
            }
            TermKind::Prefix(Prefix::Value, inner) if *sort == Sort::Val => match &inner.node {
                // `#(n : int)` matches the values of one kind.
                TermKind::Ascribe(field, kind) => {
                    let kind = self.sort(kind)?;
                    (
                        Family::Val
                            .constructors()
                            .into_iter()
                            .find(|c| c.schema() == [kind.clone()])
                            .ok_or(not_a_pattern(written.span))?,
                        vec![&**field],
                    )
                }
                _ => return self.pattern(inner, sort, structural),
            },
            TermKind::Unit => (Constructor::Unit, vec![]),
            TermKind::Pair(left, right) => {
                (if *sort == Sort::Val { Constructor::ValPair } else { Constructor::Pair }, vec![left, right])
            }
            TermKind::Infix(Infix::Cons, first, rest) => (Constructor::Cons, vec![first, rest]),
            TermKind::List(items) if sort.family() == Some(Family::List) => {
                let element = Constructor::Cons.fields(sort).swap_remove(0);
                let items = items
                    .iter()
                    .map(|item| self.pattern(item, &element, structural))
                    .collect::<Result<Vec<_>>>()?;
                let cons = |rest, item| Pattern::Construct(Constructor::Cons, vec![item, rest]);
                return Ok(items.into_iter().rev().fold(Pattern::Construct(Constructor::Nil, vec![]), cons));
            }
            TermKind::List(_) => (Constructor::Nil, vec![]),
            _ => return Err(not_a_pattern(written.span)),
        };
        let refuse = |message: String| Err(Error::new(Kind::Sort, message).at(written.span));
        if sort.family() != Some(constructor.family()) {
            return refuse(format!("this pattern cannot match a `{}`", self.printer().sort(sort)));
        }
        let fields = constructor.fields(sort);
        if fields.len() != parts.len() {
            return refuse(format!(
                "`{}` has {}, not {}",
                constructor_shape(&constructor),
                count(fields.len(), "field"),
                parts.len()
            ));
        }
        let parts = parts.into_iter().zip(&fields).map(|(part, field)| self.pattern(part, field, structural));
        Ok(Pattern::Construct(constructor, parts.collect::<Result<_>>()?))
    }

    fn pattern_constructor(&self, name: &str, sort: &Sort, span: Span) -> Result<Option<Constructor>> {
        let built_in = match name {
            "None" | "inl" => Some(Constructor::Inl),
            "Some" | "inr" => Some(Constructor::Inr),
            _ => None,
        };
        let is_constructor = self
            .env
            .candidates(Space::Term, name)
            .iter()
            .any(|entry| matches!(entry.item, Item::Constructor(_)));
        if !is_constructor || (built_in.is_some() && *sort == Sort::Val) {
            return Ok(built_in);
        }
        match self.env.find(Space::Term, name).map_err(|error| error.at(span))?.map(|entry| &entry.item) {
            Some(Item::Constructor(constructor)) => Ok(Some(constructor.clone())),
            _ => Ok(None),
        }
    }
}

fn not_a_pattern(span: Span) -> Error {
    Error::new(Kind::Syntax, "this is not a pattern")
        .at(span)
        .help("patterns are variables, `_`, constructors, tuples, lists, literals and `n + 1`")
}
