//! Visits every name of a declaration, in the scope that it stands in.

use caliper_syntax::Argument;
use caliper_syntax::ast::{
    Binder, Bound, Declaration, DeclarationKind, Expr, ExprKind, Ident, Lemma, Postcondition, Sampler, Sort,
    SortKind, Step, Term, TermKind,
};
use caliper_syntax::tactic::{Pattern, PatternKind, Sentence, Tactic};
use caliper_tactics::built_in;
use caliper_tactics::env::Space;

use super::Reach;
use super::scope::{Binding, Scope};

impl Scope<'_> {
    pub fn declaration(&mut self, declaration: &Declaration) {
        self.within = declaration.span;
        if !matches!(declaration.kind, DeclarationKind::Lemma(_)) {
            self.declare(declaration);
        }
        self.nested(|scope| match &declaration.kind {
            DeclarationKind::Import => scope.import(&declaration.name),
            DeclarationKind::Data { variants, .. } => {
                variants.iter().for_each(|(_, fields)| scope.binders(fields))
            }
            DeclarationKind::Program(body) => match &body.node {
                // Its name for itself is the declaration's.
                ExprKind::Function(Some(own), parameters, body) if own.span == declaration.name.span => {
                    scope.under(parameters, body)
                }
                _ => scope.expr(body),
            },
            DeclarationKind::Definition { binders, result, body, .. } => {
                scope.binders(binders);
                result.iter().for_each(|sort| scope.sort(sort));
                scope.term(body);
            }
            DeclarationKind::Model { binders, state, cases } => {
                scope.binders(binders);
                scope.sort(state);
                for case in cases {
                    scope.nested(|scope| {
                        scope.case(&case.pattern);
                        scope.terms(&case.guard);
                        scope.step(&case.step.node);
                    });
                }
            }
            DeclarationKind::Lemma(lemma) => {
                scope.lemma(lemma);
                scope.declare(declaration);
            }
            DeclarationKind::Broken { .. } => {}
        });
    }

    fn lemma(&mut self, Lemma { binders, statement, script, .. }: &Lemma) {
        self.binders(binders);
        let before = self.mentions.len();
        self.term(statement);
        let bound = self.mentions[before..].iter().filter(|mention| {
            matches!(mention.symbol.reach, Reach::Local(_)) && mention.span == mention.symbol.span
        });
        let named = bound.rev().map(|mention| Ident {
            node: mention.symbol.source.slice(mention.span).into(),
            span: mention.span,
        });
        self.locals.splice(..0, named.map(|name| (name, Binding::Quantified)).collect::<Vec<_>>());
        script.iter().for_each(|sentence| self.sentence(&sentence.node));
        self.locals.clear();
    }

    fn sentence(&mut self, sentence: &Sentence) {
        sentence.tactic().into_iter().for_each(|tactic| self.tactic(tactic));
    }

    fn tactic(&mut self, tactic: &Tactic) {
        match tactic {
            Tactic::Try(inner) | Tactic::Repeat(inner) | Tactic::All(inner) => self.tactic(inner),
            Tactic::Group(sentences) => sentences.iter().for_each(|inner| self.sentence(&inner.node)),
            _ => tactic.arguments().into_iter().for_each(|argument| self.argument(argument)),
        }
    }

    fn argument(&mut self, argument: Argument) {
        match argument {
            Argument::Use(usage) => {
                self.mention(Space::Lemma, &usage.name.node, usage.name.span);
                self.terms(&usage.args);
                usage.with.iter().flatten().for_each(|name| self.argument(Argument::Name(name)));
            }
            Argument::Subject(subject) => {
                self.term(subject);
                let head = if let TermKind::Apply(head, _) = &subject.node { head } else { subject };
                if let Some(name) =
                    argument.citation().filter(|name| !self.mention(Space::Term, name, head.span))
                {
                    self.mention(Space::Lemma, name, head.span);
                }
            }
            Argument::Term(term) => self.term(term),
            Argument::Program(expr) => self.expr(expr),
            Argument::Name(name) => _ = self.mention(Space::Term, &name.node, name.span),
            Argument::Binder(name) => self.bind(name, Binding::Pattern),
            Argument::Pattern(pattern) => self.pattern(pattern),
        }
    }

    fn pattern(&mut self, pattern: &Pattern) {
        match &pattern.node {
            PatternKind::Name(name) | PatternKind::Pure(Some(name)) => self.bind(name, Binding::Pattern),
            PatternKind::Persistent(inner) | PatternKind::Modal(inner) => self.pattern(inner),
            PatternKind::Cases(alternatives) => {
                alternatives.iter().flatten().for_each(|inner| self.pattern(inner))
            }
            PatternKind::Drop
            | PatternKind::Fresh
            | PatternKind::Pure(None)
            | PatternKind::Rewrite { .. } => {}
        }
    }

    fn binders(&mut self, binders: &[Binder]) {
        for Binder { name, sort } in binders {
            sort.iter().for_each(|sort| self.sort(sort));
            self.bind(name, Binding::Variable);
        }
    }

    fn sort(&mut self, sort: &Sort) {
        match &sort.node {
            SortKind::Named(name, arguments) => {
                self.mention(Space::Sort, &name.node, name.span);
                arguments.iter().for_each(|argument| self.sort(argument));
            }
            SortKind::Pair(first, second) | SortKind::Fun(first, second) => {
                [first, second].into_iter().for_each(|part| self.sort(part))
            }
            SortKind::Guarded(inner) => self.sort(inner),
            SortKind::Variable(_) => {}
        }
    }

    fn step(&mut self, step: &Step) {
        match step {
            Step::Final | Step::Stuck => {}
            Step::Goto(state) => self.term(state),
            Step::Weighted(options) => self.terms(options.iter().flat_map(|(weight, state)| [weight, state])),
            Step::Sample(name, sampler, rest) => {
                if let Sampler::Uniform(parameter) | Sampler::Bernoulli(parameter) = sampler {
                    self.term(parameter);
                }
                self.bind(name, Binding::Variable);
                self.step(&rest.node);
            }
        }
    }

    /// The pattern of a `match` or of a model's case.
    fn case(&mut self, pattern: &Term) {
        match &pattern.node {
            TermKind::Name(name) if !self.is_constructor(name) && !built_in::is_word(name) => {
                self.bind(&Ident { node: name.clone(), span: pattern.span }, Binding::Variable)
            }
            TermKind::Pair(first, second) | TermKind::Infix(_, first, second) => {
                [first, second].into_iter().for_each(|part| self.case(part))
            }
            TermKind::List(parts) => parts.iter().for_each(|part| self.case(part)),
            TermKind::Apply(head, parts) => {
                self.term(head);
                parts.iter().for_each(|part| self.case(part));
            }
            TermKind::Prefix(_, inner) => self.case(inner),
            TermKind::Ascribe(inner, sort) => {
                self.case(inner);
                self.sort(sort);
            }
            _ => self.term(pattern),
        }
    }

    fn arm(&mut self, pattern: &Term, body: &Term) {
        self.nested(|scope| {
            scope.case(pattern);
            scope.term(body);
        });
    }

    fn terms<'t>(&mut self, terms: impl IntoIterator<Item = &'t Term>) {
        terms.into_iter().for_each(|term| self.term(term));
    }

    fn triple(&mut self, pre: Option<&Term>, expr: &Expr, post: Option<&Postcondition>) {
        self.terms(pre);
        self.expr(expr);
        let Some(Postcondition { result, body }) = post else { return };
        self.nested(|scope| {
            result.iter().for_each(|name| scope.bind(name, Binding::Variable));
            scope.term(body);
        });
    }

    fn term(&mut self, term: &Term) {
        match &term.node {
            TermKind::Name(name) => _ = self.mention(Space::Term, name, term.span),
            TermKind::Number(..) | TermKind::Bool(_) | TermKind::Unit => {}
            TermKind::Pair(first, second)
            | TermKind::Infix(_, first, second)
            | TermKind::ModelHalts(first, second) => self.terms([&**first, second]),
            TermKind::If(first, second, third)
            | TermKind::Tape { label: first, bound: second, entries: third } => {
                self.terms([&**first, second, third])
            }
            TermKind::List(parts) | TermKind::Spec(parts) => self.terms(parts),
            TermKind::Apply(head, arguments) => self.terms([&**head].into_iter().chain(arguments)),
            TermKind::Prefix(_, inner) | TermKind::Inv(_, inner) | TermKind::Update(_, _, inner) => {
                self.term(inner)
            }
            TermKind::Bind(_, binders, body) => self.nested(|scope| {
                scope.binders(binders);
                scope.term(body);
            }),
            TermKind::Destructure(pattern, body) => self.arm(pattern, body),
            TermKind::Match(subject, arms) => {
                self.term(subject);
                arms.iter().for_each(|(pattern, body)| self.arm(pattern, body));
            }
            TermKind::Ascribe(inner, sort) => {
                self.term(inner);
                self.sort(sort);
            }
            TermKind::Closure(expr) | TermKind::Halts(expr) => self.expr(expr),
            TermKind::Rwp { pre, expr, post, .. } => self.triple(pre.as_deref(), expr, Some(post)),
            TermKind::LaterTriple { pre, expr, post, .. } => self.triple(Some(pre), expr, Some(post)),
            TermKind::CallHalts { pre, expr, post } => self.triple(pre.as_deref(), expr, post.as_ref()),
        }
    }

    fn bound(&mut self, bound: &Bound) {
        match bound {
            Bound::Name(name) => self.bind(name, Binding::Variable),
            Bound::Pair(first, second) => [first, second].into_iter().for_each(|part| self.bound(part)),
        }
    }

    fn under<'t>(&mut self, bounds: impl IntoIterator<Item = &'t Bound>, body: &Expr) {
        self.nested(|scope| {
            bounds.into_iter().for_each(|bound| scope.bound(bound));
            scope.expr(body);
        });
    }

    fn expr(&mut self, expr: &Expr) {
        match &expr.node {
            ExprKind::Name(name) => _ = self.mention(Space::Term, name, expr.span),
            ExprKind::Int(_) | ExprKind::Bool(_) | ExprKind::Unit => {}
            ExprKind::Term(term) => self.term(term),
            ExprKind::Function(own, parameters, body) => {
                self.under(own.clone().map(Bound::Name).iter().chain(parameters), body)
            }
            ExprKind::Let(bound, value, body) => {
                self.expr(value);
                self.under([bound], body);
            }
            ExprKind::If(test, yes, no) => [test, yes, no].into_iter().for_each(|part| self.expr(part)),
            ExprKind::While(first, second) | ExprKind::Binary(_, first, second) => {
                [first, second].into_iter().for_each(|part| self.expr(part))
            }
            ExprKind::Match(subject, arms) => {
                self.expr(subject);
                arms.iter().for_each(|(bound, body)| self.under([bound], body));
            }
            ExprKind::Unary(_, inner) => self.expr(inner),
        }
    }
}
