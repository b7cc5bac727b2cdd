//! What a heartbeat tells of other nodes: a tenth of them, and all that are in trouble.

use std::time::Instant;

use rand::seq::IteratorRandom;

use super::Cluster;
use super::peer::{News, Peer};
use crate::{Gossip, NodeId};

const MIN_GOSSIP: usize = 3;
/// How many peers a node tells when gossip has brought it a new member.
const FAN_OUT: usize = 3;

/// Which of its peers a node tells of.
#[derive(Clone, Copy, Eq, PartialEq)]
pub(super) enum Telling {
    None,
    Sample,
    /// A sample, and the latest to join.
    Newcomers,
    All,
}

impl Cluster {
    pub(super) fn gossip(&mut self, telling: Telling, now: Instant) -> Vec<Gossip> {
        let count = match telling {
            Telling::None => return Vec::new(),
            Telling::Sample | Telling::Newcomers => MIN_GOSSIP.max((self.peers.len() + 1) / 10),
            Telling::All => self.peers.len(),
        };
        // IDs are random, so a run of them from a random one on is as good as a sample.
        let start = NodeId::random(&mut self.rng);
        let ring = self.peers.range(start..).chain(self.peers.range(..start)).map(|(_, peer)| peer);
        let sample = ring.filter(|peer| !peer.is_troubled()).take(count);
        let newcomers = self.newcomers.iter().filter(|_| telling == Telling::Newcomers);
        let notable = self.troubled.iter().chain(newcomers).filter_map(|id| self.peers.get(id));
        let gossip = |peer: &Peer| Gossip {
            id: peer.member.id,
            address: peer.member.address,
            suspected: peer.suspected,
            silence: peer.last_seen.map(|at| now.duration_since(at)),
        };
        notable.chain(sample).filter(|it| it.member.address.host.is_some()).map(gossip).collect()
    }

    pub(super) fn hear_gossip(&mut self, sender: NodeId, gossip: Vec<Gossip>, now: Instant) {
        let (may_report, mut learned) = (self.is_owner(sender), false);
        for Gossip { id, address, suspected, silence } in gossip {
            let Some(peer) = self.peers.get_mut(&id) else {
                // A node that nobody reaches may be one that the others have forgotten long ago.
                learned |= !suspected && self.add_member(id, address, now);
                continue;
            };
            peer.last_seen = peer.last_seen.max(silence.and_then(|it| now.checked_sub(it)));
            // Hearsay counts only against an address that has stopped working.
            let is_lost = peer.suspected || peer.member.address.host.is_none();
            let is_found = is_lost && !suspected && silence.is_some();
            if suspected && may_report {
                self.note_report(sender, id, now);
            } else {
                peer.reports.retain(|(reporter, _)| *reporter != sender);
            }
            if is_found && silence < Some(self.settings.node_timeout) {
                self.relocate(id, address, now);
            }
        }
        if learned {
            for peer in self.peers.values_mut().sample(&mut self.rng, FAN_OUT) {
                peer.owe(News::Members);
            }
        }
    }
}
