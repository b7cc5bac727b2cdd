//! Reads one value, from any encoding that Redis has ever written, into the encoding that the
//! limits in force call for.

use redoubt_datastructures::Corrupt;
use redoubt_datastructures::intset::IntSet;
use redoubt_datastructures::listpack::Listpack;
use redoubt_datastructures::number::parse_f64_saturating;
use redoubt_datastructures::quicklist::{End, Quicklist};
use redoubt_keyspace::collections::Depth;
use redoubt_keyspace::{Hash, Limits, List, Set, SortedSet, Stored, Value};

use super::error::{Cause, Result, Unsupported};
use super::format::{node, tag};
use super::input::Input;
use super::{bloom, legacy, stream, timed_hash};

/// Members are added this many at a time, so that their buckets' cache misses overlap.
const BATCH: usize = 16;
/// A longer string takes its buffer with it rather than being copied.
const MAX_COPIED_STRING: usize = 16 * 1024;

pub(super) const REPEATED: Corrupt = Corrupt("a member is repeated");

/// What [`Decoder::value`] read.
pub(super) enum Decoded {
    /// A string, which is in the caller's buffer.
    Text,
    Owned(Value<'static>),
    /// A collection without elements, which no key may hold. Old versions of Redis wrote some.
    Empty,
}

impl<T: Stored> From<T> for Decoded {
    fn from(value: T) -> Self {
        if value.is_void() { Self::Empty } else { Self::Owned(value.into()) }
    }
}

/// A member of a set, with its value in a hash or its score in a sorted set.
#[derive(Default)]
struct Member {
    name: Vec<u8>,
    value: Vec<u8>,
    score: f64,
}

/// Holds the buffers that serve one value after another.
pub(super) struct Decoder {
    /// Whether the highest tags have Valkey's meaning.
    pub(super) is_valkey: bool,
    limits: Limits,
    blob: Vec<u8>,
    members: [Member; BATCH],
}

impl Decoder {
    pub(super) fn new(limits: Limits) -> Self {
        Self { is_valkey: false, limits, blob: Vec::new(), members: Default::default() }
    }

    /// Reads a value of the kind that `tag` names. A short string is left in `text`.
    #[inline]
    pub(super) fn value(
        &mut self,
        input: &mut Input<'_>,
        tag: u8,
        text: &mut Vec<u8>,
    ) -> Result<Decoded> {
        if tag != tag::STRING {
            return self.collection(input, tag);
        }
        input.string(text)?;
        Ok(if text.len() > MAX_COPIED_STRING { std::mem::take(text).into() } else { Decoded::Text })
    }

    fn collection(&mut self, input: &mut Input<'_>, tag: u8) -> Result<Decoded> {
        let limits = &{ self.limits };
        Ok(match tag {
            tag::LIST => self.list(input)?.into(),
            tag::LIST_ZIPLIST => List::from_listpack(self.ziplist(input)?, limits).into(),
            tag::LIST_ZIPLIST_NODES | tag::LIST_NODES => self.list_of_nodes(input, tag)?.into(),

            tag::SET => self.set(input)?.into(),
            tag::SET_INTSET => {
                Set::from_intset(IntSet::from_bytes(self.blob(input)?)?, limits).into()
            }
            tag::SET_LISTPACK => Set::from_listpack(self.listpack(input)?, limits)?.into(),

            tag::ZSET_TEXT_SCORES => self.sorted_set(input, text_score)?.into(),
            tag::ZSET => {
                self.sorted_set(input, |input| input.array().map(f64::from_le_bytes))?.into()
            }
            tag::ZSET_ZIPLIST => SortedSet::from_listpack(self.ziplist(input)?, limits)?.into(),
            tag::ZSET_LISTPACK => SortedSet::from_listpack(self.listpack(input)?, limits)?.into(),

            tag::HASH => self.hash(input)?.into(),
            tag::HASH_ZIPMAP => self.zipmap(input)?.into(),
            tag::HASH_ZIPLIST => Hash::from_listpack(self.ziplist(input)?, limits)?.into(),
            tag::HASH_LISTPACK => Hash::from_listpack(self.listpack(input)?, limits)?.into(),

            tag::MODULE => bloom::read(input)?.into(),
            tag::MODULE_PRERELEASE => return Err(Unsupported::module(input.number()?).into()),
            tag::STREAM_PLAIN | tag::STREAM_WITH_COUNTERS | tag::STREAM => {
                stream::read(input, tag)?.into()
            }
            tag::VALKEY_TIMED_HASH if self.is_valkey => {
                timed_hash::read_valkey(input, limits)?.into()
            }
            tag::TIMED_HASH_PRERELEASE..=tag::TIMED_HASH_LISTPACK if !self.is_valkey => {
                timed_hash::read(input, tag, limits)?.into()
            }
            _ => return Err(Cause::UnknownType(tag).into()),
        })
    }

    fn blob(&mut self, input: &mut Input<'_>) -> Result<&[u8]> {
        input.string(&mut self.blob)?;
        Ok(&self.blob)
    }

    fn listpack(&mut self, input: &mut Input<'_>) -> Result<Listpack> {
        Ok(Listpack::from_bytes(self.blob(input)?)?)
    }

    fn ziplist(&mut self, input: &mut Input<'_>) -> Result<Listpack> {
        Ok(legacy::from_ziplist(self.blob(input)?)?)
    }

    /// Unlike the other packed forms, a zipmap is held to the limit on the size of a value.
    fn zipmap(&mut self, input: &mut Input<'_>) -> Result<Hash> {
        let packed = legacy::from_zipmap(self.blob(input)?)?;
        let mut hash = Hash::with_capacity(packed.len() / 2, &self.limits);
        for (field, value) in packed.iter().pairs() {
            if !hash.insert(&field.to_vec(), &value.to_vec(), &self.limits) {
                return Err(REPEATED.into());
            }
        }
        Ok(hash)
    }

    fn list(&mut self, input: &mut Input<'_>) -> Result<List> {
        let (mut list, limits) = (List::default(), self.limits);
        for _ in 0..input.count()? {
            list.push(End::Back, self.blob(input)?, &limits);
        }
        Ok(list)
    }

    fn list_of_nodes(&mut self, input: &mut Input<'_>, tag: u8) -> Result<List> {
        let (mut nodes, limit) = (Quicklist::default(), self.limits.list_node());
        let count = input.count()?;
        for _ in 0..count {
            let packed = match tag {
                tag::LIST_ZIPLIST_NODES => self.ziplist(input)?,
                _ => match input.number()? {
                    node::PACKED => self.listpack(input)?,
                    node::PLAIN => {
                        nodes.push(End::Back, self.blob(input)?, limit);
                        continue;
                    }
                    _ => return Err(Corrupt("a list has a node of an unknown kind").into()),
                },
            };
            if count == 1 {
                return Ok(List::from_listpack(packed, &self.limits));
            }
            nodes.append(&packed, limit);
        }
        Ok(List::from_quicklist(nodes, &self.limits))
    }

    fn set(&mut self, input: &mut Input<'_>) -> Result<Set> {
        self.members(
            input,
            Set::with_capacity,
            |_, _| Ok(()),
            Set::prefetch,
            |set, member, limits| set.insert(&member.name, limits),
        )
    }

    fn hash(&mut self, input: &mut Input<'_>) -> Result<Hash> {
        self.members(
            input,
            Hash::with_capacity,
            |input, field| input.string(&mut field.value),
            Hash::prefetch,
            |hash, field, limits| hash.insert(&field.name, &field.value, limits),
        )
    }

    fn sorted_set(
        &mut self,
        input: &mut Input<'_>,
        read_score: impl Fn(&mut Input<'_>) -> Result<f64>,
    ) -> Result<SortedSet> {
        self.members(
            input,
            SortedSet::with_capacity,
            |input, member| {
                member.score = Some(read_score(input)?)
                    .filter(|score| !score.is_nan())
                    .ok_or(Corrupt("a sorted set has a score that is not a number"))?;
                Ok(())
            },
            SortedSet::prefetch,
            |set, member, limits| set.insert(&member.name, member.score, limits),
        )
    }

    /// Reads a count and that many members, each a name and whatever `read_rest` reads. `insert`
    /// tells whether a member is new.
    fn members<T>(
        &mut self,
        input: &mut Input<'_>,
        with_capacity: impl Fn(usize, &Limits) -> T,
        read_rest: impl Fn(&mut Input<'_>, &mut Member) -> Result<()>,
        prefetch: impl Fn(&T, &[u8], Depth),
        insert: impl Fn(&mut T, &Member, &Limits) -> bool,
    ) -> Result<T> {
        let mut left = input.count()?;
        let mut collection = with_capacity(left, &self.limits);
        while left > 0 {
            let batch = &mut self.members[..left.min(BATCH)];
            for member in batch.iter_mut() {
                input.string(&mut member.name)?;
                read_rest(input, member)?;
                prefetch(&collection, &member.name, Depth::Bucket);
            }
            if !batch.iter().all(|member| insert(&mut collection, member, &self.limits)) {
                return Err(REPEATED.into());
            }
            left -= batch.len();
        }
        Ok(collection)
    }
}

/// A byte of length and a decimal number. The three highest lengths stand for special values.
fn text_score(input: &mut Input<'_>) -> Result<f64> {
    Ok(match input.byte()? {
        253 => f64::NAN,
        254 => f64::INFINITY,
        255 => f64::NEG_INFINITY,
        len => parse_f64_saturating(input.take(len.into())?).unwrap_or(f64::NAN),
    })
}
