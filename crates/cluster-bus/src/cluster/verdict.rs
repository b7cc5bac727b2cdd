//! The target's side of a [handover](super::handover): taking an offer, and saying which of its slots
//! are gone.

use std::time::Instant;

use super::Cluster;
use super::peer::Peer;
use crate::{Body, LinkId, MoveId, NodeId, Offer, SlotSet};

/// An offer that this node is ready for.
#[derive(Debug)]
pub(super) struct Awaited {
    id: MoveId,
    source: NodeId,
    slots: SlotSet,
    since: Instant,
    is_taken: bool,
}

impl Cluster {
    /// Starts to wait for an offer, once all data of its slots is safe here.
    pub fn await_offer(&mut self, id: MoveId, source: NodeId, slots: SlotSet, now: Instant) {
        self.awaited.push(Awaited { id, source, slots, since: now, is_taken: false });
    }

    /// Whether the offer has yet to come.
    pub fn awaits_offer(&self, id: MoveId) -> bool {
        self.awaited.iter().any(|awaited| awaited.id == id && !awaited.is_taken)
    }

    /// Stops waiting for an offer, for good, and tells whether it was taken. If so, its slots must
    /// not be served before the present [`Self::revision`] is on disk.
    pub fn end_wait_for_offer(&mut self, id: MoveId) -> bool {
        self.awaited.extract_if(.., |awaited| awaited.id == id).any(|awaited| awaited.is_taken)
    }

    pub(super) fn hear_offer(&mut self, link: LinkId, sender: NodeId, offer: Offer, now: Instant) {
        self.observe_epoch(offer.epoch);
        self.unanswered.insert(sender, (link, offer));
        self.answer_offers(now);
    }

    /// The source drops its keys on hearing that slots are gone. So it is not told while a replica
    /// could still replace this node without knowing of them.
    pub(super) fn answer_offers(&mut self, now: Instant) {
        for (source, (link, offer)) in std::mem::take(&mut self.unanswered) {
            if self.decide(source, &offer, now) && self.is_claim_known_to_replicas() {
                self.send_verdict(link, source, &offer);
            } else {
                self.unanswered.insert(source, (link, offer));
            }
        }
    }

    /// Takes or refuses an offer that is awaited, and tells whether it is decided.
    fn decide(&mut self, source: NodeId, offer: &Offer, now: Instant) -> bool {
        let is_awaited = |it: &Awaited| it.id == offer.id && !it.is_taken;
        let Some(index) = self.awaited.iter().position(is_awaited) else { return true };
        // A fresh epoch could undo a failover of this node, or be lost in one that is under way.
        // And if this node has stalled, either side may have been replaced without its knowing.
        let awaited = &self.awaited[index];
        if (awaited.source, &awaited.slots) != (source, &offer.slots)
            || now.duration_since(awaited.since) > self.settings.node_timeout / 2
            || self.check_move(source, self.myself.id, &offer.slots).is_err()
            || !self.reaches_majority()
            || self.wants_pause()
        {
            self.awaited.remove(index);
            return true;
        }
        if self.may_take_epoch() {
            self.awaited[index].is_taken = true;
            self.take_slots(&offer.slots, now);
        }
        self.send_due_pings(now);
        self.awaited[index].is_taken
    }

    fn is_claim_known_to_replicas(&self) -> bool {
        let knows = |peer: &Peer| peer.has_failed() || peer.claim_epoch >= self.myself.config_epoch;
        self.myself.primary.is_some() || self.replica_peers(self.myself.id).all(knows)
    }

    fn send_verdict(&mut self, link: LinkId, source: NodeId, offer: &Offer) {
        // They may have moved on since, so any owner that is later than the offer counts.
        let runs = offer.slots.ranges().iter().flat_map(|&range| self.slots().within(range));
        let is_later = |&(_, owner): &(_, NodeId)| {
            owner != source && self.member(owner).is_some_and(|it| it.config_epoch > offer.epoch)
        };
        let runs: Vec<_> = runs.filter(is_later).collect();
        let owners = runs.iter().map(|&(_, owner)| owner).collect();
        // What a successor of the source has inherited has not left its shard.
        let shard_of = |node| self.member(node).map(|member| member.shard);
        let gone = runs.iter().filter(|(_, owner)| shard_of(*owner) != shard_of(source));
        let gone = gone.map(|&(run, _)| run).collect::<SlotSet>();
        // An owner that no longer claims a slot may have had it before the source did. It counts only
        // if this node's shard has had a part in the slot's moves, or the slot is on offer again.
        let offers = self.peers.values().filter_map(|peer| peer.offer.as_deref());
        let moving = offers.filter(|it| it.epoch > offer.epoch).map(|it| &it.slots);
        let doubtful = self.ownership.unclaimed.difference(&self.copies);
        let gone = gone.difference(&moving.fold(doubtful, |rest, slots| rest.difference(slots)));
        self.send_updates(link, &owners);
        self.send(link, Body::Verdict { id: offer.id, gone });
    }
}
