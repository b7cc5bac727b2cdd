//! Resident bytes for each item stored.

use std::time::Instant;

use super::Better::Lower;
use super::{Column, Experiment, Trial};
use crate::Result;
use crate::load::{Answer, Generator};
use crate::subject::wait_until;

/// The growth of the process from empty to full, divided by the number of items.
pub const MEMORY: Experiment = Experiment {
    group: "memory",
    heading: "Memory",
    headline: 0,
    columns: &[Column("resident bytes per item", 1, Lower)],
    measure,
};

/// How much of that growth is left when nine of every ten keys have been deleted.
pub const SHRINKING: Experiment = Experiment {
    group: "memory",
    heading: "Memory after deleting",
    headline: 0,
    columns: &[Column("resident % left", 1, Lower)],
    measure: |trial| {
        let empty = trial.subject.resident_bytes()?;
        trial.for_each_item(trial.workload.fill)?;
        let full = settled_size(trial)?.saturating_sub(empty);
        let mut generator = Generator::connect(trial.subject, 4, 64)?;
        generator.for_items(
            ("DEL key:############", Answer::One),
            (0..trial.items).filter(|item| item % 10 != 0),
        )?;
        drop(generator);
        Ok(vec![100.0 * settled_size(trial)?.saturating_sub(empty) as f64 / full as f64])
    },
};

fn measure(trial: &Trial<'_>) -> Result<Vec<f64>> {
    let empty = trial.subject.resident_bytes()?;
    trial.for_each_item(trial.workload.fill)?;
    let full = settled_size(trial)?;
    Ok(vec![full.saturating_sub(empty) as f64 / trial.items as f64])
}

/// A server finishes rehashing and returns freed pages at its leisure, so its size counts only once
/// it has stopped falling.
fn settled_size(trial: &Trial<'_>) -> Result<u64> {
    let (mut size, mut level, mut since) = (0, u64::MAX, Instant::now());
    let quiet_time = trial.duration.min(redoubt_harness::PATIENCE / 4);
    wait_until("the server's size is level", || {
        size = trial.subject.resident_bytes()?;
        if size < level - level / 1000 {
            (level, since) = (size, Instant::now());
        }
        Ok(since.elapsed() >= quiet_time)
    })?;
    Ok(size)
}
