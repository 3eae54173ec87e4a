//! Which number of one mode stands for which of another.

use std::collections::BTreeMap;

use caliper_logic::poly::Poly;
use caliper_logic::{Term, Var};

use super::locations::Layout;
use super::modes::Place;

const MAX_DETOURS: usize = 8;

impl Layout {
    /// The number of the mode `to` that some step sets to a number of `from`, give or take a constant.
    fn heir(&self, number: &Term, from: usize, to: usize) -> Option<&Term> {
        let locations = self.locations.iter().filter(|location| location.mode == from);
        let mut places =
            locations.flat_map(|location| location.arrivals.iter().flatten()).map(|to| &to.place);
        places.find_map(|place| {
            let is_heir =
                |other: &&Term| Poly::difference(&place.value_of(other), number).as_constant().is_some();
            self.modes.all[to].numbers.iter().filter(|_| place.mode == to).find(is_heir)
        })
    }

    /// The same number; or else its namesake, or one that a step copies it to or from.
    fn relative(&self, number: &Term, from: usize, to: usize) -> Option<&Term> {
        let name = |number: &Term| number.as_var().map(|var| var.hint.0.clone());
        let find =
            |is_it: &dyn Fn(&Term) -> bool| self.modes.all[to].numbers.iter().find(|other| is_it(other));
        find(&|other| other == number)
            .or_else(|| find(&|other| name(other) == name(number)))
            .or_else(|| self.heir(number, from, to))
            .or_else(|| find(&|other| self.heir(other, to, from) == Some(number)))
    }

    /// A relative, or a relative's heir, or else the number in the same position.
    fn counterpart(&self, number: &Term, from: usize, to: usize) -> Option<&Term> {
        let (ours, theirs) = (&self.modes.all[from].numbers, &self.modes.all[to].numbers);
        let position = ours.iter().position(|own| own == number)?;
        let by_way_of = |&between: &usize| self.heir(self.relative(number, from, between)?, between, to);
        self.relative(number, from, to)
            .or_else(|| self.reached.iter().take(MAX_DETOURS).find_map(by_way_of))
            .or(theirs.get(position).filter(|_| ours.len() == theirs.len()))
    }

    /// A term about one mode, as a term about another.
    pub fn transported(&self, term: &Term, from: usize, to: usize) -> Option<Term> {
        let own = term.free_variables().into_iter().filter(|var| var.id >= Var::FIRST_FRESH);
        let images = own.map(|var| Some((var.clone(), self.counterpart(&var.term(), from, to)?.clone())));
        let place = Place { mode: to, values: images.collect::<Option<BTreeMap<_, _>>>()? };
        Some(place.value_of(term)).filter(Term::is_sorted)
    }
}
