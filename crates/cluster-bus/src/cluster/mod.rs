//! One node's view of the cluster, as a state machine without I/O.
//!
//! Its driver calls [`Cluster::handle_event`] for what the network brings,
//! [`Cluster::handle_dataset`] for how the data stands, and [`Cluster::handle_timeout`] when
//! [`Cluster::poll_timeout`] has come, and after any call carries out [`Cluster::poll_batch`]. The
//! same seed and the same calls give the same batches.

mod assignment;
mod bans;
mod claims;
mod dataset;
mod election;
mod failure;
mod gossip;
mod handover;
mod health;
mod heartbeat;
mod link;
mod manual_failover;
mod membership;
mod ownership;
mod peer;
mod publishing;
mod report;
mod roles;
mod spares;
mod verdict;
mod voting;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::mem;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use redoubt_protocol::Slot;

pub use assignment::{EpochError, SlotError};
use bans::Bans;
use dataset::Data;
pub use dataset::Dataset;
use election::Election;
use gossip::Telling;
pub use handover::Obstacle;
pub use health::Summary;
pub use link::MessageCounts;
use link::Outbox;
pub use manual_failover::FailoverMode;
use manual_failover::{ManualFailover, WritePause};
use membership::Meeting;
pub use membership::TooManyNodes;
use ownership::Ownership;
use peer::{News, Peer};
use publishing::Publishing;
pub use report::LinkReport;
pub use roles::Objection;
use verdict::Awaited;

use crate::store::Variables;
use crate::{
    Action, Address, Batch, Body, Epoch, Event, LinkId, Member, Message, Move, Names, NodeId,
    Offer, Origin, ShardId, SlotSet, Snapshot, Stamp, Stored,
};

/// The longest pause between two looks at the peers.
const TICK: Duration = Duration::from_millis(100);
/// How long a change waits for more changes to share its messages.
const NEWS_DELAY: Duration = Duration::from_millis(5);

/// What an operator has configured.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Settings {
    /// The ports that others are told. Without a host, the node learns its own.
    pub address: Address,
    /// The names that others are told.
    pub names: Names,
    /// How long a node may be silent before it is suspected.
    pub node_timeout: Duration,
    /// How long a node may be silent before it is pinged, if not half the node timeout.
    pub ping_interval: Option<Duration>,
    /// Whether one slot without a working owner takes the whole cluster down.
    pub require_full_coverage: bool,
    /// Whether this node, as a replica, takes over only when it is told to.
    pub no_failover: bool,
    /// The age of its data beyond which it does not take over unasked.
    pub max_data_age: Option<Duration>,
    /// Whether it moves to a primary that has no replica, or that has taken its shard's last slot.
    pub allow_migration: bool,
    /// How many working replicas it must leave behind when it moves.
    pub migration_barrier: usize,
    /// Whether this node, as a primary that has restarted empty, gives way to a replica with data.
    pub yields_when_empty: bool,
    /// How many bytes of publications may wait for one peer.
    pub publish_queue_limit: Option<usize>,
}

/// One node's view of the cluster.
#[derive(Debug)]
pub struct Cluster {
    settings: Settings,
    myself: Member,
    /// The address at which others have reached this node since it started.
    observed_ip: Option<IpAddr>,
    peers: BTreeMap<NodeId, Peer>,
    /// The peers that are suspected or have failed.
    troubled: BTreeSet<NodeId>,
    /// The peers that have joined last.
    newcomers: VecDeque<NodeId>,
    /// Keyed by placeholder IDs.
    meetings: BTreeMap<NodeId, Meeting>,
    bans: Bans,
    ownership: Ownership,
    /// The slots that are going key by key.
    moves: BTreeMap<Slot, Move>,
    /// The slots in which keys are copies, unless this node's shard owns them.
    copies: SlotSet,
    offer: Option<Offer>,
    awaited: Vec<Awaited>,
    /// Each source's latest offer, while that has no verdict, and the link to answer on.
    unanswered: BTreeMap<NodeId, (LinkId, Offer)>,
    current_epoch: Epoch,
    last_vote_epoch: Epoch,
    /// A primary that shares this node's epoch, while this node may not move on from it.
    collision: Option<NodeId>,
    data: Data,
    election: Option<Election>,
    manual_failover: Option<ManualFailover>,
    write_pause: Option<WritePause>,
    /// A primary without a replica, and since when this node has been the one to go there.
    orphan: Option<(NodeId, Instant)>,
    publishing: Publishing,
    up: bool,
    /// Whether `up` has to be worked out again.
    is_state_stale: bool,
    /// Counts the changes to what is stored.
    revision: u64,
    batched_revision: u64,
    stamp: Stamp,
    next_tick: Instant,
    next_routine: Instant,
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
            moves: BTreeMap::new(),
            variables: Variables::default(),
        });
        let primaries: BTreeSet<_> =
            stored.others.iter().chain([&stored.myself]).filter_map(|it| it.primary).collect();
        let peer = |mut member: Member| {
            // Redis writes a replica's line with the epoch of its primary.
            if member.primary.is_some() {
                member.config_epoch = Epoch::ZERO;
            }
            let wants_replicas = primaries.contains(&member.id);
            (member.id, Peer { wants_replicas, ..Peer::new(member, now) })
        };
        let id = stored.myself.id;
        let Variables { current_epoch, last_vote_epoch, unclaimed, copies, offer } =
            stored.variables;
        let mut cluster = Self {
            myself: stored.myself,
            observed_ip: None,
            peers: stored.others.into_iter().map(peer).collect(),
            troubled: BTreeSet::new(),
            newcomers: VecDeque::new(),
            meetings: BTreeMap::new(),
            bans: Bans::default(),
            ownership: Ownership::new(id, &stored.slots, &unclaimed),
            moves: stored.moves,
            copies,
            offer: None,
            awaited: Vec::new(),
            unanswered: BTreeMap::new(),
            current_epoch,
            last_vote_epoch,
            data: Data::new(settings.yields_when_empty && primaries.contains(&id)),
            collision: None,
            election: None,
            manual_failover: None,
            write_pause: None,
            orphan: None,
            publishing: Publishing::default(),
            up: false,
            is_state_stale: true,
            revision: 1,
            batched_revision: 0,
            stamp: Stamp { run: rng.random(), serial: 0 },
            next_tick: now,
            next_routine: now,
            outbox: Outbox::default(),
            received: MessageCounts::default(),
            settings,
            rng,
        };
        match cluster.myself.primary.and_then(|primary| cluster.peers.get_mut(&primary)) {
            Some(primary) => primary.offer = offer.map(Box::new),
            None => cluster.offer = offer,
        }
        cluster.refresh_own_address();
        cluster.drop_copies();
        cluster.update_state();
        cluster
    }

    /// Takes on changed settings.
    pub fn configure(&mut self, settings: Settings, now: Instant) {
        if self.settings != settings {
            self.settings = settings;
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
        let Some(delay) = now.checked_duration_since(self.next_tick) else { return };
        self.next_tick = now + (self.settings.node_timeout / 10).clamp(NEWS_DELAY, TICK);
        self.excuse_own_pause(delay, now);
        self.expire_meetings(now);
        self.tend_links(now);
        self.judge_peers(now);
        if let Some(other) = self.collision.take() {
            self.resolve_collision(other, now);
        }
        self.advance_comeback();
        self.advance_manual_failover(now);
        self.advance_election(now);
        self.repeat_offer();
        if now >= self.next_routine {
            self.next_routine = now + heartbeat::ROUTINE_INTERVAL;
            self.bans.expire(now);
            self.ping_the_stalest();
            self.consider_migrating(now);
        }
        self.announce_standing(now);
        self.send_due_pings(now);
    }

    /// When [`Self::handle_timeout`] is due.
    pub fn poll_timeout(&self) -> Instant {
        self.next_tick
    }

    /// Brings [`Self::is_up`] up to date with the events so far, as [`Self::poll_batch`] does too.
    pub fn settle(&mut self) {
        if self.is_state_stale {
            self.update_state();
        }
    }

    /// The effects of the calls since the last batch, if they had any.
    pub fn poll_batch(&mut self) -> Option<Batch> {
        self.settle();
        self.send_publications();
        let actions = self.outbox.take();
        if mem::replace(&mut self.batched_revision, self.revision) == self.revision {
            return (!actions.is_empty()).then(|| Batch { now: actions, ..Batch::default() });
        }
        // Messages state epochs, votes and slots, which this node must not forget once they have.
        let (after_save, now) =
            actions.into_iter().partition(|action| matches!(action, Action::Send(..)));
        Some(Batch { now, save: Some(self.snapshot()), after_save })
    }

    /// What this node has to remember right now.
    pub fn snapshot(&self) -> Snapshot {
        let stored = Stored {
            myself: self.myself.clone(),
            others: self.peers.values().map(|peer| peer.member.clone()).collect(),
            slots: self.slots().clone(),
            moves: self.moves.clone(),
            variables: Variables {
                current_epoch: self.current_epoch,
                last_vote_epoch: self.last_vote_epoch,
                unclaimed: self.ownership.unclaimed.clone(),
                copies: self.copies.clone(),
                offer: self.shard_offer().cloned(),
            },
        };
        Snapshot { revision: self.revision, stored }
    }

    /// Grows with each change to what this node has to remember.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// Has the next batch save, even if nothing has changed, and returns the revision that it will have.
    pub fn request_save(&mut self) -> u64 {
        self.mark_unsaved();
        self.revision
    }

    /// This node.
    pub fn myself(&self) -> &Member {
        &self.myself
    }

    /// The member with this ID, which may be this node.
    pub fn member(&self, id: NodeId) -> Option<&Member> {
        if id == self.myself.id { Some(&self.myself) } else { Some(&self.peers.get(&id)?.member) }
    }

    fn receive(&mut self, link: LinkId, origin: Origin, message: Message, now: Instant) {
        let Message { sender, body } = message;
        self.received.count(&body);
        match body {
            Body::Meet(_) | Body::Ping(_) if !matches!(link, LinkId::Inbound(_)) => {}
            Body::Meet(said) => {
                self.admit(sender, origin, &said, now);
                self.hear_request(link, sender, origin, *said, now);
                self.send_heartbeat(link, Body::Pong, Telling::All, now);
            }
            Body::Ping(said) => {
                self.hear_request(link, sender, origin, *said, now);
                self.answer_ping(link, sender, now);
            }
            Body::Pong(said) => self.hear_pong(link, sender, origin, *said, now),
            Body::Publish(pieces) => self.hear_pieces(link, sender, pieces),
            Body::Delivered => self.hear_delivered(link),
            _ if !self.peers.contains_key(&sender) => {}
            Body::Fail(node) => self.hear_fail(sender, node, now),
            Body::Update(updates) => updates.into_iter().for_each(|it| self.hear_update(it, now)),
            Body::VoteRequest(request) => self.hear_vote_request(link, sender, &request, now),
            Body::Vote(vote) => self.hear_vote(sender, vote, now),
            Body::Pause(attempt) => self.hear_pause(link, sender, attempt, now),
            Body::Paused { attempt, offset } => self.hear_paused(sender, attempt, offset, now),
            Body::StepUp => self.hear_step_up(sender, now),
            Body::Offer(offer) => self.hear_offer(link, sender, offer, now),
            Body::Verdict { id, gone } => self.hear_verdict(sender, id, &gone, now),
            Body::Copies(slots) => self.hear_copies(sender, slots),
        }
    }

    fn mark_unsaved(&mut self) {
        self.revision += 1;
    }

    fn tell_everyone(&mut self, news: News, now: Instant) {
        self.peers.values_mut().for_each(|peer| peer.owe(news));
        self.tick_soon(now);
    }

    fn tick_soon(&mut self, now: Instant) {
        self.tick_at(now + NEWS_DELAY);
    }

    fn tick_at(&mut self, moment: Instant) {
        self.next_tick = self.next_tick.min(moment);
    }
}
