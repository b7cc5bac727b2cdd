//! Redoubt against Redis 8.2, and against Valkey for what Redis 8.2 lacks.
//!
//! `SEEDS=17` repeats one seed, and `SEEDS=0..10000` makes a long run:
//!
//! ```sh
//! SEEDS=0..10000 cargo test --workspace --test differential -- --ignored
//! ```

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use redoubt_differential::run_seed;
use redoubt_harness::{Connection, Launch, Server, peers};

/// Each family on both protocols, with default and with tiny thresholds, twice over.
const DEFAULT_SEEDS: Range<u64> = 0..48;

fn seeds() -> Range<u64> {
    let Ok(text) = std::env::var("SEEDS") else { return DEFAULT_SEEDS };
    let number = |text: &str| text.parse::<u64>().expect("SEEDS to be like 17 or 0..10000");
    match text.split_once("..") {
        Some((start, end)) => number(start)..number(end),
        None => number(&text)..number(&text) + 1,
    }
}

#[test]
#[ignore = "needs the peers"]
fn random_commands_do_what_they_do_in_redis() {
    assert!(!seeds().is_empty(), "SEEDS names no seed");
    let (mut ours, peer) = (Server::start(&[]), Launch::peer(peers::REDIS_8).start());
    let mut failed = Vec::new();
    for seed in seeds() {
        let outcome = catch_unwind(AssertUnwindSafe(|| run_seed(seed, &ours, &peer)));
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
