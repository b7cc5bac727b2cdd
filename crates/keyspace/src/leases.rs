//! Leases: for a short time, the sole right to fill a key that is missing.
//!
//! A key with a lease is absent, and whatever wants to change an absent key has to find its
//! [`Place`](crate::Place) vacant. That is where a lease is voided, so no command can forget to.
//!
//! Only a hash of the key is kept, so a lease has a fixed size. Two keys with the same hash would
//! void or wait for each other's lease, which costs a fill and never lets a stale one through.

use std::collections::BTreeSet;
use std::hash::BuildHasher;

use foldhash::HashMap;
use rand::RngExt;
use redoubt_protocol::Slot;

use crate::db::Db;
use crate::deadline::Deadline;
use crate::event::Event;
use crate::gate::Gate;
use crate::keyspace::Keyspace;

/// What shows that a client holds a lease. It is random, so no other server or run has made it.
pub type Token = u64;

/// What a client that has missed a key is to do.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Turn {
    /// Fill the key.
    Fill(Token),
    /// Wait for another, whose lease lasts until then.
    Wait(Deadline),
}

#[derive(Clone, Copy)]
struct Lease {
    token: Token,
    end: Deadline,
    db: usize,
    slot: Slot,
}

#[derive(Default)]
pub(crate) struct Leases {
    by_name: HashMap<u64, Lease>,
    by_end: BTreeSet<(Deadline, u64)>,
}

impl Leases {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.by_name.is_empty()
    }

    fn name(&self, db: usize, key: &[u8]) -> u64 {
        self.by_name.hasher().hash_one((db, key))
    }

    fn standing(&self, db: usize, key: &[u8], now: i64) -> Option<Lease> {
        self.by_name.get(&self.name(db, key)).copied().filter(|lease| lease.end.remaining(now) > 0)
    }

    fn remove(&mut self, name: u64) -> bool {
        self.by_name.remove(&name).is_some_and(|lease| self.by_end.remove(&(lease.end, name)))
    }

    /// Forgets the lease that ends first, if `is_due` says so of its end.
    fn remove_first(&mut self, is_due: impl FnOnce(Deadline) -> bool) -> bool {
        self.by_end.first().copied().is_some_and(|(end, name)| is_due(end) && self.remove(name))
    }

    /// Forgets some of those that have run out, and tells whether more are left.
    pub fn forget_ended(&mut self, now: i64) -> bool {
        const STEP: usize = 128;
        (0..STEP).all(|_| self.remove_first(|end| end.remaining(now) == 0))
    }

    pub fn void_in(&mut self, db: usize) {
        self.void_where(|lease| lease.db == db);
    }

    fn void_where(&mut self, is_void: impl Fn(&Lease) -> bool) {
        for (name, lease) in self.by_name.extract_if(|_, lease| is_void(lease)) {
            self.by_end.remove(&(lease.end, name));
        }
    }
}

impl Gate {
    /// Something is about to change an absent key, or would have if it were there.
    #[cold]
    pub fn void_lease(&mut self, db: usize, key: &[u8]) {
        if self.leases.remove(self.leases.name(db, key)) {
            self.journal.record_key(db, key, Event::LeaseVoided);
        }
    }
}

impl Db<'_> {
    /// Grants a lease on an absent key until `end`, unless one stands. When there are as many as
    /// the settings allow, the one that is nearest to its end makes room.
    pub fn lease(&mut self, key: &[u8], end: Deadline) -> Turn {
        let (db, Gate { leases, now, settings, rng, .. }) = (self.index, &mut self.keyspace.gate);
        if let Some(lease) = leases.standing(db, key, *now) {
            return Turn::Wait(lease.end);
        }
        let (name, token) = (leases.name(db, key), rng.random());
        leases.remove(name);
        while leases.by_name.len() >= settings.max_leases.0 && leases.remove_first(|_| true) {}
        leases.by_name.insert(name, Lease { token, end, db, slot: Slot::of(key) });
        leases.by_end.insert((end, name));
        Turn::Fill(token)
    }

    /// Whether the lease with this token stands.
    pub fn has_lease(&self, key: &[u8], token: Token) -> bool {
        let Gate { leases, now, .. } = &self.keyspace.gate;
        leases.standing(self.index, key, *now).is_some_and(|lease| lease.token == token)
    }
}

impl Keyspace {
    /// Voids the leases in the slots for which `is_void` holds.
    pub fn void_leases(&mut self, is_void: impl Fn(Slot) -> bool) {
        self.gate.leases.void_where(|lease| is_void(lease.slot));
    }

    /// The number of leases, of which a few may have run out.
    pub fn lease_count(&self) -> usize {
        self.gate.leases.by_name.len()
    }
}

/// How many leases there may be.
#[derive(Clone, Copy, Debug)]
pub struct MaxLeases(pub usize);

impl Default for MaxLeases {
    fn default() -> Self {
        Self(65_536)
    }
}
