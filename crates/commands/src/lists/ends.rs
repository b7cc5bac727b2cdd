//! Pushing, popping and moving at the ends of lists.
//!
//! The functions that take from a list write no reply when they find none, and say so, which
//! leaves a caller free to wait instead.

use redoubt_datastructures::number::IntBuffer;
use redoubt_keyspace::collections::End;
use redoubt_keyspace::{Edit, Event, Limits, List};
use redoubt_protocol::Reply;

use crate::collections::{Copied, MultiPop};
use crate::{Args, Context, Error, Outcome};

fn push_event(end: End) -> Event {
    if end == End::Front { Event::LPush } else { Event::RPush }
}

pub(super) fn pop_event(end: End) -> Event {
    if end == End::Front { Event::LPop } else { Event::RPop }
}

pub(super) fn parse_end(args: &mut Args) -> Result<End, Error> {
    match args.keyword().as_deref() {
        Some(b"left") => Ok(End::Front),
        Some(b"right") => Ok(End::Back),
        _ => Err(Error::Syntax),
    }
}

pub fn lpush(cx: &mut Context, args: Args) -> Outcome {
    push(cx, args, End::Front, true)
}

pub fn rpush(cx: &mut Context, args: Args) -> Outcome {
    push(cx, args, End::Back, true)
}

pub fn lpushx(cx: &mut Context, args: Args) -> Outcome {
    push(cx, args, End::Front, false)
}

pub fn rpushx(cx: &mut Context, args: Args) -> Outcome {
    push(cx, args, End::Back, false)
}

#[inline]
fn push(cx: &mut Context, mut args: Args, end: End, may_create: bool) -> Outcome {
    let limits = cx.db.limits();
    let place = cx.db.place(args.bytes()?);
    if !may_create && !place.exists() {
        cx.reply.count(0);
        return Ok(());
    }
    let mut list = place.edit_or_create::<List>(push_event(end))?;
    list.push_all(end, args.rest(), &limits);
    list.changed(args.len());
    cx.reply.count(list.len());
    Ok(())
}

pub fn lpop(cx: &mut Context, args: Args) -> Outcome {
    pop(cx, args, End::Front, "lpop")
}

pub fn rpop(cx: &mut Context, args: Args) -> Outcome {
    pop(cx, args, End::Back, "rpop")
}

#[inline]
fn pop(cx: &mut Context, mut args: Args, end: End, name: &'static str) -> Outcome {
    let (key, limits) = (args.bytes()?, cx.db.limits());
    let count = match args.len() {
        0 => None,
        1 => Some(args.count(0, Error::NotPositive)?),
        _ => return Err(Error::Arity(name)),
    };
    match (cx.db.edit::<List>(key, pop_event(end))?, count) {
        (None, None) => cx.reply.null(),
        (None, Some(_)) => cx.reply.null_array(),
        (Some(mut list), None) => _ = list.pop(end, &limits, |element| cx.reply.element(element)),
        (Some(list), Some(count)) => _ = pop_many(cx.reply, list, end, count, &limits),
    }
    Ok(())
}

/// Takes up to `count` elements, writes them as an array, and returns how many there were.
fn pop_many(
    reply: &mut Reply,
    mut list: Edit<List>,
    end: End,
    count: usize,
    limits: &Limits,
) -> usize {
    let (len, count) = (list.len(), count.min(list.len()));
    reply.array(count);
    if count > 0 {
        match end {
            End::Front => list.range(0..count).for_each(|element| reply.element(element)),
            End::Back => {
                list.range(len - count..len).rev().for_each(|element| reply.element(element))
            }
        }
        list.trim(if end == End::Front { count..len } else { 0..len - count }, limits);
        list.changed(count);
    }
    count
}

pub fn lmpop(cx: &mut Context, args: Args) -> Outcome {
    if !pop_first(cx, &MultiPop::parse(args, parse_end)?)? {
        cx.reply.null_array();
    }
    Ok(())
}

/// Pops from the first of the keys that exists, and tells whether one does.
pub(super) fn pop_first(cx: &mut Context, pop: &MultiPop<End>) -> Result<bool, Error> {
    let limits = cx.db.limits();
    for &key in pop.keys {
        let Some(list) = cx.db.edit::<List>(key, pop_event(pop.end))? else { continue };
        cx.reply.array(2);
        cx.reply.bulk(key);
        let count = pop_many(cx.reply, list, pop.end, pop.count, &limits);
        let name = if pop.end == End::Front { b"LPOP" } else { b"RPOP" };
        cx.effects.record(&[name, key, IntBuffer::new().format(count).as_bytes()]);
        return Ok(true);
    }
    Ok(false)
}

pub fn lmove(cx: &mut Context, mut args: Args) -> Outcome {
    let [source, destination] = args.take()?;
    if !move_element(cx, (source, parse_end(&mut args)?), (destination, parse_end(&mut args)?))? {
        cx.reply.null();
    }
    Ok(())
}

pub fn rpoplpush(cx: &mut Context, mut args: Args) -> Outcome {
    let [source, destination] = args.take()?;
    if !move_element(cx, (source, End::Back), (destination, End::Front))? {
        cx.reply.null();
    }
    Ok(())
}

/// Moves one element, and tells whether the source exists. The push is recorded before the pop,
/// which is the order in which subscribers know them.
pub(super) fn move_element(
    cx: &mut Context,
    (source, from): (&[u8], End),
    (destination, to): (&[u8], End),
) -> Result<bool, Error> {
    let (limits, is_rotation) = (cx.db.limits(), source == destination);
    let element = cx.db.edit::<List>(source, pop_event(from))?.and_then(|list| {
        list.get(if from == End::Front { 0 } else { list.len() - 1 }).map(Copied::new)
    });
    let Some(element) = element else { return Ok(false) };
    let mut list = cx.db.edit_or_create::<List>(destination, push_event(to))?;
    if is_rotation {
        list.rotate(from, to, &element, &limits);
    } else {
        list.push(to, &element, &limits);
    }
    drop(list);
    if let Some(mut list) = cx.db.edit::<List>(source, pop_event(from))? {
        if !is_rotation {
            list.pop(from, &limits, |_| ());
        }
        list.finish_earlier_change();
    }
    cx.reply.bulk(&*element);
    Ok(true)
}
