//! Who owns each slot, as far as this node knows.

use std::collections::BTreeMap;
use std::mem;

use redoubt_protocol::Slot;

use super::Cluster;
use crate::{Claim, Member, Move, NodeId, SlotMap, SlotRange, SlotSet};

/// The slot map, with a bit for each of this node's slots so that routing needs no search.
#[derive(Debug)]
pub(super) struct Ownership {
    myself: NodeId,
    map: SlotMap,
    mine: Box<[u64; Slot::COUNT / 64]>,
    /// How many slots each owner has.
    counts: BTreeMap<NodeId, usize>,
    /// The slots that their owners have stopped claiming. They stay theirs until somebody does.
    pub unclaimed: SlotSet,
    pub lost: Vec<SlotRange>,
}

impl Ownership {
    pub fn new(myself: NodeId, slots: &SlotMap, unclaimed: &SlotSet) -> Self {
        let (map, counts, lost) = Default::default();
        let mine = Box::new([0; _]);
        let mut ownership = Self { myself, map, mine, counts, unclaimed: SlotSet::default(), lost };
        slots.by_owner().iter().for_each(|(&owner, slots)| ownership.assign(slots, Some(owner)));
        ownership.unclaimed = unclaimed.difference(&slots.slots_of(myself));
        ownership
    }

    pub fn counts(&self) -> &BTreeMap<NodeId, usize> {
        &self.counts
    }

    pub fn has_slots(&self, node: NodeId) -> bool {
        self.counts.contains_key(&node)
    }

    fn assign(&mut self, slots: &SlotSet, owner: Option<NodeId>) {
        for (run, former) in slots.ranges().iter().flat_map(|&range| self.map.within(range)) {
            match self.counts.get_mut(&former) {
                Some(count) if *count > run.count() => *count -= run.count(),
                _ => drop(self.counts.remove(&former)),
            }
        }
        if let Some(owner) = owner {
            *self.counts.entry(owner).or_default() += slots.len();
        }
        self.map.assign(slots, owner);
        self.unclaimed = self.unclaimed.difference(slots);
        let mine = u64::from(owner == Some(self.myself));
        for slot in slots.slots() {
            let (word, bit) = (&mut self.mine[slot.index() / 64], slot.index() % 64);
            *word = *word & !(1 << bit) | mine << bit;
        }
    }
}

impl Cluster {
    /// Whether this node owns `slot`.
    #[inline]
    pub fn owns(&self, slot: Slot) -> bool {
        self.ownership.mine[slot.index() / 64 % (Slot::COUNT / 64)] >> (slot.index() % 64) & 1 == 1
    }

    /// The owner of every slot.
    pub fn slots(&self) -> &SlotMap {
        &self.ownership.map
    }

    /// Whether a node owns any slot, and so has a vote.
    pub fn is_owner(&self, node: NodeId) -> bool {
        self.ownership.has_slots(node)
    }

    /// The slots that other nodes have won from this primary since the last call. Their keys are
    /// stale. A node that has turned replica has none, since a sync replaces all of its keys.
    pub fn poll_lost_slots(&mut self) -> SlotSet {
        mem::take(&mut self.ownership.lost).into_iter().collect()
    }

    /// What a primary last claimed or, for this node, what every message of it claims.
    pub(super) fn claim_of(&self, owner: &Member) -> Claim {
        let mut slots = self.slots().slots_of(owner.id).difference(&self.ownership.unclaimed);
        if let Some(offer) = &self.offer {
            slots = slots.difference(&offer.slots);
        }
        Claim { owner: owner.id, epoch: owner.config_epoch, slots }
    }

    pub(super) fn assign(&mut self, slots: &SlotSet, owner: Option<NodeId>) {
        if slots.is_empty() {
            return;
        }
        self.ownership.assign(slots, owner);
        self.note_new_owner(slots, owner);
        let mut moves = mem::take(&mut self.moves);
        moves.retain(|&slot, way| matches!(way, Move::To(_)) == self.owns(slot));
        self.moves = moves;
        self.mark_unsaved();
        self.is_state_stale = true;
    }
}
