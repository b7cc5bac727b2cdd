//! Removing members by name, and from the ends.

use redoubt_datastructures::element::Element;
use redoubt_datastructures::number::IntBuffer;
use redoubt_keyspace::collections::End;
use redoubt_keyspace::{Edit, Event, SortedSet};

use crate::collections::MultiPop;
use crate::{Args, Context, Error, Outcome};

pub(super) fn pop_event(end: End) -> Event {
    if end == End::Front { Event::ZPopMin } else { Event::ZPopMax }
}

pub(super) fn parse_end(args: &mut Args) -> Result<End, Error> {
    match args.keyword().as_deref() {
        Some(b"min") => Ok(End::Front),
        Some(b"max") => Ok(End::Back),
        _ => Err(Error::Syntax),
    }
}

pub fn zrem(cx: &mut Context, mut args: Args) -> Outcome {
    let removed = cx.db.edit::<SortedSet>(args.bytes()?, Event::ZRem)?.map_or(0, |mut set| {
        let removed = args.rest().iter().filter(|member| set.remove(member)).count();
        set.changed(removed);
        removed
    });
    cx.reply.count(removed);
    Ok(())
}

/// Removes `count` members, which must exist, from one end, after showing each to `read`.
pub(super) fn take(
    mut set: Edit<SortedSet>,
    end: End,
    count: usize,
    read: impl FnMut((Element<'_>, f64)),
) {
    let ranks = if end == End::Front { 0..count } else { set.len() - count..set.len() };
    set.range(ranks.clone(), end == End::Back).for_each(read);
    set.remove_range(ranks);
    set.changed(count);
}

pub fn zpopmin(cx: &mut Context, args: Args) -> Outcome {
    pop(cx, args, End::Front)
}

pub fn zpopmax(cx: &mut Context, args: Args) -> Outcome {
    pop(cx, args, End::Back)
}

fn pop(cx: &mut Context, mut args: Args, end: End) -> Outcome {
    let key = args.bytes()?;
    let (count, is_nested) = match args.len() {
        0 => (1, false),
        1 => (args.count(0, Error::NotPositive)?, cx.reply.is_resp3()),
        _ => return Err(Error::Syntax),
    };
    let Some(set) = cx.db.edit::<SortedSet>(key, pop_event(end))? else {
        cx.reply.array(0);
        return Ok(());
    };
    let count = count.min(set.len());
    cx.reply.array(if is_nested { count } else { 2 * count });
    take(set, end, count, |(member, score)| {
        if is_nested {
            cx.reply.array(2);
        }
        cx.reply.element(member);
        cx.reply.double(score);
    });
    Ok(())
}

pub fn zmpop(cx: &mut Context, args: Args) -> Outcome {
    if !pop_first(cx, &MultiPop::parse(args, parse_end)?)? {
        cx.reply.null_array();
    }
    Ok(())
}

/// Pops from the first of the keys that exists, and tells whether one does. If none does it writes
/// no reply, which leaves a caller free to wait instead.
pub(super) fn pop_first(cx: &mut Context, pop: &MultiPop<End>) -> Result<bool, Error> {
    for &key in pop.keys {
        let Some(set) = cx.db.edit::<SortedSet>(key, pop_event(pop.end))? else { continue };
        let count = pop.count.min(set.len());
        cx.reply.array(2);
        cx.reply.bulk(key);
        cx.reply.array(count);
        take(set, pop.end, count, |(member, score)| {
            cx.reply.array(2);
            cx.reply.element(member);
            cx.reply.double(score);
        });
        let name = if pop.end == End::Front { b"ZPOPMIN" } else { b"ZPOPMAX" };
        cx.effects.record(&[name, key, IntBuffer::new().format(count).as_bytes()]);
        return Ok(true);
    }
    Ok(false)
}
