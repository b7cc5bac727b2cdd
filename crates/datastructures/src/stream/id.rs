//! The name of an entry of a stream.

use std::fmt;
use std::ops::Deref;

use crate::number::IntBuffer;

/// A time and a sequence number within it. Entries are ordered by it.
#[derive(Clone, Copy, Debug, Default, Eq, Ord, PartialEq, PartialOrd)]
pub struct Id {
    /// The part before the dash.
    pub ms: u64,
    /// The part after it.
    pub seq: u64,
}

impl Id {
    /// `0-0`, which no entry has.
    pub const MIN: Self = Self { ms: 0, seq: 0 };
    /// The highest.
    pub const MAX: Self = Self { ms: u64::MAX, seq: u64::MAX };

    /// The ID just above this one.
    pub fn next(self) -> Option<Self> {
        self.number().checked_add(1).map(Self::from_number)
    }

    /// The ID just below this one.
    pub fn previous(self) -> Option<Self> {
        self.number().checked_sub(1).map(Self::from_number)
    }

    /// The form that sorts as bytes.
    pub fn to_be_bytes(self) -> [u8; 16] {
        self.number().to_be_bytes()
    }

    /// The inverse of [`Self::to_be_bytes`].
    pub fn from_be_bytes(bytes: [u8; 16]) -> Self {
        Self::from_number(u128::from_be_bytes(bytes))
    }

    /// The form that clients see.
    #[inline]
    pub fn text(self) -> IdText {
        let mut text = IdText { bytes: [b'-'; _], len: 0 };
        let mut start = 0;
        for part in [self.ms, self.seq] {
            let mut buffer = IntBuffer::new();
            let digits = buffer.format(part).as_bytes();
            text.len = start + digits.len();
            text.bytes[start..text.len].copy_from_slice(digits);
            start = text.len + 1;
        }
        text
    }

    fn number(self) -> u128 {
        u128::from(self.ms) << 64 | u128::from(self.seq)
    }

    fn from_number(number: u128) -> Self {
        Self { ms: (number >> 64) as u64, seq: number as u64 }
    }
}

impl fmt::Display for Id {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}-{}", self.ms, self.seq)
    }
}

/// An ID as text, without an allocation.
pub struct IdText {
    bytes: [u8; 41],
    len: usize,
}

impl Deref for IdText {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.bytes[..self.len]
    }
}
