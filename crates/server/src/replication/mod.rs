//! Replication: following a primary, feeding replicas, and changing roles.
//!
//! Every server has a place in one stream. A primary makes the stream from its log of effects. A
//! replica passes on its primary's bytes unchanged, as it applies them, so that offsets mean the
//! same along a whole chain.

mod acknowledgements;
mod applying;
mod commands;
mod disk;
mod failover;
mod following;
mod full_sync;
mod info;
mod metrics;
mod own_keys;
mod receiving;
mod replicas;
mod roles;

use rand::Rng;
use redoubt_commands::table::Flags;
use redoubt_commands::{Error, Outcome, Readers};
use redoubt_replication::{Backlog, History, Offset, ReplId};
use tracing::info;

pub(crate) use self::acknowledgements::AckWait;
use self::disk::Marks;
use self::failover::Failover;
pub(crate) use self::following::follow_primaries;
use self::full_sync::Transfer;
pub(crate) use self::info::report;
use self::own_keys::OwnKeys;
pub(crate) use self::replicas::{Replica, Wishes};
pub(crate) use self::roles::Cause;
use self::roles::Upstream;
use crate::clients::Handle;
use crate::clock::{Clock, Tick};
use crate::hosted::Bindings;
use crate::server::Server;

pub(crate) const BINDINGS: [Bindings; 4] =
    [acknowledgements::BINDINGS, commands::BINDINGS, failover::BINDINGS, info::BINDINGS];

/// The most chunks of the backlog that are freed in one go.
const TRIM_STEP: usize = 64;

/// What a connection is to this server.
#[derive(Default)]
pub(crate) enum Role {
    #[default]
    Client,
    /// Its commands are the stream. They are applied without question, and not answered.
    Primary,
    Replica(Box<Replica>),
}

pub(crate) struct Replication {
    history: History,
    backlog: Backlog,
    /// Whether the data is what the stream says at the backlog's end. Until a first replica comes,
    /// a primary keeps no stream.
    is_streaming: bool,
    replicas: Vec<Handle>,
    /// Since when there has been no replica.
    alone_since: Tick,
    last_ping: Tick,
    transfers: Vec<Transfer>,
    /// The primary, if this is a replica.
    upstream: Option<Upstream>,
    failover: Option<Failover>,
    /// The clients in WAIT and WAITAOF, and whether the replicas have yet to be asked on their behalf.
    waiting: Vec<Handle>,
    wants_acks: bool,
    /// Whether this process has had no data but what clients have written to it.
    pub started_empty: bool,
    own_keys: OwnKeys,
    marks: Marks,
    /// Wakes the task that follows the primary.
    follower: std::rc::Rc<tokio::sync::Notify>,
}

impl Replication {
    pub fn new(clock: &Clock, rng: &mut impl Rng) -> Self {
        Self {
            history: History::new(ReplId::random(rng)),
            backlog: Backlog::default(),
            is_streaming: false,
            replicas: Vec::new(),
            alone_since: clock.now(),
            last_ping: clock.now(),
            transfers: Vec::new(),
            upstream: None,
            failover: None,
            waiting: Vec::new(),
            wants_acks: false,
            started_empty: true,
            own_keys: OwnKeys::default(),
            marks: Marks::default(),
            follower: Default::default(),
        }
    }

    #[inline]
    pub fn is_replica(&self) -> bool {
        self.upstream.is_some()
    }

    /// Whether this is a replica that is not following its primary.
    pub fn lacks_link(&self) -> bool {
        self.upstream.as_ref().is_some_and(|upstream| upstream.link.is_none())
    }

    #[inline]
    pub fn offset(&self) -> Offset {
        self.backlog.end()
    }

    /// Whether this replica keeps its data from a primary that has lost its own.
    pub fn has_refused_sync(&self) -> bool {
        self.upstream.as_ref().is_some_and(|upstream| upstream.has_refused_sync)
    }

    pub fn replica_count(&self) -> usize {
        self.replicas.len()
    }
}

impl Server {
    /// Moves the closed units of effects into the stream.
    #[inline]
    pub fn stream_effects(&mut self) {
        let (before, mut has_grown) = (self.replication.offset(), false);
        self.effect_log
            .read(Readers::REPLICAS, |bytes| has_grown = self.replication.backlog.append(bytes));
        if self.replication.offset() > before {
            self.after_append(before, has_grown);
        }
    }

    /// Adds bytes to the stream that are no effects of this server's commands.
    fn stream_bytes(&mut self, bytes: &[u8]) {
        let before = self.replication.offset();
        let has_grown = self.replication.backlog.append(bytes);
        self.after_append(before, has_grown);
    }

    #[inline]
    fn after_append(&mut self, before: Offset, has_grown: bool) {
        for &handle in &self.replication.replicas {
            let client = &self.clients[handle];
            if client.replica().is_some_and(|replica| replica.position == Some(before)) {
                client.waker.wake_by_ref();
            }
        }
        if has_grown {
            self.replication
                .replicas
                .clone()
                .into_iter()
                .for_each(|handle| self.enforce_replica_limit(handle));
            self.trim_backlog();
        }
    }

    /// Frees some of what is neither within `repl-backlog-size` nor still to be sent.
    fn trim_backlog(&mut self) {
        let kept =
            self.replication.offset().saturating_sub(self.config.repl_backlog_size as Offset);
        let needed =
            self.replicas().filter_map(|(_, replica)| replica.position).fold(kept, Offset::min);
        if self.replication.backlog.trim(needed, TRIM_STEP) {
            self.background.notify_one();
        }
    }

    /// Starts or stops keeping a stream, and lets the log of effects feed it if this is a primary.
    fn set_streaming(&mut self, is_streaming: bool) {
        self.replication.is_streaming = is_streaming;
        self.effect_log
            .set_reading(Readers::REPLICAS, is_streaming && !self.replication.is_replica());
        self.update_followers();
    }

    /// Makes this server's data unrelated to any other's.
    pub fn forget_history(&mut self) {
        self.replication.history = History::new(ReplId::random(&mut self.rng));
    }

    /// The memory that is held for replicas beyond the backlog's size.
    pub fn replica_buffer_bytes(&self) -> usize {
        let queued: usize = self
            .replication
            .replicas
            .iter()
            .map(|&handle| self.clients[handle].output.allocated_bytes())
            .sum();
        queued
            + self
                .replication
                .backlog
                .allocated_bytes()
                .saturating_sub(self.config.repl_backlog_size)
    }

    pub fn backlog_bytes(&self) -> usize {
        self.replication.backlog.allocated_bytes()
    }

    /// Whether [`Self::admit_by_role`] could refuse anything.
    #[inline]
    pub fn has_role_limits(&self) -> bool {
        self.replication.is_replica() || self.config.min_replicas_to_write > 0
    }

    /// Refuses what a replica, or a primary with too few replicas, does not do.
    pub fn admit_by_role(&self, flags: Flags) -> Outcome {
        let (config, writes) = (&self.config, flags.contains(Flags::WRITE));
        let refusal = match &self.replication.upstream {
            None if writes
                && self
                    .count_good_replicas()
                    .is_some_and(|good| good < config.min_replicas_to_write) =>
            {
                "NOREPLICAS Not enough good replicas to write."
            }
            // Until the other has taken over, a write waits: refused, it would have nowhere to go.
            Some(_) if writes && self.replication.failover.is_some() => return Ok(()),
            Some(_) if writes && config.replica_read_only => {
                "READONLY You can't write against a read only replica."
            }
            Some(upstream)
                if upstream.link.is_none()
                    && !config.replica_serve_stale_data
                    && !flags.contains(Flags::STALE) =>
            {
                "MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'."
            }
            _ => return Ok(()),
        };
        Err(Error::coded(refusal))
    }

    /// The work that is due whenever something has changed.
    pub fn replication_slice(&mut self) {
        self.start_full_sync_if_due();
        self.advance_transfers();
        self.ask_for_acks();
        self.fail_waits_for_no_log();
        self.advance_failover();
        self.trim_backlog();
    }

    /// The periodic work.
    pub fn replication_tick(&mut self) {
        self.check_replicas();
        self.check_primary();
        self.expire_own_keys();
        self.replication_slice();
        let (replication, ttl) = (&self.replication, self.config.repl_backlog_ttl);
        let is_unused = replication.is_streaming
            && replication.replicas.is_empty()
            && !replication.is_replica();
        if is_unused && ttl > 0 && self.clock.since(replication.alone_since).as_secs() > ttl {
            // Changes will go unrecorded, so the name must not be used again.
            self.forget_history();
            self.set_streaming(false);
            self.replication.backlog = Backlog::at(self.replication.offset());
            info!("Replication backlog freed after {ttl} seconds without connected replicas.");
        }
    }

    /// Lets go of whatever replication knows of a client that has left.
    pub fn forget_in_replication(&mut self, handle: Handle) {
        match std::mem::take(&mut self.clients[handle].role) {
            Role::Client => {}
            Role::Primary => self.lose_primary(handle),
            Role::Replica(replica) => self.lose_replica(handle, &replica),
        }
    }
}
