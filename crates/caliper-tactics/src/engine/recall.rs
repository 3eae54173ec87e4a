//! What the present tactic has worked out about terms, for the functions that have no prover at hand.

use std::cell::RefCell;

use caliper_logic::Term;
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Default)]
pub struct Recall {
    /// Each call that has been unfolded, with its body.
    pub unfolded: FxHashMap<Term, Option<Term>>,
    /// Terms that tidying leaves as they are.
    pub tidy: FxHashSet<Term>,
}

thread_local! {
    static RECALL: RefCell<Recall> = RefCell::default();
}

/// `work` must not recall anything itself.
pub fn recall<T>(work: impl FnOnce(&mut Recall) -> T) -> T {
    RECALL.with_borrow_mut(work)
}

/// So that a tactic does not depend on what ran on its thread before it.
pub fn forget() {
    RECALL.take();
}
