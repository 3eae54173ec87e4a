//! The relation of a coupling, and how it is written.

use caliper_elab::print::unused_name;
use caliper_logic::{Op, Sort, Term, Var};

use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::syntax::joined;
use crate::tactics::coupling::Related;

/// The relation in which the model may go to a state whose proposition holds of `sample`. With `is_total`, they
/// divide the samples among them.
pub fn relating(open: &Open, sample: &Var, sort: Sort, edges: &[(Term, Term)], is_total: bool) -> Related {
    if let Some(((_, last), rest)) = edges.split_last().filter(|_| is_total) {
        let next = rest.iter().rev().fold(last.clone(), |otherwise, (class, state)| {
            if *state == otherwise { otherwise } else { Term::ite(class, state, &otherwise) }
        });
        let is_itself = rest.len() == 1
            && sample.sort == Sort::Bool
            && (rest[0].1.as_bool(), last.as_bool()) == (Some(true), Some(false));
        return Related::function(
            vec![sample.clone()],
            sort,
            &if is_itself { rest[0].0.clone() } else { next },
        );
    }
    let state = Var::fresh(unused_name("m", |name| open.variables().contains_key(name)), sort);
    let cases: Vec<_> = edges
        .iter()
        .map(|(class, next)| {
            if class.as_bool() == Some(true) {
                state.term().equals(next)
            } else {
                class.and(&state.term().equals(next))
            }
        })
        .collect();
    Related {
        samples: vec![sample.clone()],
        claim: joined(&cases, &Op::Or).unwrap_or_else(|| Term::bool(false)),
        state,
        is_function: false,
    }
}

/// `as k => t` or `as k, m where R`.
pub fn relation_text(prover: &Prover, open: &Open, related: &Related) -> String {
    let (sample, state) = (&related.samples[0], &related.state);
    let printer = prover.printer(open).with_names([sample, state].map(|var| (var.id, var.hint.0.clone())));
    match related.is_function {
        true => format!("as {} => {}", sample.hint.0, printer.term(&related.claim.children()[1])),
        false => format!("as {}, {} where {}", sample.hint.0, state.hint.0, printer.term(&related.claim)),
    }
}
