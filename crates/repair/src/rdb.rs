//! Checking a snapshot, and reporting its keys. Only one key is in memory at a time.

use std::fmt::{self, Write as _};
use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use jiff::Timestamp;
use redoubt_keyspace::{EntryRef, ValueRef};
use redoubt_persistence::rdb::{self, LoadReport};

/// Reads a snapshot through, reports to `output`, and tells whether it is sound.
pub fn check(path: &Path, output: &mut dyn Write) -> io::Result<bool> {
    writeln!(output, "[offset 0] Checking RDB file {}", path.display())?;
    let (now, mut keys, mut expiring, mut expired) = (Timestamp::now().as_millisecond(), 0, 0, 0);
    let outcome = scan(File::open(path)?, &mut |_, entry| {
        keys += 1u64;
        expiring += u64::from(entry.deadline().is_some());
        expired += u64::from(entry.is_expired(now));
    });
    match &outcome {
        Ok(LoadReport { version, len, .. }) => {
            writeln!(output, "[info] RDB format version {version}")?;
            writeln!(output, "[offset {len}] \\o/ RDB looks OK! \\o/")?;
        }
        Err(error) => writeln!(output, "--- RDB ERROR DETECTED ---\n{error}")?,
    }
    writeln!(
        output,
        "[info] {keys} keys read\n[info] {expiring} expires\n[info] {expired} already expired"
    )?;
    Ok(outcome.is_ok())
}

/// Writes a CSV row for each key that would take at least `min_bytes` of Redoubt's memory, at the
/// default limits of the encodings.
pub fn report_memory(path: &Path, min_bytes: usize, output: &mut dyn Write) -> io::Result<()> {
    let file = File::open(path)?;
    let mut written =
        writeln!(output, "database,type,key,estimated_bytes,encoding,elements,expiry");
    scan(file, &mut |db, entry| {
        let bytes = entry.memory_usage(usize::MAX);
        if bytes >= min_bytes && written.is_ok() {
            written = write_row(output, db, entry, bytes);
        }
    })?;
    written.and_then(|()| output.flush())
}

fn scan(file: File, visit: &mut dyn FnMut(usize, EntryRef<'_>)) -> io::Result<LoadReport> {
    let size = file.metadata()?.len();
    rdb::scan(file, size, visit).map_err(io::Error::other)
}

fn write_row(
    output: &mut dyn Write,
    db: usize,
    entry: EntryRef<'_>,
    bytes: usize,
) -> io::Result<()> {
    let elements = match entry.value() {
        ValueRef::String(_) => 1,
        ValueRef::List(list) => list.len(),
        ValueRef::Set(set) => set.len(),
        ValueRef::SortedSet(set) => set.len(),
        ValueRef::Hash(hash) => hash.len(),
        ValueRef::Stream(stream) => stream.log.len(),
        ValueRef::Bloom(filter) => filter.count() as usize,
    };
    let (kind, key, encoding) =
        (entry.value().value_type().name(), Cell(entry.key()), entry.encoding());
    write!(output, "{db},{kind},{key},{bytes},{encoding},{elements},")?;
    match entry.deadline().map(|deadline| (Timestamp::from_millisecond(deadline.0), deadline.0)) {
        None => writeln!(output),
        Some((Ok(time), _)) => writeln!(output, "{time:.3}"),
        Some((Err(_), beyond_the_calendar)) => writeln!(output, "{beyond_the_calendar}"),
    }
}

/// Bytes as one cell of plain text in any spreadsheet. Whatever could end the cell or start a
/// formula is written as `\xNN`, which is also how `redis-cli` reads it between double quotes.
struct Cell<'a>(&'a [u8]);

impl fmt::Display for Cell<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().enumerate().try_for_each(|(index, &byte)| {
            let is_special = b"\\\",;".contains(&byte) || (index == 0 && b"=+-@'".contains(&byte));
            if byte.is_ascii_graphic() && !is_special {
                f.write_char(byte.into())
            } else {
                write!(f, "\\x{byte:02x}")
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_key_leaves_its_cell_or_becomes_a_formula() {
        for (key, cell) in [
            (&b"user:{7}-a=b"[..], "user:{7}-a=b"),
            (b"=1+1", r"\x3d1+1"),
            (b"@a;=b,\"\\", r"\x40a\x3b=b\x2c\x22\x5c"),
            (b"\t-1 \r\n\xff", r"\x09-1\x20\x0d\x0a\xff"),
        ] {
            assert_eq!(Cell(key).to_string(), cell);
        }
    }
}
