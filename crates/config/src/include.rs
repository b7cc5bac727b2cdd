//! Which files an `include` line names.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::{fs, io};

use redoubt_datastructures::glob;

/// The files that `pattern` names, starting from `dir`, in order of their names. A pattern with
/// wildcards may match nothing; a plain path is returned whether or not it exists.
pub(crate) fn expand(dir: &Path, pattern: &[u8]) -> io::Result<Vec<PathBuf>> {
    let mut paths = vec![dir.to_owned()];
    for part in Path::new(OsStr::from_bytes(pattern)) {
        if has_wildcard(part.as_bytes()) {
            let mut found = Vec::new();
            for parent in paths.iter().filter(|parent| parent.is_dir()) {
                found.extend(children(parent, part.as_bytes())?);
            }
            paths = found;
        } else {
            paths.iter_mut().for_each(|path| path.push(part));
        }
    }
    if has_wildcard(pattern) {
        paths.retain(|path| path.is_file());
        paths.sort();
    }
    Ok(paths)
}

fn has_wildcard(pattern: &[u8]) -> bool {
    pattern.iter().any(|byte| b"*?[".contains(byte))
}

/// As in a shell, a wildcard does not match the dot that hides a file.
fn children(parent: &Path, pattern: &[u8]) -> io::Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(parent)? {
        let name = entry?.file_name();
        let is_hidden = name.as_bytes().starts_with(b".") && !pattern.starts_with(b".");
        if !is_hidden && glob::matches(pattern, name.as_bytes()) {
            found.push(parent.join(name));
        }
    }
    Ok(found)
}
