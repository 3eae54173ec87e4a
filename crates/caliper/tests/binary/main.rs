//! Tests that run the real binary.

mod architecture;
mod bans;
mod check;
mod documents;
mod experiments;
mod files;
mod inside;
mod lsp;
mod marking;
mod output;
mod pages;
mod repl;
mod scripts;
mod sequences;
#[cfg(unix)]
mod terminal;
mod warnings;
mod work;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;

pub const TRUTH: &str = "lemma truth : 1 < 2\nproof arith qed\n";

/// The top of the repository.
pub fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

pub struct Output {
    pub status: i32,
    pub text: String,
    pub errors: String,
}

impl Output {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.text)
            .unwrap_or_else(|error| panic!("{error} in {}{}", self.text, self.errors))
    }

    #[track_caller]
    pub fn has(&self, status: i32, parts: &[&str]) -> &Output {
        let all = format!("{}{}", self.text, self.errors);
        assert_eq!(self.status, status, "{all}");
        parts.iter().for_each(|part| assert!(all.contains(part), "`{part}` is not in\n{all}"));
        self
    }

    /// The errors of `check --json`.
    pub fn errors(&self) -> Vec<Value> {
        let report = self.json();
        let diagnostics = report["files"]
            .as_array()
            .unwrap()
            .iter()
            .flat_map(|file| file["diagnostics"].as_array().unwrap());
        diagnostics.filter(|diagnostic| diagnostic["severity"] == "error").cloned().collect()
    }

    /// Each result of `check --json`, as `name:status`.
    pub fn results(&self) -> String {
        let report = self.json();
        let results =
            report["files"].as_array().unwrap().iter().flat_map(|file| file["results"].as_array().unwrap());
        results
            .map(|result| {
                format!("{}:{}", result["name"].as_str().unwrap(), result["status"].as_str().unwrap())
            })
            .collect::<Vec<_>>()
            .join(" ")
    }
}

/// A folder of its own for a test, far from the checkout.
pub struct Desk(tempfile::TempDir);

impl Desk {
    pub fn with(files: &[(&str, &str)]) -> Desk {
        let desk = Desk(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, text)| desk.write(name, text));
        desk
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_caliper"));
        command
            .args(args)
            .current_dir(self.0.path())
            .env("XDG_STATE_HOME", self.path(".state"))
            .env("TERM", "xterm")
            .env_remove("NO_COLOR");
        command
    }

    pub fn pipe(&self, args: &[&str], input: &str) -> Output {
        let mut child = self
            .command(args)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let (mut stdin, input) = (child.stdin.take().unwrap(), input.to_string());
        std::thread::spawn(move || stdin.write_all(input.as_bytes()));
        let output = child.wait_with_output().unwrap();
        let [text, errors] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Output {
            status: output.status.code().unwrap_or_else(|| panic!("killed by a signal: {errors}")),
            text,
            errors,
        }
    }

    pub fn run(&self, args: &[&str]) -> Output {
        self.pipe(args, "")
    }
}

/// `check --json` on one text.
pub fn check(content: impl AsRef<[u8]>) -> Output {
    let desk = Desk::with(&[]);
    desk.write("file.cal", content);
    desk.run(&["check", "--json", "file.cal"])
}

/// The `.cal` files in a folder of the repository, with their texts.
pub fn scripts_in(folder: &str) -> Vec<(PathBuf, String)> {
    let mut paths: Vec<_> =
        std::fs::read_dir(root().join(folder)).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "cal"));
    paths.sort();
    assert!(!paths.is_empty(), "{folder} has no scripts");
    paths.into_iter().map(|path| (path.clone(), std::fs::read_to_string(path).unwrap())).collect()
}
