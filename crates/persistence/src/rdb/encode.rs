//! Writes one value. A compact encoding is written as it lies in memory.

use std::io;

use redoubt_datastructures::quicklist::NodeRef;
use redoubt_keyspace::{Hash, List, Set, SortedSet, ValueRef};

use super::format::{node, tag};
use super::output::Output;
use super::{bloom, stream, timed_hash};

/// The byte that tells a reader what [`value`] writes.
#[inline]
pub(super) fn tag(value: ValueRef<'_>) -> u8 {
    match value {
        ValueRef::String(_) => tag::STRING,
        ValueRef::List(_) => tag::LIST_NODES,
        ValueRef::Set(set) if set.as_intset().is_some() => tag::SET_INTSET,
        ValueRef::Set(set) if set.as_listpack().is_some() => tag::SET_LISTPACK,
        ValueRef::Set(_) => tag::SET,
        ValueRef::SortedSet(set) if set.as_listpack().is_some() => tag::ZSET_LISTPACK,
        ValueRef::SortedSet(_) => tag::ZSET,
        ValueRef::Stream(_) => tag::STREAM,
        ValueRef::Bloom(_) => tag::MODULE,
        ValueRef::Hash(hash) if hash.earliest_deadline().is_some() => tag::TIMED_HASH,
        ValueRef::Hash(hash) if hash.as_listpack().is_some() => tag::HASH_LISTPACK,
        ValueRef::Hash(_) => tag::HASH,
    }
}

#[inline]
pub(super) fn value(output: &mut Output<'_>, value: ValueRef<'_>) -> io::Result<()> {
    match value {
        ValueRef::String(string) => output.element(string),
        ValueRef::List(value) => list(output, value),
        ValueRef::Set(value) => set(output, value),
        ValueRef::SortedSet(value) => sorted_set(output, value),
        ValueRef::Hash(value) => hash(output, value),
        ValueRef::Stream(value) => stream::write(output, value, tag::STREAM),
        ValueRef::Bloom(value) => bloom::write(output, value),
    }
}

/// Writes a type, a key and a value for Redis 7.0, which has no listpacks for sets and does not
/// know when a consumer was last active.
pub(super) fn key_in_version_10(
    output: &mut Output<'_>,
    key: &[u8],
    value: ValueRef<'_>,
) -> io::Result<()> {
    let tag = match tag(value) {
        tag::SET_LISTPACK => tag::SET,
        tag::STREAM => tag::STREAM_WITH_COUNTERS,
        tag => tag,
    };
    output.byte(tag)?;
    output.element(key.into())?;
    match value {
        ValueRef::Set(set) if tag == tag::SET => members(output, set),
        ValueRef::Stream(value) => stream::write(output, value, tag),
        _ => self::value(output, value),
    }
}

/// How many bytes `value` takes in a file, without its key and type.
pub fn serialized_len(value: ValueRef<'_>, compress: bool) -> usize {
    struct Counter(usize);

    impl io::Write for Counter {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0 += bytes.len();
            Ok(bytes.len())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    let mut counter = Counter(0);
    let mut output = Output::new(&mut counter, compress);
    // Counting cannot fail.
    drop(self::value(&mut output, value).and_then(|()| output.flush()));
    counter.0
}

fn list(output: &mut Output<'_>, list: &List) -> io::Result<()> {
    let mut nodes = list.nodes();
    output.count(nodes.len())?;
    nodes.try_for_each(|node| {
        let (container, bytes) = match node {
            NodeRef::Packed(packed) => (node::PACKED, packed.as_bytes()),
            NodeRef::Plain(element) => (node::PLAIN, element),
        };
        output.number(container)?;
        output.string(bytes)
    })
}

fn set(output: &mut Output<'_>, set: &Set) -> io::Result<()> {
    if let Some(integers) = set.as_intset() {
        return output.string(integers.as_bytes());
    }
    if let Some(packed) = set.as_listpack() {
        return output.string(packed.as_bytes());
    }
    members(output, set)
}

fn members(output: &mut Output<'_>, set: &Set) -> io::Result<()> {
    output.count(set.len())?;
    set.iter().try_for_each(|member| output.element(member))
}

/// The highest score comes first, as in Redis, whose skiplist loads fastest that way.
fn sorted_set(output: &mut Output<'_>, set: &SortedSet) -> io::Result<()> {
    if let Some(packed) = set.as_listpack() {
        return output.string(packed.as_bytes());
    }
    output.count(set.len())?;
    set.range(0..set.len(), true).try_for_each(|(member, score)| {
        output.element(member)?;
        output.bytes(&score.to_le_bytes())
    })
}

fn hash(output: &mut Output<'_>, hash: &Hash) -> io::Result<()> {
    if let Some(earliest) = hash.earliest_deadline() {
        return timed_hash::write(output, hash, earliest);
    }
    if let Some(packed) = hash.as_listpack() {
        return output.string(packed.as_bytes());
    }
    output.count(hash.len())?;
    hash.iter().try_for_each(|(field, value)| {
        output.element(field)?;
        output.element(value)
    })
}
