//! Finding, reading and writing the user's files.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use caliper_session::Source;

use crate::console::Failure;

fn walk(folder: &Path, seen: &mut BTreeSet<PathBuf>, found: &mut Vec<PathBuf>) -> io::Result<()> {
    // A link may lead back up the tree.
    if !seen.insert(folder.canonicalize()?) {
        return Ok(());
    }
    let mut entries =
        std::fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    entries.sort();
    for path in entries
        .into_iter()
        .filter(|path| !path.file_name().is_some_and(|name| name.to_string_lossy().starts_with('.')))
    {
        if path.is_dir() {
            walk(&path, seen, found)?;
        } else if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("cal")) {
            found.push(path);
        }
    }
    Ok(())
}

/// The path itself, or the `.cal` files under it in order of name. Hidden ones are passed over.
pub fn scripts(path: &Path) -> Result<Vec<PathBuf>, Failure> {
    if !path.is_dir() {
        return Ok(vec![path.into()]);
    }
    let mut found = Vec::new();
    walk(path, &mut BTreeSet::new(), &mut found).map_err(|error| Failure::io("read", path, &error))?;
    if found.is_empty() {
        Err(Failure(format!("there is no .cal file in {}", path.display())))
    } else {
        Ok(found)
    }
}

/// A file, or else the bundled example or theory of that name.
pub fn open(path: &Path) -> Result<Arc<Source>, Failure> {
    let bundled = path
        .to_str()
        .filter(|_| !path.is_file())
        .and_then(|name| Source::example(name).or_else(|| Source::theory(name)));
    bundled.map(Ok).unwrap_or_else(|| {
        Source::read(path).map_err(|error| {
            let names: Vec<_> = caliper_examples::EXAMPLES.iter().map(|(name, _)| *name).collect();
            let Failure(message) = Failure::io("read", path, &error);
            Failure(if path.extension().is_none() {
                format!("{message}; the bundled examples are {}", names.join(", "))
            } else {
                message
            })
        })
    })
}

/// Writes a file whole or not at all. Unless `replaces`, a file that is there already is left alone.
pub fn write_atomically(path: &Path, bytes: &[u8], replaces: bool) -> io::Result<()> {
    let path = path.canonicalize().unwrap_or_else(|_| path.into());
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(
        path.metadata()
            .map_or_else(|_| std::os::unix::fs::PermissionsExt::from_mode(0o666), |old| old.permissions()),
    );
    let mut file = builder.tempfile_in(folder).map_err(|error| io::Error::from(error.kind()))?;
    file.write_all(bytes)?;
    if replaces { file.persist(path) } else { file.persist_noclobber(path) }
        .map(drop)
        .map_err(|error| error.error)
}

/// Writes generated output, making its folder if need be.
pub fn write_output(path: &Path, text: &str) -> Result<(), Failure> {
    let made = path.parent().map_or(Ok(()), std::fs::create_dir_all);
    made.and_then(|()| write_atomically(path, text.as_bytes(), true))
        .map_err(|error| Failure::io("write", path, &error))
}

/// The folder for what Caliper keeps between runs.
pub fn state_folder() -> Option<PathBuf> {
    let from = |name: &str| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    Some(
        from("XDG_STATE_HOME")
            .or_else(|| from("LOCALAPPDATA"))
            .or_else(|| Some(std::env::home_dir()?.join(".local/state")))?
            .join("caliper"),
    )
}

/// The path without links, if the file is there.
pub fn real(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.into())
}

pub fn is_same(one: &Path, other: &Path) -> bool {
    let absolute = |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
    absolute(one) == absolute(other)
}

/// When each file was written and how long it is, or nothing if it is not there.
pub type Stamps = BTreeMap<PathBuf, Option<(SystemTime, u64)>>;

pub fn stamps(paths: impl IntoIterator<Item = PathBuf>) -> Stamps {
    let stamp = |path: &Path| path.metadata().and_then(|data| Ok((data.modified()?, data.len()))).ok();
    paths.into_iter().map(|path| (path.clone(), stamp(&path))).collect()
}
