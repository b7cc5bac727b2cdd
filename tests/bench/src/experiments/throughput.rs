//! Operations a second, their cost in CPU, and their latency.

use super::Better::{Higher, Lower, Neither};
use super::{Column, Experiment, Trial};
use crate::Result;
use crate::load::Generator;

/// A latency runs from sending a pipeline to its last reply. A server that is busy for much less
/// than all the time was held back by the load generator or by the machine.
pub const THROUGHPUT: Experiment = Experiment {
    group: "throughput",
    heading: "Throughput",
    columns: &[
        Column("ops/s", 0, Higher),
        Column("ops/CPU-s", 0, Higher),
        Column("server busy %", 0, Neither),
        Column("p50 ms", 2, Lower),
        Column("p99 ms", 2, Lower),
        Column("p99.9 ms", 2, Lower),
    ],
    measure,
};

pub(super) fn measure(trial: &Trial<'_>) -> Result<Vec<f64>> {
    let &Trial { subject, workload, items, duration } = trial;
    trial.for_each_item(workload.fill)?;
    let mut generator = Generator::connect(subject, workload.connections, workload.pipeline)?;
    // Warms the caches, and lets the rehashing that the filling began come to an end.
    generator.at_random(workload.steps, items, duration / 3)?;

    let cpu_before = subject.cpu_time()?;
    let tally = generator.at_random(workload.steps, items, duration)?;
    let cpu = (subject.cpu_time()? - cpu_before).as_secs_f64();

    let (operations, elapsed) = (tally.replies as f64, tally.elapsed.as_secs_f64());
    let mut figures = vec![operations / elapsed, operations / cpu, 100.0 * cpu / elapsed];
    let milliseconds = |quantile| tally.nanoseconds.value_at_quantile(quantile) as f64 / 1e6;
    figures.extend([0.5, 0.99, 0.999].map(milliseconds));
    Ok(figures)
}
