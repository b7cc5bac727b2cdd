//! Slots whose keys are a copy that is arriving from another node, or what is left of one.
//!
//! Such keys are in snapshots and can be looked up by name. But they are not listed or counted for
//! clients, and they neither expire on their own nor are evicted: the commands that are yet to come
//! were made for the whole of each key, and on a part of one they would make a different key.

use redoubt_datastructures::dict::Dict;
use redoubt_protocol::Slot;

use crate::database::Database;
use crate::entry::{Entry, EntryRef};
use crate::keyspace::Keyspace;

#[derive(Default)]
pub(crate) struct Hidden {
    /// By slot, or empty.
    flags: Vec<bool>,
    count: usize,
}

impl Hidden {
    #[inline]
    pub fn has_table(&self, table: usize) -> bool {
        self.count > 0 && self.flags[table]
    }
}

impl Database {
    /// Whether the keys of `slot` are hidden.
    pub fn is_hidden(&self, slot: Slot) -> bool {
        self.hidden.has_table(slot.index())
    }

    /// Whether `key` is hidden, or would be.
    #[inline]
    pub fn hides(&self, key: &[u8]) -> bool {
        self.hidden.count > 0 && self.hidden.has_table(self.table_of(key))
    }

    /// The number of keys that are not hidden.
    pub fn visible_len(&self) -> usize {
        if self.hidden.count == 0 { self.len() } else { self.visible_tables().map(Dict::len).sum() }
    }

    /// The entries that are not hidden.
    pub fn visible_entries(&self) -> impl Iterator<Item = EntryRef<'_>> {
        self.visible_tables().flat_map(Dict::iter)
    }

    pub(crate) fn visible_tables(&self) -> impl Iterator<Item = &Dict<Entry>> {
        let tables = self.tables.iter().enumerate();
        tables.filter_map(|(index, table)| (!self.hidden.has_table(index)).then_some(table))
    }
}

impl Keyspace {
    /// Hides the keys of a slot, or shows them again. The layout must be a table per slot.
    pub fn set_hidden(&mut self, db: usize, slot: Slot, is_hidden: bool) {
        let Hidden { flags, count } = &mut self.databases[db].hidden;
        flags.resize(Slot::COUNT, false);
        *count += usize::from(is_hidden);
        *count -= usize::from(std::mem::replace(&mut flags[slot.index()], is_hidden));
    }
}
