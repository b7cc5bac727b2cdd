//! Conditions on the string that a key holds, and removing a key that meets one.

use redoubt_datastructures::element::Element;
use redoubt_keyspace::{EntryRef, Event};

use crate::table::KeyFlags;
use crate::{Args, Context, Error, Outcome};

/// What must be true of a key for a command to go ahead.
#[derive(Clone, Copy, Eq, PartialEq)]
pub(super) enum Condition<'a> {
    Always,
    Absent,
    Present,
    Equal(&'a [u8]),
    /// A missing key differs from every string.
    Different(&'a [u8]),
}

impl Condition<'_> {
    #[inline]
    pub fn holds(self, entry: Option<EntryRef>) -> Result<bool, Error> {
        let string = || entry.map(EntryRef::string).transpose();
        Ok(match self {
            Self::Always => true,
            Self::Absent => entry.is_none(),
            Self::Present => entry.is_some(),
            Self::Equal(other) => string()? == Some(Element::Bytes(other)),
            Self::Different(other) => string()? != Some(Element::Bytes(other)),
        })
    }
}

pub fn delex(cx: &mut Context, mut args: Args) -> Outcome {
    let key = args.bytes()?;
    let condition = match (args.keyword().as_deref(), args.rest()) {
        (None, _) => Condition::Always,
        (Some(b"ifeq"), [other]) => Condition::Equal(other),
        (Some(b"ifne"), [other]) => Condition::Different(other),
        (_, [_]) => return Err(Error::Syntax),
        _ => return Err(Error::Arity("delex")),
    };
    remove_if(cx, key, condition)
}

/// DELEX looks at the value only with a condition.
pub fn delex_key(args: &[&[u8]]) -> Vec<(usize, KeyFlags)> {
    vec![(1, KeyFlags::DELETE | if args.len() > 2 { KeyFlags::RW } else { KeyFlags::RM })]
}

pub fn delifeq(cx: &mut Context, mut args: Args) -> Outcome {
    let [key, other] = args.take()?;
    remove_if(cx, key, Condition::Equal(other))
}

fn remove_if(cx: &mut Context, key: &[u8], condition: Condition) -> Outcome {
    let freeing = cx.db.settings().free_deleted;
    let place = cx.db.place(key);
    let is_removed = condition.holds(place.get())? && place.remove(Event::Del, freeing);
    if is_removed {
        cx.effects.record(&[b"DEL", key]);
    }
    cx.reply.flag(is_removed);
    Ok(())
}
