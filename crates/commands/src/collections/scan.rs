//! HSCAN, SSCAN and ZSCAN.

use redoubt_protocol::Reply;

use super::Members;
use crate::scan::{ScanOptions, Scanned, parse_cursor, start_reply};
use crate::{Args, Context, Outcome};

/// `key cursor [option ...]`. If there is a `write_detail`, it writes a string after each name.
pub fn scan<T: Members>(
    cx: &mut Context,
    mut args: Args,
    scanned: Scanned,
    write_detail: Option<fn(&mut Reply, &T, T::Detail<'_>)>,
) -> Outcome {
    let (key, cursor) = (args.bytes()?, parse_cursor(args.bytes()?)?);
    let now = cx.db.field_time();
    let Some(members) = cx.db.read::<T>(key)? else {
        start_reply(cx.reply, 0, 0);
        return Ok(());
    };
    let options = ScanOptions::parse(args, scanned)?;
    let write_detail = write_detail.filter(|_| !options.no_values);
    let (start, mut written) = (cx.reply.mark(), 0);
    let cursor = options.walk(cursor, |cursor, seen| {
        members.scan_step(cursor, |(name, detail)| {
            *seen += 1;
            if !members.hides(name, now) && name.with_bytes(|name| options.admits(name)) {
                cx.reply.element(name);
                written += 1;
                if let Some(write_detail) = write_detail {
                    write_detail(cx.reply, members, detail);
                    written += 1;
                }
            }
        })
    });
    cx.reply.insert(start, |reply| start_reply(reply, cursor, written));
    Ok(())
}
