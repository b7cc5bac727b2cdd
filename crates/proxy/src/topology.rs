//! The nodes, and which of them serves each slot.

use std::time::{Duration, Instant};

use redoubt_cluster_bus::NodeLine;
use redoubt_protocol::Slot;

use crate::wire::host_of;

/// The pause between attempts to connect to a node.
const RECONNECT_DELAY: Duration = Duration::from_millis(100);
/// How long a node that could not be reached is passed over where another will do.
const SHUNNED_FOR: Duration = Duration::from_secs(5);

/// Stands for one address for as long as the proxy runs.
#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq)]
pub struct NodeIndex(u32);

impl NodeIndex {
    pub fn get(self) -> usize {
        self.0 as usize
    }
}

/// Where a request must run.
#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq)]
pub enum Target {
    Slot(Slot),
    /// On any primary.
    Any,
    /// On this primary, or if it is one no longer, on the heir to this slot of its.
    Shard(NodeIndex, Slot),
    /// On this node if it is up, and else nowhere.
    Node(NodeIndex),
}

#[derive(Default)]
pub struct Node {
    /// `host:port`.
    pub address: String,
    /// The same with the host name that it announces, which redirects may use.
    alias: Option<String>,
    /// The cluster agrees that it is down.
    pub has_failed: bool,
    is_suspected: bool,
    is_replica: bool,
    replicas: Vec<NodeIndex>,
    unreachable_at: Option<Instant>,
}

impl Node {
    pub fn is_sound(&self) -> bool {
        !self.has_failed && !self.is_suspected && self.unreachable_at.is_none()
    }

    pub fn may_be_dialled(&self, now: Instant) -> bool {
        !self.has_failed && self.unreachable_at.is_none_or(|at| now >= at + RECONNECT_DELAY)
    }
}

pub struct Topology {
    nodes: Vec<Node>,
    /// The nodes that the cluster lists now.
    members: Vec<NodeIndex>,
    owners: Vec<Option<NodeIndex>>,
    /// Each owner with its lowest slot, in the order of those.
    shards: Vec<(Slot, NodeIndex)>,
    /// Rises whenever a slot gets another owner.
    pub version: u64,
    /// Something suggests that the map is out of date.
    pub is_doubted: bool,
}

impl Default for Topology {
    fn default() -> Self {
        let (nodes, members, shards) = Default::default();
        let owners = vec![None; Slot::COUNT];
        Self { nodes, members, owners, shards, version: 0, is_doubted: false }
    }
}

impl Topology {
    pub fn node(&self, index: NodeIndex) -> &Node {
        &self.nodes[index.get()]
    }

    pub fn members(&self) -> impl Iterator<Item = &Node> {
        self.members.iter().map(|&index| self.node(index))
    }

    pub fn shards(&self) -> &[(Slot, NodeIndex)] {
        &self.shards
    }

    /// Whether each slot has an owner that is not known to be down.
    pub fn is_complete(&self) -> bool {
        self.owners.iter().all(|owner| owner.is_some_and(|owner| !self.node(owner).has_failed))
    }

    /// One target for each primary, and if asked for each replica.
    pub fn everywhere(&self, with_replicas: bool) -> Vec<Target> {
        let others = self.members.iter().filter(|&&index| {
            (with_replicas || !self.node(index).is_replica)
                && self.shards.iter().all(|&(_, owner)| owner != index)
        });
        let shards = self.shards.iter().map(|&(slot, owner)| Target::Shard(owner, slot));
        shards.chain(others.map(|&index| Target::Node(index))).collect()
    }

    /// The node for `target`. A `replica_choice` allows a replica, and picks among several.
    #[inline]
    pub fn route(&self, target: Target, replica_choice: Option<usize>) -> Option<NodeIndex> {
        match target {
            Target::Slot(slot) => {
                let owner = self.owners[slot.index()]?;
                Some(replica_choice.and_then(|choice| self.replica(owner, choice)).unwrap_or(owner))
            }
            // Every proxy picks the same, so PUBLISH counts the subscribers of them all.
            Target::Any => {
                let owners =
                    self.shards.iter().map(|&(_, owner)| self.node(owner)).zip(&self.shards);
                let sound = owners.clone().find(|(node, _)| node.is_sound());
                let chosen = sound
                    .or_else(|| owners.min_by_key(|(it, _)| (it.has_failed, it.unreachable_at)));
                chosen.map(|(_, &(_, owner))| owner)
            }
            Target::Shard(index, slot) => {
                let node = self.node(index);
                let is_primary =
                    !node.is_replica && !node.has_failed && self.members.contains(&index);
                if is_primary { Some(index) } else { self.owners[slot.index()] }
            }
            Target::Node(index) => Some(index),
        }
    }

    fn replica(&self, primary: NodeIndex, choice: usize) -> Option<NodeIndex> {
        let replicas = self.node(primary).replicas.iter().copied();
        let mut sound = replicas.filter(|&replica| self.node(replica).is_sound());
        sound.nth(choice.checked_rem(sound.clone().count())?)
    }

    /// The member that a redirect from `sender` names. Clients' passwords go to no other address.
    pub fn member_at(&self, address: &str, sender: NodeIndex) -> Option<NodeIndex> {
        let host = Some(host_of(address)).filter(|host| !host.is_empty());
        let host = host.unwrap_or(host_of(&self.node(sender).address));
        let address = join(host, address.rsplit_once(':')?.1.parse().ok()?);
        self.members.iter().copied().find(|&index| {
            let node = self.node(index);
            node.address == address || node.alias.as_ref() == Some(&address)
        })
    }

    pub fn assign(&mut self, slot: Slot, owner: NodeIndex) {
        if self.owners[slot.index()].replace(owner) != Some(owner) {
            self.version += 1;
        }
    }

    /// Notes how an attempt to connect went, and tells whether the one before went otherwise.
    pub fn set_reachable(&mut self, index: NodeIndex, is_reachable: bool) -> bool {
        self.is_doubted |= !is_reachable;
        let now = (!is_reachable).then(Instant::now);
        std::mem::replace(&mut self.nodes[index.get()].unreachable_at, now).is_none()
            != is_reachable
    }

    /// Takes over what the node at `source` says in `CLUSTER NODES`.
    pub fn update(&mut self, lines: &[NodeLine], source: &str, uses_tls: bool) {
        let listed: Vec<_> = (lines.iter().filter(|line| !line.flags.handshake))
            .filter_map(|line| Some((self.describe(line, source, uses_tls)?, line)))
            .collect();
        self.members = listed.iter().map(|&(index, _)| index).collect();
        for &(index, line) in &listed {
            line.slots.slots().for_each(|slot| self.assign(slot, index));
            let replicas =
                listed.iter().filter(|(_, it)| it.member.primary == Some(line.member.id));
            self.nodes[index.get()].replicas = replicas.map(|&(replica, _)| replica).collect();
        }
        let mut is_seen = vec![false; self.nodes.len()];
        let owned = Slot::all().filter_map(|slot| Some((slot, self.owners[slot.index()]?)));
        let lowest = owned.filter(|(_, owner)| !std::mem::replace(&mut is_seen[owner.get()], true));
        self.shards = lowest.collect();
    }

    fn describe(&mut self, line: &NodeLine, source: &str, uses_tls: bool) -> Option<NodeIndex> {
        let announced = &line.member.address;
        let port = announced.client_port(uses_tls);
        let address = match announced.host {
            Some(_) => join(&announced.host_text().to_string(), port),
            None if line.flags.myself => source.to_owned(),
            None => return None,
        };
        let known = self.nodes.iter().position(|node| node.address == address);
        let index = known.unwrap_or_else(|| {
            self.nodes.push(Node { address, ..Node::default() });
            self.nodes.len() - 1
        });
        let (node, hostname) = (&mut self.nodes[index], line.member.names.hostname());
        node.alias = (!hostname.is_empty()).then(|| join(hostname, port));
        (node.has_failed, node.is_suspected) = (line.flags.failed, line.flags.suspected);
        node.is_replica = line.member.primary.is_some();
        node.unreachable_at.take_if(|at| at.elapsed() > SHUNNED_FOR);
        Some(NodeIndex(index as u32))
    }
}

fn join(host: &str, port: u16) -> String {
    if host.contains(':') { format!("[{host}]:{port}") } else { format!("{host}:{port}") }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn redirects_lead_only_to_members() {
        let line =
            |digit: &str, rest| NodeLine::parse(&format!("{} {rest}", digit.repeat(40))).unwrap();
        let lines = [
            line("1", "127.0.0.1:1@11 myself,master - 0 0 1 connected 0-99"),
            line("2", "::1:2@12,second master - 0 0 2 connected"),
        ];
        let mut topology = Topology::default();
        topology.update(&lines, "127.0.0.1:1", false);
        let found = |address| topology.member_at(address, NodeIndex(0)).map(NodeIndex::get);
        assert_eq!([":1", "::1:2", "[::1]:2", "second:2"].map(found), [0, 1, 1, 1].map(Some));
        assert_eq!(["127.0.0.1:2", "third:2", "second", ""].map(found), [None; 4]);
    }
}
