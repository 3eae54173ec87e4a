//! `□`, `▷`, updates, invariants and ownership.

use caliper_logic::shape::{is_persistent, is_timeless};

use crate::support::*;

const NO_UPDATE: Error = Error::GoalShape("an `rwp` or an update");

fn update(from: Mask, to: Mask, body: &Term) -> Term {
    op!(Op::Update(from, to), body)
}

/// Each connective that `▷` commutes with, round one assertion.
fn commuting(inner: &Term) -> [Term; 6] {
    let (each, one) = (all(Sort::Nat, |_| inner.clone()), some(Sort::Nat, |_| inner.clone()));
    [inner.sep(inner), inner.and(inner), inner.or(inner), each, one, inner.always()]
}

#[test]
fn persistence_and_timelessness_are_read_off_the_syntax() {
    let fixed = |how| constant(define(how, Sort::IProp, |_| TRUE.clone()));
    let matched = |last: &Term| op!(Op::Match(Family::Nat), N, TRUE, fun(Sort::Nat, |_| last.clone()));
    let table = [
        (A.pure(), true, true),
        (FROZEN.clone(), true, true),
        (CELL.clone(), false, true),
        (tape(&ALPHA, &N, &XS), false, true),
        (countdown().spec(&N), false, true),
        (inv(&TRUE), true, false),
        (P.always(), true, false),
        (CELL.always(), true, true),
        (TRUE.later(), true, false),
        (CELL.later(), false, false),
        (P.clone(), false, false),
        (F.apply(&N), false, false),
        (TRUE.update(&top()), false, false),
        (Term::rwp(&UNIT, &top(), &fun(Sort::Val, |_| TRUE.clone())), false, false),
        (fixed(Definition::least), false, false),
        (fixed(Definition::guarded), false, false),
        (TRUE.sep(&CELL), false, true),
        (inv(&P).or(&TRUE), true, false),
        (A.pure().implies(&FROZEN), true, true),
        (A.pure().wand(&P), false, false),
        (CELL.wand(&FALSE), false, false),
        (Term::ite(&A, &CELL, &TRUE), false, true),
        (Term::ite(&YES, &TRUE, &P), true, true),
        (matched(&FROZEN), true, true),
        (matched(&P), false, false),
        (named(&fun(Sort::IProp, Term::clone)).apply(&CELL), false, true),
    ];
    let closed = commuting(&FROZEN).map(|assertion| (assertion, true, true));
    let open = commuting(&P).into_iter().take(5).map(|assertion| (assertion, false, false));
    for (assertion, persistent, timeless) in table.into_iter().chain(closed).chain(open) {
        assert_eq!(
            (is_persistent(&assertion), is_timeless(&assertion)),
            (persistent, timeless),
            "{assertion:?}"
        );
    }
}

#[test]
fn a_structural_definition_is_judged_by_induction_at_the_same_assertions() {
    let sort = Sort::fun(Sort::Nat, Sort::fun(Sort::IProp, Sort::fun(Sort::Bool, Sort::IProp)));
    let repeat = |next: fn(&Term) -> Term| {
        let vars = [Var::fresh("n", Sort::Nat), Var::fresh("P", Sort::IProp), Var::fresh("b", Sort::Bool)];
        let [n, p, b] = vars.each_ref().map(Var::term);
        constant(define(Definition::function, sort.clone(), |this| {
            let again = fun(Sort::Nat, |k| this.apply_all(&[k.clone(), next(&p), b.not()]));
            Term::lambda_many(&vars, &op!(Op::Match(Family::Nat), n, Term::ite(&b, &TRUE, &p), again))
        }))
    };
    let at =
        |function: Term, p: &Term| is_persistent(&function.apply_all(&[N.clone(), p.clone(), YES.clone()]));
    assert!(at(repeat(Term::clone), &FROZEN));
    assert!(!at(repeat(Term::clone), &CELL));
    assert!(!at(repeat(|p| p.update(&top())), &FROZEN));
}

#[test]
fn always_intro_drops_the_spatial_hypotheses() {
    accepts(seq![P, kept(&Q) => P.always()], Rule::AlwaysIntro, [seq![kept(&Q) => P]]);
    refuses(seq![=> P.later()], Rule::AlwaysIntro, Error::GoalShape("`□`"));
}

#[test]
fn only_a_persistent_hypothesis_may_be_kept() {
    accepts(seq![FROZEN => R], Rule::Persistent(H0), [seq![kept(&FROZEN) => R]]);
    accepts(seq![P.always() => R], Rule::Persistent(H0), [seq![kept(&P) => R]]);
    refuses(seq![CELL => R], Rule::Persistent(H0), Error::NotPersistent);
}

#[test]
fn later_intro_leaves_the_hypotheses_alone() {
    accepts(seq![P.later() => Q.later()], Rule::LaterIntro, [seq![P.later() => Q]]);
    for rule in [Rule::LaterIntro, Rule::Next] {
        refuses(seq![P.later() => P.always()], rule, Error::GoalShape("`▷`"));
    }
}

#[test]
fn next_strips_one_later_where_it_commutes_to_the_top() {
    let later = P.later();
    accepts(seq![later.later(), kept(&later), Q => R.later()], Rule::Next, [seq![later, kept(&P), Q => R]]);
    for (before, after) in commuting(&later).into_iter().zip(commuting(&P)) {
        accepts(seq![before => R.later()], Rule::Next, [seq![after => R]]);
    }
    for same in [later.wand(&later), later.implies(&later), later.update(&top()), inv(&later)] {
        accepts(seq![same => R.later()], Rule::Next, [seq![same => R]]);
    }
}

#[test]
fn later_distributes_over_six_connectives_only() {
    let rule = || Rule::DistributeLater(H0);
    for (before, after) in commuting(&P).into_iter().zip(commuting(&P.later())) {
        accepts(seq![before.later() => R], rule(), [seq![after => R]]);
        accepts(seq![kept(&before.later()) => R], rule(), [seq![kept(&after) => R]]);
    }
    let error = Error::HypothesisShape("`▷` of a connective that commutes with it");
    for other in [P.wand(&Q), P.implies(&Q), P.update(&top()), inv(&P), FALSE.clone()] {
        refuses(seq![other.later() => R], rule(), error.clone());
    }
    refuses(seq![P.sep(&Q).always() => R], rule(), Error::HypothesisShape("`▷`"));
}

#[test]
fn lob_holds_nothing_spatial() {
    accepts(seq![kept(&P) => Q], Rule::Lob, [seq![kept(&P), kept(&Q.later()) => Q]]);
    refuses(seq![P => Q], Rule::Lob, Error::SpatialContext);
}

#[test]
fn timeless_needs_a_timeless_assertion_and_a_goal_that_absorbs_updates() {
    for goal in [rwp(&OMEGA), R.update(&top())] {
        accepts(seq![CELL.later() => goal], Rule::Timeless(H0), [seq![CELL => goal]]);
        refuses(seq![goal.later() => goal], Rule::Timeless(H0), Error::NotTimeless);
        refuses(seq![CELL.always() => goal], Rule::Timeless(H0), Error::HypothesisShape("`▷`"));
    }
    refuses(seq![FALSE.later() => FALSE], Rule::Timeless(H0), NO_UPDATE);
}

#[test]
fn masks_are_ordered_by_inclusion() {
    let masks = [Mask::Empty, small().without(&"O".into()), small(), top()];
    for (i, mask) in masks.iter().enumerate() {
        assert_eq!(
            (mask.is_top(), mask.contains(&"N".into()), mask.contains(&"O".into())),
            (i == 3, i == 3, i > 1)
        );
        masks.iter().enumerate().for_each(|(j, other)| assert_eq!(mask.is_subset(other), i <= j));
    }
    assert_eq!(Mask::Empty.without(&"N".into()), Mask::Empty);
}

#[test]
fn update_intro_may_only_shrink_the_mask() {
    accepts(seq![=> P.update(&small())], Rule::UpdateIntro, [seq![=> P]]);
    accepts(
        seq![=> update(top(), small(), &P)],
        Rule::UpdateIntro,
        [seq![update(small(), top(), &TRUE) => P]],
    );
    refuses(seq![=> update(small(), top(), &P)], Rule::UpdateIntro, Error::Mask);
    refuses(seq![=> P.later()], Rule::UpdateIntro, Error::GoalShape("an update"));
}

#[test]
fn update_elim_respects_the_masks() {
    let (rule, run) = (|| Rule::UpdateElim(H0), rwp(&OMEGA));
    let (plain, opening) = (P.update(&small()), update(top(), small(), &P));
    accepts(seq![plain => run], rule(), [seq![P => run]]);
    accepts(seq![kept(&plain) => run], rule(), [seq![kept(&plain), P => run]]);
    let last = |from| update(from, Mask::Empty, &Q);
    accepts(seq![opening => last(top())], rule(), [seq![P => last(small())]]);
    refuses(seq![P.update(&top()) => Q.update(&small())], rule(), Error::Mask);
    refuses(seq![opening => last(small())], rule(), Error::Mask);
    refuses(seq![opening => run], rule(), Error::Mask);
    refuses(seq![plain => P], rule(), NO_UPDATE);
    refuses(seq![P.later() => run], rule(), Error::HypothesisShape("an update"));
}

#[test]
fn freeze_gives_up_the_cell_under_an_update() {
    let goal = R.update(&top());
    accepts(seq![CELL => goal], Rule::Freeze(H0), [seq![kept(&FROZEN) => goal]]);
    refuses(seq![CELL => FROZEN], Rule::Freeze(H0), NO_UPDATE);
    refuses(seq![CELL.later() => goal], Rule::Freeze(H0), Error::HypothesisShape("`↦`"));
}

#[test]
fn inv_alloc_spends_the_body_under_an_update() {
    let (rule, goal) = (|| Rule::InvAlloc("N".into(), H0), R.update(&top()));
    accepts(seq![P.later() => goal], rule(), [seq![kept(&inv(&P)) => goal]]);
    refuses(seq![P.later() => inv(&P)], rule(), NO_UPDATE);
    refuses(seq![P.always() => goal], rule(), Error::HypothesisShape("`▷`"));
}

#[test]
fn inv_open_lends_the_body_later_and_only_once() {
    let (held, goal) = (inv(&P), R.update(&top()));
    let inside = P.later().sep(&goal).update(&small());
    accepts(seq![held => goal], Rule::InvOpen(H0), [seq![held, P.later() => inside]]);
    refuses(seq![held => inside], Rule::InvOpen(H0), Error::Mask);
    refuses(seq![held => update(Mask::Empty, top(), &R)], Rule::InvOpen(H0), Error::Mask);
    refuses(seq![held => P.later()], Rule::InvOpen(H0), NO_UPDATE);
    refuses(seq![held.later() => goal], Rule::InvOpen(H0), Error::HypothesisShape("an invariant"));
}

#[test]
fn inv_open_lasts_for_one_atomic_step() {
    let held = inv(&P);
    let unary = [Form::Alloc, Form::Load, Form::Rand, Form::AllocTape].map(|form| expr!(form, V.expr()));
    let binary = [Form::Store, Form::TapeRand].map(|form| expr!(form, V.expr(), W.expr()));
    for atomic in unary.into_iter().chain(binary) {
        let post = fun(Sort::Val, |v| P.later().sep(&rwp(&within(&v.expr()))));
        let inside = seq![held, P.later() => Term::rwp(&atomic, &small(), &post)];
        accepts(seq![held => rwp(&within(&atomic))], Rule::InvOpen(H0), [inside]);
    }
    for other in [OMEGA.clone(), UNIT.clone(), expr!(Form::Load, OMEGA)] {
        refuses(seq![held => rwp(&other)], Rule::InvOpen(H0), Error::Redex("atomic"));
    }
}

#[test]
fn separate_needs_two_different_hypotheses_of_one_kind() {
    let (cell, frozen, apart) = (K.points_to(&W), op!(Op::ReadOnly, K, W), L.equals(&K).not());
    let (first, second) = (tape(&ALPHA, &N, &XS), tape(&BETA, &M, &YS));
    for (a, b, fact) in [
        (&*CELL, &cell, apart.clone()),
        (&*CELL, &frozen, apart.clone()),
        (&*FROZEN, &cell, apart),
        (&*FROZEN, &frozen, L.equals(&K).implies(&V.equals(&W))),
        (&first, &second, ALPHA.equals(&BETA).not()),
        (&countdown().spec(&N), &coin().spec(&M), NO.clone()),
    ] {
        accepts(seq![a, b => R], Rule::Separate(H0, H1), [seq![a, b, fact.pure() => R]]);
        refuses(seq![a, b => R], Rule::Separate(H0, H0), Error::NoHypothesis);
    }
    let error = Error::HypothesisShape("one of two cells, two tapes or two `spec`s");
    refuses(seq![CELL, first => R], Rule::Separate(H0, H1), error.clone());
    refuses(seq![CELL, CELL.later() => R], Rule::Separate(H0, H1), error);
}

#[test]
fn an_assertion_behind_too_many_names_is_given_no_property() {
    let behind = |names: usize| (0..names).fold(TRUE.clone(), |inner, _| named(&inner));
    assert!(is_persistent(&behind(500)) && is_timeless(&behind(500)));
    assert!(!is_persistent(&behind(501)) && !is_timeless(&behind(501)));
}
