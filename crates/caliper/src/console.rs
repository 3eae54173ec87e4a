//! Standard output and error, exit statuses, and Ctrl-C.

use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use caliper_session::Interrupt;
use signal_hook::consts::SIGINT;
use signal_hook::flag;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exit {
    Proved = 0,
    Rejected = 1,
    Usage = 2,
}

impl Exit {
    pub fn unless(is_good: bool) -> Exit {
        if is_good { Exit::Proved } else { Exit::Rejected }
    }
}

/// Wrong usage, or a path that cannot be used.
#[derive(Debug)]
pub struct Failure(pub String);

impl Failure {
    pub fn io(action: &str, path: &Path, error: &io::Error) -> Failure {
        Failure(format!("cannot {action} {}: {error}", path.display()))
    }
}

/// Why a write to standard output failed, the first time that one did.
static LOST_OUTPUT: OnceLock<io::Error> = OnceLock::new();

/// Writes to standard output, and says whether that worked.
pub fn say(text: &str) -> bool {
    let mut output = io::stdout().lock();
    let written = output.write_all(text.as_bytes()).and_then(|()| output.flush());
    written.map_err(|error| LOST_OUTPUT.set(error)).is_ok()
}

/// Fails if some output could not be written. A reader that has seen enough, such as `head`, is no failure.
pub fn all_said() -> Result<(), Failure> {
    let lost = LOST_OUTPUT.get().filter(|error| error.kind() != io::ErrorKind::BrokenPipe);
    lost.map_or(Ok(()), |error| Err(Failure(format!("cannot write to standard output: {error}"))))
}

pub fn complain(failure: &Failure) {
    let _ = writeln!(io::stderr(), "caliper: {}", failure.0);
}

/// Makes Ctrl-C raise the flag. If the flag is still up at the next one, the process ends.
pub fn catch_interrupts(interrupt: &Interrupt) {
    // Without a handler, Ctrl-C simply ends the process.
    let _ = flag::register_conditional_shutdown(SIGINT, 130, interrupt.flag())
        .and_then(|_| flag::register(SIGINT, interrupt.flag()));
}

/// A counter on a terminal's standard error, shown once work has taken a while.
pub struct Meter {
    interrupt: Interrupt,
    due: Instant,
    is_shown: bool,
}

impl Meter {
    const PAUSE: Duration = Duration::from_millis(400);

    pub fn new(interrupt: &Interrupt) -> Meter {
        Meter { interrupt: interrupt.clone(), due: Instant::now() + Meter::PAUSE, is_shown: false }
    }

    /// Shows the count if it is time to, and says whether to go on.
    pub fn tick(&mut self, count: usize, unit: &str) -> bool {
        if Instant::now() >= self.due {
            self.due = Instant::now() + Meter::PAUSE;
            self.is_shown = io::stderr().is_terminal()
                && write!(io::stderr(), "\r{count} {unit} so far; Ctrl-C stops here").is_ok();
        }
        !self.interrupt.is_raised()
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        if self.is_shown {
            let _ = write!(io::stderr(), "\r\x1b[K");
        }
    }
}
