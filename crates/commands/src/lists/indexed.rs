//! Reading and changing a list by index.

use redoubt_keyspace::{Event, List};

use crate::collections::indexes;
use crate::{Args, Context, Error, Outcome};

/// The position that `index` names among `len`, or one beyond the list.
fn position(index: i64, len: usize) -> usize {
    usize::try_from(index).ok().or(len.checked_add_signed(index as isize)).unwrap_or(len)
}

pub fn llen(cx: &mut Context, mut args: Args) -> Outcome {
    cx.reply.count(cx.db.read(args.bytes()?)?.map_or(0, List::len));
    Ok(())
}

pub fn lindex(cx: &mut Context, mut args: Args) -> Outcome {
    match cx.db.read::<List>(args.bytes()?)? {
        Some(list) => cx.reply.element_or_null(list.get(position(args.integer()?, list.len()))),
        None => cx.reply.null(),
    }
    Ok(())
}

pub fn lrange(cx: &mut Context, mut args: Args) -> Outcome {
    let (key, start, stop) = (args.bytes()?, args.integer()?, args.integer()?);
    let Some(list) = cx.db.read::<List>(key)? else {
        cx.reply.array(0);
        return Ok(());
    };
    let indexes = indexes(start, stop, list.len());
    cx.reply.array(indexes.len());
    list.range(indexes).for_each(|element| cx.reply.element(element));
    Ok(())
}

pub fn lset(cx: &mut Context, mut args: Args) -> Outcome {
    let limits = cx.db.limits();
    let mut list = cx.db.edit::<List>(args.bytes()?, Event::LSet)?.ok_or(Error::NoSuchKey)?;
    let (index, element) = (position(args.integer()?, list.len()), args.bytes()?);
    if !list.set(index, element, &limits) {
        list.changed(0);
        return Err(Error::Invalid("index out of range"));
    }
    cx.reply.ok();
    Ok(())
}

pub fn ltrim(cx: &mut Context, mut args: Args) -> Outcome {
    let (key, start, stop, limits) =
        (args.bytes()?, args.integer()?, args.integer()?, cx.db.limits());
    if let Some(mut list) = cx.db.edit::<List>(key, Event::LTrim)? {
        let kept = indexes(start, stop, list.len());
        let removed = list.len() - kept.len();
        list.trim(kept, &limits);
        // Subscribers and watchers hear even of a trim that removes nothing.
        list.changed(removed.max(1));
    }
    cx.reply.ok();
    Ok(())
}
