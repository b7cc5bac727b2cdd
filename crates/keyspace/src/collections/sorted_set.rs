//! A sorted set: members and scores in turn in one listpack while it is small, and a skiplist
//! beyond that.
//!
//! Every range, by score or by name, is first turned into a range of ranks.

use std::cmp::Ordering;
use std::ops::Range;

use rand::{Rng, RngExt};
use redoubt_datastructures::Corrupt;
use redoubt_datastructures::element::Element;
use redoubt_datastructures::listpack::{self, Listpack, Packed};
use redoubt_datastructures::number::{FloatBuffer, as_exact_integer, parse_f64_saturating};
use redoubt_datastructures::repack::{self, Repack};
use redoubt_datastructures::skiplist::Skiplist;

use super::{Depth, Either, LexRange, Limits, MAX_RESERVED, ScoreRange, check_distinct, estimate};

/// Distinct strings with scores, ordered by score and then by their bytes. No score is NaN.
#[derive(Clone)]
pub struct SortedSet(Encoding);

#[derive(Clone)]
enum Encoding {
    Packed(Listpack),
    Skiplist(Box<Skiplist>),
}

/// The score that a listpack entry spells, or NaN.
#[inline]
fn read_score(entry: Element<'_>) -> f64 {
    match entry {
        Element::Int(number) => number as f64,
        Element::Bytes(text) => parse_f64_saturating(text).unwrap_or(f64::NAN),
    }
}

#[inline]
fn read_pair<'a>((member, score): (Element<'a>, Element<'a>)) -> (Element<'a>, f64) {
    (member, read_score(score))
}

#[inline]
fn as_element((member, score): (&[u8], f64)) -> (Element<'_>, f64) {
    (member.into(), score)
}

#[inline]
fn precedes(a: (Element<'_>, f64), b: (Element<'_>, f64)) -> bool {
    match a.1.partial_cmp(&b.1) {
        Some(Ordering::Equal) => a.0.with_bytes(|first| b.0.with_bytes(|second| first < second)),
        order => order == Some(Ordering::Less),
    }
}

/// Adds an absent member. The search runs from the back, where rising scores end it at once.
fn insert_packed(packed: &mut Listpack, member: &[u8], score: f64) {
    let mut before = packed.iter();
    let mut at = packed.end();
    while let Some((other_score, other)) = before.next_back().zip(before.next_back())
        && precedes((member.into(), score), read_pair((other, other_score)))
    {
        at = listpack::START + before.as_bytes().len();
    }
    let mut buffer = FloatBuffer::new();
    let score = as_exact_integer(score).map_or_else(|| buffer.format(score).into(), Element::Int);
    packed.splice(at..at, [member.into(), score]);
}

/// The ranks from the first item that a range does not start after, for as long as it reaches.
fn ranks_within<T: Copy>(
    items: impl Iterator<Item = T>,
    starts_after: impl Fn(T) -> bool,
    reaches: impl Fn(T) -> bool,
) -> Range<usize> {
    let mut items = items.peekable();
    let start = std::iter::from_fn(|| items.next_if(|&item| starts_after(item))).count();
    start..start + items.take_while(|&item| reaches(item)).count()
}

impl Default for SortedSet {
    fn default() -> Self {
        Self(Encoding::Packed(Listpack::new()))
    }
}

impl Repack for SortedSet {
    fn repack(&mut self, cursor: u64) -> u64 {
        match &mut self.0 {
            Encoding::Packed(packed) => packed.repack(cursor),
            Encoding::Skiplist(list) => repack::boxed(list).repack(cursor),
        }
    }
}

impl SortedSet {
    /// An empty set in the encoding for that many members. Any number is safe to give.
    pub fn with_capacity(members: usize, limits: &Limits) -> Self {
        if members <= limits.zset_max_listpack_entries {
            return Self::default();
        }
        Self(Encoding::Skiplist(Box::new(Skiplist::with_capacity(members.min(MAX_RESERVED)))))
    }

    /// The set of these distinct members, in a listpack if one holds them. Rising order is fastest.
    pub fn from_distinct(members: &[(Element<'_>, f64)], limits: &Limits) -> Self {
        let mut set = Self::with_capacity(members.len(), limits);
        let is_long = |(member, _): &(Element, f64)| member.len() > limits.zset_max_listpack_value;
        if set.as_listpack().is_some() && members.iter().any(is_long) {
            set.unpack();
        }
        for &(member, score) in members {
            member.with_bytes(|member| set.insert(member, score, limits));
        }
        set
    }

    /// Adopts members and scores in turn.
    pub fn from_listpack(pairs: Listpack, limits: &Limits) -> Result<Self, Corrupt> {
        if !pairs.len().is_multiple_of(2) {
            return Err(Corrupt("a sorted set has a member without a score"));
        }
        check_distinct(pairs.iter().step_by(2))?;
        let mut set = Self(Encoding::Packed(pairs));
        if set.iter().any(|(_, score)| score.is_nan()) {
            return Err(Corrupt("a sorted set has a score that is not a number"));
        }
        if !set.iter().is_sorted_by(|&a, &b| precedes(a, b)) {
            return Err(Corrupt("a sorted set is out of order"));
        }
        set.expect(set.len(), limits);
        Ok(set)
    }

    /// The listpack, if that is the encoding.
    pub fn as_listpack(&self) -> Option<&Packed> {
        match &self.0 {
            Encoding::Packed(packed) => Some(packed),
            Encoding::Skiplist(_) => None,
        }
    }

    /// The number of members.
    #[inline]
    pub fn len(&self) -> usize {
        match &self.0 {
            Encoding::Packed(packed) => packed.len() / 2,
            Encoding::Skiplist(list) => list.len(),
        }
    }

    /// Whether there is no member.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The name that OBJECT ENCODING gives.
    pub fn encoding(&self) -> &'static str {
        match self.0 {
            Encoding::Packed(_) => "listpack",
            Encoding::Skiplist(_) => "skiplist",
        }
    }

    /// Roughly how many allocations dropping the set frees.
    pub fn free_effort(&self) -> usize {
        match &self.0 {
            Encoding::Packed(_) => 1,
            Encoding::Skiplist(list) => list.len(),
        }
    }

    /// The bytes allocated, estimated from `samples` members; zero means all.
    pub fn memory_usage(&self, samples: usize) -> usize {
        match &self.0 {
            Encoding::Packed(packed) => packed.as_bytes().len().next_multiple_of(8),
            Encoding::Skiplist(list) => {
                let sizes = self.iter().map(|(member, _)| 9 + member.len());
                size_of::<Skiplist>() + list.index_bytes() + estimate(sizes, list.len(), samples)
            }
        }
    }

    /// Starts loading what a lookup of `member` will read.
    #[inline]
    pub fn prefetch(&self, member: &[u8], depth: Depth) {
        match (&self.0, depth) {
            (Encoding::Packed(packed), _) => packed.prefetch(),
            (Encoding::Skiplist(list), Depth::Bucket) => list.prefetch_bucket(member),
            (Encoding::Skiplist(list), Depth::Entry) => list.prefetch_item(member),
        }
    }

    /// The score of `member`.
    #[inline]
    pub fn score(&self, member: &[u8]) -> Option<f64> {
        match &self.0 {
            Encoding::Packed(_) => self.rank(member).map(|(_, score)| score),
            Encoding::Skiplist(list) => list.score(member),
        }
    }

    /// The number of members before `member`, and its score.
    pub fn rank(&self, member: &[u8]) -> Option<(usize, f64)> {
        match &self.0 {
            Encoding::Packed(packed) => {
                let found = packed.find(member.into(), 2)?;
                Some((found.index, read_score(packed.read(found.end).0)))
            }
            Encoding::Skiplist(list) => list.rank(member),
        }
    }

    /// The ranks of the members whose scores are in `range`.
    pub fn ranks_by_score(&self, range: &ScoreRange) -> Range<usize> {
        let starts_after = |score| range.starts_after(score);
        let reaches = |score| range.reaches(score);
        let Encoding::Skiplist(list) = &self.0 else {
            return ranks_within(self.iter().map(|(_, score)| score), starts_after, reaches);
        };
        let start = list.count_scores(starts_after);
        start..list.count_scores(reaches).max(start)
    }

    /// The ranks of the members whose names are in `range`. Unless all scores are equal, they are
    /// some valid ranks and no more.
    pub fn ranks_by_name(&self, range: &LexRange<'_>) -> Range<usize> {
        let starts_after = |member: &[u8]| range.starts_after(member);
        let reaches = |member: &[u8]| range.reaches(member);
        match &self.0 {
            Encoding::Packed(packed) => ranks_within(
                packed.iter().step_by(2),
                |member| member.with_bytes(starts_after),
                |member| member.with_bytes(reaches),
            ),
            Encoding::Skiplist(list) => {
                let start = list.count_members(starts_after);
                start..list.count_members(reaches).max(start)
            }
        }
    }

    /// All members with their scores, from the lowest.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = (Element<'_>, f64)> {
        self.range(0..self.len(), false)
    }

    /// The members with these ranks, which must exist: rising, or falling if `is_reversed`.
    #[inline]
    pub fn range(
        &self,
        ranks: Range<usize>,
        is_reversed: bool,
    ) -> impl Iterator<Item = (Element<'_>, f64)> {
        match &self.0 {
            Encoding::Packed(packed) => {
                let mut pairs = packed.range(2 * ranks.start..2 * ranks.end).pairs().map(read_pair);
                Either::Compact(std::iter::from_fn(move || {
                    if is_reversed { pairs.next_back() } else { pairs.next() }
                }))
            }
            Encoding::Skiplist(list) => {
                Either::Table(list.range(ranks, is_reversed).map(as_element))
            }
        }
    }

    /// One step of [`Skiplist::scan`]. A listpack is reported whole.
    pub fn scan<'a>(&'a self, cursor: u64, mut visit: impl FnMut((Element<'a>, f64))) -> u64 {
        if let Encoding::Skiplist(list) = &self.0 {
            return list.scan(cursor, |pair| visit(as_element(pair)));
        }
        self.iter().for_each(visit);
        0
    }

    /// A member chosen at random, with its score.
    pub fn random(&self, rng: &mut (impl Rng + ?Sized)) -> Option<(Element<'_>, f64)> {
        if let Encoding::Skiplist(list) = &self.0 {
            return list.random(rng).map(as_element);
        }
        let rank = rng.random_range(0..=self.len().checked_sub(1)?);
        self.range(rank..rank + 1, false).next()
    }

    /// Leaves the listpack at once if `members` about to be added are by themselves too many for it.
    #[inline]
    pub fn expect(&mut self, members: usize, limits: &Limits) {
        if matches!(self.0, Encoding::Packed(_)) && members > limits.zset_max_listpack_entries {
            self.unpack();
        }
    }

    /// Gives `member` a score, which must not be NaN, and returns whether the member is new.
    #[inline]
    pub fn insert(&mut self, member: &[u8], score: f64, limits: &Limits) -> bool {
        let mut is_new = false;
        self.update(member, limits, |old| {
            is_new = old.is_none();
            Some(score)
        });
        is_new
    }

    /// Shows `decide` the score of `member`, if it has one, and gives it the score returned, if
    /// any, which must not be NaN.
    #[inline]
    pub fn update(
        &mut self,
        member: &[u8],
        limits: &Limits,
        decide: impl FnOnce(Option<f64>) -> Option<f64>,
    ) {
        let packed = match &mut self.0 {
            Encoding::Skiplist(list) => return list.update(member, decide),
            Encoding::Packed(packed) => packed,
        };
        let found = packed.find(member.into(), 2).map(|found| {
            let (score, end) = packed.read(found.end);
            (read_score(score), found.start..end)
        });
        let old = found.as_ref().map(|(score, _)| *score);
        let Some(score) = decide(old).filter(|&score| Some(score) != old) else { return };
        if let Some((_, offsets)) = found {
            packed.remove(offsets);
        } else if packed.len() / 2 >= limits.zset_max_listpack_entries
            || member.len() > limits.zset_max_listpack_value
            || !packed.has_room_for(member.len())
        {
            return self.unpack().update(member, |_| Some(score));
        }
        insert_packed(packed, member, score);
    }

    /// Removes `member`, and returns whether it was present.
    pub fn remove(&mut self, member: &[u8]) -> bool {
        match &mut self.0 {
            Encoding::Packed(packed) => {
                let Some(found) = packed.find(member.into(), 2) else { return false };
                packed.remove(found.start..packed.read(found.end).1);
                true
            }
            Encoding::Skiplist(list) => list.remove(member),
        }
    }

    /// Removes the members with these ranks, which must exist.
    pub fn remove_range(&mut self, ranks: Range<usize>) {
        match &mut self.0 {
            Encoding::Packed(packed) => {
                packed.remove(packed.offsets(2 * ranks.start..2 * ranks.end))
            }
            Encoding::Skiplist(list) => list.remove_range(ranks),
        }
    }

    #[cold]
    fn unpack(&mut self) -> &mut Skiplist {
        let mut list = Skiplist::with_capacity(self.len());
        for (member, score) in self.iter() {
            member.with_bytes(|member| list.update(member, |_| Some(score)));
        }
        self.0 = Encoding::Skiplist(Box::new(list));
        let Encoding::Skiplist(list) = &mut self.0 else { unreachable!("it was set just above") };
        list
    }
}
