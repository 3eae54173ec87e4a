//! Model steps and `Refine`.

use caliper_logic::coupling::{Coupling, Joint};

use crate::support::*;

fn anything() -> Term {
    fun(Sort::Nat, |_| YES.clone())
}

fn diagonal(relation: Term) -> Coupling {
    Coupling { relation, branches: vec![], joint: Joint::Diagonal }
}

fn same() -> Term {
    fun(Sort::Nat, |k| fun(Sort::Nat, |m| k.equals(m)))
}

fn flip() -> Term {
    expr!(Form::Rand, num(1))
}

/// Each model step, for a goal whose first hypotheses are a `spec` and a tape.
fn model_steps(joint: Joint) -> [Rule; 4] {
    let coupling = Coupling { joint, ..diagonal(same()) };
    [
        Rule::SpecDet { spec: H0, next: int(0) },
        Rule::SpecStep { spec: H0, relation: anything() },
        Rule::CoupleRand { spec: H0, coupling: coupling.clone() },
        Rule::CoupleTapes { spec: H0, tapes: vec![H1], coupling },
    ]
}

#[test]
fn every_model_step_strips_exactly_one_later() {
    let (spec, held) = (chain(|_| unif(&int(1), goto)).spec(&N), tape(&ALPHA, &int(1), &XS));
    let goal = seq![spec, held, P.later().later(), kept(&Q.later()), R => rwp(&flip())];
    for rule in model_steps(Joint::Diagonal) {
        assert_eq!(goal.after(&rule).unwrap()[0].0[2..5], [P.later(), kept(&Q), R.clone()]);
    }
}

#[test]
fn every_model_step_needs_a_spec_now_and_a_program_that_is_not_a_value() {
    let (spec, held) = (chain(|_| unif(&int(1), goto)).spec(&N), tape(&ALPHA, &int(1), &XS));
    for rule in model_steps(Joint::Diagonal) {
        refuses(seq![spec, held => rwp(&UNIT)], rule.clone(), Error::ProgramIsValue);
        refuses(seq![spec, held => P.update(&top())], rule.clone(), Error::GoalShape("an `rwp`"));
        refuses(seq![spec.later(), held => rwp(&flip())], rule, Error::HypothesisShape("`spec`"));
    }
}

#[test]
fn a_final_or_stuck_state_takes_no_step() {
    for model in [countdown(), chain(|_| choice(&[]))] {
        for rule in model_steps(Joint::Matrix(vec![])) {
            owes(seq![model.spec(&int(0)), tape(&ALPHA, &int(1), &XS) => rwp(&flip())], rule, &[0]);
        }
    }
}

#[test]
fn spec_det_needs_one_certain_successor() {
    let (model, to) = (countdown(), |next: &Term| Rule::SpecDet { spec: H0, next: next.clone() });
    let at = |model: &Chain, state| seq![model.spec(&int(state)) => rwp(&OMEGA)];
    assert_eq!(at(&model, 2).after(&to(&int(1))).unwrap()[0], at(&model, 1));
    owes(at(&model, 2), to(&int(1)), &[]);
    owes(at(&model, 2), to(&int(0)), &[1]);
    owes(at(&coin(), 2), to(&int(0)), &[1]);
    owes(at(&leaky(), 2), to(&int(0)), &[0]);
    refuses(at(&model, 2), to(&int(-1)), Error::IllSorted);
    refuses(at(&model, 2), to(&STRAY), Error::OutOfScope);
}

#[test]
fn spec_step_covers_every_successor_of_positive_weight() {
    let below = |bound: &Term| Rule::SpecStep { spec: H0, relation: fun(Sort::Nat, |m| m.below(bound)) };
    let (model, next) = (coin(), new(0, Sort::Nat));
    let at_two = |model: &Chain| seq![model.spec(&int(2)) => rwp(&OMEGA)];
    let after = seq![model.spec(&next), next.below(&N).pure() => rwp(&OMEGA)];
    assert_eq!(at_two(&model).after(&below(&N)).unwrap()[0], after);
    for model in [coin(), chain(|s| unif(s, goto))] {
        owes(at_two(&model), below(&int(3)), &[]);
        owes(at_two(&model), below(&int(2)), &[1]);
    }
    owes(at_two(&chain(|s| choice(&[(int(0), goto(s)), (frac(1, 2), down(s))]))), below(&int(2)), &[]);
    refuses(at_two(&model), below(&STRAY), Error::OutOfScope);
    refuses(at_two(&model), Rule::SpecStep { spec: H0, relation: F.clone() }, Error::IllSorted);
}

#[test]
fn couple_rand_relates_the_sample_to_the_next_state() {
    let (model, k, m) = (chain(|s| unif(s, goto)), new(0, Sort::Nat), new(1, Sort::Nat));
    let rule = |relation| Rule::CoupleRand { spec: H0, coupling: diagonal(relation) };
    let goal = |program: &Term| seq![model.spec(&N) => rwp(&within(program))];
    let after = seq![model.spec(&m), k.at_most(&N).pure(), k.equals(&m).pure() => rwp(&within(&lit(&k)))];
    assert_eq!(goal(&expr!(Form::Rand, lit(&N))).after(&rule(same())).unwrap()[0], after);
    refuses(goal(&OMEGA), rule(same()), Error::Redex("`rand`"));
    refuses(goal(&flip()), rule(fun(Sort::Nat, |_| same().apply(&STRAY))), Error::OutOfScope);
    refuses(goal(&flip()), rule(anything()), Error::IllSorted);
}

#[test]
fn couple_rand_owes_that_the_bound_is_not_negative() {
    let coupling = Coupling { joint: Joint::Matrix(vec![]), ..diagonal(same()) };
    let goal = seq![countdown().spec(&int(0)) => rwp(&expr!(Form::Rand, num(-1)))];
    assert_eq!(conditions(goal, Rule::CoupleRand { spec: H0, coupling })[1], int(0).at_most(&int(-1)));
}

#[test]
fn couple_tapes_appends_to_tapes_that_are_held_now() {
    let (model, [j, k, m]) = (coin(), [0, 1, 2].map(|earlier| new(earlier, Sort::Nat)));
    let rule = |relation| {
        let coupling = Coupling { joint: Joint::Matrix(vec![]), ..diagonal(relation) };
        Rule::CoupleTapes { spec: H0, tapes: vec![H1, H1], coupling }
    };
    let relation = fun(Sort::Nat, |j| fun(Sort::Nat, |k| fun(Sort::Nat, |m| j.minus(k).equals(m))));
    let (held, one) = (|entries: &Term| tape(&ALPHA, &int(1), entries), int(1));
    let goal = |tape: Term| seq![model.spec(&one), tape => rwp(&OMEGA)];
    let longer = held(&XS.append(&j.cons(&Term::nil())).append(&k.cons(&Term::nil())));
    let facts = [j.at_most(&one), k.at_most(&one), j.minus(&k).equals(&m)].map(|fact| fact.pure());
    let after = seq![model.spec(&m), longer, facts[0], facts[1], facts[2] => rwp(&OMEGA)];
    assert_eq!(goal(held(&XS)).after(&rule(relation.clone())).unwrap()[0], after);
    refuses(goal(held(&XS).later()), rule(relation.clone()), Error::HypothesisShape("`↪`"));
    refuses(goal(held(&XS)), rule(fun(Sort::Nat, |_| relation.apply(&STRAY))), Error::OutOfScope);
}

#[test]
fn refine_keeps_only_the_facts() {
    let model = countdown();
    let (low, high) = (model.halts(&N), op!(Op::Halts, OMEGA));
    let wanted = model.spec(&N).wand(&Term::rwp(&OMEGA, &top(), &fun(Sort::Val, |_| TRUE.clone())));
    let goal = seq![model.spec(&M), kept(&inv(&P)), A.pure() => low.at_most(&high).pure()];
    accepts(goal, Rule::Refine, [seq![A.pure() => wanted]]);
    for wrong in [high.at_most(&low), low.below(&high), int(1).at_most(&high), low.at_most(&low)] {
        refuses(seq![=> wrong.pure()], Rule::Refine, Error::GoalShape("`halts[M from m] ≤ halts[e]`"));
    }
}
