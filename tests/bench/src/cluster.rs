//! A cluster of three shards around a server under measurement.

use redoubt_harness::Frame;

use crate::Result;
use crate::subject::{Subject, wait_until};

/// The last slot of the first shard.
pub const THIRD: u16 = 5460;

/// Starts two more primaries and `replicas` replicas of `first`, and gives them in that order when
/// all agree. `first` gets the slots up to `last_slot`, and the others share the rest.
pub fn form(
    first: &Subject,
    flags: &[&str],
    last_slot: u16,
    replicas: usize,
) -> Result<Vec<Subject>> {
    let others = (0..2 + replicas).map(|_| first.start_another("save \"\"", flags));
    let others = others.collect::<Result<Vec<_>>>()?;
    let nodes = || [first].into_iter().chain(&others);
    let middle = last_slot.midpoint(16383);
    let ranges = [(0, last_slot), (last_slot + 1, middle), (middle + 1, 16383)];
    for (node, (from, to)) in nodes().zip(ranges) {
        node.run(&format!("CLUSTER ADDSLOTSRANGE {from} {to}"))?;
    }
    for (epoch, node) in (1..).zip(nodes()) {
        node.run(&format!("CLUSTER SET-CONFIG-EPOCH {epoch}"))?;
    }
    for other in &others {
        first.run(&format!("CLUSTER MEET 127.0.0.1 {}", other.port()))?;
    }
    for node in nodes() {
        wait_for_text(node, "CLUSTER INFO", "cluster_state:ok", 1)?;
        wait_for_text(node, "CLUSTER NODES", "master ", 3 + replicas)?;
    }
    let id = id_of(first)?;
    for replica in &others[2..] {
        replica.run(&format!("CLUSTER REPLICATE {id}"))?;
    }
    nodes().try_for_each(|node| wait_for_text(node, "CLUSTER NODES", "slave ", replicas))?;
    Ok(others)
}

/// A node's ID.
pub fn id_of(node: &Subject) -> Result<String> {
    Ok(node.run("CLUSTER MYID")?.as_str().ok_or("it has no ID")?.to_owned())
}

/// Waits until the reply to `command` has `text` so many times.
pub fn wait_for_text(node: &Subject, command: &str, text: &str, times: usize) -> Result {
    wait_until(&format!("{command} shows {text}"), || {
        let count = |reply: Frame| reply.as_str().map(|reply| reply.matches(text).count());
        Ok(count(node.run(command)?) == Some(times))
    })
}
