//! Running a scenario on many seeds.

use std::env;
use std::panic::{RefUnwindSafe, catch_unwind};

use crate::Verdict;

/// The first of `count` seeds on which the scenario fails or panics, and why.
pub fn first_failure(
    count: u64,
    scenario: impl Fn(u64) -> Verdict + RefUnwindSafe,
) -> Option<(u64, String)> {
    (0..count).find_map(|seed| Some((seed, run(seed, &scenario).err()?)))
}

/// Panics with the first seed that fails. The variable `SEEDS` replaces `count`, and `SEED` runs one
/// seed alone.
#[track_caller]
pub fn check_seeds(count: u64, scenario: impl Fn(u64) -> Verdict + RefUnwindSafe) {
    let variable = |name| env::var(name).ok().map(|text| text.parse::<u64>().expect("a number"));
    let failure = match variable("SEED") {
        Some(seed) => run(seed, &scenario).err().map(|fault| (seed, fault)),
        None => first_failure(variable("SEEDS").unwrap_or(count), scenario),
    };
    if let Some((seed, fault)) = failure {
        panic!("{fault}\nRun it again with SEED={seed}");
    }
}

fn run(seed: u64, scenario: &(impl Fn(u64) -> Verdict + RefUnwindSafe)) -> Verdict {
    catch_unwind(|| scenario(seed)).unwrap_or_else(|_| Err("it panicked".into()))
}
