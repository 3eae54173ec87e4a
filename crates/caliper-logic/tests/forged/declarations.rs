//! Datatypes, definitions and models.

use caliper_logic::eval::unfold;

use crate::support::*;

fn generic() -> Sort {
    Sort::Var("a".into())
}

fn datatype(parameters: &[&str], variants: &[&[Sort]]) -> Result<Family> {
    let variant =
        |fields: &&[Sort]| ("C".into(), fields.iter().map(|sort| ("x".into(), sort.clone())).collect());
    Datatype::declare(
        "T".into(),
        parameters.iter().map(|&name| name.into()).collect(),
        variants.iter().map(variant).collect(),
    )
}

fn recursion(how: Definer, sort: &Sort, body: impl FnOnce(&Term) -> Term) -> Result<Recursion> {
    define(how, sort.clone(), body).map(|definition| definition.recursion())
}

fn contractive() -> Sort {
    fun(Sort::IProp, Term::later).sort().clone()
}

#[test]
fn a_datatype_has_constructors_at_its_parameters() {
    let tree = datatype(&["a"], &[&[], &[generic(), Sort::list(Sort::Recursive)]]).unwrap();
    let (whole, constructors) = (tree.at([Sort::Int].into()), tree.constructors());
    assert_eq!(constructors[1].fields(&whole), [Sort::Int, Sort::list(whole.clone())]);
    let node = |label: &Term, children: Term| op!(Op::Construct(constructors[1].clone()), label, children);
    assert_eq!(node(&N, node(&I, Term::nil()).cons(&Term::nil())).sort(), &whole);
    assert!(!node(&A, node(&I, Term::nil()).cons(&Term::nil())).is_sorted());
    let Family::Declared(declared) = &tree else { panic!("the family is declared") };
    assert_eq!(declared.variants().len(), 2);
    assert!(!Term::construct(Constructor::Declared(declared.clone(), 2), []).is_sorted());
}

#[test]
fn fields_are_data_over_distinct_declared_sort_variables() {
    let negative = Sort::fun(Sort::Recursive, Sort::Bool);
    for field in [Sort::IProp, Sort::list(negative.clone()), negative, Sort::Never, Sort::Expr] {
        assert_eq!(datatype(&[], &[&[], &[field]]), Err(Error::FieldNotData));
    }
    assert_eq!(datatype(&["a", "a"], &[&[]]), Err(Error::SortParameters));
    assert_eq!(datatype(&["b"], &[&[Sort::list(generic())]]), Err(Error::SortParameters));
}

#[test]
fn a_datatype_has_a_value() {
    let wrapper = datatype(&["a"], &[&[generic()]]).unwrap();
    assert!(datatype(&[], &[&[Sort::list(Sort::Recursive), wrapper.at([Sort::Nat].into())]]).is_ok());
    assert_eq!(datatype(&[], &[]), Err(Error::EmptyDatatype));
    for field in
        [Sort::Recursive, Sort::pair(Sort::Nat, Sort::Recursive), wrapper.at([Sort::Recursive].into())]
    {
        assert_eq!(datatype(&[], &[&[Sort::Nat, field]]), Err(Error::EmptyDatatype));
    }
}

#[test]
fn declarations_of_one_name_and_content_differ() {
    assert_ne!(datatype(&[], &[&[]]), datatype(&[], &[&[]]));
    let (first, second) = (named(&TRUE), named(&TRUE));
    assert!(first != second && first < second);
}

#[test]
fn a_body_is_closed_and_fits_a_valid_sort() {
    let loose = fun(Sort::IProp, Term::clone).children()[0].clone();
    for how in [Definition::function, Definition::least, Definition::guarded] {
        assert_eq!(recursion(how, &Sort::IProp, |_| P.clone()), Err(Error::OutOfScope));
        assert_eq!(recursion(how, &Sort::IProp, |_| loose.clone()), Err(Error::OutOfScope));
        assert_eq!(recursion(how, &Sort::IProp, |_| YES.clone()), Err(Error::IllSorted));
        assert_eq!(recursion(how, &contractive(), |_| fun(Sort::IProp, Term::clone)), Err(Error::IllSorted));
        assert_eq!(recursion(how, &Sort::Expr, |_| UNIT.clone()), Err(Error::IllSorted));
    }
    assert_eq!(recursion(Definition::function, &Sort::Int, |_| int(1)), Ok(Recursion::None));
    assert_eq!(recursion(Definition::function, &Sort::Nat, |_| int(-1)), Err(Error::IllSorted));
}

#[test]
fn every_sort_variable_of_a_definition_is_a_parameter() {
    let singleton = |sort: Sort| all(sort.clone(), |x| all(sort, |y| x.equals(y)));
    let hidden = define(Definition::function, Sort::Bool, |_| singleton(generic())).unwrap();
    let at = |sorts: &[Sort]| op!(Op::Const(hidden.clone(), sorts.into()));
    assert_eq!(unfold(&at(&[Sort::Nat])), Some(singleton(Sort::Nat)));
    for wrong in [&[][..], &[Sort::Nat, Sort::Nat], &[Sort::Never], &[Sort::IProp]] {
        assert_eq!((at(wrong).sort(), unfold(&at(wrong))), (&Sort::Ill, None));
    }
    let indirect = define(Definition::function, Sort::Bool, |_| at(&[generic()])).unwrap();
    assert_eq!(unfold(&op!(Op::Const(indirect, [Sort::Loc].into()))), Some(at(&[Sort::Loc])));
    let empty = define(Definition::function, Sort::list(generic()), |_| Term::nil()).unwrap();
    assert_eq!((empty.sort(), empty.sort_parameters()), (&Sort::list(generic()), &["a".into()][..]));
    assert_eq!(op!(Op::Const(empty, [Sort::Loc].into())).sort(), &Sort::list(Sort::Loc));
}

#[test]
fn no_goal_admits_a_constant_at_an_oversized_sort() {
    let empty = define(Definition::function, Sort::list(generic()), |_| Term::nil()).unwrap();
    let at_depth = |depth: u32| {
        let doubled =
            (0..depth).fold(Sort::Nat, |sort, _| Sort::Data(Family::Pair, [sort.clone(), sort].into()));
        op!(Op::Length, op!(Op::Const(empty.clone(), [doubled].into()))).equals(&int(0)).pure()
    };
    assert!(at_depth(10).is_sorted());
    refuses(seq![=> P], Rule::Assert(at_depth(20), vec![]), Error::IllSorted);
}

#[test]
fn a_program_is_a_closed_expression_and_a_named_value_is_a_value() {
    let sort = |body: &Term| Definition::program("p".into(), body).map(|program| program.sort().clone());
    assert_eq!(sort(&OMEGA), Ok(Sort::Expr));
    assert_eq!(sort(&rec(&UNIT)), Ok(Sort::Val));
    assert_eq!(sort(&Term::unit()), Err(Error::IllSorted));
    assert_eq!(sort(&local(0)), Err(Error::OutOfScope));
    assert_eq!(sort(&V.expr()), Err(Error::OutOfScope));
}

#[test]
fn structural_recursion_descends_in_one_position() {
    fn split(n: &Term, branch: impl FnOnce(&Term) -> Term) -> Term {
        op!(Op::Match(Family::Nat), n, int(0), fun(Sort::Nat, branch))
    }
    let sort = Sort::fun(Sort::Nat, Sort::fun(Sort::Nat, Sort::Nat));
    let check = |body: fn(&Term, &Term, &Term) -> Term| {
        recursion(Definition::function, &sort, |f| fun(Sort::Nat, |a| fun(Sort::Nat, |b| body(f, a, b))))
    };
    assert_eq!(
        check(|f, a, b| split(a, |k| f.apply(k).apply(&f.apply(k).apply(b)))),
        Ok(Recursion::Structural(0))
    );
    assert_eq!(
        check(|f, a, b| split(b, |k| split(k, |j| f.apply(a).apply(j)))),
        Ok(Recursion::Structural(1))
    );
    assert_eq!(
        check(|f, a, b| split(b, |j| split(a, |k| f.apply(k).apply(&j.plus(b))))),
        Ok(Recursion::Structural(0))
    );
    let forged: [fn(&Term, &Term, &Term) -> Term; 8] = [
        |f, a, b| f.apply(a).apply(b),
        |f, a, b| split(a, |_| f.apply(a).apply(b)),
        |f, a, b| split(a, |k| f.apply(&k.plus(&int(1))).apply(b)),
        |f, a, b| split(b, |k| f.apply(k).apply(a)),
        |f, a, b| split(&a.plus(&int(1)), |k| f.apply(k).apply(b)),
        |f, a, b| split(a, |k| f.apply(k).apply(&f.apply(a).apply(b))),
        |f, a, b| split(a, |k| split(b, |j| f.apply(k).apply(b).plus(&f.apply(a).apply(j)))),
        |f, a, _| split(a, |k| named(&fun(f.sort().clone(), |_| int(0))).apply(f).plus(k)),
    ];
    forged.into_iter().for_each(|body| assert_eq!(check(body), Err(Error::NotStructural)));
    assert_eq!(recursion(Definition::function, &Sort::Bool, Term::not), Err(Error::NotStructural));
}

#[test]
fn a_fixed_point_is_an_assertion() {
    for how in [Definition::least, Definition::guarded] {
        assert_eq!(recursion(how, &Sort::Bool, |_| YES.clone()), Err(Error::NotAnAssertion));
    }
}

#[test]
fn occurrences_are_positive_in_a_least_fixed_point_and_guarded_in_a_guarded_one() {
    type Context = fn(&Term) -> Term;
    let table: [(Context, bool, bool); 19] = [
        (Term::clone, true, false),
        (|p| p.sep(p).and(p).or(p), true, false),
        (|p| all(Sort::Nat, |_| some(Sort::Nat, |_| p.clone())), true, false),
        (Term::always, true, false),
        (|p| p.update(&top()), true, false),
        (|p| Term::rwp(&OMEGA, &top(), &fun(Sort::Val, |_| p.clone())), true, false),
        (
            |p| {
                all(Sort::Nat, |n| {
                    op!(Op::Match(Family::Nat), n, p, fun(Sort::Nat, |_| Term::ite(&NO, p, p)))
                })
            },
            true,
            false,
        ),
        (|p| TRUE.wand(&TRUE.implies(p)), true, false),
        (|p| named(&fun(Sort::IProp, Term::always)).apply(p), true, false),
        (|p| p.later().sep(p), true, false),
        (|p| all(Sort::IProp, |q| q.sep(&p.later())), true, true),
        (|p| named(&fun(Sort::IProp, Term::later)).apply(p), true, true),
        (inv, false, true),
        (|p| p.later().wand(&FALSE), false, true),
        (|p| all(contractive(), |f| f.apply(p)), false, true),
        (
            |p| {
                constant(define(Definition::guarded, contractive(), |_| fun(Sort::IProp, Term::later)))
                    .apply(p)
            },
            false,
            true,
        ),
        (|p| TRUE.sep(&TRUE.wand(&p.implies(&FALSE))), false, false),
        (|p| named(&fun(Sort::IProp, |q| q.wand(&FALSE))).apply(p), false, false),
        (|p| all(Sort::fun(Sort::IProp, contractive()), |f| f.apply(p).apply(&TRUE)), false, false),
    ];
    for (context, positive, guarded) in table {
        let verdicts =
            [Definition::least, Definition::guarded].map(|how| recursion(how, &Sort::IProp, context));
        let least = if positive { Ok(Recursion::Least) } else { Err(Error::NotPositive) };
        let unique = if guarded { Ok(Recursion::Guarded) } else { Err(Error::NotGuarded) };
        assert_eq!(verdicts, [least, unique], "{:?}", context(&P));
    }
    let nested = |this: &Term| fun(Sort::IProp, |p| this.apply(&this.apply(p)));
    assert_eq!(
        recursion(Definition::least, &Sort::fun(Sort::IProp, Sort::IProp), nested),
        Err(Error::NotPositive)
    );
}

fn model(sort: Sort, step: impl FnOnce(&Term) -> Term, proof: Rule) -> Result<Vec<Sort>> {
    let vars = [Var::fresh("p", Sort::Real), Var::fresh("s", sort)];
    Model::declare("M".into(), &vars, &step(&vars[1].term()), &[proof])
        .map(|model| model.signature().to_vec())
}

#[test]
fn a_model_is_closed_over_data_and_proved_without_admit() {
    assert_eq!(model(Sort::Nat, goto, compute()), Ok(vec![Sort::Real, Sort::Nat]));
    assert_eq!(model(Sort::Nat, goto, Rule::Admit), Err(Error::Admitted));
    assert_eq!(model(Sort::Nat, |_| goto(&N), compute()), Err(Error::OutOfScope));
    assert_eq!(
        model(Sort::Nat, |_| fun(Sort::Nat, goto).children()[0].clone(), compute()),
        Err(Error::OutOfScope)
    );
    assert_eq!(model(Sort::Nat, |_| goto(&int(-1)), compute()), Err(Error::IllSorted));
    assert_eq!(model(generic(), goto, compute()), Err(Error::SortParameters));
    for parameter in [G.sort().clone(), Sort::Never] {
        assert_eq!(
            Model::obligation(&[var(0, parameter), var(1, Sort::Nat)], &stop()),
            Err(Error::IllSorted)
        );
    }
    assert_eq!(Model::obligation(&[], &stop()), Err(Error::IllSorted));
}

#[test]
fn final_follows_no_random_choice() {
    assert_eq!(model(Sort::Nat, |_| choice(&[(int(1), stop())]), compute()), Err(Error::MisplacedFinal));
    assert_eq!(model(Sort::Nat, |_| unif(&int(1), |_| stop()), compute()), Err(Error::MisplacedFinal));
}

#[test]
fn the_weights_of_a_model_form_subdistributions() {
    let options = |a: Term, b: Term| choice(&[(a, goto(&int(0))), (b, goto(&int(1)))]);
    let share = |k: &Term| options(k.over(&int(2)), int(0));
    for (step, proper) in [
        (options(frac(1, 2), frac(1, 2)), true),
        (options(frac(1, 2), frac(2, 3)), false),
        (options(int(2), int(-1)), false),
        (choice(&[(int(0), options(int(2), int(0)))]), false),
        (unif(&int(2), share), true),
        (unif(&int(3), share), false),
        (Term::ite(&N.below(&int(3)), &share(&N), &stop()), true),
        (op!(Op::Match(Family::Nat), N, stop(), fun(Sort::Nat, share)), false),
    ] {
        assert_eq!(
            holds(&Model::obligation(&[N.as_var().unwrap().clone()], &step).unwrap()),
            proper,
            "{step:?}"
        );
    }
    assert_eq!(
        model(Sort::Nat, |_| options(int(1), int(1)), compute()),
        Err(Error::Arithmetic("no fact is false"))
    );
}
