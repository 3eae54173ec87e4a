//! Search for the certificates that the kernel checks. Nothing here is trusted.
//!
//! Every search is deterministic and counts steps, not seconds.

pub mod arith;
pub mod chain;
pub mod flow;
mod fractions;
pub mod machine;
mod numeric;
pub mod outcome;
pub mod refinement;
mod simplex;
pub mod synthesis;

use caliper_logic::Term;

/// Whether some numeral in the term takes more than `bits` bits.
pub fn has_number_over(term: &Term, bits: u64) -> bool {
    term.as_number().is_some_and(|number| number.bits() > bits)
        || term.children().iter().any(|child| has_number_over(child, bits))
}
