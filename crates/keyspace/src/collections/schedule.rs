//! Names in the order of their deadlines: the fields of a hash, or the hashes of a database.

use redoubt_datastructures::element::Element;

use super::{Limits, SortedSet};
use crate::deadline::Deadline;

/// A sorted set whose scores are deadlines, which are small enough to be exact.
#[derive(Clone, Default)]
pub(crate) struct Schedule {
    order: SortedSet,
    earliest: Option<Deadline>,
}

impl Schedule {
    pub fn len(&self) -> usize {
        self.order.len()
    }

    #[inline]
    pub fn earliest(&self) -> Option<Deadline> {
        self.earliest
    }

    /// Whether some deadline has passed at `now`.
    #[inline]
    pub fn has_due(&self, now: i64) -> bool {
        self.earliest.is_some_and(|deadline| deadline.has_passed(now))
    }

    /// The names whose deadlines have passed at `now`, earliest first.
    pub fn due(&self, now: i64) -> impl Iterator<Item = Element<'_>> {
        self.order
            .range(0..self.len(), false)
            .take_while(move |&(_, score)| Deadline(score as i64).has_passed(now))
            .map(|(name, _)| name)
    }

    pub fn get(&self, name: &[u8]) -> Option<Deadline> {
        self.order.score(name).map(|score| Deadline(score as i64))
    }

    pub fn set(&mut self, name: &[u8], deadline: Option<Deadline>) {
        match deadline {
            Some(deadline) => _ = self.order.insert(name, deadline.0 as f64, &Limits::default()),
            None => _ = self.order.remove(name),
        }
        let first = self.order.range(0..self.len().min(1), false).next();
        self.earliest = first.map(|(_, score)| Deadline(score as i64));
    }

    pub fn memory_usage(&self, samples: usize) -> usize {
        self.order.memory_usage(samples)
    }
}
