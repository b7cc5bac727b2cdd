//! The plan for a new cluster.
//!
//! Slots are given out first, then the nodes meet, and replicas are attached last. So nodes that
//! all know each other and have all slots lack at most replicas, whatever has happened to them
//! since, and any others must look like the start of this very plan.

use redoubt_cluster_bus::{Epoch, Host, MAX_NODES, SlotRange, SlotSet};
use redoubt_protocol::Slot;

use super::{Step, placement};
use crate::selection::{complement, union};
use crate::survey::Survey;
use crate::{Endpoint, Error, Problem};

/// Plans a cluster of the `nodes`, in which each primary has at least this many replicas. The
/// `missing` nodes were to be in it too.
pub(crate) fn plan(
    nodes: &[Survey],
    mut missing: Vec<(Endpoint, Problem)>,
    replicas: usize,
) -> Result<Vec<Step>, Error> {
    let size = nodes.len() + missing.len();
    let shards = size / replicas.saturating_add(1);
    if shards == 0 || size > MAX_NODES {
        let least = replicas.saturating_add(1);
        return Err(Error::Impossible(format!("this takes from {least} to {MAX_NODES} nodes")));
    }
    let is_formed = is_formed(nodes);
    let shares = if is_formed { Vec::new() } else { shares(nodes, shards) };
    let unseen = missing.len();
    for (index, node) in nodes.iter().enumerate() {
        let twin = nodes[..index].iter().find(|other| other.id() == node.id());
        let problem = match twin {
            Some(twin) => Some(Problem::SameAs(twin.endpoint.clone())),
            None if is_formed => None,
            None => problem(node, &shares[index], nodes, unseen),
        };
        missing.extend(problem.map(|problem| (node.endpoint.clone(), problem)));
    }
    if !missing.is_empty() {
        return Err(Error::Unfit(missing));
    }

    let mut steps = Vec::new();
    for (index, (node, share)) in nodes.iter().zip(&shares).enumerate() {
        let is_alone = node.others.is_empty() && !node.meeting;
        if is_alone && node.myself.member.config_epoch == Epoch::ZERO {
            steps.push(Step::SetEpoch { node: node.into(), epoch: index + 1 });
        }
        let slots = share.difference(node.slots());
        if !slots.is_empty() {
            steps.push(Step::AddSlots { node: node.into(), slots });
        }
    }
    steps.extend(meetings(nodes));
    let is_owner = |index: usize| !shares.get(index).unwrap_or(nodes[index].slots()).is_empty();
    steps.extend(attachments(nodes, is_owner, replicas));
    Ok(steps)
}

fn is_formed(nodes: &[Survey]) -> bool {
    nodes.iter().all(|node| {
        nodes.iter().all(|other| node.view_of(other.id()).is_some())
            && complement(&union(node.lines().map(|line| &line.slots))).is_empty()
    })
}

/// What keeps `node` from taking `share`. It may know as many strangers as nodes were `unseen`.
fn problem(node: &Survey, share: &SlotSet, nodes: &[Survey], unseen: usize) -> Option<Problem> {
    let known = node.others.iter().map(|line| line.member.id);
    let mut strangers = known.filter(|&id| nodes.iter().all(|other| other.id() != id));
    let fits = node.slots().difference(share).is_empty();
    // An earlier run can have left a node with its share, and a client can have used it since.
    let may_hold_keys = node.slots() == share && !share.is_empty();
    if let Some(primary) = node.primary() {
        Some(Problem::Replica(primary))
    } else if let Some(stranger) = strangers.nth(if fits { unseen } else { 0 }) {
        Some(Problem::InAnotherCluster(stranger))
    } else if node.info.keys() > 0 && !may_hold_keys {
        Some(Problem::NotEmpty(node.info.keys()))
    } else if !fits {
        Some(Problem::OtherSlots(node.slots().clone()))
    } else {
        Some(node.open_slots()).filter(|open| !open.is_empty()).map(Problem::OtherSlots)
    }
}

/// The slots for each node: even shares for `count` of them, in order, except that a node keeps a
/// share which it has begun to take.
fn shares(nodes: &[Survey], count: usize) -> Vec<SlotSet> {
    let bound = |rank: usize| (2 * Slot::COUNT * rank + count) / (2 * count);
    let share = |rank| SlotRange::of_indices(bound(rank)..bound(rank + 1)).into_iter().collect();
    let mut free: Vec<SlotSet> = (0..count).map(share).collect();
    let keep = |node: &Survey| {
        let held = Some(node.slots()).filter(|held| !held.is_empty())?;
        let index = free.iter().position(|share| held.difference(share).is_empty())?;
        Some(free.remove(index))
    };
    let mut shares: Vec<_> = nodes.iter().map(keep).collect();
    let hosts: Vec<_> = nodes.iter().map(|node| node.ip).collect();
    let keepers = (0..nodes.len()).filter(|&index| shares[index].is_some()).collect();
    let mut free = free.into_iter();
    for index in placement::primaries(&hosts, keepers, count) {
        shares[index] = shares[index].take().or_else(|| free.next());
    }
    shares.into_iter().map(Option::unwrap_or_default).collect()
}

/// The first node meets those that it does not know, and any node those that have moved.
fn meetings(nodes: &[Survey]) -> Vec<Step> {
    let mut steps = Vec::new();
    for (index, node) in nodes.iter().enumerate() {
        for other in nodes.iter().filter(|other| other.id() != node.id()) {
            let (ip, bus_port) = (other.ip, other.myself.member.address.bus_port);
            let line = node.view_of(other.id());
            let is_unacquainted = line.is_none() || other.view_of(node.id()).is_none();
            let has_moved = line.is_some_and(|line| {
                let address = &line.member.address;
                address.bus_port != bus_port
                    || !line.connected && address.host != Some(Host::Ip(ip))
            });
            if index == 0 && is_unacquainted || has_moved {
                steps.push(Step::Meet {
                    node: node.into(),
                    ip,
                    port: other.endpoint.port,
                    bus_port,
                });
            }
        }
    }
    steps
}

/// Makes replicas of the nodes that have no role, unless every shard has enough.
fn attachments(nodes: &[Survey], is_owner: impl Fn(usize) -> bool, replicas: usize) -> Vec<Step> {
    let (mut owners, mut spares) = (Vec::new(), Vec::new());
    for (index, node) in nodes.iter().enumerate() {
        let is_followed = nodes.iter().any(|other| other.primary() == Some(node.id()));
        let is_used = is_followed || node.info.keys() > 0 || !node.myself.moving.is_empty();
        if is_owner(index) {
            owners.push(node);
        } else if node.primary().is_none() && !is_used {
            spares.push(node);
        }
    }
    let hosts = |owner: &&Survey| {
        let followers = nodes.iter().filter(|node| node.primary() == Some(owner.id()));
        [owner.ip].into_iter().chain(followers.map(|node| node.ip)).collect::<Vec<_>>()
    };
    let shards: Vec<_> = owners.iter().map(hosts).collect();
    // Too few nodes for another shard are what an uneven count leaves over.
    if shards.iter().all(|shard| shard.len() > replicas) && spares.len() > replicas {
        return Vec::new();
    }
    let places = placement::replicas(&shards, &spares.iter().map(|it| it.ip).collect::<Vec<_>>());
    let attach = |(node, shard): (&Survey, usize)| Step::Replicate {
        node: node.into(),
        primary: owners[shard].into(),
    };
    spares.into_iter().zip(places).map(attach).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::check;
    use crate::view::example::{cluster, node, with_keys};

    #[test]
    fn new_nodes_get_epochs_and_even_shares_then_meet_and_then_replicate() {
        let nodes = [0, 1, 2, 3].map(|n| node(n, "", &[]));
        let expected = [
            "give n:7000 epoch 1",
            "give n:7000 slots 0-8191",
            "give n:7001 epoch 2",
            "give n:7001 slots 8192-16383",
            "give n:7002 epoch 3",
            "give n:7003 epoch 4",
            "have n:7000 meet 127.0.0.1 port 7001",
            "have n:7000 meet 127.0.0.1 port 7002",
            "have n:7000 meet 127.0.0.1 port 7003",
            "make n:7002 a replica of n:7000",
            "make n:7003 a replica of n:7001",
        ];
        check(plan(&nodes, vec![], 1), &expected);
        check(plan(&nodes, vec![], 4), &["this takes from 5 to"]);
    }

    #[test]
    fn shares_cover_the_slots_evenly_at_any_size() {
        for size in [1, 2, 7, 100] {
            let shares = shares(&vec![node(0, "", &[]); size], size);
            assert!(shares.iter().all(|share| share.len().abs_diff(Slot::COUNT / size) <= 1));
            assert!(shares.iter().flat_map(SlotSet::slots).eq(Slot::all()));
        }
    }

    #[test]
    fn an_interrupted_job_is_finished_whatever_the_order_of_the_nodes() {
        let expected = [
            "give n:7001 epoch 1",
            "give n:7001 slots 8192-16383",
            "give n:7000 slots 100-8191",
            "have n:7001 meet 127.0.0.1 port 7000",
        ];
        check(plan(&[node(1, "", &[]), node(0, "0-99", &[(1, "")])], vec![], 0), &expected);
        let met = cluster(&["0-8191", "8192-16383", "of 0", ""]).nodes;
        check(plan(&met, vec![], 1), &["make n:7003 a replica of n:7001"]);
    }

    #[test]
    fn a_formed_cluster_needs_nothing_after_writes_failovers_and_growth() {
        let mut nodes = cluster(&["of 2", "0-9", "10-15999", "of 1", "16000-16383", "", ""]).nodes;
        nodes[1] = with_keys(nodes[1].clone(), 5);
        check(plan(&nodes[..4], vec![], 1), &[]);
        check(plan(&nodes, vec![], 0), &[]);
    }

    #[test]
    fn every_unfit_node_is_named() {
        let nodes = [
            with_keys(node(0, "", &[]), 2),
            node(1, "", &[(9, "")]),
            node(2, "0-16383", &[]),
            Survey { myself: node(1, "", &[]).myself, ..node(3, "", &[]) },
        ];
        let expected = format!(
            "n:7000 is not empty: it holds 2 key(s)\n  \
             n:7001 is already in a cluster: it knows node {}\n  \
             n:7002 already has slots that do not fit the plan: 0-16383\n  \
             n:7003 is the same node as n:7001",
            "9".repeat(40)
        );
        check(plan(&nodes, vec![], 0), &[&expected]);
    }

    #[test]
    fn a_known_node_may_be_one_that_could_not_be_surveyed() {
        let missing = vec![("n:7001".parse().unwrap(), Problem::Loading)];
        let refusal = plan(&[node(0, "0-8191", &[(1, "")])], missing, 0).unwrap_err();
        assert!(matches!(refusal, Error::Unfit(problems) if problems.len() == 1));
    }
}
