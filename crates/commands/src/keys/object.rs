//! OBJECT and MEMORY USAGE: how a key is stored and used.

use redoubt_keyspace::{AccessPolicy, EntryRef};
use redoubt_protocol::Reply;

use crate::{Args, Context, Error, Outcome};

const SWITCHING: &str = "Please note that when switching between policies at runtime LRU and LFU data will take some time to adjust.";

pub fn encoding(cx: &mut Context, args: Args) -> Outcome {
    describe(cx, args, |entry, reply| {
        reply.bulk(entry.encoding());
        Ok(())
    })
}

pub fn refcount(cx: &mut Context, args: Args) -> Outcome {
    describe(cx, args, |_, reply| {
        reply.count(1);
        Ok(())
    })
}

pub fn idletime(cx: &mut Context, args: Args) -> Outcome {
    let (policy, now) = (cx.db.settings().access_policy, cx.db.now());
    describe(cx, args, |entry, reply| {
        if policy != AccessPolicy::Recency {
            return Err(Error::message(format_args!(
                "An LFU maxmemory policy is selected, idle time not tracked. {SWITCHING}"
            )));
        }
        reply.integer(entry.access().idle_seconds(now).into());
        Ok(())
    })
}

pub fn freq(cx: &mut Context, args: Args) -> Outcome {
    let (policy, now) = (cx.db.settings().access_policy, cx.db.now());
    describe(cx, args, |entry, reply| {
        let AccessPolicy::Frequency { decay_minutes, .. } = policy else {
            return Err(Error::message(format_args!(
                "An LFU maxmemory policy is not selected, access frequency not tracked. {SWITCHING}"
            )));
        };
        reply.integer(entry.access().frequency(decay_minutes, now).into());
        Ok(())
    })
}

/// Counts the key's allocation, all that its value owns, and the table's pointer to it.
pub fn memory_usage(cx: &mut Context, mut args: Args) -> Outcome {
    let (key, mut samples) = (args.bytes()?, 5);
    while args.eat("samples") {
        samples = usize::try_from(args.integer()?).or(Err(Error::Syntax))?;
    }
    args.finish()?;
    match cx.db.inspect(key) {
        Some(entry) => {
            cx.reply.count(entry.memory_usage(samples).next_multiple_of(8) + size_of::<usize>())
        }
        None => cx.reply.null(),
    }
    Ok(())
}

/// Lets `write` reply about the key without touching it, or replies null if there is none.
fn describe(
    cx: &mut Context,
    mut args: Args,
    write: impl FnOnce(EntryRef, &mut Reply) -> Outcome,
) -> Outcome {
    match cx.db.peek(args.bytes()?) {
        Some(entry) => write(entry, cx.reply)?,
        None => cx.reply.null(),
    }
    Ok(())
}
