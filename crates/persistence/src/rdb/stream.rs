//! Streams: their nodes as they lie in memory, their counters, and their consumer groups.

use std::collections::BTreeMap;
use std::io;

use redoubt_datastructures::Corrupt;
use redoubt_datastructures::stream::Id;
use redoubt_keyspace::Stream;
use redoubt_keyspace::collections::stream::Group;

use super::error::Result;
use super::format::tag;
use super::input::Input;
use super::output::Output;

/// Stands for a group's count of entries read where that is not known.
const UNKNOWN: u64 = u64::MAX;

pub(super) fn write(output: &mut Output<'_>, stream: &Stream, tag: u8) -> io::Result<()> {
    output.count(stream.log.nodes().len())?;
    for (base, packed) in stream.log.nodes() {
        output.string(&base.to_be_bytes())?;
        output.string(packed.as_bytes())?;
    }
    output.count(stream.log.len())?;
    for id in [stream.history.last_id, stream.first_id(), stream.history.max_deleted_id] {
        write_id(output, id)?;
    }
    output.number(stream.history.entries_added)?;
    output.count(stream.groups.len())?;
    stream.groups.iter().try_for_each(|(name, group)| {
        output.string(name)?;
        write_group(output, group, tag)
    })
}

fn write_group(output: &mut Output<'_>, group: &Group, tag: u8) -> io::Result<()> {
    write_id(output, group.last_id)?;
    output.number(group.entries_read.unwrap_or(UNKNOWN))?;
    output.count(group.pending().len())?;
    for (id, delivery) in group.pending() {
        output.bytes(&id.to_be_bytes())?;
        output.bytes(&delivery.time.to_le_bytes())?;
        output.number(delivery.count)?;
    }
    output.count(group.consumers().len())?;
    group.consumers().try_for_each(|consumer| {
        output.string(consumer.name())?;
        output.bytes(&consumer.seen_time.to_le_bytes())?;
        if tag == tag::STREAM {
            output.bytes(&consumer.active_time.to_le_bytes())?;
        }
        output.count(consumer.pending().len())?;
        consumer.pending().iter().try_for_each(|id| output.bytes(&id.to_be_bytes()))
    })
}

fn write_id(output: &mut Output<'_>, id: Id) -> io::Result<()> {
    output.number(id.ms)?;
    output.number(id.seq)
}

/// What the older forms lack is worked out from what they have.
pub(super) fn read(input: &mut Input<'_>, tag: u8) -> Result<Stream> {
    let (mut stream, mut bytes) = (Stream::default(), Vec::new());
    for _ in 0..input.count()? {
        input.string(&mut bytes)?;
        let base = bytes[..].try_into().or(Err(Corrupt("a node of a stream has no ID")))?;
        input.string(&mut bytes)?;
        stream.log.adopt(Id::from_be_bytes(base), &bytes)?;
    }
    let len = input.number()?;
    stream.history.last_id = read_id(input)?;
    stream.history.entries_added = len;
    if tag >= tag::STREAM_WITH_COUNTERS {
        let _first_id = read_id(input)?;
        stream.history.max_deleted_id = read_id(input)?;
        stream.history.entries_added = input.number()?;
    }
    if len != stream.log.len() as u64
        || stream.log.last().is_some_and(|entry| entry.id > stream.history.last_id)
    {
        return Err(Corrupt("the length or last ID of a stream disagrees with its entries").into());
    }
    for _ in 0..input.count()? {
        input.string(&mut bytes)?;
        let last_id = read_id(input)?;
        let entries_read = match tag {
            tag::STREAM_PLAIN => stream.gauge().entries_up_to(last_id),
            _ => Some(input.number()?).filter(|&count| count != UNKNOWN),
        };
        let mut group = Group::new(last_id, entries_read);
        read_consumers(input, tag, &mut group)?;
        if stream.groups.insert(bytes[..].into(), group).is_some() {
            return Err(Corrupt("a consumer group is repeated").into());
        }
    }
    Ok(stream)
}

fn read_consumers(input: &mut Input<'_>, tag: u8, group: &mut Group) -> Result<()> {
    const UNMATCHED: Corrupt = Corrupt("a pending entry does not have exactly one consumer");
    let (mut unowned, mut name) = (BTreeMap::new(), Vec::new());
    for _ in 0..input.count()? {
        let id = Id::from_be_bytes(input.array()?);
        if unowned.insert(id, (i64::from_le_bytes(input.array()?), input.number()?)).is_some() {
            return Err(Corrupt("a pending entry is repeated").into());
        }
    }
    for _ in 0..input.count()? {
        input.string(&mut name)?;
        if group.consumer(&name).is_some() {
            return Err(Corrupt("a consumer is repeated").into());
        }
        let seen = i64::from_le_bytes(input.array()?);
        group.meet(&name, seen).active_time =
            if tag == tag::STREAM { i64::from_le_bytes(input.array()?) } else { seen };
        for _ in 0..input.count()? {
            let id = Id::from_be_bytes(input.array()?);
            let (time, count) = unowned.remove(&id).ok_or(UNMATCHED)?;
            group.assign(id, &name, time, count);
        }
    }
    if unowned.is_empty() { Ok(()) } else { Err(UNMATCHED.into()) }
}

fn read_id(input: &mut Input<'_>) -> Result<Id> {
    Ok(Id { ms: input.number()?, seq: input.number()? })
}
