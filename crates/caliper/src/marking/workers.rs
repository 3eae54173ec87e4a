//! Marks a class in other processes, so that a submission which takes all the time or memory takes only its own marks.
//!
//! A worker is this very command with `--worker`. It reads paths, one a line as JSON, and answers each with a
//! [`Sheet`]. After a check that has run out of time it is replaced, which ends that check for certain.

use std::io::{self, BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::{Mutex, PoisonError, mpsc};
use std::time::Duration;

use caliper_session::marking::Class;
use serde_json::{Value, json};

use super::sheet::Sheet;
use super::submissions;
use crate::check::Loaded;
use crate::console::{Failure, say};

struct Worker {
    child: Child,
    answers: mpsc::Receiver<String>,
}

impl Drop for Worker {
    fn drop(&mut self) {
        _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

impl Worker {
    fn start() -> io::Result<Worker> {
        let mut command = Command::new(std::env::current_exe()?);
        command.arg("--worker").args(std::env::args_os().skip(1));
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?;
        let (output, (sender, answers)) =
            (child.stdout.take().ok_or(io::ErrorKind::BrokenPipe)?, mpsc::channel());
        std::thread::spawn(move || {
            BufReader::new(output).lines().map_while(Result::ok).try_for_each(|line| sender.send(line).ok())
        });
        Ok(Worker { child, answers })
    }

    /// The sheet, and whether the worker is fit for another. Nothing, if it dies or does not answer.
    fn ask(&mut self, path: &Path, patience: Duration) -> Option<(Sheet, bool)> {
        writeln!(self.child.stdin.as_mut()?, "{}", json!(path.as_os_str().as_encoded_bytes())).ok()?;
        let mut answer: Value = serde_json::from_str(&self.answers.recv_timeout(patience).ok()?).ok()?;
        Some((Sheet::read(answer["sheet"].take())?, answer["is_fit"] == true))
    }
}

/// The work of a worker.
pub fn serve(class: &Class, submissions: &[Loaded], limit: Duration) {
    for line in io::stdin().lines().map_while(Result::ok) {
        let wanted: Vec<u8> = serde_json::from_str(&line).unwrap_or_default();
        let Some(loaded) = submissions.iter().find(|(path, _)| path.as_os_str().as_encoded_bytes() == wanted)
        else {
            return;
        };
        let checked = submissions::check(class, loaded.clone(), limit);
        let is_fit = checked.document.as_ref().map_or(true, |document| document.is_complete);
        say(&format!(
            "{}\n",
            json!({"sheet": Sheet::of(&checked, &class.assignment).write(), "is_fit": is_fit})
        ));
    }
}

/// The sheet of each submission, or nothing where its worker has died or has not answered within `patience`.
pub fn sheets(paths: &[&Path], jobs: usize, patience: Duration) -> Result<Vec<Option<Sheet>>, Failure> {
    let mut sheets: Vec<_> = paths.iter().map(|_| None).collect();
    let queue = Mutex::new(paths.iter().zip(&mut sheets));
    let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
    let work = || -> io::Result<()> {
        let mut idle = None;
        while let Some((path, slot)) = next() {
            let mut worker = idle.take().map_or_else(Worker::start, Ok)?;
            if let Some((sheet, is_fit)) = worker.ask(path, patience) {
                (*slot, idle) = (Some(sheet), is_fit.then_some(worker));
            }
        }
        Ok(())
    };
    let ended = std::thread::scope(|scope| {
        let threads: Vec<_> = (0..jobs.min(paths.len())).map(|_| scope.spawn(work)).collect();
        threads.into_iter().try_for_each(|thread| thread.join().unwrap_or(Err(io::ErrorKind::Other.into())))
    });
    ended.map_err(|error| Failure(format!("cannot start a process to mark in: {error}")))?;
    Ok(sheets)
}
