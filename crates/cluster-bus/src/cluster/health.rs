//! Whether this node may serve keys.
//!
//! A node serves while every slot has an owner that has not failed, and a majority of the owners
//! answers it. So of two sides of a partition at most one serves, and a restarted node first hears
//! what it has missed.

use redoubt_protocol::Slot;
use tracing::{info, warn};

use super::peer::Peer;
use super::{Cluster, MessageCounts};
use crate::{Comeback, Epoch};

/// The figures of `CLUSTER INFO`.
#[derive(Clone, Debug)]
pub struct Summary {
    /// How many slots have an owner.
    pub slots_assigned: usize,
    /// How many of those have an owner that is only suspected.
    pub slots_suspected: usize,
    /// How many have one that has failed.
    pub slots_failed: usize,
    /// Members and meetings, this node included.
    pub known_nodes: usize,
    /// How many nodes own slots.
    pub size: usize,
    /// The highest epoch that this node has seen.
    pub current_epoch: Epoch,
    /// The config epoch of this node, or of its primary.
    pub my_epoch: Epoch,
    /// What this node has sent since it started.
    pub sent: MessageCounts,
    /// What it has received.
    pub received: MessageCounts,
    /// How often the publications that waited for a peer were dropped for their size.
    pub overflows: u64,
}

impl Cluster {
    /// Whether this node may serve keys.
    #[inline]
    pub fn is_up(&self) -> bool {
        self.up
    }

    /// The state in figures.
    pub fn summary(&self) -> Summary {
        Summary {
            slots_assigned: self.ownership.counts().values().sum(),
            slots_suspected: self.count_troubled_slots(|peer| !peer.has_failed()),
            slots_failed: self.count_troubled_slots(Peer::has_failed),
            known_nodes: self.known_nodes(),
            size: self.ownership.counts().len(),
            current_epoch: self.current_epoch,
            my_epoch: self.shard_primary().config_epoch,
            sent: self.outbox.sent.clone(),
            received: self.received.clone(),
            overflows: self.publishing.overflows,
        }
    }

    /// The smallest majority of the nodes that own slots.
    pub(super) fn quorum(&self) -> usize {
        self.ownership.counts().len() / 2 + 1
    }

    pub(super) fn reaches_majority(&self) -> bool {
        let owners = self.ownership.counts().keys();
        owners.filter(|id| self.peers.get(id).is_none_or(Peer::is_reachable)).count()
            >= self.quorum()
    }

    pub(super) fn update_state(&mut self) {
        self.is_state_stale = false;
        let is_covered = self.ownership.counts().values().sum::<usize>() == Slot::COUNT
            && self.count_troubled_slots(Peer::has_failed) == 0;
        let up = (is_covered || !self.settings.require_full_coverage)
            && self.data.comeback == Comeback::Done
            && self.reaches_majority();
        match (std::mem::replace(&mut self.up, up), up) {
            (false, true) => info!("Cluster state changed: ok"),
            (true, false) => warn!("Cluster state changed: fail"),
            _ => {}
        }
    }

    fn count_troubled_slots(&self, counts: impl Fn(&Peer) -> bool) -> usize {
        let owners = self.troubled.iter().filter(|id| self.peers.get(id).is_some_and(&counts));
        owners.filter_map(|id| self.ownership.counts().get(id)).sum()
    }
}
