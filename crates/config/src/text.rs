//! Text files that people edit: from their bytes to their lines, and back.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::Path;

use redoubt_protocol::words;

/// Far more than any configuration, so that naming a device or a data file fails quickly.
const MAX_FILE_BYTES: u64 = 64 << 20;

const UTF8_BOM: &[u8] = b"\xef\xbb\xbf";

/// The contents of a file of at most 64 MB, with UTF-16 and UTF-32 turned into UTF-8.
pub fn read_file(path: &Path) -> io::Result<Vec<u8>> {
    read(File::open(path)?)
}

/// Replaces a file, or the one that a link leads to, atomically. The new file keeps the old one's
/// mode, and is private until then, since it may hold passwords.
pub fn replace_file(path: &Path, text: &[u8]) -> io::Result<()> {
    let path = &fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let folder = path.parent().unwrap_or(path);
    let mut new = tempfile::Builder::new().prefix(".rewrite-").tempfile_in(folder)?;
    new.write_all(text)?;
    if let Ok(old) = fs::metadata(path) {
        // Only a privileged process may give a file away; any other becomes the owner.
        let _ = fchown(new.as_file(), Some(old.uid()), Some(old.gid()));
        new.as_file().set_permissions(old.permissions())?;
    }
    new.as_file().sync_all()?;
    new.persist(path)?;
    File::open(folder)?.sync_all()
}

/// Reads all of `source`. UTF-16 and UTF-32 become UTF-8; any other encoding is left as it is,
/// since the grammar is ASCII and values are bytes.
pub(crate) fn read(source: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if source.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)? as u64 > MAX_FILE_BYTES {
        return Err(io::Error::other("it is larger than 64 MB"));
    }
    // Without a byte-order mark, the zero bytes of a first ASCII character tell the encoding.
    let decoded = match bytes[..] {
        [0xff, 0xfe, 0, 0, ..] | [1..=0x7f, 0, 0, 0, ..] => utf32(&bytes, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=0x7f, ..] => utf32(&bytes, u32::from_be_bytes),
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(&bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(&bytes, u16::from_be_bytes),
        _ => return Ok(bytes),
    };
    let damaged = || io::Error::other("it starts as UTF-16 or UTF-32 but does not go on so");
    decoded.map(String::into_bytes).ok_or_else(damaged)
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (units, []) = bytes.as_chunks() else { return None };
    char::decode_utf16(units.iter().copied().map(unit)).map(Result::ok).collect()
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Option<String> {
    let (units, []) = bytes.as_chunks() else { return None };
    units.iter().copied().map(unit).map(char::from_u32).collect()
}

/// The lines of `text`, without their endings. Any line may start with a byte-order mark, as it
/// does when files have been concatenated.
pub fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let ending = if text.contains(&b'\n') { b'\n' } else { b'\r' };
    text.split_inclusive(move |byte| *byte == ending).map(|mut line| {
        while let [rest @ .., b'\r' | b'\n'] = line {
            line = rest;
        }
        while let Some(rest) = line.strip_prefix(UTF8_BOM) {
            line = rest;
        }
        line
    })
}

/// The words of a line: none for a comment or a blank line.
pub(crate) fn words(line: &[u8]) -> Result<Vec<Vec<u8>>, words::UnbalancedQuotes> {
    if line.trim_ascii_start().starts_with(b"#") { Ok(Vec::new()) } else { words::split(line) }
}

/// `value` as one word of a line, in quotes if it needs them.
pub(crate) fn word(value: &[u8]) -> String {
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"-_./:*%+@~&|#()".contains(byte);
    if !value.is_empty() && value.iter().all(is_plain) {
        String::from_utf8_lossy(value).into_owned()
    } else {
        words::quote(value)
    }
}

/// The start of a user's text for a message, with whatever is invisible spelled out.
pub(crate) fn printable(text: &[u8]) -> String {
    const MAX_BYTES: usize = 256;
    let mut shown = String::new();
    for character in String::from_utf8_lossy(&text[..text.len().min(MAX_BYTES)]).chars() {
        match character {
            '"' | '\'' | '\\' => shown.push(character),
            _ => shown.extend(character.escape_debug()),
        }
    }
    shown
}
