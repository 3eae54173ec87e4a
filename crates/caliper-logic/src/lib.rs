//! The trusted kernel. `docs/logic.md` states every rule and why it is sound.
//!
//! A [`Rule`] maps a [`Goal`] to subgoals. Anyone may build goals and apply rules, but a [`Theorem`] comes
//! only from [`Theorem::prove`], which replays a whole derivation from its statement.
//!
//! There is no environment of names: a term points at the checked definitions that it uses.

pub mod arith;
pub mod bounds;
mod build;
mod convert;
pub mod coupling;
mod datatype;
mod definition;
mod delay;
mod error;
pub mod eval;
mod goal;
mod mask;
pub mod model;
mod number;
mod op;
pub mod poly;
pub mod program;
mod rules;
pub mod shape;
mod sort;
mod subst;
pub mod sum;
mod term;
pub mod termination;
mod theorem;

pub use convert::convertible;
pub use datatype::{Constructor, Datatype, Family};
pub use definition::{Definition, Recursion};
pub use error::{Error, Result};
pub use goal::{Goal, HypId, Hypothesis, Place};
pub use mask::Mask;
pub use model::Model;
pub use number::Number;
pub use op::Op;
pub use rules::{Rule, Side};
pub use sort::{Arrow, Sort};
pub use term::{Declared, Hint, Kind, Name, Term, Var};
pub use theorem::Theorem;
