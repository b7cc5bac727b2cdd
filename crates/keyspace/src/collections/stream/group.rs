//! A consumer group: how far it has read, and who has yet to acknowledge what.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use redoubt_datastructures::stream::Id;

/// Each pending entry is listed by the group and by exactly one of its consumers.
#[derive(Clone, Default)]
pub struct Group {
    /// The last entry that was delivered as new.
    pub last_id: Id,
    /// How many entries were ever added up to that one, if known.
    pub entries_read: Option<u64>,
    pending: BTreeMap<Id, Delivery>,
    consumers: BTreeMap<Arc<[u8]>, Consumer>,
}

/// The latest delivery of a pending entry.
#[derive(Clone)]
pub struct Delivery {
    /// Who has it.
    pub consumer: Arc<[u8]>,
    /// When, in Unix milliseconds.
    pub time: i64,
    /// How many deliveries there have been.
    pub count: u64,
}

/// A reader in a group.
#[derive(Clone)]
pub struct Consumer {
    name: Arc<[u8]>,
    /// When it last tried to read or claim, in Unix milliseconds.
    pub seen_time: i64,
    /// When it last got an entry, or -1.
    pub active_time: i64,
    pending: BTreeSet<Id>,
}

impl Consumer {
    /// Its name.
    pub fn name(&self) -> &[u8] {
        &self.name
    }

    /// The entries that it has yet to acknowledge.
    pub fn pending(&self) -> &BTreeSet<Id> {
        &self.pending
    }
}

impl Group {
    /// A group without consumers.
    pub fn new(last_id: Id, entries_read: Option<u64>) -> Self {
        Self { last_id, entries_read, ..Self::default() }
    }

    /// The entries that are delivered and not acknowledged.
    pub fn pending(&self) -> &BTreeMap<Id, Delivery> {
        &self.pending
    }

    /// The consumers, in the order of their names.
    pub fn consumers(&self) -> impl ExactSizeIterator<Item = &Consumer> + Clone {
        self.consumers.values()
    }

    /// The consumer of this name.
    pub fn consumer(&self, name: &[u8]) -> Option<&Consumer> {
        self.consumers.get(name)
    }

    /// The consumer of this name, which is added if need be, seen at `now`.
    pub fn meet(&mut self, name: &[u8], now: i64) -> &mut Consumer {
        let name = self.consumers.get(name).map_or_else(|| name.into(), |known| known.name.clone());
        let consumer = self.consumers.entry(name.clone()).or_insert_with(|| Consumer {
            name,
            seen_time: now,
            active_time: -1,
            pending: BTreeSet::new(),
        });
        consumer.seen_time = now;
        consumer
    }

    /// Removes a consumer with its pending entries, and returns how many those were.
    pub fn remove_consumer(&mut self, name: &[u8]) -> Option<usize> {
        let consumer = self.consumers.remove(name)?;
        Some(consumer.pending.iter().filter_map(|id| self.pending.remove(id)).count())
    }

    /// Makes `id` pending for `consumer`, if there is one of that name, and for nobody else.
    pub fn assign(&mut self, id: Id, consumer: &[u8], time: i64, count: u64) {
        let Some(owner) = self.consumers.get_mut(consumer) else { return };
        let changes_hands = owner.pending.insert(id);
        let delivery = Delivery { consumer: owner.name.clone(), time, count };
        if let Some(earlier) = self.pending.insert(id, delivery).filter(|_| changes_hands) {
            self.release(id, &earlier);
        }
    }

    /// Ends the pending of `id`, and returns its delivery if it was pending.
    pub fn acknowledge(&mut self, id: Id) -> Option<Delivery> {
        self.pending.remove(&id).inspect(|delivery| self.release(id, delivery))
    }

    /// An estimate that takes the trees' nodes to be two thirds full.
    pub(super) fn memory_usage(&self) -> usize {
        let pending = self.pending.len() * (2 * size_of::<Id>() + size_of::<Delivery>());
        let consumers = self.consumers.keys().map(|name| name.len() + 2 * size_of::<Consumer>());
        size_of::<Self>() + pending * 3 / 2 + consumers.sum::<usize>()
    }

    fn release(&mut self, id: Id, delivery: &Delivery) {
        if let Some(owner) = self.consumers.get_mut(&delivery.consumer) {
            owner.pending.remove(&id);
        }
    }
}
