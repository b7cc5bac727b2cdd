//! Sending a snapshot to the replicas that cannot continue from the backlog.
//!
//! Replicas that are waiting when it starts share one snapshot. A side thread makes its bytes, from
//! the cursor or from the file that the cursor has written, and they are passed on no faster than
//! the slowest replica takes them.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, TryRecvError, sync_channel};
use std::thread;

use redoubt_commands::Readers;
use redoubt_keyspace::snapshot::Scope;
use redoubt_replication::{Offset, ReplId};
use tokio::sync::Notify;
use tracing::{info, warn};

use super::replicas::{Replica, Stage};
use crate::client::Phase;
use crate::clients::Handle;
use crate::saving::write_rdb;
use crate::server::Server;
use crate::snapshots::{Feed, Purpose};

const PIECE: usize = 256 * 1024;
const PIECES_IN_FLIGHT: usize = 4;
/// A replica gets the next piece when less than this waits for its socket.
const LOW_WATER: usize = 2 * PIECE;

/// What a snapshot must be like for a replica. Only the first kind can come from the RDB file.
#[derive(Clone, Copy, Eq, PartialEq)]
enum Kind {
    Ordinary,
    FunctionsOnly,
    /// With the deadlines of fields in Valkey's form.
    ForValkey,
}

/// A snapshot on its way to some replicas.
pub(super) struct Transfer {
    pub members: Vec<Handle>,
    /// The place in the stream that it stands for.
    offset: Offset,
    /// Its bytes, and then `None`. There is no channel yet while it is being written to disk.
    pieces: Option<Receiver<Option<Vec<u8>>>>,
    is_diskless: bool,
}

/// The side thread's end of a transfer.
struct Pipe(SyncSender<Option<Vec<u8>>>, Arc<Notify>);

impl Pipe {
    fn send(&self, piece: Option<Vec<u8>>) -> io::Result<()> {
        self.0
            .send(piece)
            .map_err(|_| io::Error::new(io::ErrorKind::BrokenPipe, "no replica is left"))?;
        self.1.notify_one();
        Ok(())
    }
}

impl Write for Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let piece = &bytes[..bytes.len().min(PIECE)];
        self.send(Some(piece.to_vec())).map(|()| piece.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Server {
    /// Whether a snapshot is being made for replicas without touching the disk.
    pub fn is_syncing_diskless(&self) -> bool {
        self.snapshots.purpose() == Some(Purpose::Replicas)
    }

    fn kind_for(&self, Replica { wishes, .. }: &Replica) -> Kind {
        let is_valkey =
            wishes.reads_valkey_9 && !wishes.reads_rdb_12 && wishes.takes_marked_payload;
        if wishes.functions_only {
            Kind::FunctionsOnly
        } else if is_valkey && self.keyspace.has_field_deadlines() {
            Kind::ForValkey
        } else {
            Kind::Ordinary
        }
    }

    fn is_diskless_for(&self, replica: &Replica) -> bool {
        self.kind_for(replica) != Kind::Ordinary
            || (self.config.repl_diskless_sync && replica.wishes.takes_marked_payload)
    }

    /// Lets a new replica share a snapshot that is still being written to disk, or else wait for its own.
    pub(super) fn seek_snapshot_for(&mut self, handle: Handle) {
        let (kept_from, is_ordinary) = (
            self.replication.backlog.start(),
            self.clients[handle]
                .replica()
                .is_some_and(|replica| self.kind_for(replica) == Kind::Ordinary),
        );
        let shareable = |transfer: &&mut Transfer| {
            is_ordinary && transfer.pieces.is_none() && transfer.offset >= kept_from
        };
        if let Some(transfer) = self.replication.transfers.iter_mut().find(shareable) {
            info!("Waiting for end of BGSAVE for SYNC");
            transfer.members.push(handle);
            let offset = transfer.offset;
            self.announce_snapshot(handle, offset, Stage::Saving);
        }
        self.background.notify_one();
    }

    pub(super) fn start_full_sync_if_due(&mut self) {
        let waiting = self.replicas().filter(|(_, replica)| replica.stage == Stage::Waiting);
        let Some((_, first)) = waiting.clone().next().filter(|_| self.can_start_snapshot()) else {
            return;
        };
        let (kind, longest) = (self.kind_for(first), self.clock.since(first.last_heard));
        let alike = waiting.filter(|(_, replica)| self.kind_for(replica) == kind);
        let is_diskless = alike.clone().all(|(_, replica)| self.is_diskless_for(replica));
        let members: Vec<Handle> = alike.map(|(handle, _)| handle).collect();
        let is_full = (1..=members.len()).contains(&self.config.repl_diskless_sync_max_replicas);
        if is_diskless && !is_full && longest.as_secs() < self.config.repl_diskless_sync_delay {
            return;
        }

        info!(
            "Starting BGSAVE for SYNC with target: {}",
            if is_diskless { "replicas sockets" } else { "disk" }
        );
        self.effect_log.set_reading(Readers::REPLICAS, !self.replication.is_replica());
        let started = if is_diskless {
            self.start_diskless_snapshot(kind).map(Some)
        } else {
            self.start_background_save().map(|()| None)
        };
        let offset = self.replication.offset();
        match started {
            Ok(pieces) => {
                let stage =
                    if is_diskless { Stage::Receiving { from_file: false } } else { Stage::Saving };
                members.iter().for_each(|&handle| self.announce_snapshot(handle, offset, stage));
                self.replication.transfers.push(Transfer { members, offset, pieces, is_diskless });
            }
            Err(error) => {
                warn!("BGSAVE for replication failed: {error}");
                members.into_iter().for_each(|handle| self.disconnect(handle));
            }
        }
    }

    fn announce_snapshot(&mut self, handle: Handle, offset: Offset, stage: Stage) {
        let Some(replica) = self.clients[handle].replica_mut() else { return };
        (replica.stage, replica.position) =
            (stage, (!replica.wishes.snapshot_only).then_some(offset));
        if !replica.is_legacy {
            self.deliver(
                handle,
                format!("+FULLRESYNC {} {offset}\r\n", self.replication.history.id).as_bytes(),
            );
        }
    }

    fn start_diskless_snapshot(&mut self, kind: Kind) -> io::Result<Receiver<Option<Vec<u8>>>> {
        let (sender, pieces) = sync_channel(PIECES_IN_FLIGHT);
        let (mut pipe, mut preamble) = (Pipe(sender, self.background.clone()), self.rdb_preamble());
        preamble.is_for_valkey = kind == Kind::ForValkey;
        let mark = ReplId::random(&mut self.rng).to_string();
        let write = move |feed: &mut Feed| {
            pipe.write_all(format!("$EOF:{mark}\r\n").as_bytes())?;
            write_rdb(&mut pipe, preamble, feed)?;
            pipe.write_all(mark.as_bytes())?;
            pipe.send(None)
        };
        let completion = Box::new(|_: &mut Server, outcome: io::Result<()>| match outcome {
            Ok(()) => info!("Background RDB transfer terminated with success"),
            Err(error) => warn!("Background transfer error: {error}"),
        });
        self.start_snapshot(
            Purpose::Replicas,
            if kind == Kind::FunctionsOnly { Scope::Nothing } else { Scope::Everything },
            write,
            completion,
        )?;
        Ok(pieces)
    }

    /// Starts sending the RDB file to the replicas that have waited for it, or drops them if the save
    /// has failed or been cancelled.
    pub fn send_saved_snapshot(&mut self, is_saved: bool) {
        let Some(place) =
            self.replication.transfers.iter().position(|transfer| transfer.pieces.is_none())
        else {
            return;
        };
        let (sender, pieces) = sync_channel(PIECES_IN_FLIGHT);
        self.replication.transfers[place].pieces = Some(pieces);
        self.background.notify_one();
        if !is_saved {
            return;
        }
        for &handle in &self.replication.transfers[place].members {
            self.clients[handle]
                .replica_mut()
                .into_iter()
                .for_each(|replica| replica.stage = Stage::Receiving { from_file: true });
        }
        let mut pipe = BufWriter::with_capacity(PIECE, Pipe(sender, self.background.clone()));
        let mut send = move |mut file: File| {
            write!(pipe, "${}\r\n", file.metadata()?.len())?;
            io::copy(&mut file, &mut pipe)?;
            pipe.flush()?;
            pipe.get_ref().send(None)
        };
        let started = File::open(self.rdb_path()).and_then(|file| {
            thread::Builder::new().name("full-sync".into()).spawn(move || send(file))
        });
        if let Err(error) = started {
            warn!("SYNC failed. Can't send the DB after BGSAVE: {error}");
        }
        self.remove_sync_file();
    }

    /// With `rdb-del-sync-files`, a server that persists nothing leaves no snapshot on its disk.
    pub(super) fn remove_sync_file(&self) {
        if self.config.rdb_del_sync_files && self.config.save.is_empty() && !self.config.appendonly
        {
            let path = self.rdb_path();
            drop(tokio::task::spawn_blocking(move || std::fs::remove_file(path)));
        }
    }

    pub(super) fn advance_transfers(&mut self) {
        let mut place = 0;
        while let Some(transfer) = self.replication.transfers.get(place) {
            let is_ready = transfer
                .members
                .iter()
                .all(|&handle| self.clients[handle].output.len() < LOW_WATER);
            let received = match &transfer.pieces {
                _ if transfer.members.is_empty() => Err(TryRecvError::Disconnected),
                Some(pieces) if is_ready => pieces.try_recv(),
                _ => Err(TryRecvError::Empty),
            };
            match received {
                Err(TryRecvError::Empty) => place += 1,
                Ok(Some(piece)) => {
                    self.stats.replication.output_bytes +=
                        (piece.len() * transfer.members.len()) as u64;
                    for &handle in &transfer.members {
                        self.clients[handle].output.push(&piece);
                        self.clients[handle].waker.wake_by_ref();
                    }
                }
                Ok(None) => {
                    let Transfer { members, is_diskless, .. } =
                        self.replication.transfers.remove(place);
                    if is_diskless {
                        info!(
                            "Diskless rdb transfer, done reading from pipe, {} replicas still up.",
                            members.len()
                        );
                    }
                    members
                        .into_iter()
                        .for_each(|handle| self.finish_transfer(handle, is_diskless));
                }
                Err(TryRecvError::Disconnected) => self.drop_transfer(place),
            }
        }
    }

    fn drop_transfer(&mut self, place: usize) {
        let transfer = self.replication.transfers.remove(place);
        let is_latest = place == self.replication.transfers.len();
        if transfer.is_diskless && transfer.members.is_empty() {
            info!("Diskless rdb transfer, last replica dropped.");
        }
        if transfer.is_diskless && is_latest {
            drop(self.cancel_snapshot(Purpose::Replicas));
        } else if transfer.pieces.is_none() && self.config.save.is_empty() {
            self.cancel_background_save();
        }
        transfer.members.into_iter().for_each(|handle| self.disconnect(handle));
    }

    fn finish_transfer(&mut self, handle: Handle, is_diskless: bool) {
        let client = &mut self.clients[handle];
        client.waker.wake_by_ref();
        client.last_active = self.clock.now();
        let Some(replica) = client.replica_mut() else { return };
        (replica.stage, replica.last_heard) =
            (if is_diskless { Stage::Confirming } else { Stage::Online }, self.clock.now());
        info!("Synchronization with replica {} succeeded", replica.name());
        if replica.wishes.snapshot_only {
            client.phase = Phase::Draining;
        }
    }
}
