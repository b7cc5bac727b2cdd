//! One entry of a listpack: a head that gives its type and size, the bytes of a string, and a
//! trailer that repeats the size for readers going backwards.
//!
//! | first byte | meaning |
//! | --- | --- |
//! | `0xxxxxxx` | an integer from 0 to 127 |
//! | `10xxxxxx` | a string of up to 63 bytes |
//! | `110xxxxx` | a 13-bit integer, with one more byte |
//! | `1110xxxx` | a string of up to 4095 bytes, with one more byte of length |
//! | `F0` | a string, with four bytes of length |
//! | `F1` to `F4` | an integer of 2, 3, 4 or 8 bytes |

use crate::element::Element;
use crate::thin::array_at;

/// An element in its one shortest encoding, so that equal elements have equal entries.
pub(crate) struct Encoded<'a> {
    head: [u8; 9],
    head_len: usize,
    string: &'a [u8],
}

impl<'a> Encoded<'a> {
    #[inline]
    pub fn new(element: Element<'a>) -> Self {
        match element {
            Element::Int(number) => Self::integer(number),
            Element::Bytes(bytes) => {
                element.as_int().map_or_else(|| Self::string(bytes), Self::integer)
            }
        }
    }

    #[inline]
    fn integer(number: i64) -> Self {
        let (first, head_len) = match number {
            0..=127 => (number as u8, 1),
            -0x1000..=0xFFF => (0xC0 | (number >> 8) as u8 & 0x1F, 2),
            -0x8000..=0x7FFF => (0xF1, 3),
            -0x80_0000..=0x7F_FFFF => (0xF2, 4),
            -0x8000_0000..=0x7FFF_FFFF => (0xF3, 5),
            _ => (0xF4, 9),
        };
        Self::with_head(first, number as u64, head_len, &[])
    }

    #[inline]
    fn string(string: &'a [u8]) -> Self {
        let (first, head_len) = match string.len() {
            len @ 0..64 => (0x80 | len as u8, 1),
            len @ 64..4096 => (0xE0 | (len >> 8) as u8, 2),
            _ => (0xF0, 5),
        };
        Self::with_head(first, string.len() as u64, head_len, string)
    }

    #[inline]
    fn with_head(first: u8, rest: u64, head_len: usize, string: &'a [u8]) -> Self {
        let mut head = [first; 9];
        head[1..].copy_from_slice(&rest.to_le_bytes());
        Self { head, head_len, string }
    }

    /// The size of the entry, trailer included.
    #[inline]
    pub fn size(&self) -> usize {
        with_trailer(self.head_len + self.string.len())
    }

    /// Writes the entry at the start of `out`.
    #[inline]
    pub fn write(&self, out: &mut [u8]) {
        let body = self.head_len + self.string.len();
        out[0] = self.head[0];
        if self.head_len > 1 {
            out[..self.head_len].copy_from_slice(&self.head[..self.head_len]);
        }
        out[self.head_len..body].copy_from_slice(self.string);
        if body < 128 {
            out[body] = body as u8;
        } else {
            out[body..].iter_mut().zip(trailer(body)).for_each(|(out, byte)| *out = byte);
        }
    }

    /// Whether the entry at the start of `bytes` is this one.
    #[inline]
    pub fn is_at_start_of(&self, bytes: &[u8]) -> bool {
        let (head_len, body) = (self.head_len, self.head_len + self.string.len());
        // Names in one collection tend to share a prefix, so the last byte tells them apart best.
        let last = self.string.last().unwrap_or(&self.head[head_len - 1]);
        bytes[0] == self.head[0]
            && bytes.get(body - 1) == Some(last)
            && (head_len == 1 || bytes[1..head_len] == self.head[1..head_len])
            && bytes[head_len..body] == *self.string
    }
}

/// The size of an entry whose head and string take `body` bytes. The format's limits stop one
/// short of what seven bits a byte could hold.
#[inline]
fn with_trailer(body: usize) -> usize {
    body + match body {
        0..128 => 1,
        128..16_383 => 2,
        16_383..2_097_151 => 3,
        2_097_151..268_435_455 => 4,
        _ => 5,
    }
}

/// Seven bits a byte, highest first; the top bit tells a backward reader to go on.
fn trailer(body: usize) -> impl Iterator<Item = u8> {
    let len = with_trailer(body) - body;
    (0..len).map(move |at| (body >> (7 * (len - 1 - at))) as u8 & 0x7F | u8::from(at > 0) << 7)
}

/// The size of head and string of the entry at the start of `bytes`, if its head is whole.
#[inline]
fn body_size(bytes: &[u8]) -> Option<usize> {
    let first = *bytes.first()?;
    if first < 0xC0 {
        return Some(1 + usize::from(first.saturating_sub(0x80)));
    }
    Some(match first {
        0xC0..=0xDF => 2,
        0xE0..=0xEF => 2 + (usize::from(first & 0xF) << 8 | usize::from(*bytes.get(1)?)),
        0xF0 => 5 + u32::from_le_bytes(*bytes[1..].first_chunk()?) as usize,
        0xF1 => 3,
        0xF2 => 4,
        0xF3 => 5,
        0xF4 => 9,
        _ => return None,
    })
}

/// The size of the entry at the start of untrusted `bytes`, if it is whole and well formed.
pub(super) fn checked_size(bytes: &[u8]) -> Option<usize> {
    let body = body_size(bytes)?;
    let size = with_trailer(body);
    bytes.get(body..size)?.iter().copied().eq(trailer(body)).then_some(size)
}

/// The size of the entry at the start of `bytes`.
#[inline]
pub(super) fn size(bytes: &[u8]) -> usize {
    with_trailer(body_size(bytes).expect("an entry starts here"))
}

/// The size of the entry at the end of `bytes`.
#[inline]
pub(super) fn size_of_last(bytes: &[u8]) -> usize {
    let mut body = 0;
    for (at, byte) in bytes.iter().rev().enumerate() {
        body |= usize::from(byte & 0x7F) << (7 * at);
        if byte & 0x80 == 0 {
            break;
        }
    }
    with_trailer(body)
}

/// The element at the start of `bytes`, and the size of its entry.
#[inline]
pub(super) fn decode(bytes: &[u8]) -> (Element<'_>, usize) {
    let first = bytes[0];
    let string = |start: usize, len: usize| {
        (Element::Bytes(&bytes[start..start + len]), with_trailer(start + len))
    };
    let (number, size) = match first {
        0..=0x7F => (i64::from(first), 2),
        0x80..=0xBF => return string(1, usize::from(first & 0x3F)),
        0xC0..=0xDF => (i64::from(i16::from_be_bytes([first, bytes[1]]) << 3 >> 3), 3),
        0xE0..=0xEF => return string(2, usize::from(first & 0xF) << 8 | usize::from(bytes[1])),
        0xF0 => return string(5, u32::from_le_bytes(array_at(bytes, 1)) as usize),
        0xF1 => (i64::from(i16::from_le_bytes(array_at(bytes, 1))), 4),
        0xF2 => (i64::from(i32::from_le_bytes(array_at(bytes, 0)) >> 8), 5),
        0xF3 => (i64::from(i32::from_le_bytes(array_at(bytes, 1))), 6),
        _ => (i64::from_le_bytes(array_at(bytes, 1)), 10),
    };
    (Element::Int(number), size)
}
