//! The state machine, run as whole clusters in memory.

mod network;

use std::time::Duration;

use network::{NODE_TIMEOUT, Network, ip, slots};
use rand::RngExt;
use redoubt_cluster_bus::{Epoch, EpochError, SlotError, SlotSet};
use redoubt_protocol::Slot;

const PROMPTLY: Duration = Duration::from_millis(300);

fn slot(number: u16) -> Slot {
    Slot::new(number).unwrap()
}

#[test]
fn a_new_cluster_agrees_promptly() {
    for (seed, size) in (0..).zip([2, 3, 3, 3, 6, 6, 10, 20]) {
        let mut network = Network::new(size, seed);
        network.form(0..size);
        network.run_until(PROMPTLY, Network::agrees);
    }
}

#[test]
fn a_chain_of_meetings_at_one_moment_makes_one_cluster() {
    for seed in 0..10 {
        let mut network = Network::new(8, seed);
        network.share_slots(0..8);
        (1..8).for_each(|node| network.meet(node - 1, node));
        network.run_until(PROMPTLY, Network::agrees);
    }
}

#[test]
fn a_seed_reproduces_a_run() {
    let run = || Network::formed(5, 7).nodes.iter().map(|n| n.cluster.snapshot().stored).collect();
    let (first, second): (Vec<_>, Vec<_>) = (run(), run());
    assert_eq!(first, second);
}

#[test]
fn a_quiet_cluster_sends_little_and_saves_nothing() {
    let mut network = Network::formed(6, 0);
    network.run_for(Duration::from_secs(1));
    let figures = |network: &Network| {
        let cluster = &network.nodes[0].cluster;
        (cluster.summary().sent.by_kind().map(|(_, n)| n).sum::<u64>(), cluster.snapshot().revision)
    };
    let (sent, revision) = figures(&network);
    network.run_for(Duration::from_secs(60));
    assert!((60..200).contains(&(figures(&network).0 - sent)));
    assert_eq!(figures(&network).1, revision);
    assert!(network.agrees());
}

#[test]
fn a_meeting_that_nobody_answers_ends() {
    let mut network = Network::new(2, 0);
    network.stop(1);
    network.meet(0, 1);
    network.meet(0, 1);
    network.run_for(NODE_TIMEOUT / 2);
    assert!(matches!(&network.lines(0)[..], [_, line] if line.flags.handshake));
    network.run_until(NODE_TIMEOUT, |network| network.lines(0).len() == 1);
}

#[test]
fn meeting_oneself_or_a_member_adds_nobody() {
    let mut network = Network::formed(2, 0);
    network.meet(0, 0);
    network.meet(0, 1);
    network.run_until(PROMPTLY, |network| network.lines(0).len() == 2 && network.agrees());
}

#[test]
fn the_higher_epoch_wins_a_slot_and_the_loser_is_told() {
    let mut network = Network::new(3, 0);
    for (node, epoch, range) in [(0, 1, 0..100), (1, 5, 50..Slot::COUNT)] {
        network.nodes[node].cluster.set_config_epoch(Epoch::new(epoch).unwrap()).unwrap();
        network.add_slots(node, range);
        network.meet(2, node);
    }
    network.run_until(PROMPTLY, Network::agrees);
    assert_eq!(network.view(2, 0).unwrap().slots.to_string(), "0-49");
    let loser = &mut network.nodes[0].cluster;
    assert_eq!((loser.owns(slot(49)), loser.owns(slot(50))), (true, false));
    assert_eq!(loser.poll_lost_slots(), SlotSet::from_iter(slots(50..100)));
    assert!(network.nodes[1].cluster.poll_lost_slots().is_empty());
}

#[test]
fn rival_claims_in_one_epoch_end_with_one_owner() {
    for seed in 0..20 {
        let mut network = Network::new(4, seed);
        (0..4).for_each(|node| network.add_slots(node, node * 10..Slot::COUNT - node));
        (1..4).for_each(|node| network.meet(0, node));
        network.run_until(NODE_TIMEOUT, Network::agrees);
        assert_eq!(network.nodes.iter().filter(|node| node.cluster.owns(slot(99))).count(), 1);
    }
}

#[test]
fn a_slot_that_its_owner_gave_up_goes_to_a_claim_of_any_epoch() {
    for (from, to, range) in [(0, 1, 0..10), (1, 0, 6000..6010)] {
        let mut network = Network::formed(3, 0);
        network.nodes[from].cluster.delete_slots(&slots(range.clone()), network.now).unwrap();
        network.run_for(PROMPTLY);
        assert!(!network.nodes[from].cluster.is_up() && network.nodes[2].cluster.is_up());
        network.nodes[to].cluster.delete_slots(&slots(range.clone()), network.now).unwrap();
        network.add_slots(to, range);
        network.run_until(PROMPTLY, Network::agrees);
    }
}

#[test]
fn a_refused_change_changes_nothing() {
    let mut network = Network::new(2, 0);
    network.add_slots(0, 5..6);
    let (now, cluster) = (network.now, &mut network.nodes[0].cluster);
    assert_eq!(cluster.add_slots(&slots(0..9), now), Err(SlotError::Busy(slot(5))));
    assert_eq!(cluster.delete_slots(&slots(5..7), now), Err(SlotError::Unassigned(slot(6))));
    let twice = [slots(0..3), slots(2..4)].concat();
    assert_eq!(cluster.add_slots(&twice, now), Err(SlotError::Repeated(slot(2))));
    assert_eq!(cluster.summary().slots_assigned, 1);
    let epoch = Epoch::new(1).unwrap();
    assert_eq!(cluster.set_config_epoch(epoch), Ok(()));
    assert_eq!(cluster.set_config_epoch(epoch), Err(EpochError::AlreadySet));
    network.meet(1, 0);
    assert_eq!(network.nodes[1].cluster.set_config_epoch(epoch), Err(EpochError::NotAlone));
}

#[test]
fn a_stopped_node_is_suspected_after_the_timeout_and_no_sooner() {
    let mut network = Network::formed(3, 0);
    network.stop(2);
    network.run_for(NODE_TIMEOUT - Duration::from_millis(50));
    let suspected = |network: &Network| network.view(0, 2).unwrap().flags.suspected;
    assert!(!suspected(&network));
    network.run_until(Duration::from_millis(80), suspected);
    assert_eq!(network.nodes[0].cluster.summary().slots_suspected, 5462);
    network.restart(2);
    assert!(!network.nodes[2].cluster.is_up(), "it has heard from no majority yet");
    network.run_until(PROMPTLY, Network::agrees);
}

#[test]
fn only_the_majority_serves_during_a_partition() {
    let mut network = Network::formed(5, 0);
    network.cut_off([0, 1]);
    network.run_for(NODE_TIMEOUT * 3 / 2 + PROMPTLY);
    let up: Vec<_> = network.nodes.iter().map(|node| node.cluster.is_up()).collect();
    assert_eq!(up, [false, false, true, true, true]);
    network.heal();
    network.run_until(NODE_TIMEOUT, Network::agrees);
}

#[test]
fn a_node_that_moved_is_followed() {
    let mut network = Network::formed(3, 0);
    network.nodes[1].ip = ip(100);
    network.restart(1);
    network.run_until(PROMPTLY, Network::agrees);
}

#[test]
fn two_nodes_that_swapped_addresses_find_each_other_through_a_third() {
    let mut network = Network::formed(3, 0);
    (network.nodes[1].ip, network.nodes[2].ip) = (ip(2), ip(1));
    network.restart(1);
    network.restart(2);
    network.run_until(NODE_TIMEOUT * 2, Network::agrees);
}

#[test]
fn clusters_do_not_merge_when_an_address_is_reused() {
    let mut network = Network::new(6, 0);
    network.form(0..3);
    network.form(3..6);
    network.run_for(PROMPTLY);
    network.stop(2);
    network.nodes[5].ip = ip(2);
    network.restart(5);
    network.run_for(NODE_TIMEOUT * 2);
    assert!((0..6).all(|node| network.lines(node).len() == 3), "{}", network.describe());
    assert!(network.view(0, 2).unwrap().flags.suspected);
    assert!(network.nodes[5].cluster.is_up());
}

#[test]
fn a_cluster_agrees_once_cuts_and_restarts_end() {
    for seed in 0..20 {
        let mut network = Network::new(5, seed);
        (0..5).for_each(|node| network.add_slots(node, node * 3000..(node * 3000 + 4384)));
        (1..5).for_each(|node| network.meet(0, node));
        network.run_until(PROMPTLY, |network| (1..5).all(|node| network.view(0, node).is_some()));
        for _ in 0..12 {
            let [a, b] = [(); 2].map(|()| network.rng.random_range(0..5));
            if network.rng.random() {
                network.cut_off([a, b])
            } else {
                network.restart(a)
            }
            let pause = 1 << network.rng.random_range(0..15);
            network.run_for(Duration::from_millis(pause));
        }
        network.heal();
        network.run_until(NODE_TIMEOUT * 2, Network::agrees);
    }
}
