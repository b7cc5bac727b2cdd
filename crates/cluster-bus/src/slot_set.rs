//! Sets of slots, kept as ranges, so that their cost follows the number of ranges and not of slots.

use std::fmt;

use redoubt_protocol::Slot;

/// Consecutive slots, at least one.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub struct SlotRange {
    first: Slot,
    last: Slot,
}

impl SlotRange {
    /// From `first` to `last` inclusive, unless they are the wrong way round.
    pub fn new(first: Slot, last: Slot) -> Option<Self> {
        (first <= last).then_some(Self { first, last })
    }

    /// The slots whose indices are in `indices`, if there are any and all of them exist.
    pub fn of_indices(indices: std::ops::Range<usize>) -> Option<Self> {
        let slot = |index| Slot::new(u16::try_from(index).ok()?);
        Self::new(slot(indices.start)?, slot(indices.end.checked_sub(1)?)?)
    }

    /// The lowest slot.
    pub fn first(self) -> Slot {
        self.first
    }

    /// The highest slot.
    pub fn last(self) -> Slot {
        self.last
    }

    /// The slots, ascending.
    pub fn slots(self) -> impl Iterator<Item = Slot> {
        (self.first.number()..=self.last.number()).filter_map(Slot::new)
    }

    /// How many slots there are.
    pub fn count(self) -> usize {
        self.end() - self.start()
    }

    pub(crate) fn start(self) -> usize {
        self.first.index()
    }

    /// The index after the last slot.
    pub(crate) fn end(self) -> usize {
        self.last.index() + 1
    }

    pub(crate) fn intersection(self, other: Self) -> Option<Self> {
        Self::new(self.first.max(other.first), self.last.min(other.last))
    }

    /// Reads `7` or `7-9`.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let (first, last) = text.split_once('-').unwrap_or((text, text));
        Self::new(Slot::new(first.parse().ok()?)?, Slot::new(last.parse().ok()?)?)
    }
}

impl From<Slot> for SlotRange {
    fn from(slot: Slot) -> Self {
        Self { first: slot, last: slot }
    }
}

impl fmt::Display for SlotRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.first == self.last {
            self.first.fmt(f)
        } else {
            write!(f, "{}-{}", self.first, self.last)
        }
    }
}

/// Any slots. Its ranges are ascending, and neither overlap nor touch.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub struct SlotSet(Vec<SlotRange>);

impl SlotSet {
    /// The ranges, ascending.
    pub fn ranges(&self) -> &[SlotRange] {
        &self.0
    }

    /// The slots, ascending.
    pub fn slots(&self) -> impl Iterator<Item = Slot> {
        self.0.iter().flat_map(|range| range.slots())
    }

    /// How many slots there are.
    pub fn len(&self) -> usize {
        self.0.iter().map(|range| range.count()).sum()
    }

    /// Whether there is no slot.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether it has `slot`.
    #[inline]
    pub fn contains(&self, slot: Slot) -> bool {
        let ranges = self.ranges();
        ranges
            .get(ranges.partition_point(|range| range.last() < slot))
            .is_some_and(|range| range.first() <= slot)
    }

    /// The slots that are here and not in `other`.
    pub fn difference(&self, other: &Self) -> Self {
        self.0.iter().flat_map(|&range| other.gaps_in(range)).collect()
    }

    /// The slots that are here or in `other`.
    pub fn union(&self, other: &Self) -> Self {
        self.0.iter().chain(&other.0).copied().collect()
    }

    /// The slots that are both here and in `other`.
    pub fn intersection(&self, other: &Self) -> Self {
        self.difference(&self.difference(other))
    }

    /// The parts of `range` that are not in this set.
    pub(crate) fn gaps_in(&self, range: SlotRange) -> Vec<SlotRange> {
        let from = self.0.partition_point(|held| held.last < range.first);
        let mut gaps = Vec::new();
        let mut start = range.start();
        for held in self.0[from..].iter().take_while(|held| held.first <= range.last) {
            gaps.extend(SlotRange::of_indices(start..held.start()));
            start = held.end();
        }
        gaps.extend(SlotRange::of_indices(start..range.end()));
        gaps
    }
}

impl<R: Into<SlotRange>> FromIterator<R> for SlotSet {
    fn from_iter<I: IntoIterator<Item = R>>(ranges: I) -> Self {
        let mut ranges: Vec<SlotRange> = ranges.into_iter().map(Into::into).collect();
        ranges.sort_unstable();
        ranges.dedup_by(|next, kept| {
            let joins = next.start() <= kept.end();
            if joins {
                kept.last = kept.last.max(next.last);
            }
            joins
        });
        Self(ranges)
    }
}

/// The ranges with spaces between them: `0-99 200`.
impl fmt::Display for SlotSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, range) in self.0.iter().enumerate() {
            write!(f, "{}{range}", if index == 0 { "" } else { " " })?;
        }
        Ok(())
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use std::collections::BTreeSet;

    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    /// Short ranges that crowd at both ends of the slots.
    pub(crate) fn range() -> impl Strategy<Value = SlotRange> {
        (prop_oneof![0..30usize, Slot::COUNT - 30..Slot::COUNT], 1..12usize).prop_map(
            |(start, len)| SlotRange::of_indices(start..Slot::COUNT.min(start + len)).unwrap(),
        )
    }

    proptest! {
        #[test]
        fn a_set_behaves_like_a_set_of_single_slots(a in vec(range(), 0..8), b in vec(range(), 0..8)) {
            let model = |ranges: &[SlotRange]| -> BTreeSet<Slot> {
                ranges.iter().flat_map(|range| range.slots()).collect()
            };
            let expected = &model(&a) - &model(&b);
            let actual = SlotSet::from_iter(a).difference(&SlotSet::from_iter(b));
            prop_assert!(actual.slots().eq(expected.iter().copied()));
            prop_assert_eq!(actual.len(), expected.len());
            prop_assert!(actual.ranges().windows(2).all(|pair| pair[0].end() < pair[1].start()));
        }
    }
}
