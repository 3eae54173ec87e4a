//! What the tactics share. A tactic is a function from a [`prover::Prover`] and an [`open::Open`] goal to the goals
//! that are left, and these modules are all that it needs. Each uses only those above it.
//!
//! | module | a tactic uses it to |
//! |---|---|
//! | `recall` | unfold a call only once |
//! | [`syntax`], [`tidy`], [`linear`] | ask about a term's shape, simplify it, solve for a variable |
//! | [`gloss`], [`open`], [`redex`] | read a goal: its notes, its names, and what its program does next |
//! | [`unify`] | match terms that have unknowns |
//! | [`prover`] | apply a kernel rule, spend the budget, try something and take it back |
//! | [`pure`] | prove or decide a proposition |
//! | [`explain`], [`model_view`] | word an error; show a model's step |
//! | [`context`], [`updates`] | convert, substitute, split on cases, unfold, run an update |
//! | [`clause`] | list the ways of using a hypothesis or lemma |
//! | [`plan`], [`emit`], [`resources`] | find which hypothesis pays for what, and carry that out |
//! | [`conclude`], [`forward`] | use a clause backwards or forwards |
//! | [`execute`] | run the program |

pub mod clause;
pub mod conclude;
pub mod context;
pub mod emit;
pub mod execute;
pub mod explain;
pub mod forward;
pub mod gloss;
pub mod linear;
pub mod model_view;
pub mod open;
pub mod plan;
pub mod prover;
pub mod pure;
mod recall;
pub mod redex;
pub mod resources;
pub mod syntax;
pub mod tidy;
pub mod unify;
pub mod updates;
