//! How slots change owner at the end of an atomic move, whichever side fails at whichever moment.
//!
//! When the target has all of the data, and the source has stopped serving the slots, the source
//! makes an offer. The offer is on its disk before it leaves, and until it is settled the source
//! neither serves nor claims those slots, also after a restart. The target decides. If it is still
//! waiting for that very offer, it takes the slots under a fresh epoch, which is on its disk before
//! it serves them or answers. Otherwise it never will, since it starts to wait only once for a move,
//! and forgets that on a restart. It answers only when its replicas know of its claim, so that no
//! failover can undo that. So its verdict is final either way, and the source asks until it has one,
//! and keeps its keys until then. If the target has been replaced, its successor answers.
//!
//! The source cannot settle an offer alone: a silent target may have taken the slots, and accepted
//! writes. So if the target stays away and has no successor, the slots are as unavailable as they
//! would be had it failed a moment later.
//!
//! If the source is replaced, its successor goes on with the offer. So heartbeats state the offer, and
//! it leaves only once those of the source's replicas have stated it back.
//!
//! Both sides keep keys for a while in slots that they do not own. Those slots are marked as holding
//! copies, on disk and at the replicas, so that whoever goes on as the primary drops those keys.

use std::time::Instant;

use redoubt_protocol::Slot;
use tracing::info;

use super::Cluster;
use super::peer::{News, Peer};
use crate::{Body, Claim, Host, Member, MoveId, NodeId, Offer, SlotSet};

/// Why a move cannot start, or go on.
#[derive(Debug, Eq, PartialEq, thiserror::Error)]
#[expect(missing_docs, reason = "each is its own message")]
pub enum Obstacle {
    #[error("Node {0} is not known")]
    Unknown(NodeId),
    #[error("Node {0} is not a primary")]
    Replica(NodeId),
    #[error("Node {0} does not answer")]
    Silent(NodeId),
    #[error("The data is being loaded")]
    Loading,
    #[error("The source does not own all of the slots")]
    NotOwner,
    #[error("Slots are being manually migrated")]
    KeyByKey,
}

impl Cluster {
    /// Whether `slots` can go from `source` to `target`, one of which is this node.
    pub fn check_move(
        &self,
        source: NodeId,
        target: NodeId,
        slots: &SlotSet,
    ) -> Result<(), Obstacle> {
        for id in [source, target] {
            if self.member(id).ok_or(Obstacle::Unknown(id))?.primary.is_some() {
                return Err(Obstacle::Replica(id));
            } else if self.troubled.contains(&id) {
                return Err(Obstacle::Silent(id));
            }
        }
        if self.data.set.is_loading {
            Err(Obstacle::Loading)
        } else if !slots.difference(&self.slots().slots_of(source)).is_empty() {
            Err(Obstacle::NotOwner)
        } else if self.moves.keys().any(|&slot| slots.contains(slot)) {
            Err(Obstacle::KeyByKey)
        } else {
            Ok(())
        }
    }

    /// The host and port of a member's bus.
    pub fn bus_of(&self, id: NodeId) -> Option<(Host, u16)> {
        let address = self.member(id)?.address;
        Some((address.host?, address.bus_port))
    }

    /// How many replicas of this node answer, and so might take over from it.
    pub fn count_live_replicas(&self) -> usize {
        self.replica_peers(self.myself.id).filter(|peer| !peer.is_troubled()).count()
    }

    /// Notes that keys in these slots are copies, for as long as this node's shard does not own them.
    pub fn mark_as_copies(&mut self, slots: &SlotSet, now: Instant) {
        self.set_copies(self.copies.union(slots));
        self.tick_soon(now);
    }

    /// Whether keys in `slot` would be left over from a move.
    pub fn holds_copies(&self, slot: Slot) -> bool {
        self.copies.contains(slot) && !self.owns(slot)
    }

    pub(super) fn set_copies(&mut self, copies: SlotSet) {
        if self.copies != copies {
            self.copies = copies;
            self.mark_unsaved();
            let is_replica = |peer: &&mut Peer| peer.member.primary == Some(self.myself.id);
            self.peers.values_mut().filter(is_replica).for_each(|peer| peer.owe(News::Myself));
        }
    }

    pub(super) fn hear_copies(&mut self, sender: NodeId, copies: SlotSet) {
        if self.myself.primary == Some(sender) {
            self.set_copies(copies);
        }
    }

    /// Has the keys dropped that a move has left with a primary that is just starting out.
    pub(super) fn drop_copies(&mut self) {
        if self.myself.primary.is_none() {
            let stale = self.copies.difference(&self.slots().slots_of(self.myself.id));
            self.ownership.lost.extend(stale.ranges());
        }
    }

    /// Offers slots that the caller has stopped serving, to a target that has all of their data.
    /// There must be no [`Self::open_offer`].
    pub fn offer(&mut self, id: MoveId, target: NodeId, slots: SlotSet, now: Instant) {
        self.mark_as_copies(&slots, now);
        self.offer = Some(Offer { id, target, epoch: self.current_epoch, slots });
        self.mark_unsaved();
        self.repeat_offer();
        self.send_due_pings(now);
    }

    /// The offer that has yet to be settled. Its slots must not be served.
    pub fn open_offer(&self) -> Option<&Offer> {
        self.offer.as_ref()
    }

    pub(super) fn note_open_offer(&mut self, sender: NodeId, offer: Option<Offer>) {
        if let Some(peer) = self.peers.get_mut(&sender)
            && peer.offer.as_deref() != offer.as_ref()
        {
            peer.offer = offer.map(Box::new);
            if peer.member.primary == Some(self.myself.id) {
                self.repeat_offer();
            } else if self.myself.primary == Some(sender) {
                self.mark_unsaved();
            }
        }
    }

    /// A node that claims slots no longer offers them, though only others may have said so yet.
    pub(super) fn close_offer_by(&mut self, claim: &Claim) {
        if let Some(peer) = self.peers.get_mut(&claim.owner) {
            peer.offer.take_if(|offer| !offer.slots.intersection(&claim.slots).is_empty());
        }
    }

    /// The open offer of this node or, if it is a replica, of its primary.
    pub(super) fn shard_offer(&self) -> Option<&Offer> {
        self.primary_peer().map_or(self.offer.as_ref(), |primary| primary.offer.as_deref())
    }

    /// Takes over the open offer of this replica's primary, with its slots. A claim of the target's
    /// shard does not settle it, since that could be undone by a failover there.
    pub(super) fn inherit_offer(&mut self) {
        let Some(offer) = self.shard_offer().cloned() else { return };
        let target_shard = self.member(offer.target).map(|target| target.shard);
        let has_them =
            |it: &Member| it.config_epoch > offer.epoch && Some(it.shard) != target_shard;
        let offered = Claim { owner: self.myself.id, epoch: offer.epoch, slots: offer.slots };
        let passed_on = self.rivals(&offered).filter(|(_, rival)| has_them(rival));
        let slots = offered.slots.difference(&passed_on.map(|(run, _)| run).collect());
        if !slots.is_empty() {
            self.assign(&slots, Some(self.myself.id));
            self.set_copies(self.copies.union(&slots));
            self.offer = Some(Offer { slots, ..offer });
        }
    }

    /// Asks for the verdict. A node that is cut off does not, since it may have been replaced.
    pub(super) fn repeat_offer(&mut self) {
        let Some(offer) = self.offer.clone().filter(|_| self.reaches_majority()) else { return };
        let is_unaware = |peer: &Peer| peer.offer.as_ref().is_none_or(|it| it.id != offer.id);
        if !self.are_replicas_told(|peer| peer.link.is_open() && is_unaware(peer)) {
            return;
        }
        match self.judge_of(&offer) {
            Some(judge) => self.tell(judge, Body::Offer(offer)),
            None => self.keep_offered_slots(true),
        }
    }

    /// The target or, while that is silent, the primary that has replaced it. A target that was
    /// forgotten has no say.
    fn judge_of(&self, offer: &Offer) -> Option<NodeId> {
        let target = self.member(offer.target)?;
        if !self.troubled.contains(&target.id) {
            return Some(target.id);
        }
        let owners = self.ownership.counts().keys().filter_map(|&id| self.member(id));
        let successors = owners.filter(|it| it.shard == target.shard && it.id != self.myself.id);
        let latest = successors.chain([target]).max_by_key(|member| member.config_epoch);
        latest.map(|member| member.id)
    }

    pub(super) fn hear_verdict(&mut self, judge: NodeId, id: MoveId, gone: &SlotSet, now: Instant) {
        let is_answered = |offer: &&Offer| offer.id == id && self.judge_of(offer) == Some(judge);
        let Some(offer) = self.offer.as_ref().filter(is_answered) else { return };
        let gone = gone.intersection(&offer.slots);
        let may_have_claimed = judge != offer.target
            || self.member(judge).is_some_and(|it| it.config_epoch > offer.epoch);
        if !gone.is_empty() {
            // They must be mapped to a node that is known to be later than the offer, for this node's
            // own verdicts. If it is not their owner, the owner's next heartbeat takes them from it.
            let likely = self.member(judge).map(|judge| self.primary_of(judge));
            let mut heirs = likely.into_iter().chain(self.peers.values().map(|peer| &peer.member));
            let is_later = |it: &&Member| {
                it.config_epoch > offer.epoch && it.primary.is_none() && it.id != self.myself.id
            };
            let Some(heir) = heirs.find(is_later).map(|heir| heir.id) else { return };
            self.assign(&gone, Some(heir));
            self.ownership.unclaimed = self.ownership.unclaimed.union(&gone);
            self.ownership.lost.extend(gone.ranges());
            self.join_if_emptied(heir, now);
            self.tell_everyone(News::Myself, now);
        }
        if self.reaches_majority() {
            self.keep_offered_slots(may_have_claimed);
        }
    }

    /// Goes on with what is left of the offer. If the target `may_have_claimed` it unheard, a higher
    /// epoch makes sure that this does not count when it comes back.
    fn keep_offered_slots(&mut self, may_have_claimed: bool) {
        if self.offer.is_some() && may_have_claimed && !self.may_take_epoch() {
            return;
        }
        let Some(Offer { id, slots, .. }) = self.offer.take() else { return };
        info!("The offer of slot move {id} was not taken");
        self.set_copies(self.copies.difference(&slots));
        self.mark_unsaved();
        if may_have_claimed && let Some(later) = self.current_epoch.next() {
            self.take_epoch(later);
        }
        self.peers.values_mut().for_each(|peer| peer.owe(News::Myself));
    }

    /// Keeps the offer and the marks in step with a change of owner.
    pub(super) fn note_new_owner(&mut self, slots: &SlotSet, owner: Option<NodeId>) {
        if owner == Some(self.myself.id) {
            self.set_copies(self.copies.difference(slots));
        } else if let Some(offer) = &mut self.offer {
            offer.slots = offer.slots.difference(slots);
            self.offer.take_if(|offer| offer.slots.is_empty());
        }
    }
}
