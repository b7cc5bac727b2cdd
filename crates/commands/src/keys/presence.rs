//! Asking for keys and removing them.

use redoubt_keyspace::{Event, Freeing};

use crate::{Args, Context, Outcome};

pub fn del(cx: &mut Context, args: Args) -> Outcome {
    remove(cx, args, cx.db.settings().free_deleted)
}

pub fn unlink(cx: &mut Context, args: Args) -> Outcome {
    remove(cx, args, Freeing::Lazily)
}

fn remove(cx: &mut Context, args: Args, freeing: Freeing) -> Outcome {
    cx.reply.count(
        args.rest().iter().filter(|key| cx.db.place(key).remove(Event::Del, freeing)).count(),
    );
    Ok(())
}

pub fn exists(cx: &mut Context, args: Args) -> Outcome {
    cx.reply.count(args.rest().iter().filter(|key| cx.db.peek(key).is_some()).count());
    Ok(())
}

pub fn touch(cx: &mut Context, args: Args) -> Outcome {
    // TOUCH works even for a client that has asked not to touch keys.
    let was_touching = cx.db.keyspace().set_touching(true);
    cx.reply.count(args.rest().iter().filter(|key| cx.db.get(key).is_some()).count());
    cx.db.keyspace().set_touching(was_touching);
    Ok(())
}

pub fn type_of(cx: &mut Context, mut args: Args) -> Outcome {
    cx.reply.status(
        cx.db.peek(args.bytes()?).map_or("none", |entry| entry.value().value_type().name()),
    );
    Ok(())
}
