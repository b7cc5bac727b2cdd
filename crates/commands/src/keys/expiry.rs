//! Setting and reading deadlines.

use redoubt_datastructures::number::IntBuffer;
use redoubt_keyspace::{Deadline, EntryRef, Event};

use crate::strings::TimeUnit;
use crate::{Args, Context, Error, Outcome};

pub fn expire(cx: &mut Context, args: Args) -> Outcome {
    expire_in(cx, args, TimeUnit::Seconds, "expire")
}

pub fn pexpire(cx: &mut Context, args: Args) -> Outcome {
    expire_in(cx, args, TimeUnit::Millis, "pexpire")
}

pub fn expireat(cx: &mut Context, args: Args) -> Outcome {
    expire_in(cx, args, TimeUnit::UnixSeconds, "expireat")
}

pub fn pexpireat(cx: &mut Context, args: Args) -> Outcome {
    expire_in(cx, args, TimeUnit::UnixMillis, "pexpireat")
}

fn expire_in(cx: &mut Context, mut args: Args, unit: TimeUnit, command: &'static str) -> Outcome {
    let [key, amount] = args.take()?;
    let [mut nx, mut xx, mut gt, mut lt] = [false; 4];
    while let Some(option) = args.keyword() {
        match &*option {
            b"nx" => nx = true,
            b"xx" => xx = true,
            b"gt" => gt = true,
            b"lt" => lt = true,
            _ => return Err(Error::echoing("Unsupported option ", option.sent, "")),
        }
    }
    if nx && (xx || gt || lt) {
        return Err(Error::Invalid(
            "NX and XX, GT or LT options at the same time are not compatible",
        ));
    }
    if gt && lt {
        return Err(Error::Invalid("GT and LT options at the same time are not compatible"));
    }
    let new = unit
        .deadline(crate::args::integer(amount)?, cx.db.now())
        .ok_or(Error::ExpireTime(command))?;
    let was_set = set_deadline(cx, key, new, |old| match old {
        None => !xx && !gt,
        Some(old) => !nx && (!gt || new > old) && (!lt || new < old),
    });
    cx.reply.flag(was_set);
    Ok(())
}

/// Gives `key` a deadline if it exists and `allowed` accepts its present one, and tells whether it
/// did. A deadline that is not in the future removes the key.
pub(crate) fn set_deadline(
    cx: &mut Context,
    key: &[u8],
    new: Deadline,
    allowed: impl FnOnce(Option<Deadline>) -> bool,
) -> bool {
    let (now, freeing) = (cx.db.expiry_time(), cx.db.settings().free_expired);
    let place = cx.db.place(key);
    if !place.get().map(EntryRef::deadline).is_some_and(allowed) {
        return false;
    }
    if new.remaining(now) == 0 {
        place.remove(Event::Del, freeing);
        cx.effects.record(&[b"DEL", key]);
    } else {
        place.set_deadline(Some(new));
        cx.effects.record(&[b"PEXPIREAT", key, IntBuffer::new().format(new.0).as_bytes()]);
    }
    true
}

pub fn persist(cx: &mut Context, mut args: Args) -> Outcome {
    let place = cx.db.place(args.bytes()?);
    let had_deadline = place.get().and_then(EntryRef::deadline).is_some();
    if had_deadline {
        place.set_deadline(None);
    }
    cx.reply.flag(had_deadline);
    Ok(())
}

pub fn ttl(cx: &mut Context, args: Args) -> Outcome {
    report(cx, args, cx.db.now(), 1000)
}

pub fn pttl(cx: &mut Context, args: Args) -> Outcome {
    report(cx, args, cx.db.now(), 1)
}

pub fn expiretime(cx: &mut Context, args: Args) -> Outcome {
    report(cx, args, 0, 1000)
}

pub fn pexpiretime(cx: &mut Context, args: Args) -> Outcome {
    report(cx, args, 0, 1)
}

/// Replies with the time from `origin` to the key's deadline, to the nearest `unit` milliseconds.
fn report(cx: &mut Context, mut args: Args, origin: i64, unit: u64) -> Outcome {
    cx.reply.integer(match cx.db.peek(args.bytes()?).map(EntryRef::deadline) {
        None => -2,
        Some(None) => -1,
        Some(Some(deadline)) => ((deadline.remaining(origin) as u64 + unit / 2) / unit) as i64,
    });
    Ok(())
}
