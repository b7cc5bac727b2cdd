//! Who is subscribed to which channels. A client is any small value `C`; delivering is the caller's job.

#![forbid(unsafe_code)]

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use redoubt_datastructures::glob;

/// What a subscription names. The three have separate namespaces.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Kind {
    /// A channel.
    Channel,
    /// Every channel that matches a glob.
    Pattern,
    /// A channel that belongs to a cluster slot.
    Shard,
}

impl Kind {
    /// All three.
    pub const ALL: [Self; 3] = [Self::Channel, Self::Pattern, Self::Shard];
}

/// A channel or pattern, stored once for all its subscribers.
pub type Name = Rc<[u8]>;

/// All subscriptions, by name and by client. Trees rather than hash tables, since they never pause
/// to grow.
pub struct Subscriptions<C> {
    by_name: [BTreeMap<Name, BTreeSet<C>>; 3],
    by_client: BTreeMap<C, Own>,
}

/// One client's subscriptions.
#[derive(Default)]
struct Own {
    names: [BTreeSet<Name>; 3],
    bytes: usize,
}

/// Roughly what a subscription takes in the two trees, beyond its name.
const OVERHEAD: usize = 64;

impl<C> Default for Subscriptions<C> {
    fn default() -> Self {
        Self { by_name: Default::default(), by_client: BTreeMap::new() }
    }
}

impl<C: Copy + Ord> Subscriptions<C> {
    /// Subscribes a client, unless it already is.
    pub fn add(&mut self, client: C, kind: Kind, name: &[u8]) {
        let names = &mut self.by_name[kind as usize];
        let name =
            names.get_key_value(name).map_or_else(|| name.into(), |(name, _)| Rc::clone(name));
        names.entry(Rc::clone(&name)).or_default().insert(client);
        let (own, bytes) = (self.by_client.entry(client).or_default(), name.len() + OVERHEAD);
        if own.names[kind as usize].insert(name) {
            own.bytes += bytes;
        }
    }

    /// Unsubscribes a client, if it is subscribed.
    pub fn remove(&mut self, client: C, kind: Kind, name: &[u8]) {
        let names = &mut self.by_name[kind as usize];
        if names.get_mut(name).is_some_and(|clients| clients.remove(&client) && clients.is_empty())
        {
            names.remove(name);
        }
        if let Some(own) = self.by_client.get_mut(&client)
            && own.names[kind as usize].remove(name)
        {
            own.bytes -= name.len() + OVERHEAD;
            if own.bytes == 0 {
                self.by_client.remove(&client);
            }
        }
    }

    /// Ends all of a client's subscriptions.
    pub fn remove_client(&mut self, client: C) {
        for (kind, names) in
            Kind::ALL.into_iter().zip(self.by_client.remove(&client).unwrap_or_default().names)
        {
            names.iter().for_each(|name| self.remove(client, kind, name));
        }
    }

    /// What a client is subscribed to.
    pub fn of_client(&self, client: C, kind: Kind) -> impl ExactSizeIterator<Item = &Name> {
        self.by_client.get(&client).map(|own| own.names[kind as usize].iter()).unwrap_or_default()
    }

    /// About how much memory a client's subscriptions take.
    pub fn bytes_of_client(&self, client: C) -> usize {
        self.by_client.get(&client).map_or(0, |own| own.bytes)
    }

    /// The clients that have any subscription.
    pub fn clients(&self) -> impl ExactSizeIterator<Item = C> {
        self.by_client.keys().copied()
    }

    /// Whether a client has any subscription.
    pub fn has_client(&self, client: C) -> bool {
        self.by_client.contains_key(&client)
    }

    /// The names that have a subscriber.
    pub fn names(&self, kind: Kind) -> impl ExactSizeIterator<Item = &Name> {
        self.by_name[kind as usize].keys()
    }

    /// The subscribers of one name.
    pub fn subscribers(&self, kind: Kind, name: &[u8]) -> impl ExactSizeIterator<Item = C> {
        self.by_name[kind as usize].get(name).map(BTreeSet::iter).unwrap_or_default().copied()
    }

    /// The patterns that match `channel`.
    pub fn matching_patterns(&self, channel: &[u8]) -> impl Iterator<Item = &Name> {
        self.names(Kind::Pattern).filter(move |pattern| glob::matches(pattern, channel))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn kinds_are_separate_and_nothing_outlives_its_last_subscriber() {
        let mut subscriptions = Subscriptions::default();
        subscriptions.add(1, Kind::Channel, b"news");
        subscriptions.add(1, Kind::Pattern, b"n*");
        subscriptions.add(2, Kind::Shard, b"news");
        assert!(subscriptions.subscribers(Kind::Channel, b"news").eq([1]));
        assert_eq!(subscriptions.matching_patterns(b"news").count(), 1);

        subscriptions.remove_client(1);
        subscriptions.remove(2, Kind::Shard, b"news");
        assert_eq!(subscriptions.clients().len(), 0);
        assert!(Kind::ALL.iter().all(|&kind| subscriptions.names(kind).len() == 0));
    }
}
