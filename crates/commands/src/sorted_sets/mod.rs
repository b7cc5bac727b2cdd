//! Commands on sorted sets.

mod adding;
mod algebra;
mod lookups;
mod popping;
mod ranges;
mod selection;
mod waiting;

pub(crate) use adding::zadd;

use crate::table::rows::*;

#[rustfmt::skip]
pub(crate) fn rows() -> Vec<Command> {
    let (read, write, grow) = (F::READONLY, F::WRITE, F::WRITE | F::DENYOOM);
    let (fetch, delete, take) = (K::RO | K::ACCESS, K::RW | K::DELETE, K::RW | K::ACCESS | K::DELETE);
    let overwrite = K::OW | K::UPDATE;
    vec![
        row("zadd", -4, adding::zadd).flags(grow | F::FAST).key(K::RW | K::UPDATE).member(-1)
            .docs("1.2.0", "key [NX | XX] [GT | LT] [CH] [INCR] score member [score member ...]", "Give scores to members of a sorted set."),
        row("zincrby", 4, adding::zincrby).flags(grow | F::FAST).key(K::RW | K::ACCESS | K::UPDATE).member(-1)
            .docs("1.2.0", "key increment member", "Add to the score of a member."),

        row("zrem", -3, popping::zrem).flags(write | F::FAST).key(delete).member(2)
            .docs("1.2.0", "key member [member ...]", "Remove members from a sorted set."),
        row("zpopmin", -2, popping::zpopmin).flags(write | F::FAST).key(take)
            .docs("5.0.0", "key [count]", "Take the members with the lowest scores."),
        row("zpopmax", -2, popping::zpopmax).flags(write | F::FAST).key(take)
            .docs("5.0.0", "key [count]", "Take the members with the highest scores."),
        blocking("bzpopmin", -3, waiting::bzpopmin).flags(F::WRITE | F::FAST).keys(KeySpec::range(1, -2, 1, take))
            .docs("5.0.0", "key [key ...] timeout", "Wait for one of several sorted sets to have members, and take the lowest."),
        blocking("bzpopmax", -3, waiting::bzpopmax).flags(F::WRITE | F::FAST).keys(KeySpec::range(1, -2, 1, take))
            .docs("5.0.0", "key [key ...] timeout", "Wait for one of several sorted sets to have members, and take the highest."),
        blocking("bzmpop", -5, waiting::bzmpop).flags(F::WRITE).keys(KeySpec::counted(2, take))
            .docs("7.0.0", "timeout numkeys key [key ...] <MIN | MAX> [COUNT count]", "ZMPOP, waiting until a sorted set has members."),
        row("zmpop", -4, popping::zmpop).flags(write).keys(KeySpec::counted(1, take))
            .docs("7.0.0", "numkeys key [key ...] <MIN | MAX> [COUNT count]", "Take members from the first of several sorted sets that has any."),

        row("zcard", 2, lookups::zcard).flags(read | F::FAST).key(K::RO)
            .docs("1.2.0", "key", "Count the members of a sorted set."),
        row("zscore", 3, lookups::zscore).flags(read | F::FAST).key(fetch).member(2)
            .docs("1.2.0", "key member", "Read the score of a member."),
        row("zmscore", -3, lookups::zmscore).flags(read | F::FAST).key(fetch).member(2)
            .docs("6.2.0", "key member [member ...]", "Read the scores of several members."),
        row("zrank", -3, lookups::zrank).flags(read | F::FAST).key(fetch).member(2)
            .docs("2.0.0", "key member [WITHSCORE]", "Count the members below a member."),
        row("zrevrank", -3, lookups::zrevrank).flags(read | F::FAST).key(fetch).member(2)
            .docs("2.0.0", "key member [WITHSCORE]", "Count the members above a member."),
        row("zrandmember", -2, lookups::zrandmember).flags(read).key(fetch).tips(&[RANDOM])
            .docs("6.2.0", "key [count [WITHSCORES]]", "Pick members by chance; a negative count allows repeats."),
        row("zscan", -3, lookups::zscan).flags(read).key(fetch).tips(&[RANDOM])
            .docs("2.8.0", "key cursor [MATCH pattern] [COUNT count]", "Walk through a sorted set, a few members at a time."),

        row("zrange", -4, ranges::zrange).flags(read).key(fetch)
            .docs("1.2.0", "key start stop [BYSCORE | BYLEX] [REV] [LIMIT offset count] [WITHSCORES]", "Read the members between two ranks, scores or names."),
        row("zrangestore", -5, ranges::zrangestore).flags(grow).key(overwrite).keys(KeySpec::at(2, fetch))
            .docs("6.2.0", "dst src min max [BYSCORE | BYLEX] [REV] [LIMIT offset count]", "Store the members between two ranks, scores or names."),
        row("zrevrange", -4, ranges::zrevrange).flags(read).key(fetch)
            .docs("1.2.0", "key start stop [WITHSCORES]", "Read the members between two ranks, counted from the highest."),
        row("zrangebyscore", -4, ranges::zrangebyscore).flags(read).key(fetch)
            .docs("1.0.5", "key min max [WITHSCORES] [LIMIT offset count]", "Read the members between two scores, rising."),
        row("zrevrangebyscore", -4, ranges::zrevrangebyscore).flags(read).key(fetch)
            .docs("2.2.0", "key max min [WITHSCORES] [LIMIT offset count]", "Read the members between two scores, falling."),
        row("zrangebylex", -4, ranges::zrangebylex).flags(read).key(fetch)
            .docs("2.8.9", "key min max [LIMIT offset count]", "Read the members between two names, rising."),
        row("zrevrangebylex", -4, ranges::zrevrangebylex).flags(read).key(fetch)
            .docs("2.8.9", "key max min [LIMIT offset count]", "Read the members between two names, falling."),
        row("zcount", 4, ranges::zcount).flags(read | F::FAST).key(fetch)
            .docs("2.0.0", "key min max", "Count the members between two scores."),
        row("zlexcount", 4, ranges::zlexcount).flags(read | F::FAST).key(fetch)
            .docs("2.8.9", "key min max", "Count the members between two names."),
        row("zremrangebyrank", 4, ranges::zremrangebyrank).flags(write).key(delete)
            .docs("2.0.0", "key start stop", "Remove the members between two ranks."),
        row("zremrangebyscore", 4, ranges::zremrangebyscore).flags(write).key(delete)
            .docs("1.2.0", "key min max", "Remove the members between two scores."),
        row("zremrangebylex", 4, ranges::zremrangebylex).flags(write).key(delete)
            .docs("2.8.9", "key min max", "Remove the members between two names."),

        row("zinter", -3, algebra::zinter).flags(read).keys(KeySpec::counted(1, fetch))
            .docs("6.2.0", "numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE <SUM | MIN | MAX>] [WITHSCORES]",
                "List the members that all of the sorted sets have."),
        row("zintercard", -3, algebra::zintercard).flags(read).keys(KeySpec::counted(1, fetch))
            .docs("7.0.0", "numkeys key [key ...] [LIMIT limit]", "Count the members that all of the sorted sets have."),
        row("zinterstore", -4, algebra::zinterstore).flags(grow).key(overwrite).keys(KeySpec::counted(2, fetch))
            .docs("2.0.0", "destination numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE <SUM | MIN | MAX>]",
                "Store the members that all of the sorted sets have."),
        row("zunion", -3, algebra::zunion).flags(read).keys(KeySpec::counted(1, fetch))
            .docs("6.2.0", "numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE <SUM | MIN | MAX>] [WITHSCORES]",
                "List the members that any of the sorted sets has."),
        row("zunionstore", -4, algebra::zunionstore).flags(grow).key(overwrite).keys(KeySpec::counted(2, fetch))
            .docs("2.0.0", "destination numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE <SUM | MIN | MAX>]",
                "Store the members that any of the sorted sets has."),
        row("zdiff", -3, algebra::zdiff).flags(read).keys(KeySpec::counted(1, fetch))
            .docs("6.2.0", "numkeys key [key ...] [WITHSCORES]", "List the members that only the first of the sorted sets has."),
        row("zdiffstore", -4, algebra::zdiffstore).flags(grow).key(overwrite).keys(KeySpec::counted(2, fetch))
            .docs("6.2.0", "destination numkeys key [key ...]", "Store the members that only the first of the sorted sets has."),
    ]
}
