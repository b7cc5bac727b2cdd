//! Captured keys on their way to the thread that writes them.

use std::sync::Arc;

use redoubt_datastructures::element::Element;

use super::loan::Loan;
use crate::access::Access;
use crate::deadline::Deadline;
use crate::entry::EntryRef;
use crate::value::{Value, ValueRef};

/// A key as a snapshot has it.
#[derive(Clone, Copy)]
pub struct Record<'a> {
    /// The number of its database.
    pub db: usize,
    /// The key.
    pub key: &'a [u8],
    /// Its value.
    pub value: ValueRef<'a>,
    /// When it expires, if ever.
    pub deadline: Option<Deadline>,
    /// How it had been used.
    pub access: Access,
}

impl<'a> Record<'a> {
    /// A key of database `db` as it is now.
    #[inline]
    pub fn of(db: usize, entry: EntryRef<'a>) -> Self {
        Self {
            db,
            key: entry.key(),
            value: entry.value(),
            deadline: entry.deadline(),
            access: entry.access(),
        }
    }
}

enum Held {
    Int(i64),
    /// This many bytes, which follow the key.
    Text(usize),
    Copy(Box<Value<'static>>),
    Lent(Arc<Loan>),
}

struct Item {
    db: u32,
    access: Access,
    key_len: usize,
    deadline: Option<Deadline>,
    value: Held,
}

/// Keys of any databases, in no order. It can be sent to another thread, which should drop it as
/// soon as it is written, since changes to the big values in it wait for that.
#[derive(Default)]
pub struct Batch {
    items: Vec<Item>,
    text: Vec<u8>,
    bytes: usize,
}

impl Batch {
    /// The number of keys.
    pub fn len(&self) -> usize {
        self.items.len()
    }

    /// Whether it has no key.
    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    /// Roughly the memory that it holds or has borrowed.
    #[inline]
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// The keys.
    pub fn records(&self) -> impl Iterator<Item = Record<'_>> {
        let mut text = &self.text[..];
        let mut take = move |len| text.split_off(..len).unwrap_or_default();
        self.items.iter().map(move |item| Record {
            db: item.db as usize,
            key: take(item.key_len),
            value: match &item.value {
                Held::Int(number) => ValueRef::String(Element::Int(*number)),
                Held::Text(len) => ValueRef::String(Element::Bytes(take(*len))),
                Held::Copy(value) => value.view(),
                Held::Lent(loan) => loan.value(),
            },
            deadline: item.deadline,
            access: item.access,
        })
    }

    #[inline]
    pub(super) fn push_copy(&mut self, db: usize, entry: EntryRef<'_>, size: usize) {
        self.text.extend_from_slice(entry.key());
        let value = match entry.value() {
            ValueRef::String(Element::Int(number)) => Held::Int(number),
            ValueRef::String(Element::Bytes(bytes)) => {
                self.text.extend_from_slice(bytes);
                Held::Text(bytes.len())
            }
            _ => Held::Copy(Box::new(entry.stand_in(true))),
        };
        self.push(db, entry, value, size);
    }

    /// Without a loan, the value is copied.
    pub(super) fn push_loan(
        &mut self,
        db: usize,
        entry: EntryRef<'_>,
        loan: Option<Arc<Loan>>,
        size: usize,
    ) {
        let Some(loan) = loan else { return self.push_copy(db, entry, size) };
        self.text.extend_from_slice(entry.key());
        self.push(db, entry, Held::Lent(loan), size);
    }

    pub(super) fn append(&mut self, mut other: Self) {
        self.items.append(&mut other.items);
        self.text.append(&mut other.text);
        self.bytes += other.bytes;
    }

    #[inline]
    fn push(&mut self, db: usize, entry: EntryRef<'_>, value: Held, size: usize) {
        self.items.push(Item {
            db: db as u32,
            access: entry.access(),
            key_len: entry.key().len(),
            deadline: entry.deadline(),
            value,
        });
        self.bytes += size + size_of::<Item>();
    }
}
