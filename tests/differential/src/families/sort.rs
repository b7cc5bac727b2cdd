//! SORT, and what it reads.

use redoubt_harness::Frame;

use crate::Request;
use crate::pair::Pair;
use crate::replies::leaves;
use crate::rule::{Rule, rule};

#[rustfmt::skip]
pub fn rules() -> Vec<Rule> {
    vec![
        rule("RPUSH list (<1 | 2 | 3 | number | float>)").often(),
        rule("SADD set (<1 | 2 | 3 | member>)"),
        rule("ZADD zset (float <1 | 2 | 3 | number>)"),
        rule("SET string <number | float>"),
        rule("HSET hash 1 <number | value>"),
        rule("SORT <list | set | zset> {ASC | DESC | ALPHA | LIMIT index count | GET lookup | STORE list}").often().only_if(is_comparable),
        rule("SORT <list | zset> BY lookup {DESC | LIMIT index count | GET lookup | STORE list}").often().only_if(has_an_order),
        rule("SORT_RO list BY lookup {DESC | ALPHA | GET lookup | STORE list}").only_if(has_an_order),
    ]
}

fn has_an_order(pair: &mut Pair, request: &Request) -> bool {
    is_comparable(pair, request)
        && request
            .get(1)
            .is_none_or(|key| pair.peer.call(&[b"TYPE", &key[..]]).to_string() != "set")
}

/// Redis collates text only up to a NUL. And 8.2 differs from 7.4 on weights in hexadecimal, after a
/// space, or beyond the range of a double.
fn is_comparable(pair: &mut Pair, request: &Request) -> bool {
    let is_odd = |word: &[u8]| {
        word.contains(&0)
            || word.starts_with(b" ")
            || word.starts_with(b"0x")
            || [&b"1e400"[..], b"1e-400", b"5e-324", b"1e5000"].contains(&word)
    };
    keeps_its_encoding(pair, request)
        && request.get(1).is_none_or(|key| {
            let mut list_weights = vec![b"SORT_RO", &key[..]];
            list_weights
                .extend("BY none GET # GET str* GET hash*->1".split(' ').map(str::as_bytes));
            !leaves(&pair.peer.call(&list_weights)).iter().filter_map(Frame::as_bytes).any(is_odd)
        })
}

/// Redis turns a sorted set into a skiplist to sort it, and leaves it so.
fn keeps_its_encoding(pair: &mut Pair, request: &Request) -> bool {
    request.get(1).is_none_or(|key| {
        pair.peer.call(&[b"TYPE", &key[..]]).to_string() != "zset"
            || pair.peer.call(&[b"OBJECT", &b"ENCODING"[..], key]).as_str() == Some("skiplist")
    })
}
