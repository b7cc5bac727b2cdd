//! Compares everything that two servers hold: keys, types, contents, encodings and deadlines.

use std::collections::BTreeSet;

use redoubt_harness::Frame;
use redoubt_protocol::words::quote;

use crate::Verdict;
use crate::pair::Pair;
use crate::replies::{compare, leaves, sorted_rows};
use crate::vocabulary::DATABASES;

/// Finds a key that differs, and says how. Leaves `pair` in another database.
pub fn compare_all(pair: &mut Pair) -> Result<(), (Vec<u8>, String)> {
    compare_each(pair, |pair, key| {
        compare_contents(pair, key).and_then(|()| compare_encodings(pair, key))
    })
}

/// Like [`compare_all`], but only in what `compare_key` looks at.
pub fn compare_each(
    pair: &mut Pair,
    compare_key: fn(&mut Pair, &[u8]) -> Verdict,
) -> Result<(), (Vec<u8>, String)> {
    for database in DATABASES {
        if pair.is_proxied && database != "0" {
            continue;
        }
        pair.ask(&[b"SELECT", database.as_bytes()]);
        let (ours, peer) = pair.ask(&[b"KEYS", b"*"]);
        let keys = [leaves(&ours), leaves(&peer)].concat();
        for key in keys.iter().filter_map(Frame::as_bytes).collect::<BTreeSet<_>>() {
            compare_key(pair, key).map_err(|how| {
                (key.to_vec(), format!("{} in database {database}: {how}", quote(key)))
            })?;
        }
    }
    Ok(())
}

/// Compares the type, the value and the deadline.
pub fn compare_contents(pair: &mut Pair, key: &[u8]) -> Verdict {
    let (ours, kind) = pair.ask(&[b"TYPE", key]);
    compare("the types differ", &ours, &kind)?;

    let (read, unordered_width): (&[&[u8]], _) = match kind.as_str() {
        Some("string") => (&[b"GET", key], None),
        Some("list") => (&[b"LRANGE", key, b"0", b"-1"], None),
        Some("hash") => (&[b"HGETALL", key], Some(2)),
        Some("set") => (&[b"SMEMBERS", key], Some(1)),
        Some("stream") => (&[b"XRANGE", key, b"-", b"+"], None),
        Some("zset") => (&[b"ZRANGE", key, b"0", b"-1", b"WITHSCORES"], None),
        _ => return Err(format!("no way to read a key of type {kind}")),
    };
    let contents = |reply: Frame| match unordered_width {
        Some(width) => Frame::Array(sorted_rows(&leaves(&reply), width)),
        None => reply,
    };
    let (ours, peer) = pair.ask(read);
    compare("the contents differ", &contents(ours), &contents(peer))?;
    if kind.as_str() == Some("hash") {
        compare_field_deadlines(pair, key)?;
    }

    let (ours, peer) = pair.ask(&[b"PEXPIRETIME", key]);
    compare("the deadlines differ", &ours, &peer)
}

/// Redis 7.0 has no such deadlines, and no command to ask for them.
fn compare_field_deadlines(pair: &mut Pair, key: &[u8]) -> Verdict {
    let fields = leaves(&pair.peer.call(&[b"HKEYS", key]));
    let count = fields.len().to_string();
    let mut request = vec![b"HPEXPIRETIME", key, b"FIELDS", count.as_bytes()];
    request.extend(fields.iter().filter_map(Frame::as_bytes));
    let (ours, mut peer) = pair.ask(&request);
    if matches!(&peer, Frame::Error(error) if error.starts_with("ERR unknown command")) {
        peer = Frame::Array(vec![Frame::Integer(-1); fields.len()]);
    }
    compare("the deadlines of the fields differ", &ours, &peer)
}

/// Redis 7.4 embeds any string of up to 44 bytes, and so do we. Redis 8.2 does only while the key
/// and its deadline fit beside it. It also makes a hash `listpackex` on any attempt to set a
/// deadline, and we only once one is set.
pub fn compare_encodings(pair: &mut Pair, key: &[u8]) -> Verdict {
    let (ours, peer) = pair.ask(&[b"OBJECT", b"ENCODING", key]);
    if (ours.as_str(), peer.as_str()) == (Some("listpack"), Some("listpackex")) {
        return Ok(());
    }
    if (ours.as_str(), peer.as_str()) == (Some("embstr"), Some("raw"))
        && let Frame::Integer(len @ ..=44) = pair.peer.call(&[b"STRLEN", key])
        && len as usize + key.len() > 32
    {
        return Ok(());
    }
    compare("the encodings differ", &ours, &peer)
}
