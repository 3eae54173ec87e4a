//! Search for the certificates that the kernel checks. Nothing here is trusted.
//!
//! Every search is deterministic and counts steps, not seconds.

pub mod arith;
pub mod chain;
pub mod flow;
pub mod machine;
pub mod outcome;
pub mod refinement;
mod simplex;
pub mod synthesis;
