//! Commands on hashes.

mod expiry;
mod field_args;
mod reading;
mod writing;

use crate::table::rows::*;

#[rustfmt::skip]
pub(crate) fn rows() -> Vec<Command> {
    let (read, grow) = (F::READONLY, F::WRITE | F::DENYOOM | F::FAST);
    let (fetch, update) = (K::RO | K::ACCESS, K::RW | K::UPDATE);
    vec![
        row("hset", -4, writing::hset).flags(grow).key(update).member(2)
            .docs("2.0.0", "key field value [field value ...]", "Store fields in a hash, and count the new ones."),
        row("hmset", -4, writing::hmset).flags(grow).key(update).member(2)
            .docs("2.0.0", "key field value [field value ...]", "Store fields in a hash."),
        row("hsetnx", 4, writing::hsetnx).flags(grow).key(K::RW | K::INSERT).member(2)
            .docs("2.0.0", "key field value", "Store a field unless the hash has it."),
        row("hdel", -3, writing::hdel).flags(F::WRITE | F::FAST).key(K::RW | K::DELETE).member(2)
            .docs("2.0.0", "key field [field ...]", "Remove fields from a hash."),
        row("hincrby", 4, writing::hincrby).flags(grow).key(update | K::ACCESS).member(2)
            .docs("2.0.0", "key field increment", "Add to the integer in a field."),
        row("hincrbyfloat", 4, writing::hincrbyfloat).flags(grow).key(update | K::ACCESS).member(2)
            .docs("2.6.0", "key field increment", "Add to the decimal number in a field."),

        row("hget", 3, reading::hget).flags(read | F::FAST).key(fetch).member(2)
            .docs("2.0.0", "key field", "Read a field."),
        row("hmget", -3, reading::hmget).flags(read | F::FAST).key(fetch).member(2)
            .docs("2.0.0", "key field [field ...]", "Read several fields."),
        row("hexists", 3, reading::hexists).flags(read | F::FAST).key(K::RO).member(2)
            .docs("2.0.0", "key field", "Tell whether a hash has a field."),
        row("hstrlen", 3, reading::hstrlen).flags(read | F::FAST).key(K::RO).member(2)
            .docs("3.2.0", "key field", "Count the bytes in a field."),
        row("hlen", 2, reading::hlen).flags(read | F::FAST).key(K::RO)
            .docs("2.0.0", "key", "Count the fields of a hash."),
        row("hgetall", 2, reading::hgetall).flags(read).key(fetch).tips(&[UNORDERED])
            .docs("2.0.0", "key", "Read a whole hash."),
        row("hkeys", 2, reading::hkeys).flags(read).key(fetch).tips(&[UNORDERED])
            .docs("2.0.0", "key", "List the fields of a hash."),
        row("hvals", 2, reading::hvals).flags(read).key(fetch).tips(&[UNORDERED])
            .docs("2.0.0", "key", "List the values of a hash."),
        row("hrandfield", -2, reading::hrandfield).flags(read).key(fetch).tips(&[RANDOM])
            .docs("6.2.0", "key [count [WITHVALUES]]", "Pick fields by chance; a negative count allows repeats."),
        row("hscan", -3, reading::hscan).flags(read).key(fetch).tips(&[RANDOM])
            .docs("2.8.0", "key cursor [MATCH pattern] [COUNT count] [NOVALUES]", "Walk through a hash, a few fields at a time."),

        row("hexpire", -6, expiry::hexpire).flags(F::WRITE | F::FAST).key(update)
            .docs("7.4.0", "key seconds [NX | XX | GT | LT] FIELDS numfields field [field ...]", "Give fields a number of seconds to live."),
        row("hpexpire", -6, expiry::hpexpire).flags(F::WRITE | F::FAST).key(update)
            .docs("7.4.0", "key milliseconds [NX | XX | GT | LT] FIELDS numfields field [field ...]", "Give fields a number of milliseconds to live."),
        row("hexpireat", -6, expiry::hexpireat).flags(F::WRITE | F::FAST).key(update)
            .docs("7.4.0", "key unix-time-seconds [NX | XX | GT | LT] FIELDS numfields field [field ...]", "Give fields a deadline in Unix seconds."),
        row("hpexpireat", -6, expiry::hpexpireat).flags(F::WRITE | F::FAST).key(update)
            .docs("7.4.0", "key unix-time-milliseconds [NX | XX | GT | LT] FIELDS numfields field [field ...]", "Give fields a deadline in Unix milliseconds."),
        row("httl", -5, expiry::httl).flags(read | F::FAST).key(fetch).tips(&[RANDOM])
            .docs("7.4.0", "key FIELDS numfields field [field ...]", "Tell the seconds that fields have left."),
        row("hpttl", -5, expiry::hpttl).flags(read | F::FAST).key(fetch).tips(&[RANDOM])
            .docs("7.4.0", "key FIELDS numfields field [field ...]", "Tell the milliseconds that fields have left."),
        row("hexpiretime", -5, expiry::hexpiretime).flags(read | F::FAST).key(fetch)
            .docs("7.4.0", "key FIELDS numfields field [field ...]", "Tell the deadlines of fields in Unix seconds."),
        row("hpexpiretime", -5, expiry::hpexpiretime).flags(read | F::FAST).key(fetch)
            .docs("7.4.0", "key FIELDS numfields field [field ...]", "Tell the deadlines of fields in Unix milliseconds."),
        row("hpersist", -5, expiry::hpersist).flags(F::WRITE | F::FAST).key(update)
            .docs("7.4.0", "key FIELDS numfields field [field ...]", "Take the deadlines off fields."),
        row("hgetex", -5, expiry::hgetex).flags(F::WRITE | F::FAST).key(update | K::ACCESS)
            .docs("8.0.0", "key [EX seconds | PX milliseconds | EXAT unix-time-seconds | PXAT unix-time-milliseconds | PERSIST] FIELDS numfields field [field ...]", "Read fields, and set or clear their deadlines."),
        row("hsetex", -6, expiry::hsetex).flags(grow).key(update)
            .docs("8.0.0", "key [FNX | FXX] [EX seconds | PX milliseconds | EXAT unix-time-seconds | PXAT unix-time-milliseconds | KEEPTTL] FIELDS numfields field value [field value ...]", "Store fields along with a deadline."),
        row("hgetdel", -5, expiry::hgetdel).flags(F::WRITE | F::FAST).key(K::RW | K::ACCESS | K::DELETE)
            .docs("8.0.0", "key FIELDS numfields field [field ...]", "Read fields and remove them."),
    ]
}
