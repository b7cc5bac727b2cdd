//! The hash slots that a cluster divides its keys into.

use std::fmt;

use memchr::memchr;

/// One of the 16384 parts of the key space.
#[derive(Clone, Copy, Debug, Default, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub struct Slot(u16);

impl Slot {
    /// How many slots there are.
    pub const COUNT: usize = 16384;

    /// The slot with this number, if there is one.
    #[inline]
    pub fn new(number: u16) -> Option<Self> {
        (usize::from(number) < Self::COUNT).then_some(Self(number))
    }

    /// The slot of `key`. If the key has a `{tag}` that is not empty, only the tag counts.
    #[inline]
    pub fn of(key: &[u8]) -> Self {
        let tag = memchr(b'{', key).and_then(|open| {
            let rest = &key[open + 1..];
            memchr(b'}', rest).filter(|&len| len > 0).map(|len| &rest[..len])
        });
        Self(crc16::State::<crc16::XMODEM>::calculate(tag.unwrap_or(key)) % Self::COUNT as u16)
    }

    /// Every slot, in order.
    pub fn all() -> impl DoubleEndedIterator<Item = Self> + Clone {
        (0..Self::COUNT as u16).map(Self)
    }

    /// The slot's number.
    #[inline]
    pub fn number(self) -> u16 {
        self.0
    }

    /// The slot's number, as an index.
    #[inline]
    pub fn index(self) -> usize {
        usize::from(self.0)
    }
}

impl fmt::Display for Slot {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_land_in_the_slots_that_clients_compute() {
        assert_eq!(Slot::of(b"123456789").number(), 0x31c3);
        assert_eq!(Slot::of(b"foo").number(), 12182);
    }

    #[test]
    fn only_the_first_tag_counts_and_only_if_not_empty() {
        assert_eq!(Slot::of(b"a{foo}{bar}"), Slot::of(b"foo"));
        assert_eq!(Slot::of(b"a{{foo}}"), Slot::of(b"{foo"));
        assert_ne!(Slot::of(b"{}{foo}"), Slot::of(b"foo"));
    }
}
