//! Slots go from node to node, and faults come in the middle of their handovers.
//!
//! The servers' part is a model: a block of slots has a version that each write raises, a move
//! copies it, and a node that is told to drop the slots loses it.

use std::collections::BTreeMap;

use rand::RngExt;
use redoubt_cluster_bus::{FailoverMode, MoveId, SlotSet};
use redoubt_simulator::{Conditions, Millis, Node, Verdict, check_seeds};

use crate::chaos::{heal, inject_fault};
use crate::deployment::{Deployment, PROMPTLY, TIMEOUT, slot, slots};

const STEP: Millis = 4;

#[derive(Clone, Copy)]
struct Import {
    id: MoveId,
    target: Node,
    /// The revision that has to be on disk before it serves, once it has taken the slots.
    claim: Option<u64>,
}

struct Block {
    slots: SlotSet,
    version: u64,
    copies: BTreeMap<Node, u64>,
    import: Option<Import>,
}

struct Scene {
    it: Deployment,
    blocks: Vec<Block>,
    /// Whether versions are checked. A failover may lose writes, as it may without any move.
    is_strict: bool,
}

impl Scene {
    fn new(shards: usize, size: usize, seed: u64) -> Result<Self, String> {
        let block = |first| Block {
            slots: slots(first..first + 50).into_iter().collect(),
            version: 0,
            copies: [(0, 0)].into(),
            import: None,
        };
        let (it, is_strict) = (Deployment::formed(shards, size, seed)?, shards == size);
        Ok(Self { it, blocks: [0, 100, 200].map(block).into(), is_strict })
    }

    fn serves(&self, node: Node, block: &Block) -> bool {
        let slot = block.slots.ranges()[0].first();
        self.it.world.process(node).is_some_and(|server| {
            let is_unsaved = |import: Import| {
                import.target == node && import.claim.is_none_or(|it| it > server.saved_revision)
            };
            server.takes_writes()
                && server.cluster.owns(slot)
                && server.cluster.open_offer().is_none_or(|offer| !offer.slots.contains(slot))
                && !block.import.is_some_and(is_unsaved)
        })
    }

    fn owner(&self, index: usize) -> Option<Node> {
        self.it.nodes().find(|&node| self.serves(node, &self.blocks[index]))
    }

    /// The end of a move: the target has the data, and the source makes its offer.
    fn hand_over(&mut self, index: usize, target: Node) -> Option<()> {
        let source = self.owner(index).filter(|&source| source != target)?;
        let (it, block) = (&mut self.it, &mut self.blocks[index]);
        let (from, to) = (it.id(source), it.world.process(target)?.id());
        let is_willing = |node| it.cluster(node).check_move(from, to, &block.slots).is_ok();
        let is_free = it.cluster(source).open_offer().is_none() && block.import.is_none();
        (is_free && is_willing(source) && is_willing(target)).then_some(())?;
        it.try_order(source, |_, _| ())?;

        let id = MoveId::random(it.world.rng());
        it.try_order(target, |cluster, now| {
            cluster.poll_lost_slots();
            cluster.mark_as_copies(&block.slots, now);
            cluster.await_offer(id, from, block.slots.clone(), now);
        })?;
        block.import = Some(Import { id, target, claim: None });
        block.copies.insert(target, block.version);
        it.try_order(source, |cluster, now| cluster.offer(id, to, block.slots.clone(), now))
    }

    /// Lets time pass, in which targets finish or give up, copies are dropped and clients write.
    fn run_for(&mut self, span: Millis) -> Verdict {
        for _ in 0..span.div_ceil(STEP) {
            self.it.run_for(STEP)?;
            (0..self.blocks.len()).for_each(|index| self.advance_import(index));
            for node in self.it.nodes() {
                self.drop_lost(node);
                (0..self.blocks.len()).try_for_each(|index| self.write(node, index))?;
            }
        }
        Ok(())
    }

    fn advance_import(&mut self, index: usize) {
        let gives_up = self.it.world.rng().random_bool(0.005);
        let import = &mut self.blocks[index].import;
        let Some(Import { id, target, claim }) = import else { return };
        let is_over = self.it.world.visit(*target, |server, _| match *claim {
            // A revision that has fallen is that of a new start.
            Some(revision) => {
                server.saved_revision >= revision || server.cluster.revision() < revision
            }
            None if server.cluster.awaits_offer(*id) && !gives_up => false,
            None => {
                *claim = server.cluster.end_wait_for_offer(*id).then(|| server.cluster.revision());
                claim.is_none()
            }
        });
        if is_over == Some(true) || self.it.world.process(*target).is_none() {
            *import = None;
        }
    }

    fn drop_lost(&mut self, node: Node) {
        let Some(lost) = self
            .it
            .world
            .visit(node, |server, _| server.cluster.poll_lost_slots().difference(&server.slots()))
        else {
            return;
        };
        for block in self.blocks.iter_mut().filter(|it| !it.slots.intersection(&lost).is_empty()) {
            block.copies.remove(&node);
        }
    }

    fn write(&mut self, node: Node, index: usize) -> Verdict {
        if self.is_strict && self.serves(node, &self.blocks[index]) {
            let Block { version, copies, .. } = &mut self.blocks[index];
            let held = copies.insert(node, *version + 1);
            if held != Some(*version) {
                return Err(format!("node {node} serves version {held:?}, not {version}"));
            }
            *version += 1;
        }
        Ok(())
    }
}

fn chaos(seed: u64) -> Verdict {
    let (shards, size) = [(3, 3), (3, 6), (5, 5), (2, 2), (4, 8)][seed as usize % 5];
    let mut scene = Scene::new(shards, size, seed)?;
    let rng = scene.it.world.rng();
    let conditions = Conditions {
        max_delay: [2, 20, 60][rng.random_range(0..3)],
        loss: rng.random_range(0.0..0.05),
        breakage: rng.random_range(0.0..0.01),
        max_disk_delay: [2, 30][rng.random_range(0..2)],
    };
    scene.it.world.set_conditions(conditions);
    for _ in 0..12 {
        for index in 0..scene.blocks.len() {
            let rng = scene.it.world.rng();
            let (target, span) = (rng.random_range(0..size), rng.random_range(0..40));
            scene.hand_over(index, target);
            scene.run_for(span)?;
        }
        inject_fault(&mut scene.it);
        let span = scene.it.world.rng().random_range(0..2 * TIMEOUT);
        scene.run_for(span)?;
    }
    heal(&mut scene.it);
    scene.run_for(15 * TIMEOUT)?;
    scene.it.settle(5 * TIMEOUT)?;
    match (0..scene.blocks.len()).find(|&index| scene.owner(index).is_none()) {
        Some(index) => Err(format!("nobody serves block {index}")),
        None => Ok(()),
    }
}

#[test]
fn whatever_fails_a_slot_has_one_owner_with_every_write_and_all_agree_once_healed() {
    check_seeds(40, chaos);
}

#[test]
fn a_replica_that_replaces_the_target_settles_the_offer() {
    // The target dies before the offer arrives, or after it has taken the slots.
    for (delay, owner) in [(0, 0), (PROMPTLY, 4)] {
        check_seeds(5, |seed| {
            let mut scene = Scene::new(3, 6, seed)?;
            scene.hand_over(0, 1).ok_or("no offer was made")?;
            scene.it.run_for(delay)?;
            scene.it.crash(1);
            scene.run_for(4 * TIMEOUT)?;
            assert_eq!(scene.owner(0), Some(owner));
            scene.it.restart(1);
            scene.it.settle(2 * TIMEOUT)?;
            assert_eq!(scene.owner(0), Some(owner));
            Ok(())
        });
    }
}

#[test]
fn the_source_keeps_slots_that_the_target_took_unheard_by_its_successor() -> Verdict {
    let mut scene = Scene::new(5, 10, 0)?;
    // The source is with the target, and so is its replica.
    scene.it.world.partition(&[0, 1, 5]);
    scene.hand_over(0, 1).ok_or("no offer was made")?;
    scene.run_for(4 * TIMEOUT)?;
    scene.it.world.mend();
    scene.run_for(4 * TIMEOUT)?;
    scene.it.settle(4 * TIMEOUT)?;
    assert!(scene.it.follows(1, 6));
    assert_eq!(scene.owner(0), Some(0));
    assert!(scene.blocks[0].copies.contains_key(&0));
    Ok(())
}

#[test]
fn a_replica_that_joins_the_source_during_an_offer_inherits_its_slots() -> Verdict {
    let mut scene = Scene::new(3, 6, 0)?;
    scene.it.crash(0);
    scene.it.run_for(3 * TIMEOUT)?;
    scene.it.world.cut(3, 1);
    scene.hand_over(0, 1).ok_or("no offer was made")?;
    scene.it.restart(0);
    scene.it.run_for(4 * TIMEOUT)?;
    assert!(scene.it.follows(0, 3) && scene.it.cluster(3).open_offer().is_some());
    let saved = scene.it.world.disk(0).as_ref().map(ToString::to_string);
    assert!(saved.is_some_and(|text| text.contains(" offer ")));
    scene.it.crash(3);
    scene.it.run_for(4 * TIMEOUT)?;
    assert_eq!(scene.owner(0), Some(0));
    Ok(())
}

#[test]
fn a_successor_of_the_source_takes_back_nothing_that_the_target_took_unheard() -> Verdict {
    let mut scene = Scene::new(3, 6, 0)?;
    for node in [0, 2, 3, 5] {
        [1, 4].into_iter().for_each(|of_target| scene.it.world.cut(of_target, node));
    }
    scene.hand_over(0, 1).ok_or("no offer was made")?;
    scene.it.run_for(PROMPTLY / 3)?;
    assert!(scene.it.cluster(1).owns(slot(0)));
    scene.it.order(3, |cluster, now| cluster.fail_over(FailoverMode::Force, now)).unwrap();
    scene.it.run_for(PROMPTLY)?;
    assert!(scene.it.follows(0, 3) && scene.it.cluster(3).open_offer().is_some());
    scene.it.world.mend();
    scene.run_for(4 * TIMEOUT)?;
    assert_eq!(scene.owner(0), Some(1));
    scene.it.settle(4 * TIMEOUT)
}

#[test]
fn a_target_that_has_stalled_takes_no_offer() -> Verdict {
    let mut scene = Scene::new(3, 3, 0)?;
    scene.hand_over(0, 1).ok_or("no offer was made")?;
    scene.it.world.pause(1, TIMEOUT * 3 / 4);
    scene.it.run_for(2 * TIMEOUT)?;
    assert_eq!(scene.owner(0), Some(0));
    Ok(())
}

#[test]
fn slots_that_the_target_has_passed_on_are_gone_for_the_source() -> Verdict {
    let mut scene = Scene::new(5, 5, 0)?;
    (1..5).for_each(|node| scene.it.world.cut(node, 0));
    scene.hand_over(0, 1).ok_or("no offer was made")?;
    scene.run_for(PROMPTLY)?;
    scene.hand_over(0, 2).ok_or("the slots were not passed on")?;
    scene.run_for(PROMPTLY)?;
    scene.it.world.mend();
    scene.run_for(4 * TIMEOUT)?;
    assert_eq!(scene.owner(0), Some(2));
    assert_eq!(scene.blocks[0].copies.keys().collect::<Vec<_>>(), [&2]);
    Ok(())
}

#[test]
fn a_target_takes_no_second_epoch_before_its_replica_has_heard_of_the_first() -> Verdict {
    let mut scene = Scene::new(3, 6, 0)?;
    scene.hand_over(1, 2).ok_or("no offer was made")?;
    scene.run_for(PROMPTLY)?;
    let before = scene.it.cluster(1).myself().config_epoch;
    scene.it.world.cut(4, 1);
    scene.hand_over(0, 1).and(scene.hand_over(1, 1)).ok_or("no offers were made")?;
    scene.it.run_for(PROMPTLY)?;
    assert!(scene.it.cluster(1).myself().config_epoch > before);
    let taken = |scene: &Scene| [0, 100].map(|it| scene.it.cluster(1).owns(slot(it)));
    assert_ne!(taken(&scene), [true; 2]);
    scene.it.world.mend();
    scene.it.settle(4 * TIMEOUT)
}

#[test]
fn a_target_whose_replica_is_in_an_election_takes_no_epoch_above_it() -> Verdict {
    let mut scene = Scene::new(3, 6, 0)?;
    // Only the target hears the request, so the election stays open.
    [0, 2].into_iter().for_each(|voter| scene.it.world.cut(4, voter));
    scene.it.order(4, |cluster, now| cluster.fail_over(FailoverMode::Force, now)).unwrap();
    scene.it.run_for(PROMPTLY / 3)?;
    let before = scene.it.cluster(1).myself().config_epoch;
    scene.hand_over(0, 1).ok_or("no offer was made")?;
    scene.it.run_for(PROMPTLY)?;
    assert_eq!(scene.it.cluster(1).myself().config_epoch, before);
    scene.it.world.mend();
    scene.run_for(8 * TIMEOUT)?;
    scene.it.settle(4 * TIMEOUT)
}

#[test]
fn slots_stay_with_the_shard_of_the_source_when_both_ends_fail_over_before_the_verdict() -> Verdict
{
    let mut scene = Scene::new(5, 10, 0)?;
    // Only the source's replica hears the target's claim.
    (0..10).filter(|node| ![1, 5].contains(node)).for_each(|node| scene.it.world.cut(1, node));
    scene.it.world.cut(5, 6);
    scene.hand_over(0, 1).ok_or("no offer was made")?;
    scene.it.run_for(PROMPTLY)?;
    assert_eq!(scene.it.cluster(5).slots().owner(slot(0)), Some(scene.it.id(1)));
    [0, 1].into_iter().for_each(|node| scene.it.crash(node));
    scene.it.run_for(4 * TIMEOUT)?;
    scene.it.world.mend();
    scene.run_for(4 * TIMEOUT)?;
    assert_eq!(scene.owner(0), Some(5));
    Ok(())
}

#[test]
fn a_source_that_forgets_its_offer_is_caught() -> Verdict {
    let mut scene = Scene::new(3, 3, 0)?;
    scene.it.disk_fault = |text| text.replace(" offer ", " ignored ");
    scene.it.world.cut(1, 0);
    scene.it.world.cut(1, 2);
    scene.hand_over(0, 1).ok_or("no offer was made")?;
    scene.run_for(PROMPTLY)?;
    scene.it.restart(0);
    let outcome = scene.run_for(PROMPTLY);
    assert!(outcome.as_ref().is_err_and(|fault| fault.contains("serves version")), "{outcome:?}");
    Ok(())
}
