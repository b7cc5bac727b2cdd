//! Loading the RDB file at the start, and saving it on request and by the `save` rules.

use std::io;
use std::time::Duration;

use redoubt_commands::table::{Command, Flags};
use redoubt_commands::{Error, Outcome};
use redoubt_persistence::rdb::{self, LoadError, LoadReport, SaveOptions};
use tracing::{info, warn};

use crate::clock::{Clock, Tick};
use crate::server::Server;

/// How long a rule waits after a save has failed.
const RETRY_DELAY: Duration = Duration::from_secs(5);

const UNABLE_TO_SAVE: &str = "MISCONF Redis is configured to save RDB snapshots, but it's currently \
    unable to persist to disk. Writes are refused until a save succeeds, as stop-writes-on-bgsave-error \
    asks. The log has the cause.";

pub(crate) struct Saving {
    /// The Unix time in seconds of the last save that succeeded, or of the start.
    pub last_save_time: u64,
    last_save: Tick,
    /// The keyspace's count of changes at that save.
    saved_changes: u64,
    /// When a save by a rule failed, if none has succeeded since.
    last_failure: Option<Tick>,
    pub saves: u64,
    pub last_load: LoadReport,
}

impl Saving {
    pub fn new(clock: &Clock) -> Self {
        Self {
            last_save_time: clock.unix().as_secs(),
            last_save: clock.now(),
            saved_changes: 0,
            last_failure: None,
            saves: 0,
            last_load: LoadReport::default(),
        }
    }

    #[inline]
    pub fn has_failed(&self) -> bool {
        self.last_failure.is_some()
    }
}

impl Server {
    pub fn unsaved_changes(&self) -> u64 {
        self.keyspace.changes() - self.saving.saved_changes
    }

    /// Loads the RDB file, if there is one.
    pub fn load(&mut self) -> Result<(), LoadError> {
        self.update_time();
        let start = self.clock.now();
        let report = match rdb::load_file(&self.config.dbfilename, &mut self.keyspace) {
            Err(LoadError::Missing) => return Ok(()),
            outcome => outcome?,
        };
        self.update_time();
        info!(
            "Done loading RDB, keys loaded: {}, keys expired: {}.",
            report.keys_loaded, report.keys_expired
        );
        info!("DB loaded from disk: {:.3} seconds", self.clock.since(start).as_secs_f64());
        self.saving.last_load = report;
        Ok(())
    }

    /// Writes the RDB file while every client waits.
    pub fn save(&mut self) -> io::Result<()> {
        let options = SaveOptions {
            compression: self.config.rdbcompression,
            checksum: self.config.rdbchecksum,
        };
        let outcome = rdb::save_file(&self.config.dbfilename, &self.keyspace, &options);
        self.update_time();
        if let Err(error) = &outcome {
            warn!(
                "Failed saving the DB to {}: {error}",
                self.config.dir.join(&self.config.dbfilename).display()
            );
            return outcome;
        }
        info!("DB saved on disk");
        self.saving = Saving {
            saved_changes: self.keyspace.changes(),
            saves: self.saving.saves + 1,
            last_load: self.saving.last_load,
            ..Saving::new(&self.clock)
        };
        Ok(())
    }

    pub fn save_if_due(&mut self) {
        if self.saving.last_failure.is_some_and(|failure| self.clock.since(failure) < RETRY_DELAY) {
            return;
        }
        let (changes, seconds) =
            (self.unsaved_changes(), self.clock.since(self.saving.last_save).as_secs());
        if let Some(rule) =
            self.config.save.iter().find(|rule| changes >= rule.changes && seconds >= rule.seconds)
        {
            info!("{} changes in {} seconds. Saving...", rule.changes, rule.seconds);
            if self.save().is_err() {
                self.saving.last_failure = Some(self.clock.now());
            }
        }
    }

    /// Refuses writes, and PING so that monitoring notices, if the options say so.
    #[cold]
    pub fn admit_while_unable_to_save(&self, command: &Command, flags: Flags) -> Outcome {
        let is_guarded = self.config.stop_writes_on_bgsave_error && !self.config.save.is_empty();
        if is_guarded && (flags.contains(Flags::WRITE) || command.name == "ping") {
            return Err(Error::coded(UNABLE_TO_SAVE));
        }
        Ok(())
    }
}
