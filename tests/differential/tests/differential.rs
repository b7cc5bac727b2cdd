//! Redoubt against Redis 8.2, and against Valkey for what Redis 8.2 lacks.
//!
//! `SEEDS=17` repeats one seed, and `SEEDS=0..10000` makes a long run:
//!
//! ```sh
//! SEEDS=0..10000 cargo test --workspace --test differential -- --ignored
//! ```

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use redoubt_differential::{run_seed, run_seed_through};
use redoubt_harness::{Connection, Launch, Server, cluster, peers, proxy};

/// Each family on both protocols, with default and with tiny thresholds, twice over.
const DEFAULT_SEEDS: Range<u64> = 0..48;

/// Each family once, with the protocols and thresholds in turn.
const DEFAULT_PROXY_SEEDS: [u64; 11] = [0, 5, 10, 15, 16, 21, 26, 31, 32, 37, 42];

fn seeds(default: impl IntoIterator<Item = u64>) -> Vec<u64> {
    let Ok(text) = std::env::var("SEEDS") else { return default.into_iter().collect() };
    let number = |text: &str| text.parse::<u64>().expect("SEEDS to be like 17 or 0..10000");
    match text.split_once("..") {
        Some((start, end)) => (number(start)..number(end)).collect(),
        None => vec![number(&text)],
    }
}

#[test]
#[ignore = "needs the peers"]
fn random_commands_do_what_they_do_in_redis() {
    let peer = Launch::peer(peers::REDIS_8).start();
    run_seeds(seeds(DEFAULT_SEEDS), Server::start(&[]), |seed, ours| run_seed(seed, ours, &peer));
}

#[test]
#[ignore = "needs the peers"]
fn random_commands_through_the_proxy_do_what_they_do_in_one_redis() {
    let (nodes, peer) = (cluster::formed(&[]), Launch::peer(peers::REDIS_8).start());
    run_seeds(seeds(DEFAULT_PROXY_SEEDS), proxy::start(&nodes[0], &[]), |seed, ours| {
        run_seed_through(seed, ours, &nodes, &peer)
    });
}

fn run_seeds(seeds: Vec<u64>, mut ours: Server, run: impl Fn(u64, &Server) -> Result<(), String>) {
    assert!(!seeds.is_empty(), "SEEDS names no seed");
    let mut failed = Vec::new();
    for seed in seeds {
        let outcome = catch_unwind(AssertUnwindSafe(|| run(seed, &ours)));
        if let Err(failure) = outcome.unwrap_or_else(|_| panic!("seed {seed} did not finish")) {
            println!("--- seed {seed} ---\n{failure}\n");
            failed.push(seed);
        }
        assert_eq!(ours.exit_status(), None, "seed {seed} ended the server");
    }
    assert!(failed.is_empty(), "these seeds failed; repeat one with SEEDS=n: {failed:?}");
}

/// Valkey has no DELEX, so it is sent the command that means the same.
#[test]
#[ignore = "needs the peers"]
fn comparing_commands_do_what_they_do_in_valkey() {
    let (ours, peer) = (Server::start(&[]), Launch::peer(peers::VALKEY_9).start());
    let (mut ours, mut peer) = (ours.connect(), peer.connect());
    let states =
        ["PING", "SET k a", "SET k 7", "SET k \"\"", "SET k a EXAT 9000000000", "SADD k a"];
    for value in ["a", "A", "aa", "7", "07", "\"\""] {
        for (own, equivalent) in [
            ("DELIFEQ k ?", None),
            ("DELEX k IFEQ ?", Some("DELIFEQ k ?")),
            ("DELEX k", Some("DEL k")),
            ("SET k new IFEQ ?", None),
            ("SET k new IFEQ ? GET KEEPTTL", None),
            ("SET k new NX IFEQ ?", None),
        ] {
            for state in states {
                let transcript = |connection: &mut Connection, command: &str| {
                    ["DEL k", state, &command.replace('?', value), "GET k", "EXPIRETIME k"]
                        .map(|command| connection.run(command))
                };
                assert_eq!(
                    transcript(&mut ours, own),
                    transcript(&mut peer, equivalent.unwrap_or(own)),
                    "{own} with {value}, after {state}"
                );
            }
        }
    }
}
