//! What the tactics share: goals with names, matching, resource planning and symbolic execution.

pub mod clause;
pub mod context;
pub mod emit;
pub mod execute;
pub mod explain;
pub mod open;
pub mod plan;
pub mod prover;
pub mod pure;
pub mod resources;
pub mod syntax;
pub mod tidy;
pub mod unify;
