//! Clients that add one number after another to a set, and remember which were acknowledged.

use std::collections::HashSet;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::{Duration, Instant};

use crate::deployment::{Deployment, Kind};
use crate::network::Link;
use crate::{Result, eventually};

/// One in each third of the slots.
pub const KEYS: [&str; 3] = ["drill:{b}", "drill:{c}", "drill:{a}"];
/// The rest after a write, and after a failure.
const PACE: Duration = Duration::from_millis(5);
const RETRY_DELAY: Duration = Duration::from_millis(50);

/// What a fault has cost.
#[derive(Default)]
pub struct Tally {
    /// The longest time in which some client had no write acknowledged.
    pub longest_gap: Duration,
    pub acknowledged: usize,
    /// Acknowledged writes that are gone, those from before the fault included.
    pub lost: usize,
}

pub struct Writer {
    key: &'static str,
    next: u64,
    /// All that was acknowledged, and has not been reported lost.
    ledger: HashSet<u64>,
}

/// Runs `fault` while the clients write, and then audits every copy of the data.
pub fn during(
    deployment: &Deployment,
    writers: &mut [Writer],
    fault: impl FnOnce() -> Result,
) -> Result<Tally> {
    let (mut tally, is_over) = (Tally::default(), AtomicBool::new(false));
    thread::scope(|scope| {
        let start = |writer| scope.spawn(|| Writer::write(writer, deployment, &is_over));
        let threads: Vec<_> = writers.iter_mut().map(start).collect();
        let outcome = fault();
        is_over.store(true, Relaxed);
        for thread in threads {
            let (gap, acknowledged) = thread.join().expect("a writer does not panic");
            tally.longest_gap = tally.longest_gap.max(gap);
            tally.acknowledged += acknowledged;
        }
        outcome
    })?;
    for writer in writers {
        let kept = eventually(|| read_copies(deployment, writer.key))?;
        tally.lost += writer.ledger.extract_if(|number| !kept.contains(number)).count();
    }
    Ok(tally)
}

impl Writer {
    pub fn for_each_shard() -> [Self; 3] {
        KEYS.map(|key| Self { key, next: 0, ledger: HashSet::new() })
    }

    /// Writes until `is_over`, and gives the longest gap and the count of acknowledgements. Like
    /// most clients, it stays with a server until that gives an error or no answer.
    fn write(&mut self, deployment: &Deployment, is_over: &AtomicBool) -> (Duration, usize) {
        let (mut link, before) = (None, self.ledger.len());
        let (mut last, mut longest_gap) = (Instant::now(), Duration::ZERO);
        while !is_over.load(Relaxed) {
            link = self.write_next(deployment, link).ok();
            if link.is_some() {
                longest_gap = longest_gap.max(last.elapsed());
                last = Instant::now();
            }
            thread::sleep(if link.is_some() { PACE } else { RETRY_DELAY });
        }
        (longest_gap.max(last.elapsed()), self.ledger.len() - before)
    }

    fn write_next(&mut self, deployment: &Deployment, link: Option<Link>) -> Result<Link> {
        let mut link = link.map_or_else(|| deployment.connect_to_primary(self.key), Ok)?;
        self.next += 1;
        link.call(&["SADD", self.key, &self.next.to_string()])?;
        self.ledger.insert(self.next);
        Ok(link)
    }
}

/// The set at `key`, if its primary takes writes and each replica has the same data.
fn read_copies(deployment: &Deployment, key: &str) -> Result<HashSet<u64>> {
    let read = |name| -> Result<_> {
        let mut link = deployment.connect(name)?;
        if deployment.kind == Kind::Cluster {
            link.call(&["READONLY"])?;
        }
        let members = link.call(&["SMEMBERS", key])?;
        let members = members.as_array().unwrap_or_default().iter();
        let numbers: Option<HashSet<u64>> = members.map(|it| it.as_str()?.parse().ok()).collect();
        Ok((numbers.ok_or("a member is no number")?, link.call(&["DBSIZE"])?))
    };
    let (primary, replicas) = deployment.shard(key)?;
    deployment.connect(primary)?.call(&["SADD", key, "0"])?;
    let original = read(primary)?;
    for replica in replicas {
        if read(replica)? != original {
            return Err(format!("{replica} differs from its primary {primary}").into());
        }
    }
    Ok(original.0)
}
