//! A condition of `ranking` or `variant`, shown case by case and in the user's own definitions.

use caliper_logic::eval::eval;
use caliper_logic::model::Step;
use caliper_logic::{Op, Sort, Term, Var};

use crate::engine::gloss::Condition;
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::pure;
use crate::engine::syntax::{definition_of, find_anywhere, joined, operands};
use crate::engine::tidy::{prettified, tidy};

const MAX_CASES: usize = 40;
/// A larger claim is shown as it is, since every test in it would cost a call of arithmetic.
const MAX_SIZE: u32 = 4_000;

/// Some states on which the model takes one kind of step.
#[derive(Clone)]
struct Case {
    state: Term,
    tests: Vec<Term>,
    step: Term,
}

impl Case {
    fn with(&self, var: &Term, value: &Term) -> Case {
        let at = |term: &Term| eval(&term.replace(var, value));
        Case {
            state: tidy(&self.state.replace(var, value)),
            tests: self.tests.iter().map(at).collect(),
            step: at(&self.step),
        }
    }

    /// The case in which a test holds. One that comes from a pattern becomes that pattern again.
    fn assuming(mut self, test: &Term) -> Case {
        let (before, mut pending) = (self.tests.len(), operands(test, &Op::And).len());
        self.tests.extend(operands(test, &Op::And));
        while pending > 0 {
            pending -= 1;
            let is_own = |var: &Term| var.as_var().is_some_and(|var| var.id >= Var::FIRST_FRESH);
            self = match self.tests[before + pending].clone().view() {
                Some((Op::Eq, [var, value]))
                    if is_own(var) && value.as_number().is_some() && value.sort().fits(var.sort()) =>
                {
                    self.with(var, value)
                }
                Some((Op::Le, [least, var]))
                    if is_own(var)
                        && *var.sort() == Sort::Nat
                        && least.as_number().is_some()
                        && *least.sort() == Sort::Nat =>
                {
                    self.with(var, &Var::fresh("n", Sort::Nat).term().plus(least))
                }
                _ => self,
            };
        }
        self
    }

    /// The cases into which this one falls, if its step still has a test.
    fn divided(&self) -> Option<Vec<Case>> {
        match self.step.view()? {
            (Op::If, [test, yes, no]) => Some(vec![
                Case { step: yes.clone(), ..self.clone() }.assuming(test),
                Case { step: no.clone(), ..self.clone() }.assuming(&test.not()),
            ]),
            (Op::Match(family), [var, branches @ ..]) if var.as_var().is_some() => {
                let case = |(constructor, branch): (caliper_logic::Constructor, &Term)| {
                    let fields = branch.open_many(constructor.schema().len()).0;
                    self.with(
                        var,
                        &Term::construct(constructor, fields.iter().map(Var::term).collect::<Vec<_>>()),
                    )
                };
                Some(family.constructors().into_iter().zip(branches).map(case).collect())
            }
            _ => None,
        }
    }
}

/// The condition as a conjunction over the model's cases, without those that arithmetic proves.
pub fn by_cases(prover: &mut Prover, open: &Open, condition: &Condition, claim: &Term) -> Option<Term> {
    match (claim.view()?, &condition.state) {
        (_, Some(state)) => conjunction(prover, open, condition, state, claim),
        ((Op::Forall, [binder]), _) if condition.starts_with_state(claim) => {
            let (state, body) = binder.open()?;
            conjunction(prover, open, condition, &state.term(), &body)
        }
        ((op @ (Op::Forall | Op::Exists), [binder]), _) => {
            let (var, body) = binder.open()?;
            Some(Term::op(op.clone(), [Term::lambda(&var, &by_cases(prover, open, condition, &body)?)]))
        }
        ((Op::And, [first, rest]), _) => Some(first.and(&by_cases(prover, open, condition, rest)?)),
        _ => None,
    }
}

fn conjunction(
    prover: &mut Prover,
    open: &Open,
    condition: &Condition,
    state: &Term,
    claim: &Term,
) -> Option<Term> {
    let any = Var::fresh(state.as_var()?.hint.0.clone(), state.sort().clone()).term();
    let mut pending = vec![Case { step: condition.chain.step(&any), state: any, tests: Vec::new() }];
    let mut shown = Vec::new();
    for _ in 0..2 * MAX_CASES {
        let Some(case) = pending.pop() else { return joined(&shown, &Op::And) };
        if let Some(finer) = case.divided() {
            pending.extend(finer.into_iter().rev());
        } else if !matches!(case.step.view(), Some((Op::Step(Step::Final), _))) {
            shown.extend(instance(prover, open, &case, state, claim));
        }
    }
    None
}

/// The claim in one case, unless arithmetic proves it.
fn instance(prover: &mut Prover, open: &Open, case: &Case, state: &Term, claim: &Term) -> Option<Term> {
    let mut tests: Vec<_> = case.tests.iter().map(|test| prettified(&eval(test))).collect();
    for index in (0..tests.len()).rev() {
        let test = tests.remove(index);
        if !pure::holds_always(prover, open, &Term::all(&tests).implies(&test)) {
            tests.insert(index, test);
        }
    }
    if state.is_within(Var::FIRST_FRESH) {
        tests.insert(0, state.equals(&case.state));
    }
    let (known, claim) = (Term::all(&tests), tidy(&claim.replace(state, &case.state)));
    if pure::holds_always(prover, open, &known.implies(&claim)) {
        return None;
    }
    let claim = if claim.size() <= MAX_SIZE { tidy(&settled(prover, open, &known, &claim)) } else { claim };
    let mut vars = case.state.free_variables();
    let whole = tidy(&known.implies(&claim));
    vars.retain(|var| whole.mentions(var));
    Some(Term::forall_many(&Vec::from_iter(vars), &whole))
}

/// Resolves the tests and truncations that `known` decides, and computes what has no definition in it.
fn settled(prover: &mut Prover, open: &Open, known: &Term, term: &Term) -> Term {
    let term = term.map_children(|part| settled(prover, open, known, part));
    let mut follows = |claim: &Term| pure::holds_always(prover, open, &known.implies(claim));
    let has_calls = || find_anywhere(&term, &mut |part| definition_of(part).map(drop)).is_some();
    let simpler = match term.view() {
        Some((Op::If, [test, yes, _])) if follows(test) => yes.clone(),
        Some((Op::If, [test, _, no])) if follows(&test.not()) => no.clone(),
        Some((Op::Not, _)) if follows(&term) => Term::bool(true),
        Some((Op::If | Op::Nat, _)) if !has_calls() => prettified(&eval(&term)),
        _ => term.clone(),
    };
    if simpler.sort().fits(term.sort()) { simpler } else { term }
}
