//! Commands on hashes.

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
    ]
}
