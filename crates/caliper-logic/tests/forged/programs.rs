//! The program rules.

use crate::support::*;

/// Checks a step in an evaluation context, at a small mask, beside a hypothesis whose `▷` must stay.
#[track_caller]
fn steps(before: Sequent, rule: Rule, after: Sequent) {
    let running = |program: &Term| Term::rwp(&within(program), &small(), &POST);
    let goal = Sequent([&before.0[..], &[P.later()]].concat(), running(&before.1));
    let (old, added) = after.0.split_at(before.0.len());
    assert_eq!(
        goal.after(&rule).unwrap()[0],
        Sequent([old, &[P.later()], added].concat(), running(&after.1))
    );
    refuses(Sequent(before.0, P.update(&top())), rule, Error::GoalShape("an `rwp`"));
}

fn read(label: &Term, bound: &Term) -> Term {
    expr!(Form::TapeRand, lit(label), lit(bound))
}

#[test]
fn pure_strips_no_later() {
    steps(seq![=> expr!(Form::Call, rec(&local(0)), V.expr())], Rule::Pure, seq![=> V.expr()]);
    accepts(seq![=> rwp(&OMEGA)], Rule::Pure, [seq![=> rwp(&OMEGA)]]);
    refuses(seq![=> rwp(&UNIT)], Rule::Pure, Error::ProgramIsValue);
    refuses(seq![=> rwp(&within(&UNIT))], Rule::Pure, Error::Stuck);
    refuses(seq![=> rwp(&expr!(Form::Rand, num(1)))], Rule::Pure, Error::Redex("pure"));
}

#[test]
fn pure_owes_that_a_divisor_is_not_zero() {
    for operator in [Binary::Div, Binary::Mod] {
        let by = |divisor| seq![=> rwp(&expr!(Form::Binary(operator), num(1), divisor))];
        assert_eq!(conditions(by(lit(&I)), Rule::Pure), [I.equals(&int(0)).not()]);
        owes(by(num(0)), Rule::Pure, &[0]);
    }
}

#[test]
fn alloc_gives_a_new_cell_and_strips_no_later() {
    let l = new(0, Sort::Loc);
    steps(seq![=> expr!(Form::Alloc, V.expr())], Rule::Alloc, seq![l.points_to(&V) => lit(&l)]);
    refuses(seq![=> rwp(&expr!(Form::Alloc, OMEGA))], Rule::Alloc, Error::Redex("`ref`"));
}

#[test]
fn load_reads_the_cell_that_is_held_and_strips_no_later() {
    let (load, rule) = (|place: &Term| expr!(Form::Load, place), || Rule::Load(H0));
    for cell in [&*CELL, &*FROZEN] {
        steps(seq![cell => load(&lit(&L))], rule(), seq![cell => V.expr()]);
        refuses(seq![cell => rwp(&load(&lit(&K)))], rule(), Error::Mismatch);
    }
    refuses(seq![CELL.later() => rwp(&load(&lit(&L)))], rule(), Error::HypothesisShape("`↦` or `↦□`"));
    refuses(seq![CELL => rwp(&load(&num(0)))], rule(), Error::Stuck);
    refuses(seq![CELL => rwp(&expr!(Form::Alloc, lit(&L)))], rule(), Error::Redex("a load"));
}

#[test]
fn store_needs_the_cell_in_full_and_strips_no_later() {
    let (store, rule) = (|place: &Term| expr!(Form::Store, lit(place), W.expr()), || Rule::Store(H0));
    steps(seq![CELL => store(&L)], rule(), seq![L.points_to(&W) => UNIT]);
    refuses(seq![CELL => rwp(&store(&K))], rule(), Error::Mismatch);
    refuses(seq![FROZEN => rwp(&store(&L))], rule(), Error::HypothesisShape("`↦`"));
    refuses(seq![CELL => rwp(&store(&ALPHA))], rule(), Error::Stuck);
    refuses(seq![CELL => rwp(&OMEGA)], rule(), Error::Redex("a store"));
}

#[test]
fn rand_gives_any_sample_in_range_and_strips_no_later() {
    let k = new(0, Sort::Nat);
    steps(seq![=> expr!(Form::Rand, lit(&I))], Rule::Rand, seq![k.at_most(&I).pure() => lit(&k)]);
}

#[test]
fn tape_alloc_gives_a_new_empty_tape_and_strips_no_later() {
    let label = new(0, Sort::Label);
    for (bound, natural) in [(&*N, N.clone()), (&*I, I.to_nat())] {
        let after = seq![tape(&label, &natural, &Term::nil()) => lit(&label)];
        steps(seq![=> expr!(Form::AllocTape, lit(bound))], Rule::TapeAlloc, after);
    }
}

#[test]
fn a_bound_is_an_integer_that_is_not_negative() {
    for (form, rule, name) in
        [(Form::Rand, Rule::Rand, "`rand`"), (Form::AllocTape, Rule::TapeAlloc, "`tape`")]
    {
        let up_to = |bound| seq![=> rwp(&expr!(form.clone(), bound))];
        owes(up_to(num(0)), rule.clone(), &[]);
        owes(up_to(num(-1)), rule.clone(), &[0]);
        refuses(up_to(lit(&YES)), rule.clone(), Error::Stuck);
        refuses(seq![=> rwp(&read(&ALPHA, &N))], rule, Error::Redex(name));
    }
}

#[test]
fn tape_read_takes_the_first_entry_and_strips_no_later() {
    let after = seq![tape(&ALPHA, &N, &XS), M.at_most(&N).pure() => lit(&M)];
    steps(seq![tape(&ALPHA, &N, &M.cons(&XS)) => read(&ALPHA, &N)], Rule::TapeRead(H0), after);
    let goal = seq![tape(&ALPHA, &N, &XS) => rwp(&read(&ALPHA, &N))];
    refuses(goal, Rule::TapeRead(H0), Error::HypothesisShape("a tape with a first entry"));
}

#[test]
fn tape_empty_samples_afresh_and_strips_no_later() {
    let (empty, k) = (tape(&ALPHA, &N, &Term::nil()), new(0, Sort::Nat));
    steps(seq![empty => read(&ALPHA, &N)], Rule::TapeEmpty(H0), seq![empty, k.at_most(&N).pure() => lit(&k)]);
    let goal = seq![tape(&ALPHA, &N, &XS) => rwp(&read(&ALPHA, &N))];
    refuses(goal, Rule::TapeEmpty(H0), Error::HypothesisShape("an empty tape"));
}

#[test]
fn a_tape_has_the_label_and_bound_of_the_redex() {
    for (rule, entries) in [(Rule::TapeRead(H0), M.cons(&XS)), (Rule::TapeEmpty(H0), Term::nil())] {
        let held = tape(&ALPHA, &N, &entries);
        refuses(seq![held => rwp(&read(&BETA, &N))], rule.clone(), Error::Mismatch);
        refuses(seq![held => rwp(&read(&ALPHA, &M))], rule.clone(), Error::Mismatch);
        refuses(seq![held => rwp(&read(&L, &N))], rule.clone(), Error::Stuck);
        refuses(seq![held.later() => rwp(&read(&ALPHA, &N))], rule.clone(), Error::HypothesisShape("`↪`"));
        refuses(seq![held => rwp(&expr!(Form::Rand, lit(&N)))], rule, Error::Redex("`rand[α]`"));
    }
}

#[test]
fn value_needs_a_value() {
    let goal = seq![P.later() => Term::rwp(&V.expr(), &small(), &POST)];
    accepts(goal, Rule::Value, [seq![P.later() => PHI.apply(&V).update(&small())]]);
    refuses(seq![=> rwp(&OMEGA)], Rule::Value, Error::GoalShape("an `rwp` of a value"));
}

#[test]
fn bind_follows_evaluation_contexts_only() {
    let pair = |right: &Term| expr!(Form::Pair, OMEGA, right);
    let bound = Term::rwp(&within(&OMEGA), &top(), &fun(Sort::Val, |v| rwp(&pair(&v.expr()))));
    accepts(seq![P.later() => rwp(&pair(&within(&OMEGA)))], Rule::Bind(1), [seq![P.later() => bound]]);
    refuses(seq![=> rwp(&pair(&within(&OMEGA)))], Rule::Bind(3), Error::Redex("that deep"));
    let (branches, body) = (expr!(Form::If, lit(&A), OMEGA, OMEGA), Form::Let(Pattern::Variable(hint())));
    for program in [branches, expr!(body, UNIT, OMEGA), rec(&OMEGA)] {
        refuses(seq![=> rwp(&program)], Rule::Bind(1), Error::Redex("that deep"));
    }
}

#[test]
fn mono_spends_an_rwp_of_the_whole_program_at_no_larger_mask() {
    let known = |mask| Term::rwp(&OMEGA, &mask, &fun(Sort::Val, |v| L.points_to(v)));
    let v = new(0, Sort::Val);
    let after = seq![P.later(), L.points_to(&v) => PHI.apply(&v).update(&top())];
    accepts(seq![known(small()), P.later() => rwp(&OMEGA)], Rule::Mono(H0), [after]);
    refuses(seq![known(top()) => Term::rwp(&OMEGA, &small(), &POST)], Rule::Mono(H0), Error::Mask);
    refuses(seq![known(top()) => rwp(&within(&OMEGA))], Rule::Mono(H0), Error::Mismatch);
    refuses(seq![known(top()).later() => rwp(&OMEGA)], Rule::Mono(H0), Error::HypothesisShape("an `rwp`"));
}

#[test]
fn frame_spends_what_the_postcondition_asks_for() {
    let goal = |first: fn(&Term) -> Term| {
        Term::rwp(&OMEGA, &top(), &fun(Sort::Val, |v| first(v).sep(&PHI.apply(v))))
    };
    accepts(seq![CELL => goal(|_| CELL.clone())], Rule::Frame(H0), [seq![=> rwp(&OMEGA)]]);
    refuses(seq![CELL.later() => goal(|_| CELL.clone())], Rule::Frame(H0), Error::Mismatch);
    refuses(seq![CELL => goal(|v| L.points_to(v))], Rule::Frame(H0), Error::Mismatch);
    refuses(
        seq![CELL => rwp(&OMEGA)],
        Rule::Frame(H0),
        Error::GoalShape("an `rwp` with `∗` in its postcondition"),
    );
}
