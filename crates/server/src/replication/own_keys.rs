//! Keys to which the clients of a writable replica have given deadlines. No primary knows of
//! these, so the replica removes them itself.

use std::collections::{BTreeSet, HashMap};

use redoubt_keyspace::ExpiryMode;

use crate::server::Server;

const REMOVALS_PER_TICK: usize = 2000;

/// A database and a key in it.
type Key = (usize, Vec<u8>);

/// Each key once, however often its deadline changes.
#[derive(Default)]
pub(super) struct OwnKeys {
    deadlines: HashMap<Key, i64>,
    schedule: BTreeSet<(i64, Key)>,
}

impl OwnKeys {
    fn set(&mut self, key: Key, deadline: Option<i64>) {
        if let Some((key, earlier)) = self.deadlines.remove_entry(&key) {
            self.schedule.remove(&(earlier, key));
        }
        if let Some(deadline) = deadline {
            self.schedule.insert((deadline, key.clone()));
            self.deadlines.insert(key, deadline);
        }
    }

    fn pop_due(&mut self, now: i64) -> Option<Key> {
        self.schedule.first().filter(|(deadline, _)| *deadline < now)?;
        let (_, key) = self.schedule.pop_first()?;
        self.deadlines.remove(&key);
        Some(key)
    }
}

impl Server {
    /// Whether clients can give keys deadlines that the primary does not know of.
    pub fn is_writable_replica(&self) -> bool {
        self.replication.is_replica() && !self.config.replica_read_only
    }

    /// Notes the deadline of a key that a client of a writable replica has changed.
    pub fn note_own_deadline(&mut self, db: usize, key: &[u8]) {
        let deadline = self.keyspace.databases()[db].get(key).and_then(|entry| entry.deadline());
        self.replication.own_keys.set((db, key.to_vec()), deadline.map(|deadline| deadline.0));
    }

    pub(super) fn expire_own_keys(&mut self) {
        if self.replication.own_keys.schedule.is_empty() || !self.pauses.is_empty() {
            return;
        }
        let (now, mode) = (self.keyspace.now(), self.keyspace.set_expiry_mode(ExpiryMode::Remove));
        for _ in 0..REMOVALS_PER_TICK {
            let Some((db, key)) = self.replication.own_keys.pop_due(now) else { break };
            self.keyspace.db(db).remove_if_expired(&key);
        }
        self.keyspace.set_expiry_mode(mode);
        self.finish_background_work();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_latest_deadline_of_a_key_is_kept() {
        let (mut keys, key) = (OwnKeys::default(), |name: &str| (0, name.as_bytes().to_vec()));
        for (name, deadline) in [("a", Some(1)), ("a", Some(5)), ("b", Some(2)), ("b", None)] {
            keys.set(key(name), deadline);
        }
        assert_eq!([4, 6, 9].map(|now| keys.pop_due(now)), [None, Some(key("a")), None]);
        assert!(keys.deadlines.is_empty());
    }
}
