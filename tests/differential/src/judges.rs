//! What makes two replies to one request equally right.
//!
//! A judge sees only replies that are not errors. Where chance or the clock has made the servers'
//! data differ, it also brings them back into step.

use std::time::Instant;

use redoubt_harness::{Connection, Frame};

use crate::pair::Pair;
use crate::replies::{agree, compare, have_same_shape, leaves, require, sorted_rows};
use crate::{Request, Verdict, data};

/// A request and the two replies to it.
pub struct Exchange<'a> {
    pub request: &'a Request,
    pub sent: Instant,
    pub ours: Frame,
    pub peer: Frame,
}

/// Compares the replies of an exchange.
pub type Judge = fn(&mut Pair, &Exchange<'_>) -> Verdict;

impl Exchange<'_> {
    fn require(&self, holds: bool, what: &str) -> Verdict {
        require(holds, what, &self.ours, &self.peer)
    }

    /// Whether two times in units of `unit` milliseconds differ by no more than the moments at which
    /// the servers read their clocks can explain. Negative ones are codes, and must be equal.
    fn are_close(&self, ours: &Frame, peer: &Frame, unit: u64) -> bool {
        let slack = (self.sent.elapsed().as_millis() as u64 + 1).div_ceil(unit);
        match (ours, peer) {
            (&Frame::Integer(a @ 0..), &Frame::Integer(b @ 0..)) => a.abs_diff(b) <= slack,
            (Frame::Array(a), Frame::Array(b)) => {
                a.len() == b.len() && a.iter().zip(b).all(|(a, b)| self.are_close(a, b, unit))
            }
            _ => ours == peer,
        }
    }
}

/// The replies are the same.
pub fn equal(_: &mut Pair, exchange: &Exchange<'_>) -> Verdict {
    compare("the replies differ", &exchange.ours, &exchange.peer)
}

/// The replies have the same types and sizes.
pub fn same_shape(_: &mut Pair, exchange: &Exchange<'_>) -> Verdict {
    exchange.require(have_same_shape(&exchange.ours, &exchange.peer), "the shapes differ")
}

/// The replies hold the same rows of `WIDTH` words, in any order.
pub fn unordered<const WIDTH: usize>(pair: &mut Pair, exchange: &Exchange<'_>) -> Verdict {
    same_shape(pair, exchange)?;
    let rows = |reply| Frame::Array(sorted_rows(&leaves(reply), WIDTH));
    compare("the sorted replies differ", &rows(&exchange.ours), &rows(&exchange.peer))
}

/// Scans that are followed to their ends find the same rows of `WIDTH` words.
pub fn scan<const WIDTH: usize>(pair: &mut Pair, exchange: &Exchange<'_>) -> Verdict {
    let finish = |connection: &mut Connection, first: &Frame| {
        let (mut request, mut reply, mut found) = (exchange.request.clone(), first.clone(), vec![]);
        let cursor_at = if request[0].eq_ignore_ascii_case(b"SCAN") { 1 } else { 2 };
        for _ in 0..100_000 {
            let Some([Frame::Bulk(cursor), Frame::Array(words)]) = reply.as_array() else { break };
            found.extend_from_slice(words);
            if cursor == b"0" {
                let mut rows = sorted_rows(&found, WIDTH);
                rows.dedup();
                return Ok(Frame::Array(rows));
            }
            request[cursor_at].clone_from(cursor);
            reply = connection.call(&request);
        }
        Err(format!("a scan did not end well: {reply}"))
    };
    let ours = finish(&mut pair.ours, &exchange.ours)?;
    compare("the whole scans differ", &ours, &finish(&mut pair.peer, &exchange.peer)?)
}

/// The replies are the same, and the first key's deadlines are close. They are then made equal, so
/// that everything else can compare deadlines exactly.
pub fn sets_deadline(pair: &mut Pair, exchange: &Exchange<'_>) -> Verdict {
    equal(pair, exchange)?;
    let key = &exchange.request[1][..];
    let (ours, peer) = pair.ask(&[b"PEXPIRETIME", key]);
    require(exchange.are_close(&ours, &peer, 1), "the deadlines differ", &ours, &peer)?;
    if ours != peer {
        pair.ours.call(&[b"PEXPIREAT", key, peer.to_string().as_bytes()]);
    }
    Ok(())
}

/// Like [`sets_deadline`], for the fields that the request names.
pub fn sets_field_deadlines(pair: &mut Pair, exchange: &Exchange<'_>) -> Verdict {
    equal(pair, exchange)?;
    let key = &exchange.request[1][..];
    for field in &exchange.request[2..] {
        let (ours, peer) = pair.ask(&[b"HPEXPIRETIME", key, b"FIELDS", b"1", field]);
        require(exchange.are_close(&ours, &peer, 1), "the deadlines differ", &ours, &peer)?;
        if ours != peer {
            let deadline = leaves(&peer)[0].to_string();
            pair.ours.call(&[b"HPEXPIREAT", key, deadline.as_bytes(), b"FIELDS", b"1", field]);
        }
    }
    Ok(())
}

/// The replies are close times, in units of `UNIT` milliseconds.
pub fn time_left<const UNIT: u64>(_: &mut Pair, exchange: &Exchange<'_>) -> Verdict {
    exchange.require(exchange.are_close(&exchange.ours, &exchange.peer, UNIT), "the times differ")
}

/// The replies name the same encoding, as far as Redis 8.2 follows 7.4.
pub fn encoding(pair: &mut Pair, exchange: &Exchange<'_>) -> Verdict {
    data::compare_encodings(pair, &exchange.request[2])
}

/// We share no values, so every key that exists has one reference.
pub fn one_reference(pair: &mut Pair, exchange: &Exchange<'_>) -> Verdict {
    same_shape(pair, exchange)?;
    exchange.require(matches!(exchange.ours, Frame::Null | Frame::Integer(1)), "the count is not 1")
}

/// Our reply is a key that the peer has, unless it has none.
pub fn random_key(pair: &mut Pair, exchange: &Exchange<'_>) -> Verdict {
    same_shape(pair, exchange)?;
    let exists = |key: &[u8]| pair.peer.call(&[b"EXISTS", key]) == Frame::Integer(1);
    exchange.require(exchange.ours.as_bytes().is_none_or(exists), "there is no such key")
}

/// For `COMMAND key [count [WITH...]]`: we pick as many as the peer, all from the collection, and
/// none twice unless the count is negative.
pub fn random_picks(pair: &mut Pair, exchange: &Exchange<'_>) -> Verdict {
    same_shape(pair, exchange)?;
    if exchange.ours == Frame::Null {
        return Ok(());
    }
    let request = exchange.request;
    let width = if request.len() > 3 { 2 } else { 1 };
    let mut pick_all = request[..2].to_vec();
    pick_all.push(b"1000000000".to_vec());
    pick_all.extend(request.get(3).cloned());
    let all = sorted_rows(&leaves(&pair.peer.call(&pick_all)), width);
    let picks = sorted_rows(&leaves(&exchange.ours), width);
    let are_known = picks.iter().all(|pick| all.iter().any(|row| agree(pick, row)));
    exchange.require(are_known, "a pick is not in the collection")?;
    let may_repeat = request.get(2).is_some_and(|count| count.starts_with(b"-"));
    exchange.require(may_repeat || picks.windows(2).all(|two| two[0] != two[1]), "a pick repeats")
}

/// For SPOP: each server's reply and what it has left add up to the same set. Both then get the
/// same members, chosen without chance so that a seed repeats.
pub fn random_pops(pair: &mut Pair, exchange: &Exchange<'_>) -> Verdict {
    same_shape(pair, exchange)?;
    let key = &exchange.request[1][..];
    let (ours_left, peer_left) = pair.ask(&[b"SMEMBERS", key]);
    let before =
        |popped, left| Frame::Array(sorted_rows(&[leaves(popped), leaves(left)].concat(), 1));
    let members = before(&exchange.peer, &peer_left);
    compare("popped and left do not add up", &before(&exchange.ours, &ours_left), &members)?;

    let (ours_deadline, deadline) = pair.ask(&[b"PEXPIRETIME", key]);
    compare("the deadlines differ", &ours_deadline, &deadline)?;
    let kept = &leaves(&members)[..leaves(&peer_left).len()];
    if !kept.is_empty() {
        let mut add = vec![b"SADD", key];
        add.extend(kept.iter().filter_map(Frame::as_bytes));
        pair.tell(&[b"DEL", key]);
        pair.tell(&add);
    }
    if let Frame::Integer(deadline @ 0..) = deadline {
        pair.tell(&[b"PEXPIREAT", key, deadline.to_string().as_bytes()]);
    }
    Ok(())
}
