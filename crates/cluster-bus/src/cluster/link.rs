//! The links that a node opens: one to each member, and one for each meeting.
//!
//! A node asks on its own links and answers on those of others. So a pong proves that the address
//! which this node holds for the sender is right.

use std::collections::BTreeMap;
use std::mem;
use std::time::{Duration, Instant};

use super::peer::{News, Peer};
use super::{Cluster, TICK};
use crate::{Action, Address, Body, LinkId, Message, NodeId};

/// The pause between attempts to connect to a suspected node. A ping from it ends the pause.
const SUSPECT_RETRY: Duration = Duration::from_secs(1);
/// The least time that a link gets to open or to carry an answer.
const MIN_PATIENCE: Duration = Duration::from_millis(250);
/// What that grows to while attempts fail. On an overloaded machine, giving up soon and connecting
/// again would only add to the load.
const GROWN_PATIENCE: Duration = Duration::from_secs(5);
/// The most time that an address gets to accept a link while a host name waits its turn.
const MAX_ADDRESS_PATIENCE: Duration = Duration::from_secs(2);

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

    fn is_due(self, now: Instant) -> bool {
        matches!(self, Self::Down { retry_at } if retry_at <= now)
    }

    fn open(outbox: &mut Outbox, node: NodeId, host: String, port: u16, now: Instant) -> Self {
        outbox.links_opened += 1;
        let id = LinkId::Outbound(node, outbox.links_opened);
        outbox.actions.push(Action::Connect(id, host, port));
        Self::Opening { id, since: now }
    }
}

/// How many messages there were of each kind.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub struct MessageCounts(BTreeMap<&'static str, u64>);

impl MessageCounts {
    /// The name and the count of each kind that has occurred.
    pub fn by_kind(&self) -> impl Iterator<Item = (&'static str, u64)> {
        self.0.iter().map(|(&name, &count)| (name, count))
    }

    /// Publications are counted one by one, however they travel.
    pub(super) fn count(&mut self, body: &Body) {
        let mut add = |name| *self.0.entry(name).or_default() += 1;
        let Body::Publish(pieces) = body else { return add(body.name()) };
        for piece in pieces.iter().filter(|piece| piece.is_last) {
            add(if piece.part.is_sharded { "publishshard" } else { "publish" });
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

impl Peer {
    fn tend_link(&mut self, outbox: &mut Outbox, mut limit: Duration, now: Instant) {
        let has_name = !self.member.names.hostname().is_empty();
        if let Some(awaited) = self.awaited_since {
            limit = limit.saturating_mul(self.dials).min(GROWN_PATIENCE).max(limit);
            if has_name && !self.is_dialled_by_name() && !self.link.is_open() {
                limit = limit.min(MAX_ADDRESS_PATIENCE);
            }
            self.link.close_if_stuck(outbox, awaited, limit, now);
        }
        let Address { host, bus_port, .. } = self.member.address;
        if self.link.is_due(now) && (has_name || host.is_some()) {
            self.dials = self.dials.checked_add(1).unwrap_or(2);
            let host = match self.is_dialled_by_name() {
                true => self.member.names.hostname().to_owned(),
                false => self.member.address.host_text().to_string(),
            };
            self.link = Link::open(outbox, self.member.id, host, bus_port, now);
        }
    }
}

impl Cluster {
    /// Ends the link to a member, the one from it, or both. They are opened again as usual.
    pub fn cut_links(&mut self, node: NodeId, outbound: bool, inbound: bool, now: Instant) {
        let from = self.peers.get_mut(&node).and_then(|peer| peer.inbound.take_if(|_| inbound));
        self.outbox.actions.extend(from.map(|(link, _)| Action::Close(link)));
        if outbound {
            self.drop_link(node, now);
        }
    }

    pub(super) fn send(&mut self, link: LinkId, body: Body) {
        self.outbox.send(link, Message { sender: self.myself.id, body });
    }

    /// Sends a message to a member, unless the link to it is down.
    pub(super) fn tell(&mut self, node: NodeId, body: Body) {
        if let Some(&Peer { link: Link::Open { id, .. }, .. }) = self.peers.get(&node) {
            self.send(id, body);
        }
    }

    pub(super) fn tend_links(&mut self, now: Instant) {
        let limit = (self.settings.node_timeout / 2).max(MIN_PATIENCE);
        self.peers.values_mut().for_each(|peer| peer.tend_link(&mut self.outbox, limit, now));
        for (&id, meeting) in &mut self.meetings {
            meeting.link.close_if_stuck(&mut self.outbox, meeting.started, limit, now);
            if meeting.link.is_due(now) {
                let (host, port) =
                    (meeting.address.host_text().to_string(), meeting.address.bus_port);
                meeting.link = Link::open(&mut self.outbox, id, host, port, now);
            }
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
            self.send_meet(link, now);
        }
    }

    pub(super) fn link_closed(&mut self, link: LinkId, now: Instant) {
        if let Some(node) = self.far_end(link) {
            self.drop_link(node, now);
        } else if let LinkId::Inbound(_) = link {
            self.publishing.forget_link(link);
            for peer in self.peers.values_mut() {
                peer.inbound.take_if(|(held, _)| *held == link);
            }
        }
    }

    /// Gives up the link to a member or a meeting, and opens another after a pause. A member's
    /// silence counts from this moment.
    pub(super) fn drop_link(&mut self, node: NodeId, now: Instant) {
        if let Some(peer) = self.peers.get_mut(&node) {
            let was_proven = peer.proven_link().is_some();
            let pause = if peer.suspected { SUSPECT_RETRY } else { TICK / 2 };
            peer.link.close(&mut self.outbox, now + pause);
            peer.awaited_since.get_or_insert(now);
            if was_proven && self.myself.primary == Some(node) {
                // Their offsets will rank them if the primary stays away.
                let siblings = self.peers.values_mut().filter(|it| it.member.primary == Some(node));
                siblings.for_each(|sibling| sibling.owe(News::Myself));
                self.tick_soon(now);
            }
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
