//! Writes a snapshot: of a whole keyspace at once, or of keys as they come.

use std::io::{self, Write};
use std::path::Path;

use redoubt_datastructures::element::Element;
use redoubt_keyspace::snapshot::Record;
use redoubt_keyspace::{AccessPolicy, Keyspace, ValueRef};

use super::format::{
    HEADER, HEADER_FOR_FIELD_DEADLINES, HEADER_FOR_REDIS_7_0, HEADER_FOR_VALKEY, opcode, tag,
};
use super::output::Output;
use super::{encode, timed_hash};
use crate::atomic_file;

/// How a snapshot is written.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct SaveOptions {
    /// Whether long strings are compressed: `rdbcompression`.
    pub compression: bool,
    /// Whether the file ends with its checksum rather than zeros: `rdbchecksum`.
    pub checksum: bool,
    /// Whether it is written in version 10, unless a field has a deadline: `rdb-version`.
    pub for_redis_7_0: bool,
}

impl Default for SaveOptions {
    fn default() -> Self {
        Self { compression: true, checksum: true, for_redis_7_0: false }
    }
}

/// Everything about a snapshot but its keys, noted at its instant.
#[derive(Clone, Debug)]
pub struct Preamble {
    options: SaveOptions,
    now: i64,
    access_policy: AccessPolicy,
    has_field_deadlines: bool,
    /// Whether the deadlines of fields are written in Valkey's form rather than in that of Redis.
    pub is_for_valkey: bool,
    /// Each database that has keys: its number, its keys, and those with a deadline.
    sizes: Vec<[usize; 3]>,
    /// Further named values for the header.
    pub aux: Vec<(&'static str, String)>,
    /// The source of each library of functions.
    pub libraries: Vec<Vec<u8>>,
}

impl Preamble {
    /// For a snapshot of `keyspace` as it is now.
    pub fn new(keyspace: &Keyspace, options: &SaveOptions) -> Self {
        let databases =
            keyspace.databases().iter().enumerate().filter(|(_, database)| !database.is_empty());
        Self {
            options: *options,
            now: keyspace.now(),
            access_policy: keyspace.settings().access_policy,
            has_field_deadlines: keyspace.has_field_deadlines(),
            is_for_valkey: false,
            sizes: databases
                .map(|(index, database)| [index, database.len(), database.expiring_len()])
                .collect(),
            aux: Vec::new(),
            libraries: Vec::new(),
        }
    }

    /// Whether the snapshot will be in the version of Redis 7.0.
    #[inline]
    pub fn is_version_10(&self) -> bool {
        self.options.for_redis_7_0 && !self.has_field_deadlines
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
    Writer::start(sink, Preamble::new(keyspace, options))?.write_all(keyspace)
}

pub(super) fn write_libraries(output: &mut Output<'_>, sources: &[Vec<u8>]) -> io::Result<()> {
    sources
        .iter()
        .try_for_each(|source| output.byte(opcode::FUNCTION).and_then(|()| output.string(source)))
}

/// A snapshot that is being written. Its keys may come in any order of databases.
pub struct Writer<'a> {
    output: Output<'a>,
    preamble: Preamble,
    selected: Option<usize>,
}

impl<'a> Writer<'a> {
    /// Writes the header.
    pub fn start(sink: &'a mut dyn Write, preamble: Preamble) -> io::Result<Self> {
        let mut output = Output::new(sink, preamble.options.compression);
        output.bytes(if preamble.has_field_deadlines && preamble.is_for_valkey {
            HEADER_FOR_VALKEY
        } else if preamble.has_field_deadlines {
            HEADER_FOR_FIELD_DEADLINES
        } else if preamble.is_version_10() {
            HEADER_FOR_REDIS_7_0
        } else {
            HEADER
        })?;
        let standard = [
            ("redis-ver", Element::Bytes(b"7.4.0")),
            ("redoubt-ver", Element::Bytes(env!("CARGO_PKG_VERSION").as_bytes())),
            ("redis-bits", Element::Int(usize::BITS.into())),
            ("ctime", Element::Int(preamble.now / 1000)),
        ];
        for (name, value) in standard
            .into_iter()
            .chain(preamble.aux.iter().map(|(name, value)| (*name, value.as_bytes().into())))
        {
            output.byte(opcode::AUX)?;
            output.string(name.as_bytes())?;
            output.element(value)?;
        }
        write_libraries(&mut output, &preamble.libraries)?;
        Ok(Self { output, preamble, selected: None })
    }

    /// Writes one key.
    #[inline]
    pub fn key(&mut self, record: Record<'_>) -> io::Result<()> {
        if self.selected != Some(record.db) {
            self.select(record.db)?;
        }
        let output = &mut self.output;
        if let Some(deadline) = record.deadline {
            output.byte(opcode::DEADLINE_MS)?;
            output.bytes(&deadline.0.to_le_bytes())?;
        }
        if let AccessPolicy::Frequency { decay_minutes, .. } = self.preamble.access_policy {
            output.bytes(&[
                opcode::FREQUENCY,
                record.access.frequency(decay_minutes, self.preamble.now),
            ])?;
        }
        if self.preamble.is_version_10() {
            return encode::key_in_version_10(output, record.key, record.value);
        }
        if self.preamble.is_for_valkey
            && let ValueRef::Hash(hash) = record.value
            && hash.earliest_deadline().is_some()
        {
            output.byte(tag::VALKEY_TIMED_HASH)?;
            output.element(record.key.into())?;
            return timed_hash::write_valkey(output, hash);
        }
        output.byte(encode::tag(record.value))?;
        output.element(record.key.into())?;
        encode::value(output, record.value)
    }

    /// Writes every key of `keyspace`, and the end.
    pub fn write_all(mut self, keyspace: &Keyspace) -> io::Result<()> {
        for (db, database) in keyspace.databases().iter().enumerate() {
            database.entries().try_for_each(|entry| self.key(Record::of(db, entry)))?;
        }
        self.finish()
    }

    /// Writes the end, and hands the sink all that is left.
    pub fn finish(mut self) -> io::Result<()> {
        self.output.byte(opcode::END)?;
        let checksum = if self.preamble.options.checksum { self.output.checksum() } else { 0 };
        self.output.bytes(&checksum.to_le_bytes())?;
        self.output.flush()
    }

    /// The first time for each database, this also tells the reader how much room to make.
    fn select(&mut self, db: usize) -> io::Result<()> {
        self.selected = Some(db);
        self.output.byte(opcode::SELECT_DB)?;
        self.output.count(db)?;
        if let Ok(place) = self.preamble.sizes.binary_search_by_key(&db, |[index, ..]| *index) {
            let [_, keys, expiring] = self.preamble.sizes.remove(place);
            self.output.byte(opcode::RESIZE_DB)?;
            self.output.count(keys)?;
            self.output.count(expiring)?;
        }
        Ok(())
    }
}
