//! Every known node, described for operators and clients.

use std::time::{Duration, Instant};

use super::Cluster;
use crate::{Member, NodeLine};

impl Cluster {
    /// This node, the other members, and then the meetings. `unix_time` is `now` on the wall clock.
    pub fn node_lines(&self, now: Instant, unix_time: Duration) -> Vec<NodeLine> {
        let millis = |time: Option<Instant>| {
            time.map_or(0, |at| unix_time.saturating_sub(now.duration_since(at)).as_millis() as u64)
        };
        let mut slots = self.slots().by_owner();
        let mut line =
            |member: Member| NodeLine::new(member, slots.remove(&member.id).unwrap_or_default());

        let mut myself = line(self.myself);
        (myself.flags.myself, myself.connected) = (true, true);
        let mut lines = vec![myself];
        for peer in self.peers.values() {
            let mut line = line(peer.member);
            line.flags.suspected = peer.suspected;
            line.ping_sent = millis(peer.awaited_since);
            line.pong_received = millis(peer.last_pong);
            line.connected = peer.link.is_open();
            lines.push(line);
        }
        for (&id, meeting) in &self.meetings {
            let mut line = line(Member::new(id, meeting.address));
            line.flags.handshake = true;
            line.connected = meeting.link.is_open();
            lines.push(line);
        }
        lines
    }
}
