//! A replica's side of a full sync.
//!
//! The snapshot is loaded on a side thread, into tables of their own that replace the data only when
//! all of it has come. It gets there through a file or, with `repl-diskless-load`, a short queue.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Cursor, Read, Seek, Write};
use std::pin::pin;
use std::time::Duration;

use redoubt_config::DisklessLoad;
use redoubt_keyspace::Freeing;
use redoubt_persistence::atomic_file::Replacement;
use redoubt_persistence::rdb::LoadReport;
use redoubt_replication::{Offset, Payload, ReplId};
use tokio::sync::mpsc::{self, Receiver, Sender};
use tokio::task::spawn_blocking;
use tokio::time::{interval, timeout};
use tracing::{info, warn};

use super::following::{Link, upstream};
use super::roles::Attempt;
use crate::server::Server;
use crate::{loading, scripts};

const PIECES_IN_FLIGHT: usize = 4;
const HEARTBEAT_PERIOD: Duration = Duration::from_secs(1);
const HEARTBEAT_PATIENCE: Duration = Duration::from_millis(50);

/// Some bytes of the snapshot, and whether they are its last.
type Piece = (Vec<u8>, bool);

/// The loader's end of the queue. A queue that closes before its last piece is an error.
struct Arriving {
    pieces: Receiver<Piece>,
    piece: Cursor<Vec<u8>>,
    is_last: bool,
}

impl Read for Arriving {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let len = self.piece.read(buffer)?;
            if len > 0 || buffer.is_empty() || self.is_last {
                return Ok(len);
            }
            let (bytes, is_last) =
                self.pieces.blocking_recv().ok_or(io::ErrorKind::UnexpectedEof)?;
            (self.piece, self.is_last) = (Cursor::new(bytes), is_last);
        }
    }
}

/// A snapshot that is being received.
struct Incoming {
    payload: Payload,
    total: Option<u64>,
    received: u64,
}

fn load_failure(error: impl Display) -> io::Error {
    io::Error::other(format!("Failed trying to load the MASTER synchronization DB: {error}"))
}

impl Link<'_> {
    /// Replaces the data by the snapshot that follows, which stands for `offset` of stream `id`.
    pub async fn full_sync(&mut self, id: ReplId, offset: Offset) -> io::Result<()> {
        info!("Full resync from master: {id}:{offset}");
        self.shared.borrow_mut().complete_failover();
        let incoming = self.await_snapshot().await?;
        scripts::until_idle(self.shared).await;
        let loads_from_socket = self.shared.borrow().loads_from_socket();
        let (report, file) = if loads_from_socket {
            (self.load_from_socket(id, incoming).await?, None)
        } else {
            let mut replacement = self.download(incoming).await?;
            (self.load_from_file(replacement.file().try_clone()?).await?, Some(replacement))
        };
        let mut server = self.shared.borrow_mut();
        server.finish_full_sync(id, offset, &report);
        file.into_iter().for_each(|file| server.keep_or_discard(file));
        info!("MASTER <-> REPLICA sync: Finished with success");
        Ok(())
    }

    async fn await_snapshot(&mut self) -> io::Result<Incoming> {
        self.note_progress(None, 0);
        let line = self
            .read(|input| {
                let end = input.iter().position(|&byte| byte == b'\n');
                Ok(end.map(|end| (input[..end].trim_ascii_end().to_vec(), end + 1)))
            })
            .await?;
        let payload = Payload::announced_by(&line).ok_or_else(|| {
            io::Error::other(format!("the primary sent no snapshot but: {}", line.escape_ascii()))
        })?;
        let total = if let Payload::Sized(total) = payload { Some(total) } else { None };
        self.note_progress(total, 0);
        Ok(Incoming { payload, total, received: 0 })
    }

    fn note_progress(&self, total: Option<u64>, received: u64) {
        let now = self.shared.borrow().clock.tick();
        upstream(self.shared, |upstream| {
            (upstream.attempt, upstream.last_transfer_io) =
                (Attempt::Transfer { total, received }, now);
        });
    }

    async fn next_piece(&mut self, incoming: &mut Incoming) -> io::Result<Piece> {
        loop {
            let (bytes, is_last) = incoming.payload.take(&mut self.input);
            if is_last || !bytes.is_empty() {
                incoming.received += bytes.len() as u64;
                self.shared.borrow_mut().stats.count_snapshot_input(bytes.len());
                self.note_progress(incoming.total, incoming.received);
                return Ok((bytes, is_last));
            }
            self.receive().await?;
        }
    }

    /// Shows the primary signs of life until `work` is done.
    async fn meanwhile<T>(&mut self, work: impl Future<Output = T>) -> T {
        let (mut work, mut heartbeat) = (pin!(work), interval(HEARTBEAT_PERIOD));
        loop {
            tokio::select! {
                biased;
                outcome = &mut work => return outcome,
                // If the link has gone, the data is still good for a partial resync.
                _ = heartbeat.tick() => drop(timeout(HEARTBEAT_PATIENCE, self.send(b"\n")).await),
            }
        }
    }

    /// The old data is served until the whole snapshot is here, and stays if it never is.
    async fn download(&mut self, mut incoming: Incoming) -> io::Result<Replacement> {
        info!("MASTER <-> REPLICA sync: receiving the snapshot to disk");
        let path = self.shared.borrow().rdb_path();
        let mut replacement = spawn_blocking(move || Replacement::create(&path)).await??;
        loop {
            let (bytes, is_last) = self.next_piece(&mut incoming).await?;
            let write = move || replacement.file().write_all(&bytes).map(|()| replacement);
            replacement = spawn_blocking(write).await??;
            if is_last {
                return Ok(replacement);
            }
        }
    }

    async fn load_from_file(&mut self, mut file: File) -> io::Result<LoadReport> {
        file.rewind()?;
        if self.shared.borrow().keeps_received_snapshot() {
            // Now, so that putting it in place afterwards takes no time.
            file = self.meanwhile(spawn_blocking(move || file.sync_all().map(|()| file))).await??;
        }
        let shared = self.shared;
        self.meanwhile(scripts::until_idle(shared)).await;
        shared.borrow_mut().prepare_for_snapshot(false);
        // Nothing may be awaited between the end of the load and the end of the sync.
        self.meanwhile(loading::load_rdb(shared, file)).await.map_err(load_failure)
    }

    async fn load_from_socket(&mut self, id: ReplId, incoming: Incoming) -> io::Result<LoadReport> {
        let shared = self.shared;
        let keeps_data = shared.borrow().config.repl_diskless_load == DisklessLoad::SwapDb;
        // Data of another stream is no earlier state of the new data, so it is kept but not served.
        let is_served = keeps_data && id == shared.borrow().replication.history.id;
        shared.borrow_mut().prepare_for_snapshot(keeps_data);
        let (sender, pieces) = mpsc::channel(PIECES_IN_FLIGHT);
        let source = Arriving { pieces, piece: Cursor::default(), is_last: false };
        let mut loading = pin!(loading::load_stream(shared, source, incoming.total, is_served));
        let loaded = tokio::select! {
            biased;
            loaded = &mut loading => loaded,
            fed = self.feed(incoming, sender) => match fed {
                Ok(()) => self.meanwhile(loading).await,
                Err(error) => return Err(load_failure(error)),
            },
        };
        loaded.map_err(load_failure)
    }

    /// Passes the snapshot to the loader, unless that gives up.
    async fn feed(&mut self, mut incoming: Incoming, loader: Sender<Piece>) -> io::Result<()> {
        loop {
            let (bytes, is_last) = self.next_piece(&mut incoming).await?;
            if self.meanwhile(loader.send((bytes, is_last))).await.is_err() || is_last {
                return Ok(());
            }
        }
    }
}

impl Server {
    fn loads_from_socket(&self) -> bool {
        match self.config.repl_diskless_load {
            DisklessLoad::Disabled => false,
            DisklessLoad::OnEmptyDb => {
                self.keyspace.databases().iter().all(|database| database.is_empty())
            }
            DisklessLoad::SwapDb => true,
        }
    }

    /// Unless it `keeps_data` during the load, the server lets go of that to make room. The files
    /// stay as they are, so that a crash during the load loses nothing.
    fn prepare_for_snapshot(&mut self, keeps_data: bool) {
        if !keeps_data {
            info!("MASTER <-> REPLICA sync: Flushing old data");
            self.end_what_needs_old_data();
            self.set_streaming(false);
            for db in 0..self.keyspace.databases().len() {
                self.keyspace.flush(db, Freeing::Lazily);
            }
            self.finish_background_work();
            self.count_as_saved();
        }
        info!("MASTER <-> REPLICA sync: Loading DB in memory");
    }

    fn end_what_needs_old_data(&mut self) {
        self.disconnect_replicas();
        self.cancel_background_save();
        self.stop_aof();
    }

    fn finish_full_sync(&mut self, id: ReplId, offset: Offset, report: &LoadReport) {
        self.end_what_needs_old_data();
        self.take_place(id, offset, report);
        self.replication.own_keys = Default::default();
        self.replication.started_empty = false;
        self.restart_aof();
    }

    fn keep_or_discard(&self, snapshot: Replacement) {
        // Freeing a big file's blocks takes long, and happens where its last handle is closed.
        let (old, mut unwanted) = (File::open(self.rdb_path()), Some(snapshot));
        let kept = unwanted.take_if(|_| self.keeps_received_snapshot());
        if let Some(Err(error)) = kept.map(Replacement::commit) {
            warn!("Failed to make the received snapshot the RDB file: {error}");
        }
        drop(spawn_blocking(move || drop((old, unwanted))));
    }

    /// Whether a snapshot that has come through a file becomes the RDB file.
    fn keeps_received_snapshot(&self) -> bool {
        !self.config.rdb_del_sync_files || !self.config.save.is_empty() || self.config.appendonly
    }
}
