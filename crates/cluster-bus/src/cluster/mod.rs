//! One node's view of the cluster, as a state machine without I/O.
//!
//! Its driver calls [`Cluster::handle_event`] for what the network brings and
//! [`Cluster::handle_timeout`] when [`Cluster::poll_timeout`] has come, and after any call carries
//! out [`Cluster::poll_batch`]. The same seed and the same calls give the same batches.

mod health;
mod heartbeat;
mod link;
mod membership;
mod ownership;
mod peer;
mod report;

use std::collections::BTreeMap;
use std::mem;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use rand::SeedableRng;
use rand::rngs::StdRng;

pub use health::Summary;
pub use heartbeat::MessageCounts;
use link::Outbox;
use membership::Meeting;
pub use membership::TooManyNodes;
use ownership::Ownership;
pub use ownership::{EpochError, SlotError};
use peer::{News, Peer};

use crate::{Action, Address, Batch, Epoch, Event, Member, NodeId, ShardId, Snapshot, Stored};

/// The longest pause between two looks at the peers.
const TICK: Duration = Duration::from_millis(100);
/// How long a change waits for more changes to share its messages.
const NEWS_DELAY: Duration = Duration::from_millis(5);

/// What an operator has configured.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct Settings {
    /// The ports that others are told. Without a host, the node learns its own.
    pub address: Address,
    /// How long a node may be silent before it is suspected.
    pub node_timeout: Duration,
    /// Whether one slot without an owner takes the whole cluster down.
    pub require_full_coverage: bool,
}

/// One node's view of the cluster.
#[derive(Debug)]
pub struct Cluster {
    settings: Settings,
    myself: Member,
    /// The address at which others have reached this node since it started.
    observed_ip: Option<IpAddr>,
    peers: BTreeMap<NodeId, Peer>,
    /// Keyed by placeholder IDs.
    meetings: BTreeMap<NodeId, Meeting>,
    ownership: Ownership,
    current_epoch: Epoch,
    last_vote_epoch: Epoch,
    up: bool,
    /// Counts the changes to what is stored.
    revision: u64,
    batched_revision: u64,
    next_tick: Instant,
    next_routine_ping: Instant,
    outbox: Outbox,
    received: MessageCounts,
    rng: StdRng,
}

impl Cluster {
    /// Resumes the node in `stored`, or makes a new one whose ID comes from `seed`.
    pub fn new(stored: Option<Stored>, settings: Settings, seed: [u8; 32], now: Instant) -> Self {
        let mut rng = StdRng::from_seed(seed);
        let stored = stored.unwrap_or_else(|| Stored {
            myself: Member {
                shard: ShardId::random(&mut rng),
                ..Member::new(NodeId::random(&mut rng), settings.address)
            },
            others: Vec::new(),
            slots: Default::default(),
            current_epoch: Epoch::ZERO,
            last_vote_epoch: Epoch::ZERO,
        });
        let peer = |member: Member| (member.id, Peer::new(member, now));
        let mut cluster = Self {
            settings,
            myself: stored.myself,
            observed_ip: None,
            peers: stored.others.into_iter().map(peer).collect(),
            meetings: BTreeMap::new(),
            ownership: Ownership::new(stored.myself.id, stored.slots),
            current_epoch: stored.current_epoch,
            last_vote_epoch: stored.last_vote_epoch,
            up: false,
            revision: 1,
            batched_revision: 0,
            next_tick: now,
            next_routine_ping: now,
            outbox: Outbox::default(),
            received: MessageCounts::default(),
            rng,
        };
        cluster.refresh_own_address();
        cluster.update_state();
        cluster
    }

    /// Takes on changed settings.
    pub fn configure(&mut self, settings: Settings, now: Instant) {
        if mem::replace(&mut self.settings, settings) != settings {
            self.refresh_own_address();
            self.update_state();
            self.tell_everyone(News::Myself, now);
        }
    }

    /// Takes in what happened on the network.
    pub fn handle_event(&mut self, event: Event, now: Instant) {
        match event {
            Event::Connected(link) => self.link_opened(link, now),
            Event::Closed(link) => self.link_closed(link, now),
            Event::Received(link, origin, message) => self.receive(link, origin, *message, now),
        }
    }

    /// Does what is due. Events that are already waiting should be handled first, so that a pause
    /// of this node is not taken for the silence of others.
    pub fn handle_timeout(&mut self, now: Instant) {
        if now < self.next_tick {
            return;
        }
        self.next_tick = now + (self.settings.node_timeout / 10).clamp(NEWS_DELAY, TICK);
        self.expire_meetings(now);
        self.tend_links(now);
        self.send_due_pings(now);
        self.suspect_the_silent(now);
    }

    /// When [`Self::handle_timeout`] is due.
    pub fn poll_timeout(&self) -> Instant {
        self.next_tick
    }

    /// The effects of the calls since the last batch, if they had any.
    pub fn poll_batch(&mut self) -> Option<Batch> {
        let actions = self.outbox.take();
        if mem::replace(&mut self.batched_revision, self.revision) == self.revision {
            return (!actions.is_empty()).then(|| Batch { now: actions, ..Batch::default() });
        }
        // Every message states epochs and slots, which this node must not forget once it has.
        let (after_save, now) =
            actions.into_iter().partition(|action| matches!(action, Action::Send(..)));
        Some(Batch { now, save: Some(self.snapshot()), after_save })
    }

    /// What this node has to remember right now.
    pub fn snapshot(&self) -> Snapshot {
        let stored = Stored {
            myself: self.myself,
            others: self.peers.values().map(|peer| peer.member).collect(),
            slots: self.slots().clone(),
            current_epoch: self.current_epoch,
            last_vote_epoch: self.last_vote_epoch,
        };
        Snapshot { revision: self.revision, stored }
    }

    /// This node.
    pub fn myself(&self) -> &Member {
        &self.myself
    }

    /// The member with this ID, which may be this node.
    pub fn member(&self, id: NodeId) -> Option<&Member> {
        if id == self.myself.id { Some(&self.myself) } else { Some(&self.peers.get(&id)?.member) }
    }

    fn mark_unsaved(&mut self) {
        self.revision += 1;
    }

    fn tell_everyone(&mut self, news: News, now: Instant) {
        self.peers.values_mut().for_each(|peer| peer.owe(news));
        self.tick_soon(now);
    }

    fn tick_soon(&mut self, now: Instant) {
        self.next_tick = self.next_tick.min(now + NEWS_DELAY);
    }
}
