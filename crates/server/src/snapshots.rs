//! Running a snapshot: the cursor in slices on this thread, and its writer on a thread of its own.
//!
//! The two are joined by a queue. While the queue is long the cursor rests; changes still add to it,
//! and if it grows longer yet, the clients that would add more wait. So a slow disk or replica
//! slows the snapshot, and never costs more than a bounded amount of memory.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicUsize};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use redoubt_commands::table::{Command, KeyFlags};
use redoubt_keyspace::snapshot::{Batch, Hindrance, Intent, Record, Scope};
use tokio::sync::Notify;

use crate::clients::Handle;
use crate::server::Server;
use crate::waiting::borrowed;

const BATCH_BYTES: usize = 256 * 1024;
/// The length of the queue at which the cursor rests.
const CURSOR_LIMIT: usize = 2 << 20;
/// Clients wait when the queue is longer than both this and a sixteenth of the memory in use.
const MIN_CHANGE_LIMIT: usize = 16 << 20;

/// What a snapshot is for.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Purpose {
    RdbFile,
    AofRewrite,
    /// A full sync that does not touch the disk.
    Replicas,
    SlotMove,
}

/// Called on the data thread when a snapshot's writer has returned, unless it was cancelled.
pub(crate) type Completion = Box<dyn FnOnce(&mut Server, io::Result<()>)>;

#[derive(Default)]
struct Progress {
    queued_bytes: AtomicUsize,
    keys_written: AtomicUsize,
    /// The present `rdb-key-save-delay`, in microseconds.
    key_delay: AtomicI64,
    is_cancelled: AtomicBool,
    has_returned: AtomicBool,
}

/// The writer's end of the queue.
pub(crate) struct Feed {
    batches: Receiver<(Batch, bool)>,
    progress: Arc<Progress>,
    background: Arc<Notify>,
}

impl Feed {
    /// Hands every key to `write`. It fails if the snapshot is cancelled before its end.
    pub fn for_each(
        &mut self,
        mut write: impl FnMut(Record<'_>) -> io::Result<()>,
    ) -> io::Result<()> {
        let cancelled = || io::Error::new(io::ErrorKind::Interrupted, "the snapshot was cancelled");
        loop {
            let (batch, is_last) = self.batches.recv().map_err(|_| cancelled())?;
            for record in batch.records() {
                // The wait for a batch may have used up the unparking that came with a cancellation.
                if !self.progress.is_cancelled.load(Relaxed) {
                    delay_per_key(self.progress.key_delay.load(Relaxed));
                }
                if self.progress.is_cancelled.load(Relaxed) {
                    return Err(cancelled());
                }
                write(record)?;
                self.progress
                    .keys_written
                    .store(self.progress.keys_written.load(Relaxed) + 1, Relaxed);
            }
            self.progress.queued_bytes.fetch_sub(batch.bytes(), Relaxed);
            drop(batch);
            self.background.notify_one();
            if is_last {
                return Ok(());
            }
        }
    }
}

/// Slows a side thread by `rdb-key-save-delay` or `key-load-delay`: that many microseconds, or if
/// negative one for that many keys. Unparking the thread cuts it short.
#[inline]
pub(crate) fn delay_per_key(delay: i64) {
    match delay {
        0 => {}
        micros @ 1.. => thread::park_timeout(Duration::from_micros(micros as u64)),
        keys if rand::random_range(keys..0) == keys => {
            thread::park_timeout(Duration::from_micros(1))
        }
        _ => {}
    }
}

struct Job {
    purpose: Purpose,
    queue: Sender<(Batch, bool)>,
    progress: Arc<Progress>,
    writer: JoinHandle<io::Result<()>>,
    completion: Completion,
    keys_total: usize,
}

#[derive(Default)]
pub(crate) struct Snapshots {
    job: Option<Job>,
    /// Whether the cursor has yet to reach the end, for the job or for one that has been given up.
    is_walking: bool,
    /// Whether a client has been made to wait since the last slice.
    has_postponed: bool,
}

impl Snapshots {
    /// What the running snapshot is for, if there is one.
    pub fn purpose(&self) -> Option<Purpose> {
        self.job.as_ref().map(|job| job.purpose)
    }

    /// The keys written so far, and the keys in all.
    pub fn progress(&self) -> (usize, usize) {
        self.job
            .as_ref()
            .map_or((0, 0), |job| (job.progress.keys_written.load(Relaxed), job.keys_total))
    }

    fn queued_bytes(&self) -> usize {
        self.job.as_ref().map_or(0, |job| job.progress.queued_bytes.load(Relaxed))
    }
}

impl Server {
    /// Whether a snapshot can start now. After a cancelled one, that takes a moment.
    pub fn can_start_snapshot(&self) -> bool {
        self.snapshots.job.is_none() && !self.is_loading() && !self.keyspace.is_snapshotting()
    }

    /// The memory that the running snapshot holds.
    pub fn snapshot_bytes(&self) -> usize {
        self.snapshots.queued_bytes() + self.keyspace.captured_bytes()
    }

    /// Takes a snapshot of this instant, for `write` to write on a thread of its own.
    pub fn start_snapshot(
        &mut self,
        purpose: Purpose,
        scope: Scope<'_>,
        write: impl FnOnce(&mut Feed) -> io::Result<()> + Send + 'static,
        completion: Completion,
    ) -> io::Result<()> {
        if self.snapshots.job.is_some() || !self.keyspace.start_snapshot(scope) {
            return Err(io::Error::new(io::ErrorKind::ResourceBusy, "another snapshot is running"));
        }
        self.snapshots.is_walking = true;
        self.background.notify_one();
        let ((queue, batches), progress) = (mpsc::channel(), Arc::<Progress>::default());
        progress.key_delay.store(self.config.rdb_key_save_delay, Relaxed);
        let mut feed =
            Feed { batches, progress: progress.clone(), background: self.background.clone() };
        let writer = thread::Builder::new().name("snapshot".into()).spawn(move || {
            let outcome = write(&mut feed);
            drop(feed.batches);
            feed.progress.has_returned.store(true, Relaxed);
            feed.background.notify_one();
            outcome
        });
        let writer = writer.inspect_err(|_| self.keyspace.abandon_snapshot())?;
        let keys_total = self.keyspace.databases().iter().map(|database| database.len()).sum();
        self.snapshots.job = Some(Job { purpose, queue, progress, writer, completion, keys_total });
        Ok(())
    }

    /// Gives up the running snapshot if it has this purpose, and returns its writer, which stops at
    /// the next key. Join it if it must not touch a file afterwards.
    pub fn cancel_snapshot(&mut self, purpose: Purpose) -> Option<JoinHandle<io::Result<()>>> {
        let job = self.snapshots.job.take_if(|job| job.purpose == purpose)?;
        job.progress.is_cancelled.store(true, Relaxed);
        job.writer.thread().unpark();
        self.keyspace.abandon_snapshot();
        self.background.notify_one();
        Some(job.writer)
    }

    /// Does one slice of the snapshot's work, if it has any.
    pub fn snapshot_slice(&mut self) {
        let delay = self.config.rdb_key_save_delay;
        if let Some(job) = &self.snapshots.job
            && job.progress.key_delay.swap(delay, Relaxed) != delay
        {
            job.writer.thread().unpark();
        }
        if let Some(job) = self.snapshots.job.take_if(|job| job.progress.has_returned.load(Relaxed))
        {
            self.keyspace.abandon_snapshot();
            self.keyspace.collect_loans();
            (job.completion)(
                self,
                job.writer.join().unwrap_or_else(|_| Err(io::Error::other("the writer panicked"))),
            );
        }
        if self.snapshots.is_walking {
            let (clock, start) = (&self.clock, self.clock.tick());
            let (batch, is_last) = if self.snapshots.queued_bytes() < CURSOR_LIMIT {
                self.background.notify_one();
                self.keyspace.advance_snapshot(|batch| {
                    batch.bytes() >= BATCH_BYTES || clock.is_slice_over(start, clock.tick())
                })
            } else {
                (self.keyspace.take_captured(), false)
            };
            self.snapshots.is_walking = !is_last;
            if let Some(Job { queue, progress, .. }) =
                self.snapshots.job.as_ref().filter(|_| is_last || !batch.is_empty())
            {
                progress.queued_bytes.fetch_add(batch.bytes(), Relaxed);
                // A writer that has gone says why when it is joined.
                let _ = queue.send((batch, is_last));
            }
        }
        self.keyspace.collect_loans();
        if std::mem::take(&mut self.snapshots.has_postponed) {
            self.resume_postponed();
        }
    }

    /// Postpones a write that the snapshot is not ready for, and tells whether it did.
    #[inline(never)]
    pub fn postpone_for_snapshot(
        &mut self,
        handle: Handle,
        command: &Command,
        args: &[&[u8]],
    ) -> bool {
        let must_wait = self.snapshot_hinders(handle, command, args);
        if must_wait {
            self.snapshots.has_postponed = true;
            self.postpone(handle, None);
        }
        must_wait
    }

    /// Whether a client's write had better wait for the snapshot.
    pub fn snapshot_hinders(&mut self, handle: Handle, command: &Command, args: &[&[u8]]) -> bool {
        let is_full =
            self.snapshot_bytes() > MIN_CHANGE_LIMIT.max(redoubt_allocator::used_bytes() / 16);
        let (client, was_captured) = (&self.clients[handle], self.keyspace.captured_bytes());
        let mut worst = Hindrance::None;
        let mut consider = |command: &Command, args: &[&[u8]]| {
            command.visit_keys(args, |key, flags| {
                let discards =
                    flags.intersects(KeyFlags::OW | KeyFlags::RM | KeyFlags::VARIABLE_FLAGS);
                if !flags.intersects(KeyFlags::RO | KeyFlags::NOT_KEY) && (is_full || !discards) {
                    let intent = if discards { Intent::Discard } else { Intent::Keep };
                    worst = worst.max(self.keyspace.prepare_change(client.session.db, key, intent));
                }
            });
        };
        match &client.transaction {
            Some(transaction) => transaction
                .queue
                .iter()
                .for_each(|(command, args)| consider(command, &borrowed(args))),
            None => consider(command, args),
        }
        if self.keyspace.captured_bytes() > was_captured {
            self.background.notify_one();
        }
        worst == Hindrance::BigCopy || (worst == Hindrance::Capture && is_full)
    }
}
