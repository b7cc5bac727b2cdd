//! A big sorted set: a dict from member to score, and a skiplist with spans over the same items.
//!
//! Cache misses rule the speed of a search, so a node holds a run of up to 64 members with their
//! scores side by side, and a link carries the score that it leads to. A member's bytes are read
//! only to break a tie. A 14-byte member costs 24 bytes for its item, 13 in the dict and about 21
//! in a run.
//!
//! Members are ordered by score and then by their bytes. Ranges of scores or of names become
//! ranges of ranks through [`Skiplist::count_scores`] and [`Skiplist::count_members`].

mod node;
mod order;
#[cfg(test)]
mod tests;

use std::marker::PhantomData;
use std::ops::Range;
use std::ptr::NonNull;

use rand::Rng;

use self::node::{Key, Node};
use self::order::{Order, Path};
use crate::dict::{Dict, Entry, Item};
use crate::items::Scored;
use crate::prefetch;
use crate::repack::Repack;

/// How many members ahead an iterator starts loading.
const LOOKAHEAD: usize = 8;

/// Distinct members with scores, none of which may be NaN.
pub struct Skiplist {
    /// Owns the items.
    dict: Dict<Scored>,
    /// Holds a pointer to each item of the dict, and to nothing else.
    order: Order,
}

// SAFETY: every pointer inside leads to memory that this value alone owns.
unsafe impl Send for Skiplist {}
// SAFETY: nothing changes behind a shared reference.
unsafe impl Sync for Skiplist {}

/// The bytes of an item's member.
///
/// # Safety
///
/// The item is neither freed nor changed during `'a`.
#[inline]
unsafe fn member_of<'a>(item: NonNull<u8>) -> &'a [u8] {
    // SAFETY: the caller's promise.
    unsafe { Scored::borrow(item).0 }
}

/// The place of a member with this score.
///
/// # Safety
///
/// Every key in `order` leads to a live item.
#[inline]
unsafe fn seek(order: &Order, member: &[u8], score: f64) -> Path {
    order.seek(|key| {
        if key.score == score {
            // SAFETY: the caller's promise.
            unsafe { member_of(key.item) < member }
        } else {
            key.score < score
        }
    })
}

impl Repack for Skiplist {
    fn repack(&mut self, cursor: u64) -> u64 {
        // SAFETY: the dict keeps every item alive. The fresh path ends just before this one, whose
        // old address is replaced before it is followed again.
        self.dict.repack_with(cursor, |item| unsafe {
            let (member, score) = Scored::borrow(item.as_raw());
            let path = seek(&self.order, member, score);
            item.repack(0);
            self.order.repack(&path, item.as_raw());
        })
    }
}

impl Skiplist {
    /// An empty set whose dict has room for `members`.
    pub fn with_capacity(members: usize) -> Self {
        Self { dict: Dict::with_capacity(members), order: Order::new() }
    }

    /// The number of members.
    #[inline]
    pub fn len(&self) -> usize {
        self.dict.len()
    }

    /// Whether there is no member.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.dict.is_empty()
    }

    /// The number of nodes.
    pub fn nodes(&self) -> usize {
        self.order.nodes()
    }

    /// The bytes of the dict's table and of the nodes, without the items.
    pub fn index_bytes(&self) -> usize {
        self.dict.table_bytes() + self.order.allocated_bytes()
    }

    /// The score of `member`.
    #[inline]
    pub fn score(&self, member: &[u8]) -> Option<f64> {
        self.dict.get(member).map(|(_, score)| score)
    }

    /// The number of members before `member`, and its score.
    pub fn rank(&self, member: &[u8]) -> Option<(usize, f64)> {
        let score = self.score(member)?;
        // SAFETY: the dict keeps every item of the order alive.
        Some((unsafe { seek(&self.order, member, score) }.rank(), score))
    }

    /// Shows `decide` the score of `member`, if it has one, and gives it the score returned, if
    /// any.
    ///
    /// # Panics
    ///
    /// If that score is NaN.
    #[inline]
    pub fn update(&mut self, member: &[u8], decide: impl FnOnce(Option<f64>) -> Option<f64>) {
        let (entry, order) = (self.dict.entry(member), &mut self.order);
        let old = if let Entry::Occupied(found) = &entry { Some(found.get().1) } else { None };
        let Some(score) = decide(old).filter(|&score| Some(score) != old) else { return };
        assert!(!score.is_nan(), "a score is a number");
        let item = match entry {
            Entry::Vacant(place) => {
                let item = Scored::new(member, score);
                let raw = item.as_raw();
                place.insert(item);
                raw
            }
            Entry::Occupied(mut found) => {
                // SAFETY: the dict keeps every item alive. The order is strict and holds this
                // member under its old score, so the fresh path ends just before it.
                let stays = unsafe {
                    let path = seek(order, member, found.get().1);
                    let stays = order.rescore(&path, score);
                    if !stays {
                        order.remove(&path, 1, |_, _| {});
                    }
                    stays
                };
                let raw = found.update(|item| {
                    item.set_score(score);
                    item.as_raw()
                });
                if stays {
                    return;
                }
                raw
            }
        };
        // SAFETY: the dict keeps every item alive, and the path is fresh.
        unsafe { order.insert(seek(order, member, score), Key { score, item }) };
    }

    /// Removes `member`, and returns whether it was present.
    pub fn remove(&mut self, member: &[u8]) -> bool {
        let Entry::Occupied(found) = self.dict.entry(member) else { return false };
        // SAFETY: the dict keeps every item alive, and the fresh path ends just before this one.
        unsafe {
            let path = seek(&self.order, member, found.get().1);
            self.order.remove(&path, 1, |_, _| {});
        }
        found.remove();
        true
    }

    /// Removes the members with these ranks, which must exist.
    pub fn remove_range(&mut self, ranks: Range<usize>) {
        assert!(ranks.end <= self.len(), "the ranks are inside the set");
        let mut left = ranks.len();
        while left > 0 {
            let path = self.order.seek_rank(ranks.start);
            // SAFETY: the path is fresh and `left` keys follow it. An item is freed after the last
            // use of its member's bytes, and the order drops its pointer without following it.
            left -= unsafe {
                self.order.remove(&path, left, |run, indexes| {
                    let items = &run.items[indexes];
                    items.iter().for_each(|item| prefetch(item.as_ptr()));
                    for &item in items {
                        drop(self.dict.remove(member_of(item)));
                    }
                })
            };
        }
    }

    /// The number of members, from the lowest up, whose score is `before` some bound.
    #[inline]
    pub fn count_scores(&self, before: impl Fn(f64) -> bool) -> usize {
        self.order.seek(|key| before(key.score)).rank()
    }

    /// The number of members, from the lowest up, whose bytes are `before` some bound. It has a
    /// meaning only while the bytes rise with the rank, as when all scores are equal.
    #[inline]
    pub fn count_members(&self, before: impl Fn(&[u8]) -> bool) -> usize {
        // SAFETY: the dict keeps every item of the order alive.
        self.order.seek(|key| before(unsafe { member_of(key.item) })).rank()
    }

    /// The members with these ranks, which must exist: rising, or falling if `is_reversed`.
    pub fn range(&self, ranks: Range<usize>, is_reversed: bool) -> Iter<'_> {
        assert!(
            ranks.start <= ranks.end && ranks.end <= self.len(),
            "the ranks are inside the set"
        );
        let start = if is_reversed { ranks.end } else { ranks.start };
        let (node, index) = self.order.seek_rank(start).place();
        let iter = Iter { node, index, remaining: ranks.len(), is_reversed, list: PhantomData };
        (0..LOOKAHEAD).for_each(|ahead| iter.prefetch(ahead));
        iter
    }

    /// One step of [`Dict::scan`] over the members.
    pub fn scan<'a>(&'a self, cursor: u64, visit: impl FnMut((&'a [u8], f64))) -> u64 {
        self.dict.scan(cursor, visit)
    }

    /// A member chosen at random.
    pub fn random(&self, rng: &mut (impl Rng + ?Sized)) -> Option<(&[u8], f64)> {
        self.dict.random(rng)
    }

    /// Starts loading the dict's bucket for `member`.
    #[inline]
    pub fn prefetch_bucket(&self, member: &[u8]) {
        self.dict.prefetch_bucket(self.dict.hash(member));
    }

    /// Starts loading the item of `member`.
    #[inline]
    pub fn prefetch_item(&self, member: &[u8]) {
        self.dict.prefetch_item(self.dict.hash(member), member.len() + 9);
    }
}

impl Clone for Skiplist {
    fn clone(&self) -> Self {
        let mut copy = Self::with_capacity(self.len());
        for (member, score) in self.range(0..self.len(), false) {
            copy.update(member, |_| Some(score));
        }
        copy
    }
}

/// The iterator of [`Skiplist::range`].
pub struct Iter<'a> {
    node: Node,
    /// The members of `node` that lie below the iterator.
    index: usize,
    remaining: usize,
    is_reversed: bool,
    list: PhantomData<&'a Skiplist>,
}

impl Iter<'_> {
    /// Starts loading the member that many steps ahead, if it is in this run.
    #[inline]
    fn prefetch(&self, ahead: usize) {
        let index =
            if self.is_reversed { self.index.wrapping_sub(ahead + 1) } else { self.index + ahead };
        // SAFETY: the node belongs to the borrowed list.
        let run = unsafe { self.node.run() };
        if let Some(item) = run.items.get(index).filter(|_| ahead < self.remaining) {
            prefetch(item.as_ptr());
        }
    }
}

impl<'a> Iterator for Iter<'a> {
    type Item = (&'a [u8], f64);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        if self.remaining == 0 {
            return None;
        }
        // SAFETY: the nodes and items belong to the borrowed list, and the index stays among the
        // members of a run.
        unsafe {
            let link = &self.node.links()[0];
            if self.index == if self.is_reversed { 0 } else { link.span } {
                self.node = if self.is_reversed { self.node.previous() } else { link.next }?;
                self.index = if self.is_reversed { self.node.links()[0].span } else { 0 };
                (0..LOOKAHEAD).for_each(|ahead| self.prefetch(ahead));
            }
            self.prefetch(LOOKAHEAD);
            let key = self.node.run().get(self.index - usize::from(self.is_reversed));
            self.index = if self.is_reversed { self.index - 1 } else { self.index + 1 };
            self.remaining -= 1;
            Some((member_of(key.item), key.score))
        }
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.remaining, Some(self.remaining))
    }
}

impl ExactSizeIterator for Iter<'_> {}
