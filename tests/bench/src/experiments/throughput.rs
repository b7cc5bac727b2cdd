//! Operations a second, their cost in CPU, and their latency.

use std::io::{Read, Write};
use std::net::Shutdown;
use std::thread;

use super::Better::{Higher, Lower, Neither};
use super::{Column, Experiment, Timed, Trial};
use crate::Result;
use crate::cluster::wait_for_text;

/// A latency runs from sending a pipeline to its last reply. A server that is busy for much less
/// than all the time was held back by the load generator or by the machine.
pub const THROUGHPUT: Experiment = Experiment {
    group: "throughput",
    heading: "Throughput",
    headline: 1,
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

/// The replica shares the server's core, but its CPU time is not counted.
pub const WITH_REPLICA: Experiment = Experiment {
    measure: |trial| {
        let flags = ["--replicaof", "127.0.0.1", &trial.subject.port().to_string()];
        let replica = trial.subject.start_another("save \"\"", &flags)?;
        wait_for_text(&replica, "INFO replication", "master_link_status:up", 1)?;
        let figures = measure(trial)?;
        match trial.subject.info("stats", "sync_full")? {
            1 => Ok(figures),
            _ => Err("the replica fell behind, and was dropped".into()),
        }
    },
    ..THROUGHPUT
};

/// 100 clients are subscribed to `channel`, and read all that comes.
pub const WITH_SUBSCRIBERS: Experiment = Experiment {
    measure: |trial| {
        let mut subscribers = Vec::new();
        for _ in 0..100 {
            let mut subscriber = trial.subject.connect()?;
            subscriber.write_all(b"SUBSCRIBE channel\r\n")?;
            subscriber.read_exact(&mut [0])?;
            subscribers.push(subscriber);
        }
        thread::scope(|scope| {
            for mut subscriber in &subscribers {
                scope.spawn(move || {
                    let mut buffer = vec![0; 256 * 1024];
                    while subscriber.read(&mut buffer).is_ok_and(|len| len > 0) {}
                });
            }
            let figures = measure(trial);
            let left = trial.subject.run("PUBLISH channel end");
            subscribers.iter().for_each(|subscriber| _ = subscriber.shutdown(Shutdown::Both));
            if left?.as_integer() == Some(100) {
                figures
            } else {
                Err("a subscriber was dropped".into())
            }
        })
    },
    ..THROUGHPUT
};

pub(super) fn measure(trial: &Trial<'_>) -> Result<Vec<f64>> {
    let Timed { tally, cpu, .. } = trial.time()?;
    let cpu = cpu.as_secs_f64();
    let (operations, elapsed) = (tally.replies as f64, tally.elapsed.as_secs_f64());
    let mut figures = vec![operations / elapsed, operations / cpu, 100.0 * cpu / elapsed];
    let milliseconds = |quantile| tally.nanoseconds.value_at_quantile(quantile) as f64 / 1e6;
    figures.extend([0.5, 0.99, 0.999].map(milliseconds));
    Ok(figures)
}
