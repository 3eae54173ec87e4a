//! Declarations, binders and sorts.

use super::attribute::keyword_position;
use super::{Parsed, Parser, starts_declaration};
use crate::ast::{
    Binder, Declaration, DeclarationKind, ExprKind, Flavour, Ident, Lemma, ModelCase, Sampler, Sort,
    SortKind, Step,
};
use crate::lex::{ATTRIBUTE, Token};
use crate::{Span, Spanned};

impl Parser<'_> {
    pub(super) fn declaration(&mut self, doc: String) -> Declaration {
        let (start, attribute) = (self.here(), self.at(ATTRIBUTE).then(|| self.attribute()).transpose());
        if attribute.is_err() {
            self.position = keyword_position(self.tokens);
        }
        let keyword = self.word();
        let mut name = Spanned { node: "".into(), span: start };
        let kind = attribute.and(self.declaration_kind(&mut name)).unwrap_or_else(|error| {
            self.position = self.tokens.len();
            DeclarationKind::Broken { error, is_lemma: matches!(keyword, "lemma" | "theorem") }
        });
        Declaration { span: self.since(start, ()).span, doc, name, kind }
    }

    pub(super) fn at_declaration_end(&self) -> bool {
        self.tokens.get(self.position).is_none_or(starts_declaration)
    }

    fn declaration_kind(&mut self, name: &mut Ident) -> Parsed<DeclarationKind> {
        if !self.at_declaration_end() {
            return Err(self.expected(
                "a declaration (`import`, `data`, `program`, `def`, `lfp`, `guarded`, `model` or `lemma`)",
            ));
        }
        let keyword = self.word();
        self.position += 1;
        let recursive = keyword == "program" && self.eat("rec");
        let (start, mut upwards) = (self.here(), String::new());
        while keyword == "import" && self.eat(".") {
            self.expect(".").and_then(|()| self.expect("/"))?;
            upwards += "../";
        }
        *name = self.name()?;
        if name.node.contains('.') || &*name.node == "_" {
            return Err(Parser::error(
                name.span,
                format!("`{}` cannot be declared", name.node),
                Some("choose a plain name"),
            ));
        }
        let kind = match keyword {
            "import" if self.at("/") => {
                let help = "name the file alone, and give its folder with `-I`";
                return Err(Parser::error(self.here(), "an import cannot go down into a folder", Some(help)));
            }
            "import" => {
                *name = self.since(start, (upwards + &name.node).into());
                DeclarationKind::Import
            }
            "data" => self.data()?,
            "program" => self.program(recursive.then(|| name.clone()))?,
            "model" => self.model()?,
            "lemma" | "theorem" => return self.lemma(),
            "lfp" => self.definition(Flavour::Least)?,
            "guarded" => self.definition(Flavour::Guarded)?,
            _ => self.definition(Flavour::Plain)?,
        };
        if self.at_declaration_end() { Ok(kind) } else { Err(self.expected("the end of the declaration")) }
    }

    fn data(&mut self) -> Parsed<DeclarationKind> {
        let mut parameters = Vec::new();
        while let Some(Token::SortVariable(name)) = self.peek() {
            parameters.push(Spanned { node: name.clone(), span: self.here() });
            self.position += 1;
        }
        self.expect(":=")?;
        self.eat("|");
        let variants = self.separated("|", |p| Ok((p.name()?, p.sorted_binders()?)))?;
        Ok(DeclarationKind::Data { parameters, variants })
    }

    fn program(&mut self, recursive: Option<Ident>) -> Parsed<DeclarationKind> {
        let start = self.here();
        let parameters = self.parameters()?;
        if parameters.is_empty() && recursive.is_some() {
            return Err(Parser::error(
                start,
                "a recursive program needs a parameter",
                Some("write `_` for one that is not used"),
            ));
        }
        self.expect(":=")?;
        let body = self.expr()?;
        Ok(DeclarationKind::Program(if parameters.is_empty() {
            body
        } else {
            self.since(start, ExprKind::Function(recursive, parameters, Box::new(body)))
        }))
    }

    fn definition(&mut self, flavour: Flavour) -> Parsed<DeclarationKind> {
        let (binders, result) = (self.binders()?, self.after(":", Parser::sort)?);
        self.expect(":=")?;
        Ok(DeclarationKind::Definition { flavour, binders, result, body: self.term()? })
    }

    fn model(&mut self) -> Parsed<DeclarationKind> {
        let binders = self.sorted_binders()?;
        self.expect(":")?;
        let state = self.sort()?;
        let case = |p: &mut Self| {
            p.deepen()?;
            let (pattern, guard) = (p.term()?, p.after("if", Parser::term)?);
            p.expect("=>")?;
            Ok(ModelCase { pattern, guard, step: p.step()? })
        };
        let cases = self.between("{", "}", |p| {
            p.eat("|");
            p.separated("|", case)
        })?;
        Ok(DeclarationKind::Model { binders, state, cases })
    }

    fn step(&mut self) -> Parsed<Spanned<Step>> {
        let start = self.here();
        let step = if self.eat("final") {
            Step::Final
        } else if self.eat("stuck") {
            Step::Stuck
        } else if self.peek_at(1) == Some(&Token::Symbol("<-")) {
            let name = self.name()?;
            self.position += 1;
            let sampler = match () {
                () if self.eat("coin") => Sampler::Coin,
                () if self.eat("unif") => Sampler::Uniform(self.term()?),
                () if self.eat("bernoulli") => Sampler::Bernoulli(self.term()?),
                () => return Err(self.expected("`unif N`, `coin` or `bernoulli p`")),
            };
            self.expect(";")?;
            Step::Sample(name, sampler, Box::new(self.nested(Parser::step)?))
        } else {
            let first = self.term()?;
            if self.eat(":") {
                let mut options = vec![(first, self.term()?)];
                while self.eat(",") {
                    let weight = self.term()?;
                    self.expect(":")?;
                    options.push((weight, self.term()?));
                }
                Step::Weighted(options)
            } else {
                Step::Goto(first)
            }
        };
        Ok(self.since(start, step))
    }

    fn lemma(&mut self) -> Parsed<DeclarationKind> {
        let binders = self.binders()?;
        self.expect(":")?;
        let statement = self.term()?;
        let proof: Option<Span> = (!self.at_declaration_end()).then(|| self.here());
        let mut script = Vec::new();
        if proof.is_some() {
            self.expect("proof")?;
            script = self.script();
        }
        Ok(DeclarationKind::Lemma(Lemma { binders, statement, proof, script }))
    }

    /// `x y (z : S)`.
    pub(super) fn binders(&mut self) -> Parsed<Vec<Binder>> {
        let mut binders = Vec::new();
        loop {
            binders.extend(self.names().into_iter().map(|name| Binder { name, sort: None }));
            if !self.at("(") {
                return binders.iter().try_for_each(|_| self.deepen()).map(|()| binders);
            }
            binders.extend(self.sorted_binders()?);
        }
    }

    /// `(x y : S) (z : T)`.
    fn sorted_binders(&mut self) -> Parsed<Vec<Binder>> {
        let mut binders = Vec::new();
        while self.eat("(") {
            let names = [vec![self.name()?], self.names()].concat();
            let sort = self.between(":", ")", Parser::sort)?;
            binders.extend(names.into_iter().map(|name| Binder { name, sort: Some(sort.clone()) }));
        }
        Ok(binders)
    }

    pub(super) fn sort(&mut self) -> Parsed<Sort> {
        self.nested(|p| {
            let (start, guarded) = (p.here(), p.eat("▷"));
            let mut from = p.sort_application()?;
            while p.eat("×") || p.eat("*") {
                p.deepen()?;
                let right = p.sort_application()?;
                from = p.since(start, SortKind::Pair(Box::new(from), Box::new(right)));
            }
            if guarded {
                from = p.since(start, SortKind::Guarded(Box::new(from)));
            }
            Ok(match p.after("→", Parser::sort)? {
                Some(to) => p.since(start, SortKind::Fun(Box::new(from), Box::new(to))),
                None => from,
            })
        })
    }

    fn sort_application(&mut self) -> Parsed<Sort> {
        let Some(name) = self.at_name().then(|| self.name()).transpose()? else { return self.sort_atom() };
        let mut args = Vec::new();
        while self.at("(") || matches!(self.peek(), Some(Token::Name(_) | Token::SortVariable(_))) {
            args.push(self.sort_atom()?);
        }
        Ok(self.since(name.span, SortKind::Named(name, args)))
    }

    fn sort_atom(&mut self) -> Parsed<Sort> {
        let start = self.here();
        let kind = match self.peek() {
            Some(Token::Name(_)) => SortKind::Named(self.name()?, Vec::new()),
            Some(Token::SortVariable(name)) => {
                self.position += 1;
                SortKind::Variable(name.clone())
            }
            _ if self.at("(") => return self.between("(", ")", Parser::sort),
            _ => return Err(self.expected("a sort")),
        };
        Ok(self.since(start, kind))
    }
}
