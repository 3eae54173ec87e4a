//! Runs the updates in hypotheses.

use caliper_elab::error::{Error, Result};
use caliper_logic::shape::is_timeless;
use caliper_logic::{HypId, Op, Place, Rule};

use super::context;
use super::open::Open;
use super::prover::Prover;
use super::syntax::op_of;

/// Fails unless the goal can absorb an update.
pub fn needs_update(prover: &Prover, open: &Open, action: &str) -> Result<()> {
    match op_of(open.conclusion()) {
        Some(Op::Rwp(_) | Op::Update(..)) => Ok(()),
        _ => Err(Error::tactic(format!("{action} only when the goal is an `rwp` or an update"))
            .label(format!("the goal is `{}`", prover.show(open, open.conclusion())))),
    }
}

/// Runs the update in a hypothesis, or drops the `▷` of a timeless one.
pub fn strip_modality(prover: &mut Prover, open: Open, id: HypId) -> Result<(Open, HypId)> {
    let mut open = context::expose_op(prover, &open, Place::Hypothesis(id), |op| {
        matches!(op, Op::Later | Op::Update(..))
    })?;
    match open.assertion(id)?.view() {
        Some((Op::Later, [inner])) if !is_timeless(inner) => {
            let error = Error::tactic(format!(
                "`{}` is not timeless, so its ▷ cannot be dropped",
                prover.show(&open, inner)
            ));
            Err(error.help("pure facts, `↦`, `↦□`, `↪`, `spec` and their combinations are timeless; any other ▷ needs a model step"))
        }
        Some((Op::Later, _)) => needs_update(prover, &open, "a ▷ can be dropped")
            .and_then(|()| prover.step(&open, Rule::Timeless(id)))
            .map(|open| (open, id)),
        Some((Op::Update(from, to), _)) => {
            needs_update(prover, &open, "an update can run")?;
            let name = if open.hypothesis(id)?.persistent { None } else { open.forget_name(id) };
            let printer = prover.printer(&open);
            let clash = || {
                Error::tactic(format!(
                    "an update from the mask `{}` to `{}` cannot run at this goal",
                    printer.mask(from),
                    printer.mask(to)
                ))
            };
            let mut after = prover.step(&open, Rule::UpdateElim(id)).map_err(|error| {
                if error.kind == caliper_elab::error::Kind::Tactic { clash() } else { error }
            })?;
            let result = after.newest();
            after.offer_name(result, name.as_ref());
            Ok((after, result))
        }
        _ => Err(Error::tactic("there is no update or ▷ to remove").label(prover.show_hypothesis(&open, id))),
    }
}

/// Whether a hypothesis is an update that can run, or a `▷` that can be dropped, at this goal.
pub fn is_removable_modality(open: &Open, id: HypId) -> bool {
    let (Some(Op::Rwp(mask) | Op::Update(mask, _)), Ok(hypothesis)) =
        (op_of(open.conclusion()), open.hypothesis(id))
    else {
        return false;
    };
    match hypothesis.assertion.view() {
        Some((Op::Later, [inner])) => is_timeless(inner),
        Some((Op::Update(from, to), _)) => {
            !hypothesis.persistent
                && if from == to {
                    from.is_subset(mask)
                } else {
                    from == mask && open.conclusion().as_rwp().is_none()
                }
        }
        _ => false,
    }
}
