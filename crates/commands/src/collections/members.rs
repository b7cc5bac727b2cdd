//! One view of hashes, sets and sorted sets: distinct names, each with some detail.

use rand::rngs::SmallRng;
use redoubt_datastructures::element::Element;
use redoubt_keyspace::{Hash, Set, SortedSet, Stored};
use redoubt_protocol::Reply;

/// What goes with a name: a hash's value, a sorted set's score, or nothing.
pub trait Detail: Copy {
    fn write(self, reply: &mut Reply);
}

impl Detail for () {
    fn write(self, _: &mut Reply) {}
}

impl Detail for Element<'_> {
    #[inline]
    fn write(self, reply: &mut Reply) {
        reply.element(self);
    }
}

impl Detail for f64 {
    #[inline]
    fn write(self, reply: &mut Reply) {
        reply.double(self);
    }
}

/// A collection of named entries.
pub trait Members: Stored {
    type Detail<'a>: Detail;

    fn count(&self) -> usize;

    /// Whether the entries lie in one allocation, where reaching one means passing the others.
    fn is_packed(&self) -> bool;

    /// Whether the entry of this name is still stored, but gone at `now`.
    fn hides(&self, name: Element<'_>, now: i64) -> bool;

    /// How many entries it [hides](Self::hides).
    fn hidden(&self, now: i64) -> usize;

    fn entries(&self) -> impl Iterator<Item = (Element<'_>, Self::Detail<'_>)>;

    fn random_entry(&self, rng: &mut SmallRng) -> Option<(Element<'_>, Self::Detail<'_>)>;

    fn scan_step<'a>(
        &'a self,
        cursor: u64,
        visit: impl FnMut((Element<'a>, Self::Detail<'a>)),
    ) -> u64;
}

macro_rules! members {
    ($collection:ty, $detail:ty, $as_entry:expr, $hides:expr, $hidden:expr) => {
        impl Members for $collection {
            type Detail<'a> = $detail;

            fn count(&self) -> usize {
                self.len()
            }

            fn is_packed(&self) -> bool {
                self.as_listpack().is_some()
            }

            #[inline]
            fn hides(&self, name: Element<'_>, now: i64) -> bool {
                $hides(self, name, now)
            }

            #[inline]
            fn hidden(&self, now: i64) -> usize {
                $hidden(self, now)
            }

            fn entries(&self) -> impl Iterator<Item = (Element<'_>, Self::Detail<'_>)> {
                self.iter().map($as_entry)
            }

            fn random_entry(&self, rng: &mut SmallRng) -> Option<(Element<'_>, Self::Detail<'_>)> {
                self.random(rng).map($as_entry)
            }

            fn scan_step<'a>(
                &'a self,
                cursor: u64,
                mut visit: impl FnMut((Element<'a>, Self::Detail<'a>)),
            ) -> u64 {
                self.scan(cursor, |item| visit($as_entry(item)))
            }
        }
    };
}

members!(Hash, Element<'a>, std::convert::identity, is_due, count_due);
members!(Set, (), |member| (member, ()), |_, _, _| false, |_, _| 0);
members!(SortedSet, f64, std::convert::identity, |_, _, _| false, |_, _| 0);

#[inline]
fn is_due(hash: &Hash, field: Element<'_>, now: i64) -> bool {
    hash.has_due(now) && field.with_bytes(|field| hash.is_due(field, now))
}

#[inline]
fn count_due(hash: &Hash, now: i64) -> usize {
    hash.due_fields(now).count()
}

/// Writes an array of `count` entries. With details, each is a pair in RESP3 and two values in RESP2.
#[inline]
pub fn write_entries<'a>(
    reply: &mut Reply,
    count: usize,
    with_details: bool,
    entries: impl Iterator<Item = (Element<'a>, impl Detail)>,
) {
    start_entries(reply, count, with_details);
    entries.for_each(|entry| write_entry(reply, entry, with_details));
}

#[inline]
pub(super) fn start_entries(reply: &mut Reply, count: usize, with_details: bool) {
    reply.array(if with_details && !reply.is_resp3() { 2 * count } else { count });
}

#[inline]
pub(super) fn write_entry(
    reply: &mut Reply,
    (name, detail): (Element<'_>, impl Detail),
    with_detail: bool,
) {
    if with_detail && reply.is_resp3() {
        reply.array(2);
    }
    reply.element(name);
    if with_detail {
        detail.write(reply);
    }
}

/// An element in its one compact form, so that it can be the key of a map.
#[derive(Clone, Copy, Eq, Hash, PartialEq)]
pub enum Name<'a> {
    Int(i64),
    Text(&'a [u8]),
}

impl<'a> From<Element<'a>> for Name<'a> {
    #[inline]
    fn from(element: Element<'a>) -> Self {
        match element {
            Element::Int(number) => Self::Int(number),
            Element::Bytes(bytes) => element.as_int().map_or(Self::Text(bytes), Self::Int),
        }
    }
}

impl<'a> From<Name<'a>> for Element<'a> {
    #[inline]
    fn from(name: Name<'a>) -> Self {
        match name {
            Name::Int(number) => Self::Int(number),
            Name::Text(bytes) => Self::Bytes(bytes),
        }
    }
}
