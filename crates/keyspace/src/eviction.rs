//! Choosing keys to evict.
//!
//! Exact LRU or LFU would cost two pointers a key. Instead each eviction samples a few keys, and a
//! small pool keeps the best candidates from earlier samples, which comes close to the exact order.

use rand::RngExt;

use crate::access::AccessPolicy;
use crate::database::{Database, Layout};
use crate::entry::EntryRef;
use crate::gate::Gate;
use crate::keyspace::Keyspace;
use crate::reclaim::Freeing;

const POOL_SIZE: usize = 16;
/// If this many samplings find only hidden keys, there is as good as nothing to evict.
const MAX_SAMPLINGS: usize = 256;
/// The most bytes of a candidate's key buffer that are kept for the next candidate.
const KEPT_KEY_BYTES: usize = 256;

/// Which keys go first.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Preference {
    /// The least recently or least often used, by the [`AccessPolicy`].
    LeastUsed,
    /// Those nearest to their deadline.
    SoonestDeadline,
    /// Any.
    Any,
}

/// An eviction policy.
#[derive(Clone, Copy, Debug)]
pub struct Eviction {
    /// Which keys go first.
    pub preference: Preference,
    /// Whether keys without a deadline are spared.
    pub only_expiring: bool,
    /// How many keys of each database are sampled for one eviction.
    pub samples: usize,
    /// Where the value is freed.
    pub freeing: Freeing,
}

impl Eviction {
    /// How good a choice `entry` is; higher is better.
    fn score(self, entry: EntryRef<'_>, policy: AccessPolicy, now: i64, chance: u64) -> u64 {
        match (self.preference, policy) {
            (Preference::LeastUsed, AccessPolicy::Recency) => {
                entry.access().idle_seconds(now).into()
            }
            (Preference::LeastUsed, AccessPolicy::Frequency { decay_minutes, .. }) => {
                (u8::MAX - entry.access().frequency(decay_minutes, now)).into()
            }
            (Preference::SoonestDeadline, _) => {
                entry.deadline().map_or(0, |deadline| u64::MAX - deadline.0.max(0) as u64)
            }
            (Preference::Any, _) => chance,
        }
    }
}

#[derive(Default)]
struct Candidate {
    score: u64,
    db: usize,
    key: Vec<u8>,
}

/// Candidates in rising order of score, and the buffers of former ones.
#[derive(Default)]
pub(crate) struct Pool {
    candidates: Vec<Candidate>,
    spare_keys: Vec<Vec<u8>>,
}

impl Pool {
    fn offer(&mut self, score: u64, db: usize, key: &[u8]) {
        if self.candidates.len() == POOL_SIZE {
            if score <= self.candidates[0].score {
                return;
            }
            let worst = self.candidates.remove(0);
            self.recycle(worst.key);
        }
        let mut copy = self.spare_keys.pop().unwrap_or_default();
        key.clone_into(&mut copy);
        let place = self.candidates.partition_point(|candidate| candidate.score < score);
        self.candidates.insert(place, Candidate { score, db, key: copy });
    }

    fn recycle(&mut self, key: Vec<u8>) {
        self.spare_keys.extend(Some(key).filter(|key| key.capacity() <= KEPT_KEY_BYTES));
    }
}

impl Keyspace {
    /// Evicts one key, and tells whether there was one that the policy allows.
    pub fn evict_one(&mut self, eviction: Eviction) -> bool {
        let (policy, now) = (self.settings().access_policy, self.now());
        for _ in 0..MAX_SAMPLINGS {
            if !self.sample_into_pool(eviction) {
                break;
            }
            while let Some(Candidate { score, db, key }) = self.eviction_pool.candidates.pop() {
                // Since it was sampled, a candidate may have gone, been used, or lost its deadline.
                let is_still_good = self.databases[db].get(&key).is_some_and(|entry| {
                    !self.databases[db].hides(&key)
                        && (entry.deadline().is_some() || !eviction.only_expiring)
                        && eviction.score(entry, policy, now, score) >= score
                });
                if is_still_good {
                    self.place(db, &key).evict(eviction.freeing);
                }
                self.eviction_pool.recycle(key);
                if is_still_good {
                    return true;
                }
            }
        }
        false
    }

    /// Tells whether any database has a key to offer.
    fn sample_into_pool(&mut self, eviction: Eviction) -> bool {
        let Self { databases, gate: Gate { rng, settings, now, .. }, eviction_pool, .. } = self;
        let samples = if eviction.preference == Preference::Any { 1 } else { eviction.samples };
        let mut has_any = false;
        for (db, database) in databases.iter().enumerate() {
            let population =
                if eviction.only_expiring { database.expiring_len() } else { database.len() };
            let mut wanted = samples.min(population);
            has_any |= wanted > 0;
            while wanted > 0 {
                let chance = rng.random();
                let mut offer = |entry: EntryRef<'_>| {
                    wanted = wanted.saturating_sub(1);
                    if !database.hides(entry.key()) {
                        let score = eviction.score(entry, settings.access_policy, *now, chance);
                        eviction_pool.offer(score, db, entry.key());
                    }
                };
                if eviction.only_expiring {
                    offer(database.census.expiring.get(rng.random_range(0..population)));
                } else {
                    visit_random_bucket(database, rng.random(), offer);
                }
            }
        }
        has_any
    }
}

/// A bucket's keys are unrelated to each other, and cost one cache miss between them to find.
fn visit_random_bucket<'a>(database: &'a Database, chance: u64, visit: impl FnMut(EntryRef<'a>)) {
    let start = if database.layout() == Layout::Single {
        0
    } else {
        (chance >> 48) as usize % database.tables.len()
    };
    let (before, after) = database.tables.split_at(start);
    if let Some(table) = after.iter().chain(before).find(|table| !table.is_empty()) {
        table.scan(chance, visit);
    }
}
