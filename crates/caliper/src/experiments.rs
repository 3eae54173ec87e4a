//! `run`, `halts`, `refines` and `graph`, for the command line and the REPL.

use std::path::Path;

use caliper_session::experiment::{Fate, Laboratory, Number, Tally};
use caliper_session::{Diagnostic, Interrupt, Kind, Session, count};
use serde_json::{Value, json};

use crate::cli::{self, Experiment};
use crate::console::{self, Exit, Failure, Meter};
use crate::report::{self, Look};
use crate::{draw, files};

const ROWS: usize = 20;
const BAR: u64 = 30;
/// A fraction longer than this is shown as a decimal only.
const MAX_FRACTION: usize = 60;

/// What an experiment found.
pub struct Finding {
    pub text: String,
    pub json: Value,
    pub exit: Exit,
}

pub type Found = Result<Finding, Box<Diagnostic>>;

/// Nine decimal places, rounded so that a bound stays a bound.
fn decimal(number: &Number, rounds_up: bool) -> String {
    let scaled = number * &Number::from(1_000_000_000);
    let digits =
        format!("{:0>10}", if rounds_up { -&(-&scaled).floor() } else { scaled.floor() }.to_string());
    format!("{}.{}", &digits[..1], &digits[1..]).trim_end_matches('0').trim_end_matches('.').into()
}

fn probability(number: &Number, rounds_up: bool) -> String {
    match number.to_string() {
        exact if number.is_integer() => exact,
        exact if exact.len() <= MAX_FRACTION => format!("{exact} ({})", decimal(number, rounds_up)),
        _ => decimal(number, rounds_up),
    }
}

fn histogram(tallies: &[Tally], look: Look) -> String {
    let total: u64 = tallies.iter().map(|tally| tally.runs).sum();
    let mut shown: Vec<_> = tallies
        .iter()
        .enumerate()
        .filter(|(index, tally)| *index < ROWS || (tally.fate != Fate::Value && *index < 100 * ROWS))
        .map(|(_, tally)| tally)
        .take(2 * ROWS)
        .collect();
    if shown.iter().all(|tally| tally.fate != Fate::Value || tally.text.parse::<i64>().is_ok()) {
        shown.sort_by_key(|tally| (tally.fate, tally.text.parse::<i64>().ok()));
    }
    let row = |runs: u64, text: &str| {
        let bar = if look.ascii { "#" } else { "█" }
            .repeat(runs.saturating_mul(BAR).div_ceil(tallies[0].runs).min(BAR) as usize);
        format!(
            "{runs:>0$} {2:5.1}%  {bar:1$}  {text}\n",
            total.to_string().len(),
            BAR as usize,
            100.0 * runs as f64 / total as f64
        )
    };
    let mut text: String = shown
        .iter()
        .map(|tally| row(tally.runs, &tally.text.chars().take(200).collect::<String>()))
        .collect();
    let rest = total - shown.iter().map(|tally| tally.runs).sum::<u64>();
    text.extend(
        (rest > 0).then(|| row(rest, &format!("({})", count(tallies.len() - shown.len(), "other outcome")))),
    );
    let halted: Vec<_> = tallies.iter().filter(|tally| tally.fate == Fate::Value).collect();
    let (runs, steps) =
        halted.iter().fold((0, 0), |(runs, steps), tally| (runs + tally.runs, steps + tally.steps));
    text + &format!(
        "{runs} of {total} runs halted{}\n",
        steps.checked_div(runs).map_or(String::new(), |mean| format!(", in {mean} steps on average"))
    )
}

pub fn sample(laboratory: &Laboratory, options: &cli::Run, interrupt: &Interrupt, look: Look) -> Found {
    let mut meter = Meter::new(interrupt);
    let tallies =
        laboratory.run(&options.program, options.seed, options.samples, options.steps, &mut |runs| {
            meter.tick(runs, "runs")
        })?;
    let text = match &tallies[..] {
        [] => String::new(),
        [only] if options.samples == 1 => format!("{}\n", only.text),
        _ => histogram(&tallies, look),
    };
    let outcome = |tally: &Tally| json!({"kind": (["value", "stuck", "unfinished"][tally.fate as usize]), "text": tally.text, "runs": tally.runs});
    let is_bad =
        |tally: &Tally| tally.fate == Fate::Stuck || (tally.fate == Fate::Unfinished && options.samples == 1);
    Ok(Finding {
        text,
        json: json!({"seed": options.seed, "outcomes": tallies.iter().map(outcome).collect::<Vec<_>>()}),
        exit: Exit::unless(!tallies.iter().any(is_bad)),
    })
}

pub fn halts(laboratory: &Laboratory, options: &cli::Halts, interrupt: &Interrupt) -> Found {
    let (mut meter, unit) = (Meter::new(interrupt), if options.steps.is_some() { "steps" } else { "states" });
    let bounds = laboratory
        .halts(&options.target, options.steps, options.states, &mut |done| meter.tick(done, unit))?;
    let (target, lower, upper) =
        (options.target.trim(), probability(&bounds.lower, false), probability(&bounds.upper, true));
    let mut text = match bounds.lower == bounds.upper {
        true if bounds.lower.to_string().len() > MAX_FRACTION => {
            format!("halts[{target}] = {} ({lower})\n", bounds.lower)
        }
        true => format!("halts[{target}] = {lower}\n"),
        false => format!("{lower} ≤ halts[{target}] ≤ {upper}\n"),
    };
    text.extend(bounds.steps.map(|steps| {
        format!("the lower bound is the probability of halting within {}\n", count(steps as usize, "step"))
    }));
    text.extend(
        bounds.stopped_at.as_ref().map(|state| {
            format!("exploration stopped after {}, at `{state}`\n", count(bounds.states, "state"))
        }),
    );
    if bounds.lower != bounds.upper && bounds.steps.is_none() && bounds.stopped_at.is_none() {
        text += "all states were explored, but solving for the exact value was cut short\n";
    }
    let mut json = json!({"lower": bounds.lower.to_string(), "upper": bounds.upper.to_string()});
    if let Some(state) = bounds.stopped_at {
        (json["stopped_at"], json["states"]) = (state.into(), bounds.states.into());
    }
    Ok(Finding { text, json, exit: Exit::Proved })
}

pub fn refines(laboratory: &Laboratory, options: &cli::Refines, interrupt: &Interrupt) -> Found {
    let mut meter = Meter::new(interrupt);
    let found = laboratory
        .refines(&options.model, &options.program, options.states, &mut |done| meter.tick(done, "states"))?;
    let (model, program) = (options.model.trim(), options.program.trim());
    let text = match found.holds {
        true => format!(
            "yes: `{program}` refines `{model}` ({} of the model, {} of the program)\n",
            count(found.model_states, "state"),
            found.program_states
        ),
        false => {
            let reasons: String = found.reasons.iter().map(|reason| format!("  - {reason}\n")).collect();
            format!(
                "no: `{program}` does not refine `{model}` step by step\n{reasons}A proof with presampling tapes might still exist: it can match one model step with several samples.\n"
            )
        }
    };
    Ok(Finding {
        text,
        json: json!({"refines": found.holds, "reasons": found.reasons}),
        exit: Exit::unless(found.holds),
    })
}

pub fn graph(laboratory: &Laboratory, options: &cli::Graph, interrupt: &Interrupt) -> Result<Found, Failure> {
    let mut meter = Meter::new(interrupt);
    let progress = &mut |done| meter.tick(done, "states");
    let diagram = match laboratory.diagram_while(&options.model, options.states.into(), progress) {
        Ok(diagram) => diagram,
        Err(diagnostic) => return Ok(Err(diagnostic)),
    };
    let text = match options
        .output
        .as_deref()
        .map(|path| (path, path.extension().and_then(|extension| extension.to_str())))
    {
        None => draw::dot(&diagram),
        Some((path, Some(format @ ("svg" | "dot" | "gv")))) => {
            files::write_output(
                path,
                &if format == "svg" { draw::svg(&diagram) } else { draw::dot(&diagram) },
            )?;
            format!("wrote {}\n", path.display())
        }
        Some((path, _)) => return Err(Failure(format!("{} must end in .svg or .dot", path.display()))),
    };
    Ok(Ok(Finding { json: json!({"output": text}), text, exit: Exit::Proved }))
}

pub fn run(session: &Session, experiment: &Experiment, look: Look) -> Result<Exit, Failure> {
    let (file, as_json): (&Path, _) = match experiment {
        Experiment::Run { file, options } => (file, options.json),
        Experiment::Halts { file, options } => (file, options.json),
        Experiment::Refines { file, options } => (file, options.json),
        Experiment::Graph { file, .. } => (file, false),
    };
    let document = session.check_definitions(files::open(file)?);
    let (laboratory, interrupt) = (document.laboratory(), &session.interrupt);
    console::catch_interrupts(interrupt);
    let found = match experiment {
        Experiment::Run { options, .. } => sample(&laboratory, options, interrupt, look),
        Experiment::Halts { options, .. } => halts(&laboratory, options, interrupt),
        Experiment::Refines { options, .. } => refines(&laboratory, options, interrupt),
        Experiment::Graph { options, .. } => graph(&laboratory, options, interrupt)?,
    };
    let finding = found.unwrap_or_else(|diagnostic| {
        // A name may be unknown because its declaration was rejected.
        let declarations = document.snapshots.iter().filter(|snapshot| snapshot.declaration().is_some() && snapshot.verdict.is_none() && diagnostic.kind == Kind::Name);
        let all: Vec<_> = declarations.flat_map(|snapshot| &snapshot.diagnostics).chain([&*diagnostic]).collect();
        let json = json!({"diagnostics": all.iter().map(|diagnostic| report::diagnostic_json(diagnostic)).collect::<Vec<_>>()});
        Finding { text: all.iter().map(|diagnostic| report::render(diagnostic, look)).collect(), json, exit: Exit::Rejected }
    });
    console::say(&if as_json {
        format!("{}\n", finding.json)
    } else if finding.text.starts_with("digraph") {
        look.spell(&finding.text)
    } else {
        look.fit(&look.spell(&finding.text))
    });
    Ok(finding.exit)
}
