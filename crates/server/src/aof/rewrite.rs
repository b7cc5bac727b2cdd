//! Replacing the log by a snapshot.
//!
//! At the snapshot's instant the log goes on in a new file. When the snapshot is on disk, one change
//! of the manifest makes it the base of that file, and drops all the earlier ones.

use std::io;
use std::time::Duration;

use redoubt_commands::{Args, Error, Outcome};
use redoubt_keyspace::snapshot::Scope;
use redoubt_persistence::aof::{BaseFile, Folder, Form, Names, PlainWriter};
use tracing::{info, warn};

use super::writing::Step;
use super::{State, names};
use crate::clients::Handle;
use crate::clock::Tick;
use crate::hosted::Bindings;
use crate::saving::write_rdb;
use crate::server::Server;
use crate::snapshots::{Feed, Purpose};

pub(crate) const BINDINGS: Bindings = &[("bgrewriteaof", bgrewriteaof)];

/// The pause after a failure. Each failed rewrite leaves one more file, so from the third in a row
/// it is a minute and doubles, unless the log is unusable until one succeeds.
const RETRY_DELAY: Duration = Duration::from_secs(5);
const FIRST_LONG_DELAY: Duration = Duration::from_secs(60);
const LONGEST_DELAY: Duration = Duration::from_secs(3600);

pub(super) struct Rewrite {
    pub started: Tick,
    names: Names,
    /// The position of its instant.
    position: u64,
    /// Whether it replaces every file that an fsync has failed on.
    mends: bool,
}

#[derive(Default)]
pub(super) struct Rewrites {
    pub running: Option<Rewrite>,
    pub is_scheduled: bool,
    pub count: u64,
    pub last_duration: Option<Duration>,
    /// How many have failed in a row, and why and when the last did.
    pub failures: u32,
    pub last_failure: Option<(String, Tick)>,
    /// The size that growth is measured from.
    pub reference_size: u64,
}

impl Rewrites {
    pub fn is_running(&self) -> bool {
        self.running.is_some()
    }

    pub fn has_failed(&self) -> bool {
        self.failures > 0
    }

    pub fn note_sync_failure(&mut self) {
        self.running.iter_mut().for_each(|rewrite| rewrite.mends = false);
    }
}

impl Server {
    /// Starts a rewrite now, or as soon as it can. Inside a transaction, this instant would show
    /// half of it.
    pub(super) fn schedule_rewrite(&mut self) {
        self.aof.rewrites.is_scheduled = true;
        if self.running.depth == 0 {
            self.rewrite_if_due();
        }
        self.background.notify_one();
    }

    /// Starts a rewrite that was scheduled, that the log needs, or that its growth asks for.
    pub fn rewrite_if_due(&mut self) {
        let (aof, rewrites) = (&self.aof, &self.aof.rewrites);
        if rewrites.is_running() || aof.state == State::Suspended || !self.can_start_snapshot() {
            return;
        }
        let is_needed = aof.state == State::Starting || aof.writing.sync_failure.is_some();
        let delay = match rewrites.failures.checked_sub(3) {
            Some(more) if !is_needed => LONGEST_DELAY.min(FIRST_LONG_DELAY * (1 << more.min(8))),
            _ => RETRY_DELAY,
        };
        let may_retry =
            rewrites.last_failure.as_ref().is_none_or(|(_, when)| self.clock.since(*when) >= delay);
        if rewrites.is_scheduled || (may_retry && is_needed) {
            self.start_rewrite();
        } else if may_retry && let Some(growth) = self.excessive_growth() {
            info!("Starting automatic rewriting of AOF on {growth}% growth");
            self.start_rewrite();
        }
    }

    fn excessive_growth(&self) -> Option<u64> {
        let ((_, size), limit) = (self.aof.writing.sizes, self.config.auto_aof_rewrite_percentage);
        let growth = (size * 100 / self.aof.rewrites.reference_size.max(1)).saturating_sub(100);
        let is_watched = self.aof.state == State::On && self.aof.writing.failure().is_none();
        (is_watched && limit > 0 && size > self.config.auto_aof_rewrite_min_size && growth >= limit)
            .then_some(growth)
    }

    pub(super) fn start_rewrite(&mut self) {
        self.commit_effects(true);
        let (rewrites, names) = (&mut self.aof.rewrites, names(&self.config));
        (rewrites.is_scheduled, rewrites.count) = (false, rewrites.count + 1);
        rewrites.running = Some(Rewrite {
            started: self.clock.now(),
            names: names.clone(),
            position: self.aof.position,
            mends: true,
        });
        match self.start_base(names) {
            Ok(()) => info!("Background append only file rewriting started"),
            Err(error) => return self.fail_rewrite(&error),
        }
        if self.aof.is_enabled() {
            let is_draft = self.aof.state == State::Starting;
            self.aof.writing.push(Step::Rotate { is_draft }, self.aof.position);
            self.start_recording();
        }
    }

    fn start_base(&mut self, names: Names) -> io::Result<()> {
        if self.aof.state != State::On {
            self.aof.writing.folder = Some(Folder::open(names.clone()).map_err(io::Error::other)?);
        }
        let (config, mut preamble) = (&self.config, self.rdb_preamble());
        preamble.aux.push(("aof-base", "1".to_owned()));
        let form = if config.aof_use_rdb_preamble { Form::Snapshot } else { Form::Commands };
        let time = config.aof_timestamp_enabled.then(|| self.clock.unix().as_secs());
        let (seals, in_steps) = (config.aof_checksums, config.aof_rewrite_incremental_fsync);
        let write = move |feed: &mut Feed| {
            BaseFile::write(&names, in_steps, |file| match form {
                Form::Snapshot => write_rdb(file, preamble, feed),
                Form::Commands => {
                    let mut writer = PlainWriter::start(file, time, seals);
                    preamble.libraries.iter().try_for_each(|source| writer.library(source))?;
                    feed.for_each(|record| writer.key(record))?;
                    writer.finish()
                }
            })
        };
        let completion = Box::new(move |server: &mut Server, outcome| match outcome {
            Ok(()) => {
                // A restart may find the new log from now on, so it must have all that is answered.
                server.aof.holds.is_active = server.aof.is_enabled();
                server.aof.writing.push(Step::Install(form), server.aof.position);
            }
            Err(error) => server.fail_rewrite(&error),
        });
        self.start_snapshot(Purpose::AofRewrite, Scope::Everything, write, completion)
    }

    /// The base has been installed.
    pub(super) fn end_rewrite(&mut self) {
        let aof = &mut self.aof;
        let Some(rewrite) = aof.rewrites.running.take() else { return };
        info!("Background AOF rewrite finished successfully");
        aof.rewrites.last_duration = Some(self.clock.since(rewrite.started));
        (aof.rewrites.failures, aof.rewrites.last_failure) = (0, None);
        aof.rewrites.reference_size = aof.writing.sizes.1;
        aof.writing.sync_failure.take_if(|_| rewrite.mends);
        if aof.is_enabled() {
            aof.state = State::On;
            self.note_flushed(rewrite.position);
            self.secure_aof(self.aof.secured.max(rewrite.position));
        } else {
            aof.writing.reset();
        }
    }

    pub(super) fn fail_rewrite(&mut self, error: &io::Error) {
        warn!("Background AOF rewrite terminated with error: {error}");
        self.abandon_rewrite();
        let rewrites = &mut self.aof.rewrites;
        rewrites.failures += 1;
        rewrites.last_failure = Some((error.to_string(), self.clock.now()));
    }

    /// When this returns, the rewrite has left the log as it was, or has finished.
    pub(super) fn cancel_rewrite(&mut self) {
        self.aof.rewrites.is_scheduled = false;
        self.collect_errands(true);
        if self.aof.rewrites.is_running() {
            warn!("Cancelling the AOF rewrite.");
            self.abandon_rewrite();
        }
    }

    fn abandon_rewrite(&mut self) {
        if let Some(writer) = self.cancel_snapshot(Purpose::AofRewrite) {
            drop(writer.join());
        }
        if let Some(rewrite) = self.aof.rewrites.running.take() {
            BaseFile::discard(&rewrite.names);
            self.aof.rewrites.last_duration = Some(self.clock.since(rewrite.started));
        }
        self.aof.writing.forget_rewrite();
        if self.aof.state != State::On {
            self.stop_recording();
        }
    }
}

fn bgrewriteaof(server: &mut Server, _: Handle, _: Args) -> Outcome {
    if server.aof.rewrites.is_running() {
        return Err(Error::Invalid("Background append only file rewriting already in progress"));
    }
    let must_wait = server.running.depth > 0 || server.snapshots.purpose().is_some();
    server.schedule_rewrite();
    let rewrites = &server.aof.rewrites;
    if let Some((cause, _)) = &rewrites.last_failure
        && !rewrites.is_scheduled
        && !rewrites.is_running()
    {
        return Err(Error::message(format_args!("Can't rewrite the AOF: {cause}")));
    }
    server.reply.status(match must_wait {
        true => "Background append only file rewriting scheduled",
        false => "Background append only file rewriting started",
    });
    Ok(())
}
