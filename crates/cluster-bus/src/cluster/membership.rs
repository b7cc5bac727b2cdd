//! Who belongs to the cluster, and where each member is.
//!
//! A node becomes a member in two ways only: through a meeting, which an operator asks for, or
//! through the gossip of a member. A ping never makes one, so two clusters do not merge when a node
//! of one takes over an address of the other.
//!
//! The two nodes of a meeting tell each other and all their peers of every member, so a cluster
//! forms in a few round trips. A node that learns something from gossip tells a few peers in turn,
//! which covers meetings that happen at the same time. Routine gossip mends whatever was lost.

use std::mem;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use rand::seq::IteratorRandom;
use tracing::{info, warn};

use super::Cluster;
use super::link::Link;
use super::ownership::Ownership;
use super::peer::{News, Peer};
use crate::{Address, Epoch, Gossip, Host, MAX_NODES, Member, NodeId, ShardId, SlotMap};

const MIN_MEETING_TIME: Duration = Duration::from_secs(1);
/// How many peers a node tells when gossip has brought it a new member.
const FAN_OUT: usize = 3;

/// An address at which a node is being asked to join.
#[derive(Debug)]
pub(super) struct Meeting {
    pub address: Address,
    pub link: Link,
    pub started: Instant,
}

/// The cluster is full.
#[derive(Debug, thiserror::Error)]
#[error("A cluster has at most {MAX_NODES} nodes")]
pub struct TooManyNodes;

impl Cluster {
    /// Starts to join the node at `address`, and its cluster, to this one. The attempt ends after
    /// the node timeout.
    pub fn meet(&mut self, address: Address, now: Instant) -> Result<(), TooManyNodes> {
        if self.meetings.values().any(|meeting| meeting.address == address) {
            return Ok(());
        }
        if self.known_nodes() >= MAX_NODES {
            return Err(TooManyNodes);
        }
        let meeting = Meeting { address, link: Link::Down { retry_at: now }, started: now };
        self.meetings.insert(NodeId::random(&mut self.rng), meeting);
        self.tick_soon(now);
        Ok(())
    }

    /// Forgets every other node and the owner of every slot. If `is_hard`, this node also takes a
    /// new ID and starts its epochs again. The others are not told, and their pings make no member.
    pub fn reset(&mut self, is_hard: bool, now: Instant) {
        let members = mem::take(&mut self.peers).into_values().map(|peer| peer.link);
        let meetings = mem::take(&mut self.meetings).into_values().map(|meeting| meeting.link);
        members.chain(meetings).for_each(|mut link| link.close(&mut self.outbox, now));
        if is_hard {
            self.myself = Member {
                shard: ShardId::random(&mut self.rng),
                ..Member::new(NodeId::random(&mut self.rng), self.myself.address)
            };
            (self.current_epoch, self.last_vote_epoch) = (Epoch::ZERO, Epoch::ZERO);
            info!("Node hard reset, now I'm {}", self.myself.id);
        }
        self.ownership = Ownership::new(self.myself.id, SlotMap::default());
        self.mark_unsaved();
        self.update_state();
    }

    /// Members and meetings, this node included.
    pub(super) fn known_nodes(&self) -> usize {
        1 + self.peers.len() + self.meetings.len()
    }

    pub(super) fn expire_meetings(&mut self, now: Instant) {
        let limit = self.settings.node_timeout.max(MIN_MEETING_TIME);
        let expired =
            |_: &NodeId, meeting: &mut Meeting| now.duration_since(meeting.started) >= limit;
        for (_, mut meeting) in self.meetings.extract_if(.., expired) {
            warn!("No node answered CLUSTER MEET at {}", meeting.address);
            meeting.link.close(&mut self.outbox, now);
        }
    }

    /// Makes the other node of a meeting a member.
    pub(super) fn admit(&mut self, id: NodeId, address: Address, now: Instant) {
        if self.add_member(id, address, now) {
            self.tell_everyone(News::Members, now);
        } else {
            self.follow(id, address, false, now);
        }
    }

    pub(super) fn hear_gossip(&mut self, gossip: Vec<Gossip>, now: Instant) {
        let mut learned = false;
        for Gossip { id, address, suspected } in gossip {
            match self.peers.get(&id).map(|peer| &peer.member.address) {
                None => learned |= self.add_member(id, address, now),
                // Hearsay counts only against an address that has stopped working.
                Some(held) if !suspected && (held.host.is_none() || self.peers[&id].suspected) => {
                    self.relocate(id, address, now);
                }
                Some(_) => {}
            }
        }
        if learned {
            for peer in self.peers.values_mut().sample(&mut self.rng, FAN_OUT) {
                peer.owe(News::Members);
            }
        }
    }

    fn add_member(&mut self, id: NodeId, address: Address, now: Instant) -> bool {
        let added = self.member(id).is_none() && 1 + self.peers.len() < MAX_NODES;
        if added {
            info!("Node {id} at {address} joined the cluster");
            self.peers.insert(id, Peer::new(Member::new(id, address), now));
            self.mark_unsaved();
            self.tick_soon(now);
        }
        added
    }

    /// Takes in that a member has spoken from `address`, whose host it either `announced` or
    /// merely sent from.
    pub(super) fn follow(
        &mut self,
        id: NodeId,
        mut address: Address,
        announced: bool,
        now: Instant,
    ) {
        let Some(peer) = self.peers.get_mut(&id) else { return };
        match &mut peer.link {
            // A host with several addresses may send from one and be reached at another.
            Link::Open { .. } if !announced && !peer.suspected => {
                address.host = peer.member.address.host
            }
            Link::Down { retry_at } => {
                *retry_at = now;
                self.tick_soon(now);
            }
            _ => {}
        }
        self.relocate(id, address, now);
    }

    fn relocate(&mut self, id: NodeId, address: Address, now: Instant) {
        let Some(peer) = self.peers.get_mut(&id).filter(|peer| peer.member.address != address)
        else {
            return;
        };
        info!("Address updated for node {id}, now {address}");
        peer.member.address = address;
        peer.link.close(&mut self.outbox, now);
        peer.awaited_since.get_or_insert(now);
        self.mark_unsaved();
        self.tick_soon(now);
    }

    /// Takes in that a member has reached this node at `ip`. Only the first one since the start
    /// counts, so that a node with several addresses does not waver between them.
    pub(super) fn observe_own_ip(&mut self, ip: Option<IpAddr>) {
        if self.observed_ip.is_none() {
            self.observed_ip = ip;
            self.refresh_own_address();
        }
    }

    pub(super) fn refresh_own_address(&mut self) {
        let old = self.myself.address;
        let host = self.settings.address.host.or(self.observed_ip.map(Host::Ip)).or(old.host);
        self.myself.address = Address { host, ..self.settings.address };
        if self.myself.address != old {
            self.mark_unsaved();
        }
        if host != old.host {
            info!("IP address for this node updated to {}", self.myself.address.host_text());
        }
    }
}
