//! Everything between a syntax tree and the kernel: elaboration, printing, proof states and tactics.
//!
//! Nothing here is trusted. Tactics apply kernel rules as they go, and [`Proof::finish`] has the kernel
//! replay them.

pub mod elab;
mod engine;
pub mod env;
pub mod error;
pub mod print;
mod proof;
pub mod reference;
mod settled;
mod tactics;
pub mod view;

pub use engine::prover::Interrupt;
pub use proof::Proof;
pub use settled::Settled;
