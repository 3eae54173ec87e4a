//! Where one step of the user's model goes with a test that draws several samples, the test is taken for a call.

use caliper_logic::program::{Focus, Form};
use caliper_logic::{Constructor, Number, Op, Sort, Term, Var};
use caliper_solve::machine::{Configuration, Expr};
use caliper_solve::outcome::{ProgramChain, halting};

use super::lemma::establish;
use crate::auto::driver::{Found, Mode, Move, Search, Subject, Turn};
use crate::auto::trail::{Memory, Trail};
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::redex::{Next, next};
use crate::engine::syntax::op_of;
use crate::tactics::model_step::holds_spec;

/// If no proof goes on from the sample by itself, states how likely each result of the whole test is.
pub const SEVERAL_SAMPLES: Move = Move { subject: Subject::Program, attempt: at_sample };

const MAX_STATES: usize = 2_000;
const MAX_TRIES: u32 = 3;
const BUDGET: u64 = 1_000_000;
/// What exploring one state of a test costs.
const STATE_COST: u64 = 50;

/// The tests of which something has been stated on the way.
#[derive(Clone, Default)]
struct Stated(Vec<Term>);

impl Memory for Stated {}

#[derive(Default)]
struct Tries(u32);

fn samples_in(expr: &Term) -> usize {
    usize::from(op_of(expr) == Some(&Op::Program(Form::Rand)))
        + expr.children().iter().map(samples_in).sum::<usize>()
}

/// How likely a closed expression is to give `true`, if it surely gives a boolean.
fn chance_of(prover: &mut Prover, test: &Term) -> Option<Number> {
    let start = Configuration::new(&Expr::of(test).ok()?);
    let mut chance = |truth: bool| {
        let wanted = Term::bool(truth).wrap(Constructor::Bool).expr();
        let mut chain = ProgramChain::new(&start, false).ending_in(move |value| Some(value.term() == wanted));
        let bounds = halting(&mut chain, MAX_STATES, &mut |_| true);
        prover.spend(STATE_COST * chain.states.len() as u64).ok()?;
        (bounds.lower == bounds.upper).then_some(bounds.lower)
    };
    let (yes, no) = (chance(true)?, chance(false)?);
    (&yes + &no == Number::ONE).then_some(yes)
}

fn facts(test: &Term, chance: &Number) -> [Term; 3] {
    let halts = |claim: &dyn Fn(&Term) -> Term| {
        Term::call_halts(&Term::bool(true).pure(), test, &Term::postcondition("v", |v| claim(v).pure()))
    };
    let is = |truth: bool| halts(&|v| v.equals(&Term::bool(truth).wrap(Constructor::Bool)));
    let result = Var::fresh("c", Sort::Bool);
    [
        halts(&|v| Term::exists(&result, &v.equals(&result.term().wrap(Constructor::Bool))))
            .equals(&Term::int(1)),
        Term::number(chance.clone()).at_most(&is(true)),
        Term::number(&Number::ONE - chance).at_most(&is(false)),
    ]
}

fn as_call(search: &mut Search, open: &Open, trail: &Trail, test: &Term, chance: &Number) -> Found {
    let (script, _, rest) = establish(search, open, "Htest", &Term::all(&facts(test, chance)))?;
    let rest = search.solve(&rest, &trail.with(|stated: &mut Stated| stated.0.push(test.clone())))?;
    Ok(script.into_iter().chain(rest).collect())
}

fn at_sample(search: &mut Search, turn: &mut Turn) -> Option<Found> {
    let (open, trail) = (turn.open, turn.trail);
    if search.mode != Mode::Search
        || search.is_trial
        || next(open) != Next::Effect(Form::Rand)
        || !holds_spec(open)
    {
        return None;
    }
    let together = |search: &mut Search| {
        let focus = Focus::redex(open.conclusion().as_rwp()?.1);
        let conditions =
            focus.frames().iter().filter(|(outer, _)| op_of(outer) == Some(&Op::Program(Form::If)));
        let mut tests = conditions
            .map(|(outer, _)| &outer.children()[0])
            .take_while(|test| !trail.get::<Stated>().0.contains(test));
        let test = tests.find(|test| samples_in(test) > 1 && test.is_within(0))?;
        search.prover.memo(|tries: &mut Tries| (tries.0 < MAX_TRIES).then(|| tries.0 += 1))?;
        // This has a budget of its own, so that it takes nothing from the other ways.
        let budget = search.prover.budget;
        let script = search.briefly(BUDGET, |search| {
            let chance = chance_of(search.prover, test)?;
            Some(as_call(search, open, trail, test, &chance))
        });
        search.prover.budget = budget;
        script.map(Ok)
    };
    Some(search.either(|search| search.pass_on(turn, trail), together))
}
