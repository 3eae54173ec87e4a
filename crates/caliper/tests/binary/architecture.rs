//! The layers that `docs/architecture.md` describes.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::root;

fn code_in(path: &Path) -> String {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| code_in(&entry.unwrap().path())).collect(),
        Err(_) => std::fs::read_to_string(path).unwrap(),
    }
}

/// The modules of a folder that lie on a circle of imports, or lead into one. Siblings are reached by `prefix`.
fn circling(folder: &str, prefix: &str) -> Vec<String> {
    let opening = format!("use {prefix}::");
    let words = |code: String| -> BTreeSet<String> {
        let imports = code.split(&opening).skip(1).filter_map(|rest| rest.split(';').next());
        let heads = imports.flat_map(|path| match path.strip_prefix('{') {
            Some(list) => list.split(',').collect(),
            None => vec![path],
        });
        heads.map(|head| head.trim().split([':', '}']).next().unwrap().to_string()).collect()
    };
    let paths =
        std::fs::read_dir(root().join("crates").join(folder)).unwrap().map(|entry| entry.unwrap().path());
    let mut imports: BTreeMap<_, _> = paths
        .map(|path| (path.file_stem().unwrap().to_str().unwrap().to_string(), words(code_in(&path))))
        .collect();
    for _ in 0..imports.len() {
        let left: BTreeSet<_> = imports.keys().cloned().collect();
        imports.retain(|own, used| used.iter().any(|other| other != own && left.contains(other)));
    }
    imports.into_keys().collect()
}

#[test]
fn no_imports_go_round_in_a_circle() {
    for (folder, prefix) in [
        ("caliper-elab/src", "crate"),
        ("caliper-tactics/src", "crate"),
        ("caliper-tactics/src/engine", "super"),
        ("caliper-tactics/src/tactics", "super"),
        ("caliper-session/src", "crate"),
    ] {
        assert_eq!(circling(folder, prefix), [""; 0], "in {folder}");
    }
}
