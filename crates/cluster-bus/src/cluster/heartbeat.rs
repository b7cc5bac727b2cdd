//! MEET, PING and PONG: when they are sent, what they carry, and whose word is taken.

use std::time::{Duration, Instant};

use rand::seq::IteratorRandom;
use tracing::debug;

use super::Cluster;
use super::link::Link;
use super::peer::{News, Peer};
use crate::{Address, Body, Gossip, Heartbeat, LinkId, Message, NodeId, Origin};

/// How often the peer that answered least recently is pinged, however long the node timeout is.
const ROUTINE_PING_INTERVAL: Duration = Duration::from_secs(1);
const MIN_GOSSIP: usize = 3;

/// How many messages there were of each kind.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub struct MessageCounts {
    ping: u64,
    pong: u64,
    meet: u64,
}

impl MessageCounts {
    /// Each kind's name and count, in the order of `CLUSTER INFO`.
    pub fn by_kind(&self) -> impl Iterator<Item = (&'static str, u64)> + use<> {
        [("ping", self.ping), ("pong", self.pong), ("meet", self.meet)].into_iter()
    }

    pub(super) fn count(&mut self, body: &Body) {
        *match body {
            Body::Meet(_) => &mut self.meet,
            Body::Ping(_) => &mut self.ping,
            Body::Pong(_) => &mut self.pong,
        } += 1;
    }
}

/// Which of its peers a node tells of.
enum Telling {
    None,
    Sample,
    All,
}

impl Cluster {
    pub(super) fn send_due_pings(&mut self, now: Instant) {
        let half_timeout = self.settings.node_timeout / 2;
        let idle = |peer: &Peer| peer.link.is_open() && peer.awaited_since.is_none();
        if now >= self.next_routine_ping {
            self.next_routine_ping = now + ROUTINE_PING_INTERVAL;
            let stalest = self.peers.values_mut().filter(|p| idle(p)).min_by_key(|p| p.last_pong);
            if let Some(peer) = stalest {
                peer.owe(News::Myself);
            }
        }
        let due = |peer: &&Peer| {
            let stale = peer.last_pong.is_none_or(|at| now.duration_since(at) >= half_timeout);
            peer.owed.is_some() || idle(peer) && stale
        };
        let due: Vec<_> = self.peers.values().filter(due).map(|peer| peer.member.id).collect();
        due.into_iter().for_each(|node| self.ping(node, now));
    }

    /// Pings `node`, if its link is open, with whatever it has yet to be told.
    pub(super) fn ping(&mut self, node: NodeId, now: Instant) {
        let Some(peer) = self.peers.get_mut(&node) else { return };
        let Link::Open { id: link, .. } = peer.link else { return };
        peer.awaited_since.get_or_insert(now);
        let all = peer.owed.take() == Some(News::Members);
        self.send(link, Body::Ping, if all { Telling::All } else { Telling::Sample }, Some(node));
    }

    pub(super) fn send_meet(&mut self, link: LinkId) {
        self.send(link, Body::Meet, Telling::All, None);
    }

    pub(super) fn receive(&mut self, link: LinkId, origin: Origin, message: Message, now: Instant) {
        self.received.count(&message.body);
        let sender = message.sender;
        match (message.body, link) {
            (Body::Meet(heartbeat), LinkId::Inbound(_)) => {
                self.admit(sender, address_of(&heartbeat, origin), now);
                self.hear_request(sender, origin, heartbeat, now);
                self.send(link, Body::Pong, Telling::All, Some(sender));
            }
            (Body::Ping(heartbeat), LinkId::Inbound(_)) => {
                self.hear_request(sender, origin, heartbeat, now);
                // A stranger may be a member that this node has yet to hear of, so it is answered.
                let known = self.peers.contains_key(&sender);
                let telling = if known { Telling::Sample } else { Telling::None };
                self.send(link, Body::Pong, telling, Some(sender));
            }
            (Body::Pong(heartbeat), LinkId::Outbound(..)) => {
                self.hear_pong(link, sender, origin, heartbeat, now);
            }
            _ => debug!("Ignoring a message from {sender} that came the wrong way on its link"),
        }
    }

    fn hear_request(&mut self, sender: NodeId, origin: Origin, heartbeat: Heartbeat, now: Instant) {
        if self.peers.contains_key(&sender) {
            self.observe_own_ip(origin.local);
            self.follow(
                sender,
                address_of(&heartbeat, origin),
                heartbeat.address.host.is_some(),
                now,
            );
            self.believe(sender, heartbeat, now);
        }
    }

    fn hear_pong(
        &mut self,
        link: LinkId,
        sender: NodeId,
        origin: Origin,
        heartbeat: Heartbeat,
        now: Instant,
    ) {
        let Some(expected) = self.far_end(link) else { return };
        if let Some(mut meeting) = self.meetings.remove(&expected) {
            meeting.link.close(&mut self.outbox, now);
            self.admit(sender, address_of(&heartbeat, origin), now);
        } else if expected != sender {
            debug!("Node {sender} answers at the address of node {expected}");
            return self.drop_link(expected, now);
        } else {
            self.note_answer(sender, now);
        }
        self.believe(sender, heartbeat, now);
    }

    /// Takes in what `sender` says, if it is a member.
    fn believe(&mut self, sender: NodeId, heartbeat: Heartbeat, now: Instant) {
        let Some(peer) = self.peers.get_mut(&sender) else { return };
        let first = peer.last_message.replace(now).is_none();
        if (peer.member.shard, peer.member.primary) != (heartbeat.shard, None) {
            (peer.member.shard, peer.member.primary) = (heartbeat.shard, None);
            self.mark_unsaved();
        }
        if heartbeat.current_epoch > self.current_epoch {
            self.current_epoch = heartbeat.current_epoch;
            self.mark_unsaved();
        }
        self.weigh_claim(sender, heartbeat.config_epoch, heartbeat.slots, now);
        self.hear_gossip(heartbeat.gossip, now);
        if first {
            self.update_state();
        }
    }

    fn send(
        &mut self,
        link: LinkId,
        kind: fn(Heartbeat) -> Body,
        telling: Telling,
        receiver: Option<NodeId>,
    ) {
        let others = self.peers.values();
        let others =
            others.filter(|p| Some(p.member.id) != receiver && p.member.address.host.is_some());
        let told = match telling {
            Telling::None => Vec::new(),
            Telling::Sample => {
                others.sample(&mut self.rng, MIN_GOSSIP.max((self.peers.len() + 1) / 10))
            }
            Telling::All => others.collect(),
        };
        let gossip = |peer: &Peer| Gossip {
            id: peer.member.id,
            address: peer.member.address,
            suspected: peer.suspected,
        };
        let heartbeat = Heartbeat {
            current_epoch: self.current_epoch,
            config_epoch: self.myself.config_epoch,
            shard: self.myself.shard,
            address: self.settings.address,
            slots: self.slots().slots_of(self.myself.id),
            gossip: told.into_iter().map(gossip).collect(),
        };
        self.outbox.send(link, Message { sender: self.myself.id, body: kind(heartbeat) });
    }
}

fn address_of(heartbeat: &Heartbeat, origin: Origin) -> Address {
    Address { host: heartbeat.address.host.or(Some(origin.remote.into())), ..heartbeat.address }
}
