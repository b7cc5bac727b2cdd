//! Commands on keys of any type.

mod expiry;
mod listing;
mod moving;
pub(crate) mod object;
mod presence;
mod serializing;

pub(crate) use expiry::set_deadline;

use crate::table::rows::*;

#[rustfmt::skip]
pub(crate) fn rows() -> Vec<Command> {
    let (read, write) = (F::READONLY | F::FAST, F::WRITE | F::FAST);
    let (fetch, update, take) = (K::RO | K::ACCESS, K::RW | K::UPDATE, K::RW | K::ACCESS | K::DELETE);
    let restore_syntax = "key ttl serialized-value [REPLACE] [ABSTTL] [IDLETIME seconds] [FREQ frequency]";
    vec![
        row("del", -2, presence::del).flags(F::WRITE).keys(KeySpec::from(1, K::RM | K::DELETE)).tips(&[MULTI_SHARD, SUMMED])
            .docs("1.0.0", "key [key ...]", "Remove keys."),
        row("unlink", -2, presence::unlink).flags(write).keys(KeySpec::from(1, K::RM | K::DELETE)).tips(&[MULTI_SHARD, SUMMED])
            .docs("4.0.0", "key [key ...]", "Remove keys, and free big values in the background."),
        row("exists", -2, presence::exists).flags(read).keys(KeySpec::from(1, K::RO)).tips(&[MULTI_SHARD, SUMMED])
            .docs("1.0.0", "key [key ...]", "Count how many of the keys exist."),
        row("touch", -2, presence::touch).flags(read).keys(KeySpec::from(1, K::RO)).tips(&[MULTI_SHARD, SUMMED])
            .docs("3.2.1", "key [key ...]", "Mark keys as just used, and count those that exist."),
        row("type", 2, presence::type_of).flags(read).key(K::RO)
            .docs("1.0.0", "key", "Name the type of a key's value."),

        row("rename", 3, moving::rename).flags(F::WRITE).key(take).keys(KeySpec::at(2, K::OW | K::UPDATE))
            .docs("1.0.0", "key newkey", "Give a key another name, replacing any key of that name."),
        row("renamenx", 3, moving::renamenx).flags(write).key(take).keys(KeySpec::at(2, K::OW | K::INSERT))
            .docs("1.0.0", "key newkey", "Give a key another name, unless that is taken."),
        row("move", 3, moving::move_key).flags(write).key(update | K::ACCESS)
            .docs("1.0.0", "key db", "Move a key to another database, unless it exists there."),
        row("copy", -3, moving::copy).flags(F::WRITE | F::DENYOOM).key(fetch).keys(KeySpec::at(2, K::OW | K::UPDATE))
            .docs("6.2.0", "source destination [DB destination-db] [REPLACE]", "Copy a value and its deadline to another key."),

        row("dump", 2, serializing::dump).flags(F::READONLY).key(fetch).tips(&[RANDOM])
            .docs("2.6.0", "key", "Turn a value into bytes that RESTORE takes."),
        row("restore", -4, serializing::restore).flags(F::WRITE | F::DENYOOM).categories(Categories::DANGEROUS).key(K::OW | K::UPDATE)
            .docs("2.6.0", restore_syntax, "Make a key from the bytes that DUMP gave."),
        row("restore-asking", -4, serializing::restore).flags(F::WRITE | F::DENYOOM | F::ASKING).categories(Categories::DANGEROUS).key(K::OW | K::UPDATE)
            .docs("3.0.0", restore_syntax, "RESTORE, into a slot that is still being imported."),

        row("expire", -3, expiry::expire).flags(write).key(update)
            .docs("1.0.0", "key seconds [NX | XX | GT | LT]", "Let a key expire in some seconds."),
        row("pexpire", -3, expiry::pexpire).flags(write).key(update)
            .docs("2.6.0", "key milliseconds [NX | XX | GT | LT]", "Let a key expire in some milliseconds."),
        row("expireat", -3, expiry::expireat).flags(write).key(update)
            .docs("1.2.0", "key unix-time-seconds [NX | XX | GT | LT]", "Let a key expire at a Unix time in seconds."),
        row("pexpireat", -3, expiry::pexpireat).flags(write).key(update)
            .docs("2.6.0", "key unix-time-milliseconds [NX | XX | GT | LT]", "Let a key expire at a Unix time in milliseconds."),
        row("persist", 2, expiry::persist).flags(write).key(update)
            .docs("2.2.0", "key", "Take away a key's deadline."),
        row("ttl", 2, expiry::ttl).flags(read).key(fetch).tips(&[RANDOM])
            .docs("1.0.0", "key", "Tell the seconds that a key has left."),
        row("pttl", 2, expiry::pttl).flags(read).key(fetch).tips(&[RANDOM])
            .docs("2.6.0", "key", "Tell the milliseconds that a key has left."),
        row("expiretime", 2, expiry::expiretime).flags(read).key(fetch)
            .docs("7.0.0", "key", "Tell a key's deadline as a Unix time in seconds."),
        row("pexpiretime", 2, expiry::pexpiretime).flags(read).key(fetch)
            .docs("7.0.0", "key", "Tell a key's deadline as a Unix time in milliseconds."),

        row("keys", 2, listing::keys).flags(F::READONLY).categories(Categories::DANGEROUS).tips(&[ALL_SHARDS, UNORDERED])
            .docs("1.0.0", "pattern", "List all keys that match a pattern, in one step."),
        row("scan", -2, listing::scan).flags(F::READONLY).tips(&[RANDOM, SPECIAL_REQUEST, SPECIAL_RESPONSE])
            .docs("2.8.0", "cursor [MATCH pattern] [COUNT count] [TYPE type]", "List keys a few at a time."),
        row("randomkey", 1, listing::randomkey).flags(F::READONLY).tips(&[ALL_SHARDS, SPECIAL_RESPONSE, RANDOM])
            .docs("1.0.0", "", "Name a key chosen at random."),

        container("object").docs("2.2.3", "", "Look at how a key is stored."),
        row("object|encoding", 3, object::encoding).flags(F::READONLY).key(K::RO).tips(&[RANDOM])
            .docs("2.2.3", "key", "Name the encoding of a key's value."),
        row("object|freq", 3, object::freq).flags(F::READONLY).key(K::RO).tips(&[RANDOM])
            .docs("4.0.0", "key", "Tell a key's logarithmic access counter."),
        row("object|idletime", 3, object::idletime).flags(F::READONLY).key(K::RO).tips(&[RANDOM])
            .docs("2.2.3", "key", "Tell the seconds since a key was last used."),
        row("object|refcount", 3, object::refcount).flags(F::READONLY).key(K::RO).tips(&[RANDOM])
            .docs("2.2.3", "key", "Count the references to a value: always one, since none is shared."),
        help("object|help", "6.2.0"),
    ]
}
