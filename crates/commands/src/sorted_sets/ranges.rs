//! Reading, storing, counting and removing a stretch of a sorted set.

use std::ops::Range;

use redoubt_keyspace::{Event, SortedSet};

use super::selection::{By, Selection};
use crate::args::integer;
use crate::collections::write_entries;
use crate::{Args, Context, Error, Outcome};

/// `key start stop [option ...]`, as all the commands that read a range take it.
struct Query<'a> {
    key: &'a [u8],
    selection: Selection<'a>,
    is_reversed: bool,
    with_scores: bool,
    /// The members to pass over and the most to take, in the order of reading.
    window: (usize, usize),
}

impl<'a> Query<'a> {
    /// `fixed` is the kind and direction that a command's name gives; without it, options do.
    fn parse(
        mut args: Args<'a>,
        fixed: Option<(By, bool)>,
        may_show_scores: bool,
    ) -> Result<Self, Error> {
        let (key, bounds) = (args.bytes()?, args.take()?);
        let (mut by, mut is_reversed) = fixed.unzip();
        let (mut with_scores, mut offset, mut count) = (false, 0, -1);
        while let Some(option) = args.keyword() {
            match &*option {
                b"withscores" if may_show_scores => with_scores = true,
                b"limit" => {
                    let limit: [_; 2] = args.take()?;
                    (offset, count) = (integer(limit[0])?, integer(limit[1])?);
                }
                b"rev" if is_reversed.is_none() => is_reversed = Some(true),
                b"byscore" if by.is_none() => by = Some(By::Score),
                b"bylex" if by.is_none() => by = Some(By::Name),
                _ => return Err(Error::Syntax),
            }
        }
        let (by, is_reversed) = (by.unwrap_or(By::Rank), is_reversed.unwrap_or(false));
        if by == By::Rank && count != -1 {
            return Err(Error::Invalid(
                "syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX",
            ));
        }
        if by == By::Name && with_scores {
            return Err(Error::Invalid(
                "syntax error, WITHSCORES not supported in combination with BYLEX",
            ));
        }
        // A negative offset passes over everything, and a negative count takes everything.
        let or_all = |number: i64| usize::try_from(number).unwrap_or(usize::MAX);
        let window = (if by == By::Rank { 0 } else { or_all(offset) }, or_all(count));
        Ok(Self {
            key,
            selection: Selection::parse(by, bounds, is_reversed)?,
            is_reversed,
            with_scores,
            window,
        })
    }

    fn ranks_in(&self, set: &SortedSet) -> Range<usize> {
        let all = self.selection.ranks_in(set);
        let passed = self.window.0.min(all.len());
        let taken = self.window.1.min(all.len() - passed);
        let start = if self.is_reversed { all.end - passed - taken } else { all.start + passed };
        start..start + taken
    }
}

fn read(cx: &mut Context, args: Args, fixed: Option<(By, bool)>) -> Outcome {
    let query = Query::parse(args, fixed, true)?;
    match cx.db.read::<SortedSet>(query.key)? {
        Some(set) => {
            let ranks = query.ranks_in(set);
            write_entries(
                cx.reply,
                ranks.len(),
                query.with_scores,
                set.range(ranks, query.is_reversed),
            );
        }
        None => cx.reply.array(0),
    }
    Ok(())
}

pub fn zrange(cx: &mut Context, args: Args) -> Outcome {
    read(cx, args, None)
}

pub fn zrevrange(cx: &mut Context, args: Args) -> Outcome {
    read(cx, args, Some((By::Rank, true)))
}

pub fn zrangebyscore(cx: &mut Context, args: Args) -> Outcome {
    read(cx, args, Some((By::Score, false)))
}

pub fn zrevrangebyscore(cx: &mut Context, args: Args) -> Outcome {
    read(cx, args, Some((By::Score, true)))
}

pub fn zrangebylex(cx: &mut Context, args: Args) -> Outcome {
    read(cx, args, Some((By::Name, false)))
}

pub fn zrevrangebylex(cx: &mut Context, args: Args) -> Outcome {
    read(cx, args, Some((By::Name, true)))
}

pub fn zrangestore(cx: &mut Context, mut args: Args) -> Outcome {
    let (destination, limits) = (args.bytes()?, cx.db.limits());
    let query = Query::parse(args, None, false)?;
    let set = cx.db.read::<SortedSet>(query.key)?;
    let members: Vec<_> =
        set.into_iter().flat_map(|set| set.range(query.ranks_in(set), false)).collect();
    let result = SortedSet::from_distinct(&members, &limits);
    cx.reply.count(result.len());
    cx.db.place(destination).set_or_remove(result, Event::ZRangeStore);
    Ok(())
}

pub fn zcount(cx: &mut Context, args: Args) -> Outcome {
    count(cx, args, By::Score)
}

pub fn zlexcount(cx: &mut Context, args: Args) -> Outcome {
    count(cx, args, By::Name)
}

fn count(cx: &mut Context, mut args: Args, by: By) -> Outcome {
    let (key, selection) = (args.bytes()?, Selection::parse(by, args.take()?, false)?);
    cx.reply.count(cx.db.read(key)?.map_or(0, |set| selection.ranks_in(set).len()));
    Ok(())
}

pub fn zremrangebyrank(cx: &mut Context, args: Args) -> Outcome {
    remove(cx, args, By::Rank, Event::ZRemRangeByRank)
}

pub fn zremrangebyscore(cx: &mut Context, args: Args) -> Outcome {
    remove(cx, args, By::Score, Event::ZRemRangeByScore)
}

pub fn zremrangebylex(cx: &mut Context, args: Args) -> Outcome {
    remove(cx, args, By::Name, Event::ZRemRangeByLex)
}

fn remove(cx: &mut Context, mut args: Args, by: By, event: Event) -> Outcome {
    let (key, selection) = (args.bytes()?, Selection::parse(by, args.take()?, false)?);
    let mut removed = 0..0;
    if let Some(mut set) = cx.db.edit::<SortedSet>(key, event)? {
        removed = selection.ranks_in(&set);
        set.remove_range(removed.clone());
        set.changed(removed.len());
    }
    // Where scores differ, the members between two names depend on the shape of the skiplist.
    if by == By::Name && !removed.is_empty() && cx.effects.is_enabled() {
        let (start, stop) = (removed.start.to_string(), (removed.end - 1).to_string());
        cx.effects.record(&[b"ZREMRANGEBYRANK", key, start.as_bytes(), stop.as_bytes()]);
    }
    cx.reply.count(removed.len());
    Ok(())
}
