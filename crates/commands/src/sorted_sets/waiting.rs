//! Waiting for members of sorted sets.

use redoubt_keyspace::collections::End;
use redoubt_keyspace::{SortedSet, ValueType};

use super::popping::{parse_end, pop_event, pop_first, take};
use crate::block::timeout_in_seconds;
use crate::collections::MultiPop;
use crate::{Args, Block, BlockingOutcome, Context};

pub fn bzpopmin(cx: &mut Context, args: Args) -> BlockingOutcome {
    pop_one(cx, args, End::Front)
}

pub fn bzpopmax(cx: &mut Context, args: Args) -> BlockingOutcome {
    pop_one(cx, args, End::Back)
}

fn pop_one(cx: &mut Context, mut args: Args, end: End) -> BlockingOutcome {
    let keys = args.take_many(args.len() - 1)?;
    let deadline = timeout_in_seconds(args.bytes()?, cx.db.now())?;
    for &key in keys {
        let Some(set) = cx.db.edit::<SortedSet>(key, pop_event(end))? else { continue };
        cx.reply.array(3);
        cx.reply.bulk(key);
        take(set, end, 1, |(member, score)| {
            cx.reply.element(member);
            cx.reply.double(score);
        });
        cx.effects.record(&[if end == End::Front { b"ZPOPMIN" } else { b"ZPOPMAX" }, key]);
        return Ok(None);
    }
    cx.reply.null_array();
    Ok(Some(Block::new(keys, ValueType::SortedSet, deadline)))
}

pub fn bzmpop(cx: &mut Context, mut args: Args) -> BlockingOutcome {
    let (timeout, pop) = (args.bytes()?, MultiPop::parse(args, parse_end)?);
    let deadline = timeout_in_seconds(timeout, cx.db.now())?;
    if pop_first(cx, &pop)? {
        return Ok(None);
    }
    cx.reply.null_array();
    Ok(Some(Block::new(pop.keys, ValueType::SortedSet, deadline)))
}
