//! Evaluation order and pure reduction.

use caliper_logic::program::{Focus, pure_step};

use crate::support::*;

fn step(program: &Term) -> Result<Term> {
    let focus = Focus::redex(program);
    Ok(focus.fill(&pure_step(&focus)?.expr))
}

fn pair(left: &Term, right: &Term) -> Term {
    expr!(Form::Pair, left, right)
}

fn case(scrutinee: &Term) -> Term {
    expr!(Form::Case(hint(), hint()), scrutinee, within(&local(0)), expr!(Form::Snd, local(0)))
}

fn let_pair(bound: &Term, body: &Term) -> Term {
    let variable = || Pattern::Variable(hint());
    let two = Pattern::Pair((variable(), variable()).into());
    expr!(Form::Let(Pattern::Pair((two, variable()).into())), bound, body)
}

#[test]
fn operands_run_from_right_to_left() {
    let (left, right) = (expr!(Form::Not, lit(&A)), expr!(Form::Not, lit(&B)));
    let redex = |program: Term| Focus::redex(&program).expr().clone();
    for form in [Form::Call, Form::Pair, Form::Binary(Binary::Add), Form::Store, Form::TapeRand] {
        assert_eq!(redex(expr!(form.clone(), left, right)), right);
        assert_eq!(redex(expr!(form, left, UNIT)), left);
    }
    for form in [Form::If, Form::Case(hint(), hint())] {
        assert_eq!(redex(expr!(form, left, right, right)), left);
    }
    assert_eq!(redex(expr!(Form::Let(Pattern::Variable(hint())), left, right)), left);
    let nested = within(&pair(&left, &right));
    assert_eq!(Focus::redex(&nested).frames(), [(nested.clone(), 0), (pair(&left, &right), 1)]);
    assert!(Focus::whole(&nested).operation().is_none());
}

#[test]
fn a_closed_function_and_data_over_values_are_values() {
    for value in [rec(&local(1)), pair(&UNIT, &V.expr()), expr!(Form::Inl, UNIT), expr!(Form::Inr, UNIT)] {
        assert_eq!(step(&value), Err(Error::ProgramIsValue));
    }
    for other in [rec(&local(2)), pair(&UNIT, &OMEGA), expr!(Form::Inl, OMEGA)] {
        assert_eq!((other.sort(), other.as_value()), (&Sort::Expr, None));
    }
}

#[test]
fn each_pure_redex_contracts() {
    let (v, w) = (V.expr(), W.expr());
    let name = constant(Definition::program("omega".into(), &OMEGA));
    for (redex, reduct) in [
        (expr!(Form::Call, rec(&pair(&local(1), &local(0))), v), pair(&rec(&pair(&local(1), &local(0))), &v)),
        (expr!(Form::Call, rec(&rec(&pair(&local(2), &local(0)))), v), rec(&pair(&v, &local(0)))),
        (expr!(Form::Call, rec(&case(&local(0))), v), case(&v)),
        (expr!(Form::Let(Pattern::Variable(hint())), v, within(&local(0))), within(&v)),
        (
            let_pair(&pair(&pair(&v, &w), &UNIT), &expr!(Form::If, local(2), local(1), local(0))),
            expr!(Form::If, v, w, UNIT),
        ),
        (expr!(Form::If, lit(&YES), v, w), v.clone()),
        (expr!(Form::If, lit(&int(1).below(&int(0))), v, w), w.clone()),
        (case(&expr!(Form::Inl, v)), within(&v)),
        (case(&expr!(Form::Inr, v)), expr!(Form::Snd, v)),
        (expr!(Form::Fst, pair(&v, &w)), v.clone()),
        (expr!(Form::Snd, pair(&v, &w)), w.clone()),
        (expr!(Form::Not, lit(&A)), lit(&A.not())),
        (expr!(Form::Negate, num(2)), num(-2)),
        (expr!(Form::Binary(Binary::Add), lit(&I), num(0)), lit(&I.plus(&int(0)))),
        (within(&name), within(&OMEGA)),
    ] {
        assert_eq!(step(&redex), Ok(reduct));
    }
}

#[test]
fn operators_compute_on_integers_and_compare_plain_values() {
    use Binary::*;
    let run = |operator, a: &Term, b: &Term| step(&expr!(Form::Binary(operator), a, b)).unwrap();
    for (operator, result) in [(Add, -5), (Sub, -9), (Mul, -14), (Div, -4), (Mod, 1)] {
        assert_eq!(run(operator, &num(-7), &num(2)), num(result));
    }
    for (a, b) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
        for (operator, truth) in
            [(Eq, a == b), (Ne, a != b), (Lt, a < b), (Le, a <= b), (Gt, a > b), (Ge, a >= b)]
        {
            let (expected, bit) = (lit(&Term::bool(truth)), |n| lit(&Term::bool(n == 1)));
            assert_eq!(run(operator, &num(a), &num(b)), expected);
            assert_eq!(run(operator, &bit(a), &bit(b)), expected);
        }
    }
    assert_eq!([Eq, Ne].map(|operator| run(operator, &UNIT, &UNIT)), [lit(&YES), lit(&NO)]);
    assert_eq!(run(Eq, &lit(&L), &lit(&K)), lit(&L.equals(&K)));
    assert_eq!(run(Ne, &lit(&ALPHA), &lit(&BETA)), lit(&ALPHA.equals(&BETA).not()));
}

#[test]
fn the_wrong_kind_of_value_is_stuck() {
    let (function, both, left) = (rec(&UNIT), pair(&UNIT, &UNIT), expr!(Form::Inl, UNIT));
    let binary = |operator, a: &Term, b: &Term| expr!(Form::Binary(operator), a, b);
    for stuck in [
        local(0),
        expr!(Form::Call, num(1), UNIT),
        expr!(Form::Call, V.expr(), UNIT),
        expr!(Form::Call, new(0, Sort::Code).wrap(Constructor::Closure).expr(), UNIT),
        let_pair(&both, &UNIT),
        let_pair(&left, &UNIT),
        expr!(Form::If, num(1), UNIT, UNIT),
        expr!(Form::If, lit(&A), UNIT, UNIT),
        case(&both),
        expr!(Form::Fst, left),
        expr!(Form::Snd, UNIT),
        expr!(Form::Not, num(1)),
        expr!(Form::Negate, lit(&YES)),
        binary(Binary::Add, &lit(&YES), &lit(&YES)),
        binary(Binary::Add, &num(1), &UNIT),
        binary(Binary::Div, &num(1), &lit(&YES)),
        binary(Binary::Lt, &lit(&L), &lit(&K)),
        binary(Binary::Le, &UNIT, &UNIT),
        binary(Binary::Eq, &num(1), &lit(&YES)),
        binary(Binary::Eq, &UNIT, &num(1)),
        binary(Binary::Eq, &function, &function),
        binary(Binary::Eq, &both, &both),
        binary(Binary::Ne, &left, &left),
    ] {
        assert_eq!(step(&stuck), Err(Error::Stuck), "{stuck:?}");
    }
}

#[test]
fn a_let_binds_one_variable_for_each_leaf_of_its_pattern() {
    assert!(let_pair(&UNIT, &local(2)).is_locally_closed());
    assert!(!let_pair(&UNIT, &local(3)).is_locally_closed());
    let argument_inside = rec(&let_pair(&local(0), &pair(&local(3), &local(2))));
    assert_eq!(
        step(&expr!(Form::Call, argument_inside, V.expr())),
        Ok(let_pair(&V.expr(), &pair(&V.expr(), &local(2))))
    );
}
