//! What text means: from syntax trees to kernel terms, and back.
//!
//! This crate is trusted for the meaning of a statement, and so holds no tactic. Its one search, for the proof
//! that a model's weights are probabilities, gives a certificate that the kernel checks.

pub mod built_in;
pub mod elab;
pub mod env;
pub mod error;
pub mod obligation;
pub mod print;
pub mod sugar;
