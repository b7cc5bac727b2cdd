//! One cache line of a dict: eight hash tags, eight 48-bit pointers, and a link to an overflow line.

use std::num::NonZero;
use std::ptr::NonNull;

pub(super) const SLOTS: usize = 8;

const _: () = assert!(size_of::<Bucket>() == 64, "Redoubt needs a 64-bit target");

/// A bucket holds pointers without owning what they point to. In a chain, only the last bucket has
/// empty slots, and only the first may be wholly empty.
#[derive(Default)]
#[repr(C, align(64))]
pub(super) struct Bucket {
    /// The top byte of each item's hash, never zero; zero marks an empty slot.
    tags: [u8; SLOTS],
    low: [u32; SLOTS],
    high: [u16; SLOTS],
    pub next: Option<Box<Bucket>>,
}

/// A set of slots in one bucket, as the top bit of each byte.
#[derive(Clone, Copy, Default)]
pub(super) struct Slots(u64);

const TOP_BITS: u64 = 0x8080_8080_8080_8080;

impl Iterator for Slots {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        let bits = NonZero::new(self.0)?;
        self.0 &= self.0 - 1;
        Some(bits.trailing_zeros() as usize / 8)
    }
}

impl Bucket {
    /// The slots whose tag is `tag`, found for all eight at once.
    #[inline]
    pub fn matching(&self, tag: u8) -> Slots {
        let difference = u64::from_le_bytes(self.tags) ^ u64::from_le_bytes([tag; SLOTS]);
        Slots(!(((difference & !TOP_BITS) + !TOP_BITS) | difference) & TOP_BITS)
    }

    #[inline]
    pub fn occupied(&self) -> Slots {
        Slots(self.matching(0).0 ^ TOP_BITS)
    }

    /// The pointer in an occupied slot.
    #[inline]
    pub fn get(&self, slot: usize) -> NonNull<u8> {
        let address = self.low[slot] as usize | usize::from(self.high[slot]) << 32;
        NonNull::with_exposed_provenance(NonZero::new(address).unwrap_or(NonZero::<usize>::MIN))
    }

    #[inline]
    pub fn set(&mut self, slot: usize, item: NonNull<u8>) {
        let address = item.expose_provenance().get();
        assert!(address >> 48 == 0, "heap addresses must fit in 48 bits");
        self.low[slot] = address as u32;
        self.high[slot] = (address >> 32) as u16;
    }

    /// This bucket and those that it overflows into.
    #[inline]
    pub fn chain(&self) -> impl Iterator<Item = &Bucket> {
        std::iter::successors(Some(self), |bucket| bucket.next.as_deref())
    }

    /// The tags and pointers of the whole chain.
    #[inline]
    pub fn items(&self) -> impl Iterator<Item = (u8, NonNull<u8>)> {
        self.chain()
            .flat_map(|bucket| bucket.occupied().map(|slot| (bucket.tags[slot], bucket.get(slot))))
    }

    /// Adds an item to the chain, and returns its depth in the chain and its slot.
    #[inline]
    pub fn push(&mut self, tag: u8, item: NonNull<u8>) -> (usize, usize) {
        let (mut bucket, mut depth) = (self, 0);
        loop {
            if let Some(slot) = bucket.matching(0).next() {
                bucket.tags[slot] = tag;
                bucket.set(slot, item);
                return (depth, slot);
            }
            bucket = bucket.next.get_or_insert_default();
            depth += 1;
        }
    }

    /// The bucket `depth` links down the chain.
    #[inline]
    pub fn at_depth(&mut self, depth: usize) -> &mut Bucket {
        (0..depth).fold(self, |bucket, _| bucket.next.as_mut().expect("the chain is that long"))
    }

    /// Empties a slot, refilling it from the end of the chain.
    #[inline]
    pub fn remove(&mut self, depth: usize, slot: usize) {
        let last = self.chain().count() - 1;
        let end = self.at_depth(last);
        let vacated = if depth == last { slot } else { end.occupied().next().unwrap_or_default() };
        let (tag, item) = (std::mem::take(&mut end.tags[vacated]), end.get(vacated));
        if last > 0 && end.tags == [0; SLOTS] {
            self.at_depth(last - 1).next = None;
        }
        if depth != last {
            let bucket = self.at_depth(depth);
            bucket.tags[slot] = tag;
            bucket.set(slot, item);
        }
    }
}

impl Drop for Bucket {
    /// Unlinks the chain in a loop, so that its length cannot exhaust the stack.
    #[inline]
    fn drop(&mut self) {
        while let Some(mut next) = self.next.take() {
            self.next = next.next.take();
        }
    }
}
