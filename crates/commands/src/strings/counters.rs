//! Arithmetic on strings that hold numbers.

use redoubt_keyspace::{EntryRef, Event, Ttl, Value};

use super::whole::record_set;
use crate::long_double::LongDouble;
use crate::{Args, Context, Error, Outcome};

pub fn incr(cx: &mut Context, mut args: Args) -> Outcome {
    add(cx, args.bytes()?, 1)
}

pub fn decr(cx: &mut Context, mut args: Args) -> Outcome {
    add(cx, args.bytes()?, -1)
}

pub fn incrby(cx: &mut Context, mut args: Args) -> Outcome {
    add(cx, args.bytes()?, args.integer()?)
}

pub fn decrby(cx: &mut Context, mut args: Args) -> Outcome {
    add(
        cx,
        args.bytes()?,
        args.integer()?.checked_neg().ok_or(Error::Invalid("decrement would overflow"))?,
    )
}

fn add(cx: &mut Context, key: &[u8], increment: i64) -> Outcome {
    let place = cx.db.place(key);
    let old = match place.get() {
        Some(entry) => entry.string()?.as_int().ok_or(Error::NotInteger)?,
        None => 0,
    };
    let sum = old.checked_add(increment).ok_or(Error::Overflow)?;
    place.set(Value::Int(sum), Ttl::Keep, Event::IncrBy);
    cx.reply.integer(sum);
    Ok(())
}

pub fn incrbyfloat(cx: &mut Context, mut args: Args) -> Outcome {
    let [key, increment] = args.take()?;
    let place = cx.db.place(key);
    let old = place.get().map(EntryRef::string).transpose()?;
    let old = old.map_or(Some(LongDouble::ZERO), |old| old.with_bytes(LongDouble::parse));
    let (old, increment) = old.zip(LongDouble::parse(increment)).ok_or(Error::NotFloat)?;
    let sum = old.sum_as_text(increment)?;
    place.set(Value::Text(sum.as_bytes()), Ttl::Keep, Event::IncrByFloat);
    record_set(cx.effects, key, sum.as_bytes(), Ttl::Keep);
    cx.reply.bulk(sum);
    Ok(())
}
