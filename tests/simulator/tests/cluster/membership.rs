//! Joining, leaving and moving house.

use redoubt_cluster_bus::{Names, Objection};
use redoubt_simulator::{Verdict, check_seeds};

use crate::deployment::{Deployment, PROMPTLY, TIMEOUT, ip};

fn all_know(it: &Deployment, nodes: std::ops::Range<usize>, count: usize) -> bool {
    nodes.into_iter().all(|node| it.lines(node).len() == count)
}

#[test]
fn a_new_cluster_agrees_promptly_though_all_epochs_collide() {
    check_seeds(8, |seed| {
        let size = [2, 3, 3, 3, 6, 6, 10, 20][seed as usize % 8];
        let mut it = Deployment::new(size, seed);
        it.share_slots(0..size);
        (1..size).for_each(|node| it.meet(0, node));
        it.settle(2 * PROMPTLY)
    });
}

#[test]
fn a_chain_of_meetings_at_one_moment_makes_one_cluster() {
    check_seeds(10, |seed| {
        let mut it = Deployment::new(8, seed);
        it.share_slots(0..8);
        (1..8).for_each(|node| it.meet(node - 1, node));
        it.settle(PROMPTLY)
    });
}

#[test]
fn a_quiet_cluster_sends_little_and_saves_nothing() -> Verdict {
    let mut it = Deployment::formed(3, 6, 0)?;
    let figures = |it: &Deployment| {
        let sent: u64 = it.cluster(0).summary().sent.by_kind().map(|(_, count)| count).sum();
        (sent, it.cluster(0).revision())
    };
    let (sent, revision) = figures(&it);
    it.run_for(60 * TIMEOUT)?;
    // Twice in a timeout it pings and answers each of five peers.
    assert!((1000..1400).contains(&(figures(&it).0 - sent)), "{}", figures(&it).0 - sent);
    assert_eq!(figures(&it).1, revision);
    it.settle(0)
}

#[test]
fn a_meeting_that_nobody_answers_ends() -> Verdict {
    let mut it = Deployment::new(2, 0);
    it.crash(1);
    it.meet(0, 1);
    it.meet(0, 1);
    it.run_for(TIMEOUT / 2)?;
    assert!(matches!(&it.lines(0)[..], [_, line] if line.flags.handshake));
    it.within(TIMEOUT, "the meeting ends", |it| all_know(it, 0..1, 1)).map(drop)
}

#[test]
fn meeting_oneself_or_a_member_adds_nobody() -> Verdict {
    let mut it = Deployment::formed(2, 2, 0)?;
    it.meet(0, 0);
    it.meet(0, 1);
    it.within(PROMPTLY, "both end", |it| all_know(it, 0..2, 2) && it.agrees()).map(drop)
}

#[test]
fn a_node_that_moved_is_followed() -> Verdict {
    let mut it = Deployment::formed(3, 6, 0)?;
    it.relocate([(1, ip(100))]);
    it.settle(PROMPTLY)
}

#[test]
fn two_nodes_that_swapped_addresses_find_each_other_through_a_third() -> Verdict {
    let mut it = Deployment::formed(3, 3, 0)?;
    it.relocate([(1, ip(2)), (2, ip(1))]);
    it.settle(3 * TIMEOUT)
}

#[test]
fn nodes_with_host_names_find_each_other_when_all_restart_at_new_addresses() {
    check_seeds(10, |seed| {
        let mut it = Deployment::with(6, seed, |node, settings| {
            settings.names = Names::new(&format!("node-{node}"), "").unwrap()
        })
        .form(3)?;
        // They get addresses that nobody had, or each other's.
        let new_ip = |node| if seed % 2 == 0 { ip(100 + node) } else { ip((node + 1) % 6) };
        it.relocate((0..6).map(|node| (node, new_ip(node))));
        it.settle(2 * TIMEOUT)?;
        assert!(
            (0..6).all(|node| it.cluster(node).myself().address.host == Some(new_ip(node).into()))
        );
        Ok(())
    });
}

#[test]
fn clusters_neither_merge_nor_replicate_each_other_when_an_address_is_reused() -> Verdict {
    let mut it = Deployment::with(8, 0, |_, settings| settings.no_failover = true);
    for first in [0, 4] {
        it.share_slots(first..first + 3);
        (1..4).for_each(|n| it.meet(first, first + n));
    }
    it.checker.allows_rivals = true;
    it.run_for(PROMPTLY)?;
    it.replicate(3, 2);
    let (own, gone) = (it.write(2).unwrap(), it.id(2));
    it.write(6).unwrap();
    it.run_for(PROMPTLY)?;
    it.crash(2);
    it.relocate([(6, ip(2))]);
    it.run_for(4 * TIMEOUT)?;
    assert!(all_know(&it, 0..2, 4) && all_know(&it, 3..8, 4));
    assert!(it.view(0, gone).flags.failed && it.cluster(6).is_up());
    assert_eq!(it.server(3).data.writes, [own]);
    Ok(())
}

#[test]
fn a_node_that_one_forgets_is_forgotten_by_all_and_stays_so() -> Verdict {
    let mut it = Deployment::formed(3, 6, 0)?;
    let (leaver, own_primary) = (it.id(5), it.id(1));
    assert_eq!(it.order(4, |it, now| it.forget(own_primary, now)), Err(Objection::ForgetPrimary));
    it.world.partition(&[4]);
    it.order(0, |cluster, now| cluster.forget(leaver, now)).unwrap();
    it.within(PROMPTLY, "the ban spreads", |it| all_know(it, 0..4, 5))?;
    it.run_for(10 * TIMEOUT)?;
    it.world.mend();
    it.run_for(120 * TIMEOUT)?;
    assert!(all_know(&it, 0..5, 5));
    Ok(())
}

#[test]
fn a_meeting_lifts_a_ban_everywhere() -> Verdict {
    let mut it = Deployment::formed(3, 6, 0)?;
    let leaver = it.id(5);
    it.order(5, |cluster, now| cluster.reset(false, now));
    it.order(0, |cluster, now| cluster.forget(leaver, now)).unwrap();
    it.within(PROMPTLY, "the ban spreads", |it| all_know(it, 0..5, 5))?;
    it.meet(5, 1);
    it.settle(PROMPTLY)?;
    it.run_for(5 * TIMEOUT)?;
    it.settle(0)
}
