//! Commands on lists.

mod ends;
mod indexed;
mod search;
mod waiting;

use crate::table::rows::*;

#[rustfmt::skip]
pub(crate) fn rows() -> Vec<Command> {
    let (read, write, grow) = (F::READONLY, F::WRITE, F::WRITE | F::DENYOOM);
    let (fetch, insert, take) = (K::RO | K::ACCESS, K::RW | K::INSERT, K::RW | K::ACCESS | K::DELETE);
    vec![
        row("lpush", -3, ends::lpush).flags(grow | F::FAST).key(insert)
            .docs("1.0.0", "key element [element ...]", "Add elements at the left end of a list."),
        row("rpush", -3, ends::rpush).flags(grow | F::FAST).key(insert)
            .docs("1.0.0", "key element [element ...]", "Add elements at the right end of a list."),
        row("lpushx", -3, ends::lpushx).flags(grow | F::FAST).key(insert)
            .docs("2.2.0", "key element [element ...]", "Add elements at the left end of a list, if there is one."),
        row("rpushx", -3, ends::rpushx).flags(grow | F::FAST).key(insert)
            .docs("2.2.0", "key element [element ...]", "Add elements at the right end of a list, if there is one."),
        row("lpop", -2, ends::lpop).flags(write | F::FAST).key(take)
            .docs("1.0.0", "key [count]", "Take elements from the left end of a list."),
        row("rpop", -2, ends::rpop).flags(write | F::FAST).key(take)
            .docs("1.0.0", "key [count]", "Take elements from the right end of a list."),
        row("lmpop", -4, ends::lmpop).flags(write).keys(KeySpec::counted(1, take))
            .docs("7.0.0", "numkeys key [key ...] <LEFT | RIGHT> [COUNT count]", "Take elements from the first of several lists that has any."),
        row("lmove", 5, ends::lmove).flags(grow).key(take).keys(KeySpec::at(2, insert))
            .docs("6.2.0", "source destination <LEFT | RIGHT> <LEFT | RIGHT>", "Carry an element from an end of one list to an end of another."),
        row("rpoplpush", 3, ends::rpoplpush).flags(grow).key(take).keys(KeySpec::at(2, insert))
            .docs("1.2.0", "source destination", "Carry an element from the right end of one list to the left end of another."),

        blocking("blpop", -3, waiting::blpop).flags(write).keys(KeySpec::range(1, -2, 1, take))
            .docs("2.0.0", "key [key ...] timeout", "Wait for an element at the left end of one of several lists, and take it."),
        blocking("brpop", -3, waiting::brpop).flags(write).keys(KeySpec::range(1, -2, 1, take))
            .docs("2.0.0", "key [key ...] timeout", "Wait for an element at the right end of one of several lists, and take it."),
        blocking("blmpop", -5, waiting::blmpop).flags(write).keys(KeySpec::counted(2, take))
            .docs("7.0.0", "timeout numkeys key [key ...] <LEFT | RIGHT> [COUNT count]", "LMPOP, waiting until a list has elements."),
        blocking("blmove", 6, waiting::blmove).flags(grow).key(take).keys(KeySpec::at(2, insert))
            .docs("6.2.0", "source destination <LEFT | RIGHT> <LEFT | RIGHT> timeout", "LMOVE, waiting until the source has an element."),
        blocking("brpoplpush", 4, waiting::brpoplpush).flags(grow).key(take).keys(KeySpec::at(2, insert))
            .docs("2.2.0", "source destination timeout", "RPOPLPUSH, waiting until the source has an element."),

        row("llen", 2, indexed::llen).flags(read | F::FAST).key(K::RO)
            .docs("1.0.0", "key", "Count the elements of a list."),
        row("lindex", 3, indexed::lindex).flags(read).key(fetch)
            .docs("1.0.0", "key index", "Read the element at an index."),
        row("lrange", 4, indexed::lrange).flags(read).key(fetch)
            .docs("1.0.0", "key start stop", "Read the elements between two indexes."),
        row("lset", 4, indexed::lset).flags(grow).key(K::RW | K::UPDATE)
            .docs("1.0.0", "key index element", "Replace the element at an index."),
        row("ltrim", 4, indexed::ltrim).flags(write).key(K::RW | K::DELETE)
            .docs("1.0.0", "key start stop", "Keep only the elements between two indexes."),

        row("lpos", -3, search::lpos).flags(read).key(fetch)
            .docs("6.0.6", "key element [RANK rank] [COUNT num-matches] [MAXLEN len]", "Find where an element occurs in a list."),
        row("linsert", 5, search::linsert).flags(grow).key(insert)
            .docs("2.2.0", "key <BEFORE | AFTER> pivot element", "Add an element beside the first occurrence of another."),
        row("lrem", 4, search::lrem).flags(write).key(K::RW | K::DELETE)
            .docs("1.0.0", "key count element", "Remove occurrences of an element from a list."),
    ]
}
