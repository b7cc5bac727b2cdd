//! Commands that wait for a list or a sorted set. Nothing else writes while they do, so their
//! timeout is always tiny or invalid.

use redoubt_harness::Frame;

use crate::Request;
use crate::history::keys_of;
use crate::pair::Pair;
use crate::rule::{Rule, rule};

#[rustfmt::skip]
pub fn rules() -> Vec<Rule> {
    vec![
        rule("LPUSH list *(value)").often(),
        rule("ZADD zset *(number member)").often(),
        rule("BLPOP (list) timeout").only_if(first_key_exists),
        rule("BRPOP (list) timeout").only_if(first_key_exists),
        rule("BLMPOP timeout #(list) <LEFT | RIGHT> [COUNT count]").only_if(first_key_exists),
        rule("BLMOVE list list <LEFT | RIGHT> <LEFT | RIGHT> timeout").only_if(first_key_exists),
        rule("BRPOPLPUSH list list timeout").only_if(first_key_exists),
        rule("BZPOPMIN (zset) timeout").only_if(first_key_exists),
        rule("BZPOPMAX (zset) timeout").only_if(first_key_exists),
        rule("BZMPOP timeout #(zset) <MIN | MAX> [COUNT count]").only_if(first_key_exists),
        rule("<BLPOP (list) | BZPOPMIN (zset) | BLMOVE list list LEFT LEFT> timeout").seldom(),
        rule("<BLMPOP timeout #(list) LEFT | BZMPOP timeout #(zset) MIN>").seldom(),
    ]
}

/// Redis notices a timeout only ten times a second, so few requests may wait for one.
fn first_key_exists(pair: &mut Pair, request: &Request) -> bool {
    keys_of(request)
        .next()
        .is_none_or(|key| pair.peer.call(&[b"EXISTS", &key[..]]) == Frame::Integer(1))
}
