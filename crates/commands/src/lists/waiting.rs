//! Waiting for elements of lists.

use redoubt_keyspace::collections::End;
use redoubt_keyspace::{List, ValueType};

use super::ends::{move_element, parse_end, pop_event, pop_first};
use crate::block::timeout_in_seconds;
use crate::collections::MultiPop;
use crate::{Args, Block, BlockingOutcome, Context};

pub fn blpop(cx: &mut Context, args: Args) -> BlockingOutcome {
    pop_one(cx, args, End::Front)
}

pub fn brpop(cx: &mut Context, args: Args) -> BlockingOutcome {
    pop_one(cx, args, End::Back)
}

fn pop_one(cx: &mut Context, mut args: Args, end: End) -> BlockingOutcome {
    let (keys, limits) = (args.take_many(args.len() - 1)?, cx.db.limits());
    let deadline = timeout_in_seconds(args.bytes()?, cx.db.now())?;
    for &key in keys {
        let Some(mut list) = cx.db.edit::<List>(key, pop_event(end))? else { continue };
        cx.reply.array(2);
        cx.reply.bulk(key);
        list.pop(end, &limits, |element| cx.reply.element(element));
        cx.effects.record(&[if end == End::Front { b"LPOP" } else { b"RPOP" }, key]);
        return Ok(None);
    }
    cx.reply.null_array();
    Ok(Some(Block::new(keys, ValueType::List, deadline)))
}

pub fn blmpop(cx: &mut Context, mut args: Args) -> BlockingOutcome {
    let (timeout, pop) = (args.bytes()?, MultiPop::parse(args, parse_end)?);
    let deadline = timeout_in_seconds(timeout, cx.db.now())?;
    if pop_first(cx, &pop)? {
        return Ok(None);
    }
    cx.reply.null_array();
    Ok(Some(Block::new(pop.keys, ValueType::List, deadline)))
}

pub fn blmove(cx: &mut Context, mut args: Args) -> BlockingOutcome {
    let [source, destination] = args.take()?;
    let (from, to) = (parse_end(&mut args)?, parse_end(&mut args)?);
    move_one(cx, (source, from), (destination, to), args, b"LMOVE")
}

pub fn brpoplpush(cx: &mut Context, mut args: Args) -> BlockingOutcome {
    let [source, destination] = args.take()?;
    move_one(cx, (source, End::Back), (destination, End::Front), args, b"RPOPLPUSH")
}

/// `args` has only the timeout left. The effect is the command `plain` without it.
fn move_one(
    cx: &mut Context,
    source: (&[u8], End),
    destination: (&[u8], End),
    mut args: Args,
    plain: &[u8],
) -> BlockingOutcome {
    let deadline = timeout_in_seconds(args.bytes()?, cx.db.now())?;
    if !move_element(cx, source, destination)? {
        cx.reply.null();
        return Ok(Some(Block::new(&[source.0], ValueType::List, deadline)));
    }
    if cx.effects.is_enabled() {
        cx.effects.record(&[&[plain], &args.all()[1..args.all().len() - 1]].concat());
    }
    Ok(None)
}
