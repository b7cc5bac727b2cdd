//! A run of entries in one listpack, laid out as RDB files have it.
//!
//! ```text
//! head:  live | deleted | n | n field names | 0
//! entry: flags | ms - base | seq - base | n values                        | elements before this
//!    or: flags | ms - base | seq - base | m | m field names, each a value | elements before this
//! ```
//!
//! The first form is for an entry with the head's field names. A deleted entry stays, flagged,
//! until its whole node goes.

use super::Id;
use crate::Corrupt;
use crate::element::Element;
use crate::listpack::{END_MARK, Encoded, Iter, Listpack, Packed, START, frame};
use crate::repack;

const DELETED: i64 = 1;
const SAME_FIELDS: i64 = 2;

#[derive(Clone)]
pub(super) struct Node {
    /// No entry has a lower ID.
    pub base: Id,
    bytes: Vec<u8>,
    pub live: u32,
    pub deleted: u32,
}

/// An entry of a stream, which yields its fields with their values.
#[derive(Clone)]
pub struct Entry<'a> {
    /// Its ID.
    pub id: Id,
    flags: i64,
    /// How far from the node's end mark it starts, which a change to the head leaves as it is.
    distance: usize,
    left: usize,
    names: Iter<'a>,
    body: Iter<'a>,
}

impl Entry<'_> {
    pub(super) fn is_live(&self) -> bool {
        self.flags & DELETED == 0
    }

    pub(super) fn place(&self) -> usize {
        self.distance
    }
}

impl<'a> Iterator for Entry<'a> {
    type Item = (Element<'a>, Element<'a>);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.left = self.left.checked_sub(1)?;
        let names = if self.flags & SAME_FIELDS == 0 { &mut self.body } else { &mut self.names };
        Some((names.next()?, self.body.next()?))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.left, Some(self.left))
    }
}

impl ExactSizeIterator for Entry<'_> {}

/// The entries of a node, deleted ones included. Going forwards, it ends at a malformed one.
pub(super) struct Entries<'a> {
    base: Id,
    names: Iter<'a>,
    names_len: usize,
    rest: Iter<'a>,
    /// The bytes that have been passed from the back.
    behind: usize,
}

#[inline]
fn integer(element: Option<Element<'_>>) -> Option<i64> {
    if let Element::Int(number) = element? { Some(number) } else { None }
}

#[inline]
fn count(element: Option<Element<'_>>) -> Option<usize> {
    u32::try_from(integer(element)?).ok().map(|count| count as usize)
}

impl<'a> Entries<'a> {
    #[inline]
    fn new(base: Id, packed: &'a Packed) -> Option<Self> {
        let mut rest = packed.iter();
        let names_len = count(rest.nth(2))?;
        let names = rest.clone();
        (integer(rest.nth(names_len))? == 0).then_some(Self {
            base,
            names,
            names_len,
            rest,
            behind: 0,
        })
    }

    /// The entry at the start of `body`, which ends `behind` bytes before the end mark.
    #[inline]
    fn read(&self, mut body: Iter<'a>, behind: usize) -> Option<Entry<'a>> {
        let distance = body.as_bytes().len() + behind;
        let flags = integer(body.next())?;
        let ms = self.base.ms.wrapping_add_signed(integer(body.next())?);
        let seq = self.base.seq.wrapping_add_signed(integer(body.next())?);
        let left = if flags & SAME_FIELDS == 0 { count(body.next())? } else { self.names_len };
        Some(Entry { id: Id { ms, seq }, flags, distance, left, names: self.names.clone(), body })
    }
}

impl<'a> Iterator for Entries<'a> {
    type Item = Entry<'a>;

    #[inline]
    fn next(&mut self) -> Option<Entry<'a>> {
        let entry = self.read(self.rest.clone(), self.behind)?;
        let (head, body) =
            if entry.flags & SAME_FIELDS == 0 { (4, 2 * entry.left) } else { (3, entry.left) };
        let mut rest = entry.body.clone();
        (count(rest.nth(body))? == head + body).then(|| {
            self.rest = rest;
            entry
        })
    }
}

impl DoubleEndedIterator for Entries<'_> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        let all = self.rest.clone();
        let elements = count(self.rest.next_back())?;
        self.rest.nth_back(elements - 1);
        let body = all.after(&self.rest);
        let behind = self.behind;
        self.behind += body.as_bytes().len();
        self.read(body, behind)
    }
}

impl Node {
    pub fn repack(&mut self) {
        repack::vec(&mut self.bytes);
    }

    /// A node whose head has the names of `fields`, for an entry that is about to be pushed.
    pub fn new(base: Id, fields: &[[&[u8]; 2]]) -> Self {
        let mut node = Self { base, bytes: vec![0; START], live: 0, deleted: 0 };
        [0, 0, fields.len() as i64].into_iter().for_each(|n| node.write(Element::Int(n)));
        fields.iter().for_each(|&[name, _]| node.write(name.into()));
        node.write(Element::Int(0));
        node.close(fields.len() + 4);
        node
    }

    /// Checks untrusted bytes throughout: the counts, each entry, and that IDs rise from `base`.
    pub fn adopt(base: Id, bytes: &[u8]) -> Result<Self, Corrupt> {
        const MALFORMED: Corrupt = Corrupt("a node of a stream is malformed");
        let packed = Listpack::from_bytes(bytes)?;
        let mut entries = Entries::new(base, &packed).ok_or(MALFORMED)?;
        let (mut live, mut deleted, mut lowest) = (0, 0, Some(base));
        for entry in &mut entries {
            if lowest.is_none_or(|lowest| entry.id < lowest) {
                return Err(Corrupt("the entries of a stream are out of order"));
            }
            if !(0..=DELETED | SAME_FIELDS).contains(&entry.flags) {
                return Err(MALFORMED);
            }
            lowest = entry.id.next();
            *(if entry.is_live() { &mut live } else { &mut deleted }) += 1;
        }
        let counted = [live, deleted].map(|count: u32| Element::Int(count.into()));
        if !entries.rest.as_bytes().is_empty() || !packed.iter().take(2).eq(counted) {
            return Err(MALFORMED);
        }
        Ok(Self { base, bytes: packed.as_bytes().to_vec(), live, deleted })
    }

    #[inline]
    pub fn packed(&self) -> &Packed {
        Packed::new(&self.bytes)
    }

    pub fn allocated_bytes(&self) -> usize {
        self.bytes.capacity()
    }

    #[inline]
    pub fn entries(&self) -> Entries<'_> {
        Entries::new(self.base, self.packed()).expect("a node has a head")
    }

    /// The highest ID, even if its entry is deleted.
    pub fn last_id(&self) -> Id {
        self.entries().next_back().map_or(self.base, |entry| entry.id)
    }

    #[inline]
    pub fn push(&mut self, id: Id, fields: &[[&[u8]; 2]]) {
        let mut head = self.packed().iter();
        let is_same = count(head.nth(2)) == Some(fields.len())
            && fields.iter().zip(head).all(|(&[name, _], known)| known == name.into());
        let stated = self.stated_len();
        self.bytes.pop();
        self.write(Element::Int(if is_same { SAME_FIELDS } else { 0 }));
        self.write(Element::Int(id.ms.wrapping_sub(self.base.ms) as i64));
        self.write(Element::Int(id.seq.wrapping_sub(self.base.seq) as i64));
        let elements = if is_same {
            fields.iter().for_each(|&[_, value]| self.write(value.into()));
            3 + fields.len()
        } else {
            self.write(Element::Int(fields.len() as i64));
            fields.as_flattened().iter().for_each(|&text| self.write(text.into()));
            4 + 2 * fields.len()
        };
        self.write(Element::Int(elements as i64));
        self.close(stated + elements + 1);
        self.live += 1;
        self.write_counts();
    }

    /// Flags the live entry at this [`Entry::place`].
    pub fn delete(&mut self, place: usize) {
        let at = self.packed().end() - place;
        self.bytes[at] |= DELETED as u8;
        (self.live, self.deleted) = (self.live - 1, self.deleted + 1);
        self.write_counts();
    }

    /// Gives back the room kept for more entries.
    pub fn seal(&mut self) {
        self.bytes.shrink_to_fit();
    }

    /// The header's count of elements, which stays at its maximum once it gets there.
    #[inline]
    fn stated_len(&self) -> usize {
        u16::from_le_bytes([self.bytes[4], self.bytes[5]]).into()
    }

    #[inline]
    fn write(&mut self, element: Element<'_>) {
        let (encoded, at) = (Encoded::new(element), self.bytes.len());
        self.bytes.resize(at + encoded.size(), 0);
        encoded.write(&mut self.bytes[at..]);
    }

    #[inline]
    fn close(&mut self, elements: usize) {
        self.bytes.push(END_MARK);
        frame(&mut self.bytes, elements);
    }

    #[inline]
    fn write_counts(&mut self) {
        let [live, deleted] =
            [self.live, self.deleted].map(|count| Encoded::new(Element::Int(count.into())));
        let old = START..self.packed().read(self.packed().read(START).1).1;
        let size = live.size() + deleted.size();
        if old.len() != size {
            let stated = self.stated_len();
            self.bytes.splice(old, std::iter::repeat_n(0, size));
            frame(&mut self.bytes, stated);
        }
        live.write(&mut self.bytes[START..]);
        deleted.write(&mut self.bytes[START + live.size()..]);
    }
}
