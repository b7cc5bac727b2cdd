//! A stream: a log of entries, what is remembered of those that are gone, and consumer groups.

mod group;

use std::collections::BTreeMap;

use redoubt_datastructures::repack::{self, Repack};
use redoubt_datastructures::stream::{Id, Log, NodeLimits};

pub use self::group::{Consumer, Delivery, Group};

/// The value of a stream's key. It keeps the key even without entries.
#[derive(Clone, Default)]
pub struct Stream(Box<Parts>);

/// What a stream is made of.
#[derive(Clone, Default)]
pub struct Parts {
    /// The entries.
    pub log: Log,
    /// What is known of the entries that there have been.
    pub history: History,
    /// The consumer groups, by name.
    pub groups: BTreeMap<Box<[u8]>, Group>,
}

/// What a stream remembers beyond its entries.
#[derive(Clone, Copy, Default)]
pub struct History {
    /// New entries get higher IDs than this, and no entry has a higher one.
    pub last_id: Id,
    /// The highest ID that was deleted by name; trimming does not count.
    pub max_deleted_id: Id,
    /// How many entries were ever added.
    pub entries_added: u64,
}

impl std::ops::Deref for Stream {
    type Target = Parts;

    #[inline]
    fn deref(&self) -> &Parts {
        &self.0
    }
}

impl std::ops::DerefMut for Stream {
    #[inline]
    fn deref_mut(&mut self) -> &mut Parts {
        &mut self.0
    }
}

impl Repack for Stream {
    fn repack(&mut self, cursor: u64) -> u64 {
        repack::boxed(&mut self.0).log.repack(cursor)
    }
}

impl Stream {
    /// The name that OBJECT ENCODING gives.
    pub fn encoding(&self) -> &'static str {
        "stream"
    }

    /// Roughly how many allocations dropping the stream frees.
    pub fn free_effort(&self) -> usize {
        let groups = self.groups.values().map(|group| 1 + group.pending().len());
        self.log.nodes().len() + groups.sum::<usize>()
    }

    /// The bytes allocated, estimated from `samples` nodes; zero means all.
    pub fn memory_usage(&self, samples: usize) -> usize {
        let groups = self.groups.iter().map(|(name, group)| name.len() + group.memory_usage());
        size_of::<Parts>() + self.log.memory_usage(samples) + groups.sum::<usize>()
    }

    /// Appends an entry whose `id` is above [`History::last_id`].
    #[inline]
    pub fn add(&mut self, id: Id, fields: &[[&[u8]; 2]], limits: NodeLimits) {
        self.log.push(id, fields, limits);
        self.history.last_id = id;
        self.history.entries_added = self.history.entries_added.saturating_add(1);
    }

    /// Deletes an entry, and tells whether it was there.
    pub fn delete(&mut self, id: Id) -> bool {
        let found = self.log.remove(id);
        if found {
            self.history.max_deleted_id = self.history.max_deleted_id.max(id);
        }
        found
    }

    /// The ID of the oldest entry, or `0-0`.
    pub fn first_id(&self) -> Id {
        self.log.first().map_or(Id::MIN, |entry| entry.id)
    }

    /// What it takes to tell how far a group has come.
    pub fn gauge(&self) -> Gauge {
        Gauge { history: self.history, first_id: self.first_id(), len: self.log.len() as u64 }
    }
}

/// Counts a stream's entries by their IDs, which is possible only where none has been deleted.
#[derive(Clone, Copy)]
pub struct Gauge {
    history: History,
    first_id: Id,
    len: u64,
}

impl Gauge {
    /// How many entries were ever added up to `id`, if that can be known.
    pub fn entries_up_to(&self, id: Id) -> Option<u64> {
        let History { last_id, max_deleted_id, entries_added } = self.history;
        if entries_added == 0 || (self.len == 0 && id <= last_id) {
            return Some(entries_added);
        }
        if id != Id::MIN && id < max_deleted_id {
            return None;
        }
        if id >= last_id {
            return (id == last_id).then_some(entries_added);
        }
        let is_whole = max_deleted_id == Id::MIN || max_deleted_id < self.first_id;
        (is_whole && id <= self.first_id)
            .then(|| entries_added.saturating_sub(self.len) + u64::from(id == self.first_id))
    }

    /// How many entries `group` has yet to be given, if that can be known.
    pub fn lag(&self, group: &Group) -> Option<i64> {
        if self.history.entries_added == 0 || self.len == 0 {
            return Some(0);
        }
        if group.last_id.max(self.history.max_deleted_id) < self.first_id {
            return Some(self.len as i64);
        }
        let read = self.trusted_count(group).or_else(|| self.entries_up_to(group.last_id))?;
        Some(self.history.entries_added.wrapping_sub(read) as i64)
    }

    /// Moves `group` on to `id`, the next entry after its last.
    pub fn advance(&self, group: &mut Group, id: Id) {
        match self.trusted_count(group).filter(|_| group.last_id >= self.first_id) {
            Some(read) => group.entries_read = Some(read.saturating_add(1)),
            None if self.history.entries_added > 0 => group.entries_read = self.entries_up_to(id),
            None => {}
        }
        group.last_id = id;
    }

    /// The group's own count, unless an entry ahead of it has been deleted.
    fn trusted_count(&self, group: &Group) -> Option<u64> {
        let deleted = self.history.max_deleted_id;
        group.entries_read.filter(|_| deleted == Id::MIN || deleted < group.last_id)
    }
}
