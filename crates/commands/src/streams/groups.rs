//! XGROUP, and finding the group that a command names.

use redoubt_datastructures::stream::Id;
use redoubt_keyspace::collections::stream::Group;
use redoubt_keyspace::{Db, Edit, Event, Stream};

use super::ids;
use crate::{Args, Context, Error, Outcome};

const NO_KEY: Error = Error::Invalid(
    "The XGROUP subcommand requires the key to exist. Note that for CREATE you may want to use the MKSTREAM option to create an empty stream automatically.",
);

/// The stream exists, and has no such group.
pub fn no_group(key: &[u8], group: &[u8]) -> Error {
    Error::coded(
        [b"NOGROUP No such consumer group '", group, b"' for key name '", key, b"'"].concat(),
    )
}

/// Either the stream or the group is missing.
pub fn no_key_or_group(key: &[u8], group: &[u8], ending: &str) -> Error {
    Error::coded(
        [b"NOGROUP No such key '", key, b"' or consumer group '", group, b"'", ending.as_bytes()]
            .concat(),
    )
}

/// Reads a group, which must exist.
pub fn read<'a>(db: &'a mut Db, key: &[u8], name: &[u8], ending: &str) -> Result<&'a Group, Error> {
    let group = db.read::<Stream>(key)?.and_then(|stream| stream.groups.get(name));
    group.ok_or_else(|| no_key_or_group(key, name, ending))
}

/// Opens a stream that must exist and have the group.
fn open<'a>(
    db: &'a mut Db,
    key: &'a [u8],
    group: &[u8],
    event: Event,
) -> Result<Edit<'a, Stream>, Error> {
    let stream = db.edit::<Stream>(key, event)?.ok_or(NO_KEY)?;
    if stream.groups.contains_key(group) { Ok(stream) } else { Err(no_group(key, group)) }
}

/// The options of CREATE and SETID: whether MKSTREAM is given, and the count of entries read.
fn options(mut args: Args, may_make: bool) -> Result<(bool, Option<u64>), Error> {
    let (mut makes_stream, mut entries_read) = (false, None);
    while !args.is_empty() {
        if may_make && args.eat("mkstream") {
            makes_stream = true;
        } else if args.len() > 1 && args.eat("entriesread") {
            entries_read = match args.integer()? {
                ..-1 => return Err(Error::Invalid("value for ENTRIESREAD must be positive or -1")),
                count => u64::try_from(count).ok(),
            };
        } else {
            return Err(Error::subcommand_syntax("xgroup", args.all()[1]));
        }
    }
    Ok((makes_stream, entries_read))
}

fn at_most(args: Args, words: usize) -> Outcome {
    if args.len() > words { Err(Error::subcommand_syntax("xgroup", args.all()[1])) } else { Ok(()) }
}

pub fn create(cx: &mut Context, mut args: Args) -> Outcome {
    let ([key, name, id], (makes_stream, entries_read)) = (args.take()?, options(args, true)?);
    let place = cx.db.place(key);
    let last_id = match place.get() {
        Some(entry) => entry.get::<Stream>()?.history.last_id,
        None if makes_stream => Id::MIN,
        None => return Err(NO_KEY),
    };
    at_most(args, 3)?;
    let id = if id == b"$" { last_id } else { ids::exact(id)? };
    let mut stream = place.edit_or_create::<Stream>(Event::XGroupCreate)?;
    if stream.groups.contains_key(name) {
        return Err(Error::coded("BUSYGROUP Consumer Group name already exists"));
    }
    if stream.is_new() {
        stream.record_also(Event::StreamMade);
    }
    stream.groups.insert(name.into(), Group::new(id, entries_read));
    cx.reply.ok();
    Ok(())
}

pub fn set_id(cx: &mut Context, mut args: Args) -> Outcome {
    let ([key, name, id], (_, entries_read)) = (args.take()?, options(args, false)?);
    let mut stream = open(&mut cx.db, key, name, Event::XGroupSetId)?;
    at_most(args, 2)?;
    let id = if id == b"$" { stream.history.last_id } else { ids::exact_or_edge(id)? };
    if let Some(group) = stream.groups.get_mut(name) {
        (group.last_id, group.entries_read) = (id, entries_read);
    }
    cx.reply.ok();
    Ok(())
}

pub fn destroy(cx: &mut Context, mut args: Args) -> Outcome {
    let [key, name] = args.take()?;
    let mut stream = cx.db.edit::<Stream>(key, Event::XGroupDestroy)?.ok_or(NO_KEY)?;
    cx.reply.flag(stream.groups.contains_key(name) && stream.groups.remove(name).is_some());
    Ok(())
}

pub fn create_consumer(cx: &mut Context, mut args: Args) -> Outcome {
    let ([key, name, consumer], now) = (args.take()?, cx.db.now());
    let mut stream = open(&mut cx.db, key, name, Event::XGroupCreateConsumer)?;
    let group = stream.groups.get_mut(name).filter(|group| group.consumer(consumer).is_none());
    let is_new = group.map(|group| group.meet(consumer, now)).is_some();
    stream.changed(is_new.into());
    cx.reply.flag(is_new);
    Ok(())
}

pub fn delete_consumer(cx: &mut Context, mut args: Args) -> Outcome {
    let [key, name, consumer] = args.take()?;
    let mut stream = open(&mut cx.db, key, name, Event::XGroupDelConsumer)?;
    let pending = stream.groups.get_mut(name).and_then(|group| group.remove_consumer(consumer));
    stream.changed(pending.is_some().into());
    cx.reply.count(pending.unwrap_or(0));
    Ok(())
}
