//! Sorts, sorting rules and substitution.

use std::collections::BTreeSet;

use crate::support::*;

fn guarding(from: Sort, to: Sort) -> Sort {
    Sort::Fun(Arrow { from, to, contractive: true }.into())
}

#[test]
fn a_variable_has_an_inhabited_sort_through_which_data_sees_no_assertion() {
    use Sort::*;
    for valid in
        [Code, Sort::pair(Nat, Val), Sort::fun(Nat, Int), Sort::fun(IProp, IProp), guarding(IProp, IProp)]
    {
        assert_eq!(var(0, valid.clone()).term().sort(), &valid);
    }
    let malformed = [Data(Family::List, [].into()), Data(Family::Nat, [].into()), Step(Nat.into())];
    let functions =
        [Sort::fun(IProp, Bool), guarding(Nat, IProp), Sort::fun(Never, Nat), Sort::fun(Nat, Never)];
    let others = [Expr, Never, Recursive, Ill, Sort::list(Never), Sort::list(IProp)];
    for invalid in others.into_iter().chain(malformed).chain(functions) {
        assert!(!var(0, invalid.clone()).term().is_sorted(), "{invalid:?}");
        assert!(!fun(invalid, |_| TRUE.clone()).is_sorted());
    }
    assert!(!var(u64::MAX, Nat).term().is_sorted());
}

#[test]
fn inclusions_go_one_way() {
    use Sort::*;
    for (small, large) in [
        (Nat, Int),
        (Nat, Real),
        (Int, Real),
        (Never, Loc),
        (Sort::list(Nat), Sort::list(Int)),
        (Step(Nat.into()), Step(Int.into())),
        (Sort::fun(Int, Nat), Sort::fun(Nat, Nat)),
        (Sort::fun(Nat, Nat), Sort::fun(Nat, Int)),
        (guarding(IProp, IProp), Sort::fun(IProp, IProp)),
    ] {
        assert!(small.fits(&large) && small.fits(&small) && !large.fits(&small), "{small:?}");
        assert_eq!([small.join(&large), large.join(&small)], [Some(large.clone()), Some(large)]);
    }
    for (a, b) in [(Ill, Ill), (Never, IProp), (Bool, IProp), (Sort::list(Nat), Sort::pair(Nat, Nat))] {
        assert_eq!((a.fits(&b), a.join(&b)), (false, None));
    }
}

#[test]
fn sorts_with_an_upper_bound_have_a_least_one() {
    use Sort::*;
    let (left, right) = (Sort::pair(Nat, Int), Sort::pair(Int, Nat));
    let (both, either) = (Sort::pair(Nat, Nat), Sort::pair(Int, Int));
    let of = |sort: &Sort| Sort::fun(sort.clone(), IProp);
    let (plain, endo) =
        (|to: &Sort| Sort::fun(IProp, of(to)), |sort: &Sort| Sort::fun(sort.clone(), sort.clone()));
    let guarded = |to: &Sort| guarding(IProp, of(to));
    for (a, b, least) in [
        (Step(left.clone().into()), Step(right.clone().into()), Step(either.clone().into())),
        (endo(&left), endo(&right), Sort::fun(both.clone(), either.clone())),
        (guarded(&left), guarded(&right), guarded(&both)),
        (guarded(&left), plain(&right), plain(&both)),
        (of(&guarded(&left)), of(&plain(&right)), of(&guarded(&either))),
        (of(&plain(&left)), of(&plain(&right)), of(&plain(&either))),
    ] {
        assert_eq!([a.join(&b), b.join(&a)], [Some(least.clone()), Some(least)]);
    }
    assert_eq!(of(&Nat).join(&of(&Bool)), None);
}

#[test]
fn a_term_has_its_least_sort() {
    let naturals = [
        N.plus(&M),
        op!(Op::Div, N, M),
        op!(Op::Mod, I, int(2)),
        op!(Op::Mod, N, I),
        op!(Op::Abs, I),
        frac(4, 2),
    ];
    let integers = [
        int(-1),
        N.minus(&M),
        op!(Op::Neg, N),
        op!(Op::Div, N, I),
        op!(Op::Mod, I, N),
        op!(Op::Mod, I, int(0)),
    ];
    let reals =
        [frac(1, 2), N.over(&M), N.times(&X), op!(Op::Abs, X), op!(Op::Max, N, X), Term::ite(&A, &N, &X)];
    for (terms, sort) in [(naturals, Sort::Nat), (integers, Sort::Int), (reals, Sort::Real)] {
        terms.iter().for_each(|term| assert_eq!(term.sort(), &sort, "{term:?}"));
    }
    assert_eq!(I.cons(&XS).sort(), &Sort::list(Sort::Int));
    assert_eq!(op!(Op::Match(Family::Bool), A, N, M), Term::ite(&A, &N, &M));
}

#[test]
fn a_term_that_breaks_a_sorting_rule_is_ill_sorted() {
    let (on_nat, model) = (|| Op::Match(Family::Nat), countdown());
    let identity = fun(Sort::Nat, Term::clone);
    for term in [
        F.apply(&I),
        N.apply(&N),
        fun(Sort::Nat, |_| P.clone()).apply(&ILL),
        fun(Sort::IProp, |_| YES.clone()),
        fun(Sort::Nat, |_| UNIT.clone()),
        fun(Sort::Nat, |_| ILL.clone()),
        P.cons(&Term::nil()),
        A.cons(&XS),
        X.wrap(Constructor::Int),
        N.wrap(Constructor::Unit),
        I.wrap(Constructor::Succ),
        op!(on_nat(), I, N, identity),
        op!(on_nat(), XS, N, identity),
        op!(on_nat(), N, N),
        op!(on_nat(), N, N, N),
        op!(on_nat(), N, A, identity),
        op!(on_nat(), N, N, fun(Sort::Bool, |_| N.clone())),
        Term::ite(&P, &N, &N),
        Term::ite(&A, &N, &A),
        Term::ite(&A, &UNIT, &OMEGA),
        A.minus(&A),
        A.over(&N),
        op!(Op::Div, X, N),
        op!(Op::Mod, X, int(2)),
        X.to_nat(),
        op!(Op::Length, N),
        N.append(&N),
        op!(Op::Halts, V),
        op!(Op::Halts, local(0)),
        model.halts(&I),
        model.spec(&I),
        P.equals(&P),
        G.equals(&G),
        UNIT.equals(&UNIT),
        N.equals(&A),
        A.at_most(&A),
        P.not(),
        A.and(&P),
        N.or(&N),
        op!(Op::Forall, F),
        op!(Op::Exists, identity),
        P.pure(),
        A.sep(&A),
        A.later(),
        V.points_to(&V),
        tape(&ALPHA, &I, &XS),
        tape(&ALPHA, &N, &I.cons(&XS)),
        rwp(&V),
        rwp(&local(0)),
        Term::rwp(&UNIT, &top(), &fun(Sort::Val, |_| YES.clone())),
        N.expr(),
        within(&V),
        expr!(Form::Call, UNIT),
        expr!(Form::Code(hint(), hint()), local(2)),
        goto(&P),
        choice(&[(A.clone(), goto(&N))]),
        choice(&[(N.clone(), N.clone())]),
        Step::Choice.of([N.clone()]),
        unif(&I, goto),
        unif(&N, Term::clone),
    ] {
        assert!(!term.is_sorted(), "{term:?}");
    }
}

#[test]
fn application_under_binders_captures_nothing() {
    let difference = fun(Sort::Nat, |a| fun(Sort::Nat, |b| a.minus(b)));
    assert_eq!(difference.apply_all(&[N.clone(), M.clone()]), N.minus(&M));
    let caller =
        fun(difference.sort().clone(), |f| fun(Sort::Nat, |a| fun(Sort::Nat, |b| f.apply(b).apply(a))));
    assert_eq!(caller.apply(&difference), fun(Sort::Nat, |a| fun(Sort::Nat, |b| b.minus(a))));
    let under = fun(Sort::Bool, |p| all(Sort::Nat, |_| all(Sort::Nat, |_| p.clone())));
    let context = |f: &Term| fun(Sort::Nat, |n| f.apply(&some(Sort::Nat, |k| k.below(n))));
    assert_eq!(fun(under.sort().clone(), context).apply(&under), context(&under));
}

#[test]
fn traversals_find_exactly_the_variables_that_occur() {
    let (n, m) = (N.as_var().unwrap(), M.as_var().unwrap());
    let alias = var(n.id + 64, Sort::Nat);
    let term = all(Sort::Nat, |k| k.plus(&alias.term()).below(&M));
    assert_eq!(term.free_variables(), BTreeSet::from([alias.clone(), m.clone()]));
    assert!(term.mentions(m) && !term.mentions(n) && term.contains(&M) && !term.contains(&N));
    assert!(term.contains(&term) && term.is_within(alias.id + 1) && !term.is_within(alias.id));
    assert_eq!(term.replace(&M, &N), term.substitute(0, &|var| (var == m).then(|| N.clone())));
    assert_eq!(term.substitute(alias.id, &|_| Some(N.clone())), all(Sort::Nat, |k| k.plus(&N).below(&M)));
    assert_eq!(term.size(), 7);
    let nested = Sort::fun(Sort::Var("b".into()), Sort::list(Sort::Var("a".into())));
    assert_eq!(all(nested, |_| TRUE.clone()).sort_variables(), ["a".into(), "b".into()]);
}

#[test]
fn equality_ignores_the_names_of_binders() {
    let [x, y] = ["x", "y"].map(|name| Var::fresh(name, Sort::Nat));
    let (a, b) = (Term::lambda(&x, &x.term()), Term::lambda(&y, &y.term()));
    assert!(a == b && a.cmp(&b).is_eq() && x.term() != y.term());
    assert_ne!(a, fun(Sort::Int, Term::clone));
}

/// The hash reads a declaration's name only, so these two collide.
#[test]
fn equal_hashes_do_not_make_terms_equal() {
    use std::hash::{BuildHasher, RandomState};
    let (state, yes, no) = (RandomState::new(), named(&TRUE), named(&FALSE));
    assert_eq!(state.hash_one(&yes), state.hash_one(&no));
    refuses(seq![yes => no], Rule::Assumption(H0), Error::Mismatch);
}

#[test]
fn no_goal_or_definition_admits_an_oversized_term() {
    let doubled = |leaf: &Term| (0..20).fold(leaf.clone(), |term, _| term.sep(&term));
    let (truths, falsehoods) = (doubled(&TRUE), doubled(&FALSE));
    assert!(truths.is_oversized() && TRUE.or(&truths).is_oversized() && truths != falsehoods);
    refuses(seq![=> P], Rule::Assert(truths.clone(), vec![]), Error::Limit("a term"));
    assert_eq!(define(Definition::function, Sort::IProp, |_| truths).unwrap_err(), Error::IllSorted);

    let squaring = fun(Sort::IProp, |p| (0..12).fold(p.clone(), |term, _| term.sep(&term)));
    assert!(squaring.apply(&squaring.apply(&TRUE)).is_oversized());
}

#[test]
fn an_instance_of_a_theorem_reaches_into_function_sorts() {
    let statement = |element: Sort| {
        let predicate =
            Sort::Fun(Arrow { from: element.clone(), to: Sort::IProp, contractive: false }.into());
        all(predicate, |p| all(element, |x| p.apply(x).wand(&p.apply(x))))
    };
    let general = Theorem::prove(&statement(Sort::Var("a".into())), &[Rule::Admit]).unwrap();
    assert_eq!(general.instance(&[Sort::Nat]), Ok(statement(Sort::Nat)));
}

#[test]
fn evaluation_leaves_a_term_with_loose_variables_alone() {
    let body = fun(Sort::Nat, |n| n.plus(&int(0))).children()[0].clone();
    assert_eq!(caliper_logic::eval::eval(&body), body);
}

/// Otherwise an argument of a `match` branch would count as a field, and so as smaller.
#[test]
fn no_more_binders_are_opened_than_asked() {
    let (vars, body) = fun(Sort::Nat, |a| fun(Sort::Nat, |b| a.plus(b))).open_many(1);
    assert_eq!((vars.len(), body), (1, fun(Sort::Nat, |b| vars[0].term().plus(b))));
}

#[test]
fn arguments_given_at_once_go_where_they_would_one_by_one() {
    let at = |a: &Term, b: &Term| all(Sort::Nat, |c| a.minus(b).below(c));
    let two = fun(Sort::Nat, |a| fun(Sort::Int, |b| at(a, b)));
    assert_eq!(two.apply_all(&[]), two);
    assert_eq!(two.apply_all(std::slice::from_ref(&N)), fun(Sort::Int, |b| at(&N, b)));
    assert_eq!(two.apply_all(&[N.clone(), I.clone()]), at(&N, &I));
    for args in [vec![I.clone(), I.clone()], vec![N.clone(), X.clone()], vec![N.clone(); 3]] {
        assert_eq!(two.apply_all(&args).sort(), &Sort::Ill);
    }
    // The first argument may itself take the rest.
    let identity = fun(two.sort().clone(), Term::clone);
    assert_eq!(identity.apply_all(&[two, M.clone(), N.clone()]), at(&M, &N));
}

#[test]
fn an_ill_sorted_term_is_convertible_to_nothing() {
    let equations = [(I.clone(), N.clone())];
    assert!(convertible(&G.apply(&I), &G.apply(&N), &equations));
    assert!(!convertible(&F.apply(&I), &F.apply(&N), &equations));
    assert!(!convertible(&F.apply(&N), &F.apply(&I), &equations));
}

#[test]
fn a_binder_round_a_loose_index_is_not_mended_by_substitution() {
    let loose = fun(Sort::Nat, |x| x.plus(&N)).children()[0].clone();
    let captor = fun(Sort::Nat, |_| loose);
    assert_eq!(captor.replace(&N, &M).sort(), &Sort::Ill);
}

#[test]
fn a_constructor_belongs_to_the_family_that_lists_it() {
    for family in [Family::Bool, Family::Nat, Family::List, Family::Pair, Family::Val] {
        family.constructors().iter().for_each(|constructor| assert_eq!(constructor.family(), family));
    }
}
