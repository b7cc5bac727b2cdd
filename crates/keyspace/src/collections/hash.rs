//! A hash: fields and values in turn in one listpack while it is small, and a dict beyond that.
//!
//! The first deadline of a field wraps either in a box that also holds the deadlines, so that a
//! hash without any pays nothing for them. A field that is due stays until it is removed.

use rand::{Rng, RngExt};
use redoubt_datastructures::Corrupt;
use redoubt_datastructures::dict::{Dict, Entry};
use redoubt_datastructures::element::Element;
use redoubt_datastructures::items::Field;
use redoubt_datastructures::listpack::{Listpack, Packed};
use redoubt_datastructures::repack::{self, Repack};

use super::{
    Depth, Either, Limits, MAX_RESERVED, Schedule, check_distinct, estimate, prefetch_member,
};
use crate::deadline::Deadline;

/// A map from strings to strings.
pub struct Hash(Encoding);

enum Encoding {
    Packed(Listpack),
    Table(Box<Dict<Field>>),
    Timed(Box<Timed>),
}

#[derive(Clone)]
struct Timed {
    /// Never itself timed.
    fields: Hash,
    deadlines: Schedule,
}

#[inline]
fn elements<'a>((field, value): (&'a [u8], &'a [u8])) -> (Element<'a>, Element<'a>) {
    (field.into(), value.into())
}

impl Default for Hash {
    fn default() -> Self {
        Self(Encoding::Packed(Listpack::new()))
    }
}

impl Clone for Hash {
    fn clone(&self) -> Self {
        match &self.0 {
            Encoding::Packed(packed) => Self(Encoding::Packed(packed.clone())),
            Encoding::Table(_) => self.to_table(),
            Encoding::Timed(timed) => Self(Encoding::Timed(timed.clone())),
        }
    }
}

impl Repack for Hash {
    fn repack(&mut self, cursor: u64) -> u64 {
        match &mut self.0 {
            Encoding::Packed(packed) => packed.repack(cursor),
            Encoding::Table(dict) => repack::boxed(dict).repack(cursor),
            Encoding::Timed(timed) => repack::boxed(timed).fields.repack(cursor),
        }
    }
}

impl Hash {
    /// The latest deadline that a field can have.
    pub const MAX_DEADLINE: Deadline = Deadline((1 << 48) - 1);

    /// An empty hash in the encoding for that many fields. Any number is safe to give.
    pub fn with_capacity(fields: usize, limits: &Limits) -> Self {
        if fields <= limits.hash_max_listpack_entries {
            return Self::default();
        }
        Self(Encoding::Table(Box::new(Dict::with_capacity(fields.min(MAX_RESERVED)))))
    }

    /// Adopts fields and values in turn.
    pub fn from_listpack(pairs: Listpack, limits: &Limits) -> Result<Self, Corrupt> {
        if !pairs.len().is_multiple_of(2) {
            return Err(Corrupt("a hash has a field without a value"));
        }
        check_distinct(pairs.iter().step_by(2))?;
        let hash = Self(Encoding::Packed(pairs));
        Ok(if hash.len() > limits.hash_max_listpack_entries { hash.to_table() } else { hash })
    }

    /// The listpack, if that is the encoding.
    pub fn as_listpack(&self) -> Option<&Packed> {
        match &self.0 {
            Encoding::Packed(packed) => Some(packed),
            Encoding::Table(_) => None,
            Encoding::Timed(timed) => timed.fields.as_listpack(),
        }
    }

    /// The number of fields.
    #[inline]
    pub fn len(&self) -> usize {
        match &self.0 {
            Encoding::Packed(packed) => packed.len() / 2,
            Encoding::Table(dict) => dict.len(),
            Encoding::Timed(timed) => timed.fields.len(),
        }
    }

    /// Whether there is no field.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The name that OBJECT ENCODING gives.
    pub fn encoding(&self) -> &'static str {
        match self.0 {
            Encoding::Packed(_) => "listpack",
            Encoding::Timed(_) if self.as_listpack().is_some() => "listpackex",
            Encoding::Table(_) | Encoding::Timed(_) => "hashtable",
        }
    }

    /// Roughly how many allocations dropping the hash frees.
    pub fn free_effort(&self) -> usize {
        match &self.0 {
            Encoding::Packed(_) => 1,
            Encoding::Timed(timed) => timed.fields.free_effort() + timed.deadlines.len(),
            Encoding::Table(dict) => dict.len(),
        }
    }

    /// The bytes allocated, estimated from `samples` fields; zero means all.
    pub fn memory_usage(&self, samples: usize) -> usize {
        match &self.0 {
            Encoding::Packed(packed) => packed.as_bytes().len().next_multiple_of(8),
            Encoding::Timed(timed) => {
                size_of::<Timed>()
                    + timed.fields.memory_usage(samples)
                    + timed.deadlines.memory_usage(samples)
            }
            Encoding::Table(dict) => {
                let sizes = dict.iter().map(|(field, value)| 2 + field.len() + value.len());
                size_of::<Dict<Field>>() + dict.table_bytes() + estimate(sizes, dict.len(), samples)
            }
        }
    }

    /// Starts loading what a lookup of `field` will read.
    #[inline]
    pub fn prefetch(&self, field: &[u8], depth: Depth) {
        match &self.0 {
            Encoding::Packed(packed) => packed.prefetch(),
            Encoding::Table(dict) => prefetch_member(dict, field, depth),
            Encoding::Timed(timed) => timed.fields.prefetch(field, depth),
        }
    }

    /// The value of `field`.
    #[inline]
    pub fn get(&self, field: &[u8]) -> Option<Element<'_>> {
        match &self.0 {
            Encoding::Packed(packed) => Some(packed.read(packed.find(field.into(), 2)?.end).0),
            Encoding::Table(dict) => Some(dict.get(field)?.1.into()),
            Encoding::Timed(timed) => timed.fields.get(field),
        }
    }

    /// All fields with their values.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = (Element<'_>, Element<'_>)> {
        let mut hash = self;
        loop {
            match &hash.0 {
                Encoding::Packed(packed) => return Either::Compact(packed.iter().pairs()),
                Encoding::Table(dict) => return Either::Table(dict.iter().map(elements)),
                Encoding::Timed(timed) => hash = &timed.fields,
            }
        }
    }

    /// One step of [`Dict::scan`]. A listpack is reported whole.
    pub fn scan<'a>(
        &'a self,
        cursor: u64,
        mut visit: impl FnMut((Element<'a>, Element<'a>)),
    ) -> u64 {
        if let Encoding::Table(dict) = &self.timed().map_or(self, |timed| &timed.fields).0 {
            return dict.scan(cursor, |pair| visit(elements(pair)));
        }
        self.iter().for_each(visit);
        0
    }

    /// A field chosen at random, with its value.
    pub fn random(&self, rng: &mut (impl Rng + ?Sized)) -> Option<(Element<'_>, Element<'_>)> {
        match &self.0 {
            Encoding::Packed(packed) => {
                let index = 2 * rng.random_range(0..=self.len().checked_sub(1)?);
                packed.range(index..index + 2).pairs().next()
            }
            Encoding::Table(dict) => dict.random(rng).map(elements),
            Encoding::Timed(timed) => timed.fields.random(rng),
        }
    }

    /// Leaves the listpack at once if `fields` about to be set are by themselves too many for it.
    #[inline]
    pub fn expect(&mut self, fields: usize, limits: &Limits) {
        if matches!(self.0, Encoding::Packed(_)) && fields > limits.hash_max_listpack_entries {
            *self = self.to_table();
        }
    }

    /// Sets `field` with no deadline, and returns whether it is new.
    #[inline]
    pub fn insert(&mut self, field: &[u8], value: &[u8], limits: &Limits) -> bool {
        if let Encoding::Packed(packed) = &self.0
            && (field.len().max(value.len()) > limits.hash_max_listpack_value
                || !packed.has_room_for(field.len() + value.len()))
        {
            *self = self.to_table();
        }
        match &mut self.0 {
            Encoding::Packed(packed) => {
                let found = packed.find(field.into(), 2);
                match found {
                    Some(found) => {
                        packed.splice(found.end..packed.read(found.end).1, [value.into()])
                    }
                    None => packed.push([field.into(), value.into()]),
                }
                self.expect(self.len(), limits);
                found.is_none()
            }
            Encoding::Table(dict) => match dict.entry(field) {
                Entry::Occupied(mut found) => {
                    found.update(|field| field.set_value(value));
                    false
                }
                Entry::Vacant(place) => {
                    place.insert(Field::new(field, value));
                    true
                }
            },
            Encoding::Timed(timed) => {
                timed.deadlines.set(field, None);
                timed.fields.insert(field, value, limits)
            }
        }
    }

    /// Like [`Self::insert`], but a field keeps its deadline.
    #[inline]
    pub fn update(&mut self, field: &[u8], value: &[u8], limits: &Limits) -> bool {
        match &mut self.0 {
            Encoding::Timed(timed) => timed.fields.insert(field, value, limits),
            _ => self.insert(field, value, limits),
        }
    }

    /// Removes `field`, and returns whether it was present.
    pub fn remove(&mut self, field: &[u8]) -> bool {
        match &mut self.0 {
            Encoding::Packed(packed) => {
                let Some(found) = packed.find(field.into(), 2) else { return false };
                packed.remove(found.start..packed.read(found.end).1);
                true
            }
            Encoding::Table(dict) => dict.remove(field).is_some(),
            Encoding::Timed(timed) => {
                timed.deadlines.set(field, None);
                timed.fields.remove(field)
            }
        }
    }

    /// The deadline of `field`.
    #[inline]
    pub fn deadline(&self, field: &[u8]) -> Option<Deadline> {
        self.timed()?.deadlines.get(field)
    }

    /// The earliest deadline of any field.
    #[inline]
    pub fn earliest_deadline(&self) -> Option<Deadline> {
        self.timed()?.deadlines.earliest()
    }

    /// Sets or clears the deadline of `field`, if there is such a field.
    pub fn set_deadline(&mut self, field: &[u8], deadline: Option<Deadline>) {
        if self.get(field).is_none() {
            return;
        }
        if deadline.is_some() && self.timed().is_none() {
            let timed = Timed { fields: std::mem::take(self), deadlines: Schedule::default() };
            self.0 = Encoding::Timed(Box::new(timed));
        }
        if let Encoding::Timed(timed) = &mut self.0 {
            timed
                .deadlines
                .set(field, deadline.map(|at| at.clamp(Deadline(1), Self::MAX_DEADLINE)));
        }
    }

    /// Whether the deadline of some field has passed at `now`.
    #[inline]
    pub fn has_due(&self, now: i64) -> bool {
        self.timed().is_some_and(|timed| timed.deadlines.has_due(now))
    }

    /// Whether the deadline of `field` has passed at `now`.
    #[inline]
    pub fn is_due(&self, field: &[u8], now: i64) -> bool {
        self.has_due(now) && self.deadline(field).is_some_and(|at| at.has_passed(now))
    }

    /// The fields whose deadlines have passed at `now`.
    pub fn due_fields(&self, now: i64) -> impl Iterator<Item = Element<'_>> {
        self.timed().into_iter().flat_map(move |timed| timed.deadlines.due(now))
    }

    /// The value of `field`, unless it is due at `now`.
    #[inline]
    pub fn get_live(&self, field: &[u8], now: i64) -> Option<Element<'_>> {
        self.get(field).filter(|_| !self.is_due(field, now))
    }

    /// Whether a field has ever had a deadline.
    #[inline]
    pub(crate) fn is_timed(&self) -> bool {
        self.timed().is_some()
    }

    #[inline]
    fn timed(&self) -> Option<&Timed> {
        if let Encoding::Timed(timed) = &self.0 { Some(timed) } else { None }
    }

    #[cold]
    fn to_table(&self) -> Self {
        let mut dict = Dict::with_capacity(self.len());
        for (field, value) in self.iter() {
            dict.insert(
                field.with_bytes(|field| value.with_bytes(|value| Field::new(field, value))),
            );
        }
        Self(Encoding::Table(Box::new(dict)))
    }
}
