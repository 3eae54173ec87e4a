//! Starts an induction on a goal as it stands: by Löb, on data, or on a least fixed point.

use caliper_elab::print::unused_name;
use caliper_logic::{Name, Op, Recursion, Sort, Term, Var};

use super::site::Call;
use crate::auto::driver::{Found, Search};
use crate::auto::script::name_of;
use crate::auto::trail::Trail;
use crate::engine::open::Open;
use crate::engine::syntax::{definition_of, op_of, principal_argument};
use crate::tactics::induction::{least_induction, lob, structural_induction};
use crate::tactics::model_step::holds_spec;

/// Whether anything at hand could take the `▷` off a Löb hypothesis: the model, or a specification that has one.
pub fn may_pass_later(open: &Open) -> bool {
    fn has_later(term: &Term) -> bool {
        term.sort().is_logical() && (op_of(term) == Some(&Op::Later) || term.children().iter().any(has_later))
    }
    holds_spec(open) || open.goal.hypotheses().any(|(_, hypothesis)| has_later(&hypothesis.assertion))
}

pub fn spatial(open: &Open) -> Vec<(Option<Name>, Term)> {
    let mut held: Vec<_> = open
        .goal
        .hypotheses()
        .filter(|(_, h)| !h.persistent)
        .map(|(id, h)| (open.name_of(id).cloned(), h.assertion.clone()))
        .collect();
    held.sort_by_key(|(_, assertion)| !matches!(op_of(assertion), Some(Op::Spec(_))));
    held
}

/// The variables that a round of a loop may change.
pub fn changing(open: &Open) -> Vec<Var> {
    let parts: Vec<_> = spatial(open)
        .into_iter()
        .map(|(_, assertion)| assertion)
        .chain(open.conclusion().children().first().cloned())
        .collect();
    let is_changing = |var: &&Var| var.sort.is_data() && parts.iter().any(|part| part.mentions(var));
    open.named_variables().map(|(var, _)| var).filter(is_changing).cloned().collect()
}

pub fn generalizing(open: &Open, vars: &[Var]) -> String {
    vars.iter().filter_map(|var| open.variable_name(var)).fold(String::new(), |text, name| {
        format!("{} {name}", if text.is_empty() { " generalizing" } else { &text })
    })
}

pub fn by_lob(search: &mut Search, open: &Open, trail: &Trail) -> Found {
    let (vars, name) = (changing(open), unused_name("IH", |name| open.find(name).is_some()));
    search.play(
        open,
        trail,
        |_| format!("löb {name}{}", generalizing(open, &vars)),
        |prover, open| lob(prover, open, &name, &vars).map(|open| vec![open]),
    )
}

pub fn by_induction(search: &mut Search, open: &Open, trail: &Trail, call: &Call) -> Option<Found> {
    let vars = changing(open);
    let is_least = |assertion: &Term| {
        definition_of(assertion).is_some_and(|definition| definition.recursion() == Recursion::Least)
    };
    let least = open
        .goal
        .hypotheses()
        .filter(|(_, hypothesis)| is_least(&hypothesis.assertion))
        .map(|(id, _)| Err(id));
    let described = spatial(open)
        .into_iter()
        .filter_map(|(_, assertion)| principal_argument(&assertion)?.as_var().cloned());
    let is_inductive = |var: &&Var| {
        var.sort != Sort::Val
            && var.sort.family().is_some_and(|family| {
                family.constructors().iter().any(|c| c.schema().contains(&Sort::Recursive))
            })
    };
    let (mut plain, mut subjects): (Vec<_>, Vec<_>) =
        (vars.iter().filter(is_inductive).cloned().collect(), least.collect());
    plain.sort_by_key(|var| !call.expr.mentions(var));
    for var in described.chain(plain) {
        subjects.extend((!subjects.contains(&Ok(var.clone()))).then_some(Ok(var)));
    }
    search.any(subjects.into_iter().take(3), |search, subject| {
        let others: Vec<_> = vars.iter().filter(|var| subject.as_ref() != Ok(*var)).cloned().collect();
        let name = subject
            .as_ref()
            .map_or_else(|id| Some(name_of(open, *id).node), |var| open.variable_name(var).cloned())
            .unwrap_or_default();
        search.play(
            open,
            trail,
            |_| format!("induction {name}{}", generalizing(open, &others)),
            |prover, open| match &subject {
                Ok(var) => structural_induction(prover, open, var, &[], &others),
                Err(id) => least_induction(prover, open, *id, &[], &others),
            },
        )
    })
}
