//! Between `file:` URIs and paths.

use std::path::{Path, PathBuf};

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, percent_encode};

/// What is escaped in the path of a URI, besides all that is not ASCII.
const ESCAPED: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'"')
    .add(b'#')
    .add(b'%')
    .add(b'<')
    .add(b'>')
    .add(b'?')
    .add(b'\\')
    .add(b'`')
    .add(b'{')
    .add(b'}');

#[cfg(unix)]
fn local_path(host: Option<&str>, path: Vec<u8>) -> Option<PathBuf> {
    use std::os::unix::ffi::OsStringExt;
    host.is_none().then(|| std::ffi::OsString::from_vec(path).into())
}

/// `/c:/folder` is on a drive, and a host names a share.
#[cfg(not(unix))]
fn local_path(host: Option<&str>, path: Vec<u8>) -> Option<PathBuf> {
    let path = String::from_utf8(path).ok()?.replace('/', "\\");
    Some(host.map_or_else(|| path[1..].into(), |host| format!("\\\\{host}{path}").into()))
}

pub fn file_of(uri: &str) -> Option<PathBuf> {
    let (_, address) = uri.split_once(':').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("file"))?;
    let address = address.split(['?', '#']).next()?;
    let (host, path) = match address.strip_prefix("//") {
        Some(rest) => rest.split_at(rest.find('/')?),
        None => address.starts_with('/').then_some(("", address))?,
    };
    let host = Some(host).filter(|host| !host.is_empty() && !host.eq_ignore_ascii_case("localhost"));
    local_path(host, percent_decode_str(path).collect())
}

/// Where a buffer looks for its imports. One that is no file, such as an old version from Git, looks beside the
/// path that it names, or else in the current folder.
pub fn path_of(uri: &str) -> PathBuf {
    let as_file = |(_, address): (&str, &str)| file_of(&format!("file:{address}"));
    uri.split_once(':').and_then(as_file).unwrap_or_else(|| uri.replace(['/', ':'], "-").into())
}

pub fn uri_of(path: &Path) -> Option<String> {
    let path = std::path::absolute(path).ok()?;
    if cfg!(unix) {
        return Some(format!("file://{}", percent_encode(path.as_os_str().as_encoded_bytes(), ESCAPED)));
    }
    let path = path.to_str()?.replace('\\', "/").replacen("//?/UNC/", "//", 1).replacen("//?/", "", 1);
    let start = if path.starts_with("//") { "file:" } else { "file:///" };
    Some(format!("{start}{}", percent_encode(path.as_bytes(), ESCAPED)))
}
