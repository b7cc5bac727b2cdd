//! Removing the fields of hashes whose deadlines have passed.
//!
//! Each database lists its hashes by their earliest deadline, so it knows at a glance whether any
//! field is due, and the cycle looks at no hash that has none.

use redoubt_datastructures::element::Element;

use crate::collections::Hash;
use crate::db::Db;
use crate::event::Event;
use crate::gate::ExpiryMode;
use crate::keyspace::Keyspace;
use crate::snapshot::{Hindrance, Intent};

/// The fields removed between two looks at the clock.
const BATCH: usize = 128;
/// With more hidden hashes than this due, the others wait until those are shown or gone.
const MAX_PASSED_OVER: usize = 64;

impl Db<'_> {
    /// The time by which the deadlines of fields are judged.
    #[inline]
    pub fn field_time(&self) -> i64 {
        self.keyspace.gate.expiry_time()
    }

    /// Whether commands come from a log or a primary, which has checked them already.
    #[inline]
    pub fn is_replaying(&self) -> bool {
        self.keyspace.gate.expiry_mode == ExpiryMode::Ignore
    }

    /// Before reading `fields`: removes those that are due, if the data may change now.
    #[inline]
    pub fn expire_fields_to_read(&mut self, key: &[u8], fields: &[&[u8]]) {
        if self.keyspace.gate.expiry_mode == ExpiryMode::Remove {
            self.expire_fields(key, fields.iter().copied());
        }
    }

    /// Before changing `fields`: removes those that are due, as one event.
    #[inline]
    pub fn expire_fields<'f>(&mut self, key: &[u8], fields: impl IntoIterator<Item = &'f [u8]>) {
        let now = self.field_time();
        if !self.stored().census.timed_hashes.has_due(now) {
            return;
        }
        let Some(hash) = self.hash(key) else { return };
        let due: Vec<_> = fields.into_iter().filter(|field| hash.is_due(field, now)).collect();
        if !due.is_empty() {
            self.remove_due(key, &due);
        }
    }

    /// Removes up to `limit` due fields of a hash, if the data may change now.
    #[inline]
    pub fn expire_any_fields(&mut self, key: &[u8], limit: usize) {
        let now = self.field_time();
        if self.keyspace.gate.expiry_mode == ExpiryMode::Remove
            && self.stored().census.timed_hashes.has_due(now)
            && let Some(hash) = self.hash(key)
        {
            let due: Vec<_> = hash.due_fields(now).take(limit).map(Element::to_vec).collect();
            if !due.is_empty() {
                self.remove_due(key, &due);
            }
        }
    }

    fn hash(&self, key: &[u8]) -> Option<&Hash> {
        self.stored().get(key)?.get().ok()
    }

    fn remove_due(&mut self, key: &[u8], fields: &[impl AsRef<[u8]>]) {
        if let Ok(Some(mut hash)) = self.keyspace.place(self.index, key).edit(Event::HExpired) {
            for field in fields {
                // A command may name a field twice.
                if Hash::remove(&mut hash, field.as_ref()) {
                    hash.books.field_expired(field.as_ref());
                }
            }
        }
    }
}

impl Keyspace {
    /// Whether some field of some hash has a deadline.
    pub fn has_field_deadlines(&self) -> bool {
        self.databases.iter().any(|database| database.timed_hashes_len() > 0)
    }

    /// Removes due fields, the databases taking turns, and tells whether time ran out first.
    pub(crate) fn expire_some_fields(&mut self, out_of_time: &mut impl FnMut() -> bool) -> bool {
        let (now, count) = (self.now(), self.databases.len());
        for db in (self.expiry_db..count).chain(0..self.expiry_db) {
            loop {
                let database = &self.databases[db];
                let due = database.census.timed_hashes.due(now).take(MAX_PASSED_OVER);
                let Some(key) = due.map(Element::to_vec).find(|key| !database.hides(key)) else {
                    break;
                };
                if self.is_snapshotting()
                    && self.prepare_change(db, &key, Intent::Keep) == Hindrance::BigCopy
                {
                    break;
                }
                self.db(db).expire_any_fields(&key, BATCH);
                if out_of_time() {
                    self.expiry_db = (db + 1) % count;
                    return true;
                }
            }
        }
        false
    }
}
