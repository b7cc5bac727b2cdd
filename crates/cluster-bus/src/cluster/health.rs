//! Which peers are silent, and whether this node may serve keys.
//!
//! A node serves while every slot has an owner and it can reach a majority of the owners. So of two
//! sides of a partition at most one serves, and a restarted node first hears what it has missed.

use std::collections::BTreeSet;
use std::time::Instant;

use redoubt_protocol::Slot;
use tracing::{info, warn};

use super::{Cluster, MessageCounts};
use crate::{Epoch, NodeId};

/// The figures of `CLUSTER INFO`.
#[derive(Clone, Copy, Debug)]
pub struct Summary {
    /// How many slots have an owner.
    pub slots_assigned: usize,
    /// How many of those have a suspected owner.
    pub slots_suspected: usize,
    /// Members and meetings, this node included.
    pub known_nodes: usize,
    /// How many nodes own slots.
    pub size: usize,
    /// The highest epoch that this node has seen.
    pub current_epoch: Epoch,
    /// What this node has sent since it started.
    pub sent: MessageCounts,
    /// What it has received.
    pub received: MessageCounts,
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
            slots_assigned: self.count_slots(|_| true),
            slots_suspected: self.count_slots(|id| self.peers.get(id).is_some_and(|p| p.suspected)),
            known_nodes: self.known_nodes(),
            size: self.owners().len(),
            current_epoch: self.current_epoch,
            sent: self.outbox.sent,
            received: self.received,
        }
    }

    pub(super) fn suspect_the_silent(&mut self, now: Instant) {
        let mut changed = false;
        for (id, peer) in &mut self.peers {
            match peer.suspect_at(self.settings.node_timeout) {
                Some(deadline) if deadline <= now => {
                    info!("Node {id} at {} is possibly failing", peer.member.address);
                    (peer.suspected, changed) = (true, true);
                }
                Some(deadline) => self.next_tick = self.next_tick.min(deadline),
                None => {}
            }
        }
        if changed {
            self.update_state();
        }
    }

    pub(super) fn note_answer(&mut self, id: NodeId, now: Instant) {
        let Some(peer) = self.peers.get_mut(&id) else { return };
        (peer.last_pong, peer.awaited_since) = (Some(now), None);
        if std::mem::take(&mut peer.suspected) {
            info!("Node {id} at {} is reachable again", peer.member.address);
            // It counts from its next message on, which is this one once its claims are weighed.
            peer.last_message = None;
        }
    }

    pub(super) fn update_state(&mut self) {
        let covered =
            !self.settings.require_full_coverage || self.count_slots(|_| true) == Slot::COUNT;
        let owners = self.owners();
        let reachable = |id: &&NodeId| self.peers.get(id).is_none_or(|peer| peer.is_reachable());
        let up = covered && owners.iter().filter(reachable).count() > owners.len() / 2;
        match (std::mem::replace(&mut self.up, up), up) {
            (false, true) => info!("Cluster state changed: ok"),
            (true, false) => warn!("Cluster state changed: fail"),
            _ => {}
        }
    }

    fn owners(&self) -> BTreeSet<NodeId> {
        self.slots().runs().iter().map(|(_, owner)| *owner).collect()
    }

    fn count_slots(&self, counts: impl Fn(&NodeId) -> bool) -> usize {
        let runs = self.slots().runs().iter();
        runs.filter(|(_, owner)| counts(owner)).map(|(run, _)| run.count()).sum()
    }
}
