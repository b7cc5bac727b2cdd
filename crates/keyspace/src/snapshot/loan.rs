//! Lending a value to the thread that writes a snapshot, without copying it.
//!
//! Reading a value never changes it, so the data thread and the reader can both read it. The loan
//! is a second handle to the same memory. If the key changes while the loan is out, the value
//! becomes the loan's, and the key gets a copy, or nothing if it was about to drop the value anyway.

#![allow(unsafe_code)]

use std::collections::BTreeMap;
use std::mem::ManuallyDrop;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::Intent;
use crate::entry::{Entry, EntryRef};
use crate::value::{Value, ValueRef};

pub(super) struct Loan {
    value: ManuallyDrop<Value<'static>>,
    is_owner: AtomicBool,
}

// SAFETY: a loan only ever reads its value until it drops it, and no value has interior mutability.
unsafe impl Sync for Loan {}

impl Loan {
    pub fn value(&self) -> ValueRef<'_> {
        self.value.view()
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        if *self.is_owner.get_mut() {
            // SAFETY: the entry has given the value up, and this is the last use of the loan.
            unsafe { ManuallyDrop::drop(&mut self.value) };
        }
    }
}

/// The loans that may be out, by the address of the entry. Invariant: an entry listed here is not
/// changed, moved or freed before [`Self::settle`] is called on it.
#[derive(Default)]
pub(super) struct Loans(BTreeMap<usize, Arc<Loan>>);

fn address(entry: EntryRef<'_>) -> usize {
    entry.address().addr().get()
}

impl Loans {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Lends a value that lies outside its entry; `None` for one that lies inside.
    pub fn lend(&mut self, entry: EntryRef<'_>) -> Option<Arc<Loan>> {
        // SAFETY: the handle is not dropped unless the entry gives it up, and by the invariant what
        // it points to stays as it is while the loan is out.
        let value = unsafe { entry.alias_value() }?;
        Some(Arc::clone(
            self.0
                .entry(address(entry))
                .or_insert_with(|| Arc::new(Loan { value, is_owner: false.into() })),
        ))
    }

    pub fn is_out(&mut self, entry: EntryRef<'_>) -> bool {
        self.0.get_mut(&address(entry)).is_some_and(|loan| Arc::get_mut(loan).is_none())
    }

    /// Forgets the loans whose readers have finished.
    pub fn collect(&mut self) {
        self.0.retain(|_, loan| Arc::get_mut(loan).is_none());
    }

    /// Makes `entry` the only one to have its value.
    #[inline]
    pub fn settle(&mut self, entry: &mut Entry, intent: Intent) {
        if !entry.view().is_inline()
            && let Some(Err(loan)) = self.0.remove(&address(entry.view())).map(Arc::try_unwrap)
        {
            entry.forget_value(intent == Intent::Keep);
            loan.is_owner.store(true, Relaxed);
        }
    }
}
