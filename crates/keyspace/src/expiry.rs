//! Removing expired keys that nobody asks for.
//!
//! Each round samples some of a database's expiring keys and removes those that are due. While a
//! good share of a sample is due, more rounds follow; so the memory held by expired keys stays
//! near that share, and a database with nothing due costs one round a tick.
//!
//! Samples step through the index by a large prime. That is as good as random where keys with like
//! deadlines lie together, and still comes by every key in turn.

use crate::gate::ExpiryMode;
use crate::keyspace::Keyspace;

/// Keys that are loaded into the cache together, and between two looks at the clock.
const BATCH: usize = 32;
const BATCHES_PER_ROUND: usize = 8;
const STRIDE: usize = 2_654_435_761;

impl Keyspace {
    /// Removes due keys until few are left or `out_of_time` says so, and tells whether it was cut
    /// short. `effort` runs from 1 to 10: higher samples more and tolerates fewer expired keys.
    pub fn expire_some(&mut self, effort: usize, mut out_of_time: impl FnMut() -> bool) -> bool {
        while self.gate.leases.forget_ended(self.gate.now) && !out_of_time() {}
        if self.gate.expiry_mode != ExpiryMode::Remove {
            return false;
        }
        let tolerated_percent = 11usize.saturating_sub(effort);
        let mut key = Vec::new();
        let (mut all_sampled, mut all_due, mut cut_short) = (0, 0, false);
        for _ in 0..self.databases.len() {
            let db = self.expiry_db;
            self.expiry_db = (db + 1) % self.databases.len();
            while !cut_short {
                let round =
                    self.databases[db].expiring_len().min(BATCH * BATCHES_PER_ROUND * effort);
                let (mut sampled, mut due) = (0, 0);
                while sampled < round && !cut_short {
                    let count = BATCH.min(round - sampled);
                    due += self.expire_batch(db, count, &mut key);
                    sampled += count;
                    cut_short = out_of_time();
                }
                (all_sampled, all_due) = (all_sampled + sampled, all_due + due);
                if due * 100 <= sampled * tolerated_percent {
                    break;
                }
            }
            if cut_short {
                break;
            }
        }
        let share = all_due as f64 / all_sampled.max(1) as f64;
        self.gate.stats.stale_share += (share - self.gate.stats.stale_share) * 0.05;
        self.expire_some_fields(&mut out_of_time) || cut_short
    }

    /// Samples up to `count` keys, and returns how many of them it removed.
    fn expire_batch(&mut self, db: usize, count: usize, key: &mut Vec<u8>) -> usize {
        let database = &mut self.databases[db];
        let len = database.expiring_len();
        let mut positions = [0; BATCH];
        let positions = &mut positions[..count.min(len)];
        for position in positions.iter_mut() {
            database.expiry_cursor = (database.expiry_cursor + STRIDE) % len;
            *position = database.expiry_cursor;
            database.census.expiring.prefetch_pointer(*position);
        }
        // Removing a key moves the index's last one, so going downwards disturbs no later position.
        positions.sort_unstable_by(|a, b| b.cmp(a));

        let expiring = &self.databases[db].census.expiring;
        for &position in positions.iter() {
            redoubt_datastructures::prefetch(expiring.get(position).address().as_ptr());
        }
        let mut due = [0; BATCH];
        let mut found = 0;
        for &position in positions.iter() {
            let entry = expiring.get(position);
            if entry.is_expired(self.now()) && !self.databases[db].hides(entry.key()) {
                self.prefetch_bucket(db, entry.key());
                due[found] = position;
                found += 1;
            }
        }
        for &position in &due[..found] {
            self.databases[db].census.expiring.get(position).key().clone_into(key);
            self.db(db).remove_if_expired(key);
        }
        found
    }
}
