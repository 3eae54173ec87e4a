//! A solution of the linear part, and what it makes of the rest.

use std::collections::{BTreeMap, BTreeSet};

use caliper_logic::eval::eval;
use caliper_logic::poly::{Monomial, Poly};
use caliper_logic::{Number, Op, Sort, Term, Var};

pub struct Valuation(BTreeMap<Monomial, Number>);

impl Valuation {
    pub fn new(values: BTreeMap<Monomial, Number>) -> Valuation {
        Valuation(values)
    }

    pub fn knows(&self, monomial: &Monomial) -> bool {
        self.0.contains_key(monomial)
    }

    pub fn of_poly(&self, poly: &Poly) -> Option<Number> {
        poly.monomials().try_fold(poly.constant_part(), |sum, (monomial, coefficient)| {
            let value = self.0.get(monomial).cloned().or_else(|| self.product(monomial))?;
            Some(&sum + &(coefficient * &value))
        })
    }

    fn product(&self, atoms: &[Term]) -> Option<Number> {
        atoms.iter().try_fold(Number::ONE, |product, atom| {
            let value = self.0.get(std::slice::from_ref(atom)).cloned().or_else(|| self.computed(atom))?;
            Some(&product * &value)
        })
    }

    pub fn of(&self, term: &Term) -> Option<Number> {
        self.of_poly(&Poly::of(term))
    }

    /// The value of an atom from those of its operands. An unconstrained unknown is 0.
    fn computed(&self, atom: &Term) -> Option<Number> {
        let Some((op, args)) = atom.view() else { return Some(Number::ZERO) };
        let arg = |index: usize| self.of(&args[index]);
        match op {
            Op::If => arg(if self.truth(&args[0])? { 1 } else { 2 }),
            Op::Min => Some(arg(0)?.min(arg(1)?)),
            Op::Max => Some(arg(0)?.max(arg(1)?)),
            Op::Abs => Some(arg(0)?.abs()),
            Op::Nat => Some(arg(0)?.max(Number::ZERO)),
            Op::Div => Some(arg(0)?.div_euclid(&arg(1)?)),
            Op::Mod => Some(arg(0)?.rem_euclid(&arg(1)?)),
            Op::Divide if args[0].as_number().is_some() => Some(&arg(0)? / &arg(1)?),
            Op::Match(_) | Op::Mul | Op::Divide => None,
            _ => Some(Number::ZERO),
        }
    }

    /// Whether a built-in function has been given a value that its definition does not back.
    pub fn disagrees_on(&self, atom: &Term) -> bool {
        let Some(value) = self.0.get(std::slice::from_ref(atom)) else { return false };
        match atom.view() {
            Some((Op::CallHalts, _)) => true,
            Some((Op::Halts | Op::ModelHalts(_), _)) => value.is_negative() || *value > Number::ONE,
            // These matter to integer and product reasoning even when one solution happens to fit.
            Some((Op::Div | Op::Mod | Op::Pow, _)) => true,
            Some((Op::Divide, [one, _])) => one.as_number() == Some(&Number::ONE),
            Some((Op::Min | Op::Max | Op::Abs | Op::Nat, _)) => self.computed(atom).as_ref() != Some(value),
            _ => false,
        }
    }

    fn broken_products(&self) -> impl Iterator<Item = &Monomial> {
        self.0
            .iter()
            .filter(|(m, value)| m.len() > 1 && self.product(m).as_ref() != Some(value))
            .map(|(m, _)| m)
    }

    /// Whether an atom is a factor of some product.
    pub fn is_factor(&self, atom: &Term) -> bool {
        self.0.keys().any(|monomial| monomial.len() > 1 && monomial.contains(atom))
    }

    pub fn respects_products(&self) -> bool {
        self.broken_products().next().is_none()
    }

    /// A split that gives a factor of a wrong product a sign, or a bound at its present value.
    pub fn product_split(&self) -> Option<Term> {
        let factor = self.broken_products().flatten().find(|atom| atom.as_var().is_some())?;
        let value = Term::number(self.of(factor)?);
        Some(factor.equals(&value))
    }

    /// The truth of a proposition, as far as numbers decide it.
    pub fn truth(&self, proposition: &Term) -> Option<bool> {
        let either = |a: Option<bool>, b: Option<bool>| {
            if a == Some(true) || b == Some(true) { Some(true) } else { a.and(b) }
        };
        let not = |truth: Option<bool>| truth.map(|truth| !truth);
        match proposition.view()? {
            (Op::Not, [a]) => not(self.truth(a)),
            (Op::Or, [a, b]) => either(self.truth(a), self.truth(b)),
            (Op::And, [a, b]) => not(either(not(self.truth(a)), not(self.truth(b)))),
            (Op::Implies, [a, b]) => either(not(self.truth(a)), self.truth(b)),
            (Op::If, [test, yes, no]) => self.truth(if self.truth(test)? { yes } else { no }),
            (Op::Le, [a, b]) => Some(self.of(a)? <= self.of(b)?),
            (Op::Lt, [a, b]) => Some(self.of(a)? < self.of(b)?),
            (Op::Eq, [a, b]) if a.sort().is_numeric() => Some(self.of(a)? == self.of(b)?),
            (Op::Eq, [a, b]) if *a.sort() == Sort::Bool => Some(self.truth(a)? == self.truth(b)?),
            _ => proposition.as_bool(),
        }
    }

    pub fn same(&self, a: &Term, b: &Term) -> bool {
        if a.sort().is_numeric() && b.sort().is_numeric() {
            return self.of(a).is_some_and(|value| self.of(b) == Some(value));
        }
        a == b || (*a.sort() == Sort::Bool && *b.sort() == Sort::Bool) || self.same_parts(a, b)
    }

    /// Whether two terms apply the same operator to operands of the same values.
    pub fn same_parts(&self, a: &Term, b: &Term) -> bool {
        matches!((a.view(), b.view()), (Some((f, xs)), Some((g, ys)))
            if f == g && xs.len() == ys.len() && xs.iter().zip(ys).all(|(x, y)| self.same(x, y)))
    }

    /// Values for the variables under which every fact evaluates to `true`, if this solution gives such.
    pub fn counterexample(&self, facts: &[Term]) -> Option<Vec<(Term, Term)>> {
        if facts.iter().any(|fact| self.truth(fact) == Some(false)) {
            return None;
        }
        let variables: BTreeSet<Var> = facts.iter().flat_map(Term::free_variables).collect();
        let mut values = BTreeMap::new();
        for var in variables.iter().filter(|var| var.sort.is_numeric() || var.sort == Sort::Bool) {
            let term = var.term();
            let value = if var.sort == Sort::Bool {
                Term::bool(facts.contains(&term))
            } else {
                Term::number(self.of(&term)?)
            };
            values.insert(var.clone(), Some(value).filter(|value| value.sort().fits(&var.sort))?);
        }
        let at_values = |term: &Term, values: &BTreeMap<Var, Term>| {
            eval(&term.substitute(0, &|var| values.get(var).cloned()))
        };
        // A variable that an equation has eliminated takes the value of the other side.
        for fact in facts {
            if let Some((Op::Eq, [a, b])) = fact.view() {
                let solved = [(a, b), (b, a)]
                    .into_iter()
                    .find_map(|(x, t)| Some((x.as_var().filter(|x| !values.contains_key(x))?, t)));
                if let Some((var, value)) = solved.filter(|(var, value)| value.sort().fits(&var.sort)) {
                    values.insert(var.clone(), at_values(value, &values));
                }
            }
        }
        // Variables of a sort that has no constructors can all be taken to differ.
        let is_opaque = |term: &Term| {
            term.as_var()
                .is_some_and(|var| matches!(var.sort, Sort::Loc | Sort::Label | Sort::Val | Sort::Var(_)))
        };
        let holds = |fact: &Term| match at_values(fact, &values) {
            fact if fact.as_bool().is_some() => fact.as_bool() == Some(true),
            fact => {
                matches!(super::denied(&fact).and_then(Term::view), Some((Op::Eq, sides)) if sides.iter().all(is_opaque))
            }
        };
        facts
            .iter()
            .all(holds)
            .then(|| values.iter().map(|(var, value)| (var.term(), value.clone())).collect())
    }
}
