//! What an operator does to slots and epochs, without asking any other node.

use std::collections::BTreeMap;
use std::mem;
use std::time::Instant;

use redoubt_protocol::Slot;
use tracing::info;

use super::peer::News;
use super::{Cluster, Objection};
use crate::{Epoch, Move, NodeId, SlotRange, SlotSet};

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
    /// A replica has no slots of its own.
    #[error("Only a master can be assigned slots")]
    Replica,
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

impl Cluster {
    /// Claims slots that have no owner: all of them, or none.
    pub fn add_slots(&mut self, ranges: &[SlotRange], now: Instant) -> Result<(), SlotError> {
        let slots = self.check_slots(ranges, |slot, owner| owner.map(|_| SlotError::Busy(slot)))?;
        if self.myself.primary.is_some() {
            return Err(SlotError::Replica);
        }
        self.reassign(&slots, Some(self.myself.id), now);
        Ok(())
    }

    /// Forgets the owners of slots: of all of them, or of none. Other nodes keep their own view.
    pub fn delete_slots(&mut self, ranges: &[SlotRange], now: Instant) -> Result<(), SlotError> {
        let slots = self.check_slots(ranges, |slot, owner| {
            owner.is_none().then_some(SlotError::Unassigned(slot))
        })?;
        self.reassign(&slots, None, now);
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

    /// Moves to an epoch above all that this node has seen, unless it has the highest, and tells
    /// whether it did.
    pub fn bump_epoch(&mut self, now: Instant) -> bool {
        let is_highest = self.myself.config_epoch == self.current_epoch;
        (!is_highest || self.current_epoch == Epoch::ZERO) && self.take_fresh_epoch(now)
    }

    /// Makes slots this primary's under a fresh epoch, so that its claim beats all that it has seen.
    pub fn take_slots(&mut self, slots: &SlotSet, now: Instant) {
        self.take_fresh_epoch(now);
        self.reassign(slots, Some(self.myself.id), now);
    }

    /// The slots that are going key by key.
    #[inline]
    pub fn moves(&self) -> &BTreeMap<Slot, Move> {
        &self.moves
    }

    /// Marks a slot as going key by key, or as stable.
    pub fn set_move(&mut self, slot: Slot, way: Option<Move>) -> Result<(), Objection> {
        match way {
            _ if self.myself.primary.is_some() => return Err(Objection::SetSlotOnReplica),
            Some(Move::To(_)) if !self.owns(slot) => return Err(Objection::NotOwner(slot)),
            Some(Move::From(_)) if self.owns(slot) => return Err(Objection::AlreadyOwner(slot)),
            Some(way) if way.partner() == self.myself.id => return Err(Objection::MoveToMyself),
            Some(way) => {
                self.check_primary(way.partner())?;
                self.set_copies(self.copies.difference(&[slot].into_iter().collect()));
                self.moves.insert(slot, way)
            }
            None => self.moves.remove(&slot),
        };
        self.mark_unsaved();
        Ok(())
    }

    /// Gives a slot to a primary, and ends its move. The node that was importing it takes a fresh epoch.
    pub fn set_owner(&mut self, slot: Slot, owner: NodeId, now: Instant) -> Result<(), Objection> {
        let (slots, former) = (SlotSet::from_iter([slot]), self.slots().owner(slot));
        if self.myself.primary.is_some() {
            // A source that has lost its last slot may be a replica before it is told of that.
            return if former == Some(owner) { Ok(()) } else { Err(Objection::SetSlotOnReplica) };
        }
        self.check_primary(owner)?;
        match self.moves.get(&slot) {
            Some(Move::From(_)) if owner == self.myself.id => self.take_slots(&slots, now),
            Some(Move::To(_)) if former == Some(owner) => self.set_move(slot, None)?,
            _ if former == Some(owner) => {}
            _ if owner == self.myself.id => self.reassign(&slots, Some(owner), now),
            _ => {
                self.assign(&slots, Some(owner));
                // Only the owner can say that it claims the slot.
                self.ownership.unclaimed = self.ownership.unclaimed.union(&slots);
                if former == Some(self.myself.id) {
                    self.join_if_emptied(owner, now);
                    self.tell_everyone(News::Myself, now);
                }
                self.update_state();
            }
        }
        Ok(())
    }

    fn check_primary(&self, id: NodeId) -> Result<(), Objection> {
        let member = self.member(id).ok_or(Objection::Unknown(id))?;
        member.primary.map_or(Ok(()), |_| Err(Objection::TargetIsReplica))
    }

    fn reassign(&mut self, slots: &SlotSet, owner: Option<NodeId>, now: Instant) {
        self.assign(slots, owner);
        self.update_state();
        self.tell_everyone(News::Myself, now);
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
}
