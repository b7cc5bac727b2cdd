//! How long writes stop when a primary under Sentinel is killed.

use std::thread::sleep;
use std::time::{Duration, Instant};

use redoubt_harness::{Frame, PATIENCE};

use super::Better::Lower;
use super::{Column, Experiment, Trial};
use crate::Result;
use crate::subject::{Subject, wait_until};

/// The server gets two replicas and three Sentinels of its own make. A client asks the Sentinels in
/// turn for the primary, and tries a write there.
pub const FAILOVER: Experiment = Experiment {
    group: "failover",
    heading: "Failover",
    columns: &[Column("first write after ms", 0, Lower)],
    measure,
};

const RETRY_INTERVAL: Duration = Duration::from_millis(5);

fn measure(trial: &Trial<'_>) -> Result<Vec<f64>> {
    let (primary, port) = (trial.subject, trial.subject.port().to_string());
    let start = |count, conf: &str, flags: &[&str]| -> Result<Vec<_>> {
        (0..count).map(|_| primary.start_another(conf, flags)).collect()
    };
    let replicas = start(2, "save \"\"", &["--replicaof", "127.0.0.1", &port])?;
    trial.for_each_item(trial.workload.fill)?;
    wait_until("the replicas have the data", || {
        let size = primary.run("DBSIZE")?;
        Ok(replicas.iter().all(|replica| replica.run("DBSIZE").is_ok_and(|it| it == size)))
    })?;
    let conf = format!(
        "sentinel monitor bench 127.0.0.1 {port} 2\nsentinel down-after-milliseconds bench 1000\n\
         sentinel failover-timeout bench 10000\n"
    );
    let sentinels = start(3, &conf, &["--sentinel"])?;
    for sentinel in &sentinels {
        wait_until("the Sentinels know everyone", || {
            Ok(count_healthy(sentinel, "REPLICAS")? == 2
                && count_healthy(sentinel, "SENTINELS")? == 2)
        })?;
    }
    // The kill must not keep step with anyone's timers.
    sleep(Duration::from_millis(rand::random_range(1000..2000)));

    let killed = Instant::now();
    primary.kill();
    for sentinel in sentinels.iter().cycle().take_while(|_| killed.elapsed() < PATIENCE) {
        let address = sentinel.run("SENTINEL GET-MASTER-ADDR-BY-NAME bench")?;
        let named = address.as_array().and_then(|it| it.get(1)?.as_str()?.parse().ok());
        let named = replicas.iter().find(|replica| Some(replica.port()) == named);
        if named.is_some_and(|new| new.run("SET after 1").is_ok()) {
            return Ok(vec![killed.elapsed().as_secs_f64() * 1e3]);
        }
        sleep(RETRY_INTERVAL);
    }
    Err("no replica was promoted".into())
}

fn count_healthy(sentinel: &Subject, kind: &str) -> Result<usize> {
    let members = sentinel.run(&format!("SENTINEL {kind} bench"))?;
    let is_healthy = |member: &&Frame| {
        let field = |name| member.field(name).and_then(Frame::as_str).unwrap_or_default();
        !field("flags").contains(',') && !field("runid").is_empty()
    };
    Ok(members.as_array().unwrap_or_default().iter().filter(is_healthy).count())
}
