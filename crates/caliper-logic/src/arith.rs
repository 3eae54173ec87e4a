//! The checker of refutations: certificates that some propositions cannot all hold.

use crate::error::ensure;
use crate::eval::{eval, unfold};
use crate::goal::{check_term, fresh_fields};
use crate::poly::Poly;
use crate::{Error, Hint, Number, Op, Result, Sort, Term, Var};

/// One step of a refutation. A certificate lists them depth first; facts are named by position.
#[derive(Clone, Debug)]
pub enum Inference {
    /// Some fact is `false`. No branch is left.
    Absurd,
    /// A positive combination of products of constraints is a false statement about a constant. No branch is
    /// left.
    Farkas(Vec<(Number, Vec<Factor>)>),
    /// A proposition holds, or it does not.
    Split(Term),
    /// A term is built by one of its sort's constructors.
    Cases(Term),
    /// Of two different numbers, one is the smaller.
    Order(usize),
    /// In the other facts, a fact is true and what it denies is false.
    Propagate(usize),
    /// In the other facts, one side of an equation becomes the other: the left, unless `backwards`.
    Rewrite {
        fact: usize,
        backwards: bool,
    },
    Instantiate(usize, Term),
    /// Adds what [`meaning`] says of a term.
    Define(Term),
    /// Two applications of one function are equal if their arguments are.
    Congruence(Term, Term),
}

/// A polynomial that is known not to be negative.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Factor {
    /// The slack of an inequality.
    Inequality(usize),
    /// The difference of the sides of an equation, times any number.
    Equation(usize, Term),
    Natural(Term),
    Square(Term),
}

/// `0 < poly` if `strict`, otherwise `0 ≤ poly`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Constraint {
    pub poly: Poly,
    pub strict: bool,
}

impl Constraint {
    /// The cut: over the integers, divides by the common divisor of the coefficients and rounds the constant.
    fn tightened(poly: Poly, strict: bool) -> Constraint {
        let divisor = poly.monomials().fold(Number::ZERO, |divisor, (_, c)| divisor.gcd(c));
        if divisor.is_zero() || !poly.atoms_fit(&Sort::Int) {
            return Constraint { poly, strict };
        }
        let poly = if divisor == Number::ONE { poly } else { poly.scale(&(&Number::ONE / &divisor)) };
        let constant = poly.constant_part();
        let rounded =
            if strict && constant.is_integer() { &constant - &Number::ONE } else { constant.floor() };
        let poly = if rounded == constant {
            poly
        } else {
            poly.plus(&Number::ONE, &Poly::constant(&rounded - &constant))
        };
        Constraint { poly, strict: false }
    }
}

/// The evaluated propositions that hold on one branch of a refutation.
#[derive(Clone, Debug)]
pub struct Facts {
    items: Vec<Term>,
    /// Variables with this number or more are unused.
    scope: u64,
}

impl Facts {
    pub fn new<'a>(scope: u64, propositions: impl IntoIterator<Item = &'a Term>) -> Facts {
        let mut facts = Facts { items: Vec::new(), scope };
        propositions.into_iter().for_each(|proposition| facts.assume(proposition));
        facts
    }

    pub fn items(&self) -> &[Term] {
        &self.items
    }

    /// Replays a certificate.
    pub(crate) fn refute(self, certificate: &[Inference]) -> Result<()> {
        let mut open = vec![self];
        for inference in certificate {
            let facts = open.pop().ok_or(Error::Arithmetic("it goes on after its last branch"))?;
            open.extend(facts.infer(inference)?.into_iter().rev());
        }
        ensure(open.is_empty(), Error::Arithmetic("it leaves a branch open"))
    }

    fn variable(&mut self, hint: Hint, sort: Sort) -> Term {
        self.scope += 1;
        Var { id: self.scope - 1, sort, hint }.term()
    }

    /// Adds a proposition, taken apart as far as that needs no branching.
    fn assume(&mut self, proposition: &Term) {
        if *proposition.sort() != Sort::Bool {
            return;
        }
        let proposition = eval(proposition);
        let parts = match proposition.view() {
            Some((Op::And, parts)) => parts.to_vec(),
            Some((Op::Exists, [binder])) => vec![self.witness(binder)],
            Some((Op::Not, [denied])) => match denied.view() {
                Some((Op::Or, [a, b])) => vec![a.not(), b.not()],
                Some((Op::Implies, [a, b])) => vec![a.clone(), b.not()],
                Some((Op::Le, [a, b])) => vec![b.below(a)],
                Some((Op::Lt, [a, b])) => vec![b.at_most(a)],
                Some((Op::Forall, [binder])) => vec![self.witness(binder).not()],
                Some((Op::Exists, [binder])) => {
                    binder.open().iter().map(|(x, body)| Term::forall(x, &body.not())).collect()
                }
                _ => return self.push(proposition),
            },
            _ => return self.push(proposition),
        };
        parts.iter().for_each(|part| self.assume(part));
    }

    fn witness(&mut self, binder: &Term) -> Term {
        match binder.kind() {
            crate::Kind::Lambda(hint, sort, _) => binder.apply(&self.variable(hint.clone(), sort.clone())),
            _ => Term::bool(true),
        }
    }

    fn push(&mut self, fact: Term) {
        if fact.as_bool() != Some(true) && !self.items.contains(&fact) {
            self.items.push(fact);
        }
    }

    /// Puts `new` for `old` in every fact but `kept`, where the result is well sorted. The two must be equal.
    fn rewrite(&mut self, old: &Term, new: &Term, kept: Option<usize>) {
        for (index, fact) in std::mem::take(&mut self.items).into_iter().enumerate() {
            match fact.replace(old, new) {
                changed if kept != Some(index) && changed.is_sorted() && changed != fact => {
                    self.assume(&changed)
                }
                _ => self.push(fact),
            }
        }
    }

    fn fact(&self, index: usize) -> Result<Term> {
        self.items.get(index).cloned().ok_or(Error::Arithmetic("there is no such fact"))
    }

    fn with(&self, proposition: &Term) -> Facts {
        let mut facts = self.clone();
        facts.assume(proposition);
        facts
    }

    /// The branch on which `term` is `value`.
    fn settle(mut self, term: &Term, value: &Term) -> Facts {
        self.rewrite(term, value, None);
        self.assume(&term.equals(value));
        self
    }

    /// The branches that are left after one inference.
    pub fn infer(mut self, inference: &Inference) -> Result<Vec<Facts>> {
        let wrong_fact = Error::Arithmetic("a fact has the wrong form");
        match inference {
            Inference::Absurd => {
                let absurd = self.items.iter().any(|fact| fact.as_bool() == Some(false));
                return ensure(absurd, Error::Arithmetic("no fact is false")).map(|()| vec![]);
            }
            Inference::Farkas(combination) => return self.farkas(combination).map(|()| vec![]),
            Inference::Split(proposition) => {
                check_term(proposition, self.scope, Some(&Sort::Bool))?;
                return Ok([true, false]
                    .map(|truth| self.clone().settle(proposition, &Term::bool(truth)))
                    .into());
            }
            Inference::Cases(term) => {
                check_term(term, self.scope, None)?;
                let family =
                    term.sort().family().filter(|_| term.sort().is_valid()).ok_or(Error::IllSorted)?;
                let branch = |constructor| {
                    let mut facts = self.clone();
                    let fields =
                        fresh_fields(&constructor, term.sort(), |hint, sort| facts.variable(hint, sort));
                    facts.settle(term, &Term::construct(constructor, fields))
                };
                return Ok(family.constructors().into_iter().map(branch).collect());
            }
            Inference::Order(index) => {
                let fact = self.fact(*index)?;
                let Some((Op::Not, [equation])) = fact.view() else { return Err(wrong_fact) };
                let (a, b) = numeric_equation(equation).ok_or(wrong_fact)?;
                return Ok(vec![self.with(&a.below(b)), self.with(&b.below(a))]);
            }
            Inference::Propagate(index) => match self.fact(*index)? {
                fact if matches!(fact.view(), Some((Op::Not, _))) => {
                    self.rewrite(&fact.children()[0], &Term::bool(false), Some(*index));
                }
                fact => self.rewrite(&fact, &Term::bool(true), Some(*index)),
            },
            Inference::Rewrite { fact, backwards } => match self.fact(*fact)?.view() {
                Some((Op::Eq, [a, b])) if *backwards => self.rewrite(b, a, Some(*fact)),
                Some((Op::Eq, [a, b])) => self.rewrite(a, b, Some(*fact)),
                _ => return Err(wrong_fact),
            },
            Inference::Instantiate(index, term) => {
                check_term(term, self.scope, None)?;
                let fact = self.fact(*index)?;
                let Some((Op::Forall, [binder])) = fact.view() else { return Err(wrong_fact) };
                let instance = binder.apply(term);
                ensure(instance.is_sorted(), Error::IllSorted)?;
                self.assume(&instance);
            }
            Inference::Define(term) => {
                check_term(term, self.scope, None)?;
                self.assume(&meaning(term).ok_or(Error::Arithmetic("the term has no defining fact"))?);
            }
            Inference::Congruence(a, b) => {
                [a, b].into_iter().try_for_each(|term| check_term(term, self.scope, None))?;
                self.assume(
                    &congruence(a, b).ok_or(Error::Arithmetic("the terms apply different functions"))?,
                );
            }
        }
        Ok(vec![self])
    }

    fn factor(&self, factor: &Factor) -> Result<Constraint> {
        let wrong_fact = Error::Arithmetic("a fact has the wrong form");
        let checked = |term: &Term, sort: Sort| check_term(term, self.scope, Some(&sort));
        let (poly, strict) = match factor {
            Factor::Inequality(index) => match self.fact(*index)?.view() {
                Some((op @ (Op::Le | Op::Lt), [a, b])) => (Poly::difference(b, a), *op == Op::Lt),
                _ => return Err(wrong_fact),
            },
            Factor::Equation(index, multiplier) => {
                checked(multiplier, Sort::Real)?;
                let fact = self.fact(*index)?;
                let (a, b) = numeric_equation(&fact).ok_or(wrong_fact)?;
                (multiply(&Poly::difference(a, b), &Poly::of(multiplier))?, false)
            }
            Factor::Natural(term) => (checked(term, Sort::Nat).map(|()| Poly::of(term))?, false),
            Factor::Square(term) => {
                (checked(term, Sort::Real).and_then(|()| multiply(&Poly::of(term), &Poly::of(term)))?, false)
            }
        };
        Ok(Constraint::tightened(poly, strict))
    }

    /// The constraint that a product of factors gives.
    pub fn product(&self, factors: &[Factor]) -> Result<Constraint> {
        let (first, rest) = factors.split_first().ok_or(Error::Arithmetic("a product is empty"))?;
        rest.iter().try_fold(self.factor(first)?, |product, factor| {
            let factor = self.factor(factor)?;
            Ok(Constraint {
                poly: multiply(&product.poly, &factor.poly)?,
                strict: product.strict && factor.strict,
            })
        })
    }

    fn farkas(&self, combination: &[(Number, Vec<Factor>)]) -> Result<()> {
        let (mut sum, mut strict) = (Poly::default(), false);
        for (coefficient, factors) in combination {
            ensure(coefficient.is_positive(), Error::Arithmetic("a coefficient is not positive"))?;
            let constraint = self.product(factors)?;
            sum = sum.plus(coefficient, &constraint.poly);
            strict |= constraint.strict;
        }
        let absurd = sum
            .as_constant()
            .is_some_and(|constant| constant.is_negative() || (strict && constant.is_zero()));
        ensure(absurd, Error::Arithmetic("the combination is no contradiction"))
    }
}

fn multiply(a: &Poly, b: &Poly) -> Result<Poly> {
    a.times(b).ok_or(Error::Limit("a polynomial"))
}

/// The sides of an equation between numbers.
pub fn numeric_equation(proposition: &Term) -> Option<(&Term, &Term)> {
    match proposition.view()? {
        (Op::Eq, [a, b]) if a.sort().is_numeric() => Some((a, b)),
        _ => None,
    }
}

fn congruence(a: &Term, b: &Term) -> Option<Term> {
    let ((f, xs), (g, ys)) = (a.view()?, b.view()?);
    let (xs, ys) = match (a.spine(), b.spine()) {
        ((f, xs), (g, ys)) if !xs.is_empty() => (f == g).then_some((xs, ys))?,
        _ => (f == g).then(|| (xs.to_vec(), ys.to_vec()))?,
    };
    let equal: Vec<_> = xs.iter().zip(&ys).filter(|(x, y)| x != y).map(|(x, y)| x.equals(y)).collect();
    Some(Term::all(&equal).implies(&a.equals(b))).filter(|law| xs.len() == ys.len() && law.is_sorted())
}

/// The true proposition that pins down a built-in function or a defined constant at given arguments.
pub fn meaning(term: &Term) -> Option<Term> {
    let (zero, one) = (Term::int(0), Term::int(1));
    let is = |value: &Term| term.equals(value);
    let extreme = |a: &Term, b: &Term, greatest: bool| {
        let bound = |x: &Term| if greatest { x.at_most(term) } else { term.at_most(x) };
        Term::all(&[bound(a), bound(b), is(a).or(&is(b))])
    };
    let fact = match term.view()? {
        (Op::Min, [a, b]) => extreme(a, b, false),
        (Op::Max, [a, b]) => extreme(a, b, true),
        (Op::Abs, [a]) => extreme(a, &zero.minus(a), true),
        (Op::Nat, [a]) => extreme(a, &zero, true),
        (Op::Div | Op::Mod, [a, b]) => {
            let [quotient, remainder] = [Op::Div, Op::Mod].map(|op| Term::op(op, [a.clone(), b.clone()]));
            let in_range = zero.at_most(&remainder).and(&remainder.below(&Term::op(Op::Abs, [b.clone()])));
            a.equals(&b.times(&quotient).plus(&remainder)).and(&Term::ite(
                &b.equals(&zero),
                &quotient.equals(&zero),
                &in_range,
            ))
        }
        (Op::Divide, [a, b]) if *a == one => {
            let same_sign = Term::ite(&zero.below(b), &zero.below(term), &term.below(&zero));
            Term::ite(&b.equals(&zero), &is(&zero), &b.times(term).equals(&one).and(&same_sign))
        }
        (Op::Pow, [base, exponent]) => {
            let growth = base.minus(&one).times(exponent);
            let bernoulli = [one.plus(&growth).at_most(term), term.times(&one.minus(&growth)).at_most(&one)];
            let side = growth.at_most(&zero).implies(&term.at_most(&one));
            zero.below(base).implies(&zero.below(term).and(&side).and(&Term::all(&bernoulli)))
        }
        (Op::CallHalts, [pre, expr, _]) if *pre == Term::bool(true).pure() => {
            let halts = Term::op(Op::Halts, [expr.clone()]);
            Term::all(&[zero.at_most(term), term.at_most(&one), term.at_most(&halts)])
        }
        (Op::Halts | Op::ModelHalts(_) | Op::CallHalts, _) => zero.at_most(term).and(&term.at_most(&one)),
        _ => is(&unfold(term)?),
    };
    Some(fact).filter(Term::is_sorted)
}
