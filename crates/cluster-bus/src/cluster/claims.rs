//! Why all nodes come to agree on the owner of each slot.
//!
//! Every heartbeat of a primary claims its slots under its config epoch. A claim takes a slot that
//! has no owner, whose owner has a lower epoch, or whose owner has itself stopped claiming it. The
//! loser hears the same claim and gives the slot up, so in the end one node claims each slot. Whoever
//! hears a claim that it knows to be beaten sends the better one back, so the loser learns of it even
//! if the winner is out of its reach.
//!
//! That needs epochs to differ, and new nodes all start at zero. When two primaries find that they
//! share an epoch, the one with the lower ID moves to an epoch above all that it has seen. Two may
//! move to the same one, but each collision leaves one node behind for good, so they come to an end.
//! An epoch is on disk before it is spoken of, so a restart cannot take it back.

use std::collections::BTreeSet;
use std::time::Instant;

use tracing::{debug, warn};

use super::Cluster;
use super::peer::{News, Peer};
use crate::{Body, Claim, Epoch, LinkId, Member, NodeId, ShardId, SlotRange, SlotSet, Update};

/// The most claims in one correction. The next heartbeat brings the rest.
const MAX_UPDATES: usize = 1024;

/// Who states a claim.
#[derive(Clone, Copy, Eq, PartialEq)]
pub(super) enum Source {
    Owner,
    /// One of its replicas, in passing. Only a higher epoch is news.
    Replica,
    /// A node that corrects this one.
    Update,
}

impl Cluster {
    pub(super) fn hear_update(&mut self, update: Update, now: Instant) {
        if update.address.host.is_some() {
            self.add_member(update.claim.owner, update.address, now);
        }
        self.observe_epoch(update.claim.epoch);
        self.weigh_claim(&update.claim, update.shard, Source::Update, now);
    }

    pub(super) fn weigh_claim(
        &mut self,
        claim: &Claim,
        shard: ShardId,
        source: Source,
        now: Instant,
    ) {
        let Some(peer) = self.peers.get(&claim.owner) else { return };
        let known = peer.member.config_epoch.max(self.primary_of(&peer.member).config_epoch);
        // Clients are better sent to a new member once its own heartbeat has brought its names.
        let is_unheard = peer.stamp.is_none() && known == Epoch::ZERO && !peer.is_troubled();
        if source == Source::Replica && is_unheard {
            return;
        }
        if source == Source::Owner || claim.epoch > known {
            self.adopt_claim(claim, shard, now);
        } else if source == Source::Update && claim.epoch == known && peer.member.primary.is_none()
        {
            // This may be older than what the owner has said here, so it only fills gaps. But an
            // owner that has failed will never say that it had let a slot go.
            if peer.has_failed() {
                let dropped = self.slots().slots_of(claim.owner).difference(&claim.slots);
                self.set_unclaimed(self.ownership.unclaimed.union(&dropped));
            }
            let mut won = self.slots_won(claim, |_| true);
            self.offer.iter().for_each(|offer| won = won.difference(&offer.slots));
            self.assign(&won, Some(claim.owner));
        }
    }

    /// Takes in the latest claim of a node, which is therefore a primary.
    fn adopt_claim(&mut self, claim: &Claim, shard: ShardId, now: Instant) {
        let (owner, had_slots) = (claim.owner, self.is_owner(claim.owner));
        let Some(member) = self.peers.get_mut(&owner).map(|peer| &mut peer.member) else { return };
        let former_primary = member.primary;
        if (member.primary, member.shard, member.config_epoch) != (None, shard, claim.epoch) {
            (member.primary, member.shard, member.config_epoch) = (None, shard, claim.epoch);
            self.mark_unsaved();
        }
        self.close_offer_by(claim);
        let held = self.slots().slots_of(owner);
        let others = self.ownership.unclaimed.difference(&held);
        self.set_unclaimed(others.union(&held.difference(&claim.slots)));

        // A primary that its shard has replaced wins nothing, not even what has no owner.
        let is_replaced = self
            .rivals(claim)
            .any(|(_, rival)| rival.shard == shard && rival.config_epoch > claim.epoch);
        let won = match is_replaced {
            true => SlotSet::default(),
            false => self.slots_won(claim, |rival| rival.config_epoch >= claim.epoch),
        };
        // Slots on offer leave by the verdict alone, unless this node has been replaced.
        let won = match self.offer.as_ref().filter(|_| shard != self.myself.shard) {
            Some(offer) => won.difference(&offer.slots),
            None => won,
        };
        let own_primary = self.shard_primary().id;
        let taken = match won.is_empty() {
            true => SlotSet::default(),
            false => won.intersection(&self.slots().slots_of(own_primary)),
        };
        self.assign(&won, Some(owner));
        if !had_slots && !won.is_empty() {
            self.note_first_slots(owner, former_primary.is_some());
        }
        if own_primary == self.myself.id && !taken.is_empty() {
            warn!(
                "Node {owner} took {} of this node's slots with epoch {}",
                taken.len(),
                claim.epoch
            );
            self.ownership.lost.extend(taken.ranges());
            self.tell_everyone(News::Myself, now);
        }
        self.note_primary(owner, former_primary, !taken.is_empty(), now);
    }

    /// The slots of a claim that are not its owner's yet, less those that a rival claims and `keeps`.
    fn slots_won(&self, claim: &Claim, keeps: impl Fn(&Member) -> bool) -> SlotSet {
        let runs = claim.slots.ranges().iter().flat_map(|&range| self.slots().within(range));
        let held = runs.filter(|(_, owner)| *owner == claim.owner).map(|(run, _)| run);
        let kept = self.rivals(claim).filter(|(_, rival)| keeps(rival)).map(|(run, _)| run);
        claim.slots.difference(&held.chain(kept).collect())
    }

    /// The parts of a claim that other nodes own and claim, with those nodes.
    pub(super) fn rivals(&self, claim: &Claim) -> impl Iterator<Item = (SlotRange, &Member)> {
        let runs = claim.slots.ranges().iter().flat_map(|&range| self.slots().within(range));
        let runs = runs.filter(|(_, owner)| *owner != claim.owner);
        let runs = runs.filter_map(|(run, owner)| Some((run, self.member(owner)?)));
        runs.flat_map(|(run, rival)| {
            let offer = self.offer.as_ref().filter(|_| rival.id == self.myself.id);
            let unclaimed = offer.map_or(&self.ownership.unclaimed, |offer| &offer.slots);
            unclaimed.gaps_in(run).into_iter().map(move |part| (part, rival))
        })
    }

    fn set_unclaimed(&mut self, unclaimed: SlotSet) {
        if self.ownership.unclaimed != unclaimed {
            self.ownership.unclaimed = unclaimed;
            self.mark_unsaved();
        }
    }

    /// The primaries whose last claims outdate `claim`: a later one of its shard, and its rivals
    /// with a higher epoch.
    pub(super) fn betters(&self, claim: &Claim) -> BTreeSet<NodeId> {
        let primary = self.member(claim.owner).map(|owner| self.primary_of(owner));
        let known = self.rivals(claim).map(|(_, rival)| rival).chain(primary);
        let later = known.filter(|it| it.primary.is_none() && it.config_epoch > claim.epoch);
        later.map(|member| member.id).collect()
    }

    /// Answers a claim that this node knows to be out of date.
    pub(super) fn correct(&mut self, link: LinkId, claim: &Claim) {
        self.send_updates(link, &self.betters(claim));
    }

    pub(super) fn send_updates(&mut self, link: LinkId, owners: &BTreeSet<NodeId>) {
        let update = |owner: &Member| Update {
            claim: self.claim_of(owner),
            shard: owner.shard,
            address: owner.address,
        };
        let owners = owners.iter().filter_map(|&owner| self.member(owner));
        let updates: Vec<_> = owners.take(MAX_UPDATES).map(update).collect();
        if !updates.is_empty() {
            self.send(link, Body::Update(updates));
        }
    }

    /// Whether this primary may take a fresh epoch unasked. Its successor must come out above it, or
    /// the failover would be undone. So it must not be cut off, and each of its replicas must have
    /// seen the epoch before and be in no election.
    pub(super) fn may_take_epoch(&mut self) -> bool {
        let epoch = self.current_epoch;
        let is_standing = |peer: &Peer| peer.standing.is_candidate && !peer.is_troubled();
        self.are_replicas_told(|peer| peer.current_epoch < epoch)
            && !self.replica_peers(self.myself.id).any(is_standing)
            && self.reaches_majority()
    }

    pub(super) fn resolve_collision(&mut self, other: NodeId, now: Instant) {
        let collides = self.myself.primary.is_none()
            && self.myself.id < other
            && self.member(other).is_some_and(|it| {
                it.primary.is_none() && it.config_epoch == self.myself.config_epoch
            });
        if collides && self.is_owner(self.myself.id) && !self.may_take_epoch() {
            self.collision = Some(other);
        } else if collides && self.take_fresh_epoch(now) {
            let epoch = self.myself.config_epoch;
            debug!("configEpoch collision with node {other}. configEpoch set to {epoch}");
        }
    }

    pub(super) fn observe_epoch(&mut self, epoch: Epoch) {
        if epoch > self.current_epoch {
            self.current_epoch = epoch;
            self.mark_unsaved();
        }
    }

    /// Tells whether there was an epoch left to take.
    pub(super) fn take_fresh_epoch(&mut self, now: Instant) -> bool {
        let Some(epoch) = self.current_epoch.next() else { return false };
        self.take_epoch(epoch);
        self.tell_everyone(News::Myself, now);
        true
    }

    pub(super) fn take_epoch(&mut self, epoch: Epoch) {
        self.myself.config_epoch = epoch;
        self.observe_epoch(epoch);
        self.mark_unsaved();
    }
}
