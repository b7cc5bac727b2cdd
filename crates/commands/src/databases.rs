//! Commands on whole databases.

use redoubt_keyspace::Freeing;

use crate::table::rows::*;
use crate::{Args, Context, Error, Outcome};

#[rustfmt::skip]
pub(crate) fn rows() -> Vec<Command> {
    let dangerous = Categories::KEYSPACE | Categories::DANGEROUS;
    vec![
        row("dbsize", 1, dbsize).flags(F::READONLY | F::FAST).categories(Categories::KEYSPACE).tips(&[ALL_SHARDS, SUMMED])
            .docs("1.0.0", "", "Count the keys of the selected database."),
        row("flushdb", -1, flushdb).flags(F::WRITE).categories(dangerous).tips(&[ALL_SHARDS, ALL_SUCCEEDED])
            .docs("1.0.0", "[ASYNC | SYNC]", "Remove every key of the selected database."),
        row("flushall", -1, flushall).flags(F::WRITE).categories(dangerous).tips(&[ALL_SHARDS, ALL_SUCCEEDED])
            .docs("1.0.0", "[ASYNC | SYNC]", "Remove every key of every database."),
        row("swapdb", 3, swapdb).flags(F::WRITE | F::FAST).categories(dangerous)
            .docs("4.0.0", "index1 index2", "Make two databases trade their contents."),
    ]
}

pub(crate) fn select(cx: &mut Context, mut args: Args) -> Outcome {
    let number = args.integer_in(i32::MIN.into()..=i32::MAX.into())?;
    if cx.in_cluster() && number != 0 {
        return Err(Error::Invalid("SELECT is not allowed in cluster mode"));
    }
    if !usize::try_from(number).is_ok_and(|index| cx.db.select(index)) {
        return Err(Error::NoSuchDb);
    }
    cx.reply.ok();
    Ok(())
}

fn dbsize(cx: &mut Context, _: Args) -> Outcome {
    cx.reply.count(cx.db.stored().visible_len());
    Ok(())
}

fn flushdb(cx: &mut Context, args: Args) -> Outcome {
    flush(cx, args, cx.db.index()..cx.db.index() + 1)
}

fn flushall(cx: &mut Context, args: Args) -> Outcome {
    let count = cx.db.keyspace().databases().len();
    flush(cx, args, 0..count)
}

fn flush(cx: &mut Context, mut args: Args, databases: std::ops::Range<usize>) -> Outcome {
    let freeing = match args.keyword().as_deref() {
        None => cx.db.settings().free_flushed,
        Some(b"sync") => Freeing::Now,
        Some(b"async") => Freeing::Lazily,
        Some(_) => return Err(Error::Syntax),
    };
    args.finish()?;
    databases.for_each(|db| cx.db.keyspace().flush(db, freeing));
    cx.reply.ok();
    Ok(())
}

fn swapdb(cx: &mut Context, mut args: Args) -> Outcome {
    if cx.in_cluster() {
        return Err(Error::Invalid("SWAPDB is not allowed in cluster mode"));
    }
    let mut number =
        |error| args.integer_in(i32::MIN.into()..=i32::MAX.into()).or(Err(Error::Invalid(error)));
    let (first, second) = (number("invalid first DB index")?, number("invalid second DB index")?);
    let (first, second) = (cx.db_index(first)?, cx.db_index(second)?);
    cx.db.keyspace().swap(first, second);
    cx.reply.ok();
    Ok(())
}
