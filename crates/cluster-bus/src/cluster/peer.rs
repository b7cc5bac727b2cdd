//! What a node knows about another member.

use std::time::{Duration, Instant};

use super::link::Link;
use super::voting::Pledge;
use crate::{Epoch, LinkId, Member, NodeId, Offer, Stamp, Standing};

/// What a peer has yet to be told. Each kind includes those before it.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub(super) enum News {
    /// What every heartbeat says.
    Myself,
    /// The members that this node has learnt of last.
    Members,
}

#[derive(Debug)]
pub(super) struct Peer {
    pub member: Member,
    pub link: Link,
    /// How many links to it were begun since it last answered on one.
    pub dials: u32,
    /// The link on which it pings this node, and since when.
    pub inbound: Option<(LinkId, Instant)>,
    /// The stamp of its latest heartbeat, and what that said, if one has come since this node started.
    pub stamp: Option<Stamp>,
    pub standing: Standing,
    /// The epoch of the claim in that heartbeat. A replica's is that of its primary, as it knows it.
    pub claim_epoch: Epoch,
    /// The highest epoch that it had seen then.
    pub current_epoch: Epoch,
    /// The offer that it had open then.
    pub offer: Option<Box<Offer>>,
    pub last_message: Option<Instant>,
    pub last_pong: Option<Instant>,
    /// When it last answered anybody, as far as gossip tells.
    pub last_seen: Option<Instant>,
    /// Since when it has owed an answer, to a ping or to an attempt to connect.
    pub awaited_since: Option<Instant>,
    pub suspected: bool,
    /// Since when a majority has been known to suspect it.
    pub failed_at: Option<Instant>,
    /// The primaries that suspect it, and when each last said so.
    pub reports: Vec<(NodeId, Instant)>,
    /// This node's last vote for one of its replicas.
    pub pledge: Option<Box<Pledge>>,
    /// Whether it is meant to have a replica, so that a spare one moves to it when it has none.
    pub wants_replicas: bool,
    pub owed: Option<News>,
}

impl Peer {
    pub fn new(member: Member, now: Instant) -> Self {
        Self {
            member,
            link: Link::Down { retry_at: now },
            dials: 0,
            inbound: None,
            stamp: None,
            standing: Standing::default(),
            claim_epoch: Epoch::ZERO,
            current_epoch: Epoch::ZERO,
            offer: None,
            last_message: None,
            last_pong: None,
            last_seen: None,
            awaited_since: Some(now),
            suspected: false,
            failed_at: None,
            reports: Vec::new(),
            pledge: None,
            wants_replicas: false,
            owed: None,
        }
    }

    pub fn owe(&mut self, news: News) {
        self.owed = self.owed.max(Some(news));
    }

    pub fn has_failed(&self) -> bool {
        self.failed_at.is_some()
    }

    pub fn is_troubled(&self) -> bool {
        self.suspected || self.has_failed()
    }

    /// A node that has not answered since this one started may know of newer claims, so it does not
    /// count until it has.
    pub fn is_reachable(&self) -> bool {
        self.last_pong.is_some() && !self.is_troubled()
    }

    /// When it will be suspected unless it speaks first.
    pub fn suspect_at(&self, node_timeout: Duration) -> Option<Instant> {
        let since = self.awaited_since.filter(|_| !self.suspected)?;
        self.last_message.map_or(since, |heard| heard.max(since)).checked_add(node_timeout)
    }

    /// Its link, if it has itself answered on that.
    pub fn proven_link(&self) -> Option<LinkId> {
        self.link.id().filter(|_| self.dials == 0)
    }

    /// Attempts take turns between the address and the host name, since either may be out of date.
    pub fn is_dialled_by_name(&self) -> bool {
        let is_its_turn = self.dials.is_multiple_of(2) || self.member.address.host.is_none();
        self.dials > 0 && is_its_turn && !self.member.names.hostname().is_empty()
    }
}
