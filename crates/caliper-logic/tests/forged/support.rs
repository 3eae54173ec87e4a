//! Goals written as sequents over one stock of variables, and some programs and models to put in them.

use std::sync::LazyLock;

pub use caliper_logic::arith::{Factor, Inference};
pub use caliper_logic::eval::eval;
pub use caliper_logic::model::{Chain, Step};
pub use caliper_logic::program::{Binary, Form, Pattern};
pub use caliper_logic::*;

/// `seq![A, B => C]` is `A, B ⊢ C`. A hypothesis is spatial unless it is pure or [`kept`].
macro_rules! seq {
    ($($hypothesis:expr),* => $conclusion:expr) => {
        Sequent(vec![$(Term::clone(&$hypothesis)),*], Term::clone(&$conclusion))
    };
}

/// An operator, applied.
macro_rules! op {
    ($op:expr $(, $arg:expr)*) => { Term::op($op, [$(Term::clone(&$arg)),*]) };
}

/// A program form, applied.
macro_rules! expr {
    ($form:expr $(, $arg:expr)*) => { op!(Op::Program($form) $(, $arg)*) };
}

macro_rules! terms {
    ($($name:ident = $term:expr;)*) => {$(
        pub static $name: LazyLock<Term> = LazyLock::new(|| $term);
    )*};
}

macro_rules! variables {
    ($($id:literal $name:ident: $sort:expr),*) => {
        terms! { $($name = var($id, $sort).term();)* }
        fn variables() -> Vec<Var> {
            vec![$(var($id, $sort)),*]
        }
    };
}

variables! {
    0 P: Sort::IProp, 1 Q: Sort::IProp, 2 R: Sort::IProp, 3 N: Sort::Nat, 4 M: Sort::Nat, 5 I: Sort::Int,
    6 J: Sort::Int, 7 X: Sort::Real, 8 Y: Sort::Real, 9 L: Sort::Loc, 10 K: Sort::Loc, 11 V: Sort::Val,
    12 W: Sort::Val, 13 ALPHA: Sort::Label, 14 BETA: Sort::Label, 15 A: Sort::Bool, 16 B: Sort::Bool,
    17 XS: Sort::list(Sort::Nat), 18 YS: Sort::list(Sort::Nat), 19 F: Sort::fun(Sort::Nat, Sort::IProp),
    20 G: Sort::fun(Sort::Int, Sort::Int), 21 PHI: Sort::fun(Sort::Val, Sort::IProp)
}
pub const SCOPE: u64 = 22;

terms! {
    YES = Term::bool(true);
    NO = Term::bool(false);
    TRUE = YES.pure();
    FALSE = NO.pure();
    STRAY = new(0, Sort::Nat);
    ILL = YES.plus(&YES);
    CELL = L.points_to(&V);
    FROZEN = op!(Op::ReadOnly, L, V);
    POST = fun(Sort::Val, |v| PHI.apply(v));
    UNIT = Term::unit().expr();
    OMEGA = expr!(Form::Call, rec(&expr!(Form::Call, local(1), local(0))), UNIT);
}

pub const H0: HypId = HypId(0);
pub const H1: HypId = HypId(1);
pub const H2: HypId = HypId(2);

pub fn var(id: u64, sort: Sort) -> Var {
    Var { id, sort, hint: hint() }
}

/// The variable that a rule introduces after `earlier` others.
pub fn new(earlier: u64, sort: Sort) -> Term {
    var(SCOPE + earlier, sort).term()
}

pub fn hint() -> Hint {
    Hint("x".into())
}

pub fn int(value: i64) -> Term {
    Term::int(value)
}

pub fn ratio(numerator: i64, denominator: i64) -> Number {
    &Number::from(numerator) / &Number::from(denominator)
}

pub fn frac(numerator: i64, denominator: i64) -> Term {
    Term::number(ratio(numerator, denominator))
}

pub fn fun(sort: Sort, body: impl FnOnce(&Term) -> Term) -> Term {
    let x = Var::fresh("x", sort);
    Term::lambda(&x, &body(&x.term()))
}

pub fn all(sort: Sort, body: impl FnOnce(&Term) -> Term) -> Term {
    op!(Op::Forall, fun(sort, body))
}

pub fn some(sort: Sort, body: impl FnOnce(&Term) -> Term) -> Term {
    op!(Op::Exists, fun(sort, body))
}

pub fn constant(definition: Result<Declared<Definition>>) -> Term {
    op!(Op::Const(definition.unwrap(), [].into()))
}

pub type Definer = fn(&Var, &Term) -> Result<Declared<Definition>>;

pub fn define(how: Definer, sort: Sort, body: impl FnOnce(&Term) -> Term) -> Result<Declared<Definition>> {
    let this = Var::fresh("this", sort);
    how(&this, &body(&this.term()))
}

/// A name for a closed term.
pub fn named(body: &Term) -> Term {
    constant(define(Definition::function, body.sort().clone(), |_| body.clone()))
}

/// Marks a hypothesis of a [`Sequent`] as persistent.
pub fn kept(assertion: &Term) -> Term {
    op!(Op::Inv("kept".into()), assertion)
}

#[derive(Clone, Debug, PartialEq)]
pub struct Sequent(pub Vec<Term>, pub Term);

impl Sequent {
    pub fn goal(&self) -> Goal {
        let (mut statement, mut rules) = (self.1.clone(), vec![Rule::Intro; SCOPE as usize + self.0.len()]);
        for (id, hypothesis) in self.0.iter().enumerate().rev() {
            statement = match hypothesis.children() {
                [inner] if kept(inner) == *hypothesis => {
                    rules.push(Rule::Persistent(HypId(id as u32)));
                    inner.always().wand(&statement)
                }
                _ => hypothesis.wand(&statement),
            };
        }
        let start =
            Goal::new(&Term::forall_many(&variables(), &statement)).expect("the sequent is well formed");
        rules.iter().fold(start, |goal, rule| rule.apply(goal).unwrap().remove(0))
    }

    pub fn of(goal: &Goal) -> Sequent {
        let mark = |h: &Hypothesis| match h.assertion.as_pure() {
            None if h.persistent => kept(&h.assertion),
            _ => h.assertion.clone(),
        };
        assert!(goal.facts().all(|(id, _)| goal.hypothesis(id).unwrap().persistent));
        Sequent(goal.hypotheses().map(|(_, h)| mark(h)).collect(), goal.conclusion().clone())
    }

    pub fn after(&self, rule: &Rule) -> Result<Vec<Sequent>> {
        Ok(rule.apply(self.goal())?.iter().map(Sequent::of).collect())
    }
}

#[track_caller]
pub fn accepts<const COUNT: usize>(goal: Sequent, rule: Rule, subgoals: [Sequent; COUNT]) {
    assert_eq!(goal.after(&rule), Ok(subgoals.to_vec()));
}

#[track_caller]
pub fn refuses(goal: Sequent, rule: Rule, error: Error) {
    assert_eq!(goal.after(&rule), Err(error));
}

/// The side conditions of an accepted rule, each of which must have the hypotheses of the goal.
#[track_caller]
pub fn conditions(goal: Sequent, rule: Rule) -> Vec<Term> {
    let subgoals = goal.after(&rule).unwrap();
    assert!(subgoals[1..].iter().all(|subgoal| subgoal.0 == goal.0));
    subgoals[1..].iter().map(|subgoal| subgoal.1.as_pure().unwrap().clone()).collect()
}

/// Asserts that the rule is accepted, and that its false side conditions are those at the given positions.
#[track_caller]
pub fn owes(goal: Sequent, rule: Rule, false_ones: &[usize]) {
    let conditions = conditions(goal, rule);
    let found: Vec<_> = (0..conditions.len()).filter(|&i| !holds(&conditions[i])).collect();
    assert_eq!(found, false_ones, "{conditions:?}");
}

/// The truth of a closed proposition, with quantifiers ranging over a few small values.
pub fn holds(proposition: &Term) -> bool {
    let instances = |binder: &Term| {
        let values = match binder.open().unwrap().0.sort {
            Sort::Bool => vec![YES.clone(), NO.clone()],
            Sort::Nat => (0..5).map(int).collect(),
            _ => vec![int(0), frac(1, 2), int(4)],
        };
        values.iter().map(|value| holds(&binder.apply(value))).collect::<Vec<_>>()
    };
    match proposition.view() {
        Some((Op::Forall, [binder])) => !instances(binder).contains(&false),
        Some((Op::Exists, [binder])) => instances(binder).contains(&true),
        Some((Op::And, [a, b])) => holds(a) && holds(b),
        Some((Op::Or, [a, b])) => holds(a) || holds(b),
        Some((Op::If, [test, yes, no])) => holds(if holds(test) { yes } else { no }),
        Some((Op::Implies, [a, b])) => !holds(a) || holds(b),
        _ => eval(proposition).as_bool().expect("the proposition computes"),
    }
}

/// Proves a proposition that computes to `true`.
pub fn compute() -> Rule {
    Rule::Arith { facts: vec![], certificate: vec![Inference::Absurd] }
}

pub fn convert(place: Place, to: &Term) -> Rule {
    Rule::Convert { place, to: to.clone(), equations: vec![] }
}

pub fn top() -> Mask {
    Mask::top()
}

/// Every name but `N`.
pub fn small() -> Mask {
    top().without(&"N".into())
}

pub fn inv(body: &Term) -> Term {
    op!(Op::Inv("N".into()), body)
}

pub fn tape(label: &Term, bound: &Term, entries: &Term) -> Term {
    op!(Op::Tape, label, bound, entries)
}

pub fn rwp(program: &Term) -> Term {
    Term::rwp(program, &top(), &POST)
}

/// The expression `#t`.
pub fn lit(term: &Term) -> Term {
    let constructor = match term.sort() {
        Sort::Bool => Constructor::Bool,
        Sort::Loc => Constructor::Loc,
        Sort::Label => Constructor::Label,
        _ => Constructor::Int,
    };
    term.wrap(constructor).expr()
}

pub fn num(value: i64) -> Term {
    lit(&int(value))
}

pub fn local(index: u32) -> Term {
    expr!(Form::Variable(index))
}

pub fn rec(body: &Term) -> Term {
    expr!(Form::Function(hint(), hint()), body)
}

/// An evaluation context of one frame.
pub fn within(program: &Term) -> Term {
    expr!(Form::Fst, program)
}

pub fn stop() -> Term {
    Step::Final.of([])
}

pub fn goto(state: &Term) -> Term {
    Step::Goto.of([state.clone()])
}

pub fn choice(options: &[(Term, Term)]) -> Term {
    Step::Choice
        .of(options.iter().flat_map(|(weight, step)| [weight.clone(), step.clone()]).collect::<Vec<_>>())
}

pub fn unif(bound: &Term, rest: impl FnOnce(&Term) -> Term) -> Term {
    Step::Uniform.of([bound.clone(), fun(Sort::Nat, rest)])
}

/// A model over the naturals.
pub fn chain(step: impl FnOnce(&Term) -> Term) -> Chain {
    let s = Var::fresh("s", Sort::Nat);
    let model = Model::declare("M".into(), std::slice::from_ref(&s), &step(&s.term()), &[compute()]).unwrap();
    Chain { model, parameters: vec![] }
}

/// A model over the naturals in which 0 is final.
pub fn until_zero(step: impl FnOnce(&Term) -> Term) -> Chain {
    chain(|s| Term::ite(&s.equals(&int(0)), &stop(), &step(s)))
}

pub fn down(state: &Term) -> Term {
    goto(&state.minus(&int(1)).to_nat())
}

pub fn countdown() -> Chain {
    until_zero(down)
}

/// Goes to 0 or stays, with equal chances.
pub fn coin() -> Chain {
    until_zero(|s| choice(&[(frac(1, 2), goto(&int(0))), (frac(1, 2), goto(s))]))
}

/// Goes to 0 with half of the mass, and loses the rest.
pub fn leaky() -> Chain {
    until_zero(|_| choice(&[(frac(1, 2), goto(&int(0)))]))
}
