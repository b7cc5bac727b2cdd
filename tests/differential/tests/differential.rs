//! Redoubt against Redis 8.2.
//!
//! `SEEDS=17` repeats one seed, and `SEEDS=0..10000` makes a long run:
//!
//! ```sh
//! SEEDS=0..10000 cargo test --workspace --test differential -- --ignored
//! ```

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use redoubt_differential::run_seed;
use redoubt_harness::{Launch, Server, peers};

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
