//! One database as commands see it: a key whose deadline has passed is not there.

use redoubt_datastructures::dict;
use redoubt_datastructures::element::Element;

use crate::collections::Limits;
use crate::database::Database;
use crate::edit::Edit;
use crate::entry::EntryRef;
use crate::event::Event;
use crate::gate::{ExpiryMode, Settings};
use crate::keyspace::Keyspace;
use crate::place::Place;
use crate::snapshot::Intent;
use crate::value::{Stored, WrongType};

/// A database, borrowed for a command.
pub struct Db<'a> {
    pub(crate) keyspace: &'a mut Keyspace,
    pub(crate) index: usize,
}

impl Db<'_> {
    /// The database's number.
    #[inline]
    pub fn index(&self) -> usize {
        self.index
    }

    /// Turns to another database, if there is one of that number.
    #[must_use]
    pub fn select(&mut self, index: usize) -> bool {
        let exists = index < self.keyspace.databases.len();
        if exists {
            self.index = index;
        }
        exists
    }

    /// All databases.
    #[inline]
    pub fn keyspace(&mut self) -> &mut Keyspace {
        self.keyspace
    }

    /// The keys as they are stored, expired ones included.
    #[inline]
    pub fn stored(&self) -> &Database {
        &self.keyspace.databases[self.index]
    }

    /// Unix time in milliseconds, which stands still during a command.
    #[inline]
    pub fn now(&self) -> i64 {
        self.keyspace.now()
    }

    /// See [`Keyspace::expiry_time`].
    #[inline]
    pub fn expiry_time(&self) -> i64 {
        self.keyspace.expiry_time()
    }

    /// The options in force.
    #[inline]
    pub fn settings(&self) -> &Settings {
        self.keyspace.settings()
    }

    /// When collections leave their compact encodings.
    #[inline]
    pub fn limits(&self) -> Limits {
        self.settings().limits
    }

    /// Reads a key: counts a hit or a miss, and an access.
    #[inline]
    pub fn get(&mut self, key: &[u8]) -> Option<EntryRef<'_>> {
        self.look_up(key, true)
    }

    /// Reads about a key: counts a hit or a miss, but no access.
    #[inline]
    pub fn peek(&mut self, key: &[u8]) -> Option<EntryRef<'_>> {
        self.look_up(key, false)
    }

    /// Looks at a key without counting or removing anything. Several results can be held at once.
    #[inline]
    pub fn inspect(&self, key: &[u8]) -> Option<EntryRef<'_>> {
        self.stored().get(key).filter(|entry| !entry.is_expired(self.expiry_time()))
    }

    /// Reads a string.
    #[inline]
    pub fn string(&mut self, key: &[u8]) -> Result<Option<Element<'_>>, WrongType> {
        self.get(key).map(EntryRef::string).transpose()
    }

    /// Reads a collection.
    #[inline]
    pub fn read<T: Stored>(&mut self, key: &[u8]) -> Result<Option<&T>, WrongType> {
        self.get(key).map(EntryRef::get).transpose()
    }

    /// Reads several keys at once.
    pub fn get_many(&mut self, keys: &[&[u8]]) -> Vec<Option<EntryRef<'_>>> {
        for key in keys {
            self.get(key);
        }
        keys.iter().map(|key| self.inspect(key)).collect()
    }

    /// Reads several collections at once.
    pub fn read_many<T: Stored>(&mut self, keys: &[&[u8]]) -> Result<Vec<Option<&T>>, WrongType> {
        for key in keys {
            self.read::<T>(key)?;
        }
        keys.iter().map(|key| self.inspect(key).map(EntryRef::get).transpose()).collect()
    }

    /// Looks a key up for changing: counts an access, but no hit or miss.
    #[inline]
    pub fn place<'b>(&'b mut self, key: &'b [u8]) -> Place<'b> {
        let mut place = self.keyspace.place(self.index, key);
        place.touch();
        place
    }

    /// Short for [`Place::edit`].
    #[inline]
    pub fn edit<'b, T: Stored>(
        &'b mut self,
        key: &'b [u8],
        event: Event,
    ) -> Result<Option<Edit<'b, T>>, WrongType> {
        self.place(key).edit(event)
    }

    /// Short for [`Place::edit_or_create`].
    #[inline]
    pub fn edit_or_create<'b, T: Stored>(
        &'b mut self,
        key: &'b [u8],
        event: Event,
    ) -> Result<Edit<'b, T>, WrongType> {
        self.place(key).edit_or_create(event)
    }

    /// Removes `key` if its deadline has passed and the data may change now.
    pub fn remove_if_expired(&mut self, key: &[u8]) {
        if self.keyspace.gate.expiry_mode == ExpiryMode::Remove {
            self.keyspace.place(self.index, key);
        }
    }

    /// Moves the value and deadline of `key` to `new_key` in database `new_db`, over whatever is
    /// there, and tells whether `key` existed. `events` are for the old key and the new one.
    pub fn transfer(
        &mut self,
        key: &[u8],
        new_db: usize,
        new_key: &[u8],
        events: (Event, Event),
    ) -> bool {
        let Some((entry, _)) = self.place(key).take(events.0, Intent::Keep) else { return false };
        let (deadline, access) = (entry.view().deadline(), entry.view().access());
        entry.into_value(|value| {
            let (mut occupied, mut books) =
                self.keyspace.place(new_db, new_key).store(value, deadline.into());
            occupied.update(|entry| entry.set_access(access));
            books.changed(events.1, 0);
        });
        true
    }

    /// A key chosen at random.
    pub fn random_key(&mut self) -> Option<Vec<u8>> {
        /// Beyond this many expired keys in a row, one of them is the answer, to bound the work.
        const MAX_TRIES: usize = 10_000;
        let mut key = Vec::new();
        for _ in 0..MAX_TRIES {
            let Keyspace { databases, gate, .. } = &mut *self.keyspace;
            let entry = databases[self.index].random(&mut gate.rng)?;
            entry.key().clone_into(&mut key);
            if !entry.is_expired(gate.now) {
                break;
            }
            self.remove_if_expired(&key);
        }
        Some(key)
    }

    #[inline(always)]
    #[expect(
        unsafe_code,
        reason = "the borrow checker cannot end a borrow that one branch returns"
    )]
    fn look_up(&mut self, key: &[u8], touch: bool) -> Option<EntryRef<'_>> {
        let Keyspace { databases, gate, .. } = &mut *self.keyspace;
        let database = &mut databases[self.index];
        let table = database.table_of(key);
        if let dict::Entry::Occupied(mut occupied) = database.tables[table].entry(key) {
            if !occupied.get().is_expired(gate.expiry_time()) {
                if touch {
                    occupied.update(|entry| gate.touch(entry));
                }
                gate.count_read(self.index, key, true);
                // SAFETY: the entry is in the database, which stays borrowed while the result lives.
                return Some(unsafe {
                    <crate::entry::Entry as dict::Item>::borrow(occupied.get().address())
                });
            }
            self.remove_if_expired(key);
        }
        self.keyspace.gate.count_read(self.index, key, false);
        None
    }
}
