//! From the log of effects to the disk.
//!
//! Effects gather in a batch while clients have their turns, and a task that runs after them all
//! writes it. Where that is only a copy to the system's cache, it happens on this thread, which is
//! cheaper than waking another. Whatever may wait for the disk goes to a side thread, and meanwhile
//! the next batch grows: that is the group commit of `appendfsync always`.
//!
//! The folder travels with the step that uses it, so steps happen in order and nothing is locked.
//! Only the fsync of `everysec` runs beside them.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{io, thread};

use redoubt_commands::{Args, Outcome, Readers};
use redoubt_config::AppendFsync;
use redoubt_persistence::aof::{Batch, Folder, Form};
use tokio::sync::Notify;
use tracing::{info, warn};

use super::State;
use super::errand::Errand;
use crate::clients::Handle;
use crate::clock::Tick;
use crate::server::{Server, Shared};

/// The largest batch that this thread writes itself, and whose buffer is used again.
const SMALL_BATCH: usize = 1 << 20;
/// After a write that has taken this long, a side thread does the writing for a while.
const SLOW_WRITE: Duration = Duration::from_millis(1);
const SLOW_SPELL: Duration = Duration::from_secs(1);
const SYNC_PERIOD: Duration = Duration::from_secs(1);
const RETRY_DELAY: Duration = Duration::from_millis(200);

pub(super) enum Step {
    /// Write a batch that ends at this position.
    Append(Batch, u64),
    /// Go on in a new file: one of the log, or a draft.
    Rotate { is_draft: bool },
    /// Make the base that has been written part of the log.
    Install(Form),
}

/// The options as they were when a step began.
#[derive(Clone, Copy)]
struct Manner {
    syncs: bool,
    seals: bool,
    keeps_history: bool,
    delay: Duration,
}

struct Done {
    folder: Folder,
    step: Step,
    has_synced: bool,
    took: Duration,
    outcome: io::Result<()>,
}

#[derive(Default)]
pub(super) struct Writing {
    pub wake: Arc<Notify>,
    /// The effects that no step has yet, and an empty buffer for those after them.
    open: Batch,
    spare: Batch,
    /// The second of the latest timestamp in the file.
    dated: u64,
    steps: VecDeque<Step>,
    /// The folder is here unless an errand has it, or it is closed.
    pub folder: Option<Folder>,
    errand: Option<Errand<Done>>,
    /// The running fsync, which gives the position that it covers, and when the latest began.
    sync: Option<Errand<io::Result<u64>>>,
    sync_started: Option<Tick>,
    /// How far the system has flushed the files, even if they are drafts.
    flushed: u64,
    /// How far they should be flushed without delay, whatever `appendfsync` says.
    demanded: u64,
    slow_write: Option<Tick>,
    /// Why the first step has failed, and when it last did.
    write_failure: Option<(String, Tick)>,
    /// Why an fsync of acknowledged writes has failed. The system may have dropped them, and may
    /// not say so again, so only a rewrite mends it.
    pub sync_failure: Option<String>,
    /// The sizes of the base and of the whole log.
    pub sizes: (u64, u64),
    pub late_syncs: u64,
    delay: Duration,
}

impl Writing {
    /// Why writes cannot be secured at present.
    #[inline]
    pub fn failure(&self) -> Option<&String> {
        self.write_failure.as_ref().map(|(cause, _)| cause).or(self.sync_failure.as_ref())
    }

    pub fn is_syncing(&self) -> bool {
        self.sync.is_some()
    }

    pub fn idle_bytes(&self) -> usize {
        self.open.capacity() - self.open.len() + self.spare.capacity()
    }

    /// Queues a step behind the effects up to `position`, which are all that there are.
    pub fn push(&mut self, step: Step, position: u64) {
        self.close_batch(position);
        if matches!(step, Step::Rotate { .. }) {
            self.dated = 0;
        }
        self.steps.push_back(step);
        self.wake.notify_one();
    }

    /// Drops the steps of a rewrite that have not begun.
    pub fn forget_rewrite(&mut self) {
        self.steps.retain(|step| matches!(step, Step::Append(..)));
    }

    /// Forgets all work and closes the folder. A step that is running is waited for.
    pub fn reset(&mut self) {
        let returned = Errand::collect(&mut self.errand, true).map(|done| done.folder);
        returned.or(self.folder.take()).iter_mut().for_each(Folder::close);
        *self = Self {
            wake: self.wake.clone(),
            late_syncs: self.late_syncs,
            delay: self.delay,
            ..Self::default()
        };
    }

    fn close_batch(&mut self, position: u64) {
        if !self.open.is_empty() {
            let batch = std::mem::replace(&mut self.open, std::mem::take(&mut self.spare));
            self.steps.push_back(Step::Append(batch, position));
        }
    }
}

/// The task that writes.
pub(crate) async fn run(shared: Shared) {
    let wake = shared.borrow().aof.writing.wake.clone();
    let mut announced = 0;
    loop {
        wake.notified().await;
        let mut server = shared.borrow_mut();
        let start = server.clock.tick();
        server.advance_aof();
        server.stats.aof_nanos += server.clock.nanos_between(start, server.clock.tick());
        if std::mem::replace(&mut announced, server.aof.synced) < server.aof.synced {
            server.on_aof_synced();
        }
    }
}

fn perform(mut folder: Folder, mut step: Step, manner: Manner) -> Done {
    let start = Instant::now();
    let outcome = match &mut step {
        Step::Append(batch, _) => {
            thread::sleep(manner.delay);
            folder.append(batch.finish(manner.seals), manner.syncs)
        }
        Step::Rotate { is_draft: true } => folder.begin_draft(),
        Step::Rotate { is_draft: false } => folder.rotate(),
        Step::Install(form) => folder.install_base(*form).map(|()| {
            if !manner.keeps_history {
                remove_history(&mut folder);
            }
        }),
    };
    Done { folder, step, has_synced: manner.syncs, took: start.elapsed(), outcome }
}

pub(super) fn remove_history(folder: &mut Folder) {
    match folder.remove_history() {
        Ok(files) => drop(tokio::task::spawn_blocking(|| drop(files))),
        Err(error) => warn!("Can't take the replaced files off the AOF manifest: {error}"),
    }
}

impl Server {
    /// Takes the closed units of effects.
    #[inline]
    pub fn append_to_aof(&mut self) {
        let (writing, position) = (&mut self.aof.writing, &mut self.aof.position);
        self.effect_log.read(Readers::AOF, |bytes| {
            if writing.open.is_empty() {
                writing.wake.notify_one();
            }
            if self.config.aof_timestamp_enabled && self.clock.unix().as_secs() > writing.dated {
                writing.dated = self.clock.unix().as_secs();
                writing.open.add_time(writing.dated);
            }
            writing.open.tail().extend_from_slice(bytes);
            *position += bytes.len() as u64;
        });
    }

    /// Has the effects so far flushed as soon as they are written.
    pub fn demand_aof_sync(&mut self) {
        self.aof.writing.demanded = self.aof.position;
        self.aof.writing.wake.notify_one();
    }

    /// Lets the passing of time start an fsync, or another attempt at a write.
    pub fn tick_aof(&mut self) {
        if self.aof.is_enabled() {
            self.aof.writing.wake.notify_one();
        }
        self.rewrite_if_due();
    }

    /// Writes and flushes all that there is, while every client waits.
    pub(super) fn drain_aof(&mut self) {
        self.collect_errands(true);
        self.aof.writing.close_batch(self.aof.position);
        self.aof.writing.steps.push_back(Step::Append(Batch::default(), self.aof.position));
        while let Some((folder, step)) = self.next_step() {
            let manner = Manner { syncs: self.aof.writing.steps.is_empty(), ..self.manner() };
            self.end_step(perform(folder, step, manner));
            if self.aof.writing.write_failure.is_some() {
                break;
            }
        }
        self.aof.writing.wake.notify_one();
    }

    pub(super) fn collect_errands(&mut self, wait: bool) {
        if let Some(outcome) = Errand::collect(&mut self.aof.writing.sync, wait) {
            self.end_sync(outcome);
        }
        if let Some(done) = Errand::collect(&mut self.aof.writing.errand, wait) {
            self.end_step(done);
        }
    }

    fn advance_aof(&mut self) {
        self.update_time();
        self.collect_errands(false);
        self.sync_if_due();
        while self.may_begin_step()
            && let Some((folder, step)) = self.next_step()
        {
            let manner = self.manner();
            if self.is_quick(&step, manner) {
                let done = perform(folder, step, manner);
                if done.took > SLOW_WRITE {
                    self.aof.writing.slow_write = Some(self.clock.now());
                }
                self.end_step(done);
            } else {
                let writing = &mut self.aof.writing;
                writing.errand =
                    Some(Errand::start(&writing.wake, move || perform(folder, step, manner)));
            }
        }
        if self.aof.writing.demanded > self.aof.writing.flushed {
            self.sync_if_due();
        }
    }

    fn may_begin_step(&self) -> bool {
        let writing = &self.aof.writing;
        let is_resting = |(_, since): &(_, Tick)| self.clock.since(*since) < RETRY_DELAY;
        // Of two fsyncs at once, only one would hear of a failure.
        let would_overlap = writing.sync.is_some() && self.manner().syncs;
        !would_overlap && !writing.write_failure.as_ref().is_some_and(is_resting)
    }

    fn next_step(&mut self) -> Option<(Folder, Step)> {
        let writing = &mut self.aof.writing;
        writing.folder.as_ref()?;
        if writing.steps.is_empty() {
            writing.close_batch(self.aof.position);
        }
        let step = writing.steps.pop_front()?;
        writing.folder.take().map(|folder| (folder, step))
    }

    /// Whether a step is unlikely to wait for the disk. A write can wait for a running fsync.
    fn is_quick(&self, step: &Step, manner: Manner) -> bool {
        let writing = &self.aof.writing;
        matches!(step, Step::Append(batch, _) if batch.len() <= SMALL_BATCH)
            && !manner.syncs
            && manner.delay.is_zero()
            && writing.sync.is_none()
            && writing.write_failure.is_none()
            && writing.slow_write.is_none_or(|when| self.clock.since(when) > SLOW_SPELL)
    }

    fn fsync_policy(&self) -> AppendFsync {
        let is_excused =
            self.config.no_appendfsync_on_rewrite && self.snapshots.purpose().is_some();
        if is_excused { AppendFsync::No } else { self.config.appendfsync }
    }

    fn manner(&self) -> Manner {
        Manner {
            syncs: self.fsync_policy() == AppendFsync::Always,
            seals: self.config.aof_checksums,
            keeps_history: self.config.aof_disable_auto_gc,
            delay: self.aof.writing.delay,
        }
    }

    fn end_step(&mut self, Done { folder, step, has_synced, took, outcome }: Done) {
        let event = match step {
            Step::Append(..) if has_synced => "aof-fsync-always",
            Step::Append(..) => "aof-write",
            Step::Rotate { .. } | Step::Install(_) => "aof-rename",
        };
        self.note_latency(event, took.as_nanos() as u64);
        let writing = &mut self.aof.writing;
        writing.sizes = folder.sizes();
        writing.folder = Some(folder);
        match (step, outcome) {
            (Step::Append(mut batch, end), Ok(())) => {
                if batch.capacity() <= SMALL_BATCH {
                    batch.clear();
                    writing.spare = batch;
                }
                if writing.write_failure.take().is_some() {
                    info!("The AOF can be written again, and writes are accepted.");
                }
                self.secure_aof(end);
                if has_synced {
                    self.note_flushed(end);
                }
            }
            (step @ Step::Append(..), Err(error)) if self.aof.state == State::On => {
                writing.steps.push_front(step);
                if writing.write_failure.replace((error.to_string(), self.clock.now())).is_none() {
                    warn!(
                        "Error writing to the AOF file: {error}. Writes are refused until it works."
                    );
                    // Clients that wait for room in the buffer are now refused instead.
                    self.resume_postponed();
                }
            }
            (Step::Rotate { .. }, Ok(())) => {}
            (Step::Install(_), Ok(())) => self.end_rewrite(),
            (_, Err(error)) => self.fail_rewrite(&error),
        }
    }

    fn sync_if_due(&mut self) {
        let (policy, writing) = (self.fsync_policy(), &mut self.aof.writing);
        let is_due = match policy {
            AppendFsync::Always => writing.steps.is_empty() && writing.open.is_empty(),
            AppendFsync::EverySec => {
                writing.sync_started.is_none_or(|start| self.clock.since(start) >= SYNC_PERIOD)
            }
            AppendFsync::No => false,
        };
        let position = self.aof.secured;
        let is_demanded = policy != AppendFsync::Always
            && (writing.flushed + 1..=position).contains(&writing.demanded);
        if (is_due || is_demanded)
            && position > writing.flushed
            && writing.sync.is_none()
            && writing.sync_failure.is_none()
            && self.aof.state == State::On
            && let Some(files) = writing.folder.as_mut().map(Folder::unsynced)
        {
            writing.sync_started = Some(self.clock.now());
            writing.sync =
                Some(Errand::start(&writing.wake, move || files.sync().map(|()| position)));
        }
    }

    fn end_sync(&mut self, outcome: io::Result<u64>) {
        let writing = &mut self.aof.writing;
        let was_late = |start| self.clock.since(start) > 2 * SYNC_PERIOD;
        writing.late_syncs += u64::from(writing.sync_started.is_some_and(was_late));
        match outcome {
            Ok(position) => self.note_flushed(position),
            Err(error) => {
                warn!(
                    "Can't fsync the AOF file: {error}. Writes are refused until it is rewritten."
                );
                writing.sync_failure = Some(error.to_string());
                self.aof.rewrites.note_sync_failure();
            }
        }
    }

    /// Everything up to `position` is on disk, unless an earlier fsync has failed.
    pub(super) fn note_flushed(&mut self, position: u64) {
        let writing = &mut self.aof.writing;
        if writing.sync_failure.is_none() {
            writing.flushed = writing.flushed.max(position);
        }
        if self.aof.state == State::On {
            self.aof.synced = self.aof.synced.max(writing.flushed);
        }
    }
}

pub(crate) fn debug_flush_sleep(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    server.aof.writing.delay = Duration::from_micros(args.integer()?.max(0) as u64);
    server.reply.ok();
    Ok(())
}
