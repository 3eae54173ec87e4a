//! `cargo bench`: the figures of `docs/performance.md`. An argument picks sections by name.

mod inputs;
mod interactive;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;
use wait4::Wait4;

use inputs::Use;

const RUNS: usize = 11;
const PATIENCE: Duration = Duration::from_secs(10);
const CASE_STUDIES: [&str; 6] = ["flips", "walk", "listgen", "lazy_real", "treap", "galton_watson"];

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

fn caliper() -> Command {
    Command::new(env!("CARGO_BIN_EXE_caliper"))
}

fn milliseconds(time: Duration) -> f64 {
    time.as_secs_f64() * 1000.0
}

fn median<T: Ord>(mut values: Vec<T>) -> T {
    values.sort();
    values.swap_remove(values.len() / 2)
}

/// The wall time and peak memory of a process.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Cost {
    time: Duration,
    bytes: u64,
    /// The shortest time, where there were several runs.
    fastest: Duration,
}

impl Cost {
    fn of(command: &mut Command, status: i32) -> Cost {
        let started = Instant::now();
        let usage = command.stdout(Stdio::null()).spawn().and_then(|child| child.wait4()).unwrap();
        assert_eq!(usage.status.code(), Some(status), "{command:?}");
        let time = started.elapsed();
        Cost { time, bytes: usage.rusage.maxrss, fastest: time }
    }

    /// The median of several runs. A slow command is run fewer times.
    fn typical(command: impl Fn() -> Command, status: i32) -> Cost {
        let started = Instant::now();
        let wanted = (0..RUNS).take_while(|run| *run == 0 || started.elapsed() < PATIENCE);
        let runs: Vec<_> = wanted.map(|_| Cost::of(&mut command(), status)).collect();
        Cost { fastest: runs.iter().map(|run| run.time).min().unwrap(), ..median(runs) }
    }

    fn of_check(paths: &[PathBuf], jobs: &str, status: i32) -> Cost {
        let command = || {
            let mut command = caliper();
            command.args(["check", "-j", jobs]).args(paths);
            command
        };
        Cost::typical(command, status)
    }

    fn of_pipe(args: &[&str], input: &Path) -> Cost {
        let command = || {
            let mut command = caliper();
            command.args(args).stdin(fs::File::open(input).unwrap());
            command
        };
        Cost::typical(command, 0)
    }
}

impl std::fmt::Display for Cost {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let [time, fastest] = [self.time, self.fastest].map(milliseconds);
        write!(f, "{time:8.1} ms (fastest {fastest:6.1}) {:6.1} MB", self.bytes as f64 / 1e6)
    }
}

fn case_studies(_: &Path) {
    let paths = CASE_STUDIES.map(|name| root().join(format!("examples/{name}.cal")));
    for (name, path) in CASE_STUDIES.iter().zip(&paths) {
        println!("{name:28}{}", Cost::of_check(std::slice::from_ref(path), "1", 0));
    }
    println!("{:28}{}", "all six, one thread", Cost::of_check(&paths, "1", 0));
    println!("{:28}{}", "all six, two threads", Cost::of_check(&paths, "2", 0));
    println!("{:28}{}", "samplers", Cost::of_check(&[root().join("examples/samplers.cal")], "1", 0));
}

fn automation(folder: &Path) {
    for scripts in ["auto", "bounds", "calls", "inferred"] {
        println!("{scripts}");
        proofs_and_refusals(scripts, folder);
    }
}

/// A folder of scripts that test `auto`, and the false variants that their `// reject` lines describe.
fn proofs_and_refusals(scripts: &str, folder: &Path) {
    let (mut proofs, mut refusals) = (Vec::new(), Vec::new());
    for entry in fs::read_dir(root().join("crates/caliper/tests/scripts").join(scripts)).unwrap() {
        let path = entry.unwrap().path();
        let (name, text) =
            (path.file_stem().unwrap().to_string_lossy().into_owned(), fs::read_to_string(&path).unwrap());
        proofs.push((Cost::of_check(&[path], "1", 0), name.clone()));
        for edits in text.lines().filter_map(|line| Some(line.strip_prefix("// reject")?.split_once(": ")?.1))
        {
            let (variant, edits) =
                (folder.join("variant.cal"), edits.split(" ;; ").filter_map(|edit| edit.split_once(" ==> ")));
            fs::write(
                &variant,
                edits.fold(text.clone(), |text, (old, new)| text.replace(old.trim(), new.trim())),
            )
            .unwrap();
            refusals.push((Cost::of_check(&[variant], "1", 1), name.clone()));
        }
    }
    for (what, mut costs) in [("proofs", proofs), ("refusals", refusals)] {
        println!("{:28}{}", format!("median of {} {what}", costs.len()), median(costs.clone()).0);
        costs.sort();
        costs.iter().rev().take(3).for_each(|(cost, name)| println!("  {name:26}{cost}"));
    }
}

fn write_all(folder: &Path, files: Vec<String>) -> PathBuf {
    fs::create_dir_all(folder).unwrap();
    for (index, text) in files.into_iter().enumerate() {
        fs::write(folder.join(format!("f{index}.cal")), text).unwrap();
    }
    folder.into()
}

fn scaling(folder: &Path) {
    for (name, size, input, usage) in inputs::FAMILIES {
        let [small, large] = [size, 10 * size].map(|size| {
            let files = write_all(&folder.join(format!("{name}{size}")), input(size));
            match usage {
                Use::Proved => Cost::of_check(&[files], "1", 0),
                Use::Rejected => Cost::of_check(&[files], "1", 1),
                Use::Piped(args) => Cost::of_pipe(args, &files.join("f0.cal")),
            }
        });
        let (time, memory) =
            (large.time.div_duration_f64(small.time), large.bytes as f64 / small.bytes as f64);
        println!("{name:14}{size:6}{small}  ×10:{large}   time ×{time:.1}, memory ×{memory:.1}");
    }
}

fn iris(folder: &Path) {
    let has_iris = Command::new("coqc").arg("-where").output().is_ok_and(|output| {
        Path::new(String::from_utf8_lossy(&output.stdout).trim()).join("user-contrib/iris/heap_lang").exists()
    });
    if !has_iris {
        return println!("Coq with Iris is not installed");
    }
    fs::write(folder.join("cells.v"), inputs::cells_in_iris(50)).unwrap();
    let theirs = Cost::of(Command::new("coqc").arg("cells.v").current_dir(folder), 0);
    let ours = Cost::of_check(&[write_all(&folder.join("cells"), inputs::cells(50))], "1", 0);
    println!("cells 50: Iris{theirs}, Caliper{ours}   ×{:.0}", theirs.time.div_duration_f64(ours.time));
}

fn expect_json(text: &[u8]) -> Value {
    serde_json::from_slice(text).expect("the reply is JSON")
}

fn main() {
    let sections = [
        ("studies", case_studies as fn(&Path)),
        ("auto", automation),
        ("scaling", scaling),
        ("repl", interactive::repl),
        ("editor", interactive::editor),
        ("iris", iris),
    ];
    let wanted: Vec<_> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    for (name, run) in sections {
        if wanted.is_empty() || wanted.iter().any(|word| word == name) {
            println!("\n# {name}");
            run(tempfile::tempdir().unwrap().path());
        }
    }
}
