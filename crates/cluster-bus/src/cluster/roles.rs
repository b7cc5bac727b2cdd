//! Who replicates whom, and when this node changes sides.

use std::time::Instant;

use redoubt_protocol::Slot;
use tracing::info;

use super::Cluster;
use super::peer::{News, Peer};
use crate::{Comeback, Epoch, Member, Move, NodeId, ShardId};

/// Why an operator's command was refused, in Redis's words where it has any.
#[derive(Debug, Eq, PartialEq, thiserror::Error)]
#[expect(missing_docs, reason = "each is its own message")]
pub enum Objection {
    #[error("Unknown node {0}")]
    Unknown(NodeId),
    #[error("I tried hard but I can't forget myself...")]
    ForgetMyself,
    #[error("Can't forget my master!")]
    ForgetPrimary,
    #[error("Can't replicate myself")]
    ReplicateMyself,
    #[error("I can only replicate a master, not a replica.")]
    ReplicateReplica,
    #[error("To set a master the node must be empty and without assigned slots.")]
    NotEmpty,
    #[error("You should send CLUSTER FAILOVER to a replica")]
    FailoverOnPrimary,
    #[error("Master is down or failed, please use CLUSTER FAILOVER FORCE")]
    PrimaryDown,
    #[error("Please use SETSLOT only with masters.")]
    SetSlotOnReplica,
    #[error("I'm not the owner of hash slot {0}")]
    NotOwner(Slot),
    #[error("I'm already the owner of hash slot {0}")]
    AlreadyOwner(Slot),
    #[error("Target node is not a master")]
    TargetIsReplica,
    #[error("A slot can't move between a node and itself")]
    MoveToMyself,
}

impl Cluster {
    /// The node that this one replicates.
    pub fn primary(&self) -> Option<&Member> {
        self.member(self.myself.primary?)
    }

    /// Whether this replica may connect to its primary. Another node may have taken the address, and
    /// a primary that has restarted may be about to find that it has lost its data.
    pub fn may_sync(&self) -> bool {
        self.primary_peer().is_some_and(|primary| {
            primary.proven_link().is_some() && primary.standing.comeback == Comeback::Done
        })
    }

    /// Makes this node a replica of `id`. A primary must have no slots, and no keys.
    pub fn replicate(&mut self, id: NodeId, has_keys: bool, now: Instant) -> Result<(), Objection> {
        let primary = self.member(id).ok_or(Objection::Unknown(id))?;
        if id == self.myself.id {
            return Err(Objection::ReplicateMyself);
        } else if primary.primary.is_some() {
            return Err(Objection::ReplicateReplica);
        } else if self.myself.primary.is_none() && (has_keys || self.is_owner(self.myself.id)) {
            return Err(Objection::NotEmpty);
        }
        self.become_replica(id, now);
        Ok(())
    }

    /// This node, or the one that it replicates.
    pub(super) fn shard_primary(&self) -> &Member {
        self.primary_of(&self.myself)
    }

    /// The node that `member` replicates if that is known, or else itself.
    pub(super) fn primary_of<'a>(&'a self, member: &'a Member) -> &'a Member {
        member.primary.and_then(|id| self.member(id)).unwrap_or(member)
    }

    pub(super) fn primary_peer(&self) -> Option<&Peer> {
        self.peers.get(&self.myself.primary?)
    }

    /// The replicas of `primary`, other than this node.
    pub(super) fn replica_peers(&self, primary: NodeId) -> impl Iterator<Item = &Peer> {
        self.peers.values().filter(move |peer| peer.member.primary == Some(primary))
    }

    /// Whether no replica of this node that answers `is_unaware` of something. Any that is gets a
    /// heartbeat, which it answers with its own.
    pub(super) fn are_replicas_told(&mut self, is_unaware: impl Fn(&Peer) -> bool) -> bool {
        let replicas =
            self.peers.values_mut().filter(|it| it.member.primary == Some(self.myself.id));
        let unaware = replicas.filter(|peer| !peer.is_troubled() && is_unaware(peer));
        unaware.map(|peer| peer.owe(News::Myself)).count() == 0
    }

    /// Takes in that `id` says it is a replica.
    pub(super) fn note_replica(
        &mut self,
        id: NodeId,
        primary: NodeId,
        shard: ShardId,
        epoch: Epoch,
        now: Instant,
    ) {
        let Some(member) = self.peers.get_mut(&id).map(|peer| &mut peer.member) else { return };
        if (member.primary, member.shard, member.config_epoch) != (Some(primary), shard, epoch) {
            (member.primary, member.shard, member.config_epoch) = (Some(primary), shard, epoch);
            self.assign(&self.slots().slots_of(id), None);
            self.mark_unsaved();
        }
        self.peers.entry(primary).and_modify(|peer| peer.wants_replicas = true);
        if primary == self.myself.id && self.data.comeback != Comeback::Done {
            self.tick_at(now);
        }
        let is_at_top = self.peers.get(&primary).is_some_and(|it| it.member.primary.is_none());
        if self.myself.primary == Some(id) && is_at_top {
            info!("I'm a sub-replica! Reconfiguring myself as a replica of {primary}");
            self.become_replica(primary, now);
        }
    }

    /// Takes in that `id` is a primary, which was a replica of `former` until now, and which
    /// `has_taken` slots from this node's shard.
    pub(super) fn note_primary(
        &mut self,
        id: NodeId,
        former: Option<NodeId>,
        has_taken: bool,
        now: Instant,
    ) {
        let Some(member) = self.member(id) else { return };
        let (own, shard) = (self.shard_primary(), member.shard);
        if id == own.id {
            if self.myself.shard != shard {
                self.become_replica(id, now);
            }
            return;
        }
        // A shard ID alone does not make a node give up its slots, since files can be copied.
        let is_successor = member.config_epoch > own.config_epoch
            && match shard == self.myself.shard {
                true => former.is_some() || has_taken || !self.is_owner(own.id),
                false => former == Some(own.id) && has_taken,
            };
        if is_successor {
            info!("Configuration change detected. Reconfiguring myself as a replica of {member}");
            self.become_replica(id, now);
        } else if has_taken {
            self.join_if_emptied(id, now);
        }
        if former.is_some_and(|former| self.member(former).is_some_and(|it| it.shard == shard)) {
            for way in self.moves.values_mut().filter(|way| Some(way.partner()) == former) {
                let (Move::To(partner) | Move::From(partner)) = way;
                *partner = id;
            }
        }
    }

    /// Follows the shard's last slot to `winner`, unless keys are arriving for another.
    pub(super) fn join_if_emptied(&mut self, winner: NodeId, now: Instant) {
        if self.settings.allow_migration
            && !self.is_owner(self.shard_primary().id)
            && self.moves.is_empty()
        {
            info!("My shard has lost its last slot. Reconfiguring myself as a replica of {winner}");
            self.become_replica(winner, now);
        }
    }

    pub(super) fn become_replica(&mut self, primary: NodeId, now: Instant) {
        let Some(peer) = self.peers.get_mut(&primary) else { return };
        peer.wants_replicas = true;
        if std::mem::replace(&mut self.myself.shard, peer.member.shard) != peer.member.shard {
            self.data.leave_shard();
        }
        self.assign(&self.slots().slots_of(self.myself.id), None);
        self.moves.clear();
        self.ownership.lost.clear();
        self.change_role(Some(primary), now);
    }

    /// Takes the place and the slots of this replica's primary.
    pub(super) fn become_primary(&mut self, epoch: Epoch, now: Instant) {
        let Some(former) = self.myself.primary else { return };
        self.take_epoch(epoch);
        self.assign(&self.slots().slots_of(former), Some(self.myself.id));
        self.inherit_offer();
        self.change_role(None, now);
        self.drop_copies();
    }

    pub(super) fn change_role(&mut self, primary: Option<NodeId>, now: Instant) {
        self.myself.primary = primary;
        (self.election, self.manual_failover, self.write_pause, self.orphan) = Default::default();
        self.data.change_role();
        self.mark_unsaved();
        self.update_state();
        self.tell_everyone(News::Myself, now);
        self.tick_at(now);
    }
}
