//! A pass that offers every allocation of the data to be moved, so that the gaps between them close.
//!
//! No key changes, so nothing is recorded. What is added, swapped or rehashed behind the cursor is
//! left for the next pass.

use redoubt_datastructures::dict;
use redoubt_datastructures::repack::Repack;

use crate::database::Database;
use crate::expiring::Listing;
use crate::keyspace::Keyspace;

/// Steps between two looks at the clock.
const STEPS_PER_CHECK: usize = 16;

/// How far a pass has come.
#[derive(Default)]
pub struct Repacking {
    db: usize,
    table: usize,
    cursor: u64,
    /// The keys of the last bucket whose values take further steps, with their own cursors.
    unfinished: Vec<(Vec<u8>, u64)>,
}

impl Keyspace {
    /// Goes on with a pass until `out_of_time` says so, and tells whether it is over. It stands still
    /// during a snapshot, which reads values on another thread.
    pub fn repack_some(
        &mut self,
        pass: &mut Repacking,
        mut out_of_time: impl FnMut() -> bool,
    ) -> bool {
        while !self.is_snapshotting() {
            for _ in 0..STEPS_PER_CHECK {
                let Some(database) = self.databases.get_mut(pass.db) else { return true };
                pass.step(database);
            }
            if out_of_time() {
                break;
            }
        }
        false
    }
}

impl Repacking {
    #[expect(unsafe_code, reason = "the index of expiring keys points into the tables")]
    fn step(&mut self, database: &mut Database) {
        if let Some((key, mut cursor)) = self.unfinished.pop() {
            let table = database.table_of(&key);
            if let dict::Entry::Occupied(mut found) = database.tables[table].entry(&key) {
                cursor = found.update(|entry| entry.repack(cursor));
                self.unfinished.extend((cursor != 0).then_some((key, cursor)));
            }
        } else if let Some(table) = database.tables.get_mut(self.table) {
            self.cursor = table.repack_with(self.cursor, |entry| {
                let before = Listing::of(entry.view());
                let cursor = entry.repack(0);
                self.unfinished.extend((cursor != 0).then(|| (entry.view().key().into(), cursor)));
                // SAFETY: `before` is this key's listing, and the database is borrowed uniquely.
                unsafe { database.census.expiring.track(before, Some(entry)) };
            });
            self.table += usize::from(self.cursor == 0);
        } else {
            *self = Self { db: self.db + 1, ..Self::default() };
        }
    }
}
