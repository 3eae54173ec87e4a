//! The argument of `phases` and `lower`.

use super::{Parsed, Parser};
use crate::tactic::{Phase, Phases};

impl Parser<'_> {
    pub(super) fn phases(&mut self) -> Parsed<Phases> {
        let passing = self.after("through", Parser::term)?;
        if passing.is_some() {
            self.expect("then")?;
        }
        let mut phases = vec![self.phase()?];
        while self.eat("then") {
            phases.push(self.phase()?);
        }
        Ok(Phases { passing, phases, invariant: self.after("where", Parser::term)? })
    }

    fn phase(&mut self) -> Parsed<Phase> {
        let is_variant = self.eat("variant");
        if !is_variant && !self.eat("ranking") {
            return Err(self.expected("`ranking` or `variant`"));
        }
        let terms = [self.term()?, self.expect(",").and_then(|()| self.term())?];
        Ok(Phase { is_variant, terms, within: self.after("in", Parser::term)? })
    }
}
