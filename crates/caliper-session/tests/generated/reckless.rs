//! A prover that checks nothing itself and hands the kernel whatever might work.

use caliper_logic::arith::Facts;
use caliper_logic::coupling::{Cell, Coupling, Joint};
use caliper_logic::model::{Chain, outcomes};
use caliper_logic::program::{Focus, Form, payload};
use caliper_logic::termination::Termination;
use caliper_logic::{Constructor, Goal, HypId, Number, Op, Rule, Side, Sort, Term, Theorem, Var};
use caliper_solve::arith::refute;
use caliper_solve::flow::couple;

use crate::instance::{Instance, Style, Target};
use crate::{Dice, cases, elaborate, environment};

struct Reckless<'a> {
    instance: &'a Instance,
    dice: &'a mut Dice,
    derivation: Vec<Rule>,
}

fn newest(goal: &Goal) -> HypId {
    HypId(goal.next_id().0 - 1)
}

fn count(number: usize) -> Term {
    Term::number(Number::count(number))
}

impl Reckless<'_> {
    fn apply(&mut self, goal: &Goal, rule: Rule) -> Option<Vec<Goal>> {
        let goals = rule.apply(goal.clone()).ok()?;
        self.derivation.push(rule);
        Some(goals)
    }

    fn one(&mut self, goal: &Goal, rule: Rule) -> Option<Goal> {
        self.apply(goal, rule)?.pop()
    }

    fn arith(&mut self, goal: &Goal) -> Option<()> {
        let (facts, propositions): (Vec<_>, Vec<_>) =
            goal.facts().map(|(id, fact)| (id, fact.clone())).unzip();
        let all: Vec<_> = [goal.conclusion().as_pure()?.not()].into_iter().chain(propositions).collect();
        let certificate = refute(Facts::new(goal.scope(), &all), &mut 100_000).ok()?;
        self.apply(goal, Rule::Arith { facts, certificate }).map(drop)
    }

    /// Proves the main goal by `main`, and the side conditions by arithmetic.
    fn with_conditions(
        &mut self,
        goal: &Goal,
        rule: Rule,
        main: impl FnOnce(&mut Self, Goal) -> Option<()>,
    ) -> Option<()> {
        let mut goals = self.apply(goal, rule)?.into_iter();
        main(self, goals.next()?)?;
        goals.try_for_each(|condition| self.arith(&condition))
    }

    /// Uses up a fact of the form `(k = 0 ∧ m = 1) ∨ …`, and runs on in each case.
    fn each_case(&mut self, goal: Goal, fact: HypId, fuel: u32) -> Option<()> {
        match goal.hypothesis(fact).ok()?.assertion.as_pure()?.view()?.0 {
            Op::Or => self
                .apply(&goal, Rule::Destruct(fact))?
                .into_iter()
                .try_for_each(|case| self.each_case(case.clone(), newest(&case), fuel)),
            Op::And => {
                let both = self.one(&goal, Rule::Destruct(fact))?;
                let sampled = self.one(&both, Rule::Substitute(HypId(newest(&both).0 - 1), Side::Left))?;
                let moved = self.one(&sampled, Rule::Substitute(newest(&both), Side::Left))?;
                self.run(moved, fuel)
            }
            _ => self.one(&goal, Rule::ExFalso).and_then(|goal| self.arith(&goal)),
        }
    }

    /// Pairs each outcome with the samples that lead the program to the same state. If that is no coupling,
    /// it is offered all the same, with the rows or the columns made to add up.
    fn coupling(&mut self, all: &[(Term, Term)], targets: &[Target]) -> Coupling {
        let agrees =
            |state: &Term, k: &usize| matches!(targets[*k], Target::State(next) if count(next) == *state);
        let edges: Vec<Vec<usize>> =
            all.iter().map(|(_, state)| (0..targets.len()).filter(|k| agrees(state, k)).collect()).collect();
        let weights: Vec<_> = all.iter().filter_map(|(weight, _)| weight.as_number().cloned()).collect();
        let each = &Number::ONE / &Number::count(targets.len());
        let covers_rows = self.dice.one_in(2);
        let forged = |(outcome, samples): (usize, &Vec<usize>)| {
            Some((
                outcome,
                *samples.first()?,
                if covers_rows { weights[outcome].clone() } else { &each / &Number::from(4) },
            ))
        };
        let flow = couple(&weights, &vec![each.clone(); targets.len()], &edges)
            .unwrap_or_else(|_| edges.iter().enumerate().filter_map(forged).collect());
        let (k, m) = (Var::fresh("k", Sort::Nat), Var::fresh("m", Sort::Nat));
        let pairs: Vec<_> = flow
            .iter()
            .map(|(outcome, sample, _)| {
                k.term().equals(&count(*sample)).and(&m.term().equals(&all[*outcome].1))
            })
            .collect();
        let cells = flow
            .into_iter()
            .map(|(outcome, sample, weight)| Cell { outcome, samples: vec![sample], weight })
            .collect();
        Coupling {
            relation: Term::lambda_many(&[k, m], &Term::any(&pairs)),
            branches: Vec::new(),
            joint: Joint::Matrix(cells),
        }
    }

    /// Closes the goal by the part of the Löb hypothesis that is about this state.
    fn recurse(&mut self, goal: &Goal, spec: HypId, state: usize) -> Option<()> {
        let mut goal = goal.clone();
        let mut hypothesis = goal
            .hypotheses()
            .find(|(_, hypothesis)| hypothesis.persistent && hypothesis.assertion.as_pure().is_none())?
            .0;
        for side in std::iter::repeat_n(Side::Right, state).chain([Side::Left]) {
            goal = self.one(&goal, Rule::Project(hypothesis, side))?;
            hypothesis = newest(&goal);
        }
        let goals = self.apply(&goal, Rule::Apply(hypothesis, vec![spec]))?;
        self.apply(&goals[0], Rule::Assumption(spec))?;
        self.apply(&goals[1], Rule::Assumption(newest(&goals[1]))).map(drop)
    }

    fn run(&mut self, goal: Goal, fuel: u32) -> Option<()> {
        let (fuel, focus, spec) =
            (fuel.checked_sub(1)?, Focus::redex(goal.conclusion().as_rwp()?.1), *goal.spatial().first()?);
        let (chain, state) = Chain::of(&goal.hypothesis(spec).ok()?.assertion)?;
        let (number, all) = (state.as_number()?.to_usize()?, outcomes(&chain.step(&state)).ok()?);
        match focus.operation()? {
            (Form::Value, _) => self
                .one(&goal, Rule::Value)
                .and_then(|goal| self.one(&goal, Rule::UpdateIntro))
                .and_then(|goal| self.arith(&goal)),
            (Form::Rand, _) => {
                let coupling = self.coupling(&all, self.instance.program.get(number)?);
                self.with_conditions(&goal, Rule::CoupleRand { spec, coupling }, |this, goal| {
                    this.each_case(goal.clone(), newest(&goal), fuel)
                })
            }
            (Form::Call, values) if fuel < FUEL - 1 => {
                let next = payload(&values[1], Constructor::Int)?;
                let before = self.derivation.len();
                if next == state && self.recurse(&goal, spec, number).is_some() {
                    return Some(());
                }
                self.derivation.truncate(before);
                self.with_conditions(&goal, Rule::SpecDet { spec, next: next.clone() }, |this, goal| {
                    this.recurse(&goal, spec, next.as_number()?.to_usize()?)
                })
            }
            _ => self.with_conditions(&goal, Rule::Pure, |this, goal| this.run(goal, fuel)),
        }
    }

    /// Proves the claim for all states at once, by Löb.
    fn refinement(&mut self, claim: &Term, all_states: &Term) -> Option<()> {
        let goal = self.one(&Goal::new(claim).ok()?, Rule::Refine)?;
        let goals = self.apply(&goal, Rule::Assert(all_states.clone(), Vec::new()))?;
        let mut rest = self.one(&goals[0], Rule::Lob)?;
        for _ in &self.instance.model {
            let parts = self.apply(&rest, Rule::Both)?;
            self.one(&parts[0], Rule::Intro).and_then(|goal| self.run(goal, FUEL))?;
            rest = parts[1].clone();
        }
        self.arith(&rest)?;
        let mut goal = goals[1].clone();
        for side in std::iter::repeat_n(Side::Right, self.instance.start).chain([Side::Left]) {
            goal = self.one(&goal, Rule::Project(newest(&goal), side))?;
        }
        self.apply(&goal, Rule::Assumption(newest(&goal))).map(drop)
    }
}

const FUEL: u32 = 60;

/// The claim that the instance's program refines its model, and a derivation that may or may not be one.
fn attempt(instance: &Instance, dice: &mut Dice) -> (Term, Vec<Rule>) {
    let (env, start) = (environment(&instance.declarations()), instance.start);
    let each: String = (0..instance.model.len())
        .map(|state| format!("(spec M {state} -∗ rwp main {state} {{true}}) ∧ "))
        .collect();
    let claim = elaborate(&env, &format!("⌜halts[M from {start}] ≤ halts[main {start}]⌝"))
        .expect("the claim is well formed");
    let mut prover = Reckless { instance, dice, derivation: Vec::new() };
    prover.refinement(&claim, &elaborate(&env, &(each + "⌜true⌝")).expect("the invariant is well formed"));
    (claim, prover.derivation)
}

fn judge(instance: &Instance, claim: &Term, derivation: &[Rule]) -> bool {
    let is_accepted = Theorem::prove(claim, derivation).is_ok();
    assert!(
        !is_accepted || instance.of_model() <= instance.of_program(),
        "a false refinement from {} is accepted:\n{}",
        instance.start,
        instance.declarations()
    );
    is_accepted
}

#[test]
fn accepted_refinements_are_true() {
    cases("refinements", 1500, |dice| {
        let instance = Instance::new(dice, &[Style::Recursion]);
        let (claim, derivation) = attempt(&instance, dice);
        judge(&instance, &claim, &derivation)
    });
}

#[test]
fn corrupted_derivations_prove_nothing_false() {
    cases("corruptions", 600, |dice| {
        let instance = Instance::new(dice, &[Style::Recursion]);
        let (claim, derivation) = attempt(&instance, dice);
        for _ in 0..8 {
            let (mut corrupted, at, other) =
                (derivation.clone(), dice.below(derivation.len()), dice.below(derivation.len()));
            let id = HypId(dice.below(6) as u32);
            match dice.below(5) {
                0 => drop(corrupted.remove(at)),
                1 => corrupted.swap(at, other),
                2 => corrupted.insert(at, derivation[other].clone()),
                3 => corrupted.truncate(at),
                _ => corrupted.insert(
                    at,
                    dice.pick(&[
                        Rule::Next,
                        Rule::Lob,
                        Rule::Timeless(id),
                        Rule::Persistent(id),
                        Rule::Clear(id),
                        Rule::DistributeLater(id),
                    ]),
                ),
            }
            judge(&instance, &claim, &corrupted);
        }
        // The same derivation, for a claim about another start.
        let moved = Instance {
            start: (instance.start + 1) % instance.model.len(),
            model: instance.model.clone(),
            program: instance.program.clone(),
            ..instance
        };
        let (old, new) = (count(instance.start), count(moved.start));
        judge(&moved, &claim.replace(&old, &new), &derivation);
        judge(&instance, &claim, &derivation)
    });
}

#[test]
fn accepted_bounds_on_models_are_true() {
    cases("bounds", 1500, |dice| {
        let instance = Instance::new(dice, &[Style::Recursion]);
        let (env, states) = (environment(&instance.declarations()), instance.model.len());
        let term = |text: &str| elaborate(&env, text).expect("the term is well formed");
        let halts = term(&format!("halts[M from {}]", instance.start));
        let mut table = |values: &[usize]| {
            format!(
                "fun s : nat => {}0",
                (0..states)
                    .map(|s| format!("if s = {s} then {} else ", dice.pick(values)))
                    .collect::<String>()
            )
        };
        let (first, second, invariant) = (
            term(&table(&[0, 1, 3, 9, 27])),
            term(&table(&[0, 1, 2, 3])),
            term(&format!("fun s : nat => s < {states}")),
        );
        let certificate = match dice.below(4) {
            0 => Termination::Ranking { rank: first, decrease: Term::int(dice.below(2) as i64), invariant },
            1 => Termination::Variant {
                potential: if dice.one_in(2) { first } else { term("fun s : nat => 1") },
                variant: second,
                invariant,
            },
            _ => {
                let mut values: Vec<_> = (0..states)
                    .map(|state| {
                        (count(state), &Number::count(dice.pick(&[6, 6, 6, 6, 3, 2, 0])) / &Number::from(6))
                    })
                    .collect();
                values.swap(dice.below(states), dice.below(states));
                values.truncate(1 + dice.below(states + 2));
                Termination::Finite(values)
            }
        };
        let bound = match &certificate {
            Termination::Finite(values) => values
                .iter()
                .find(|(state, _)| *state == count(instance.start))
                .map_or(Number::ZERO, |(_, value)| value.clone()),
            _ => Number::ONE,
        };
        let claim = Term::number(bound.clone()).at_most(&halts).pure();
        let mut prover = Reckless { instance: &instance, dice, derivation: Vec::new() };
        let goals = prover
            .apply(&Goal::new(&claim).expect("the claim is closed"), Rule::Terminates(halts, certificate))
            .unwrap_or_default();
        goals.into_iter().try_for_each(|mut goal| {
            if matches!(
                goal.conclusion()
                    .as_pure()?
                    .children()
                    .first()?
                    .open()
                    .as_ref()
                    .and_then(|(_, body)| body.view()),
                Some((Op::Exists, _))
            ) {
                for rule in [
                    Rule::Intro,
                    Rule::Witness(Term::int(9)),
                    Rule::Witness(Term::int(1).over(&Term::int(9))),
                ] {
                    goal = prover.one(&goal, rule)?;
                }
            }
            prover.arith(&goal)
        });
        let is_accepted = Theorem::prove(&claim, &prover.derivation).is_ok();
        assert!(
            !is_accepted || bound <= instance.of_model(),
            "the false bound {bound} from {} is accepted:\n{}",
            instance.start,
            instance.declarations()
        );
        is_accepted
    });
}
