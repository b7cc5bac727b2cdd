//! The source's side of a move.

use std::cell::Cell;
use std::io::{self, Write};
use std::time::Duration;

use bytes::Bytes;
use redoubt_cluster_bus::{MAX_CHUNK_BYTES, MoveId, Offer, Opening, Parcel, Sending};
use redoubt_keyspace::snapshot::Scope;
use redoubt_persistence::aof::PlainWriter;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, timeout_at};

use super::effects::Outbox;
use super::record::{Direction, Record, Stage, Terms};
use super::{Failure, between_scripts, guarded, when};
use crate::cluster::Node;
use crate::server::{Server, Shared};
use crate::snapshots::{Feed, Purpose};

const QUEUED_CHUNKS: usize = 4;
/// When a round of catching up takes no longer than this, the last one is short enough to hold
/// clients for. With a target that is far away or has a slow disk none is, so their number is limited.
const SHORT_ROUND: Duration = Duration::from_millis(5);
const MAX_ROUNDS: usize = 8;

/// Runs the queued exports in turn, since each needs the one snapshot that there can be.
pub(super) async fn run_all(shared: Shared) {
    let queued = shared.borrow_mut().node().moves.queued.clone();
    loop {
        let Some((terms, is_offered)) = next_export(&shared.borrow()) else {
            queued.notified().await;
            continue;
        };
        let export = Export { shared: &shared, terms, progress: Cell::new(Instant::now()) };
        let offered = match is_offered {
            true => Ok(None),
            false => guarded(&shared, export.run(), |server| export.check(server)).await.map(Some),
        };
        let stage = match offered {
            // The connection has to last, since the target drops its copy when that ends.
            Ok(_connection) => await_verdict(&shared, export.terms.id).await,
            Err(failure) => Stage::Failed(failure),
        };
        between_scripts(&shared, |server| server.end_export(export.terms.id, stage)).await;
    }
}

/// The terms of the next export, and whether only its verdict is left to wait for.
fn next_export(server: &Server) -> Option<(Terms, bool)> {
    let mut records = server.cluster.as_ref()?.moves.unfinished();
    let record = records.find(|record| record.direction == Direction::Export)?;
    Some((Terms::of(record, server), record.stage == Stage::HandingOver))
}

async fn await_verdict(shared: &Shared, id: MoveId) -> Stage {
    let settled = |server: &mut Server| {
        let node = server.node();
        let record = node.moves.unfinished().find(|record| record.id == id)?;
        let is_there = |slot| node.view.slots().owner(slot) == Some(record.target);
        node.view.open_offer().is_none().then(|| record.slots.slots().all(is_there))
    };
    match when(shared, settled).await {
        true => Stage::Success,
        false => Stage::Failed("The target does not have the slots".into()),
    }
}

struct Export<'a> {
    shared: &'a Shared,
    terms: Terms,
    /// When the move last got on.
    progress: Cell<Instant>,
}

impl Export<'_> {
    /// Gets all data to the target, and offers it the slots.
    async fn run(&self) -> Result<Sending, Failure> {
        let is_free = |server: &mut Server| {
            self.note_progress(server);
            server.can_start_snapshot().then_some(())
        };
        when(self.shared, is_free).await;
        let mut link = self.connect()?;
        self.receipt(&mut link).await?;

        let started = when(self.shared, |server| is_free(server).map(|()| self.copy(server))).await;
        let Copying { mut chunks, copied } =
            started.map_err(|error| format!("Cannot take a snapshot: {error}"))?;
        while let Some(chunk) = chunks.recv().await {
            self.send(&mut link, Parcel::Chunk(chunk)).await?;
        }
        if !matches!(copied.await, Ok(Ok(()))) {
            return Err("The snapshot was given up".into());
        }
        self.shared.borrow_mut().update_move(self.terms.id, |record| {
            (record.stage, record.keys_done) = (Stage::CatchingUp, record.keys_total);
        });
        for _ in 0..MAX_ROUNDS {
            let start = Instant::now();
            self.catch_up(&mut link, false).await?;
            if start.elapsed() <= SHORT_ROUND {
                break;
            }
        }

        let hold = |server: &mut Server| {
            server.pauses.is_empty().then(|| server.hold_slots(self.terms.id, &self.terms.slots))
        };
        timeout_at(when(self.shared, hold).await, self.catch_up(&mut link, true))
            .await
            .map_err(|_| "The target took too long over the last writes")??;
        between_scripts(self.shared, |server| self.offer(server)).await.map(|()| link)
    }

    fn check(&self, server: &mut Server) -> Result<(), Failure> {
        self.terms.check(server)?;
        let limit = server.config.client_output_buffer_limit.replica.hard;
        if limit > 0 && server.node().moves.buffer_bytes() > limit {
            return Err("The writes to the slots have outgrown the client-output-buffer-limit of \
                replicas"
                .into());
        }
        if self.progress.get().elapsed().as_secs() > server.config.repl_timeout {
            return Err("The target has taken nothing for repl-timeout".into());
        }
        Ok(())
    }

    fn note_progress(&self, server: &mut Server) {
        self.progress.set(Instant::now());
        server.update_move(self.terms.id, |record| record.heard = record.updated);
    }

    fn connect(&self) -> Result<Sending, Failure> {
        let server = &mut *self.shared.borrow_mut();
        self.terms.check(server)?;
        let Terms { id, source, target, ref slots, .. } = self.terms;
        let keys = self.terms.count_keys(server) as u64;
        let node = server.node();
        let address = node.view.bus_of(target).ok_or("The target's address is not known")?;
        let opening = Opening { id, source, target, slots: slots.clone(), keys };
        Ok(node.transport.open_move(address, opening))
    }

    /// Starts the snapshot, and to keep the effects from the same instant on.
    fn copy(&self, server: &mut Server) -> io::Result<Copying> {
        let (sink, chunks) = mpsc::channel(QUEUED_CHUNKS);
        let write = move |feed: &mut Feed| {
            let mut sink = Chunks(sink);
            let mut writer = PlainWriter::start(&mut sink, None, false);
            feed.for_each(|record| writer.key(record))?;
            writer.finish()
        };
        let ranges = self.terms.slots.ranges().iter();
        let ranges: Vec<_> = ranges.map(|range| range.first()..=range.last()).collect();
        let (done, copied) = oneshot::channel();
        let completion = Box::new(|_: &mut Server, outcome| drop(done.send(outcome)));
        server.start_snapshot(Purpose::SlotMove, Scope::Slots(&ranges), write, completion)?;
        server.set_outbox(Some(Outbox::new(self.terms.slots.clone())));
        let keys = self.terms.count_keys(server);
        server.update_move(self.terms.id, |record| {
            (record.stage, record.keys_total) = (Stage::Copying, keys);
        });
        Ok(Copying { chunks, copied })
    }

    /// Sends the effects so far, and waits until they are safe with the target.
    async fn catch_up(&self, link: &mut Sending, is_last: bool) -> Result<(), Failure> {
        let chunks = self.shared.borrow_mut().node().moves.outbox.as_mut().map(Outbox::take);
        for chunk in chunks.into_iter().flatten() {
            self.send(link, Parcel::Chunk(chunk)).await?;
        }
        self.send(link, Parcel::Checkpoint { is_last }).await?;
        self.receipt(link).await
    }

    async fn send(&self, link: &mut Sending, parcel: Parcel) -> Result<(), Failure> {
        if link.parcels.send(parcel).await.is_err() {
            return Err(cause_of_end(link).await);
        }
        self.note_progress(&mut self.shared.borrow_mut());
        Ok(())
    }

    async fn receipt(&self, link: &mut Sending) -> Result<(), Failure> {
        link.receipts.recv().await.ok_or(GONE)??;
        self.note_progress(&mut self.shared.borrow_mut());
        Ok(())
    }

    fn offer(&self, server: &mut Server) -> Result<(), Failure> {
        self.terms.check(server)?;
        // A failover may be under way, and the replica would take these slots along.
        if !server.pauses.is_empty() {
            return Err("Writes were paused during the handover".into());
        }
        let Terms { id, target, ref slots, .. } = self.terms;
        server.set_outbox(None);
        server.update_move(id, |record| record.stage = Stage::HandingOver);
        let node = server.node();
        node.view.offer(id, target, slots.clone(), std::time::Instant::now());
        node.changed.notify_one();
        Ok(())
    }
}

const GONE: &str = "The connection to the target has ended";

/// Why parcels are no longer taken.
async fn cause_of_end(link: &mut Sending) -> Failure {
    link.receipts.recv().await.and_then(Result::err).unwrap_or_else(|| GONE.into())
}

/// A snapshot that has begun.
struct Copying {
    chunks: mpsc::Receiver<Bytes>,
    /// Whether those were all.
    copied: oneshot::Receiver<io::Result<()>>,
}

/// What the snapshot's thread writes to.
struct Chunks(mpsc::Sender<Bytes>);

impl Write for Chunks {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let chunk = &bytes[..bytes.len().min(MAX_CHUNK_BYTES)];
        let sent = self.0.blocking_send(Bytes::copy_from_slice(chunk));
        sent.map(|()| chunk.len()).or(Err(io::ErrorKind::BrokenPipe.into()))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Server {
    /// Holds the slots of an offer that this node had made before it restarted, or has inherited.
    pub(in crate::cluster) fn take_up_open_offer(&mut self) {
        let Some(Node { view, moves, .. }) = &self.cluster else { return };
        let is_new = |offer: &&Offer| moves.holds.iter().all(|hold| hold.id != offer.id);
        let Some(Offer { id, target, slots, .. }) = view.open_offer().filter(is_new).cloned()
        else {
            return;
        };
        let (ends, now) = ((view.myself().id, target), self.clock.unix().as_secs());
        moves.queued.notify_one();
        self.hold_slots(id, &slots);
        let record = Record::new(id, Direction::Export, ends, slots, now);
        self.record_move(Record { stage: Stage::HandingOver, ..record });
    }

    fn end_export(&mut self, id: MoveId, stage: Stage) {
        drop(self.cancel_snapshot(Purpose::SlotMove));
        self.set_outbox(None);
        self.update_move(id, |record| record.end(stage));
        self.release_slots(id);
    }
}
