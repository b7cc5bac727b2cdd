//! Reads a whole snapshot into a keyspace.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use redoubt_datastructures::Corrupt;
use redoubt_keyspace::{
    Access, AccessPolicy, Deadline, EntryRef, Event, ExpiryMode, Freeing, Keyspace, Layout, Value,
};

use super::decode::{Decoded, Decoder};
use super::error::{Cause, Fault, LoadError, Result, Unsupported};
use super::format::{FIRST_VERSION_WITH_CHECKSUM, NEWEST_REDIS_VERSION, VALKEY_VERSION, opcode};
use super::input::Input;

/// Keys are stored this many at a time, so that their buckets' cache misses overlap.
const BATCH: usize = 16;
/// A file earns room in the tables for one key per this many of its bytes, whatever counts it
/// states. That keeps a damaged count from taking more memory than the file's own size.
const FILE_BYTES_PER_RESERVED_KEY: u64 = 16;
/// The keys that a source of unknown size gets room for on its word alone.
const KEYS_RESERVED_ON_TRUST: u64 = 1 << 20;
/// The length of the mark that ends a transfer, which `redis-cli --rdb -` leaves in its output.
const TRANSFER_MARK_BYTES: u64 = 40;

/// What a load found.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub struct LoadReport {
    /// The version of the format.
    pub version: u32,
    /// The size of the snapshot, which in an append-only file commands may follow.
    pub len: u64,
    /// The keys that are now in the keyspace.
    pub keys_loaded: u64,
    /// The keys that were dropped because their deadline had passed.
    pub keys_expired: u64,
    /// The keys that were dropped because they held a collection without elements.
    pub keys_empty: u64,
    /// The source of each library of functions, for the caller to load.
    pub libraries: Vec<Vec<u8>>,
    /// The header's fields about replication, whose names start with `repl-`.
    pub replication: BTreeMap<String, String>,
    /// If there are such fields, the expired keys and their databases, which replicas still have.
    pub expired: Vec<(usize, Vec<u8>)>,
}

/// Adds the keys in the file at `path` to `keyspace`, whose time and settings must be current. The
/// file is only read.
pub fn load_file(
    path: impl AsRef<Path>,
    keyspace: &mut Keyspace,
) -> std::result::Result<LoadReport, LoadError> {
    let file = open(path.as_ref())?;
    let size = file.metadata().map_err(LoadError::Open)?.len();
    load(file, size, keyspace)
}

/// Opens a snapshot, and tells one that is not there from one that cannot be read.
pub fn open(path: &Path) -> std::result::Result<File, LoadError> {
    File::open(path).map_err(|error| match error.kind() {
        // A link that leads nowhere is more likely a missing volume than a first start.
        io::ErrorKind::NotFound if !path.is_symlink() => LoadError::Missing,
        _ => LoadError::Open(error),
    })
}

/// Like [`load_file`], from the first `size` bytes of `source`.
pub fn load(
    source: impl Read,
    size: u64,
    keyspace: &mut Keyspace,
) -> std::result::Result<LoadReport, LoadError> {
    load_observed(source, size, keyspace, &mut |_| {})
}

/// Like [`load`], and tells `after_key` the offset after each key.
pub fn load_observed(
    mut source: impl Read,
    size: u64,
    keyspace: &mut Keyspace,
    after_key: &mut dyn FnMut(u64),
) -> std::result::Result<LoadReport, LoadError> {
    Loader::new(Input::new(&mut source, size), keyspace).run(after_key)
}

/// Is given each key with the number of its database.
type Visit<'a> = &'a mut dyn FnMut(usize, EntryRef<'_>);

/// Checks a snapshot as [`load`] does, but keeps no key: each is shown to `visit`, even if it has
/// expired. A key that occurs twice therefore goes unnoticed.
pub fn scan(
    mut source: impl Read,
    size: u64,
    visit: Visit<'_>,
) -> std::result::Result<LoadReport, LoadError> {
    let mut keyspace = Keyspace::new(1, Layout::Single, 0);
    keyspace.set_expiry_mode(ExpiryMode::Ignore);
    let loader = Loader::new(Input::new(&mut source, size), &mut keyspace);
    Loader { visit: Some(visit), reservable_keys: 0, ..loader }.run(&mut |_| {})
}

/// A key that has been read and is yet to be stored. Its buffers serve one key after another.
#[derive(Default)]
struct Pending {
    key: Vec<u8>,
    /// The value, unless `value` has it.
    text: Vec<u8>,
    value: Option<Value<'static>>,
    notes: Notes,
    /// Where the key's record ends.
    offset: u64,
}

/// What the records before a key say about it.
#[derive(Clone, Copy, Default)]
struct Notes {
    deadline: Option<Deadline>,
    access: Option<Access>,
}

struct Loader<'a> {
    input: Input<'a>,
    decoder: Decoder,
    keyspace: &'a mut Keyspace,
    db: usize,
    /// In a scan, what keys are shown to, and their database in the file. They pass through `db` 0.
    visit: Option<Visit<'a>>,
    visited_db: usize,
    notes: Notes,
    batch: [Pending; BATCH],
    batch_len: usize,
    reservable_keys: u64,
    report: LoadReport,
    /// The offset and the key of a fault in a key.
    culprit: Option<(u64, Vec<u8>)>,
}

impl<'a> Loader<'a> {
    fn new(input: Input<'a>, keyspace: &'a mut Keyspace) -> Self {
        Self {
            reservable_keys: match input.has_known_size() {
                true => input.remaining() / FILE_BYTES_PER_RESERVED_KEY,
                false => KEYS_RESERVED_ON_TRUST,
            },
            input,
            decoder: Decoder::new(keyspace.settings().limits),
            keyspace,
            db: 0,
            visit: None,
            visited_db: 0,
            notes: Notes::default(),
            batch: Default::default(),
            batch_len: 0,
            report: LoadReport::default(),
            culprit: None,
        }
    }

    fn run(mut self, after_key: &mut dyn FnMut(u64)) -> std::result::Result<LoadReport, LoadError> {
        let outcome =
            self.header().and_then(|()| self.records(after_key)).and_then(|()| self.trailer());
        self.keyspace.shrink_to_fit();
        outcome.map(|()| self.report).map_err(|Fault(cause)| {
            let (offset, key) = self.culprit.unzip();
            LoadError::Unreadable {
                offset: offset.unwrap_or(self.input.offset()),
                key,
                cause: *cause,
            }
        })
    }

    fn header(&mut self) -> Result<()> {
        const NOT_RDB: Corrupt = Corrupt("this is not an RDB file: its signature is wrong");
        let header: [u8; 9] = self.input.array()?;
        let (digits, known) = match header.strip_prefix(b"VALKEY") {
            Some(digits) => (digits, VALKEY_VERSION..=VALKEY_VERSION),
            None => (header.strip_prefix(b"REDIS").ok_or(NOT_RDB)?, 1..=NEWEST_REDIS_VERSION),
        };
        let add_digit = |number, digit: &u8| Some(number * 10 + char::from(*digit).to_digit(10)?);
        let version = digits.iter().try_fold(0, add_digit).ok_or(NOT_RDB)?;
        self.report.version = version;
        self.decoder.is_valkey = version == VALKEY_VERSION;
        if known.contains(&version) { Ok(()) } else { Err(Unsupported::Version(version).into()) }
    }

    fn records(&mut self, after_key: &mut dyn FnMut(u64)) -> Result<()> {
        let (now, policy) = (self.keyspace.now(), self.keyspace.settings().access_policy);
        loop {
            match self.input.byte()? {
                tag @ ..opcode::SLOT_INFO => {
                    self.key(tag)?;
                    after_key(self.input.offset());
                }
                opcode::DEADLINE_MS => {
                    self.notes.deadline = Some(Deadline(i64::from_le_bytes(self.input.array()?)));
                }
                opcode::DEADLINE_SECONDS => {
                    let seconds = i32::from_le_bytes(self.input.array()?);
                    self.notes.deadline = Some(Deadline(i64::from(seconds) * 1000));
                }
                opcode::IDLE => {
                    let seconds = self.input.number()?;
                    if policy == AccessPolicy::Recency {
                        self.notes.access = Some(Access::from_idle_seconds(seconds, now));
                    }
                }
                opcode::FREQUENCY => {
                    let counter = self.input.byte()?;
                    if policy != AccessPolicy::Recency {
                        self.notes.access = Some(Access::from_frequency(counter, now));
                    }
                }
                opcode::SELECT_DB => self.select_db()?,
                opcode::RESIZE_DB => {
                    let (keys, _expiring) = (self.input.number()?, self.input.number()?);
                    let keys = keys.min(self.reservable_keys);
                    self.reservable_keys -= keys;
                    self.keyspace.reserve(self.db, keys as usize);
                }
                opcode::SLOT_INFO => {
                    let (_slot, _keys, _expiring) =
                        (self.input.number()?, self.input.number()?, self.input.number()?);
                }
                opcode::AUX => {
                    let (mut name, mut value) = (Vec::new(), Vec::new());
                    self.input.string(&mut name)?;
                    self.input.string(&mut value)?;
                    if matches!(&name[..], b"repl-id" | b"repl-offset" | b"repl-stream-db") {
                        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
                        self.report.replication.insert(text(&name), text(&value));
                    }
                }
                opcode::MODULE_AUX => return Err(Unsupported::module(self.input.number()?).into()),
                opcode::FUNCTION => {
                    let mut source = Vec::new();
                    self.input.string(&mut source)?;
                    self.report.libraries.push(source);
                }
                opcode::FUNCTION_PRERELEASE => {
                    return Err(Unsupported::Functions.into());
                }
                opcode::END => return self.store_batch(),
            }
        }
    }

    fn select_db(&mut self) -> Result<()> {
        self.store_batch()?;
        let (index, databases) = (self.input.number()?, self.keyspace.databases().len());
        if self.visit.is_some() {
            self.visited_db = index as usize;
            return Ok(());
        }
        if index >= databases as u64 {
            return Err(Cause::NoSuchDatabase { index, databases }.into());
        }
        self.db = index as usize;
        Ok(())
    }

    #[inline]
    fn key(&mut self, tag: u8) -> Result<()> {
        let pending = &mut self.batch[self.batch_len];
        self.input.string(&mut pending.key)?;
        if u32::try_from(pending.key.len()).is_err() {
            return Err(Corrupt("a key is 4 GiB or longer").into());
        }
        self.keyspace.prefetch_bucket(self.db, &pending.key);
        let decoded =
            self.decoder.value(&mut self.input, tag, &mut pending.text).inspect_err(|_| {
                self.culprit = Some((self.input.offset(), pending.key.clone()));
            })?;
        pending.notes = std::mem::take(&mut self.notes);
        pending.offset = self.input.offset();

        let has_expired =
            pending.notes.deadline.is_some_and(|end| end.has_passed(self.keyspace.expiry_time()));
        match decoded {
            Decoded::Empty => self.report.keys_empty += 1,
            _ if has_expired => {
                self.report.keys_expired += 1;
                if !self.report.replication.is_empty() {
                    self.report.expired.push((self.db, pending.key.clone()));
                }
            }
            Decoded::Text => self.batch_len += 1,
            Decoded::Owned(value) => {
                pending.value = Some(value);
                self.batch_len += 1;
            }
        }
        if self.batch_len == BATCH || self.visit.is_some() { self.store_batch() } else { Ok(()) }
    }

    fn store_batch(&mut self) -> Result<()> {
        for pending in &mut self.batch[..std::mem::take(&mut self.batch_len)] {
            let place = self.keyspace.place(self.db, &pending.key);
            if place.exists() {
                self.culprit = Some((pending.offset, pending.key.clone()));
                return Err(Corrupt("the key occurs twice").into());
            }
            let value = pending.value.take().unwrap_or_else(|| Value::string(&pending.text));
            place.load(value, pending.notes.deadline, pending.notes.access);
            self.report.keys_loaded += 1;
            if let Some(visit) = &mut self.visit {
                let place = self.keyspace.place(self.db, &pending.key);
                place.get().into_iter().for_each(|entry| visit(self.visited_db, entry));
                place.remove(Event::Del, Freeing::Now);
            }
        }
        Ok(())
    }

    fn trailer(&mut self) -> Result<()> {
        let computed = self.input.checksum();
        let has_checksum = self.report.version >= FIRST_VERSION_WITH_CHECKSUM;
        let stored = if has_checksum { u64::from_le_bytes(self.input.array()?) } else { 0 };
        self.report.len = self.input.offset();
        match stored {
            // Whoever reads a stream knows where it ends.
            0 if !self.input.has_known_size() => Ok(()),
            // Without a checksum, only the size tells the real end from a damaged byte.
            0 if matches!(self.input.remaining(), 0 | TRANSFER_MARK_BYTES) => Ok(()),
            0 if matches!(self.input.peek()?, b'*' | b'#') => Ok(()),
            0 => Err(Corrupt("data follows the end mark").into()),
            _ if stored == computed => Ok(()),
            _ => Err(Cause::Checksum { stored, computed }.into()),
        }
    }
}
