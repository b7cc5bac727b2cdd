//! The array of buckets, kept in segments so that it grows and shrinks without a large copy.

use super::bucket::Bucket;
use crate::repack;

/// Buckets in a full segment: 64 KiB, the most that is ever copied or freed at once.
const SEGMENT: usize = 1024;

#[derive(Default)]
pub(super) struct Table {
    /// Sized to fit, and reached without the directory: most dicts have nothing more.
    first: Box<[Bucket]>,
    rest: Vec<Box<[Bucket; SEGMENT]>>,
    len: usize,
}

impl Table {
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn allocated_bytes(&self) -> usize {
        (self.first.len() + self.rest.len() * SEGMENT) * size_of::<Bucket>()
    }

    /// The bucket that holds `hash`: by its low bits, with one bit less where that bucket has not
    /// been split off yet.
    #[inline]
    pub fn index_of(&self, hash: u64) -> usize {
        let mask = self.mask();
        let index = hash as usize & mask;
        std::hint::select_unpredictable(index < self.len, index, index & (mask >> 1))
    }

    /// The bits of a hash that all items of bucket `index` share.
    pub fn shared_bits(&self, index: usize) -> u64 {
        let mask = self.mask();
        let is_split = (index | (mask ^ (mask >> 1))) < self.len;
        (if is_split { mask } else { mask >> 1 }) as u64
    }

    #[inline]
    fn mask(&self) -> usize {
        usize::MAX.unbounded_shr(self.len.saturating_sub(1).leading_zeros())
    }

    #[inline]
    pub fn get(&self, index: usize) -> &Bucket {
        match (index / SEGMENT).checked_sub(1) {
            None => &self.first[index],
            Some(segment) => &self.rest[segment][index % SEGMENT],
        }
    }

    #[inline]
    pub fn get_mut(&mut self, index: usize) -> &mut Bucket {
        match (index / SEGMENT).checked_sub(1) {
            None => &mut self.first[index],
            Some(segment) => &mut self.rest[segment][index % SEGMENT],
        }
    }

    /// Offers the allocations that are smaller than a segment to be moved.
    pub fn repack(&mut self) {
        repack::slice(&mut self.first);
        repack::vec(&mut self.rest);
    }

    /// Appends an empty bucket.
    pub fn push(&mut self) {
        if self.len < SEGMENT {
            if self.len == self.first.len() {
                self.fit_first(self.len + 1);
            }
        } else if self.len.is_multiple_of(SEGMENT) {
            let segment: Box<[Bucket]> = (0..SEGMENT).map(|_| Bucket::default()).collect();
            self.rest.extend(segment.try_into().ok());
        }
        self.len += 1;
    }

    /// Removes the last bucket.
    pub fn pop(&mut self) -> Bucket {
        self.len -= 1;
        let bucket = std::mem::take(self.get_mut(self.len));
        if self.len >= SEGMENT && self.len.is_multiple_of(SEGMENT) {
            self.rest.pop();
        } else if self.len <= self.first.len() / 2 {
            self.fit_first(self.len);
        }
        bucket
    }

    /// Resizes the first segment in four steps per doubling, which are the allocator's own.
    fn fit_first(&mut self, buckets: usize) {
        let capacity = buckets.next_multiple_of((buckets.next_power_of_two() / 8).max(1));
        let mut first = std::mem::take(&mut self.first).into_vec();
        first.reserve_exact(capacity.saturating_sub(first.len()));
        first.resize_with(capacity, Bucket::default);
        self.first = first.into_boxed_slice();
    }
}
