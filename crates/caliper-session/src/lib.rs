//! Checks `.cal` text. Batch checking, the REPL and the editor all drive this crate, so they cannot disagree.
//!
//! A [`Session`] finds and remembers imports. Checking a [`Source`] gives a [`Document`]: a list of snapshots,
//! one for each declaration and tactic, with their [`Diagnostic`]s and [`Verdict`]s.
//!
//! ```
//! use caliper_session::{Session, Source, Status};
//!
//! let text = "lemma odd (x : int) : 2 * x ≠ 1\nproof arith qed\n\
//!             lemma wrong (x : int) : x ≥ 0\nproof arith qed";
//! let document = Session::default().check(Source::new("demo.cal", text));
//!
//! let statuses: Vec<_> = document.verdicts().map(|verdict| verdict.status).collect();
//! assert_eq!(statuses, [Status::Proved, Status::Failed]);
//!
//! let error = document.diagnostics().next().unwrap();
//! assert_eq!(error.message, "cannot prove `x ≥ 0`");
//! assert_eq!((error.position().line, error.position().column), (4, 7));
//! ```

mod dependencies;
mod diagnostic;
mod document;
mod encoding;
mod exercise;
mod expansion;
pub mod experiment;
pub mod marking;
pub mod names;
mod parallel;
mod query;
mod session;
mod source;
mod state;
pub mod workbench;

pub use caliper_syntax::Span;
pub use caliper_tactics::env::Status;
pub use caliper_tactics::error::{Error, Kind, count};
pub use caliper_tactics::print::to_ascii;
pub use caliper_tactics::{Interrupt, built_in, reference, view};
pub use dependencies::Dependencies;
pub use diagnostic::{Diagnostic, Severity};
pub use document::{Document, Partial, Snapshot};
pub use expansion::{Expansion, Inside};
pub use query::{Declared, DeclaredKind};
pub use session::Session;
pub use source::{Origin, Position, Source};
pub use state::{Goals, State, Verdict};

/// The stack that checking needs for the deepest terms that the limits allow. Only the part in use is ever
/// backed by memory.
pub const STACK_SIZE: usize = 1 << 30;

/// Runs `work` with a stack of about [`STACK_SIZE`].
pub fn with_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(STACK_SIZE / 2, STACK_SIZE, work)
}
