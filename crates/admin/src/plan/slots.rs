//! Plans that move slots. Each states where the slots should end, not how many should move, so
//! making it again from any point on the way leads to the same end.

use redoubt_cluster_bus::{NodeId, SlotSet};
use redoubt_protocol::Slot;

use super::{Move, Step, fix};
use crate::selection::{abridged, union};
use crate::view::{Member, View};
use crate::{Error, NodeName, Slots, Weight};

/// Counts of keys drift, so a primary this close to its share of them is left alone.
const KEY_TOLERANCE: f64 = 0.02;

/// What `rebalance` evens out.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Measure {
    /// The number of slots.
    Slots,
    /// The number of keys.
    Keys,
}

/// Which slots `reshard` gives to a primary.
#[derive(Clone, Debug)]
pub enum Reshard {
    /// These.
    Slots(Slots),
    /// All that these primaries have.
    AllOf(Vec<NodeName>),
    /// As many as it lacks of this total, from these primaries or else from all.
    Total(usize, Vec<NodeName>),
}

/// Who will own what once the steps so far are done.
pub(super) struct Ledger {
    pub holders: Vec<(Member, SlotSet)>,
    pub steps: Vec<Step>,
}

impl Ledger {
    /// Starts with the steps that finish the moves which are under way.
    pub fn open(view: &View) -> Self {
        let holders = view.primaries().into_iter().map(|it| (it.into(), it.slots().clone()));
        let mut ledger = Self { holders: holders.collect(), steps: Vec::new() };
        for step in fix::unfinished_moves(view) {
            match step {
                Step::Move(it) => ledger.record(it),
                other => ledger.steps.push(other),
            }
        }
        ledger
    }

    /// Like [`Self::open`], for a cluster in which every slot has an owner.
    pub fn open_covered(view: &View) -> Result<Self, Error> {
        let uncovered = view.uncovered();
        if uncovered.is_empty() {
            return Ok(Self::open(view));
        }
        let slots = abridged(&uncovered);
        Err(Error::Impossible(format!("slots {slots} have no owner: run `fix` first")))
    }

    fn record(&mut self, it: Move) {
        for (holder, slots) in &mut self.holders {
            if *holder == it.from {
                *slots = slots.difference(&it.slots);
            } else if *holder == it.to {
                *slots = union([&*slots, &it.slots]);
            }
        }
        self.steps.push(Step::Move(it));
    }

    fn give(&mut self, from: usize, to: usize, slots: SlotSet) {
        if !slots.is_empty() && from != to {
            let (from, to) = (self.holders[from].0.clone(), self.holders[to].0.clone());
            self.record(Move { from, to, slots });
        }
    }

    pub fn index(&self, id: NodeId) -> Option<usize> {
        self.holders.iter().position(|(holder, _)| holder.id == id)
    }

    fn find(&self, view: &View, name: &NodeName) -> Result<usize, Error> {
        Ok(self.index(view.find_primary(name)?.id()).expect("every primary is a holder"))
    }

    pub fn counts(&self) -> Vec<usize> {
        self.holders.iter().map(|(_, slots)| slots.len()).collect()
    }

    /// Leaves each holder with its quota. Only surplus slots move, and each of them once.
    pub fn settle(&mut self, quotas: &[usize]) {
        for from in 0..quotas.len() {
            for to in 0..quotas.len() {
                let held = &self.holders[from].1;
                let surplus = held.len().saturating_sub(quotas[from]);
                let count = surplus.min(quotas[to].saturating_sub(self.holders[to].1.len()));
                if count > 0 {
                    self.give(from, to, held.slots().skip(held.len() - count).collect());
                }
            }
        }
    }
}

/// Adds `amount` to the counts of the `takers`, always to the lowest.
pub(super) fn fill(counts: &mut [usize], takers: &[usize], amount: usize) {
    for _ in 0..amount {
        if let Some(&lowest) = takers.iter().min_by_key(|&&taker| counts[taker]) {
            counts[lowest] += 1;
        }
    }
}

pub(crate) fn reshard(view: &View, to: &NodeName, which: &Reshard) -> Result<Vec<Step>, Error> {
    let mut ledger = Ledger::open_covered(view)?;
    let to = ledger.find(view, to)?;
    let everyone = 0..ledger.holders.len();
    let givers = |names: &[NodeName]| {
        let mut givers = Vec::new();
        for name in names {
            // A primary that has given its last slot may have become a replica.
            match ledger.index(view.find(name)?.id) {
                Some(giver) if giver == to => {
                    return Err(Error::Impossible(format!("{name} cannot give slots to itself")));
                }
                giver => givers.extend(giver),
            }
        }
        Ok(if names.is_empty() {
            everyone.clone().filter(|&it| it != to).collect()
        } else {
            givers
        })
    };
    match which {
        Reshard::Slots(Slots(slots)) => {
            for from in everyone {
                ledger.give(from, to, ledger.holders[from].1.intersection(slots));
            }
        }
        Reshard::AllOf(names) => {
            for from in givers(names)? {
                ledger.give(from, to, ledger.holders[from].1.clone());
            }
        }
        Reshard::Total(total, names) => {
            let (givers, mut quotas) = (givers(names)?, ledger.counts());
            if quotas[to] > *total {
                let (node, held) = (&ledger.holders[to].0, quotas[to]);
                return Err(Error::Impossible(format!("{node} has {held} slots already")));
            }
            while quotas[to] < *total {
                let richest =
                    givers.iter().filter(|&&it| quotas[it] > 0).max_by_key(|&&it| quotas[it]);
                let too_few = || Error::Impossible("the givers have too few slots".into());
                quotas[*richest.ok_or_else(too_few)?] -= 1;
                quotas[to] += 1;
            }
            ledger.settle(&quotas);
        }
    }
    Ok(ledger.steps)
}

/// Evens out the slots, or the keys if their number in each slot is given.
pub(crate) fn rebalance(
    view: &View,
    weights: &[Weight],
    keys: Option<&[u64]>,
) -> Result<Vec<Step>, Error> {
    let mut ledger = Ledger::open_covered(view)?;
    let mut shares = vec![1.0; ledger.holders.len()];
    for Weight(name, weight) in weights {
        // A primary that has given its last slot may have become a replica.
        if *weight > 0.0 || ledger.index(view.find(name)?.id).is_some() {
            shares[ledger.find(view, name)?] = *weight;
        }
    }
    let sum: f64 = shares.iter().sum();
    if sum == 0.0 {
        return Err(Error::Impossible("some primary must have a weight above 0".into()));
    }
    shares.iter_mut().for_each(|share| *share /= sum);
    match keys {
        None => ledger.settle(&quotas(&ledger.counts(), &shares)),
        Some(keys) => even_out_keys(&mut ledger, &shares, keys),
    }
    Ok(ledger.steps)
}

/// Whole numbers of slots for the shares. They are rounded up for those who hold the slot already.
fn quotas(counts: &[usize], shares: &[f64]) -> Vec<usize> {
    let exact = |holder: usize| shares[holder] * Slot::COUNT as f64;
    let mut quotas: Vec<_> = (0..shares.len()).map(|holder| exact(holder) as usize).collect();
    let mut order: Vec<_> = (0..shares.len()).filter(|&holder| shares[holder] > 0.0).collect();
    order.sort_by_key(|&it| (exact(it).fract() == 0.0, counts[it] <= quotas[it]));
    let left_over = Slot::COUNT.saturating_sub(quotas.iter().sum());
    order.into_iter().cycle().take(left_over).for_each(|holder| quotas[holder] += 1);
    quotas
}

/// Each giver goes down from its highest slot and hands over those that take neither side past its
/// share, which keeps ranges whole where keys are spread evenly.
fn even_out_keys(ledger: &mut Ledger, shares: &[f64], keys: &[u64]) {
    let total = keys.iter().sum::<u64>() as f64;
    let load = |slots: &SlotSet| slots.slots().map(|slot| keys[slot.index()]).sum::<u64>() as f64;
    let surplus = |ledger: &Ledger, it: usize| load(&ledger.holders[it].1) - shares[it] * total;
    let (mut takers, leavers): (Vec<_>, Vec<_>) =
        (0..shares.len()).partition(|&it| shares[it] > 0.0);
    let is_even = |&it: &usize| surplus(ledger, it).abs() <= shares[it] * total * KEY_TOLERANCE;
    let givers = if takers.iter().all(is_even) { Vec::new() } else { takers.clone() };
    for from in leavers.into_iter().chain(givers) {
        takers.sort_by_cached_key(|&it| surplus(ledger, it) as i64);
        for (rank, &to) in takers.iter().enumerate() {
            let held: Vec<_> = ledger.holders[from].1.slots().collect();
            let mut room = surplus(ledger, from).min(-surplus(ledger, to));
            let (mut given, mut empty) = (Vec::new(), Vec::new());
            // The last few keys are not worth splitting a range for.
            let negligible = shares[to] * total * KEY_TOLERANCE / 10.0;
            for &slot in held.iter().rev() {
                match keys[slot.index()] as f64 {
                    _ if room <= negligible => break,
                    0.0 => empty.push(slot),
                    size if size <= room => {
                        room -= size;
                        given.extend(empty.drain(..).chain([slot]));
                    }
                    _ => empty.clear(),
                }
            }
            let must_take_all = shares[from] == 0.0 && rank + 1 == takers.len();
            ledger.give(from, to, if must_take_all { held } else { given }.into_iter().collect());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::check;
    use crate::view::example::{cluster, name};

    const THIRDS: [&str; 4] = ["0-5460", "5461-10922", "10923-16383", ""];

    #[test]
    fn a_new_primary_gets_its_share_and_no_other_slot_moves() {
        let expected = [
            "move 1365 slot(s) from n:7000 to n:7003: 4096-5460",
            "move 1366 slot(s) from n:7001 to n:7003: 9557-10922",
            "move 1365 slot(s) from n:7002 to n:7003: 15019-16383",
        ];
        check(rebalance(&cluster(&THIRDS), &[], None), &expected);
        check(rebalance(&cluster(&THIRDS[..3]), &[], None), &[]);
    }

    #[test]
    fn weights_set_the_shares() {
        let view = cluster(&["0-8191", "8192-16383", "of 0"]);
        let weighed = |weights: &[(usize, f64)]| {
            let weights: Vec<_> = weights.iter().map(|&(n, it)| Weight(name(n), it)).collect();
            rebalance(&view, &weights, None)
        };
        check(weighed(&[(0, 3.0)]), &["move 4096 slot(s) from n:7001 to n:7000: 12288-16383"]);
        check(weighed(&[(0, 0.0)]), &["move 8192 slot(s) from n:7000 to n:7001: 0-8191"]);
        check(weighed(&[(2, 0.0)]), &[]);
        check(weighed(&[(2, 1.0)]), &["n:7002 is not a working primary"]);
        check(weighed(&[(0, 0.0), (1, 0.0)]), &["must have a weight above 0"]);
    }

    #[test]
    fn keys_are_evened_out_around_a_slot_that_is_too_big_to_move() {
        let view = cluster(&["0-8191", "8192-16383"]);
        let mut keys = vec![0; Slot::COUNT];
        keys[..100].fill(10);
        check(
            rebalance(&view, &[], Some(&keys)),
            &["move 8142 slot(s) from n:7000 to n:7001: 50-8191"],
        );
        keys[200] = 5000;
        check(
            rebalance(&view, &[], Some(&keys)),
            &["move 200 slot(s) from n:7000 to n:7001: 0-199"],
        );
        keys[9000] = 5900;
        check(rebalance(&view, &[], Some(&keys)), &[]);
        let leave = [Weight(name(1), 0.0)];
        let all = "move 8192 slot(s) from n:7001 to n:7000: 8192-16383";
        check(rebalance(&view, &leave, Some(&keys)), &[all]);
    }

    #[test]
    fn a_reshard_moves_only_what_is_not_there_yet() {
        let view = cluster(&["0-99", "100-199", "200-16383"]);
        let to_first = |which| reshard(&view, &name(0), &which);
        let expected = [
            "move 100 slot(s) from n:7001 to n:7000: 100-199",
            "move 1 slot(s) from n:7002 to n:7000: 200",
        ];
        check(to_first(Reshard::Slots("50-200".parse().unwrap())), &expected);
        check(to_first(Reshard::AllOf(vec![name(1)])), &expected[..1]);
        check(
            to_first(Reshard::Total(101, vec![])),
            &["move 1 slot(s) from n:7002 to n:7000: 16383"],
        );
        check(to_first(Reshard::Total(100, vec![])), &[]);
        check(to_first(Reshard::Total(99, vec![])), &["has 100 slots already"]);
        check(to_first(Reshard::Total(201, vec![name(1)])), &["too few slots"]);
        check(to_first(Reshard::AllOf(vec![name(0)])), &["to itself"]);
    }

    #[test]
    fn a_move_that_was_cut_short_is_finished_first_and_counted() {
        let view = cluster(&["0-8193 [8193>1]", "8194-16383 [8193<0]"]);
        let expected = [
            "move 1 slot(s) from n:7000 to n:7001: 8193",
            "move 1 slot(s) from n:7000 to n:7001: 8192",
        ];
        check(rebalance(&view, &[], None), &expected);
    }
}
