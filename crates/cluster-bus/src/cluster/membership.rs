//! Who belongs to the cluster, and where each member is.
//!
//! A node becomes a member in two ways only: through a meeting, which an operator asks for, or
//! through the gossip of a member. A ping never makes one, so two clusters do not merge when a node
//! of one takes over an address of the other.
//!
//! The two nodes of a meeting tell each other of every member, and all their peers of the new ones,
//! so a cluster forms in a few round trips. A node that learns something from gossip tells a few peers
//! in turn, which covers meetings that happen at the same time. Routine gossip mends whatever was lost.
//!
//! A member that has moved is found by its own pings, by gossip, or under its host name.

use std::mem;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use tracing::{info, warn};

use super::Cluster;
use super::heartbeat::address_of;
use super::link::Link;
use super::ownership::Ownership;
use super::peer::{News, Peer};
use crate::{Address, Epoch, Heartbeat, Host, MAX_NODES, Member, NodeId, Origin, ShardId};

const MIN_MEETING_TIME: Duration = Duration::from_secs(1);
/// How many of the latest members a node tells of when it has learnt of one.
const MAX_NEWCOMERS: usize = 64;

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
        (self.troubled, self.bans, self.moves, self.copies, self.offer) = Default::default();
        self.unanswered.clear();
        // Whoever still lists this node must not take it for a primary of its old shard.
        self.myself.shard = ShardId::random(&mut self.rng);
        self.change_role(None, now);
        if is_hard {
            (self.myself.id, self.myself.config_epoch) =
                (NodeId::random(&mut self.rng), Epoch::ZERO);
            (self.current_epoch, self.last_vote_epoch) = (Epoch::ZERO, Epoch::ZERO);
            info!("Node hard reset, now I'm {}", self.myself.id);
        }
        self.ownership = Ownership::new(self.myself.id, &Default::default(), &Default::default());
        self.mark_unsaved();
        self.update_state();
    }

    /// Members and meetings, this node included.
    pub fn known_nodes(&self) -> usize {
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
    pub(super) fn admit(&mut self, id: NodeId, origin: Origin, said: &Heartbeat, now: Instant) {
        self.hear_bans(&said.bans, now);
        self.bans.set(id, false, now);
        if self.add_member(id, address_of(said, origin), now) {
            // It cannot know of anything that this node has missed, so it counts at once.
            self.peers.entry(id).and_modify(|peer| peer.last_pong = Some(now));
            self.tell_everyone(News::Members, now);
        } else {
            self.follow(id, address_of(said, origin), false, now);
        }
    }

    pub(super) fn add_member(&mut self, id: NodeId, address: Address, now: Instant) -> bool {
        let added = self.member(id).is_none()
            && !self.bans.contains(id)
            && 1 + self.peers.len() < MAX_NODES;
        if added {
            info!("Node {id} at {address} joined the cluster");
            self.peers.insert(id, Peer::new(Member::new(id, address), now));
            self.newcomers.truncate(MAX_NEWCOMERS - 1);
            self.newcomers.push_front(id);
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
        let is_proven = peer.proven_link().is_some();
        match &mut peer.link {
            // A host with several addresses may send from one and be reached at another.
            Link::Open { .. } if is_proven && !announced && !peer.suspected => {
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

    /// Takes in that a member has answered on this node's link, which stays open.
    pub(super) fn confirm_address(&mut self, id: NodeId, origin: Origin, said: &Heartbeat) {
        let Some(peer) = self.peers.get_mut(&id) else { return };
        if peer.is_dialled_by_name() && peer.member.address != address_of(said, origin) {
            peer.member.address = address_of(said, origin);
            info!("Address updated for node {}, now {}", peer.member, peer.member.address);
            self.revision += 1;
        }
        peer.dials = 0;
    }

    pub(super) fn relocate(&mut self, id: NodeId, address: Address, now: Instant) {
        let Some(peer) = self.peers.get_mut(&id).filter(|peer| peer.member.address != address)
        else {
            return;
        };
        info!("Address updated for node {}, now {address}", peer.member);
        let old = mem::replace(&mut peer.member.address, address);
        if (old.host, old.bus_port) != (address.host, address.bus_port) {
            peer.link.close(&mut self.outbox, now);
            peer.dials = 0;
            peer.awaited_since.get_or_insert(now);
        }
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
        if self.myself.address != old || self.myself.names != self.settings.names {
            self.myself.names = self.settings.names.clone();
            self.mark_unsaved();
        }
        if host != old.host {
            info!("IP address for this node updated to {}", self.myself.address.host_text());
        }
    }
}
