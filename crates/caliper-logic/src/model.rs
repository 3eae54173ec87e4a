//! Models: Markov chains, and the propositions that describe one of their steps.

use std::sync::Arc;

use crate::error::ensure;
use crate::eval::{eval, eval_call};
use crate::op::under_binders;
use crate::sum::pieces;
use crate::{Declared, Error, Kind, Name, Number, Op, Result, Rule, Sort, Term, Theorem, Var};

/// The most outcomes that one step is expanded into.
pub const MAX_OUTCOMES: usize = 100_000;

/// What a model does in a state. `if` and `match` choose between such terms.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Step {
    Final,
    /// Moves to the operand.
    Goto,
    /// Weights and steps, alternately. With no operands, the state is stuck.
    Choice,
    /// A bound `N`, then a binder for `k` uniform on `0..N`.
    Uniform,
}

impl Step {
    pub fn of(self, operands: impl Into<Box<[Term]>>) -> Term {
        Term::op(Op::Step(self), operands)
    }

    pub(crate) fn sort_of(&self, args: &[Term]) -> Option<Sort> {
        let nowhere = Sort::Step(Arc::new(Sort::Never));
        match (self, args) {
            (Step::Final, []) => Some(nowhere),
            (Step::Goto, [state]) if state.sort().is_data() => {
                Some(Sort::Step(Arc::new(state.sort().clone())))
            }
            (Step::Choice, _) => args.chunks(2).try_fold(nowhere, |sort, option| match option {
                [weight, step] if weight.sort().is_numeric() => sort.join(step.sort()),
                _ => None,
            }),
            (Step::Uniform, [bound, binder]) if *bound.sort() == Sort::Nat => {
                nowhere.join(under_binders(binder, &[Sort::Nat])?)
            }
            _ => None,
        }
    }
}

/// A Markov chain whose weights are proved to form subdistributions.
#[derive(Debug)]
pub struct Model {
    /// The sorts of the parameters, then that of the states.
    signature: Vec<Sort>,
    step: Term,
}

impl Model {
    /// What must be proved of `step`, over the parameters and then the state `vars`, to make it a model.
    pub fn obligation(vars: &[Var], step: &Term) -> Result<Term> {
        let state = vars.last().ok_or(Error::IllSorted)?;
        ensure(step.is_locally_closed(), Error::OutOfScope)?;
        ensure(vars.iter().all(|var| var.sort.is_data() && var.sort.is_valid()), Error::IllSorted)?;
        ensure(step.sort().fits(&Sort::Step(Arc::new(state.sort.clone()))), Error::IllSorted)?;
        // The caller's variables are bound first, so that none can be taken for one that is made here.
        let (vars, step) = Term::lambda_many(vars, step).open_many(vars.len());
        Ok(Term::forall_many(&vars, &well_formed(&step, true)?))
    }

    pub fn declare(name: Name, vars: &[Var], step: &Term, proof: &[Rule]) -> Result<Declared<Model>> {
        let obligation = Model::obligation(vars, step)?;
        let step = Term::lambda_many(vars, step);
        ensure(step.is_within(0), Error::OutOfScope)?;
        ensure(step.sort_variables().is_empty(), Error::SortParameters)?;
        ensure(!Theorem::prove(&obligation.pure(), proof)?.is_admitted(), Error::Admitted)?;
        Ok(Declared::new(name, Model { signature: vars.iter().map(|var| var.sort.clone()).collect(), step }))
    }

    pub fn signature(&self) -> &[Sort] {
        &self.signature
    }
}

/// A model at given parameters.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Chain {
    pub model: Declared<Model>,
    pub parameters: Vec<Term>,
}

impl Chain {
    /// The chain and state of `spec M m` or `halts[M from m]`.
    pub fn of(term: &Term) -> Option<(Chain, Term)> {
        match term.view()? {
            (Op::Spec(model) | Op::ModelHalts(model), [parameters @ .., state]) => {
                Some((Chain { model: model.clone(), parameters: parameters.to_vec() }, state.clone()))
            }
            _ => None,
        }
    }

    fn with(&self, state: &Term) -> Vec<Term> {
        self.parameters.iter().chain([state]).cloned().collect()
    }

    pub fn state_sort(&self) -> Sort {
        self.model.signature.last().cloned().unwrap_or(Sort::Ill)
    }

    pub fn spec(&self, state: &Term) -> Term {
        Term::op(Op::Spec(self.model.clone()), self.with(state))
    }

    pub fn halts(&self, state: &Term) -> Term {
        Term::op(Op::ModelHalts(self.model.clone()), self.with(state))
    }

    /// What the chain does in `state`, evaluated.
    pub fn step(&self, state: &Term) -> Term {
        eval_call(&self.model.step, self.with(state))
    }

    /// The proposition that `state` is final.
    pub fn is_final(&self, state: &Term) -> Result<Term> {
        by_cases(&self.step(state), &mut |step, _| Ok(Term::bool(*step == Step::Final)))
    }
}

/// Keeps the `if`s and `match`es at the top of a step, and replaces each step under them.
pub fn by_cases(step: &Term, leaf: &mut dyn FnMut(&Step, &[Term]) -> Result<Term>) -> Result<Term> {
    if let Some((var, body)) = step.open() {
        return Ok(Term::lambda(&var, &by_cases(&body, leaf)?));
    }
    match step.view().filter(|_| step.is_sorted()) {
        Some((op @ (Op::If | Op::Match(_)), [scrutinee, branches @ ..])) => {
            let branches = branches.iter().map(|branch| by_cases(branch, leaf));
            Ok(Term::op(
                op.clone(),
                [Ok(scrutinee.clone())].into_iter().chain(branches).collect::<Result<Vec<_>>>()?,
            ))
        }
        Some((Op::Step(step), args)) => leaf(step, args),
        _ => Err(Error::UnknownStep),
    }
}

/// `∀ k ≤ bound, claim (binder k)`.
pub(crate) fn for_each_draw(
    bound: &Term,
    binder: &Term,
    claim: impl FnOnce(&Term) -> Result<Term>,
) -> Result<Term> {
    let k = Var::fresh("k", Sort::Nat);
    Ok(Term::forall(&k, &k.term().at_most(bound).implies(&claim(&binder.apply(&k.term()))?)))
}

fn well_formed(step: &Term, may_be_final: bool) -> Result<Term> {
    by_cases(step, &mut |step, args| match step {
        Step::Final if !may_be_final => Err(Error::MisplacedFinal),
        Step::Final | Step::Goto => Ok(Term::bool(true)),
        Step::Uniform => for_each_draw(&args[0], &args[1], |rest| well_formed(rest, false)),
        Step::Choice => {
            let weights: Vec<_> = args.iter().step_by(2).cloned().collect();
            let mut claims = vec![Term::sum(&weights).at_most(&Term::int(1))];
            for option in args.chunks(2) {
                claims.extend([Term::int(0).at_most(&option[0]), well_formed(&option[1], false)?]);
            }
            Ok(Term::all(&claims))
        }
    })
}

/// The proposition that every next state of positive probability satisfies `claim`.
pub fn always(step: &Term, claim: &dyn Fn(&Term) -> Term) -> Result<Term> {
    by_cases(step, &mut |step, args| match step {
        Step::Final => Ok(Term::bool(true)),
        Step::Goto => Ok(claim(&args[0])),
        Step::Uniform => for_each_draw(&args[0], &args[1], |rest| always(rest, claim)),
        Step::Choice => {
            let option =
                |option: &[Term]| Ok(Term::int(0).below(&option[0]).implies(&always(&option[1], claim)?));
            Ok(Term::all(&args.chunks(2).map(option).collect::<Result<Vec<_>>>()?))
        }
    })
}

/// A proposition under which the expected `value` of the next state satisfies `claim`. Missing mass counts as 0.
/// The numbers that satisfy `claim` must form an interval.
pub fn on_average(
    step: &Term,
    value: &dyn Fn(&Term) -> Result<Term>,
    claim: impl FnOnce(&Term) -> Term,
) -> Result<Term> {
    Averaging::Pairs.bounds(step, value, claim)
}

/// How an expectation over a `unif` is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Averaging {
    /// The outcomes are listed if they can be, and otherwise taken in pairs.
    Pairs,
    /// The range is cut where the value tests the sample, and each piece is summed.
    Sums,
}

impl Averaging {
    /// [`on_average`], in this way.
    pub fn bounds(
        self,
        step: &Term,
        value: &dyn Fn(&Term) -> Result<Term>,
        claim: impl FnOnce(&Term) -> Term,
    ) -> Result<Term> {
        let mut draws = Vec::new();
        let mean = mean(step, value, self, &mut draws)?;
        draws.retain(|draw| mean.mentions(draw));
        Ok(Term::forall_many(&draws, &claim(&mean)))
    }
}

/// The same for the probability that there is a next state.
pub fn mass(step: &Term, claim: impl FnOnce(&Term) -> Term) -> Result<Term> {
    on_average(step, &|_| Ok(Term::int(1)), claim)
}

/// A term such that the expectation is an average of its values, over the variables that it adds to `draws`.
fn mean(
    step: &Term,
    value: &dyn Fn(&Term) -> Result<Term>,
    way: Averaging,
    draws: &mut Vec<Var>,
) -> Result<Term> {
    by_cases(step, &mut |step, args| {
        let options = match (step, args) {
            (Step::Goto, [state]) => return value(state),
            (Step::Uniform, [bound, binder]) => {
                let Kind::Lambda(hint, ..) = binder.kind() else { return Err(Error::UnknownStep) };
                let (k, earlier) = (Var::fresh(hint.0.clone(), Sort::Nat), draws.len());
                let at_k = eval(&mean(&binder.apply(&k.term()), value, way, draws)?);
                if !at_k.mentions(&k) {
                    return Ok(at_k);
                }
                // Only an exact value may be summed: the variable of a later pair cannot serve for every `k`.
                if way == Averaging::Sums && draws.len() == earlier {
                    let totals: Vec<_> =
                        pieces(&at_k, &k, bound).iter().map(|p| p.total(&k, draws)).collect();
                    return Ok(Term::sum(&totals).over(&bound.plus(&Term::int(1))));
                }
                // Outcomes that cannot be listed are taken in pairs: if `k` is uniform, so is `bound - k`.
                let fits =
                    |all: &Vec<_>| all.len().saturating_mul(at_k.size() as usize) <= Term::MAX_SIZE as usize;
                options(step, args).ok().filter(fits).unwrap_or_else(|| {
                    let drawn = Term::op(Op::Min, [k.term(), bound.clone()]);
                    let pair = [bound.minus(&drawn).to_nat(), drawn];
                    draws.push(k);
                    pair.map(|sample| (Term::int(1).over(&Term::int(2)), binder.apply(&sample))).into()
                })
            }
            _ => options(step, args)?,
        };
        let summand = |(weight, rest): &(Term, Term)| Ok(weight.times(&mean(rest, value, way, draws)?));
        Ok(Term::sum(&options.iter().map(summand).collect::<Result<Vec<_>>>()?))
    })
}

/// The weight and the continuation of each option of one random choice.
pub(crate) fn options(step: &Step, args: &[Term]) -> Result<Vec<(Term, Term)>> {
    if *step != Step::Uniform {
        return Ok(args.chunks(2).map(|option| (option[0].clone(), option[1].clone())).collect());
    }
    let bound = args[0].as_number().ok_or(Error::SymbolicBound)?;
    let count = bound.to_usize().filter(|n| *n < MAX_OUTCOMES).ok_or(Error::Limit("a `unif`"))? + 1;
    let weight = Term::number(&Number::ONE / &Number::count(count));
    Ok((0..count).map(|k| (weight.clone(), eval(&args[1].apply(&Term::number(Number::count(k)))))).collect())
}

/// The weight and the next state of each outcome of an evaluated step that has no cases left.
pub fn outcomes(step: &Term) -> Result<Vec<(Term, Term)>> {
    match step.view().filter(|_| step.is_sorted()) {
        Some((Op::Step(Step::Goto), [state])) => Ok(vec![(Term::int(1), state.clone())]),
        Some((Op::Step(step), args)) => {
            let mut all = Vec::new();
            for (weight, rest) in options(step, args)? {
                all.extend(
                    outcomes(&rest)?.into_iter().map(|(inner, state)| (eval(&weight.times(&inner)), state)),
                );
                ensure(all.len() <= MAX_OUTCOMES, Error::Limit("the number of outcomes of a step"))?;
            }
            Ok(all)
        }
        _ => Err(Error::UnknownStep),
    }
}
