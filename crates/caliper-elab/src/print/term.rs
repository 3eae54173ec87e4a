//! Terms of the logic.

use caliper_logic::model::Step;
use caliper_logic::program::Focus;
use caliper_logic::{Constructor, Declared, Family, Kind, Mask, Model, Op, Sort, Term, Var};
use pretty::RcDoc;

use super::instance::{Ascriptions, ascriptions, scrutinee_sort};
use super::{
    Doc, Writer, call, commas, concat, conditional, constructor_pattern, enclosed, hang, matching,
    parenthesised, text,
};
use crate::env::{Item, Space};
use crate::sugar::as_later_triple;

// The levels, loosest first. A binder or `if` is at level 0.
const WAND: u8 = 2;
const MODALITY: u8 = 5;
const COMPARISON: u8 = 6;
const LIST: u8 = 7;
const PRODUCT: u8 = 9;
const NEGATION: u8 = 10;
const APPLICATION: u8 = 11;
pub(super) const ATOM: u8 = 12;

/// The symbol of a binary operator, its level, and the levels of its operands.
fn infix(op: &Op) -> Option<(&'static str, u8, u8, u8)> {
    let right = |symbol, level| (symbol, level, level + 1, level);
    let left = |symbol, level| (symbol, level, level, level + 1);
    let comparison = |symbol| (symbol, COMPARISON, LIST, LIST);
    Some(match op {
        Op::Wand => right("-∗", WAND),
        Op::Implies => right("→", WAND),
        Op::Or => right("∨", 3),
        Op::And => right("∧", 4),
        Op::Sep => right("∗", 4),
        Op::Le => comparison("≤"),
        Op::Lt => comparison("<"),
        Op::Ge => comparison("≥"),
        Op::Gt => comparison(">"),
        Op::Append => right("++", LIST),
        Op::Add => left("+", 8),
        Op::Sub => left("-", 8),
        Op::Mul => left("*", PRODUCT),
        Op::Divide => left("/", PRODUCT),
        Op::Div => left("div", PRODUCT),
        Op::Mod => left("mod", PRODUCT),
        _ => return None,
    })
}

/// The data that a value holds, where the value can be written as that data alone.
fn embedded(value: &Term) -> Option<&Term> {
    match value.view()? {
        (
            Op::Construct(Constructor::Int | Constructor::Bool | Constructor::Loc | Constructor::Label),
            [data],
        ) => Some(data),
        _ => None,
    }
}

/// Whether a value is read as one even where nothing expects it.
fn is_plainly_a_value(value: &Term) -> bool {
    embedded(value).is_none() && !matches!(value.view(), Some((Op::Construct(Constructor::ValPair), _)))
}

fn is_connective(proposition: &Term) -> bool {
    *proposition.sort() == Sort::Bool
        && matches!(
            proposition.view(),
            Some((Op::And | Op::Or | Op::Implies | Op::Not | Op::Forall | Op::Exists, _))
        )
}

impl Writer<'_> {
    /// A hypothesis or a conclusion. In an `rwp`, the redex is marked.
    pub(super) fn outermost(&mut self, assertion: &Term) -> Doc {
        match assertion.as_rwp() {
            Some((mask, expr, post)) if expr.as_value().is_none() => {
                let program = self
                    .program(expr, Some(Focus::redex(expr).frames().iter().map(|(_, hole)| *hole).collect()));
                self.rwp(text("rwp"), program, mask, post)
            }
            _ => self.any(assertion.as_pure().unwrap_or(assertion)),
        }
    }

    pub(super) fn statement(&mut self, assertion: &Term) -> Doc {
        match assertion.view() {
            Some((Op::Forall, _)) => self.binders(assertion, Writer::statement),
            Some((Op::Wand, [premise, rest])) => {
                let (premise, rest) = (self.term(premise, WAND), self.term(rest, 0));
                self.infix(premise, "⊢", rest)
            }
            _ => self.term(assertion, 0),
        }
    }

    pub(super) fn term(&mut self, term: &Term, level: u8) -> Doc {
        if self.is_full() {
            return self.symbol("…");
        }
        let (own, doc) = match term.kind() {
            Kind::Var(var) => (ATOM, text(&*self.name_of(var))),
            Kind::Bound(..) => (ATOM, text("_")),
            Kind::Lambda(..) => (0, self.binders(term, |this, body| this.term(body, 0))),
            Kind::Op(op, args) => self.operation(term, op, args),
        };
        parenthesised(own < level, doc)
    }

    /// A term where a `val` is expected, which needs no `#`.
    fn value(&mut self, value: &Term, level: u8) -> Doc {
        match (embedded(value), value.view()) {
            (Some(data), _) => self.term(data, level),
            (_, Some((Op::Construct(Constructor::ValPair), _))) => {
                self.tuple(value, &Constructor::ValPair, Writer::value)
            }
            _ => self.term(value, level),
        }
    }

    fn argument(&mut self, arg: &Term, expected: &Sort) -> Doc {
        if *expected == Sort::Val { self.value(arg, ATOM) } else { self.term(arg, ATOM) }
    }

    fn tuple(
        &mut self,
        mut whole: &Term,
        constructor: &Constructor,
        item: fn(&mut Self, &Term, u8) -> Doc,
    ) -> Doc {
        let mut parts = Vec::new();
        while let Some((_, [left, right])) =
            whole.view().filter(|(op, _)| matches!(op, Op::Construct(found) if found == constructor))
        {
            parts.push(right);
            whole = left;
        }
        enclosed(
            "(",
            commas(
                [whole].into_iter().chain(parts.into_iter().rev()).map(|part| item(self, part, 0)).collect(),
            ),
            ")",
        )
    }

    fn operation(&mut self, term: &Term, op: &Op, args: &[Term]) -> (u8, Doc) {
        let function = |this: &mut Self, name: &str| {
            (APPLICATION, call(text(name), args.iter().map(|arg| this.term(arg, ATOM)).collect::<Vec<_>>()))
        };
        let modality = |this: &mut Self, symbol: Doc, body: &Term| {
            (MODALITY, concat([symbol, text(" "), this.term(body, MODALITY)]))
        };
        match (op, args) {
            (Op::And, [there, back])
                if *term.sort() == Sort::IProp
                    && matches!(there.view(), Some((Op::Implies, _)))
                    && *back == there.children()[1].implies(&there.children()[0]) =>
            {
                let (left, right) =
                    (self.term(&there.children()[0], WAND + 1), self.term(&there.children()[1], WAND));
                (WAND, self.infix(left, "↔", right))
            }
            (_, [left, right]) if infix(op).is_some() => {
                let (symbol, own, left_level, right_level) = infix(op).unwrap_or_default();
                let (left, right) = (self.term(left, left_level), self.term(right, right_level));
                (own, self.infix(left, symbol, right))
            }
            (Op::Apply | Op::Const(..), _) => self.application(term),
            (Op::Construct(constructor), _) => self.construction(term, constructor, args),
            (Op::Match(family), [scrutinee, branches @ ..]) => {
                (ATOM, self.cases(family, scrutinee, branches))
            }
            (Op::If, [test, yes, no]) => {
                (0, conditional(self.term(test, 0), self.term(yes, 0), self.term(no, 0)))
            }
            (Op::Number(number), _) => (
                if !number.is_integer() {
                    PRODUCT
                } else if number.is_negative() {
                    NEGATION
                } else {
                    ATOM
                },
                text(number.to_string()),
            ),
            (Op::Neg, [operand]) => (NEGATION, text("-").append(self.term(operand, APPLICATION))),
            (Op::Min, _) => function(self, "min"),
            (Op::Max, _) => function(self, "max"),
            (Op::Abs, _) => function(self, "abs"),
            (Op::Pow, _) => function(self, "pow"),
            (Op::Length, _) => function(self, "length"),
            (Op::Nat, [operand]) => (APPLICATION, enclosed("nat(", self.term(operand, 0), ")")),
            (Op::Halts, [expr]) => (ATOM, enclosed("halts[", self.program(expr, None), "]")),
            (Op::CallHalts, [pre, expr, post]) => {
                let is_trivial = pre.as_pure().and_then(Term::as_bool) == Some(true);
                let pre = (!is_trivial).then(|| enclosed("{", self.outer(pre), "}").append(RcDoc::line()));
                let program = self.subject(expr, None);
                let post = enclosed("{", self.postcondition(post), "}");
                (
                    ATOM,
                    enclosed(
                        "halts[",
                        RcDoc::nil().append(pre).append(concat([program, RcDoc::line(), post])),
                        "]",
                    ),
                )
            }
            (Op::Always, _) if let Some((pre, expr, mask, post)) = as_later_triple(term) => {
                let (pre, program) = (enclosed("{{{", self.outer(&pre), "}}}"), self.subject(&expr, None));
                let program = self.at_mask(program, &mask);
                (
                    APPLICATION,
                    concat([
                        hang(pre, program),
                        RcDoc::line(),
                        enclosed("{{{", self.postcondition(&post), "}}}"),
                    ])
                    .group(),
                )
            }
            (Op::ModelHalts(model), [parameters @ .., state]) => (
                ATOM,
                enclosed(
                    "halts[",
                    concat([self.model(model, parameters), text(" from "), self.term(state, 0)]),
                    "]",
                ),
            ),
            (Op::Eq, [left, right]) if is_connective(left) || is_connective(right) => {
                let (left, right) = (self.term(left, WAND + 1), self.term(right, WAND));
                (WAND, self.infix(left, "↔", right))
            }
            (Op::Eq, _) => self.equation(args, "="),
            (Op::Not, [denied]) => match denied.view() {
                Some((Op::Eq, sides)) => self.equation(sides, "≠"),
                _ => modality(self, self.symbol("¬"), denied),
            },
            (Op::Forall | Op::Exists, _) => (0, self.binders(term, |this, body| this.term(body, 0))),
            (Op::Pure, [proposition]) => {
                (ATOM, concat([self.symbol("⌜"), self.term(proposition, 0).nest(1), self.symbol("⌝")]))
            }
            (Op::Always, [body]) => match body.view() {
                Some((Op::Wand, [pre, rest])) if rest.as_rwp().is_some() => {
                    let pre = enclosed("{", self.outer(pre), "}");
                    (
                        APPLICATION,
                        rest.as_rwp().map_or(RcDoc::nil(), |(mask, expr, post)| {
                            let program = self.subject(expr, None);
                            self.rwp(pre, program, mask, post)
                        }),
                    )
                }
                _ => modality(self, self.symbol("□"), body),
            },
            (Op::Later, [body]) => modality(self, self.symbol("▷"), body),
            (Op::Inv(name), [body]) => {
                (MODALITY, hang(text(format!("inv \"{name}\"")), self.term(body, ATOM)))
            }
            (Op::Update(from, to), [body]) => {
                let masks = if from == to {
                    self.mask(from)
                } else {
                    concat([self.mask(from), text(","), self.mask(to)])
                };
                // In Iris an update reaches to the right, so as an operand it always gets parentheses.
                (1, modality(self, concat([text("|={"), masks, text("}=>")]), body).1)
            }
            (Op::PointsTo | Op::ReadOnly, [location, value]) => {
                let (location, value) = (self.term(location, LIST), self.value(value, LIST));
                (COMPARISON, self.infix(location, if *op == Op::PointsTo { "↦" } else { "↦□" }, value))
            }
            (Op::Tape, [label, bound, entries]) => {
                let (label, contents) = (
                    self.term(label, LIST),
                    concat([self.term(bound, 0), text("; "), self.term(entries, 0)]),
                );
                (COMPARISON, self.infix(label, "↪", enclosed("(", contents, ")")))
            }
            (Op::Spec(model), [parameters @ .., state]) => {
                let model = parenthesised(!parameters.is_empty(), self.model(model, parameters));
                (APPLICATION, call(text("spec"), [model, self.term(state, ATOM)]))
            }
            (Op::Rwp(mask), [expr, post]) => {
                let program = self.subject(expr, None);
                (APPLICATION, self.rwp(text("rwp"), program, mask, post))
            }
            (Op::Step(step), _) => (0, self.step(step, args)),
            _ if *term.sort() == Sort::Code => (ATOM, self.closure(&term.wrap(Constructor::Closure))),
            _ if *term.sort() == Sort::Expr => (0, self.program(term, None)),
            _ => function(self, "?"),
        }
    }

    /// An assertion in braces, where a pure one needs no brackets.
    fn outer(&mut self, assertion: &Term) -> Doc {
        self.term(assertion.as_pure().unwrap_or(assertion), 0)
    }

    fn rwp(&mut self, head: Doc, program: Doc, mask: &Mask, post: &Term) -> Doc {
        concat([
            hang(head, self.at_mask(program, mask)),
            RcDoc::line(),
            enclosed("{", self.postcondition(post), "}"),
        ])
        .group()
    }

    fn at_mask(&self, program: Doc, mask: &Mask) -> Doc {
        if mask.is_top() { program } else { concat([program, text(" @ "), self.mask(mask)]) }
    }

    fn postcondition(&mut self, post: &Term) -> Doc {
        post.open().map_or(RcDoc::nil(), |(result, body)| {
            let name = if body.mentions(&result) {
                format!("{}, ", self.introduce(&result, &body))
            } else {
                String::new()
            };
            text(name).append(self.outer(&body))
        })
    }

    pub(super) fn mask(&self, mask: &Mask) -> Doc {
        match mask {
            Mask::Empty => self.symbol("∅"),
            Mask::AllBut(missing) => {
                self.symbol("⊤").append(concat(missing.iter().map(|name| text(format!(" \\ \"{name}\"")))))
            }
        }
    }

    fn equation(&mut self, sides: &[Term], symbol: &str) -> (u8, Doc) {
        let side = if sides.iter().any(is_plainly_a_value) { Writer::value } else { Writer::term };
        let (left, right) = (side(self, &sides[0], LIST), side(self, &sides[1], LIST));
        (COMPARISON, self.infix(left, symbol, right))
    }

    /// A run of `fun`, `∀` or `∃` binders, with their sorts.
    fn binders(&mut self, term: &Term, body: fn(&mut Self, &Term) -> Doc) -> Doc {
        let op = term.view().map(|(op, _)| op);
        let (mut vars, mut under) = (Vec::new(), term);
        while under.view().map(|(op, _)| op) == op
            && let Kind::Lambda(hint, sort, inner) = under.view().map_or(under, |(_, parts)| &parts[0]).kind()
        {
            vars.push(Var::fresh(hint.0.clone(), sort.clone()));
            under = inner;
        }
        let rest = term.under_binders(&vars.iter().map(Var::term).collect::<Vec<_>>());
        let mut groups: Vec<(String, Sort)> = Vec::new();
        for var in vars {
            let name = self.introduce(&var, &rest);
            match groups.last_mut().filter(|(_, sort)| *sort == var.sort) {
                Some((names, _)) => *names += &format!(" {name}"),
                None => groups.push((name.to_string(), var.sort)),
            }
        }
        let bracketed = groups.len() > 1 || op.is_none();
        let groups = groups
            .iter()
            .map(|(names, sort)| parenthesised(bracketed, text(format!("{names} : {}", self.sort(sort, 0)))));
        let groups = RcDoc::intersperse(groups.collect::<Vec<_>>(), RcDoc::softline());
        let (open, close) = match op {
            Some(Op::Forall) => ("∀", ","),
            Some(_) => ("∃", ","),
            None => ("fun", " =>"),
        };
        hang(concat([self.symbol(open), text(" "), groups, text(close)]), body(self, &rest))
    }

    /// How to write a declared name, given that a variable may be hiding it.
    pub(super) fn global(&self, name: &caliper_logic::Name, is_it: impl Fn(&Item) -> bool) -> String {
        let hidden = self.taken.contains(name)
            && self.names.iter().any(|(id, known)| known == name && *id < caliper_logic::Var::FIRST_FRESH);
        self.env.spelling(Space::Term, name, hidden, is_it)
    }

    pub(super) fn model(&mut self, model: &Declared<Model>, parameters: &[Term]) -> Doc {
        let name = self.global(model.name(), |item| matches!(item, Item::Model(found) if found == model));
        call(text(name), parameters.iter().map(|parameter| self.term(parameter, ATOM)).collect::<Vec<_>>())
    }

    fn ascribed(&self, term: Doc, sort: &Sort) -> Doc {
        enclosed("(", concat([term, text(format!(" : {}", self.sort(sort, 0)))]), ")")
    }

    fn application(&mut self, term: &Term) -> (u8, Doc) {
        let (head, args) = term.spine();
        let (function, mut sort, written) = match head.view() {
            Some((Op::Const(definition, sorts), _)) => (
                text(self.global(
                    definition.name(),
                    |item| matches!(item, Item::Definition(found) if found == definition),
                )),
                definition.sort(),
                ascriptions(definition, sorts, &args),
            ),
            _ => (self.term(head, ATOM), head.sort(), Ascriptions::default()),
        };
        let mut printed = Vec::new();
        for (position, arg) in args.iter().enumerate() {
            let Sort::Fun(arrow) = sort else { break };
            printed.push(match written.arguments.get(position) {
                Some(Some(sort)) => {
                    let arg = self.term(arg, 1);
                    self.ascribed(arg, sort)
                }
                _ => self.argument(arg, &arrow.from),
            });
            sort = &arrow.to;
        }
        match written.result {
            Some(sort) => (ATOM, self.ascribed(call(function, printed), &sort)),
            None => (if args.is_empty() { ATOM } else { APPLICATION }, call(function, printed)),
        }
    }

    fn constructor_name(&self, constructor: &Constructor) -> String {
        let Constructor::Declared(datatype, index) = constructor else { return String::new() };
        self.global(
            &datatype.variants()[*index].0,
            |item| matches!(item, Item::Constructor(found) if found == constructor),
        )
    }

    fn closure(&mut self, closure: &Term) -> Doc {
        enclosed("val(", self.program(&closure.expr(), None), ")")
    }

    fn construction(&mut self, term: &Term, constructor: &Constructor, fields: &[Term]) -> (u8, Doc) {
        match (constructor, fields) {
            (Constructor::Cons, [first, rest]) => {
                let (mut items, mut tail) = (vec![first], rest);
                while let Some((Op::Construct(Constructor::Cons), [next, more])) = tail.view() {
                    items.push(next);
                    tail = more;
                }
                if *tail == Term::nil() {
                    return (
                        ATOM,
                        enclosed(
                            "[",
                            commas(items.into_iter().map(|item| self.term(item, 0)).collect()),
                            "]",
                        ),
                    );
                }
                let (first, rest) = (self.term(first, LIST + 1), self.term(rest, LIST));
                (LIST, self.infix(first, "::", rest))
            }
            (Constructor::Pair, _) => (ATOM, self.tuple(term, constructor, Writer::term)),
            (Constructor::Closure, [code]) if code.as_var().is_none() => (ATOM, self.closure(term)),
            (Constructor::Closure, [code]) => (ATOM, text("#").append(self.term(code, ATOM))),
            (Constructor::Inl, [inner]) if *inner == Term::unit() => (ATOM, text("None")),
            (Constructor::Inl | Constructor::Inr, [inner]) => (
                APPLICATION,
                call(
                    text(if *constructor == Constructor::Inl { "inl" } else { "Some" }),
                    [self.value(inner, ATOM)],
                ),
            ),
            _ if !is_plainly_a_value(term) => (ATOM, text("#").append(self.value(term, ATOM))),
            (_, []) => {
                (ATOM, text(constructor_pattern(constructor, &self.constructor_name(constructor), &[])))
            }
            _ => {
                let args: Vec<_> = fields
                    .iter()
                    .zip(constructor.schema())
                    .map(|(field, sort)| self.argument(field, &sort))
                    .collect();
                (APPLICATION, call(text(self.constructor_name(constructor)), args))
            }
        }
    }

    fn cases(&mut self, family: &Family, scrutinee: &Term, branches: &[Term]) -> Doc {
        let opened: Vec<_> = family
            .constructors()
            .into_iter()
            .zip(branches)
            .map(|(c, branch)| (branch.open_many(c.schema().len()), c))
            .collect();
        // The cases that repeat the last one, and use no field, fold into `_`.
        let ignores_fields = |(vars, body): &(Vec<_>, Term)| !vars.iter().any(|var| body.mentions(var));
        let last = opened
            .last()
            .map(|(branch, _)| branch)
            .filter(|branch| opened.len() > 2 && ignores_fields(branch))
            .map(|(_, body)| body.clone());
        let is_constant = opened.iter().all(|((_, body), _)| Some(body) == last.as_ref());
        let mut arms = Vec::new();
        for ((vars, body), constructor) in opened.iter().filter(|((_, body), constructor)| {
            Some(body) != last.as_ref() || (is_constant && *constructor == opened[0].1)
        }) {
            let names: Vec<_> = vars
                .iter()
                .map(|var| if body.mentions(var) { self.introduce(var, body) } else { "_".into() })
                .collect();
            arms.push((
                text(constructor_pattern(constructor, &self.constructor_name(constructor), &names)),
                self.term(body, 0),
            ));
        }
        arms.extend(last.map(|body| (text("_"), self.term(&body, 0))));
        let shown = match scrutinee_sort(family, scrutinee, branches) {
            Some(sort) => {
                let shown = self.term(scrutinee, 1);
                self.ascribed(shown, &sort)
            }
            None => self.term(scrutinee, 0),
        };
        matching(shown, arms)
    }

    fn step(&mut self, step: &Step, args: &[Term]) -> Doc {
        match (step, args) {
            (Step::Final, _) => text("final"),
            (Step::Goto, [state]) => self.term(state, 0),
            (Step::Uniform, [bound, binder]) => binder.open().map_or(RcDoc::nil(), |(sample, rest)| {
                let head = concat([
                    text(format!("{} <- unif ", self.introduce(&sample, &rest))),
                    self.term(bound, ATOM),
                    text(";"),
                ]);
                hang(head, self.term(&rest, 0))
            }),
            (_, []) => text("stuck"),
            _ => {
                let level = |step: &Term| u8::from(!matches!(step.view(), Some((Op::Step(Step::Goto), _))));
                commas(
                    args.chunks(2)
                        .map(|option| {
                            concat([
                                self.term(&option[0], 1),
                                text(" : "),
                                self.term(&option[1], level(&option[1])),
                            ])
                        })
                        .collect(),
                )
            }
        }
    }
}
