//! The patterns of BY and GET, which name a string or a hash field for each element.

use redoubt_datastructures::element::Element;
use redoubt_keyspace::{Db, Hash};
use redoubt_protocol::Slot;

pub(super) enum Pattern<'a> {
    /// `#`: the element itself.
    Element,
    /// A pattern without `*`, which finds nothing.
    Nothing,
    /// `prefix*suffix` or `prefix*suffix->field`.
    Key { prefix: &'a [u8], suffix: &'a [u8], field: Option<&'a [u8]> },
}

impl<'a> Pattern<'a> {
    pub fn new(text: &'a [u8]) -> Self {
        let Some(star) = text.iter().position(|&byte| byte == b'*') else {
            return if text == b"#" { Self::Element } else { Self::Nothing };
        };
        let (prefix, rest) = (&text[..star], &text[star + 1..]);
        match rest.windows(3).position(|three| three.starts_with(b"->")) {
            Some(arrow) => {
                Self::Key { prefix, suffix: &rest[..arrow], field: Some(&rest[arrow + 2..]) }
            }
            None => Self::Key { prefix, suffix: rest, field: None },
        }
    }

    /// What the pattern finds for `element`. `name` is room for the name of the key.
    pub fn look_up<'b>(
        &self,
        db: &'b mut Db,
        element: &'b [u8],
        name: &mut Vec<u8>,
    ) -> Option<Element<'b>> {
        match *self {
            Self::Element => Some(Element::Bytes(element)),
            Self::Nothing => None,
            Self::Key { prefix, suffix, field } => {
                name.clear();
                [prefix, element, suffix].iter().for_each(|part| name.extend_from_slice(part));
                match field {
                    Some(field) => {
                        db.expire_fields_to_read(name, &[field]);
                        let now = db.field_time();
                        db.read::<Hash>(name).ok()??.get_live(field, now)
                    }
                    None => db.string(name).ok()?,
                }
            }
        }
    }
}

/// The slot of every key that `pattern` can name, if they all have the same.
pub(super) fn slot_of_matches(pattern: &[u8]) -> Option<Slot> {
    let Some(wild) = pattern.iter().position(|byte| b"*?[\\".contains(byte)) else {
        return Some(Slot::of(pattern));
    };
    let fixed = &pattern[..wild];
    let tag = &fixed[fixed.iter().position(|&byte| byte == b'{')? + 1..];
    (tag.iter().position(|&byte| byte == b'}')? > 0).then(|| Slot::of(fixed))
}
