//! Every known node and link, described for operators and clients.

use std::time::{Duration, Instant};

use super::Cluster;
use super::link::Link;
use crate::{Member, NodeId, NodeLine, Standing};

/// One open link.
#[derive(Clone, Copy, Debug)]
pub struct LinkReport {
    /// The member at the other end.
    pub node: NodeId,
    /// Whether this node has opened it.
    pub is_outbound: bool,
    /// Since when it has been in use.
    pub since: Instant,
    /// The publications that wait for it.
    pub queued_bytes: usize,
}

impl Cluster {
    /// This node, the other members, and then the meetings. `unix_time` is `now` on the wall clock.
    pub fn node_lines(&self, now: Instant, unix_time: Duration) -> Vec<NodeLine> {
        let millis = |time: Option<Instant>| {
            time.map_or(0, |at| unix_time.saturating_sub(now.duration_since(at)).as_millis() as u64)
        };
        let mut slots = self.slots().by_owner();
        let mut line = |member: &Member| {
            let config_epoch = self.primary_of(member).config_epoch;
            let slots = slots.remove(&member.id).unwrap_or_default();
            NodeLine::new(Member { config_epoch, ..member.clone() }, slots)
        };

        let mut myself = line(&self.myself);
        (myself.flags.myself, myself.connected, myself.moving) = (true, true, self.moves.clone());
        myself.flags.no_failover = self.settings.no_failover;
        let mut lines = vec![myself];
        for peer in self.peers.values() {
            let mut line = line(&peer.member);
            line.flags.failed = peer.has_failed();
            line.flags.suspected = peer.suspected && !peer.has_failed();
            line.flags.no_failover = peer.standing.no_failover;
            line.ping_sent = millis(peer.awaited_since);
            line.pong_received = millis(peer.last_pong);
            line.connected = peer.link.is_open();
            lines.push(line);
        }
        for (&id, meeting) in &self.meetings {
            let mut line = line(&Member::new(id, meeting.address));
            line.flags.handshake = true;
            line.connected = meeting.link.is_open();
            lines.push(line);
        }
        lines
    }

    /// This node and the other members.
    pub fn members(&self) -> impl Iterator<Item = &Member> {
        std::iter::once(&self.myself).chain(self.peers.values().map(|peer| &peer.member))
    }

    /// How the data of a member stands, as it last said.
    pub fn standing_of(&self, id: NodeId, now: Instant) -> Standing {
        self.peers.get(&id).map_or_else(|| self.standing(now), |peer| peer.standing)
    }

    /// The open links to and from members.
    pub fn links(&self) -> Vec<LinkReport> {
        let mut links = Vec::new();
        for (&node, peer) in &self.peers {
            if let Link::Open { since, .. } = peer.link {
                let queued_bytes = self.publishing.queued_bytes(node);
                links.push(LinkReport { node, is_outbound: true, since, queued_bytes });
            }
            if let Some((_, since)) = peer.inbound {
                links.push(LinkReport { node, is_outbound: false, since, queued_bytes: 0 });
            }
        }
        links
    }
}
