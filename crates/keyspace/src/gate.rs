//! What every access to a key consults and updates, whichever database it is in.

use rand::rngs::SmallRng;

use crate::access::AccessPolicy;
use crate::collections::Limits;
use crate::entry::Entry;
use crate::event::Event;
use crate::journal::Journal;
use crate::leases::{Leases, MaxLeases};
use crate::reclaim::{Freeing, Reclaimer};
use crate::snapshot::Snapshots;

/// The options that govern the keyspace.
#[derive(Clone, Copy, Debug, Default)]
pub struct Settings {
    /// When collections leave their compact encodings.
    pub limits: Limits,
    /// What the access bits record.
    pub access_policy: AccessPolicy,
    /// For keys that expire.
    pub free_expired: Freeing,
    /// For values that a command overwrites or drops in passing.
    pub free_replaced: Freeing,
    /// For DEL.
    pub free_deleted: Freeing,
    /// For FLUSHDB and FLUSHALL without a modifier.
    pub free_flushed: Freeing,
    /// Whether DUMP compresses long strings.
    pub compress_dumps: bool,
    /// The server's memory limit, if it has one.
    pub max_memory: Option<u64>,
    /// The bound on leases.
    pub max_leases: MaxLeases,
}

/// What a read does on meeting a key whose deadline has passed.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub enum ExpiryMode {
    /// It removes the key.
    #[default]
    Remove,
    /// It finds no key but leaves it stored, since the data must not change now.
    Hide,
    /// It finds the key, and so does a write: a log is being applied, which says when keys go.
    Ignore,
}

/// Counters for INFO.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stats {
    /// Reads that found their key.
    pub hits: u64,
    /// Reads that did not.
    pub misses: u64,
    /// Keys removed because their deadline passed.
    pub expired_keys: u64,
    /// Fields of hashes removed because their deadline passed.
    pub expired_fields: u64,
    /// Keys removed to make room.
    pub evicted_keys: u64,
    /// A running estimate of the share of expiring keys that are past their deadline.
    pub stale_share: f64,
}

pub(crate) struct Gate {
    /// Unix time in milliseconds, which stands still during a command.
    pub now: i64,
    pub settings: Settings,
    pub expiry_mode: ExpiryMode,
    /// Whether an access updates the key's access bits.
    pub touching: bool,
    pub stats: Stats,
    /// How many changes commands have made, ever. Expiry is not among them.
    pub changes: u64,
    pub journal: Journal,
    pub leases: Leases,
    pub snapshots: Snapshots,
    pub reclaimer: Reclaimer,
    pub rng: SmallRng,
}

impl Gate {
    pub fn new(now: i64) -> Self {
        Self {
            now,
            settings: Settings::default(),
            expiry_mode: ExpiryMode::default(),
            touching: true,
            stats: Stats::default(),
            changes: 0,
            journal: Journal::default(),
            leases: Leases::default(),
            snapshots: Snapshots::default(),
            reclaimer: Reclaimer::default(),
            rng: rand::make_rng(),
        }
    }

    /// The time by which deadlines are judged.
    #[inline]
    pub fn expiry_time(&self) -> i64 {
        if self.expiry_mode == ExpiryMode::Ignore { i64::MIN } else { self.now }
    }

    #[inline(always)]
    pub fn touch(&mut self, entry: &mut Entry) {
        if self.touching {
            let policy = self.settings.access_policy;
            entry.set_access(policy.touched(entry.view().access(), self.now, &mut self.rng));
        }
    }

    #[inline]
    pub fn count_read(&mut self, db: usize, key: &[u8], found: bool) {
        if found {
            self.stats.hits += 1;
        } else {
            self.stats.misses += 1;
            self.journal.record_key(db, key, Event::KeyMiss);
        }
    }

    #[inline]
    pub fn free(&mut self, entry: Entry, freeing: Freeing) {
        if freeing == Freeing::Lazily {
            let effort = entry.view().value().free_effort();
            self.reclaimer.free(entry, effort);
        }
    }
}
