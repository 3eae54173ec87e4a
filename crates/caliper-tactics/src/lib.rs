//! Proof states, tactics and automation.
//!
//! Nothing here is trusted, but for the modules that are passed on from `caliper-elab`. Tactics apply kernel
//! rules as they go, and [`Proof::finish`] has the kernel replay them.

mod advice;
mod agenda;
mod auto;
mod condition_view;
mod dispatch;
mod engine;
mod hint;
mod proof;
pub mod reference;
mod settled;
mod tactics;
mod unfold;
pub mod view;

pub use auto::with_declarations;
pub use auto::{DECLARATIONS, ProgramModel, model_of};
pub use caliper_elab::{built_in, elab, env, error, print};
pub use engine::prover::Interrupt;
pub use proof::Proof;
pub use settled::Settled;

pub use unfold::Unfolding;
