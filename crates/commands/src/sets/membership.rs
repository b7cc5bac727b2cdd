//! Adding, removing and reading the members of one set.

use redoubt_keyspace::{Event, Freeing, Set};
use redoubt_protocol::Reply;

use crate::collections::{Copied, random_entries, scan};
use crate::scan::Scanned;
use crate::{Args, Context, Error, Outcome};

/// The most members in one SREM that stands for part of an SPOP.
const EFFECT_BATCH: usize = 1024;

pub fn sadd(cx: &mut Context, mut args: Args) -> Outcome {
    let limits = cx.db.limits();
    let mut set = cx.db.edit_or_create::<Set>(args.bytes()?, Event::SAdd)?;
    let added = set.insert_all(args.rest(), &limits);
    set.changed(added);
    cx.reply.count(added);
    Ok(())
}

pub fn srem(cx: &mut Context, mut args: Args) -> Outcome {
    let removed = remove(cx, args.bytes()?, args.rest())?;
    cx.reply.count(removed);
    Ok(())
}

fn remove(cx: &mut Context, key: &[u8], members: &[&[u8]]) -> Result<usize, Error> {
    let Some(mut set) = cx.db.edit::<Set>(key, Event::SRem)? else { return Ok(0) };
    let removed = members.iter().filter(|member| set.remove(member)).count();
    set.changed(removed);
    Ok(removed)
}

pub fn smove(cx: &mut Context, mut args: Args) -> Outcome {
    let ([source, destination, member], limits) = (args.take()?, cx.db.limits());
    let is_present = cx.db.edit::<Set>(source, Event::SRem)?.map(|set| set.contains(member.into()));
    if let Some(is_present) = is_present {
        // A destination of the wrong type is refused before the source loses anything.
        cx.db.edit::<Set>(destination, Event::SAdd)?;
        if is_present && source != destination {
            remove(cx, source, &[member])?;
            let mut set = cx.db.edit_or_create::<Set>(destination, Event::SAdd)?;
            let added = set.insert_all(&[member], &limits);
            set.changed(added);
        }
    }
    cx.reply.flag(is_present == Some(true));
    Ok(())
}

pub fn spop(cx: &mut Context, mut args: Args) -> Outcome {
    let key = args.bytes()?;
    match args.len() {
        0 => {}
        1 => return pop_many(cx, key, args.count(0, Error::NotPositive)?),
        _ => return Err(Error::Syntax),
    }
    let member = cx.db.edit::<Set>(key, Event::SPop)?.and_then(|mut set| {
        set.random(cx.rng).map(Copied::new).inspect(|member| _ = set.remove(member))
    });
    match member {
        Some(member) => {
            cx.effects.record(&[b"SREM", key, &member]);
            cx.reply.bulk(&*member);
        }
        None => cx.reply.null(),
    }
    Ok(())
}

fn pop_many(cx: &mut Context, key: &[u8], count: usize) -> Outcome {
    let freeing = cx.db.settings().free_replaced;
    let Some(mut set) = cx.db.edit::<Set>(key, Event::SPop)? else {
        cx.reply.set(0);
        return Ok(());
    };
    let count = count.min(set.len());
    if count == set.len() {
        write_set(cx.reply, &set);
        set.clear(freeing);
        let name = if freeing == Freeing::Lazily { "UNLINK" } else { "DEL" };
        cx.effects.record(&[name.as_bytes(), key]);
    } else {
        cx.reply.set(count);
        let mut batch = Vec::with_capacity(count.min(EFFECT_BATCH));
        for left in (0..count).rev() {
            let Some(member) = set.random(cx.rng).map(Copied::new) else { break };
            set.remove(&member);
            cx.reply.bulk(&*member);
            if cx.effects.is_enabled() {
                batch.push(member);
                if left == 0 || batch.len() == EFFECT_BATCH {
                    let words: Vec<&[u8]> = [b"SREM", key]
                        .into_iter()
                        .chain(batch.iter().map(|member| &**member))
                        .collect();
                    cx.effects.record(&words);
                    batch.clear();
                }
            }
        }
    }
    set.changed(count);
    Ok(())
}

pub fn scard(cx: &mut Context, mut args: Args) -> Outcome {
    cx.reply.count(cx.db.read(args.bytes()?)?.map_or(0, Set::len));
    Ok(())
}

pub fn sismember(cx: &mut Context, mut args: Args) -> Outcome {
    let [key, member] = args.take()?;
    cx.reply.flag(cx.db.read::<Set>(key)?.is_some_and(|set| set.contains(member.into())));
    Ok(())
}

pub fn smismember(cx: &mut Context, mut args: Args) -> Outcome {
    let set = cx.db.read::<Set>(args.bytes()?)?;
    cx.reply.array(args.len());
    for &member in args.rest() {
        cx.reply.flag(set.is_some_and(|set| set.contains(member.into())));
    }
    Ok(())
}

pub fn smembers(cx: &mut Context, mut args: Args) -> Outcome {
    match cx.db.read(args.bytes()?)? {
        Some(set) => write_set(cx.reply, set),
        None => cx.reply.set(0),
    }
    Ok(())
}

pub(super) fn write_set(reply: &mut Reply, set: &Set) {
    reply.set(set.len());
    set.iter().for_each(|member| reply.element(member));
}

pub fn srandmember(cx: &mut Context, args: Args) -> Outcome {
    if args.len() > 2 {
        return Err(Error::Syntax);
    }
    random_entries::<Set>(cx, args, None)
}

pub fn sscan(cx: &mut Context, args: Args) -> Outcome {
    scan::<Set>(cx, args, Scanned::Members, None)
}
