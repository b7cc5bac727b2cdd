//! How long a client waits while the server does much work at once.

use std::time::{Duration, Instant};

use redoubt_harness::{Connection, Frame, PATIENCE};

use super::Better::Lower;
use super::{Column, Experiment, Trial};
use crate::Result;
use crate::load::{Generator, Tally};

/// One connection stores the items in pipelines of 128.
pub const GROWTH: Experiment = Experiment {
    group: "stalls",
    heading: "Stalls",
    headline: 0,
    columns: &[Column("longest wait ms", 2, Lower), Column("done after s", 2, Lower)],
    measure: |trial| {
        let mut generator = Generator::connect(trial.subject, 1, 128)?;
        Ok(waits(&generator.for_each_item(trial.workload.fill, trial.items)?))
    },
};

/// One client talks to a server that has nothing else to do. Its waits are the machine's own.
pub const IDLE: Experiment = Experiment {
    measure: |trial| {
        let mut generator = Generator::connect(trial.subject, 1, 1)?;
        Ok(waits(&generator.at_random(&[trial.workload.fill], 1, trial.duration)?))
    },
    ..GROWTH
};

fn waits(tally: &Tally) -> Vec<f64> {
    vec![tally.nanoseconds.max() as f64 / 1e6, tally.elapsed.as_secs_f64()]
}

/// The items are in the key `set`, which is unlinked.
pub const UNLINKING: Experiment =
    Experiment { measure: |trial| watch(trial, |_| "UNLINK set".into(), 0.1), ..GROWTH };

/// The limit is set so that half of the items have to go.
pub const HALVING: Experiment = Experiment {
    measure: |trial| watch(trial, |limit| format!("CONFIG SET maxmemory {limit}"), 0.5),
    ..GROWTH
};

/// Sends the command that is to free all but a `share` of the items' memory, which it is told as a
/// number of bytes in use. Then it pings until that has about happened.
fn watch(trial: &Trial<'_>, command: fn(u64) -> String, share: f64) -> Result<Vec<f64>> {
    let used = || trial.subject.info("memory", "used_memory");
    let empty = used()?;
    trial.for_each_item(trial.workload.fill)?;
    let of_items = used()?.saturating_sub(empty) as f64;
    let [limit, goal] = [share, share + 0.05].map(|share| empty + (of_items * share) as u64);

    let (mut client, mut longest) = (Connection::over(trial.subject.connect()?), Duration::ZERO);
    let mut time = |command: &str| -> Result {
        let sent = Instant::now();
        client.try_send_raw(format!("{command}\r\n").as_bytes())?;
        let reply = client.try_receive().ok_or("the server closed the connection")?;
        longest = longest.max(sent.elapsed());
        if let Frame::Error(error) = reply { Err(error.into()) } else { Ok(()) }
    };
    let start = Instant::now();
    time(&command(limit))?;
    loop {
        (0..100).try_for_each(|_| time("PING"))?;
        if used()? <= goal {
            return Ok(vec![longest.as_secs_f64() * 1e3, start.elapsed().as_secs_f64()]);
        } else if start.elapsed() > PATIENCE {
            return Err("the memory was not freed".into());
        }
    }
}
