//! Runs one seed: chooses its protocol, thresholds and families, and sends its commands.

use std::time::Instant;

use rand::rngs::SmallRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use redoubt_harness::{Frame, Server};

use crate::history::{keys_of, typed};
use crate::judges::{self, Exchange};
use crate::pair::Pair;
use crate::rule::Rule;
use crate::vocabulary::is_key;
use crate::{Request, Verdict, data, families};

const COMMANDS: usize = 1000;
const COMMANDS_BETWEEN_DATA_CHECKS: usize = 40;

/// Each threshold of an encoding, with its default and some tiny values. An intset may always hold
/// as much as a listpack, or the encoding of a union would depend on the order of a hash table.
const THRESHOLDS: [(&str, &str, &[&str]); 8] = [
    ("hash-max-listpack-entries", "512", &["0", "4", "12"]),
    ("hash-max-listpack-value", "64", &["0", "8", "20", "64"]),
    ("list-max-listpack-size", "-2", &["0", "1", "2", "5", "16", "-1"]),
    ("set-max-intset-entries", "512", &["12", "20"]),
    ("set-max-listpack-entries", "128", &["0", "4", "12"]),
    ("set-max-listpack-value", "64", &["0", "8", "20", "64"]),
    ("zset-max-listpack-entries", "128", &["0", "4", "12"]),
    ("zset-max-listpack-value", "64", &["0", "8", "20", "64"]),
];

/// Empties both servers and sends them the commands of `seed`. Odd seeds speak RESP3, and every
/// second pair of seeds has tiny thresholds.
///
/// A failure gives the commands that led to it, ready for `redis-cli`, and then the difference.
pub fn run_seed(seed: u64, ours: &Server, peer: &Server) -> Result<(), String> {
    run(seed, ours, &[], peer)
}

/// Like [`run_seed`], through a proxy for these `nodes`. Requests that no cluster takes are left
/// out, so two seeds in three put their keys into one slot.
pub fn run_seed_through(
    seed: u64,
    proxy: &Server,
    nodes: &[Server],
    peer: &Server,
) -> Result<(), String> {
    run(seed, proxy, nodes, peer)
}

fn run(seed: u64, ours: &Server, nodes: &[Server], peer: &Server) -> Result<(), String> {
    let mut rng = SmallRng::seed_from_u64(seed);
    let connect = || Pair { is_proxied: !nodes.is_empty(), ..Pair::connect(ours, peer) };
    let (mut pair, mut inspector) = (connect(), connect());
    set_up(&mut pair, nodes, seed, &mut rng);
    let mut left_out = 0;
    let rules = choose_rules(seed, &mut rng);
    let failure = |pair: &Pair, keys: &[Vec<u8>], how: String| {
        format!("{}seed {seed} failed at {how}", pair.history.leading_to(keys))
    };
    for sent in 1..=COMMANDS {
        let rule = rules.choose_weighted(&mut rng, |rule| rule.weight).expect("a rule");
        let mut request = rule.generate(&mut rng);
        if pair.is_proxied && !seed.is_multiple_of(3) {
            for key in request.iter_mut().filter(|word| !word.is_empty() && is_key(word)) {
                key.extend_from_slice(b"{t}");
            }
        }
        if let Err(how) = exchange(&mut pair, rule, &request, &mut left_out) {
            let keys: Vec<_> = keys_of(&request).cloned().collect();
            let how = format!("{}: {how}\n  rule: {}", typed(&request), rule.text);
            return Err(failure(&pair, &keys, how));
        }
        if sent % COMMANDS_BETWEEN_DATA_CHECKS == 0 {
            data::compare_all(&mut inspector).map_err(|(key, how)| failure(&pair, &[key], how))?;
        }
    }
    if left_out > COMMANDS / 2 {
        return Err(format!("seed {seed} had {left_out} of its requests refused by the proxy"));
    }
    Ok(())
}

fn set_up(pair: &mut Pair, nodes: &[Server], seed: u64, rng: &mut SmallRng) {
    let mut configure = "CONFIG SET".to_owned();
    for (name, default, tiny) in THRESHOLDS {
        let value = if seed & 2 == 0 { default } else { tiny.choose(rng).expect("a value") };
        configure += &format!(" {name} {value}");
    }
    for command in ["FLUSHALL", &configure, &format!("HELLO {}", 2 + seed % 2)] {
        if pair.is_proxied && command == configure {
            let transcript = format!("{command} => OK");
            nodes.iter().for_each(|node| node.connect().check(&transcript));
            pair.peer.check(&transcript);
            continue;
        }
        let (ours, peer) = pair.tell(&command.split(' ').map(str::as_bytes).collect::<Vec<_>>());
        assert!(!is_error(&ours) && !is_error(&peer), "{command} gave {ours} and {peer}");
    }
}

/// One family in turn and perhaps a few more: a seed that dwells on few types builds deeper states.
fn choose_rules(seed: u64, rng: &mut SmallRng) -> Vec<Rule> {
    let mut families = families::typed();
    let main = families.remove((seed / 4 % families.len() as u64) as usize);
    families.shuffle(rng);
    families.truncate(rng.random_range(0..=2));
    families.into_iter().chain([main, families::generic()]).flatten().collect()
}

fn exchange(pair: &mut Pair, rule: &Rule, request: &Request, left_out: &mut usize) -> Verdict {
    if !(rule.precondition)(pair, request) {
        return Ok(());
    }
    let sent = Instant::now();
    let Some((ours, peer)) = pair.offer(&request.iter().map(Vec::as_slice).collect::<Vec<_>>())
    else {
        *left_out += 1;
        return Ok(());
    };
    let peer = as_in_redis_7(peer);
    let judge = if is_error(&ours) || is_error(&peer) { judges::equal } else { rule.judge };
    judge(pair, &Exchange { request, sent, ours, peer })
}

/// Undoes the rewording of an error since Redis 7.4.
fn as_in_redis_7(reply: Frame) -> Frame {
    match reply {
        Frame::Error(text) => Frame::Error(text.replace("an ID, '+', or '$'", "an ID or '$'")),
        other => other,
    }
}

fn is_error(reply: &Frame) -> bool {
    matches!(reply, Frame::Error(_))
}
