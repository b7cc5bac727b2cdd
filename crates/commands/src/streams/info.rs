//! XINFO: describing streams, groups and consumers.

use redoubt_datastructures::stream::Id;
use redoubt_keyspace::Stream;
use redoubt_keyspace::collections::stream::{Gauge, Group};
use redoubt_protocol::Reply;

use super::entries::{write_all, write_entry, write_id};
use super::groups::no_group;
use crate::{Args, Context, Error, Outcome};

/// Writes a name in a map, whose value is to follow.
fn named<'a>(reply: &'a mut Reply, name: &str) -> &'a mut Reply {
    reply.bulk(name);
    reply
}

pub fn consumers(cx: &mut Context, mut args: Args) -> Outcome {
    let ([key, name], now) = (args.take()?, cx.db.now());
    let stream = cx.db.read::<Stream>(key)?.ok_or(Error::NoSuchKey)?;
    let group = stream.groups.get(name).ok_or_else(|| no_group(key, name))?;
    write_all(cx.reply, group.consumers(), |reply, consumer| {
        reply.map(4);
        named(reply, "name").bulk(consumer.name());
        named(reply, "pending").count(consumer.pending().len());
        named(reply, "idle").integer(now.saturating_sub(consumer.seen_time).max(0));
        named(reply, "inactive").integer(match consumer.active_time {
            -1 => -1,
            time => now.saturating_sub(time),
        });
    });
    Ok(())
}

pub fn groups(cx: &mut Context, mut args: Args) -> Outcome {
    let stream = cx.db.read::<Stream>(args.bytes()?)?.ok_or(Error::NoSuchKey)?;
    let gauge = stream.gauge();
    write_all(cx.reply, stream.groups.iter(), |reply, (name, group)| {
        reply.map(6);
        named(reply, "name").bulk(name);
        named(reply, "consumers").count(group.consumers().len());
        named(reply, "pending").count(group.pending().len());
        write_position(reply, gauge, group);
    });
    Ok(())
}

pub fn stream(cx: &mut Context, mut args: Args) -> Outcome {
    let stream = cx.db.read::<Stream>(args.bytes()?)?.ok_or(Error::NoSuchKey)?;
    let is_full = args.eat("full");
    let count = if is_full && args.len() == 2 && args.eat("count") { args.integer()? } else { -1 };
    args.finish().map_err(|_| Error::subcommand_syntax("xinfo", args.all()[1]))?;

    let (reply, nodes) = (&mut *cx.reply, stream.log.nodes().len());
    reply.map(if is_full { 9 } else { 10 });
    named(reply, "length").count(stream.log.len());
    named(reply, "radix-tree-keys").count(nodes);
    // The index is a ring with one slot for each node.
    named(reply, "radix-tree-nodes").count(nodes + 1);
    write_id(named(reply, "last-generated-id"), stream.history.last_id);
    write_id(named(reply, "max-deleted-entry-id"), stream.history.max_deleted_id);
    named(reply, "entries-added").integer(stream.history.entries_added as i64);
    write_id(named(reply, "recorded-first-entry-id"), stream.first_id());
    if !is_full {
        named(reply, "groups").count(stream.groups.len());
        for (name, entry) in
            [("first-entry", stream.log.first()), ("last-entry", stream.log.last())]
        {
            match entry {
                Some(entry) => write_entry(named(reply, name), entry),
                None => named(reply, name).null(),
            }
        }
        return Ok(());
    }
    let count = match count {
        ..0 => 10,
        0 => usize::MAX,
        1.. => count as usize,
    };
    write_all(named(reply, "entries"), stream.log.range(Id::MIN, Id::MAX).take(count), write_entry);
    let gauge = stream.gauge();
    write_all(named(reply, "groups"), stream.groups.iter(), |reply, (name, group)| {
        reply.map(7);
        named(reply, "name").bulk(name);
        write_position(reply, gauge, group);
        write_deliveries(reply, group, count);
    });
    Ok(())
}

fn write_position(reply: &mut Reply, gauge: Gauge, group: &Group) {
    write_id(named(reply, "last-delivered-id"), group.last_id);
    let read = group.entries_read.map(|read| read as i64);
    for (name, count) in [("entries-read", read), ("lag", gauge.lag(group))] {
        match count {
            Some(count) => named(reply, name).integer(count),
            None => named(reply, name).null(),
        }
    }
}

/// Lists up to `count` pending entries of the group, and as many of each consumer.
fn write_deliveries(reply: &mut Reply, group: &Group, count: usize) {
    named(reply, "pel-count").count(group.pending().len());
    write_all(
        named(reply, "pending"),
        group.pending().iter().take(count),
        |reply, (&id, delivery)| {
            reply.array(4);
            write_id(reply, id);
            reply.bulk(&delivery.consumer);
            reply.integer(delivery.time);
            reply.integer(delivery.count as i64);
        },
    );
    write_all(named(reply, "consumers"), group.consumers(), |reply, consumer| {
        reply.map(5);
        named(reply, "name").bulk(consumer.name());
        named(reply, "seen-time").integer(consumer.seen_time);
        named(reply, "active-time").integer(consumer.active_time);
        named(reply, "pel-count").count(consumer.pending().len());
        write_all(named(reply, "pending"), consumer.pending().iter().take(count), |reply, id| {
            let delivery = &group.pending()[id];
            reply.array(3);
            write_id(reply, *id);
            reply.integer(delivery.time);
            reply.integer(delivery.count as i64);
        });
    });
}
