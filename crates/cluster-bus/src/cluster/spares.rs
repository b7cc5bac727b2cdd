//! A spare replica moves to a primary that has none left.
//!
//! Every replica works out the same choice: of the replicas of the best supplied primaries, the one
//! with the lowest ID goes. It waits a little first, since a failover looks like an orphan until the
//! other replicas have followed.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use tracing::info;

use super::Cluster;
use crate::NodeId;

const DELAY: Duration = Duration::from_secs(5);

impl Cluster {
    /// A primary is meant to have replicas if it has had one, has been one, or gets its first slots
    /// in a cluster where others have them.
    pub(super) fn note_first_slots(&mut self, id: NodeId, was_replica: bool) {
        let is_usual = was_replica || self.myself.primary.is_some() && self.up;
        self.peers.entry(id).and_modify(|peer| peer.wants_replicas |= is_usual);
    }

    pub(super) fn consider_migrating(&mut self, now: Instant) {
        let earlier = self.orphan.take();
        let Some(orphan) = self.orphan_to_join() else { return };
        let since = earlier.filter(|(id, _)| *id == orphan).map_or(now, |(_, since)| since);
        if now.duration_since(since) < DELAY {
            self.orphan = Some((orphan, since));
        } else {
            info!("Migrating to orphaned master {orphan}");
            self.become_replica(orphan, now);
        }
    }

    fn orphan_to_join(&self) -> Option<NodeId> {
        let own_primary =
            self.myself.primary.filter(|_| self.up && self.settings.allow_migration)?;
        // The working replicas of each primary, and whether each may move.
        let mut replicas = BTreeMap::from([(own_primary, vec![(self.myself.id, true)])]);
        for peer in self.peers.values().filter(|peer| !peer.is_troubled()) {
            if let Some(primary) = peer.member.primary {
                let replica = (peer.member.id, peer.standing.may_migrate);
                replicas.entry(primary).or_default().push(replica);
            }
        }
        let has_spare = |(id, list): &(&NodeId, &Vec<_>)| {
            list.len() > self.settings.migration_barrier.max(usize::from(self.is_owner(**id)))
                && self.peers.get(id).is_some_and(|primary| !primary.is_troubled())
        };
        let spares = replicas.iter().filter(has_spare).flat_map(|(_, list)| {
            let willing = list.iter().filter(|(_, may_move)| *may_move);
            willing.map(|&(id, _)| (std::cmp::Reverse(list.len()), id))
        });
        spares.min().filter(|&(_, id)| id == self.myself.id)?;
        self.ownership.counts().keys().copied().find(|id| {
            !replicas.contains_key(id)
                && self.peers.get(id).is_some_and(|peer| peer.wants_replicas && peer.is_reachable())
        })
    }
}
