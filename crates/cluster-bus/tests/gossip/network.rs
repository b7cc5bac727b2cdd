//! Nodes joined in memory, with a virtual clock, random delays and a network that can be cut.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, Ipv4Addr};
use std::ops::Range;
use std::time::{Duration, Instant};

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use redoubt_cluster_bus::{
    Action, Address, Body, Cluster, Event, LinkId, NodeLine, Origin, Settings, SlotRange, Stored,
};
use redoubt_protocol::Slot;

pub const NODE_TIMEOUT: Duration = Duration::from_secs(15);
const SETTINGS: Settings = Settings {
    address: Address { host: None, port: 7000, bus_port: 17000 },
    node_timeout: NODE_TIMEOUT,
    require_full_coverage: true,
};

/// A node's number and its name for a link.
type End = (usize, LinkId);

pub struct Node {
    pub cluster: Cluster,
    pub ip: IpAddr,
    disk: String,
    running: bool,
}

pub struct Network {
    pub nodes: Vec<Node>,
    pub now: Instant,
    pub rng: StdRng,
    /// For each end of a link, the other end and when its latest event arrives there.
    wires: BTreeMap<End, (End, Instant)>,
    in_flight: BTreeMap<(Instant, u64), (usize, Event)>,
    cut_off: BTreeSet<usize>,
    serial: u64,
}

pub fn ip(host: usize) -> IpAddr {
    Ipv4Addr::new(192, 0, 2, host as u8).into()
}

pub fn slots(indices: Range<usize>) -> [SlotRange; 1] {
    [SlotRange::of_indices(indices).unwrap()]
}

impl Network {
    /// Nodes that do not know each other.
    pub fn new(size: usize, seed: u64) -> Self {
        let (now, mut rng) = (Instant::now(), StdRng::seed_from_u64(seed));
        let node = |host| Node {
            cluster: Cluster::new(None, SETTINGS, rng.random(), now),
            ip: ip(host),
            disk: String::new(),
            running: true,
        };
        let nodes = (0..size).map(node).collect();
        let (wires, in_flight, cut_off) = Default::default();
        Self { nodes, now, rng, wires, in_flight, cut_off, serial: 0 }
    }

    /// A cluster whose nodes share the slots and agree.
    pub fn formed(size: usize, seed: u64) -> Self {
        let mut network = Self::new(size, seed);
        network.form(0..size);
        network.run_until(Duration::from_secs(1), Self::agrees);
        network
    }

    /// Shares the slots among `nodes`, and has the first meet the rest.
    pub fn form(&mut self, nodes: Range<usize>) {
        self.share_slots(nodes.clone());
        nodes.clone().skip(1).for_each(|node| self.meet(nodes.start, node));
    }

    pub fn share_slots(&mut self, nodes: Range<usize>) {
        let bound = |rank| Slot::COUNT * rank / nodes.len();
        for (rank, node) in nodes.clone().enumerate() {
            self.add_slots(node, bound(rank)..bound(rank + 1));
        }
    }

    pub fn add_slots(&mut self, node: usize, indices: Range<usize>) {
        self.nodes[node].cluster.add_slots(&slots(indices), self.now).unwrap();
    }

    pub fn meet(&mut self, node: usize, other: usize) {
        let address = Address { host: Some(self.nodes[other].ip.into()), ..SETTINGS.address };
        self.nodes[node].cluster.meet(address, self.now).unwrap();
    }

    /// Drops everything between `nodes` and the rest, without a word to either.
    pub fn cut_off(&mut self, nodes: impl IntoIterator<Item = usize>) {
        self.cut_off = nodes.into_iter().collect();
    }

    pub fn heal(&mut self) {
        self.cut_off.clear();
    }

    pub fn stop(&mut self, node: usize) {
        self.nodes[node].running = false;
        let ends: Vec<_> = self.wires.keys().copied().filter(|end| end.0 == node).collect();
        ends.into_iter().for_each(|end| self.close(end));
        self.in_flight.retain(|_, (receiver, _)| *receiver != node);
    }

    /// Starts a node again with nothing but its disk.
    pub fn restart(&mut self, node: usize) {
        self.stop(node);
        let node = &mut self.nodes[node];
        let stored = Stored::parse(&node.disk).unwrap();
        node.cluster = Cluster::new(stored, SETTINGS, self.rng.random(), self.now);
        node.running = true;
    }

    pub fn lines(&self, node: usize) -> Vec<NodeLine> {
        self.nodes[node].cluster.node_lines(self.now, Duration::ZERO)
    }

    /// How `node` sees `other`.
    pub fn view(&self, node: usize, other: usize) -> Option<NodeLine> {
        let id = self.nodes[other].cluster.myself().id;
        self.lines(node).into_iter().find(|line| line.member.id == id)
    }

    /// Whether every node is up, reaches every other, and knows the truth about it.
    pub fn agrees(&self) -> bool {
        let clusters = || self.nodes.iter().map(|node| &node.cluster);
        let epochs: BTreeSet<_> = clusters().map(|c| c.myself().config_epoch).collect();
        let knows_all =
            |c: &Cluster| clusters().all(|o| c.member(o.myself().id) == Some(o.myself()));
        let healthy = |line: &NodeLine| line.connected && !line.flags.suspected;
        epochs.len() == self.nodes.len()
            && self
                .nodes
                .iter()
                .all(|node| node.cluster.myself().address.host == Some(node.ip.into()))
            && clusters().all(|c| c.is_up() && c.slots() == self.nodes[0].cluster.slots())
            && clusters().all(knows_all)
            && (0..self.nodes.len()).all(|node| self.lines(node).iter().all(healthy))
    }

    #[track_caller]
    pub fn run_until(&mut self, limit: Duration, done: impl Fn(&Self) -> bool) {
        let deadline = self.now + limit;
        while !done(self) {
            assert!(self.now < deadline, "not within {limit:?}:\n{}", self.describe());
            self.run_for(Duration::from_millis(20));
        }
    }

    pub fn run_for(&mut self, time: Duration) {
        let end = self.now + time;
        (0..self.nodes.len()).for_each(|node| self.carry_out(node));
        loop {
            let running = self.nodes.iter().enumerate().filter(|(_, node)| node.running);
            let timer = running.map(|(index, node)| (node.cluster.poll_timeout(), index)).min();
            let (due, timed) = timer.unwrap();
            let arrival =
                self.in_flight.first_entry().filter(|entry| entry.key().0 <= due.min(end));
            let node = if let Some(entry) = arrival {
                let ((at, _), (node, event)) = entry.remove_entry();
                self.now = at;
                self.nodes[node].cluster.handle_event(event, at);
                node
            } else if due <= end {
                self.now = due;
                self.nodes[timed].cluster.handle_timeout(due);
                timed
            } else {
                break;
            };
            self.carry_out(node);
        }
        self.now = end;
    }

    pub fn describe(&self) -> String {
        let view =
            |node| self.lines(node).iter().map(|line| format!("{line}\n")).collect::<String>();
        (0..self.nodes.len()).map(view).collect::<Vec<_>>().join("\n")
    }

    fn carry_out(&mut self, node: usize) {
        let Some(batch) = self.nodes[node].cluster.poll_batch() else { return };
        batch.now.into_iter().for_each(|action| self.act(node, action));
        if let Some(snapshot) = batch.save {
            self.nodes[node].disk = snapshot.stored.to_string();
        }
        batch.after_save.into_iter().for_each(|action| self.act(node, action));
    }

    fn act(&mut self, node: usize, action: Action) {
        match action {
            Action::Connect(link, host, _) => {
                match self.nodes.iter().position(|other| other.running && host == other.ip.into()) {
                    Some(other) if self.is_cut(node, other) => {}
                    Some(other) => {
                        self.serial += 1;
                        let (near, far) = ((node, link), (other, LinkId::Inbound(self.serial)));
                        self.wires.extend([(near, (far, self.now)), (far, (near, self.now))]);
                        self.transmit(far, Event::Connected);
                    }
                    None => self.deliver(self.now, node, Event::Closed(link)),
                }
            }
            Action::Send(link, message) => {
                let (Body::Meet(said) | Body::Ping(said) | Body::Pong(said)) = &message.body;
                let on_disk = format!("currentEpoch {} ", said.current_epoch);
                assert!(self.nodes[node].disk.contains(&on_disk), "an epoch left before its save");
                let Some(&((other, _), _)) = self.wires.get(&(node, link)) else { return };
                let local = matches!(link, LinkId::Outbound(..)).then_some(self.nodes[other].ip);
                let origin = Origin { remote: self.nodes[node].ip, local };
                self.transmit((node, link), |link| Event::Received(link, origin, message.into()));
            }
            Action::Close(link) => self.close((node, link)),
        }
    }

    fn close(&mut self, end: End) {
        self.transmit(end, Event::Closed);
        if let Some((far, _)) = self.wires.remove(&end) {
            self.wires.remove(&far);
        }
    }

    /// Sends an event to the other end of a link, behind those sent before.
    fn transmit(&mut self, from: End, event: impl FnOnce(LinkId) -> Event) {
        let delay = Duration::from_micros(self.rng.random_range(100..5000));
        let Some((far, latest)) = self.wires.get_mut(&from) else { return };
        *latest = (*latest).max(self.now + delay);
        let ((node, link), at) = (*far, *latest);
        if !self.is_cut(from.0, node) {
            self.deliver(at, node, event(link));
        }
    }

    fn deliver(&mut self, at: Instant, node: usize, event: Event) {
        self.serial += 1;
        self.in_flight.insert((at, self.serial), (node, event));
    }

    fn is_cut(&self, a: usize, b: usize) -> bool {
        self.cut_off.contains(&a) != self.cut_off.contains(&b)
    }
}
