//! The `caliper` command.

mod check;
mod cli;
mod console;
mod draw;
mod examples;
mod excerpt;
mod experiments;
mod files;
mod lsp;
mod marking;
mod pages;
mod repl;
mod report;
mod wrap;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use cli::{Cli, Command};
use console::{Exit, Failure};

/// Checking is mostly the making and dropping of small terms.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn dispatch(cli: Cli) -> Result<Exit, Failure> {
    let look = report::Look::of_stdout(cli.ascii);
    let mut session = caliper_session::Session::default();
    if let Some(folder) = cli.include.iter().find(|folder| !folder.is_dir()) {
        return Err(Failure(format!("-I {}: there is no such folder", folder.display())));
    }
    session.include = cli.include;
    match cli.command {
        Command::Check(options) => check::run(session, &options, cli.worker, look),
        Command::Repl { file, json } => repl::run(session, file.as_deref(), json, look),
        Command::Experiment(experiment) => experiments::run(&session, &experiment, look),
        Command::Doc { paths, output } => pages::run(session, &paths, &output, look),
        Command::Examples { folder, no_solutions } => examples::run(&folder, !no_solutions),
        Command::Lsp { .. } => lsp::run(session),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "caliper", &mut script);
            console::say(&String::from_utf8_lossy(&script));
            Ok(Exit::Proved)
        }
    }
}

fn main() -> ExitCode {
    let exit = match Cli::try_parse() {
        Ok(cli) => caliper_session::with_stack(|| dispatch(cli)),
        Err(error) if error.use_stderr() => error.exit(),
        Err(help) => {
            console::say(&help.to_string());
            Ok(Exit::Proved)
        }
    };
    let exit = exit.and_then(|exit| console::all_said().map(|()| exit)).unwrap_or_else(|failure| {
        console::complain(&failure);
        Exit::Usage
    });
    ExitCode::from(exit as u8)
}
