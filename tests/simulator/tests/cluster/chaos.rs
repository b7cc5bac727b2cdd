//! Random faults while safety is checked, and then healing, after which all must agree.

use rand::RngExt;
use redoubt_cluster_bus::FailoverMode;
use redoubt_simulator::{Conditions, Verdict, check_seeds, first_failure};

use crate::deployment::{Deployment, TIMEOUT};

const FAULTS: usize = 14;

fn chaos(seed: u64, disk_fault: fn(String) -> String) -> Verdict {
    let (shards, size) = [(3, 6), (3, 9), (5, 10), (1, 3), (4, 9)][seed as usize % 5];
    let mut it = Deployment::formed(shards, size, seed)?;
    let rng = it.world.rng();
    let conditions = Conditions {
        max_delay: [2, 40, 200][rng.random_range(0..3)],
        loss: rng.random_range(0.0..0.05),
        breakage: rng.random_range(0.0..0.01),
        max_disk_delay: [2, 30, 150][rng.random_range(0..3)],
    };
    (it.restart_after_vote, it.load_time, it.disk_fault) =
        (rng.random_range(0.0..0.3), [0, 300, 2000][rng.random_range(0..3)], disk_fault);
    it.world.set_conditions(conditions);
    for _ in 0..FAULTS {
        it.nodes().for_each(|node| _ = it.write(node));
        inject_fault(&mut it);
        let span = it.world.rng().random_range(0..2 * TIMEOUT);
        it.run_for(span)?;
    }

    heal(&mut it);
    // By then every pause and every manual failover is over.
    it.run_for(15 * TIMEOUT)?;
    it.settle(5 * TIMEOUT)?;
    let primaries = it.running().filter(|server| server.cluster.myself().primary.is_none());
    match primaries.count() {
        count if count == shards => survives_one_more_crash(&mut it, shards),
        count => Err(format!("{count} primaries are left for {shards} shards")),
    }
}

/// Nothing that the faults have left behind may keep a later election from being won.
fn survives_one_more_crash(it: &mut Deployment, shards: usize) -> Verdict {
    let has_replica = |&node: &usize| it.nodes().any(|other| it.follows(other, node));
    let Some(primary) = it.nodes().find(has_replica).filter(|_| shards >= 3) else { return Ok(()) };
    let id = it.id(primary);
    it.crash(primary);
    let is_replaced = |it: &Deployment| it.running().all(|server| !server.cluster.is_owner(id));
    it.within(4 * TIMEOUT, "the last failover", is_replaced)?;
    it.settle(4 * TIMEOUT)
}

pub fn heal(it: &mut Deployment) {
    (it.restart_after_vote, it.load_time) = (0.0, 0);
    it.world.set_conditions(Conditions::GOOD);
    it.world.mend();
    it.nodes().for_each(|node| start_if_down(it, node));
}

fn start_if_down(it: &mut Deployment, node: usize) {
    if it.world.process(node).is_none() {
        it.restart(node);
    }
}

pub fn inject_fault(it: &mut Deployment) {
    let is_owner = |&node: &usize| it.world.process(node).is_some_and(|it| !it.slots().is_empty());
    let (nodes, owners) = (it.nodes(), it.nodes().filter(is_owner).collect::<Vec<_>>());
    let rng = it.world.rng();
    let anyone = rng.random_range(nodes.clone());
    let victim = owners.get(rng.random_range(0..=owners.len())).copied().unwrap_or(anyone);
    let side: Vec<_> =
        nodes.clone().filter(|node| *node == victim || rng.random_bool(0.25)).collect();
    let span = rng.random_range(0..4 * TIMEOUT);
    let mode = if rng.random() { FailoverMode::Plain } else { FailoverMode::Force };
    match rng.random_range(0..14) {
        0 | 1 => it.crash(victim),
        2 => it.restart(victim),
        3 => it.restart_empty(victim),
        4 => it.world.pause(victim, span),
        5 => it.world.partition(&side),
        6 => side.into_iter().for_each(|other| it.world.cut(victim, other)),
        7 => drop(it.try_order(victim, |cluster, _| cluster.step_down())),
        8 | 9 => side.into_iter().for_each(|node| {
            it.try_order(node, |cluster, now| cluster.fail_over(mode, now));
        }),
        10 => it.world.mend(),
        _ => {
            it.world.mend();
            nodes.for_each(|node| start_if_down(it, node));
        }
    }
}

#[test]
fn slots_votes_and_epochs_are_safe_under_faults_and_all_agree_once_healed() {
    check_seeds(100, |seed| chaos(seed, |text| text));
}

#[test]
fn two_owners_in_one_epoch_are_caught() -> Verdict {
    let mut it = Deployment::formed(3, 9, 0)?;
    it.checker.quorum = 0;
    for replica in [3, 6] {
        it.order(replica, |cluster, now| cluster.fail_over(FailoverMode::Takeover, now)).unwrap();
    }
    assert!(it.run_for(TIMEOUT).is_err_and(|fault| fault.contains("own one slot in epoch")));
    Ok(())
}

#[test]
fn a_node_that_forgets_its_epoch_is_caught() {
    let forget_epoch = |text: String| text.replace("currentEpoch ", "currentEpoch 0 was ");
    let (seed, fault) = first_failure(300, |seed| chaos(seed, forget_epoch)).expect("a failure");
    assert!(fault.contains("fell from"), "{fault}");
    assert_eq!(chaos(seed, forget_epoch), Err(fault), "the seed reproduces it");
}
