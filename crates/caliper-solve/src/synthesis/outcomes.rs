//! Takes a step apart, until all that is left is a list of outcomes with weights.

use caliper_logic::bounds::FEW_OUTCOMES;
use caliper_logic::eval::eval;
use caliper_logic::model::Step;
use caliper_logic::poly::Poly;
use caliper_logic::sum::{Piece, pieces};
use caliper_logic::{Number, Op, Sort, Term, Var};

use super::guards::{given, next_test, unsigned};
use super::oracle::Oracle;
use crate::fractions::{cleared, denominators};

const MAX_BRANCHES: usize = 256;
const MAX_TARGETS: usize = 2;
/// A weight that is at least one in this many needs no further bound.
const LIKELY: i64 = 1_000;

/// One way through the random choices of a step, as far as it has been followed.
#[derive(Clone)]
pub struct Branch {
    /// The weights that are known to be positive, multiplied.
    weight: Term,
    /// A weight that is not yet, and the bound of the `unif` that it is a share of, if any.
    pending: Option<(Term, Option<Term>)>,
    /// It is a single one of many outcomes, which the others already account for on average.
    is_end: bool,
    rarity: Option<Vec<Term>>,
    /// What is known of the samples on the way.
    samples: Vec<Term>,
    step: Term,
}

#[derive(Clone)]
pub struct Outcome {
    pub weight: Poly,
    /// Numbers such that the outcome is not too unlikely wherever they are bounded; none if there are no such.
    pub rarity: Option<Vec<Term>>,
    pub next: Term,
}

impl Outcome {
    /// Whether its probability stays away from 0 in all states.
    pub fn is_steady(&self) -> bool {
        self.rarity.as_ref().is_some_and(Vec::is_empty)
    }
}

/// What is to be done next with some branches.
pub enum Next {
    /// A test, and the same as it is written in the branches.
    Decide(Term, Term),
    Final,
    /// The outcomes, and what is known of the samples in them.
    Moves(Vec<Outcome>, Vec<Term>),
}

fn is_constant(term: &Term) -> bool {
    term.is_within(Var::FIRST_FRESH)
}

/// The integers other than 0 that a step compares something with for equality, and that no state changes.
pub fn targets(step: &Term, found: &mut Vec<Term>) {
    if let Some((Op::Eq, sides @ [a, b])) = step.view()
        && is_constant(a) != is_constant(b)
    {
        let is_new = |side: &&Term| {
            is_constant(side)
                && side.sort().fits(&Sort::Int)
                && **side != Term::int(0)
                && !found.contains(side)
        };
        found.extend(sides.iter().find(is_new).filter(|_| found.len() < MAX_TARGETS).cloned());
    }
    step.open()
        .map_or_else(|| step.children().to_vec(), |(_, body)| vec![body])
        .iter()
        .for_each(|part| targets(part, found));
}

/// A step that only tests and then moves, as the state to which it moves.
fn as_state(step: &Term) -> Option<Term> {
    match step.view()? {
        (Op::Step(Step::Goto), [state]) => Some(state.clone()),
        (Op::If, [test, yes, no]) => Some(Term::ite(test, &as_state(yes)?, &as_state(no)?)),
        _ => None,
    }
}

impl Branch {
    pub fn of(step: Term) -> Branch {
        let rarity = Some(Vec::new());
        Branch { weight: Term::int(1), pending: None, is_end: false, rarity, samples: Vec::new(), step }
    }

    pub fn given(&self, test: &Term, truth: bool) -> Branch {
        let at = |term: &Term| given(term, test, truth);
        Branch {
            pending: self.pending.as_ref().map(|(weight, bound)| (at(weight), bound.clone())),
            samples: self.samples.iter().map(at).collect(),
            step: at(&self.step),
            ..self.clone()
        }
    }

    fn then(&self, weight: Term, bound: Option<&Term>, step: &Term) -> Branch {
        Branch { pending: Some((eval(&weight), bound.cloned())), step: eval(step), ..self.clone() }
    }

    /// The branches of `unif bound`. It is cut where it tests its sample. Where the sample still matters, a piece is
    /// an even choice between opposite outcomes, as the kernel averages it, and has besides its two ends, and
    /// the outcomes nearest to the `targets`.
    fn sampled(&self, bound: &Term, binder: &Term, targets: &[Term]) -> Vec<Branch> {
        let (one, size) = (Term::int(1), bound.plus(&Term::int(1)));
        if let Some(last) = bound.as_number().and_then(Number::to_usize).filter(|last| *last < FEW_OUTCOMES) {
            let each = |k| self.then(one.over(&size), None, &binder.apply(&Term::number(Number::count(k))));
            return (0..=last).map(each).collect();
        }
        let (k, mut branches) = (Var::fresh("k", Sort::Nat), Vec::new());
        let pieces = pieces(&binder.apply(&k.term()), &k, bound);
        for Piece { start, end, term } in &pieces {
            let (length, last) = (end.minus(start), end.minus(&one));
            let (share, cut) =
                if pieces.len() == 1 { (one.clone(), None) } else { (length.over(&size), Some(bound)) };
            if !term.mentions(&k) {
                branches.push(self.then(share, cut, term));
                continue;
            }
            let at = |sample: &Term| term.replace(&k.term(), &sample.to_nat());
            let offset = Var::fresh("k", Sort::Nat).term();
            for sample in [start.plus(&offset), last.minus(&offset)] {
                let mut branch = self.then(share.over(&Term::int(2)), cut, &at(&sample));
                branch.samples.push(eval(&offset.plus(&offset).below(&length)));
                branches.push(branch);
            }
            let end = |sample| Branch { is_end: true, ..self.then(share.clone(), Some(bound), &at(&sample)) };
            let nearest =
                |to: &Term| Term::ite(&to.at_most(start), start, &Term::ite(&last.at_most(to), &last, to));
            branches.extend(
                [start.clone(), last.clone()].into_iter().chain(targets.iter().map(nearest)).map(end),
            );
        }
        branches
    }

    /// Takes the pending weight into the rest; gives a test if that must be decided first, and drops the branch
    /// if the weight is 0.
    fn weighed(mut self, conditions: &[Term], oracle: &mut Oracle) -> Option<Result<Option<Branch>, Term>> {
        let Some((weight, bound)) = self.pending.take() else { return Some(Ok(Some(self))) };
        let conditions = [conditions, &self.samples].concat();
        let weight = match unsigned(&weight, &conditions, oracle)? {
            Ok(weight) => weight,
            Err(test) => return Some(Err(test)),
        };
        let (zero, poly) = (Term::int(0), Poly::of(&weight));
        let below = denominators([&poly]);
        let above = cleared(&poly, &below)?.to_term();
        for part in below.iter().chain([&above]) {
            let is_positive = eval(&zero.below(part));
            if !is_positive.as_bool().or_else(|| oracle.entails(&conditions, &is_positive))? {
                let is_zero = oracle.entails(&conditions, &is_positive.not())?;
                return Some(if is_zero { Ok(None) } else { Err(is_positive) });
            }
        }
        let whole = below.iter().fold(Term::int(1), |product, part| product.times(part));
        let rarity = match bound {
            Some(bound) => unsigned(&bound, &conditions, oracle)?.ok().map(|bound| vec![bound]),
            None if is_constant(&weight) => Some(Vec::new()),
            None if oracle.entails(&conditions, &whole.at_most(&Term::int(LIKELY).times(&above)))? => {
                Some(Vec::new())
            }
            None => (is_constant(&above) || Poly::of(&above).atoms_fit(&Sort::Int)).then_some(below),
        };
        self.rarity = self.rarity.zip(rarity).map(|(mut all, more)| {
            all.extend(more.into_iter().filter(|number| !is_constant(number)));
            all
        });
        self.weight = self.weight.times(&weight);
        Some(Ok(Some(self)))
    }
}

/// Follows the branches up to the next test of the state, which `is_own` tells from a test of a sample.
pub fn advance(
    branches: &mut Vec<Branch>,
    conditions: &[Term],
    is_own: &dyn Fn(&Term) -> bool,
    targets: &[Term],
    oracle: &mut Oracle,
) -> Option<Next> {
    let mut index = 0;
    while let Some(branch) = branches.get(index).cloned() {
        oracle.spend(10 + branch.step.size() as usize)?;
        let parts = branch.pending.iter().map(|(weight, _)| weight).chain(&branch.samples);
        if let Some(written) = parts.chain([&branch.step]).find_map(|part| next_test(part, is_own)) {
            return Some(match unsigned(&written, conditions, oracle)? {
                Ok(test) => Next::Decide(test, written),
                Err(sign) => Next::Decide(sign.clone(), sign),
            });
        }
        let branch = match branch.weighed(conditions, oracle)? {
            Ok(Some(branch)) => branch,
            Ok(None) => {
                branches.remove(index);
                continue;
            }
            Err(test) => return is_own(&test).then(|| Next::Decide(test.clone(), test)),
        };
        let finer = match branch.step.view()? {
            (Op::Step(Step::Final), _) => return Some(Next::Final),
            (Op::Step(Step::Choice), parts) => {
                parts.chunks(2).map(|option| branch.then(option[0].clone(), None, &option[1])).collect()
            }
            (Op::Step(Step::Uniform), [bound, binder]) => branch.sampled(bound, binder, targets),
            _ => {
                branches[index] = branch;
                index += 1;
                continue;
            }
        };
        branches.splice(index..=index, finer);
        (branches.len() <= MAX_BRANCHES).then_some(())?;
    }
    let (mut outcomes, mut samples): (Vec<Outcome>, Vec<Term>) = Default::default();
    for branch in branches {
        for fact in &branch.samples {
            match unsigned(fact, conditions, oracle)? {
                Err(sign) if is_own(&sign) => return Some(Next::Decide(sign.clone(), sign)),
                simpler => samples.extend(simpler.ok().filter(|fact| !samples.contains(fact))),
            }
        }
        let weight = if branch.is_end { Poly::default() } else { Poly::of(&eval(&branch.weight)) };
        let next = as_state(&branch.step)?;
        match outcomes.iter_mut().find(|outcome| outcome.next == next) {
            Some(same) => {
                same.weight = weight.plus(&Number::ONE, &same.weight);
                same.rarity =
                    same.rarity.take().into_iter().chain(branch.rarity.clone()).min_by_key(Vec::len);
            }
            None => outcomes.push(Outcome { weight, rarity: branch.rarity.clone(), next }),
        }
    }
    Some(Next::Moves(outcomes, samples))
}
