//! XREAD and XREADGROUP: following streams.

use std::ops::Bound;

use redoubt_datastructures::stream::Id;
use redoubt_keyspace::{Deadline, Stream, ValueType};
use redoubt_protocol::Reply;

use super::entries::{write_all, write_entry, write_id};
use super::visit::{Names, Visit, visit};
use super::{groups, ids};
use crate::{Args, Block, BlockingOutcome, Context, Error, timeout_in_millis};

struct Request<'a> {
    count: usize,
    /// The deadline of the wait, if there is to be one.
    wait: Option<Option<Deadline>>,
    /// The group and the consumer.
    reader: Option<[&'a [u8]; 2]>,
    needs_ack: bool,
    keys: &'a [&'a [u8]],
    ids: &'a [&'a [u8]],
}

impl<'a> Request<'a> {
    fn parse(mut args: Args<'a>, now: i64, in_group: bool) -> Result<Self, Error> {
        let mut request = Self {
            count: usize::MAX,
            wait: None,
            reader: None,
            needs_ack: true,
            keys: &[],
            ids: &[],
        };
        let only_in_group = |option| {
            Error::message(format_args!(
                "The {option} option is only supported by XREADGROUP. You called XREAD instead."
            ))
        };
        loop {
            match &*args.keyword().ok_or(Error::Syntax)? {
                b"block" => request.wait = Some(timeout_in_millis(args.bytes()?, now)?),
                b"count" => {
                    request.count = match args.integer()? {
                        ..=0 => usize::MAX,
                        count => count as usize,
                    }
                }
                b"group" if args.len() >= 2 && !in_group => return Err(only_in_group("GROUP")),
                b"group" => request.reader = Some(args.take()?),
                b"noack" if !in_group => return Err(only_in_group("NOACK")),
                b"noack" => request.needs_ack = false,
                b"streams" if !args.is_empty() => break,
                _ => return Err(Error::Syntax),
            }
        }
        if args.pairs().is_none() {
            return Err(Error::Invalid(if in_group {
                "Unbalanced 'xreadgroup' list of streams: for each stream key an ID or '>' must be specified."
            } else {
                "Unbalanced 'xread' list of streams: for each stream key an ID or '$' must be specified."
            }));
        }
        (request.keys, request.ids) = args.rest().split_at(args.len() / 2);
        Ok(request)
    }

    /// Writes the reply around what `serve` writes for each key, where it says that it has.
    fn answer(
        &self,
        cx: &mut Context,
        mut serve: impl FnMut(&mut Context, usize) -> Result<bool, Error>,
    ) -> BlockingOutcome {
        let (start, mut served) = (cx.reply.mark(), 0);
        for index in 0..self.keys.len() {
            served += usize::from(serve(cx, index)?);
        }
        if served == 0 {
            cx.reply.null_array();
            return Ok(self
                .wait
                .map(|deadline| Block::new(self.keys, ValueType::Stream, deadline)));
        }
        cx.reply.insert(start, |reply| {
            if reply.is_resp3() { reply.map(served) } else { reply.array(served) }
        });
        Ok(None)
    }
}

fn start_stream(reply: &mut Reply, key: &[u8]) {
    if !reply.is_resp3() {
        reply.array(2);
    }
    reply.bulk(key);
}

pub fn xread(cx: &mut Context, args: Args) -> BlockingOutcome {
    let request = Request::parse(args, cx.db.now(), false)?;
    let mut after = Vec::with_capacity(request.keys.len());
    for (key, &id) in request.keys.iter().zip(request.ids) {
        let stream = cx.db.read::<Stream>(key)?;
        let last_id = stream.map_or(Id::MIN, |stream| stream.history.last_id);
        after.push(match id {
            b"$" => last_id,
            b"+" => stream.and_then(|stream| stream.log.last()?.id.previous()).unwrap_or(last_id),
            b">" => return Err(Error::Invalid("The > ID can be specified only when calling XREADGROUP using the GROUP <group> <consumer> option.")),
            _ => ids::exact(id)?,
        });
    }
    let block = request.answer(cx, |cx, index| {
        let key = request.keys[index];
        let stream = cx.db.inspect(key).and_then(|entry| entry.get::<Stream>().ok());
        let Some((stream, start)) = stream.zip(after[index].next()) else { return Ok(false) };
        if stream.log.last().is_none_or(|last| last.id < start) {
            return Ok(false);
        }
        start_stream(cx.reply, key);
        write_all(cx.reply, stream.log.range(start, Id::MAX).take(request.count), write_entry);
        Ok(true)
    })?;
    // `$` must go on meaning the end as it is now.
    Ok(block.map(|block| {
        let head = args.all()[..args.all().len() - after.len()].iter().map(|word| word.to_vec());
        let ids = request
            .ids
            .iter()
            .zip(after)
            .map(|(&sent, id)| if sent == b"$" { id.text().to_vec() } else { sent.to_vec() });
        Block { retry_as: Some(head.chain(ids).collect()), ..block }
    }))
}

pub fn xreadgroup(cx: &mut Context, args: Args) -> BlockingOutcome {
    let request = Request::parse(args, cx.db.now(), true)?;
    let [group, consumer] =
        request.reader.ok_or(Error::Invalid("Missing GROUP option for XREADGROUP"))?;
    let mut history = Vec::with_capacity(request.keys.len());
    for (key, &id) in request.keys.iter().zip(request.ids) {
        groups::read(&mut cx.db, key, group, " in XREADGROUP with GROUP option")?;
        history.push(match id {
            b">" => None,
            [sign @ (b'$' | b'+')] => {
                let sign = char::from(*sign);
                return Err(Error::message(format_args!(
                    "The {sign} ID is meaningless in the context of XREADGROUP: you want to read the history of this consumer by specifying a proper ID, or use the > ID to get new messages. The {sign} ID would just return an empty result set."
                )));
            }
            _ => Some(ids::exact(id)?),
        });
    }
    let block = request.answer(cx, |cx, index| {
        let (names, mut is_served) = (Names { key: request.keys[index], group, consumer }, true);
        visit(cx, names, |visit| match history[index] {
            Some(after) => deliver_again(visit, names, after, request.count),
            None => is_served = deliver_new(visit, names.key, &request),
        })?;
        Ok(is_served)
    })?;
    Ok(block.map(|block| Block { ends_with_key: true, ..block }))
}

/// Tells whether there was anything new.
fn deliver_new(visit: &mut Visit, key: &[u8], request: &Request) -> bool {
    let log = visit.log;
    let start = visit.group.last_id.next();
    let Some(start) = start.filter(|&start| log.last().is_some_and(|last| last.id >= start)) else {
        return false;
    };
    start_stream(visit.reply, key);
    let (mark, mut count) = (visit.reply.mark(), 0);
    for entry in log.range(start, Id::MAX).take(request.count) {
        visit.gauge.advance(visit.group, entry.id);
        if request.needs_ack {
            visit.assign(entry.id, visit.now, 1);
        }
        write_entry(visit.reply, entry);
        count += 1;
        if visit.reply.exceeds_limit() {
            break;
        }
    }
    visit.reply.insert(mark, |reply| reply.array(count));
    if request.needs_ack {
        visit.note_activity();
    }
    visit.record_position();
    visit.count_as_one();
    true
}

/// As in Redis, the new delivery times and counts are no effect.
fn deliver_again(visit: &mut Visit, names: Names, after: Id, count: usize) {
    let Visit { log, group, reply, now, .. } = visit;
    let own = group.consumer(names.consumer).into_iter();
    let own = own.flat_map(|own| own.pending().range((Bound::Excluded(after), Bound::Unbounded)));
    let pending: Vec<Id> = own.take(count).copied().collect();
    start_stream(reply, names.key);
    write_all(reply, pending.into_iter(), |reply, id| match log.get(id) {
        Some(entry) => {
            write_entry(reply, entry);
            group.assign(id, names.consumer, *now, group.pending()[&id].count.saturating_add(1));
        }
        None => {
            reply.array(2);
            write_id(reply, id);
            reply.null_array();
        }
    });
}
