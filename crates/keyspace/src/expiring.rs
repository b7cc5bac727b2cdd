//! The index of a database's keys that have a deadline.
//!
//! It is a dense list of pointers, and each entry knows its position in it. Adding, removing and
//! sampling take constant time however rare such keys are, at 12 bytes for each of them and none
//! for the others.

#![allow(unsafe_code)]

use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use redoubt_datastructures::dict::Item;
use redoubt_datastructures::prefetch;

use crate::deadline::Deadline;
use crate::entry::{Entry, EntryRef};

/// Pointers in a full chunk: 64 KiB, the most that is ever copied or freed at once.
const CHUNK: usize = 8192;

/// Invariant: the list holds exactly the addresses of the database's entries that have a deadline.
/// [`Self::track`] keeps it so, and wraps everything that adds, moves or removes an entry.
#[derive(Default)]
pub(crate) struct Expiring {
    chunks: Vec<Vec<NonNull<u8>>>,
    len: usize,
    sum_of_deadlines: i128,
}

// SAFETY: the pointers lead into the database that this index is part of, and move with it.
unsafe impl Send for Expiring {}

/// An entry's membership in the index, noted before the entry is changed.
#[derive(Clone, Copy, Default)]
pub(crate) struct Listing(Option<(u32, Deadline, NonNull<u8>)>);

impl Listing {
    #[inline]
    pub fn of(entry: EntryRef<'_>) -> Self {
        Self(
            entry
                .position()
                .zip(entry.deadline())
                .map(|(position, deadline)| (position, deadline, entry.address())),
        )
    }
}

impl Expiring {
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn allocated_bytes(&self) -> usize {
        self.chunks.iter().map(|chunk| chunk.capacity() * size_of::<usize>()).sum()
    }

    pub fn mean_deadline(&self) -> Option<Deadline> {
        self.sum_of_deadlines.checked_div(self.len as i128).map(|mean| Deadline(mean as i64))
    }

    #[inline]
    pub fn get(&self, position: usize) -> EntryRef<'_> {
        // SAFETY: by the invariant the entry is alive, and changing it needs this index mutably.
        unsafe { Entry::borrow(self.chunks[position / CHUNK][position % CHUNK]) }
    }

    #[inline]
    pub fn prefetch_pointer(&self, position: usize) {
        prefetch(&self.chunks[position / CHUNK][position % CHUNK]);
    }

    /// Brings the index up to date with a key that was listed as `before` and is now `after`.
    ///
    /// # Safety
    ///
    /// Call this once for every entry of the database that is added, removed, reallocated or given
    /// another deadline, before the index is next used. No other entry may be borrowed.
    #[inline]
    pub unsafe fn track(&mut self, before: Listing, after: Option<&mut Entry>) {
        let after = after.and_then(|entry| Some((entry.view().deadline()?, entry)));
        if let Some((_, deadline, _)) = before.0 {
            self.sum_of_deadlines -= i128::from(deadline.0);
        }
        match (before.0, after) {
            (None, None) => {}
            (Some((position, ..)), None) => self.remove(position),
            (before, Some((deadline, entry))) => {
                self.sum_of_deadlines += i128::from(deadline.0);
                let address = entry.view().address();
                let position = before.map_or_else(|| self.push(address), |(position, ..)| position);
                if before.is_some_and(|(.., old)| old != address) {
                    self.put(position, address);
                }
                entry.set_position(position);
            }
        }
    }

    fn push(&mut self, address: NonNull<u8>) -> u32 {
        let position =
            u32::try_from(self.len).expect("a database holds at most 2^32 expiring keys");
        if self.len / CHUNK == self.chunks.len() {
            self.chunks.push(Vec::with_capacity(if self.len == 0 { 4 } else { CHUNK }));
        }
        self.chunks[self.len / CHUNK].push(address);
        self.len += 1;
        position
    }

    #[inline]
    fn put(&mut self, position: u32, address: NonNull<u8>) {
        self.chunks[position as usize / CHUNK][position as usize % CHUNK] = address;
    }

    /// Fills `position` with the last pointer.
    fn remove(&mut self, position: u32) {
        self.len -= 1;
        let last = self.chunks[self.len / CHUNK].pop().expect("a listed entry is in the list");
        // One empty chunk is kept, so that a length which hovers at a boundary allocates nothing.
        self.chunks.truncate(self.len / CHUNK + 1);
        if position as usize != self.len {
            self.put(position, last);
            // SAFETY: `last` is another live entry, which nobody borrows, and it is not dropped here.
            ManuallyDrop::new(unsafe { Entry::from_raw(last) }).set_position(position);
        }
        if let Some(upcoming) = self.len.checked_sub(4) {
            prefetch(self.get(upcoming).address().as_ptr());
        }
    }
}
