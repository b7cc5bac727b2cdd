//! Ziplists and zipmaps, the packed encodings before Redis 7. Both are read into listpacks.

use redoubt_datastructures::Corrupt;
use redoubt_datastructures::element::Element;
use redoubt_datastructures::listpack::Listpack;

const END_MARK: u8 = 0xff;
/// In place of a one-byte length: four bytes of length follow.
const LONG_LENGTH: u8 = 0xfe;
/// Redis never packs more, and the listpack of as much is sure to stay below its own limit.
const MAX_BYTES: usize = 1 << 30;

/// A ziplist is its size, the offset of its last entry, its count, the entries and an end mark. An
/// entry is the size of the entry before it, an encoding, and data.
pub(super) fn from_ziplist(bytes: &[u8]) -> Result<Listpack, Corrupt> {
    read_ziplist(bytes).ok_or(Corrupt("a ziplist is malformed"))
}

/// A zipmap is a count, the pairs and an end mark. A pair is a length and a field, then a length, a
/// number of spare bytes, a value and the spare bytes.
pub(super) fn from_zipmap(bytes: &[u8]) -> Result<Listpack, Corrupt> {
    read_zipmap(bytes).ok_or(Corrupt("a zipmap is malformed"))
}

fn read_ziplist(bytes: &[u8]) -> Option<Listpack> {
    let mut cursor = Cursor::new(bytes)?;
    let size = u32::from_le_bytes(cursor.array()?) as usize;
    let stated_last = u32::from_le_bytes(cursor.array()?) as usize;
    let stated_count = u16::from_le_bytes(cursor.array()?);

    let offset = |cursor: &Cursor<'_>| bytes.len() - 1 - cursor.0.len();
    let (mut elements, mut last) = (Vec::new(), offset(&cursor));
    while !cursor.0.is_empty() {
        let start = offset(&cursor);
        if cursor.length()? != start - last {
            return None;
        }
        elements.push(cursor.ziplist_element()?);
        last = start;
    }
    let is_counted_right = stated_count == u16::MAX || usize::from(stated_count) == elements.len();
    (size == bytes.len() && stated_last == last && is_counted_right)
        .then(|| elements.into_iter().collect())
}

fn read_zipmap(bytes: &[u8]) -> Option<Listpack> {
    let mut cursor = Cursor::new(bytes)?;
    let [stated_count] = cursor.array()?;
    let mut elements = Vec::new();
    while !cursor.0.is_empty() {
        let field_len = cursor.length()?;
        elements.push(Element::new(cursor.take(field_len)?));
        let (value_len, [spare]) = (cursor.length()?, cursor.array()?);
        elements.push(Element::new(cursor.take(value_len)?));
        cursor.take(spare.into())?;
    }
    let is_counted_right =
        stated_count >= LONG_LENGTH || usize::from(stated_count) * 2 == elements.len();
    is_counted_right.then(|| elements.into_iter().collect())
}

/// The unread bytes before the end mark.
struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    fn new(bytes: &'a [u8]) -> Option<Self> {
        bytes.strip_suffix(&[END_MARK]).filter(|body| body.len() <= MAX_BYTES).map(Self)
    }

    fn take(&mut self, len: usize) -> Option<&'a [u8]> {
        self.0.split_off(..len)
    }

    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.take(N)?.try_into().ok()
    }

    fn length(&mut self) -> Option<usize> {
        match self.array()? {
            [END_MARK] => None,
            [LONG_LENGTH] => Some(u32::from_le_bytes(self.array()?) as usize),
            [short] => Some(short.into()),
        }
    }

    fn ziplist_element(&mut self) -> Option<Element<'a>> {
        let [encoding] = self.array()?;
        let len = match encoding {
            0x00..0x40 => encoding.into(),
            0x40..0x80 => usize::from(encoding & 0x3f) << 8 | usize::from(self.take(1)?[0]),
            0x80..0xc0 => u32::from_be_bytes(self.array()?) as usize,
            0xfe => return self.integer(1),
            0xc0 => return self.integer(2),
            0xf0 => return self.integer(3),
            0xd0 => return self.integer(4),
            0xe0 => return self.integer(8),
            0xf1..=0xfd => return Some(Element::Int((encoding - 0xf1).into())),
            _ => return None,
        };
        self.take(len).map(Element::new)
    }

    /// A signed little-endian integer of `width` bytes.
    fn integer(&mut self, width: usize) -> Option<Element<'a>> {
        let mut bytes = [0; 8];
        bytes[8 - width..].copy_from_slice(self.take(width)?);
        Some(Element::Int(i64::from_le_bytes(bytes) >> (64 - 8 * width)))
    }
}
