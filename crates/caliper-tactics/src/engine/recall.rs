//! The calls that the present tactic has unfolded, for the functions that have no prover at hand.

use std::cell::RefCell;

use caliper_logic::Term;
use rustc_hash::FxHashMap;

thread_local! {
    static BODIES: RefCell<FxHashMap<Term, Option<Term>>> = RefCell::default();
}

/// What `unfold` gives for a call. It must not recall anything itself.
pub fn recall(call: &Term, unfold: impl FnOnce() -> Option<Term>) -> Option<Term> {
    BODIES.with_borrow_mut(|known| known.entry(call.clone()).or_insert_with(unfold).clone())
}

/// So that a tactic does not depend on what ran on its thread before it.
pub fn forget() {
    BODIES.take();
}
