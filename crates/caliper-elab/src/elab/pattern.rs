//! Reads patterns.

use std::collections::BTreeSet;

use caliper_logic::{Constructor, Family, Number, Sort, Term};
use caliper_syntax::Span;
use caliper_syntax::ast::{self, Infix, Prefix, TermKind};

use super::Elaborator;
use super::coverage::Case;
use super::decision::{Compiler, Pattern};
use super::sort::inhabited;
use crate::env::{Item, Space};
use crate::error::{Error, Kind, Result, count};
use crate::print::constructor_shape;

/// Naturals up to this are matched by constructors, which structural recursion can follow.
const MAX_SUCCESSORS: usize = 8;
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
        let written = patterns.into_iter().zip(bodies).zip(arms);
        let cases: Vec<_> = written
            .map(|((pattern, body), (written, _))| Case { pattern, guard: None, body, span: written.span })
            .collect();
        let tree =
            Compiler::new(None).compile(Case::arms(&cases, scrutinee)).map_err(|error| error.at(span))?;
        if cases.len() > 1 {
            self.review_cases(&cases, scrutinee, false);
        }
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
                        .ok_or_else(|| unknown.suggest(name, self.env.names_like(Space::Term, name)))?,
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
        self.check_homonym(Space::Term, &name.into(), span);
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
