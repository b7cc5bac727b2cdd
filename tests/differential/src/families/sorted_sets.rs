//! Commands on sorted sets.

use crate::judges::{random_picks, scan};
use crate::pair::Pair;
use crate::rule::{Rule, rule};
use crate::{Request, replies};

#[rustfmt::skip]
pub fn rules() -> Vec<Rule> {
    vec![
        rule("ZADD zset <(float member) | *(number fresh) | *(number member)>").often(),
        rule("ZADD zset {NX | XX | GT | LT | CH | INCR} <float member | (float member)>").often(),
        rule("ZADD lexset *(0 <member | fresh>)").often(),
        rule("ZINCRBY zset float member"),
        rule("ZREM zset *(member | fresh)"),
        rule("ZPOPMIN zset [count]"),
        rule("ZPOPMAX zset [count]"),
        rule("ZMPOP #(zset) <MIN | MAX> {COUNT count}"),
        rule("ZCARD zset"),
        rule("ZSCORE zset member"),
        rule("ZMSCORE zset (member)"),
        rule("ZRANK zset member [WITHSCORE]"),
        rule("ZREVRANK zset member [WITHSCORE]"),
        rule("ZRANDMEMBER zset [picks [WITHSCORES]]").judge(random_picks),
        rule("ZSCAN zset cursor {MATCH pattern | COUNT count | NOVALUES}").judge(scan::<2>),
        rule("ZRANGE zset <index index | bound bound BYSCORE | bound bound BYSCORE BYLEX> {REV | WITHSCORES | LIMIT count count}").often(),
        rule("ZRANGE lexset lexbound lexbound BYLEX {REV | LIMIT count count | WITHSCORES | BYSCORE}").only_if(scores_are_level),
        rule("ZRANGESTORE zset zset <index index | bound bound BYSCORE> {REV | LIMIT count count | WITHSCORES}"),
        rule("ZRANGESTORE lexset lexset lexbound lexbound BYLEX {REV | LIMIT count count}").only_if(scores_are_level),
        rule("ZREVRANGE zset index index {WITHSCORES | LIMIT count count | REV}"),
        rule("ZRANGEBYSCORE zset bound bound {WITHSCORES | LIMIT count count}"),
        rule("ZREVRANGEBYSCORE zset bound bound {WITHSCORES | LIMIT count count | BYSCORE}"),
        rule("ZRANGEBYLEX lexset lexbound lexbound {LIMIT count count | WITHSCORES}").only_if(scores_are_level),
        rule("ZREVRANGEBYLEX lexset lexbound lexbound {LIMIT count count}").only_if(scores_are_level),
        rule("ZCOUNT zset bound bound"),
        rule("ZLEXCOUNT lexset lexbound lexbound").only_if(scores_are_level),
        rule("ZREMRANGEBYRANK zset index index"),
        rule("ZREMRANGEBYSCORE zset bound bound"),
        rule("ZREMRANGEBYLEX lexset lexbound lexbound").only_if(scores_are_level),
        rule("ZINTER #(zset | zset | set) {WEIGHTS =(float) | AGGREGATE <SUM | MIN | MAX> | WITHSCORES}"),
        rule("ZUNION #(zset | zset | set) {WEIGHTS =(float) | AGGREGATE <SUM | MIN | MAX> | WITHSCORES}"),
        rule("ZDIFF #(zset | zset | set) {WITHSCORES | WEIGHTS =(float)}"),
        rule("ZINTERCARD #(zset | zset | set) {LIMIT count | WITHSCORES}"),
        rule("ZINTERSTORE zset #(zset | zset | set) {WEIGHTS =(float) | AGGREGATE <SUM | MIN | MAX> | WITHSCORES}"),
        rule("ZUNIONSTORE zset #(zset | zset | set) {WEIGHTS =(float) | AGGREGATE <SUM | MIN | MAX>}"),
        rule("ZDIFFSTORE zset #(zset | zset | set) [AGGREGATE MIN]"),
    ]
}

/// A range of names means something only where all members have the same score.
fn scores_are_level(pair: &mut Pair, request: &Request) -> bool {
    request.iter().skip(1).take(2).all(|key| {
        let members = pair.peer.call(&[b"ZRANGE", &key[..], b"0", b"-1", b"WITHSCORES"]);
        let words = replies::leaves(&members);
        words.iter().skip(1).step_by(2).all(|score| *score == words[1])
    })
}
