//! Running a scenario on many seeds.

use std::env;
use std::ops::Range;
use std::panic::{RefUnwindSafe, catch_unwind};

use crate::Verdict;

/// The first of `count` seeds on which the scenario fails or panics, and why.
pub fn first_failure(
    count: u64,
    scenario: impl Fn(u64) -> Verdict + RefUnwindSafe,
) -> Option<(u64, String)> {
    first_failure_among(0..count, scenario)
}

fn first_failure_among(
    mut seeds: Range<u64>,
    scenario: impl Fn(u64) -> Verdict + RefUnwindSafe,
) -> Option<(u64, String)> {
    seeds.find_map(|seed| Some((seed, run(seed, &scenario).err()?)))
}

/// Panics with the first seed that fails. The variable `SEEDS` replaces `count`, and `SEED` gives the
/// first seed, which without `SEEDS` is the only one.
#[track_caller]
pub fn check_seeds(count: u64, scenario: impl Fn(u64) -> Verdict + RefUnwindSafe) {
    let variable = |name| env::var(name).ok().map(|text| text.parse::<u64>().expect("a number"));
    let (first, count) = variable("SEED").map_or((0, count), |first| (first, 1));
    let seeds = first..first + variable("SEEDS").unwrap_or(count);
    if let Some((seed, fault)) = first_failure_among(seeds, scenario) {
        panic!("{fault}\nRun it again with SEED={seed}");
    }
}

fn run(seed: u64, scenario: &(impl Fn(u64) -> Verdict + RefUnwindSafe)) -> Verdict {
    catch_unwind(|| scenario(seed)).unwrap_or_else(|_| Err("it panicked".into()))
}
