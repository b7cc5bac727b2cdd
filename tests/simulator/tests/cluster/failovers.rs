//! Failure detection, elections and the moves of replicas. With three shards, node 3 is a replica of node 0.

use std::time::Duration;

use redoubt_cluster_bus::{
    Action, Body, Claim, Epoch, Event, FailoverMode, LinkId, Message, Origin, VoteRequest,
};
use redoubt_simulator::{Conditions, Millis, Node, Verdict, check_seeds};

use crate::deployment::{Deployment, PROMPTLY, TIMEOUT, ip};

fn await_takeover(it: &mut Deployment, node: Node, limit: Millis) -> Result<Millis, String> {
    it.within(limit, "the replica takes writes", |it| it.server(node).takes_writes())
}

#[test]
fn a_replica_takes_over_a_few_trips_after_the_timeout_and_no_sooner() {
    check_seeds(20, |seed| {
        let mut it = Deployment::formed(3, 6, seed)?;
        it.run_for(seed * 37)?;
        it.crash(0);
        assert!(await_takeover(&mut it, 3, TIMEOUT + 50)? >= TIMEOUT);
        it.settle(PROMPTLY)?;
        it.restart(0);
        it.within(PROMPTLY, "the old primary follows", |it| {
            assert!(!it.server(0).takes_writes());
            it.follows(0, 3) && it.agrees()
        })?;
        Ok(())
    });
}

#[test]
fn a_replica_that_syncs_from_a_failed_primary_that_is_back_does_not_depose_it() {
    check_seeds(20, |seed| {
        let mut it = Deployment::formed(3, 6, seed)?;
        let primary = it.id(0);
        it.write(0);
        it.crash(0);
        it.restart(3);
        it.within(2 * TIMEOUT, "the primary has failed", |it| it.cluster(3).has_failed(primary))?;
        it.restart(0);
        it.run_for(3 * TIMEOUT)?;
        assert!(it.follows(3, 0) && it.checker.promotions == 0);
        Ok(())
    });
}

#[test]
fn the_replica_with_the_most_data_wins_and_the_others_follow_it() {
    check_seeds(20, |seed| {
        let mut it = Deployment::formed(3, 9, seed)?;
        let (best, behind) = if seed % 2 == 0 { (3, 6) } else { (6, 3) };
        it.world.cut(0, behind);
        let write = it.write(0).unwrap();
        it.run_for(10)?;
        it.crash(0);
        await_takeover(&mut it, best, 2 * TIMEOUT)?;
        it.settle(PROMPTLY)?;
        assert!(it.server(behind).data.writes.contains(&write) && it.checker.promotions == 1);
        Ok(())
    });
}

#[test]
fn two_primaries_that_die_together_are_both_replaced_promptly() {
    check_seeds(30, |seed| {
        let mut it = Deployment::formed(5, 10, seed)?;
        it.crash(0);
        it.crash(1);
        it.within(TIMEOUT + PROMPTLY, "both serve", |it| {
            [5, 6].iter().all(|&n| it.server(n).takes_writes())
        })
        .map(drop)
    });
}

#[test]
fn a_vote_leaves_after_its_save_and_binds_the_voter_after_a_restart() -> Verdict {
    let mut it = Deployment::formed(3, 9, 0)?;
    let (owner, epoch) = (it.id(0), it.cluster(0).myself().config_epoch);
    let claim = Claim { owner, epoch, slots: it.server(0).slots() };
    let request = VoteRequest { epoch: Epoch::new(100).unwrap(), claim, is_manual: true };
    for (candidate, expected) in [(3, true), (6, false)] {
        let message =
            Message { sender: it.id(candidate), body: Body::VoteRequest(request.clone()) };
        let origin = Origin { remote: ip(candidate), local: None };
        let batch = it.order(1, |cluster, now| {
            cluster.handle_event(Event::Received(LinkId::Inbound(0), origin, message.into()), now);
            cluster.poll_batch().unwrap()
        });
        let is_grant = |action: &Action| matches!(action, Action::Send(_, Message { body: Body::Vote(vote), .. }) if vote.is_granted);
        assert!(!batch.now.iter().any(is_grant));
        assert_eq!(batch.after_save.iter().any(is_grant), expected);
        *it.world.disk(1) = batch.save.map(|snapshot| snapshot.stored);
        it.restart(1);
    }
    Ok(())
}

#[test]
fn the_minority_stops_serving_and_elects_nobody() -> Verdict {
    let mut it = Deployment::formed(5, 10, 0)?;
    // Two primaries, and the replica of a third.
    it.world.partition(&[0, 1, 7]);
    it.run_for(TIMEOUT * 3 / 2 + PROMPTLY)?;
    let serving: Vec<_> = it.nodes().filter(|&node| it.server(node).takes_writes()).collect();
    assert_eq!(serving, [2, 3, 4, 5, 6]);
    it.run_for(5 * TIMEOUT)?;
    it.world.mend();
    it.within(3 * TIMEOUT, "all agree", |it| {
        assert!(!it.server(0).takes_writes() && !it.server(1).takes_writes());
        it.agrees()
    })?;
    assert!(it.follows(0, 5) && it.follows(1, 6) && it.follows(7, 2));
    Ok(())
}

#[test]
fn a_primary_that_only_its_replica_cannot_reach_stays() -> Verdict {
    let mut it = Deployment::formed(3, 6, 0)?;
    it.world.cut(0, 3);
    it.run_for(10 * TIMEOUT)?;
    assert!(it.view(3, it.id(0)).flags.suspected && it.server(0).takes_writes());
    assert_eq!(it.checker.promotions, 0);
    Ok(())
}

#[test]
fn a_restarted_primary_learns_of_its_successor_from_the_others() -> Verdict {
    let mut it = Deployment::formed(3, 6, 0)?;
    let heir = it.id(3);
    it.crash(0);
    await_takeover(&mut it, 3, 2 * TIMEOUT)?;
    it.settle(PROMPTLY)?;
    it.crash(3);
    it.restart(0);
    it.within(PROMPTLY, "it is a replica", |it| {
        assert!(!it.server(0).takes_writes());
        it.cluster(0).myself().primary == Some(heir)
    })
    .map(drop)
}

#[test]
fn a_primary_without_a_replica_takes_the_cluster_down_until_it_is_back() -> Verdict {
    let mut it = Deployment::formed(3, 3, 0)?;
    it.crash(2);
    it.within(TIMEOUT + 50, "the cluster is down", |it| !it.cluster(0).is_up())?;
    assert_eq!(it.cluster(0).summary().slots_failed, 5462);
    it.restart(2);
    it.settle(PROMPTLY)
}

#[test]
fn a_replica_that_is_stale_or_told_not_to_stands_only_on_request() -> Verdict {
    for is_stale in [true, false] {
        let mut it = Deployment::with(6, 0, |_, settings| {
            settings.no_failover = !is_stale;
            settings.max_data_age =
                Some(Duration::from_millis(if is_stale { 500 } else { 60_000 }));
        })
        .form(3)?;
        it.crash(0);
        it.run_for(5 * TIMEOUT)?;
        assert_eq!(it.checker.promotions, 0);
        it.order(3, |it, now| it.fail_over(FailoverMode::Force, now)).unwrap();
        await_takeover(&mut it, 3, PROMPTLY)?;
    }
    Ok(())
}

#[test]
fn a_primary_that_restarts_empty_yields_and_one_with_data_does_not() {
    check_seeds(20, |seed| {
        let (shards, size) = if seed % 2 == 0 { (3, 9) } else { (1, 3) };
        let mut it = Deployment::formed(shards, size, seed)?;
        let writes = it.server(0).data.writes.clone();
        it.load_time = seed * 200;
        it.restart(0);
        it.within(it.load_time + PROMPTLY, "it serves", |it| it.server(0).takes_writes())?;
        it.run_for(TIMEOUT)?;
        assert_eq!(it.checker.promotions, 0);

        it.restart_empty(0);
        it.within(it.load_time + 2 * PROMPTLY, "it has its data back", |it| {
            assert!(!it.server(0).takes_writes());
            it.agrees() && it.server(0).data.writes == writes
        })
        .map(drop)
    });
}

#[test]
fn a_primary_that_restarts_empty_serves_if_its_replica_stays_away() -> Verdict {
    let mut it = Deployment::formed(3, 6, 0)?;
    it.crash(3);
    it.restart_empty(0);
    assert!(await_takeover(&mut it, 0, TIMEOUT + PROMPTLY)? >= TIMEOUT);
    Ok(())
}

#[test]
fn a_manual_failover_loses_no_write_however_slow_the_network_is() {
    check_seeds(20, |seed| {
        let mut it = Deployment::formed(3, 6, seed)?;
        let max_delay = [2, 40, 100][seed as usize % 3];
        it.world.set_conditions(Conditions { max_delay, ..Conditions::GOOD });
        if seed % 2 == 0 {
            it.order(3, |it, now| it.fail_over(FailoverMode::Plain, now)).unwrap();
        } else {
            assert!(it.order(0, |it, _| it.step_down()));
        }
        let mut accepted = Vec::new();
        for _ in 0..400 {
            accepted.extend([0, 3].map(|node| it.write(node)).into_iter().flatten());
            it.run_for(5)?;
        }
        assert!(it.follows(0, 3) && it.server(3).data.writes.ends_with(&accepted));
        Ok(())
    });
}

#[test]
fn a_manual_failover_that_cannot_win_ends_and_writes_go_on() -> Verdict {
    let mut it = Deployment::formed(3, 6, 0)?;
    [1, 2].into_iter().for_each(|voter| it.world.cut(3, voter));
    it.order(3, |it, now| it.fail_over(FailoverMode::Plain, now)).unwrap();
    it.within(PROMPTLY, "writes pause", |it| !it.server(0).takes_writes())?;
    await_takeover(&mut it, 0, 11_000)?;
    it.world.mend();
    it.run_for(5 * TIMEOUT)?;
    assert_eq!(it.checker.promotions, 0);
    Ok(())
}

#[test]
fn takeovers_bring_back_a_cluster_that_has_lost_all_of_its_primaries() {
    check_seeds(10, |seed| {
        let mut it = Deployment::formed(3, 6, seed)?;
        it.checker.quorum = 0;
        (0..3).for_each(|node| it.crash(node));
        for node in 3..6 {
            it.order(node, |it, now| it.fail_over(FailoverMode::Takeover, now)).unwrap();
        }
        it.settle(TIMEOUT)?;
        (0..3).for_each(|node| it.restart(node));
        it.settle(TIMEOUT)?;
        assert!((0..3).all(|node| it.follows(node, node + 3)));
        Ok(())
    });
}

#[test]
fn one_spare_replica_moves_to_a_primary_that_has_lost_its_own() -> Verdict {
    for (barrier, expected) in [(1, 1), (2, 0)] {
        let mut it = Deployment::with(9, 0, |_, it| it.migration_barrier = barrier).form(3)?;
        it.crash(3);
        it.crash(6);
        it.run_for(20 * TIMEOUT)?;
        let moved = [4, 5, 7, 8].into_iter().filter(|&node| it.follows(node, 0));
        assert_eq!(moved.count(), expected);
        it.settle(0)?;
    }
    Ok(())
}
