//! A set: an intset while it holds few integers, a listpack while it holds few short strings, and
//! a dict beyond that.

use rand::{Rng, RngExt};
use redoubt_datastructures::Corrupt;
use redoubt_datastructures::dict::{Dict, Entry};
use redoubt_datastructures::element::Element;
use redoubt_datastructures::intset::IntSet;
use redoubt_datastructures::items::Member;
use redoubt_datastructures::listpack::{Listpack, Packed};
use redoubt_datastructures::repack::{self, Repack};

use super::{Depth, Either, Limits, MAX_RESERVED, check_distinct, estimate, prefetch_member};

/// Distinct strings, in no particular order.
pub struct Set(Encoding);

enum Encoding {
    Ints(IntSet),
    Packed(Listpack),
    Table(Box<Dict<Member>>),
}

fn max_ints(limits: &Limits) -> usize {
    limits.set_max_intset_entries.min(IntSet::MAX_LEN)
}

impl Default for Set {
    fn default() -> Self {
        Self(Encoding::Ints(IntSet::new()))
    }
}

impl Clone for Set {
    fn clone(&self) -> Self {
        match &self.0 {
            Encoding::Ints(ints) => Self(Encoding::Ints(ints.clone())),
            Encoding::Packed(packed) => Self(Encoding::Packed(packed.clone())),
            Encoding::Table(_) => self.to_table(),
        }
    }
}

impl Repack for Set {
    fn repack(&mut self, cursor: u64) -> u64 {
        match &mut self.0 {
            Encoding::Ints(ints) => ints.repack(cursor),
            Encoding::Packed(packed) => packed.repack(cursor),
            Encoding::Table(dict) => repack::boxed(dict).repack(cursor),
        }
    }
}

impl Set {
    /// An empty set in the encoding for that many members. Any number is safe to give.
    pub fn with_capacity(members: usize, limits: &Limits) -> Self {
        if members <= max_ints(limits) {
            Self::default()
        } else if members <= limits.set_max_listpack_entries {
            Self(Encoding::Packed(Listpack::new()))
        } else {
            Self(Encoding::Table(Box::new(Dict::with_capacity(members.min(MAX_RESERVED)))))
        }
    }

    /// The set of these members, which are distinct, in the most compact encoding that holds them.
    pub fn from_distinct(members: &[Element<'_>], limits: &Limits) -> Self {
        if members.len() <= max_ints(limits)
            && let Some(ints) = members.iter().map(|member| member.as_int()).collect()
        {
            return Self(Encoding::Ints(ints));
        }
        let mut set = Self(Encoding::Packed(Listpack::new()));
        set.expect(members.len(), limits);
        for member in members {
            member.with_bytes(|member| set.insert(member, limits));
        }
        set
    }

    /// Adopts integers.
    pub fn from_intset(members: IntSet, limits: &Limits) -> Self {
        let mut set = Self(Encoding::Ints(members));
        set.expect(set.len(), limits);
        set
    }

    /// Adopts members.
    pub fn from_listpack(members: Listpack, limits: &Limits) -> Result<Self, Corrupt> {
        check_distinct(members.iter())?;
        let mut set = Self(Encoding::Packed(members));
        set.expect(set.len(), limits);
        Ok(set)
    }

    /// The intset, if that is the encoding.
    pub fn as_intset(&self) -> Option<&IntSet> {
        if let Encoding::Ints(ints) = &self.0 { Some(ints) } else { None }
    }

    /// The listpack, if that is the encoding.
    pub fn as_listpack(&self) -> Option<&Packed> {
        if let Encoding::Packed(packed) = &self.0 { Some(packed) } else { None }
    }

    /// The number of members.
    #[inline]
    pub fn len(&self) -> usize {
        match &self.0 {
            Encoding::Ints(ints) => ints.len(),
            Encoding::Packed(packed) => packed.len(),
            Encoding::Table(dict) => dict.len(),
        }
    }

    /// Whether there is no member.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The name that OBJECT ENCODING gives.
    pub fn encoding(&self) -> &'static str {
        match self.0 {
            Encoding::Ints(_) => "intset",
            Encoding::Packed(_) => "listpack",
            Encoding::Table(_) => "hashtable",
        }
    }

    /// Roughly how many allocations dropping the set frees.
    pub fn free_effort(&self) -> usize {
        if let Encoding::Table(dict) = &self.0 { dict.len() } else { 1 }
    }

    /// The bytes allocated, estimated from `samples` members; zero means all.
    pub fn memory_usage(&self, samples: usize) -> usize {
        match &self.0 {
            Encoding::Ints(ints) => ints.as_bytes().len().next_multiple_of(8),
            Encoding::Packed(packed) => packed.as_bytes().len().next_multiple_of(8),
            Encoding::Table(dict) => {
                let sizes = dict.iter().map(|member| 1 + member.len());
                size_of::<Dict<Member>>()
                    + dict.table_bytes()
                    + estimate(sizes, dict.len(), samples)
            }
        }
    }

    /// Starts loading what a lookup of `member` will read.
    #[inline]
    pub fn prefetch(&self, member: &[u8], depth: Depth) {
        match &self.0 {
            Encoding::Ints(ints) => ints.prefetch(),
            Encoding::Packed(packed) => packed.prefetch(),
            Encoding::Table(dict) => prefetch_member(dict, member, depth),
        }
    }

    /// Whether `member` is present.
    #[inline]
    pub fn contains(&self, member: Element<'_>) -> bool {
        match &self.0 {
            Encoding::Ints(ints) => member.as_int().is_some_and(|number| ints.contains(number)),
            Encoding::Packed(packed) => packed.find(member, 1).is_some(),
            Encoding::Table(dict) => member.with_bytes(|member| dict.contains(member)),
        }
    }

    /// All members.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = Element<'_>> {
        match &self.0 {
            Encoding::Ints(ints) => Either::Compact(Either::Compact(ints.iter().map(Element::Int))),
            Encoding::Packed(packed) => Either::Compact(Either::Table(packed.iter())),
            Encoding::Table(dict) => Either::Table(dict.iter().map(Element::Bytes)),
        }
    }

    /// One step of [`Dict::scan`]. A compact encoding is reported whole.
    pub fn scan<'a>(&'a self, cursor: u64, mut visit: impl FnMut(Element<'a>)) -> u64 {
        if let Encoding::Table(dict) = &self.0 {
            return dict.scan(cursor, |member| visit(member.into()));
        }
        self.iter().for_each(visit);
        0
    }

    /// A member chosen at random.
    pub fn random(&self, rng: &mut (impl Rng + ?Sized)) -> Option<Element<'_>> {
        let last = self.len().checked_sub(1)?;
        match &self.0 {
            Encoding::Ints(ints) => ints.get(rng.random_range(0..=last)).map(Element::Int),
            Encoding::Packed(packed) => packed.iter().nth(rng.random_range(0..=last)),
            Encoding::Table(dict) => dict.random(rng).map(Element::Bytes),
        }
    }

    /// Adds `members`, and returns how many are new. As in Redis, their number alone may decide
    /// the encoding, even if they repeat.
    #[inline]
    pub fn insert_all(&mut self, members: &[&[u8]], limits: &Limits) -> usize {
        if self.is_empty() {
            let starts_with_integer =
                members.first().is_some_and(|&first| Element::Bytes(first).as_int().is_some());
            if !starts_with_integer || members.len() > max_ints(limits) {
                self.0 = Encoding::Packed(Listpack::new());
            }
        }
        self.expect(members.len(), limits);
        members.iter().filter(|member| self.insert(member, limits)).count()
    }

    /// Adds `member`, and returns whether it is new.
    #[inline]
    pub fn insert(&mut self, member: &[u8], limits: &Limits) -> bool {
        let is_short = |len: usize| len <= limits.set_max_listpack_value;
        let fits_listpack = self.len() < limits.set_max_listpack_entries && is_short(member.len());
        match &mut self.0 {
            Encoding::Table(dict) => {
                let Entry::Vacant(place) = dict.entry(member) else { return false };
                place.insert(Member::new(member));
                return true;
            }
            Encoding::Ints(ints) => {
                if let Element::Int(number) = Element::new(member) {
                    let is_new = ints.insert(number);
                    if is_new {
                        self.expect(self.len(), limits);
                    }
                    return is_new;
                }
                let members = ints.iter().map(Element::Int);
                if fits_listpack && members.clone().all(|member| is_short(member.len())) {
                    self.0 = Encoding::Packed(members.collect());
                } else {
                    *self = self.to_table();
                }
            }
            Encoding::Packed(packed) => {
                if packed.find(member.into(), 1).is_some() {
                    return false;
                }
                if fits_listpack && packed.has_room_for(member.len()) {
                    packed.push([member.into()]);
                    return true;
                }
                *self = self.to_table();
            }
        }
        self.insert(member, limits)
    }

    /// Removes `member`, and returns whether it was present.
    pub fn remove(&mut self, member: &[u8]) -> bool {
        match &mut self.0 {
            Encoding::Ints(ints) => Element::Bytes(member).as_int().is_some_and(|n| ints.remove(n)),
            Encoding::Packed(packed) => {
                let Some(found) = packed.find(member.into(), 1) else { return false };
                packed.remove(found.start..found.end);
                true
            }
            Encoding::Table(dict) => dict.remove(member).is_some(),
        }
    }

    /// Leaves a compact encoding that cannot hold that many members.
    #[inline]
    fn expect(&mut self, members: usize, limits: &Limits) {
        let most = match self.0 {
            Encoding::Ints(_) => max_ints(limits),
            Encoding::Packed(_) => limits.set_max_listpack_entries,
            Encoding::Table(_) => return,
        };
        if members > most {
            *self = self.to_table();
        }
    }

    #[cold]
    fn to_table(&self) -> Self {
        let mut dict = Dict::with_capacity(self.len());
        for member in self.iter() {
            dict.insert(member.with_bytes(Member::new));
        }
        Self(Encoding::Table(Box::new(dict)))
    }
}
