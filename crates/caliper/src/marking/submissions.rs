//! Reads and checks one submission, within limits on its size and its time.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use caliper_session::marking::Class;
use caliper_session::{Origin, Partial, Source};

use crate::check::{Checked, Loaded, load};

/// A submission may have this many bytes more than the assignment.
const MAX_GROWTH: usize = 1 << 20;

fn read_within(path: &Path, limit: usize, is_named: bool) -> io::Result<Arc<Source>> {
    // Opening a pipe may wait for ever.
    if !is_named && !path.metadata()?.is_file() {
        return Err(io::Error::other("it is not an ordinary file"));
    }
    let mut bytes = Vec::new();
    File::open(path)?.take(limit as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > limit {
        let reason =
            format!("a submission may be at most {} MiB larger than the assignment", MAX_GROWTH >> 20);
        return Err(io::Error::new(io::ErrorKind::FileTooLarge, reason));
    }
    Ok(Source::from_bytes(Origin::File(path.into()), bytes))
}

/// A link to another student's file is a submission of its own, and does not take that one's place.
pub fn read(paths: &[PathBuf], assignment: &Source) -> Vec<Loaded> {
    let (limit, mut seen) = (assignment.bytes().len() + MAX_GROWTH, BTreeSet::new());
    let is_new = |path: &Path| seen.insert(std::path::absolute(path).unwrap_or_else(|_| path.into()));
    load(paths, is_new, |path| read_within(path, limit, paths == [path]))
}

/// What is finished when the time is up. The check is told to stop then, but nothing waits for it.
pub fn check(class: &Class, (path, source): Loaded, limit: Duration) -> Checked {
    let within = |source| {
        let (session, partial, (sender, receiver)) =
            (class.session(), Arc::new(Partial::new(source)), mpsc::channel());
        let (interrupt, shared) = (session.interrupt.clone(), partial.clone());
        std::thread::spawn(move || {
            caliper_session::with_stack(move || drop(sender.send(session.check_into(&shared))))
        });
        receiver.recv_timeout(limit).unwrap_or_else(|_| {
            let finished = partial.document();
            interrupt.raise();
            Arc::new(finished)
        })
    };
    Checked { path, document: source.map(within) }
}
