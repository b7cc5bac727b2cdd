//! The tables of one database, and the ways to read them that change nothing.

use rand::{Rng, RngExt};
use redoubt_datastructures::dict::Dict;
use redoubt_protocol::Slot;

use crate::collections::Schedule;
use crate::entry::{Entry, EntryRef};
use crate::expiring::Expiring;
use crate::hidden::Hidden;
use crate::snapshot::Part;

/// How a database divides its keys.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Layout {
    /// One table.
    Single,
    /// A table per slot, so that work on a slot costs only that slot's keys.
    PerSlot,
}

/// The stored keys of one database, including those that have expired but are not removed yet.
pub struct Database {
    pub(crate) tables: Box<[Dict<Entry>]>,
    /// For each table, the mark of the entries that no snapshot is waiting for.
    pub(crate) marks: Box<[bool]>,
    pub(crate) hidden: Hidden,
    pub(crate) part: Option<Part>,
    pub(crate) census: Census,
    /// Where the expiry cycle goes on sampling.
    pub(crate) expiry_cursor: usize,
}

/// What is known of a database across its tables.
#[derive(Default)]
pub(crate) struct Census {
    pub len: usize,
    pub expiring: Expiring,
    /// Each hash in which a field has a deadline, by the earliest of them.
    pub timed_hashes: Schedule,
}

impl Database {
    pub(crate) fn new(layout: Layout) -> Self {
        let tables = if layout == Layout::PerSlot { Slot::COUNT } else { 1 };
        Self {
            tables: (0..tables).map(|_| Dict::new()).collect(),
            marks: vec![false; tables].into(),
            hidden: Hidden::default(),
            part: None,
            census: Census::default(),
            expiry_cursor: 0,
        }
    }

    /// How the keys are divided.
    #[inline]
    pub fn layout(&self) -> Layout {
        if self.tables.len() == 1 { Layout::Single } else { Layout::PerSlot }
    }

    /// The number of keys.
    #[inline]
    pub fn len(&self) -> usize {
        self.census.len
    }

    /// Whether there is no key.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The number of keys with a deadline.
    pub fn expiring_len(&self) -> usize {
        self.census.expiring.len()
    }

    /// The number of hashes in which a field has a deadline.
    pub fn timed_hashes_len(&self) -> usize {
        self.census.timed_hashes.len()
    }

    /// The mean milliseconds that keys with a deadline have left at `now`.
    pub fn mean_ttl(&self, now: i64) -> i64 {
        self.census.expiring.mean_deadline().map_or(0, |deadline| deadline.remaining(now))
    }

    /// The bytes of the tables, and of the index of expiring keys.
    pub fn overhead_bytes(&self) -> (usize, usize) {
        (self.tables.iter().map(Dict::table_bytes).sum(), self.census.expiring.allocated_bytes())
    }

    /// The entry of `key`.
    #[inline]
    pub fn get(&self, key: &[u8]) -> Option<EntryRef<'_>> {
        self.tables[self.table_of(key)].get(key)
    }

    /// Every entry, slot by slot.
    pub fn entries(&self) -> impl Iterator<Item = EntryRef<'_>> {
        self.tables.iter().flat_map(Dict::iter)
    }

    /// The entries of one slot; none unless the layout is [`Layout::PerSlot`].
    pub fn entries_in_slot(&self, slot: Slot) -> impl Iterator<Item = EntryRef<'_>> {
        self.slot_table(slot).into_iter().flat_map(Dict::iter)
    }

    /// The number of entries that [`Self::entries_in_slot`] gives.
    pub fn len_of_slot(&self, slot: Slot) -> usize {
        self.slot_table(slot).map_or(0, Dict::len)
    }

    /// Reports a few entries and returns the next cursor, with the guarantee of [`Dict::scan`].
    /// The cursor's low bits name the table.
    pub fn scan<'a>(&'a self, cursor: u64, visit: impl FnMut(EntryRef<'a>)) -> u64 {
        let table_bits = self.tables.len().ilog2();
        let table = cursor as usize & (self.tables.len() - 1);
        match self.tables[table].scan(cursor >> table_bits, visit) {
            0 => (table + 1..self.tables.len())
                .find(|&next| !self.tables[next].is_empty())
                .unwrap_or(0) as u64,
            within => within << table_bits | table as u64,
        }
    }

    /// An entry that is not hidden, chosen at random.
    pub fn random(&self, rng: &mut impl Rng) -> Option<EntryRef<'_>> {
        let mut rank = rng.random_range(0..self.visible_len().max(1));
        let table = self.visible_tables().find(|table| {
            let is_here = rank < table.len();
            rank = rank.saturating_sub(table.len());
            is_here
        });
        table?.random(rng)
    }

    #[inline]
    pub(crate) fn table_of(&self, key: &[u8]) -> usize {
        if self.layout() == Layout::Single { 0 } else { Slot::of(key).index() }
    }

    fn slot_table(&self, slot: Slot) -> Option<&Dict<Entry>> {
        (self.layout() == Layout::PerSlot).then(|| &self.tables[slot.index()])
    }
}
