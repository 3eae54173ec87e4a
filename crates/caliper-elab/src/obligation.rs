//! Proofs of closed propositions, and what to say when there is none.

use caliper_logic::arith::Facts;
use caliper_logic::{Rule, Term};
use caliper_solve::arith::{Failure, refute};

use crate::print::Printer;

/// What one goal of arithmetic may cost.
pub const FULL_BUDGET: u64 = 2_000_000;

#[derive(Clone, Debug)]
pub struct Unproved(pub Failure);

impl Unproved {
    pub fn is_refuted(&self) -> bool {
        matches!(self.0, Failure::Satisfiable(_))
    }

    pub fn explain(&self, printer: &Printer) -> String {
        match &self.0 {
            Failure::Satisfiable(values) if values.is_empty() => "it does not follow".into(),
            Failure::Satisfiable(values) => {
                let shown: Vec<_> = values
                    .iter()
                    .map(|(var, value)| format!("{} = {}", printer.brief(var), printer.brief(value)))
                    .collect();
                format!("it fails when {}", shown.join(", "))
            }
            Failure::Undecided => "arithmetic found neither a proof nor a counterexample".into(),
            Failure::OutOfBudget => "arithmetic ran out of its budget of steps".into(),
        }
    }
}

/// A derivation of a closed proposition.
pub fn derive(claim: &Term) -> std::result::Result<Vec<Rule>, Unproved> {
    let certificate = refute(Facts::new(0, [&claim.not()]), &mut FULL_BUDGET.clone()).map_err(Unproved)?;
    Ok(vec![Rule::Arith { facts: Vec::new(), certificate }])
}

/// Whether a short search proves a closed proposition.
pub(crate) fn is_provable(claim: &Term) -> bool {
    refute(Facts::new(0, [&claim.not()]), &mut (FULL_BUDGET / 100)).is_ok()
}
