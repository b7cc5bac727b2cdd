//! The gate that every change to a key passes.

use redoubt_datastructures::dict::{self, Occupied};

use crate::access::Access;
use crate::collections::Hash;
use crate::database::{Census, Database};
use crate::deadline::Deadline;
use crate::edit::Edit;
use crate::entry::{Entry, EntryRef};
use crate::event::Event;
use crate::expiring::Listing;
use crate::gate::Gate;
use crate::reclaim::Freeing;
use crate::snapshot::{Intent, Part};
use crate::value::{Stored, Value, WrongType};

/// The deadline that a key has after its value is replaced.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Ttl {
    /// None.
    Clear,
    /// The one that it had, if any.
    Keep,
    /// This one.
    Until(Deadline),
}

impl From<Option<Deadline>> for Ttl {
    fn from(deadline: Option<Deadline>) -> Self {
        deadline.map_or(Self::Clear, Self::Until)
    }
}

/// A key, looked up once for changing. If it had expired, it is already gone.
pub struct Place<'a> {
    slot: dict::Entry<'a, Entry>,
    books: Books<'a>,
}

/// Everything outside the table that must learn of a change to one key. Entries are added, moved
/// and removed only here and by repacking, which is what keeps the index of expiring keys sound.
pub(crate) struct Books<'a> {
    db: usize,
    key: &'a [u8],
    /// The table's mark, and the database's part in a snapshot.
    mark: bool,
    part: &'a Option<Part>,
    census: &'a mut Census,
    pub gate: &'a mut Gate,
}

#[expect(unsafe_code, reason = "the index of expiring keys points into the tables")]
impl<'a> Books<'a> {
    #[inline]
    fn insert(
        &mut self,
        vacant: dict::Vacant<'a, Entry>,
        value: Value<'_>,
        deadline: Option<Deadline>,
    ) -> Occupied<'a, Entry> {
        let access = self.gate.settings.access_policy.of_new_key(self.gate.now);
        let mut entry = Entry::new(self.key, value, deadline, access);
        entry.set_mark(self.mark);
        // SAFETY: the entry joins the database, which is borrowed uniquely.
        unsafe { self.census.expiring.track(Listing::default(), Some(&mut entry)) };
        self.census.len += 1;
        self.schedule(entry.view());
        vacant.insert(entry)
    }

    /// Lets a running snapshot have the key as it is, before it changes.
    #[inline]
    pub fn protect(&mut self, occupied: &mut Occupied<'a, Entry>, intent: Intent) {
        if self.gate.snapshots.is_active() {
            occupied
                .update(|entry| self.gate.snapshots.protect(*self.part, self.mark, entry, intent));
        }
    }

    #[inline]
    fn restructure<R>(
        &mut self,
        occupied: &mut Occupied<'a, Entry>,
        intent: Intent,
        change: impl FnOnce(&mut Entry) -> R,
    ) -> R {
        self.protect(occupied, intent);
        occupied.update(|entry| {
            let before = Listing::of(entry.view());
            self.unschedule(entry.view());
            let result = change(entry);
            self.schedule(entry.view());
            entry.set_mark(self.mark);
            // SAFETY: `before` is this key's listing, and the database is borrowed uniquely.
            unsafe { self.census.expiring.track(before, Some(entry)) };
            result
        })
    }

    #[inline]
    pub fn remove(
        &mut self,
        mut occupied: Occupied<'a, Entry>,
    ) -> (Entry, dict::Vacant<'a, Entry>) {
        self.protect(&mut occupied, Intent::Discard);
        let (entry, vacant) = occupied.vacate();
        // SAFETY: the entry has just left the database, which is borrowed uniquely.
        unsafe { self.census.expiring.track(Listing::of(entry.view()), None) };
        self.census.len -= 1;
        self.unschedule(entry.view());
        (entry, vacant)
    }

    /// Lists a hash by the earliest deadline of its fields.
    #[inline]
    pub fn schedule(&mut self, entry: EntryRef<'_>) {
        if let Ok(hash) = entry.get::<Hash>()
            && hash.is_timed()
        {
            self.census.timed_hashes.set(self.key, hash.earliest_deadline());
        }
    }

    /// Goes by the type alone, since a snapshot may have taken the value.
    #[inline]
    fn unschedule(&mut self, entry: EntryRef<'_>) {
        if self.census.timed_hashes.earliest().is_some() && entry.get::<Hash>().is_ok() {
            self.census.timed_hashes.set(self.key, None);
        }
    }

    pub fn field_expired(&mut self, field: &[u8]) {
        self.gate.stats.expired_fields += 1;
        self.gate.journal.record_expired_field(self.db, self.key, field);
    }

    /// Records `event` as `count` changes.
    #[inline]
    pub fn changed(&mut self, event: Event, count: u64) {
        self.gate.changes += count;
        self.gate.journal.record_key(self.db, self.key, event);
    }

    #[cold]
    fn expire(&mut self, occupied: Occupied<'a, Entry>) -> dict::Vacant<'a, Entry> {
        let (entry, vacant) = self.remove(occupied);
        self.gate.free(entry, self.gate.settings.free_expired);
        self.gate.stats.expired_keys += 1;
        self.changed(Event::Expired, 0);
        vacant
    }
}

impl<'a> Place<'a> {
    #[inline(always)]
    pub(crate) fn find(
        database: &'a mut Database,
        gate: &'a mut Gate,
        db: usize,
        key: &'a [u8],
    ) -> Self {
        let table = database.table_of(key);
        let mut books = Books {
            db,
            key,
            mark: database.marks[table],
            part: &database.part,
            census: &mut database.census,
            gate,
        };
        let slot = match database.tables[table].entry(key) {
            dict::Entry::Occupied(occupied)
                if occupied.get().is_expired(books.gate.expiry_time()) =>
            {
                dict::Entry::Vacant(books.expire(occupied))
            }
            slot => slot,
        };
        if matches!(slot, dict::Entry::Vacant(_)) && !books.gate.leases.is_empty() {
            books.gate.void_lease(db, key);
        }
        Self { slot, books }
    }

    /// Counts this as an access for eviction and OBJECT IDLETIME.
    #[inline]
    pub(crate) fn touch(&mut self) {
        if let dict::Entry::Occupied(occupied) = &mut self.slot {
            occupied.update(|entry| self.books.gate.touch(entry));
        }
    }

    /// What the key holds.
    #[inline]
    pub fn get(&self) -> Option<EntryRef<'_>> {
        match &self.slot {
            dict::Entry::Occupied(occupied) => Some(occupied.get()),
            dict::Entry::Vacant(_) => None,
        }
    }

    /// What the key holds, counted as a hit or a miss: for commands that also return it.
    #[inline]
    pub fn read(&mut self) -> Option<EntryRef<'_>> {
        let found = self.exists();
        self.books.gate.count_read(self.books.db, self.books.key, found);
        self.get()
    }

    /// Whether the key exists.
    #[inline]
    pub fn exists(&self) -> bool {
        self.get().is_some()
    }

    /// Gives the key this value, whatever it held. [`Event::Set`] with a deadline also records
    /// [`Event::Expire`].
    #[inline(always)]
    pub fn set(mut self, value: Value<'_>, ttl: Ttl, event: Event) {
        // A string over another, with the deadline as it was, concerns none of the indexes.
        if let dict::Entry::Occupied(occupied) = &mut self.slot
            && (ttl == Ttl::Keep || (ttl == Ttl::Clear && occupied.get().deadline().is_none()))
            && !self.books.gate.snapshots.is_active()
            && occupied.update(|entry| entry.overwrite(&value))
        {
            return self.books.changed(event, 1);
        }
        self.replace(value, ttl, event);
    }

    #[inline(never)]
    fn replace(self, value: Value<'_>, ttl: Ttl, event: Event) {
        let mut books = self.store(value, ttl).1;
        books.changed(event, 1);
        if event == Event::Set && matches!(ttl, Ttl::Until(_)) {
            books.changed(Event::Expire, 0);
        }
    }

    /// Stores the result of a command such as SINTERSTORE: an empty one removes the key.
    pub fn set_or_remove<T: Stored>(self, value: T, event: Event) {
        if value.is_void() {
            let freeing = self.books.gate.settings.free_replaced;
            self.remove(Event::Del, freeing);
        } else {
            self.set(value.into(), Ttl::Clear, event);
        }
    }

    /// Stores a key as it was saved. It counts as no change, and records only a new key.
    #[inline]
    pub fn load(self, value: Value<'_>, deadline: Option<Deadline>, access: Option<Access>) {
        let (mut occupied, _) = self.store(value, deadline.into());
        if let Some(access) = access {
            occupied.update(|entry| entry.set_access(access));
        }
    }

    /// Makes the key anew, with these access bits or else those of a new key.
    pub fn restore(mut self, value: Value<'_>, deadline: Option<Deadline>, access: Option<Access>) {
        let gate = &self.books.gate;
        let access = access.unwrap_or_else(|| gate.settings.access_policy.of_new_key(gate.now));
        if self.exists() {
            self.books.changed(Event::New, 0);
        }
        let (mut occupied, mut books) = self.store(value, deadline.into());
        occupied.update(|entry| entry.set_access(access));
        books.changed(Event::Restore, 1);
    }

    /// Sets or clears the deadline of a key that exists.
    #[inline]
    pub fn set_deadline(mut self, deadline: Option<Deadline>) {
        if let dict::Entry::Occupied(occupied) = &mut self.slot {
            self.books.restructure(occupied, Intent::Keep, |entry| entry.set_deadline(deadline));
            self.books.changed(if deadline.is_some() { Event::Expire } else { Event::Persist }, 1);
        }
    }

    /// Removes the key, and tells whether it existed.
    #[inline]
    pub fn remove(self, event: Event, freeing: Freeing) -> bool {
        self.take(event, Intent::Discard).map(|(entry, gate)| gate.free(entry, freeing)).is_some()
    }

    /// Removes the key to make room, which is no change by a command.
    pub(crate) fn evict(mut self, freeing: Freeing) {
        if let dict::Entry::Occupied(occupied) = self.slot {
            let (entry, _) = self.books.remove(occupied);
            self.books.gate.free(entry, freeing);
            self.books.gate.stats.evicted_keys += 1;
            self.books.changed(Event::Evicted, 0);
        }
    }

    /// Opens the key's collection for changes that are recorded as `event`.
    #[inline]
    pub fn edit<T: Stored>(self, event: Event) -> Result<Option<Edit<'a, T>>, WrongType> {
        match self.slot {
            dict::Entry::Occupied(occupied) => {
                Edit::new(occupied, self.books, event, false).map(Some)
            }
            dict::Entry::Vacant(_) => Ok(None),
        }
    }

    /// Like [`Self::edit`], starting from an empty collection if there is no key.
    #[inline]
    pub fn edit_or_create<T: Stored>(mut self, event: Event) -> Result<Edit<'a, T>, WrongType> {
        let (occupied, created) = match self.slot {
            dict::Entry::Occupied(occupied) => (occupied, false),
            dict::Entry::Vacant(vacant) => {
                (self.books.insert(vacant, T::default().into(), None), true)
            }
        };
        Edit::new(occupied, self.books, event, created)
    }

    /// Opens the key's string for changes in place, starting from an empty one if there is no key.
    pub fn edit_string(mut self, event: Event) -> Result<Edit<'a, Vec<u8>>, WrongType> {
        if let dict::Entry::Occupied(occupied) = &mut self.slot
            && occupied.get().get::<Vec<u8>>().is_err()
        {
            let (old, key) = (occupied.get(), self.books.key);
            let new = Entry::new(
                key,
                Value::Buffer(old.string()?.to_vec()),
                old.deadline(),
                old.access(),
            );
            self.books.restructure(occupied, Intent::Discard, |entry| *entry = new);
        }
        self.edit_or_create(event)
    }

    #[inline]
    pub(crate) fn take(mut self, event: Event, intent: Intent) -> Option<(Entry, &'a mut Gate)> {
        let dict::Entry::Occupied(mut occupied) = self.slot else { return None };
        self.books.protect(&mut occupied, intent);
        let (entry, _) = self.books.remove(occupied);
        self.books.changed(event, 1);
        Some((entry, self.books.gate))
    }

    #[inline]
    pub(crate) fn store(self, value: Value<'_>, ttl: Ttl) -> (Occupied<'a, Entry>, Books<'a>) {
        let Self { slot, mut books } = self;
        let given = if let Ttl::Until(deadline) = ttl { Some(deadline) } else { None };
        let mut occupied = match slot {
            dict::Entry::Occupied(occupied) => occupied,
            dict::Entry::Vacant(vacant) => {
                books.changed(Event::New, 0);
                return (books.insert(vacant, value, given), books);
            }
        };
        let key = books.key;
        let replaced = books.restructure(&mut occupied, Intent::Discard, |entry| {
            let deadline = if ttl == Ttl::Keep { entry.view().deadline() } else { given };
            if entry.overwrite(&value) {
                entry.set_deadline(deadline);
                return None;
            }
            Some(std::mem::replace(entry, Entry::new(key, value, deadline, entry.view().access())))
        });
        if let Some(replaced) = replaced {
            books.gate.free(replaced, books.gate.settings.free_replaced);
        }
        (occupied, books)
    }
}
