//! Becoming a replica or a primary, and keeping one's place in the stream across a restart.

use redoubt_commands::{Error, Readers};
use redoubt_config::Primary;
use redoubt_persistence::rdb::LoadReport;
use redoubt_replication::{Backlog, History, Offset, ReplId};
use tracing::info;

use crate::clients::Handle;
use crate::clock::Tick;
use crate::server::Server;

/// Why a server follows a primary.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Cause {
    /// Its configuration says so.
    Configuration,
    /// It has been told to, and so its data may be replaced.
    Request,
    /// It is handing over to that replica.
    Failover,
}

/// How far an attempt to reach the primary has got.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(super) enum Attempt {
    Resting,
    Connecting,
    Handshake,
    /// The snapshot is being received or loaded. Its size is not always known.
    Transfer {
        total: Option<u64>,
        received: u64,
    },
}

/// The primary that this server follows.
pub(super) struct Upstream {
    pub primary: Primary,
    pub cause: Cause,
    /// The primary as a client, while the link is up.
    pub link: Option<Handle>,
    pub attempt: Attempt,
    /// When anything last came over a link that was up, and when that link ended.
    pub last_contact: Option<(Tick, Tick)>,
    pub last_transfer_io: Tick,
    pub last_ack: Tick,
    /// Whether the request that is running has asked for an acknowledgement.
    pub owes_ack: bool,
    /// The database that the stream has selected.
    pub db: usize,
    /// The part of the stream that has arrived for a transaction which is not whole yet.
    pub unapplied: Vec<u8>,
    /// Whether the last attempt found a primary that has lost its data.
    pub has_refused_sync: bool,
    /// Whether a Sentinel has been seen watching.
    pub is_monitored: bool,
}

impl Server {
    /// Follows `primary` from now on. The data stays until a full sync replaces it.
    pub fn become_replica(&mut self, primary: Primary, cause: Cause) {
        // Effects that a transaction has had so far still belong to this server's own stream.
        self.commit_effects(true);
        let (now, db) = (self.clock.now(), self.stream_db());
        let is_monitored = self.stop_following().is_some_and(|earlier| earlier.is_monitored);
        info!("Connecting to MASTER {}:{}", primary.host, primary.port);
        self.config.replicaof = Some(primary.clone());
        self.replication.upstream = Some(Upstream {
            primary,
            cause,
            link: None,
            attempt: Attempt::Connecting,
            last_contact: None,
            last_transfer_io: now,
            last_ack: now,
            owes_ack: false,
            db,
            unapplied: Vec::new(),
            has_refused_sync: false,
            is_monitored,
        });
        self.after_role_change();
        self.keyspace.void_leases(|_| true);
        let error = Error::coded(
            "UNBLOCKED force unblock from blocking operation, instance state changed (master -> replica?)",
        );
        let blocked: Vec<Handle> = self
            .clients
            .iter()
            .filter(|(_, client)| {
                client.wait.as_ref().is_some_and(crate::waiting::Wait::is_blocked)
            })
            .map(|(handle, _)| handle)
            .collect();
        blocked.into_iter().for_each(|handle| self.give_up_waiting(handle, Some(&error)));
    }

    /// Stops following. Replicas are made to reconnect, and so learn the stream's new name.
    pub fn become_primary(&mut self) {
        self.stop_following();
        self.config.replicaof = None;
        self.branch_history(ReplId::random(&mut rand::rng()));
        self.replication.own_keys = Default::default();
        self.replication.alone_since = self.clock.now();
        self.after_role_change();
        // A full sync that has failed leaves the log closed.
        self.restart_aof();
    }

    pub(super) fn branch_history(&mut self, id: ReplId) {
        let offset = self.replication.offset();
        info!(
            "Setting secondary replication ID to {}, valid up to offset: {}. New replication ID is {id}",
            self.replication.history.id,
            offset + 1
        );
        self.replication.history.branch(id, offset);
        self.disconnect_replicas();
    }

    fn stop_following(&mut self) -> Option<Upstream> {
        if let Some(link) = self.replication.upstream.as_ref()?.link {
            self.disconnect(link);
        }
        self.replication.upstream.take()
    }

    fn after_role_change(&mut self) {
        self.follow_role_in_oom_score();
        self.set_streaming(self.replication.is_streaming);
        self.update_expiry_mode();
        self.memory_limit.is_exhausted = false;
        self.replication.follower.notify_one();
        crate::log::set_role(if self.replication.is_replica() { b'S' } else { b'M' });
    }

    /// The database that the stream has selected at its end.
    fn stream_db(&self) -> usize {
        match &self.replication.upstream {
            Some(upstream) => {
                upstream.link.map_or(upstream.db, |link| self.clients[link].session.db)
            }
            None => self.effect_log.selected(Readers::REPLICAS).unwrap_or(0),
        }
    }

    /// The header fields that tie a snapshot of this instant to its place in the stream.
    pub fn replication_aux(&self) -> Vec<(&'static str, String)> {
        let replication = &self.replication;
        let fields = [
            ("repl-stream-db", self.stream_db().to_string()),
            ("repl-id", replication.history.id.to_string()),
            ("repl-offset", replication.offset().to_string()),
        ];
        if replication.is_streaming { fields.into() } else { Vec::new() }
    }

    /// Takes a place in a stream, because the data has just become what that stream says there.
    pub(super) fn take_place(&mut self, id: ReplId, offset: Offset, report: &LoadReport) {
        (self.replication.history, self.replication.backlog) =
            (History::new(id), Backlog::at(offset));
        self.replication.marks = Default::default();
        let db = report.replication.get("repl-stream-db").and_then(|db| db.parse().ok());
        if let Some(upstream) = &mut self.replication.upstream {
            upstream.db = db.filter(|&db| db < self.keyspace.databases().len()).unwrap_or(0);
        }
        self.set_streaming(true);
    }

    /// Takes up the place at which the RDB file that was loaded at the start had been saved.
    pub fn resume_from(&mut self, report: &LoadReport) {
        let id = report.replication.get("repl-id").and_then(|id| ReplId::parse(id.as_bytes()));
        let offset = report
            .replication
            .get("repl-offset")
            .and_then(|offset| Offset::try_from(offset.parse::<i64>().ok()?).ok());
        let Some((id, offset)) = id.zip(offset) else { return };
        self.take_place(id, offset, report);
        if !self.replication.is_replica() {
            // The process before this one may have gone on after the save.
            self.branch_history(ReplId::random(&mut rand::rng()));
            for (db, key) in &report.expired {
                self.effect_log.add(Readers::REPLICAS, Some(*db), &[b"DEL", key]);
            }
            self.commit_effects(false);
        }
    }
}
