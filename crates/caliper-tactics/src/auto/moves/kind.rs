//! Values that a function gives, such as the elements of an array, and whose kind follows from the facts.

use caliper_logic::{Constructor, Op, Sort, Term, Var};

use super::lemma::establish;
use crate::auto::driver::{Found, Move, Search, Subject, Turn};
use crate::auto::trail::Trail;
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::pure;
use crate::engine::syntax::{definition_of, find_subterm, op_of};

/// Where a specification has been refused, says which kind an argument has: it may be for integers only.
pub const ARGUMENT: Move = Move { subject: Subject::Program, attempt: argument };

fn argument(search: &mut Search, turn: &mut Turn) -> Option<Found> {
    let (_, program, _) = turn.open.conclusion().as_rwp().filter(|_| turn.refusal.is_some())?;
    let claim = find_subterm(program, &mut |part| {
        (op_of(part) == Some(&Op::Apply)).then(|| kind_of(search.prover, turn.open, part))?
    })?;
    Some(with_kind(search, turn.open, turn.trail, &claim))
}

/// That a function's value, such as `nth xs i`, is an integer or a boolean, if the facts say so.
pub fn kind_of(prover: &mut Prover, open: &Open, value: &Term) -> Option<Term> {
    let is_equated = |fact: &Term| op_of(fact) == Some(&Op::Eq) && fact.children().contains(value);
    let is_new = *value.sort() == Sort::Val && !open.goal.facts().any(|(_, fact)| is_equated(fact));
    definition_of(value).filter(|_| is_new && prover.is_unfixed())?;
    let claims =
        [(Constructor::Int, Var::fresh("n", Sort::Int)), (Constructor::Bool, Var::fresh("b", Sort::Bool))]
            .map(|(kind, field)| Term::exists(&field, &value.equals(&Term::construct(kind, [field.term()]))));
    claims.into_iter().find(|claim| pure::holds(prover, open, claim))
}

/// States what [`kind_of`] has found, and goes on.
pub fn with_kind(search: &mut Search, open: &Open, trail: &Trail, claim: &Term) -> Found {
    let (stated, _, open) = establish(search, open, "Hkind", claim)?;
    Ok([stated, search.take_apart(&open, trail, open.newest())?].concat())
}
