//! What a proxy costs: CPU for each operation, and latency.

use super::Better::{Higher, Lower, Neither};
use super::{Column, Experiment, Trial, throughput};
use crate::Result;
use crate::load::Answer::{Done, Value};
use crate::load::Generator;
use crate::subject::Subject;

/// The servers share the load generator's core, so only the proxy's CPU time compares well. Added
/// latency is that of one client's GET through the proxy, less that of the same GET sent directly.
pub const PROXY: Experiment = Experiment {
    group: "proxy",
    heading: "Proxies",
    headline: 1,
    columns: &[
        Column("ops/s", 0, Higher),
        Column("ops/proxy CPU-s", 0, Higher),
        Column("proxy busy %", 0, Neither),
        Column("added p50 µs", 1, Lower),
        Column("added p99 µs", 1, Lower),
    ],
    measure,
};

fn measure(trial: &Trial<'_>) -> Result<Vec<f64>> {
    let mut figures = throughput::measure(trial)?;
    figures.truncate(3);
    // In a cluster the first server has this key.
    let microseconds = |subject: &Subject| -> Result<[f64; 2]> {
        let mut generator = Generator::connect(subject, 1, 1)?;
        generator.for_each_item(("SET b {16}", Done), 1)?;
        let tally = generator.at_random(&[("GET b", Value(16))], 1, trial.duration / 3)?;
        Ok([0.5, 0.99].map(|quantile| tally.nanoseconds.value_at_quantile(quantile) as f64 / 1e3))
    };
    let direct = microseconds(trial.subject.backends.first().ok_or("it is no proxy")?)?;
    let proxied = microseconds(trial.subject)?;
    figures.extend(proxied.iter().zip(direct).map(|(proxied, direct)| proxied - direct));
    Ok(figures)
}
