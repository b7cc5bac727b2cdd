//! A sequence of short strings and integers in one allocation, in Redis's listpack format.
//!
//! The bytes are a header (the total size in four bytes, the number of entries in two), the
//! entries, and an end mark. Every entry here is in its shortest encoding, so a search compares
//! bytes and decodes nothing. Places in a listpack are byte offsets, valid until the next change.

mod entry;
#[cfg(test)]
pub(crate) mod tests;

use std::ops::{Deref, Range};

pub(crate) use self::entry::Encoded;
use crate::Corrupt;
use crate::element::Element;
use crate::repack::Repack;
use crate::thin::{Format, Thin, array_at};

/// The offset of the first entry.
pub const START: usize = 6;
pub(crate) const END_MARK: u8 = 0xFF;
/// The count in the header when there are too many entries for it.
const UNCOUNTED: u16 = u16::MAX;
/// The size beyond which a listpack should not grow, well inside what its header can state.
const SAFE_SIZE: usize = 1 << 30;

struct Header;

impl Format for Header {
    #[inline]
    fn header_len(_: u8) -> usize {
        4
    }

    #[inline]
    fn size(header: &[u8]) -> usize {
        u32::from_le_bytes(array_at(header, 0)) as usize
    }
}

/// Writes the header and the end mark around `len` entries.
#[inline]
pub(crate) fn frame(bytes: &mut [u8], len: usize) {
    let size = u32::try_from(bytes.len()).expect("a listpack is smaller than 4 GiB");
    bytes[..4].copy_from_slice(&size.to_le_bytes());
    bytes[4..START].copy_from_slice(&u16::try_from(len).unwrap_or(UNCOUNTED).to_le_bytes());
    bytes[size as usize - 1] = END_MARK;
}

/// An owned listpack: one pointer to an allocation of exactly its size.
#[derive(Clone)]
pub struct Listpack(Thin<Header>);

const _: () = assert!(size_of::<Option<Listpack>>() == 8);

impl Repack for Listpack {
    fn repack(&mut self, _: u64) -> u64 {
        self.0.repack();
        0
    }
}

impl Listpack {
    /// An empty listpack.
    pub fn new() -> Self {
        Self(Thin::concat([&[7, 0, 0, 0, 0, 0, END_MARK]]))
    }

    /// Checks every entry of untrusted bytes and adopts them. They are rewritten only if some
    /// entry is not in its shortest encoding.
    pub fn from_bytes(bytes: impl Into<Vec<u8>>) -> Result<Self, Corrupt> {
        let mut bytes = bytes.into();
        if bytes.len() <= START || Header::size(&bytes) != bytes.len() {
            return Err(Corrupt("the size in a listpack's header is wrong"));
        }
        let Some(mut rest) = bytes[START..].strip_suffix(&[END_MARK]) else {
            return Err(Corrupt("a listpack has no end mark"));
        };
        let (mut len, mut is_shortest) = (0, true);
        while !rest.is_empty() {
            let size = entry::checked_size(rest).ok_or(Corrupt("a listpack entry is malformed"))?;
            let shortest = Encoded::new(entry::decode(rest).0);
            is_shortest &= shortest.size() == size && shortest.is_at_start_of(rest);
            rest = &rest[size..];
            len += 1;
        }
        let stated = u16::from_le_bytes(array_at(&bytes, 4));
        if stated != UNCOUNTED && usize::from(stated) != len {
            return Err(Corrupt("the count in a listpack's header is wrong"));
        }
        frame(&mut bytes, len);
        let adopted = Self(Thin::new(bytes));
        Ok(if is_shortest { adopted } else { adopted.iter().collect() })
    }

    /// Replaces the entries between two offsets by `elements`.
    ///
    /// # Panics
    ///
    /// If the result reaches 4 GiB; ask [`Packed::has_room_for`] first.
    #[inline]
    pub fn splice<const N: usize>(&mut self, range: Range<usize>, elements: [Element<'_>; N]) {
        let len = self.len() - self.between(range.clone()).count() + N;
        let entries = elements.map(Encoded::new);
        let mut at = range.start;
        self.0.splice(range, entries.iter().map(Encoded::size).sum(), |bytes| {
            for entry in &entries {
                entry.write(&mut bytes[at..]);
                at += entry.size();
            }
            frame(bytes, len);
        });
    }

    /// Appends `elements`.
    #[inline]
    pub fn push<const N: usize>(&mut self, elements: [Element<'_>; N]) {
        let end = self.end();
        self.splice(end..end, elements);
    }

    /// Removes the entries between two offsets.
    #[inline]
    pub fn remove(&mut self, range: Range<usize>) {
        self.splice(range, []);
    }

    /// Starts loading the first entries.
    #[inline]
    pub fn prefetch(&self) {
        self.0.prefetch();
    }
}

impl Default for Listpack {
    fn default() -> Self {
        Self::new()
    }
}

impl Deref for Listpack {
    type Target = Packed;

    #[inline]
    fn deref(&self) -> &Packed {
        Packed::new(self.0.bytes())
    }
}

impl From<&Packed> for Listpack {
    fn from(packed: &Packed) -> Self {
        Self(Thin::concat([packed.as_bytes()]))
    }
}

impl<'a> FromIterator<Element<'a>> for Listpack {
    fn from_iter<I: IntoIterator<Item = Element<'a>>>(elements: I) -> Self {
        let (mut bytes, mut len) = (vec![0; START], 0);
        for element in elements {
            let (entry, at) = (Encoded::new(element), bytes.len());
            bytes.resize(at + entry.size(), 0);
            entry.write(&mut bytes[at..]);
            len += 1;
        }
        bytes.push(END_MARK);
        frame(&mut bytes, len);
        Self(Thin::new(bytes))
    }
}

/// The bytes of a valid listpack: to [`Listpack`] what `str` is to `String`.
#[repr(transparent)]
pub struct Packed([u8]);

/// Where a search ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Found {
    /// The number of strides before the entry.
    pub index: usize,
    /// The offset of the entry.
    pub start: usize,
    /// The offset after the entry.
    pub end: usize,
}

impl Packed {
    #[inline]
    pub(crate) fn new(bytes: &[u8]) -> &Self {
        // SAFETY: `Packed` is a transparent wrapper of `[u8]`.
        unsafe { &*(std::ptr::from_ref(bytes) as *const Self) }
    }

    /// The bytes, as an RDB file holds them.
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// The number of entries.
    #[inline]
    pub fn len(&self) -> usize {
        match u16::from_le_bytes(array_at(&self.0, 4)) {
            UNCOUNTED => self.iter().count(),
            len => usize::from(len),
        }
    }

    /// Whether there is no entry.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.end() == START
    }

    /// Whether elements of `bytes` bytes in all may be added.
    #[inline]
    pub fn has_room_for(&self, bytes: usize) -> bool {
        self.0.len() + bytes <= SAFE_SIZE
    }

    /// The offset after the last entry.
    #[inline]
    pub fn end(&self) -> usize {
        self.0.len() - 1
    }

    /// All elements.
    #[inline]
    pub fn iter(&self) -> Iter<'_> {
        self.between(START..self.end())
    }

    /// The elements between two offsets.
    #[inline]
    pub fn between(&self, offsets: Range<usize>) -> Iter<'_> {
        Iter(&self.0[offsets])
    }

    /// The element at `offset`, and the offset after it.
    #[inline]
    pub fn read(&self, offset: usize) -> (Element<'_>, usize) {
        let (element, size) = entry::decode(&self.0[offset..]);
        (element, offset + size)
    }

    /// The offsets around the entries with these indexes, each found from the nearest known place.
    #[inline]
    pub fn offsets(&self, indexes: Range<usize>) -> Range<usize> {
        let len = self.len();
        let walk = |from: usize, ahead: usize, behind: usize| {
            if ahead <= behind {
                (0..ahead).fold(from, |at, _| at + entry::size(&self.0[at..]))
            } else {
                (0..behind).fold(self.end(), |at, _| at - entry::size_of_last(&self.0[..at]))
            }
        };
        let start = walk(START, indexes.start, len - indexes.start);
        start..walk(start, indexes.len(), len - indexes.end)
    }

    /// The elements with these indexes.
    #[inline]
    pub fn range(&self, indexes: Range<usize>) -> Iter<'_> {
        self.between(self.offsets(indexes))
    }

    /// The first entry equal to `needle`, among the first and every `stride`th after it.
    #[inline]
    pub fn find(&self, needle: Element<'_>, stride: usize) -> Option<Found> {
        let needle = Encoded::new(needle);
        let (mut rest, mut index) = (self.iter(), 0);
        while !rest.0.is_empty() {
            if needle.is_at_start_of(rest.0) {
                let start = self.end() - rest.0.len();
                return Some(Found { index, start, end: start + needle.size() });
            }
            rest.skip_entries(stride);
            index += 1;
        }
        None
    }
}

/// The elements of a listpack, from either end.
#[derive(Clone, Default)]
pub struct Iter<'a>(&'a [u8]);

impl<'a> Iter<'a> {
    /// The elements two at a time. An odd one out is dropped.
    #[inline]
    pub fn pairs(self) -> Pairs<'a> {
        Pairs(self)
    }

    /// The entries not yet passed.
    #[inline]
    pub fn as_bytes(&self) -> &'a [u8] {
        self.0
    }

    /// What is left of these entries beyond `front`, which is a part of them from the start.
    #[inline]
    pub(crate) fn after(&self, front: &Self) -> Self {
        Self(&self.0[front.0.len()..])
    }

    #[inline]
    fn skip_entries(&mut self, count: usize) {
        for _ in 0..count {
            if self.0.is_empty() {
                break;
            }
            self.0 = &self.0[entry::size(self.0)..];
        }
    }
}

impl<'a> Iterator for Iter<'a> {
    type Item = Element<'a>;

    #[inline]
    fn next(&mut self) -> Option<Element<'a>> {
        if self.0.is_empty() {
            return None;
        }
        let (element, size) = entry::decode(self.0);
        self.0 = &self.0[size..];
        Some(element)
    }

    #[inline]
    fn nth(&mut self, index: usize) -> Option<Element<'a>> {
        self.skip_entries(index);
        self.next()
    }
}

impl DoubleEndedIterator for Iter<'_> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        if self.0.is_empty() {
            return None;
        }
        let (rest, last) = self.0.split_at(self.0.len() - entry::size_of_last(self.0));
        self.0 = rest;
        Some(entry::decode(last).0)
    }
}

/// The iterator of [`Iter::pairs`].
#[derive(Clone)]
pub struct Pairs<'a>(Iter<'a>);

impl<'a> Iterator for Pairs<'a> {
    type Item = (Element<'a>, Element<'a>);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        Some((self.0.next()?, self.0.next()?))
    }
}

impl DoubleEndedIterator for Pairs<'_> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        let second = self.0.next_back()?;
        Some((self.0.next_back()?, second))
    }
}
