//! Changing a value in place.

#![allow(unsafe_code)]

use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

use redoubt_datastructures::dict::Occupied;

use crate::collections::Set;
use crate::entry::Entry;
use crate::event::Event;
use crate::place::Books;
use crate::reclaim::Freeing;
use crate::snapshot::Intent;
use crate::value::{Kind, Stored, WrongType};

/// A value open for changes. Dropping it records the event, and removes the key if the value was
/// left empty.
///
/// Any mutable use counts as one change. A command that may turn out to change nothing, or several
/// elements, says how many with [`Self::changed`]; forgetting to can only report too much.
pub struct Edit<'a, T: Stored> {
    value: NonNull<T>,
    /// Taken only when dropping.
    occupied: Option<Occupied<'a, Entry>>,
    pub(crate) books: Books<'a>,
    event: Event,
    second_event: Option<Event>,
    created: bool,
    changes: usize,
    is_counted: bool,
}

impl<'a, T: Stored> Edit<'a, T> {
    #[inline]
    pub(crate) fn new(
        mut occupied: Occupied<'a, Entry>,
        mut books: Books<'a>,
        event: Event,
        created: bool,
    ) -> Result<Self, WrongType> {
        let value = occupied.get().field()?;
        books.protect(&mut occupied, Intent::Keep);
        Ok(Self {
            value,
            occupied: Some(occupied),
            books,
            event,
            second_event: None,
            created,
            changes: 0,
            // Expiry is no change by a command.
            is_counted: event != Event::HExpired,
        })
    }

    /// States how many elements were changed in all; zero means that nothing happened. Call it
    /// after the last mutable use.
    #[inline]
    pub fn changed(&mut self, count: usize) {
        self.changes = count;
    }

    /// Records the event as the second half of a change that has been counted already.
    #[inline]
    pub fn finish_earlier_change(mut self) {
        (self.changes, self.is_counted) = (1, false);
    }

    /// Records the changes as `event`, and not as the one given at the start.
    #[inline]
    pub fn record_as(&mut self, event: Event) {
        self.event = event;
    }

    /// Records `event` too, after the first, if anything has changed.
    #[inline]
    pub fn record_also(&mut self, event: Event) {
        self.second_event = Some(event);
    }

    /// Whether the key did not exist before.
    #[inline]
    pub fn is_new(&self) -> bool {
        self.created
    }
}

impl Edit<'_, Set> {
    /// Takes every member out, which removes the key.
    pub fn clear(&mut self, freeing: Freeing) {
        let members = std::mem::take(&mut **self);
        if freeing == Freeing::Lazily {
            let effort = members.free_effort();
            self.books.gate.reclaimer.free(members, effort);
        }
    }
}

impl<T: Stored> Deref for Edit<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the entry holds a `T`, and cannot move while its table is borrowed.
        unsafe { self.value.as_ref() }
    }
}

impl<T: Stored> DerefMut for Edit<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        self.changes = self.changes.max(1);
        // SAFETY: as for `deref`, and the table is borrowed uniquely.
        unsafe { self.value.as_mut() }
    }
}

impl<T: Stored> Drop for Edit<'_, T> {
    #[inline]
    fn drop(&mut self) {
        let is_void = T::is_void(self);
        if is_void && let Some(occupied) = self.occupied.take() {
            self.books.remove(occupied);
        } else if T::KIND == Kind::Hash
            && let Some(occupied) = &self.occupied
        {
            self.books.schedule(occupied.get());
        }
        match (self.created, is_void) {
            (true, true) => {}
            (false, false) if self.changes == 0 => {}
            (created, removed) => {
                if created {
                    self.books.changed(Event::New, 0);
                }
                let count = if self.is_counted { self.changes.max(1) } else { 0 };
                self.books.changed(self.event, count as u64);
                if let Some(event) = self.second_event {
                    self.books.changed(event, 0);
                }
                if removed {
                    self.books.changed(Event::Del, 0);
                }
            }
        }
    }
}
