//! The record of what has happened to keys, for whatever has to follow it.

use std::ops::Range;

use crate::event::Event;

/// One line of the [`Journal`]. `K` is the key.
#[derive(Clone, Debug, Eq, PartialEq)]
pub enum Change<K> {
    /// Something happened to one key.
    Key {
        /// The key's database.
        db: usize,
        /// The key.
        key: K,
        /// What happened.
        event: Event,
    },
    /// A field of a hash was removed because its deadline passed. [`Event::HExpired`] follows.
    FieldExpired {
        /// The key's database.
        db: usize,
        /// The key.
        key: K,
        /// The field.
        field: K,
    },
    /// This database lost all its keys.
    Flushed(usize),
    /// These two databases traded their contents.
    Swapped(usize, usize),
}

/// Changes in the order they were made. It records only while enabled, so that a server where
/// nothing follows changes pays nothing. Its reader empties it after each command or slice of
/// background work, which is what bounds it.
#[derive(Default)]
pub struct Journal {
    enabled: bool,
    changes: Vec<Change<Range<usize>>>,
    keys: Vec<u8>,
}

impl Journal {
    /// The most bytes of each buffer that outlast [`Self::clear`].
    const KEPT_BYTES: usize = 64 * 1024;

    /// Starts or stops recording.
    #[inline]
    pub fn set_enabled(&mut self, enabled: bool) {
        self.enabled = enabled;
        if !enabled {
            self.clear();
        }
    }

    /// Whether nothing is recorded.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.changes.is_empty()
    }

    /// The changes, oldest first.
    pub fn iter(&self) -> impl Iterator<Item = Change<&[u8]>> {
        self.changes.iter().map(|change| match *change {
            Change::Key { db, ref key, event } => {
                Change::Key { db, key: &self.keys[key.clone()], event }
            }
            Change::FieldExpired { db, ref key, ref field } => Change::FieldExpired {
                db,
                key: &self.keys[key.clone()],
                field: &self.keys[field.clone()],
            },
            Change::Flushed(db) => Change::Flushed(db),
            Change::Swapped(a, b) => Change::Swapped(a, b),
        })
    }

    /// Forgets all changes.
    pub fn clear(&mut self) {
        self.changes.clear();
        self.changes.shrink_to(Self::KEPT_BYTES / size_of::<Change<Range<usize>>>());
        self.keys.clear();
        self.keys.shrink_to(Self::KEPT_BYTES);
    }

    #[inline]
    pub(crate) fn record_key(&mut self, db: usize, key: &[u8], event: Event) {
        if self.enabled {
            self.push_key(db, key, event);
        }
    }

    pub(crate) fn record_expired_field(&mut self, db: usize, key: &[u8], field: &[u8]) {
        if self.enabled {
            let [key, field] = [key, field].map(|name| {
                self.keys.extend_from_slice(name);
                self.keys.len() - name.len()..self.keys.len()
            });
            self.changes.push(Change::FieldExpired { db, key, field });
        }
    }

    pub(crate) fn record(&mut self, change: Change<Range<usize>>) {
        if self.enabled {
            self.changes.push(change);
        }
    }

    #[inline(never)]
    fn push_key(&mut self, db: usize, key: &[u8], event: Event) {
        let start = self.keys.len();
        self.keys.extend_from_slice(key);
        self.changes.push(Change::Key { db, key: start..self.keys.len(), event });
    }
}
