//! How well eviction chooses, with room for a tenth of the keys.

use std::time::{Duration, Instant};

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use redoubt_harness::{Connection, Frame};

use super::Better::{Higher, Neither};
use super::{Column, Experiment, Trial};
use crate::Result;
use crate::load::Generator;

/// A client reads keys by Zipf's law with exponent 1, and stores those that it misses. The limit is
/// the memory that each server needs for a tenth of the keys. Every server gets the same requests at
/// the same pace, since recency is kept in whole seconds.
pub const HIT_RATE: Experiment = Experiment {
    group: "eviction",
    heading: "Eviction",
    headline: 0,
    columns: &[
        Column("hit rate %", 2, Higher),
        Column("resident keys", 0, Neither),
        Column("memory % of limit", 2, Neither),
    ],
    measure,
};

const KEYS_PER_READ: usize = 100;
const PACE: Duration = Duration::from_millis(2);

fn measure(trial: &Trial<'_>) -> Result<Vec<f64>> {
    let &Trial { subject, workload, items, duration, .. } = trial;
    let mut client = Connection::over(subject.connect()?);
    Generator::connect(subject, 1, 16)?.for_each_item(workload.fill, items / 10)?;
    let limit = client.info_number("used_memory");
    subject.run(&format!("CONFIG SET maxmemory {limit}"))?;

    let sums: Vec<f64> = (1..=items)
        .scan(0.0, |sum, rank| Some(std::mem::replace(sum, *sum + 1.0 / rank as f64)))
        .collect();
    let (mut rng, value) = (SmallRng::seed_from_u64(0), "v".repeat(100));
    // The most popular keys are not the ones that were stored first.
    let mut next_key = || {
        let drawn = rng.random_range(0.0..sums[sums.len() - 1]);
        format!("key:{:012}", sums.len() - sums.partition_point(|&sum| sum <= drawn))
    };
    let (start, reads) = (Instant::now(), 2 * (duration * 4).div_duration_f64(PACE) as u32);
    let (mut misses, mut peak) = (0, 0);
    for read in 0..reads {
        std::thread::sleep((start + PACE * read).saturating_duration_since(Instant::now()));
        let request: Vec<String> =
            std::iter::once("MGET".into()).chain((0..KEYS_PER_READ).map(|_| next_key())).collect();
        let found = client.call(&request);
        let found = found.as_array().ok_or_else(|| format!("MGET gave {found}"))?;
        let missed: Vec<_> =
            request[1..].iter().zip(found).filter(|(_, value)| **value == Frame::Null).collect();
        missed.iter().for_each(|(key, _)| client.send_args(&["SET", key, &value]));
        missed.iter().for_each(|_| client.check("=> OK"));
        if read >= reads / 2 {
            misses += missed.len();
        }
        if read % 100 == 0 {
            peak = peak.max(client.info_number("used_memory"));
        }
    }
    let resident = client.run("DBSIZE").as_integer().ok_or("DBSIZE gave no number")?;
    Ok(vec![
        100.0 - 100.0 * misses as f64 / f64::from(reads / 2) / KEYS_PER_READ as f64,
        resident as f64,
        100.0 * peak as f64 / limit as f64,
    ])
}
