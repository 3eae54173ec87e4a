//! Terms of the logic.

use super::{Parsed, Parser};
use crate::ast::{Infix, Mask, Postcondition, Prefix, Quantifier, Term, TermKind};
use crate::lex::Token;

const MODALITY: u8 = 5;
const COMPARISON: u8 = 6;
const NEGATION: u8 = 10;

/// An operator, its level, and the level of its right operand.
fn infix(word: &str) -> Option<(Infix, u8, u8)> {
    Some(match word {
        "⊢" => (Infix::Entails, 1, 1),
        "-∗" => (Infix::Wand, 2, 2),
        "→" => (Infix::Implies, 2, 2),
        "↔" => (Infix::Iff, 2, 2),
        "∨" => (Infix::Or, 3, 3),
        "∧" => (Infix::And, 4, 4),
        "∗" => (Infix::Sep, 4, 4),
        "=" => (Infix::Eq, COMPARISON, 7),
        "≠" => (Infix::Ne, COMPARISON, 7),
        "≤" => (Infix::Le, COMPARISON, 7),
        "<" => (Infix::Lt, COMPARISON, 7),
        "≥" => (Infix::Ge, COMPARISON, 7),
        ">" => (Infix::Gt, COMPARISON, 7),
        "↦" => (Infix::PointsTo, COMPARISON, 7),
        "↦□" => (Infix::ReadOnly, COMPARISON, 7),
        "::" => (Infix::Cons, 7, 7),
        "++" => (Infix::Append, 7, 7),
        "+" => (Infix::Add, 8, 9),
        "-" => (Infix::Sub, 8, 9),
        "*" => (Infix::Mul, 9, NEGATION),
        "/" => (Infix::Divide, 9, NEGATION),
        "div" => (Infix::Div, 9, NEGATION),
        "mod" => (Infix::Mod, 9, NEGATION),
        _ => return None,
    })
}

impl Parser<'_> {
    pub(super) fn term(&mut self) -> Parsed<Term> {
        let term = self.term_from(0)?;
        let instead = match self.word() {
            "==" => "=",
            "&&" => "∧",
            "||" => "∨",
            "%" => "mod",
            _ => return Ok(term),
        };
        let message = format!("`{}` belongs to programs", self.word());
        Err(Parser::error(self.here(), message, Some(&format!("in the logic, write `{instead}`"))))
    }

    fn boxed(&mut self, level: u8) -> Parsed<Box<Term>> {
        if level == 0 { self.term() } else { self.term_from(level) }.map(Box::new)
    }

    /// A term whose outermost operator binds at least as tightly as `least`.
    fn term_from(&mut self, least: u8) -> Parsed<Term> {
        self.nested(|p| {
            let (start, mut compared) = (p.here(), false);
            let mut left = p.operand(least)?;
            loop {
                let kind = if least <= COMPARISON && p.eat("↪") {
                    let bound = p.between("(", ";", |p| p.boxed(0))?;
                    let entries = p.boxed(0)?;
                    p.expect(")")?;
                    TermKind::Tape { label: Box::new(left), bound, entries }
                } else {
                    let Some((operator, level, right)) = infix(p.word()).filter(|found| found.1 >= least)
                    else {
                        return Ok(left);
                    };
                    if std::mem::replace(&mut compared, level == COMPARISON) && compared {
                        let (message, help) = match operator {
                            Infix::PointsTo | Infix::ReadOnly => (
                                "this needs a connective between it and the assertion before it",
                                "the separating conjunction is `∗` or `**`; a single `*` multiplies",
                            ),
                            _ => ("comparisons do not chain", "write `a ≤ b ∧ b ≤ c`, or add parentheses"),
                        };
                        return Err(Parser::error(p.here(), message, Some(help)));
                    }
                    p.position += 1;
                    TermKind::Infix(operator, Box::new(left), p.boxed(right)?)
                };
                p.deepen()?;
                left = p.since(start, kind);
            }
        })
    }

    fn operand(&mut self, least: u8) -> Parsed<Term> {
        let (start, word) = (self.here(), self.word());
        let modal = least.max(MODALITY);
        self.position += 1;
        let kind = match word {
            "¬" => TermKind::Prefix(Prefix::Not, self.boxed(modal)?),
            "▷" => TermKind::Prefix(Prefix::Later, self.boxed(modal)?),
            "□" => TermKind::Prefix(Prefix::Always, self.boxed(modal)?),
            "-" => TermKind::Prefix(Prefix::Negate, self.boxed(NEGATION)?),
            "⊢" if least == 0 => return self.term(),
            "|={" => {
                let from = self.mask()?;
                let to = self.after(",", Parser::mask)?.unwrap_or_else(|| from.clone());
                self.expect("}").and_then(|()| self.expect("=>"))?;
                TermKind::Update(from, to, self.boxed(modal)?)
            }
            "fun" => self.quantified(Quantifier::Fun)?,
            "∀" => self.quantified(Quantifier::Forall)?,
            "∃" => self.quantified(Quantifier::Exists)?,
            "if" => {
                let test = self.boxed(0)?;
                TermKind::If(test, self.between("then", "else", |p| p.boxed(0))?, self.boxed(2)?)
            }
            "let" => {
                let pattern = self.term_from(COMPARISON + 1)?;
                let bound = self.between("=", "in", |p| p.boxed(0))?;
                TermKind::Match(bound, vec![(pattern, self.term()?)])
            }
            "rwp" => self.rwp(None)?,
            "{" if self.at_triple_braces() => self.later_triple()?,
            "{" => {
                let pre = self.boxed(0)?;
                self.expect("}")?;
                self.rwp(Some(pre))?
            }
            "spec" => TermKind::Spec([vec![self.atom()?, self.atom()?], self.arguments()?].concat()),
            "inv" if matches!(self.peek(), Some(Token::Text(_))) => {
                TermKind::Inv(self.text()?.node, self.boxed(modal)?)
            }
            _ => {
                self.position -= 1;
                let (head, args) = (self.atom()?, self.arguments()?);
                if args.is_empty() {
                    return Ok(head);
                }
                TermKind::Apply(Box::new(head), args)
            }
        };
        Ok(self.since(start, kind))
    }

    fn quantified(&mut self, quantifier: Quantifier) -> Parsed<TermKind> {
        if quantifier == Quantifier::Fun
            && self.at("(")
            && matches!(self.peek_at(2), Some(Token::Symbol("," | "+")))
        {
            // `fun (a, b) => t` takes its argument apart.
            let pattern = self.atom()?;
            self.expect("=>")?;
            return Ok(TermKind::Destructure(Box::new(pattern), self.boxed(0)?));
        }
        let mut binders = self.binders()?;
        if binders.is_empty() {
            return Err(self.expected("a name"));
        }
        if let Some(sort) = self.after(":", Parser::sort)? {
            binders
                .iter_mut()
                .rev()
                .take_while(|binder| binder.sort.is_none())
                .for_each(|binder| binder.sort = Some(sort.clone()));
        }
        if !self.eat(",") {
            self.expect(if quantifier == Quantifier::Fun { "=>" } else { "," })?;
        }
        Ok(TermKind::Bind(quantifier, binders, self.boxed(0)?))
    }

    fn mask(&mut self) -> Parsed<Mask> {
        let mut mask = match self.word() {
            "(" => self.between("(", ")", |p| p.nested(Parser::mask))?,
            word @ ("⊤" | "top" | "∅" | "empty") => {
                self.position += 1;
                Mask { empty: matches!(word, "∅" | "empty"), without: Vec::new() }
            }
            _ => return Err(self.expected("a mask (`⊤`, `∅` or `⊤ \\ \"name\"`)")),
        };
        while self.eat("\\") {
            mask.without.push(self.text()?.node);
        }
        Ok(mask)
    }

    fn rwp(&mut self, pre: Option<Box<Term>>) -> Parsed<TermKind> {
        let (expr, mask) = (Box::new(self.expr()?), self.after("@", Parser::mask)?.unwrap_or_default());
        if !self.at("{") {
            return Err(self.expected("a postcondition in braces"));
        }
        Ok(TermKind::Rwp { pre, expr, mask, post: self.between("{", "}", Parser::postcondition)? })
    }

    fn postcondition(&mut self) -> Parsed<Postcondition> {
        let named = self.at_name() && self.peek_at(1) == Some(&Token::Symbol(","));
        let result = named.then(|| self.name()).transpose()?;
        self.position += usize::from(named);
        Ok(Postcondition { result, body: self.boxed(0)? })
    }

    /// Whether the `{` just read is the first of three that close together, and not that of a triple about triples.
    fn at_triple_braces(&self) -> bool {
        let is = |offset: usize, symbol| self.peek_at(offset) == Some(&Token::Symbol(symbol));
        let mut depth = 0usize;
        let mut closes = |offset: &usize| {
            depth =
                depth + usize::from(is(*offset, "{") || is(*offset, "|={")) - usize::from(is(*offset, "}"));
            depth == 0
        };
        is(0, "{")
            && is(1, "{")
            && (1..self.tokens.len() - self.position)
                .find(&mut closes)
                .is_some_and(|end| is(end + 1, "}") && is(end + 2, "}"))
    }

    fn in_two_braces<T>(&mut self, inner: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.between("{", "}", |p| p.between("{", "}", inner))
    }

    fn later_triple(&mut self) -> Parsed<TermKind> {
        let pre = self.in_two_braces(|p| p.boxed(0))?;
        self.expect("}")?;
        let (expr, mask) = (Box::new(self.expr()?), self.after("@", Parser::mask)?.unwrap_or_default());
        Ok(TermKind::LaterTriple {
            pre,
            expr,
            mask,
            post: self.between("{", "}", |p| p.in_two_braces(Parser::postcondition))?,
        })
    }

    pub(super) fn arguments(&mut self) -> Parsed<Vec<Term>> {
        let mut args = Vec::new();
        while matches!(self.peek(), Some(Token::Name(_) | Token::Number(..)))
            || matches!(self.word(), "(" | "[" | "⌜" | "#" | "true" | "false" | "halts" | "match")
        {
            self.deepen()?;
            args.push(self.atom()?);
        }
        Ok(args)
    }

    pub(super) fn atom(&mut self) -> Parsed<Term> {
        let (start, token) = (self.here(), self.peek());
        self.position += 1;
        let kind = match token {
            Some(Token::Name(name)) if &**name == "val" && self.at("(") => {
                TermKind::Closure(Box::new(self.expr_atom()?))
            }
            Some(Token::Name(name)) => TermKind::Name(name.clone()),
            Some(Token::Number(digits, places)) => TermKind::Number(digits.clone(), *places),
            Some(Token::Symbol(word @ ("true" | "false"))) => TermKind::Bool(*word == "true"),
            Some(Token::Symbol("#")) => TermKind::Prefix(Prefix::Value, Box::new(self.nested(Parser::atom)?)),
            Some(Token::Symbol("(")) if self.eat(")") => TermKind::Unit,
            Some(Token::Symbol("(")) => {
                let inner = self.tuple(Parser::term, |p, a, b| {
                    p.since(start, TermKind::Pair(Box::new(a), Box::new(b)))
                })?;
                let sort = self.after(":", Parser::sort)?;
                self.expect(")")?;
                match sort {
                    Some(sort) => TermKind::Ascribe(Box::new(inner), sort),
                    None => inner.node,
                }
            }
            Some(Token::Symbol("[")) => {
                let item = |p: &mut Self| p.deepen().and_then(|()| p.term());
                let items = if self.at("]") { Vec::new() } else { self.nested(|p| p.separated(",", item))? };
                self.expect("]").map(|()| TermKind::List(items))?
            }
            Some(Token::Symbol("⌜")) => {
                let inner = self.boxed(0)?;
                self.expect("⌝").map(|()| TermKind::Prefix(Prefix::Pure, inner))?
            }
            Some(Token::Symbol("match")) => self.nested(Parser::term_match)?,
            Some(Token::Symbol("halts")) => self.between("[", "]", Parser::halts)?,
            Some(Token::Symbol("!")) => {
                return Err(Parser::error(
                    start,
                    "`!` belongs to programs",
                    Some("negation is `¬` or `not`; to speak of what a cell holds, write `l ↦ v`"),
                ));
            }
            _ => {
                self.position -= 1;
                return Err(self.expected("a term"));
            }
        };
        Ok(self.since(start, kind))
    }

    fn term_match(&mut self) -> Parsed<TermKind> {
        let row = |p: &mut Self| {
            p.tuple(Parser::term, |p, a, b| p.since(a.span, TermKind::Pair(Box::new(a), Box::new(b))))
        };
        let scrutinee = Box::new(row(self)?);
        let arms = self.between("with", "end", |p| {
            p.eat("|");
            p.separated("|", |p| {
                p.deepen()?;
                let pattern = row(p)?;
                p.expect("=>")?;
                Ok((pattern, p.term()?))
            })
        })?;
        Ok(TermKind::Match(scrutinee, arms))
    }

    /// The inside of `halts[…]`: a model if `from` comes before the closing bracket.
    fn halts(&mut self) -> Parsed<TermKind> {
        let mut depth = 0usize;
        let is_model = self.tokens[self.position..].iter().find_map(|lexeme| {
            match lexeme.token {
                Token::Symbol("from") if depth == 0 => return Some(true),
                Token::Symbol("]") if depth == 0 => return Some(false),
                Token::Symbol("[") => depth += 1,
                Token::Symbol("]") => depth -= 1,
                _ => {}
            }
            None
        });
        if is_model != Some(true) {
            let pre = self.at("{").then(|| self.between("{", "}", |p| p.boxed(0))).transpose()?;
            let expr = Box::new(self.expr()?);
            let post = self.at("{").then(|| self.between("{", "}", Parser::postcondition)).transpose()?;
            return Ok(if pre.is_none() && post.is_none() {
                TermKind::Halts(expr)
            } else {
                TermKind::CallHalts { pre, expr, post }
            });
        }
        let model = self.boxed(0)?;
        self.expect("from")?;
        Ok(TermKind::ModelHalts(model, self.boxed(0)?))
    }
}
