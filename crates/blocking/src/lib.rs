//! Who waits for, or watches, which keys: a queue of clients for each key, in order of arrival.

#![forbid(unsafe_code)]

use std::collections::BTreeMap;

/// A place in the queues, later than every place given out before it.
#[derive(Clone, Copy, Debug, Default, Eq, Ord, PartialEq, PartialOrd)]
pub struct Ticket(u64);

type Queue<C> = BTreeMap<Ticket, C>;

/// The queues of all keys of all databases. `C` is whatever is remembered of a client.
pub struct KeyQueues<C> {
    databases: BTreeMap<usize, BTreeMap<Box<[u8]>, Queue<C>>>,
    last_ticket: Ticket,
}

impl<C> Default for KeyQueues<C> {
    fn default() -> Self {
        Self { databases: BTreeMap::new(), last_ticket: Ticket::default() }
    }
}

impl<C> KeyQueues<C> {
    /// Whether no key has a queue.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.databases.is_empty()
    }

    /// The queues, one for each key that has any client.
    pub fn queues(&self) -> impl Iterator<Item = impl Iterator<Item = &C>> {
        self.databases.values().flat_map(BTreeMap::values).map(Queue::values)
    }

    /// A new place, at the back. One client can hold it in the queues of several keys.
    pub fn ticket(&mut self) -> Ticket {
        self.last_ticket.0 += 1;
        self.last_ticket
    }

    /// Puts `client` in a key's queue, and tells whether that place was free.
    pub fn join(&mut self, db: usize, key: &[u8], ticket: Ticket, client: C) -> bool {
        let queue = self.databases.entry(db).or_default().entry(key.into()).or_default();
        let is_free = !queue.contains_key(&ticket);
        queue.entry(ticket).or_insert(client);
        is_free
    }

    /// Gives up a place in a key's queue.
    pub fn leave(&mut self, db: usize, key: &[u8], ticket: Ticket) -> Option<C> {
        let keys = self.databases.get_mut(&db)?;
        let queue = keys.get_mut(key)?;
        let client = queue.remove(&ticket);
        if queue.is_empty() {
            keys.remove(key);
        }
        if keys.is_empty() {
            self.databases.remove(&db);
        }
        client
    }

    /// The clients in a key's queue that are behind `ticket`, first come first.
    pub fn behind(
        &self,
        db: usize,
        key: &[u8],
        ticket: Ticket,
    ) -> impl Iterator<Item = (Ticket, &C)> {
        let queue = self.databases.get(&db).and_then(|keys| keys.get(key));
        let rest = queue.map(|queue| queue.range(Ticket(ticket.0 + 1)..)).unwrap_or_default();
        rest.map(|(&ticket, client)| (ticket, client))
    }

    /// All clients in a key's queue, first come first.
    pub fn clients(&self, db: usize, key: &[u8]) -> impl Iterator<Item = &C> {
        self.behind(db, key, Ticket::default()).map(|(_, client)| client)
    }

    /// The keys of a database that have a queue.
    pub fn keys(&self, db: usize) -> impl Iterator<Item = &[u8]> {
        self.databases.get(&db).into_iter().flat_map(BTreeMap::keys).map(Box::as_ref)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_queue_keeps_the_order_of_arrival_and_ends_with_its_last_client() {
        let mut queues = KeyQueues::default();
        let (early, late) = (queues.ticket(), queues.ticket());
        assert!(queues.join(0, b"k", late, "late") && queues.join(0, b"k", early, "early"));
        assert!(!queues.join(0, b"k", early, "again"));
        assert!(queues.clients(0, b"k").eq(&["early", "late"]));
        assert!(queues.behind(0, b"k", early).eq([(late, &"late")]));
        assert_eq!(queues.clients(1, b"k").count(), 0);

        assert_eq!(
            [early, late].map(|ticket| queues.leave(0, b"k", ticket)),
            [Some("early"), Some("late")]
        );
        assert!(queues.is_empty());
    }
}
