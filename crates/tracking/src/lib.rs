//! Which clients may have which keys in their caches, for client-side caching.
//!
//! Clients are known by their ids, which are never reused. So the table is not searched when one
//! leaves: its id lingers until the key changes or is pushed out, and the caller skips it then.

#![forbid(unsafe_code)]

use std::collections::{BTreeMap, BTreeSet};

/// The keys that clients have read, and the prefixes that they have asked about.
#[derive(Default)]
pub struct Table {
    /// Each list of ids is sorted.
    readers: BTreeMap<Box<[u8]>, Vec<u64>>,
    reader_count: usize,
    /// The key after which the next is pushed out.
    hand: Box<[u8]>,
    prefixes: BTreeMap<Box<[u8]>, Prefix>,
}

#[derive(Default)]
struct Prefix {
    clients: BTreeSet<u64>,
    /// The keys changed since the last broadcast, each with the one client that changed it, if any.
    changed: BTreeMap<Box<[u8]>, Option<u64>>,
}

/// What the clients of one prefix are to be told.
pub struct Broadcast {
    /// Their ids.
    pub clients: Vec<u64>,
    /// Each changed key, and the client that alone changed it, if any.
    pub keys: Vec<(Box<[u8]>, Option<u64>)>,
}

impl Table {
    /// The numbers of keys, of their readers all told, and of prefixes.
    pub fn sizes(&self) -> (usize, usize, usize) {
        (self.readers.len(), self.reader_count, self.prefixes.len())
    }

    /// Notes that a client has read a key.
    pub fn remember(&mut self, key: &[u8], client: u64) {
        let readers = match self.readers.get_mut(key) {
            Some(readers) => readers,
            None => self.readers.entry(key.into()).or_insert(Vec::with_capacity(1)),
        };
        if let Err(place) = readers.binary_search(&client) {
            readers.insert(place, client);
            self.reader_count += 1;
        }
    }

    /// Notes that `author` has changed a key. Returns the clients to tell now, and forgets them.
    pub fn invalidate(&mut self, key: &[u8], author: Option<u64>) -> Vec<u64> {
        for (_, prefix) in self.prefixes.iter_mut().filter(|(prefix, _)| key.starts_with(prefix)) {
            let known = prefix.changed.entry(key.into()).or_insert(author);
            *known = known.filter(|_| *known == author);
        }
        self.forget(key)
    }

    /// If more than `max_keys` are remembered, forgets one, and returns it with the clients to tell.
    pub fn push_out(&mut self, max_keys: usize) -> Option<(Box<[u8]>, Vec<u64>)> {
        if self.readers.len() <= max_keys {
            return None;
        }
        let (key, _) =
            self.readers.range(self.hand.clone()..).next().or(self.readers.first_key_value())?;
        self.hand = key.clone();
        let key = self.hand.clone();
        let readers = self.forget(&key);
        Some((key, readers))
    }

    /// Forgets every key that was read.
    pub fn forget_all(&mut self) {
        self.readers.clear();
        self.reader_count = 0;
    }

    /// Has a client told of every change to a key with this prefix.
    pub fn add_prefix(&mut self, prefix: &[u8], client: u64) {
        self.prefixes.entry(prefix.into()).or_default().clients.insert(client);
    }

    /// Undoes [`Self::add_prefix`].
    pub fn remove_prefix(&mut self, prefix: &[u8], client: u64) {
        if self
            .prefixes
            .get_mut(prefix)
            .is_some_and(|known| known.clients.remove(&client) && known.clients.is_empty())
        {
            self.prefixes.remove(prefix);
        }
    }

    /// The changes under each prefix since the last call.
    pub fn take_broadcasts(&mut self) -> Vec<Broadcast> {
        let changed = self.prefixes.values_mut().filter(|prefix| !prefix.changed.is_empty());
        let broadcast = |prefix: &mut Prefix| Broadcast {
            clients: prefix.clients.iter().copied().collect(),
            keys: std::mem::take(&mut prefix.changed).into_iter().collect(),
        };
        changed.map(broadcast).collect()
    }

    fn forget(&mut self, key: &[u8]) -> Vec<u64> {
        let readers = self.readers.remove(key).unwrap_or_default();
        self.reader_count -= readers.len();
        readers
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reader_is_told_once_however_often_it_read() {
        let mut table = Table::default();
        [7, 3, 7].into_iter().for_each(|client| table.remember(b"k", client));
        assert_eq!(table.invalidate(b"k", None), [3, 7]);
        assert_eq!((table.invalidate(b"k", None), table.sizes()), (vec![], (0, 0, 0)));
    }

    #[test]
    fn a_key_that_two_clients_changed_has_no_single_author() {
        let mut table = Table::default();
        table.add_prefix(b"user:", 1);
        for (key, author) in [("user:a", 1), ("user:a", 2), ("user:b", 1), ("other", 1)] {
            table.invalidate(key.as_bytes(), Some(author));
        }
        let keys = &table.take_broadcasts()[0].keys;
        assert_eq!(keys, &[(b"user:a"[..].into(), None), (b"user:b"[..].into(), Some(1))]);
        assert!(table.take_broadcasts().is_empty());
    }
}
