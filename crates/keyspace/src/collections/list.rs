//! A list: one listpack while it is small, and a quicklist beyond that.
//!
//! It returns to a listpack only at half the limit, so that a list hovering there does not convert
//! with every push and pop.

use std::ops::Range;

use redoubt_datastructures::element::Element;
use redoubt_datastructures::listpack::{self, Listpack, Packed};
use redoubt_datastructures::quicklist::{self, End, NodeLimit, NodeRef, Quicklist};
use redoubt_datastructures::repack::{self, Repack};

use super::Limits;

/// A sequence of strings.
#[derive(Clone)]
pub struct List(Encoding);

#[derive(Clone)]
enum Encoding {
    Packed(Listpack),
    Quick(Box<Quicklist>),
}

impl Default for List {
    fn default() -> Self {
        Self(Encoding::Packed(Listpack::new()))
    }
}

impl Repack for List {
    fn repack(&mut self, cursor: u64) -> u64 {
        match &mut self.0 {
            Encoding::Packed(packed) => packed.repack(cursor),
            Encoding::Quick(list) => repack::boxed(list).repack(cursor),
        }
    }
}

impl List {
    /// The list of these nodes, as a listpack if there is one node and it is within the limit.
    pub fn from_quicklist(nodes: Quicklist, limits: &Limits) -> Self {
        let mut list = Self(Encoding::Quick(Box::new(nodes)));
        list.pack_if(limits, NodeLimit::allows);
        list
    }

    /// The list of these elements.
    pub fn from_listpack(elements: Listpack, limits: &Limits) -> Self {
        let mut list = Self(Encoding::Packed(elements));
        list.make_room(0, 0, limits);
        list
    }

    /// The nodes, from the front. A listpack counts as one.
    pub fn nodes(&self) -> Box<dyn ExactSizeIterator<Item = NodeRef<'_>> + '_> {
        match &self.0 {
            Encoding::Packed(packed) => Box::new(std::iter::once(NodeRef::Packed(packed))),
            Encoding::Quick(quick) => Box::new(quick.nodes()),
        }
    }

    /// The number of elements.
    #[inline]
    pub fn len(&self) -> usize {
        match &self.0 {
            Encoding::Packed(packed) => packed.len(),
            Encoding::Quick(quick) => quick.len(),
        }
    }

    /// Whether there is no element.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The name that OBJECT ENCODING gives.
    pub fn encoding(&self) -> &'static str {
        match self.0 {
            Encoding::Packed(_) => "listpack",
            Encoding::Quick(_) => "quicklist",
        }
    }

    /// Roughly how many allocations dropping the list frees.
    pub fn free_effort(&self) -> usize {
        match &self.0 {
            Encoding::Packed(_) => 1,
            Encoding::Quick(quick) => quick.nodes().len(),
        }
    }

    /// The bytes allocated, estimated from `samples` nodes; zero means all.
    pub fn memory_usage(&self, samples: usize) -> usize {
        match &self.0 {
            Encoding::Packed(packed) => packed.as_bytes().len().next_multiple_of(8),
            Encoding::Quick(quick) => {
                let samples = if samples == 0 { usize::MAX } else { samples };
                size_of::<Quicklist>() + quick.allocated_bytes(samples)
            }
        }
    }

    /// All elements.
    #[inline]
    pub fn iter(&self) -> quicklist::Iter<'_> {
        self.range(0..self.len())
    }

    /// The elements with these indexes, which must exist.
    #[inline]
    pub fn range(&self, indexes: Range<usize>) -> quicklist::Iter<'_> {
        match &self.0 {
            Encoding::Packed(packed) => packed.range(indexes).into(),
            Encoding::Quick(quick) => quick.range(indexes),
        }
    }

    /// The element at `index`.
    pub fn get(&self, index: usize) -> Option<Element<'_>> {
        (index < self.len()).then(|| self.range(index..index + 1).next())?
    }

    /// Adds one element at an end.
    #[inline]
    pub fn push(&mut self, end: End, element: &[u8], limits: &Limits) {
        self.push_all(end, &[element], limits);
    }

    /// Adds elements at an end, one after another.
    #[inline]
    pub fn push_all(&mut self, end: End, elements: &[&[u8]], limits: &Limits) {
        self.make_room(elements.len(), elements.iter().map(|element| element.len()).sum(), limits);
        for &element in elements {
            match &mut self.0 {
                Encoding::Packed(packed) => {
                    let at = if end == End::Front { listpack::START } else { packed.end() };
                    packed.splice(at..at, [element.into()]);
                }
                Encoding::Quick(quick) => quick.push(end, element, limits.list_node()),
            }
        }
    }

    /// Removes the element at an end, after showing it to `read`.
    #[inline]
    pub fn pop<R>(
        &mut self,
        end: End,
        limits: &Limits,
        read: impl FnOnce(Element<'_>) -> R,
    ) -> Option<R> {
        match &mut self.0 {
            Encoding::Packed(packed) => {
                let last = packed.len().checked_sub(1)?;
                let offsets = packed.offsets(if end == End::Front { 0..1 } else { last..last + 1 });
                let result = read(packed.read(offsets.start).0);
                packed.remove(offsets);
                Some(result)
            }
            Encoding::Quick(quick) => {
                let result = quick.pop(end, read);
                self.pack_if(limits, NodeLimit::allows_twice);
                result
            }
        }
    }

    /// Removes the element at `from` and adds `element` at `to`, as one change: the length in
    /// between does not decide the encoding.
    pub fn rotate(&mut self, from: End, to: End, element: &[u8], limits: &Limits) {
        match &mut self.0 {
            Encoding::Packed(_) => self.pop(from, limits, |_| ()),
            Encoding::Quick(quick) => quick.pop(from, |_| ()),
        };
        self.push(to, element, limits);
        self.pack_if(limits, NodeLimit::allows_twice);
    }

    /// Keeps only the elements with these indexes, which must exist.
    pub fn trim(&mut self, kept: Range<usize>, limits: &Limits) {
        let len = self.len();
        match &mut self.0 {
            Encoding::Packed(packed) => {
                packed.remove(packed.offsets(kept.end..len));
                packed.remove(packed.offsets(0..kept.start));
            }
            Encoding::Quick(quick) => {
                quick.discard(End::Back, len - kept.end);
                quick.discard(End::Front, kept.start);
                self.pack_if(limits, NodeLimit::allows_twice);
            }
        }
    }

    /// Replaces the element at `index`, and returns whether there is one.
    pub fn set(&mut self, index: usize, element: &[u8], limits: &Limits) -> bool {
        self.make_room(1, element.len(), limits);
        if index >= self.len() {
            return false;
        }
        match &mut self.0 {
            Encoding::Packed(packed) => {
                packed.splice(packed.offsets(index..index + 1), [element.into()]);
            }
            Encoding::Quick(quick) => {
                quick.set(index, element, limits.list_node());
                self.pack_if(limits, NodeLimit::allows_twice);
            }
        }
        true
    }

    /// Adds `element` on one side of the first `pivot`, and returns whether there is one.
    pub fn insert(&mut self, pivot: &[u8], side: End, element: &[u8], limits: &Limits) -> bool {
        self.make_room(1, element.len(), limits);
        let pivot = Element::new(pivot);
        match &mut self.0 {
            Encoding::Packed(packed) => {
                let Some(found) = packed.find(pivot, 1) else { return false };
                let at = if side == End::Front { found.start } else { found.end };
                packed.splice(at..at, [element.into()]);
            }
            Encoding::Quick(quick) => {
                let found = quick.range(0..quick.len()).position(|other| other == pivot);
                let Some(index) = found else { return false };
                quick.insert(index, side, element, limits.list_node());
            }
        }
        true
    }

    /// Removes up to `most` elements equal to `element`, those nearest to `from` first, and
    /// returns how many.
    pub fn remove(&mut self, element: &[u8], from: End, most: usize, limits: &Limits) -> usize {
        match &mut self.0 {
            Encoding::Packed(packed) => quicklist::without(packed, element, from, most)
                .map_or(0, |rest| std::mem::replace(packed, rest).len() - packed.len()),
            Encoding::Quick(quick) => {
                let removed = quick.remove_equal(element, from, most, limits.list_node());
                if removed > 0 {
                    self.pack_if(limits, NodeLimit::allows_twice);
                }
                removed
            }
        }
    }

    /// Becomes a quicklist unless `count` more elements, of `bytes` bytes in all, fit.
    #[inline]
    fn make_room(&mut self, count: usize, bytes: usize, limits: &Limits) {
        #[cold]
        fn unpack(packed: &Packed, limit: NodeLimit) -> Encoding {
            let mut quick = Box::<Quicklist>::default();
            quick.append(packed, limit);
            Encoding::Quick(quick)
        }

        if let Encoding::Packed(packed) = &self.0
            && !limits.list_node().allows(packed.as_bytes().len() + bytes, packed.len() + count)
        {
            self.0 = unpack(packed, limits.list_node());
        }
    }

    /// Becomes a listpack if one is all that is left, and it `fits`.
    #[inline]
    fn pack_if(&mut self, limits: &Limits, fits: impl Fn(NodeLimit, usize, usize) -> bool) {
        let Encoding::Quick(quick) = &self.0 else { return };
        let only = (quick.nodes().len() == 1).then(|| quick.nodes().next());
        if let Some(Some(NodeRef::Packed(packed))) = only
            && fits(limits.list_node(), packed.as_bytes().len(), packed.len())
        {
            self.0 = Encoding::Packed(packed.into());
        }
    }
}
