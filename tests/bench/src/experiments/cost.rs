//! The CPU time of one operation, as the data grows and with an I/O thread.

use super::Better::Lower;
use super::{Column, Experiment, Timed, Trial};
use crate::Result;

/// With the workload's items, and then with ten times as many.
pub const SIZE: Experiment = Experiment {
    group: "size",
    heading: "Cost by size",
    headline: 1,
    columns: &[Column("CPU ns/op", 0, Lower), Column("with 10 times the items", 0, Lower)],
    measure: |trial| {
        let larger = Trial { items: 10 * trial.items, ..*trial };
        Ok(vec![nanoseconds(trial)?.all_threads, nanoseconds(&larger)?.all_threads])
    },
};

/// A second server has `io-threads 2`. Its data thread has the server's core to itself, and its other
/// threads share the load generator's, so only CPU times mean anything.
pub const THREADS: Experiment = Experiment {
    group: "threads",
    heading: "Cost with an I/O thread",
    headline: 1,
    columns: &[
        Column("CPU ns/op without", 0, Lower),
        Column("data thread's with it", 0, Lower),
        Column("all threads' with it", 0, Lower),
    ],
    measure: |trial| {
        let without = nanoseconds(trial)?;
        let threaded = trial.subject.start_another("save \"\"", &["--io-threads", "2"])?;
        threaded.move_side_threads_away()?;
        let with = nanoseconds(&Trial { subject: &threaded, ..*trial })?;
        Ok(vec![without.all_threads, with.main_thread, with.all_threads])
    },
};

struct Cost {
    main_thread: f64,
    all_threads: f64,
}

fn nanoseconds(trial: &Trial<'_>) -> Result<Cost> {
    let Timed { tally, cpu, main_thread_cpu } = trial.time()?;
    let [main_thread, all_threads] =
        [main_thread_cpu, cpu].map(|time| time.as_nanos() as f64 / tally.replies as f64);
    Ok(Cost { main_thread, all_threads })
}
