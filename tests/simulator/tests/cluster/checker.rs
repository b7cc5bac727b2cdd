//! What must hold at every moment, judged by what the nodes say and serve.

use std::collections::{BTreeMap, BTreeSet};

use redoubt_cluster_bus::{Epoch, NodeId, SlotSet};
use redoubt_simulator::Verdict;

use crate::node::Observation;

#[derive(Default)]
pub struct Checker {
    /// How many votes a promotion needs. It is 0 where an operator may take over without any.
    pub quorum: usize,
    /// Whether an operator has given one slot to several nodes.
    pub allows_rivals: bool,
    epochs: BTreeMap<NodeId, (Epoch, Epoch)>,
    voters: BTreeMap<Epoch, BTreeSet<NodeId>>,
    owners: BTreeMap<Epoch, BTreeMap<NodeId, SlotSet>>,
    pub promotions: usize,
}

impl Checker {
    pub fn check(&mut self, observation: Observation) -> Verdict {
        match observation {
            Observation::Spoke { id, current, config } => {
                let old = self.epochs.insert(id, (current, config)).unwrap_or_default();
                if current < old.0 || config < old.1 {
                    return Err(format!(
                        "the epochs of {id} fell from {old:?} to {current}, {config}"
                    ));
                }
            }
            Observation::Voted { id, epoch } => {
                if !self.voters.entry(epoch).or_default().insert(id) {
                    return Err(format!("{id} voted twice in epoch {epoch}"));
                }
            }
            Observation::Owns { id, epoch, slots, was_promoted } => {
                self.promotions += usize::from(was_promoted);
                let votes = self.voters.get(&epoch).map_or(0, BTreeSet::len);
                if was_promoted && votes < self.quorum {
                    return Err(format!("{id} took over in epoch {epoch} with {votes} votes"));
                }
                let owners = self.owners.entry(epoch).or_default();
                let mut rivals =
                    owners.iter().filter(|(other, _)| **other != id && !self.allows_rivals);
                if let Some((rival, _)) =
                    rivals.find(|(_, held)| !held.intersection(&slots).is_empty())
                {
                    return Err(format!("{id} and {rival} own one slot in epoch {epoch}"));
                }
                let held = owners.entry(id).or_default();
                *held = held.union(&slots);
            }
        }
        Ok(())
    }
}
