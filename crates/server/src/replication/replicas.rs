//! The replicas of this server: sending them the stream, and noticing when they fall behind.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use redoubt_replication::Offset;
use tokio::io::AsyncWrite;
use tracing::{info, warn};

use super::Role;
use crate::client::{Address, Client};
use crate::clients::Handle;
use crate::clock::Tick;
use crate::server::Server;

const PING: &[u8] = b"*1\r\n$4\r\nping\r\n";
const CHUNKS_PER_WRITE: usize = 32;

/// What a client has said of itself with REPLCONF.
#[derive(Clone, Default)]
pub(crate) struct Wishes {
    pub port: u16,
    pub address: Option<String>,
    /// Whether it can take a snapshot whose size is not known ahead.
    pub takes_marked_payload: bool,
    /// Whether it wants a snapshot and no stream.
    pub snapshot_only: bool,
    /// Whether it wants no keys in the snapshot.
    pub functions_only: bool,
    /// Whether it reads the snapshots of Valkey 9, and those of Redis 7.4, as far as it has said.
    pub reads_valkey_9: bool,
    pub reads_rdb_12: bool,
}

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Stage {
    /// Its snapshot has not begun.
    Waiting,
    /// Its snapshot is being written to disk.
    Saving,
    /// Its snapshot is being sent, from a file or as it is made.
    Receiving {
        from_file: bool,
    },
    /// It has a marked snapshot, and gets nothing more until it says that it has found the end.
    Confirming,
    Online,
}

pub(crate) struct Replica {
    /// Where it serves.
    pub host: String,
    pub wishes: Wishes,
    /// Whether it came with SYNC, and so is told no offset and sends none.
    pub is_legacy: bool,
    pub stage: Stage,
    /// How much of the stream it has been sent, once it has a place in it.
    pub position: Option<Offset>,
    /// How much it has applied, and how much it has on disk. Until it has said anything, it may
    /// not even have loaded its snapshot.
    pub has_acked: bool,
    pub acked: Offset,
    pub acked_synced: Option<Offset>,
    /// When it last acknowledged, or moved to its stage.
    pub last_heard: Tick,
    last_kept_alive: Tick,
}

impl Replica {
    pub fn is_online(&self) -> bool {
        matches!(self.stage, Stage::Confirming | Stage::Online)
    }

    pub fn name(&self) -> String {
        format!("{}:{}", self.host, self.wishes.port)
    }
}

impl Client {
    #[inline]
    pub fn is_primary(&self) -> bool {
        matches!(self.role, Role::Primary)
    }

    /// Whether it is neither this server's primary nor one of its replicas.
    #[inline]
    pub fn is_ordinary(&self) -> bool {
        matches!(self.role, Role::Client)
    }

    #[inline]
    pub fn replica(&self) -> Option<&Replica> {
        if let Role::Replica(replica) = &self.role { Some(replica) } else { None }
    }

    #[inline]
    pub fn replica_mut(&mut self) -> Option<&mut Replica> {
        if let Role::Replica(replica) = &mut self.role { Some(replica) } else { None }
    }
}

impl Server {
    pub(super) fn replicas(&self) -> impl Iterator<Item = (Handle, &Replica)> + Clone {
        self.replication
            .replicas
            .iter()
            .filter_map(|&handle| Some((handle, self.clients[handle].replica()?)))
    }

    /// Makes a client a replica that continues from `position`, or else waits for a snapshot.
    pub(super) fn add_replica(
        &mut self,
        handle: Handle,
        is_legacy: bool,
        position: Option<Offset>,
    ) -> String {
        let wishes = self.clients[handle].wishes.take().map(|wishes| *wishes).unwrap_or_default();
        if !wishes.snapshot_only {
            self.advise_on_persistence();
        }
        let (client, now) = (&mut self.clients[handle], self.clock.now());
        let host = wishes.address.clone().unwrap_or_else(|| match &client.origin.peer {
            Address::Tcp(address) => address.ip().to_canonical().to_string(),
            other => other.to_string(),
        });
        let stage = if position.is_some() { Stage::Online } else { Stage::Waiting };
        let replica = Replica {
            host,
            wishes,
            is_legacy,
            stage,
            position,
            has_acked: false,
            acked: 0,
            acked_synced: None,
            last_heard: now,
            last_kept_alive: now,
        };
        let name = replica.name();
        if self.config.repl_disable_tcp_nodelay {
            crate::net::delay_small_packets(client.origin.fd);
        }
        client.role = Role::Replica(Box::new(replica));
        if self.replication.replicas.is_empty() {
            self.replication.last_ping = now;
        }
        self.replication.replicas.push(handle);
        name
    }

    pub(super) fn lose_replica(&mut self, handle: Handle, replica: &Replica) {
        info!("Connection with replica {} lost.", replica.name());
        self.replication.replicas.retain(|&other| other != handle);
        self.replication
            .transfers
            .iter_mut()
            .for_each(|transfer| transfer.members.retain(|&other| other != handle));
        self.replication.alone_since = self.clock.now();
        self.background.notify_one();
    }

    pub fn disconnect_replicas(&mut self) {
        self.replication.replicas.clone().into_iter().for_each(|handle| self.disconnect(handle));
    }

    /// How many replicas have acknowledged lately, unless the options do not ask.
    pub(super) fn count_good_replicas(&self) -> Option<usize> {
        let max_lag = self.config.min_replicas_max_lag;
        let is_good = |replica: &Replica| {
            replica.is_online() && self.clock.since(replica.last_heard).as_secs() <= max_lag
        };
        (self.config.min_replicas_to_write > 0 && max_lag > 0)
            .then(|| self.replicas().filter(|(_, replica)| is_good(replica)).count())
    }

    /// Whether every replica that takes the stream has acknowledged all of it.
    pub fn have_replicas_caught_up(&self) -> bool {
        self.replicas()
            .all(|(_, replica)| replica.is_legacy || replica.acked >= self.replication.offset())
    }

    /// Says which replicas will lack writes if this server stops now.
    pub fn log_replica_lag(&self) {
        let mut in_sync = 0;
        for (_, replica) in self.replicas() {
            match self.replication.offset().saturating_sub(replica.acked) {
                0 => in_sync += 1,
                behind => info!(
                    "Lagging replica {} reported offset {behind} behind master.",
                    replica.name()
                ),
            }
        }
        if let count @ 1.. = self.replication.replicas.len() {
            info!("{in_sync} of {count} replicas are in sync when shutting down.");
        }
    }

    /// The bytes of the stream that a client has yet to be sent.
    pub fn unsent_stream_bytes(&self, client: &Client) -> usize {
        client
            .replica()
            .and_then(|replica| replica.position)
            .map_or(0, |position| (self.replication.offset() - position) as usize)
    }

    /// What the backlog holds anyway costs nothing, so it does not count against a replica.
    pub(super) fn enforce_replica_limit(&mut self, handle: Handle) {
        let unsent = self.unsent_stream_bytes(&self.clients[handle]);
        let mut limit = self.config.client_output_buffer_limit.replica;
        if limit.hard > 0 {
            limit.hard = limit.hard.max(self.config.repl_backlog_size);
        }
        self.enforce_limit(handle, limit, unsent);
    }

    /// Writes the stream to a replica whose queue is empty, until it has all or its socket is full.
    pub fn poll_stream(
        &mut self,
        handle: Handle,
        stream: &mut (impl AsyncWrite + Unpin),
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<()>> {
        let (Some(replica), backlog) =
            (self.clients[handle].replica_mut(), &self.replication.backlog)
        else {
            return Poll::Ready(Ok(()));
        };
        if matches!(replica.stage, Stage::Receiving { .. }) {
            self.background.notify_one();
        }
        while let Some(position) = replica
            .position
            .as_mut()
            .filter(|position| replica.stage == Stage::Online && **position < backlog.end())
        {
            let mut slices = [IoSlice::new(&[]); CHUNKS_PER_WRITE];
            let count = slices
                .iter_mut()
                .zip(backlog.read_from(*position))
                .map(|(slice, bytes)| *slice = IoSlice::new(bytes))
                .count();
            let written = ready!(Pin::new(&mut *stream).poll_write_vectored(cx, &slices[..count]))?;
            if written == 0 {
                return Poll::Ready(Err(io::ErrorKind::WriteZero.into()));
            }
            *position += written as Offset;
            self.stats.count_write(written);
            self.stats.replication.output_bytes += written as u64;
        }
        Poll::Ready(Ok(()))
    }

    /// Shows the replicas that this server is alive, and drops those that show no such thing.
    pub(super) fn check_replicas(&mut self) {
        let is_ping_due = self.clock.since(self.replication.last_ping).as_secs()
            >= self.config.repl_ping_replica_period;
        // A pause may be waiting for the replicas to reach the end, which a ping would move.
        if is_ping_due
            && !self.replication.replicas.is_empty()
            && !self.replication.is_replica()
            && self.pauses.is_empty()
        {
            self.replication.last_ping = self.clock.now();
            self.stream_bytes(PING);
        }
        for handle in self.replication.replicas.clone() {
            let (client, now) = (&mut self.clients[handle], self.clock.now());
            let stuck_since = (!client.output.is_empty()).then_some(client.last_active);
            let Some(replica) = client.replica_mut() else { continue };
            let (silent_since, phase) = match replica.stage {
                Stage::Waiting | Stage::Saving => {
                    if self.clock.since(replica.last_kept_alive) >= Duration::from_secs(1) {
                        replica.last_kept_alive = now;
                        self.deliver(handle, b"\n");
                    }
                    self.enforce_replica_limit(handle);
                    continue;
                }
                Stage::Receiving { .. } => (stuck_since, "full sync"),
                Stage::Confirming | Stage::Online => {
                    ((!replica.is_legacy).then_some(client.last_active), "streaming sync")
                }
            };
            if silent_since
                .is_some_and(|since| self.clock.since(since).as_secs() > self.config.repl_timeout)
            {
                warn!("Disconnecting timedout replica ({phase}): {}", self.describe_client(handle));
                self.disconnect(handle);
            } else {
                self.enforce_replica_limit(handle);
            }
        }
    }
}
