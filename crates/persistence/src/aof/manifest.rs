//! The list of a log's files: a line of `file <name> seq <number> type <b|h|i>` for each.

use std::ffi::OsString;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;

use redoubt_datastructures::number::parse_i64;
use redoubt_protocol::words;

use super::error::ManifestError;

const MAX_LINE: u64 = 1024;
const INVALID: &str = "Invalid AOF manifest file format";

/// One file of a log.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Part {
    /// Its name in the manifest's folder.
    pub name: OsString,
    /// Its number among the bases, or among the incremental files.
    pub seq: u64,
}

/// The files of a log.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub struct Manifest {
    /// The data at the last rewrite.
    pub base: Option<Part>,
    /// Files that a rewrite has replaced, and that are yet to be removed.
    pub history: Vec<Part>,
    /// The writes since the base, oldest first.
    pub increments: Vec<Part>,
}

impl Manifest {
    /// Reads the manifest at `path`.
    pub fn read(path: &Path) -> Result<Self, ManifestError> {
        Self::parse(BufReader::new(File::open(path)?))
    }

    /// Reads a manifest from its text.
    pub fn parse(mut text: impl BufRead) -> Result<Self, ManifestError> {
        let (mut manifest, mut line) = (Self::default(), Vec::new());
        for number in 1.. {
            line.clear();
            if text.by_ref().take(MAX_LINE).read_until(b'\n', &mut line)? == 0 {
                break;
            }
            manifest.add_line(&line).map_err(|cause| ManifestError::Line(number, cause))?;
        }
        if manifest == Self::default() { Err(ManifestError::Empty) } else { Ok(manifest) }
    }

    /// The files that are loaded, in order.
    pub fn parts(&self) -> impl Iterator<Item = &Part> {
        self.base.iter().chain(&self.increments)
    }

    /// The manifest as it is stored.
    pub fn text(&self) -> Vec<u8> {
        let mut text = Vec::new();
        let kinds = [(self.base.as_slice(), 'b'), (&self.history, 'h'), (&self.increments, 'i')];
        for (parts, kind) in kinds {
            for Part { name, seq } in parts {
                let name = name.as_bytes();
                let is_plain = |byte: &u8| byte.is_ascii_graphic() && !b"\"'\\".contains(byte);
                let name = match name.iter().all(is_plain) {
                    true => String::from_utf8_lossy(name).into_owned(),
                    false => words::quote(name).to_string(),
                };
                text.extend(format!("file {name} seq {seq} type {kind}\n").bytes());
            }
        }
        text
    }

    fn add_line(&mut self, line: &[u8]) -> Result<(), &'static str> {
        if line.len() as u64 == MAX_LINE && !line.ends_with(b"\n") {
            return Err("The AOF manifest file contains too long line");
        }
        if line.starts_with(b"#") {
            return Ok(());
        }
        let words = words::split(line).map_err(|_| INVALID)?;
        let (pairs, []) = words.as_chunks::<2>() else { return Err(INVALID) };
        // Newer versions of Redis add fields, which loading does not need.
        let field = |name: &[u8]| {
            let pair = pairs.iter().find(|[key, _]| key.eq_ignore_ascii_case(name));
            pair.map(|[_, value]| value).ok_or(INVALID)
        };
        let (name, kind) = (field(b"file")?, field(b"type")?);
        let seq = parse_i64(field(b"seq")?).filter(|&seq| seq > 0).ok_or(INVALID)? as u64;
        if name.contains(&b'/') {
            return Err("File can't be a path, just a filename");
        }
        let part = Part { name: OsString::from_vec(name.clone()), seq };
        match &kind[..] {
            b"b" if self.base.is_some() => return Err("Found duplicate base file information"),
            b"b" => self.base = Some(part),
            b"h" => self.history.push(part),
            b"i" if self.increments.last().is_some_and(|last| last.seq >= seq) => {
                return Err("Found a non-monotonic sequence number");
            }
            b"i" => self.increments.push(part),
            _ => return Err("Unknown AOF file type"),
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_name_survives_and_unknown_fields_are_skipped() {
        let text = "# note\nfile \"a b\\n\\xff\" seq 2 type b\ntype i seq 7 file c startoffset 9\n";
        let manifest = Manifest::parse(text.as_bytes()).unwrap();
        assert_eq!(manifest.base.as_ref().unwrap().name.as_bytes(), b"a b\n\xff");
        assert_eq!(manifest.text(), b"file \"a b\\n\\xff\" seq 2 type b\nfile c seq 7 type i\n");
    }

    #[test]
    fn a_faulty_line_is_named() {
        for (text, message) in [
            ("", "empty"),
            ("\n", "line 1: Invalid"),
            ("file a seq 1 type\n", "line 1: Invalid"),
            ("file a seq 0 type i\n", "line 1: Invalid"),
            ("file a seq 1 type x\n", "Unknown AOF file type"),
            ("file ../a seq 1 type b\n", "can't be a path"),
            ("file a seq 1 type b\nfile b seq 2 type b\n", "line 2: Found duplicate"),
            ("file a seq 2 type i\nfile b seq 2 type i\n", "line 2: Found a non-monotonic"),
            (&"file ".repeat(300), "too long"),
        ] {
            let error = Manifest::parse(text.as_bytes()).unwrap_err().to_string();
            assert!(error.contains(message), "{text}: {error}");
        }
    }
}
