//! Lists, hashes, sets, sorted sets, streams and Bloom filters.
//!
//! Each hides its encodings behind one interface, and changes encoding at the moment that Redis
//! does, since OBJECT ENCODING shows it. Each is at most 16 bytes, and lies inside its key's entry.

mod hash;
mod list;
mod ranges;
mod schedule;
mod set;
mod sorted_set;
pub mod stream;
#[cfg(test)]
mod tests;

use redoubt_datastructures::Corrupt;
pub use redoubt_datastructures::bloom::Bloom;
use redoubt_datastructures::dict::{Dict, Item};
use redoubt_datastructures::element::Element;
pub use redoubt_datastructures::quicklist::End;
use redoubt_datastructures::quicklist::NodeLimit;
use redoubt_datastructures::stream::NodeLimits;

pub use self::hash::Hash;
pub use self::list::List;
pub use self::ranges::{LexBound, LexRange, ScoreRange};
pub(crate) use self::schedule::Schedule;
pub use self::set::Set;
pub use self::sorted_set::SortedSet;
pub use self::stream::Stream;

const _: () = assert!(size_of::<List>() <= 16 && size_of::<Hash>() <= 16);
const _: () = assert!(size_of::<Set>() <= 16 && size_of::<SortedSet>() <= 16);

/// How large a collection may be in its compact encoding. Each field is the option of that name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// The fields of a hash in a listpack.
    pub hash_max_listpack_entries: usize,
    /// The bytes of each field and value of a hash in a listpack.
    pub hash_max_listpack_value: usize,
    /// The members of an intset.
    pub set_max_intset_entries: usize,
    /// The members of a set in a listpack.
    pub set_max_listpack_entries: usize,
    /// The bytes of each member of a set in a listpack.
    pub set_max_listpack_value: usize,
    /// The members of a sorted set in a listpack.
    pub zset_max_listpack_entries: usize,
    /// The bytes of each member of a sorted set in a listpack.
    pub zset_max_listpack_value: usize,
    /// The size of each listpack of a list; see [`NodeLimit`].
    pub list_max_listpack_size: i64,
    /// The bytes of a HyperLogLog in the sparse encoding.
    pub hll_sparse_max_bytes: usize,
    /// The size of each node of a stream: `stream-node-max-bytes` and `stream-node-max-entries`.
    pub stream_node: NodeLimits,
}

impl Limits {
    /// The limit on each listpack of a list.
    #[inline]
    pub fn list_node(&self) -> NodeLimit {
        NodeLimit::new(self.list_max_listpack_size)
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            hash_max_listpack_entries: 512,
            hash_max_listpack_value: 64,
            set_max_intset_entries: 512,
            set_max_listpack_entries: 128,
            set_max_listpack_value: 64,
            zset_max_listpack_entries: 128,
            zset_max_listpack_value: 64,
            list_max_listpack_size: -2,
            hll_sparse_max_bytes: 3000,
            stream_node: NodeLimits { bytes: 4096, entries: 100 },
        }
    }
}

/// How far towards a member a prefetch goes. Each step reads what the one before it loaded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Depth {
    /// The member's bucket, or the start of a compact encoding.
    Bucket,
    /// The member itself.
    Entry,
}

/// The most members that room is made for ahead of their arrival. Making room takes time, and a
/// number read from a file may be false.
const MAX_RESERVED: usize = 1 << 16;

/// An iterator over one encoding or another.
enum Either<A, B> {
    Compact(A),
    Table(B),
}

impl<A: Iterator, B: Iterator<Item = A::Item>> Iterator for Either<A, B> {
    type Item = A::Item;

    #[inline]
    fn next(&mut self) -> Option<A::Item> {
        match self {
            Self::Compact(items) => items.next(),
            Self::Table(items) => items.next(),
        }
    }
}

#[inline]
fn prefetch_member<T: Item>(dict: &Dict<T>, member: &[u8], depth: Depth) {
    match depth {
        Depth::Bucket => dict.prefetch_bucket(dict.hash(member)),
        Depth::Entry => dict.prefetch_item(dict.hash(member), 2 * member.len() + 2),
    }
}

/// The bytes of `len` allocations, judged by the first `samples` of their sizes, or by all of them
/// if `samples` is zero.
fn estimate(sizes: impl Iterator<Item = usize>, len: usize, samples: usize) -> usize {
    let samples = if samples == 0 { len } else { samples.min(len) };
    let sampled: usize = sizes.take(samples).map(|size| size.next_multiple_of(8)).sum();
    (sampled as u128 * len as u128 / samples.max(1) as u128) as usize
}

/// Refuses repeats among elements of a listpack, where equal elements have the same form.
fn check_distinct<'a>(elements: impl Iterator<Item = Element<'a>>) -> Result<(), Corrupt> {
    let mut forms: Vec<_> = elements
        .map(|element| match element {
            Element::Int(number) => (Some(number), &[][..]),
            Element::Bytes(bytes) => (None, bytes),
        })
        .collect();
    forms.sort_unstable();
    if forms.is_sorted_by(|a, b| a != b) { Ok(()) } else { Err(Corrupt("a member is repeated")) }
}
