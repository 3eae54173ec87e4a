//! Sorts.

use std::sync::Arc;

use caliper_logic::{Arrow, Family, Sort};
use caliper_syntax::ast::{self, SortKind};

use super::Elaborator;
use crate::built_in;
use crate::env::{Item, Space};
use crate::error::{Error, Kind, Result, count};

pub(super) fn is_guarded(sort: &ast::Sort) -> bool {
    matches!(sort.node, SortKind::Guarded(_))
}

/// A sort that a variable can have, above the given one.
pub(super) fn inhabited(sort: &Sort) -> Sort {
    sort.map(&|leaf| (*leaf == Sort::Never).then_some(Sort::Nat))
}

impl Elaborator<'_> {
    pub(super) fn sort(&self, sort: &ast::Sort) -> Result<Sort> {
        let refuse = |message: &str| Err(Error::new(Kind::Sort, message).at(sort.span));
        match &sort.node {
            SortKind::Variable(name) => Ok(Sort::Var(name.clone())),
            SortKind::Pair(left, right) => Ok(Sort::pair(self.data_sort(left)?, self.data_sort(right)?)),
            SortKind::Fun(argument, to) => match (self.argument_sort(argument)?, self.sort(to)?) {
                (from, to) if from.is_logical() && !to.is_logical() => {
                    refuse("a function that takes an assertion must return `iprop`")
                }
                (from, to) => Ok(Sort::Fun(Arc::new(Arrow { from, to, contractive: is_guarded(argument) }))),
            },
            SortKind::Guarded(_) => refuse("`▷` marks only the sort of a function's argument"),
            SortKind::Named(name, args) => {
                let args = args.iter().map(|arg| self.data_sort(arg)).collect::<Result<Vec<_>>>()?;
                self.check_homonym(Space::Sort, &name.node, name.span);
                self.named_sort(&name.node, args).map_err(|error| error.at(sort.span))
            }
        }
    }

    /// The sort of an argument, which may be marked `▷`.
    pub(super) fn argument_sort(&self, written: &ast::Sort) -> Result<Sort> {
        let SortKind::Guarded(inner) = &written.node else { return self.sort(written) };
        let error = || {
            Error::new(Kind::Sort, "only an argument that is an assertion can be marked `▷`").at(written.span)
        };
        Some(self.sort(inner)?).filter(Sort::is_logical).ok_or_else(error)
    }

    /// A sort that lists, pairs, datatypes and models may hold.
    pub(super) fn data_sort(&self, written: &ast::Sort) -> Result<Sort> {
        let sort = self.sort(written)?;
        if sort.is_data() || sort == Sort::Recursive {
            return Ok(sort);
        }
        let error = Error::new(Kind::Sort, format!("`{}` is not a data sort", self.printer().sort(&sort)))
            .at(written.span);
        Err(error.help("lists, pairs, datatypes and models hold data, not functions or assertions"))
    }

    fn named_sort(&self, name: &str, args: Vec<Sort>) -> Result<Sort> {
        if let Some((_, parameters)) = self.recursive.as_ref().filter(|(own, _)| &**own == name) {
            let uniform = parameters.iter().cloned().map(Sort::Var).eq(args);
            let error = || {
                Error::new(
                    Kind::Definition,
                    format!("in its own fields, `{name}` must take exactly its own parameters"),
                )
            };
            return uniform.then_some(Sort::Recursive).ok_or_else(error);
        }
        let (arity, sort) = match self.env.find(Space::Sort, name)?.map(|entry| &entry.item) {
            Some(Item::Datatype(family)) => (family.parameters().len(), family.at(args.as_slice().into())),
            _ if name == "list" => (1, Family::List.at(args.as_slice().into())),
            _ => {
                let known = self.env.names_like(Space::Sort, name).into_iter().chain(built_in::sorts());
                let unknown =
                    || Error::new(Kind::Name, format!("unknown sort `{name}`")).suggest(name, known);
                (
                    0,
                    built_in::SORTS
                        .into_iter()
                        .find(|(built_in, _)| *built_in == name)
                        .ok_or_else(unknown)?
                        .1,
                )
            }
        };
        let error = || {
            Error::new(
                Kind::Sort,
                format!("`{name}` takes {}, not {}", count(arity, "sort argument"), args.len()),
            )
        };
        (arity == args.len()).then_some(sort).ok_or_else(error)
    }
}
