//! A large cluster, in which nodes take each other's word that a third is alive.
//!
//! `NODES` sets its size, and `--nocapture` shows the figures.

use std::time::Duration;

use redoubt_simulator::{Millis, Verdict};

use crate::deployment::Deployment;

/// Redis's default.
const TIMEOUT: Millis = 15_000;
/// The operator works on this many nodes at a time, with this pause in between.
const GROUP: usize = 50;
const PAUSE: Millis = 100;

fn in_groups(it: &mut Deployment, from: usize, order: impl Fn(&mut Deployment, usize)) -> Verdict {
    for node in it.nodes().skip(from) {
        if node % GROUP == 0 {
            it.run_for(PAUSE)?;
        }
        order(it, node);
    }
    Ok(())
}

/// Runs a stage, and prints how long it took and the mean of what every tenth node sent.
fn stage(it: &mut Deployment, name: &str, run: impl Fn(&mut Deployment) -> Verdict) -> Verdict {
    let (start, sample) = (it.world.now(), it.nodes().skip(5).step_by(10));
    sample.for_each(|node| _ = it.world.visit(node, |server, _| server.bytes_sent = Some(0)));
    run(it)?;
    let bytes: Vec<_> = it.running().filter_map(|server| server.bytes_sent).collect();
    let kilobytes = bytes.iter().sum::<u64>() / bytes.len() as u64 / 1000;
    println!("{name}: {} ms, and {kilobytes} kB from each node", it.world.now() - start);
    Ok(())
}

#[test]
fn a_large_cluster_forms_stays_quiet_and_replaces_a_dead_primary() -> Verdict {
    let size = std::env::var("NODES").map_or(80, |text| text.parse().expect("a number"));
    let shards = size / 2;
    let mut it = Deployment::with(size, 0, |_, settings| {
        settings.node_timeout = Duration::from_millis(TIMEOUT);
        settings.max_data_age = Some(Duration::from_millis(10 * TIMEOUT));
    });
    it.number_epochs();
    it.share_slots(0..shards);
    it.checker.quorum = shards / 2 + 1;
    stage(&mut it, "meeting", |it| {
        in_groups(it, 1, |it, node| it.meet(node, 0))?;
        it.settle(TIMEOUT)
    })?;
    stage(&mut it, "adding replicas", |it| {
        in_groups(it, shards, |it, node| it.replicate(node, node % shards))?;
        it.settle(TIMEOUT)
    })?;
    it.run_for(TIMEOUT)?;
    stage(&mut it, "idle", |it| it.run_for(TIMEOUT))?;
    it.settle(0)?;
    stage(&mut it, "failover", |it| {
        it.crash(0);
        let taken =
            it.within(TIMEOUT + 200, "a takeover", |it| it.server(shards).takes_writes())?;
        println!("the replica takes writes {:.2} s after the crash", taken as f64 / 1e3);
        it.settle(1000)
    })?;
    assert_eq!(it.checker.promotions, 1);
    Ok(())
}
