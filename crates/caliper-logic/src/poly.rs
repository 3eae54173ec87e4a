//! Polynomial normal forms of numeric terms.

use std::collections::BTreeMap;

use crate::{Number, Op, Sort, Term};

/// A product of atoms, in order. An atom is any numeric term that is not a sum, product or literal.
pub type Monomial = Vec<Term>;

/// A sum of monomials with non-zero coefficients.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Poly(BTreeMap<Monomial, Number>);

/// A product with more monomials, a higher degree or longer coefficients than these stays an atom.
const MAX_MONOMIALS: usize = 4096;
const MAX_DEGREE: usize = 64;
const MAX_BITS: u64 = 1 << 17;

impl Poly {
    pub fn constant(number: Number) -> Poly {
        Poly::monomial(Vec::new(), number)
    }

    pub fn monomial(mut atoms: Monomial, coefficient: Number) -> Poly {
        atoms.sort();
        let mut poly = Poly::default();
        poly.add_monomial(atoms, &coefficient);
        poly
    }

    /// The normal form of a numeric term; `a / b` is `a` times the atom `1 / b`.
    pub fn of(term: &Term) -> Poly {
        let minus_one = Number::from(-1);
        let atom = |term: &Term| Poly::monomial(vec![term.clone()], Number::ONE);
        match term.view() {
            Some((Op::Number(number), _)) => Poly::constant(number.clone()),
            Some((Op::Add, [a, b])) => Poly::of(a).plus(&Number::ONE, &Poly::of(b)),
            Some((Op::Sub, [a, b])) => Poly::difference(a, b),
            Some((Op::Neg, [a])) => Poly::of(a).scale(&minus_one),
            Some((Op::Mul, [a, b])) => Poly::of(a).times(&Poly::of(b)).unwrap_or_else(|| atom(term)),
            Some((Op::Divide, [a, b])) => {
                let inverse = match Poly::of(b).as_constant() {
                    Some(divisor) => Poly::constant(&Number::ONE / &divisor),
                    None => atom(&Term::int(1).over(b)),
                };
                Poly::of(a).times(&inverse).unwrap_or_else(|| atom(term))
            }
            _ => atom(term),
        }
    }

    /// The normal form of `a - b`.
    pub fn difference(a: &Term, b: &Term) -> Poly {
        Poly::of(a).plus(&Number::from(-1), &Poly::of(b))
    }

    fn add_monomial(&mut self, monomial: Monomial, coefficient: &Number) {
        let sum = self.0.remove(&monomial).map_or_else(|| coefficient.clone(), |old| &old + coefficient);
        if !sum.is_zero() {
            self.0.insert(monomial, sum);
        }
    }

    /// `self + factor · other`.
    pub fn plus(mut self, factor: &Number, other: &Poly) -> Poly {
        other.0.iter().for_each(|(monomial, c)| self.add_monomial(monomial.clone(), &(factor * c)));
        self
    }

    pub fn scale(&self, factor: &Number) -> Poly {
        Poly::default().plus(factor, self)
    }

    /// The product, unless it is too large.
    pub fn times(&self, other: &Poly) -> Option<Poly> {
        if self.0.len().min(other.0.len()) > 1 && self.0.len() * other.0.len() > MAX_MONOMIALS {
            return None;
        }
        let mut product = Poly::default();
        for (left, a) in &self.0 {
            for (right, b) in &other.0 {
                if left.len() + right.len() > MAX_DEGREE || a.bits() + b.bits() > MAX_BITS {
                    return None;
                }
                let mut monomial = [&left[..], &right[..]].concat();
                monomial.sort();
                product.add_monomial(monomial, &(a * b));
            }
        }
        Some(product)
    }

    /// The monomials other than the constant.
    pub fn monomials(&self) -> impl Iterator<Item = (&Monomial, &Number)> {
        self.0.iter().filter(|(monomial, _)| !monomial.is_empty())
    }

    pub fn constant_part(&self) -> Number {
        self.0.get(&Vec::new()).cloned().unwrap_or(Number::ZERO)
    }

    pub fn as_constant(&self) -> Option<Number> {
        self.monomials().next().is_none().then(|| self.constant_part())
    }

    pub fn atoms_fit(&self, sort: &Sort) -> bool {
        self.0.keys().flatten().all(|atom| atom.sort().fits(sort))
    }

    /// A lower bound that can be read off: the constant, when the rest adds up naturals.
    pub fn evident_minimum(&self) -> Option<Number> {
        (self.atoms_fit(&Sort::Nat) && self.monomials().all(|(_, c)| c.is_positive()))
            .then(|| self.constant_part())
    }

    /// The canonical term, whose sort fits that of any term with this normal form and no cancelled atoms.
    pub fn to_term(&self) -> Term {
        let product = |(monomial, coefficient): (&Monomial, &Number)| {
            let factor = (*coefficient != Number::ONE).then(|| Term::number(coefficient.clone()));
            factor.into_iter().chain(monomial.iter().cloned()).reduce(|a, b| a.times(&b))
        };
        let constant = Some(self.constant_part()).filter(|c| !c.is_zero()).map(Term::number);
        let summands = self.monomials().filter_map(product).chain(constant);
        summands.reduce(|a, b| a.plus(&b)).unwrap_or_else(|| Term::int(0))
    }
}
