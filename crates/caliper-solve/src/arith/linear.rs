//! The linear part of some facts, with each monomial as an unknown of its own.

use std::collections::{BTreeMap, BTreeSet};

use caliper_logic::arith::{Constraint, Factor, Facts, Inference, numeric_equation};
use caliper_logic::poly::{Monomial, Poly};
use caliper_logic::{Number, Op, Sort, Term};

use rustc_hash::FxHashSet;

use super::Failure;
use super::valuation::Valuation;
use crate::fractions::degree;
use crate::simplex::{self, Answer, Row, Sign};

const MAX_PRODUCTS: usize = 600;

pub enum Solution {
    Absurd(Inference),
    Values(Valuation),
}

#[derive(Default)]
pub struct Relaxation {
    constraints: Vec<(Vec<Factor>, Constraint)>,
    unknowns: BTreeMap<Monomial, usize>,
}

fn product_of(atoms: &[Term]) -> Term {
    Poly::monomial(atoms.to_vec(), Number::ONE).to_term()
}

/// The base of the square that completes the first square monomial of a polynomial, if that has cross terms.
fn completed_square(poly: &Poly) -> Option<Term> {
    let root_of = |monomial: &[Term]| {
        let pairs = monomial.chunks(2);
        pairs
            .map(|pair| pair.get(1).filter(|second| **second == pair[0]).cloned())
            .collect::<Option<Vec<_>>>()
    };
    let squares = poly.monomials().filter_map(|(monomial, weight)| Some((root_of(monomial)?, weight)));
    let (root, weight) = squares.max_by_key(|(root, _)| root.len())?;
    let cross = |(monomial, coefficient): (&Monomial, &Number)| {
        let mut rest = monomial.to_vec();
        for atom in &root {
            rest.remove(rest.iter().position(|own| own == atom)?);
        }
        (rest != root).then(|| Poly::monomial(rest, coefficient / &(weight + weight)).to_term())
    };
    let others: Vec<_> = poly.monomials().filter_map(cross).collect();
    (!others.is_empty()).then(|| product_of(&root).plus(&Term::sum(&others)))
}

impl Relaxation {
    pub fn of(facts: &Facts) -> Relaxation {
        Relaxation::of_some(facts, |_| true)
    }

    pub fn of_some(facts: &Facts, is_wanted: impl Fn(&Term) -> bool) -> Relaxation {
        let mut relaxation = Relaxation::default();
        for (index, fact) in facts.items().iter().enumerate().filter(|(_, fact)| is_wanted(fact)) {
            if matches!(fact.view(), Some((Op::Le | Op::Lt, _))) {
                relaxation.add(facts, vec![Factor::Inequality(index)]);
            } else if numeric_equation(fact).is_some() {
                [1, -1]
                    .into_iter()
                    .for_each(|sign| relaxation.add(facts, vec![Factor::Equation(index, Term::int(sign))]));
            }
        }
        relaxation
    }

    pub fn add(&mut self, facts: &Facts, factors: Vec<Factor>) {
        let Ok(constraint) = facts.product(&factors) else { return };
        let mut naturals = Vec::new();
        for (monomial, _) in constraint.poly.monomials() {
            for part in monomial.chunks(1).chain([&monomial[..]]) {
                if !self.unknowns.contains_key(part) {
                    self.unknowns.insert(part.to_vec(), self.unknowns.len());
                    naturals.extend(Some(product_of(part)).filter(|term| *term.sort() == Sort::Nat));
                }
            }
        }
        self.constraints.push((factors, constraint));
        naturals.into_iter().for_each(|term| self.add(facts, vec![Factor::Natural(term)]));
    }

    pub fn size(&self) -> usize {
        self.constraints.len()
    }

    /// The bases of the squares that the constraints look like.
    pub fn completed_squares(&self) -> Vec<Term> {
        self.constraints.iter().filter_map(|(_, constraint)| completed_square(&constraint.poly)).collect()
    }

    pub fn solve(&self, budget: &mut u64) -> Result<Solution, Failure> {
        let row = |(_, constraint): &(_, Constraint)| {
            let mut linear: Vec<_> =
                constraint.poly.monomials().map(|(m, c)| (self.unknowns[m], c.clone())).collect();
            linear.sort_by_key(|(variable, _)| *variable);
            let sign = if constraint.strict { Sign::Positive } else { Sign::NonNegative };
            Row { linear, constant: constraint.poly.constant_part(), sign }
        };
        let (rows, count): (Vec<_>, _) = (self.constraints.iter().map(row).collect(), self.unknowns.len());
        // A coefficient costs far less than a term node.
        let mut fine_budget = budget.saturating_mul(16);
        let answer = simplex::solve(count, count, &rows, &mut fine_budget);
        *budget = fine_budget / 16;
        Ok(match answer.ok_or(Failure::OutOfBudget)? {
            Answer::Infeasible(multipliers) => {
                let summand =
                    |(row, multiplier): (usize, Number)| (multiplier, self.constraints[row].0.clone());
                Solution::Absurd(Inference::Farkas(multipliers.into_iter().map(summand).collect()))
            }
            Answer::Feasible(values) => Solution::Values(Valuation::new(
                self.unknowns.iter().map(|(m, &i)| (m.clone(), values[i].clone())).collect(),
            )),
        })
    }

    /// Adds squares, multiples of equations, and products of inequalities, up to the degree in use and
    /// `extra_degree` more.
    pub fn add_products(&mut self, facts: &Facts, extra_degree: usize) {
        let curved: Vec<Monomial> =
            self.unknowns.keys().filter(|monomial| monomial.len() > 1).cloned().collect();
        let atoms: BTreeSet<Term> = curved.iter().flatten().cloned().collect();
        let limit = curved.iter().map(Vec::len).max().unwrap_or(2) + extra_degree;
        let is_relevant = |poly: &Poly| {
            poly.monomials().any(|(monomial, _)| monomial.iter().any(|atom| atoms.contains(atom)))
        };
        let relevant = self.constraints.iter().filter(|(_, constraint)| is_relevant(&constraint.poly));
        let mut singles: Vec<(Factor, usize)> =
            relevant.map(|(factors, c)| (factors[0].clone(), degree(&c.poly))).collect();
        let mut products: Vec<Vec<Factor>> = Vec::new();

        let mut multipliers: BTreeSet<Monomial> =
            self.unknowns.keys().filter(|monomial| monomial.len() == 1).cloned().collect();
        for monomial in &curved {
            for skipped in 0..monomial.len() {
                let rest = [&monomial[..skipped], &monomial[skipped + 1..]].concat();
                multipliers.extend(
                    (0..rest.len()).map(|i| [&rest[..i], &rest[i + 1..]].concat()).chain([rest.clone()]),
                );
            }
            if let [a, b] = &monomial[..] {
                let bases = [
                    a.clone(),
                    b.clone(),
                    a.minus(b),
                    a.plus(b),
                    a.minus(&Term::int(1)),
                    a.plus(&Term::int(1)),
                ];
                products.extend(bases.map(|base| vec![Factor::Square(base)]));
            }
        }
        for (factor, own) in &singles {
            if let Factor::Equation(index, sign) = factor {
                let fitting = multipliers
                    .iter()
                    .filter(|multiplier| !multiplier.is_empty() && multiplier.len() + own <= limit);
                products.extend(
                    fitting.map(|multiplier| {
                        vec![Factor::Equation(*index, sign.times(&product_of(multiplier)))]
                    }),
                );
            }
        }
        singles.retain(|(factor, _)| !matches!(factor, Factor::Equation(..)));
        if limit > 2 {
            singles.extend(
                atoms
                    .iter()
                    .filter(|atom| *atom.sort() != Sort::Nat)
                    .map(|atom| (Factor::Square(atom.clone()), 2)),
            );
        }
        // Two fractions compare as their denominators do, so these triples must not be crowded out.
        let is_inverse = |poly: &Poly| matches!(&poly.monomials().collect::<Vec<_>>()[..], [(monomial, _)] if matches!(&monomial[..], [atom] if matches!(atom.view(), Some((Op::Divide, _)))));
        let signs: Vec<_> = self
            .constraints
            .iter()
            .filter(|(_, constraint)| constraint.strict && is_inverse(&constraint.poly))
            .map(|(factors, _)| &factors[0])
            .collect();
        for (a, b) in signs
            .iter()
            .enumerate()
            .flat_map(|(i, a)| signs[..i].iter().map(move |b| (*a, *b)))
            .filter(|_| limit > 2)
        {
            products.splice(
                ..0,
                singles
                    .iter()
                    .filter(|(_, own)| *own == 1)
                    .map(|(c, _)| vec![a.clone(), b.clone(), c.clone()]),
            );
        }
        let mut triples = Vec::new();
        for (i, (a, da)) in singles.iter().enumerate() {
            for (j, (b, db)) in singles[..=i].iter().enumerate().filter(|(_, (_, db))| da + db <= limit) {
                products.push(vec![a.clone(), b.clone()]);
                let thirds = singles[..=j].iter().filter(|(_, dc)| da + db + dc <= limit);
                triples.extend(
                    thirds
                        .map(|(c, _)| vec![a.clone(), b.clone(), c.clone()])
                        .take(MAX_PRODUCTS.saturating_sub(triples.len())),
                );
            }
        }
        products.into_iter().chain(triples).take(MAX_PRODUCTS).for_each(|factors| self.add(facts, factors));
    }

    /// Drops the constraints that can have no part in a contradiction: repeated ones, and those with a monomial that no
    /// other constraint can cancel.
    pub fn prune(&mut self) {
        let mut seen = FxHashSet::default();
        let all = std::mem::take(&mut self.constraints)
            .into_iter()
            .filter(|(_, constraint)| seen.insert(constraint.clone()));
        let signed = |(_, constraint): &(_, Constraint)| -> Vec<_> {
            constraint
                .poly
                .monomials()
                .map(|(monomial, weight)| (self.unknowns[monomial], weight.is_positive()))
                .collect()
        };
        let mut rows: Vec<_> = all.map(|row| (signed(&row), row)).collect();
        loop {
            let (mut signs, before) = (vec![[false; 2]; self.unknowns.len()], rows.len());
            for (unknown, is_positive) in rows.iter().flat_map(|(terms, _)| terms) {
                signs[*unknown][usize::from(*is_positive)] = true;
            }
            rows.retain(|(terms, _)| terms.iter().all(|(unknown, _)| signs[*unknown] == [true; 2]));
            if rows.len() == before {
                break;
            }
        }
        self.constraints = rows.into_iter().map(|(_, row)| row).collect();
    }

    /// `L ≤ ⌊v⌋` for an integer form `L` whose value `v` is a fraction. Forms that the tight constraints fix
    /// come first, since splitting on them settles parity arguments that plain branching never ends.
    pub fn integer_split(&self, values: &Valuation) -> Option<Term> {
        let is_integer = |monomial: &&Monomial| monomial.iter().all(|atom| atom.sort().fits(&Sort::Int));
        let unknowns: Vec<&Monomial> =
            self.unknowns.keys().filter(is_integer).filter(|m| values.knows(m)).collect();
        let mut forms: Vec<Poly> =
            unknowns.iter().map(|m| Poly::monomial((*m).clone(), Number::ONE)).collect();
        let fractional = |form: &Poly| values.of_poly(form).filter(|value| !value.is_integer());
        forms.iter().find_map(fractional)?;

        let is_tight = |c: &Constraint| {
            c.poly.atoms_fit(&Sort::Int) && values.of_poly(&c.poly).is_some_and(|v| v.is_zero())
        };
        let mut tight: Vec<_> =
            self.constraints.iter().filter(|(factors, c)| factors.len() == 1 && is_tight(c)).collect();
        tight.sort_by_key(|(factors, _)| !matches!(factors[0], Factor::Equation(..)));
        let coefficient = |poly: &Poly, unknown: &Monomial| {
            poly.monomials().find(|(m, _)| *m == unknown).map_or(Number::ZERO, |(_, c)| c.clone())
        };
        let mut rows: Vec<Vec<Number>> =
            tight.iter().map(|(_, c)| unknowns.iter().map(|u| coefficient(&c.poly, u)).collect()).collect();
        let (mut open, mut order): (Vec<usize>, Vec<usize>) = ((0..forms.len()).collect(), Vec::new());
        for r in 0..rows.len() {
            // Euclid's algorithm on the columns leaves one open form in this row.
            while let Some(&least) =
                open.iter().filter(|&&j| !rows[r][j].is_zero()).min_by_key(|&&j| rows[r][j].abs())
            {
                let Some(&other) = open.iter().find(|&&j| j != least && !rows[r][j].is_zero()) else {
                    open.retain(|&j| j != least);
                    order.push(least);
                    break;
                };
                let quotient = rows[r][other].div_euclid(&rows[r][least]);
                forms[least] = forms[least].clone().plus(&quotient, &forms[other]);
                rows.iter_mut().for_each(|row| row[other] = &row[other] - &(&quotient * &row[least]));
            }
        }
        order
            .into_iter()
            .chain(open)
            .find_map(|j| Some(forms[j].to_term().at_most(&Term::number(fractional(&forms[j])?.floor()))))
    }
}
