//! The append-only file.
//!
//! | module | its job |
//! | --- | --- |
//! | [`startup`], [`replay`] | finding the log at the start, and running its commands |
//! | [`writing`] | from the log of effects to the disk |
//! | [`holds`] | keeping back whatever would show a write that the disk does not have yet |
//! | [`rewrite`] | replacing the log by a snapshot |
//!
//! A position counts the bytes of effects since the process started, and never goes back.

mod errand;
mod holds;
mod replay;
mod report;
mod rewrite;
mod startup;
mod writing;

use std::io;

use redoubt_commands::Readers;
use redoubt_config::{Config, ShutdownFlags};
use redoubt_persistence::aof::{Folder, Names};
use tracing::{info, warn};

use self::holds::Holds;
pub use self::replay::ReplayError;
pub(crate) use self::replay::debug_loadaof;
pub(crate) use self::rewrite::BINDINGS;
use self::rewrite::Rewrites;
pub(crate) use self::startup::{begin, load};
use self::writing::Writing;
pub(crate) use self::writing::{debug_flush_sleep, run};
use crate::server::Server;

#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
enum State {
    /// Off whatever the options say, because the data is being replaced.
    #[default]
    Suspended,
    Off,
    /// Switched on, but the log on disk does not lead up to the data until a rewrite has ended.
    Starting,
    On,
}

#[derive(Default)]
pub(crate) struct Aof {
    state: State,
    /// How far effects have been appended.
    position: u64,
    /// How far they are as safe as `appendfsync` asks.
    secured: u64,
    /// How far they are on disk, in a log that a restart would load.
    synced: u64,
    writing: Writing,
    holds: Holds,
    rewrites: Rewrites,
}

impl Aof {
    pub fn is_enabled(&self) -> bool {
        matches!(self.state, State::Starting | State::On)
    }
}

fn names(config: &Config) -> Names {
    Names {
        folder: config.dir.join(&config.appenddirname),
        stem: config.appendfilename.clone().into(),
    }
}

impl Server {
    /// How far the log has been appended.
    pub fn aof_position(&self) -> u64 {
        self.aof.position
    }

    /// How far the log is on disk, if there is one that leads up to the data.
    pub fn aof_synced(&self) -> Option<u64> {
        (self.aof.state == State::On).then_some(self.aof.synced)
    }

    /// Closes the log and keeps it closed until [`Self::restart_aof`]. It waits for the disk.
    pub fn stop_aof(&mut self) {
        self.close_aof();
        self.aof.state = State::Suspended;
    }

    /// Starts a log of the present data, if the options ask for one.
    pub fn restart_aof(&mut self) {
        if self.aof.state == State::Suspended {
            self.aof.state = State::Off;
        }
        if self.aof.state == State::Off && self.config.appendonly {
            self.await_first_rewrite();
        }
    }

    /// Acts on options that differ from `old`.
    pub fn reconfigure_aof(&mut self, old: &Config) -> io::Result<()> {
        if self.aof.is_enabled() && (!self.config.appendonly || self.config.dir != old.dir) {
            self.close_aof();
        }
        if self.aof.state == State::Off && self.config.appendonly {
            Folder::open(names(&self.config)).map_err(io::Error::other)?;
            // A rewrite that is running has kept none of the writes since its start.
            self.close_aof();
            self.await_first_rewrite();
        }
        self.aof.writing.wake.notify_one();
        Ok(())
    }

    /// Whether exiting now leaves a log that has the data, or may leave one that has not.
    pub fn may_exit_with_aof(&self, flags: ShutdownFlags) -> bool {
        if self.aof.state != State::Starting || self.is_loading() || self.aof.rewrites.has_failed()
        {
            return true;
        }
        let is_forced = flags.contains(ShutdownFlags::FORCE);
        warn!("Writing initial AOF{}", if is_forced { ". Exit anyway." } else { ", can't exit." });
        is_forced
    }

    fn await_first_rewrite(&mut self) {
        self.aof.state = State::Starting;
        // The data so far counts as one byte, which is on disk when the base is.
        self.aof.position += 1;
        self.schedule_rewrite();
    }

    fn close_aof(&mut self) {
        self.cancel_rewrite();
        if self.aof.state == State::On {
            info!("Calling fsync() on the AOF file.");
            self.drain_aof();
        }
        // What the options still promise and the disk has refused must never be acknowledged.
        if self.config.appendonly && self.aof.holds.is_active {
            self.disconnect_unsecured();
        }
        self.stop_recording();
        self.aof.state = State::Off;
    }

    /// From now on, effects go to the file that the folder appends to.
    fn start_recording(&mut self) {
        self.effect_log.set_reading(Readers::AOF, true);
        self.update_followers();
    }

    /// Drops whatever has not been written, and lets go of the folder.
    fn stop_recording(&mut self) {
        self.effect_log.set_reading(Readers::AOF, false);
        self.update_followers();
        self.aof.writing.reset();
        self.aof.holds.is_active = false;
        self.secure_aof(self.aof.position);
    }
}
