//! Writes a whole keyspace as a snapshot.

use std::io::{self, Write};
use std::path::Path;

use redoubt_datastructures::element::Element;
use redoubt_keyspace::{AccessPolicy, EntryRef, Keyspace};

use super::encode;
use super::format::{HEADER, opcode};
use super::output::Output;
use crate::atomic_file;

/// How a snapshot is written.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct SaveOptions {
    /// Whether long strings are compressed: `rdbcompression`.
    pub compression: bool,
    /// Whether the file ends with its checksum rather than zeros: `rdbchecksum`.
    pub checksum: bool,
}

impl Default for SaveOptions {
    fn default() -> Self {
        Self { compression: true, checksum: true }
    }
}

/// Replaces the file at `path` by a snapshot of `keyspace`. On success the snapshot is on disk; at
/// no moment does `path` hold a part of one.
pub fn save_file(
    path: impl AsRef<Path>,
    keyspace: &Keyspace,
    options: &SaveOptions,
) -> io::Result<()> {
    atomic_file::replace(path.as_ref(), |file| save(file, keyspace, options))
}

/// Writes a snapshot of `keyspace` to `sink`, in large pieces.
pub fn save(sink: &mut dyn Write, keyspace: &Keyspace, options: &SaveOptions) -> io::Result<()> {
    let mut output = Output::new(sink, options.compression);
    header(&mut output, keyspace.now())?;
    for (index, database) in keyspace.databases().iter().enumerate() {
        if database.is_empty() {
            continue;
        }
        output.byte(opcode::SELECT_DB)?;
        output.count(index)?;
        output.byte(opcode::RESIZE_DB)?;
        output.count(database.len())?;
        output.count(database.expiring_len())?;
        database.entries().try_for_each(|entry| key(&mut output, entry, keyspace))?;
    }
    output.byte(opcode::END)?;
    let checksum = if options.checksum { output.checksum() } else { 0 };
    output.bytes(&checksum.to_le_bytes())?;
    output.flush()
}

fn header(output: &mut Output<'_>, now: i64) -> io::Result<()> {
    output.bytes(HEADER)?;
    for (name, value) in [
        ("redis-ver", Element::Bytes(b"7.4.0")),
        ("redoubt-ver", Element::Bytes(env!("CARGO_PKG_VERSION").as_bytes())),
        ("redis-bits", Element::Int(usize::BITS.into())),
        ("ctime", Element::Int(now / 1000)),
    ] {
        output.byte(opcode::AUX)?;
        output.string(name.as_bytes())?;
        output.element(value)?;
    }
    Ok(())
}

#[inline]
fn key(output: &mut Output<'_>, entry: EntryRef<'_>, keyspace: &Keyspace) -> io::Result<()> {
    if let Some(deadline) = entry.deadline() {
        output.byte(opcode::DEADLINE_MS)?;
        output.bytes(&deadline.0.to_le_bytes())?;
    }
    if let AccessPolicy::Frequency { decay_minutes, .. } = keyspace.settings().access_policy {
        output
            .bytes(&[opcode::FREQUENCY, entry.access().frequency(decay_minutes, keyspace.now())])?;
    }
    let value = entry.value();
    output.byte(encode::tag(value))?;
    output.element(entry.key().into())?;
    encode::value(output, value)
}
