//! Seeded property tests, in which exact execution and brute force judge the kernel.
//!
//! `CALIPER_CASES` sets how many cases each test runs, and `CALIPER_SEED` the first seed.

mod arithmetic;
mod bounds;
mod calls;
mod couplings;
mod fuzz;
mod inference;
mod instance;
mod printing;
mod reckless;
mod scripts;
mod semantics;

use caliper_logic::Number;
use caliper_session::{Kind, Session, Severity, Source, Status};
use caliper_tactics::elab::declaration::declare;
use caliper_tactics::env::Env;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub struct Dice(ChaCha8Rng);

impl Dice {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0.random_range(0..bound)
    }

    pub fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == 0
    }

    pub fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())].clone()
    }
}

/// Runs a property on one seed after another. It says whether its case was accepted, and a run in which
/// fewer than a tenth are has tested nothing.
pub fn cases(name: &str, default: u64, property: impl Fn(&mut Dice) -> bool) {
    let setting =
        |variable: &str| std::env::var(variable).ok().map(|value| value.parse::<u64>().expect("a number"));
    let (first, count) = (setting("CALIPER_SEED").unwrap_or(0), setting("CALIPER_CASES").unwrap_or(default));
    let run = |seed: u64| {
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
            property(&mut Dice(ChaCha8Rng::seed_from_u64(seed)))
        }));
        outcome.unwrap_or_else(|_| panic!("{name} fails with CALIPER_SEED={seed} CALIPER_CASES=1"))
    };
    let accepted =
        caliper_session::with_stack(|| (first..first + count).filter(|seed| run(*seed)).count() as u64);
    println!("{name}: {accepted} of {count} accepted");
    assert!(accepted >= count / 10, "{name}: only {accepted} of {count} cases were accepted");
}

/// The environment of some declarations that are no lemmas.
pub fn environment(text: &str) -> Env {
    let declarations = caliper_syntax::parse_file(text, 0);
    declarations.iter().fold(Env::new("generated"), |env, declaration| {
        declare(&env, declaration).unwrap_or_else(|error| panic!("{error:?} in\n{text}"))
    })
}

pub fn elaborate(env: &Env, text: &str) -> Result<caliper_logic::Term, caliper_tactics::error::Error> {
    caliper_tactics::elab::Elaborator::new(env).elaborate(&caliper_syntax::parse_term(text)?, None)
}

/// Checks a text, and holds its last lemma, if proved, against exact execution: `halts[target] ≥ bound` must not be
/// refuted. It says whether the lemma was proved.
pub fn agrees_with_execution(text: &str, target: &str, bound: &Number) -> bool {
    let document = Session::default().check(Source::new("generated.cal", text.to_string()));
    let mut diagnostics = document.snapshots.iter().flat_map(|snapshot| &snapshot.diagnostics);
    let fault = diagnostics.find(|found| {
        found.severity == Severity::Error
            && matches!(found.kind, Kind::Kernel | Kind::Syntax | Kind::Sort | Kind::Definition)
    });
    assert!(fault.is_none(), "{text}\n{fault:?}");
    let is_proved = document.verdicts().last().is_some_and(|verdict| verdict.status == Status::Proved);
    if is_proved {
        let exact = document.laboratory().halts(target, None, 400, &mut |_| true).unwrap();
        assert!(*bound <= exact.upper, "{text}\nis proved, but execution gives at most {}", exact.upper);
    }
    is_proved
}
