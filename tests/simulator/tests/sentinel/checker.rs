//! The safety rules, checked on what leaves each Sentinel, across its restarts.

use std::collections::BTreeMap;

use redoubt_sentinel::Epoch;
use redoubt_simulator::{Node, Verdict};

use crate::actor::Observation;

#[derive(Default)]
pub struct Checker {
    votes: BTreeMap<(Node, Epoch), String>,
    leaders: BTreeMap<Epoch, Node>,
    announced: BTreeMap<Node, (Epoch, Epoch)>,
}

impl Checker {
    pub fn check(&mut self, node: Node, observation: &Observation) -> Verdict {
        match *observation {
            Observation::Vote { epoch, ref candidate } => {
                if self.votes.entry((node, epoch)).or_insert_with(|| candidate.clone()) != candidate
                {
                    return Err(format!("node {node} voted twice in epoch {epoch}"));
                }
            }
            Observation::Elected(epoch) => {
                if let Some(first) = self.leaders.insert(epoch, node) {
                    return Err(format!("nodes {first} and {node} both lead epoch {epoch}"));
                }
            }
            Observation::Hello { current_epoch, config_epoch } => {
                let new = (current_epoch, config_epoch);
                let old = self.announced.insert(node, new).unwrap_or_default();
                if new.0 < old.0 || new.1 < old.1 {
                    return Err(format!("the epochs of node {node} fell from {old:?} to {new:?}"));
                }
            }
            Observation::Event(..) => {}
        }
        Ok(())
    }
}
