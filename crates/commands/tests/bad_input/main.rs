//! Every data command in the table, sent random and edge arguments against keys of every type.
//!
//! Each request must give one well-formed reply without a panic or a huge allocation, and its
//! effects must make the same data on a replica whose clock and chance are different. `SEEDS=17`
//! repeats one seed, and `SEEDS=0..10000` makes a long run.

mod node;
mod requests;
mod syntax;

use std::alloc::System;
use std::collections::BTreeSet;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use redoubt_commands::table::{self, Command, Flags, Group, Handler};
use redoubt_protocol::{Frame, words};
use stats_alloc::{INSTRUMENTED_SYSTEM, StatsAlloc};

use crate::node::Node;

/// It counts for the whole process, so this file holds a single test.
#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

const DEFAULT_SEEDS: Range<u64> = 0..28;
const REQUESTS_PER_SEED: usize = 500;

type Request = Vec<Vec<u8>>;

struct Pair {
    primary: Node,
    replica: Node,
}

impl Pair {
    fn send(&mut self, request: &Request) -> Frame {
        let db = self.primary.db;
        let done = self.primary.run(request);
        for (db, removal) in done.expired {
            self.replica.db = db;
            self.replica.run(&removal);
        }
        self.replica.db = db;
        for effect in &done.effects {
            let reply = self.replica.run(effect).reply;
            assert!(!matches!(reply, Frame::Error(_)), "{} gave {reply}", show(effect));
        }
        self.replica.db = self.primary.db;
        done.reply
    }

    /// Requires that both hold the same under `key`.
    fn compare(&mut self, key: &[u8]) {
        let kind = self.ask_both("TYPE", key, "", 0).to_string();
        let reads: &[_] = match kind.as_str() {
            "none" => return,
            "string" => &[("GET", "", 0)],
            "list" => &[("LRANGE", "0 -1", 0)],
            "set" => &[("SMEMBERS", "", 1)],
            "hash" => &[("HGETALL", "", 2), ("HPEXPIRETIME", "FIELDS 6 a b c 0 1 2", 0)],
            "zset" => &[("ZRANGE", "0 -1 WITHSCORES", 0)],
            "stream" => &[("XRANGE", "- +", 0), ("XINFO GROUPS", "", 0)],
            "MBbloom--" => &[("BF.SCANDUMP", "0", 0), ("BF.SCANDUMP", "1", 0)],
            _ => panic!("nothing here reads a {kind}"),
        };
        for (command, rest, unordered_width) in reads.iter().chain(&[("PEXPIRETIME", "", 0)]) {
            self.ask_both(command, key, rest, *unordered_width);
        }
    }

    /// The reply that both give. With a width, it is rows of so many words in any order.
    fn ask_both(&mut self, command: &str, key: &[u8], rest: &str, width: usize) -> Frame {
        let split = |text: &str| words::split(text.as_bytes()).unwrap();
        let request = [split(command), vec![key.to_vec()], split(rest)].concat();
        let [ours, theirs] =
            [self.send(&request), self.replica.read_beside(&self.primary, &request)].map(|reply| {
                let Some(words) = reply.as_array().filter(|_| width > 0) else { return reply };
                let mut rows: Vec<_> = words.chunks(width).collect();
                rows.sort_by_key(|row| row[0].as_bytes());
                Frame::Array(rows.concat())
            });
        assert!(ours == theirs, "{} gives {ours}, but on the replica {theirs}", show(&request));
        ours
    }
}

fn show(request: &Request) -> String {
    let shown = request.iter().map(|word| words::quote(&word[..word.len().min(80)]).to_string());
    shown.collect::<Vec<_>>().join(" ")
}

/// Runs one seed, and adds to `parsed` the commands that got beyond their syntax.
fn run_seed(seed: u64, commands: &[&'static Command], parsed: &mut BTreeSet<&'static str>) {
    let mut rng = SmallRng::seed_from_u64(seed);
    let mut pair = Pair { primary: Node::new(seed, 1), replica: Node::new(seed, 2) };
    // Half of the requests come from one group, so that its data has time to build up.
    let groups: BTreeSet<Group> = commands.iter().map(|command| command.group).collect();
    let group = groups.iter().cycle().nth(seed as usize / 2).unwrap();
    let favoured: Vec<_> = commands.iter().copied().filter(|row| row.group == *group).collect();

    for _ in 0..REQUESTS_PER_SEED {
        let command = *if rng.random() { &favoured } else { commands }.choose(&mut rng).unwrap();
        if !rng.random_ratio(1, requests::rarity(command)) {
            continue;
        }
        pair.primary.wait(rng.random_range(0..20));
        let dumped = pair.send(&vec![b"DUMP".into(), requests::any_key(&mut rng)]);
        let request = requests::generate(command, dumped.as_bytes().unwrap_or(b"\0\0"), &mut rng);
        let step = AssertUnwindSafe(|| {
            let reply = pair.send(&request);
            if !matches!(&reply, Frame::Error(text) if text.contains("syntax") || text.contains("number of arg"))
            {
                parsed.insert(command.name);
            }
            if command.flags.intersects(Flags::WRITE | Flags::MAY_REPLICATE) {
                let args: Vec<_> = request.iter().map(Vec::as_slice).collect();
                let keys =
                    command.check_arity(args.len()).ok().and_then(|()| command.exact_keys(&args));
                keys.iter().flatten().for_each(|(key, _)| pair.compare(key));
            }
        });
        assert!(catch_unwind(step).is_ok(), "SEEDS={seed} failed at {}", show(&request));
    }
    for db in 0..node::DATABASES {
        pair.primary.db = db;
        [pair.primary.keys_of(db), pair.replica.keys_of(db)]
            .concat()
            .iter()
            .for_each(|key| pair.compare(key));
    }
}

fn seeds() -> Range<u64> {
    let Ok(text) = std::env::var("SEEDS") else { return DEFAULT_SEEDS };
    let number = |text: &str| text.parse::<u64>().expect("SEEDS to be like 17 or 0..10000");
    match text.split_once("..") {
        Some((start, end)) => number(start)..number(end),
        None => number(&text)..number(&text) + 1,
    }
}

#[test]
fn any_arguments_get_one_reply_and_effects_that_reproduce_the_data() {
    let is_data = |row: &&Command| matches!(row.handler, Handler::Data(_) | Handler::Blocking(_));
    let commands: Vec<_> = table::all().iter().copied().filter(is_data).collect();
    let mut parsed = BTreeSet::new();
    seeds().for_each(|seed| run_seed(seed, &commands, &mut parsed));
    if seeds() == DEFAULT_SEEDS {
        let names = commands.iter().filter(|row| !row.syntax.is_empty()).map(|row| row.name);
        let missed: Vec<_> = names.filter(|name| !parsed.contains(name)).collect();
        assert!(missed.is_empty(), "no request written from the syntax of {missed:?} was parsed");
    }
}
