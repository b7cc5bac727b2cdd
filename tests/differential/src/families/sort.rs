//! SORT, and what it reads.

use crate::Request;
use crate::pair::Pair;
use crate::rule::{Rule, rule};

#[rustfmt::skip]
pub fn rules() -> Vec<Rule> {
    vec![
        rule("RPUSH list (<1 | 2 | 3 | number | float>)").often(),
        rule("SADD set (<1 | 2 | 3 | member>)"),
        rule("ZADD zset (float <1 | 2 | 3 | number>)"),
        rule("SET string <number | float>"),
        rule("HSET hash 1 <number | value>"),
        rule("SORT <list | set | zset> {ASC | DESC | ALPHA | LIMIT index count | GET lookup | STORE list}").often().only_if(keeps_its_encoding),
        rule("SORT <list | zset> BY lookup {DESC | LIMIT index count | GET lookup | STORE list}").often().only_if(has_an_order),
        rule("SORT_RO list BY lookup {DESC | ALPHA | GET lookup | STORE list}").only_if(has_an_order),
    ]
}

fn has_an_order(pair: &mut Pair, request: &Request) -> bool {
    keeps_its_encoding(pair, request)
        && request
            .get(1)
            .is_none_or(|key| pair.peer.call(&[b"TYPE", &key[..]]).to_string() != "set")
}

/// Redis turns a sorted set into a skiplist to sort it, and leaves it so.
fn keeps_its_encoding(pair: &mut Pair, request: &Request) -> bool {
    request.get(1).is_none_or(|key| {
        pair.peer.call(&[b"TYPE", &key[..]]).to_string() != "zset"
            || pair.peer.call(&[b"OBJECT", &b"ENCODING"[..], key]).as_str() == Some("skiplist")
    })
}
