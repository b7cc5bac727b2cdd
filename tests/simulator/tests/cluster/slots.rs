//! How claims to slots are settled.

use redoubt_cluster_bus::{Epoch, EpochError, Move, SlotError, SlotSet};
use redoubt_protocol::Slot;
use redoubt_simulator::{Verdict, check_seeds};

use crate::deployment::{Deployment, PROMPTLY, TIMEOUT, slot, slots};

#[test]
fn the_higher_epoch_wins_a_slot_and_the_loser_is_told() -> Verdict {
    let mut it = Deployment::new(3, 0);
    it.number_epochs();
    for (node, range) in [(0, 0..100), (1, 50..Slot::COUNT)] {
        it.add_slots(node, range);
        it.meet(2, node);
    }
    it.settle(PROMPTLY)?;
    assert_eq!(it.server(0).slots().to_string(), "0-49");
    assert_eq!(it.order(0, |it, _| it.poll_lost_slots()), SlotSet::from_iter(slots(50..100)));
    assert!(it.order(1, |it, _| it.poll_lost_slots()).is_empty());
    Ok(())
}

#[test]
fn rival_claims_in_one_epoch_end_with_one_owner_despite_cuts_and_restarts() {
    check_seeds(20, |seed| {
        let mut it = Deployment::new(5, seed);
        it.checker.allows_rivals = true;
        (0..5).for_each(|node| it.add_slots(node, node * 3000..node * 3000 + 4384));
        (1..5).for_each(|node| it.meet(0, node));
        let has_met = |it: &Deployment| it.running().all(|it| it.cluster.members().count() > 1);
        it.within(PROMPTLY, "all have met", has_met)?;
        it.run_for(20)?;
        for step in 0..12 {
            let node = (seed as usize + step * step) % 5;
            if step % 3 == 0 {
                it.world.partition(&[node])
            } else {
                it.restart(node)
            }
            it.run_for(1 << ((seed + step as u64) % 11))?;
        }
        it.world.mend();
        it.settle(5 * TIMEOUT)
    });
}

#[test]
fn a_slot_that_its_owner_gave_up_goes_to_a_claim_of_any_epoch_also_after_a_restart() -> Verdict {
    for (from, to, range) in [(0, 1, 0..10), (1, 0, 6000..6010)] {
        let mut it = Deployment::formed(3, 3, 0)?;
        it.order(from, |it, now| it.delete_slots(&slots(range.clone()), now)).unwrap();
        it.run_for(PROMPTLY)?;
        assert!(!it.cluster(from).is_up() && it.cluster(2).is_up());
        it.crash(from);
        it.restart(2);
        it.order(to, |it, now| it.delete_slots(&slots(range.clone()), now)).unwrap();
        it.add_slots(to, range);
        it.within(PROMPTLY, "it is taken", |it| it.cluster(2).slots() == it.cluster(to).slots())?;
        it.restart(from);
        it.settle(PROMPTLY)?;
    }
    Ok(())
}

#[test]
fn a_refused_change_changes_nothing() {
    let mut it = Deployment::new(2, 0);
    it.add_slots(0, 5..6);
    let epoch = Epoch::new(1).unwrap();
    it.order(0, |cluster, now| {
        assert_eq!(cluster.add_slots(&slots(0..9), now), Err(SlotError::Busy(slot(5))));
        assert_eq!(cluster.delete_slots(&slots(5..7), now), Err(SlotError::Unassigned(slot(6))));
        let twice = [slots(0..3), slots(2..4)].concat();
        assert_eq!(cluster.add_slots(&twice, now), Err(SlotError::Repeated(slot(2))));
        assert_eq!(cluster.summary().slots_assigned, 1);
        assert_eq!(cluster.set_config_epoch(epoch), Ok(()));
        assert_eq!(cluster.set_config_epoch(epoch), Err(EpochError::AlreadySet));
    });
    it.meet(1, 0);
    assert_eq!(it.order(1, |it, _| it.set_config_epoch(epoch)), Err(EpochError::NotAlone));
}

#[test]
fn a_loser_that_cannot_reach_the_winner_is_corrected_by_the_others() -> Verdict {
    let mut it = Deployment::formed(3, 3, 0)?;
    it.world.cut(0, 1);
    it.world.cut(1, 0);
    it.order(1, |it, now| it.take_slots(&SlotSet::from_iter(slots(0..10)), now));
    it.within(TIMEOUT, "the loser knows", |it| !it.cluster(0).owns(slot(0))).map(drop)
}

#[test]
fn a_move_key_by_key_follows_a_failover_of_its_other_end() -> Verdict {
    let mut it = Deployment::formed(3, 6, 0)?;
    let (source, heir) = (it.id(0), it.id(3));
    it.order(1, |it, _| it.set_move(slot(0), Some(Move::From(source)))).unwrap();
    it.crash(0);
    let has_followed = |it: &Deployment| it.cluster(1).moves()[&slot(0)] == Move::From(heir);
    it.within(2 * TIMEOUT, "the move names the new primary", has_followed).map(drop)
}

#[test]
fn a_replica_takes_over_the_slots_that_its_primary_had_and_not_those_it_knew_of() {
    check_seeds(10, |seed| {
        // Replica 3 hears neither that its primary has gained a slot nor that it has lost one.
        let mut it = Deployment::formed(3, 6, seed)?;
        let (lost, gained) = (SlotSet::from_iter([slot(0)]), SlotSet::from_iter([slot(16383)]));
        it.world.partition(&[3]);
        for (node, slots) in [(1, &lost), (0, &gained)] {
            it.order(node, |it, now| it.take_slots(slots, now));
            it.run_for(PROMPTLY)?;
        }
        let expected = it.server(0).slots();
        it.restart(3);
        it.run_for(2 * TIMEOUT)?;
        it.crash(0);
        it.world.mend();
        it.order(3, |it, now| it.fail_over(redoubt_cluster_bus::FailoverMode::Force, now)).unwrap();
        it.within(2 * TIMEOUT, "it has taken over", |it| !it.server(3).slots().is_empty())?;
        assert_eq!(it.server(3).slots(), expected);
        Ok(())
    });
}
