//! The connectives, case analysis and induction.

use crate::support::*;

#[test]
fn intro_takes_a_new_variable_or_a_premise() {
    accepts(seq![=> all(Sort::Nat, |n| F.apply(n))], Rule::Intro, [seq![=> F.apply(&new(0, Sort::Nat))]]);
    accepts(seq![=> all(Sort::Bool, Term::clone).pure()], Rule::Intro, [seq![=> new(0, Sort::Bool).pure()]]);
    accepts(seq![R => P.wand(&Q)], Rule::Intro, [seq![R, P => Q]]);
    accepts(seq![R => A.implies(&B).pure()], Rule::Intro, [seq![R, A.pure() => B.pure()]]);
    accepts(seq![=> A.not().pure()], Rule::Intro, [seq![A.pure() => FALSE]]);
    refuses(seq![=> some(Sort::Nat, |n| F.apply(n))], Rule::Intro, Error::GoalShape("`∀`, `-∗` or `→`"));
}

#[test]
fn intro_of_an_implication_needs_a_persistent_premise_or_no_resources() {
    accepts(seq![kept(&R) => P.implies(&Q)], Rule::Intro, [seq![kept(&R), P => Q]]);
    accepts(seq![R => FROZEN.implies(&Q)], Rule::Intro, [seq![R, FROZEN => Q]]);
    refuses(seq![CELL => CELL.implies(&CELL.sep(&CELL))], Rule::Intro, Error::SpatialContext);
}

#[test]
fn split_sends_each_spatial_hypothesis_to_one_side() {
    let goal = || seq![P, Q, kept(&R) => P.sep(&Q)];
    accepts(goal(), Rule::Split(vec![H0]), [seq![P, kept(&R) => P], seq![Q, kept(&R) => Q]]);
    refuses(goal(), Rule::Split(vec![H0, H0]), Error::NoHypothesis);
    refuses(seq![=> P.or(&Q)], Rule::Split(vec![]), Error::GoalShape("`∗`"));
}

#[test]
fn both_shares_resources_across_a_star_only_with_a_persistent_side() {
    accepts(seq![R => P.and(&Q)], Rule::Both, [seq![R => P], seq![R => Q]]);
    accepts(seq![=> A.and(&B).pure()], Rule::Both, [seq![=> A.pure()], seq![=> B.pure()]]);
    accepts(seq![R => P.sep(&FROZEN)], Rule::Both, [seq![R => P], seq![R => FROZEN]]);
    refuses(seq![P => P.sep(&P)], Rule::Both, Error::NotPersistent);
    refuses(seq![=> P.wand(&Q)], Rule::Both, Error::GoalShape("`∧` or `∗`"));
}

#[test]
fn choose_takes_a_side_of_a_disjunction() {
    accepts(seq![=> P.or(&Q)], Rule::Choose(Side::Left), [seq![=> P]]);
    accepts(seq![=> A.or(&B).pure()], Rule::Choose(Side::Right), [seq![=> B.pure()]]);
    refuses(seq![=> P.and(&Q)], Rule::Choose(Side::Left), Error::GoalShape("`∨`"));
}

#[test]
fn a_witness_is_in_scope_and_fits_even_if_it_is_unused() {
    let (used, unused) = (some(Sort::Int, |i| i.below(&J)).pure(), some(Sort::Nat, |_| P.clone()));
    accepts(seq![=> used], Rule::Witness(N.clone()), [seq![=> N.below(&J).pure()]]);
    refuses(seq![=> unused], Rule::Witness(int(-1)), Error::IllSorted);
    refuses(seq![=> unused], Rule::Witness(STRAY.clone()), Error::OutOfScope);
    refuses(seq![=> all(Sort::Nat, |n| F.apply(n))], Rule::Witness(int(0)), Error::GoalShape("`∃`"));
}

#[test]
fn ex_falso_asks_for_false() {
    accepts(seq![P => Q], Rule::ExFalso, [seq![P => FALSE]]);
}

#[test]
fn destruct_gives_the_parts_as_they_were_held() {
    let (rule, witness) = (|| Rule::Destruct(H0), F.apply(&new(0, Sort::Nat)));
    for held in [Term::clone, kept] {
        accepts(seq![held(&P.sep(&Q)) => R], rule(), [seq![held(&P), held(&Q) => R]]);
        accepts(seq![held(&P.or(&Q)) => R], rule(), [seq![held(&P) => R], seq![held(&Q) => R]]);
        accepts(seq![held(&some(Sort::Nat, |n| F.apply(n))) => R], rule(), [seq![held(&witness) => R]]);
    }
    accepts(seq![A.and(&B).pure() => R], rule(), [seq![A.pure(), B.pure() => R]]);
    refuses(seq![P.wand(&Q) => R], rule(), Error::HypothesisShape("`∗`, `∧`, `∨` or `∃`"));
}

#[test]
fn destruct_of_a_spatial_conjunction_needs_a_persistent_side() {
    accepts(seq![kept(&P.and(&Q)) => R], Rule::Destruct(H0), [seq![kept(&P), kept(&Q) => R]]);
    accepts(seq![P.and(&FROZEN) => R], Rule::Destruct(H0), [seq![P, FROZEN => R]]);
    refuses(seq![P.and(&P) => P.sep(&P)], Rule::Destruct(H0), Error::NotPersistent);
}

#[test]
fn project_spends_the_conjunction() {
    let both = P.and(&Q);
    accepts(seq![both => R], Rule::Project(H0, Side::Left), [seq![P => R]]);
    accepts(seq![kept(&both) => R], Rule::Project(H0, Side::Right), [seq![kept(&both), kept(&Q) => R]]);
    refuses(seq![P.or(&Q) => R], Rule::Project(H0, Side::Left), Error::HypothesisShape("`∧`"));
}

#[test]
fn specialise_spends_the_hypothesis_on_a_term_that_fits() {
    let (at, each) = (|term: &Term| Rule::Specialise(H0, term.clone()), all(Sort::Nat, |n| F.apply(n)));
    accepts(seq![each => R], at(&N), [seq![F.apply(&N) => R]]);
    accepts(seq![kept(&each) => R], at(&N), [seq![kept(&each), kept(&F.apply(&N)) => R]]);
    refuses(seq![all(Sort::Nat, |n| int(0).at_most(n)).pure() => R], at(&int(-1)), Error::IllSorted);
    refuses(seq![all(Sort::Nat, |_| P.clone()) => R], at(&STRAY), Error::OutOfScope);
    refuses(seq![some(Sort::Nat, |n| F.apply(n)) => R], at(&N), Error::HypothesisShape("`∀`"));
}

#[test]
fn apply_gives_a_persistent_result_only_if_nothing_spatial_went_in() {
    let with = |ids: &[HypId]| Rule::Apply(H0, ids.to_vec());
    for function in [P.wand(&Q), P.implies(&Q)] {
        let law = kept(&function);
        accepts(seq![function, P, R => R], with(&[H1]), [seq![P => P], seq![R, Q => R]]);
        accepts(seq![function => R], with(&[]), [seq![=> P], seq![Q => R]]);
        accepts(seq![law, P => R], with(&[H1]), [seq![law, P => P], seq![law, Q => R]]);
        accepts(seq![law, P => R], with(&[]), [seq![law => P], seq![law, P, kept(&Q) => R]]);
        refuses(seq![function => R], with(&[H0]), Error::NoHypothesis);
    }
    refuses(seq![P.or(&Q) => R], with(&[]), Error::HypothesisShape("`-∗` or `→`"));
}

#[test]
fn cases_covers_every_constructor_with_new_variables() {
    let case = |term: &Term, value: Term| seq![P, term.equals(&value).pure() => Q];
    let (first, rest) = (new(0, Sort::Nat), new(1, Sort::list(Sort::Nat)));
    accepts(seq![P => Q], Rule::Cases(N.clone()), [case(&N, int(0)), case(&N, first.plus(&int(1)))]);
    accepts(seq![P => Q], Rule::Cases(XS.clone()), [case(&XS, Term::nil()), case(&XS, first.cons(&rest))]);
    assert_eq!(seq![=> Q].after(&Rule::Cases(V.clone())).unwrap().len(), 9);
    refuses(seq![=> Q], Rule::Cases(I.clone()), Error::IllSorted);
    refuses(seq![=> Q], Rule::Cases(Term::nil()), Error::IllSorted);
    refuses(seq![=> Q], Rule::Cases(STRAY.clone()), Error::OutOfScope);
}

#[test]
fn induction_assumes_the_claim_of_recursive_fields_and_holds_nothing_spatial() {
    let (each, n) = (all(Sort::Nat, |n| F.apply(n)), new(0, Sort::Nat));
    let step = seq![kept(&P), kept(&F.apply(&n)) => F.apply(&n.plus(&int(1)))];
    accepts(seq![kept(&P) => each], Rule::Induction, [seq![kept(&P) => F.apply(&int(0))], step]);
    let (claim, rest) = (|xs: &Term| xs.equals(&YS), new(1, Sort::list(Sort::Nat)));
    let cases =
        [seq![=> claim(&Term::nil()).pure()], seq![claim(&rest).pure() => claim(&n.cons(&rest)).pure()]];
    accepts(seq![=> all(Sort::list(Sort::Nat), claim).pure()], Rule::Induction, cases);
    refuses(seq![P => each], Rule::Induction, Error::SpatialContext);
    refuses(seq![=> all(Sort::Int, |_| P.clone())], Rule::Induction, Error::IllSorted);
    refuses(seq![=> some(Sort::Nat, |n| F.apply(n))], Rule::Induction, Error::GoalShape("`∀`"));
}

#[test]
fn least_induction_is_for_least_fixed_points_and_its_step_gets_nothing_spatial() {
    let fixed =
        |how| constant(define(how, F.sort().clone(), |this| fun(Sort::Nat, |n| this.apply(n).later())));
    let rule =
        |p: &Term, motive: &Term| Rule::LeastInduction { predicate: p.clone(), motive: motive.clone() };
    let least = fixed(Definition::least);
    let step = all(Sort::Nat, |n| F.apply(n).and(&least.apply(n)).later().wand(&F.apply(n)));
    let law = kept(&all(Sort::Nat, |n| least.apply(n).wand(&F.apply(n))));
    accepts(seq![P, kept(&Q) => R], rule(&least, &F), [seq![kept(&Q) => step], seq![P, kept(&Q), law => R]]);
    refuses(seq![=> R], rule(&fixed(Definition::guarded), &F), Error::NotPositive);
    refuses(seq![=> R], rule(&F, &F), Error::NotPositive);
    refuses(seq![=> R], rule(&least, &PHI), Error::IllSorted);
    refuses(seq![=> R], rule(&least, &fun(Sort::Nat, |_| F.apply(&STRAY))), Error::OutOfScope);
    refuses(seq![=> R], rule(&STRAY, &N), Error::OutOfScope);
}

#[test]
fn intro_variables_takes_only_leading_quantifiers() {
    let (k, x) = (new(0, Sort::Nat), new(1, Sort::Int));
    let both = all(Sort::Nat, |k| all(Sort::Int, |x| k.below(x)));
    accepts(seq![P => both.pure()], Rule::IntroVariables(2), [seq![P => k.below(&x).pure()]]);
    let rest = all(Sort::Int, |x| k.below(x));
    accepts(seq![=> both.pure()], Rule::IntroVariables(1), [seq![=> rest.pure()]]);
    accepts(seq![=> all(Sort::Nat, |k| F.apply(k))], Rule::IntroVariables(1), [seq![=> F.apply(&k)]]);
    refuses(seq![=> both.pure()], Rule::IntroVariables(3), Error::GoalShape("`∀`"));
    refuses(seq![=> some(Sort::Nat, |k| F.apply(k))], Rule::IntroVariables(1), Error::GoalShape("`∀`"));
    refuses(seq![=> P.wand(&Q)], Rule::IntroVariables(1), Error::GoalShape("`∀`"));
}
