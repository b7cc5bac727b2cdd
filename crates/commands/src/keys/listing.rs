//! Finding out which keys there are.

use redoubt_datastructures::glob;
use redoubt_keyspace::EntryRef;

use crate::scan::{self, ScanOptions, Scanned};
use crate::{Args, Context, Outcome};

pub fn keys(cx: &mut Context, mut args: Args) -> Outcome {
    let (pattern, now) = (args.bytes()?, cx.db.now());
    if glob::is_literal(pattern) {
        let entry = if cx.db.stored().hides(pattern) { None } else { cx.db.inspect(pattern) };
        cx.reply.bulks(entry.map(EntryRef::key));
        return Ok(());
    }
    let (start, mut count) = (cx.reply.mark(), 0);
    for entry in cx.db.stored().visible_entries() {
        if glob::matches(pattern, entry.key()) && !entry.is_expired(now) {
            cx.reply.bulk(entry.key());
            count += 1;
        }
    }
    cx.reply.insert(start, |reply| reply.array(count));
    Ok(())
}

pub fn scan(cx: &mut Context, mut args: Args) -> Outcome {
    let cursor = scan::parse_cursor(args.bytes()?)?;
    let options = ScanOptions::parse(args, Scanned::Keys)?;
    let has_type = |entry: EntryRef| {
        options.type_name.is_none_or(|name| {
            name.eq_ignore_ascii_case(entry.value().value_type().name().as_bytes())
        })
    };
    let (start, now, mut count, mut expired) = (cx.reply.mark(), cx.db.now(), 0, Vec::new());
    let cursor = options.walk(cursor, |cursor, seen| {
        cx.db.stored().scan(cursor, |entry| {
            *seen += 1;
            if !options.admits(entry.key()) || cx.db.stored().hides(entry.key()) {
            } else if entry.is_expired(now) {
                expired.push(entry.key().to_vec());
            } else if has_type(entry) {
                cx.reply.bulk(entry.key());
                count += 1;
            }
        })
    });
    expired.iter().for_each(|key| cx.db.remove_if_expired(key));
    cx.reply.insert(start, |reply| scan::start_reply(reply, cursor, count));
    Ok(())
}

pub fn randomkey(cx: &mut Context, _: Args) -> Outcome {
    cx.reply.element_or_null(cx.db.random_key().as_deref().map(Into::into));
    Ok(())
}
