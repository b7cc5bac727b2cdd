//! Reading a hash.

use redoubt_datastructures::element::Element;
use redoubt_keyspace::{Db, Hash};
use redoubt_protocol::Reply;

use crate::collections::{Members, random_entries, scan};
use crate::scan::Scanned;
use crate::{Args, Context, Error, Outcome};

/// The value that `key field` names.
#[inline]
fn value<'a>(db: &'a mut Db, mut args: Args) -> Result<Option<Element<'a>>, Error> {
    let [key, field] = args.take()?;
    db.expire_fields_to_read(key, &[field]);
    let now = db.field_time();
    Ok(db.read::<Hash>(key)?.and_then(|hash| hash.get_live(field, now)))
}

pub fn hget(cx: &mut Context, args: Args) -> Outcome {
    cx.reply.element_or_null(value(&mut cx.db, args)?);
    Ok(())
}

pub fn hexists(cx: &mut Context, args: Args) -> Outcome {
    cx.reply.flag(value(&mut cx.db, args)?.is_some());
    Ok(())
}

pub fn hstrlen(cx: &mut Context, args: Args) -> Outcome {
    cx.reply.count(value(&mut cx.db, args)?.map_or(0, Element::len));
    Ok(())
}

pub fn hmget(cx: &mut Context, mut args: Args) -> Outcome {
    let (key, now) = (args.bytes()?, cx.db.field_time());
    cx.db.expire_fields_to_read(key, args.rest());
    let hash = cx.db.read::<Hash>(key)?;
    cx.reply.array(args.len());
    for field in args.rest() {
        // Naming one big field many times makes a reply far larger than the data.
        if cx.reply.exceeds_limit() {
            break;
        }
        cx.reply.element_or_null(hash.and_then(|hash| hash.get_live(field, now)));
    }
    Ok(())
}

pub fn hlen(cx: &mut Context, mut args: Args) -> Outcome {
    cx.reply.count(cx.db.read(args.bytes()?)?.map_or(0, Hash::len));
    Ok(())
}

pub fn hgetall(cx: &mut Context, args: Args) -> Outcome {
    write_live(cx, args, Reply::map, |reply, field, value| {
        reply.element(field);
        reply.element(value);
    })
}

pub fn hkeys(cx: &mut Context, args: Args) -> Outcome {
    write_live(cx, args, Reply::array, |reply, field, _| reply.element(field))
}

pub fn hvals(cx: &mut Context, args: Args) -> Outcome {
    write_live(cx, args, Reply::array, |reply, _, value| reply.element(value))
}

/// Writes the fields that are not due, and leaves the others stored.
#[inline]
fn write_live(
    cx: &mut Context,
    mut args: Args,
    start: impl Fn(&mut Reply, usize),
    write: impl Fn(&mut Reply, Element, Element),
) -> Outcome {
    let now = cx.db.field_time();
    let Some(hash) = cx.db.read::<Hash>(args.bytes()?)? else {
        start(cx.reply, 0);
        return Ok(());
    };
    let due = hash.due_fields(now).count();
    start(cx.reply, hash.len() - due);
    hash.iter()
        .filter(|&(field, _)| due == 0 || !hash.hides(field, now))
        .for_each(|(field, value)| write(cx.reply, field, value));
    Ok(())
}

pub fn hrandfield(cx: &mut Context, args: Args) -> Outcome {
    if let Some(key) = args.rest().first() {
        cx.db.expire_any_fields(key, usize::MAX);
    }
    random_entries::<Hash>(cx, args, Some("withvalues"))
}

pub fn hscan(cx: &mut Context, args: Args) -> Outcome {
    scan::<Hash>(cx, args, Scanned::Hash, Some(|reply, _, value| reply.element(value)))
}
