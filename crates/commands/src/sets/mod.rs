//! Commands on sets.

mod algebra;
mod membership;

use crate::table::rows::*;

#[rustfmt::skip]
pub(crate) fn rows() -> Vec<Command> {
    let (read, write, grow) = (F::READONLY, F::WRITE, F::WRITE | F::DENYOOM);
    let (fetch, insert, take) = (K::RO | K::ACCESS, K::RW | K::INSERT, K::RW | K::ACCESS | K::DELETE);
    let overwrite = K::OW | K::UPDATE;
    vec![
        row("sadd", -3, membership::sadd).flags(grow | F::FAST).key(insert).member(2)
            .docs("1.0.0", "key member [member ...]", "Add members to a set."),
        row("srem", -3, membership::srem).flags(write | F::FAST).key(K::RW | K::DELETE).member(2)
            .docs("1.0.0", "key member [member ...]", "Remove members from a set."),
        row("smove", 4, membership::smove).flags(write | F::FAST).key(take).keys(KeySpec::at(2, insert))
            .docs("1.0.0", "source destination member", "Carry a member from one set to another."),
        row("spop", -2, membership::spop).flags(write | F::FAST).key(take).tips(&[RANDOM])
            .docs("1.0.0", "key [count]", "Take members out of a set by chance."),
        row("scard", 2, membership::scard).flags(read | F::FAST).key(K::RO)
            .docs("1.0.0", "key", "Count the members of a set."),
        row("sismember", 3, membership::sismember).flags(read | F::FAST).key(K::RO).member(2)
            .docs("1.0.0", "key member", "Tell whether a set has a member."),
        row("smismember", -3, membership::smismember).flags(read | F::FAST).key(fetch).member(2)
            .docs("6.2.0", "key member [member ...]", "Tell which of several members a set has."),
        row("smembers", 2, membership::smembers).flags(read).key(fetch).tips(&[UNORDERED])
            .docs("1.0.0", "key", "Read a whole set."),
        row("srandmember", -2, membership::srandmember).flags(read).key(fetch).tips(&[RANDOM])
            .docs("1.0.0", "key [count]", "Pick members by chance; a negative count allows repeats."),
        row("sscan", -3, membership::sscan).flags(read).key(fetch).tips(&[RANDOM])
            .docs("2.8.0", "key cursor [MATCH pattern] [COUNT count]", "Walk through a set, a few members at a time."),

        row("sinter", -2, algebra::sinter).flags(read).keys(KeySpec::from(1, fetch)).tips(&[UNORDERED])
            .docs("1.0.0", "key [key ...]", "List the members that all of the sets have."),
        row("sintercard", -3, algebra::sintercard).flags(read).keys(KeySpec::counted(1, fetch))
            .docs("7.0.0", "numkeys key [key ...] [LIMIT limit]", "Count the members that all of the sets have."),
        row("sinterstore", -3, algebra::sinterstore).flags(grow).key(overwrite).keys(KeySpec::from(2, fetch))
            .docs("1.0.0", "destination key [key ...]", "Store the members that all of the sets have."),
        row("sunion", -2, algebra::sunion).flags(read).keys(KeySpec::from(1, fetch)).tips(&[UNORDERED])
            .docs("1.0.0", "key [key ...]", "List the members that any of the sets has."),
        row("sunionstore", -3, algebra::sunionstore).flags(grow).key(overwrite).keys(KeySpec::from(2, fetch))
            .docs("1.0.0", "destination key [key ...]", "Store the members that any of the sets has."),
        row("sdiff", -2, algebra::sdiff).flags(read).keys(KeySpec::from(1, fetch)).tips(&[UNORDERED])
            .docs("1.0.0", "key [key ...]", "List the members that only the first of the sets has."),
        row("sdiffstore", -3, algebra::sdiffstore).flags(grow).key(overwrite).keys(KeySpec::from(2, fetch))
            .docs("1.0.0", "destination key [key ...]", "Store the members that only the first of the sets has."),
    ]
}
