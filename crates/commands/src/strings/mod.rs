//! Commands on strings.

mod comparing;
mod counters;
mod expiry_option;
mod leases;
mod ranges;
mod subsequence;
mod whole;

pub(crate) use expiry_option::TimeUnit;
pub(crate) use ranges::pad;

use crate::table::rows::*;

#[rustfmt::skip]
pub(crate) fn rows() -> Vec<Command> {
    let (read, write) = (F::READONLY, F::WRITE | F::DENYOOM);
    let (fetch, modify, overwrite) = (K::RO | K::ACCESS, K::RW | K::ACCESS | K::UPDATE, K::OW | K::UPDATE);
    vec![
        row("get", 2, whole::get).flags(read | F::FAST).key(fetch)
            .docs("1.0.0", "key", "Read a string."),
        row("mget", -2, whole::mget).flags(read | F::FAST).keys(KeySpec::from(1, fetch)).tips(&[MULTI_SHARD])
            .docs("1.0.0", "key [key ...]", "Read several strings at one instant."),
        row("getdel", 2, whole::getdel).flags(F::WRITE | F::FAST).key(K::RW | K::ACCESS | K::DELETE)
            .docs("6.2.0", "key", "Read a string and remove its key."),
        row("delex", -2, comparing::delex).flags(F::WRITE | F::FAST).key(K::RW | K::DELETE | K::VARIABLE_FLAGS).key_finder(comparing::delex_key)
            .docs("8.4.0", "key [IFEQ value | IFNE value]", "Remove a key if its string is, or is not, the one given."),
        row("delifeq", 3, comparing::delifeq).flags(F::WRITE | F::FAST).key(K::RM | K::DELETE)
            .docs("9.0.0", "key value", "Remove a key if its string is the one given."),
        row("getex", -2, whole::getex).flags(F::WRITE | F::FAST).key(modify)
            .docs("6.2.0", "key [EX seconds | PX milliseconds | EXAT unix-time-seconds | PXAT unix-time-milliseconds | PERSIST]",
                "Read a string and change when it expires."),
        row("getset", 3, whole::getset).flags(write | F::FAST).key(modify)
            .docs("1.0.0", "key value", "Store a string and return the one that it replaces."),
        row("set", -3, whole::set).flags(write).key(modify | K::VARIABLE_FLAGS).key_finder(whole::set_key)
            .docs("1.0.0", "key value [NX | XX | IFEQ value | IFNE value] [GET] [EX seconds | PX milliseconds | EXAT unix-time-seconds | PXAT unix-time-milliseconds | KEEPTTL]",
                "Store a string, over a value of any type."),
        row("setnx", 3, whole::setnx).flags(write | F::FAST).key(K::OW | K::INSERT)
            .docs("1.0.0", "key value", "Store a string unless the key exists."),
        row("setex", 4, whole::setex).flags(write).key(overwrite)
            .docs("2.0.0", "key seconds value", "Store a string for some seconds."),
        row("psetex", 4, whole::psetex).flags(write).key(overwrite)
            .docs("2.6.0", "key milliseconds value", "Store a string for some milliseconds."),
        row("mset", -3, whole::mset).flags(write).keys(KeySpec::range(1, -1, 2, overwrite)).tips(&[MULTI_SHARD, ALL_SUCCEEDED])
            .docs("1.0.1", "key value [key value ...]", "Store several strings at one instant."),
        row("msetnx", -3, whole::msetnx).flags(write).keys(KeySpec::range(1, -1, 2, K::OW | K::INSERT))
            .docs("1.0.1", "key value [key value ...]", "Store several strings, unless any of the keys exists."),

        blocking("lease.get", -3, leases::get).flags(F::WRITE | F::FAST).key(K::RW | K::ACCESS | K::INSERT)
            .docs("7.4.0", "key lease-milliseconds [BLOCK milliseconds]", "Read a string, or on a miss learn whether to fill it or to wait for another client."),
        row("lease.set", -4, leases::set).flags(write).key(overwrite)
            .docs("7.4.0", "key token value [EX seconds | PX milliseconds | EXAT unix-time-seconds | PXAT unix-time-milliseconds]",
                "Store a string if the lease with this token still stands."),

        row("strlen", 2, ranges::strlen).flags(read | F::FAST).key(K::RO)
            .docs("2.2.0", "key", "Count the bytes of a string."),
        row("append", 3, ranges::append).flags(write | F::FAST).key(K::RW | K::INSERT)
            .docs("2.0.0", "key value", "Add bytes to the end of a string."),
        row("getrange", 4, ranges::getrange).flags(read).key(fetch)
            .docs("2.4.0", "key start end", "Read part of a string."),
        row("substr", 4, ranges::getrange).flags(read).key(fetch)
            .docs("1.0.0", "key start end", "The old name of GETRANGE."),
        row("setrange", 4, ranges::setrange).flags(write).key(K::RW | K::UPDATE)
            .docs("2.2.0", "key offset value", "Overwrite part of a string, padding it with zero bytes if it is too short."),
        row("lcs", -3, subsequence::lcs).flags(read).keys(KeySpec::range(1, 1, 1, fetch))
            .docs("7.0.0", "key1 key2 [LEN] [IDX] [MINMATCHLEN min-match-len] [WITHMATCHLEN]", "Find the longest subsequence that two strings share."),

        row("incr", 2, counters::incr).flags(write | F::FAST).key(modify)
            .docs("1.0.0", "key", "Add one to an integer."),
        row("decr", 2, counters::decr).flags(write | F::FAST).key(modify)
            .docs("1.0.0", "key", "Take one from an integer."),
        row("incrby", 3, counters::incrby).flags(write | F::FAST).key(modify)
            .docs("1.0.0", "key increment", "Add to an integer."),
        row("decrby", 3, counters::decrby).flags(write | F::FAST).key(modify)
            .docs("1.0.0", "key decrement", "Take from an integer."),
        row("incrbyfloat", 3, counters::incrbyfloat).flags(write | F::FAST).key(modify)
            .docs("2.6.0", "key increment", "Add to a decimal number."),
    ]
}
