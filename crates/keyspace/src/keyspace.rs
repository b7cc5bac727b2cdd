//! All databases of a server.

use redoubt_datastructures::dict::{Dict, KeyHash};

use crate::collections::Depth;
use crate::database::{Database, Layout};
use crate::db::Db;
use crate::entry::EntryRef;
use crate::eviction::Pool;
use crate::gate::{ExpiryMode, Gate, Settings, Stats};
use crate::journal::{Change, Journal};
use crate::place::Place;
use crate::reclaim::{Freeing, Receipt, Reclaimer};
use crate::value::ValueRef;

/// The data of a server.
pub struct Keyspace {
    pub(crate) databases: Box<[Database]>,
    pub(crate) gate: Gate,
    /// The database at which the expiry cycle goes on.
    pub(crate) expiry_db: usize,
    pub(crate) eviction_pool: Pool,
    flushes: u64,
}

/// Where a key would be, for loading it into the cache in two steps before it is needed.
#[derive(Clone, Copy, Debug, Default)]
pub struct Probe {
    table: u32,
    bytes: u32,
    hash: KeyHash,
}

impl Keyspace {
    /// Empty databases, at Unix time `now` in milliseconds.
    pub fn new(databases: usize, layout: Layout, now: i64) -> Self {
        Self {
            databases: (0..databases).map(|_| Database::new(layout)).collect(),
            gate: Gate::new(now),
            expiry_db: 0,
            eviction_pool: Pool::default(),
            flushes: 0,
        }
    }

    /// The databases as they are stored.
    #[inline]
    pub fn databases(&self) -> &[Database] {
        &self.databases
    }

    /// Database number `index`, which must exist.
    #[inline]
    pub fn db(&mut self, index: usize) -> Db<'_> {
        Db { keyspace: self, index }
    }

    /// Looks a key up for changing, without counting an access.
    #[inline]
    pub fn place<'a>(&'a mut self, db: usize, key: &'a [u8]) -> Place<'a> {
        Place::find(&mut self.databases[db], &mut self.gate, db, key)
    }

    /// Unix time in milliseconds, as last set.
    #[inline]
    pub fn now(&self) -> i64 {
        self.gate.now
    }

    /// The time by which deadlines are judged: the present, except that under
    /// [`ExpiryMode::Ignore`] it is before all of them.
    #[inline]
    pub fn expiry_time(&self) -> i64 {
        self.gate.expiry_time()
    }

    /// Moves the time, between commands.
    #[inline]
    pub fn set_now(&mut self, now: i64) {
        self.gate.now = now;
    }

    /// The options in force.
    #[inline]
    pub fn settings(&self) -> &Settings {
        &self.gate.settings
    }

    /// The options, for changing.
    pub fn settings_mut(&mut self) -> &mut Settings {
        &mut self.gate.settings
    }

    /// Sets what reads do about expired keys, and returns the earlier mode.
    pub fn set_expiry_mode(&mut self, mode: ExpiryMode) -> ExpiryMode {
        std::mem::replace(&mut self.gate.expiry_mode, mode)
    }

    /// Sets whether accesses update the access bits, and returns the earlier setting.
    #[inline]
    pub fn set_touching(&mut self, touching: bool) -> bool {
        std::mem::replace(&mut self.gate.touching, touching)
    }

    /// How many changes commands have made, ever.
    #[inline]
    pub fn changes(&self) -> u64 {
        self.gate.changes
    }

    /// Counts a change to something that is saved with the keys but kept elsewhere.
    pub fn count_outside_change(&mut self) {
        self.gate.changes += 1;
    }

    /// The record of changes.
    #[inline]
    pub fn journal(&mut self) -> &mut Journal {
        &mut self.gate.journal
    }

    /// Counters for INFO.
    pub fn stats(&self) -> Stats {
        self.gate.stats
    }

    /// The side thread that frees big values.
    pub fn reclaimer(&self) -> &Reclaimer {
        &self.gate.reclaimer
    }

    /// Zeroes the counters.
    pub fn reset_stats(&mut self) {
        self.gate.stats = Stats::default();
        self.gate.reclaimer.reset_stats();
    }

    /// Removes every key of a database. This counts as a change even if it had none.
    pub fn flush(&mut self, db: usize, freeing: Freeing) {
        let database = &mut self.databases[db];
        let keys = database.len() as u64;
        self.gate.changes += keys.max(1);
        self.gate.journal.record(Change::Flushed(db));
        self.gate.leases.void_in(db);
        self.flushes += 1;
        if keys > 0 {
            let mut old = std::mem::replace(database, Database::new(database.layout()));
            database.hidden = std::mem::take(&mut old.hidden);
            if let Some(old) = self.gate.snapshots.adopt(old) {
                self.gate.reclaimer.free_database(old, keys, freeing);
            }
        }
    }

    /// How many times a database has been flushed or replaced.
    pub fn flushes(&self) -> u64 {
        self.flushes
    }

    /// While there is a receipt, a flush that would free its keys at once leaves that to the side
    /// thread, and its caller can wait for the receipt instead.
    pub fn set_flush_receipt(&mut self, receipt: Option<Receipt>) {
        self.gate.reclaimer.flush_receipt = receipt;
    }

    /// Drops all keys for those of `other`, which has as many databases and no snapshot.
    pub fn take_data_of(&mut self, mut other: Self) {
        let changes = self.gate.changes;
        for (db, database) in std::mem::take(&mut other.databases).into_iter().enumerate() {
            self.flush(db, Freeing::Lazily);
            self.databases[db] = database;
        }
        self.gate.changes = changes;
    }

    /// Makes two databases trade their contents.
    pub fn swap(&mut self, a: usize, b: usize) {
        self.databases.swap(a, b);
        [a, b].into_iter().for_each(|db| self.gate.leases.void_in(db));
        self.gate.changes += 1;
        self.gate.journal.record(Change::Swapped(a, b));
    }

    /// Makes room for `keys` more keys before loading. Follow the load with [`Self::shrink_to_fit`].
    pub fn reserve(&mut self, db: usize, keys: usize) {
        if let [table] = &mut *self.databases[db].tables {
            table.reserve(keys);
        }
    }

    /// Gives back room that was reserved for keys that never came.
    pub fn shrink_to_fit(&mut self) {
        self.databases
            .iter_mut()
            .flat_map(|database| &mut database.tables)
            .for_each(Dict::shrink_to_fit);
    }

    /// Starts loading the bucket of `key`.
    #[inline(always)]
    pub fn prefetch_bucket(&self, db: usize, key: &[u8]) -> Probe {
        /// The header, and as much of a value as usually matters.
        const AROUND_KEY: usize = 24;
        let database = &self.databases[db];
        let table = database.table_of(key);
        let hash = database.tables[table].hash(key);
        database.tables[table].prefetch_bucket(hash);
        Probe { table: table as u32, bytes: (key.len() + AROUND_KEY) as u32, hash }
    }

    /// Starts loading members of collections, once the entries of their keys have had time to arrive.
    /// It takes the first `N` pairs of a key and a member.
    #[inline]
    pub fn prefetch_members<'a, const N: usize>(
        &self,
        db: usize,
        pairs: impl Iterator<Item = (&'a [u8], &'a [u8])>,
    ) {
        let (mut found, mut last) = ([None; N], None);
        for (place, (key, member)) in found.iter_mut().zip(pairs) {
            last = last
                .filter(|entry: &EntryRef| entry.key() == key)
                .or_else(|| self.databases[db].get(key));
            *place = last.map(|entry| (entry.value(), member));
        }
        for depth in [Depth::Bucket, Depth::Entry] {
            for &(value, member) in found.iter().flatten() {
                match value {
                    ValueRef::Hash(hash) => hash.prefetch(member, depth),
                    ValueRef::Set(set) => set.prefetch(member, depth),
                    ValueRef::SortedSet(set) => set.prefetch(member, depth),
                    _ => {}
                }
            }
        }
    }

    /// Starts loading the entry, once its bucket has had time to arrive.
    #[inline]
    pub fn prefetch_entry(&self, db: usize, probe: Probe) {
        self.databases[db].tables[probe.table as usize]
            .prefetch_item(probe.hash, probe.bytes as usize);
    }
}
