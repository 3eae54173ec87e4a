//! Theorems, and the replay that makes them.

use crate::error::ensure;
use crate::{Error, Goal, Result, Rule, Sort, Term};

/// A closed assertion with a derivation that the kernel has replayed.
#[derive(Clone, Debug)]
pub struct Theorem {
    statement: Term,
    admitted: bool,
}

impl Theorem {
    /// Replays a derivation, given depth first: each rule acts on the first open goal.
    pub fn prove(statement: &Term, derivation: &[Rule]) -> Result<Theorem> {
        let (mut open, mut admitted) = (vec![Goal::new(statement)?], false);
        for rule in derivation {
            admitted |= match rule {
                Rule::Use(theorem, _) => theorem.admitted,
                _ => matches!(rule, Rule::Admit),
            };
            let goal = open.pop().ok_or(Error::SurplusSteps)?;
            open.extend(rule.apply(goal)?.into_iter().rev());
        }
        ensure(open.is_empty(), Error::OpenGoals)?;
        Ok(Theorem { statement: statement.clone(), admitted })
    }

    pub fn statement(&self) -> &Term {
        &self.statement
    }

    /// Whether the derivation, or that of any theorem it uses, gives up on a goal. If so, nothing is proved.
    pub fn is_admitted(&self) -> bool {
        self.admitted
    }

    /// The statement with data sorts for its sort variables, in order of name.
    pub fn instance(&self, sorts: &[Sort]) -> Result<Term> {
        let names = self.statement.sort_variables();
        ensure(
            names.len() == sorts.len() && sorts.iter().all(|s| s.is_data() && s.is_valid()),
            Error::IllSorted,
        )?;
        Ok(self.statement.substitute_sorts(&names, sorts))
    }
}
