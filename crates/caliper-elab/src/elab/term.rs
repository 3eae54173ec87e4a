//! Terms of the logic.

use caliper_logic::{Constructor, Family, Mask, Number, Op, Sort, Term, Var};
use caliper_syntax::Span;
use caliper_syntax::ast::{self, Binder, Ident, Infix, Postcondition, Prefix, Quantifier, TermKind};
use num_bigint::BigInt;

use super::{Elaborator, Evidence};
use crate::error::{Error, Kind, Result};
use crate::sugar::later_triple;

fn mask(written: &ast::Mask) -> Mask {
    written
        .without
        .iter()
        .fold(if written.empty { Mask::Empty } else { Mask::top() }, |mask, name| mask.without(name))
}

/// The sort of the part at `index` of a pair or list of the expected sort.
fn part_of(expected: Option<&Sort>, family: Family, index: usize) -> Option<&Sort> {
    match expected? {
        Sort::Data(found, args) if *found == family => args.get(index),
        _ => expected.filter(|sort| **sort == Sort::Val && family == Family::Pair),
    }
}

impl Elaborator<'_> {
    /// The term at its own sort. `expected` only guides the reading of binders and constructors.
    pub(super) fn term(&mut self, term: &ast::Term, expected: Option<&Sort>) -> Result<Term> {
        let elaborated = super::bounded(self.unbounded(term, expected)?, term.span)?;
        self.review(term, &elaborated);
        Ok(elaborated)
    }

    fn unbounded(&mut self, term: &ast::Term, expected: Option<&Sort>) -> Result<Term> {
        let span = term.span;
        match &term.node {
            TermKind::Name(_) => self.application(term, &[], expected),
            TermKind::Apply(head, args) => self.application(head, args, expected),
            TermKind::Number(digits, places) => {
                Ok(Term::number(&Number::from(digits.clone()) / &BigInt::from(10).pow(*places).into()))
            }
            TermKind::Bool(truth) => Ok(Term::bool(*truth)),
            TermKind::Unit => Ok(Term::unit()),
            TermKind::Pair(left, right) => {
                let parts = [
                    self.part(left, part_of(expected, Family::Pair, 0))?,
                    self.part(right, part_of(expected, Family::Pair, 1))?,
                ];
                self.sorted(Term::construct(Constructor::Pair, parts), span, || {
                    "the parts of a tuple must be data".into()
                })
            }
            TermKind::List(items) => {
                let element = part_of(expected, Family::List, 0);
                let items = items
                    .iter()
                    .map(|item| Ok((self.part(item, element)?, item.span)))
                    .collect::<Result<_>>()?;
                let list =
                    self.unite(items, element)?.iter().rev().fold(Term::nil(), |rest, item| item.cons(&rest));
                self.sorted(list, span, || "the elements of a list must be data".into())
            }
            TermKind::Prefix(prefix, operand) => self.prefix(*prefix, operand),
            TermKind::Infix(infix, left, right) => self.infix(*infix, left, right, expected, span),
            TermKind::Bind(quantifier, binders, body) => {
                self.scoped(|this| this.quantified(*quantifier, binders, body, expected, span))
            }
            TermKind::Destructure(pattern, body) => {
                let Some(Sort::Fun(arrow)) = expected else {
                    return Err(Error::new(Kind::Sort, "cannot infer the sort of this argument")
                        .at(pattern.span)
                        .help("write `fun (s : S) => match s with … end`"));
                };
                let var = Var::fresh("s", arrow.from.clone());
                Ok(Term::lambda(
                    &var,
                    &self.matching(&var.term(), &[(pattern, body)], Some(&arrow.to), span)?,
                ))
            }
            TermKind::If(test, yes, no) => {
                let test = self.check(test, &Sort::Bool)?;
                let branches =
                    vec![(self.part(yes, expected)?, yes.span), (self.part(no, expected)?, no.span)];
                let branches = self.unite(branches, expected)?;
                self.sorted(Term::ite(&test, &branches[0], &branches[1]), span, || {
                    "`if` cannot choose between programs here".into()
                })
            }
            TermKind::Match(scrutinee, arms) => {
                let marked = self.term(scrutinee, None)?;
                // The patterns of a number go by its least sort; `let` passes the written one on.
                let scrutinee = if marked.sort().is_numeric() && arms.len() > 1 {
                    self.unmarked(&marked)
                } else {
                    marked
                };
                self.matching(
                    &scrutinee,
                    &arms.iter().map(|(pattern, body)| (pattern, body)).collect::<Vec<_>>(),
                    expected,
                    span,
                )
            }
            TermKind::Ascribe(inner, sort) => self.ascribed(inner, sort),
            TermKind::Closure(expr) => match self.program(expr)? {
                program if self.is_provisional(&program) => Ok(program),
                program => program
                    .as_value()
                    .cloned()
                    .ok_or_else(|| Error::new(Kind::Sort, "this program is not a value").at(expr.span)),
            },
            TermKind::Tape { label, bound, entries } => {
                let parts = [
                    self.check(label, &Sort::Label)?,
                    self.check(bound, &Sort::Nat)?,
                    self.check(entries, &Sort::list(Sort::Nat))?,
                ];
                Ok(Term::op(Op::Tape, parts))
            }
            TermKind::Spec(parts) => match &parts[..] {
                [model, parameters @ .., state] => {
                    self.model_at(model, parameters, state).map(|(chain, state)| chain.spec(&state))
                }
                _ => Err(Error::new(Kind::Syntax, "`spec` takes a model and a state").at(span)),
            },
            TermKind::ModelHalts(model, state) => {
                self.model_at(model, &[], state).map(|(chain, state)| chain.halts(&state))
            }
            TermKind::Halts(expr) => Ok(Term::op(Op::Halts, [self.program(expr)?])),
            TermKind::CallHalts { pre, expr, post } => self.call_halts(pre.as_deref(), expr, post.as_ref()),
            TermKind::LaterTriple { pre, expr, mask: at, post } => Ok(later_triple(
                &self.assertion(pre)?,
                &self.program(expr)?,
                &mask(at),
                &self.postcondition(post)?,
            )),
            TermKind::Inv(name, body) => Ok(Term::op(Op::Inv(name.clone()), [self.assertion(body)?])),
            TermKind::Update(from, to, body) => {
                Ok(Term::op(Op::Update(mask(from), mask(to)), [self.assertion(body)?]))
            }
            TermKind::Rwp { pre, expr, mask: at, post } => {
                let pre = pre.as_ref().map(|pre| self.assertion(pre)).transpose()?;
                let rwp = Term::rwp(&self.program(expr)?, &mask(at), &self.postcondition(post)?);
                Ok(pre.map_or_else(|| rwp.clone(), |pre| pre.wand(&rwp).always()))
            }
        }
    }

    /// A part of a larger term, whose expected sort is evidence for a variable that lacks one.
    pub(super) fn part(&mut self, term: &ast::Term, expected: Option<&Sort>) -> Result<Term> {
        let part = self.term(term, expected)?;
        expected.into_iter().for_each(|sort| self.observe(&part, Evidence::Needed, sort));
        Ok(part)
    }

    pub(super) fn assertion(&mut self, term: &ast::Term) -> Result<Term> {
        self.check(term, &Sort::IProp)
    }

    pub(super) fn postcondition(&mut self, post: &Postcondition) -> Result<Term> {
        self.scoped(|this| {
            let name =
                post.result.clone().unwrap_or_else(|| Ident { node: "_".into(), span: post.body.span });
            let hides = this.locals.find(&name.node).is_some();
            let (result, body) = (this.bind(&name.node, Sort::Val), this.assertion(&post.body)?);
            if hides && !body.mentions(&result) {
                let warning = Error::new(
                    Kind::Name,
                    format!(
                        "this `{0}` is a new name for the result, and says nothing of the other `{0}`",
                        name.node
                    ),
                );
                this.findings.warn(
                    warning.at(name.span).help(format!(
                        "to say that the result is `{0}`, write `{{r, r = {0} ∗ …}}`",
                        name.node
                    )),
                );
            }
            Ok(Term::lambda(&result, &body))
        })
    }

    /// A proposition or an assertion, whichever it is.
    pub(super) fn truth(&mut self, term: &ast::Term, expected: Option<&Sort>) -> Result<Term> {
        let sort = expected.filter(|sort| **sort == Sort::Bool).unwrap_or(&Sort::IProp);
        match self.term(term, Some(sort))? {
            proposition if *proposition.sort() == Sort::Bool => Ok(self.unmarked(&proposition)),
            other => self.coerce(self.unmarked(&other), sort, term.span),
        }
    }

    pub(super) fn number(&mut self, term: &ast::Term, expected: Option<&Sort>) -> Result<Term> {
        let number = self.part(term, expected.filter(|sort| sort.is_numeric()))?;
        self.as_number(number, term.span)
    }

    fn as_number(&mut self, number: Term, span: Span) -> Result<Term> {
        self.observe(&number, Evidence::Numeric, &Sort::Int);
        if self.is_provisional(&number) { Ok(number) } else { self.coerce(number, &Sort::Real, span) }
    }

    fn factor(&mut self, term: &ast::Term, expected: Option<&Sort>) -> Result<Term> {
        let factor = self.part(term, expected.filter(|sort| sort.is_numeric()))?;
        let is_claim = matches!(factor.sort(), Sort::IProp | Sort::Bool);
        self.as_number(factor, term.span).map_err(|error| match is_claim {
            true => error.help("the separating conjunction is `∗` or `**`; a single `*` multiplies"),
            false => error,
        })
    }

    fn prefix(&mut self, prefix: Prefix, operand: &ast::Term) -> Result<Term> {
        Ok(match prefix {
            Prefix::Not => match self.term(operand, Some(&Sort::Bool))? {
                assertion if *assertion.sort() == Sort::IProp => assertion.implies(&Term::bool(false).pure()),
                proposition => self.coerce(proposition, &Sort::Bool, operand.span)?.not(),
            },
            Prefix::Later => self.assertion(operand)?.later(),
            Prefix::Always => self.assertion(operand)?.always(),
            Prefix::Negate => Term::op(Op::Neg, [self.number(operand, None)?]),
            Prefix::Value => self.check(operand, &Sort::Val)?,
            Prefix::Pure => self.check(operand, &Sort::Bool)?.pure(),
        })
    }

    fn infix(
        &mut self,
        infix: Infix,
        left: &ast::Term,
        right: &ast::Term,
        expected: Option<&Sort>,
        span: Span,
    ) -> Result<Term> {
        let (op, operands) = match infix {
            Infix::Entails | Infix::Wand | Infix::Sep => (
                if infix == Infix::Sep { Op::Sep } else { Op::Wand },
                vec![self.assertion(left)?, self.assertion(right)?],
            ),
            Infix::Implies | Infix::Iff | Infix::Or | Infix::And => {
                let sides = vec![
                    (self.truth(left, expected)?, left.span),
                    (self.truth(right, expected)?, right.span),
                ];
                match (infix, self.unite(sides, None)?) {
                    (Infix::Iff, sides) if *sides[0].sort() == Sort::Bool => (Op::Eq, sides),
                    (Infix::Iff, sides) => {
                        (Op::And, vec![sides[0].implies(&sides[1]), sides[1].implies(&sides[0])])
                    }
                    (Infix::Or, sides) => (Op::Or, sides),
                    (Infix::And, sides) => (Op::And, sides),
                    (_, sides) => (Op::Implies, sides),
                }
            }
            Infix::Eq | Infix::Ne => {
                let equation = self.equation(left, right, span)?;
                return Ok(if infix == Infix::Ne { equation.not() } else { equation });
            }
            Infix::Le | Infix::Lt | Infix::Ge | Infix::Gt => {
                let sides =
                    vec![(self.number(left, None)?, left.span), (self.number(right, None)?, right.span)];
                let op = [(Infix::Le, Op::Le), (Infix::Lt, Op::Lt), (Infix::Ge, Op::Ge)]
                    .into_iter()
                    .find(|(written, _)| *written == infix);
                (op.map_or(Op::Gt, |(_, op)| op), self.unite(sides, None)?)
            }
            Infix::PointsTo | Infix::ReadOnly => (
                if infix == Infix::PointsTo { Op::PointsTo } else { Op::ReadOnly },
                vec![self.check(left, &Sort::Loc)?, self.check(right, &Sort::Val)?],
            ),
            Infix::Cons | Infix::Append => return self.list_operation(infix, left, right, expected, span),
            Infix::Add => (Op::Add, vec![self.number(left, expected)?, self.number(right, expected)?]),
            Infix::Mul => (Op::Mul, vec![self.factor(left, expected)?, self.factor(right, expected)?]),
            Infix::Sub => (Op::Sub, vec![self.number(left, None)?, self.number(right, None)?]),
            Infix::Divide => (Op::Divide, vec![self.number(left, None)?, self.number(right, None)?]),
            Infix::Div | Infix::Mod => (
                if infix == Infix::Div { Op::Div } else { Op::Mod },
                vec![self.check(left, &Sort::Int)?, self.check(right, &Sort::Int)?],
            ),
        };
        Ok(Term::op(op, operands))
    }

    fn equation(&mut self, left: &ast::Term, right: &ast::Term, span: Span) -> Result<Term> {
        let first = self.term(left, None)?;
        let guide = Some(first.sort().clone()).filter(|sort| sort.is_valid() && !sort.is_numeric());
        let second = self.term(right, guide.as_ref())?;
        if let Some(side) =
            [&first, &second].into_iter().find(|side| side.is_sorted() && !side.sort().is_data())
        {
            let error = Error::new(
                Kind::Sort,
                format!("`=` compares data, not terms of the sort `{}`", self.printer().sort(side.sort())),
            )
            .at(span);
            return Err(if *side.sort() == Sort::IProp {
                error.help("for assertions, write `↔`")
            } else {
                error
            });
        }
        let sides = self.unite(vec![(first, left.span), (second, right.span)], None)?;
        Ok(sides[0].equals(&sides[1]))
    }

    fn list_operation(
        &mut self,
        infix: Infix,
        left: &ast::Term,
        right: &ast::Term,
        expected: Option<&Sort>,
        span: Span,
    ) -> Result<Term> {
        let expected = expected.filter(|sort| sort.family() == Some(Family::List));
        let second = self.part(right, expected)?;
        let guide = expected.cloned().or_else(|| Some(second.sort().clone()).filter(Sort::is_valid));
        let first = match infix {
            Infix::Cons => self.part(left, part_of(guide.as_ref(), Family::List, 0))?.cons(&Term::nil()),
            _ => self.part(left, guide.as_ref())?,
        };
        if let Some((_, place)) = [(&first, left), (&second, right)]
            .into_iter()
            .find(|(list, _)| !self.is_provisional(list) && list.sort().family() != Some(Family::List))
        {
            return Err(Error::new(Kind::Sort, "expected a list of data here").at(place.span));
        }
        let lists = self.unite(vec![(first, left.span), (second, right.span)], expected)?;
        let result = if infix == Infix::Cons {
            lists[0].children()[0].cons(&lists[1])
        } else {
            lists[0].append(&lists[1])
        };
        self.sorted(result, span, || "these lists have different sorts".into())
    }

    fn quantified(
        &mut self,
        quantifier: Quantifier,
        binders: &[Binder],
        body: &ast::Term,
        expected: Option<&Sort>,
        span: Span,
    ) -> Result<Term> {
        let (mut vars, mut expected) = (Vec::new(), expected);
        for binder in binders {
            let arrow = if let (Quantifier::Fun, Some(Sort::Fun(arrow))) = (quantifier, expected) {
                Some(arrow)
            } else {
                None
            };
            vars.push(self.binder(binder, arrow.map(|arrow| &arrow.from))?);
            expected = if quantifier == Quantifier::Fun { arrow.map(|arrow| &arrow.to) } else { expected };
        }
        let mut inner = if quantifier == Quantifier::Fun {
            self.part(body, expected)?
        } else {
            self.truth(body, expected)?
        };
        if *inner.sort() == Sort::Bool && vars.iter().any(|var| var.sort.is_logical()) {
            inner = inner.pure();
        }
        let bind = |body: Term, var: &Var| match quantifier {
            Quantifier::Fun => Term::lambda(var, &body),
            Quantifier::Forall => Term::forall(var, &body),
            Quantifier::Exists => Term::exists(var, &body),
        };
        let complaint = || {
            if *inner.sort() == Sort::Expr {
                "a function cannot return a program that has yet to run"
            } else {
                "a function that takes an assertion must return `iprop`"
            }
            .into()
        };
        self.sorted(vars.iter().rev().fold(inner.clone(), bind), span, complaint)
    }
}
