//! What a background save costs the clients and the machine, and how long its file takes to load.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::Duration;

use super::Better::Lower;
use super::{Column, Experiment, Trial};
use crate::Result;
use crate::load::{Generator, Tally};
use crate::subject::wait_until;

/// Two saves run under random overwrites: one for the wait, and one for the memory, since counting
/// pages disturbs the server. The memory is that of the server and its children, with each shared
/// page counted once.
pub const SNAPSHOT: Experiment = Experiment {
    group: "snapshots",
    heading: "Snapshots",
    headline: 0,
    columns: &[
        Column("longest wait ms", 1, Lower),
        Column("extra memory %", 1, Lower),
        Column("save s", 1, Lower),
        Column("load s", 2, Lower),
    ],
    measure,
};

fn measure(trial: &Trial<'_>) -> Result<Vec<f64>> {
    let (subject, mut generator) = (trial.subject, trial.warm_up()?);
    let tally = save_under_load(trial, &mut generator, || Ok(()))?;
    let before = subject.family_bytes()?;
    let mut peak = before;
    save_under_load(trial, &mut generator, || {
        subject.family_bytes().map(|bytes| peak = peak.max(bytes))
    })?;
    Ok(vec![
        tally.nanoseconds.max() as f64 / 1e6,
        100.0 * (peak - before) as f64 / before as f64,
        tally.elapsed.as_secs_f64(),
        subject.time_to_load()?.as_secs_f64(),
    ])
}

/// Keeps the load up from just before a BGSAVE to its end, and calls `watch` again and again.
fn save_under_load(
    trial: &Trial<'_>,
    generator: &mut Generator,
    mut watch: impl FnMut() -> Result + Send,
) -> Result<Tally> {
    let is_over = AtomicBool::new(false);
    let mut save = || {
        thread::sleep(Duration::from_millis(50));
        trial.subject.run("BGSAVE")?;
        wait_until("the save has ended", || {
            watch()?;
            Ok(trial.subject.info("persistence", "rdb_bgsave_in_progress")? == 0)
        })?;
        let is_saved = trial
            .subject
            .run("INFO persistence")?
            .as_str()
            .is_some_and(|info| info.contains("rdb_last_bgsave_status:ok"));
        if is_saved { Ok(()) } else { Result::Err("the save failed".into()) }
    };
    thread::scope(|scope| {
        let saver = scope.spawn(|| {
            let outcome = save().map_err(|error| error.to_string());
            is_over.store(true, Relaxed);
            outcome
        });
        let tally = generator
            .at_random_while(trial.workload.steps, trial.items, |_| !is_over.load(Relaxed));
        saver.join().map_err(|_| "the saving thread panicked")??;
        tally
    })
}
