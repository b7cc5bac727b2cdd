//! Who owns each slot, and why all nodes come to agree on it.
//!
//! Every heartbeat claims its sender's slots under the sender's config epoch. A claim takes a slot
//! that has no owner, whose owner has a lower epoch, or whose owner has itself stopped claiming it.
//! The loser hears the same claim and gives the slot up, so in the end one node claims each slot.
//!
//! That needs epochs to differ, and new nodes all start at zero. When two nodes find that they
//! share an epoch, the one with the lower ID moves to an epoch above all that it has seen. Two may
//! move to the same one, but each collision leaves one node behind for good, so they come to an end.
//! An epoch is on disk before it is spoken of, so a restart cannot take it back.

use std::mem;
use std::time::Instant;

use redoubt_protocol::Slot;
use tracing::{debug, info, warn};

use super::Cluster;
use super::peer::News;
use crate::{Epoch, NodeId, SlotMap, SlotRange, SlotSet};

/// Why slots were not added or deleted, in Redis's words.
#[derive(Debug, Eq, PartialEq, thiserror::Error)]
pub enum SlotError {
    /// The slot has an owner.
    #[error("Slot {0} is already busy")]
    Busy(Slot),
    /// The slot has no owner.
    #[error("Slot {0} is already unassigned")]
    Unassigned(Slot),
    /// The slot was named twice.
    #[error("Slot {0} specified multiple times")]
    Repeated(Slot),
}

/// Why the config epoch was not set, in Redis's words.
#[derive(Debug, Eq, PartialEq, thiserror::Error)]
pub enum EpochError {
    /// Others may have relied on the old epoch.
    #[error("The user can assign a config epoch only when the node does not know any other node.")]
    NotAlone,
    /// It has been set before.
    #[error("Node config epoch is already non-zero")]
    AlreadySet,
}

/// The slot map, with a bit for each of this node's slots so that routing needs no search.
#[derive(Debug)]
pub(super) struct Ownership {
    myself: NodeId,
    map: SlotMap,
    mine: Box<[u64; Slot::COUNT / 64]>,
    lost: Vec<SlotRange>,
}

impl Ownership {
    pub fn new(myself: NodeId, map: SlotMap) -> Self {
        let slots = map.slots_of(myself);
        let mut ownership = Self { myself, map, mine: Box::new([0; _]), lost: Vec::new() };
        ownership.assign(&slots, Some(myself));
        ownership
    }

    fn assign(&mut self, slots: &SlotSet, owner: Option<NodeId>) {
        self.map.assign(slots, owner);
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

    /// The slots that other nodes have won from this one since the last call. Their keys are stale.
    pub fn poll_lost_slots(&mut self) -> SlotSet {
        mem::take(&mut self.ownership.lost).into_iter().collect()
    }

    /// Claims slots that have no owner: all of them, or none.
    pub fn add_slots(&mut self, ranges: &[SlotRange], now: Instant) -> Result<(), SlotError> {
        let slots = self.check_slots(ranges, |slot, owner| owner.map(|_| SlotError::Busy(slot)))?;
        self.assign(&slots, Some(self.myself.id));
        self.tell_everyone(News::Myself, now);
        Ok(())
    }

    /// Forgets the owners of slots: of all of them, or of none. Other nodes keep their own view.
    pub fn delete_slots(&mut self, ranges: &[SlotRange], now: Instant) -> Result<(), SlotError> {
        let slots = self.check_slots(ranges, |slot, owner| {
            owner.is_none().then_some(SlotError::Unassigned(slot))
        })?;
        self.assign(&slots, None);
        self.tell_everyone(News::Myself, now);
        Ok(())
    }

    /// Gives a new node its epoch, which spares a new cluster the collisions.
    pub fn set_config_epoch(&mut self, epoch: Epoch) -> Result<(), EpochError> {
        if self.known_nodes() > 1 {
            return Err(EpochError::NotAlone);
        }
        if self.myself.config_epoch != Epoch::ZERO {
            return Err(EpochError::AlreadySet);
        }
        info!("configEpoch set to {epoch} via CLUSTER SET-CONFIG-EPOCH");
        self.take_epoch(epoch);
        Ok(())
    }

    pub(super) fn weigh_claim(
        &mut self,
        sender: NodeId,
        epoch: Epoch,
        claims: SlotSet,
        now: Instant,
    ) {
        let Some(peer) = self.peers.get_mut(&sender) else { return };
        // Pings and pongs travel on different links, so an old one can come after a new one.
        if epoch < peer.member.config_epoch {
            return;
        }
        if mem::replace(&mut peer.member.config_epoch, epoch) != epoch {
            self.mark_unsaved();
        }
        let won = self.slots_won(sender, epoch, &claims);
        if let Some(peer) = self.peers.get_mut(&sender) {
            peer.claims = Some(claims);
        }
        if !won.is_empty() {
            let lost: SlotSet = won.slots().filter(|&slot| self.owns(slot)).collect();
            self.assign(&won, Some(sender));
            if !lost.is_empty() {
                warn!("Node {sender} took {} of this node's slots with epoch {epoch}", lost.len());
                self.ownership.lost.extend(lost.ranges());
                self.tell_everyone(News::Myself, now);
            }
        }
        if epoch == self.myself.config_epoch
            && self.myself.id < sender
            && let Some(next) = self.current_epoch.next()
        {
            debug!("configEpoch collision with node {sender}. configEpoch set to {next}");
            self.take_epoch(next);
            self.tell_everyone(News::Myself, now);
        }
    }

    fn slots_won(&self, sender: NodeId, epoch: Epoch, claims: &SlotSet) -> SlotSet {
        let mut denied = Vec::new();
        for (run, owner) in claims.ranges().iter().flat_map(|&range| self.slots().within(range)) {
            if owner == sender {
                denied.push(run);
            } else if self.member(owner).is_some_and(|owner| owner.config_epoch >= epoch) {
                let still_claimed = self.peers.get(&owner).and_then(|peer| peer.claims.as_ref());
                let released = still_claimed.map(|slots| slots.gaps_in(run)).unwrap_or_default();
                denied.extend(SlotSet::from_iter(released).gaps_in(run));
            }
        }
        claims.difference(&denied.into_iter().collect())
    }

    /// Stops at the first repeated slot, so that any request costs at most one pass over the slots.
    fn check_slots(
        &self,
        ranges: &[SlotRange],
        objection: impl Fn(Slot, Option<NodeId>) -> Option<SlotError>,
    ) -> Result<SlotSet, SlotError> {
        let mut named = vec![false; Slot::COUNT];
        for slot in ranges.iter().flat_map(|range| range.slots()) {
            if let Some(error) = objection(slot, self.slots().owner(slot)) {
                return Err(error);
            }
            if mem::replace(&mut named[slot.index()], true) {
                return Err(SlotError::Repeated(slot));
            }
        }
        Ok(ranges.iter().copied().collect())
    }

    fn assign(&mut self, slots: &SlotSet, owner: Option<NodeId>) {
        self.ownership.assign(slots, owner);
        self.mark_unsaved();
        self.update_state();
    }

    fn take_epoch(&mut self, epoch: Epoch) {
        self.myself.config_epoch = epoch;
        self.current_epoch = self.current_epoch.max(epoch);
        self.mark_unsaved();
    }
}
