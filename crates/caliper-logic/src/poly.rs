//! Polynomial normal forms of numeric terms.

use crate::{Number, Op, Sort, Term};

/// A product of atoms, in order. An atom is any numeric term that is not a sum, product or literal.
pub type Monomial = Vec<Term>;

/// A sum of monomials, in order, with non-zero coefficients.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Poly(Vec<(Monomial, Number)>);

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
        Poly::sum(vec![(atoms, coefficient)])
    }

    fn sum(mut summands: Vec<(Monomial, Number)>) -> Poly {
        summands.sort_by(|a, b| a.0.cmp(&b.0));
        summands.dedup_by(|later, kept| {
            later.0 == kept.0 && {
                kept.1 = &kept.1 + &later.1;
                true
            }
        });
        summands.retain(|(_, coefficient)| !coefficient.is_zero());
        Poly(summands)
    }

    /// The normal form of a numeric term; `a / b` is `a` times the atom `1 / b`.
    pub fn of(term: &Term) -> Poly {
        let mut summands = Vec::with_capacity(4);
        collect(term, &Number::ONE, &mut summands);
        Poly::sum(summands)
    }

    /// The normal form of `a - b`.
    pub fn difference(a: &Term, b: &Term) -> Poly {
        let mut summands = Vec::with_capacity(4);
        collect(a, &Number::ONE, &mut summands);
        collect(b, &Number::from(-1), &mut summands);
        Poly::sum(summands)
    }

    /// `self + factor · other`.
    pub fn plus(mut self, factor: &Number, other: &Poly) -> Poly {
        self.0.extend(other.0.iter().map(|(monomial, c)| (monomial.clone(), factor * c)));
        Poly::sum(self.0)
    }

    pub fn scale(&self, factor: &Number) -> Poly {
        Poly::default().plus(factor, self)
    }

    /// The product, unless it is too large.
    pub fn times(&self, other: &Poly) -> Option<Poly> {
        if self.0.len().min(other.0.len()) > 1 && self.0.len() * other.0.len() > MAX_MONOMIALS {
            return None;
        }
        let mut product = Vec::new();
        for (left, a) in &self.0 {
            for (right, b) in &other.0 {
                if left.len() + right.len() > MAX_DEGREE || a.bits() + b.bits() > MAX_BITS {
                    return None;
                }
                let mut monomial = [&left[..], &right[..]].concat();
                monomial.sort();
                product.push((monomial, a * b));
            }
        }
        Some(Poly::sum(product))
    }

    /// The monomials other than the constant.
    pub fn monomials(&self) -> impl Iterator<Item = (&Monomial, &Number)> {
        self.0.iter().filter(|(monomial, _)| !monomial.is_empty()).map(|(monomial, c)| (monomial, c))
    }

    pub fn constant_part(&self) -> Number {
        self.0.first().filter(|(monomial, _)| monomial.is_empty()).map_or(Number::ZERO, |(_, c)| c.clone())
    }

    pub fn as_constant(&self) -> Option<Number> {
        self.monomials().next().is_none().then(|| self.constant_part())
    }

    pub fn atoms_fit(&self, sort: &Sort) -> bool {
        self.0.iter().flat_map(|(monomial, _)| monomial).all(|atom| atom.sort().fits(sort))
    }

    /// A lower bound that can be read off: the constant, when the rest adds up naturals.
    pub fn evident_minimum(&self) -> Option<Number> {
        (self.atoms_fit(&Sort::Nat) && self.monomials().all(|(_, c)| c.is_positive()))
            .then(|| self.constant_part())
    }

    /// If the signs of the coefficients show it: whether this is at least 0 or at most 0, and whether strictly.
    pub(crate) fn evident_sign(&self) -> Option<(bool, bool)> {
        let (first, coefficient) = self.0.first()?;
        let is_positive = coefficient.is_positive();
        (self.0.iter().all(|(_, c)| c.is_positive() == is_positive) && self.atoms_fit(&Sort::Nat))
            .then_some((is_positive, first.is_empty()))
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

/// Adds the summands of `factor · term`.
fn collect(term: &Term, factor: &Number, summands: &mut Vec<(Monomial, Number)>) {
    let product = match term.view() {
        Some((Op::Number(number), _)) => return summands.push((Vec::new(), factor * number)),
        Some((Op::Add, parts)) => return parts.iter().for_each(|part| collect(part, factor, summands)),
        Some((Op::Sub, [a, b])) => {
            collect(a, factor, summands);
            return collect(b, &-factor, summands);
        }
        Some((Op::Neg, [a])) => return collect(a, &-factor, summands),
        Some((Op::Mul, [a, b])) => {
            match a.as_number().filter(|number| b.as_var().is_some() && number.bits() < MAX_BITS / 2) {
                Some(number) => return collect(b, &(factor * number), summands),
                None => Poly::of(a).times(&Poly::of(b)),
            }
        }
        Some((Op::Divide, [a, b])) => Poly::of(a).times(&match Poly::of(b).as_constant() {
            Some(divisor) => Poly::constant(&Number::ONE / &divisor),
            None => Poly::monomial(vec![Term::int(1).over(b)], Number::ONE),
        }),
        _ => None,
    };
    match product {
        Some(product) => summands.extend(product.0.into_iter().map(|(monomial, c)| (monomial, factor * &c))),
        None => summands.push((vec![term.clone()], factor.clone())),
    }
}
