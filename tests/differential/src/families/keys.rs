//! Commands on keys of any type, and on databases.

use crate::judges::*;
use crate::pair::Pair;
use crate::rule::{Rule, rule};
use crate::{Request, Verdict};

#[rustfmt::skip]
pub fn rules() -> Vec<Rule> {
    vec![
        rule("DEL (key)"),
        rule("UNLINK (key)"),
        rule("EXISTS (key)"),
        rule("TOUCH (key)"),
        rule("TYPE key"),
        rule("RENAME <key key | string string | list list | zset zset>").only_if(source_is_encoded_alike),
        rule("RENAMENX key key").only_if(source_is_encoded_alike),
        rule("COPY <key key | hash hash | set set | list list> {DB db | REPLACE}").only_if(source_is_encoded_alike),
        rule("MOVE key db"),
        rule("DUMP key").judge(crosses),
        rule("RESTORE key <0 payload | 9000000000 payload | unixmillis payload ABSTTL> {REPLACE | IDLETIME count | FREQ count}").judge(sets_deadline),
        rule("RESTORE-ASKING key 0 payload [REPLACE]").seldom(),
        rule("EXPIRE key seconds {NX | XX | GT | LT}").judge(sets_deadline),
        rule("PEXPIRE key millis {NX | XX | GT | LT}").judge(sets_deadline),
        rule("EXPIREAT key unixseconds {NX | XX | GT | LT}"),
        rule("PEXPIREAT key unixmillis {NX | XX | GT | LT}"),
        rule("PERSIST key"),
        rule("TTL key").judge(time_left::<1000>),
        rule("PTTL key").judge(time_left::<1>),
        rule("EXPIRETIME key"),
        rule("PEXPIRETIME key"),
        rule("KEYS pattern").judge(unordered::<1>),
        rule("SCAN cursor {MATCH pattern | COUNT count | TYPE type}").judge(scan::<1>),
        rule("RANDOMKEY").judge(random_key),
        rule("OBJECT ENCODING key").judge(encoding),
        rule("OBJECT REFCOUNT key").seldom().judge(one_reference),
        rule("OBJECT IDLETIME key").seldom().judge(same_shape),
        rule("OBJECT FREQ key").seldom(),
        rule("DBSIZE"),
        rule("SELECT db").seldom(),
        rule("SWAPDB db db").seldom(),
        rule("FLUSHDB {SYNC | ASYNC}").seldom(),
        rule("FLUSHALL {SYNC | ASYNC}").seldom(),
    ]
}

/// A string that Redis 8.2 did not embed because of its long key stays so under a short one, where
/// [`crate::data::compare_encodings`] would not excuse it.
fn source_is_encoded_alike(pair: &mut Pair, request: &Request) -> bool {
    request.get(1).is_none_or(|key| {
        let (ours, peer) = pair.ask(&[b"OBJECT", b"ENCODING", key]);
        ours == peer || crate::data::compare_encodings(pair, key).is_err()
    })
}

/// Each server takes the other's payload in place of its own value, which must change nothing.
fn crosses(pair: &mut Pair, exchange: &Exchange<'_>) -> Verdict {
    same_shape(pair, exchange)?;
    let Some((ours, peer)) = exchange.ours.as_bytes().zip(exchange.peer.as_bytes()) else {
        return Ok(());
    };
    let restore = |payload| [b"RESTORE", &exchange.request[1][..], b"0", payload, b"REPLACE"];
    let (ours, peer) = (pair.ours.call(&restore(peer)), pair.peer.call(&restore(ours)));
    crate::replies::require(
        ours == peer && ours.to_string() == "OK",
        "a payload is refused",
        &ours,
        &peer,
    )
}
