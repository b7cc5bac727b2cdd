//! Changing the fields of a hash.

use redoubt_datastructures::number::IntBuffer;
use redoubt_keyspace::{Event, Hash};

use super::field_args::Fate;
use crate::long_double::LongDouble;
use crate::{Args, Context, Error, Outcome};

pub fn hset(cx: &mut Context, args: Args) -> Outcome {
    let added = set_fields(cx, args, "hset")?;
    cx.reply.count(added);
    Ok(())
}

pub fn hmset(cx: &mut Context, args: Args) -> Outcome {
    set_fields(cx, args, "hmset")?;
    cx.reply.ok();
    Ok(())
}

/// Returns how many fields are new.
#[inline]
fn set_fields(cx: &mut Context, mut args: Args, name: &'static str) -> Result<usize, Error> {
    let (key, pairs, limits) =
        (args.bytes()?, args.pairs().ok_or(Error::Arity(name))?, cx.db.limits());
    let mut hash = cx.db.edit_or_create::<Hash>(key, Event::HSet)?;
    hash.expect(pairs.len(), &limits);
    let added = pairs.iter().filter(|[field, value]| hash.insert(field, value, &limits)).count();
    hash.changed(pairs.len());
    Ok(added)
}

pub fn hsetnx(cx: &mut Context, mut args: Args) -> Outcome {
    let ([key, field, value], limits) = (args.take()?, cx.db.limits());
    cx.db.expire_fields(key, [field]);
    let mut hash = cx.db.edit_or_create::<Hash>(key, Event::HSet)?;
    cx.reply.flag(hash.get(field).is_none() && hash.insert(field, value, &limits));
    Ok(())
}

pub fn hdel(cx: &mut Context, mut args: Args) -> Outcome {
    let removed = cx.db.edit::<Hash>(args.bytes()?, Event::HDel)?.map_or(0, |mut hash| {
        let removed = args.rest().iter().filter(|field| hash.remove(field)).count();
        hash.changed(removed);
        removed
    });
    cx.reply.count(removed);
    Ok(())
}

pub fn hincrby(cx: &mut Context, mut args: Args) -> Outcome {
    let ([key, field], increment, limits) = (args.take()?, args.integer()?, cx.db.limits());
    cx.db.expire_fields(key, [field]);
    let mut hash = cx.db.edit_or_create::<Hash>(key, Event::HIncrBy)?;
    let old = hash.get(field).map_or(Some(0), |old| old.as_int());
    let old = old.ok_or(Error::Invalid("hash value is not an integer"))?;
    let sum = old.checked_add(increment).ok_or(Error::Overflow)?;
    hash.update(field, IntBuffer::new().format(sum).as_bytes(), &limits);
    cx.reply.integer(sum);
    Ok(())
}

pub fn hincrbyfloat(cx: &mut Context, mut args: Args) -> Outcome {
    let ([key, field, increment], limits) = (args.take()?, cx.db.limits());
    let increment = LongDouble::parse(increment).ok_or(Error::NotFloat)?;
    if !increment.is_finite() {
        return Err(Error::Invalid("value is NaN or Infinity"));
    }
    cx.db.expire_fields(key, [field]);
    let mut hash = cx.db.edit_or_create::<Hash>(key, Event::HIncrByFloat)?;
    let old =
        hash.get(field).map_or(Some(LongDouble::ZERO), |old| old.with_bytes(LongDouble::parse));
    let sum = old.ok_or(Error::Invalid("hash value is not a float"))?.sum_as_text(increment)?;
    hash.update(field, sum.as_bytes(), &limits);
    cx.effects.record(&[b"HSET", key, field, sum.as_bytes()]);
    if let Some(deadline) = hash.deadline(field) {
        Fate::Expire(deadline).record(cx.effects, key, &[field]);
    }
    cx.reply.bulk(sum);
    Ok(())
}
