//! Reading ranges of entries, and the form that entries have in replies.

use redoubt_datastructures::stream::{Entry, Id};
use redoubt_keyspace::Stream;
use redoubt_protocol::Reply;

use super::ids;
use crate::{Args, Context, Error, Outcome};

#[inline]
pub fn write_id(reply: &mut Reply, id: Id) {
    reply.bulk(&*id.text());
}

#[inline]
pub fn write_entry(reply: &mut Reply, entry: Entry<'_>) {
    reply.array(2);
    write_id(reply, entry.id);
    reply.array(2 * entry.len());
    for (field, value) in entry {
        reply.element(field);
        reply.element(value);
    }
}

/// Writes an array of `items`, whose number is not known beforehand. It stops at the limit on a
/// reply, since entries share the names of their fields and so can be far larger than the data.
#[inline]
pub fn write_all<T>(
    reply: &mut Reply,
    items: impl Iterator<Item = T>,
    mut write: impl FnMut(&mut Reply, T),
) {
    let (start, mut count) = (reply.mark(), 0);
    for item in items {
        if reply.exceeds_limit() {
            break;
        }
        write(reply, item);
        count += 1;
    }
    reply.insert(start, |reply| reply.array(count));
}

pub fn xlen(cx: &mut Context, mut args: Args) -> Outcome {
    cx.reply.count(cx.db.read::<Stream>(args.bytes()?)?.map_or(0, |stream| stream.log.len()));
    Ok(())
}

pub fn xrange(cx: &mut Context, args: Args) -> Outcome {
    range(cx, args, false)
}

pub fn xrevrange(cx: &mut Context, args: Args) -> Outcome {
    range(cx, args, true)
}

fn range(cx: &mut Context, mut args: Args, is_reversed: bool) -> Outcome {
    let [key, first, second] = args.take()?;
    let (start, end) = if is_reversed { (second, first) } else { (first, second) };
    let (start, end, mut count) = (ids::start(start)?, ids::end(end)?, usize::MAX);
    while !args.is_empty() {
        if !args.eat("count") {
            return Err(Error::Syntax);
        }
        count = args.integer()?.max(0) as usize;
    }
    match cx.db.read::<Stream>(key)? {
        None => cx.reply.array(0),
        Some(_) if count == 0 => cx.reply.null_array(),
        Some(stream) if is_reversed => {
            write_all(cx.reply, stream.log.range_reversed(start, end).take(count), write_entry);
        }
        Some(stream) => write_all(cx.reply, stream.log.range(start, end).take(count), write_entry),
    }
    Ok(())
}
