//! The tactics, one family to a file. A family uses the engine, and another family only by importing it.

pub mod apply;
pub mod bounds;
pub mod calls;
pub mod conditions;
pub mod connectives;
pub mod coupling;
pub mod finite;
pub mod induction;
mod intervals;
pub mod measure;
pub mod modalities;
pub mod model_step;
pub mod patterns;
pub mod program;
pub mod refine;
pub mod rewrite;
pub mod specification;
pub mod termination;
pub mod wanted;
