//! Holds the Coq semantics of programs against Caliper's. `.ci/coq` runs it; see `docs/coq.md`.
//!
//! `drift CALIPER` prints a Coq file, which compiles only if, on each generated program, Coq computes the
//! probabilities that `CALIPER halts --steps n` prints, and takes the steps that the kernel takes.

mod generate;
mod print;

use std::process::{Command, ExitCode};

use caliper_logic::eval::eval;
use caliper_logic::program::{Focus, Form, payload, pure_step};
use caliper_logic::{Constructor, Error, Term};

use generate::Generator;

const PROGRAMS: u64 = 600;
const MAX_STEPS: usize = 60;

/// Every form and operator, as Coq names it. Each must occur in a program that may halt.
const FORMS: &str = "Var Function ClosureV Call Let Both If Case Pair PairV Inl InlV Inr InrV Fst Snd Not \
    Negate Add Sub Mul Div Mod Eq Ne Lt Le Gt Ge Alloc Load Store Rand TapeRand AllocTape";

/// The probability of halting within `steps`, as `caliper` prints it.
fn halts(caliper: &str, source: &str, steps: usize) -> Result<String, String> {
    // The command needs a file, of which the program uses nothing.
    let arguments = ["halts", "flips", source, "--json", "--steps", &steps.to_string()];
    let output =
        Command::new(caliper).args(arguments).output().map_err(|error| format!("{caliper}: {error}"))?;
    let text = String::from_utf8_lossy(&output.stdout);
    let lower = text.strip_prefix(r#"{"lower":""#).and_then(|rest| rest.split('"').next());
    match lower {
        Some(lower) if !text.contains("stopped_at") => Ok(lower.into()),
        _ => Err(format!("no exact answer for {source}: {text}{}", String::from_utf8_lossy(&output.stderr))),
    }
}

/// The limits at which to compare. They include the two around the shortest run, which counts its steps.
fn limits(caliper: &str, source: &str) -> Result<Vec<usize>, String> {
    let (mut low, mut high) = (0, MAX_STEPS);
    while high - low > 1 {
        let middle = (low + high) / 2;
        *(if halts(caliper, source, middle)? == "0" { &mut low } else { &mut high }) = middle;
    }
    let mut limits = vec![low, high, (high + 3).min(MAX_STEPS), MAX_STEPS];
    limits.dedup();
    Ok(limits)
}

enum Step {
    To(Term),
    /// The program is a value, or is stuck.
    None,
    /// The step needs a heap, which the kernel describes and does not run.
    Unknown,
}

/// The kernel's next step, where `rand N` gives `N`.
fn kernel_step(program: &Term) -> Step {
    let focus = Focus::redex(program);
    if let Some((Form::Rand, operands)) = focus.operation() {
        let bound = payload(&operands[0], Constructor::Int);
        return match bound.as_ref().and_then(Term::as_number) {
            Some(bound) if bound.is_natural() => Step::To(focus.fill(&operands[0].expr())),
            _ => Step::None,
        };
    }
    match pure_step(&focus) {
        Ok(reduct) if reduct.condition.iter().all(|condition| eval(condition) == Term::bool(true)) => {
            Step::To(focus.fill(&reduct.expr))
        }
        Err(Error::Redex(_)) => Step::Unknown,
        _ => Step::None,
    }
}

/// What Coq must find on following the kernel, and how many steps that is.
fn kernel_run(name: &str, program: &Term) -> (String, usize) {
    let (mut program, mut steps, mut ending) = (program.clone(), 0, String::new());
    while steps < MAX_STEPS {
        match kernel_step(&program) {
            Step::To(next) => (program, steps) = (next, steps + 1),
            Step::None => {
                ending = format!(", follow {name} {}", steps + 1);
                break;
            }
            Step::Unknown => break,
        }
    }
    let stops = if ending.is_empty() { "" } else { ", None" };
    (format!("(follow {name} {steps}{ending}) = (Some {}{stops})", print::coq(&program)), steps)
}

fn check(caliper: &str) -> Result<(), String> {
    let mut unused: Vec<_> = FORMS.split_whitespace().collect();
    let (mut halting, mut probabilities, mut kernel_steps) = (0, 0, 0);
    println!("From Caliper Require Import Drift.");
    for seed in 0..PROGRAMS {
        let (name, program) = (format!("program{seed}"), Generator::new(seed).program());
        let (source, coq) = (print::source(&program, 0), print::coq(&program));
        let limits = limits(caliper, &source)?;
        let answers: Vec<_> =
            limits.iter().map(|&steps| halts(caliper, &source, steps)).collect::<Result<_, _>>()?;
        if answers.iter().any(|answer| answer != "0") {
            unused.retain(|form| !coq.split([' ', '(', ')']).any(|word| word == *form));
            halting += 1;
        }
        let limits: Vec<_> = limits.iter().map(usize::to_string).collect();
        let (limits, fractions) = (limits.join("; "), answers.join("; ").replace('/', " # "));
        let (run, steps) = kernel_run(&name, &program);
        println!("Definition {name} := {coq}.");
        println!("Goal profile {name} [{limits}]%nat = [{fractions}]%Q. agree \"{source}\". Qed.");
        println!("Goal {run}. agree \"{source}\". Qed.");
        probabilities += answers.len();
        kernel_steps += steps;
    }
    eprintln!("{PROGRAMS} programs, of which {halting} may halt");
    eprintln!("{probabilities} probabilities and {kernel_steps} steps of the kernel to compare");
    match unused.first() {
        Some(form) => Err(format!("no program that may halt uses {form}")),
        None if halting * 2 < PROGRAMS => Err("most of the programs never halt, which shows little".into()),
        None => Ok(()),
    }
}

fn main() -> ExitCode {
    let caliper = std::env::args().nth(1).ok_or_else(|| "usage: drift CALIPER".to_string());
    match caliper.and_then(|caliper| check(&caliper)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => {
            eprintln!("drift: {message}");
            ExitCode::FAILURE
        }
    }
}
