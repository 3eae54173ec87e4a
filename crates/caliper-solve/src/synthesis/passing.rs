//! Chooses the modes that a step may run on through. Then a whole round of a loop is one step, and nothing need be
//! found out about the states in the middle of it.

use std::collections::BTreeSet;

use caliper_logic::Term;

use super::locations::Layout;

/// The most ways that there may be through one longer step.
const MAX_WAYS: usize = 48;

/// How many ways lead from a mode to those that are not passed; none if they are too many, or go round in a circle.
fn ways(layout: &Layout, passed: &BTreeSet<usize>, mode: usize, depth: usize) -> Option<usize> {
    let locations = layout.locations.iter().filter(|location| location.mode == mode);
    let mut targets =
        locations.flat_map(|location| location.arrivals.iter().flatten()).map(|to| to.place.mode);
    targets.try_fold(0, |count, target| {
        let more =
            if passed.contains(&target) { ways(layout, passed, target, depth.checked_sub(1)?)? } else { 1 };
        Some(count + more).filter(|count| *count <= MAX_WAYS)
    })
}

/// A predicate on states, unless no mode can be passed. The modes nearest to the start stay, as the heads of loops.
pub fn choose(layout: &Layout) -> Option<Term> {
    let mut passed = BTreeSet::new();
    for &mode in layout.reached.iter().rev() {
        let is_needed = layout.start.iter().any(|start| start.place.mode == mode)
            || layout.finals.iter().any(|(other, _)| *other == mode)
            || layout.modes.all[mode].state.free_variables().iter().any(|var| !var.sort.is_numeric());
        if is_needed {
            continue;
        }
        let fitting = |passed: &BTreeSet<usize>| {
            layout.reached.iter().filter(|from| ways(layout, passed, **from, passed.len()).is_some()).count()
        };
        let (before, is_small) = (fitting(&passed), ways(layout, &passed, mode, passed.len()).is_some());
        passed.insert(mode);
        if !is_small || fitting(&passed) < before {
            passed.remove(&mode);
        }
    }
    let is_passed = |mode: usize| layout.reached.contains(&mode).then(|| Term::bool(passed.contains(&mode)));
    (!passed.is_empty()).then(|| layout.modes.function(&is_passed, Term::bool(false)))
}
