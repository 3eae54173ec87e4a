//! Demands that polynomials with unknown coefficients be non-negative, and the linear program that meets them.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use caliper_logic::eval::eval;
use caliper_logic::poly::{Monomial, Poly};
use caliper_logic::{Number, Op, Sort, Term};

use super::oracle::Oracle;
use crate::fractions::degree;
use crate::simplex::{Answer, Row, Sign};

const MAX_GENERATORS: usize = 150;

/// A sum of polynomials, each times an unknown coefficient or (with none) as it stands.
#[derive(Clone, Default)]
pub struct Sum(pub Vec<(Option<usize>, Poly)>);

impl Sum {
    pub fn known(poly: Poly) -> Sum {
        Sum(vec![(None, poly)])
    }

    pub fn constant(value: i64) -> Sum {
        Sum::known(Poly::constant(value.into()))
    }

    pub fn unknown(unknown: usize) -> Sum {
        Sum(vec![(Some(unknown), Poly::constant(Number::ONE))])
    }

    pub fn plus(mut self, other: Sum) -> Sum {
        self.0.extend(other.0);
        self
    }

    pub fn minus(self, other: &Sum) -> Sum {
        self.plus(Sum(other
            .0
            .iter()
            .map(|(unknown, poly)| (*unknown, poly.scale(&Number::from(-1))))
            .collect()))
    }

    pub fn times(&self, factor: &Poly) -> Option<Sum> {
        self.0
            .iter()
            .map(|(unknown, poly)| Some((*unknown, poly.times(factor)?)))
            .collect::<Option<_>>()
            .map(Sum)
    }

    pub fn at(&self, values: &[Number]) -> Poly {
        let coefficient =
            |unknown: &Option<usize>| unknown.map_or(Number::ONE, |unknown| values[unknown].clone());
        self.0.iter().fold(Poly::default(), |sum, (unknown, poly)| sum.plus(&coefficient(unknown), poly))
    }
}

/// By Farkas' lemma, a sum is to be a non-negative combination of 1 and some generators. These are the rows that
/// say so, over the unknowns and then, by their positions, the multipliers.
struct Demand {
    multipliers: usize,
    rows: Vec<(Row, Vec<(usize, Number)>)>,
}

#[derive(Clone, Default)]
pub struct Problem {
    unknowns: usize,
    demands: Vec<Rc<Demand>>,
}

fn monomials<'p>(polys: impl IntoIterator<Item = &'p Poly>) -> BTreeSet<Monomial> {
    polys.into_iter().flat_map(Poly::monomials).map(|(monomial, _)| monomial.clone()).collect()
}

/// The polynomials that the conditions make non-negative, with what is known of their atoms and of `wanted`.
fn inequalities(
    conditions: &[Term],
    wanted: &BTreeSet<Monomial>,
    oracle: &mut Oracle,
) -> Option<BTreeSet<Poly>> {
    let mut found = BTreeSet::new();
    let add = |fact: &Term, found: &mut BTreeSet<Poly>, oracle: &mut Oracle| {
        found.extend(
            oracle.reading(fact).constraints.iter().map(|c| c.poly.clone()).filter(|poly| degree(poly) > 0),
        );
    };
    conditions.iter().for_each(|condition| add(condition, &mut found, oracle));
    let atoms: BTreeSet<Term> = monomials(&found).iter().chain(wanted).flatten().cloned().collect();
    for atom in &atoms {
        if let Some((Op::Div | Op::Mod, parts @ [a, b])) = atom.view()
            && oracle.entails(conditions, &Term::int(0).below(b))?
        {
            let [quotient, remainder] = [Op::Div, Op::Mod].map(|op| Term::op(op, parts));
            let range = Term::int(0).at_most(&remainder).and(&remainder.below(b));
            add(&eval(&a.equals(&b.times(&quotient).plus(&remainder)).and(&range)), &mut found, oracle);
        }
    }
    let naturals =
        monomials(&found).into_iter().flatten().chain(atoms).filter(|atom| *atom.sort() == Sort::Nat);
    found.extend(naturals.map(|atom| Poly::of(&atom)).collect::<Vec<_>>());
    Some(found)
}

/// Polynomials that the conditions make non-negative, enough of them to combine into `sum`.
fn generators(conditions: &[Term], sum: &Sum, oracle: &mut Oracle) -> Option<Vec<Poly>> {
    let wanted = monomials(sum.0.iter().map(|(_, poly)| poly));
    let known = inequalities(conditions, &wanted, oracle)?;
    Some(known.iter().cloned().chain(products(&known, wanted, oracle)?).collect())
}

/// Squares, and products of polynomials that are known not to be negative, in the monomials of those and `wanted`.
pub fn products(
    known: &BTreeSet<Poly>,
    mut wanted: BTreeSet<Monomial>,
    oracle: &mut Oracle,
) -> Option<Vec<Poly>> {
    let mut all = Vec::new();
    wanted.extend(monomials(known));
    wanted.retain(|monomial| monomial.len() > 1);
    // A product is of use only if each of its monomials divides one that is there to be cancelled.
    let divides = |part: &Monomial, whole: &Monomial| {
        let mut rest = whole.iter();
        part.iter().all(|atom| rest.any(|other| other == atom))
    };
    let fits = |poly: &Poly| {
        poly.monomials().all(|(part, _)| part.len() < 2 || wanted.iter().any(|whole| divides(part, whole)))
    };
    let atoms: Vec<_> = wanted.iter().flatten().collect::<BTreeSet<_>>().into_iter().map(Poly::of).collect();
    let is_equation = |poly: &&Poly| known.contains(&poly.scale(&Number::from(-1)));
    let squares = atoms.iter().filter_map(|atom| atom.times(atom));
    let multiples =
        known.iter().filter(is_equation).flat_map(|poly| atoms.iter().filter_map(|atom| poly.times(atom)));
    let mut products: BTreeSet<Poly> = squares.chain(multiples).filter(fits).collect();
    let mut last = known.clone();
    for _ in 1..wanted.iter().map(Vec::len).max().unwrap_or(0) {
        oracle.spend(8 * last.len() * known.len())?;
        products.extend(
            last.iter().flat_map(|poly| known.iter().filter_map(|factor| poly.times(factor))).filter(fits),
        );
        last = std::mem::take(&mut products).into_iter().take(MAX_GENERATORS).collect();
        all.extend(last.iter().cloned());
    }
    all.truncate(MAX_GENERATORS);
    Some(all)
}

impl Problem {
    /// A new unknown, of either sign.
    pub fn unknown(&mut self) -> usize {
        self.unknowns += 1;
        self.unknowns - 1
    }

    /// Demands that the sum be non-negative wherever the conditions hold.
    pub fn demand(&mut self, conditions: &[Term], sum: Sum, oracle: &mut Oracle) -> Option<()> {
        let is_constant = sum.0.iter().all(|(_, poly)| degree(poly) == 0);
        let generators = if is_constant { Vec::new() } else { generators(conditions, &sum, oracle)? };
        oracle.spend(6 * (sum.0.len() + generators.len()))?;
        let parts = |poly: &Poly| {
            let constant = [(Vec::new(), poly.constant_part())];
            poly.monomials().map(|(m, c)| (m.clone(), c.clone())).chain(constant).collect::<Vec<_>>()
        };
        type Entries = (BTreeMap<Option<usize>, Number>, Vec<(usize, Number)>);
        let mut by_monomial: BTreeMap<Monomial, Entries> = BTreeMap::new();
        for (unknown, poly) in &sum.0 {
            for (monomial, coefficient) in parts(poly) {
                let slot = by_monomial.entry(monomial).or_default().0.entry(*unknown).or_insert(Number::ZERO);
                *slot = &*slot + &coefficient;
            }
        }
        for (position, generator) in generators.iter().enumerate() {
            for (monomial, coefficient) in parts(generator).into_iter().filter(|(_, c)| !c.is_zero()) {
                by_monomial.entry(monomial).or_default().1.push((position, -&coefficient));
            }
        }
        let row = |(monomial, (mut own, multipliers)): (Monomial, Entries)| {
            let constant = own.remove(&None).unwrap_or(Number::ZERO);
            let linear =
                own.into_iter().filter_map(|(unknown, c)| Some((unknown?, c))).filter(|(_, c)| !c.is_zero());
            let sign = if monomial.is_empty() { Sign::NonNegative } else { Sign::Zero };
            (Row { linear: linear.collect(), constant, sign }, multipliers)
        };
        let rows = by_monomial.into_iter().map(row).collect();
        self.demands.push(Rc::new(Demand { multipliers: generators.len(), rows }));
        Some(())
    }

    /// Values for the unknowns, if there are any.
    pub fn solve(&self, oracle: &mut Oracle) -> Option<Option<Vec<Number>>> {
        let (mut rows, mut count) = (Vec::new(), self.unknowns);
        for demand in &self.demands {
            for (row, multipliers) in &demand.rows {
                let mut row = row.clone();
                row.linear.extend(multipliers.iter().map(|(position, c)| (count + position, c.clone())));
                rows.push(row);
            }
            count += demand.multipliers;
        }
        oracle.spend(7 * rows.len())?;
        Some(match oracle.simplex(self.unknowns, count, &rows)? {
            Answer::Feasible(mut values) => Some(values.drain(..self.unknowns).collect()),
            Answer::Infeasible(_) => None,
        })
    }

    /// A solution in which as many of the `margins` as possible are positive, and none is negative. The demands must
    /// have no constant part, so that solutions add up.
    pub fn widest(&self, margins: &[usize], oracle: &mut Oracle) -> Option<Vec<Number>> {
        let (mut all, mut some) = (self.clone(), self.clone());
        for &margin in margins {
            all.demand(&[], Sum::unknown(margin).minus(&Sum::constant(1)), oracle)?;
            some.demand(&[], Sum::unknown(margin), oracle)?;
        }
        if let Some(values) = all.solve(oracle)? {
            return Some(values);
        }
        let mut total = vec![Number::ZERO; self.unknowns];
        for _ in 1..margins.len() {
            let (mut more, idle) = (some.clone(), margins.iter().filter(|margin| total[**margin].is_zero()));
            more.demand(
                &[],
                idle.fold(Sum::constant(-1), |sum, margin| sum.plus(Sum::unknown(*margin))),
                oracle,
            )?;
            let Some(values) = more.solve(oracle)? else { break };
            total.iter_mut().zip(&values).for_each(|(sum, value)| *sum = &*sum + value);
        }
        Some(total)
    }
}
