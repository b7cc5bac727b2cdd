//! Commands on streams and their consumer groups.

mod claiming;
mod entries;
mod groups;
mod ids;
mod info;
mod pending;
mod reading;
mod visit;
mod writing;

use crate::table::rows::*;
use crate::table::{Begin, Extent};

/// The first half of what follows STREAMS, which is looked for from position `from`.
fn streams(from: isize) -> KeySpec {
    KeySpec {
        flags: K::RO | K::ACCESS,
        begin: Begin::Keyword("STREAMS", from),
        extent: Extent::Range { last: -1, step: 1, limit: 2 },
    }
}

#[rustfmt::skip]
pub(crate) fn rows() -> Vec<Command> {
    let (read, write, grow) = (F::READONLY, F::WRITE, F::WRITE | F::DENYOOM);
    let (fetch, update, delete) = (K::RO | K::ACCESS, K::RW | K::UPDATE, K::RW | K::DELETE);
    vec![
        row("xadd", -5, writing::xadd).flags(grow | F::FAST).key(update).tips(&[RANDOM])
            .docs("5.0.0", "key [NOMKSTREAM] [<MAXLEN | MINID> [= | ~] threshold [LIMIT count]] <* | id> field value [field value ...]", "Append an entry to a stream."),
        row("xtrim", -4, writing::xtrim).flags(write).key(delete).tips(&[RANDOM])
            .docs("5.0.0", "key <MAXLEN | MINID> [= | ~] threshold [LIMIT count]", "Drop the oldest entries of a stream."),
        row("xdel", -3, writing::xdel).flags(write | F::FAST).key(delete)
            .docs("5.0.0", "key id [id ...]", "Remove entries from a stream by their IDs."),
        row("xsetid", -3, writing::xsetid).flags(grow | F::FAST).key(update)
            .docs("5.0.0", "key last-id [ENTRIESADDED entries-added] [MAXDELETEDID max-deleted-id]", "Set what a stream remembers of its past entries."),

        row("xlen", 2, entries::xlen).flags(read | F::FAST).key(K::RO)
            .docs("5.0.0", "key", "Count the entries of a stream."),
        row("xrange", -4, entries::xrange).flags(read).key(fetch)
            .docs("5.0.0", "key start end [COUNT count]", "Read the entries between two IDs, oldest first."),
        row("xrevrange", -4, entries::xrevrange).flags(read).key(fetch)
            .docs("5.0.0", "key end start [COUNT count]", "Read the entries between two IDs, newest first."),
        blocking("xread", -4, reading::xread).flags(read).keys(streams(1))
            .docs("5.0.0", "[COUNT count] [BLOCK milliseconds] STREAMS key [key ...] id [id ...]", "Read what follows an ID in several streams, or wait for it."),
        blocking("xreadgroup", -7, reading::xreadgroup).flags(write).keys(streams(4))
            .docs("5.0.0", "GROUP group consumer [COUNT count] [BLOCK milliseconds] [NOACK] STREAMS key [key ...] id [id ...]", "Take new entries for a consumer, or read its pending ones again."),

        row("xack", -4, pending::xack).flags(write | F::FAST).key(update)
            .docs("5.0.0", "key group id [id ...]", "Mark pending entries as dealt with."),
        row("xpending", -3, pending::xpending).flags(read).key(fetch).tips(&[RANDOM])
            .docs("5.0.0", "key group [[IDLE min-idle-time] start end count [consumer]]", "Sum up or list the pending entries of a group."),
        row("xclaim", -6, claiming::xclaim).flags(write | F::FAST).key(update).tips(&[RANDOM])
            .docs("5.0.0", "key group consumer min-idle-time id [id ...] [IDLE ms] [TIME unix-time-milliseconds] [RETRYCOUNT count] [FORCE] [JUSTID] [LASTID lastid]", "Hand the named pending entries to a consumer."),
        row("xautoclaim", -6, claiming::xautoclaim).flags(write | F::FAST).key(delete).tips(&[RANDOM])
            .docs("6.2.0", "key group consumer min-idle-time start [COUNT count] [JUSTID]", "Find idle pending entries and hand them to a consumer."),

        container("xgroup").docs("5.0.0", "", "Manage consumer groups."),
        row("xgroup|create", -5, groups::create).flags(grow).key(K::RW | K::INSERT)
            .docs("5.0.0", "key group <id | $> [MKSTREAM] [ENTRIESREAD entries-read]", "Add a group that reads on from an ID."),
        row("xgroup|createconsumer", 5, groups::create_consumer).flags(grow).key(K::RW | K::INSERT)
            .docs("6.2.0", "key group consumer", "Add a consumer to a group."),
        row("xgroup|delconsumer", 5, groups::delete_consumer).flags(write).key(delete)
            .docs("5.0.0", "key group consumer", "Remove a consumer with its pending entries."),
        row("xgroup|destroy", 4, groups::destroy).flags(write).key(delete)
            .docs("5.0.0", "key group", "Remove a group."),
        row("xgroup|setid", -5, groups::set_id).flags(write).key(update)
            .docs("5.0.0", "key group <id | $> [ENTRIESREAD entries-read]", "Move the place from which a group reads on."),
        help("xgroup|help", "5.0.0"),

        container("xinfo").docs("5.0.0", "", "Look into a stream."),
        row("xinfo|consumers", 4, info::consumers).flags(read).key(fetch).tips(&[RANDOM])
            .docs("5.0.0", "key group", "Describe the consumers of a group."),
        row("xinfo|groups", 3, info::groups).flags(read).key(fetch)
            .docs("5.0.0", "key", "Describe the groups of a stream."),
        row("xinfo|stream", -3, info::stream).flags(read).key(fetch)
            .docs("5.0.0", "key [FULL [COUNT count]]", "Describe a stream."),
        help("xinfo|help", "5.0.0"),
    ]
}
