//! Which node owns each slot.

use std::collections::BTreeMap;

use redoubt_protocol::Slot;

use crate::{NodeId, SlotRange, SlotSet};

/// The owners of the slots. Its runs are ascending, and two that touch have different owners.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub struct SlotMap(Vec<(SlotRange, NodeId)>);

impl SlotMap {
    /// The owner of `slot`.
    pub fn owner(&self, slot: Slot) -> Option<NodeId> {
        self.within(slot.into()).next().map(|(_, owner)| owner)
    }

    /// Each longest run of slots with one owner, ascending.
    pub fn runs(&self) -> &[(SlotRange, NodeId)] {
        &self.0
    }

    /// The slots of one node.
    pub fn slots_of(&self, node: NodeId) -> SlotSet {
        self.0.iter().filter(|(_, owner)| *owner == node).map(|(range, _)| *range).collect()
    }

    /// The slots of every node that has any.
    pub fn by_owner(&self) -> BTreeMap<NodeId, SlotSet> {
        let mut ranges = BTreeMap::<_, Vec<_>>::new();
        for &(range, owner) in &self.0 {
            ranges.entry(owner).or_default().push(range);
        }
        ranges.into_iter().map(|(owner, ranges)| (owner, ranges.into_iter().collect())).collect()
    }

    /// The owned parts of `range`.
    pub(crate) fn within(&self, range: SlotRange) -> impl Iterator<Item = (SlotRange, NodeId)> {
        let from = self.0.partition_point(|(run, _)| run.last() < range.first());
        self.0[from..].iter().map_while(move |&(run, id)| Some((run.intersection(range)?, id)))
    }

    /// Gives `slots` to `owner`, or to nobody.
    pub(crate) fn assign(&mut self, slots: &SlotSet, owner: Option<NodeId>) {
        let Some((first, last)) = slots.ranges().first().zip(slots.ranges().last()) else { return };
        let from = self.0.partition_point(|(run, _)| run.end() < first.start());
        let to = self.0.partition_point(|(run, _)| run.start() <= last.end());
        let mut runs = Vec::new();
        for &(run, owner) in &self.0[from..to] {
            runs.extend(slots.gaps_in(run).into_iter().map(|kept| (kept, owner)));
        }
        if let Some(owner) = owner {
            runs.extend(slots.ranges().iter().map(|&range| (range, owner)));
        }
        runs.sort();
        runs.dedup_by(|(next, next_owner), (kept, owner)| {
            let joins = next_owner == owner && kept.end() == next.start();
            if joins && let Some(joined) = SlotRange::new(kept.first(), next.last()) {
                *kept = joined;
            }
            joins
        });
        self.0.splice(from..to, runs);
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::slot_set::tests::range;

    proptest! {
        #[test]
        fn a_map_behaves_like_a_map_of_single_slots(
            steps in vec((vec(range(), 1..3), proptest::option::of(0..3u8)), 0..12),
        ) {
            let (mut map, mut model) = (SlotMap::default(), BTreeMap::new());
            for (ranges, owner) in steps {
                let (slots, owner) = (SlotSet::from_iter(ranges), owner.map(|n| NodeId([n; 20])));
                map.assign(&slots, owner);
                model.extend(slots.slots().map(|slot| (slot, owner)));
            }
            for (&slot, &owner) in &model {
                prop_assert_eq!(map.owner(slot), owner);
            }
            let owners = map.by_owner();
            let owned: usize = owners.values().map(SlotSet::len).sum();
            prop_assert_eq!(owned, model.values().flatten().count());
            let ranges: usize = owners.values().map(|slots| slots.ranges().len()).sum();
            prop_assert_eq!(ranges, map.runs().len());
        }
    }
}
