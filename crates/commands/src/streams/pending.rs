//! Listing and acknowledging pending entries.

use redoubt_datastructures::stream::Id;
use redoubt_keyspace::collections::stream::{Delivery, Group};
use redoubt_keyspace::{Event, Stream};
use redoubt_protocol::Reply;

use super::entries::{write_all, write_id};
use super::{groups, ids};
use crate::{Args, Context, Error, Outcome};

pub fn xack(cx: &mut Context, mut args: Args) -> Outcome {
    let ([key, name], mut done) = (args.take()?, 0);
    let stream = cx.db.edit::<Stream>(key, Event::GroupProgress)?;
    if let Some(mut stream) = stream.filter(|stream| stream.groups.contains_key(name)) {
        let ids = ids::all(args.rest())?;
        if let Some(group) = stream.groups.get_mut(name) {
            done = ids.into_iter().filter_map(|id| group.acknowledge(id)).count();
        }
        stream.changed(done);
    }
    cx.reply.count(done);
    Ok(())
}

pub fn xpending(cx: &mut Context, mut args: Args) -> Outcome {
    let ([key, name], now) = (args.take()?, cx.db.now());
    if args.is_empty() {
        summarize(cx.reply, groups::read(&mut cx.db, key, name, "")?);
        return Ok(());
    }
    if !(3..=6).contains(&args.len()) {
        return Err(Error::Syntax);
    }
    let min_idle = if args.eat("idle") { args.integer()? } else { 0 };
    let ([start, end], count) = (args.take()?, args.integer()?.max(0) as usize);
    let (start, end) = (ids::start(start)?, ids::end(end)?);
    let group = groups::read(&mut cx.db, key, name, "")?;
    let pending: Box<dyn Iterator<Item = (&Id, &Delivery)>> = match args.optional() {
        None => Box::new(group.pending().range(start..)),
        Some(consumer) => {
            let own =
                group.consumer(consumer).into_iter().flat_map(|own| own.pending().range(start..));
            Box::new(own.map(|id| (id, &group.pending()[id])))
        }
    };
    let listed = pending
        .take_while(|&(&id, _)| id <= end)
        .filter(|(_, delivery)| min_idle == 0 || now.saturating_sub(delivery.time) >= min_idle);
    write_all(cx.reply, listed.take(count), |reply, (&id, delivery)| {
        reply.array(4);
        write_id(reply, id);
        reply.bulk(&delivery.consumer);
        reply.integer(now.saturating_sub(delivery.time).max(0));
        reply.integer(delivery.count as i64);
    });
    Ok(())
}

fn summarize(reply: &mut Reply, group: &Group) {
    let ids = group.pending().keys();
    reply.array(4);
    reply.count(ids.len());
    let Some((&first, &last)) = ids.clone().next().zip(ids.clone().next_back()) else {
        reply.null();
        reply.null();
        return reply.null_array();
    };
    write_id(reply, first);
    write_id(reply, last);
    let owners = group.consumers().filter(|consumer| !consumer.pending().is_empty());
    write_all(reply, owners, |reply, consumer| {
        reply.array(2);
        reply.bulk(consumer.name());
        reply.bulk(consumer.pending().len().to_string());
    });
}
