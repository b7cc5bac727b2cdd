//! Reading and storing whole strings.

use redoubt_datastructures::number::IntBuffer;
use redoubt_keyspace::{EntryRef, Event, Ttl, Value};

use super::TimeUnit;
use super::comparing::Condition;
use crate::keys::set_deadline;
use crate::table::KeyFlags;
use crate::{Args, Context, Effects, Error, Keyword, Outcome};

pub fn get(cx: &mut Context, mut args: Args) -> Outcome {
    cx.reply.element_or_null(cx.db.string(args.bytes()?)?);
    Ok(())
}

pub fn mget(cx: &mut Context, args: Args) -> Outcome {
    cx.reply.array(args.len());
    for key in args.rest() {
        cx.reply.element_or_null(cx.db.string(key).ok().flatten());
    }
    Ok(())
}

pub fn getdel(cx: &mut Context, mut args: Args) -> Outcome {
    let (key, freeing) = (args.bytes()?, cx.db.settings().free_replaced);
    let mut place = cx.db.place(key);
    cx.reply.element_or_null(place.read().map(EntryRef::string).transpose()?);
    if place.remove(Event::Del, freeing) {
        cx.effects.record(&[b"DEL", key]);
    }
    Ok(())
}

pub fn getex(cx: &mut Context, mut args: Args) -> Outcome {
    let key = args.bytes()?;
    let (mut expiry, mut persist) = (None, false);
    while let Some(option) = args.keyword() {
        match &*option {
            b"persist" if expiry.is_none() => persist = true,
            option if !persist => expiry = Some(read_expiry(option, expiry, &mut args)?),
            _ => return Err(Error::Syntax),
        }
    }
    let string = cx.db.string(key)?;
    cx.reply.element_or_null(string);
    if string.is_none() {
        return Ok(());
    }
    if let Some((unit, amount)) = expiry {
        let deadline = unit.parse_positive(amount, cx.db.now(), "getex")?;
        set_deadline(cx, key, deadline, |_| true);
    } else if persist && cx.db.inspect(key).and_then(EntryRef::deadline).is_some() {
        cx.db.place(key).set_deadline(None);
        cx.effects.record(&[b"PERSIST", key]);
    }
    Ok(())
}

type Expiry<'a> = (TimeUnit, &'a [u8]);

/// Reads the amount of an option such as EX. It may repeat an earlier one, but not contradict it.
#[inline]
fn read_expiry<'a>(
    option: &[u8],
    earlier: Option<Expiry>,
    args: &mut Args<'a>,
) -> Result<Expiry<'a>, Error> {
    let unit = TimeUnit::from_option(option)
        .filter(|unit| earlier.is_none_or(|(earlier, _)| earlier == *unit));
    Ok((unit.ok_or(Error::Syntax)?, args.bytes()?))
}

pub fn set(cx: &mut Context, mut args: Args) -> Outcome {
    let [key, value] = args.take()?;
    if args.is_empty() {
        cx.db.place(key).set(Value::string(value), Ttl::Clear, Event::Set);
        cx.reply.ok();
        return Ok(());
    }
    set_with_options(cx, key, value, args)
}

#[inline(never)]
fn set_with_options(cx: &mut Context, key: &[u8], value: &[u8], mut args: Args) -> Outcome {
    let (mut condition, mut get, mut ttl, mut expiry) =
        (Condition::Always, false, Ttl::Clear, None);
    while let Some(option) = args.keyword() {
        match &*option {
            b"nx" if matches!(condition, Condition::Always | Condition::Absent) => {
                condition = Condition::Absent
            }
            b"xx" if matches!(condition, Condition::Always | Condition::Present) => {
                condition = Condition::Present
            }
            b"ifeq" if condition == Condition::Always => {
                condition = Condition::Equal(args.bytes()?)
            }
            b"ifne" if condition == Condition::Always => {
                condition = Condition::Different(args.bytes()?)
            }
            b"get" => get = true,
            b"keepttl" if expiry.is_none() => ttl = Ttl::Keep,
            option if ttl != Ttl::Keep => expiry = Some(read_expiry(option, expiry, &mut args)?),
            _ => return Err(Error::Syntax),
        }
    }
    if let Some((unit, amount)) = expiry {
        ttl = Ttl::Until(unit.parse_positive(amount, cx.db.now(), "set")?);
    }

    let mut place = cx.db.place(key);
    let allowed = condition.holds(place.get())?;
    match (get, allowed) {
        (true, _) => cx.reply.element_or_null(place.read().map(EntryRef::string).transpose()?),
        (false, true) => cx.reply.ok(),
        (false, false) => cx.reply.null(),
    }
    if allowed {
        place.set(Value::string(value), ttl, Event::Set);
        // A deadline in Unix milliseconds means the same to whoever replays it.
        if get
            || expiry.is_some_and(|(unit, _)| unit != TimeUnit::UnixMillis)
            || matches!(condition, Condition::Equal(_) | Condition::Different(_))
        {
            record_set(cx.effects, key, value, ttl);
        }
    }
    Ok(())
}

/// SET reads its key only to return or compare it.
pub fn set_key(args: &[&[u8]]) -> Vec<(usize, KeyFlags)> {
    let reads =
        args.iter().skip(3).any(|arg| matches!(&*Keyword::new(arg), b"get" | b"ifeq" | b"ifne"));
    vec![(1, KeyFlags::UPDATE | if reads { KeyFlags::RW | KeyFlags::ACCESS } else { KeyFlags::OW })]
}

#[inline]
pub(super) fn record_set(effects: &mut Effects, key: &[u8], value: &[u8], ttl: Ttl) {
    match ttl {
        _ if !effects.is_enabled() => {}
        Ttl::Clear => effects.record(&[b"SET", key, value]),
        Ttl::Keep => effects.record(&[b"SET", key, value, b"KEEPTTL"]),
        Ttl::Until(deadline) => {
            effects.record(&[
                b"SET",
                key,
                value,
                b"PXAT",
                IntBuffer::new().format(deadline.0).as_bytes(),
            ]);
        }
    }
}

pub fn getset(cx: &mut Context, mut args: Args) -> Outcome {
    let [key, value] = args.take()?;
    let mut place = cx.db.place(key);
    cx.reply.element_or_null(place.read().map(EntryRef::string).transpose()?);
    place.set(Value::string(value), Ttl::Clear, Event::Set);
    record_set(cx.effects, key, value, Ttl::Clear);
    Ok(())
}

pub fn setnx(cx: &mut Context, mut args: Args) -> Outcome {
    let [key, value] = args.take()?;
    let place = cx.db.place(key);
    cx.reply.flag(!place.exists());
    if !place.exists() {
        place.set(Value::string(value), Ttl::Clear, Event::Set);
    }
    Ok(())
}

pub fn setex(cx: &mut Context, args: Args) -> Outcome {
    set_for(cx, args, TimeUnit::Seconds, "setex")
}

pub fn psetex(cx: &mut Context, args: Args) -> Outcome {
    set_for(cx, args, TimeUnit::Millis, "psetex")
}

fn set_for(cx: &mut Context, mut args: Args, unit: TimeUnit, command: &'static str) -> Outcome {
    let [key, amount, value] = args.take()?;
    let ttl = Ttl::Until(unit.parse_positive(amount, cx.db.now(), command)?);
    cx.db.place(key).set(Value::string(value), ttl, Event::Set);
    record_set(cx.effects, key, value, ttl);
    cx.reply.ok();
    Ok(())
}

pub fn mset(cx: &mut Context, args: Args) -> Outcome {
    set_all(cx, args.pairs().ok_or(Error::Arity("mset"))?);
    cx.reply.ok();
    Ok(())
}

pub fn msetnx(cx: &mut Context, args: Args) -> Outcome {
    let pairs = args.pairs().ok_or(Error::Arity("msetnx"))?;
    let all_absent = pairs.iter().all(|[key, _]| !cx.db.place(key).exists());
    if all_absent {
        set_all(cx, pairs);
    }
    cx.reply.flag(all_absent);
    Ok(())
}

fn set_all(cx: &mut Context, pairs: &[[&[u8]; 2]]) {
    for [key, value] in pairs {
        cx.db.place(key).set(Value::string(value), Ttl::Clear, Event::Set);
    }
}
