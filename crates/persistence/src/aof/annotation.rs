//! Annotations: lines that start with `#`, which Redis skips when it loads.
//!
//! `#TS:<seconds>` dates what follows it. `#CRC32:<sum>:<length>:<check>`, in hexadecimal, seals the
//! next `length` bytes. `check` is the sum of the line before it: without that, a damaged length
//! would pass for a cut-off file. A seal has a fixed size, so that it can be filled in afterwards.

use std::io::Write;

use redoubt_datastructures::number::parse_i64;

use super::error::Cause;

const SEAL_PREFIX: &[u8] = b"#CRC32:";
pub(super) const SEAL_BYTES: usize = 43;

/// What a batch must be.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(super) struct Seal {
    pub sum: u32,
    pub len: u64,
}

impl Seal {
    pub fn line(self) -> [u8; SEAL_BYTES] {
        let mut line = [0; SEAL_BYTES];
        let (fields, mut check) = line.split_at_mut(SEAL_BYTES - 10);
        // Both parts have exactly the room that they need.
        let _ = write!(&mut *fields, "#CRC32:{:08x}:{:016x}:", self.sum, self.len);
        let _ = write!(check, "{:08x}\r\n", crc32fast::hash(fields));
        line
    }

    fn parse(line: &[u8]) -> Option<Self> {
        let mut fields = str::from_utf8(line).ok()?.split(':').skip(1);
        let mut next = || u64::from_str_radix(fields.next()?, 16).ok();
        let seal = Self { sum: next()?.try_into().ok()?, len: next()? };
        (seal.line() == line).then_some(seal)
    }
}

pub(super) enum Annotation {
    Time(i64),
    Seal(Seal),
    Unknown,
}

impl Annotation {
    /// Reads a line, given with its end.
    pub fn parse(line: &[u8]) -> Result<Self, Cause> {
        if line.starts_with(SEAL_PREFIX) {
            return Seal::parse(line)
                .map(Self::Seal)
                .ok_or(Cause::Format("a damaged checksum line"));
        }
        let time = line.strip_prefix(b"#TS:").and_then(|rest| parse_i64(rest.trim_ascii_end()));
        Ok(time.map_or(Self::Unknown, Self::Time))
    }
}

/// Commands and annotations that are written to a file in one piece.
#[derive(Default)]
pub struct Batch {
    /// Room for a seal, and then the contents; or nothing.
    bytes: Vec<u8>,
}

impl Batch {
    /// The size of the contents.
    #[inline]
    pub fn len(&self) -> usize {
        self.bytes.len().saturating_sub(SEAL_BYTES)
    }

    /// Whether it has no contents.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The memory that it holds.
    pub fn capacity(&self) -> usize {
        self.bytes.capacity()
    }

    /// The buffer, to which whole commands may be added.
    #[inline]
    pub fn tail(&mut self) -> &mut Vec<u8> {
        if self.bytes.is_empty() {
            self.bytes.resize(SEAL_BYTES, 0);
        }
        &mut self.bytes
    }

    /// Dates what is added next.
    pub fn add_time(&mut self, unix_seconds: u64) {
        self.tail().extend_from_slice(format!("#TS:{unix_seconds}\r\n").as_bytes());
    }

    /// The bytes for the file, behind a checksum if `sealed`.
    pub fn finish(&mut self, sealed: bool) -> &[u8] {
        let (seal, contents) = self.tail().split_at_mut(SEAL_BYTES);
        if !sealed || contents.is_empty() {
            return &self.bytes[SEAL_BYTES..];
        }
        let len = contents.len() as u64;
        seal.copy_from_slice(&Seal { sum: crc32fast::hash(contents), len }.line());
        &self.bytes
    }

    /// Empties it, and keeps its memory.
    pub fn clear(&mut self) {
        self.bytes.clear();
    }
}
