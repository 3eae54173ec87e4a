//! `@[points 3, without auto done]`.

use super::{Parsed, Parser, starts_declaration};
use crate::ast::Attribute;
use crate::lex::{ATTRIBUTE, Lexeme, Token};

/// Where the keyword of a declaration is among its tokens: first, or after its attribute.
pub(super) fn keyword_position(tokens: &[Lexeme]) -> usize {
    let opens = |lexeme: &Lexeme| lexeme.token == Token::Symbol(ATTRIBUTE);
    let keyword = tokens.first().is_some_and(opens).then(|| tokens[1..].iter().position(starts_declaration));
    keyword.flatten().filter(|before| !opens(&tokens[before + 1])).map_or(0, |before| before + 1)
}

impl Parser<'_> {
    fn points(&mut self) -> Parsed<u32> {
        let points =
            if let Some(Token::Number(points, 0)) = self.peek() { u16::try_from(points).ok() } else { None };
        let points = points.ok_or_else(|| self.expected("a whole number of points, at most 65535"))?;
        self.position += 1;
        Ok(points.into())
    }

    pub(super) fn attribute(&mut self) -> Parsed<Attribute> {
        let mut attribute = Attribute::default();
        let item = |p: &mut Self| {
            if attribute.points.is_none() && p.eat("points") {
                attribute.points = Some(p.points()?);
                return Ok(());
            }
            // A comma may stand between two tactics too.
            if !p.eat("without") && attribute.without.is_empty() {
                return Err(p.expected("`points N` or `without TACTIC…`"));
            }
            attribute.without.push(p.tactic_name()?);
            while !p.at(",") && !p.at("]") && !p.at_declaration_end() {
                attribute.without.push(p.tactic_name()?);
            }
            Ok(())
        };
        self.between(ATTRIBUTE, "]", |p| p.separated(",", item))?;
        if !self.at("lemma") && !self.at("theorem") {
            return Err(self.expected("the `lemma` that this `@[…]` is about"));
        }
        Ok(attribute)
    }
}
