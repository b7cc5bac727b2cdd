//! What the dicts of big sets, hashes and sorted sets hold: one allocation an item, with a
//! one-byte length for each short string.

use std::ptr::NonNull;

use crate::dict::Item;
use crate::repack::Repack;
use crate::thin::{Format, Thin, array_at};

/// A first byte from here up is no length: it says that lengths of [`WIDE`] bytes follow. Its low
/// bits are free to announce more, such as a field's deadline.
const LONG: u8 = 0xF0;
const WIDE: usize = 5;

#[inline]
fn wide(len: usize) -> [u8; WIDE] {
    array_at(&len.to_le_bytes(), 0)
}

#[inline]
fn read_wide(bytes: &[u8], at: usize) -> usize {
    u32::from_le_bytes(array_at(bytes, at)) as usize | usize::from(bytes[at + 4]) << 32
}

/// A string after its length, and then `EXTRA` more bytes.
struct OneString<const EXTRA: usize>;

impl<const EXTRA: usize> Format for OneString<EXTRA> {
    #[inline]
    fn header_len(first: u8) -> usize {
        if first < LONG { 1 } else { 1 + WIDE }
    }

    #[inline]
    fn size(header: &[u8]) -> usize {
        let len = if header[0] < LONG { header[0].into() } else { read_wide(header, 1) };
        header.len() + len + EXTRA
    }
}

impl<const EXTRA: usize> OneString<EXTRA> {
    #[inline]
    fn build(string: &[u8], extra: [u8; EXTRA]) -> Thin<Self> {
        match u8::try_from(string.len()) {
            Ok(len @ ..LONG) => Thin::concat([&[len], string, &extra]),
            _ => Thin::concat([&[LONG], &wide(string.len()), string, &extra]),
        }
    }

    #[inline]
    fn split(bytes: &[u8]) -> (&[u8], [u8; EXTRA]) {
        let end = bytes.len() - EXTRA;
        (&bytes[Self::header_len(bytes[0])..end], array_at(bytes, end))
    }
}

/// Two lengths, and then two strings.
struct TwoStrings;

impl Format for TwoStrings {
    #[inline]
    fn header_len(first: u8) -> usize {
        if first < LONG { 2 } else { 1 + 2 * WIDE }
    }

    #[inline]
    fn size(header: &[u8]) -> usize {
        let (first, second) = Self::lengths(header);
        header.len() + first + second
    }
}

impl TwoStrings {
    #[inline]
    fn lengths(header: &[u8]) -> (usize, usize) {
        if header[0] < LONG {
            (header[0].into(), header[1].into())
        } else {
            (read_wide(header, 1), read_wide(header, 1 + WIDE))
        }
    }

    #[inline]
    fn split(bytes: &[u8]) -> (&[u8], &[u8]) {
        bytes[Self::header_len(bytes[0])..].split_at(Self::lengths(bytes).0)
    }
}

/// Implements [`Item`] and [`Repack`] for a wrapper of `Thin<$format>`.
macro_rules! thin_item {
    ($item:ident, $format:ty, $view:ty, $read:expr, $key:expr) => {
        impl Repack for $item {
            #[inline]
            fn repack(&mut self, _: u64) -> u64 {
                self.0.repack();
                0
            }
        }

        // SAFETY: the pointer is that of a `Thin`, which stays valid until it is taken back.
        unsafe impl Item for $item {
            type Ref<'a> = $view;

            #[inline]
            fn into_raw(self) -> NonNull<u8> {
                self.0.into_raw()
            }

            #[inline]
            unsafe fn from_raw(raw: NonNull<u8>) -> Self {
                // SAFETY: the caller promises what `Thin::from_raw` asks for.
                Self(unsafe { Thin::from_raw(raw) })
            }

            #[inline]
            unsafe fn borrow<'a>(raw: NonNull<u8>) -> Self::Ref<'a> {
                // SAFETY: the caller promises what `Thin::borrow` asks for.
                $read(unsafe { Thin::<$format>::borrow(raw) })
            }

            #[inline]
            fn key<'a>(item: Self::Ref<'a>) -> &'a [u8]
            where
                Self: 'a,
            {
                $key(item)
            }
        }
    };
}

/// A member of a set. A dict shows it as its bytes.
pub struct Member(Thin<OneString<0>>);

thin_item!(Member, OneString<0>, &'a [u8], |bytes| OneString::<0>::split(bytes).0, |member| member);

impl Member {
    /// A copy of `member`.
    #[inline]
    pub fn new(member: &[u8]) -> Self {
        Self(OneString::build(member, []))
    }
}

/// A field of a hash with its value. A dict shows it as the two.
pub struct Field(Thin<TwoStrings>);

thin_item!(Field, TwoStrings, (&'a [u8], &'a [u8]), TwoStrings::split, |(name, _)| name);

impl Field {
    /// A copy of `name` and `value`.
    #[inline]
    pub fn new(name: &[u8], value: &[u8]) -> Self {
        Self(match (u8::try_from(name.len()), u8::try_from(value.len())) {
            (Ok(first @ ..LONG), Ok(second)) => Thin::concat([&[first, second], name, value]),
            _ => Thin::concat([&[LONG], &wide(name.len()), &wide(value.len()), name, value]),
        })
    }

    /// Replaces the value, in place if its length stays.
    #[inline]
    pub fn set_value(&mut self, value: &[u8]) {
        let (name, old) = TwoStrings::split(self.0.bytes());
        if old.len() == value.len() {
            self.0.tail_mut(value.len()).copy_from_slice(value);
        } else {
            *self = Self::new(name, value);
        }
    }
}

/// A member of a sorted set with its score. A dict shows it as the two.
pub(crate) struct Scored(Thin<OneString<8>>);

thin_item!(Scored, OneString<8>, (&'a [u8], f64), Scored::read, |(member, _)| member);

impl Scored {
    #[inline]
    pub fn new(member: &[u8], score: f64) -> Self {
        Self(OneString::build(member, score.to_ne_bytes()))
    }

    /// Changes the score in place: the item's address stays.
    #[inline]
    pub fn set_score(&mut self, score: f64) {
        self.0.tail_mut(8).copy_from_slice(&score.to_ne_bytes());
    }

    #[inline]
    pub fn as_raw(&self) -> NonNull<u8> {
        self.0.as_raw()
    }

    #[inline]
    fn read(bytes: &[u8]) -> (&[u8], f64) {
        let (member, score) = OneString::split(bytes);
        (member, f64::from_ne_bytes(score))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::{HashMap, HashSet};

    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::dict::{Dict, Entry};

    fn string() -> impl Strategy<Value = Vec<u8>> {
        let len = prop::sample::select(vec![0, 1, 239, 240, 255, 256, 70_000]);
        (len, 0xEFu8..=0xF0).prop_map(|(len, byte)| vec![byte; len])
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(64))]

        #[test]
        fn items_read_back_at_every_length(pairs in vec((string(), string()), 0..20)) {
            let (mut members, mut fields) = (Dict::new(), Dict::<Field>::new());
            for (name, value) in &pairs {
                members.insert(Member::new(name));
                match fields.entry(name) {
                    Entry::Occupied(mut field) => field.update(|field| field.set_value(value)),
                    Entry::Vacant(place) => _ = place.insert(Field::new(name, value)),
                }
            }
            let model: HashMap<_, _> = pairs.iter().map(|(a, b)| (&a[..], &b[..])).collect();
            prop_assert!(members.iter().collect::<HashSet<_>>() == model.keys().copied().collect());
            prop_assert!(fields.iter().collect::<HashMap<_, _>>() == model);
        }
    }

    #[test]
    fn short_items_spend_one_byte_a_string() {
        assert_eq!(Member::new(&[0; 14]).0.bytes().len(), 15);
        assert_eq!(Field::new(&[0; 14], &[0; 16]).0.bytes().len(), 32);
        assert_eq!(Scored::new(&[0; 14], 1.5).0.bytes().len(), 23);
    }
}
