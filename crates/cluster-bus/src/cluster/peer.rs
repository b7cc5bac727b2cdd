//! What a node knows about another member.

use std::time::{Duration, Instant};

use super::link::Link;
use crate::{Member, SlotSet};

/// What a peer has yet to be told. Each kind includes those before it.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub(super) enum News {
    /// This node's slots, epoch or address.
    Myself,
    /// Every member that this node knows.
    Members,
}

#[derive(Debug)]
pub(super) struct Peer {
    pub member: Member,
    pub link: Link,
    /// What it last claimed, if it has been heard since this node started.
    pub claims: Option<SlotSet>,
    pub last_message: Option<Instant>,
    pub last_pong: Option<Instant>,
    /// Since when it has owed an answer, to a ping or to an attempt to connect.
    pub awaited_since: Option<Instant>,
    pub suspected: bool,
    pub owed: Option<News>,
}

impl Peer {
    pub fn new(member: Member, now: Instant) -> Self {
        Self {
            member,
            link: Link::Down { retry_at: now },
            claims: None,
            last_message: None,
            last_pong: None,
            awaited_since: Some(now),
            suspected: false,
            owed: None,
        }
    }

    pub fn owe(&mut self, news: News) {
        self.owed = self.owed.max(Some(news));
    }

    /// A node that has not spoken since this one started may hold newer claims, so it does not
    /// count until it has.
    pub fn is_reachable(&self) -> bool {
        self.last_message.is_some() && !self.suspected
    }

    /// When it will be suspected unless it speaks first.
    pub fn suspect_at(&self, node_timeout: Duration) -> Option<Instant> {
        let since = self.awaited_since.filter(|_| !self.suspected)?;
        self.last_message.map_or(since, |heard| heard.max(since)).checked_add(node_timeout)
    }
}
