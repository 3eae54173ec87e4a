//! Applies the certificates of `phases`, `lower` and `upper`, and proves their conditions.

use std::sync::Arc;

use caliper_elab::error::{Error, Kind, Result};
use caliper_logic::arith::Facts;
use caliper_logic::bounds::{Descent, Lower, Upper};
use caliper_logic::eval::eval;
use caliper_logic::model::{Averaging, Chain};
use caliper_logic::poly::Poly;
use caliper_logic::termination::Termination;
use caliper_logic::{Number, Op, Place, Recursion, Rule, Sort, Term, Var};
use caliper_solve::synthesis::wide_bounds;

use crate::engine::gloss::{Condition, Gloss};
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::syntax::{definition_of, find_anywhere, principal_argument};
use crate::engine::tidy::prettified;
use crate::engine::{context, pure};

/// Arithmetic would spend its whole budget on reading a larger condition.
const MAX_CONDITION: u32 = 50_000;

const LARGE: i64 = 1_000_000;
/// In place of that, where a counterexample would have a function on the naturals recurse so deep.
const MODEST: i64 = 16;

/// What becomes of a condition that arithmetic neither proves nor refutes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Undecided {
    Leave,
    Fail,
}

/// One of the kernel's conditions.
struct Demand {
    /// What is wrong if it fails.
    complaint: String,
    /// It asks for a bound and a probability at each level.
    is_progress: bool,
}

/// The kernel's conditions, in order.
fn demands(certificate: &Termination) -> Vec<Demand> {
    let plain = |complaint: &str| Demand { complaint: complaint.into(), is_progress: false };
    let mut all = Vec::from(
        ["the invariant does not hold at the start", "a step does not keep the invariant"].map(plain),
    );
    let Termination::Lower(Lower { bound, phases, .. }) = certificate else {
        all.extend(
            ["the bound can be negative, or below 1 in a final state", "the bound can rise on average"]
                .map(plain),
        );
        return all;
    };
    let is_one = bound.children() == [Term::int(1)];
    let falls = if is_one {
        "the model's weights do not sum to 1 in every state"
    } else {
        "the bound can fall on average"
    };
    all.extend(["the bound can exceed 1", "the bound is too high outside the region", falls].map(plain));
    for (index, phase) in phases.iter().enumerate() {
        let is_variant = matches!(phase.descent, Descent::Variant { .. });
        let complaints = match is_variant {
            true => [
                "the first function can be negative",
                "the first function can rise on average",
                "the second function is unbounded, or does not fall, or rises where it need not fall",
            ],
            false => [
                "the function can be negative",
                "the function rises, or does not fall enough, on average",
                "the decrease is not positive",
            ],
        };
        all.extend(complaints.iter().enumerate().map(|(position, complaint)| Demand {
            complaint: if phases.len() == 1 {
                complaint.to_string()
            } else {
                format!("in phase {}, {complaint}", index + 1)
            },
            is_progress: is_variant && position == 2,
        }));
    }
    all.push(plain("some state is in no phase"));
    all
}

/// Applies a certificate, in the way of averaging that suits it. Returns the goal with the new fact, and the
/// conditions that are still open.
pub fn establish(
    prover: &mut Prover,
    open: &Open,
    halts: &Term,
    certificate: Termination,
    undecided: Undecided,
) -> Result<(Open, Vec<Open>)> {
    let attempt = |prover: &mut Prover, averaging, undecided| {
        let certificate = match certificate.clone() {
            Termination::Lower(lower) => Termination::Lower(Lower { averaging, ..lower }),
            Termination::Upper(upper) => Termination::Upper(Upper { averaging, ..upper }),
            other => other,
        };
        prover.attempt(|prover| apply(prover, open, halts, certificate, undecided))
    };
    let wide = Chain::of(halts).map(|(chain, _)| wide_bounds(&chain)).unwrap_or_default();
    if wide.is_empty() {
        return attempt(prover, Averaging::Pairs, undecided);
    }
    let ways = match wide.iter().any(|bound| bound.as_number().is_some()) {
        true => [Averaging::Sums, Averaging::Pairs],
        false => [Averaging::Pairs, Averaging::Sums],
    };
    let proved =
        attempt(prover, ways[0], Undecided::Fail).or_else(|_| attempt(prover, ways[1], Undecided::Fail));
    proved.or_else(|error| {
        if undecided == Undecided::Fail { Err(error) } else { attempt(prover, Averaging::Sums, undecided) }
    })
}

/// Closes the goal by a certificate, and all its conditions by arithmetic.
pub fn close(prover: &mut Prover, open: &Open, halts: &Term, certificate: Termination) -> Result<()> {
    let (known, _) = establish(prover, open, halts, certificate, Undecided::Fail)?;
    pure::arith(prover, &known)
}

fn apply(
    prover: &mut Prover,
    open: &Open,
    halts: &Term,
    certificate: Termination,
    undecided: Undecided,
) -> Result<(Open, Vec<Open>)> {
    let demands = demands(&certificate);
    let (known, conditions) = prover.conditional(open, Rule::Terminates(halts.clone(), certificate))?;
    if conditions.iter().any(|condition| condition.conclusion().size() > MAX_CONDITION) {
        return Err(Error::new(
            Kind::Limit,
            format!("a condition of this certificate has more than {MAX_CONDITION} nodes"),
        ));
    }
    let mut left = Vec::new();
    for (Demand { complaint, is_progress }, condition) in demands.into_iter().zip(conditions) {
        let outcome = match is_progress {
            true => prover.maybe(|prover| progress(prover, &condition))?.ok_or(None),
            false => pure::try_arith(prover, &condition)?.map_err(Some),
        };
        match outcome {
            Ok(()) => {}
            Err(Some(unproved)) if unproved.is_refuted() || undecided == Undecided::Fail => {
                return Err(Error::tactic(complaint).label(unproved.explain(&prover.printer(open))));
            }
            Err(_) if undecided == Undecided::Fail => return Err(Error::tactic(complaint)),
            Err(_) => left.push(evaluated(
                prover,
                &condition,
                halts,
                format!("it was not ruled out that {complaint}"),
            )?),
        }
    }
    Ok((known, left))
}

/// What the bound and the probability of a condition of progress are compared with: the numbers that are to be at
/// most the one, and those that are to be at least the other.
fn rivals(claim: &Term) -> Option<[Vec<Term>; 2]> {
    let (most, inner) = claim.children().first()?.open()?;
    let (least, body) = inner.children().first()?.open()?;
    let mut found = [Vec::new(), Vec::new()];
    find_anywhere(&body, &mut |part| {
        let (side, number) = match part.view()? {
            (Op::Le, [number, bound]) if bound.as_var() == Some(&most) => (0, eval(number)),
            (Op::Le, [bound, number]) if bound.as_var() == Some(&least) => (1, eval(number)),
            _ => return None,
        };
        if !found[side].contains(&number) {
            found[side].push(number);
        }
        None::<()>
    });
    Some(found)
}

/// A positive number that is no more than the weights, wherever their denominators are at most `size`, and no more
/// than the positive reals of the facts. With it come the signs that arithmetic finds on the way.
fn tiny(prover: &mut Prover, open: &Open, weights: &[Term], size: &Term) -> (Term, Vec<Term>) {
    let (zero, one, is_fixed) = (Term::int(0), Term::int(1), |term: &Term| term.is_within(open.goal.scope()));
    let numerals = weights.iter().filter_map(Term::as_number).filter(|weight| weight.is_positive()).cloned();
    let scale = Term::number(numerals.fold(&Number::ONE / &Number::from(LARGE), Number::min));
    let mut parts = Vec::new();
    for weight in weights.iter().filter(|weight| weight.as_number().is_none()) {
        let poly = Poly::of(weight);
        let atoms = poly.monomials().flat_map(|(monomial, _)| monomial);
        let factors = atoms.filter(|atom| !atom.sort().fits(&Sort::Int)).cloned();
        for part in if is_fixed(weight) { vec![weight.clone()] } else { factors.collect() } {
            parts.push(if is_fixed(&part) { part } else { one.over(size) });
        }
    }
    for fact in Facts::new(Var::FIRST_FRESH, open.goal.facts().map(|(_, fact)| fact)).items() {
        if let Some((Op::Lt, [a, b])) = fact.view().filter(|_| is_fixed(fact)) {
            parts.extend(Some(b.minus(a)).filter(|gap| *gap.sort() == Sort::Real));
        }
    }
    parts.sort();
    parts.dedup();
    let mut signs = Vec::new();
    let least = parts.into_iter().fold(one.clone(), |least, part| {
        let is_positive = zero.below(&part);
        let is_known = pure::holds(prover, open, &is_positive);
        signs.extend(is_known.then(|| is_positive.clone()));
        Term::op(Op::Min, [least, if is_known { part } else { Term::ite(&is_positive, &part, &one) }])
    });
    (scale.times(&least), signs)
}

/// Proves `∀ r, ∃ B ε, …` with a generous bound and a tiny probability.
fn progress(prover: &mut Prover, condition: &Open) -> Result<()> {
    let at_level = prover.step(condition, Rule::Intro)?;
    let level = at_level.newest_variable()?.term().plus(&Term::int(1));
    let [sizes, weights] = at_level.conclusion().as_pure().and_then(rivals).unwrap_or_default();
    let magnitude = |number: Term| Term::op(Op::Abs, [number]);
    let fixed: Vec<_> =
        sizes.into_iter().filter(|size| size.is_within(condition.goal.scope())).map(magnitude).collect();
    let parameters = condition.conclusion().free_variables().into_iter().filter(|var| var.sort.is_numeric());
    let size = parameters.fold(level.clone(), |size, var| size.plus(&magnitude(var.term())));
    let mut recurses = |part: &Term| {
        let is_recursive = definition_of(part)?.recursion() != Recursion::None;
        (is_recursive && principal_argument(part)?.sort().is_numeric()).then_some(())
    };
    let large = find_anywhere(condition.conclusion(), &mut recurses).map_or(LARGE, |()| MODEST);
    let mut failure = Error::tactic("no bound was found");
    for (size, bound) in [(&level, level.clone()), (&size, size.clone()), (&size, size.times(&size))] {
        let bound = Term::int(large).times(&bound).plus(&Term::sum(&fixed));
        let (chance, signs) = tiny(prover, &at_level, &weights, size);
        let attempt = prover.attempt(|prover| {
            let mut known = at_level.clone();
            for sign in signs {
                let [claim, rest] = prover.exactly(&known, Rule::AssertPersistent(sign.pure()))?;
                pure::arith(prover, &claim)?;
                known = rest;
            }
            let bounded = prover.step(&known, Rule::Witness(bound))?;
            let claim = prover.step(&bounded, Rule::Witness(chance))?;
            pure::try_arith(prover, &claim)?.map_err(|_| failure.clone())
        });
        match attempt {
            Ok(()) => return Ok(()),
            Err(error) => failure = error,
        }
    }
    Err(failure)
}

/// A condition that is left to the user.
pub fn evaluated(prover: &mut Prover, open: &Open, halts: &Term, note: String) -> Result<Open> {
    let mut left =
        context::convert(prover, open, Place::Conclusion, prettified(&eval(open.conclusion())), Vec::new())?;
    let condition = Chain::of(halts).zip(open.conclusion().as_pure()).map(|((chain, _), claim)| Condition {
        chain,
        claim: claim.clone(),
        state: None,
    });
    left.gloss = Some(Arc::new(Gloss { note, condition }));
    Ok(left)
}
