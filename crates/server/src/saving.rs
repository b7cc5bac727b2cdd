//! The RDB file: saving it on request and by the `save` rules.

use std::io;
use std::path::PathBuf;
use std::time::Duration;

use redoubt_commands::table::{Command, Flags};
use redoubt_commands::{Args, Error, Outcome};
use redoubt_keyspace::snapshot::Scope;
use redoubt_persistence::atomic_file;
use redoubt_persistence::rdb::{Preamble, SaveOptions, Writer};
use redoubt_persistence::stepped::Stepped;
use tracing::{info, warn};

use crate::clients::Handle;
use crate::clock::{Clock, Tick};
use crate::hosted::Bindings;
use crate::server::Server;
use crate::snapshots::{Feed, Purpose};

pub(crate) const BINDINGS: Bindings = &[("save", save), ("bgsave", bgsave), ("lastsave", lastsave)];

/// How long a rule waits after a save has failed.
const RETRY_DELAY: Duration = Duration::from_secs(5);

const IN_PROGRESS: Error = Error::Invalid("Background save already in progress");
const UNABLE_TO_SAVE: &str = "MISCONF Redis is configured to save RDB snapshots, but it's currently \
    unable to persist to disk. Writes are refused until a save succeeds, as stop-writes-on-bgsave-error \
    asks. The log has the cause.";

pub(crate) struct Saving {
    /// The Unix time in seconds of the last save that succeeded, or of the start.
    pub last_save_time: u64,
    last_save: Tick,
    /// The keyspace's count of changes at the instant of that save.
    saved_changes: u64,
    /// When a background save failed, if no save has succeeded since.
    last_failure: Option<Tick>,
    /// Whether BGSAVE has been promised for when it can start.
    is_scheduled: bool,
    /// When the running background save began, and how long the last one took.
    pub started: Option<Tick>,
    pub last_duration: Option<Duration>,
    pub saves: u64,
    /// The keys that the last load kept, and those that it dropped as expired.
    pub last_load: (u64, u64),
}

impl Saving {
    pub fn new(clock: &Clock) -> Self {
        Self {
            last_save_time: clock.unix().as_secs(),
            last_save: clock.now(),
            saved_changes: 0,
            last_failure: None,
            is_scheduled: false,
            started: None,
            last_duration: None,
            saves: 0,
            last_load: (0, 0),
        }
    }

    #[inline]
    pub fn has_failed(&self) -> bool {
        self.last_failure.is_some()
    }
}

/// Writes the keys of `feed` to `sink` as RDB.
pub(crate) fn write_rdb(
    sink: &mut dyn io::Write,
    preamble: Preamble,
    feed: &mut Feed,
) -> io::Result<()> {
    let mut writer = Writer::start(sink, preamble)?;
    feed.for_each(|record| writer.key(record))?;
    writer.finish()
}

impl Server {
    pub fn unsaved_changes(&self) -> u64 {
        self.keyspace.changes() - self.saving.saved_changes
    }

    /// Whether a background save is running, or about to.
    pub fn is_saving(&self) -> bool {
        self.saving.started.is_some()
            || (self.saving.is_scheduled && self.snapshots.purpose().is_none())
    }

    /// Notes that the data is what the RDB file holds.
    pub fn count_as_saved(&mut self) {
        self.saving.saved_changes = self.keyspace.changes();
    }

    /// Everything but the keys of an RDB of this instant, whatever it is for.
    pub fn rdb_preamble(&self) -> Preamble {
        let options = SaveOptions {
            compression: self.config.rdbcompression,
            checksum: self.config.rdbchecksum,
            for_redis_7_0: self.config.rdb_version == 10,
        };
        let mut preamble = Preamble::new(&self.keyspace, &options);
        if options.for_redis_7_0 && !preamble.is_version_10() {
            warn!(
                "Writing RDB version 12 in spite of rdb-version, since hash fields have deadlines."
            );
        }
        preamble.aux = self.replication_aux();
        preamble.libraries = self.library_sources();
        preamble
    }

    pub fn rdb_path(&self) -> PathBuf {
        self.config.dir.join(&self.config.dbfilename)
    }

    /// Writes the RDB file while every client waits, in place of any background save.
    pub fn save(&mut self) -> io::Result<()> {
        self.cancel_background_save();
        self.saving.saves += 1;
        let outcome = atomic_file::replace(&self.rdb_path(), |file| {
            Writer::start(file, self.rdb_preamble())?.write_all(&self.keyspace)
        });
        self.update_time();
        self.note_save(&outcome, self.keyspace.changes());
        outcome
    }

    /// When this returns, the save has left the file as it was, or has finished.
    pub fn cancel_background_save(&mut self) {
        if let Some(writer) = self.cancel_snapshot(Purpose::RdbFile) {
            warn!("Cancelling the background save.");
            drop(writer.join());
            self.saving.started = None;
            self.send_saved_snapshot(false);
        }
    }

    /// After FLUSHALL, an older snapshot must not be what a restart finds.
    pub fn save_after_flush(&mut self) {
        self.cancel_background_save();
        if !self.config.save.is_empty() {
            drop(self.save());
        }
    }

    pub fn start_background_save(&mut self) -> io::Result<()> {
        let (path, preamble, changes) =
            (self.rdb_path(), self.rdb_preamble(), self.keyspace.changes());
        let in_steps = self.config.rdb_save_incremental_fsync;
        let write = move |feed: &mut Feed| {
            atomic_file::replace(&path, |file| {
                write_rdb(&mut Stepped::new(file, in_steps), preamble, feed)
            })
        };
        let completion = Box::new(move |server: &mut Server, outcome| {
            server.end_background_save(&outcome, changes)
        });
        (self.saving.is_scheduled, self.saving.started) = (false, Some(self.clock.now()));
        self.saving.saves += 1;
        let outcome = self.start_snapshot(Purpose::RdbFile, Scope::Everything, write, completion);
        match outcome {
            Ok(()) => info!("Background saving started"),
            Err(_) => self.end_background_save(&outcome, changes),
        }
        outcome
    }

    fn end_background_save(&mut self, outcome: &io::Result<()>, changes: u64) {
        self.saving.last_duration = self.saving.started.take().map(|start| self.clock.since(start));
        self.note_save(outcome, changes);
        self.send_saved_snapshot(outcome.is_ok());
        if outcome.is_ok() {
            info!("Background saving terminated with success");
        } else {
            warn!("Background saving error");
            self.saving.last_failure = Some(self.clock.now());
        }
    }

    fn note_save(&mut self, outcome: &io::Result<()>, changes: u64) {
        if let Err(error) = outcome {
            return warn!("Failed saving the DB to {}: {error}", self.rdb_path().display());
        }
        info!("DB saved on disk");
        let saving = &mut self.saving;
        (saving.last_save_time, saving.last_save) = (self.clock.unix().as_secs(), self.clock.now());
        (saving.saved_changes, saving.last_failure) = (changes, None);
    }

    /// Starts a background save that was scheduled, or that a rule asks for.
    pub fn save_if_due(&mut self) {
        if !self.can_start_snapshot() {
            return;
        }
        let (changes, seconds) =
            (self.unsaved_changes(), self.clock.since(self.saving.last_save).as_secs());
        let may_retry =
            self.saving.last_failure.is_none_or(|failure| self.clock.since(failure) >= RETRY_DELAY);
        let rule = self
            .config
            .save
            .iter()
            .find(|rule| may_retry && changes >= rule.changes && seconds >= rule.seconds);
        if let Some(rule) = rule {
            info!("{} changes in {} seconds. Saving...", rule.changes, rule.seconds);
        }
        if rule.is_some() || self.saving.is_scheduled {
            drop(self.start_background_save());
        }
    }

    /// Whether a save has failed, and the options ask that writes stop then.
    pub fn is_unable_to_save(&self) -> bool {
        self.saving.has_failed()
            && self.config.stop_writes_on_bgsave_error
            && !self.config.save.is_empty()
    }

    /// Refuses writes, and PING so that monitoring notices, if the options say so.
    #[cold]
    pub fn admit_while_unable_to_save(&self, command: &Command, flags: Flags) -> Outcome {
        if self.is_unable_to_save() && (flags.contains(Flags::WRITE) || command.name == "ping") {
            return Err(Error::coded(UNABLE_TO_SAVE));
        }
        Ok(())
    }
}

fn failure(error: io::Error) -> Error {
    Error::message(format_args!("Failed saving the DB: {error}"))
}

fn save(server: &mut Server, _: Handle, _: Args) -> Outcome {
    if server.is_saving() {
        return Err(IN_PROGRESS);
    }
    server.save().map_err(failure)?;
    server.reply.ok();
    Ok(())
}

fn bgsave(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    let may_schedule = args.eat("schedule");
    args.finish()?;
    if server.is_saving() {
        return Err(IN_PROGRESS);
    }
    let is_taken = server.snapshots.purpose().is_some();
    // Inside a transaction, this instant would show half of it.
    if server.running.depth > 0 || (is_taken && may_schedule) {
        server.saving.is_scheduled = true;
        server.reply.status("Background saving scheduled");
        return Ok(());
    }
    if is_taken {
        return Err(Error::Invalid(
            "Another child process is active (AOF?): can't BGSAVE right now. Use BGSAVE SCHEDULE in order to schedule a BGSAVE whenever possible.",
        ));
    }
    if server.can_start_snapshot() {
        server.start_background_save().map_err(failure)?;
    } else {
        // A cancelled snapshot is being wound up, which takes only a moment.
        server.saving.is_scheduled = true;
    }
    server.reply.status("Background saving started");
    Ok(())
}

fn lastsave(server: &mut Server, _: Handle, _: Args) -> Outcome {
    server.reply.count(server.saving.last_save_time as usize);
    Ok(())
}
