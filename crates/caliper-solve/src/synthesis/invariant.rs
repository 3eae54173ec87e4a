//! Invariants. Each mode has some forms, and a lower bound for each, which is lowered until every step keeps it.

use std::collections::BTreeSet;

use caliper_logic::eval::eval;
use caliper_logic::poly::Poly;
use caliper_logic::{Number, Op, Sort, Term};

use super::locations::{Arrival, Layout};
use super::oracle::{Oracle, System, is_plain};

/// After this many lowerings a bound goes down by leaps.
const PATIENCE: u32 = 3;
const MAX_FORMS: usize = 120;

/// `least ≤ form`.
struct Bound {
    form: Poly,
    /// None until the mode is reached.
    least: Option<Number>,
    lowerings: u32,
}

impl Bound {
    fn slack(&self) -> Option<Poly> {
        Some(self.form.clone().plus(&Number::from(-1), &Poly::constant(self.least.clone()?)))
    }

    /// As a comparison of two sums.
    fn fact(&self) -> Option<Term> {
        let slack = self.slack()?;
        let positive = slack.monomials().filter(|(_, coefficient)| coefficient.is_positive());
        let greater = positive
            .fold(Poly::default(), |sum, (m, c)| sum.plus(c, &Poly::monomial(m.clone(), Number::ONE)));
        let lesser = greater.clone().plus(&Number::from(-1), &slack);
        Some(match lesser.as_constant().is_none() && greater == Poly::default() {
            true => without_constant(&lesser).to_term().at_most(&Term::number(-&lesser.constant_part())),
            false => lesser.to_term().at_most(&greater.to_term()),
        })
    }
}

/// A way into a mode: from the start, or by an outcome of a location.
struct Edge<'l> {
    from: Option<usize>,
    known: Vec<Term>,
    to: &'l Arrival,
}

fn edges(layout: &Layout) -> Vec<Edge<'_>> {
    let first = layout.start.iter().map(|to| Edge {
        from: None,
        known: [&layout.facts[..], &to.conditions].concat(),
        to,
    });
    let later = layout.locations.iter().flat_map(|location| {
        let edge = |to| Edge {
            from: Some(location.mode),
            known: location.known(&Arrival::clone(to).conditions),
            to,
        };
        location.arrivals.iter().flatten().map(edge)
    });
    first.chain(later).collect()
}

fn without_constant(poly: &Poly) -> Poly {
    poly.clone().plus(&Number::from(-1), &Poly::constant(poly.constant_part()))
}

/// The forms for a mode: its numbers, their sums and differences, and what the model tests, now or after a step.
fn forms(layout: &Layout, edges: &[Edge], mode: usize, oracle: &mut Oracle) -> Vec<Poly> {
    let numbers = &layout.modes.all[mode].numbers;
    let mut terms = numbers.clone();
    let mut tested = |from: usize| {
        let locations = layout.locations.iter().filter(|location| location.mode == from);
        let tests: BTreeSet<_> = locations.flat_map(|location| &location.conditions).collect();
        let slacks =
            |test| oracle.reading(test).constraints.iter().map(|c| c.poly.to_term()).collect::<Vec<_>>();
        tests.into_iter().flat_map(slacks).collect::<Vec<_>>()
    };
    for &other in &layout.reached {
        terms.extend(tested(other).iter().filter_map(|form| layout.transported(form, other, mode)));
    }
    for (index, a) in numbers.iter().enumerate() {
        terms.extend(numbers[..index].iter().flat_map(|b| [a.minus(b), a.plus(b)]));
        terms.extend(layout.parameters.iter().map(|b| a.minus(b)));
    }
    if let [start] = &layout.start[..] {
        let moved = |form: &Term| {
            Some(form.minus(&start.place.value_of(&layout.transported(form, mode, start.place.mode)?)))
        };
        let own =
            terms.iter().filter(|form| layout.parameters.iter().all(|parameter| !form.contains(parameter)));
        terms.extend(own.filter_map(moved).collect::<Vec<_>>());
    }
    for edge in edges.iter().filter(|edge| edge.from == Some(mode)) {
        terms.extend(tested(edge.to.place.mode).iter().map(|form| edge.to.place.value_of(form)));
    }
    let mut forms = Vec::new();
    for term in terms.iter().filter(|term| layout.is_own(mode, term)) {
        let form = without_constant(&Poly::of(term));
        let unit = form.monomials().fold(Number::ZERO, |unit, (_, coefficient)| unit.gcd(coefficient));
        let is_about_state = form.monomials().any(|(monomial, _)| numbers.contains(&monomial[0]));
        for form in [1, -1].map(|sign| form.scale(&(&Number::from(sign) / &unit))) {
            if is_about_state && is_plain(&form) && !forms.contains(&form) {
                forms.push(form);
            }
        }
    }
    forms.truncate(MAX_FORMS);
    forms
}

/// For each mode, the remainders that no step changes.
fn residues(layout: &Layout, edges: &[Edge], oracle: &mut Oracle) -> Option<Vec<Vec<Term>>> {
    let mut kept = vec![Vec::new(); layout.modes.all.len()];
    let [start] = &layout.start[..] else { return Some(kept) };
    let (first, transported) = (start.place.mode, |term: &Term, from, to| layout.transported(term, from, to));
    // Only a test of equality can make a remainder matter.
    let tests = layout
        .locations
        .iter()
        .map(|location| &location.conditions)
        .chain(layout.finals.iter().map(|(_, tests)| tests));
    if !tests.flatten().any(|test| matches!(test.view(), Some((Op::Eq, _)))) {
        return Some(kept);
    }
    for number in layout.modes.all[first].numbers.iter().filter(|number| number.sort().fits(&Sort::Int)) {
        let stride = |edge: &Edge| {
            let after = edge.to.place.value_of(&transported(number, first, edge.to.place.mode)?);
            Poly::difference(&after, &transported(number, first, edge.from?)?).as_constant()
        };
        let modulus =
            edges.iter().filter_map(stride).fold(Number::ZERO, |modulus, stride| modulus.gcd(&stride));
        if modulus > Number::ONE {
            let residue = |term: &Term| Term::op(Op::Mod, [term.clone(), Term::number(modulus.clone())]);
            let fact = residue(number).equals(&eval(&residue(&start.place.value_of(number))));
            layout.reached.iter().for_each(|&mode| kept[mode].extend(transported(&fact, first, mode)));
        }
    }
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for Edge { from, known, to } in edges {
            let known = [known, from.map_or(&Vec::new(), |from| &kept[from])].map(Vec::clone).concat();
            for fact in std::mem::take(&mut kept[to.place.mode]) {
                let holds = oracle.entails(&known, &to.place.value_of(&fact))?;
                kept[to.place.mode].extend(holds.then_some(fact));
                changed |= !holds;
            }
        }
    }
    Some(kept)
}

/// What is known on an edge.
struct Source {
    /// The tests and the invariant.
    system: System,
    /// The tests alone.
    tests: System,
    facts: Vec<Term>,
    has_residues: bool,
}

/// The bound that a form keeps on an edge, where it becomes `image`.
fn lowered(bound: &Bound, image: &Poly, source: &mut Source, oracle: &mut Oracle) -> Option<Option<Number>> {
    let rounded = |value: Number| if bound.form.atoms_fit(&Sort::Int) { -&(-&value).floor() } else { value };
    let least = match image.as_constant() {
        Some(value) => Some(value),
        None => oracle.infimum(&mut source.system, image, bound.least.as_ref())?.map(rounded),
    };
    if bound.least.is_some() && least >= bound.least {
        return Some(bound.least.clone());
    }
    let rungs = [1, 0, -1]
        .map(Number::from)
        .into_iter()
        .filter(|rung| bound.least.as_ref().is_none_or(|old| rung < old));
    // The linear system knows nothing of products and remainders.
    if (source.has_residues && least.is_some()) || (!is_plain(image) && bound.form.monomials().count() == 1) {
        for rung in
            bound.least.iter().cloned().chain(rungs.clone()).filter(|rung| Some(rung) > least.as_ref())
        {
            if oracle.entails(&source.facts, &Term::number(rung.clone()).at_most(&image.to_term()))? {
                return Some(Some(rung));
            }
        }
    }
    if bound.lowerings < PATIENCE || least.is_none() {
        return Some(least);
    }
    let guarded = oracle.infimum(&mut source.tests, image, None)?.map(rounded);
    Some(rungs.chain(guarded).filter(|rung| Some(rung) <= least.as_ref()).max())
}

/// Drops the bounds that follow from the facts and the other bounds, the later ones first.
fn prune(bounds: &mut Vec<Bound>, facts: &[Term], oracle: &mut Oracle) -> Option<()> {
    for index in (0..bounds.len()).rev() {
        let (bound, mut system) = (bounds.remove(index), oracle.system(facts));
        bounds.iter().filter_map(Bound::slack).for_each(|slack| system.add(&slack, false));
        system.add(&bound.slack()?.scale(&Number::from(-1)), true);
        if oracle.is_feasible(&system)? {
            bounds.insert(index, bound);
        }
    }
    Some(())
}

/// For each mode, facts that hold whenever it is reached; none if it never is.
pub fn infer(layout: &Layout, oracle: &mut Oracle) -> Option<Vec<Option<Vec<Term>>>> {
    let (edges, count) = (edges(layout), layout.modes.all.len());
    let residues = residues(layout, &edges, oracle)?;
    let mut bounds: Vec<Option<Vec<Bound>>> = (0..count).map(|_| None).collect();
    let mut pending: BTreeSet<usize> = (0..layout.start.len()).collect();
    let mut last = 0;
    while let Some(index) = pending.range(last..).chain(&pending).next().copied() {
        pending.remove(&index);
        last = index + 1;
        let Edge { from, known, to } = &edges[index];
        let (mode, tests) = (to.place.mode, oracle.system(known));
        let mut source = Source { system: tests.clone(), tests, facts: known.clone(), has_residues: false };
        let before: Vec<_> = from.iter().flat_map(|from| bounds[*from].iter().flatten()).collect();
        let slacks: Vec<_> = before.iter().filter_map(|bound| bound.slack()).collect();
        slacks.iter().for_each(|slack| source.system.add(slack, false));
        source.facts.extend(before.iter().filter_map(|bound| bound.fact()));
        if let Some(from) = from.filter(|from| !residues[*from].is_empty()) {
            source.facts.extend(residues[from].iter().cloned());
            source.has_residues = true;
        }
        if !oracle.is_feasible(&source.system)? {
            continue;
        }
        let mut changed = bounds[mode].is_none();
        let unbounded = |form| Bound { form, least: None, lowerings: 0 };
        let old = bounds[mode]
            .take()
            .unwrap_or_else(|| forms(layout, &edges, mode, oracle).into_iter().map(unbounded).collect());
        let mut kept = Vec::new();
        for bound in old {
            oracle.spend(40)?;
            let image = Poly::of(&to.place.value_of(&bound.form.to_term()));
            let is_evident = |least: &Number| {
                let slack = image.clone().plus(&Number::from(-1), &Poly::constant(least.clone()));
                slacks.iter().any(|old| {
                    old.monomials().eq(slack.monomials()) && old.constant_part() <= slack.constant_part()
                })
            };
            if bound.least.as_ref().is_some_and(is_evident) {
                kept.push(bound);
                continue;
            }
            let least = lowered(&bound, &image, &mut source, oracle)?;
            let is_lower = least != bound.least;
            changed |= is_lower;
            let lowerings = bound.lowerings + u32::from(is_lower);
            kept.extend(least.is_some().then_some(Bound { least, lowerings, ..bound }));
        }
        bounds[mode] = Some(kept);
        if changed {
            pending.extend((0..edges.len()).filter(|&edge| edges[edge].from == Some(mode)));
        }
    }
    let facts = |(bounds, residues): (Option<Vec<Bound>>, Vec<Term>)| {
        let Some(mut bounds) = bounds else { return Some(None) };
        prune(&mut bounds, &layout.facts, oracle)?;
        Some(Some(bounds.iter().filter_map(Bound::fact).chain(residues).collect()))
    };
    bounds.into_iter().zip(residues).map(facts).collect()
}
