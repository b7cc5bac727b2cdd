//! How long a third of the slots takes to move atomically, and what clients feel of it.

use std::collections::HashMap;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::{Duration, Instant};

use redoubt_harness::{Connection, Frame};
use redoubt_protocol::Slot;

use super::Better::Lower;
use super::{Column, Experiment, Trial};
use crate::Result;
use crate::cluster::{self, THIRD};
use crate::load::Answer::Integer;
use crate::load::Generator;
use crate::subject::{Subject, wait_until};

/// The three nodes share one core. The move ends when the target owns the slots, and the waits are
/// taken until the source has dropped its keys. One client writes to the slots that move, and
/// follows them, and another writes to other slots of the target. Each sends a request every
/// millisecond. A server that has no such move gives no figures.
pub const SLOT_MOVE: Experiment = Experiment {
    group: "cluster",
    heading: "Slot move",
    headline: 0,
    columns: &[Column("move ms", 0, Lower), Column("longest wait ms", 1, Lower)],
    measure,
};

/// Its key is in slot 3300.
const BIG_HASH: &str = "HSET b key:############ {16}";
const FILL_PIPELINE: usize = 1000;

fn measure(trial: &Trial<'_>) -> Result<Vec<f64>> {
    let source = trial.subject;
    if source.run("CLUSTER GETSLOTMIGRATIONS").is_err() {
        return Ok(vec![f64::NAN; 2]);
    }
    // The source keeps a slot, and so stays a primary.
    let others = cluster::form(source, trial.workload.flags, THIRD + 1, 0)?;
    let target = &others[0];
    let keys_in = |slots: std::ops::RangeInclusive<u16>| {
        let keys = (0u64..).map(|number| format!("key:{number:012}"));
        keys.filter(move |key| slots.contains(&Slot::of(key.as_bytes()).number()))
    };
    let moving: Vec<_> = keys_in(0..=THIRD).take(trial.items as usize).collect();
    let staying: Vec<_> = keys_in(THIRD + 2..=8000).take(1000).collect();
    fill(source, &moving)?;
    let fields = trial.items * 10 / 3;
    Generator::connect(source, 4, 64)?.for_each_item((BIG_HASH, Integer), fields)?;

    let is_over = AtomicBool::new(false);
    let (took, waits) = thread::scope(|scope| {
        let clients = [(source, &moving), (target, &staying)].map(|(node, keys)| {
            let (port, is_over) = (node.port(), &is_over);
            scope.spawn(move || longest_wait(port, keys, is_over))
        });
        let took = run_move(source, target);
        is_over.store(true, Relaxed);
        (took, clients.map(|client| client.join().unwrap_or(Err("a client panicked".into()))))
    });
    let (took, [first, second]) = (took?, waits);
    let wait = first?.max(second?);
    if target.run("HLEN b")? != Frame::Integer(fields as i64)
        || target.run("DBSIZE")?.as_integer() <= Some(trial.items as i64)
    {
        return Err("the target does not have all of the data".into());
    }
    Ok(vec![took.as_secs_f64() * 1e3, wait.as_secs_f64() * 1e3])
}

fn set(key: &str) -> String {
    format!("SET {key} vvvvvvvvvvvvvvvv\r\n")
}

fn fill(node: &Subject, keys: &[String]) -> Result {
    let mut client = Connection::over(node.connect()?);
    for keys in keys.chunks(FILL_PIPELINE) {
        client.try_send_raw(keys.iter().map(|key| set(key)).collect::<String>().as_bytes())?;
        if !keys.iter().all(|_| matches!(client.try_receive(), Some(Frame::Status(_)))) {
            return Err("a key was refused".into());
        }
    }
    Ok(())
}

fn run_move(source: &Subject, target: &Subject) -> Result<Duration> {
    let id = cluster::id_of(target)?;
    thread::sleep(Duration::from_millis(200));
    let start = Instant::now();
    source.run(&format!("CLUSTER MIGRATESLOTS SLOTSRANGE 0 {THIRD} NODE {id}"))?;
    wait_until("the target owns the slots", || Ok(target.run("EXISTS b").is_ok()))?;
    let took = start.elapsed();
    wait_until("the source has dropped its keys", || {
        let count = |slot| source.run(&format!("CLUSTER COUNTKEYSINSLOT {slot}"));
        Ok([count(0)?, count(3300)?, count(THIRD)?].iter().all(|keys| *keys == Frame::Integer(0)))
    })?;
    thread::sleep(Duration::from_millis(200));
    Ok(took)
}

/// Writes random ones of `keys`. A wait includes the redirection.
fn longest_wait(
    mut port: u16,
    keys: &[String],
    is_over: &AtomicBool,
) -> std::result::Result<Duration, String> {
    let (mut nodes, mut longest) = (HashMap::new(), Duration::ZERO);
    while !is_over.load(Relaxed) {
        let (request, start) = (set(&keys[rand::random_range(0..keys.len())]), Instant::now());
        loop {
            let node = nodes.entry(port).or_insert_with(|| Connection::tcp(("127.0.0.1", port)));
            node.try_send_raw(request.as_bytes()).map_err(|error| error.to_string())?;
            let Frame::Error(error) = node.try_receive().ok_or("a node hung up")? else { break };
            let owner = error.strip_prefix("MOVED ").and_then(|it| it.rsplit_once(':'));
            port = owner.and_then(|(_, port)| port.parse().ok()).ok_or(error.clone())?;
        }
        longest = longest.max(start.elapsed());
        thread::sleep(Duration::from_millis(1));
    }
    Ok(longest)
}
