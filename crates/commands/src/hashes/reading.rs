//! Reading a hash.

use redoubt_datastructures::element::Element;
use redoubt_keyspace::{Db, Hash};

use crate::collections::{random_entries, scan};
use crate::scan::Scanned;
use crate::{Args, Context, Error, Outcome};

/// The value that `key field` names.
#[inline]
fn value<'a>(db: &'a mut Db, mut args: Args) -> Result<Option<Element<'a>>, Error> {
    let [key, field] = args.take()?;
    Ok(db.read::<Hash>(key)?.and_then(|hash| hash.get(field)))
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
    let hash = cx.db.read::<Hash>(args.bytes()?)?;
    cx.reply.array(args.len());
    for field in args.rest() {
        // Naming one big field many times makes a reply far larger than the data.
        if cx.reply.exceeds_limit() {
            break;
        }
        cx.reply.element_or_null(hash.and_then(|hash| hash.get(field)));
    }
    Ok(())
}

pub fn hlen(cx: &mut Context, mut args: Args) -> Outcome {
    cx.reply.count(cx.db.read(args.bytes()?)?.map_or(0, Hash::len));
    Ok(())
}

pub fn hgetall(cx: &mut Context, mut args: Args) -> Outcome {
    let hash = cx.db.read(args.bytes()?)?;
    cx.reply.map(hash.map_or(0, Hash::len));
    hash.into_iter().flat_map(Hash::iter).for_each(|(field, value)| {
        cx.reply.element(field);
        cx.reply.element(value);
    });
    Ok(())
}

pub fn hkeys(cx: &mut Context, mut args: Args) -> Outcome {
    let hash = cx.db.read(args.bytes()?)?;
    cx.reply.array(hash.map_or(0, Hash::len));
    hash.into_iter().flat_map(Hash::iter).for_each(|(field, _)| cx.reply.element(field));
    Ok(())
}

pub fn hvals(cx: &mut Context, mut args: Args) -> Outcome {
    let hash = cx.db.read(args.bytes()?)?;
    cx.reply.array(hash.map_or(0, Hash::len));
    hash.into_iter().flat_map(Hash::iter).for_each(|(_, value)| cx.reply.element(value));
    Ok(())
}

pub fn hrandfield(cx: &mut Context, args: Args) -> Outcome {
    random_entries::<Hash>(cx, args, Some("withvalues"))
}

pub fn hscan(cx: &mut Context, args: Args) -> Outcome {
    scan::<Hash>(cx, args, Scanned::Hash, Some(|reply, _, value| reply.element(value)))
}
