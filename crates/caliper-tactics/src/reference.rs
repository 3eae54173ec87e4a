use crate::error::{Error, Kind};
use caliper_syntax::ast::Ident;
pub(crate) fn unknown_tactic(name: &Ident) -> Error {
    Error::new(Kind::Syntax, format!("unknown tactic `{}`", name.node)).at(name.span)
}
