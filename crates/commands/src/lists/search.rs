//! Reading and changing a list by the value of an element.

use redoubt_datastructures::element::Element;
use redoubt_keyspace::collections::End;
use redoubt_keyspace::{Event, List};

use crate::{Args, Context, Error, Outcome};

const ZERO_RANK: Error = Error::Invalid(
    "RANK can't be zero: use 1 to start from the first match, 2 from the second ... \
     or use negative to start from the end of the list",
);

/// A count in which zero stands for no limit.
fn or_all(count: usize) -> usize {
    if count == 0 { usize::MAX } else { count }
}

pub fn lpos(cx: &mut Context, mut args: Args) -> Outcome {
    let (key, wanted) = (args.bytes()?, Element::new(args.bytes()?));
    let (mut rank, mut count, mut max_len) = (1, None, 0);
    while let Some(option) = args.keyword() {
        match &*option {
            b"rank" => {
                rank = Some(args.integer_in(-i64::MAX..=i64::MAX)?)
                    .filter(|&rank| rank != 0)
                    .ok_or(ZERO_RANK)?
            }
            b"count" => count = Some(args.count(0, Error::Invalid("COUNT can't be negative"))?),
            b"maxlen" => max_len = args.count(0, Error::Invalid("MAXLEN can't be negative"))?,
            _ => return Err(Error::Syntax),
        }
    }
    let list = cx.db.read::<List>(key)?;
    let (len, mut elements) = (list.map_or(0, List::len), list.map(List::iter).unwrap_or_default());
    let mut matches = (0..len.min(or_all(max_len)))
        .filter(|_| if rank > 0 { elements.next() } else { elements.next_back() } == Some(wanted))
        .map(|step| if rank > 0 { step } else { len - 1 - step })
        .skip(rank.unsigned_abs() as usize - 1);
    if let Some(count) = count {
        let start = cx.reply.mark();
        let found = matches.take(or_all(count)).fold(0, |found, index| {
            cx.reply.count(index);
            found + 1
        });
        cx.reply.insert(start, |reply| reply.array(found));
    } else if let Some(index) = matches.next() {
        cx.reply.count(index);
    } else {
        cx.reply.null();
    }
    Ok(())
}

pub fn linsert(cx: &mut Context, mut args: Args) -> Outcome {
    let (key, limits) = (args.bytes()?, cx.db.limits());
    let side = match args.keyword().as_deref() {
        Some(b"before") => End::Front,
        Some(b"after") => End::Back,
        _ => return Err(Error::Syntax),
    };
    let [pivot, element] = args.take()?;
    let len = cx.db.edit::<List>(key, Event::LInsert)?.map_or(0, |mut list| {
        let is_inserted = list.insert(pivot, side, element, &limits);
        list.changed(is_inserted.into());
        if is_inserted { list.len() as i64 } else { -1 }
    });
    cx.reply.integer(len);
    Ok(())
}

pub fn lrem(cx: &mut Context, mut args: Args) -> Outcome {
    let (key, count, element) =
        (args.bytes()?, args.integer_in(-i64::MAX..=i64::MAX)?, args.bytes()?);
    let (from, limits) = (if count < 0 { End::Back } else { End::Front }, cx.db.limits());
    let removed = cx.db.edit::<List>(key, Event::LRem)?.map_or(0, |mut list| {
        let removed = list.remove(element, from, or_all(count.unsigned_abs() as usize), &limits);
        list.changed(removed);
        removed
    });
    cx.reply.count(removed);
    Ok(())
}
