//! Whole attempts at a false theorem, and malformed input that must not cause a panic.

use caliper_logic::program::{Focus, pure_step};
use caliper_logic::shape::{is_persistent, is_timeless, strip_later};

use crate::support::*;

/// `liar := hide liar f g` says `□ ¬ liar`. Unfolding `hide` puts `f` and `g`, of which neither sort fits the
/// other, into the branches of one `if`.
#[test]
fn narrowing_the_sorts_of_arguments_hides_no_negative_occurrence() {
    let arrow = || Sort::fun(Sort::Nat, Sort::Int);
    let denial = |p: &Term| p.wand(&FALSE).always();
    let vars = [Var::fresh("P", Sort::IProp), Var::fresh("f", arrow()), Var::fresh("g", arrow())];
    let [p, f, g] = vars.each_ref().map(Var::term);
    let body = all(Sort::Bool, |b| {
        let picked = Term::ite(b, &f, &g).apply(&int(0));
        Term::ite(&picked.equals(&picked), &denial(&p), &TRUE)
    });
    let hide = named(&Term::lambda_many(&vars, &body));
    let (hidden, plain) = (hide.apply_all(&[p.clone(), f, g]), all(Sort::Bool, |_| denial(&P)));
    let lemma = |statement: Term, rules: &[Rule]| {
        let proof = [&vec![Rule::Intro; 4], rules].concat();
        Rule::Use(Theorem::prove(&Term::forall_many(&vars, &statement), &proof).unwrap(), vec![])
    };
    let reveal =
        [convert(Place::Hypothesis(H0), &plain), Rule::Specialise(H0, YES.clone()), Rule::Assumption(H1)];
    let conceal = [convert(Place::Conclusion, &plain), Rule::Intro, Rule::Assumption(H0)];
    let lemmas =
        [(0, lemma(hidden.wand(&denial(&p)), &reveal)), (4, lemma(denial(&p).wand(&hidden), &conceal))];

    let args = |this: &Term| [this.clone(), fun(Sort::Int, Term::clone), fun(Sort::Nat, Term::clone)];
    let theorem =
        define(Definition::least, Sort::IProp, |this| hide.apply_all(&args(this))).and_then(|liar| {
            let liar = constant(Ok(liar));
            let body = hide.apply_all(&args(&liar));
            let absurd = |denial: u32| {
                let (denial, next) = (HypId(denial), HypId(denial + 1));
                let apply = [Rule::Persistent(denial), Rule::Apply(denial, vec![])];
                let fold =
                    [convert(Place::Conclusion, &body), Rule::Apply(HypId(7), vec![]), Rule::AlwaysIntro];
                [&apply[..], &fold, &[denial, next, next].map(Rule::Assumption)].concat()
            };
            let mut proof = Vec::new();
            for (first, lemma) in lemmas {
                proof.push(lemma);
                proof.extend((first..).zip(args(&liar)).map(|(id, arg)| Rule::Specialise(HypId(id), arg)));
            }
            proof.extend([Rule::AssertPersistent(denial(&liar)), Rule::AlwaysIntro, Rule::Intro]);
            proof.push(convert(Place::Hypothesis(HypId(8)), &body));
            proof.extend([Rule::Apply(HypId(3), vec![HypId(8)]), Rule::Assumption(HypId(8))]);
            Theorem::prove(&FALSE, &[proof, absurd(9), absurd(8)].concat())
        });
    assert_eq!(theorem.map(|theorem| theorem.is_admitted()), Err(Error::NotPositive));
}

/// The weight `s` is at most 1 only if the obligation's own `k ≤ 0` captures it.
#[test]
fn a_model_variable_numbered_like_the_next_fresh_one_is_not_captured() {
    let both = (0..2).map(|fact| (Number::ONE, vec![Factor::Inequality(fact)])).collect();
    let proof = [Rule::Arith { facts: vec![], certificate: vec![Inference::Farkas(both)] }];
    // Other tests draw fresh variables too, so one guess may miss.
    for ahead in (1..5).cycle().take(200) {
        let s = var(Var::fresh("s", Sort::Nat).id + ahead, Sort::Nat);
        let rest = Term::lambda(&var(0, Sort::Nat), &choice(&[(s.term(), goto(&s.term()))]));
        let declared = Model::declare("M".into(), &[s], &Step::Uniform.of([int(0), rest]), &proof);
        assert_eq!(declared.err(), Some(Error::Arithmetic("the combination is no contradiction")));
    }
}

/// Löb induction, with one model step for each turn of the loop, and then the bound on the model.
#[test]
fn omega_refines_a_model_that_spins_but_not_one_that_has_stopped() {
    let attempt = |model: Chain| {
        let (zero, step) = (int(0), Rule::SpecDet { spec: H1, next: int(0) });
        let claim = model.halts(&zero).at_most(&op!(Op::Halts, OMEGA)).pure();
        let start = [Rule::Refine, Rule::Lob, Rule::Intro, step, Rule::Pure, Rule::Apply(H0, vec![H1])];
        let end = [Rule::Assumption(H1), Rule::Assumption(H2), compute(), compute()];
        Theorem::prove(&claim, &[&start[..], &end].concat()).map(|theorem| theorem.is_admitted())
    };
    assert_eq!(attempt(chain(goto)), Ok(false));
    assert_eq!(attempt(countdown()), Err(Error::Arithmetic("no fact is false")));
}

#[test]
fn omega_has_no_rwp_by_lob_and_program_steps_alone() {
    let statement = Term::rwp(&OMEGA, &top(), &fun(Sort::Val, |_| TRUE.clone()));
    let proof = [Rule::Lob, Rule::Pure, Rule::Assumption(H0)];
    assert_eq!(Theorem::prove(&statement, &proof).err(), Some(Error::Mismatch));
}

#[test]
fn a_loose_index_is_neither_accepted_nor_captured() {
    let loose = fun(Sort::Nat, Term::clone).children()[0].clone();
    refuses(seq![=> some(Sort::Nat, |n| F.apply(n))], Rule::Witness(loose.clone()), Error::OutOfScope);
    assert!(!fun(Sort::Int, |_| loose.clone()).is_sorted());
    let under = fun(Sort::Int, |i| i.plus(&N));
    assert_eq!(under.replace(&N, &loose), under);
    assert_eq!(under.replace(&under.children()[0].children()[0], &M), under);
    assert_eq!(under.substitute(0, &|_| Some(loose.clone())), under);
    assert!(!under.map_children(|_| loose.clone()).is_sorted());
    assert!(!fun(Sort::Nat, |n| fun(Sort::Int, |_| n.clone())).apply(&loose).is_locally_closed());
}

#[test]
fn a_variable_forged_at_another_sort_is_another_variable() {
    let forged = var(I.as_var().unwrap().id, Sort::Nat).term();
    let natural =
        vec![(Number::ONE, vec![Factor::Natural(forged)]), (Number::ONE, vec![Factor::Inequality(0)])];
    let rule = Rule::Arith { facts: vec![], certificate: vec![Inference::Farkas(natural)] };
    refuses(
        seq![=> int(0).at_most(&I).pure()],
        rule,
        Error::Arithmetic("the combination is no contradiction"),
    );
}

#[test]
fn operators_without_their_operands_cause_no_panic() {
    for malformed in [op!(Op::Wand), op!(Op::Implies, TRUE), op!(Op::Later), op!(Op::Eq), op!(Op::Sep)] {
        assert!(!is_persistent(&malformed) && !is_timeless(&malformed));
        assert_eq!(strip_later(&malformed), malformed);
        assert_eq!(eval(&malformed), malformed);
        refuses(seq![=> P], Rule::AssertPersistent(malformed), Error::IllSorted);
    }
    for malformed in [expr!(Form::If, lit(&YES)), expr!(Form::Let(Pattern::Variable(hint())), UNIT)] {
        assert_eq!(pure_step(&Focus::redex(&malformed)).err(), Some(Error::IllSorted));
    }
}
