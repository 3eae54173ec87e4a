//! The term `halts[{P} e {v, Q}]`, and the rules that prove and use it.

use caliper_logic::arith::meaning;
use caliper_logic::shape::outside_heap;

use crate::support::*;

fn ends(assertion: &Term) -> Term {
    fun(Sort::Val, |_| assertion.clone())
}

fn returns(value: &Term) -> Term {
    fun(Sort::Val, |v| v.equals(value).pure())
}

/// `halts[{l ↦ v} Ω {r, l ↦ r}]`.
fn storing() -> Term {
    Term::call_halts(&CELL, &OMEGA, &fun(Sort::Val, |r| L.points_to(r)))
}

fn any_result() -> Term {
    fun(Sort::Val, |_| fun(Sort::Nat, |_| YES.clone()))
}

/// The result is `()` exactly when the next state is 0.
fn unit_ends() -> Term {
    fun(Sort::Val, |v| fun(Sort::Nat, |m| v.equals(&Term::unit()).equals(&m.equals(&int(0)))))
}

fn couple(call: &Term, relation: &Term, events: &[Option<Term>]) -> Rule {
    let (call, relation) = (call.clone(), relation.clone());
    Rule::CoupleCall { spec: H0, pre: vec![H1], call, relation, branches: vec![], events: events.to_vec() }
}

fn at_one(model: &Chain) -> Sequent {
    seq![model.spec(&int(1)), CELL => rwp(&OMEGA)]
}

/// The conclusions of the subgoals after the first two.
fn owed(goal: &Sequent, rule: &Rule) -> Vec<Term> {
    let conclusion = |subgoal: &Sequent| subgoal.1.as_pure().unwrap_or(&subgoal.1).clone();
    goal.after(rule).unwrap()[2..].iter().map(conclusion).collect()
}

/// `Each f xs` is `f x` for each `x` of `xs`.
fn each() -> Term {
    let (predicate, list) = (Sort::fun(Sort::Nat, Sort::IProp), Sort::list(Sort::Nat));
    let sort = Sort::fun(predicate.clone(), Sort::fun(list.clone(), Sort::IProp));
    constant(define(Definition::function, sort, |this| {
        fun(predicate, |f| {
            let more =
                fun(Sort::Nat, |x| fun(list.clone(), |rest| f.apply(x).sep(&this.apply(f).apply(rest))));
            fun(list.clone(), |xs| op!(Op::Match(Family::List), xs, TRUE, more))
        })
    }))
}

#[test]
fn heap_assertions_may_stand_in_a_call() {
    let some_cell = some(Sort::Loc, |l| l.points_to(&Term::unit()));
    for assertion in [
        A.pure().sep(&CELL).or(&tape(&ALPHA, &N, &XS)),
        A.pure().and(&CELL),
        Term::ite(&A, &CELL, &some_cell),
        named(&some_cell),
        each().apply(&fun(Sort::Nat, |_| CELL.clone())).apply(&XS),
    ] {
        assert_eq!(outside_heap(&assertion), None);
        assert_eq!(*Term::call_halts(&assertion, &OMEGA, &ends(&assertion)).sort(), Sort::Real);
    }
}

#[test]
fn nothing_else_may_stand_in_a_call() {
    for part in [
        P.clone(),
        F.apply(&N),
        CELL.later(),
        CELL.always(),
        CELL.update(&top()),
        CELL.wand(&CELL),
        CELL.implies(&CELL),
        CELL.and(&CELL),
        FROZEN.clone(),
        inv(&CELL),
        coin().spec(&N),
        Term::rwp(&UNIT, &top(), &ends(&TRUE)),
        all(Sort::Loc, |l| l.points_to(&V)),
        some(Sort::IProp, Term::clone),
        named(&FALSE.later()),
        named(&fun(Sort::IProp, Term::clone)).apply(&P),
        each().apply(&F).apply(&XS),
        each().apply(&fun(Sort::Nat, |_| FALSE.later())).apply(&XS),
        constant(define(Definition::least, Sort::IProp, Term::clone)),
        constant(define(Definition::guarded, Sort::IProp, |_| TRUE.clone())),
    ] {
        let whole = some(Sort::Nat, |_| CELL.sep(&part));
        assert_eq!(outside_heap(&ends(&whole)), Some(part));
        assert!(!Term::call_halts(&whole, &OMEGA, &ends(&TRUE)).is_sorted());
        assert!(!Term::call_halts(&TRUE, &OMEGA, &ends(&whole)).is_sorted());
    }
    for (pre, expr, post) in
        [(&*YES, &*OMEGA, ends(&TRUE)), (&TRUE, &local(0), ends(&TRUE)), (&TRUE, &OMEGA, TRUE.clone())]
    {
        assert!(!Term::call_halts(pre, expr, &post).is_sorted());
    }
}

#[test]
fn a_call_cannot_observe_an_assertion_that_is_put_into_it() {
    let liar = |this: &Term| Term::call_halts(this, &OMEGA, &ends(&FALSE)).equals(&int(1)).pure();
    for how in [Definition::least as Definer, Definition::guarded] {
        assert_eq!(define(how, Sort::IProp, liar).err(), Some(Error::IllSorted));
    }
    assert!(!storing().replace(&CELL, &P).is_sorted());
}

#[test]
fn calls_that_differ_in_an_assertion_are_not_the_same() {
    let other = Term::call_halts(&FALSE, &OMEGA, &fun(Sort::Val, |r| L.points_to(r)));
    let is_one = |call: &Term| call.equals(&int(1)).pure();
    refuses(seq![=> is_one(&storing())], convert(Place::Conclusion, &is_one(&other)), Error::Mismatch);
    let congruence =
        Rule::Arith { facts: vec![], certificate: vec![Inference::Congruence(storing(), other)] };
    refuses(seq![=> FALSE], congruence, Error::Arithmetic("the terms apply different functions"));
}

#[test]
fn only_a_call_that_needs_nothing_bounds_plain_halting() {
    let (free, plain) = (Term::call_halts(&TRUE, &OMEGA, &ends(&CELL)), op!(Op::Halts, OMEGA));
    assert!(meaning(&free).unwrap().contains(&free.at_most(&plain)));
    assert_eq!(meaning(&storing()), Some(int(0).at_most(&storing()).and(&storing().at_most(&int(1)))));
}

#[test]
fn refine_gives_the_precondition_and_keeps_only_the_facts() {
    let model = countdown();
    let run = Term::rwp(&OMEGA, &top(), &fun(Sort::Val, |r| L.points_to(r)));
    let goal = seq![CELL, kept(&inv(&P)), A.pure() => model.halts(&N).at_most(&storing()).pure()];
    accepts(goal, Rule::Refine, [seq![A.pure() => model.spec(&N).sep(&CELL).wand(&run)]]);
    let backwards = seq![=> storing().at_most(&model.halts(&N)).pure()];
    refuses(backwards, Rule::Refine, Error::GoalShape("`halts[M from m] ≤ halts[e]`"));
}

#[test]
fn a_call_owes_probability_one_and_strips_no_later() {
    let run = Term::rwp(&OMEGA, &Mask::Empty, &fun(Sort::Val, |r| L.points_to(r)));
    let subgoals =
        [seq![P.later(), kept(&CELL.wand(&run)) => Q], seq![P.later() => storing().equals(&int(1)).pure()]];
    accepts(seq![P.later() => Q], Rule::Call(storing()), subgoals);
    refuses(seq![=> Q], Rule::Call(op!(Op::Halts, OMEGA)), Error::IllSorted);
    refuses(seq![=> Q], Rule::Call(Term::call_halts(&P, &OMEGA, &ends(&TRUE))), Error::IllSorted);
    let stray = Term::call_halts(&STRAY.equals(&N).pure(), &OMEGA, &ends(&TRUE));
    refuses(seq![=> Q], Rule::Call(stray), Error::OutOfScope);
}

#[test]
fn a_coupled_call_pays_before_the_step_and_strips_one_later() {
    let (model, v, m) = (leaky(), new(0, Sort::Val), new(1, Sort::Nat));
    let goal = seq![model.spec(&int(1)), CELL.later(), P.later().later(), kept(&Q.later()) => rwp(&OMEGA)];
    let subgoals = goal.after(&couple(&storing(), &unit_ends(), &[])).unwrap();
    assert_eq!(subgoals[0], seq![CELL.later(), kept(&Q.later()) => CELL]);
    let related = unit_ends().apply(&v).apply(&m).pure();
    let after =
        seq![model.spec(&m), P.later(), kept(&Q), related, L.points_to(&v) => PHI.apply(&v).update(&top())];
    assert_eq!(subgoals[1], after);
}

#[test]
fn one_outcome_owes_its_weight_and_that_every_result_is_related() {
    let related = all(Sort::Val, |v| unit_ends().apply(v).apply(&int(0)));
    let wanted = [int(0).below(&frac(1, 2)), frac(1, 2).at_most(&storing()), related];
    assert_eq!(owed(&at_one(&leaky()), &couple(&storing(), &unit_ends(), &[])), wanted);
}

#[test]
fn a_final_or_stuck_state_couples_with_no_call() {
    for model in [chain(|_| stop()), chain(|_| choice(&[])), chain(|s| choice(&[(int(0), goto(s))]))] {
        assert!(!holds(&owed(&at_one(&model), &couple(&storing(), &any_result(), &[]))[0]));
    }
}

#[test]
fn a_coupled_call_is_of_the_whole_program_with_a_spec_of_its_own() {
    let (spec, rule) = (leaky().spec(&int(1)), couple(&storing(), &any_result(), &[]));
    refuses(seq![spec, CELL => rwp(&within(&OMEGA))], rule.clone(), Error::Mismatch);
    refuses(seq![spec, CELL => P], rule.clone(), Error::GoalShape("an `rwp`"));
    refuses(seq![spec.later(), CELL => rwp(&OMEGA)], rule, Error::HypothesisShape("`spec`"));
    let value = couple(&Term::call_halts(&CELL, &UNIT, &ends(&TRUE)), &any_result(), &[]);
    refuses(seq![spec, CELL => rwp(&UNIT)], value, Error::ProgramIsValue);
    let (call, relation) = (storing(), any_result());
    let spends_spec =
        Rule::CoupleCall { spec: H0, pre: vec![H0], call, relation, branches: vec![], events: vec![] };
    refuses(at_one(&leaky()), spends_spec, Error::NoHypothesis);
    let stray = fun(Sort::Val, |_| fun(Sort::Nat, |m| m.equals(&STRAY)));
    refuses(at_one(&leaky()), couple(&storing(), &stray, &[]), Error::OutOfScope);
    refuses(at_one(&leaky()), couple(&storing(), &POST, &[]), Error::IllSorted);
}

#[test]
fn a_coupled_call_owes_the_branches_that_it_takes() {
    let (call, relation) = (storing(), any_result());
    let rule =
        Rule::CoupleCall { spec: H0, pre: vec![], call, relation, branches: vec![false], events: vec![] };
    assert_eq!(owed(&seq![leaky().spec(&N) => rwp(&OMEGA)], &rule)[0], N.equals(&int(0)).not());
}

#[test]
fn several_outcomes_owe_certainty_and_halls_condition() {
    let unit = Term::call_halts(&TRUE, &OMEGA, &returns(&Term::unit()));
    let goal = seq![coin().spec(&int(1)), CELL, A.pure(), kept(&inv(&P)) => rwp(&OMEGA)];
    let rule = couple(&storing(), &unit_ends(), &[Some(unit.clone()), None, Some(storing())]);
    let related = |v: &Term, state| unit_ends().apply(v).apply(&int(state));
    let whole = frac(1, 2).plus(&frac(1, 2));
    let wanted = [
        int(0).below(&whole),
        storing().equals(&int(1)),
        frac(1, 2).at_most(&unit),
        all(Sort::Val, |v| related(v, 1)),
        whole.at_most(&storing()),
        all(Sort::Val, |v| v.equals(&Term::unit()).pure().wand(&related(v, 0).pure())),
        all(Sort::Val, |v| L.points_to(v).wand(&related(v, 0).or(&related(v, 1)).pure())),
    ];
    assert_eq!(owed(&goal, &rule), wanted);
    assert!(goal.after(&rule).unwrap()[7..].iter().all(|entailment| entailment.0 == [A.pure()]));
}

#[test]
fn every_set_of_outcomes_needs_an_event_of_the_same_call() {
    let with = |event: Term| couple(&storing(), &any_result(), &[Some(event), None, None]);
    let (goal, missing) = (at_one(&coin()), Error::Coupling("each set of outcomes needs one event"));
    refuses(goal.clone(), couple(&storing(), &any_result(), &[]), missing.clone());
    refuses(goal.clone(), couple(&storing(), &any_result(), &[None, None]), missing);
    refuses(goal.clone(), with(Term::call_halts(&FALSE, &OMEGA, &ends(&FALSE))), Error::Mismatch);
    refuses(goal.clone(), with(Term::call_halts(&TRUE, &UNIT, &ends(&TRUE))), Error::Mismatch);
    refuses(goal, with(int(1)), Error::IllSorted);
    let (wide, limit) = (chain(|_| unif(&int(8), goto)), "the number of outcomes of a coupled call");
    refuses(at_one(&wide), couple(&storing(), &any_result(), &[]), Error::Limit(limit));
}

/// A call that does nothing leaves `α ↪ (1; [0])` with probability 1/2, by presampling, and `α ↪ (1; [])` with
/// probability 1. If Hall's condition counted these as events, a caller could steer its next sample.
#[test]
fn events_about_a_tape_do_not_reach_the_caller() {
    let (empty, zero) =
        (tape(&ALPHA, &int(1), &Term::nil()), tape(&ALPHA, &int(1), &int(0).cons(&Term::nil())));
    let [lucky, idle] = [&zero, &empty].map(|post| Term::call_halts(&empty, &OMEGA, &ends(post)));
    let (goal, events) =
        (seq![coin().spec(&int(1)), empty => rwp(&OMEGA)], [lucky, idle.clone(), idle.clone()].map(Some));

    let steering = fun(Sort::Val, |_| fun(Sort::Nat, |m| Term::ite(&m.equals(&int(0)), &zero, &empty)));
    refuses(goal.clone(), couple(&idle, &steering, &events), Error::IllSorted);

    let after = &goal.after(&couple(&idle, &any_result(), &events)).unwrap()[1];
    assert!(after.0.contains(&empty) && !after.0.iter().any(|hypothesis| hypothesis.contains(&zero)));

    // To learn that the model was lucky, the caller would have to refute the idle event.
    let always_lucky = fun(Sort::Val, |_| fun(Sort::Nat, |m| m.equals(&int(0))));
    let absurd = all(Sort::Val, |_| empty.wand(&int(1).equals(&int(0)).pure()));
    assert!(owed(&goal, &couple(&idle, &always_lucky, &events)).contains(&absurd));
}
