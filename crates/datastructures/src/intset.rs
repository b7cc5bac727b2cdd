//! A sorted array of distinct integers, in Redis's intset format.
//!
//! The bytes are the width of a member (2, 4 or 8) and the count, four bytes each, and then the
//! members, all little-endian. A member too large for the width widens them all, for good.

use std::slice::ChunksExact;

use crate::Corrupt;
use crate::repack::Repack;
use crate::thin::{Format, Thin, array_at};

const HEADER: usize = 8;

struct Header;

impl Format for Header {
    #[inline]
    fn header_len(_: u8) -> usize {
        HEADER
    }

    #[inline]
    fn size(header: &[u8]) -> usize {
        HEADER + word(header, 0) * word(header, 4)
    }
}

#[inline]
fn word(bytes: &[u8], at: usize) -> usize {
    u32::from_le_bytes(array_at(bytes, at)) as usize
}

fn write_header(bytes: &mut [u8], width: usize) {
    let len = u32::try_from((bytes.len() - HEADER) / width).expect("the count fits the header");
    bytes[..4].copy_from_slice(&(width as u32).to_le_bytes());
    bytes[4..HEADER].copy_from_slice(&len.to_le_bytes());
}

#[inline]
fn width_of(member: i64) -> usize {
    match member {
        -0x8000..=0x7FFF => 2,
        -0x8000_0000..=0x7FFF_FFFF => 4,
        _ => 8,
    }
}

#[inline]
fn decode(bytes: &[u8]) -> i64 {
    match bytes.len() {
        2 => i16::from_le_bytes(array_at(bytes, 0)).into(),
        4 => i32::from_le_bytes(array_at(bytes, 0)).into(),
        _ => i64::from_le_bytes(array_at(bytes, 0)),
    }
}

#[inline]
fn search<const WIDTH: usize>(members: &[u8], wanted: i64) -> Result<usize, usize> {
    members.as_chunks::<WIDTH>().0.binary_search_by_key(&wanted, |member| decode(member))
}

/// An owned intset: one pointer to an allocation of exactly its size.
#[derive(Clone)]
pub struct IntSet(Thin<Header>);

const _: () = assert!(size_of::<Option<IntSet>>() == 8);

impl Repack for IntSet {
    fn repack(&mut self, _: u64) -> u64 {
        self.0.repack();
        0
    }
}

impl IntSet {
    /// The most members that an intset should be given.
    pub const MAX_LEN: usize = 1 << 30;

    /// An empty set.
    pub fn new() -> Self {
        Self::with_width(2, std::iter::empty())
    }

    /// Checks untrusted bytes, order included, and adopts them.
    pub fn from_bytes(bytes: impl Into<Vec<u8>>) -> Result<Self, Corrupt> {
        let bytes = bytes.into();
        if bytes.len() < HEADER
            || !matches!(word(&bytes, 0), 2 | 4 | 8)
            || Header::size(&bytes) != bytes.len()
        {
            return Err(Corrupt("an intset's header is wrong"));
        }
        let set = Self(Thin::new(bytes));
        if !set.iter().is_sorted_by(|a, b| a < b) {
            return Err(Corrupt("an intset's members are repeated or out of order"));
        }
        Ok(set)
    }

    /// The bytes, as an RDB file holds them.
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        self.0.bytes()
    }

    /// The number of members.
    #[inline]
    pub fn len(&self) -> usize {
        word(self.as_bytes(), 4)
    }

    /// Whether there is no member.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The member at `index` in ascending order.
    #[inline]
    pub fn get(&self, index: usize) -> Option<i64> {
        self.iter().0.nth(index).map(decode)
    }

    /// Whether `member` is present.
    #[inline]
    pub fn contains(&self, member: i64) -> bool {
        self.search(member).is_ok()
    }

    /// Adds `member`, and returns whether it is new.
    pub fn insert(&mut self, member: i64) -> bool {
        let Err(index) = self.search(member) else { return false };
        let width = self.width().max(width_of(member));
        if width > self.width() {
            *self = Self::with_width(width, self.iter());
        }
        let at = HEADER + index * width;
        self.0.splice(at..at, width, |bytes| {
            bytes[at..at + width].copy_from_slice(&member.to_le_bytes()[..width]);
            write_header(bytes, width);
        });
        true
    }

    /// Removes `member`, and returns whether it was present.
    pub fn remove(&mut self, member: i64) -> bool {
        let Ok(index) = self.search(member) else { return false };
        let width = self.width();
        let at = HEADER + index * width;
        self.0.splice(at..at + width, 0, |bytes| write_header(bytes, width));
        true
    }

    /// The members in ascending order.
    #[inline]
    pub fn iter(&self) -> Iter<'_> {
        Iter(self.as_bytes()[HEADER..].chunks_exact(self.width()))
    }

    /// Starts loading the first members.
    #[inline]
    pub fn prefetch(&self) {
        self.0.prefetch();
    }

    #[inline]
    fn width(&self) -> usize {
        word(self.as_bytes(), 0)
    }

    #[inline]
    fn search(&self, member: i64) -> Result<usize, usize> {
        let members = &self.as_bytes()[HEADER..];
        match self.width() {
            2 => search::<2>(members, member),
            4 => search::<4>(members, member),
            _ => search::<8>(members, member),
        }
    }

    fn with_width(width: usize, sorted: impl ExactSizeIterator<Item = i64>) -> Self {
        let mut bytes = Vec::with_capacity(HEADER + sorted.len() * width);
        bytes.resize(HEADER, 0);
        sorted.for_each(|member| bytes.extend_from_slice(&member.to_le_bytes()[..width]));
        write_header(&mut bytes, width);
        Self(Thin::new(bytes))
    }
}

impl Default for IntSet {
    fn default() -> Self {
        Self::new()
    }
}

impl FromIterator<i64> for IntSet {
    fn from_iter<I: IntoIterator<Item = i64>>(members: I) -> Self {
        let mut members: Vec<_> = members.into_iter().collect();
        members.sort_unstable();
        members.dedup();
        let width = members.iter().copied().map(width_of).max().unwrap_or(2);
        Self::with_width(width, members.into_iter())
    }
}

/// The iterator of [`IntSet::iter`].
#[derive(Clone)]
pub struct Iter<'a>(ChunksExact<'a, u8>);

impl Iterator for Iter<'_> {
    type Item = i64;

    #[inline]
    fn next(&mut self) -> Option<i64> {
        self.0.next().map(decode)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.size_hint()
    }
}

impl ExactSizeIterator for Iter<'_> {}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn behaves_like_a_btree_set(
            steps in vec((any::<bool>(), -2..3i64, prop::sample::select(vec![0, 15, 31, 62]), -1..2i64), 0..60),
        ) {
            let (mut set, mut model) = (IntSet::new(), BTreeSet::new());
            for (is_insert, factor, bits, step) in steps {
                let member = (factor << bits).wrapping_add(step);
                prop_assert_eq!(set.contains(member), model.contains(&member));
                if is_insert {
                    prop_assert_eq!(set.insert(member), model.insert(member));
                } else {
                    prop_assert_eq!(set.remove(member), model.remove(&member));
                }
                prop_assert!(set.iter().eq(model.iter().copied()));
            }
            prop_assert_eq!(set.get(1), model.iter().nth(1).copied());
            prop_assert!(IntSet::from_bytes(set.as_bytes()).unwrap().iter().eq(set.iter()));
            prop_assert!(model.into_iter().rev().collect::<IntSet>().iter().eq(set.iter()));
        }
    }

    #[test]
    fn a_wide_member_widens_the_rest() {
        let mut set: IntSet = [1].into_iter().collect();
        assert_eq!(set.as_bytes(), b"\x02\0\0\0\x01\0\0\0\x01\0");
        set.insert(-65_536);
        assert_eq!(set.as_bytes(), b"\x04\0\0\0\x02\0\0\0\0\0\xFF\xFF\x01\0\0\0");
    }

    #[test]
    fn bad_bytes_are_refused() {
        for bytes in [
            &b"\x02\0\0\0"[..],
            b"\0\0\0\0\x05\0\0\0",
            b"\x03\0\0\0\x01\0\0\0abc",
            b"\x08\0\0\0\xFF\xFF\xFF\xFF",
            b"\x02\0\0\0\x02\0\0\0\x01\0\x01\0",
            b"\x02\0\0\0\x02\0\0\0\x02\0\x01\0",
        ] {
            assert!(IntSet::from_bytes(bytes).is_err(), "{bytes:?}");
        }
    }
}
