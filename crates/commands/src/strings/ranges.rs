//! Reading and changing parts of strings.

use redoubt_datastructures::element::Element;
use redoubt_keyspace::{EntryRef, Event, Ttl, Value};

use crate::{Args, Context, Error, Outcome};

pub fn strlen(cx: &mut Context, mut args: Args) -> Outcome {
    cx.reply.count(cx.db.string(args.bytes()?)?.map_or(0, Element::len));
    Ok(())
}

pub fn append(cx: &mut Context, mut args: Args) -> Outcome {
    let [key, suffix] = args.take()?;
    let place = cx.db.place(key);
    let Some(old) = place.get().map(EntryRef::string).transpose()? else {
        place.set(Value::string(suffix), Ttl::Clear, Event::Append);
        cx.reply.count(suffix.len());
        return Ok(());
    };
    let len = old.len() + suffix.len();
    Context::check_string_len(cx.max_string_len, len)?;
    let mut string = place.edit_string(Event::Append)?;
    make_room(&mut string, len);
    string.extend_from_slice(suffix);
    cx.reply.count(len);
    Ok(())
}

pub fn getrange(cx: &mut Context, mut args: Args) -> Outcome {
    let (key, start, end) = (args.bytes()?, args.integer()?, args.integer()?);
    cx.db.string(key)?.unwrap_or(Element::Bytes(b"")).with_bytes(|string| {
        let clamp = |index: i64| {
            if index < 0 {
                string.len().saturating_add_signed(index as isize)
            } else {
                index as usize
            }
        };
        let is_backwards = start < 0 && end < 0 && start > end;
        let part =
            string.get(clamp(start)..string.len().min(clamp(end) + 1)).filter(|_| !is_backwards);
        cx.reply.bulk(part.unwrap_or_default());
    });
    Ok(())
}

pub fn setrange(cx: &mut Context, mut args: Args) -> Outcome {
    let (key, offset, patch) = (args.bytes()?, args.integer()?, args.bytes()?);
    let offset = usize::try_from(offset).map_err(|_| Error::Invalid("offset is out of range"))?;
    let place = cx.db.place(key);
    let mut len = place.get().map(EntryRef::string).transpose()?.map_or(0, Element::len);
    if !patch.is_empty() {
        Context::check_string_len(cx.max_string_len, offset + patch.len())?;
        len = len.max(offset + patch.len());
        let mut string = place.edit_string(Event::SetRange)?;
        pad(&mut string, len);
        string[offset..][..patch.len()].copy_from_slice(patch);
    }
    cx.reply.count(len);
    Ok(())
}

/// Lengthens `string` to at least `len` with zero bytes.
pub(crate) fn pad(string: &mut Vec<u8>, len: usize) {
    if string.is_empty() {
        *string = vec![0; len];
    } else if len > string.len() {
        make_room(string, len);
        string.resize(len, 0);
    }
}

/// Grows by half at a time: growth stays amortised, and no more than a third is unused.
fn make_room(string: &mut Vec<u8>, len: usize) {
    if len > string.capacity() {
        string.reserve_exact(len.max(string.len() + string.len() / 2) - string.len());
    }
}
