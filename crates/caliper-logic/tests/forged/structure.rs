//! Replay, the structural rules and equality.

use crate::support::*;

#[test]
fn a_derivation_closes_every_goal_depth_first_and_no_more() {
    let statement = TRUE.and(&TRUE.later());
    let proof = [Rule::Both, compute(), Rule::LaterIntro, compute(), compute()];
    let theorem = Theorem::prove(&statement, &proof[..4]).unwrap();
    assert_eq!((theorem.statement(), theorem.is_admitted()), (&statement, false));
    for length in 0..4 {
        assert_eq!(Theorem::prove(&statement, &proof[..length]).err(), Some(Error::OpenGoals));
    }
    assert_eq!(Theorem::prove(&statement, &proof).err(), Some(Error::SurplusSteps));
}

#[test]
fn a_statement_is_a_closed_assertion() {
    for (statement, error) in [(&*P, Error::OutOfScope), (&*YES, Error::IllSorted), (&*ILL, Error::IllSorted)]
    {
        assert_eq!(Theorem::prove(statement, &[Rule::Admit]).err(), Some(error));
    }
}

#[test]
fn admit_marks_a_theorem_and_all_that_use_it() {
    let reuse = |theorem| Theorem::prove(&TRUE, &[Rule::Use(theorem, vec![]), Rule::Assumption(H0)]).unwrap();
    for (rule, admitted) in [(Rule::Admit, true), (compute(), false)] {
        let theorem = Theorem::prove(&TRUE, std::slice::from_ref(&rule)).unwrap();
        assert_eq!(theorem.is_admitted(), admitted);
        assert_eq!(reuse(reuse(theorem)).is_admitted(), admitted);
        let both = Theorem::prove(&TRUE.and(&TRUE), &[Rule::Both, rule, compute()]).unwrap();
        assert_eq!(both.is_admitted(), admitted);
    }
}

#[test]
fn a_goal_reports_its_variables_and_hypotheses() {
    let goal = seq![P, A.pure(), kept(&Q) => R].goal();
    assert_eq!((goal.scope(), goal.variables().len() as u64, goal.next_id()), (SCOPE, SCOPE, HypId(3)));
    assert_eq!(goal.facts().collect::<Vec<_>>(), [(H1, &*A)]);
    assert_eq!(goal.spatial(), [H0]);
}

#[test]
fn assumption_needs_the_identical_hypothesis() {
    accepts(seq![P, Q => Q], Rule::Assumption(H1), []);
    refuses(seq![P, Q => Q], Rule::Assumption(H0), Error::Mismatch);
    refuses(seq![Q.later() => Q], Rule::Assumption(H0), Error::Mismatch);
    refuses(seq![P, Q => Q], Rule::Assumption(H2), Error::NoHypothesis);
}

#[test]
fn assert_sends_each_spatial_hypothesis_to_one_side() {
    let (goal, fact) = (|| seq![P, Q, A.pure() => R], A.pure());
    accepts(
        goal(),
        Rule::Assert(CELL.clone(), vec![H0, H2]),
        [seq![P, fact => CELL], seq![Q, fact, CELL => R]],
    );
    refuses(goal(), Rule::Assert(P.clone(), vec![H0, H0]), Error::NoHypothesis);
    refuses(goal(), Rule::Assert(F.apply(&STRAY), vec![]), Error::OutOfScope);
    refuses(goal(), Rule::Assert(A.clone(), vec![]), Error::IllSorted);
}

#[test]
fn assert_persistent_shares_resources_only_for_a_persistent_claim() {
    let claim = || Rule::AssertPersistent(FROZEN.clone());
    accepts(seq![P => Q], claim(), [seq![P => FROZEN], seq![P, kept(&FROZEN) => Q]]);
    refuses(seq![CELL => CELL.sep(&CELL)], Rule::AssertPersistent(CELL.clone()), Error::NotPersistent);
}

#[test]
fn use_takes_one_valid_data_sort_for_each_sort_variable() {
    let statement = |a: Sort, b: Sort| all(b, |y| all(a, |x| x.equals(x).and(&y.equals(y)))).pure().later();
    let generic = statement(Sort::Var("a".into()), Sort::Var("b".into()));
    let theorem = Theorem::prove(&generic, &[Rule::LaterIntro, compute()]).unwrap();
    let at = |sorts: &[Sort]| Rule::Use(theorem.clone(), sorts.to_vec());
    accepts(seq![=> P], at(&[Sort::Nat, Sort::Val]), [seq![kept(&statement(Sort::Nat, Sort::Val)) => P]]);
    for wrong in [Sort::IProp, Sort::Never, Sort::list(Sort::Never), Sort::fun(Sort::Nat, Sort::Nat)] {
        assert_eq!(theorem.instance(&[Sort::Nat, wrong]), Err(Error::IllSorted));
    }
    refuses(seq![=> P], at(&[Sort::Nat]), Error::IllSorted);
    refuses(seq![=> P], at(&[Sort::Nat, Sort::Nat, Sort::Nat]), Error::IllSorted);
}

#[test]
fn clear_drops_a_hypothesis() {
    accepts(seq![P, Q => R], Rule::Clear(H0), [seq![Q => R]]);
    refuses(seq![=> R], Rule::Clear(H0), Error::NoHypothesis);
}

#[test]
fn revert_remembers_how_the_hypothesis_was_held() {
    accepts(seq![P => Q], Rule::Revert(H0), [seq![=> P.wand(&Q)]]);
    accepts(seq![kept(&P) => Q], Rule::Revert(H0), [seq![=> P.always().wand(&Q)]]);
    accepts(seq![A.pure() => Q], Rule::Revert(H0), [seq![=> A.pure().implies(&Q)]]);
    accepts(seq![A.pure() => B.pure()], Rule::Revert(H0), [seq![=> A.implies(&B).pure()]]);
    refuses(seq![=> Q], Rule::Revert(H0), Error::NoHypothesis);
}

#[test]
fn generalise_leaves_the_hypotheses_alone_and_needs_an_inhabited_sort() {
    let over = |term: &Term| Rule::Generalise(term.as_var().unwrap().clone());
    let each = all(Sort::Nat, |n| F.apply(n));
    accepts(seq![F.apply(&N) => F.apply(&N)], over(&N), [seq![F.apply(&N) => each]]);
    accepts(seq![=> A.pure()], over(&A), [seq![=> all(Sort::Bool, Term::clone).pure()]]);
    accepts(seq![=> A.pure()], over(&P), [seq![=> all(Sort::IProp, |_| A.pure())]]);
    refuses(seq![=> FALSE], Rule::Generalise(var(0, Sort::Never)), Error::IllSorted);
}

#[test]
fn convert_needs_convertible_assertions() {
    let (sum, two) = (F.apply(&int(1).plus(&int(1))), F.apply(&int(2)));
    accepts(seq![=> sum], convert(Place::Conclusion, &two), [seq![=> two]]);
    accepts(seq![sum => P], convert(Place::Hypothesis(H0), &two), [seq![two => P]]);
    accepts(seq![kept(&sum) => P], convert(Place::Hypothesis(H0), &two), [seq![kept(&two) => P]]);
    for place in [Place::Conclusion, Place::Hypothesis(H0)] {
        refuses(seq![sum => sum], convert(place, &F.apply(&int(3))), Error::Mismatch);
        refuses(seq![TRUE => TRUE], convert(place, &YES), Error::IllSorted);
        refuses(seq![TRUE => TRUE], convert(place, &STRAY.equals(&STRAY).pure()), Error::OutOfScope);
    }
}

#[test]
fn convert_owes_its_equations() {
    let given = |a: &Term, b: &Term, to: &Term| Rule::Convert {
        place: Place::Conclusion,
        to: to.clone(),
        equations: vec![(a.clone(), b.clone())],
    };
    let (n, m) = (F.apply(&N), F.apply(&M));
    accepts(seq![P => n], given(&N, &M, &m), [seq![P => m], seq![P => N.equals(&M).pure()]]);
    owes(seq![=> FALSE], given(&NO, &YES, &TRUE), &[0]);
    refuses(seq![=> P], given(&P, &Q, &Q), Error::IllSorted);
    refuses(seq![=> P], given(&STRAY, &N, &P), Error::OutOfScope);
}

#[test]
fn substitute_replaces_a_variable_by_a_term_that_fits() {
    let (left, right) = (|| Rule::Substitute(H0, Side::Left), || Rule::Substitute(H0, Side::Right));
    let goal = |x: &Term| seq![N.equals(&M).pure(), F.apply(x), kept(&F.apply(x)) => F.apply(x)];
    let result = |x: &Term| seq![F.apply(x), kept(&F.apply(x)) => F.apply(x)];
    accepts(goal(&N), left(), [result(&M)]);
    accepts(goal(&M), right(), [result(&N)]);
    refuses(seq![N.equals(&I).pure() => P], left(), Error::IllSorted);
    refuses(
        seq![N.equals(&int(1)).pure() => P],
        right(),
        Error::HypothesisShape("an equation for a variable"),
    );
    refuses(seq![N.at_most(&M).pure() => P], left(), Error::HypothesisShape("an equation"));
    refuses(seq![N.equals(&M).pure().later() => P], left(), Error::HypothesisShape("an equation"));
}

#[test]
fn arith_proves_a_pure_goal_from_the_listed_facts() {
    let from = |facts: &[HypId]| Rule::Arith { facts: facts.to_vec(), certificate: vec![Inference::Absurd] };
    accepts(seq![FALSE => A.pure()], from(&[H0]), []);
    refuses(seq![FALSE => A.pure()], from(&[]), Error::Arithmetic("no fact is false"));
    refuses(seq![FALSE => P], from(&[H0]), Error::GoalShape("pure"));
    refuses(seq![FALSE.later() => A.pure()], from(&[H0]), Error::HypothesisShape("pure"));
    refuses(seq![=> A.pure()], from(&[H0]), Error::NoHypothesis);
}
