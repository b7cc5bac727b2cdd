//! The links that a node opens: one to each member, and one for each meeting.
//!
//! A node pings on its own links and answers on those of others. So a pong proves that the address
//! which this node holds for the sender is right.

use std::mem;
use std::time::{Duration, Instant};

use super::peer::News;
use super::{Cluster, MessageCounts, TICK};
use crate::{Action, Address, LinkId, Message, NodeId};

/// The pause between attempts to connect to a suspected node. A ping from it ends the pause.
const SUSPECT_RETRY: Duration = Duration::from_secs(1);
/// The least time that a link gets to open or to carry an answer.
const MIN_PATIENCE: Duration = Duration::from_millis(250);

#[derive(Clone, Copy, Debug)]
pub(super) enum Link {
    Down { retry_at: Instant },
    Opening { id: LinkId, since: Instant },
    Open { id: LinkId, since: Instant },
}

impl Link {
    pub fn id(self) -> Option<LinkId> {
        match self {
            Self::Down { .. } => None,
            Self::Opening { id, .. } | Self::Open { id, .. } => Some(id),
        }
    }

    pub fn is_open(self) -> bool {
        matches!(self, Self::Open { .. })
    }

    pub fn close(&mut self, outbox: &mut Outbox, retry_at: Instant) {
        outbox.actions.extend(self.id().map(Action::Close));
        *self = Self::Down { retry_at };
    }

    /// Replaces a link that has not carried an answer for too long, since the fault may be its own.
    fn close_if_stuck(
        &mut self,
        outbox: &mut Outbox,
        awaited: Instant,
        limit: Duration,
        now: Instant,
    ) {
        if let Self::Opening { since, .. } | Self::Open { since, .. } = *self
            && now.duration_since(since.max(awaited)) >= limit
        {
            self.close(outbox, now);
        }
    }

    fn open_if_due(&mut self, outbox: &mut Outbox, node: NodeId, address: Address, now: Instant) {
        if let Self::Down { retry_at } = *self
            && retry_at <= now
            && let Some(host) = address.host
        {
            outbox.links_opened += 1;
            let id = LinkId::Outbound(node, outbox.links_opened);
            outbox.actions.push(Action::Connect(id, host, address.bus_port));
            *self = Self::Opening { id, since: now };
        }
    }
}

/// The actions of the next batch.
#[derive(Debug, Default)]
pub(super) struct Outbox {
    actions: Vec<Action>,
    links_opened: u64,
    pub sent: MessageCounts,
}

impl Outbox {
    pub fn send(&mut self, link: LinkId, message: Message) {
        self.sent.count(&message.body);
        self.actions.push(Action::Send(link, message));
    }

    pub fn take(&mut self) -> Vec<Action> {
        mem::take(&mut self.actions)
    }
}

impl Cluster {
    pub(super) fn tend_links(&mut self, now: Instant) {
        let limit = (self.settings.node_timeout / 2).max(MIN_PATIENCE);
        for (&id, peer) in &mut self.peers {
            if let Some(awaited) = peer.awaited_since {
                peer.link.close_if_stuck(&mut self.outbox, awaited, limit, now);
            }
            peer.link.open_if_due(&mut self.outbox, id, peer.member.address, now);
        }
        for (&id, meeting) in &mut self.meetings {
            meeting.link.close_if_stuck(&mut self.outbox, meeting.started, limit, now);
            meeting.link.open_if_due(&mut self.outbox, id, meeting.address, now);
        }
    }

    pub(super) fn link_opened(&mut self, link: LinkId, now: Instant) {
        let Some(node) = self.far_end(link) else { return };
        let open = Link::Open { id: link, since: now };
        if let Some(peer) = self.peers.get_mut(&node) {
            peer.link = open;
            peer.owe(News::Myself);
            self.ping(node, now);
        } else if let Some(meeting) = self.meetings.get_mut(&node) {
            meeting.link = open;
            self.send_meet(link);
        }
    }

    pub(super) fn link_closed(&mut self, link: LinkId, now: Instant) {
        if let Some(node) = self.far_end(link) {
            self.drop_link(node, now);
        }
    }

    /// Gives up the link to a member or a meeting, and opens another after a pause.
    pub(super) fn drop_link(&mut self, node: NodeId, now: Instant) {
        if let Some(peer) = self.peers.get_mut(&node) {
            let pause = if peer.suspected { SUSPECT_RETRY } else { TICK / 2 };
            peer.link.close(&mut self.outbox, now + pause);
            peer.awaited_since.get_or_insert(now);
        } else if let Some(meeting) = self.meetings.get_mut(&node) {
            meeting.link.close(&mut self.outbox, now + TICK / 2);
        }
    }

    /// The member or meeting that `link` leads to, unless it is inbound or has been given up.
    pub(super) fn far_end(&self, link: LinkId) -> Option<NodeId> {
        let LinkId::Outbound(node, _) = link else { return None };
        let current = match self.peers.get(&node) {
            Some(peer) => peer.link,
            None => self.meetings.get(&node)?.link,
        };
        (current.id() == Some(link)).then_some(node)
    }
}
