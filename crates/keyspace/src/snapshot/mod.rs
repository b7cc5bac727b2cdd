//! The data as it was at one instant, taken out a little at a time while it goes on changing.
//!
//! # The guarantee
//!
//! Every entry has a mark, and every table says which mark means "dealt with". Starting a snapshot
//! flips that for the tables in it, so that all their entries become pending at once. An entry stops
//! being pending when it is captured, which happens when the cursor reaches it or just before it
//! changes, whichever is first; new entries are born dealt with. So each key that existed at the
//! start is captured exactly once, as it was then, and no other key is.
//!
//! The cursor misses no entry that stays in its table, and one that leaves is captured on leaving.
//! A database keeps its part in the snapshot when it is swapped, and a flushed one is handed over.
//!
//! # The cost
//!
//! Capturing copies a small value into a [`Batch`], and only lends a large one (see [`loan`]).
//! Encoding, compressing and writing are the business of whichever thread reads the batches. Big
//! values go last, when nothing is pending, so that no captures pile up behind one.

mod batch;
mod loan;

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use redoubt_datastructures::dict;
use redoubt_protocol::Slot;

pub use self::batch::{Batch, Record};
use self::loan::Loans;
use crate::database::{Database, Layout};
use crate::entry::{Entry, EntryRef};
use crate::keyspace::Keyspace;

/// A value above this size is lent rather than copied.
const MAX_COPIED: usize = 4 * 1024;
/// A value above this size takes too long to copy even when it is about to change.
const BIG: usize = 256 * 1024;
/// The elements from which the size of a collection is judged.
const SAMPLES: usize = 2;
/// Buckets walked between two looks at the clock.
const BUCKETS_PER_CHECK: usize = 16;

/// Which keys a snapshot has.
#[derive(Clone, Copy, Debug)]
pub enum Scope<'a> {
    /// Those of all databases.
    Everything,
    /// None.
    Nothing,
    /// Those of these slots, under [`Layout::PerSlot`].
    Slots(&'a [RangeInclusive<Slot>]),
}

/// What a change is about to do with a key's value.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Intent {
    /// It drops the value, or puts another in its place.
    Discard,
    /// It goes on using the value.
    Keep,
}

/// What a running snapshot means for a change to a key.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Hindrance {
    /// Nothing to speak of.
    None,
    /// The old value will be added to the batch.
    Capture,
    /// A big value would have to be copied. It is on its way out, so the change had better wait.
    BigCopy,
}

/// A database's part in the running snapshot.
#[derive(Clone, Copy)]
pub(crate) struct Part {
    /// The number that it had at the start.
    db: usize,
    /// Where the cursor is; `None` once it has been through.
    cursor: Option<u64>,
}

#[derive(Default)]
pub(crate) struct Snapshots {
    running: Option<Running>,
    loans: Loans,
    /// Flushed databases that have pending or lent entries.
    orphans: Vec<Database>,
}

#[derive(Default)]
struct Running {
    batch: Batch,
    /// Big values, each in a batch of its own, by the address of its entry.
    deferred: BTreeMap<usize, Batch>,
    /// Whether nobody wants the result. The walk still goes on, to leave no entry pending.
    is_abandoned: bool,
    /// Which tables are in it, unless all are.
    tables: Option<Vec<bool>>,
}

impl Snapshots {
    /// Whether a change must call [`Self::protect`].
    #[inline]
    pub fn is_active(&self) -> bool {
        self.running.is_some() || !self.loans.is_empty()
    }

    /// Keeps a change to `entry` from showing in any snapshot. `mark` is its table's.
    #[inline(never)]
    pub fn protect(&mut self, part: Option<Part>, mark: bool, entry: &mut Entry, intent: Intent) {
        self.capture_if_pending(part, mark, entry);
        if let Some(running) = &mut self.running {
            running.hurry(entry.view());
        }
        self.loans.settle(entry, intent);
    }

    /// Takes a flushed database if a snapshot needs it, and otherwise gives it back.
    pub fn adopt(&mut self, database: Database) -> Option<Database> {
        if !self.is_active() {
            return Some(database);
        }
        self.orphans.push(database);
        None
    }

    #[inline]
    fn capture_if_pending(&mut self, part: Option<Part>, mark: bool, entry: &mut Entry) {
        if entry.view().mark() == mark {
            return;
        }
        entry.set_mark(mark);
        let (Some(running), Some(Part { db, .. })) =
            (self.running.as_mut().filter(|running| !running.is_abandoned), part)
        else {
            return;
        };
        let entry = entry.view();
        match entry.memory_usage(SAMPLES) {
            size @ ..=MAX_COPIED => running.batch.push_copy(db, entry, size),
            size @ ..=BIG => running.batch.push_loan(db, entry, self.loans.lend(entry), size),
            _ => {
                let mut batch = Batch::default();
                batch.push_loan(db, entry, self.loans.lend(entry), BIG);
                running.deferred.insert(entry.address().addr().get(), batch);
            }
        }
    }

    /// Walks on through one database, and tells whether it is through.
    fn walk(
        &mut self,
        database: &mut Database,
        should_stop: &mut impl FnMut(&Batch) -> bool,
    ) -> bool {
        let table_bits = database.tables.len().ilog2();
        for step in 1.. {
            let (Some(running), Some(part @ Part { cursor: Some(cursor), .. })) =
                (&self.running, database.part)
            else {
                break;
            };
            if step % BUCKETS_PER_CHECK == 0 && should_stop(&running.batch) {
                return false;
            }
            let table = cursor as usize & (database.tables.len() - 1);
            let (mark, is_wanted) =
                (database.marks[table], running.tables.as_ref().is_none_or(|tables| tables[table]));
            let capture = |entry: &mut Entry| self.capture_if_pending(Some(part), mark, entry);
            let cursor = match is_wanted
                .then(|| database.tables[table].scan_mut(cursor >> table_bits, capture))
            {
                None | Some(0) => (table + 1 < database.tables.len()).then_some(table as u64 + 1),
                Some(within) => Some(within << table_bits | table as u64),
            };
            database.part = Some(Part { cursor, ..part });
        }
        true
    }
}

impl Running {
    /// Moves a deferred value to the batch.
    fn hurry(&mut self, entry: EntryRef<'_>) {
        if let Some(big) = self.deferred.remove(&entry.address().addr().get()) {
            self.batch.append(big);
        }
    }
}

impl Keyspace {
    /// Whether a snapshot is running, an abandoned one is being wound up, or a reader still has a
    /// value. No other can start meanwhile.
    #[inline]
    pub fn is_snapshotting(&self) -> bool {
        self.gate.snapshots.is_active()
    }

    /// Starts a snapshot of this instant, unless [`Self::is_snapshotting`].
    #[must_use]
    pub fn start_snapshot(&mut self, scope: Scope<'_>) -> bool {
        if self.is_snapshotting() {
            return false;
        }
        let tables = match scope {
            Scope::Slots(ranges) if self.databases[0].layout() == Layout::PerSlot => Some(
                Slot::all()
                    .map(|slot| ranges.iter().any(|range| range.contains(&slot)))
                    .collect::<Vec<_>>(),
            ),
            Scope::Nothing => Some(vec![false; self.databases[0].tables.len()]),
            _ => None,
        };
        for (db, database) in self.databases.iter_mut().enumerate() {
            database.part = Some(Part { db, cursor: Some(0) });
            for (table, mark) in database.marks.iter_mut().enumerate() {
                *mark ^= tables.as_ref().is_none_or(|tables| tables[table]);
            }
        }
        self.gate.snapshots.running = Some(Running { tables, ..Running::default() });
        true
    }

    /// Moves the cursor on until `should_stop`, which is shown what has gathered, and returns that
    /// and whether it is the last batch.
    pub fn advance_snapshot(
        &mut self,
        mut should_stop: impl FnMut(&Batch) -> bool,
    ) -> (Batch, bool) {
        let snapshots = &mut self.gate.snapshots;
        let mut orphans = std::mem::take(&mut snapshots.orphans);
        let is_through = orphans
            .iter_mut()
            .chain(&mut self.databases)
            .all(|database| snapshots.walk(database, &mut should_stop));
        snapshots.orphans = orphans;
        let mut batch = self.take_captured();
        if is_through && let Some(running) = self.gate.snapshots.running.take() {
            running.deferred.into_values().for_each(|big| batch.append(big));
        }
        (batch, is_through)
    }

    /// What changes have captured since the last batch, without moving the cursor.
    pub fn take_captured(&mut self) -> Batch {
        self.gate
            .snapshots
            .running
            .as_mut()
            .map(|running| std::mem::take(&mut running.batch))
            .unwrap_or_default()
    }

    /// The size of what [`Self::take_captured`] would give.
    #[inline]
    pub fn captured_bytes(&self) -> usize {
        self.gate.snapshots.running.as_ref().map_or(0, |running| running.batch.bytes())
    }

    /// Stops capturing. [`Self::advance_snapshot`] must still be called to the end.
    pub fn abandon_snapshot(&mut self) {
        if let Some(running) = &mut self.gate.snapshots.running {
            *running =
                Running { is_abandoned: true, tables: running.tables.take(), ..Running::default() };
        }
    }

    /// Notes which lent values have come back, and frees the flushed databases that nothing needs.
    pub fn collect_loans(&mut self) {
        let snapshots = &mut self.gate.snapshots;
        snapshots.loans.collect();
        if !snapshots.is_active() {
            for orphan in snapshots.orphans.drain(..) {
                let keys = orphan.len() as u64;
                self.gate.reclaimer.hand_over(Box::new(orphan), keys);
            }
        }
    }

    /// Tells what changing `key` would cost now. A big value is sent on its way by the asking.
    pub fn prepare_change(&mut self, db: usize, key: &[u8], intent: Intent) -> Hindrance {
        let (database, snapshots) = (&mut self.databases[db], &mut self.gate.snapshots);
        let table = database.table_of(key);
        let (part, mark) = (database.part, database.marks[table]);
        let dict::Entry::Occupied(mut occupied) = database.tables[table].entry(key) else {
            return Hindrance::None;
        };
        if intent == Intent::Keep && occupied.get().memory_usage(SAMPLES) > BIG {
            occupied.update(|entry| snapshots.capture_if_pending(part, mark, entry));
            snapshots.running.iter_mut().for_each(|running| running.hurry(occupied.get()));
            return if snapshots.loans.is_out(occupied.get()) {
                Hindrance::BigCopy
            } else {
                Hindrance::None
            };
        }
        if occupied.get().mark() == mark { Hindrance::None } else { Hindrance::Capture }
    }
}

impl Drop for Keyspace {
    /// A reader may still have values, so their owners must never be freed.
    fn drop(&mut self) {
        self.abandon_snapshot();
        self.gate.snapshots.loans.collect();
        if !self.gate.snapshots.loans.is_empty() {
            std::mem::forget((
                std::mem::take(&mut self.databases),
                std::mem::take(&mut self.gate.snapshots.orphans),
            ));
        }
    }
}
