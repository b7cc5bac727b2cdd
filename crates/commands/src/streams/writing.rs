//! Adding and removing entries.

use redoubt_datastructures::number::IntBuffer;
use redoubt_datastructures::stream::{Id, Keep, Log, MAX_BYTES, NodeLimits};
use redoubt_keyspace::{Event, Stream};

use super::ids::{self, Wanted};
use crate::{Args, Context, Effects, Error, Outcome};

/// The options of XADD and XTRIM.
#[derive(Default)]
struct Options {
    keep: Option<Keep>,
    /// `~`: only whole nodes go.
    is_rough: bool,
    limit: Option<usize>,
    must_exist: bool,
}

impl Options {
    /// Reads options up to the first word that is none.
    #[inline]
    fn parse(args: &mut Args, is_xadd: bool) -> Result<Self, Error> {
        let mut options = Self::default();
        loop {
            let has_value = args.len() > 1;
            let by_len = has_value && args.eat("maxlen");
            if by_len || (has_value && args.eat("minid")) {
                options.parse_threshold(args, by_len)?;
            } else if has_value && args.eat("limit") {
                let limit = usize::try_from(args.integer()?);
                options.limit =
                    Some(limit.or(Err(Error::Invalid("The LIMIT argument must be >= 0.")))?);
            } else if is_xadd && args.eat("nomkstream") {
                options.must_exist = true;
            } else {
                return Ok(options);
            }
        }
    }

    fn parse_threshold(&mut self, args: &mut Args, by_len: bool) -> Outcome {
        if self.keep.is_some() {
            return Err(Error::Invalid(
                "syntax error, MAXLEN and MINID options at the same time are not compatible",
            ));
        }
        self.is_rough = args.len() > 1 && args.eat("~");
        if !self.is_rough && args.len() > 1 {
            args.eat("=");
        }
        self.keep = Some(if by_len {
            let len = usize::try_from(args.integer()?);
            Keep::Newest(len.or(Err(Error::Invalid("The MAXLEN argument must be >= 0.")))?)
        } else {
            Keep::From(ids::exact(args.bytes()?)?)
        });
        Ok(())
    }

    /// Redis writes `= threshold LIMIT count` to its log, which is why `is_replayed` allows it.
    #[inline]
    fn check(&self, is_xadd: bool, is_replayed: bool) -> Outcome {
        Err(Error::Invalid(match (self.keep, self.limit) {
            (None, Some(1..)) => {
                "syntax error, LIMIT cannot be used without specifying a trimming strategy"
            }
            (None, _) if !is_xadd => "syntax error, XTRIM must be called with a trimming strategy",
            (_, Some(_)) if !self.is_rough && !is_replayed => {
                "syntax error, LIMIT cannot be used without the special ~ option"
            }
            _ => return Ok(()),
        }))
    }

    #[inline]
    fn trim(&self, log: &mut Log, nodes: NodeLimits) -> usize {
        let Some(keep) = self.keep else { return 0 };
        if !self.is_rough {
            return log.trim(keep);
        }
        let limit = match (self.limit, nodes.entries) {
            (Some(0), _) => usize::MAX,
            (Some(limit), _) => limit,
            (None, 0) => 10_000,
            (None, entries) => entries.saturating_mul(100).min(1_000_000),
        };
        log.trim_nodes(keep, limit)
    }

    /// Records `head`, the exact trimming that leaves `log` as it now is, and `tail`.
    fn record(&self, effects: &mut Effects, log: &Log, head: &[&[u8]], tail: &[&[&[u8]]]) {
        let (mut digits, first) = (IntBuffer::new(), log.first().filter(|_| self.is_rough));
        let id;
        let trimming: &[&[u8]] = match self.keep {
            None => &[],
            Some(Keep::From(given)) if !log.is_empty() => {
                id = first.map_or(given, |entry| entry.id).text();
                &[b"MINID", b"=", &id]
            }
            Some(Keep::Newest(given)) if !self.is_rough => {
                &[b"MAXLEN", b"=", digits.format(given).as_bytes()]
            }
            Some(_) => &[b"MAXLEN", b"=", digits.format(log.len()).as_bytes()],
        };
        let words = [head, trimming].into_iter().chain(tail.iter().copied()).flatten();
        effects.record(&words.collect::<Vec<_>>());
    }
}

pub fn xadd(cx: &mut Context, mut args: Args) -> Outcome {
    const ARITY: Error = Error::Arity("xadd");
    let (key, options) = (args.bytes()?, Options::parse(&mut args, true)?);
    let wanted = args.optional().map(Wanted::parse).transpose()?;
    options.check(true, cx.db.is_replaying())?;
    let (wanted, fields) =
        wanted.zip(args.pairs().filter(|pairs| !pairs.is_empty())).ok_or(ARITY)?;
    if wanted == Wanted::Exactly(Id::MIN) {
        return Err(Error::Invalid("The ID specified in XADD must be greater than 0-0"));
    }
    if args.rest().iter().map(|text| text.len()).sum::<usize>() > MAX_BYTES {
        return Err(Error::Invalid("Elements are too large to be stored"));
    }
    let (now, nodes) = (cx.db.now().max(0) as u64, cx.db.limits().stream_node);
    let place = cx.db.place(key);
    if options.must_exist && !place.exists() {
        cx.reply.null();
        return Ok(());
    }
    let mut stream = place.edit_or_create::<Stream>(Event::XAdd)?;
    let last = stream.history.last_id;
    let id = wanted.after(last, now).ok_or(Error::Invalid(if last == Id::MAX {
        "The stream has exhausted the last possible ID, unable to add more items"
    } else {
        "The ID specified in XADD is equal or smaller than the target stream top item"
    }))?;
    stream.add(id, fields, nodes);
    if options.trim(&mut stream.log, nodes) > 0 {
        stream.record_also(Event::XTrim);
    }
    let id = id.text();
    if cx.effects.is_enabled() {
        options.record(cx.effects, &stream.log, &[b"XADD", key], &[&[&id], args.rest()]);
    }
    cx.reply.bulk(&*id);
    Ok(())
}

pub fn xtrim(cx: &mut Context, mut args: Args) -> Outcome {
    let (key, options) = (args.bytes()?, Options::parse(&mut args, false)?);
    args.finish()?;
    options.check(false, cx.db.is_replaying())?;
    let nodes = cx.db.limits().stream_node;
    let removed = cx.db.edit::<Stream>(key, Event::XTrim)?.map_or(0, |mut stream| {
        let removed = options.trim(&mut stream.log, nodes);
        stream.changed(removed);
        if removed > 0 && cx.effects.is_enabled() {
            options.record(cx.effects, &stream.log, &[b"XTRIM", key], &[]);
        }
        removed
    });
    cx.reply.count(removed);
    Ok(())
}

pub fn xdel(cx: &mut Context, mut args: Args) -> Outcome {
    let mut removed = 0;
    if let Some(mut stream) = cx.db.edit::<Stream>(args.bytes()?, Event::XDel)? {
        removed = ids::all(args.rest())?.into_iter().filter(|&id| stream.delete(id)).count();
        stream.changed(removed);
    }
    cx.reply.count(removed);
    Ok(())
}

pub fn xsetid(cx: &mut Context, mut args: Args) -> Outcome {
    let (key, id) = (args.bytes()?, ids::exact(args.bytes()?)?);
    let (mut added, mut max_deleted) = (None, Id::MIN);
    while let Some(option) = args.keyword() {
        match &*option {
            b"entriesadded" => {
                let count = u64::try_from(args.integer()?);
                added = Some(count.or(Err(Error::Invalid("entries_added must be positive")))?);
            }
            b"maxdeletedid" => {
                max_deleted = ids::exact(args.bytes()?)?;
                if id < max_deleted {
                    return Err(Error::Invalid(
                        "The ID specified in XSETID is smaller than the provided max_deleted_entry_id",
                    ));
                }
            }
            _ => return Err(Error::Syntax),
        }
    }
    let mut stream = cx.db.edit::<Stream>(key, Event::XSetId)?.ok_or(Error::NoSuchKey)?;
    if id < stream.history.max_deleted_id {
        return Err(Error::Invalid(
            "The ID specified in XSETID is smaller than current max_deleted_entry_id",
        ));
    }
    if stream.log.last().is_some_and(|last| id < last.id) {
        return Err(Error::Invalid(
            "The ID specified in XSETID is smaller than the target stream top item",
        ));
    }
    if added.is_some_and(|added| added < stream.log.len() as u64) {
        return Err(Error::Invalid(
            "The entries_added specified in XSETID is smaller than the target stream length",
        ));
    }
    let history = &mut stream.history;
    history.last_id = id;
    history.entries_added = added.unwrap_or(history.entries_added);
    if max_deleted != Id::MIN {
        history.max_deleted_id = max_deleted;
    }
    cx.reply.ok();
    Ok(())
}
