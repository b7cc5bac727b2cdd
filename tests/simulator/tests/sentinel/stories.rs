//! Scripted scenarios, each on many seeds.

use redoubt_simulator::{Conditions, Verdict, check_seeds};

use crate::actor::Actor;
use crate::deployment::{DOWN_AFTER, Deployment, SERVERS};

fn story(tell: fn(&mut Deployment) -> Verdict) {
    check_seeds(25, |seed| {
        let mut it = Deployment::settled(seed, 3, 2)?;
        it.write();
        it.run_for(50 + seed * 7)?;
        tell(&mut it)
    });
}

fn await_new_primary(it: &mut Deployment) -> Verdict {
    it.run_until("there is a new primary", |it| it.agreed_primary().is_some_and(|node| node != 0))
}

fn expect_no_loss(it: &mut Deployment) -> Verdict {
    it.run_for(500)?;
    let has_all =
        SERVERS.filter_map(|node| it.server(node)).all(|server| server.writes == it.acknowledged);
    it.expect(has_all, "every server has every acknowledged write")
}

#[test]
fn writes_resume_within_a_tenth_more_than_the_detection_time() {
    story(|it| {
        let (start, before) = (it.world.now(), it.acknowledged);
        it.world.crash(0);
        it.run_until("a write is accepted", |it| {
            it.write();
            it.acknowledged > before
        })?;
        it.expect(
            (DOWN_AFTER..=DOWN_AFTER * 11 / 10).contains(&(it.world.now() - start)),
            "it is quick",
        )?;
        it.expect(it.count("+try-failover") == 1, "one election is enough")?;
        it.restart(0);
        await_new_primary(it)?;
        expect_no_loss(it)
    });
}

#[test]
fn split_votes_are_soon_settled() {
    story(|it| {
        let start = it.world.now();
        it.world.set_conditions(Conditions { max_delay: 150, ..Conditions::GOOD });
        it.world.crash(0);
        it.run_until("a leader is elected", |it| it.count("+elected-leader") > 0)?;
        it.expect(it.world.now() - start < 4 * DOWN_AFTER, "no timeout was waited out")
    });
}

#[test]
fn slow_disks_do_not_split_the_vote_again_and_again() {
    story(|it| {
        it.world.set_conditions(Conditions { max_disk_delay: 800, ..Conditions::GOOD });
        it.world.crash(0);
        it.run_until("a leader is elected", |it| it.count("+elected-leader") > 0)?;
        it.expect(it.count("+try-failover") <= 10, "the vote splits at most three times")
    });
}

#[test]
fn no_sentinel_is_listed_as_seeing_a_primary_down_that_is_back() {
    story(|it| {
        it.world.set_conditions(Conditions { max_delay: 150, ..Conditions::GOOD });
        it.world.pause(0, DOWN_AFTER * 11 / 10);
        it.run_for(10 * DOWN_AFTER)?;
        let mut fields = it.watchers().flat_map(|watcher| watcher.group().sentinels()).flatten();
        it.expect(!fields.any(|(_, value)| value.contains("master_down")), "no flag is left")
    });
}

#[test]
fn a_primary_that_stalls_for_less_than_the_detection_time_stays() {
    story(|it| {
        for _ in 0..5 {
            it.world.pause(0, DOWN_AFTER * 9 / 10);
            it.run_for(DOWN_AFTER)?;
        }
        it.expect(it.count("+sdown") == 0, "nothing was ever down")
    });
}

#[test]
fn a_stalled_sentinel_tilts_and_blames_nobody() {
    story(|it| {
        it.world.pause(3, 3 * DOWN_AFTER);
        it.run_until("it leaves TILT", |it| it.count("-tilt") == 1)?;
        it.expect(it.count("+tilt") == 1 && it.count("+odown") == 0, "nothing else happened")
    });
}

#[test]
fn a_minority_promotes_nobody() {
    check_seeds(10, |seed| {
        let mut it = Deployment::settled(seed, 5, 2)?;
        it.world.partition(&[1, 3, 4]);
        it.run_for(10 * DOWN_AFTER)?;
        it.expect(
            it.count("+odown") == 2 && it.count("+elected-leader") == 0,
            "a quorum is not enough",
        )
    });
}

#[test]
fn the_replica_with_the_most_data_is_promoted() {
    story(|it| {
        it.world.cut(0, 1);
        it.write();
        it.run_for(10)?;
        it.world.crash(0);
        await_new_primary(it)?;
        it.expect(it.agreed_primary() == Some(2), "node 2 is the primary")
    });
}

#[test]
fn priority_goes_before_data_and_0_is_never_promoted() {
    for priorities in [[10, 100], [100, 0]] {
        check_seeds(5, |seed| {
            let mut it = Deployment::settled(seed, 3, 2)?;
            for (node, priority) in (1..).zip(priorities) {
                it.world.visit(node, |actor, _| {
                    if let Actor::Server(server) = actor {
                        server.priority = priority;
                    }
                });
            }
            it.world.cut(0, 1);
            it.write();
            it.world.crash(0);
            await_new_primary(&mut it)?;
            it.expect(it.agreed_primary() == Some(1), "node 1 is the primary")
        });
    }
}

#[test]
fn a_planned_failover_loses_no_write_even_if_the_replicas_lag() {
    story(|it| {
        it.world.set_conditions(Conditions { max_delay: 30, loss: 0.02, ..Conditions::GOOD });
        let is_accepted = it.order_failover(4);
        it.expect(is_accepted, "the order is accepted")?;
        it.run_until("a replica is chosen", |it| it.count("+selected-slave") > 0)?;
        let mend_at = it.world.now() + 1500;
        [1, 2].into_iter().for_each(|replica| it.world.cut(0, replica));
        it.run_until("there is a new primary", |it| {
            it.write();
            if it.world.now() > mend_at {
                it.world.mend();
            }
            it.agreed_primary().is_some_and(|node| node != 0)
        })?;
        expect_no_loss(it)
    });
}

#[test]
fn a_planned_failover_that_cannot_finish_lets_writes_go_on() {
    story(|it| {
        [1, 2].into_iter().for_each(|replica| it.world.cut(0, replica));
        it.write();
        it.order_failover(4);
        it.run_until("it is given up", |it| it.count("-failover-abort-slave-timeout") == 1)?;
        it.world.mend();
        it.write();
        it.expect(
            it.acknowledged == 3 && it.count("+promoted-slave") == 0,
            "the primary takes writes",
        )?;
        expect_no_loss(it)
    });
}

#[test]
fn a_primary_that_restarts_empty_is_replaced_and_wipes_nobody() {
    story(|it| {
        it.restart(0);
        await_new_primary(it)?;
        expect_no_loss(it)
    });
}

#[test]
fn the_others_finish_what_a_crashed_leader_began() {
    story(|it| {
        it.world.crash(0);
        it.run_until("a leader is elected", |it| it.count("+elected-leader") > 0)?;
        let is_leading = |node: &usize| matches!(it.world.process(*node), Some(Actor::Sentinel(it)) if it.group().failover_epoch().is_some());
        it.sentinels.clone().find(is_leading).into_iter().for_each(|leader| it.world.crash(leader));
        await_new_primary(it)?;
        expect_no_loss(it)
    });
}
