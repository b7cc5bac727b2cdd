//! Taking over the pending entries of other consumers.

use redoubt_datastructures::stream::{Entry, Id};
use redoubt_protocol::Reply;

use super::entries::{write_all, write_entry, write_id};
use super::visit::{Names, visit};
use super::{groups, ids};
use crate::{Args, Context, Error, Outcome};

/// XAUTOCLAIM looks at this many pending entries for each that it may claim.
const ATTEMPTS_PER_CLAIM: usize = 10;
const MAX_CLAIMS: usize = i64::MAX as usize / 16;

fn integer(args: &mut Args, error: &'static str) -> Result<i64, Error> {
    args.integer().or(Err(Error::Invalid(error)))
}

fn is_idle(since: i64, now: i64, min_idle: i64) -> bool {
    min_idle <= 0 || now.saturating_sub(since) >= min_idle
}

fn write_claimed(reply: &mut Reply, claimed: Vec<Entry<'_>>, just_ids: bool) {
    write_all(reply, claimed.into_iter(), |reply, entry| {
        if just_ids { write_id(reply, entry.id) } else { write_entry(reply, entry) }
    });
}

pub fn xclaim(cx: &mut Context, mut args: Args) -> Outcome {
    let ([key, group, consumer], now) = (args.take()?, cx.db.now());
    groups::read(&mut cx.db, key, group, "")?;
    let min_idle = integer(&mut args, "Invalid min-idle-time argument for XCLAIM")?;
    let wanted: Vec<Id> = args.rest().iter().map_while(|text| ids::exact(text).ok()).collect();
    args.take_many(wanted.len())?;
    let (mut force, mut just_ids, mut time, mut retries, mut last_id) =
        (false, false, now, -1, Id::MIN);
    while let Some(option) = args.keyword() {
        match (&*option, args.len()) {
            (b"force", _) => force = true,
            (b"justid", _) => just_ids = true,
            (b"idle", 1..) => {
                time = now
                    .saturating_sub(integer(&mut args, "Invalid IDLE option argument for XCLAIM")?)
            }
            (b"time", 1..) => time = integer(&mut args, "Invalid TIME option argument for XCLAIM")?,
            (b"retrycount", 1..) => {
                retries = integer(&mut args, "Invalid RETRYCOUNT option argument for XCLAIM")?
            }
            (b"lastid", 1..) => last_id = ids::exact(args.bytes()?)?,
            _ => return Err(Error::echoing("Unrecognized XCLAIM option '", option.sent, "'")),
        }
    }
    let time = if (0..=now).contains(&time) { time } else { now };
    visit(cx, Names { key, group, consumer }, |visit| {
        let (log, mut claimed) = (visit.log, Vec::new());
        let has_moved = last_id > visit.group.last_id;
        visit.group.last_id = visit.group.last_id.max(last_id);
        for id in wanted {
            let Some(entry) = log.get(id) else {
                visit.forget(id);
                continue;
            };
            let count = match visit.group.pending().get(&id) {
                Some(delivery) if is_idle(delivery.time, now, min_idle) => delivery.count,
                None if force => 1,
                _ => continue,
            };
            let count = u64::try_from(retries).unwrap_or(count.saturating_add((!just_ids).into()));
            visit.assign(id, time, count);
            visit.note_activity();
            claimed.push(entry);
        }
        if has_moved && !visit.has_effects() {
            visit.record_position();
        }
        write_claimed(visit.reply, claimed, just_ids);
    })
}

pub fn xautoclaim(cx: &mut Context, mut args: Args) -> Outcome {
    const BAD_COUNT: Error = Error::Invalid("COUNT must be > 0");
    let [key, group, consumer] = args.take()?;
    let min_idle = integer(&mut args, "Invalid min-idle-time argument for XAUTOCLAIM")?;
    let (start, mut count, mut just_ids) = (ids::start(args.bytes()?)?, 100, false);
    while let Some(option) = args.keyword() {
        match &*option {
            b"count" => count = args.count(1, BAD_COUNT)?,
            b"justid" => just_ids = true,
            _ => return Err(Error::Syntax),
        }
        if count > MAX_CLAIMS {
            return Err(BAD_COUNT);
        }
    }
    groups::read(&mut cx.db, key, group, "")?;
    visit(cx, Names { key, group, consumer }, |visit| {
        let (log, mut claimed, mut gone) = (visit.log, Vec::new(), Vec::new());
        let (mut from, mut attempts) = (Some(start), count * ATTEMPTS_PER_CLAIM);
        let cursor = loop {
            let next = from.and_then(|from| visit.group.pending().range(from..).next());
            let Some((&id, delivery)) = next else { break Id::MIN };
            if attempts == 0 || claimed.len() + gone.len() == count {
                break id;
            }
            (from, attempts) = (id.next(), attempts - 1);
            match log.get(id) {
                None => {
                    visit.forget(id);
                    gone.push(id);
                }
                Some(entry) if is_idle(delivery.time, visit.now, min_idle) => {
                    let deliveries = delivery.count.saturating_add((!just_ids).into());
                    visit.assign(id, visit.now, deliveries);
                    visit.note_activity();
                    claimed.push(entry);
                }
                Some(_) => {}
            }
        };
        visit.reply.array(3);
        write_id(visit.reply, cursor);
        write_claimed(visit.reply, claimed, just_ids);
        write_all(visit.reply, gone.into_iter(), write_id);
    })
}
