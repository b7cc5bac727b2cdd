//! The plan for a new cluster, and the test of whether it is done. Nothing here does I/O.

use std::fmt;
use std::net::IpAddr;

use redoubt_cluster_bus::{Epoch, NodeId, SlotRange, SlotSet};
use redoubt_protocol::Slot;

use crate::survey::Survey;
use crate::{Endpoint, Problem};

/// One command for one node.
#[derive(Debug, Eq, PartialEq)]
pub(super) enum Step {
    SetEpoch(usize),
    AddSlots(SlotSet),
    Meet { ip: IpAddr, port: u16, bus_port: u16 },
}

impl Step {
    pub fn command(&self) -> Vec<String> {
        let (name, arguments) = match self {
            Self::SetEpoch(epoch) => ("SET-CONFIG-EPOCH", vec![epoch.to_string()]),
            // Servers before Redis 7 lack ADDSLOTSRANGE.
            Self::AddSlots(slots) => ("ADDSLOTS", slots.slots().map(|s| s.to_string()).collect()),
            Self::Meet { ip, port, bus_port } => {
                ("MEET", vec![ip.to_string(), port.to_string(), bus_port.to_string()])
            }
        };
        ["CLUSTER".to_owned(), name.to_owned()].into_iter().chain(arguments).collect()
    }
}

#[derive(Debug)]
struct Shard {
    endpoint: Endpoint,
    id: NodeId,
    slots: SlotSet,
}

#[derive(Debug)]
pub(super) struct Plan {
    shards: Vec<Shard>,
    /// What is still to do, in order, each with the index of its node.
    pub steps: Vec<(usize, Step)>,
}

/// What keeps the `surveyed` nodes out of a new cluster of `size` nodes, to which some that could
/// not be surveyed may belong too.
pub(super) fn problems(surveyed: &[Survey], size: usize) -> Vec<(Endpoint, Problem)> {
    let mut problems = Vec::new();
    for (index, (node, share)) in surveyed.iter().zip(shares(surveyed, size)).enumerate() {
        let mut report = |problem| problems.push((node.endpoint.clone(), problem));
        if let Some(twin) = surveyed[..index].iter().find(|other| other.id() == node.id()) {
            report(Problem::SameAs(twin.endpoint.clone()));
            continue;
        }
        // An earlier run can have left a node with its share, and a client can have used it since.
        if node.keys > 0 && node.myself.slots != share {
            report(Problem::NotEmpty(node.keys));
        }
        let known = node.others.iter().map(|line| line.member.id);
        let mut strangers = known.filter(|&id| surveyed.iter().all(|other| other.id() != id));
        let fits = node.myself.slots.difference(&share).is_empty();
        let excused = if fits { size - surveyed.len() } else { 0 };
        if let Some(primary) = node.myself.member.primary {
            report(Problem::Replica(primary));
        } else if let Some(stranger) = strangers.nth(excused) {
            report(Problem::InAnotherCluster(stranger));
        } else if !fits {
            report(Problem::OtherSlots(node.myself.slots.clone()));
        } else if !node.myself.moving.is_empty() {
            report(Problem::OtherSlots(node.myself.moving.iter().copied().collect()));
        }
    }
    problems
}

/// An even share for each node, in order, except that a node keeps one which it has begun to take.
fn shares(nodes: &[Survey], size: usize) -> Vec<SlotSet> {
    let bound = |rank: usize| (2 * Slot::COUNT * rank + size) / (2 * size);
    let share = |rank| SlotRange::of_indices(bound(rank)..bound(rank + 1)).into_iter().collect();
    let mut free: Vec<SlotSet> = (0..size).map(share).collect();
    let mut keep = |node: &Survey| {
        let held = Some(&node.myself.slots).filter(|held| !held.is_empty())?;
        let index = free.iter().position(|share| held.difference(share).is_empty())?;
        Some(free.remove(index))
    };
    let kept: Vec<_> = nodes.iter().map(&mut keep).collect();
    let mut free = free.into_iter();
    kept.into_iter().filter_map(|share| share.or_else(|| free.next())).collect()
}

impl Plan {
    /// Plans for nodes that have no [`problems`].
    pub fn new(nodes: &[Survey]) -> Self {
        let (mut shards, mut steps) = (Vec::new(), Vec::new());
        for (index, (node, slots)) in nodes.iter().zip(shares(nodes, nodes.len())).enumerate() {
            let alone = node.others.is_empty() && !node.meeting;
            if alone && node.myself.member.config_epoch == Epoch::ZERO {
                steps.push((index, Step::SetEpoch(index + 1)));
            }
            let missing = slots.difference(&node.myself.slots);
            if !missing.is_empty() {
                steps.push((index, Step::AddSlots(missing)));
            }
            shards.push(Shard { endpoint: node.endpoint.clone(), id: node.id(), slots });
        }
        for (index, node) in nodes.iter().enumerate() {
            for other in nodes {
                let bus_port = other.myself.member.address.bus_port;
                let unacquainted = node.view_of(other).is_none() || other.view_of(node).is_none();
                let moved =
                    node.view_of(other).is_some_and(|v| v.member.address.bus_port != bus_port);
                if index == 0 && unacquainted || moved {
                    let (ip, port) = (other.ip, other.endpoint.port);
                    steps.push((index, Step::Meet { ip, port, bus_port }));
                }
            }
        }
        Self { shards, steps }
    }

    /// The first way in which `node` does not see the planned cluster yet.
    pub fn disagreement(&self, node: &Survey) -> Option<String> {
        let here = &node.endpoint;
        for Shard { endpoint, id, slots } in &self.shards {
            let mut lines = node.others.iter().chain([&node.myself]);
            let Some(line) = lines.find(|line| line.member.id == *id) else {
                return Some(format!("{here} does not know {endpoint}"));
            };
            if !line.connected || line.flags.suspected || line.flags.failed {
                return Some(format!("{here} does not reach {}", line.member.address));
            }
            if line.member.address.host.is_none() && self.shards.len() > 1 {
                return Some(format!("{here} does not know the address of {endpoint}"));
            }
            if line.slots != *slots {
                return Some(format!("{here} does not see {endpoint} as the owner of {slots}"));
            }
        }
        (!node.up).then(|| format!("{here} reports that the cluster is down"))
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<_> = self.shards.iter().map(|shard| shard.endpoint.to_string()).collect();
        let width = names.iter().map(String::len).max().unwrap_or_default();
        write!(f, "  {:width$}  {:11}  ID", "NODE", "SLOTS")?;
        for (name, shard) in names.iter().zip(&self.shards) {
            write!(f, "\n  {name:width$}  {:11}  {}", shard.slots.to_string(), shard.id)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use redoubt_cluster_bus::NodeLine;

    use super::*;

    fn line(n: u16, slots: &str) -> NodeLine {
        let epoch = usize::from(!slots.is_empty());
        let address = format!("127.0.0.1:700{n}@1700{n}");
        NodeLine::parse(&format!("{n:040} {address} master - 0 0 {epoch} connected {slots}"))
            .unwrap()
    }

    fn node(n: u16, slots: &str, others: &[(u16, &str)]) -> Survey {
        Survey {
            endpoint: format!("n:700{n}").parse().unwrap(),
            ip: [127, 0, 0, 1].into(),
            myself: line(n, slots),
            others: others.iter().map(|&(n, slots)| line(n, slots)).collect(),
            meeting: false,
            up: true,
            keys: 0,
        }
    }

    #[track_caller]
    fn check_steps(nodes: &[Survey], expected: &[&str]) {
        check_problems(nodes, nodes.len(), &[]);
        let show = |(node, step): &(usize, Step)| match step {
            Step::AddSlots(slots) => format!("{node} ADDSLOTS {slots}"),
            _ => format!("{node} {}", step.command()[1..].join(" ")),
        };
        assert_eq!(Plan::new(nodes).steps.iter().map(show).collect::<Vec<_>>(), expected);
    }

    #[track_caller]
    fn check_problems(nodes: &[Survey], size: usize, expected: &[&str]) {
        let show =
            |(endpoint, problem)| format!("{endpoint} {problem}").replace(&"0".repeat(39), "");
        assert_eq!(problems(nodes, size).into_iter().map(show).collect::<Vec<_>>(), expected);
    }

    #[test]
    fn new_nodes_get_epochs_and_even_shares_before_they_meet() {
        check_steps(
            &[node(0, "", &[]), node(1, "", &[]), node(2, "", &[])],
            &[
                "0 SET-CONFIG-EPOCH 1",
                "0 ADDSLOTS 0-5460",
                "1 SET-CONFIG-EPOCH 2",
                "1 ADDSLOTS 5461-10922",
                "2 SET-CONFIG-EPOCH 3",
                "2 ADDSLOTS 10923-16383",
                "0 MEET 127.0.0.1 7001 17001",
                "0 MEET 127.0.0.1 7002 17002",
            ],
        );
    }

    #[test]
    fn shares_cover_the_slots_evenly_at_any_size() {
        for size in [1, 2, 7, 100, 1000] {
            let shares = shares(&vec![node(0, "", &[]); size], size);
            assert!(shares.iter().all(|share| share.len().abs_diff(Slot::COUNT / size) <= 1));
            assert!(shares.iter().flat_map(SlotSet::slots).eq(Slot::all()));
        }
    }

    #[test]
    fn an_interrupted_job_is_finished_whatever_the_order_of_the_nodes() {
        check_steps(
            &[node(1, "", &[]), node(0, "0-99", &[(1, "")])],
            &[
                "0 SET-CONFIG-EPOCH 1",
                "0 ADDSLOTS 8192-16383",
                "1 ADDSLOTS 100-8191",
                "0 MEET 127.0.0.1 7000 17000",
            ],
        );
    }

    #[test]
    fn a_finished_cluster_needs_nothing_even_once_it_holds_keys() {
        let (low, high) = ("0-8191", "8192-16383");
        let nodes = [Survey { keys: 5, ..node(0, low, &[(1, high)]) }, node(1, high, &[(0, low)])];
        check_steps(&nodes, &[]);
        let plan = Plan::new(&nodes);
        assert_eq!(plan.disagreement(&nodes[0]), None);
        let lag = |others| plan.disagreement(&node(0, low, others)).unwrap();
        assert_eq!(lag(&[]), "n:7000 does not know n:7001");
        assert_eq!(lag(&[(1, "")]), "n:7000 does not see n:7001 as the owner of 8192-16383");
    }

    #[test]
    fn every_unfit_node_is_named() {
        let nodes = [
            Survey { keys: 2, ..node(0, "", &[]) },
            node(1, "", &[(9, "")]),
            node(2, "0-16383", &[]),
            Survey { myself: line(1, ""), ..node(3, "", &[]) },
        ];
        let expected = [
            "n:7000 is not empty: it holds 2 key(s)",
            "n:7001 is already in a cluster: it knows node 9",
            "n:7002 already has slots that do not fit the plan: 0-16383",
            "n:7003 is the same node as n:7001",
        ];
        check_problems(&nodes, 4, &expected);
    }

    #[test]
    fn a_known_node_may_be_one_that_could_not_be_surveyed() {
        check_problems(&[node(0, "0-8191", &[(1, "")])], 2, &[]);
    }
}
