//! The names of the pages, and the page that lists them.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use caliper_session::{Document, Status, count};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::markup::title;
use crate::draw::escape;

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_');

pub struct Entry<'d> {
    path: &'d Path,
    pub document: &'d Document,
    /// The page's, without `.html`.
    pub name: String,
}

fn counted(document: &Document, status: Status) -> usize {
    document.verdicts().filter(|verdict| verdict.status == status).count()
}

/// Of the files with one name, the page goes to the one with most left to prove, so that an exercise's name never
/// shows its solution; then to the one nearest the top. The others, and all in a tie, take their folder's name too.
pub fn entries<'d>(documents: &[(&'d Path, &'d Document)]) -> Vec<Entry<'d>> {
    let rank = |path: &Path, document: &Document| {
        (Reverse(counted(document, Status::Admitted)), path.components().count())
    };
    let mut ranks: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (path, document) in documents {
        ranks.entry(document.source.origin.module().to_lowercase()).or_default().push(rank(path, document));
    }
    let mut taken = BTreeSet::from(["index".to_string()]);
    let entry = |&(path, document): &(&'d Path, &'d Document)| {
        let (stem, own) = (document.source.origin.module(), rank(path, document));
        let is_first = ranks[&stem.to_lowercase()].iter().filter(|other| **other <= own).count() == 1;
        let folder = path.parent().and_then(Path::file_name).filter(|_| !is_first);
        let stem = folder.map_or(stem.clone(), |folder| format!("{}-{stem}", folder.to_string_lossy()));
        let mut names =
            (1..).map(|number| if number == 1 { stem.clone() } else { format!("{stem}-{number}") });
        Entry {
            path,
            document,
            name: names.find(|name| taken.insert(name.to_lowercase())).unwrap_or_default(),
        }
    };
    documents.iter().map(entry).collect()
}

pub fn body(entries: &[Entry]) -> String {
    let mut folders: BTreeMap<_, String> = BTreeMap::new();
    for Entry { path, document, name } in entries {
        let file = path.file_name().unwrap_or_default().to_string_lossy();
        *folders.entry(path.parent().unwrap_or(path)).or_default() += &format!(
            "<li><a href=\"{}.html\">{}</a><br><span class=\"aside\">{}: {} of {} proved</span></li>\n",
            utf8_percent_encode(name, ESCAPED),
            escape(&title(&document.source.text).unwrap_or_else(|| file.to_string())),
            escape(&file),
            counted(document, Status::Proved),
            count(document.verdicts().count(), "lemma")
        );
    }
    let list = |(folder, items): (&Path, String)| {
        format!("<h2>{}</h2>\n<ul class=\"files\">\n{items}</ul>\n", escape(&folder.to_string_lossy()))
    };
    format!("<main>\n<h1>Proofs</h1>\n{}</main>\n", folders.into_iter().map(list).collect::<String>())
}
