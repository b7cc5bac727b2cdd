//! A hash table of thin pointers to items that contain their own keys.
//!
//! # Resizing
//!
//! The table uses linear hashing. It never rehashes as a whole: an insertion may split one bucket
//! in two by one more bit of the hash, and a removal may merge the last bucket back. So a lookup
//! reads one bucket, no operation moves more than one bucket's items, nothing is left for a
//! background task, and the table costs about 13 bytes an item at every size.
//!
//! # The cursor
//!
//! Order all hashes by their bits reversed. A bucket holds the hashes that share some low bits,
//! which is one contiguous range in that order; splitting halves a range and merging joins two
//! neighbours. The cursor is a point in that order. [`Dict::scan`] reports the whole bucket whose
//! range contains the point, and moves the point to the end of the range. The point only moves
//! forward and skips no hash, whatever happened to the table between calls, so every item that is
//! present throughout a scan is reported. It is reported twice only if a merge joined its range,
//! already passed, to the one ahead.

mod bucket;
mod entry;
mod table;
#[cfg(test)]
mod tests;

use std::hash::Hasher;
use std::marker::PhantomData;
use std::ptr::NonNull;
use std::sync::LazyLock;

use foldhash::SharedSeed;
use foldhash::quality::FoldHasher;
use rand::{Rng, RngExt};

use self::bucket::{Bucket, SLOTS, Slots};
pub use self::entry::{Entry, Occupied, Vacant};
use self::table::Table;
use crate::prefetch;
use crate::repack::{self, Repack};

/// Items for every two buckets above which the table grows. At 5.5 a bucket, under a tenth of the
/// items are in an overflow line.
const GROW_AT: usize = 11;
/// Items for every two buckets below which the table shrinks.
const SHRINK_AT: usize = 5;

static SHARED_SEED: LazyLock<SharedSeed> = LazyLock::new(|| SharedSeed::from_u64(rand::random()));

/// What a [`Dict`] stores: the owner of one thin pointer, behind which lies a key.
///
/// # Safety
///
/// The pointer from `into_raw` must stay valid for `borrow` until it is given to `from_raw`.
pub unsafe trait Item: Sized {
    /// A shared view of an item.
    type Ref<'a>: Copy
    where
        Self: 'a;

    /// Gives up ownership.
    fn into_raw(self) -> NonNull<u8>;

    /// Takes ownership back.
    ///
    /// # Safety
    ///
    /// `raw` came from `into_raw` and has no other owner.
    unsafe fn from_raw(raw: NonNull<u8>) -> Self;

    /// Views an item that something else owns.
    ///
    /// # Safety
    ///
    /// `raw` came from `into_raw`, and the item is neither freed nor changed during `'a`.
    unsafe fn borrow<'a>(raw: NonNull<u8>) -> Self::Ref<'a>;

    /// The bytes that identify an item.
    fn key<'a>(item: Self::Ref<'a>) -> &'a [u8]
    where
        Self: 'a;
}

/// The hash of a key in one particular dict.
#[derive(Clone, Copy, Debug, Default)]
pub struct KeyHash(u64);

impl KeyHash {
    #[inline]
    fn tag(self) -> u8 {
        ((self.0 >> 56) as u8).max(1)
    }
}

#[derive(Clone, Copy)]
struct Position {
    index: usize,
    depth: usize,
    slot: usize,
    item: NonNull<u8>,
}

/// A set of items with distinct keys.
pub struct Dict<T: Item> {
    table: Table,
    len: usize,
    /// Each dict has its own, so that filling one in another's cursor order crowds no bucket.
    seed: u64,
    items: PhantomData<T>,
}

impl<T: Item> Default for Dict<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Item> Dict<T> {
    /// An empty dict, which allocates nothing.
    pub fn new() -> Self {
        Self { table: Table::default(), len: 0, seed: rand::random(), items: PhantomData }
    }

    /// An empty dict that takes `items` items without splitting a bucket.
    pub fn with_capacity(items: usize) -> Self {
        let mut dict = Self::new();
        dict.reserve(items);
        dict
    }

    /// Grows the table to the size for `additional` more items.
    pub fn reserve(&mut self, additional: usize) {
        let buckets = self.len.saturating_add(additional).saturating_mul(2).div_ceil(GROW_AT);
        while self.table.len() < buckets {
            self.split();
        }
    }

    /// Gives back the buckets that [`Self::reserve`] made for items that never came.
    pub fn shrink_to_fit(&mut self) {
        while self.is_sparse() {
            self.merge();
        }
    }

    /// The number of items.
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there is no item.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The bytes of the bucket array, without overflow lines and items.
    pub fn table_bytes(&self) -> usize {
        self.table.allocated_bytes()
    }

    /// The hash of `key`, for the prefetch hints.
    #[inline]
    pub fn hash(&self, key: &[u8]) -> KeyHash {
        let mut hasher = FoldHasher::with_seed(self.seed, &SHARED_SEED);
        hasher.write(key);
        KeyHash(hasher.finish())
    }

    /// Starts loading the bucket of `hash`.
    #[inline]
    pub fn prefetch_bucket(&self, hash: KeyHash) {
        if let Some(bucket) = self.bucket(hash) {
            prefetch(bucket);
        }
    }

    /// Reads the bucket of `hash`, and starts loading the first `bytes` bytes (two cache lines at
    /// most) of the item that probably matches, or else the overflow line.
    #[inline]
    pub fn prefetch_item(&self, hash: KeyHash, bytes: usize) {
        let Some(bucket) = self.bucket(hash) else { return };
        if let Some(slot) = bucket.matching(hash.tag()).next() {
            let item = bucket.get(slot).as_ptr();
            prefetch(item);
            prefetch(item.wrapping_add(bytes.clamp(1, 65) - 1));
        } else if let Some(next) = &bucket.next {
            prefetch(&raw const **next);
        }
    }

    /// The item with this key.
    #[inline]
    pub fn get(&self, key: &[u8]) -> Option<T::Ref<'_>> {
        self.find(self.hash(key), key).map(|position| self.view(position.item))
    }

    /// Whether an item has this key.
    #[inline]
    pub fn contains(&self, key: &[u8]) -> bool {
        self.get(key).is_some()
    }

    /// The place of this key.
    #[inline(always)]
    pub fn entry(&mut self, key: &[u8]) -> Entry<'_, T> {
        let hash = self.hash(key);
        match self.find(hash, key) {
            Some(position) => Entry::Occupied(Occupied { dict: self, hash, position }),
            None => Entry::Vacant(Vacant { dict: self, hash }),
        }
    }

    /// Adds `item`, and returns the one with the same key that it replaces.
    pub fn insert(&mut self, item: T) -> Option<T> {
        let raw = item.into_raw();
        // SAFETY: `raw` is owned here, and the view ends before ownership is taken back.
        let (entry, item) = unsafe { (self.entry(T::key(T::borrow(raw))), T::from_raw(raw)) };
        match entry {
            Entry::Occupied(mut occupied) => Some(occupied.replace(item)),
            Entry::Vacant(vacant) => {
                vacant.insert(item);
                None
            }
        }
    }

    /// Takes out the item with this key.
    #[inline]
    pub fn remove(&mut self, key: &[u8]) -> Option<T> {
        match self.entry(key) {
            Entry::Occupied(occupied) => Some(occupied.remove()),
            Entry::Vacant(_) => None,
        }
    }

    /// All items, in no particular order.
    pub fn iter(&self) -> Iter<'_, T> {
        Iter {
            dict: self,
            next_index: 0,
            bucket: None,
            slots: Slots::default(),
            remaining: self.len,
        }
    }

    /// Reports the items of one bucket and returns the next cursor. A scan starts at 0 and is over
    /// when 0 is returned. Cursors stay below twice the number of buckets.
    pub fn scan<'a>(&'a self, cursor: u64, mut visit: impl FnMut(T::Ref<'a>)) -> u64 {
        if self.is_empty() {
            return 0;
        }
        let (index, next) = self.step(cursor);
        self.table.get(index).items().for_each(|(_, item)| visit(self.view(item)));
        next
    }

    /// Like [`Self::scan`], but `visit` may alter the items. Their keys must stay the same.
    pub fn scan_mut(&mut self, cursor: u64, mut visit: impl FnMut(&mut T)) -> u64 {
        if self.is_empty() {
            return 0;
        }
        let (index, next) = self.step(cursor);
        for depth in 0..self.table.get(index).chain().count() {
            for slot in self.table.get_mut(index).at_depth(depth).occupied() {
                let item = self.table.get_mut(index).at_depth(depth).get(slot);
                let position = Position { index, depth, slot, item };
                Occupied { dict: self, hash: KeyHash::default(), position }.update(&mut visit);
            }
        }
        next
    }

    /// A step of [`Repack::repack`], in which `offer` sees to the items.
    pub fn repack_with(&mut self, cursor: u64, offer: impl FnMut(&mut T)) -> u64 {
        if cursor == 0 {
            self.table.repack();
        }
        if !self.is_empty() {
            let mut line = self.table.get_mut(self.table.index_of(cursor));
            while let Some(next) = &mut line.next {
                line = repack::boxed(next);
            }
        }
        self.scan_mut(cursor, offer)
    }

    /// The bucket at `cursor` and the next cursor. The buckets and items ahead start loading.
    fn step(&self, cursor: u64) -> (usize, u64) {
        let advance = |cursor: u64| {
            let end_of_range =
                (cursor | !self.table.shared_bits(self.table.index_of(cursor))).reverse_bits();
            end_of_range.wrapping_add(1).reverse_bits()
        };
        let (index, next) = (self.table.index_of(cursor), advance(cursor));
        self.prefetch_bucket(KeyHash(advance(advance(next))));
        prefetch_items(self.table.get(index));
        (index, next)
    }

    /// An item chosen at random, each with very nearly the same chance.
    pub fn random(&self, rng: &mut (impl Rng + ?Sized)) -> Option<T::Ref<'_>> {
        if self.is_empty() {
            return None;
        }
        // Draw a place among two lines' worth in a random chain until one is occupied. Only the
        // rare chain that is longer than that gives its items a smaller chance.
        let width = (2 * SLOTS).min(self.len);
        loop {
            let bucket = self.table.get(rng.random_range(0..self.table.len()));
            let count = bucket.chain().map(|line| line.occupied().count()).sum::<usize>();
            if let Some((_, item)) = bucket.items().nth(rng.random_range(0..width.max(count))) {
                return Some(self.view(item));
            }
        }
    }

    #[inline]
    fn view(&self, item: NonNull<u8>) -> T::Ref<'_> {
        // SAFETY: every caller passes a pointer out of this dict's buckets, so the dict owns it.
        unsafe { T::borrow(item) }
    }

    #[inline]
    fn bucket(&self, hash: KeyHash) -> Option<&Bucket> {
        (self.table.len() > 0).then(|| self.table.get(self.table.index_of(hash.0)))
    }

    #[inline(always)]
    fn find(&self, hash: KeyHash, key: &[u8]) -> Option<Position> {
        if self.is_empty() {
            return None;
        }
        let index = self.table.index_of(hash.0);
        let (mut bucket, mut depth) = (self.table.get(index), 0);
        loop {
            for slot in bucket.matching(hash.tag()) {
                let item = bucket.get(slot);
                if is_same(T::key(self.view(item)), key) {
                    return Some(Position { index, depth, slot, item });
                }
            }
            bucket = bucket.next.as_deref()?;
            depth += 1;
        }
    }

    #[inline]
    fn grow_step(&mut self) {
        if self.len * 2 >= self.table.len() * GROW_AT {
            self.split();
        }
    }

    #[inline]
    fn shrink_step(&mut self) {
        if self.is_sparse() {
            self.merge();
        }
    }

    #[inline]
    fn is_sparse(&self) -> bool {
        self.table.len() > 1 && self.len * 2 < self.table.len() * SHRINK_AT
    }

    /// Adds a bucket, and moves into it the items of its twin that belong there.
    fn split(&mut self) {
        let new = self.table.len();
        self.table.push();
        if new == 0 || self.is_empty() {
            return;
        }
        let twin = std::mem::take(self.table.get_mut(twin_of(new)));
        for (tag, item) in twin.items() {
            let index = self.table.index_of(self.hash(T::key(self.view(item))).0);
            self.table.get_mut(index).push(tag, item);
        }
        // The next split is a few insertions away: by then its keys will be in the cache.
        prefetch_items(self.table.get(twin_of(new + 1)));
    }

    /// Moves the last bucket's items back into its twin.
    fn merge(&mut self) {
        let last = self.table.pop();
        let twin = self.table.get_mut(twin_of(self.table.len()));
        for (tag, item) in last.items() {
            twin.push(tag, item);
        }
    }
}

/// `a == b`, without a call for the lengths that most keys have.
#[inline(always)]
fn is_same(a: &[u8], b: &[u8]) -> bool {
    fn ends_agree<const N: usize>(a: &[u8], b: &[u8]) -> bool {
        (a.first_chunk::<N>() == b.first_chunk()) & (a.last_chunk::<N>() == b.last_chunk())
    }
    match a.len() {
        len if len != b.len() => false,
        8..=16 => ends_agree::<8>(a, b),
        17..=32 => ends_agree::<16>(a, b),
        _ => a == b,
    }
}

/// The bucket that bucket `index` was split from.
fn twin_of(index: usize) -> usize {
    index ^ (1 << index.ilog2())
}

#[inline]
fn prefetch_items(bucket: &Bucket) {
    bucket.items().for_each(|(_, item)| prefetch(item.as_ptr()));
}

impl<T: Item + Repack> Repack for Dict<T> {
    fn repack(&mut self, cursor: u64) -> u64 {
        self.repack_with(cursor, |item| _ = item.repack(0))
    }
}

impl<T: Item> Drop for Dict<T> {
    fn drop(&mut self) {
        for index in 0..self.table.len() {
            if index + 2 < self.table.len() {
                prefetch_items(self.table.get(index + 2));
            }
            for (_, item) in self.table.get(index).items() {
                // SAFETY: the dict owns each item once, and is never used again.
                drop(unsafe { T::from_raw(item) });
            }
        }
    }
}

/// The iterator of [`Dict::iter`].
pub struct Iter<'a, T: Item> {
    dict: &'a Dict<T>,
    next_index: usize,
    bucket: Option<&'a Bucket>,
    slots: Slots,
    remaining: usize,
}

impl<'a, T: Item> Iterator for Iter<'a, T> {
    type Item = T::Ref<'a>;

    #[inline]
    fn next(&mut self) -> Option<T::Ref<'a>> {
        self.remaining = self.remaining.checked_sub(1)?;
        loop {
            if let Some((bucket, slot)) = self.bucket.zip(self.slots.next()) {
                return Some(self.dict.view(bucket.get(slot)));
            }
            let bucket =
                self.bucket.and_then(|bucket| bucket.next.as_deref()).unwrap_or_else(|| {
                    let table = &self.dict.table;
                    if self.next_index + 2 < table.len() {
                        prefetch_items(table.get(self.next_index + 2));
                    }
                    self.next_index += 1;
                    table.get(self.next_index - 1)
                });
            (self.bucket, self.slots) = (Some(bucket), bucket.occupied());
        }
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.remaining, Some(self.remaining))
    }
}

impl<T: Item> ExactSizeIterator for Iter<'_, T> {}
