//! A borrowed string that may be stored as an integer.

use crate::number::{IntBuffer, parse_i64};

/// A byte string, or the integer whose decimal form it is.
///
/// Compact encodings keep `"42"` as a number. Two elements are equal when their bytes are.
#[derive(Clone, Copy, Debug)]
pub enum Element<'a> {
    /// Stands for this number's decimal digits.
    Int(i64),
    /// Any bytes, which may still spell a number.
    Bytes(&'a [u8]),
}

impl<'a> Element<'a> {
    /// The compact form of `bytes`: an integer if printing it gives the same bytes back.
    #[inline]
    pub fn new(bytes: &'a [u8]) -> Self {
        parse_i64(bytes).map_or(Self::Bytes(bytes), Self::Int)
    }

    /// The bytes, printed into `buffer` if need be.
    #[inline]
    pub fn as_bytes<'b>(self, buffer: &'b mut IntBuffer) -> &'b [u8]
    where
        'a: 'b,
    {
        match self {
            Self::Int(number) => buffer.format(number).as_bytes(),
            Self::Bytes(bytes) => bytes,
        }
    }

    /// Calls `read` with the bytes.
    #[inline]
    pub fn with_bytes<R>(self, read: impl FnOnce(&[u8]) -> R) -> R {
        read(self.as_bytes(&mut IntBuffer::new()))
    }

    /// The integer that this element spells, if any.
    #[inline]
    pub fn as_int(self) -> Option<i64> {
        match self {
            Self::Int(number) => Some(number),
            Self::Bytes(bytes) => parse_i64(bytes),
        }
    }

    /// A copy of the bytes.
    pub fn to_vec(self) -> Vec<u8> {
        self.with_bytes(<[u8]>::to_vec)
    }

    /// The number of bytes.
    #[inline]
    pub fn len(self) -> usize {
        self.with_bytes(<[u8]>::len)
    }

    /// Whether this is the empty string.
    pub fn is_empty(self) -> bool {
        matches!(self, Self::Bytes([]))
    }
}

impl PartialEq for Element<'_> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        match (*self, *other) {
            (Self::Bytes(a), Self::Bytes(b)) => a == b,
            (Self::Int(number), other) | (other, Self::Int(number)) => {
                other.as_int() == Some(number)
            }
        }
    }
}

impl Eq for Element<'_> {}

impl<'a> From<&'a [u8]> for Element<'a> {
    #[inline]
    fn from(bytes: &'a [u8]) -> Self {
        Self::Bytes(bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equality_follows_the_bytes() {
        assert_eq!(Element::Int(-7), Element::Bytes(b"-7"));
        assert_ne!(Element::Int(7), Element::Bytes(b"07"));
        assert_eq!(Element::new(b"07").to_vec(), b"07");
        assert_eq!(Element::Int(i64::MIN).len(), 20);
    }
}
