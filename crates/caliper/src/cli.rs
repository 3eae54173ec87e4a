//! The command line.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use caliper_session::experiment::{DEFAULT_STATES, DEFAULT_STEPS};
use clap::{Args, Parser, Subcommand};

const EXAMPLES: &str = "\
Examples:
  caliper repl guided/flips                   step through a bundled proof
  caliper examples course                     write out the examples and the tutorial
  caliper check --allow-admit course          check every .cal file in a folder
  caliper check --watch mine.cal              check again on every save
  caliper run walk 'walk 3' --samples 1000    sample a program
  caliper halts walk 'Walk from 1' --steps 9  bound a probability exactly

Exit status: 0, all is proved; 1, something is rejected or unfinished;
2, wrong usage, or a failed read or write.";

/// Proves that randomised programs halt with probability 1, by refinement of Markov chains.
#[derive(Parser)]
#[command(name = "caliper", version, after_help = EXAMPLES)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// Also look for imports in this folder
    #[arg(short = 'I', value_name = "DIR", global = true)]
    pub include: Vec<PathBuf>,
    /// Print the logic's symbols in ASCII
    #[arg(long, global = true)]
    pub ascii: bool,
    /// Mark submissions for another run of the same command
    #[arg(long, hide = true)]
    pub worker: bool,
}

#[derive(Subcommand)]
pub enum Command {
    /// Check files, and the .cal files in folders
    #[command(
        after_help = "Examples:\n  caliper check examples\n  caliper check --against homework.cal submissions"
    )]
    Check(Check),
    /// Prove interactively, or step through a file's proofs
    #[command(after_help = "Examples:\n  caliper repl\n  caliper repl treap\n  caliper repl mine.cal")]
    Repl {
        /// A file, or the name of a bundled example
        file: Option<PathBuf>,
        /// Read one JSON request and write one JSON reply a line
        #[arg(long)]
        json: bool,
    },
    #[command(flatten)]
    Experiment(Experiment),
    /// Write proofs as web pages, with the goals after each tactic
    #[command(after_help = "Example:\n  caliper doc examples -o site")]
    Doc {
        #[arg(required = true, value_name = "PATH")]
        paths: Vec<PathBuf>,
        /// The folder for the pages
        #[arg(short, long, value_name = "DIR")]
        output: PathBuf,
    },
    /// Write out the bundled examples and the tutorial
    Examples {
        #[arg(value_name = "DIR")]
        folder: PathBuf,
        /// Leave out the solutions of the exercises
        #[arg(long)]
        no_solutions: bool,
    },
    /// Serve an editor by the Language Server Protocol, on standard input and output
    Lsp {
        /// Accepted for the editors that pass it
        #[arg(long, hide = true)]
        stdio: bool,
    },
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(caliper completions bash)")]
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct Check {
    #[arg(required = true, value_name = "PATH")]
    pub paths: Vec<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    pub json: bool,
    /// Mark each file as a solution of this assignment
    #[arg(long, value_name = "FILE")]
    pub against: Option<PathBuf>,
    /// Print the marks as CSV
    #[arg(long, requires = "against", conflicts_with_all = ["json", "watch"])]
    pub csv: bool,
    /// The most time that the check of one submission may take
    #[arg(long, requires = "against", value_name = "SECONDS", default_value_t = 10, value_parser = clap::value_parser!(u64).range(1..=86_400))]
    pub time_limit: u64,
    /// Report an `admit` as a warning
    #[arg(long)]
    pub allow_admit: bool,
    /// Reject a file that has a warning, other than one that --allow-admit allows
    #[arg(long)]
    pub deny_warnings: bool,
    /// Check again whenever a file changes, and show the goal at the first unfinished place
    #[arg(long)]
    pub watch: bool,
    /// Name the slowest steps
    #[arg(long)]
    pub timings: bool,
    /// How many threads to use [default: one for each core]
    #[arg(short, long, value_name = "N")]
    pub jobs: Option<NonZeroUsize>,
}

#[derive(Subcommand)]
pub enum Experiment {
    /// Run a program, or sample it many times
    #[command(after_help = "Example:\n  caliper run listgen bools --seed 7 --samples 1000")]
    Run {
        /// A file, or the name of a bundled example
        file: PathBuf,
        #[command(flatten)]
        options: Run,
    },
    /// Bound exactly the probability that a program or `M from m` halts
    #[command(
        after_help = "Examples:\n  caliper halts flips flips --steps 10\n  caliper halts listgen 'Lists from q0'\n  caliper halts samplers 'exp_small 1 2 {v, v = true}'"
    )]
    Halts {
        /// A file, or the name of a bundled example
        file: PathBuf,
        #[command(flatten)]
        options: Halts,
    },
    /// Decide the plain guarded refinement on a finite instance
    #[command(after_help = "Example:\n  caliper refines flips 'Coin from true' flips")]
    Refines {
        /// A file, or the name of a bundled example
        file: PathBuf,
        #[command(flatten)]
        options: Refines,
    },
    /// Draw a model, or the one that `auto` finds for a program
    #[command(
        after_help = "Examples:\n  caliper graph walk 'Walk from 2' -o walk.svg\n  caliper graph flips flips"
    )]
    Graph {
        /// A file, or the name of a bundled example
        file: PathBuf,
        #[command(flatten)]
        options: Graph,
    },
}

#[derive(Parser)]
#[group(skip)]
pub struct Run {
    /// An expression, such as `walk 3`
    #[arg(allow_negative_numbers = true)]
    pub program: String,
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// How many times to run it
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u64).range(1..))]
    pub samples: u64,
    /// The most steps that one run may take
    #[arg(long, value_name = "N", default_value_t = DEFAULT_STEPS)]
    pub steps: u64,
    /// Print one JSON object
    #[arg(long)]
    pub json: bool,
}

#[derive(Parser)]
#[group(skip)]
pub struct Halts {
    /// An expression, an expression with a condition `{v, φ}` on its result, or `M from m`
    pub target: String,
    /// Count only the runs of at most this many steps
    #[arg(long, value_name = "N")]
    pub steps: Option<u64>,
    /// The most states to explore
    #[arg(long, value_name = "N", default_value_t = DEFAULT_STATES)]
    pub states: usize,
    /// Print one JSON object
    #[arg(long)]
    pub json: bool,
}

#[derive(Parser)]
#[group(skip)]
pub struct Refines {
    /// `M from m`
    pub model: String,
    /// An expression
    pub program: String,
    /// The most states to explore on each side
    #[arg(long, value_name = "N", default_value_t = DEFAULT_STATES)]
    pub states: usize,
    /// Print one JSON object
    #[arg(long)]
    pub json: bool,
}

#[derive(Parser)]
#[group(skip)]
pub struct Graph {
    /// `M from m`, or an expression
    pub model: String,
    /// A file ending in .svg or .dot [default: DOT on standard output]
    #[arg(short, long, value_name = "OUT")]
    pub output: Option<PathBuf>,
    /// The most states to draw
    #[arg(long, value_name = "N", default_value_t = 16, value_parser = clap::value_parser!(u16).range(1..=2000))]
    pub states: u16,
}
