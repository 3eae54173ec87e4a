//! Programs.

use super::{Parsed, Parser};
use crate::ast::{Binary, Bound, Expr, ExprKind, Unary};
use crate::lex::Token;
use crate::{Span, Spanned};

const SEQUENCE: u8 = 0;
const STORE: u8 = 1;
const COMPARISON: u8 = 4;
const NEGATION: u8 = 7;

/// An operator, its level, and the level of its right operand.
fn infix(word: &str) -> Option<(Binary, u8, u8)> {
    let (operator, level) = match word {
        "<-" => return Some((Binary::Store, STORE, STORE)),
        "||" => return Some((Binary::Or, 2, 2)),
        "&&" => return Some((Binary::And, 3, 3)),
        "==" => (Binary::Eq, COMPARISON),
        "≠" => (Binary::Ne, COMPARISON),
        "<" => (Binary::Lt, COMPARISON),
        "≤" => (Binary::Le, COMPARISON),
        ">" => (Binary::Gt, COMPARISON),
        "≥" => (Binary::Ge, COMPARISON),
        "+" => (Binary::Add, 5),
        "-" => (Binary::Sub, 5),
        "*" => (Binary::Mul, 6),
        "/" => (Binary::Div, 6),
        "%" => (Binary::Mod, 6),
        _ => return None,
    };
    Some((operator, level, level + 1))
}

/// The words that take one operand. They, `flip` and `None` cannot be a program's variables.
fn primitive(word: &str) -> Option<Unary> {
    Some(match word {
        "ref" => Unary::Ref,
        "fst" => Unary::Fst,
        "snd" => Unary::Snd,
        "inl" => Unary::Inl,
        "inr" | "Some" => Unary::Inr,
        "¬" => Unary::Not,
        "rand" => Unary::Rand,
        "tape" => Unary::Tape,
        _ => return None,
    })
}

fn unused(span: Span) -> Bound {
    Bound::Name(Spanned { node: "_".into(), span })
}

impl Parser<'_> {
    pub(super) fn expr(&mut self) -> Parsed<Expr> {
        let expr = self.expr_from(SEQUENCE)?;
        let instead = match self.word() {
            "=" => "==",
            ":=" => "<-",
            "∧" => "&&",
            "∨" => "||",
            "div" => "/",
            "mod" => "%",
            _ => return Ok(*expr),
        };
        let message = format!("`{}` is not an operator of programs", self.word());
        Err(Parser::error(self.here(), message, Some(&format!("in a program, write `{instead}`"))))
    }

    fn boxed_expr(&mut self) -> Parsed<Box<Expr>> {
        self.expr().map(Box::new)
    }

    fn expr_from(&mut self, least: u8) -> Parsed<Box<Expr>> {
        self.nested(|p| {
            let (start, depth) = (p.here(), p.depth);
            let mut left = Box::new(p.expr_operand()?);
            while let Some((operator, _, right)) = infix(p.word()).filter(|found| found.1 >= least) {
                p.position += 1;
                p.deepen()?;
                let kind = ExprKind::Binary(operator, left, p.expr_from(right)?);
                left = Box::new(p.since(start, kind));
            }
            if least == SEQUENCE && p.eat(";") {
                // What follows lies beside the operators just read, not under them.
                p.depth = depth;
                let kind = ExprKind::Let(unused(start), left, p.expr_from(SEQUENCE)?);
                left = Box::new(p.since(start, kind));
            }
            Ok(left)
        })
    }

    fn expr_operand(&mut self) -> Parsed<Expr> {
        let (start, word) = (self.here(), self.word());
        self.position += 1;
        let kind = match word {
            "let" => {
                let (bound, at) = (self.bound()?, self.here());
                let parameters = self.parameters()?;
                let mut value = self.between("=", "in", Parser::boxed_expr)?;
                if !parameters.is_empty() {
                    value = Box::new(Spanned {
                        span: at.to(value.span),
                        node: ExprKind::Function(None, parameters, value),
                    });
                }
                ExprKind::Let(bound, value, self.boxed_expr()?)
            }
            "fun" | "rec" => {
                let name = (word == "rec").then(|| self.name()).transpose()?;
                let parameters = [vec![self.bound()?], self.parameters()?].concat();
                self.expect("=>")?;
                ExprKind::Function(name, parameters, self.boxed_expr()?)
            }
            "if" => {
                let test = self.boxed_expr()?;
                ExprKind::If(test, self.between("then", "else", Parser::boxed_expr)?, self.expr_from(STORE)?)
            }
            "-" => {
                let literal = matches!(self.peek(), Some(Token::Number(..)));
                match *self.expr_from(NEGATION)? {
                    Spanned { node: ExprKind::Int(value), .. } if literal => ExprKind::Int(-value),
                    operand => ExprKind::Unary(Unary::Negate, Box::new(operand)),
                }
            }
            _ => {
                self.position -= 1;
                return self.call();
            }
        };
        Ok(self.since(start, kind))
    }

    fn call(&mut self) -> Parsed<Expr> {
        let start = self.here();
        let mut head = match primitive(self.word()) {
            Some(operator) => {
                self.position += 1;
                let label = if operator == Unary::Rand { self.label()? } else { None };
                let operand = Box::new(self.expr_atom()?);
                match label {
                    Some(label) => self.since(start, ExprKind::Binary(Binary::TapeRand, label, operand)),
                    None => self.since(start, ExprKind::Unary(operator, operand)),
                }
            }
            None => self.expr_atom()?,
        };
        while matches!(self.peek(), Some(Token::Name(_) | Token::Number(..)))
            || matches!(self.word(), "(" | "!" | "#" | "true" | "false" | "while" | "match")
        {
            self.deepen()?;
            let kind = ExprKind::Binary(Binary::Call, Box::new(head), Box::new(self.expr_atom()?));
            head = self.since(start, kind);
        }
        Ok(head)
    }

    fn label(&mut self) -> Parsed<Option<Box<Expr>>> {
        self.at("[").then(|| self.between("[", "]", Parser::boxed_expr)).transpose()
    }

    pub(super) fn expr_atom(&mut self) -> Parsed<Expr> {
        let (start, token, word) = (self.here(), self.peek(), self.word());
        let node = |node| Box::new(Spanned { node, span: start });
        self.position += 1;
        let kind = match (word, token) {
            ("true" | "false", _) => ExprKind::Bool(word == "true"),
            ("None", _) => ExprKind::Unary(Unary::Inl, node(ExprKind::Unit)),
            ("flip", _) => {
                let one = || node(ExprKind::Int(1.into()));
                let sample = match self.label()? {
                    Some(label) => ExprKind::Binary(Binary::TapeRand, label, one()),
                    None => ExprKind::Unary(Unary::Rand, one()),
                };
                ExprKind::Binary(Binary::Eq, node(sample), one())
            }
            ("!", _) => ExprKind::Unary(Unary::Load, Box::new(self.nested(Parser::expr_atom)?)),
            ("#", _) => ExprKind::Term(Box::new(self.nested(Parser::atom)?)),
            ("(", _) if self.eat(")") => ExprKind::Unit,
            ("(", _) => {
                let pair =
                    |p: &Self, a, b| p.since(start, ExprKind::Binary(Binary::Pair, Box::new(a), Box::new(b)));
                let inner = self.tuple(Parser::expr, pair)?;
                self.expect(")").map(|()| inner.node)?
            }
            ("while", _) => {
                ExprKind::While(self.boxed_expr()?, self.between("do", "end", Parser::boxed_expr)?)
            }
            ("match", _) => {
                ExprKind::Match(self.boxed_expr()?, self.between("with", "end", |p| p.arms(start))?)
            }
            _ if primitive(word).is_some() => {
                let help = format!("write `({} …)`", &self.source[start.start..start.end]);
                return Err(Parser::error(start, "as an argument, this needs parentheses", Some(&help)));
            }
            (_, Some(Token::Name(name))) => ExprKind::Name(name.clone()),
            (_, Some(Token::Number(value, 0))) => ExprKind::Int(value.clone()),
            _ => {
                self.position -= 1;
                return Err(self.expected("an expression"));
            }
        };
        Ok(self.since(start, kind))
    }

    fn arms(&mut self, start: Span) -> Parsed<Box<[(Bound, Expr); 2]>> {
        let mut arms = [None, None];
        self.eat("|");
        self.separated("|", |p| {
            let (at, word) = (p.here(), p.word());
            let side = match word {
                "None" | "inl" => 0,
                "Some" | "inr" => 1,
                "_" if arms.iter().any(Option::is_some) => usize::from(arms[0].is_some()),
                _ => return Err(p.expected("`inl x`, `inr x`, `None` or `Some x`")),
            };
            p.position += 1;
            let bound = if matches!(word, "None" | "_") { unused(at) } else { p.bound()? };
            p.expect("=>")?;
            match arms[side].replace((bound, p.expr()?)) {
                Some(_) => Err(Parser::error(at, "this case is already covered", None)),
                None => Ok(()),
            }
        })?;
        match arms {
            [Some(left), Some(right)] => Ok(Box::new([left, right])),
            _ if !self.at("end") => Err(self.expected("`|`")),
            _ => Err(Parser::error(
                start,
                "this `match` lacks a case",
                Some("it needs both `None` and `Some x`, or `inl x` and `inr y`"),
            )),
        }
    }

    fn bound(&mut self) -> Parsed<Bound> {
        let start = self.here();
        if primitive(self.word()).is_some() || matches!(self.word(), "flip" | "None") {
            return Err(Parser::error(
                start,
                format!("`{}` is built in and cannot name a variable", self.word()),
                None,
            ));
        }
        if !self.eat("(") {
            return self.name().map(Bound::Name);
        }
        let bound = if self.at(")") {
            unused(start)
        } else {
            self.tuple(Parser::bound, |_, a, b| Bound::Pair(Box::new(a), Box::new(b)))?
        };
        self.expect(")").map(|()| bound)
    }

    pub(super) fn parameters(&mut self) -> Parsed<Vec<Bound>> {
        let mut parameters = Vec::new();
        while self.at_name() || self.at("(") {
            self.deepen()?;
            parameters.push(self.bound()?);
        }
        Ok(parameters)
    }
}
