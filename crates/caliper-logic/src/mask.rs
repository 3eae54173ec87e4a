//! Masks: which invariants may be opened.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::Name;

/// A set of invariant names: none, or all but finitely many.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Mask {
    Empty,
    AllBut(Arc<BTreeSet<Name>>),
}

impl Mask {
    pub fn top() -> Mask {
        Mask::AllBut(Arc::default())
    }

    pub fn is_top(&self) -> bool {
        matches!(self, Mask::AllBut(missing) if missing.is_empty())
    }

    pub fn contains(&self, name: &Name) -> bool {
        matches!(self, Mask::AllBut(missing) if !missing.contains(name))
    }

    pub fn without(&self, name: &Name) -> Mask {
        match self {
            Mask::Empty => Mask::Empty,
            Mask::AllBut(missing) => Mask::AllBut(Arc::new(missing.iter().chain([name]).cloned().collect())),
        }
    }

    pub fn is_subset(&self, other: &Mask) -> bool {
        match (self, other) {
            (Mask::Empty, _) => true,
            (_, Mask::Empty) => false,
            (Mask::AllBut(ours), Mask::AllBut(theirs)) => theirs.is_subset(ours),
        }
    }
}
