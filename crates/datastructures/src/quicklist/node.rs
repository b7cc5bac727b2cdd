//! One node of a quicklist: a listpack with room to spare around it, or one big element.

use std::ops::Range;

use crate::element::Element;
use crate::listpack::{self, Encoded, Packed, START};
use crate::repack;

/// The most spare bytes that a node gets on one side at a time.
const MAX_SLACK: usize = 1024;
const MIN_SLACK: usize = 128;

#[derive(Clone)]
pub(super) enum Node {
    Packed(Run),
    Plain(Box<[u8]>),
}

impl Node {
    #[inline]
    pub fn len(&self) -> usize {
        match self {
            Self::Packed(run) => run.len(),
            Self::Plain(_) => 1,
        }
    }

    pub fn repack(&mut self) {
        let (Self::Packed(Run { buffer, .. }) | Self::Plain(buffer)) = self;
        repack::slice(buffer);
    }

    pub fn allocated_bytes(&self) -> usize {
        match self {
            Self::Packed(run) => run.buffer.len(),
            Self::Plain(bytes) => bytes.len(),
        }
    }
}

/// A listpack somewhere inside a buffer. A change at its front moves the six bytes of its header
/// and leaves the other entries where they are.
#[derive(Clone)]
pub(super) struct Run {
    buffer: Box<[u8]>,
    start: u32,
    end: u32,
    /// Kept here so that finding an index reads no buffer but the one that holds it.
    len: u32,
}

impl Run {
    /// A run of `len` entries, given as stretches of their bytes.
    pub fn new<const N: usize>(stretches: [&[u8]; N], len: usize) -> Self {
        let size = START + stretches.iter().map(|bytes| bytes.len()).sum::<usize>() + 1;
        let mut buffer = Vec::with_capacity(size);
        buffer.resize(START, 0);
        stretches.iter().for_each(|bytes| buffer.extend_from_slice(bytes));
        buffer.push(listpack::END_MARK);
        let mut run = Self { buffer: buffer.into(), start: 0, end: size as u32, len: 0 };
        run.set_len(len);
        run
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len as usize
    }

    #[inline]
    pub fn size(&self) -> usize {
        (self.end - self.start) as usize
    }

    #[inline]
    pub fn packed(&self) -> &Packed {
        Packed::new(&self.buffer[self.start as usize..self.end as usize])
    }

    /// The bytes of the entries with these indexes.
    pub fn entries(&self, indexes: Range<usize>) -> &[u8] {
        self.packed().range(indexes).as_bytes()
    }

    #[inline]
    pub fn push_front(&mut self, element: Element<'_>) {
        let entry = Encoded::new(element);
        if (self.start as usize) < entry.size() {
            self.relocate(entry.size() + self.slack(), self.room_behind().min(MAX_SLACK));
        }
        self.start -= entry.size() as u32;
        entry.write(&mut self.buffer[self.start as usize + START..]);
        self.set_len(self.len() + 1);
    }

    #[inline]
    pub fn push_back(&mut self, element: Element<'_>) {
        let entry = Encoded::new(element);
        if self.room_behind() < entry.size() {
            self.relocate(MAX_SLACK.min(self.start as usize), entry.size() + self.slack());
        }
        entry.write(&mut self.buffer[self.end as usize - 1..]);
        self.end += entry.size() as u32;
        self.set_len(self.len() + 1);
    }

    /// Drops `count` entries, which take `bytes` bytes, from the front.
    #[inline]
    pub fn drop_front(&mut self, count: usize, bytes: usize) {
        self.start += bytes as u32;
        self.set_len(self.len() - count);
    }

    /// Drops `count` entries, which take `bytes` bytes, from the back.
    #[inline]
    pub fn drop_back(&mut self, count: usize, bytes: usize) {
        self.end -= bytes as u32;
        self.set_len(self.len() - count);
    }

    /// Puts `element` in the place of the entries with these indexes.
    pub fn splice(&mut self, indexes: Range<usize>, element: Element<'_>) {
        let (entry, old) = (Encoded::new(element), self.packed().offsets(indexes.clone()));
        if entry.size() > old.len() + self.room_behind() {
            self.relocate(0, entry.size() - old.len());
        }
        let bytes = &mut self.buffer[self.start as usize..];
        if entry.size() != old.len() {
            bytes.copy_within(old.end..(self.end - self.start) as usize, old.start + entry.size());
        }
        entry.write(&mut bytes[old.start..]);
        self.end = self.end + entry.size() as u32 - old.len() as u32;
        self.set_len(self.len() + 1 - indexes.len());
    }

    /// Gives up the spare room, once the run is no longer at an end of its list.
    pub fn seal(&mut self) {
        if self.size() < self.buffer.len() {
            self.relocate(0, 0);
        }
    }

    #[inline]
    fn room_behind(&self) -> usize {
        self.buffer.len() - self.end as usize
    }

    fn slack(&self) -> usize {
        self.size().clamp(MIN_SLACK, MAX_SLACK)
    }

    #[cold]
    fn relocate(&mut self, before: usize, behind: usize) {
        let end = before + self.size();
        let mut buffer = Vec::with_capacity(end + behind);
        buffer.resize(before, 0);
        buffer.extend_from_slice(self.packed().as_bytes());
        buffer.resize(end + behind, 0);
        (self.buffer, self.start, self.end) = (buffer.into(), before as u32, end as u32);
    }

    #[inline]
    fn set_len(&mut self, len: usize) {
        self.len = len as u32;
        listpack::frame(&mut self.buffer[self.start as usize..self.end as usize], len);
    }
}
