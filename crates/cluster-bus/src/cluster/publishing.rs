//! Carrying what clients publish to the other nodes.
//!
//! Publications wait here, in a queue for each peer, and leave in small messages of which only a few
//! may be unanswered. So however much is published, a heartbeat has at most that window ahead of it
//! on its link. Delivery is in order and at most once: what was under way on a link that ends is lost.

use std::collections::{BTreeMap, VecDeque};
use std::mem;
use std::sync::Arc;

use tracing::warn;

use super::Cluster;
use super::peer::Peer;
use crate::{Body, LinkId, Message, NodeId, Piece, Publication};

const MESSAGE_BYTES: usize = 32 << 10;
/// How many messages may be unanswered on one link.
const WINDOW: usize = 8;
/// What a publication counts for besides its bytes.
const OVERHEAD: usize = 64;
/// The bound on a queue if none is configured, and on one publication.
const MAX_BYTES: usize = 1 << 30;

#[derive(Debug, Default)]
pub(super) struct Publishing {
    /// Only for the peers that have something waiting or under way.
    feeds: BTreeMap<NodeId, Feed>,
    /// The beginnings of long publications, by the link that they come on.
    arriving: BTreeMap<LinkId, Publication>,
    arrived: Vec<Publication>,
    pub overflows: u64,
}

#[derive(Debug, Default)]
struct Feed {
    queue: VecDeque<Arc<Publication>>,
    bytes: usize,
    /// The link in use, how much of the first publication has gone on it, and its unanswered messages.
    link: Option<LinkId>,
    position: usize,
    unanswered: usize,
}

impl Publication {
    fn len(&self) -> usize {
        self.channel.len() + self.payload.len()
    }

    /// These bytes of the channel followed by the payload.
    fn part(&self, start: usize, end: usize) -> Self {
        let split = self.channel.len();
        Self {
            is_sharded: self.is_sharded,
            channel: self.channel[start.min(split)..end.min(split)].to_vec(),
            payload: self.payload[start.saturating_sub(split)..end.saturating_sub(split)].to_vec(),
        }
    }
}

impl Feed {
    fn next_pieces(&mut self) -> Vec<Piece> {
        let (mut pieces, mut room) = (Vec::new(), MESSAGE_BYTES);
        while let Some(first) = self.queue.front().filter(|_| room > 0) {
            let (start, end) = (self.position, first.len().min(self.position + room));
            let (is_first, is_last) = (start == 0, end == first.len());
            pieces.push(Piece { part: first.part(start, end), is_first, is_last });
            (self.position, room) = (end, room.saturating_sub(end - start + OVERHEAD));
            if is_last {
                (self.position, self.bytes) = (0, self.bytes - end - OVERHEAD);
                self.queue.pop_front();
            }
        }
        pieces
    }
}

impl Publishing {
    pub fn forget_link(&mut self, link: LinkId) {
        self.arriving.remove(&link);
    }

    pub fn queued_bytes(&self, peer: NodeId) -> usize {
        self.feeds.get(&peer).map_or(0, |feed| feed.bytes)
    }
}

impl Cluster {
    /// Sends a message to every other node or, for a shard channel, to those of this shard. If a
    /// peer's queue is over its limit, what waits there is dropped first.
    pub fn publish(&mut self, is_sharded: bool, channel: &[u8], payload: &[u8]) {
        let limit = self.settings.publish_queue_limit.unwrap_or(MAX_BYTES);
        let is_concerned = |peer: &&Peer| {
            !peer.suspected && (!is_sharded || peer.member.shard == self.myself.shard)
        };
        let mut shared = None;
        for Peer { member, .. } in self.peers.values().filter(is_concerned) {
            let publication = shared.get_or_insert_with(|| {
                Arc::new(Publication {
                    is_sharded,
                    channel: channel.into(),
                    payload: payload.into(),
                })
            });
            let feed = self.publishing.feeds.entry(member.id).or_default();
            if feed.bytes > limit {
                warn!("Dropping {} bytes of messages that node {member} has not taken", feed.bytes);
                (feed.queue, feed.bytes, feed.position) = Default::default();
                self.publishing.overflows += 1;
            }
            feed.bytes += publication.len() + OVERHEAD;
            feed.queue.push_back(publication.clone());
        }
    }

    /// What clients of other nodes have published since the last call.
    pub fn poll_publications(&mut self) -> Vec<Publication> {
        mem::take(&mut self.publishing.arrived)
    }

    pub(super) fn send_publications(&mut self) {
        self.publishing.feeds.retain(|id, feed| {
            let Some(peer) = self.peers.get(id).filter(|peer| !peer.suspected) else {
                return false;
            };
            if mem::replace(&mut feed.link, peer.proven_link()) != feed.link {
                (feed.position, feed.unanswered) = (0, 0);
            }
            while let Some(link) = feed.link.filter(|_| feed.unanswered < WINDOW && feed.bytes > 0)
            {
                let body = Body::Publish(feed.next_pieces());
                self.outbox.send(link, Message { sender: self.myself.id, body });
                feed.unanswered += 1;
            }
            feed.bytes > 0 || feed.unanswered > 0
        });
    }

    pub(super) fn hear_delivered(&mut self, link: LinkId) {
        let feed = self.far_end(link).and_then(|id| self.publishing.feeds.get_mut(&id));
        if let Some(feed) = feed.filter(|feed| feed.link == Some(link)) {
            feed.unanswered = feed.unanswered.saturating_sub(1);
        }
    }

    pub(super) fn hear_pieces(&mut self, link: LinkId, sender: NodeId, pieces: Vec<Piece>) {
        let LinkId::Inbound(_) = link else { return };
        self.send(link, Body::Delivered);
        let mut begun = self.publishing.arriving.remove(&link);
        if !self.peers.contains_key(&sender) {
            return;
        }
        for Piece { mut part, is_first, is_last } in pieces {
            if is_first {
                begun = Some(part);
            } else if let Some(whole) = &mut begun {
                whole.channel.append(&mut part.channel);
                whole.payload.append(&mut part.payload);
            }
            begun.take_if(|whole| whole.len() > MAX_BYTES);
            self.publishing.arrived.extend(begun.take_if(|_| is_last));
        }
        self.publishing.arriving.extend(begun.map(|begun| (link, begun)));
    }
}
