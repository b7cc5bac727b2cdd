//! Reads the commands of one file, and knows at every moment how much of it is sound.
//!
//! Unlike a client's requests, a file must follow the protocol to the byte, since any deviation is
//! damage. A sealed batch is verified before any of its commands is handed out.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use super::annotation::{Annotation, Seal};
use super::error::{Cause, Fault};

const READ_BYTES: usize = 256 * 1024;
const MAX_ANNOTATION: usize = 1024;
/// No length has more digits.
const MAX_DIGITS: usize = 18;

/// A place between two commands and outside any transaction, where a file can be cut.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub struct Place {
    /// The bytes before it.
    pub offset: u64,
    /// The lines of the protocol before it.
    pub lines: u64,
    /// The offset of the seal whose batch it lies within.
    pub(super) seal: Option<u64>,
}

/// What a file holds.
#[derive(Debug, Eq, PartialEq)]
pub enum Item<'a> {
    /// A command with its arguments, other than these two.
    Command(Vec<&'a [u8]>),
    /// The start of a transaction.
    Multi,
    /// Its end.
    Exec,
    /// The Unix time in seconds of what follows.
    Time(i64),
}

/// Whether a file begins with a snapshot rather than a command.
pub fn starts_with_rdb(file: &File) -> io::Result<bool> {
    let mut start = [0; 6];
    let len = file.read_at(&mut start, 0)?;
    Ok(start[..len].starts_with(b"REDIS") || &start == b"VALKEY")
}

/// A cursor over a file's commands.
pub struct Reader {
    file: File,
    size: u64,
    /// Holds the bytes from `buffer_offset` on, of which `consumed` have been read.
    buffer: Vec<u8>,
    buffer_offset: u64,
    consumed: usize,
    lines: u64,
    args: Vec<Range<usize>>,
    /// The latest seal's offset, and the end of its batch.
    batch: Range<u64>,
    in_transaction: bool,
    item_offset: u64,
    sound: Place,
}

/// Why the buffer does not start with an item.
enum Stop {
    /// It takes at least this many bytes.
    Short(u64),
    Bad(Cause),
}

impl Reader {
    /// Reads `file` from `offset` to its present end.
    pub fn new(file: File, offset: u64) -> io::Result<Self> {
        Ok(Self {
            size: file.metadata()?.len().max(offset),
            file,
            buffer: Vec::new(),
            buffer_offset: offset,
            consumed: 0,
            lines: 0,
            args: Vec::new(),
            batch: 0..0,
            in_transaction: false,
            item_offset: offset,
            sound: Place { offset, ..Place::default() },
        })
    }

    /// How many bytes have been read.
    pub fn offset(&self) -> u64 {
        self.buffer_offset + self.consumed as u64
    }

    /// Where the latest item starts.
    pub fn item_offset(&self) -> u64 {
        self.item_offset
    }

    /// The last place before the latest item.
    pub fn place(&self) -> Place {
        self.sound
    }

    /// The next item, or `None` at a proper end.
    pub fn next_item(&mut self) -> Result<Option<Item<'_>>, Fault> {
        match self.advance() {
            Ok(Some(Item::Command(_))) => {
                let args = self.args.iter().map(|range| &self.buffer[range.clone()]);
                Ok(Some(Item::Command(args.collect())))
            }
            Ok(other) => Ok(other),
            Err(cause) => Err(Fault { offset: self.item_offset, sound: self.sound, cause }),
        }
    }

    /// A command's arguments are left in `self.args`.
    fn advance(&mut self) -> Result<Option<Item<'static>>, Cause> {
        loop {
            let offset = self.offset();
            self.item_offset = offset;
            if !self.in_transaction {
                let seal = (offset < self.batch.end).then_some(self.batch.start);
                self.sound = Place { offset, lines: self.lines, seal };
            }
            if offset == self.size {
                return if self.in_transaction {
                    Err(Cause::UnfinishedTransaction)
                } else {
                    Ok(None)
                };
            }
            let outcome = match self.buffer.get(self.consumed) {
                None => Err(Stop::Short(1)),
                Some(b'#') => self.annotation(),
                Some(_) => self.command().map(Some),
            };
            match outcome {
                Ok(None) => {}
                Ok(item) => return Ok(item),
                Err(Stop::Short(wanted)) => self.refill(wanted)?,
                Err(Stop::Bad(cause)) => return Err(cause),
            }
        }
    }

    fn annotation(&mut self) -> Result<Option<Item<'static>>, Stop> {
        let rest = &self.buffer[self.consumed..];
        let len = match rest.iter().take(MAX_ANNOTATION).position(|&byte| byte == b'\n') {
            Some(end) => end + 1,
            None if rest.len() < MAX_ANNOTATION => return Err(Stop::Short(rest.len() as u64 + 1)),
            None => return Err(Stop::Bad(Cause::Format("an annotation has no end"))),
        };
        let annotation = Annotation::parse(&rest[..len]).map_err(Stop::Bad)?;
        (self.consumed, self.lines) = (self.consumed + len, self.lines + 1);
        match annotation {
            Annotation::Time(seconds) => Ok(Some(Item::Time(seconds))),
            Annotation::Seal(seal) => self.verify(seal).map(|()| None).map_err(Stop::Bad),
            Annotation::Unknown => Ok(None),
        }
    }

    fn verify(&mut self, seal: Seal) -> Result<(), Cause> {
        let start = self.offset();
        if seal.len > self.size - start {
            return Err(Cause::Truncated);
        }
        self.batch = self.item_offset..start + seal.len;
        let computed = match self.buffer[self.consumed..].get(..seal.len as usize) {
            Some(batch) => crc32fast::hash(batch),
            None => sum_of(&self.file, start..self.batch.end)?,
        };
        if computed == seal.sum {
            Ok(())
        } else {
            Err(Cause::Checksum { stored: seal.sum, computed })
        }
    }

    #[inline]
    fn command(&mut self) -> Result<Item<'static>, Stop> {
        let bad = |what| Err(Stop::Bad(Cause::Format(what)));
        let (rest, mut at) = (&self.buffer[self.consumed..], 0);
        let count = length(rest, &mut at, b'*', "expected '*' at the start of a command")?;
        if count == 0 {
            return bad("a command has no name");
        }
        self.args.clear();
        for _ in 0..count {
            let len = length(rest, &mut at, b'$', "expected '$' at the start of an argument")?;
            let wanted = at as u64 + len + 2;
            if wanted > rest.len() as u64 {
                return Err(Stop::Short(wanted));
            }
            let end = at + len as usize;
            if &rest[end..end + 2] != b"\r\n" {
                return bad("an argument is not as long as it says");
            }
            self.args.push(self.consumed + at..self.consumed + end);
            at = end + 2;
        }
        (self.consumed, self.lines) = (self.consumed + at, self.lines + 1 + 2 * count);

        let name = &self.buffer[self.args[0].clone()];
        let opens = name.eq_ignore_ascii_case(b"multi");
        if !opens && !name.eq_ignore_ascii_case(b"exec") {
            return Ok(Item::Command(Vec::new()));
        }
        match (std::mem::replace(&mut self.in_transaction, opens), opens) {
            (false, true) => Ok(Item::Multi),
            (true, false) => Ok(Item::Exec),
            (true, true) => bad("a MULTI within a transaction"),
            (false, false) => bad("an EXEC without a MULTI"),
        }
    }

    /// Makes the buffer hold `wanted` unread bytes. It at least doubles them, so that a command of
    /// many arguments is parsed only a few times.
    #[cold]
    fn refill(&mut self, wanted: u64) -> Result<(), Cause> {
        let left = self.size - self.offset();
        if wanted > left {
            return Err(Cause::Truncated);
        }
        self.buffer_offset = self.offset();
        self.buffer.drain(..std::mem::take(&mut self.consumed));
        let held = self.buffer.len();
        let len = wanted.max(READ_BYTES.max(2 * held) as u64).min(left) as usize;
        self.buffer.shrink_to(len.max(4 * READ_BYTES));
        self.buffer.try_reserve_exact(len - held).map_err(io::Error::from)?;
        self.buffer.resize(len, 0);
        Ok(self.file.read_exact_at(&mut self.buffer[held..], self.buffer_offset + held as u64)?)
    }
}

/// Reads the line at `at`, which is `mark` and a number.
#[inline]
fn length(bytes: &[u8], at: &mut usize, mark: u8, otherwise: &'static str) -> Result<u64, Stop> {
    let short = Stop::Short(bytes.len() as u64 + 1);
    let rest = match &bytes[*at..] {
        [] => return Err(short),
        [first, rest @ ..] if *first == mark => rest,
        _ => return Err(Stop::Bad(Cause::Format(otherwise))),
    };
    let digits = rest.iter().take(MAX_DIGITS).take_while(|byte| byte.is_ascii_digit()).count();
    match &rest[digits..] {
        [] | [b'\r'] => Err(short),
        [b'\r', b'\n', ..] if digits > 0 => {
            *at += digits + 3;
            Ok(rest[..digits].iter().fold(0, |number, digit| number * 10 + u64::from(digit - b'0')))
        }
        _ => Err(Stop::Bad(Cause::Format("a length is not a number"))),
    }
}

/// The CRC-32 of a part of a file.
pub(super) fn sum_of(file: &File, range: Range<u64>) -> io::Result<u32> {
    let mut sum = crc32fast::Hasher::new();
    let mut buffer = vec![0; (range.end - range.start).min(READ_BYTES as u64) as usize];
    for offset in range.clone().step_by(READ_BYTES) {
        let piece = &mut buffer[..(range.end - offset).min(READ_BYTES as u64) as usize];
        file.read_exact_at(piece, offset)?;
        sum.update(piece);
    }
    Ok(sum.finalize())
}
