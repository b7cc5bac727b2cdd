//! Random faults while safety is checked, and then healing, after which all must agree.

use rand::RngExt;
use redoubt_sentinel::Stored;
use redoubt_simulator::{Conditions, Verdict, check_seeds, first_failure};

use crate::deployment::{DOWN_AFTER, Deployment};

const FAULTS: usize = 14;

fn chaos(seed: u64, disk_fault: fn(&mut Stored)) -> Verdict {
    let (sentinels, quorum) = [(3, 2), (3, 1), (5, 2), (4, 3)][seed as usize % 4];
    let mut it = Deployment::settled(seed, sentinels, quorum)?;
    let rng = it.world.rng();
    let conditions = Conditions {
        max_delay: [2, 40, 200][rng.random_range(0..3)],
        loss: rng.random_range(0.0..0.05),
        breakage: rng.random_range(0.0..0.01),
        max_disk_delay: [2, 30, 150][rng.random_range(0..3)],
    };
    (it.restart_after_vote, it.disk_fault) = (rng.random_range(0.0..0.3), disk_fault);
    it.world.set_conditions(conditions);
    for _ in 0..FAULTS {
        it.write();
        inject_fault(&mut it);
        let span = it.world.rng().random_range(0..2 * DOWN_AFTER);
        it.run_for(span)?;
    }

    it.restart_after_vote = 0.0;
    it.world.set_conditions(Conditions::GOOD);
    it.world.mend();
    for node in 0..it.sentinels.end {
        if it.world.process(node).is_none() {
            it.restart(node);
        }
    }
    it.run_until("all agree on one primary", |it| it.agreed_primary().is_some())
}

fn inject_fault(it: &mut Deployment) {
    let (size, primary) = (it.sentinels.end, it.watchers().next().map_or(0, |it| it.primary()));
    let rng = it.world.rng();
    let victim = if rng.random_bool(0.5) { primary } else { rng.random_range(0..size) };
    let side: Vec<_> = (0..size).filter(|node| *node == victim || rng.random_bool(0.25)).collect();
    let (sentinel, span) =
        (rng.random_range(it.sentinels.clone()), rng.random_range(0..4 * DOWN_AFTER));
    match rng.random_range(0..10) {
        0 | 1 => it.world.crash(victim),
        2 => it.restart(victim),
        3 => it.world.pause(victim, span),
        4 => it.world.partition(&side),
        5 => side.into_iter().for_each(|other| it.world.cut(victim, other)),
        6 => drop(it.order_failover(sentinel)),
        7 => it.world.mend(),
        _ => {
            it.world.mend();
            (0..size)
                .find(|node| it.world.process(*node).is_none())
                .into_iter()
                .for_each(|node| it.restart(node));
        }
    }
}

#[test]
fn votes_leaders_and_epochs_are_safe_under_faults_and_all_agree_once_healed() {
    check_seeds(300, |seed| chaos(seed, |_| {}));
}

#[test]
fn a_sentinel_that_forgets_its_votes_is_caught() {
    let forget_votes = |stored: &mut Stored| stored.groups[0].leader_epoch = 0;
    let (seed, fault) = first_failure(300, |seed| chaos(seed, forget_votes)).expect("a failure");
    assert!(fault.contains("voted twice in epoch"), "{fault}");
    assert_eq!(chaos(seed, forget_votes), Err(fault), "the seed reproduces it");
}

#[test]
fn a_sentinel_that_forgets_its_epoch_is_caught() {
    let forget_epoch = |stored: &mut Stored| stored.groups[0].config_epoch = 0;
    let (_, fault) = first_failure(300, |seed| chaos(seed, forget_epoch)).expect("a failure");
    assert!(fault.contains("fell from"), "{fault}");
}
