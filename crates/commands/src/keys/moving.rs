//! Renaming, moving and copying keys.

use redoubt_keyspace::Event;

use crate::{Args, Context, Error, Outcome};

const RENAME_EVENTS: (Event, Event) = (Event::RenameFrom, Event::RenameTo);

pub fn rename(cx: &mut Context, mut args: Args) -> Outcome {
    let [key, new_key] = args.take()?;
    cx.db.place(key).get().ok_or(Error::NoSuchKey)?;
    if key != new_key {
        cx.db.transfer(key, cx.db.index(), new_key, RENAME_EVENTS);
    }
    cx.reply.ok();
    Ok(())
}

pub fn renamenx(cx: &mut Context, mut args: Args) -> Outcome {
    let [key, new_key] = args.take()?;
    cx.db.place(key).get().ok_or(Error::NoSuchKey)?;
    cx.reply.flag(
        !cx.db.place(new_key).exists()
            && cx.db.transfer(key, cx.db.index(), new_key, RENAME_EVENTS),
    );
    Ok(())
}

pub fn move_key(cx: &mut Context, mut args: Args) -> Outcome {
    if cx.in_cluster() {
        return Err(Error::Invalid("MOVE is not allowed in cluster mode"));
    }
    let (key, target) = (args.bytes()?, read_db(cx, &mut args)?);
    if target == cx.db.index() {
        return Err(Error::SameObject);
    }
    let is_free = !cx.db.keyspace().place(target, key).exists();
    cx.reply.flag(is_free && cx.db.transfer(key, target, key, (Event::MoveFrom, Event::MoveTo)));
    Ok(())
}

pub fn copy(cx: &mut Context, mut args: Args) -> Outcome {
    let [key, new_key] = args.take()?;
    let (mut target, mut replace) = (cx.db.index(), false);
    while let Some(option) = args.keyword() {
        match &*option {
            b"replace" => replace = true,
            b"db" => target = read_db(cx, &mut args)?,
            _ => return Err(Error::Syntax),
        }
    }
    if cx.in_cluster() && target != 0 {
        return Err(Error::Invalid("Copying to another database is not allowed in cluster mode"));
    }
    if (target, new_key) == (cx.db.index(), key) {
        return Err(Error::SameObject);
    }
    let is_free = replace || !cx.db.keyspace().place(target, new_key).exists();
    let source = cx.db.get(key).filter(|_| is_free);
    cx.reply.flag(source.is_some());
    if let Some(source) = source {
        let (mut text, deadline) = (Vec::new(), source.deadline());
        let value = source.to_value().detach(&mut text);
        cx.db.keyspace().place(target, new_key).set(value, deadline.into(), Event::CopyTo);
    }
    Ok(())
}

fn read_db(cx: &mut Context, args: &mut Args) -> Result<usize, Error> {
    cx.db_index(args.integer_in(i32::MIN.into()..=i32::MAX.into())?)
}
