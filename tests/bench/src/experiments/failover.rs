//! How long writes stop when a primary is killed, under Sentinel or in a cluster.

use std::thread::sleep;
use std::time::{Duration, Instant};

use redoubt_harness::{Frame, PATIENCE};

use super::Better::Lower;
use super::{Column, Experiment, Trial};
use crate::subject::{Subject, wait_until};
use crate::{Result, cluster};

/// The server gets two replicas and three Sentinels of its own make. A client asks the Sentinels in
/// turn for the primary, and tries a write there.
pub const FAILOVER: Experiment = Experiment {
    group: "failover",
    heading: "Failover",
    headline: 0,
    columns: &[Column("first write after ms", 0, Lower)],
    measure,
};

/// The server is one of three primaries, and has one replica, at which a client tries a write.
pub const CLUSTER_FAILOVER: Experiment = Experiment { measure: measure_in_cluster, ..FAILOVER };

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
    let killed = kill(primary);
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

fn measure_in_cluster(trial: &Trial<'_>) -> Result<Vec<f64>> {
    let primary = trial.subject;
    let others = cluster::form(primary, trial.workload.flags, cluster::THIRD, 1)?;
    trial.for_each_item(trial.workload.fill)?;
    let replica = &others[2];
    cluster::wait_for_text(replica, "INFO replication", "master_link_status:up", 1)?;
    wait_until(
        "the replica has the data",
        || Ok(replica.run("DBSIZE")? == primary.run("DBSIZE")?),
    )?;

    let killed = kill(primary);
    while replica.run("SET {b}after 1").is_err() {
        if killed.elapsed() > PATIENCE {
            return Err("the replica was not promoted".into());
        }
        sleep(RETRY_INTERVAL);
    }
    Ok(vec![killed.elapsed().as_secs_f64() * 1e3])
}

/// Kills at a moment that keeps step with nobody's timers, and tells which.
fn kill(primary: &Subject) -> Instant {
    sleep(Duration::from_millis(rand::random_range(1000..2000)));
    let killed = Instant::now();
    primary.kill();
    killed
}

fn count_healthy(sentinel: &Subject, kind: &str) -> Result<usize> {
    let members = sentinel.run(&format!("SENTINEL {kind} bench"))?;
    let is_healthy = |member: &&Frame| {
        let field = |name| member.field(name).and_then(Frame::as_str).unwrap_or_default();
        !field("flags").contains(',') && !field("runid").is_empty()
    };
    Ok(members.as_array().unwrap_or_default().iter().filter(is_healthy).count())
}
