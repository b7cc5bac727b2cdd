//! IDs as arguments: `ms-seq`, or `ms` alone.

use redoubt_datastructures::stream::Id;

use crate::Error;

pub const INVALID: Error = Error::Invalid("Invalid stream ID specified as stream command argument");
const MAX_LEN: usize = 127;

fn number(text: &[u8]) -> Result<u64, Error> {
    str::from_utf8(text.trim_ascii_start()).ok().and_then(|text| text.parse().ok()).ok_or(INVALID)
}

/// The time, and the text of the sequence number if there is one.
fn split(text: &[u8]) -> Result<(u64, Option<&[u8]>), Error> {
    if text.len() > MAX_LEN {
        return Err(INVALID);
    }
    let mut parts = text.splitn(2, |&byte| byte == b'-');
    Ok((number(parts.next().unwrap_or_default())?, parts.next()))
}

fn with_default(text: &[u8], default_seq: u64) -> Result<Id, Error> {
    let (ms, seq) = split(text)?;
    Ok(Id { ms, seq: seq.map_or(Ok(default_seq), number)? })
}

fn or_edge(text: &[u8], default_seq: u64) -> Result<Id, Error> {
    match text {
        b"-" => Ok(Id::MIN),
        b"+" => Ok(Id::MAX),
        _ => with_default(text, default_seq),
    }
}

/// One ID.
pub fn exact(text: &[u8]) -> Result<Id, Error> {
    with_default(text, 0)
}

/// One ID, or `-` or `+` for the lowest or highest.
pub fn exact_or_edge(text: &[u8]) -> Result<Id, Error> {
    or_edge(text, 0)
}

/// Several IDs, all of them valid.
pub fn all(texts: &[&[u8]]) -> Result<Vec<Id>, Error> {
    texts.iter().map(|text| exact(text)).collect()
}

/// The lowest ID of an interval. `(` excludes the one given.
pub fn start(text: &[u8]) -> Result<Id, Error> {
    let Some(text) = text.strip_prefix(b"(") else { return or_edge(text, 0) };
    exact(text)?.next().ok_or(Error::Invalid("invalid start ID for the interval"))
}

/// The highest ID of an interval. `(` excludes the one given.
pub fn end(text: &[u8]) -> Result<Id, Error> {
    let Some(text) = text.strip_prefix(b"(") else { return or_edge(text, u64::MAX) };
    with_default(text, u64::MAX)?
        .previous()
        .ok_or(Error::Invalid("invalid end ID for the interval"))
}

/// The ID that XADD is asked to use.
#[derive(Clone, Copy, Eq, PartialEq)]
pub enum Wanted {
    /// `*`
    Any,
    /// `ms-*`
    At(u64),
    Exactly(Id),
}

impl Wanted {
    #[inline]
    pub fn parse(text: &[u8]) -> Result<Self, Error> {
        if text == b"*" {
            return Ok(Self::Any);
        }
        Ok(match split(text)? {
            (ms, Some(b"*")) => Self::At(ms),
            (ms, seq) => Self::Exactly(Id { ms, seq: seq.map_or(Ok(0), number)? }),
        })
    }

    /// The ID, if there is such a one above `last`.
    #[inline]
    pub fn after(self, last: Id, now: u64) -> Option<Id> {
        let id = match self {
            Self::Any => Id { ms: now, seq: 0 }.max(last.next()?),
            Self::At(ms) if ms == last.ms => Id { ms, seq: last.seq.checked_add(1)? },
            Self::At(ms) => Id { ms, seq: 0 },
            Self::Exactly(id) => id,
        };
        (id > last).then_some(id)
    }
}
